//! What an output may do to its bytes last of all.

mod align;
mod colour;
mod encoding;
mod json_array;
mod markup;
mod prologs;
mod references;
mod restore;

pub(super) use align::Aligner;
pub(super) use colour::Colours;
pub(super) use json_array::JsonArray;
pub(super) use prologs::Pruner;
pub(crate) use references::{References, closing_mark, opening_mark, without_marks};
pub(super) use restore::Restorer;
pub(crate) use restore::Spelling;

use std::io;

/// It gets the bytes of an output in order, cut anywhere, and appends what is to be written to `out`.
pub(super) trait Filter {
    fn push(&mut self, bytes: &[u8], out: &mut Vec<u8>) -> io::Result<()>;

    /// Comes last, and fails if any byte has not been passed on. False if the file that the output replaces is better left alone.
    fn finish(&mut self, _out: &mut Vec<u8>) -> io::Result<bool> {
        Ok(true)
    }
}
