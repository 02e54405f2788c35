//! The payload of a record, which is either at hand or too large to be.

use crate::base::error::Result;
use crate::io::{SpillBuffer, varint};

/// How a payload is stored: a tag byte, then its bytes or its range in the store of large payloads.
pub(super) const INLINE: u8 = 0;
pub(super) const LARGE: u8 = 1;

#[derive(Clone, Copy)]
pub(crate) struct Payload<'a> {
    pub(super) stored: &'a [u8],
    pub(super) large: &'a SpillBuffer,
}

impl<'a> Payload<'a> {
    /// Hands over the payload piece by piece.
    #[inline]
    pub(crate) fn copy(self, mut take: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let Some((&tag, mut rest)) = self.stored.split_first() else { return Ok(()) };
        if tag == INLINE {
            return take(rest);
        }
        let mut offset = || varint::take(&mut rest).unwrap_or_default();
        self.large.copy(offset()..offset(), take)
    }

    /// The payload in one piece.
    #[inline]
    pub(crate) fn whole<'b>(self, scratch: &'b mut Vec<u8>) -> Result<&'b [u8]>
    where
        'a: 'b,
    {
        if let [INLINE, bytes @ ..] = self.stored {
            return Ok(bytes);
        }
        scratch.clear();
        self.copy(|piece| {
            scratch.extend_from_slice(piece);
            Ok(())
        })?;
        Ok(scratch)
    }
}
