//! The thesis's counting Bloom filter of the open names, each with its height.

use super::field::Hasher;
use super::{Fault, Matcher};
use crate::base::error::Result;
use crate::io::{Budget, Cells};

const COUNTER_BITS: u32 = 18;
const HASHES: u32 = 7;

pub(super) struct Bloom {
    hasher: Hasher,
    counters: Cells<Vec<u64>>,
}

/// A term is close to uniform, and its 126 low bits are seven indices.
fn indices(term: u128) -> impl Iterator<Item = usize> {
    (0..HASHES).map(move |hash| (term >> (hash * COUNTER_BITS)) as usize % (1 << COUNTER_BITS))
}

impl Bloom {
    pub(super) fn new(hasher: Hasher, budget: &Budget) -> Self {
        let mut counters = Cells::<Vec<u64>>::new(budget);
        counters.edit(|counters| *counters = vec![0; 1 << COUNTER_BITS]);
        Self { hasher, counters }
    }
}

impl Matcher for Bloom {
    fn open(&mut self, name: &[u8], _: u64) -> Result<()> {
        for index in indices(self.hasher.open(name)) {
            self.counters.items_mut()[index] += 1;
        }
        Ok(())
    }

    /// No counter goes below zero, so at height 0 all are zero, and the thesis's last check is needless.
    fn close(&mut self, name: &[u8]) -> Result<Option<Fault>> {
        for index in indices(self.hasher.close(name)) {
            if self.counters[index] == 0 {
                return Ok(Some(Fault::Mismatch(None)));
            }
            self.counters.items_mut()[index] -= 1;
        }
        Ok(None)
    }
}
