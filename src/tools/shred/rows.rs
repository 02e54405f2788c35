//! Deals the values of records into the rows of their tables.
//!
//! No row of a table lies inside another of the same, since each table has one path. So a table has at most one open
//! row, and its rows end in the order in which they start.

use super::layout::{Group, Layout, Place, Table};
use super::postgres::RowSizes;
use crate::base::block_buffer::{BLOCK, BlockBuffer, Lead};
use crate::base::error::{Error, Result};
use crate::path::Entry;
use crate::table::rows::{QUOTED, push_quoted};
use crate::table::shape::{Fitted, Text};
use crate::table::survey::PathId;
use crate::table::types::ColumnType;

/// Ids count from the start of a part, since a helper does not know how many rows came before. So those of a row
/// that began in an earlier part are 0 or less.
#[derive(Clone, Copy, Default)]
pub(super) struct RowEnd {
    pub(super) id: i64,
    pub(super) record: i64,
    pub(super) parent: i64,
    pub(super) position: u64,
    /// Where it ends in its block's bytes and entries.
    pub(super) bytes: usize,
    pub(super) entries: usize,
}

/// What a database must be told, or cannot take, in some rows of CSV.
#[derive(Clone, Copy, Default)]
pub(super) struct Oddities {
    pub(super) has_line_breaks: bool,
    /// A line of some value starts with `\.`.
    pub(super) has_end_markers: bool,
    /// The size of the largest row in PostgreSQL, if the table is wide enough for that to matter.
    pub(super) largest_row: usize,
}

impl Oddities {
    pub(super) fn join(&mut self, other: Self) {
        self.has_line_breaks |= other.has_line_breaks;
        self.has_end_markers |= other.has_end_markers;
        self.largest_row = self.largest_row.max(other.largest_row);
    }

    #[inline(never)]
    fn add(&mut self, value: &[u8]) {
        if let Some(first) = memchr::memchr2(b'\n', b'\r', value) {
            self.has_line_breaks = true;
            let rest = &value[first..];
            self.has_end_markers |= memchr::memchr_iter(b'\\', rest).any(|at| rest[at - 1..].starts_with(b"\n\\."));
        }
    }
}

/// Some rows of one table, without their keys.
#[derive(Default)]
pub(super) struct Block {
    /// For CSV, each cell after a comma. Otherwise the values, for which each row has entries from its own start.
    pub(super) bytes: BlockBuffer,
    pub(super) entries: Vec<Entry>,
    pub(super) rows: Vec<RowEnd>,
    /// How many rows have begun.
    pub(super) begun: i64,
    pub(super) oddities: Oddities,
}

/// A table while it is being filled.
#[derive(Default)]
struct Draft {
    /// Of its `Table`. The records' table is its own parent.
    parent: usize,
    keys: usize,
    columns: usize,
    block: Block,
    /// The keys of the open row, with where it starts.
    row: RowEnd,
    is_open: bool,
    /// Its values so far, from its start.
    cells: Vec<Entry>,
    /// For CSV: the column after the last comma, unless a value came out of order.
    next_column: usize,
    is_in_order: bool,
    row_sizes: Option<RowSizes>,
}

pub(super) struct Shredder {
    /// Of the layout.
    places: Vec<Place>,
    is_csv: bool,
    drafts: Vec<Draft>,
    /// The size of the rows that have ended.
    size: usize,
    limit: usize,
    scratch: Vec<u8>,
}

#[inline]
fn push_commas(mut count: usize, out: &mut BlockBuffer) {
    while count > 16 {
        out.push_block(&[b','; 16], 16);
        count -= 16;
    }
    out.push_block(&[b','; 16], count);
}

/// Appends some commas and a cell.
#[inline(always)]
fn push_value(commas: usize, value: Text, block: &mut Block) {
    let out = &mut block.bytes;
    let lead = Lead { block: &[b','; BLOCK], length: commas };
    if commas >= BLOCK
        || value.range.is_empty()
        || !out.push_if_plain(lead, value.bytes, value.range.clone(), QUOTED, [])
    {
        push_commas(commas, out);
        push_cell(value.value(), out);
        block.oddities.add(value.value());
    }
}

impl Draft {
    fn of(table: &Table) -> Self {
        Self {
            parent: table.parent.map_or(0, |parent| parent - table.records),
            keys: table.keys(),
            columns: table.columns.len(),
            row_sizes: RowSizes::of(table),
            ..Self::default()
        }
    }

    #[inline]
    fn commas_up_to(&mut self, end: usize) {
        push_commas(end - self.next_column, &mut self.block.bytes);
        self.next_column = end;
    }

    /// Returns the size of the row so far.
    #[inline(always)]
    fn add(&mut self, column: usize, value: Text, is_csv: bool) -> usize {
        let mut commas = 0;
        if column < self.next_column {
            self.is_in_order = false;
        } else {
            commas = column + 1 - self.next_column;
            self.next_column = column + 1;
        }
        let mut start = self.block.bytes.len() - self.row.bytes;
        if is_csv {
            start += commas;
            push_value(commas, value, &mut self.block);
        } else {
            self.block.bytes.extend_from(value.bytes, value.range);
        }
        let end = self.block.bytes.len() - self.row.bytes;
        self.cells.push((column, start..end));
        end
    }

    /// Adds the keys of a row whose bytes and entries have been added, and returns its size.
    #[inline]
    fn end_row(&mut self, row: RowEnd) -> usize {
        let Block { bytes, entries, rows, .. } = &mut self.block;
        rows.push(RowEnd { bytes: bytes.len(), entries: entries.len(), ..row });
        bytes.len() - row.bytes + size_of::<RowEnd>()
    }

    /// Writes the open row of CSV again, in the order of its columns.
    #[inline(never)]
    fn rewrite(&mut self, scratch: &mut Vec<u8>) {
        scratch.clear();
        scratch.extend_from_slice(&self.block.bytes[self.row.bytes..]);
        scratch.extend_from_slice(&[0; 2 * BLOCK]);
        self.block.bytes.truncate(self.row.bytes);
        self.next_column = self.keys;
        for index in 0..self.cells.len() {
            let (column, range) = self.cells[index].clone();
            self.commas_up_to(column + 1);
            self.block.bytes.extend_from(scratch, range);
        }
    }
}

/// To a database an empty cell is null, and one in quotes is empty.
#[inline(never)]
pub(super) fn push_cell(value: &[u8], out: &mut BlockBuffer) {
    if value.is_empty() || QUOTED.occurs_in(value) { push_quoted(b"", value, out) } else { out.extend(value) }
}

impl Shredder {
    pub(super) fn new(layout: &Layout, group: &Group, is_csv: bool, limit: usize) -> Self {
        let tables = &layout.tables[group.tables.clone()];
        let mut places = group.places.clone();
        for place in &mut places {
            let column_type = place.column.map(|column| tables[place.table].columns[column].column_type);
            place.is_text = column_type == Some(ColumnType::Text);
        }
        Self { places, is_csv, drafts: tables.iter().map(Draft::of).collect(), size: 0, limit, scratch: Vec::new() }
    }

    /// The keys of a table's next row, with where it starts.
    #[inline]
    fn next_row(&mut self, table: usize, position: u64) -> RowEnd {
        let record = self.drafts[0].row.id;
        let parent = self.drafts[self.drafts[table].parent].row.id;
        let Draft { block, is_open, .. } = &mut self.drafts[table];
        debug_assert!(!*is_open, "a table has one path");
        block.begun += 1;
        RowEnd { id: block.begun, record, parent, position, bytes: block.bytes.len(), entries: 0 }
    }

    #[inline]
    fn begin_row(&mut self, table: usize, position: u64) {
        let row = self.next_row(table, position);
        let draft = &mut self.drafts[table];
        draft.row = row;
        draft.is_open = true;
        draft.is_in_order = true;
        draft.next_column = draft.keys;
    }

    #[inline]
    fn end_row(&mut self, table: usize) {
        let draft = &mut self.drafts[table];
        if !draft.is_in_order {
            draft.cells.sort_unstable_by_key(|(column, _)| *column);
        }
        if self.is_csv {
            if let Some(sizes) = &draft.row_sizes {
                let size = sizes.measure(&draft.block.bytes[draft.row.bytes..], &draft.cells);
                draft.block.oddities.largest_row = draft.block.oddities.largest_row.max(size);
            }
            if !draft.is_in_order {
                draft.rewrite(&mut self.scratch);
            }
            draft.commas_up_to(draft.columns);
        } else {
            self.size += size_of_val(&draft.cells[..]);
            draft.block.entries.extend_from_slice(&draft.cells);
        }
        draft.cells.clear();
        draft.is_open = false;
        self.size += draft.end_row(draft.row);
    }

    #[inline]
    fn check_size(&self, of_row: usize) -> Result<()> {
        if of_row > self.limit { Err(Error::over_budget("a row")) } else { Ok(()) }
    }

    #[inline(always)]
    fn add(&mut self, path: PathId, value: Text) -> Result<()> {
        let place = &self.places[path];
        // A type has no empty value.
        let Some(column) = place.column.filter(|_| !value.range.is_empty() || place.is_text) else { return Ok(()) };
        let size = self.drafts[place.table].add(column, value, self.is_csv);
        self.check_size(size)
    }

    /// Writes a whole row of CSV that has one value.
    #[inline]
    fn add_row_of_one(&mut self, table: usize, position: u64, column: usize, value: Text) -> Result<()> {
        let row = self.next_row(table, position);
        let draft = &mut self.drafts[table];
        push_value(column + 1 - draft.keys, value, &mut draft.block);
        let bytes = &mut draft.block.bytes;
        let size = bytes.len() - row.bytes;
        push_commas(draft.columns - column - 1, bytes);
        self.size += draft.end_row(row);
        self.check_size(size)
    }

    #[inline(never)]
    fn leaf_as_row(&mut self, path: PathId, position: u64, value: Text) -> Result<()> {
        self.open(path, position)?;
        self.add(path, value)?;
        self.close(path)
    }
}

impl Fitted for Shredder {
    /// By table of its kind of record.
    type Part = Vec<Block>;

    #[inline]
    fn open(&mut self, path: PathId, position: u64) -> Result<()> {
        let place = self.places[path];
        if place.is_row {
            self.begin_row(place.table, position);
        }
        Ok(())
    }

    #[inline]
    fn attribute(&mut self, path: PathId, value: Text) -> Result<()> {
        self.add(path, value)
    }

    #[inline(always)]
    fn text(&mut self, path: PathId, value: Text) -> Result<()> {
        self.add(path, value)
    }

    #[inline(always)]
    fn close(&mut self, path: PathId) -> Result<()> {
        let place = self.places[path];
        if place.is_row {
            self.end_row(place.table);
        }
        Ok(())
    }

    #[inline(always)]
    fn leaf(&mut self, path: PathId, position: u64, value: Text) -> Result<()> {
        match self.places[path] {
            Place { is_row: false, .. } => self.add(path, value),
            Place { table, column: Some(column), .. } if self.is_csv => {
                self.add_row_of_one(table, position, column, value)
            }
            _ => self.leaf_as_row(path, position, value),
        }
    }

    #[inline]
    fn ready(&self) -> usize {
        self.size
    }

    /// The open rows stay, so a record of any size takes little memory.
    fn take(&mut self) -> Vec<Block> {
        let begun: Vec<_> = self.drafts.iter().map(|draft| draft.block.begun).collect();
        let mut blocks = Vec::new();
        for draft in &mut self.drafts {
            let mut next = Block::default();
            if !draft.block.bytes.is_empty() {
                next.bytes = BlockBuffer::with_capacity(draft.block.bytes.len().min(128 << 10));
            }
            next.rows.reserve(draft.block.rows.len());
            if draft.is_open {
                next.oddities = draft.block.oddities;
                next.bytes.extend(&draft.block.bytes[draft.row.bytes..]);
                draft.block.bytes.truncate(std::mem::take(&mut draft.row.bytes));
                draft.row.id -= draft.block.begun;
                draft.row.record -= begun[0];
                draft.row.parent -= begun[draft.parent];
            }
            blocks.push(std::mem::replace(&mut draft.block, next));
        }
        self.size = 0;
        blocks
    }
}
