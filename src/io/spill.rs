//! Storage that starts in memory and moves to a nameless temporary file when it outgrows its share.

use super::varint;
use crate::base::error::{Error, Result};
use crate::base::report::Report;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

/// How much is moved to or from disk at a time.
const BLOCK: usize = 64 << 10;

/// A number of bytes to stay within, and where to put the rest.
#[derive(Clone)]
pub(crate) struct Budget {
    pub(crate) bytes: usize,
    pub(crate) directory: Arc<Path>,
    pub(crate) report: Report,
}

impl Budget {
    pub(crate) fn share(&self, divisor: usize) -> Self {
        self.at_most(self.bytes / divisor)
    }

    pub(crate) fn at_most(&self, bytes: usize) -> Self {
        Self { bytes: self.bytes.min(bytes), ..self.clone() }
    }

    /// The share of data that is written and read in order, where more memory buys next to nothing.
    pub(crate) fn sequential(&self) -> Self {
        self.share(8).at_most(4 << 20)
    }

    /// The buffer of an auxiliary stream, whose content is meant to lie on disk.
    pub(crate) fn stream(&self) -> Self {
        self.at_most(4 * BLOCK)
    }

    fn failure(&self, error: &io::Error) -> Error {
        Error::io(format_args!("cannot spill to {}", self.directory.display()), error)
            .with_remedy("name another directory with -T")
    }

    #[cfg(test)]
    pub(crate) fn of(bytes: usize) -> Self {
        Self { bytes, directory: std::env::temp_dir().into(), report: Report::default() }
    }
}

/// A growable byte string. Its first `stored` bytes are on disk and the rest in `tail`.
pub(crate) struct SpillBuffer {
    budget: Budget,
    file: Option<File>,
    stored: u64,
    tail: Vec<u8>,
}

impl SpillBuffer {
    pub(crate) fn new(budget: Budget) -> Self {
        Self { budget, file: None, stored: 0, tail: Vec::new() }
    }

    #[inline]
    pub(crate) fn len(&self) -> u64 {
        self.stored + self.tail.len() as u64
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The whole content, unless some of it is on disk.
    #[inline]
    pub(crate) fn in_memory(&self) -> Option<&[u8]> {
        (self.stored == 0).then_some(&self.tail)
    }

    #[inline]
    pub(crate) fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.append_with(|tail| tail.extend_from_slice(bytes))
    }

    /// Appends what `write` adds to the vector that it is given.
    #[inline]
    pub(crate) fn append_with(&mut self, write: impl FnOnce(&mut Vec<u8>)) -> Result<()> {
        write(&mut self.tail);
        if self.tail.len() > self.budget.bytes { self.spill() } else { Ok(()) }
    }

    #[cold]
    fn spill(&mut self) -> Result<()> {
        let failed = |error| self.budget.failure(&error);
        let file = match &self.file {
            Some(file) => file,
            None => self.file.insert(tempfile::tempfile_in(&self.budget.directory).map_err(failed)?),
        };
        // The newest bytes stay, so that a stack does not thrash at the boundary.
        let moved = self.tail.len() - (self.budget.bytes / 8).min(BLOCK);
        file.write_all_at(&self.tail[..moved], self.stored).map_err(failed)?;
        self.budget.report.add("spilled-bytes", moved as u64);
        self.stored += moved as u64;
        self.tail.drain(..moved);
        Ok(())
    }

    #[inline]
    pub(crate) fn truncate(&mut self, length: u64) {
        self.stored = self.stored.min(length);
        self.tail.truncate((length - self.stored) as usize);
    }

    #[inline]
    pub(crate) fn clear(&mut self) {
        self.truncate(0);
    }

    /// How many of `length` bytes from `offset` are on disk, and where the others lie in the tail.
    #[inline]
    fn split(&self, offset: u64, length: usize) -> (usize, Range<usize>) {
        let on_disk = self.stored.saturating_sub(offset).min(length as u64) as usize;
        let start = offset.saturating_sub(self.stored) as usize;
        (on_disk, start..start + length - on_disk)
    }

    #[inline]
    pub(crate) fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        let (on_disk, in_tail) = self.split(offset, buffer.len());
        if let (1.., Some(file)) = (on_disk, &self.file) {
            file.read_exact_at(&mut buffer[..on_disk], offset).map_err(|error| self.budget.failure(&error))?;
        }
        buffer[on_disk..].copy_from_slice(&self.tail[in_tail]);
        Ok(())
    }

    /// Overwrites bytes that are already there.
    #[inline]
    pub(crate) fn write_at(&mut self, offset: u64, bytes: &[u8]) -> Result<()> {
        let (on_disk, in_tail) = self.split(offset, bytes.len());
        if let (1.., Some(file)) = (on_disk, &self.file) {
            file.write_all_at(&bytes[..on_disk], offset).map_err(|error| self.budget.failure(&error))?;
        }
        self.tail[in_tail].copy_from_slice(&bytes[on_disk..]);
        Ok(())
    }

    /// Hands over a range piece by piece.
    #[inline]
    pub(crate) fn copy(&self, range: Range<u64>, mut take: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let mut block = Vec::new();
        let mut at = range.start;
        while at < range.end.min(self.stored) {
            block.resize((range.end.min(self.stored) - at).min(BLOCK as u64) as usize, 0);
            self.read_at(at, &mut block)?;
            take(&block)?;
            at += block.len() as u64;
        }
        if at < range.end {
            take(&self.tail[(at - self.stored) as usize..(range.end - self.stored) as usize])
        } else {
            Ok(())
        }
    }

    /// Hands over everything and empties the buffer.
    #[inline]
    pub(crate) fn drain(&mut self, take: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        self.copy(0..self.len(), take)?;
        self.clear();
        Ok(())
    }

    /// Hands over records of one size, from the last to the first.
    pub(crate) fn read_backwards<const SIZE: usize>(
        &self,
        mut take: impl FnMut([u8; SIZE]) -> Result<()>,
    ) -> Result<()> {
        let (mut block, mut end) = (Vec::new(), self.len());
        while end > 0 {
            block.resize(end.min((BLOCK / SIZE * SIZE) as u64) as usize, 0);
            end -= block.len() as u64;
            self.read_at(end, &mut block)?;
            block.as_chunks().0.iter().rev().try_for_each(|record| take(*record))?;
        }
        Ok(())
    }

    pub(crate) fn reader(&self, range: Range<u64>) -> SpillReader<'_> {
        SpillReader { source: self, range, block: Vec::new(), block_start: 0, block_size: BLOCK }
    }
}

/// Reads a range of a [`SpillBuffer`] from front to back.
pub(crate) struct SpillReader<'a> {
    source: &'a SpillBuffer,
    range: Range<u64>,
    block: Vec<u8>,
    block_start: u64,
    block_size: usize,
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
    #[inline]
    fn peek(&mut self, length: usize) -> Result<&[u8]> {
        let Range { start, end } = self.range;
        let length = length.min((end - start) as usize);
        if start >= self.source.stored {
            return Ok(&self.source.tail[(start - self.source.stored) as usize..][..length]);
        }
        if start + length as u64 > self.block_start + self.block.len() as u64 {
            self.block.resize(length.max(self.block_size).min((end - start) as usize), 0);
            self.source.read_at(start, &mut self.block)?;
            self.block_start = start;
        }
        Ok(&self.block[(start - self.block_start) as usize..][..length])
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

    #[inline]
    pub(crate) fn take(&mut self, length: usize) -> Result<&[u8]> {
        if self.peek(length)?.len() < length {
            return Err(self.cut_short());
        }
        self.range.start += length as u64;
        Ok(self.last(length))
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

/// A stack of byte strings, of any height.
pub(crate) struct SpillStack {
    bytes: SpillBuffer,
    height: u64,
}

impl SpillStack {
    pub(crate) fn new(budget: Budget) -> Self {
        Self { bytes: SpillBuffer::new(budget), height: 0 }
    }

    pub(crate) fn height(&self) -> u64 {
        self.height
    }

    /// Pushes the concatenation of `parts`.
    #[inline]
    pub(crate) fn push(&mut self, parts: &[&[u8]]) -> Result<()> {
        self.height += 1;
        self.bytes.append_with(|tail| {
            let start = tail.len();
            parts.iter().for_each(|part| tail.extend_from_slice(part));
            let length = (tail.len() - start) as u32;
            tail.extend_from_slice(&length.to_le_bytes());
        })
    }

    /// Moves the top into `item`; false if there is none.
    #[inline]
    pub(crate) fn pop(&mut self, item: &mut Vec<u8>) -> Result<bool> {
        if self.height == 0 {
            return Ok(false);
        }
        if self.bytes.tail.is_empty() {
            let mut block = vec![0; self.bytes.stored.min((self.bytes.budget.bytes / 2).min(BLOCK) as u64) as usize];
            self.bytes.read_at(self.bytes.stored - block.len() as u64, &mut block)?;
            self.bytes.stored -= block.len() as u64;
            self.bytes.tail = block;
        }
        let mut length = [0; 4];
        let end = self.bytes.len() - 4;
        self.bytes.read_at(end, &mut length)?;
        item.resize(u32::from_le_bytes(length) as usize, 0);
        let start = end - item.len() as u64;
        self.bytes.read_at(start, item)?;
        self.bytes.truncate(start);
        self.height -= 1;
        Ok(true)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_spilling_buffer_equals_a_vector() {
        for seed in 0..100 {
            let mut random = fastrand::Rng::with_seed(seed);
            let (mut buffer, mut plain) = (SpillBuffer::new(Budget::of(random.usize(..40))), Vec::new());
            for _ in 0..100 {
                let bytes: Vec<u8> = (0..random.usize(..20)).map(|_| random.u8(..)).collect();
                let at = random.usize(..=plain.len());
                match random.u8(..8) {
                    0 => {
                        buffer.truncate(at as u64);
                        plain.truncate(at);
                    }
                    1 if at + bytes.len() <= plain.len() => {
                        buffer.write_at(at as u64, &bytes).unwrap();
                        plain[at..at + bytes.len()].copy_from_slice(&bytes);
                    }
                    _ => {
                        buffer.append(&bytes).unwrap();
                        plain.extend(bytes);
                    }
                }
            }
            let mut reader = buffer.reader(0..buffer.len()).with_block_size(7);
            for piece in plain.chunks(5) {
                assert_eq!(reader.take(piece.len()).unwrap(), piece);
            }
            assert!(reader.take(1).is_err());
        }
    }

    #[test]
    fn a_spilling_stack_equals_a_vector() {
        let mut random = fastrand::Rng::with_seed(1);
        let (mut stack, mut plain, mut item) = (SpillStack::new(Budget::of(64)), Vec::new(), Vec::new());
        for step in 0..20_000 {
            if random.u8(..10) < if step < 10_000 { 6 } else { 3 } {
                plain.push(vec![random.u8(..); random.usize(..100)]);
                stack.push(&[plain.last().unwrap()]).unwrap();
            } else {
                assert_eq!(stack.pop(&mut item).unwrap().then(|| item.clone()), plain.pop());
            }
        }
    }
}
