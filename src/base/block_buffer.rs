//! A growing text that is written in whole blocks.
//!
//! Copying a fixed size, and then counting only the bytes that were wanted, takes no call and no branch on a length.

use super::byte_set::ByteSet;
use std::ops::{Deref, Range};

pub(crate) const BLOCK: usize = 32;

/// A value up to this size is copied with one test for room.
const SHORT: usize = 3 * BLOCK;

/// It makes as much room at a time as it has text, within these bounds.
const LEAST_ROOM: usize = 1 << 10;
const MOST_ROOM: usize = 16 << 10;

/// A text that is shorter than a block, at the start of one.
#[derive(Clone, Copy)]
pub(crate) struct Lead<'a> {
    pub(crate) block: &'a [u8; BLOCK],
    pub(crate) length: usize,
}

/// How many bytes of a block come before its first special one.
#[inline]
fn plain_run<const N: usize>(block: &[u8; BLOCK], special: ByteSet<N>) -> usize {
    let ([low, high], []) = block.as_chunks() else { unreachable!("a block is two words") };
    let marks = u64::from(special.marks(*low) | special.marks(*high) << 16);
    (marks | 1 << BLOCK).trailing_zeros() as usize
}

/// The invariant: the text is the first `length` of `bytes`. The rest is room, and means nothing.
#[derive(Clone, Default)]
pub(crate) struct BlockBuffer {
    bytes: Vec<u8>,
    length: usize,
}

impl Deref for BlockBuffer {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.bytes[..self.length]
    }
}

impl BlockBuffer {
    pub(crate) fn with_capacity(capacity: usize) -> Self {
        Self { bytes: Vec::with_capacity(capacity + capacity.clamp(LEAST_ROOM, MOST_ROOM)), length: 0 }
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.length
    }

    /// The text with the room after it, from which a range of the text can be copied in blocks.
    #[inline]
    pub(crate) fn padded(&self) -> &[u8] {
        &self.bytes
    }

    #[inline]
    pub(crate) fn truncate(&mut self, length: usize) {
        debug_assert!(length <= self.length, "the room is no text");
        self.length = length;
    }

    pub(crate) fn into_vec(mut self) -> Vec<u8> {
        self.bytes.truncate(self.length);
        self.bytes
    }

    #[inline]
    pub(crate) fn push(&mut self, byte: u8) {
        match self.bytes.get_mut(self.length) {
            Some(room) => *room = byte,
            None => self.write_past_room(self.length, &[byte]),
        }
        self.length += 1;
    }

    /// Appends the first `used` bytes of a block.
    #[inline]
    pub(crate) fn push_block<const N: usize>(&mut self, block: &[u8; N], used: usize) {
        debug_assert!(used <= N);
        self.write_block(self.length, block);
        self.length += used;
    }

    #[inline]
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

    /// Appends a lead, a range of `bytes` and a tail, and returns true. If the range has a special byte, or too few
    /// bytes follow it, it appends nothing.
    #[inline(always)]
    pub(crate) fn push_if_plain<const N: usize, const T: usize>(
        &mut self,
        lead: Lead,
        bytes: &[u8],
        range: Range<usize>,
        special: ByteSet<N>,
        tail: [u8; T],
    ) -> bool {
        debug_assert!(lead.length < BLOCK && T <= BLOCK);
        let length = range.end - range.start;
        if length <= SHORT
            && let Some(source) = bytes.get(range.start..).and_then(<[u8]>::first_chunk::<SHORT>)
            && let Some(room) = self.bytes[self.length..].first_chunk_mut::<{ SHORT + 2 * BLOCK }>()
        {
            room[..BLOCK].copy_from_slice(lead.block);
            // The remainder only shows the compiler that all lies in the room.
            let start = lead.length % BLOCK;
            for offset in [0, BLOCK, 2 * BLOCK] {
                let Some(block) = source[offset..].first_chunk() else { break };
                room[start + offset..][..BLOCK].copy_from_slice(block);
                let plain = plain_run(block, special);
                if offset + plain >= length {
                    room[start + length..][..T].copy_from_slice(&tail);
                    self.length += start + length + T;
                    return true;
                }
                if plain < BLOCK {
                    break;
                }
            }
            return false;
        }
        let before = self.length;
        self.push_block(lead.block, lead.length);
        let is_plain = self.push_long_if_plain(bytes, range, special);
        self.push_block(&tail, T);
        if !is_plain {
            self.length = before;
        }
        is_plain
    }

    /// Appends a range of any length, unless it has a special byte or too few bytes follow it.
    #[inline(always)]
    fn push_long_if_plain<const N: usize>(&mut self, bytes: &[u8], range: Range<usize>, special: ByteSet<N>) -> bool {
        let (mut from, mut to) = (range.start, self.length);
        while let Some(block) = bytes.get(from..from + BLOCK).and_then(<[u8]>::first_chunk) {
            self.write_block(to, block);
            let plain = plain_run(block, special);
            if from + plain >= range.end {
                self.length = to + range.end - from;
                return true;
            }
            if plain < BLOCK {
                break;
            }
            from += BLOCK;
            to += BLOCK;
        }
        false
    }

    /// Lets `write` fill the start of a block, and appends as many bytes of it as that returns.
    #[inline]
    pub(crate) fn push_with<const N: usize>(&mut self, write: impl FnOnce(&mut [u8; N]) -> usize) {
        if self.bytes.len() - self.length < N {
            self.write_past_room(self.length, &[0; N]);
        }
        let Some(room) = self.bytes[self.length..].first_chunk_mut() else { unreachable!("room has been made") };
        self.length += write(room);
    }

    /// Lends the text as a vector, for what is rare.
    #[inline]
    pub(crate) fn edit<T>(&mut self, change: impl FnOnce(&mut Vec<u8>) -> T) -> T {
        self.bytes.truncate(self.length);
        let result = change(&mut self.bytes);
        self.length = self.bytes.len();
        result
    }

    #[inline]
    fn write_block<const N: usize>(&mut self, at: usize, block: &[u8; N]) {
        match self.bytes.get_mut(at..at + N).and_then(<[u8]>::first_chunk_mut) {
            Some(room) => *room = *block,
            None => self.write_past_room(at, block),
        }
    }

    #[cold]
    #[inline(never)]
    fn write_past_room(&mut self, at: usize, text: &[u8]) {
        let end = at + text.len() + at.clamp(LEAST_ROOM, MOST_ROOM);
        self.bytes.truncate(at);
        self.bytes.reserve(end - at);
        self.bytes.extend_from_slice(text);
        self.bytes.resize(end, 0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equals_a_vector() {
        let mut random = fastrand::Rng::with_seed(1);
        let source: Vec<u8> = (0..3000).map(|_| random.u8(..)).collect();
        let mut buffer = BlockBuffer::default();
        let mut plain = Vec::new();
        for _ in 0..5000 {
            let start = random.usize(..source.len());
            let range = start..source.len().min(start + random.usize(..150));
            let text = &source[range.clone()];
            let lead = Lead { block: &[9; BLOCK], length: random.usize(..BLOCK) };
            match random.u8(..7) {
                0 => text.iter().for_each(|&byte| buffer.push(byte)),
                1 => buffer.extend(text),
                2 => buffer.extend_from(&source, range),
                3 => buffer.edit(|bytes| bytes.extend_from_slice(text)),
                4 if buffer.push_if_plain(lead, &source, range.clone(), ByteSet { below: 1, one_of: [7] }, [8]) => {
                    assert!(!text.contains(&0) && !text.contains(&7));
                    plain.extend([&lead.block[..lead.length], text, &[8]].concat());
                    continue;
                }
                4 => {
                    assert!(text.contains(&0) || text.contains(&7) || range.end + BLOCK > source.len());
                    continue;
                }
                5 => buffer.push_with(|room: &mut [u8; 150]| {
                    room[..text.len()].copy_from_slice(text);
                    text.len()
                }),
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
