//! The groups of a run of records, and those of a whole context.

use super::destination::Destination;
use super::function::{Aggregate, Function, State};
use super::table::Table;
use crate::base::error::Result;
use crate::io::{SpillBuffer, recycle, varint};
use crate::sax::Settings;
use crate::sort::Sorter;
use crate::value::key;

/// What one thread has made of a run of records.
pub(super) struct Subtotals {
    pub(super) table: Table,
    /// Keys and payloads for the sort: values, and what has outgrown the table.
    entries: SpillBuffer,
    /// Some of those are states, which are older than the table's.
    has_stored_states: bool,
    limit: usize,
    entry_key: Vec<u8>,
}

fn store(entries: &mut SpillBuffer, key: &[u8], payload: &[u8]) -> Result<()> {
    entries.append_with(|bytes| {
        varint::push_bytes(payload, bytes);
        varint::push_bytes(key, bytes);
    })
}

impl Subtotals {
    pub(super) fn new(settings: &Settings) -> Self {
        Self {
            table: Table::default(),
            entries: SpillBuffer::new(settings.budget().sequential()),
            has_stored_states: false,
            limit: Table::limit(settings),
            entry_key: Vec::new(),
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.table.is_empty() && self.entries.is_empty()
    }

    /// How many bytes gain nothing by staying. The longer a table stays, the fewer groups are merged twice.
    #[inline]
    pub(super) fn ready(&self) -> usize {
        self.entries.len() as usize + if self.table.bytes > self.limit { self.table.bytes } else { 0 }
    }

    /// Comes before a group is looked up, since one record may make any number of them.
    #[inline]
    pub(super) fn make_room(&mut self) -> Result<()> {
        if self.table.bytes <= self.limit {
            return Ok(());
        }
        self.has_stored_states = true;
        self.table.drain(|key, payload| store(&mut self.entries, key, payload))
    }

    /// Keeps one value of an aggregate that needs them all. `index` is that of the aggregate.
    #[inline]
    pub(super) fn keep(&mut self, group: &[u8], index: usize, aggregate: &Aggregate, value: &[u8]) -> Result<()> {
        group.clone_into(&mut self.entry_key);
        key::push_number(index as u64 + 1, &mut self.entry_key);
        if aggregate.depends_on_order() {
            return store(&mut self.entries, &self.entry_key, value);
        }
        self.entry_key.extend_from_slice(value);
        if aggregate.function == Function::Distinct {
            self.table.add_distinct(&self.entry_key);
        } else {
            store(&mut self.entries, &self.entry_key, &[])?;
        }
        recycle(&mut self.entry_key);
        Ok(())
    }
}

/// The groups of a context or of a window: a table that empties into the external sort when it is full.
pub(super) struct Groups {
    table: Table,
    limit: usize,
    sorter: Sorter,
    has_entries: bool,
}

impl Groups {
    pub(super) fn new(settings: &Settings) -> Self {
        Self {
            table: Table::default(),
            limit: Table::limit(settings),
            sorter: Sorter::new(settings.budget().share(2), settings.threads),
            has_entries: false,
        }
    }

    pub(super) fn join(&mut self, mut later: Subtotals, aggregates: &[Aggregate]) -> Result<()> {
        self.has_entries = true;
        let is_full = later.table.bytes > self.limit;
        // The states of one group must reach the sorter in their order.
        if later.has_stored_states || is_full {
            self.empty_table()?;
        }
        let mut entries = later.entries.reader(0..later.entries.len());
        while !entries.is_empty() {
            self.sorter.append(entries.bytes()?)?;
            self.sorter.commit(entries.bytes()?)?;
        }
        if is_full {
            return later.table.drain(|key, payload| self.sorter.push(key, payload));
        }
        self.table.join(later.table, aggregates);
        if self.table.bytes > self.limit { self.empty_table() } else { Ok(()) }
    }

    fn empty_table(&mut self) -> Result<()> {
        self.table.drain(|key, payload| self.sorter.push(key, payload))
    }

    /// Ends a context without keys, which has these states.
    pub(super) fn finish_ungrouped(
        &mut self,
        aggregates: &[Aggregate],
        states: &[State],
        destination: &mut dyn Destination,
    ) -> Result<()> {
        if !self.has_entries {
            return destination.only_states(states);
        }
        self.table.merge(&[], aggregates, states);
        self.finish(destination)
    }

    /// Hands over all entries in order, and starts empty again.
    pub(super) fn finish(&mut self, destination: &mut dyn Destination) -> Result<()> {
        self.empty_table()?;
        self.has_entries = false;
        let mut scratch = Vec::new();
        self.sorter.drain(|key, payload| destination.entry(key, payload.whole(&mut scratch)?))
    }
}
