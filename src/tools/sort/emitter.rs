//! Writes the items of a context once they are in order.

use super::keys::SortKeys;
use crate::base::error::Result;
use crate::base::lexical::skip_space;
use crate::sax::{Sink, Writer};
use crate::sort::Payload;

#[derive(Default)]
pub(super) struct Emitter {
    is_stream: bool,
    /// In a stream the first item has no white space before it. It gets that of the item that takes its place.
    spare: Option<Vec<u8>>,
    /// Under `-u`: the last key.
    previous: Vec<u8>,
}

impl Emitter {
    /// The next item is the first of its document.
    pub(super) fn begin(&mut self, is_stream: bool) {
        (self.is_stream, self.spare) = (is_stream, None);
        self.previous.clear();
    }

    pub(super) fn begin_again(&mut self) {
        self.begin(self.is_stream);
    }

    #[inline]
    pub(super) fn write(&mut self, key: &[u8], item: Payload, keys: &mut SortKeys, writer: &mut Writer) -> Result<()> {
        if keys.is_unique {
            if *key == *self.previous {
                keys.drop_duplicate(key);
                return Ok(());
            }
            key.clone_into(&mut self.previous);
        }
        writer.cut();
        let mut needs_spacing = self.is_stream;
        item.copy(|piece| {
            if !std::mem::take(&mut needs_spacing) {
                return writer.put(piece);
            }
            let (blank, rest) = piece.split_at(skip_space(piece, 0));
            match &self.spare {
                None => writer.put(rest).map(|()| self.spare = Some(blank.to_vec())),
                Some(spare) if blank.is_empty() => [spare, rest].iter().try_for_each(|part| writer.put(part)),
                Some(_) => writer.put(piece),
            }
        })
    }
}
