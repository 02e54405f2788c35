//! Finds the group of changes for each record, in the order of the records.

use super::changes::Changes;
use crate::base::error::{Error, Result};
use crate::base::string_set::StringSet;
use crate::io::SpillBuffer;
use crate::sax::Settings;
use crate::sort::Sorter;
use std::ops::Range;

pub(super) enum Finder {
    /// The number of a key is that of its group.
    InMemory(StringSet),
    /// The records are in key order too. With the first group that none has passed, its key, and the last record's.
    Merging { next: u64, key: Vec<u8>, last: Vec<u8> },
    /// The number of each record that has a group, and that of the group; with where the next such pair lies.
    Listed { pairs: SpillBuffer, at: u64, next: Option<[u64; 2]>, records: u64 },
}

/// What a record's key leads to.
#[derive(Default)]
pub(super) struct Found {
    pub(super) group: Option<u64>,
    /// The groups whose new records belong before it.
    pub(super) passed: Range<u64>,
}

impl Finder {
    /// `None` if the keys do not fit.
    pub(super) fn in_memory(changes: &Changes, settings: &Settings) -> Result<Option<Self>> {
        if changes.key_bytes + 32 * changes.count() > (settings.memory / 2).min(1 << 30) as u64 {
            return Ok(None);
        }
        let mut keys = StringSet::default();
        let mut key = Vec::new();
        for number in 0..changes.count() {
            changes.read(changes.group(number)?.key, &mut key)?;
            keys.insert(&key);
        }
        Ok(Some(Self::InMemory(keys)))
    }

    pub(super) fn merging(changes: &Changes) -> Result<Self> {
        let mut key = Vec::new();
        load_key(changes, 0, &mut key)?;
        Ok(Self::Merging { next: 0, key, last: Vec::new() })
    }

    /// For a merge: the keys of the records begin anew. Returns the first group that the earlier ones have not passed.
    pub(super) fn rewind(&mut self, changes: &Changes) -> Result<u64> {
        let Self::Merging { next, .. } = *self else { return Ok(0) };
        *self = Self::merging(changes)?;
        Ok(next)
    }

    /// `records` has the key of each record with its number after it.
    pub(super) fn listed(changes: &Changes, mut records: Sorter, settings: &Settings) -> Result<Self> {
        let mut merging = Self::merging(changes)?;
        let mut by_number = Sorter::new(settings.budget().share(4), 1);
        records.drain(|numbered, _| {
            let (key, number) = numbered.split_at(numbered.len() - 8);
            match merging.find(key, changes)?.group {
                Some(group) => by_number.commit(&[number, &group.to_be_bytes()].concat()),
                None => Ok(()),
            }
        })?;
        let mut pairs = SpillBuffer::new(settings.budget().sequential());
        by_number.drain(|pair, _| pairs.append(pair))?;
        Ok(Self::Listed { next: pair_at(&pairs, 0)?, pairs, at: 0, records: 0 })
    }

    #[inline]
    pub(super) fn find(&mut self, wanted: &[u8], changes: &Changes) -> Result<Found> {
        match self {
            Self::InMemory(keys) => Ok(Found { group: keys.find(wanted).map(u64::from), ..Found::default() }),
            Self::Merging { next, key, last } => {
                if *wanted < **last {
                    return Err(disorder());
                }
                wanted.clone_into(last);
                let first = *next;
                while *next < changes.count() && **key < *wanted {
                    *next += 1;
                    load_key(changes, *next, key)?;
                }
                Ok(Found {
                    group: (*next < changes.count() && **key == *wanted).then_some(*next),
                    passed: first..*next,
                })
            }
            Self::Listed { pairs, at, next, records } => {
                let group = next.take_if(|[record, _]| record == records).map(|[_, group]| group);
                *records += 1;
                if group.is_some() {
                    *at += 16;
                    *next = pair_at(pairs, *at)?;
                }
                Ok(Found { group, ..Found::default() })
            }
        }
    }
}

pub(super) fn disorder() -> Error {
    let remedy = "sort the file with xsort and the same -e and -k, or leave out --sorted";
    Error::usage("this record is out of key order").with_remedy(remedy)
}

fn load_key(changes: &Changes, group: u64, key: &mut Vec<u8>) -> Result<()> {
    if group < changes.count() { changes.read(changes.group(group)?.key, key) } else { Ok(()) }
}

fn pair_at(pairs: &SpillBuffer, at: u64) -> Result<Option<[u64; 2]>> {
    let mut numbers = [[0; 8]; 2];
    if at == pairs.len() {
        return Ok(None);
    }
    pairs.read_at(at, numbers.as_flattened_mut())?;
    Ok(Some(numbers.map(u64::from_be_bytes)))
}
