//! Builds an outline in one pass.
//!
//! Entries are ordered by start but known only at the end, so each start tag reserves a slot. If the
//! element proves small, so were all inside it, and its slot is the last one.

use super::header::{Header, LONGEST_NAME, MOST_NAMES};
use crate::base::error::Result;
use crate::base::name_map::{Name, NameMap};
use crate::io::{Budget, SpillBuffer, varint};
use byteorder::{ByteOrder, LittleEndian};
use std::ops::Range;

const FIELDS: usize = 4;

struct Open {
    slot: u64,
    start: u64,
    gap: u64,
}

pub(crate) struct IndexWriter {
    slots: SpillBuffer,
    open: Vec<Open>,
    min_size: u64,
    names: Vec<Box<[u8]>>,
    numbers: NameMap<u64>,
    /// The end tag of an indexed element, if only white space has come since.
    last_end: Option<u64>,
}

impl IndexWriter {
    pub(crate) fn new(min_size: u64, budget: Budget) -> Self {
        Self {
            slots: SpillBuffer::new(budget),
            open: Vec::new(),
            min_size,
            names: Vec::new(),
            numbers: NameMap::default(),
            last_end: None,
        }
    }

    pub(crate) fn open(&mut self, start: u64) -> Result<()> {
        self.open.push(Open {
            slot: self.slots.len(),
            start,
            gap: self.last_end.take().map_or(0, |end| start.saturating_sub(end)),
        });
        self.slots.append(&[0; 8 * FIELDS])
    }

    /// Notes something other than a tag or white space.
    pub(crate) fn separate(&mut self) {
        self.last_end = None;
    }

    /// Ends the innermost element, whose end tag covers `end_tag`.
    pub(crate) fn close(&mut self, name: Name, end_tag: Range<u64>) -> Result<()> {
        let Some(Open { slot, start, gap }) = self.open.pop() else { return Ok(()) };
        self.last_end = Some(end_tag.start).filter(|_| !end_tag.is_empty() && end_tag.end - start >= self.min_size);
        if self.last_end.is_none() {
            self.slots.truncate(slot);
            return Ok(());
        }
        if self.numbers.get(name).is_none() && self.names.len() < MOST_NAMES && name.bytes.len() <= LONGEST_NAME {
            self.names.push(name.bytes.into());
            self.numbers.get_or_insert_with(name, || self.names.len() as u64);
        }
        let mut entry = [0; 8 * FIELDS];
        LittleEndian::write_u64_into(
            &[start, end_tag.start - start, self.numbers.get(name).copied().unwrap_or(0), gap],
            &mut entry,
        );
        self.slots.write_at(slot, &entry)
    }

    pub(crate) fn entries(&self) -> u64 {
        self.slots.len() / (8 * FIELDS) as u64
    }

    pub(super) fn finish(self, mut header: Header, write: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()> {
        header.entries = self.entries();
        header.names = self.names;
        let mut bytes = header.to_bytes();
        let mut checksum = crc32fast::Hasher::new();
        let mut last = 0;
        let mut slots = self.slots.reader(0..self.slots.len());
        loop {
            checksum.update(&bytes);
            write(&bytes)?;
            if slots.is_empty() {
                return write(&checksum.finalize().to_le_bytes());
            }
            let mut entry = [0; FIELDS];
            LittleEndian::read_u64_into(slots.take(8 * FIELDS)?, &mut entry);
            // A start is stored as its distance from the last, which takes fewer bytes.
            let [start, ..] = &mut entry;
            let distance = *start - last;
            last = *start;
            *start = distance;
            bytes.clear();
            for field in entry {
                varint::push(field, &mut bytes);
            }
        }
    }
}
