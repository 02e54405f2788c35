//! The DFA's states for the open elements.
//!
//! A pipe cannot be read again, so these must survive a clearing of the cache. Their keys then move
//! to a spilling stack, and each comes back when its element is the innermost again.

use super::dfa::{Dfa, StateId, Traits};
use crate::base::error::Result;
use crate::io::{Budget, SpillStack};

pub(super) struct Track {
    pub(super) dfa: Dfa,
    pub(super) state: StateId,
    outer: Vec<StateId>,
    evicted: SpillStack,
}

impl Track {
    pub(super) fn new(mut dfa: Dfa, budget: Budget) -> Self {
        let state = dfa.start(&dfa.nfa.clone().roots);
        Self { dfa, state, outer: Vec::new(), evicted: SpillStack::new(budget) }
    }

    #[inline(always)]
    pub(super) fn traits(&self) -> Traits {
        self.dfa.traits(self.state)
    }

    /// Keeps the cache within its limit. Call it only while no other `StateId` is held.
    #[inline(always)]
    pub(super) fn make_room(&mut self) -> Result<()> {
        if self.dfa.is_full() { self.evict() } else { Ok(()) }
    }

    #[cold]
    fn evict(&mut self) -> Result<()> {
        for state in self.outer.drain(..) {
            let bytes: Vec<u8> = self.dfa.key(state).iter().flat_map(|word| word.to_le_bytes()).collect();
            self.evicted.push(&[&bytes])?;
        }
        let key = self.dfa.key(self.state).clone();
        self.dfa.clear();
        self.state = self.dfa.intern(&key);
        Ok(())
    }

    #[inline(always)]
    pub(super) fn push(&mut self, state: StateId) {
        self.outer.push(std::mem::replace(&mut self.state, state));
    }

    #[inline(always)]
    pub(super) fn pop(&mut self) -> Result<()> {
        match self.outer.pop() {
            Some(state) => self.state = state,
            None => self.restore()?,
        }
        Ok(())
    }

    #[cold]
    fn restore(&mut self) -> Result<()> {
        let mut bytes = Vec::new();
        if self.evicted.pop(&mut bytes)? {
            if self.dfa.is_full() {
                self.dfa.clear();
            }
            let key: Vec<u32> = bytes.as_chunks().0.iter().map(|&word| u32::from_le_bytes(word)).collect();
            self.state = self.dfa.intern(&key);
        }
        Ok(())
    }
}
