//! The groups of one context: a hash table that empties into the external sort when it is full.
//!
//! A record's key is its group's key, then the aggregate's number from 1, or 0 for the states of all
//! aggregates. So a group's counts are known before its values come.

use super::Destination;
use super::function::{Aggregate, Function, State};
use crate::base::error::Result;
use crate::io::recycle;
use crate::sax::Settings;
use crate::sort::{Sorter, key};
use foldhash::{HashMap, HashSet};

pub(super) struct Groups {
    table: HashMap<Box<[u8]>, Box<[State]>>,
    /// The records of distinct counts, which wait here so that few are sorted twice.
    distinct: HashSet<Box<[u8]>>,
    bytes: usize,
    /// The table was emptied since the context began.
    has_emptied: bool,
    limit: usize,
    sorter: Sorter,
    has_records: bool,
    record: Vec<u8>,
}

impl Groups {
    pub(super) fn new(settings: &Settings) -> Self {
        let sorter = Sorter::new(settings.budget().share(2), settings.threads);
        Self {
            table: HashMap::default(),
            distinct: HashSet::default(),
            has_emptied: false,
            bytes: 0,
            limit: settings.memory / 4,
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
        for record in later.distinct {
            let length = record.len();
            self.bytes += if self.distinct.insert(record) { 48 + length } else { 0 };
        }
        later.table.iter().try_for_each(|(group, states)| self.add(group, aggregates, states))?;
        self.stay_within_budget()
    }

    /// Adds the states of an item to its group.
    #[inline]
    pub(super) fn add(&mut self, group: &[u8], aggregates: &[Aggregate], item: &[State]) -> Result<()> {
        let states = match self.table.get_mut(group) {
            Some(states) => states,
            None => {
                self.bytes += 128 + group.len() + size_of_val(item);
                self.table.entry(group.into()).or_insert(vec![State::default(); item.len()].into())
            }
        };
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
        if !self.distinct.contains(&self.record[..]) {
            self.distinct.insert(self.record[..].into());
            self.bytes += 48 + self.record.len();
        }
        self.stay_within_budget()
    }

    fn empty_table(&mut self) -> Result<()> {
        for (group, states) in self.table.drain() {
            self.record.clear();
            states.into_iter().for_each(|state| state.write(&mut self.record));
            self.sorter.append(&self.record)?;
            recycle(&mut self.record);
            let mut group = Vec::from(group);
            key::push_number(0, &mut group);
            self.sorter.commit(&group)?;
        }
        self.distinct.drain().try_for_each(|record| self.sorter.commit(&record))?;
        self.distinct.shrink_to(16);
        // Draining costs its capacity, which the next context may not need.
        self.table.shrink_to(16);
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
