//! Stands before the writer of a state, and gives it one entry for each key.
//!
//! A group has as many entries as its table was emptied, which depends on the threads. A state must not.

use super::destination::{Destination, EntryKey, damaged};
use super::function::{Function, State};
use super::options::Context;
use super::seen::Seen;
use crate::base::error::Result;

pub(super) struct Merger<'a, D> {
    next: D,
    contexts: &'a [Context],
    context: usize,
    /// The key of the last entry.
    key: Vec<u8>,
    /// The states under that key, which have yet to be passed on.
    states: Option<Vec<State>>,
}

impl<'a, D: Destination> Merger<'a, D> {
    pub(super) fn new(contexts: &'a [Context], next: D) -> Self {
        Self { next, contexts, context: 0, key: Vec::new(), states: None }
    }

    fn pass_states(&mut self) -> Result<()> {
        let Some(states) = self.states.take() else { return Ok(()) };
        let mut payload = Vec::new();
        for state in &states {
            state.write(&mut payload);
        }
        self.next.entry(&self.key, &payload)
    }
}

impl<D: Destination> Destination for Merger<'_, D> {
    fn begin_context(&mut self, context: usize, depth: usize) -> Result<()> {
        self.context = context;
        self.key.clear();
        self.next.begin_context(context, depth)
    }

    fn entry(&mut self, key: &[u8], mut payload: &[u8]) -> Result<()> {
        let context = &self.contexts[self.context];
        let repeats = self.key == key;
        if !repeats {
            self.pass_states()?;
            key.clone_into(&mut self.key);
        }
        if let Some(number) = EntryKey::split(key, context)?.aggregate {
            let is_distinct = context.aggregates.get(number).ok_or_else(damaged)?.function == Function::Distinct;
            return if repeats && is_distinct { Ok(()) } else { self.next.entry(key, payload) };
        }
        let states = self.states.get_or_insert_with(|| vec![State::default(); context.aggregates.len()]);
        for (aggregate, state) in context.aggregates.iter().zip(states) {
            let mut later = State::default();
            later.read(&mut payload).ok_or_else(damaged)?;
            if repeats {
                aggregate.merge(state, &later);
            } else {
                *state = later;
            }
        }
        Ok(())
    }

    fn end_context(&mut self) -> Result<()> {
        self.pass_states()?;
        self.next.end_context()
    }

    fn note(&mut self, seen: &Seen) {
        self.next.note(seen);
    }

    fn idle(&mut self) -> Result<()> {
        self.next.idle()
    }

    fn finish(&mut self, result: Result<()>) -> Result<()> {
        self.next.finish(result)
    }
}
