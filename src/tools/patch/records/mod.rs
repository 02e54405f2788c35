//! Applies changes by keys.
//!
//! The changes are sorted by key into `changes`. The document is then copied record by record, and `finder` leads
//! from each record's key to its changes: by hash, by a merge if the document is sorted, or else by a list that a
//! first reading of the document has made. `homes` says where new records go, and `page` keeps those places open.
//! `slips` refuses plain changes that would be misread.

mod additions;
mod changes;
mod finder;
mod held;
mod homes;
mod page;
mod patcher;
mod plain;
mod plan;
mod rereader;
mod slips;
mod stated;
mod surveys;

pub(super) use patcher::Patcher;
pub(super) use plan::Plan;
