//! The changes in key order, on disk if they are many, with what has become of each.
//!
//! A *group* is the changes of one key, and each of those is an *entry*. Both have a fixed size, so they are found
//! by their numbers. The entries of a group are in the order of their names, their digests and their numbers.

use super::homes::{HomeId, Homes, NameId};
use crate::base::error::{Error, Result, shown};
use crate::io::SpillBuffer;
use crate::sax::Settings;
use crate::sort::Sorter;
use crate::tools::diff::canonical::Digest;
use crate::tools::diff::lineage::{Ancestor, Chain};
use std::ops::Range;

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Role {
    /// In a difference.
    #[default]
    Added,
    Removed,
    Changed,
    /// Among plain records.
    Update,
    Deletion,
    /// A deletion whose keys have several values. It counts only if it is named like a record.
    WholeDeletion,
    /// One of its values. It counts only if the deletion is not.
    ListedDeletion,
    /// Stands for those if they cannot be told apart.
    UnevenList,
}

impl Role {
    const ALL: [Self; 8] = {
        use Role::*;
        [Added, Removed, Changed, Update, Deletion, WholeDeletion, ListedDeletion, UnevenList]
    };
}

#[derive(Clone)]
pub(super) struct Group {
    number: u64,
    pub(super) key: Range<u64>,
    /// Its key for a message.
    pub(super) label: Range<u64>,
    pub(super) entries: Range<u64>,
    /// How many records have had the name of an entry, and another digest.
    pub(super) others: u64,
}

#[derive(Clone, Default)]
pub(super) struct Entry {
    pub(super) index: u64,
    /// Where in the file of changes it stood.
    pub(super) number: u64,
    pub(super) role: Role,
    /// The name of the record which it concerns.
    pub(super) name: NameId,
    pub(super) home: HomeId,
    /// Its new record in the store, if it has one.
    pub(super) record: Range<u64>,
    /// For one that a difference adds: how many records of its name and key were to stay as they are.
    pub(super) kept: u64,
    /// For a plain one: a number that only its siblings in the file of changes share.
    pub(super) family: u64,
    /// How many records it has met. One that a difference adds counts those that have stayed.
    pub(super) met: u64,
    /// It has found its record, or been added.
    pub(super) is_done: bool,
    /// The digest of the old record, if a difference has one.
    pub(super) digest: Digest,
}

/// The digest of an old record whose name and key occur under several parents.
pub(super) fn digest_under(ancestors: &[Ancestor], digest: &Digest) -> Digest {
    blake3::keyed_hash(digest, &Chain::of(ancestors).places.to_le_bytes()).into()
}

const GROUP_WORDS: usize = 6;
const ENTRY_WORDS: usize = 14;

impl Entry {
    pub(super) fn new(role: Role, name: NameId) -> Self {
        Self { role, name, ..Self::default() }
    }

    fn words(&self) -> [u64; ENTRY_WORDS] {
        let Self { number, role, name, home, record, kept, family, met, is_done, .. } = self;
        let mut words = [0; ENTRY_WORDS];
        let (facts, digest) = words.split_at_mut(10);
        let done = u64::from(*is_done);
        facts.copy_from_slice(&[
            *number,
            *role as u64,
            name.0.into(),
            home.0.into(),
            record.start,
            record.end,
            *kept,
            *family,
            *met,
            done,
        ]);
        for (word, bytes) in digest.iter_mut().zip(self.digest.as_chunks().0) {
            *word = u64::from_le_bytes(*bytes);
        }
        words
    }

    fn from_words(index: u64, words: [u64; ENTRY_WORDS]) -> Self {
        let [number, role, name, home, start, end, kept, family, met, done, digest @ ..] = words;
        Self {
            index,
            number,
            role: Role::ALL[role as usize],
            name: NameId(name as u32),
            home: HomeId(home as u32),
            record: start..end,
            kept,
            family,
            met,
            is_done: done != 0,
            digest: digest.map(u64::to_le_bytes).as_flattened().try_into().unwrap_or_default(),
        }
    }
}

/// Gathers the changes.
pub(super) struct Unsorted {
    sorter: Sorter,
    count: u64,
    /// The new records, as they are carried.
    pub(super) store: SpillBuffer,
    pub(super) homes: Homes,
}

/// What follows the key in the sort: the name, the digest and the number.
const ORDER_LENGTH: usize = 4 + size_of::<Digest>() + 8;

impl Unsorted {
    pub(super) fn new(homes: Homes, settings: &Settings) -> Self {
        let sorter = Sorter::new(settings.budget().share(4), settings.threads);
        Self { sorter, count: 0, store: SpillBuffer::new(settings.budget().share(4)), homes }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.count == 0
    }

    /// `values` are those of the keys, for a message.
    pub(super) fn add(&mut self, key: &[u8], values: &[Vec<Vec<u8>>], mut entry: Entry) -> Result<()> {
        self.count += 1;
        entry.number = self.count;
        let label: Vec<_> = values.iter().map(|values| shown(&values.join(&b'|'))).collect();
        self.sorter.append(entry.words().map(u64::to_le_bytes).as_flattened())?;
        self.sorter.append(label.join(" ").as_bytes())?;
        self.sorter.commit(&[key, &entry.name.0.to_be_bytes(), &entry.digest, &entry.number.to_be_bytes()].concat())
    }

    pub(super) fn sorted(mut self, settings: &Settings) -> Result<(Changes, Homes)> {
        let buffer = || SpillBuffer::new(settings.budget().share(16));
        let mut changes =
            Changes { store: self.store, keys: buffer(), groups: buffer(), entries: buffer(), key_bytes: 0 };
        let mut open = None::<Group>;
        let mut open_key = Vec::new();
        let mut scratch = Vec::new();
        self.sorter.drain(|ordered, payload| {
            let key = &ordered[..ordered.len() - ORDER_LENGTH];
            let (words, label) = payload.whole(&mut scratch)?.split_at(8 * ENTRY_WORDS);
            let words = std::array::from_fn(|index| u64::from_le_bytes(words.as_chunks().0[index]));
            let Some(mut entry) = settled(Entry::from_words(0, words), label, &self.homes)? else { return Ok(()) };
            if let Some(ended) = open.take_if(|_| *key != *open_key) {
                changes.save_group(&ended)?;
            }
            let group = match &mut open {
                Some(group) => group,
                None => open.insert(changes.begin_group(key, label)?),
            };
            key.clone_into(&mut open_key);
            // The last plain change of a record wins.
            let is_plain = matches!(entry.role, Role::Update | Role::Deletion);
            if is_plain && !group.entries.is_empty() && changes.entry(group.entries.end - 1)?.name == entry.name {
                group.entries.end -= 1;
            }
            entry.index = group.entries.end;
            group.entries.end += 1;
            changes.save_entry(&entry)
        })?;
        if let Some(group) = &open {
            changes.save_group(group)?;
        }
        Ok((changes, self.homes))
    }
}

/// Decides what a deletion with several values means, now that the names of the records are known.
fn settled(entry: Entry, label: &[u8], homes: &Homes) -> Result<Option<Entry>> {
    Ok(match (entry.role, homes.is_list(entry.name)) {
        (Role::WholeDeletion, false) | (Role::ListedDeletion, true) => Some(Entry { role: Role::Deletion, ..entry }),
        (Role::UnevenList, true) => {
            return Err(Error::usage(format!(
                "--with: the deletion of {} lists more values of one key than of another; write one deletion for each record",
                String::from_utf8_lossy(label)
            )));
        }
        (Role::WholeDeletion | Role::ListedDeletion | Role::UnevenList, _) => None,
        _ => Some(entry),
    })
}

pub(super) struct Changes {
    pub(super) store: SpillBuffer,
    /// The key and the label of each group.
    keys: SpillBuffer,
    groups: SpillBuffer,
    entries: SpillBuffer,
    /// The size of all keys.
    pub(super) key_bytes: u64,
}

impl Changes {
    fn begin_group(&mut self, key: &[u8], label: &[u8]) -> Result<Group> {
        let start = self.keys.len();
        let middle = start + key.len() as u64;
        let first = self.entries.len() / (8 * ENTRY_WORDS as u64);
        self.keys.append(key)?;
        self.keys.append(label)?;
        self.key_bytes += key.len() as u64;
        Ok(Group {
            number: self.count(),
            key: start..middle,
            label: middle..self.keys.len(),
            entries: first..first,
            others: 0,
        })
    }

    /// The number of groups.
    pub(super) fn count(&self) -> u64 {
        self.groups.len() / (8 * GROUP_WORDS as u64)
    }

    pub(super) fn group(&self, number: u64) -> Result<Group> {
        let [start, middle, end, first, last, others] = self.groups.read_words::<GROUP_WORDS>(number)?;
        Ok(Group { number, key: start..middle, label: middle..end, entries: first..last, others })
    }

    pub(super) fn save_group(&mut self, Group { number, key, label, entries, others }: &Group) -> Result<()> {
        self.groups.write_words(*number, [key.start, key.end, label.end, entries.start, entries.end, *others])
    }

    pub(super) fn entry(&self, index: u64) -> Result<Entry> {
        Ok(Entry::from_words(index, self.entries.read_words(index)?))
    }

    pub(super) fn save_entry(&mut self, entry: &Entry) -> Result<()> {
        self.entries.write_words(entry.index, entry.words())
    }

    /// The first entry of a group of which `is_before` is false. It must be true of all before that one.
    fn search(&self, group: &Group, is_before: impl Fn(&Entry) -> bool) -> Result<Option<Entry>> {
        let mut range = group.entries.clone();
        while !range.is_empty() {
            let middle = range.start.midpoint(range.end);
            if is_before(&self.entry(middle)?) { range.start = middle + 1 } else { range.end = middle }
        }
        (range.start < group.entries.end).then(|| self.entry(range.start)).transpose()
    }

    /// It is an addition if there is one.
    pub(super) fn first_named(&self, group: &Group, name: NameId) -> Result<Option<Entry>> {
        Ok(self.search(group, |entry| entry.name < name)?.filter(|entry| entry.name == name))
    }

    /// The first entry that waits for an old record with this name and digest. Those that are done come before it.
    pub(super) fn waiting_for(&self, group: &Group, name: NameId, digest: &Digest) -> Result<Option<Entry>> {
        let found = self.search(group, |entry| (entry.name, &entry.digest, !entry.is_done) < (name, digest, true))?;
        Ok(found.filter(|entry| entry.name == name && entry.digest == *digest))
    }

    /// The key or the label of a group.
    pub(super) fn read(&self, range: Range<u64>, into: &mut Vec<u8>) -> Result<()> {
        into.resize((range.end - range.start) as usize, 0);
        self.keys.read_at(range.start, into)
    }
}
