//! Deals the values of records into the rows of their tables.
//!
//! No row of a table lies inside another of the same, since each table has one path. So a table has at most one open
//! row, and its rows end in the order in which they start.

use super::layout::Layout;
use crate::base::block_buffer::{BLOCK, BlockBuffer};
use crate::base::error::{Error, Result};
use crate::path::Entry;
use crate::tools::common::rows::{QUOTED, push_quoted};
use crate::tools::common::survey::{PathId, TOP};
use crate::tools::shape::{Fitted, RecordNames, Shape, Text};
use std::sync::Arc;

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

/// Some rows of one table, without their keys.
#[derive(Default)]
pub(super) struct Block {
    /// For CSV, each cell after a comma. Otherwise the values, for which each row has entries from its own start.
    pub(super) bytes: BlockBuffer,
    pub(super) entries: Vec<Entry>,
    pub(super) rows: Vec<RowEnd>,
    /// How many rows have begun.
    pub(super) begun: i64,
}

/// A table while it is being filled.
#[derive(Default)]
struct Draft {
    block: Block,
    /// The keys of the open row, with where it starts.
    row: RowEnd,
    is_open: bool,
    /// Its values so far, from its start.
    cells: Vec<Entry>,
    /// For CSV: the column after the last comma, unless a value came out of order.
    next_column: usize,
    is_in_order: bool,
}

pub(super) struct Shredder {
    layout: Arc<Layout>,
    shape: Arc<Shape>,
    is_csv: bool,
    drafts: Vec<Draft>,
    /// The size of the rows that have ended.
    size: usize,
    limit: usize,
    scratch: Vec<u8>,
}

impl Draft {
    #[inline(always)]
    fn commas_up_to(&mut self, end: usize) {
        let mut count = end - self.next_column;
        while count > BLOCK {
            self.block.bytes.push_block(&[b','; BLOCK], BLOCK);
            count -= BLOCK;
        }
        self.block.bytes.push_block(&[b','; BLOCK], count);
        self.next_column = end;
    }

    #[inline(always)]
    fn add(&mut self, column: usize, value: Text, is_csv: bool) {
        self.is_in_order &= column >= self.next_column;
        if is_csv && self.is_in_order {
            self.commas_up_to(column + 1);
        }
        let bytes = &mut self.block.bytes;
        let start = bytes.len() - self.row.bytes;
        if !is_csv {
            self.next_column = column + 1;
            bytes.extend_from(value.bytes, value.range);
        } else if value.range.is_empty() || !bytes.push_if_plain(value.bytes, value.range.clone(), QUOTED) {
            push_cell(value.value(), bytes);
        }
        self.cells.push((column, start..bytes.len() - self.row.bytes));
    }

    /// Writes the open row of CSV again, in the order of its columns.
    #[inline(never)]
    fn rewrite(&mut self, keys: usize, scratch: &mut Vec<u8>) {
        scratch.clear();
        scratch.extend_from_slice(&self.block.bytes[self.row.bytes..]);
        scratch.extend_from_slice(&[0; 2 * BLOCK]);
        self.block.bytes.truncate(self.row.bytes);
        self.next_column = keys;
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
    pub(super) fn new(layout: Arc<Layout>, shape: Arc<Shape>, is_csv: bool, limit: usize) -> Self {
        let drafts = layout.tables.iter().map(|_| Draft::default()).collect();
        Self { layout, shape, is_csv, drafts, size: 0, limit, scratch: Vec::new() }
    }

    #[inline(always)]
    fn begin_row(&mut self, table: usize, position: u64) {
        let own = &self.layout.tables[table];
        let (record, parent) = (self.drafts[0].row.id, self.drafts[own.parent.unwrap_or(0)].row.id);
        let draft = &mut self.drafts[table];
        debug_assert!(!draft.is_open, "a table has one path");
        draft.block.begun += 1;
        draft.row =
            RowEnd { id: draft.block.begun, record, parent, position, bytes: draft.block.bytes.len(), entries: 0 };
        (draft.is_open, draft.is_in_order, draft.next_column) = (true, true, own.keys());
    }

    #[inline(always)]
    fn end_row(&mut self, table: usize) {
        let (own, draft) = (&self.layout.tables[table], &mut self.drafts[table]);
        if !draft.is_in_order {
            draft.cells.sort_unstable_by_key(|(column, _)| *column);
        }
        if self.is_csv {
            if !draft.is_in_order {
                draft.rewrite(own.keys(), &mut self.scratch);
            }
            draft.commas_up_to(own.columns.len());
        } else {
            self.size += size_of_val(&draft.cells[..]);
            draft.block.entries.extend_from_slice(&draft.cells);
        }
        draft.cells.clear();
        let size = draft.block.bytes.len() - draft.row.bytes + size_of::<RowEnd>();
        draft.block.rows.push(RowEnd {
            bytes: draft.block.bytes.len(),
            entries: draft.block.entries.len(),
            ..draft.row
        });
        draft.is_open = false;
        self.size += size;
    }

    #[inline(always)]
    fn add(&mut self, path: PathId, value: Text) -> Result<()> {
        let place = self.layout.places[path];
        // A type has no empty value.
        let Some(column) = place.column.filter(|_| place.is_text || !value.range.is_empty()) else { return Ok(()) };
        let draft = &mut self.drafts[place.table];
        draft.add(column, value, self.is_csv);
        if draft.block.bytes.len() - draft.row.bytes > self.limit { Err(Error::over_budget("a row")) } else { Ok(()) }
    }

    fn name_record(&mut self, name: &[u8]) -> Result<()> {
        match (&self.shape.records, self.layout.name_column) {
            (_, Some(column)) => self.drafts[0].add(column, Text::of(name), self.is_csv),
            (RecordNames::One(only), _) if **only != *name => return Err(self.shape.wrong_record(name)),
            _ => {}
        }
        Ok(())
    }
}

impl Fitted for Shredder {
    /// By table.
    type Part = Vec<Block>;

    #[inline(always)]
    fn open(&mut self, path: PathId, position: u64, name: &[u8]) -> Result<()> {
        let place = self.layout.places[path];
        if place.is_row {
            self.begin_row(place.table, position);
        }
        if path == TOP { self.name_record(name) } else { Ok(()) }
    }

    #[inline(always)]
    fn attribute(&mut self, path: PathId, value: Text) -> Result<()> {
        self.add(path, value)
    }

    #[inline(always)]
    fn text(&mut self, path: PathId, value: Text) -> Result<()> {
        self.add(path, value)
    }

    #[inline(always)]
    fn close(&mut self, path: PathId) -> Result<()> {
        let place = self.layout.places[path];
        if place.is_row {
            self.end_row(place.table);
        }
        Ok(())
    }

    #[inline(always)]
    fn ready(&self) -> usize {
        self.size
    }

    /// The open rows stay, so a record of any size takes little memory.
    fn take(&mut self) -> Vec<Block> {
        let begun: Vec<_> = self.drafts.iter().map(|draft| draft.block.begun).collect();
        let mut blocks = Vec::new();
        for (draft, table) in self.drafts.iter_mut().zip(&self.layout.tables) {
            let mut next = Block::default();
            if !draft.block.bytes.is_empty() {
                next.bytes = BlockBuffer::with_capacity(draft.block.bytes.len().min(128 << 10));
            }
            next.rows.reserve(draft.block.rows.len());
            if draft.is_open {
                next.bytes.extend(&draft.block.bytes[draft.row.bytes..]);
                draft.block.bytes.truncate(std::mem::take(&mut draft.row.bytes));
                draft.row.id -= draft.block.begun;
                draft.row.record -= begun[0];
                draft.row.parent -= begun[table.parent.unwrap_or(0)];
            }
            blocks.push(std::mem::replace(&mut draft.block, next));
        }
        self.size = 0;
        blocks
    }
}
