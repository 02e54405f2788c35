//! Finds the records of a key among those that a sorter holds in memory.

use super::record::Payload;
use super::sorter::Sorter;
use foldhash::fast::RandomState;
use hashbrown::HashTable;
use std::hash::BuildHasher;

pub(crate) struct KeyIndex {
    /// The number of the first record of each key.
    firsts: HashTable<usize>,
    hasher: RandomState,
}

impl KeyIndex {
    /// `None` if some of the records are on disk. The sorter must take no more while the index is in use.
    pub(crate) fn of(sorter: &mut Sorter) -> Option<Self> {
        if !sorter.sort_in_place() {
            return None;
        }
        let key = |index: usize| sorter.get(index).map(|(key, _)| key);
        let starts =
            (0..).take_while(|&index| key(index).is_some()).filter(|&index| index == 0 || key(index - 1) != key(index));
        let mut firsts = HashTable::with_capacity(starts.clone().count());
        let hasher = RandomState::default();
        let hash = |index: &usize| hasher.hash_one(key(*index).unwrap_or_default());
        for index in starts {
            firsts.insert_unique(hash(&index), index, hash);
        }
        Some(Self { firsts, hasher })
    }

    /// In the order in which they came.
    pub(crate) fn find<'s>(&self, sorter: &'s Sorter, key: &'s [u8]) -> impl Iterator<Item = Payload<'s>> + use<'s> {
        let payload = move |index: usize| sorter.get(index).filter(|record| record.0 == key).map(|record| record.1);
        let first = self.firsts.find(self.hasher.hash_one(key), |&index| payload(index).is_some()).copied();
        first.into_iter().flat_map(|first| first..).map_while(payload)
    }
}
