//! A hash table of groups, which can be emptied into entries for the sort.

use super::function::{Aggregate, State};
use crate::base::error::Result;
use crate::base::string_set::StringSet;
use crate::sax::Settings;
use crate::value::key;

/// So few bytes of groups leave their room to the next context.
const LITTLE: usize = 4 << 10;

/// A `StringSet` numbers its strings in 32 bits, and each is counted as more than 32 bytes.
const MOST_BYTES: u64 = 32 << 32;

#[derive(Default)]
pub(super) struct Table {
    keys: StringSet,
    /// In the order of `keys`, one for each aggregate.
    pub(super) states: Vec<State>,
    /// The keys of the entries of distinct counts, which wait here so that few are sorted twice.
    distinct: StringSet,
    /// About how much memory it takes.
    pub(super) bytes: usize,
}

impl Table {
    /// The size past which a table is to be emptied.
    pub(super) fn limit(settings: &Settings) -> usize {
        (settings.memory as u64 / 4).min(MOST_BYTES) as usize
    }

    pub(super) fn is_empty(&self) -> bool {
        self.bytes == 0
    }

    /// Where the `width` states of a group start. A new group is added.
    #[inline]
    pub(super) fn first_state(&mut self, group: &[u8], width: usize) -> usize {
        debug_assert_eq!(self.states.len(), self.keys.len() * width, "the table is of one context");
        let known = self.keys.len();
        let number = self.keys.insert(group) as usize;
        if number == known {
            self.bytes += 128 + group.len() + width * size_of::<State>();
            self.states.resize_with(self.states.len() + width, State::default);
        }
        number * width
    }

    /// Adds later states to a group.
    #[inline]
    pub(super) fn merge(&mut self, group: &[u8], aggregates: &[Aggregate], later: &[State]) {
        let first = self.first_state(group, aggregates.len());
        for ((aggregate, state), later) in aggregates.iter().zip(&mut self.states[first..]).zip(later) {
            let before = state.value.capacity();
            aggregate.merge(state, later);
            self.bytes += state.value.capacity() - before;
        }
    }

    #[inline]
    pub(super) fn add_distinct(&mut self, key: &[u8]) {
        let known = self.distinct.len();
        if self.distinct.insert(key) as usize == known {
            self.bytes += 48 + key.len();
        }
    }

    pub(super) fn join(&mut self, later: Self, aggregates: &[Aggregate]) {
        if self.is_empty() {
            *self = later;
            return;
        }
        for key in later.distinct.iter() {
            self.add_distinct(key);
        }
        let width = aggregates.len();
        for (number, group) in later.keys.iter().enumerate() {
            self.merge(group, aggregates, &later.states[number * width..][..width]);
        }
    }

    /// Hands over the key and the payload of each entry, and starts empty again.
    pub(super) fn drain(&mut self, mut take: impl FnMut(&[u8], &[u8]) -> Result<()>) -> Result<()> {
        let width = self.states.len() / self.keys.len().max(1);
        let mut states = self.states.drain(..);
        let mut entry_key = Vec::new();
        let mut payload = Vec::new();
        for group in self.keys.iter() {
            payload.clear();
            for state in states.by_ref().take(width) {
                state.write(&mut payload);
            }
            group.clone_into(&mut entry_key);
            key::push_number(0, &mut entry_key);
            take(&entry_key, &payload)?;
        }
        drop(states);
        for entry_key in self.distinct.iter() {
            take(entry_key, &[])?;
        }
        // Clearing costs a table's capacity, which the next context may not need.
        if self.bytes > LITTLE {
            *self = Self::default();
        }
        self.keys.clear();
        self.distinct.clear();
        self.bytes = 0;
        Ok(())
    }
}
