//! Runs a handler on every core.
//!
//! Between two records, a handler gives a *seed*. From that any thread can make a *helper*, which reads later records
//! as if they came next, and gives a *part*. The ordering thread reads only what lies between the helpers'
//! shares. On arriving at a share in the very situation that was assumed, it *joins* the part; after a wrong guess,
//! or if the helper has declined, it reads the share itself. So output and messages are those of one thread.
//! A share is the whole records of a chunk, or a batch of files.

mod chunks;
mod files;
mod protocol;
mod records;

pub use files::read;
pub(crate) use protocol::{Fork, Forking, HelperResources, Joined, Parallel, Scratch, Seed};
