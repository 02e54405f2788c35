//! Copies what lies between the records, and notes the places where new ones may go.

use super::held::Held;
use super::homes::{Children, Homes, NameId, Parent, Spot};
use crate::base::error::Result;
use crate::base::lexical::is_blank;
use crate::io::SpillBuffer;
use crate::sax::{DocumentType, Event, Kind, Scope, Sink, TopLevel};
use crate::tools::diff::lineage::{Ancestor, Chain, Lineage, SpaceStack};
use crate::tools::diff::meaning::push_element_name;
use crate::tools::patch::host::{Host, last_line, own_line};
use crate::tools::patch::source::Source;
use std::ops::Range;
use std::rc::Rc;

/// No more white space goes with a record.
const LONGEST_BLANK: usize = 64 << 10;

/// After so many bytes it is worth a look which of them can be written.
const RELEASE_STEP: u64 = 64 << 10;

/// An open element, or the top level.
#[derive(Default)]
struct Level {
    children: Children,
    /// The white space before its last child, from the last line end on.
    indent: Option<Rc<[u8]>>,
    is_empty_tag: bool,
}

pub(super) struct Page<'h, 'a, 'o> {
    pub(super) held: Held<'a, 'o>,
    pub(super) homes: &'h mut Homes,
    /// New records may go into this output.
    takes_new_records: bool,
    /// The white space since the last tag or text, which goes if a record after it does.
    blank: Vec<u8>,
    is_in_text: bool,
    pub(super) scope: Scope,
    /// A copy of that for parents to share.
    shared_scope: Rc<Scope>,
    pub(super) spaces: SpaceStack,
    declared: Rc<DocumentType>,
    lineage: Lineage,
    level: Level,
    outer: Vec<Level>,
    /// The top-level elements of the inputs, which are counted at least up to two.
    pub(super) roots_read: u64,
    /// How many more the output has.
    pub(super) roots_gained: i64,
    next_release: u64,
    name: Vec<u8>,
}

impl<'h, 'a, 'o> Page<'h, 'a, 'o> {
    pub(super) fn new(held: Held<'a, 'o>, homes: &'h mut Homes, takes_new_records: bool) -> Self {
        Self {
            held,
            homes,
            takes_new_records,
            blank: Vec::new(),
            is_in_text: false,
            scope: Scope::default(),
            shared_scope: Rc::default(),
            spaces: SpaceStack::default(),
            declared: Rc::default(),
            lineage: Lineage::default(),
            level: Level::default(),
            outer: Vec::new(),
            roots_read: 0,
            roots_gained: 0,
            next_release: RELEASE_STEP,
            name: Vec::new(),
        }
    }

    /// How many elements are open.
    pub(super) fn depth(&self) -> usize {
        self.outer.len()
    }

    /// Empty unless some home has any.
    pub(super) fn ancestors(&self) -> &[Ancestor] {
        self.lineage.ancestors()
    }

    pub(super) fn document(&mut self, declared: &DocumentType) {
        if !self.declared.is_same(declared) {
            self.declared = Rc::new(declared.clone());
        }
        self.roots_read += 1;
        self.held.pen.may_have_marks |= declared.dtd.is_some();
        self.homes.has_element |= self.takes_new_records;
        self.lineage.document(declared);
    }

    fn put_blank(&mut self) -> Result<()> {
        self.held.put(&self.blank)?;
        self.blank.clear();
        Ok(())
    }

    /// Takes an event outside the records.
    #[inline]
    pub(super) fn outside(&mut self, event: &Event, depth: usize) -> Result<()> {
        if event.kind() == Kind::Text && !self.is_in_text && self.blank.len() < LONGEST_BLANK && is_blank(event.raw()) {
            self.blank.extend_from_slice(event.raw());
            return if self.homes.deepest > 0 { self.lineage.outside(event, depth, &self.scope) } else { Ok(()) };
        }
        self.other_than_blank(event, depth)
    }

    fn other_than_blank(&mut self, event: &Event, depth: usize) -> Result<()> {
        self.is_in_text = event.is_character_data();
        self.spaces.event(event, depth);
        match event.kind() {
            Kind::Start => {
                self.scope.open(event, depth)?;
                self.note_indent();
                let level = Level { is_empty_tag: event.is_empty_tag(), ..Level::default() };
                self.outer.push(std::mem::replace(&mut self.level, level));
            }
            Kind::End => self.end(event.name()),
            // A run of elements starts with the white space before the first.
            Kind::Raw if self.level.indent.is_none() => {
                let blank = &event.raw()[..event.raw().len() - event.raw().trim_ascii_start().len()];
                self.level.indent = Some(own_line(blank).into()).filter(|line: &Rc<[u8]>| !line.is_empty());
            }
            _ => {}
        }
        if self.homes.deepest > 0 {
            self.lineage.outside(event, depth, &self.scope)?;
        }
        self.put_blank()?;
        self.held.put(event.raw())?;
        if event.kind() == Kind::End {
            self.note_other_child(event.name());
            self.scope.close(depth);
        }
        self.release_now_and_then()
    }

    #[inline]
    fn note_indent(&mut self) {
        if self.level.indent.as_deref() != Some(&self.blank[..]) {
            let line = last_line(&self.blank);
            let line: &[u8] = if line.is_empty() && self.outer.is_empty() { b"\n" } else { line };
            if self.level.indent.as_deref() != Some(line) {
                self.level.indent = Some(line.into());
            }
        }
    }

    #[inline]
    fn spot(&self) -> Spot {
        Spot { offset: self.held.offset(), indent: self.level.indent.clone().unwrap_or_default() }
    }

    /// An ancestor that is made goes after its namesakes too.
    fn note_other_child(&mut self, name: &[u8]) {
        if self.takes_new_records && self.homes.deepest > 0 {
            self.name.clear();
            push_element_name(name, &self.scope, &mut self.name);
            if let Some(name) = self.homes.find_name(&self.name).filter(|&name| self.homes.is_ancestor(name)) {
                self.level.children.last_named.insert(name, self.spot());
            }
        }
    }

    fn end(&mut self, name: &[u8]) {
        let is_root = self.depth() == 1 && self.declared.opening.top_level == TopLevel::Root;
        let ancestors = self.lineage.ancestors();
        let chain = (1..=self.homes.deepest).contains(&ancestors.len()).then(|| Chain::of(ancestors));
        let has_survivor = self.level.children.has_survivor;
        self.offer(name, chain, is_root);
        self.level = self.outer.pop().unwrap_or_default();
        self.level.children.has_survivor |= has_survivor;
    }

    /// Offers the innermost level as a parent.
    fn offer(&mut self, name: &[u8], chain: Option<Chain>, is_root: bool) {
        if !self.takes_new_records {
            return;
        }
        let Level { children, indent, is_empty_tag } = std::mem::take(&mut self.level);
        self.homes.offer(name, chain, is_root, children, |children| {
            // Without a child to go by, one goes two spaces deeper than the end tag.
            let indent = indent.unwrap_or_else(|| match own_line(&self.blank) {
                _ if self.outer.is_empty() => b"\n"[..].into(),
                [] => Rc::default(),
                line => [line, b"  "].concat().into(),
            });
            if !self.shared_scope.is_same(&self.scope) {
                self.shared_scope = Rc::new(self.scope.clone());
            }
            Parent {
                children,
                end: Spot { offset: self.held.offset() - if is_empty_tag { 2 } else { 0 }, indent },
                empty_tag: is_empty_tag.then(|| name.into()),
                scope: self.shared_scope.clone(),
                depth: self.outer.len(),
                declared: self.declared.clone(),
                chain: chain.unwrap_or_default(),
            }
        });
    }

    /// A record comes. It must then be kept or dropped, and ended.
    #[inline]
    pub(super) fn begin_record(&mut self) {
        self.is_in_text = false;
        self.lineage.record();
        self.note_indent();
    }

    /// The record stays, or another takes its place. Its bytes come next.
    #[inline]
    pub(super) fn keep_record(&mut self) -> Result<()> {
        self.level.children.has_survivor = true;
        self.put_blank()
    }

    pub(super) fn drop_record(&mut self) -> Result<()> {
        self.roots_gained -= i64::from(self.outer.is_empty());
        self.blank.clear();
        self.held.cut()
    }

    /// `name` is that of the record if the changes have it, and `neighbour` its number if it is one.
    #[inline]
    pub(super) fn end_record(&mut self, name: Option<NameId>, neighbour: Option<u32>) -> Result<()> {
        if !self.takes_new_records {
            return Ok(());
        }
        let spot = self.spot();
        let children = &mut self.level.children;
        if let Some(name) = name.filter(|&name| self.homes.is_wanted(name)) {
            children.last_named.insert(name, spot.clone());
        }
        children.last_record = Some(spot);
        // Records may share a key, and the list must not grow with them.
        children.neighbours.extend(neighbour.filter(|_| children.neighbours.len() < self.homes.slot_count()));
        self.release_now_and_then()
    }

    /// Writes a new record before the one that has begun, on a line of its own if that has one.
    pub(super) fn add_before_record(&mut self, put: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        self.roots_gained += i64::from(self.outer.is_empty());
        let indent = self.level.indent.clone().unwrap_or_default();
        if self.held.is_begun() {
            self.held.put(&indent)?;
        } else if self.blank.is_empty() {
            // It takes the first line from the record that follows.
            self.blank = indent.to_vec();
        }
        put(self)
    }

    /// Writes a carried record here.
    pub(super) fn put(&mut self, store: &SpillBuffer, record: Range<u64>, source: &Source) -> Result<()> {
        Host { declared: &self.declared, source, scope: &self.scope }.put(store, record, &mut self.held)
    }

    #[inline]
    fn release_now_and_then(&mut self) -> Result<()> {
        if self.held.offset() < self.next_release { Ok(()) } else { self.release() }
    }

    /// Writes all that lies before the first place where a new record may go.
    pub(super) fn release(&mut self) -> Result<()> {
        // The end of an empty-element tag may still have to change.
        let mut first = self.held.offset().saturating_sub(if self.level.is_empty_tag { 2 } else { 0 });
        let open = self.outer.iter().chain([&self.level]).filter_map(|level| level.children.first_offset());
        first = open.chain(self.homes.first_offset()).fold(first, u64::min);
        // A look costs as much as there are slots and levels, so it comes that much more rarely.
        let cost = self.homes.slot_count() + self.outer.len();
        self.next_release = self.held.offset() + RELEASE_STEP + 256 * cost as u64;
        self.held.release(first)
    }

    /// The inputs have ended, and new records can be placed.
    pub(super) fn end_inputs(&mut self) {
        let is_root = self.level.children.last_record.is_some() || self.homes.prefers_top_level();
        self.offer(b"", None, is_root);
    }

    /// A file that was empty has no line end of its own for what was added.
    pub(super) fn end_line_if_new(&mut self) {
        if !self.homes.has_element && self.blank.is_empty() {
            self.blank.push(b'\n');
        }
    }

    /// Writes all that is left.
    pub(super) fn finish(&mut self) -> Result<()> {
        self.put_blank()?;
        self.held.release(self.held.offset())
    }
}
