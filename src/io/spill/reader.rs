//! Reads back what was spilled, a block at a time.

use super::{BLOCK, SpillBuffer};
use crate::base::error::{Error, Result};
use crate::io::varint;
use std::io;
use std::ops::Range;

/// Reads a range of a [`SpillBuffer`] from front to back.
pub(crate) struct SpillReader<'a> {
    source: &'a SpillBuffer,
    range: Range<u64>,
    block: Vec<u8>,
    block_start: u64,
    block_size: usize,
}

impl SpillBuffer {
    pub(crate) fn reader(&self, range: Range<u64>) -> SpillReader<'_> {
        SpillReader { source: self, range, block: Vec::new(), block_start: 0, block_size: BLOCK }
    }
}

impl SpillReader<'_> {
    pub(crate) fn with_block_size(self, block_size: usize) -> Self {
        Self { block_size, ..self }
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.range.is_empty()
    }

    #[inline]
    pub(crate) fn position(&self) -> u64 {
        self.range.start
    }

    /// The next `length` bytes, or all that remain, without taking them.
    #[inline(always)]
    fn peek(&mut self, length: usize) -> Result<&[u8]> {
        let Range { start, end } = self.range;
        let length = length.min((end - start) as usize);
        if start >= self.source.stored {
            return Ok(&self.source.tail[(start - self.source.stored) as usize..][..length]);
        }
        if start + length as u64 > self.block_start + self.block.len() as u64 {
            self.load(length)?;
        }
        Ok(&self.block[(start - self.block_start) as usize..][..length])
    }

    #[cold]
    fn load(&mut self, length: usize) -> Result<()> {
        let Range { start, end } = self.range;
        self.block.resize(length.max(self.block_size).min((end - start) as usize), 0);
        self.block_start = start;
        // A merge reads at many places in turn, which the kernel cannot foresee. Failure changes nothing.
        #[cfg(target_os = "linux")]
        if let Some(file) = &self.source.file {
            let next = start + self.block.len() as u64;
            if let Some(length) = std::num::NonZero::new((end - next).min(self.block_size as u64)) {
                _ = rustix::fs::fadvise(file, next, Some(length), rustix::fs::Advice::WillNeed);
            }
        }
        self.source.read_at(start, &mut self.block)
    }

    /// The `length` bytes that were taken last.
    #[inline]
    pub(crate) fn last(&self, length: usize) -> &[u8] {
        let start = self.range.start - length as u64;
        match start.checked_sub(self.source.stored) {
            Some(in_tail) => &self.source.tail[in_tail as usize..][..length],
            None if length == 0 => &[],
            None => &self.block[(start - self.block_start) as usize..][..length],
        }
    }

    #[inline(always)]
    pub(crate) fn take(&mut self, length: usize) -> Result<&[u8]> {
        if self.peek(length)?.len() < length {
            return Err(self.cut_short());
        }
        self.range.start += length as u64;
        Ok(self.last(length))
    }

    /// Hands over the next `length` bytes piece by piece.
    #[inline]
    pub(crate) fn copy(&mut self, mut length: u64, mut take: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        while length > 0 {
            let piece = length.min(self.block_size as u64);
            take(self.take(piece as usize)?)?;
            length -= piece;
        }
        Ok(())
    }

    pub(crate) fn skip(&mut self, length: u64) {
        self.range.start += length;
    }

    #[inline]
    pub(crate) fn number(&mut self) -> Result<u64> {
        let mut bytes = self.peek(varint::LONGEST)?;
        let before = bytes.len();
        let number = varint::take(&mut bytes);
        self.range.start += (before - bytes.len()) as u64;
        number.ok_or_else(|| self.cut_short())
    }

    /// What [`varint::push_bytes`] wrote.
    #[inline]
    pub(crate) fn bytes(&mut self) -> Result<&[u8]> {
        let length = self.number()?;
        self.take(length as usize)
    }

    fn cut_short(&self) -> Error {
        self.source.budget.failure(&io::ErrorKind::UnexpectedEof.into())
    }
}
