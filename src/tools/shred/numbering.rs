//! Gives the rows of each part their ids, and passes them on to where the tables are written.

use super::layout::Layout;
use super::rows::{Block, Oddities};
use crate::base::error::{Error, Result};
use crate::path::Entry;
use crate::records::Outlet;
use crate::table::shape::{LeftOut, Text};
use std::ops::Range;

/// The ids of shard K start after K - 1 times this.
const IDS_IN_A_SHARD: i64 = 1_000_000_000_000;

/// The ids that a run may give.
pub(super) fn ids_of(shard: Option<(u64, u64)>) -> Result<Range<i64>> {
    let Some((part, _)) = shard else { return Ok(1..i64::MAX) };
    let last = i64::try_from(part).ok().and_then(|part| part.checked_mul(IDS_IN_A_SHARD));
    let last = last.ok_or_else(|| Error::usage("so many shards would run out of ids"))?;
    Ok(last - IDS_IN_A_SHARD + 1..last + 1)
}

pub(super) struct KeyedRow<'a> {
    /// The values of the table's first columns.
    pub(super) keys: &'a [i64],
    /// The rest, as in a `Block`.
    pub(super) text: Text<'a>,
    pub(super) entries: &'a [Entry],
}

/// What to add to the ids in a block, which count from its own start.
#[derive(Clone, Copy)]
struct Offsets {
    own: i64,
    record: i64,
    parent: i64,
}

/// The rows of one block.
pub(super) struct KeyedRows<'a> {
    block: &'a Block,
    offsets: Offsets,
    keys: usize,
}

impl KeyedRows<'_> {
    pub(super) fn oddities(&self) -> Oddities {
        self.block.oddities
    }

    #[inline]
    pub(super) fn each(&self, mut take: impl FnMut(KeyedRow) -> Result<()>) -> Result<()> {
        let Offsets { own, record, parent } = self.offsets;
        let mut bytes = 0;
        let mut entries = 0;
        for row in &self.block.rows {
            let keys = [own + row.id, record + row.record, parent + row.parent, row.position as i64];
            take(KeyedRow {
                keys: &keys[..self.keys],
                text: Text { bytes: self.block.bytes.padded(), range: bytes..row.bytes },
                entries: &self.block.entries[entries..row.entries],
            })?;
            bytes = row.bytes;
            entries = row.entries;
        }
        Ok(())
    }
}

/// Where the tables are written. Each gets its rows in the order of their ids, but perhaps before their parents.
pub(super) trait Tables {
    fn write(&mut self, table: usize, rows: KeyedRows) -> Result<()>;

    /// The greatest of these ids that earlier runs have used in a table.
    fn last_id(&self, _table: usize, _ids: &Range<i64>) -> Result<Option<i64>> {
        Ok(None)
    }
}

pub(super) struct Numbering<'a> {
    layout: &'a Layout,
    tables: &'a mut dyn Tables,
    /// By table.
    last_ids: Vec<i64>,
    pub(super) rows: u64,
    pub(super) left_out: LeftOut,
}

impl<'a> Numbering<'a> {
    pub(super) fn new(layout: &'a Layout, tables: &'a mut dyn Tables, ids: &Range<i64>) -> Result<Self> {
        let last_id = |table| Ok(tables.last_id(table, ids)?.unwrap_or(ids.start - 1));
        let last_ids = (0..layout.tables.len()).map(last_id).collect::<Result<_>>()?;
        Ok(Self { layout, tables, last_ids, rows: 0, left_out: LeftOut::default() })
    }
}

/// By kind of record, a block for each of its tables.
type Part = Vec<(Vec<Block>, LeftOut)>;

impl Outlet<Part> for Numbering<'_> {
    fn take(&mut self, part: Part) -> Result<()> {
        let blocks = || part.iter().flat_map(|(blocks, _)| blocks);
        for (index, (block, table)) in blocks().zip(&self.layout.tables).enumerate() {
            if !block.rows.is_empty() {
                let offsets = Offsets {
                    own: self.last_ids[index],
                    record: self.last_ids[table.records],
                    parent: self.last_ids[table.parent.unwrap_or(index)],
                };
                self.tables.write(index, KeyedRows { block, offsets, keys: table.keys() })?;
                self.rows += block.rows.len() as u64;
            }
        }
        for (last, block) in self.last_ids.iter_mut().zip(blocks()) {
            *last += block.begun;
        }
        for (_, left_out) in &part {
            self.left_out.join(*left_out);
        }
        Ok(())
    }
}
