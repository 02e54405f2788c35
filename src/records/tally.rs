//! How many records a run has had.

use super::record::KindId;

#[derive(Clone, Default)]
pub(crate) struct Tally {
    /// By kind, as far as there have been any.
    counts: Vec<u64>,
    /// About how many bytes the largest record has, if records were walked or copied.
    pub(crate) largest: usize,
}

impl Tally {
    #[inline]
    pub(super) fn add(&mut self, kind: KindId, size: usize) {
        self.add_many(kind, 1);
        self.largest = self.largest.max(size);
    }

    #[inline]
    fn add_many(&mut self, kind: KindId, count: u64) {
        if self.counts.len() <= kind.0 {
            self.counts.resize(kind.0 + 1, 0);
        }
        self.counts[kind.0] += count;
    }

    pub(super) fn join(&mut self, later: &Self) {
        for (index, count) in later.counts.iter().enumerate() {
            self.add_many(KindId(index), *count);
        }
        self.largest = self.largest.max(later.largest);
    }

    pub(crate) fn of(&self, kind: KindId) -> u64 {
        self.counts.get(kind.0).copied().unwrap_or(0)
    }

    pub(crate) fn total(&self) -> u64 {
        self.counts.iter().sum()
    }
}
