//! A set of byte strings that costs little more than their bytes.

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use std::hash::BuildHasher;

/// Distinct strings, numbered from 0 in the order in which they came.
#[derive(Default)]
pub(crate) struct StringSet {
    text: Vec<u8>,
    ends: Vec<usize>,
    /// Each number with its string's hash, so that growing never goes back to the text.
    numbers: HashTable<(u32, u32)>,
    hasher: RandomState,
}

/// The table takes bits from both ends of a hash.
fn widened(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl StringSet {
    pub(crate) fn len(&self) -> usize {
        self.ends.len()
    }

    #[inline]
    pub(crate) fn get(&self, number: u32) -> &[u8] {
        let start = number.checked_sub(1).map_or(0, |before| self.ends[before as usize]);
        &self.text[start..self.ends[number as usize]]
    }

    #[inline]
    pub(crate) fn find(&self, string: &[u8]) -> Option<u32> {
        self.find_hashed(string, self.hasher.hash_one(string) as u32)
    }

    #[inline(always)]
    fn find_hashed(&self, string: &[u8], hash: u32) -> Option<u32> {
        let is_same = |&(number, known): &(u32, u32)| known == hash && self.get(number) == string;
        self.numbers.find(widened(hash), is_same).map(|&(number, _)| number)
    }

    /// Returns the string's number, which is the last one if it is new.
    pub(crate) fn insert(&mut self, string: &[u8]) -> u32 {
        let hash = self.hasher.hash_one(string) as u32;
        self.find_hashed(string, hash).unwrap_or_else(|| {
            let number = self.len() as u32;
            self.text.extend_from_slice(string);
            self.ends.push(self.text.len());
            self.numbers.insert_unique(widened(hash), (number, hash), |&(_, hash)| widened(hash));
            number
        })
    }

    pub(crate) fn clear(&mut self) {
        self.text.clear();
        self.ends.clear();
        self.numbers.clear();
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.len() as u32).map(|number| self.get(number))
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn equals_a_list() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut set = super::StringSet::default();
        let mut list = Vec::new();
        for _ in 0..3000 {
            let string: Vec<u8> = (0..random.usize(..6)).map(|_| random.u8(..4)).collect();
            let known = list.iter().position(|other| *other == string).map(|index| index as u32);
            assert_eq!((set.find(&string), set.insert(&string)), (known, known.unwrap_or(list.len() as u32)));
            if known.is_none() {
                list.push(string);
            }
        }
        assert!(set.iter().eq(&list));
    }
}
