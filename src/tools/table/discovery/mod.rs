//! Finds the values of a record whose columns nobody has named.
//!
//! A column is an attribute, an element without child elements, or one with text of its own. Where those would lose
//! something, there are more: the markup of mixed content, the record's name, and the namespaces that it inherits.

mod grid;
mod paths;
mod tape;

pub(super) use grid::Grid;
pub(super) use paths::Paths;

use super::named::Pair;
use crate::base::error::Result;
use crate::base::escape::{Position, escape_checked};
use crate::base::lexical::is_blank;
use crate::base::name_cache::NameCache;
use crate::base::name_map::Name;
use crate::io::recycle;
use crate::path::NIL;
use crate::records::Start;
use crate::records::content::{Content, OnTape};
use crate::sax::{Attribute, Event, Scope, Subtree};
use crate::table::shape::{Declaration, Inherited};
use crate::table::survey::{PathId, TOP, owner_of};
use grid::Place;

struct Open {
    place: Place,
    /// Where its content starts in `text` and in `tags`.
    text_start: usize,
    first_tag: usize,
    has_children: bool,
    has_text: bool,
    is_nil: bool,
}

/// A tag, a comment or an instruction: where it stands in the text, and where it ends in `tag_bytes`.
#[derive(Clone, Copy)]
struct Tag {
    text_offset: usize,
    end: usize,
}

pub(super) struct Discovery {
    pub(super) paths: Paths,
    pub(super) grid: Grid,
    /// The paths of the record's mixed elements, and of those that have children and gave no text.
    pub(super) mixed: Vec<PathId>,
    pub(super) textless: Vec<PathId>,
    /// Some paths that are not left out, under `owner_of` their parents.
    cache: NameCache,
    name_path: Option<PathId>,
    inherited: Inherited,
    open: Vec<Open>,
    /// How many more are open that a shape leaves out.
    skipped: usize,
    /// The record's text and the rest of its markup. Only at an element's end does it show whether it was mixed.
    text: Vec<u8>,
    tags: Vec<Tag>,
    tag_bytes: Vec<u8>,
    /// The declarations in force in the record's start tag, and those inside it.
    outer_scope: Scope,
    inner_scope: Scope,
    scratch: Vec<u8>,
}

impl Discovery {
    pub(super) fn new(paths: Paths, limit: usize) -> Self {
        Self {
            paths,
            grid: Grid::new(limit),
            mixed: Vec::new(),
            textless: Vec::new(),
            cache: NameCache::default(),
            name_path: None,
            inherited: Inherited::default(),
            open: Vec::new(),
            skipped: 0,
            text: Vec::new(),
            tags: Vec::new(),
            tag_bytes: Vec::new(),
            outer_scope: Scope::default(),
            inner_scope: Scope::default(),
            scratch: Vec::new(),
        }
    }

    pub(super) fn is_in_record(&self) -> bool {
        !self.open.is_empty()
    }

    /// A survey that has handed over its findings must see each path anew.
    pub(super) fn forget_paths(&mut self) {
        self.cache.clear();
        self.name_path = None;
    }

    #[inline]
    pub(super) fn begin_record(&mut self, start: &Start) {
        self.inherited.begin(start);
        let scope = start.scope;
        if (scope.has_any_below(0) || self.outer_scope.has_any_below(0)) && !self.outer_scope.is_equal(scope) {
            self.outer_scope = scope.clone();
        }
        // A record that failed has left its elements open.
        if self.is_in_record() {
            self.inner_scope = Scope::default();
        }
        self.open.clear();
        self.mixed.clear();
        self.textless.clear();
        self.skipped = 0;
        recycle(&mut self.text);
        self.tags.clear();
        self.tag_bytes.clear();
    }

    /// Completes the grid. `name` is empty if the record is no element.
    #[inline]
    pub(super) fn end_record(&mut self, name: &[u8]) -> Result<()> {
        if !name.is_empty() {
            self.add_inherited_namespaces()?;
            if let Some(path) = self.name_path(name)? {
                self.grid.add(path, &Place::default(), |bytes| bytes.extend(name))?;
            }
        }
        self.grid.end_record()
    }

    #[inline]
    fn name_path(&mut self, name: &[u8]) -> Result<Option<PathId>> {
        // A shape is asked each time, since it may refuse the name.
        if self.name_path.is_none() || matches!(self.paths, Paths::Saved(_)) {
            self.name_path = self.paths.record_name(name)?;
            if let Some(path) = self.name_path {
                self.grid.introduce(path, TOP);
            }
        }
        Ok(self.name_path)
    }

    /// Makes the grid of named values in place of a record's content, as a pivot has them.
    pub(super) fn take_pairs(&mut self, pairs: &[Pair]) -> Result<()> {
        let mut record = self.grid.begin_record();
        for pair in pairs {
            let Some(path) = self.child(TOP, false, pair.key())? else { continue };
            let place = self.grid.enter(path, &record);
            self.grid.add(path, &place, |bytes| bytes.extend_from(pair.value.bytes, pair.value.range.clone()))?;
            self.grid.leave(&place, &mut record);
            self.grid.check_size(0)?;
        }
        Ok(())
    }

    #[inline]
    fn add_inherited_namespaces(&mut self) -> Result<()> {
        for Declaration { name, uri, .. } in self.inherited.needed() {
            let Some(path) = self.paths.declaration(Name::new(name))? else { continue };
            self.grid.introduce(path, TOP);
            self.grid.add(path, &Place::default(), |bytes| bytes.extend(uri))?;
        }
        Ok(())
    }

    /// `None` if a shape leaves it out.
    #[inline]
    fn child(&mut self, parent: PathId, is_attribute: bool, name: Name) -> Result<Option<PathId>> {
        match self.cache.get(owner_of(parent, is_attribute), name.head) {
            Some(path) => Ok(Some(path)),
            None => self.look_up(parent, is_attribute, name),
        }
    }

    #[inline(never)]
    fn look_up(&mut self, parent: PathId, is_attribute: bool, name: Name) -> Result<Option<PathId>> {
        let Some(path) = self.paths.child(parent, is_attribute, name)? else { return Ok(None) };
        self.grid.introduce(path, parent);
        self.cache.insert(owner_of(parent, is_attribute), name, path);
        Ok(Some(path))
    }

    /// The place of an element that starts. `None` if a shape leaves it out.
    #[inline(always)]
    fn enter(&mut self, name: Name) -> Result<Option<Place>> {
        let Some(parent) = self.open.last_mut() else { return Ok(Some(self.grid.begin_record())) };
        parent.has_children = true;
        let parent = parent.place.clone();
        Ok(self.child(parent.path, false, name)?.map(|path| self.grid.enter(path, &parent)))
    }

    #[inline]
    fn leave(&mut self, place: &Place) {
        if let Some(parent) = self.open.last_mut() {
            self.grid.leave(place, &mut parent.place);
        }
    }

    fn push_open(&mut self, place: Place, is_nil: bool) {
        let text_start = self.text.len();
        let first_tag = self.tags.len();
        self.open.push(Open { place, text_start, first_tag, has_children: false, has_text: false, is_nil });
    }

    fn says_nil(&self, attribute: &Attribute) -> bool {
        let scope_of =
            |prefix: &[u8]| if self.inner_scope.declares(prefix) { &self.inner_scope } else { &self.outer_scope };
        attribute.says_nil(|prefix| scope_of(prefix).uri(prefix))
    }

    fn add_attribute(&mut self, attribute: &Attribute, element: &Place) -> Result<()> {
        let Some(path) = self.child(element.path, true, attribute.name)? else { return Ok(()) };
        let value = attribute.value(&mut self.scratch)?;
        self.grid.add(path, element, |bytes| bytes.extend(value))
    }

    fn keep_tag(&mut self, raw: &[u8]) {
        self.tag_bytes.extend_from_slice(raw);
        self.tags.push(Tag { text_offset: self.text.len(), end: self.tag_bytes.len() });
    }

    /// Adds the content of a mixed element as XML. Its text is escaped anew, since the entities stay behind.
    fn add_markup(&mut self, element: &Open) -> Result<()> {
        let Some(path) = self.paths.markup_of(element.place.path)? else { return Ok(()) };
        self.grid.introduce(path, element.place.path);
        self.scratch.clear();
        let mut text_start = element.text_start;
        let mut tag_start = element.first_tag.checked_sub(1).map_or(0, |before| self.tags[before].end);
        for tag in &self.tags[element.first_tag..] {
            escape_checked(&self.text[text_start..tag.text_offset], Position::Text, &mut self.scratch);
            self.scratch.extend_from_slice(&self.tag_bytes[tag_start..tag.end]);
            text_start = tag.text_offset;
            tag_start = tag.end;
        }
        escape_checked(&self.text[text_start..], Position::Text, &mut self.scratch);
        self.grid.add(path, &element.place, |bytes| bytes.extend(&self.scratch))
    }

    fn check_size(&self) -> Result<()> {
        self.grid.check_size(self.text.len().max(self.tag_bytes.len() + size_of_val(&self.tags[..])))
    }
}

impl Content for Discovery {
    fn start(&mut self, tag: &Event) -> Result<()> {
        self.inherited.see_tag(tag);
        let place = if self.skipped == 0 { self.enter(tag.key())? } else { None };
        let Some(place) = place else {
            self.skipped += 1;
            return Ok(());
        };
        self.inner_scope.open(tag, self.open.len() + 1)?;
        let mut is_nil = false;
        for attribute in tag.attributes() {
            is_nil |= self.says_nil(&attribute);
            self.add_attribute(&attribute, &place)?;
        }
        self.keep_tag(tag.raw());
        self.push_open(place, is_nil);
        self.check_size()
    }

    fn text(&mut self, value: &[u8], raw: &[u8]) -> Result<()> {
        self.inherited.see(raw);
        // The value of an attribute that is the record has no markup, and counts even if it is blank.
        let is_own_value = raw.is_empty() && self.open.len() == 1;
        if let Some(open) = self.open.last_mut().filter(|_| self.skipped == 0) {
            self.text.extend_from_slice(value);
            open.has_text = open.has_text || is_own_value || !is_blank(value);
        }
        self.check_size()
    }

    fn remark(&mut self, raw: &[u8]) -> Result<()> {
        self.inherited.see(raw);
        if self.skipped == 0 {
            self.keep_tag(raw);
        }
        self.check_size()
    }

    fn end(&mut self, raw: &[u8]) -> Result<()> {
        self.inherited.see(raw);
        if self.skipped > 0 {
            self.skipped -= 1;
            return Ok(());
        }
        self.inner_scope.close(self.open.len());
        let Some(element) = self.open.pop() else { return Ok(()) };
        let path = element.place.path;
        let is_mixed = element.has_children && (element.has_text || self.paths.is_mixed(path));
        if is_mixed || element.has_text || (!element.has_children && path != TOP) {
            let is_nil = element.is_nil && !element.has_text && !is_mixed;
            let value = if is_nil { NIL } else { &self.text[element.text_start..] };
            self.grid.add(path, &element.place, |bytes| bytes.extend(value))?;
        }
        if is_mixed {
            self.add_markup(&element)?;
            self.mixed.push(path);
        } else if element.has_children {
            self.textless.push(path);
        }
        self.leave(&element.place);
        self.keep_tag(raw);
        self.check_size()
    }

    fn record(&mut self, tape: &Subtree) -> OnTape<bool> {
        self.inherited.see_whole(&tape.bytes()[tape.extent(0)]);
        self.read_tape(tape)?;
        Ok(true)
    }
}
