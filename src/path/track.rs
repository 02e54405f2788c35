//! The DFA's states for the open elements.
//!
//! A pipe cannot be read again, so these must survive a clearing of the cache. Their keys then move
//! to a spilling stack, and each comes back when its element is the innermost again.

use super::alphabet::{ANY_ELEMENT, Alphabet};
use super::dfa::{Dfa, StateId, Traits};
use super::nfa::sees;
use super::receiver::Reads;
use crate::base::error::Result;
use crate::io::{Budget, SpillStack};
use crate::sax::{Glimpse, Runs, Scope};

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

    /// What a receiver that `reads` so much needs of a run of children here.
    #[inline(always)]
    pub(super) fn runs(&self, reads: Reads, may_copy: bool) -> Runs {
        match reads {
            _ if self.traits().sees(sees::TEXT | sees::OTHERS) => Runs::Never,
            Reads::NOTHING => Runs::Ignore,
            Reads::MARKUP if may_copy => Runs::Copy,
            _ => Runs::Never,
        }
    }

    /// Whether no path can match this child or anything in it. `wants_names` has its name noted as seen.
    #[inline(always)]
    pub(super) fn is_dead_end(
        &mut self,
        child: Glimpse,
        wants_names: bool,
        alphabet: &mut Alphabet,
        scope: &Scope,
    ) -> bool {
        let traits = self.traits();
        let name = child.name.bytes;
        let is_named = traits.sees(sees::NAMES) && (wants_names || alphabet.sieve().may_hold(name.len(), || name[0]));
        if traits.sees(sees::EVERY_ELEMENT) {
            if child.may_have_elements {
                return false;
            }
        } else if !is_named {
            return true;
        }
        let symbol = if is_named { alphabet.of_name(false, child.name, scope) } else { ANY_ELEMENT };
        let state = self.dfa.step(self.state, symbol, &[], alphabet);
        let lacking = if child.may_have_elements { 0 } else { sees::ELEMENTS | sees::NAMES | sees::EVERY_ELEMENT }
            | if child.may_have_attributes { 0 } else { sees::ATTRIBUTES };
        let traits = self.dfa.traits(state);
        Traits { sees: traits.sees & !lacking, ..traits }.is_dead()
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
