//! Reads the numbers and strings of an index from memory.

use crate::io::varint;
use std::io;
use std::ops::Range;

pub(super) fn damaged() -> io::Error {
    io::Error::other("it is damaged")
}

/// Appends a start and a length.
pub(super) fn push_range(range: &Range<u64>, out: &mut Vec<u8>) {
    varint::push(range.start, out);
    varint::push(range.end - range.start, out);
}

pub(super) struct Fields<'a>(pub(super) &'a [u8]);

impl<'a> Fields<'a> {
    #[inline]
    pub(super) fn number(&mut self) -> io::Result<u64> {
        varint::take(&mut self.0).ok_or_else(damaged)
    }

    pub(super) fn flag(&mut self) -> io::Result<bool> {
        Ok(self.number()? != 0)
    }

    #[inline]
    pub(super) fn bytes(&mut self) -> io::Result<&'a [u8]> {
        varint::take_bytes(&mut self.0).ok_or_else(damaged)
    }

    pub(super) fn text(&mut self) -> io::Result<String> {
        str::from_utf8(self.bytes()?).map(String::from).map_err(|_| damaged())
    }

    pub(super) fn range(&mut self) -> io::Result<Range<u64>> {
        let start = self.number()?;
        Ok(start..start.checked_add(self.number()?).ok_or_else(damaged)?)
    }

    /// A count, and so many items.
    pub(super) fn list<T>(&mut self, item: impl Fn(&mut Self) -> io::Result<T>) -> io::Result<Vec<T>> {
        (0..self.number()?).map(|_| item(self)).collect()
    }
}
