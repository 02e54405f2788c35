//! Follows the elements of a file, and notes where they lie: the outline, the units and the tags around those.

use super::build::Built;
use super::keys::Found;
use super::names::{LONGEST_VALUE, NameId, Names};
use crate::base::error::Result;
use crate::base::lexical::is_blank;
use crate::io::varint;
use crate::sax::{DocumentType, Event, Kind, Settings, Subtree, TokenKind, TopLevel};
use crate::six::{Ancestor, Catalog, Header, Identity, IndexWriter, OF_UNITS, Records, Row, Unit};
use crate::sort::Sorter;
use std::ops::Range;
use std::sync::Arc;

/// An element that has come as events, and has not ended.
struct Open {
    name: NameId,
    /// With the white space before it.
    start_tag: Range<u64>,
    is_from_entity: bool,
    /// Its number as an ancestor, or 0.
    number: u64,
    /// What the catalog had before it, since no comment in a unit counts.
    had_loose_comments: bool,
}

/// What stands before the current top-level element and the later ones, if it is not the first.
#[derive(Default)]
struct LaterProlog {
    range: Range<u64>,
    number: u64,
}

pub(super) struct Structure {
    pub(super) names: Names,
    has_keys: bool,
    reads_external_entities: bool,
    catalog: Catalog,
    rows: Sorter,
    outline: IndexWriter,
    min_size: u64,
    /// For shards: if the top-level elements are the records, and if the root's children are.
    records: [Records; 2],
    /// Where the last one ends that has a row, by the levels of `Row::sibling`; and how far apart those are.
    last_siblings: [u64; 3],
    sibling_spacing: u64,
    open: Vec<Open>,
    prolog: LaterProlog,
    /// A declaration or a DOCTYPE has come since the last top-level element.
    has_prolog: bool,
    /// The current top-level element must be read if its prolog is.
    follows_prolog: bool,
    first_doctype: Option<Arc<[u8]>>,
    /// How much white space has come last; `None` after other text, which it would be a part of.
    blank: Option<u64>,
    /// The units so far that follow each other.
    run: Range<u64>,
    /// The text of the innermost element, while it has no children and may be a number or a date.
    value: Vec<u8>,
    has_value: bool,
    scratch: Vec<u8>,
    ends: Vec<usize>,
}

fn push_row(row: &Row, rows: &mut Sorter) -> Result<()> {
    rows.push(&row.key, &row.value)
}

impl Structure {
    pub(super) fn new(min_size: u64, rows: Sorter, has_keys: bool, settings: &Settings) -> Self {
        Self {
            names: Names::new(has_keys),
            has_keys,
            reads_external_entities: settings.external_entities,
            catalog: Catalog::default(),
            rows,
            outline: IndexWriter::new(min_size, settings.budget().sequential()),
            min_size,
            records: Default::default(),
            last_siblings: [0; 3],
            sibling_spacing: settings.index_spacing() / 8,
            open: Vec::new(),
            prolog: LaterProlog::default(),
            has_prolog: false,
            follows_prolog: false,
            first_doctype: None,
            blank: Some(0),
            run: 0..0,
            value: Vec::new(),
            has_value: false,
            scratch: Vec::new(),
            ends: Vec::new(),
        }
    }

    /// How many elements are open.
    #[inline]
    pub(super) fn depth(&self) -> usize {
        self.open.len()
    }

    /// Whether a whole element of this length may be taken from a copy, which has no offsets inside it.
    pub(super) fn needs_no_entry(&self, length: usize) -> bool {
        (length as u64) < self.min_size
    }

    pub(super) fn document(&mut self, declared: &DocumentType) {
        if declared.begins_input {
            self.catalog.is_log = declared.opening.top_level == TopLevel::Records;
            self.catalog.first_name = declared.opening.name.to_vec();
            self.first_doctype.clone_from(&declared.doctype);
        }
        self.catalog.has_changing_dtd |= declared.doctype != self.first_doctype;
        if self.has_keys
            && self.reads_external_entities
            && declared.dtd.as_ref().is_some_and(|dtd| dtd.has_external_entities)
        {
            self.catalog.obstacle = "its entities lie in other files, which may change".into();
        }
    }

    /// Where the white space before a tag starts. After the tag none has come.
    #[inline]
    fn take_lead(&mut self, tag: u64) -> u64 {
        tag.saturating_sub(self.blank.replace(0).unwrap_or(0))
    }

    /// Comes before each element. `start` is that of its tag.
    #[inline]
    fn begin_element(&mut self, start: u64) {
        if let Some(parent) = self.open.last() {
            self.names.value(parent.name, None);
            self.names.note_markup(parent.name);
            return;
        }
        self.catalog.roots += 1;
        self.follows_prolog = std::mem::take(&mut self.has_prolog) || self.catalog.roots == 1;
        if self.catalog.roots == 1 {
            self.catalog.prolog = 0..start;
        } else if self.follows_prolog {
            // The white space before the element belongs to that.
            let end = start.saturating_sub(self.blank.unwrap_or(0));
            self.prolog = LaterProlog { range: self.catalog.epilog.start..end, number: 0 };
        }
    }

    /// Comes after each element that has offsets of its own.
    #[inline]
    fn end_element(&mut self, end: u64) -> Result<()> {
        let depth = self.depth();
        let Some(records) = self.records.get_mut(depth) else { return Ok(()) };
        records.end = end;
        records.offer_split(end);
        if depth == 0 {
            self.catalog.epilog.start = end;
        } else {
            self.catalog.children += 1;
        }
        let number = if depth == 0 { self.catalog.roots } else { self.catalog.children };
        self.offer_sibling(depth + 1, number, end)
    }

    #[inline]
    fn offer_sibling(&mut self, level: usize, number: u64, end: u64) -> Result<()> {
        if number == 1 || end.saturating_sub(self.last_siblings[level]) >= self.sibling_spacing {
            self.last_siblings[level] = end;
            push_row(&Row::sibling(level, number, end), &mut self.rows)?;
        }
        Ok(())
    }

    /// Without keys only the attributes with a prefix matter, and none has one before some declaration has come.
    /// A DTD may give that as a default.
    #[inline]
    fn has_declarations(&self, tag: &Event) -> bool {
        self.names.has_declarations() || tag.may_declare_namespace() || self.first_doctype.is_some()
    }

    pub(super) fn start_tag(&mut self, tag: &Event) -> Result<()> {
        self.begin_element(tag.offset());
        let end = tag.offset() + tag.raw().len() as u64;
        if self.open.is_empty() {
            self.records[1] = Records { depth: 1, start: end, ..Records::default() };
        }
        let name = self.names.element(tag.key(), self.depth() + 1);
        if self.has_keys || self.has_declarations(tag) {
            let is_first = self.open.is_empty() && self.catalog.roots == 1;
            tag.attributes().for_each(|attribute| self.names.attribute(attribute.name, attribute.quoted, is_first));
        }
        let start_tag = self.take_lead(tag.offset())..end;
        if tag.is_from_entity() {
            self.blank = None;
        }
        let had_loose_comments = self.catalog.has_loose_comments;
        self.open.push(Open { name, start_tag, is_from_entity: tag.is_from_entity(), number: 0, had_loose_comments });
        self.catalog.max_depth = self.catalog.max_depth.max(self.depth() as u64);
        self.has_value = self.has_keys && self.names.wants_value(name);
        self.value.clear();
        self.outline.open(tag.offset())
    }

    /// `found` has the records of this element, if it is an outermost one.
    pub(super) fn end_tag(&mut self, tag: &Event, found: Option<&mut Found>) -> Result<()> {
        let Some(open) = self.open.pop() else { return Ok(()) };
        if std::mem::take(&mut self.has_value) {
            self.names.value(open.name, Some(&self.value));
        }
        // Neither an empty element nor one from an entity has an end tag in the text.
        let has_tag = !open.is_from_entity && !tag.raw().is_empty();
        let end = if has_tag { tag.offset() + tag.raw().len() as u64 } else { open.start_tag.end };
        let start = if has_tag { tag.offset() } else { end };
        self.outline.close(tag.key(), start..end)?;
        let end_tag = self.take_lead(start)..end;
        if open.is_from_entity {
            self.blank = None;
            if found.is_some() || self.open.len() == 1 {
                self.catalog.obstacle = "some of its records come from entities".into();
            }
            return found.map_or(Ok(()), |found| self.add_unit(0..0, found));
        }
        let is_first = self.open.is_empty() && self.catalog.roots == 1;
        match found {
            Some(found) => {
                self.catalog.has_loose_comments = open.had_loose_comments;
                self.add_unit(open.start_tag.start..end, found)?;
                if is_first {
                    self.catalog.prolog.end = end;
                }
            }
            None if open.number > 0 || is_first => {
                let parent = self.parent();
                let number = if open.number > 0 { open.number } else { self.next_ancestor() };
                if is_first {
                    self.catalog.first_ancestor = number;
                }
                push_row(
                    &Row::ancestor(number, &Ancestor { start_tag: open.start_tag, end_tag, parent }),
                    &mut self.rows,
                )?;
            }
            None => {}
        }
        self.end_element(end)
    }

    /// Any event but a tag.
    pub(super) fn content(&mut self, event: &Event) -> Result<()> {
        if self.has_value && event.is_character_data() && self.value.len() <= LONGEST_VALUE {
            event.append_value(&mut self.value)?;
        }
        if !event.is_blank() {
            self.outline.separate();
        }
        self.catalog.has_loose_comments |= event.kind() == Kind::Comment && self.catalog.roots > 0;
        if let (Some(parent), Kind::Comment | Kind::Instruction) = (self.open.last(), event.kind()) {
            self.names.note_markup(parent.name);
        }
        self.has_prolog |= matches!(event.kind(), Kind::Declaration | Kind::Doctype);
        self.blank = match event.kind() {
            _ if event.is_from_entity() => None,
            Kind::Text if event.is_blank() => self.blank.map(|length| length + event.raw().len() as u64),
            Kind::Text | Kind::Reference => None,
            _ => Some(0),
        };
        Ok(())
    }

    /// Takes the text and the comments before a whole element on the tape.
    #[inline]
    pub(super) fn between_siblings(&mut self, bytes: &[u8]) {
        if is_blank(bytes) {
            self.blank = self.blank.map(|length| length + bytes.len() as u64);
            return;
        }
        self.outline.separate();
        let rest = bytes.trim_ascii_end();
        // Text may end in --> too, but not without a comment's start after the last comment's end.
        let last_comment = memchr::memmem::rfind(rest, b"<!--").map(|start| &rest[start..]);
        self.catalog.has_loose_comments |= last_comment.is_some();
        let comment_end = last_comment.and_then(|comment| Some(comment.len() - memchr::memmem::find(comment, b"-->")?));
        self.blank = (comment_end == Some(3) || rest.ends_with(b"]]>")).then_some((bytes.len() - rest.len()) as u64);
    }

    /// Takes a whole element that lies at `extent` in the text. `tree` may be a copy if it needs no entry.
    #[inline]
    pub(super) fn whole(&mut self, tree: &Subtree, extent: Range<u64>, found: Option<&mut Found>) -> Result<()> {
        self.begin_element(extent.start);
        self.has_value = false;
        self.add_names(tree)?;
        if extent.end - extent.start >= self.min_size {
            self.add_entries(tree, extent.start.wrapping_sub(tree.range(0).start as u64))?;
        } else {
            self.outline.separate();
        }
        let start = self.take_lead(extent.start);
        if let Some(found) = found {
            self.catalog.has_loose_units |= found.records[0].level != self.depth() + 1;
            self.add_unit(start..extent.end, found)?;
        }
        self.end_element(extent.end)
    }

    fn add_names(&mut self, tree: &Subtree) -> Result<()> {
        let bytes = tree.bytes();
        let above = self.depth();
        let size = tree.size();
        let mut deepest = 0;
        let mut index = 0;
        self.ends.clear();
        while index < size {
            if tree.kind(index) != TokenKind::Start {
                index += 1;
                continue;
            }
            while self.ends.pop_if(|end| *end <= index).is_some() {}
            let level = above + self.ends.len() + 1;
            deepest = deepest.max(level);
            let name = self.names.element(tree.key(index), level);
            if self.has_keys || self.names.has_declarations() || tree.may_declare_namespace(index) {
                for span in tree.spans(index) {
                    self.names.attribute(span.name(bytes), &bytes[span.quoted()], false);
                }
            }
            if self.has_keys && self.names.wants_value(name) {
                self.add_value(tree, index, name)?;
            }
            if tree.is_plain_leaf(index) {
                index += 2;
            } else {
                if tree.inside(index).any(|inner| tree.kind(inner) != TokenKind::CData) {
                    self.names.note_markup(name);
                }
                self.ends.push(tree.after(index));
                index += 1;
            }
        }
        self.catalog.max_depth = self.catalog.max_depth.max(deepest as u64);
        Ok(())
    }

    #[inline]
    fn add_value(&mut self, tree: &Subtree, index: usize, name: NameId) -> Result<()> {
        if tree.is_plain_leaf(index) {
            self.names.value(name, Some(&tree.bytes()[tree.leaf_text(index)]));
        } else if tree.inside(index).any(|inner| tree.kind(inner) == TokenKind::Start) {
            self.names.value(name, None);
        } else {
            self.value.clear();
            tree.append_value(index, &mut self.value)?;
            self.names.value(name, Some(&self.value));
        }
        Ok(())
    }

    /// Tells the outline what the events of an element would. `origin` is the offset of the tape's first byte.
    fn add_entries(&mut self, tree: &Subtree, origin: u64) -> Result<()> {
        let offset = |at: usize| origin.wrapping_add(at as u64);
        // The start tags of the open entries.
        self.ends.clear();
        let mut index = 0;
        while index < tree.size() {
            if index > 0 && !tree.is_blank_before(index) {
                self.outline.separate();
            }
            let is_large = || tree.extent(index).len() as u64 >= self.min_size && tree.after(index) > index + 1;
            if tree.kind(index) == TokenKind::Start && is_large() {
                self.outline.open(offset(tree.range(index).start))?;
                self.ends.push(index);
                index += 1;
            } else if let Some(start) = self.ends.pop_if(|start| tree.after(*start) == index + 1) {
                self.outline.close(tree.key(start), offset(tree.range(index).start)..offset(tree.range(index).end))?;
                index += 1;
            } else {
                self.outline.separate();
                index = tree.after(index);
            }
        }
        Ok(())
    }

    fn next_ancestor(&mut self) -> u64 {
        self.catalog.ancestors += 1;
        self.catalog.ancestors
    }

    /// The number of what lies around the next element.
    fn parent(&self) -> u64 {
        self.open.last().map_or(self.prolog.number, |parent| parent.number)
    }

    /// Makes ancestors of the open elements and of their prolog, so far as they are none yet.
    fn number_ancestors(&mut self) -> Result<()> {
        if self.prolog.number == 0 && !self.prolog.range.is_empty() {
            self.prolog.number = self.next_ancestor();
            let prolog = Ancestor { start_tag: self.prolog.range.clone(), end_tag: 0..0, parent: 0 };
            push_row(&Row::ancestor(self.prolog.number, &prolog), &mut self.rows)?;
        }
        let numbered = self.open.iter().rposition(|open| open.number > 0).map_or(0, |last| last + 1);
        for index in numbered..self.open.len() {
            self.open[index].number = self.next_ancestor();
            self.names.note_ancestor(self.open[index].name, index + 1);
        }
        Ok(())
    }

    fn add_unit(&mut self, range: Range<u64>, found: &mut Found) -> Result<()> {
        self.number_ancestors()?;
        let unit = Unit { start: range.start, end: range.end, parent: self.parent() };
        self.catalog.units += 1;
        self.offer_sibling(OF_UNITS, self.catalog.units, unit.end)?;
        self.names.witness(unit);
        let mut name_start = 0;
        for seen in found.records.drain(..) {
            self.names.record(&found.names[name_start..seen.name_end], seen.level, seen.kind);
            name_start = seen.name_end;
        }
        self.scratch.clear();
        unit.push(&mut self.scratch);
        let mut keys = &found.rows[..];
        while let Some(key) = varint::take_bytes(&mut keys) {
            self.rows.push(key, &self.scratch)?;
        }
        found.names.clear();
        found.rows.clear();
        // Without its element, a prolog would run into the next one.
        if self.open.is_empty() && self.follows_prolog {
            return Ok(());
        }
        if self.run.end != range.start {
            self.end_run()?;
            self.run.start = range.start;
        }
        self.run.end = range.end;
        Ok(())
    }

    fn end_run(&mut self) -> Result<()> {
        if self.run.is_empty() { Ok(()) } else { push_row(&Row::run(&self.run), &mut self.rows) }
    }

    pub(super) fn finish(mut self, identity: Identity, kinds: usize) -> Result<Built> {
        self.end_run()?;
        let mut catalog = self.catalog;
        catalog.identity = identity;
        catalog.epilog.end = identity.text_length;
        self.names.finish(kinds, &mut catalog, &mut self.rows)?;
        let [top_level, children] = self.records;
        let records = if catalog.roots == 1 && children.end > 0 { children } else { top_level };
        let header = Header { max_depth: catalog.max_depth, records, ..Header::default() };
        Ok(Built { catalog, header, outline: self.outline, rows: self.rows })
    }
}
