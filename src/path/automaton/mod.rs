//! The lazy DFA of Green et al.: one automaton for all routes, made deterministic only where the input leads.

mod alphabet;
mod dfa;
mod nfa;
mod prune;
mod stack;

pub(super) use alphabet::{Alphabet, Symbol};
pub(super) use dfa::{Dfa, StateId};
pub(super) use nfa::{Nfa, NfaState, Purpose, Traits};
pub(super) use prune::Pruner;
pub(super) use stack::{StackTop, StateStack};
