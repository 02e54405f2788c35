//! Compares the records of one name and key at a time as multisets. Equal ones cancel; of the rest, each old one that
//! finds a new one has changed. Records under different parents do neither, so one that has moved is removed and added.

use super::listing::Listing;
use super::outside::Outside;
use super::parents::{ParentId, Parents};
use super::printer::{Setting, Version, print};
use super::summary::Summary;
use crate::base::error::Result;
use crate::base::report::Report;
use crate::io::{SpillBuffer, SpillReader, varint};
use crate::sax::Settings;
use crate::sort::Payload;

pub(super) struct Pairing<'a, 'o> {
    listing: Listing<'a, 'o>,
    parents: Parents,
    key: Vec<u8>,
    parent: ParentId,
    digest: Vec<u8>,
    /// How many more old records than new ones have this digest, and one of the side that has more.
    surplus: i64,
    /// How many old records of this key a new one has cancelled.
    kept: u64,
    /// The parent of the first old record of this key, and whether a later one has another.
    old_parent: Option<ParentId>,
    is_shared: bool,
    /// The sections of the patched records of this key, less those of the new.
    shift: i64,
    has_shifted: bool,
    section: u64,
    notes: Vec<u8>,
    record: SpillBuffer,
    /// The records of this key that nothing cancels: a `Head` and the bytes of each.
    unmatched_old: SpillBuffer,
    unmatched_new: SpillBuffer,
}

/// What stands before the bytes of an unmatched record.
struct Head {
    parent: ParentId,
    section: u64,
    notes: Vec<u8>,
    length: u64,
}

fn next(list: &mut SpillReader) -> Result<Option<Head>> {
    if list.is_empty() {
        return Ok(None);
    }
    Ok(Some(Head {
        parent: ParentId(list.number()?),
        section: list.number()?,
        notes: list.bytes()?.to_vec(),
        length: list.number()?,
    }))
}

impl<'a, 'o> Pairing<'a, 'o> {
    pub(super) fn new(listing: Listing<'a, 'o>, parents: Parents, settings: &Settings) -> Self {
        let buffer = || SpillBuffer::new(settings.budget().sequential().share(4));
        Self {
            listing,
            parents,
            key: Vec::new(),
            parent: ParentId::TOP,
            digest: Vec::new(),
            surplus: 0,
            kept: 0,
            old_parent: None,
            is_shared: false,
            shift: 0,
            has_shifted: false,
            section: 0,
            notes: Vec::new(),
            record: buffer(),
            unmatched_old: buffer(),
            unmatched_new: buffer(),
        }
    }

    /// Takes the records in the order of their summaries.
    pub(super) fn take(&mut self, summary: &[u8], record: Payload) -> Result<()> {
        let Some(Summary { identity: key, parent, digest, is_new, section, notes }) = Summary::read(summary) else {
            return Ok(());
        };
        if *key != *self.key {
            self.end_key()?;
            key.clone_into(&mut self.key);
        } else if *digest != *self.digest || parent != self.parent {
            self.end_digest()?;
        }
        self.parent = parent;
        if !is_new {
            self.is_shared |= *self.old_parent.get_or_insert(parent) != parent;
        }
        digest.clone_into(&mut self.digest);
        self.shift += if is_new { -(section as i64) } else { section as i64 };
        if self.surplus == 0 {
            self.section = section;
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
                varint::push(self.parent.0, bytes);
                varint::push(self.section, bytes);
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
        let mut old_head = next(&mut old)?;
        let mut new_head = next(&mut new)?;
        while let Some(parent) = old_head.iter().chain(&new_head).map(|head| head.parent).min() {
            let before = old_head.take_if(|head| head.parent == parent);
            let after = new_head.take_if(|head| head.parent == parent);
            match (&before, &after) {
                (None, Some(added)) => {
                    self.parents.note_addition(parent)?;
                    self.shift += self.parents.landing(parent, &self.key)?.unwrap_or(added.section) as i64;
                }
                (Some(removed), None) => self.shift -= removed.section as i64,
                _ => {}
            }
            let says_where = before.is_none() || self.is_shared;
            let whereabouts = if says_where { self.parents.whereabouts(parent)? } else { Vec::new() };
            print(
                before.map(|Head { notes, length, .. }| Version { notes, length, bytes: &mut old }),
                after.map(|Head { notes, length, .. }| Version { notes, length, bytes: &mut new }),
                &Setting { kept: self.kept, is_shared: self.is_shared, whereabouts },
                &mut self.listing,
            )?;
            if old_head.is_none() {
                old_head = next(&mut old)?;
            }
            if new_head.is_none() {
                new_head = next(&mut new)?;
            }
        }
        self.has_shifted |= std::mem::take(&mut self.shift) != 0;
        self.old_parent = None;
        self.is_shared = false;
        self.kept = 0;
        self.unmatched_old.clear();
        self.unmatched_new.clear();
        Ok(())
    }

    /// Returns the number of differences.
    pub(super) fn finish(mut self, outside: &Outside, report: &Report) -> Result<u64> {
        self.end_key()?;
        if outside.differs(self.parents.made) {
            report.warn(
                "the inputs differ outside their records, where xpatch will leave OLD as it is; xdiff without -e and -k has those differences too",
            );
        } else if self.has_shifted {
            report.warn(
                "xpatch will not put each record where NEW has it among the text and the other elements; xdiff without -e and -k has that order too",
            );
        }
        self.listing.finish(report)
    }
}
