//! Gives the rows of each part their ids, and passes them on to where the tables are written.

use super::layout::Layout;
use super::rows::Block;
use crate::base::error::Result;
use crate::path::Entry;
use crate::table::shape::{LeftOut, Outlet, Text};

/// The ids of shard K start after K - 1 times this.
const IDS_IN_A_SHARD: i64 = 1_000_000_000_000;

pub(super) struct KeyedRow<'a> {
    /// The values of the table's first columns.
    pub(super) keys: &'a [i64],
    /// The rest, as in a `Block`.
    pub(super) text: Text<'a>,
    pub(super) entries: &'a [Entry],
}

/// The rows of one block.
pub(super) struct KeyedRows<'a> {
    block: &'a Block,
    /// What to add to the ids of the rows, of their records, and of their parents.
    offsets: [i64; 3],
    keys: usize,
}

impl KeyedRows<'_> {
    #[inline(always)]
    pub(super) fn each(&self, mut take: impl FnMut(KeyedRow) -> Result<()>) -> Result<()> {
        let ([own, record, parent], mut bytes, mut entries) = (self.offsets, 0, 0);
        for row in &self.block.rows {
            let keys = [own + row.id, record + row.record, parent + row.parent, row.position as i64];
            take(KeyedRow {
                keys: &keys[..self.keys],
                text: Text { bytes: self.block.bytes.padded(), range: bytes..row.bytes },
                entries: &self.block.entries[entries..row.entries],
            })?;
            (bytes, entries) = (row.bytes, row.entries);
        }
        Ok(())
    }
}

/// Where the tables are written. Each gets its rows in the order of their ids, but perhaps before their parents.
pub(super) trait Tables {
    fn write(&mut self, table: usize, rows: KeyedRows) -> Result<()>;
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
    pub(super) fn new(layout: &'a Layout, tables: &'a mut dyn Tables, shard: Option<(u64, u64)>) -> Option<Self> {
        let (part, _) = shard.unwrap_or((1, 1));
        let first = i64::try_from(part).ok()?.checked_mul(IDS_IN_A_SHARD)? - IDS_IN_A_SHARD;
        Some(Self { layout, tables, last_ids: vec![first; layout.tables.len()], rows: 0, left_out: LeftOut::default() })
    }
}

impl Outlet<(Vec<Block>, LeftOut)> for Numbering<'_> {
    fn take(&mut self, (blocks, left_out): (Vec<Block>, LeftOut)) -> Result<()> {
        for (index, (block, table)) in blocks.iter().zip(&self.layout.tables).enumerate() {
            if !block.rows.is_empty() {
                let offsets = [index, 0, table.parent.unwrap_or(0)].map(|table| self.last_ids[table]);
                self.tables.write(index, KeyedRows { block, offsets, keys: table.keys() })?;
                self.rows += block.rows.len() as u64;
            }
        }
        for (last, block) in self.last_ids.iter_mut().zip(&blocks) {
            *last += block.begun;
        }
        self.left_out.join(left_out);
        Ok(())
    }
}
