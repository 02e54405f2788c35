//! A list of small entries, such as a set of nodes, that moves to disk when it grows long.

use super::pages::Pages;
use super::{NodeId, Part};
use crate::base::error::Result;
use crate::io::Budget;
use crate::sort::Sorter;

/// A value with a fixed size, whose bytes sort as it does.
pub(in crate::path) trait Entry: Copy + Ord {
    const SIZE: usize;

    fn write(self, out: &mut Vec<u8>);
    fn read(bytes: &[u8]) -> Self;
}

fn number_at(bytes: &[u8], at: usize) -> u64 {
    u64::from_be_bytes(bytes[at..].first_chunk().copied().unwrap_or_default())
}

impl Entry for NodeId {
    const SIZE: usize = 16;

    fn write(self, out: &mut Vec<u8>) {
        let part = match self.part {
            Part::Whole => 0,
            Part::Namespace(number) => 1 << 32 | u64::from(number),
            Part::Attribute(offset) => 2 << 32 | u64::from(offset),
        };
        out.extend_from_slice(&self.at.to_be_bytes());
        out.extend_from_slice(&part.to_be_bytes());
    }

    fn read(bytes: &[u8]) -> Self {
        let part = match number_at(bytes, 8) {
            0 => Part::Whole,
            number if number >> 32 == 1 => Part::Namespace(number as u32),
            offset => Part::Attribute(offset as u32),
        };
        Self { at: number_at(bytes, 0), part }
    }
}

/// A node under the hash of its value.
impl Entry for (u64, NodeId) {
    const SIZE: usize = 24;

    fn write(self, out: &mut Vec<u8>) {
        let (hash, node) = self;
        out.extend_from_slice(&hash.to_be_bytes());
        node.write(out);
    }

    fn read(bytes: &[u8]) -> Self {
        (number_at(bytes, 0), NodeId::read(&bytes[8..]))
    }
}

impl Entry for [u64; 3] {
    const SIZE: usize = 24;

    fn write(self, out: &mut Vec<u8>) {
        for number in self {
            out.extend_from_slice(&number.to_be_bytes());
        }
    }

    fn read(bytes: &[u8]) -> Self {
        [0, 8, 16].map(|at| number_at(bytes, at))
    }
}

pub(in crate::path) struct List<T> {
    /// All entries, until they are too many.
    few: Vec<T>,
    many: Option<Box<Pages>>,
    /// After a sort on disk: some entries, evenly spaced and with their indices, so that a search reads few pages.
    fences: Vec<(T, u64)>,
}

/// It is small, since a search reads one for a single entry.
const PAGE: u64 = 2 << 10;
const MOST_FENCES: u64 = 8192;
/// About a page of entries, within which a fence would spare no read.
const LEAST_STRIDE: u64 = 64;

impl<T> Default for List<T> {
    fn default() -> Self {
        Self { few: Vec::new(), many: None, fences: Vec::new() }
    }
}

impl<T: Entry> List<T> {
    #[inline]
    pub(in crate::path) fn len(&self) -> u64 {
        self.many.as_ref().map_or(self.few.len() as u64, |pages| pages.buffer.len() / T::SIZE as u64)
    }

    #[inline]
    pub(in crate::path) fn get(&self, index: u64) -> Result<T> {
        match &self.many {
            None => Ok(self.few[index as usize]),
            Some(pages) => Ok(T::read(&pages.get(index * T::SIZE as u64, T::SIZE)?)),
        }
    }

    /// The list takes a sixteenth of `budget`.
    #[inline]
    pub(in crate::path) fn push(&mut self, entry: T, budget: &Budget) -> Result<()> {
        if let Some(pages) = &mut self.many {
            return pages.buffer.append_with(|out| entry.write(out));
        }
        self.few.push(entry);
        if self.few.len() * T::SIZE > budget.bytes / 16 { self.spill(budget) } else { Ok(()) }
    }

    #[cold]
    fn spill(&mut self, budget: &Budget) -> Result<()> {
        self.many = Some(Box::new(Pages::new(budget.share(32).at_most(1 << 20), PAGE)));
        for entry in std::mem::take(&mut self.few) {
            self.push(entry, budget)?;
        }
        Ok(())
    }

    pub(in crate::path) fn truncate(&mut self, length: u64) {
        self.few.truncate(length as usize);
        self.fences.clear();
        if let Some(pages) = &mut self.many {
            pages.truncate(length * T::SIZE as u64);
        }
    }

    /// Sorts it, and keeps one of equal entries.
    pub(in crate::path) fn sort(&mut self, budget: &Budget) -> Result<()> {
        if self.many.is_none() {
            self.few.sort_unstable();
            self.few.dedup();
            return Ok(());
        }
        let mut sorter = Sorter::new(budget.share(4), 1);
        let mut key = Vec::new();
        for index in 0..self.len() {
            key.clear();
            self.get(index)?.write(&mut key);
            sorter.commit(&key)?;
        }
        self.truncate(0);
        let mut last = None;
        sorter.drain(|key, _| match T::read(key) {
            entry if last.replace(entry) == Some(entry) => Ok(()),
            entry => self.push(entry, budget),
        })?;
        let stride = self.len().div_ceil(MOST_FENCES).max(LEAST_STRIDE) as usize;
        let fences = (0..self.len()).step_by(stride).map(|index| Ok((self.get(index)?, index)));
        self.fences = fences.collect::<Result<_>>()?;
        Ok(())
    }

    /// In a sorted list, the index of the first entry that is not less than `bound`.
    pub(in crate::path) fn first_from(&self, bound: T) -> Result<u64> {
        // Most questions are about the end.
        let (mut low, mut high) = (0, self.len());
        if high > 0 && self.get(high - 1)? < bound {
            return Ok(high);
        }
        let (below, above) = self.fences.split_at(self.fences.partition_point(|(entry, _)| *entry < bound));
        low = below.last().map_or(low, |(_, index)| index + 1);
        high = above.first().map_or(high, |(_, index)| *index);
        while low < high {
            let middle = low + (high - low) / 2;
            if self.get(middle)? < bound { low = middle + 1 } else { high = middle }
        }
        Ok(low)
    }
}

#[cfg(test)]
mod tests {
    use super::{Budget, List};

    #[test]
    fn a_search_on_disk_equals_one_in_memory() {
        let mut random = fastrand::Rng::with_seed(1);
        let budget = Budget::of(64 << 10);
        let mut entries: Vec<_> = (0..5000).map(|_| [random.u64(..4000), 0, 0]).collect();
        let mut list = List::default();
        entries.iter().for_each(|&entry| list.push(entry, &budget).unwrap());
        list.sort(&budget).unwrap();
        entries.sort();
        entries.dedup();
        assert!(list.fences.len() > 1);
        for bound in (0..4001).map(|number| [number, 0, 0]) {
            assert_eq!(list.first_from(bound).unwrap(), entries.partition_point(|entry| *entry < bound) as u64);
        }
    }
}
