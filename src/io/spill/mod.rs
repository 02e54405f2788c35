//! Storage that starts in memory and moves to a nameless temporary file when it outgrows its share.

mod budget;
mod ledger;
mod reader;
mod stack;
mod stream;

pub(crate) use budget::Budget;
pub(crate) use ledger::Cells;
pub(crate) use reader::SpillReader;
pub(crate) use stack::SpillStack;
pub(crate) use stream::{Stream, StreamReader};

use crate::base::error::Result;
use ledger::StreamUse;
use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;

/// How much is moved to or from disk at a time.
const BLOCK: usize = 64 << 10;
/// A value of this size is worth the trouble of not copying it, and of giving its memory back.
pub(crate) const LARGE: usize = 1 << 20;

/// Empties a buffer that is used again and again, and frees it if one large value has blown it up.
#[inline]
pub(crate) fn recycle(buffer: &mut Vec<u8>) {
    buffer.clear();
    if buffer.capacity() > LARGE {
        *buffer = Vec::new();
    }
}

/// A growable byte string. Its first `stored` bytes are on disk and the rest in `tail`.
pub(crate) struct SpillBuffer {
    budget: Budget,
    file: Option<File>,
    in_use: Option<StreamUse>,
    stored: u64,
    tail: Vec<u8>,
}

impl SpillBuffer {
    pub(crate) fn new(budget: Budget) -> Self {
        Self { budget, file: None, in_use: None, stored: 0, tail: Vec::new() }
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

    /// The content from `offset` on, if none of that is on disk.
    #[inline]
    pub(crate) fn tail_from(&self, offset: u64) -> Option<&[u8]> {
        offset.checked_sub(self.stored).map(|start| &self.tail[start as usize..])
    }

    /// The content from `offset` on, to be changed, if none of that is on disk.
    #[inline]
    pub(crate) fn tail_from_mut(&mut self, offset: u64) -> Option<&mut [u8]> {
        offset.checked_sub(self.stored).map(|start| &mut self.tail[start as usize..])
    }

    #[inline]
    pub(crate) fn append(&mut self, bytes: &[u8]) -> Result<()> {
        if bytes.len() > LARGE {
            return self.append_large(bytes);
        }
        self.append_with(|tail| tail.extend_from_slice(bytes))
    }

    /// Piece by piece, so that it is never in memory twice.
    #[cold]
    fn append_large(&mut self, bytes: &[u8]) -> Result<()> {
        for piece in bytes.chunks(LARGE) {
            self.append_with(|tail| tail.extend_from_slice(piece))?;
        }
        Ok(())
    }

    /// Appends what `write` adds to the vector that it is given.
    #[inline]
    pub(crate) fn append_with(&mut self, write: impl FnOnce(&mut Vec<u8>)) -> Result<()> {
        write(&mut self.tail);
        if self.tail.len() > self.budget.bytes { self.spill() } else { Ok(()) }
    }

    #[cold]
    fn spill(&mut self) -> Result<()> {
        if self.in_use.is_none() {
            self.in_use = StreamUse::begin(&self.budget);
        }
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
        if on_disk > 0
            && let Some(file) = &self.file
        {
            file.read_exact_at(&mut buffer[..on_disk], offset).map_err(|error| self.budget.failure(&error))?;
        }
        buffer[on_disk..].copy_from_slice(&self.tail[in_tail]);
        Ok(())
    }

    /// Overwrites bytes that are already there.
    #[inline]
    pub(crate) fn write_at(&mut self, offset: u64, bytes: &[u8]) -> Result<()> {
        let (on_disk, in_tail) = self.split(offset, bytes.len());
        if on_disk > 0
            && let Some(file) = &self.file
        {
            file.write_all_at(&bytes[..on_disk], offset).map_err(|error| self.budget.failure(&error))?;
        }
        self.tail[in_tail].copy_from_slice(&bytes[on_disk..]);
        Ok(())
    }

    /// A row of a buffer that is a table with `N` numbers in each.
    pub(crate) fn read_words<const N: usize>(&self, row: u64) -> Result<[u64; N]> {
        let mut words = [[0; 8]; N];
        self.read_at(row * 8 * N as u64, words.as_flattened_mut())?;
        Ok(words.map(u64::from_le_bytes))
    }

    /// Replaces such a row, or adds the next.
    pub(crate) fn write_words<const N: usize>(&mut self, row: u64, words: [u64; N]) -> Result<()> {
        let at = row * 8 * N as u64;
        let words = words.map(u64::to_le_bytes);
        if at == self.len() { self.append(words.as_flattened()) } else { self.write_at(at, words.as_flattened()) }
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
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_spilling_buffer_equals_a_vector() {
        for seed in 0..100 {
            let mut random = fastrand::Rng::with_seed(seed);
            let mut buffer = SpillBuffer::new(Budget::of(random.usize(..40)));
            let mut plain = Vec::new();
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
}
