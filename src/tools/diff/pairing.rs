//! Compares the records of one name and key at a time as multisets. Equal ones cancel; of the rest, each old one that
//! finds a new one has changed.

use super::listing::Listing;
use super::printer::{Version, print};
use super::summary::Summary;
use crate::base::error::Result;
use crate::base::report::Report;
use crate::io::{SpillBuffer, SpillReader, varint};
use crate::sax::Settings;
use crate::sort::Payload;

pub(super) struct Pairing<'a, 'o> {
    listing: Listing<'a, 'o>,
    key: Vec<u8>,
    digest: Vec<u8>,
    /// How many more old records than new ones have this digest, and one of the side that has more.
    surplus: i64,
    /// How many old records of this key a new one has cancelled.
    kept: u64,
    notes: Vec<u8>,
    record: SpillBuffer,
    /// The records of this key that nothing cancels: their notes, their length and their bytes.
    unmatched_old: SpillBuffer,
    unmatched_new: SpillBuffer,
}

fn next<'r, 'b>(list: &'r mut SpillReader<'b>) -> Result<Option<Version<'r, 'b>>> {
    if list.is_empty() {
        return Ok(None);
    }
    Ok(Some(Version { notes: list.bytes()?.to_vec(), length: list.number()?, bytes: list }))
}

impl<'a, 'o> Pairing<'a, 'o> {
    pub(super) fn new(listing: Listing<'a, 'o>, settings: &Settings) -> Self {
        let buffer = || SpillBuffer::new(settings.budget().sequential().share(4));
        Self {
            listing,
            key: Vec::new(),
            digest: Vec::new(),
            surplus: 0,
            kept: 0,
            notes: Vec::new(),
            record: buffer(),
            unmatched_old: buffer(),
            unmatched_new: buffer(),
        }
    }

    /// Takes the records in the order of their summaries.
    pub(super) fn take(&mut self, summary: &[u8], record: Payload) -> Result<()> {
        let Some(Summary { identity: key, digest, is_new, notes }) = Summary::read(summary) else { return Ok(()) };
        if *key != *self.key {
            self.end_key()?;
            key.clone_into(&mut self.key);
        } else if *digest != *self.digest {
            self.end_digest()?;
        }
        digest.clone_into(&mut self.digest);
        if self.surplus == 0 {
            notes.clone_into(&mut self.notes);
            self.record.clear();
            record.copy(|bytes| self.record.append(bytes))?;
        }
        let cancels = if is_new { self.surplus > 0 } else { self.surplus < 0 };
        if cancels {
            self.kept += 1;
        }
        self.surplus += if is_new { -1 } else { 1 };
        Ok(())
    }

    fn end_digest(&mut self) -> Result<()> {
        let list = if self.surplus < 0 { &mut self.unmatched_new } else { &mut self.unmatched_old };
        let record = &self.record;
        for _ in 0..std::mem::take(&mut self.surplus).abs() {
            list.append_with(|bytes| {
                varint::push_bytes(&self.notes, bytes);
                varint::push(record.len(), bytes);
            })?;
            record.copy(0..record.len(), |bytes| list.append(bytes))?;
        }
        Ok(())
    }

    fn end_key(&mut self) -> Result<()> {
        self.end_digest()?;
        let mut old = self.unmatched_old.reader(0..self.unmatched_old.len());
        let mut new = self.unmatched_new.reader(0..self.unmatched_new.len());
        while !old.is_empty() || !new.is_empty() {
            print(next(&mut old)?, next(&mut new)?, self.kept, &mut self.listing)?;
        }
        self.kept = 0;
        self.unmatched_old.clear();
        self.unmatched_new.clear();
        Ok(())
    }

    /// Returns the number of differences.
    pub(super) fn finish(mut self, report: &Report) -> Result<u64> {
        self.end_key()?;
        self.listing.finish(report)
    }
}
