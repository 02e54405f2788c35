//! Where the sorted entries of groups go: into rows of results, or into a stored state.
//!
//! An entry's key is its group's key, and then a number. Number 0 has the states of all aggregates, and number N one
//! value of the Nth aggregate. So a group's counts are known before its values come.

use super::function::State;
use super::group_key;
use super::options::Context;
use super::seen::Seen;
use crate::base::error::{Error, ErrorKind, Result};
use crate::value::key;

/// Takes the entries of one context after another, each context's in key order.
pub(super) trait Destination {
    /// `depth` is that of the context's element, and 0 for `/` and for all inputs.
    fn begin_context(&mut self, context: usize, depth: usize) -> Result<()>;
    fn entry(&mut self, key: &[u8], payload: &[u8]) -> Result<()>;
    fn end_context(&mut self) -> Result<()>;

    /// A shortcut for a context whose only entry would be these states.
    fn only_states(&mut self, states: &[State]) -> Result<()> {
        let mut payload = Vec::new();
        for state in states {
            state.write(&mut payload);
        }
        self.entry(&[0], &payload)
    }

    /// The entries of a window are complete, and keys start again.
    fn end_window(&mut self) -> Result<()> {
        Ok(())
    }

    /// Comes after the last context.
    fn note(&mut self, _seen: &Seen) {}

    fn idle(&mut self) -> Result<()>;

    /// Completes the output if `result` is good, and makes sure that it looks incomplete if not.
    fn finish(&mut self, result: Result<()>) -> Result<()>;
}

pub(super) fn damaged() -> Error {
    Error::new(ErrorKind::Io, "a partial state is damaged; make it again")
}

/// The parts of an entry's key.
pub(super) struct EntryKey<'a> {
    pub(super) group: &'a [u8],
    /// The aggregate, from 0, of which the entry has a value. `None` if it has the states.
    pub(super) aggregate: Option<usize>,
    /// That value, unless it is in the payload.
    pub(super) value: &'a [u8],
}

impl<'a> EntryKey<'a> {
    pub(super) fn split(key: &'a [u8], context: &Context) -> Result<Self> {
        let (group, mut value) = key.split_at(group_key::length(key, context.keys.len()));
        let number = key::take_number(&mut value).ok_or_else(damaged)?;
        Ok(Self { group, aggregate: (number as usize).checked_sub(1), value })
    }
}
