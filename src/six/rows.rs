//! The tables in the tree of an index. The first byte of a row's key says which it belongs to.

use super::catalog::Catalog;
use super::fields::{Fields, damaged, push_range};
use super::tree::Tree;
use crate::io::{Segment, Segments, varint};
use crate::value::key::{push_number, take_number};
use std::io;
use std::ops::{ControlFlow, Range};
use std::sync::Arc;

const NAMES: u8 = 1;
const ANCESTORS: u8 = 2;
const LINES: u8 = 3;
const RUNS: u8 = 4;
const SIBLINGS: u8 = 5;
const SEGMENTS: u8 = 6;
const KEYS: u8 = 7;

/// The lines are counted up to each multiple of this.
pub(crate) const LINE_BLOCK: u64 = 256 << 10;
/// Only so much of a value is kept. The path tests the rest.
const LONGEST_VALUE: usize = 256;
/// In place of a level: the units, wherever they lie.
pub(crate) const OF_UNITS: usize = 0;
/// This level stands for all deeper ones too.
pub(crate) const DEEPEST_LEVEL: usize = 63;

/// A set of levels has one bit for each. A top-level element is at level 1.
pub(crate) fn level_bit(level: usize) -> u64 {
    1 << level.min(DEEPEST_LEVEL)
}

/// What is read or left out as a whole: an outermost record, with the white space before it.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Unit {
    pub(crate) start: u64,
    pub(crate) end: u64,
    /// The number of the ancestor around it, or 0.
    pub(crate) parent: u64,
}

impl Unit {
    #[inline]
    pub(crate) fn push(&self, out: &mut Vec<u8>) {
        push_range(&(self.start..self.end), out);
        varint::push(self.parent, out);
    }

    pub(super) fn read(fields: &mut Fields) -> io::Result<Self> {
        let Range { start, end } = fields.range()?;
        Ok(Self { start, end, parent: fields.number()? })
    }
}

/// An element around units, or the prolog of a later document. They are numbered from 1, each after those around it.
pub(crate) struct Ancestor {
    /// Each with the white space before it.
    pub(crate) start_tag: Range<u64>,
    pub(crate) end_tag: Range<u64>,
    pub(crate) parent: u64,
}

/// What all the values of a name are, but for the blank ones.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum ValueClass {
    #[default]
    Blank,
    Numbers,
    /// That are no numbers, and have a known zone.
    Dates,
    Other,
}

/// The elements, or the attributes, of one spelling.
#[derive(Clone, Default)]
pub(crate) struct NameFacts {
    pub(crate) prefix: Vec<u8>,
    pub(crate) count: u64,
    pub(crate) levels: u64,
    /// For each kind of record: the levels at which one of them is none.
    pub(crate) strangers: Vec<u64>,
    pub(crate) values: ValueClass,
    /// Some such element holds more than text.
    pub(crate) has_markup: bool,
    /// The first unit that ends after the first of them has begun. It is empty if there is none.
    pub(crate) witness: Unit,
}

/// How the values of a key are ordered. One value may be listed in several ways.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Lane {
    Text,
    Number,
    /// Here the empty value is for the records without a time.
    Date,
}

/// A decoder.
#[derive(Clone, Copy)]
pub(crate) enum Layer {
    Compression,
    Charset,
}

/// Appends the key of the row that lists a unit under a value. Its value is that unit.
#[inline]
pub(crate) fn push_key(key: usize, lane: Lane, value: &[u8], out: &mut Vec<u8>) {
    out.extend([KEYS, key as u8, lane as u8]);
    out.extend_from_slice(&value[..value.len().min(LONGEST_VALUE)]);
}

/// Whether a row is of a lane that was given up, since some value did not fit it.
pub(super) fn is_abandoned(row_key: &[u8], catalog: &Catalog) -> bool {
    let &[KEYS, key, lane, ..] = row_key else { return false };
    let key = &catalog.keys[usize::from(key)];
    (lane == Lane::Number as u8 && !key.has_only_numbers && !key.is_numeric)
        || (lane == Lane::Date as u8 && !key.has_only_dates)
}

fn numbered(head: &[u8], number: u64) -> Vec<u8> {
    let mut key = head.to_vec();
    push_number(number, &mut key);
    key
}

fn name_key(is_attribute: bool, local: &[u8]) -> Vec<u8> {
    [&[NAMES, is_attribute.into()], local, &[0]].concat()
}

/// A row of any other table.
pub(crate) struct Row {
    pub(crate) key: Vec<u8>,
    pub(crate) value: Vec<u8>,
}

impl Row {
    fn of_number(key: Vec<u8>, number: u64) -> Self {
        let mut value = Vec::new();
        varint::push(number, &mut value);
        Self { key, value }
    }

    pub(crate) fn name(is_attribute: bool, local: &[u8], facts: &NameFacts) -> Self {
        let mut row = Self::of_number([&name_key(is_attribute, local), &facts.prefix[..]].concat(), facts.count);
        varint::push(facts.levels, &mut row.value);
        varint::push(facts.strangers.len() as u64, &mut row.value);
        for &levels in &facts.strangers {
            varint::push(levels, &mut row.value);
        }
        varint::push(facts.values as u64, &mut row.value);
        varint::push(facts.has_markup.into(), &mut row.value);
        facts.witness.push(&mut row.value);
        row
    }

    pub(crate) fn ancestor(number: u64, ancestor: &Ancestor) -> Self {
        let mut value = Vec::new();
        push_range(&ancestor.start_tag, &mut value);
        push_range(&ancestor.end_tag, &mut value);
        varint::push(ancestor.parent, &mut value);
        Self { key: numbered(&[ANCESTORS], number), value }
    }

    /// How many lines end before a block.
    pub(crate) fn lines(block: u64, lines: u64) -> Self {
        Self::of_number(numbered(&[LINES], block), lines)
    }

    /// Units that follow each other, with nothing between them.
    pub(crate) fn run(run: &Range<u64>) -> Self {
        Self::of_number(numbered(&[RUNS], run.start), run.end - run.start)
    }

    /// Where an element at level 1 or 2 ends, or a unit, by its number there from 1. Later ones sort first.
    pub(crate) fn sibling(level: usize, number: u64, end: u64) -> Self {
        Self::of_number(numbered(&[SIBLINGS, level as u8], !number), end)
    }

    pub(crate) fn segment(layer: Layer, segment: &Segment) -> Self {
        let mut row = Self::of_number(numbered(&[SEGMENTS, layer as u8], segment.text.end), segment.text.start);
        push_range(&segment.stored, &mut row.value);
        varint::push_bytes(&segment.state, &mut row.value);
        row
    }
}

/// What version 2 has besides the outline.
pub(crate) struct Tables {
    pub(crate) catalog: Catalog,
    pub(super) tree: Tree,
}

impl Tables {
    /// Goes through the rows whose keys start with `head`, from `from` on. `visit` gets the rest of each key.
    fn scan(
        &self,
        head: &[u8],
        from: &[u8],
        mut visit: impl FnMut(&[u8], Fields) -> io::Result<ControlFlow<()>>,
    ) -> io::Result<()> {
        let mut visit = |key: &[u8], value: &[u8]| match key.strip_prefix(head) {
            Some(rest) => visit(rest, Fields(value)),
            None => Ok(ControlFlow::Break(())),
        };
        self.tree.scan(from, &mut visit).map(drop)
    }

    /// The first row of a table whose number is not less than `from`.
    fn first<T>(
        &self,
        head: &[u8],
        from: u64,
        read: impl Fn(u64, &mut Fields) -> io::Result<T>,
    ) -> io::Result<Option<T>> {
        let mut found = None;
        self.scan(head, &numbered(head, from), |mut key, mut value| {
            found = Some(read(take_number(&mut key).ok_or_else(damaged)?, &mut value)?);
            Ok(ControlFlow::Break(()))
        })?;
        Ok(found)
    }

    /// Reads every page.
    pub(crate) fn check(&self) -> io::Result<()> {
        self.scan(&[], &[], |_, _| Ok(ControlFlow::Continue(())))
    }

    /// All spellings of a local name.
    pub(crate) fn names(&self, is_attribute: bool, local: &[u8]) -> io::Result<Vec<NameFacts>> {
        use ValueClass::*;
        let head = name_key(is_attribute, local);
        let mut spellings = Vec::new();
        self.scan(&head, &head, |prefix, mut value| {
            spellings.push(NameFacts {
                prefix: prefix.into(),
                count: value.number()?,
                levels: value.number()?,
                strangers: value.list(Fields::number)?,
                values: *[Blank, Numbers, Dates, Other].get(value.number()? as usize).ok_or_else(damaged)?,
                has_markup: value.flag()?,
                witness: Unit::read(&mut value)?,
            });
            Ok(ControlFlow::Continue(()))
        })?;
        Ok(spellings)
    }

    pub(super) fn ancestor(&self, number: u64) -> io::Result<Ancestor> {
        let read = |_, value: &mut Fields| {
            Ok(Ancestor { start_tag: value.range()?, end_tag: value.range()?, parent: value.number()? })
        };
        self.first(&[ANCESTORS], number, read)?.filter(|ancestor| ancestor.parent < number).ok_or_else(damaged)
    }

    /// How many lines end before a block, if the index has counted them.
    pub(crate) fn lines_before(&self, block: u64) -> io::Result<Option<u64>> {
        Ok(self.first(&[LINES], block, |found, value| Ok((found == block).then_some(value.number()?)))?.flatten())
    }

    /// All runs in order; `None` if they are more than `limit`.
    pub(super) fn runs(&self, limit: usize) -> io::Result<Option<Vec<Range<u64>>>> {
        let mut runs = Vec::new();
        self.scan(&[RUNS], &[RUNS], |mut key, mut value| {
            let start = take_number(&mut key).ok_or_else(damaged)?;
            runs.push(start..start.saturating_add(value.number()?));
            Ok(if runs.len() > limit { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
        })?;
        Ok((runs.len() <= limit).then_some(runs))
    }

    /// The end of the sibling of this number, or of one not long before it.
    pub(crate) fn end_of_sibling(&self, level: usize, number: u64) -> io::Result<Option<u64>> {
        self.first(&[SIBLINGS, level as u8], !number, |_, value| value.number())
    }

    fn segment(&self, layer: Layer, offset: u64) -> io::Result<Segment> {
        let read = |end, value: &mut Fields| {
            Ok(Segment { text: value.number()?..end, stored: value.range()?, state: value.bytes()?.into() })
        };
        let found = self.first(&[SEGMENTS, layer as u8], offset + 1, read)?;
        found.filter(|segment| segment.text.contains(&offset)).ok_or_else(damaged)
    }

    /// Reads the segments that some ranges of the text need, which come in order. `mark` is the length of the
    /// byte-order mark. So damage shows before anything is written.
    pub(crate) fn check_segments(&self, ranges: &[Range<u64>], mark: u64) -> io::Result<()> {
        let lengths = self.catalog.decoded_lengths;
        let mut ranges = ranges.to_vec();
        if lengths.charset > 0 {
            ranges = self.stored_ranges(Layer::Charset, &ranges, 0, lengths.charset)?;
        }
        self.stored_ranges(Layer::Compression, &ranges, mark, lengths.compression).map(drop)
    }

    fn stored_ranges(&self, layer: Layer, ranges: &[Range<u64>], shift: u64, end: u64) -> io::Result<Vec<Range<u64>>> {
        let mut stored = Vec::new();
        let mut checked = 0;
        for range in ranges {
            checked = checked.max(range.start + shift);
            while checked < end.min(range.end + shift) {
                let segment = self.segment(layer, checked)?;
                checked = segment.text.end;
                stored.push(segment.stored);
            }
        }
        Ok(stored)
    }

    pub(crate) fn segments(self: &Arc<Self>, layer: Layer) -> Arc<dyn Segments> {
        Arc::new(SegmentsOf { tables: self.clone(), layer })
    }
}

struct SegmentsOf {
    tables: Arc<Tables>,
    layer: Layer,
}

impl Segments for SegmentsOf {
    fn length(&self) -> u64 {
        match self.layer {
            Layer::Compression => self.tables.catalog.decoded_lengths.compression,
            Layer::Charset => self.tables.catalog.decoded_lengths.charset,
        }
    }

    fn around(&self, offset: u64) -> io::Result<Segment> {
        let failed = |_| io::Error::other("its index is damaged; rebuild it with xsix, or use --no-six");
        self.tables.segment(self.layer, offset).map_err(failed)
    }
}
