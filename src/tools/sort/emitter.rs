//! Writes the records of a group once they are in order.

use super::keys::SortKeys;
use crate::base::error::Result;
use crate::base::lexical::skip_space;
use crate::sax::{Sink, Writer};
use crate::sort::Payload;

#[derive(Default)]
pub(super) struct Emitter {
    /// The records are top-level elements, and each has the white space before it.
    is_stream: bool,
    /// In a stream the first record has no white space before it. It gets that of the record that takes its place.
    spare: Option<Vec<u8>>,
    /// Under `-u`: the last key.
    previous: Vec<u8>,
}

impl Emitter {
    /// The next record is the first of its group.
    pub(super) fn begin(&mut self, is_stream: bool) {
        self.is_stream = is_stream;
        self.spare = None;
        self.previous.clear();
    }

    pub(super) fn begin_again(&mut self) {
        self.begin(self.is_stream);
    }

    /// Takes the key of the next record, and says whether that is to be written.
    #[inline]
    pub(super) fn admits(&mut self, key: &[u8], keys: &SortKeys) -> bool {
        if keys.is_duplicate(key, &self.previous) {
            return false;
        }
        if keys.is_unique() {
            key.clone_into(&mut self.previous);
        }
        true
    }

    /// Writes a record, unless it is a duplicate.
    #[inline]
    pub(super) fn write(&mut self, key: &[u8], record: Payload, keys: &SortKeys, writer: &mut Writer) -> Result<()> {
        if self.admits(key, keys) { self.write_admitted(record, writer) } else { Ok(()) }
    }

    #[inline]
    pub(super) fn write_admitted(&mut self, record: Payload, writer: &mut Writer) -> Result<()> {
        writer.cut();
        let mut needs_spacing = self.is_stream;
        record.copy(|piece| {
            if !std::mem::take(&mut needs_spacing) {
                return writer.put(piece);
            }
            let (blank, rest) = piece.split_at(skip_space(piece, 0));
            match &self.spare {
                None => self.spare = Some(blank.to_vec()),
                Some(spare) => writer.put(if blank.is_empty() { spare } else { blank })?,
            }
            writer.put(rest)
        })
    }
}
