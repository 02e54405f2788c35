//! The groups of one context: a hash table that empties into the external sort when it is full.
//!
//! A record's key is its group's key, then the aggregate's number from 1, or 0 for the states of all
//! aggregates. So a group's counts are known before its values come.

use super::Destination;
use super::function::{Aggregate, Function, State};
use crate::base::error::Result;
use crate::base::string_set::StringSet;
use crate::io::recycle;
use crate::sax::Settings;
use crate::sort::{Sorter, key};

/// So few bytes of groups leave their room to the next context.
const LITTLE: usize = 4 << 10;

/// A `StringSet` numbers its strings in 32 bits, and each is counted as more than 32 bytes.
const MOST_BYTES: u64 = 32 << 32;

pub(super) struct Groups {
    /// The table: the keys of the groups, and in their order the states of each, one for each aggregate.
    keys: StringSet,
    states: Vec<State>,
    /// The records of distinct counts, which wait here so that few are sorted twice.
    distinct: StringSet,
    bytes: usize,
    /// The table was emptied since the context began.
    has_emptied: bool,
    limit: usize,
    sorter: Sorter,
    has_records: bool,
    record: Vec<u8>,
}

/// Returns how many bytes that adds.
#[inline]
fn add_distinct(record: &[u8], distinct: &mut StringSet) -> usize {
    let known = distinct.len();
    if distinct.insert(record) as usize == known { 48 + record.len() } else { 0 }
}

impl Groups {
    pub(super) fn new(settings: &Settings) -> Self {
        let sorter = Sorter::new(settings.budget().share(2), settings.threads);
        Self {
            keys: StringSet::default(),
            states: Vec::new(),
            distinct: StringSet::default(),
            has_emptied: false,
            bytes: 0,
            limit: (settings.memory as u64 / 4).min(MOST_BYTES) as usize,
            sorter,
            has_records: false,
            record: Vec::new(),
        }
    }

    /// A helper's, for `join`.
    pub(super) fn gathering(settings: &Settings) -> Self {
        Self { sorter: Sorter::gathering(settings.budget()), ..Self::new(settings) }
    }

    pub(super) fn join(&mut self, later: Self, aggregates: &[Aggregate]) -> Result<()> {
        // The states of one group must reach the sorter in their order.
        if later.has_emptied {
            self.empty_table()?;
        }
        self.has_records |= later.has_records;
        self.sorter.absorb(&later.sorter)?;
        for record in later.distinct.iter() {
            self.bytes += add_distinct(record, &mut self.distinct);
        }
        for (number, group) in later.keys.iter().enumerate() {
            self.add(group, aggregates, &later.states[number * aggregates.len()..][..aggregates.len()])?;
        }
        self.stay_within_budget()
    }

    /// Adds the states of an item to its group.
    #[inline]
    pub(super) fn add(&mut self, group: &[u8], aggregates: &[Aggregate], item: &[State]) -> Result<()> {
        debug_assert_eq!(self.states.len(), self.keys.len() * item.len(), "the table is of one context");
        let known = self.keys.len();
        let number = self.keys.insert(group) as usize;
        if number == known {
            self.bytes += 128 + group.len() + size_of_val(item);
            self.states.resize_with(self.states.len() + item.len(), State::default);
        }
        let states = &mut self.states[number * item.len()..];
        for ((aggregate, state), later) in aggregates.iter().zip(states).zip(item) {
            let before = state.value.capacity();
            aggregate.merge(state, later);
            self.bytes += state.value.capacity() - before;
        }
        Ok(())
    }

    /// Comes after `add`, once the caller has let go of its own copies of the values.
    #[inline]
    pub(super) fn stay_within_budget(&mut self) -> Result<()> {
        if self.bytes > self.limit { self.empty_table() } else { Ok(()) }
    }

    /// Stores one value of an aggregate that needs them all.
    pub(super) fn add_value(&mut self, group: &[u8], number: usize, aggregate: &Aggregate, value: &[u8]) -> Result<()> {
        group.clone_into(&mut self.record);
        key::push_number(number as u64 + 1, &mut self.record);
        self.has_records = true;
        if aggregate.depends_on_order() {
            return self.sorter.push(&self.record, value);
        }
        self.record.extend_from_slice(value);
        if aggregate.function != Function::Distinct {
            return self.sorter.commit(&self.record);
        }
        self.bytes += add_distinct(&self.record, &mut self.distinct);
        self.stay_within_budget()
    }

    fn empty_table(&mut self) -> Result<()> {
        let width = self.states.len() / self.keys.len().max(1);
        let mut states = self.states.drain(..);
        for group in self.keys.iter() {
            self.record.clear();
            states.by_ref().take(width).for_each(|state| state.write(&mut self.record));
            self.sorter.append(&self.record)?;
            group.clone_into(&mut self.record);
            key::push_number(0, &mut self.record);
            self.sorter.commit(&self.record)?;
            recycle(&mut self.record);
        }
        drop(states);
        self.distinct.iter().try_for_each(|record| self.sorter.commit(record))?;
        self.keys.clear();
        self.distinct.clear();
        // Clearing costs a table's capacity, which the next context may not need.
        if self.bytes > LITTLE {
            (self.keys, self.states, self.distinct) = Default::default();
        }
        (self.bytes, self.has_records, self.has_emptied) = (0, true, true);
        Ok(())
    }

    /// Ends a context. `ungrouped` are its states if it has no keys.
    #[inline]
    pub(super) fn finish(
        &mut self,
        ungrouped: Option<(&[Aggregate], &[State])>,
        destination: &mut dyn Destination,
    ) -> Result<()> {
        match ungrouped {
            Some((_, states)) if !self.has_records => return destination.only_states(states),
            Some((aggregates, states)) => self.add(&[], aggregates, states)?,
            None => {}
        }
        self.empty_table()?;
        (self.has_records, self.has_emptied) = (false, false);
        self.sorter.drain(|key, payload| destination.record(key, payload.whole(&mut self.record)?))
    }
}
