//! Reads the chunks of a store, on any thread.

use super::chunk::Chunk;
use super::cutter::Cutter;
use crate::io::Store;
use std::io;
use std::ops::Range;
use std::sync::Arc;

/// A store, with the character of each byte unless it is UTF-8.
#[derive(Clone)]
pub(super) struct Stored {
    pub(super) store: Arc<Store>,
    pub(super) start: u64,
    pub(super) table: Option<Box<[Option<char>; 256]>>,
    pub(super) cutter: Cutter,
}

/// The part of a store that makes one chunk.
pub(super) struct Claim {
    range: Range<u64>,
    /// How many bytes after that are in the chunk already.
    extension: usize,
}

impl Stored {
    /// Takes about `size` bytes off the front of `rest`. Claims must be made in order.
    pub(super) fn claim(&self, chunk: &mut Chunk, size: usize, rest: &mut Range<u64>) -> Claim {
        let range = rest.start..rest.end.min(rest.start + size as u64);
        let read = |buffer: &mut [u8], done: usize| {
            let offset = range.end + done as u64;
            let length = (rest.end - offset).min(buffer.len() as u64) as usize;
            // The next chunk meets an error again.
            self.store.read_at(&mut buffer[..length], self.start + offset).unwrap_or(0)
        };
        let extension = self.cutter.extend(chunk, (range.end - range.start) as usize, read).kept;
        rest.start = range.end + extension as u64;
        Claim { range, extension }
    }

    pub(super) fn fill(&self, chunk: &mut Chunk, Claim { range, extension }: Claim) -> io::Result<()> {
        chunk.fill((range.end - range.start) as usize, |buffer| {
            let count = self.store.read_at(buffer, self.start + range.start)?;
            Ok(if count == buffer.len() { count + extension } else { count })
        })?;
        chunk.offset = range.start;
        if let Some(table) = &self.table {
            chunk.transcode(table);
        }
        Ok(())
    }
}
