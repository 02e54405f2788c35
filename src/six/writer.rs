//! Builds an index in one pass.
//!
//! Entries are ordered by start but known only at the end, so each start tag reserves a slot. If the
//! element proves small, so were all inside it, and its slot is the last one.

use super::header::Header;
use crate::base::error::Result;
use crate::io::{Budget, Output, SpillBuffer, varint};
use byteorder::{ByteOrder, LittleEndian};

const SLOT: usize = 16;

pub(crate) struct IndexWriter {
    slots: SpillBuffer,
    /// The slot and the offset of each open element.
    open: Vec<(u64, u64)>,
    min_size: u64,
}

impl IndexWriter {
    pub(crate) fn new(min_size: u64, budget: Budget) -> Self {
        Self { slots: SpillBuffer::new(budget), open: Vec::new(), min_size }
    }

    pub(crate) fn open(&mut self, start: u64) -> Result<()> {
        self.open.push((self.slots.len(), start));
        self.slots.append(&[0; SLOT])
    }

    /// Ends the innermost element, whose end tag covers `end_tag`.
    pub(crate) fn close(&mut self, end_tag: std::ops::Range<u64>) -> Result<()> {
        let Some((slot, start)) = self.open.pop() else { return Ok(()) };
        if end_tag.is_empty() || end_tag.end - start < self.min_size {
            self.slots.truncate(slot);
            return Ok(());
        }
        let mut entry = [0; SLOT];
        LittleEndian::write_u64_into(&[start, end_tag.start], &mut entry);
        self.slots.write_at(slot, &entry)
    }

    /// Writes the index, and returns its number of entries.
    pub(crate) fn finish(self, mut header: Header, output: &mut Output) -> Result<u64> {
        header.entries = self.slots.len() / SLOT as u64;
        let (mut bytes, mut checksum, mut last) = (header.to_bytes(), crc32fast::Hasher::new(), 0);
        let mut slots = self.slots.reader(0..self.slots.len());
        loop {
            checksum.update(&bytes);
            output.write(&bytes)?;
            if slots.is_empty() {
                return output.write(&checksum.finalize().to_le_bytes()).map(|()| header.entries);
            }
            let mut entry = [0; 2];
            LittleEndian::read_u64_into(slots.take(SLOT)?, &mut entry);
            bytes.clear();
            varint::push(entry[0] - std::mem::replace(&mut last, entry[0]), &mut bytes);
            varint::push(entry[1] - entry[0], &mut bytes);
        }
    }
}
