//! Visibly pushdown languages: exact membership, and the streaming tester of François, Magniez,
//! de Rougemont and Serre.
//!
//! Both are their Algorithm 2 in `peaks`. The tester keeps only a sample of each unfinished peak,
//! and lets whatever it has dropped be anything, so it can never reject a member.

mod automaton;
mod dtd_machine;
mod peaks;
mod relations;
mod sampling;
mod tester;

pub(crate) use automaton::Vpa;
pub(crate) use dtd_machine::DtdTester;
pub(crate) use relations::Relations;
pub use sampling::Approximation;
pub(crate) use tester::{TraceReader, XmlReader};

pub(crate) use peaks::Peaks;

/// Stands for what a machine knows after a balanced word that starts a level: a relation between
/// states, or a set of them.
pub(crate) type Summary = u32;

/// An automaton, in the terms of its slicing: a peak is read from the summit down, a call and its return at once.
pub(crate) trait Machine {
    /// Of the empty word after a word and `call`.
    fn enter(&mut self, before: Summary, call: u32) -> Summary;
    fn internal(&mut self, before: Summary, symbol: u32) -> Summary;

    /// Of a word, a call, `inner` and a return. `rising` has the first two, unless they were dropped.
    fn leave(&mut self, rising: Option<(Summary, u32)>, inner: Summary, symbol: u32) -> Summary;
    fn is_dead(&self, summary: Summary) -> bool;
    fn is_full(&self) -> bool;

    /// Forgets all summaries but the `live` ones, which get new numbers.
    fn compact(&mut self, live: &mut dyn Iterator<Item = &mut Summary>);
    fn states(&self) -> usize;
}
