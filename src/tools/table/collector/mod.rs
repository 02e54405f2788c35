//! Gathers the values of each item into a row: those of fields and pivots, or all that it finds.
//!
//! A column that is found is an attribute, an element without child elements, or one with text of its own.

mod parallel;

use super::saved::Saved;
use crate::base::error::{Error, Result};
use crate::base::held::Held;
use crate::base::lexical::is_blank;
use crate::base::name_map::Name;
use crate::io::{Output, varint};
use crate::path::{
    Ancestry, Batch, Batches, Capture, Entry, Interest, Matches, NIL, Node, NodeKind, Variable, Visitor,
};
use crate::sax::{Event, Parallel, Scope, Settings, Sink};
use crate::table::columnar::{ColumnarTable, Group};
use crate::table::evidence::{Evidence, Inference};
use crate::table::row::{self, Row};
use crate::table::shape::{Content, feed, walk};
use crate::table::survey::{PathId, Survey, TOP};
use crate::table::text::TextTable;
use std::sync::Arc;

/// Stored rows are handed on in blocks of about this size.
const BLOCK: usize = 128 << 10;

/// What a variable stands for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Item,
    /// A match of the items' path, also inside an item.
    AnyItem,
    Field(usize),
    Pivot,
    PivotName,
    PivotValue,
}

/// What the rows are made of. Stored rows have a number for each field, and after those for each path.
pub(super) struct Layout {
    pub(super) roles: Vec<Role>,
    /// For each field, whether it is an array.
    pub(super) arrays: Vec<bool>,
    pub(super) discovers: bool,
    /// The columns that it finds must be these.
    pub(super) saved: Option<Saved>,
    pub(super) inference: Inference,
    pub(super) limit: usize,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Facts {
    pub(super) is_column: bool,
    pub(super) evidence: Evidence,
}

#[derive(Default)]
pub(super) struct Counts {
    pub(super) rows: u64,
    pub(super) matches: u64,
    /// The values of pivots that had no name.
    pub(super) nameless: u64,
    /// By field.
    pub(super) evidence: Vec<Evidence>,
}

pub(super) enum Destination<'a, 'o> {
    Table(Held<'a, TextTable>, &'a mut Output<'o>),
    Columnar(Box<ColumnarTable>, &'a mut Output<'o>),
    /// A helper's rows for that.
    Group(Group),
    /// Until the last column and its type are known: blocks of rows, each after its length.
    Store(Vec<u8>, &'a mut dyn Sink),
}

struct Open {
    path: PathId,
    text_start: usize,
    has_children: bool,
    has_text: bool,
    is_nil: bool,
}

pub(super) struct Collector<'a, 'o> {
    layout: Arc<Layout>,
    pub(super) destination: Destination<'a, 'o>,
    survey: &'a mut Survey<Facts>,
    pub(super) counts: Counts,
    row: Row,
    is_in_item: bool,
    capture: Capture,
    /// The names and then the values of the open pivot.
    pivot: Row,
    pivot_capture: Capture,
    /// When discovering: the open elements, and their text.
    open: Vec<Open>,
    text: Vec<u8>,
    /// How many more are open that a shape leaves out.
    skipped: usize,
    /// The declarations inside the item.
    scope: Scope,
}

/// The path of a discovered column, or of an element on the way to one.
#[inline(always)]
fn discover(
    survey: &mut Survey<Facts>,
    parent: PathId,
    is_attribute: bool,
    name: Name,
    limit: usize,
) -> Result<PathId> {
    survey
        .child_or(parent, is_attribute, name, limit, || Error::over_budget("the set of columns"))
        .map_err(|error| error.with_remedy("name the columns with -f"))
}

impl<'a, 'o> Collector<'a, 'o> {
    pub(super) fn new(
        layout: Arc<Layout>,
        destination: Destination<'a, 'o>,
        survey: &'a mut Survey<Facts>,
        settings: &Settings,
    ) -> Self {
        let counts = Counts { evidence: vec![Evidence::default(); layout.arrays.len()], ..Counts::default() };
        let (row, pivot, open, text) = Default::default();
        Self {
            layout,
            destination,
            survey,
            counts,
            row,
            is_in_item: false,
            capture: Capture::new(settings),
            pivot_capture: Capture::new(settings),
            pivot,
            open,
            text,
            skipped: 0,
            scope: Scope::default(),
        }
    }

    #[inline(always)]
    fn check_size(&self) -> Result<()> {
        if self.row.size().max(self.text.len()) > self.layout.limit { Err(Error::over_budget("a row")) } else { Ok(()) }
    }

    #[inline(always)]
    fn column_of(&mut self, path: PathId) -> usize {
        self.survey[path].is_column = true;
        self.layout.arrays.len() + path
    }

    /// `None` if a shape leaves it out.
    #[inline(always)]
    fn child(&mut self, parent: PathId, is_attribute: bool, name: Name) -> Result<Option<PathId>> {
        match &self.layout.saved {
            Some(saved) => saved.child(parent, is_attribute, name),
            None => discover(self.survey, parent, is_attribute, name, self.layout.limit).map(Some),
        }
    }

    fn begin_item(&mut self) {
        self.open.push(Open { path: TOP, text_start: 0, has_children: false, has_text: false, is_nil: false });
    }

    #[inline(always)]
    fn end_element(&mut self) -> Result<()> {
        let is_field = |open: &Open| open.has_text || (!open.has_children && open.path != TOP);
        let Some(open) = self.open.pop().filter(is_field) else { return Ok(()) };
        let column = match &self.layout.saved {
            Some(saved) => saved.column_of(open.path, &self.text[open.text_start..])?,
            None => Some(self.column_of(open.path)),
        };
        if let Some(column) = column {
            self.row.push(column, if open.is_nil && !open.has_text { NIL } else { &self.text[open.text_start..] });
        }
        self.check_size()
    }

    fn end_pivot(&mut self) -> Result<()> {
        let pivot = std::mem::take(&mut self.pivot);
        let of = |role: usize| {
            pivot.entries.iter().filter(move |entry| entry.0 == role).map(|(_, range)| &pivot.bytes[range.clone()])
        };
        match of(0).next().filter(|name| !name.is_empty() && *name != NIL) {
            Some(name) => {
                let path = discover(self.survey, TOP, false, Name::new(name), self.layout.limit)?;
                let column = self.column_of(path);
                of(1).for_each(|value| self.row.push(column, value));
            }
            None => self.counts.nameless += of(1).count() as u64,
        }
        self.pivot = pivot;
        self.pivot.clear();
        self.check_size()
    }

    /// `entries` are in the order of their columns.
    fn gather_evidence(
        counts: &mut Counts,
        survey: &mut Survey<Facts>,
        Layout { arrays, inference, .. }: &Layout,
        bytes: &[u8],
        entries: &[Entry],
    ) {
        for values in entries.chunk_by(|left, right| left.0 == right.0) {
            let column = values[0].0;
            let evidence =
                counts.evidence.get_mut(column).unwrap_or_else(|| &mut survey[column - arrays.len()].evidence);
            if values.len() > 1 && arrays.get(column) != Some(&true) {
                evidence.rule_out_all();
            }
            let values = values.iter().map(|(_, range)| &bytes[range.clone()]);
            values.filter(|value| *value != NIL).for_each(|value| evidence.add(value, *inference));
        }
    }

    fn end_row(&mut self) -> Result<()> {
        self.end_element()?;
        self.check_size()?;
        self.text.clear();
        row::sort(&mut self.row.entries);
        self.layout.saved.iter().try_for_each(|saved| saved.check(&self.row.bytes, &self.row.entries))?;
        if self.layout.inference != Inference::NONE {
            let Row { bytes, entries } = &self.row;
            Self::gather_evidence(&mut self.counts, self.survey, &self.layout, bytes, entries);
        }
        self.destination.write_row(&self.row.bytes, &self.row.entries)?;
        self.row.clear();
        self.is_in_item = false;
        self.counts.rows += 1;
        Ok(())
    }
}

/// Finds the columns in the content of an item.
struct Discovery<'c, 'a, 'o> {
    collector: &'c mut Collector<'a, 'o>,
    /// The declarations around the item.
    outer: &'c Scope,
}

impl Content for Discovery<'_, '_, '_> {
    #[inline]
    fn start(&mut self, tag: &Event) -> Result<()> {
        let own = &mut *self.collector;
        if own.skipped > 0 {
            own.skipped += 1;
            return Ok(());
        }
        let mut path = TOP;
        if let Some(parent) = own.open.last_mut() {
            parent.has_children = true;
            let parent = parent.path;
            let Some(child) = own.child(parent, false, tag.key())? else {
                own.skipped = 1;
                return Ok(());
            };
            path = child;
        }
        if tag.may_declare_namespace() {
            own.scope.open(tag, own.open.len() + 1)?;
        }
        let mut is_nil = false;
        for attribute in tag.attributes().filter(|attribute| attribute.declared_prefix().is_none()) {
            is_nil |= attribute
                .says_nil(|prefix| if own.scope.declares(prefix) { &own.scope } else { self.outer }.uri(prefix));
            let Some(path) = own.child(path, true, attribute.name)? else { continue };
            let column = match &own.layout.saved {
                Some(saved) => saved.column_of(path, attribute.quoted)?,
                None => Some(own.column_of(path)),
            };
            column.map_or(Ok(()), |column| own.row.add(column, |bytes| attribute.append_value(bytes)))?;
        }
        own.open.push(Open { path, text_start: own.text.len(), has_children: false, has_text: false, is_nil });
        own.check_size()
    }

    #[inline]
    fn text(&mut self, value: &[u8], _: &[u8]) -> Result<()> {
        let own = &mut *self.collector;
        if let Some(open) = own.open.last_mut().filter(|_| own.skipped == 0) {
            own.text.extend_from_slice(value);
            open.has_text = open.has_text || !is_blank(value);
        }
        own.check_size()
    }

    fn remark(&mut self, _: &[u8]) -> Result<()> {
        Ok(())
    }

    /// The item's own element ends with its row.
    #[inline]
    fn end(&mut self, _: &[u8]) -> Result<()> {
        let own = &mut *self.collector;
        if own.skipped > 0 {
            own.skipped -= 1;
            return Ok(());
        }
        own.scope.close(own.open.len());
        if own.open.len() > 1 { own.end_element() } else { Ok(()) }
    }
}

impl Destination<'_, '_> {
    /// `entries` are in the order of their columns.
    #[inline(always)]
    fn write_row(&mut self, bytes: &[u8], entries: &[Entry]) -> Result<()> {
        match self {
            Self::Table(table, output) => table.write_row(bytes, entries, output),
            Self::Columnar(table, output) => table.write_row(bytes, entries, output),
            Self::Group(group) => {
                group.add_row(bytes, entries);
                Ok(())
            }
            Self::Store(block, _) => {
                row::store(bytes, entries, block);
                self.end_block_past(BLOCK)
            }
        }
    }

    #[inline]
    pub(super) fn end_block_past(&mut self, size: usize) -> Result<()> {
        if let Self::Store(block, store) = self
            && block.len() > size
        {
            let mut length = Vec::new();
            varint::push(block.len() as u64, &mut length);
            store.put(&length)?;
            store.put(block)?;
            block.clear();
        }
        Ok(())
    }
}

impl Visitor for Collector<'_, '_> {
    #[inline]
    fn enter(&mut self, variable: Variable, node: &Node) -> Result<()> {
        // A label of a capture is a column, and in its lowest bit whether the node is nil.
        let label = |column: usize| 2 * column + usize::from(node.is_nil());
        match self.layout.roles[variable.index()] {
            Role::Item if node.is_in_every_shard() => node.check_is_in_one_shard()?,
            Role::Item if self.layout.discovers => {
                self.is_in_item = true;
                if node.kind() != NodeKind::Element {
                    self.begin_item();
                }
                if let Some(value) = node.own_value(&mut Vec::new())? {
                    self.text.extend_from_slice(value);
                    self.open[0].has_text = true;
                }
            }
            Role::Item => self.is_in_item = true,
            Role::AnyItem => self.counts.matches += 1,
            Role::Pivot => {}
            Role::Field(column) => self.capture.begin(node, label(column))?,
            role => self.pivot_capture.begin(node, label(usize::from(role == Role::PivotValue)))?,
        }
        Ok(())
    }

    #[inline]
    fn leave(&mut self, variable: Variable, _: &Ancestry) -> Result<()> {
        match self.layout.roles[variable.index()] {
            Role::Item => self.end_row(),
            Role::AnyItem => Ok(()),
            Role::Pivot => self.end_pivot(),
            role => {
                let (capture, row) = if let Role::Field(_) = role {
                    (&mut self.capture, &mut self.row)
                } else {
                    (&mut self.pivot_capture, &mut self.pivot)
                };
                capture.end(|label, value| {
                    row.push(label / 2, if label % 2 == 1 && is_blank(value) { NIL } else { value });
                    // Nested values can be far more than the text that they share.
                    if row.size() > self.layout.limit { Err(Error::over_budget("a row")) } else { Ok(()) }
                })
            }
        }
    }

    #[inline]
    fn visit_all(&mut self, matches: Matches, node: &Node) -> Result<()> {
        let mut variables = matches.variables().map(|variable| self.layout.roles[variable.index()]);
        if let (Some(Role::Field(column)), None, Some(attribute), true) =
            (variables.next(), variables.next(), node.attribute, self.capture.interest() == Interest::NOTHING)
        {
            return self.row.add(column, |bytes| attribute.append_value(bytes)).and_then(|()| self.check_size());
        }
        self.enter_all(matches, node)?;
        self.leave_all(matches, node.ancestry)
    }

    #[inline(always)]
    fn interest(&self) -> Interest {
        self.capture.interest()
            | self.pivot_capture.interest()
            | Interest::EVENTS.when(self.is_in_item && self.layout.discovers)
    }

    #[inline]
    fn event(&mut self, event: &Event, ancestry: &Ancestry) -> Result<()> {
        if self.is_in_item && self.layout.discovers {
            return feed(event, &mut Discovery { collector: self, outer: &ancestry.scope }, &mut Vec::new());
        }
        self.capture.event(event)?;
        self.pivot_capture.event(event)
    }

    fn stalled(&mut self) -> Result<()> {
        if let Destination::Columnar(table, output) = &mut self.destination { table.stalled(output) } else { Ok(()) }
    }

    fn idle(&mut self) -> Result<()> {
        if let Destination::Table(_, output) = &mut self.destination { output.flush() } else { Ok(()) }
    }
}

impl Batches for Collector<'_, '_> {
    fn batch(&mut self, batch: &mut Batch) -> Result<()> {
        if !self.is_between() {
            return Ok(());
        }
        let counts_matches = self.layout.roles.get(2) == Some(&Role::AnyItem);
        let mut scratch = Vec::new();
        while let Some(record) = batch.next_record()? {
            self.counts.matches += u64::from(counts_matches);
            if self.layout.discovers {
                let discovery = &mut Discovery { collector: self, outer: &record.ancestry.scope };
                if let Err((error, token)) = walk(&record.tape, discovery, &mut scratch) {
                    batch.blame(token);
                    return Err(error);
                }
                self.end_row()?;
                continue;
            }
            if self.layout.inference != Inference::NONE {
                Self::gather_evidence(&mut self.counts, self.survey, &self.layout, record.bytes, record.entries);
            }
            self.destination.write_row(record.bytes, record.entries)?;
            self.counts.rows += 1;
        }
        Ok(())
    }
}
