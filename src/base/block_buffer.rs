//! A growing text that is written in whole blocks.
//!
//! Copying a fixed size, and then counting only the bytes that were wanted, takes no call and no branch on a length.

use super::byte_set::ByteSet;
use std::ops::{Deref, Range};

pub(crate) const BLOCK: usize = 32;

/// It makes so much room at a time.
const SLACK: usize = 1024;

/// The invariant: the text is the first `length` of `bytes`. The rest is room, and means nothing.
#[derive(Clone, Default)]
pub(crate) struct BlockBuffer {
    bytes: Vec<u8>,
    length: usize,
}

impl Deref for BlockBuffer {
    type Target = [u8];

    #[inline(always)]
    fn deref(&self) -> &[u8] {
        &self.bytes[..self.length]
    }
}

impl BlockBuffer {
    pub(crate) fn with_capacity(capacity: usize) -> Self {
        Self { bytes: Vec::with_capacity(capacity + SLACK), length: 0 }
    }

    #[inline(always)]
    pub(crate) fn len(&self) -> usize {
        self.length
    }

    /// The text with the room after it, from which a range of the text can be copied in blocks.
    #[inline(always)]
    pub(crate) fn padded(&self) -> &[u8] {
        &self.bytes
    }

    #[inline(always)]
    pub(crate) fn truncate(&mut self, length: usize) {
        debug_assert!(length <= self.length, "the room is no text");
        self.length = length;
    }

    pub(crate) fn into_vec(mut self) -> Vec<u8> {
        self.bytes.truncate(self.length);
        self.bytes
    }

    #[inline(always)]
    pub(crate) fn push(&mut self, byte: u8) {
        match self.bytes.get_mut(self.length) {
            Some(room) => *room = byte,
            None => self.write_past_room(self.length, &[byte]),
        }
        self.length += 1;
    }

    /// Appends the first `used` bytes of a block.
    #[inline(always)]
    pub(crate) fn push_block<const N: usize>(&mut self, block: &[u8; N], used: usize) {
        debug_assert!(used <= N);
        self.write_block(self.length, block);
        self.length += used;
    }

    #[inline(always)]
    pub(crate) fn extend(&mut self, text: &[u8]) {
        match self.bytes.get_mut(self.length..self.length + text.len()) {
            Some(room) => room.copy_from_slice(text),
            None => self.write_past_room(self.length, text),
        }
        self.length += text.len();
    }

    /// Appends a range of `bytes`. A short one is one block, if enough bytes follow it.
    #[inline(always)]
    pub(crate) fn extend_from(&mut self, bytes: &[u8], range: Range<usize>) {
        match bytes[range.start..].first_chunk::<{ 2 * BLOCK }>() {
            Some(block) if range.len() <= block.len() => self.push_block(block, range.len()),
            _ => self.extend(&bytes[range]),
        }
    }

    /// Appends a range of `bytes` and returns true, unless the range has a special byte or too few bytes follow it.
    #[inline(always)]
    pub(crate) fn push_if_plain<const N: usize>(
        &mut self,
        bytes: &[u8],
        range: Range<usize>,
        special: ByteSet<N>,
    ) -> bool {
        let (mut source, mut rest, mut to) = (&bytes[range.start..], range.end - range.start, self.length);
        while let Some((block, later)) = source.split_first_chunk::<BLOCK>() {
            self.write_block(to, block);
            let ([low, high], []) = block.as_chunks() else { unreachable!("a block is two words") };
            let marks = special.marks(*low) | special.marks(*high) << 16;
            if rest <= BLOCK {
                let is_plain = u64::from(marks) & ((1 << rest) - 1) == 0;
                if is_plain {
                    self.length = to + rest;
                }
                return is_plain;
            }
            if marks != 0 {
                break;
            }
            source = later;
            rest -= BLOCK;
            to += BLOCK;
        }
        false
    }

    /// Lends the text as a vector, for what is rare.
    #[inline]
    pub(crate) fn edit<T>(&mut self, change: impl FnOnce(&mut Vec<u8>) -> T) -> T {
        self.bytes.truncate(self.length);
        let result = change(&mut self.bytes);
        self.length = self.bytes.len();
        result
    }

    #[inline(always)]
    fn write_block<const N: usize>(&mut self, at: usize, block: &[u8; N]) {
        match self.bytes.get_mut(at..at + N).and_then(<[u8]>::first_chunk_mut) {
            Some(room) => *room = *block,
            None => self.write_past_room(at, block),
        }
    }

    #[cold]
    #[inline(never)]
    fn write_past_room(&mut self, at: usize, text: &[u8]) {
        self.bytes.truncate(at);
        self.bytes.reserve(text.len() + SLACK);
        self.bytes.extend_from_slice(text);
        self.bytes.extend_from_slice(&[0; SLACK]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equals_a_vector() {
        let mut random = fastrand::Rng::with_seed(1);
        let source: Vec<u8> = (0..3000).map(|_| random.u8(..100)).collect();
        let (mut buffer, mut plain) = (BlockBuffer::default(), Vec::new());
        for _ in 0..5000 {
            let start = random.usize(..source.len());
            let range = start..source.len().min(start + random.usize(..100));
            let text = &source[range.clone()];
            match random.u8(..6) {
                0 => text.iter().for_each(|&byte| buffer.push(byte)),
                1 => buffer.extend(text),
                2 => buffer.extend_from(&source, range),
                3 => buffer.edit(|bytes| bytes.extend_from_slice(text)),
                4 if buffer.push_if_plain(&source, range.clone(), ByteSet { below: 1, one_of: [7] }) => {
                    assert!(!text.contains(&0) && !text.contains(&7));
                }
                4 => {
                    assert!(text.contains(&0) || text.contains(&7) || range.end + BLOCK > source.len());
                    continue;
                }
                _ => {
                    plain.truncate(plain.len().saturating_sub(text.len()));
                    buffer.truncate(plain.len());
                    continue;
                }
            }
            plain.extend_from_slice(text);
            assert_eq!(buffer.len(), plain.len());
        }
        assert!(buffer.into_vec() == plain);
    }
}
