//! What the formats are given to write.

use super::values::Values;
use crate::base::error::Result;
use crate::io::Output;

/// Some rows, which fit the memory of a table.
pub(super) struct Batch {
    pub(super) rows: usize,
    /// By array.
    pub(super) values: Vec<Values>,
}

pub(super) trait BatchWriter {
    /// The batch may be empty.
    fn write(&mut self, batch: Batch, output: &mut Output) -> Result<()>;

    fn finish(self: Box<Self>, output: &mut Output) -> Result<()>;
}
