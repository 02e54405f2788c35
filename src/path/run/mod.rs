//! Runs a plan over a stream.
//!
//! `session` takes the reader's events, and hands them to the `matcher`, whose `stepping` moves the automaton and calls
//! the visitor. Where a state has probes, `prober` evaluates them. If one cannot be decided yet, the matcher stays
//! at that node while the session spools what follows, and it catches up from the spool once it can.

mod above;
mod bare_roots;
mod batch;
mod caller;
mod engine;
mod fields;
mod finder;
mod helping;
mod lookup;
mod matcher;
mod numbering;
mod parallel;
mod prober;
mod roles;
mod runner;
mod sample;
mod search;
mod seed;
mod session;
mod slow;
mod stepping;
mod timing;
mod usual;

pub(crate) use super::syntax::NIL;
pub(crate) use batch::{Batch, Piece, Record, Turn};
pub use engine::Engine;
pub(crate) use fields::Entry;
pub(crate) use helping::{SessionPart, SessionSeed};
pub(crate) use parallel::{Batches, ParallelVisitor};
pub(crate) use session::Session;
pub(crate) use timing::prepare_time;
