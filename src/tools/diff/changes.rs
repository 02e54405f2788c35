//! Writes the differences between two documents, each with its path.

use super::listing::{Change, Format, Listing};
use super::meaning::namespace_of;
use super::numbering::{push_position, step_of};
use super::tree::{Kind, Named, Node, Tag, Tree};
use crate::base::error::Result;
use crate::base::escape::{push_attribute, push_element};
use crate::base::lexical::name_length;
use crate::base::name_map::Name;
use crate::base::report::Report;
use crate::io::without_marks;
use crate::sax::{Attributes, Event, Kind as EventKind, Lift, Scope};
use crate::table::json;
use crate::table::rows::push_tsv;

/// The indices of the two documents in any array that has both.
pub(super) const OLD: usize = 0;
pub(super) const NEW: usize = 1;
const VERSIONS: [&str; 2] = ["old", "new"];

/// An attribute keeps its entity references if its tag is no longer.
const LONGEST_SEARCHED_TAG: u64 = 16 << 10;

/// Where among the old children of the innermost element a new one belongs.
pub(super) enum Anchor<'a> {
    First,
    After(&'a Node),
    Last,
}

/// An open element of a trail.
struct Level {
    /// The length of the path before it.
    outer_length: usize,
    preserves: bool,
}

/// Where the comparison stands in one document.
#[derive(Default)]
struct Trail {
    path: Vec<u8>,
    scope: Scope,
    levels: Vec<Level>,
}

impl Trail {
    fn enter(&mut self, element: &Node, tag: &Tag) -> Result<()> {
        let space = tag.attributes().find(|own| own.name == b"xml:space");
        let preserves = space.map_or(self.preserves(), |own| own.value == b"preserve");
        self.levels.push(Level { outer_length: self.path.len(), preserves });
        if self.levels.len() > 1 {
            self.path.push(b'/');
            self.path.extend_from_slice(tag.own().name);
            push_position(element, &mut self.path);
        }
        let mut declarations = Vec::new();
        for own in tag.declarations() {
            push_attribute(own.name, own.value, &mut declarations);
        }
        self.scope.open(&Event::new(EventKind::Start, b"").respelt(b"", &declarations), self.levels.len())
    }

    fn leave(&mut self) {
        self.scope.close(self.levels.len());
        if let Some(level) = self.levels.pop() {
            self.path.truncate(level.outer_length);
        }
    }

    fn preserves(&self) -> bool {
        self.levels.last().is_some_and(|level| level.preserves)
    }

    /// The path of a step from the innermost element, or with an empty step that of the element itself.
    fn path_to(&self, step: &[u8]) -> Vec<u8> {
        if step.is_empty() && !self.path.is_empty() {
            self.path.clone()
        } else {
            [&self.path, &b"/"[..], step].concat()
        }
    }
}

pub(super) struct Changes<'a, 'o> {
    listing: Listing<'a, 'o>,
    trails: [Trail; 2],
}

impl<'a, 'o> Changes<'a, 'o> {
    pub(super) fn new(listing: Listing<'a, 'o>) -> Self {
        Self { listing, trails: Default::default() }
    }

    /// Whether the format tells xpatch where each change belongs.
    pub(super) fn says_where(&self) -> bool {
        self.listing.format == Format::Xml
    }

    /// Goes into the old and the new version of an element.
    pub(super) fn enter(&mut self, elements: &[Node; 2], tags: &[Tag; 2]) -> Result<()> {
        self.trails[OLD].enter(&elements[OLD], &tags[OLD])?;
        self.trails[NEW].enter(&elements[NEW], &tags[NEW])
    }

    pub(super) fn leave(&mut self) {
        self.trails.iter_mut().for_each(Trail::leave);
    }

    fn open(&mut self, change: Change, attributes: &[u8], path: &[u8]) -> Result<()> {
        let mut line = Vec::new();
        match self.listing.format {
            Format::Tsv => {
                line.push(b'\t');
                push_tsv(path, &mut line);
            }
            Format::Xml => push_element("path", path, &mut line)?,
            Format::JsonLines => {
                line.extend_from_slice(b",\"path\":");
                json::push_string(path, &mut line);
            }
        }
        self.listing.open(change, attributes)?;
        self.listing.write(&line)
    }

    /// Begins a difference that has a place in both documents.
    fn open_at(&mut self, change: Change, old_step: &[u8], new_step: &[u8]) -> Result<()> {
        let old_path = self.trails[OLD].path_to(old_step);
        let new_path = self.trails[NEW].path_to(new_step);
        let mut attributes = Vec::new();
        if old_path != new_path {
            push_attribute(b"at", &old_path, &mut attributes);
        }
        self.open(change, &attributes, &new_path)
    }

    /// The innermost element has no children, and another text.
    pub(super) fn changed_value(&mut self, trees: &[Tree; 2], old: Option<&Node>, new: Option<&Node>) -> Result<()> {
        self.open_at(Change::Changed, b"", b"")?;
        for (side, text) in [(OLD, old), (NEW, new)] {
            match text {
                Some(text) => self.write_node(side, &trees[side], text)?,
                None => self.listing.version(VERSIONS[side], b"", |_| Ok(()))?,
            }
        }
        self.listing.close(Change::Changed)
    }

    /// A child that is text or an instruction has changed.
    pub(super) fn changed_leaf(&mut self, trees: &[Tree; 2], old: &Node, new: &Node) -> Result<()> {
        self.open_at(Change::Changed, &step_of(&trees[OLD], old)?, &step_of(&trees[NEW], new)?)?;
        self.write_node(OLD, &trees[OLD], old)?;
        self.write_node(NEW, &trees[NEW], new)?;
        self.listing.close(Change::Changed)
    }

    /// `is_exact` says that the white space around the child is content.
    pub(super) fn removed(&mut self, tree: &Tree, old: &Node, is_exact: bool) -> Result<()> {
        let path = self.trails[OLD].path_to(&step_of(tree, old)?);
        self.open(Change::Removed, exactness(is_exact), &path)?;
        self.write_node(OLD, tree, old)?;
        self.listing.no_version(VERSIONS[NEW])?;
        self.listing.close(Change::Removed)
    }

    /// `among` counts the old children.
    pub(super) fn added(
        &mut self,
        trees: &[Tree; 2],
        new: &Node,
        anchor: Anchor,
        among: u64,
        is_exact: bool,
    ) -> Result<()> {
        let (name, step) = match anchor {
            Anchor::First => ("first-in", Vec::new()),
            Anchor::After(sibling) => ("after", step_of(&trees[OLD], sibling)?),
            Anchor::Last => ("last-in", Vec::new()),
        };
        let mut attributes = Vec::new();
        push_attribute(name.as_bytes(), &self.trails[OLD].path_to(&step), &mut attributes);
        push_attribute(b"among", among.to_string().as_bytes(), &mut attributes);
        attributes.extend_from_slice(exactness(is_exact));
        let path = self.trails[NEW].path_to(&step_of(&trees[NEW], new)?);
        self.open(Change::Added, &attributes, &path)?;
        self.listing.no_version(VERSIONS[OLD])?;
        self.write_node(NEW, &trees[NEW], new)?;
        self.listing.close(Change::Added)
    }

    /// An attribute of the innermost element differs.
    pub(super) fn attribute(
        &mut self,
        trees: &[Tree; 2],
        elements: &[Node; 2],
        old: Option<Named>,
        new: Option<Named>,
    ) -> Result<()> {
        let step = |own: Named| [b"@", own.name].concat();
        let change = match (old, new) {
            (Some(old), Some(new)) => {
                self.open_at(Change::Changed, &step(old), &step(new))?;
                Change::Changed
            }
            (None, Some(new)) => {
                self.open_at(Change::Added, &step(new), &step(new))?;
                Change::Added
            }
            (Some(old), None) => {
                self.open(Change::Removed, b"", &self.trails[OLD].path_to(&step(old)))?;
                Change::Removed
            }
            (None, None) => return Ok(()),
        };
        match old {
            Some(old) => self.listing.version(VERSIONS[OLD], b"", |listing| listing.text(old.value))?,
            None => self.listing.no_version(VERSIONS[OLD])?,
        }
        match new {
            Some(new) => self.write_new_attribute(&trees[NEW], &elements[NEW], new)?,
            None => self.listing.no_version(VERSIONS[NEW])?,
        }
        self.listing.close(change)
    }

    fn write_new_attribute(&mut self, tree: &Tree, element: &Node, own: Named) -> Result<()> {
        let mut namespaces = Vec::new();
        if !own.namespace().is_empty() {
            push_attribute(b"namespace", own.namespace(), &mut namespaces);
        }
        if own.is_type {
            push_attribute(b"type-namespace", namespace_of(own.value_meaning), &mut namespaces);
        }
        let written = if self.says_where() { with_references(tree, element, own.name)? } else { None };
        self.listing.version(VERSIONS[NEW], &namespaces, |listing| match &written {
            Some(written) => listing.markup(written),
            None => listing.text(own.value),
        })
    }

    fn write_node(&mut self, side: usize, tree: &Tree, node: &Node) -> Result<()> {
        let Some(markup) = &tree.markup else { return Ok(()) };
        let is_text = matches!(node.kind, Kind::Text | Kind::Blank);
        if is_text && (node.markup.is_empty() || !self.says_where()) {
            let copy = |listing: &mut Listing| tree.store.copy(node.content.clone(), |piece| listing.text(piece));
            return self.listing.version(VERSIONS[side], b"", copy);
        }
        let mut name_end = node.markup.start;
        let mut declarations = Vec::new();
        let mut attributes: &[u8] = b"";
        if node.kind == Kind::Element {
            let tag = tree.tag(node)?;
            let trail = &mut self.trails[side];
            attributes = if trail.preserves() { b" xml:space=\"preserve\"" } else { b"" };
            name_end += 1 + tag.own().name.len() as u64;
            trail.enter(node, &tag)?;
            let mut lift = Lift::default();
            lift.begin(&Event::end(Name::new(tag.own().name), b""), &trail.scope, 0, trail.levels.len());
            let length = node.markup.end - node.markup.start;
            declarations = lift.needed_by(length, &trail.scope, || {
                let mut bytes = vec![0; length as usize];
                markup.read_at(node.markup.start, &mut bytes)?;
                Ok(bytes)
            })?;
            trail.leave();
        }
        self.listing.version(VERSIONS[side], attributes, |listing| {
            markup.copy(node.markup.start..name_end, |piece| listing.markup(piece))?;
            listing.markup(&declarations)?;
            markup.copy(name_end..node.markup.end, |piece| listing.markup(piece))
        })
    }

    /// Returns the number of differences.
    pub(super) fn finish(self, report: &Report) -> Result<u64> {
        self.listing.finish(report)
    }
}

fn exactness(is_exact: bool) -> &'static [u8] {
    if is_exact { b" exact=\"true\"" } else { b"" }
}

/// An attribute's value as it is carried, if it has entity references and means the same as text.
fn with_references(tree: &Tree, element: &Node, name: &[u8]) -> Result<Option<Vec<u8>>> {
    let Some(markup) = &tree.markup else { return Ok(None) };
    let mut head = vec![0; (element.markup.end - element.markup.start).min(LONGEST_SEARCHED_TAG) as usize];
    markup.read_at(element.markup.start, &mut head)?;
    // No attribute holds a `<`, so the tag is whole if another follows or the element ends.
    if head.len() as u64 == LONGEST_SEARCHED_TAG && !head[1..].contains(&b'<') {
        return Ok(None);
    }
    let after_name = 1 + name_length(&head[1..]);
    let found = Attributes::new(&head[after_name..]).find(|own| own.name.bytes == name).map(|own| own.quoted);
    let is_usable = |quoted: &&[u8]| {
        without_marks(quoted) != *quoted && !quoted.iter().any(|byte| matches!(byte, b'\t' | b'\n' | b'\r' | b'>'))
    };
    Ok(found.filter(is_usable).map(<[u8]>::to_vec))
}
