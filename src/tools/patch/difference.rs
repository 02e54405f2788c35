//! Reads what `xdiff --format xml` wrote, in any version, as one `Difference` after another.

use super::source::Source;
use crate::base::error::{Error, Result, shown};
use crate::io::{Input, SpillBuffer};
use crate::sax::{DocumentType, Event, Flow, Handler, Kind, Mode, Prologs, Reader, Scope, Settings};
use crate::tools::diff::canonical::{Canonical, Digest};
use crate::tools::diff::carried::{Carrier, carry, settings_for_carrying};
use crate::tools::diff::lineage::{Ancestor, Lineage};
use crate::tools::diff::listing::{Change, VERSION};
use crate::tools::diff::meaning::{preserves_space, push_element_name, push_text};
use std::ops::Range;

/// The depths of `<diff>`, of a change, of its parts such as `<old>`, and of what those hold.
const ROOT: usize = 1;
const CHANGE: usize = 2;
const PART: usize = 3;
const CONTENT: usize = 4;

/// The names and values of a tag's attributes.
#[derive(Default)]
pub(super) struct Properties(Vec<(String, String)>);

impl Properties {
    pub(super) fn get(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|(own, _)| own == name).map(|(_, value)| value.as_str())
    }

    pub(super) fn number(&self, name: &str) -> Result<Option<u64>> {
        let parse = |text: &str| text.parse().map_err(|_| damaged(&format!("{name}=\"{}\"", shown(text.as_bytes()))));
        self.get(name).map(parse).transpose()
    }
}

/// What `<old>` or `<new>` holds: an element, an instruction, or text.
#[derive(Default)]
pub(super) struct Version {
    pub(super) properties: Properties,
    /// The name of an element, with its namespace.
    pub(super) name: Option<Vec<u8>>,
    pub(super) is_markup: bool,
    /// Only an old one has it: that of `Canonical` for markup, and BLAKE3 of the value for text.
    pub(super) digest: Digest,
    /// Only a new one has it: where it is carried in the store.
    pub(super) carried: Range<u64>,
}

/// One child of `<diff>`.
pub(super) struct Difference {
    pub(super) version: u64,
    /// Which `<diff>` it lies in, from 1.
    pub(super) document: u64,
    pub(super) change: Change,
    pub(super) properties: Properties,
    /// The values of each key.
    pub(super) keys: Vec<Vec<Vec<u8>>>,
    /// The first that it has.
    pub(super) path: Option<Vec<u8>>,
    pub(super) ancestors: Vec<Ancestor>,
    pub(super) neighbours: Vec<Vec<u8>>,
    pub(super) old: Option<Version>,
    pub(super) new: Option<Version>,
}

pub(super) fn damaged(what: &str) -> Error {
    Error::usage(format!("no difference from xdiff has {what} here; make it again with xdiff --format xml"))
}

/// Whether an input whose first elements have these names is a difference.
pub(super) fn is_difference(names: &[Vec<u8>]) -> bool {
    let names: Vec<_> = names.iter().map(Vec::as_slice).collect();
    matches!(
        names[..],
        [b"diff"] | [b"diff", b"diff", ..] | [b"diff", b"added" | b"removed" | b"changed", b"key" | b"path", ..]
    )
}

#[derive(Clone, Copy, PartialEq)]
enum Part {
    Key,
    Path,
    In,
    Beside,
    Old,
    New,
}

struct Reading<'a> {
    store: &'a mut SpillBuffer,
    take: &'a mut dyn FnMut(Difference) -> Result<()>,
    source: Source,
    value_limit: usize,
    depth: usize,
    scope: Scope,
    version: u64,
    document: u64,
    current: Option<Difference>,
    part: Part,
    /// What the current part has had: its text, its `<value>`s, or a node.
    text: Vec<u8>,
    values: Vec<Vec<u8>>,
    node: Version,
    text_hasher: blake3::Hasher,
    canonical: Canonical,
    carrier: Carrier,
    lineage: Lineage,
}

impl Handler for Reading<'_> {
    fn event(&mut self, event: &Event) -> Result<Flow> {
        if event.kind() == Kind::Start {
            self.depth += 1;
            self.scope.open(event, self.depth)?;
        }
        match (self.depth, event.kind()) {
            (ROOT, Kind::Start) => self.begin_document(event)?,
            (CHANGE, Kind::Start) => self.begin_change(event)?,
            (CHANGE, Kind::End) => self.end_change()?,
            (PART, Kind::Start) => self.begin_part(event)?,
            (PART, Kind::End) => self.end_part(),
            (PART.., _) => self.content(event)?,
            _ => {}
        }
        if event.kind() == Kind::End {
            self.scope.close(self.depth);
            self.depth -= 1;
        }
        Ok(Flow::Continue)
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        self.source.document(declared);
        Ok(())
    }
}

impl Reading<'_> {
    fn begin_document(&mut self, tag: &Event) -> Result<()> {
        if tag.name() != b"diff" {
            return Err(Error::usage(
                "this is no difference from xdiff, unlike the first of the changes; apply it by itself",
            ));
        }
        self.document += 1;
        self.version = Properties(tag.attribute_values()?).number("version")?.unwrap_or(1);
        if self.version > VERSION {
            return Err(Error::usage(format!(
                "this difference has version {}, which needs a later xpatch",
                self.version
            )));
        }
        Ok(())
    }

    fn begin_change(&mut self, tag: &Event) -> Result<()> {
        let change = Change::ALL.into_iter().find(|change| change.name().as_bytes() == tag.name());
        self.current = Some(Difference {
            version: self.version,
            document: self.document,
            change: change.ok_or_else(|| unexpected(tag))?,
            properties: Properties(tag.attribute_values()?),
            keys: Vec::new(),
            path: None,
            ancestors: Vec::new(),
            neighbours: Vec::new(),
            old: None,
            new: None,
        });
        Ok(())
    }

    fn end_change(&mut self) -> Result<()> {
        let Some(difference) = self.current.take() else { return Ok(()) };
        let has_old = difference.change != Change::Added;
        let has_new = difference.change != Change::Removed;
        if difference.old.is_some() != has_old || difference.new.is_some() != has_new {
            return Err(damaged(&format!("such a <{}>", difference.change.name())));
        }
        (self.take)(difference)
    }

    fn begin_part(&mut self, tag: &Event) -> Result<()> {
        self.part = match tag.name() {
            b"key" => Part::Key,
            b"path" => Part::Path,
            b"in" => Part::In,
            b"beside" => Part::Beside,
            b"old" => Part::Old,
            b"new" => Part::New,
            _ => return Err(unexpected(tag)),
        };
        self.text.clear();
        let start = self.store.len();
        self.node =
            Version { properties: Properties(tag.attribute_values()?), carried: start..start, ..Version::default() };
        self.canonical.begin(preserves_space(tag).unwrap_or(false));
        Ok(())
    }

    fn content(&mut self, event: &Event) -> Result<()> {
        match self.part {
            Part::Old | Part::New => return self.content_of_version(event),
            Part::In => return self.content_of_ancestor(event),
            Part::Key if event.kind() == Kind::Start => self.text.clear(),
            Part::Key if event.kind() == Kind::End => self.values.push(std::mem::take(&mut self.text)),
            _ if event.is_character_data() => event.append_value(&mut self.text)?,
            _ => {}
        }
        if self.text.len() > self.value_limit { Err(Error::over_budget("a key or a path")) } else { Ok(()) }
    }

    fn content_of_ancestor(&mut self, event: &Event) -> Result<()> {
        self.source.event(event);
        if event.kind() == Kind::End && self.depth == CONTENT {
            let position = self.node.properties.number("position")?.unwrap_or(1);
            let is_new = self.node.properties.get("new").is_some();
            let is_root = self.node.properties.get("root").is_some();
            let ancestor =
                self.lineage.ancestors().last().map(|own| Ancestor { position, is_new, is_root, ..own.clone() });
            if let Some(difference) = &mut self.current {
                difference.ancestors.extend(ancestor.clone());
            }
        }
        self.lineage.event(event, self.depth, &self.scope)
    }

    fn content_of_version(&mut self, event: &Event) -> Result<()> {
        let begins_markup = matches!((self.depth, event.kind()), (CONTENT, Kind::Start) | (PART, Kind::Instruction));
        if begins_markup {
            if std::mem::replace(&mut self.node.is_markup, true) {
                return Err(damaged("a second node"));
            }
            // Any text before it was indentation.
            self.store.truncate(self.node.carried.start);
            if event.kind() == Kind::Start {
                push_element_name(event.name(), &self.scope, self.node.name.insert(Vec::new()));
            }
        }
        let is_markup = begins_markup || self.depth >= CONTENT;
        // The marks of an entity around an element lie outside it.
        let is_text = !self.node.is_markup && event.is_character_data();
        match self.part {
            Part::Old if is_markup => self.canonical.event(event, &self.scope),
            Part::Old if is_text => {
                self.text.clear();
                push_text(event, &mut self.text)?;
                self.text_hasher.update(&self.text);
                Ok(())
            }
            Part::New if is_markup => {
                self.source.event(event);
                self.carrier.event(event, self.depth, &self.scope, self.store)
            }
            Part::New if is_text => {
                self.source.event(event);
                carry(event, self.store)
            }
            _ => Ok(()),
        }
    }

    fn end_part(&mut self) {
        let Some(difference) = &mut self.current else { return };
        let text = std::mem::take(&mut self.text);
        let mut node = std::mem::take(&mut self.node);
        match self.part {
            Part::Key if self.values.is_empty() => difference.keys.push(vec![text]),
            Part::Key => difference.keys.push(std::mem::take(&mut self.values)),
            Part::Path => drop(difference.path.get_or_insert(text)),
            Part::In => {}
            Part::Beside => difference.neighbours.push(text),
            Part::Old => {
                node.digest = if node.is_markup { self.canonical.digest() } else { self.text_hasher.finalize().into() };
                self.text_hasher.reset();
                difference.old = Some(node);
            }
            Part::New => {
                node.carried.end = self.store.len();
                difference.new = Some(node);
            }
        }
    }
}

fn unexpected(tag: &Event) -> Error {
    damaged(&format!("a <{}>", shown(tag.name())))
}

/// Hands over each difference, whose new node it has carried into `store`.
pub(super) fn read(
    with: Vec<Input>,
    store: &mut SpillBuffer,
    settings: &Settings,
    take: &mut dyn FnMut(Difference) -> Result<()>,
) -> Result<Source> {
    let mut own = settings_for_carrying(settings);
    // Half of a difference is no difference, and a record lies deeper here than at home.
    own.lenient = false;
    own.keep_going = false;
    own.encoding = None;
    own.max_depth = own.max_depth.saturating_add(PART);
    let mut reading = Reading {
        store,
        take,
        source: Source::default(),
        value_limit: settings.value_limit(),
        depth: 0,
        scope: Scope::default(),
        version: VERSION,
        document: 0,
        current: None,
        part: Part::Key,
        text: Vec::new(),
        values: Vec::new(),
        node: Version::default(),
        text_hasher: blake3::Hasher::new(),
        canonical: Canonical::default(),
        carrier: Carrier::default(),
        lineage: Lineage::default(),
    };
    let mode = Mode { prologs: Prologs::FirstOnly, needs_root: true, ..Mode::default() };
    Reader::new(&own, mode).read_all_dynamic(with, &mut reading)?;
    reading.source.is_difference = true;
    Ok(reading.source)
}
