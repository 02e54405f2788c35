//! The changes in key order, on disk if they are many, with what has become of each.
//!
//! A *group* is the changes of one key, and each of those is an *entry*. Both have a fixed size, so they are found
//! by their numbers.

use super::reading::{Change, Digest, Role};
use crate::base::error::Result;
use crate::io::SpillBuffer;
use crate::sax::Settings;
use crate::sort::Sorter;
use std::ops::Range;

#[derive(Clone)]
pub(super) struct Group {
    number: u64,
    pub(super) key: Range<u64>,
    pub(super) label: Range<u64>,
    pub(super) entries: Range<u64>,
    /// How many records of the key a difference leaves as they are, and how many such have been met.
    pub(super) kept: u64,
    pub(super) others: u64,
}

#[derive(Clone)]
pub(super) struct Entry {
    index: u64,
    /// Where in the file of changes it stood.
    pub(super) number: u64,
    pub(super) role: Role,
    /// Its new record, if it has one.
    pub(super) record: Range<u64>,
    /// It has found its record, or been added.
    pub(super) is_done: bool,
    pub(super) digest: Digest,
}

const GROUP_WORDS: usize = 7;
const ENTRY_WORDS: usize = 9;

pub(super) struct Changes {
    /// Keys, labels and records.
    pub(super) bytes: SpillBuffer,
    groups: SpillBuffer,
    entries: SpillBuffer,
    /// The size of all keys.
    pub(super) key_bytes: u64,
}

fn read_words<const N: usize>(table: &SpillBuffer, index: u64) -> Result<[u64; N]> {
    let mut words = [[0; 8]; N];
    table.read_at(index * 8 * N as u64, words.as_flattened_mut())?;
    Ok(words.map(u64::from_le_bytes))
}

fn write_words<const N: usize>(table: &mut SpillBuffer, index: u64, words: [u64; N]) -> Result<()> {
    let (at, words) = (index * 8 * N as u64, words.map(u64::to_le_bytes));
    if at == table.len() { table.append(words.as_flattened()) } else { table.write_at(at, words.as_flattened()) }
}

impl Changes {
    pub(super) fn of(mut sorter: Sorter, settings: &Settings) -> Result<Self> {
        let buffer = |share| SpillBuffer::new(settings.budget().share(share));
        let mut changes = Self { bytes: buffer(4), groups: buffer(16), entries: buffer(16), key_bytes: 0 };
        let (mut open, mut key) = (None::<Group>, Vec::new());
        sorter.drain(|summary, record| {
            let Some(change) = Change::read(summary) else { return Ok(()) };
            if let Some(ended) = open.take_if(|_| *change.key != *key) {
                changes.save_group(&ended)?;
            }
            let group = match &mut open {
                Some(group) => group,
                None => open.insert(changes.begin_group(&change)?),
            };
            change.key.clone_into(&mut key);
            group.kept = group.kept.max(change.kept);
            // The new version completes the entry of the old, and the last plain change of a key wins.
            if matches!(change.role, Role::ChangedTo | Role::Update | Role::Deletion) && !group.entries.is_empty() {
                group.entries.end -= 1;
                changes.bytes.truncate(changes.entry(group.entries.end)?.record.start);
            }
            let start = changes.bytes.len();
            if matches!(change.role, Role::Added | Role::ChangedTo | Role::Update) {
                record.copy(|piece| changes.bytes.append(piece))?;
            }
            let Change { number, role, digest, .. } = change;
            let record = start..changes.bytes.len();
            changes.save_entry(&Entry { index: group.entries.end, number, role, record, is_done: false, digest })?;
            group.entries.end += 1;
            Ok(())
        })?;
        open.iter().try_for_each(|group| changes.save_group(group))?;
        Ok(changes)
    }

    fn begin_group(&mut self, change: &Change) -> Result<Group> {
        let (start, first) = (self.bytes.len(), self.entries.len() / (8 * ENTRY_WORDS as u64));
        let middle = start + change.key.len() as u64;
        self.bytes.append(change.key)?;
        self.bytes.append(change.label)?;
        self.key_bytes += change.key.len() as u64;
        Ok(Group {
            number: self.count(),
            key: start..middle,
            label: middle..self.bytes.len(),
            entries: first..first,
            kept: 0,
            others: 0,
        })
    }

    /// That of the groups.
    pub(super) fn count(&self) -> u64 {
        self.groups.len() / (8 * GROUP_WORDS as u64)
    }

    pub(super) fn group(&self, number: u64) -> Result<Group> {
        let [start, middle, end, first, last, kept, others] = read_words::<GROUP_WORDS>(&self.groups, number)?;
        Ok(Group { number, key: start..middle, label: middle..end, entries: first..last, kept, others })
    }

    pub(super) fn save_group(&mut self, Group { number, key, label, entries, kept, others }: &Group) -> Result<()> {
        write_words(
            &mut self.groups,
            *number,
            [key.start, key.end, label.end, entries.start, entries.end, *kept, *others],
        )
    }

    pub(super) fn entry(&self, index: u64) -> Result<Entry> {
        let [number, role, start, end, is_done, digest @ ..] = read_words::<ENTRY_WORDS>(&self.entries, index)?;
        let digest = digest.map(u64::to_le_bytes).as_flattened().try_into().unwrap_or_default();
        Ok(Entry { index, number, role: Role::ALL[role as usize], record: start..end, is_done: is_done != 0, digest })
    }

    pub(super) fn save_entry(&mut self, entry: &Entry) -> Result<()> {
        let mut words =
            [entry.number, entry.role as u64, entry.record.start, entry.record.end, entry.is_done.into(), 0, 0, 0, 0];
        for (word, bytes) in words[5..].iter_mut().zip(entry.digest.as_chunks().0) {
            *word = u64::from_le_bytes(*bytes);
        }
        write_words::<ENTRY_WORDS>(&mut self.entries, entry.index, words)
    }

    /// The first entry of a group that waits for an old record with this digest. Those that are done come before it.
    pub(super) fn waiting_for(&self, group: &Group, digest: &Digest) -> Result<Option<Entry>> {
        let mut range = group.entries.clone();
        while !range.is_empty() {
            let middle = range.start.midpoint(range.end);
            let entry = self.entry(middle)?;
            if (&entry.digest, !entry.is_done) < (digest, true) { range.start = middle + 1 } else { range.end = middle }
        }
        let found = (range.start < group.entries.end).then(|| self.entry(range.start)).transpose()?;
        Ok(found.filter(|entry| entry.digest == *digest))
    }

    /// Some of `bytes`.
    pub(super) fn read(&self, range: Range<u64>, into: &mut Vec<u8>) -> Result<()> {
        into.resize((range.end - range.start) as usize, 0);
        self.bytes.read_at(range.start, into)
    }
}
