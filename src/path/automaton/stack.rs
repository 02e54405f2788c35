//! The DFA's states for the open elements.
//!
//! A pipe cannot be read again, so these must survive a clearing of the cache. Their keys then move
//! to a spilling stack, and each comes back when its element is the innermost again.

use super::alphabet::{Alphabet, Symbol};
use super::dfa::{Dfa, StateId};
use super::nfa::{Nfa, Traits};
use crate::base::error::Result;
use crate::io::{Budget, SpillStack};
use crate::path::plan::Plan;
use crate::sax::{ChildPreview, Scope};
use std::sync::Arc;

pub(in crate::path) struct StateStack {
    pub(in crate::path) dfa: Dfa,
    /// Of the innermost open element, or of the root.
    pub(in crate::path) top: StateId,
    outer: Vec<StateId>,
    evicted: SpillStack,
}

/// The innermost state, from which another thread can go on with a DFA of its own.
pub(in crate::path) struct StackTop {
    plan: Arc<Plan>,
    nfa: Arc<Nfa>,
    limit: usize,
    key: Vec<u32>,
    has_matched: Vec<bool>,
    unmatched: usize,
}

impl StackTop {
    /// Its cache is one of `caches`.
    pub(in crate::path) fn stack(&self, caches: usize, budget: Budget) -> StateStack {
        let mut stack = StateStack::new(Dfa::new(self.plan.clone(), self.nfa.clone(), self.limit / caches), budget);
        stack.top = stack.dfa.intern(&self.key);
        stack.dfa.has_matched = self.has_matched.clone();
        stack.dfa.unmatched = self.unmatched;
        stack
    }
}

impl StateStack {
    pub(in crate::path) fn top(&self) -> StackTop {
        let Dfa { plan, nfa, limit, has_matched, unmatched, .. } = &self.dfa;
        StackTop {
            plan: plan.clone(),
            nfa: nfa.clone(),
            limit: *limit,
            key: self.dfa.key(self.top).to_vec(),
            has_matched: has_matched.clone(),
            unmatched: *unmatched,
        }
    }

    pub(in crate::path) fn new(mut dfa: Dfa, budget: Budget) -> Self {
        Self { top: dfa.start(&[]), dfa, outer: Vec::new(), evicted: SpillStack::new(budget) }
    }

    #[inline]
    pub(in crate::path) fn traits(&self) -> Traits {
        self.dfa.traits(self.top)
    }

    /// Whether no route leads to this child or to anything in it. `wants_names` has its name noted as seen.
    #[inline]
    pub(in crate::path) fn is_dead_end(
        &mut self,
        child: ChildPreview,
        wants_names: bool,
        alphabet: &mut Alphabet,
        scope: &Scope,
    ) -> bool {
        let traits = self.traits();
        let name = child.name.bytes;
        let is_named =
            traits.has_any(Traits::NAMES) && (wants_names || alphabet.element_names.may_hold(name.len(), || name[0]));
        if traits.has_any(Traits::EVERY_ELEMENT) {
            if child.may_have_elements {
                return false;
            }
        } else if !is_named {
            return true;
        }
        let symbol = if is_named { alphabet.of_name(false, child.name, scope) } else { Symbol::ELEMENT };
        let state = self.dfa.step(self.top, symbol, alphabet);
        let for_elements = if child.may_have_elements {
            Traits::NONE
        } else {
            Traits::ELEMENTS | Traits::NAMES | Traits::EVERY_ELEMENT
        };
        let for_attributes = if child.may_have_attributes { Traits::NONE } else { Traits::ATTRIBUTES };
        self.dfa.traits(state).without(for_elements | for_attributes) == Traits::NONE
    }

    /// Keeps the cache within its limit. Call it only while no other `StateId` is held.
    #[inline]
    pub(in crate::path) fn make_room(&mut self) -> Result<()> {
        if self.dfa.is_full() { self.evict() } else { Ok(()) }
    }

    #[cold]
    fn evict(&mut self) -> Result<()> {
        for state in self.outer.drain(..) {
            let bytes: Vec<u8> = self.dfa.key(state).iter().flat_map(|word| word.to_le_bytes()).collect();
            self.evicted.push(&[&bytes])?;
        }
        let key = self.dfa.key(self.top).clone();
        self.dfa.clear();
        self.top = self.dfa.intern(&key);
        Ok(())
    }

    #[inline]
    pub(in crate::path) fn push(&mut self, state: StateId) {
        self.outer.push(std::mem::replace(&mut self.top, state));
    }

    #[inline]
    pub(in crate::path) fn pop(&mut self) -> Result<()> {
        match self.outer.pop() {
            Some(state) => self.top = state,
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
            self.top = self.dfa.intern(&key);
        }
        Ok(())
    }
}
