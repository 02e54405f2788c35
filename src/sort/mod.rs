//! A stable external merge sort of records, each a byte key and a payload, under a byte budget.
//!
//! Records gather in a batch. A full batch is sorted and appended to one nameless file of runs,
//! on another thread if there is one, and runs are merged as many at a time as the budget has
//! buffers for. However many runs there are, at most three files are open. This module knows no XML.

mod ahead;
mod batch;
mod merge;
mod record;
mod runs;
mod sorter;
mod table;
mod tapes;

pub(crate) use crate::value::key;
pub(crate) use record::Payload;
pub(crate) use sorter::Sorter;
pub(crate) use table::KeyIndex;
pub(crate) use tapes::TapeSort;
