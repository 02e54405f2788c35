//! The decompressed bytes of a log's file, and the fingerprint by which they are known under any name.

use crate::io::Store;
use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;
use twox_hash::XxHash3_128;

/// How many bytes at the start, and before the end, a fingerprint has a hash of.
pub(super) const HEAD: u64 = 1 << 10;
const TAIL: u64 = 4 << 10;

const BLOCK: u64 = 128 << 10;

/// A file as long as it was when it was opened.
#[derive(Clone)]
pub(super) struct Content {
    store: Arc<Store>,
    pub(super) length: u64,
}

/// Of the first `length` bytes of a file.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) struct Fingerprint {
    pub(super) length: u64,
    pub(super) head: u64,
    /// Logs often share their header, so their last bytes count too.
    pub(super) tail: u64,
    /// Of all of them. It can be carried on without reading them again.
    pub(super) checksum: u32,
}

pub(super) fn hash(bytes: &[u8]) -> u64 {
    XxHash3_128::oneshot(bytes) as u64
}

pub(super) fn changed() -> io::Error {
    io::Error::other("it was cut or replaced while it was being read; run again")
}

impl Content {
    pub(super) fn new(store: Store, length: u64) -> Self {
        Self { store: Arc::new(store), length }
    }

    pub(super) fn reader(&self, range: Range<u64>) -> RangeReader {
        RangeReader { store: self.store.clone(), range }
    }

    pub(super) fn bytes(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; range.end.saturating_sub(range.start) as usize];
        self.reader(range).read_exact(&mut bytes)?;
        Ok(bytes)
    }

    /// The hashes of the head and of the tail of its first bytes.
    pub(super) fn sample(&self, length: u64) -> io::Result<[u64; 2]> {
        let head = self.bytes(0..length.min(HEAD))?;
        let tail = self.bytes(length.saturating_sub(TAIL)..length)?;
        Ok([hash(&head), hash(&tail)])
    }

    /// The fingerprint of its first `length` bytes, given that of fewer.
    pub(super) fn fingerprint(&self, shorter: Fingerprint, length: u64) -> io::Result<Fingerprint> {
        let mut hasher = crc32fast::Hasher::new_with_initial(shorter.checksum);
        for start in (shorter.length..length).step_by(BLOCK as usize) {
            hasher.update(&self.bytes(start..length.min(start + BLOCK))?);
        }
        let [head, tail] = self.sample(length)?;
        Ok(Fingerprint { length, head, tail, checksum: hasher.finalize() })
    }

    /// Whether it seems to start with the bytes of a fingerprint, by a look at their two ends.
    pub(super) fn resembles(&self, known: Fingerprint) -> io::Result<bool> {
        Ok(known.length == 0 || (known.length <= self.length && self.sample(known.length)? == [known.head, known.tail]))
    }

    /// The same by a look at all of them.
    pub(super) fn starts_with(&self, known: Fingerprint) -> io::Result<bool> {
        Ok(self.resembles(known)? && self.fingerprint(Fingerprint::default(), known.length)? == known)
    }

    /// Whether another file starts with all of its bytes.
    pub(super) fn is_start_of(&self, other: &Self) -> io::Result<bool> {
        if self.length > other.length || self.sample(self.length)? != other.sample(self.length)? {
            return Ok(false);
        }
        for start in (0..self.length).step_by(BLOCK as usize) {
            let block = start..self.length.min(start + BLOCK);
            if self.bytes(block.clone())? != other.bytes(block)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// It fails if the file ends before the range does.
pub(super) struct RangeReader {
    store: Arc<Store>,
    range: Range<u64>,
}

impl Read for RangeReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let wanted = self.range.end.saturating_sub(self.range.start).min(buffer.len() as u64) as usize;
        if wanted == 0 {
            return Ok(0);
        }
        let count = self.store.read_at(&mut buffer[..wanted], self.range.start)?;
        if count == 0 {
            return Err(changed());
        }
        self.range.start += count as u64;
        Ok(count)
    }
}
