//! The one-pass algorithm of Magniez, Mathieu and Nayak, and the thesis's variant with a third stack.
//!
//! Recent openers are matched directly. When there are too many, they become one block: the sum of
//! their terms, from which those of their closers are later subtracted. A block has one pair at each
//! height, so mismatches cannot cancel. That is no longer true of the sum of a block that has lost
//! some openers and the blocks above it, so the third stack merges only blocks that have lost none.

use super::field::{Hasher, add, subtract};
use super::{Fault, Matcher, block_size};
use crate::base::error::Result;
use crate::io::{Budget, Cells};

pub(super) struct Block {
    sum: u128,
    open: u64,
    is_untouched: bool,
}

impl Block {
    pub(super) fn of(sum: u128, open: u64) -> Self {
        Self { sum, open, is_untouched: true }
    }

    pub(super) fn merge(&mut self, above: &Self) {
        self.sum = add(self.sum, above.sum);
        self.open += above.open;
    }

    /// Takes a closer. If that was the last, says whether all matched.
    #[inline]
    pub(super) fn close(&mut self, term: u128) -> Option<bool> {
        self.sum = subtract(self.sum, term);
        self.open -= 1;
        self.is_untouched = false;
        (self.open == 0).then_some(self.sum == 0)
    }
}

pub(super) struct Blocks {
    hasher: Hasher,
    recent: Cells<Vec<u128>>,
    blocks: Cells<Vec<Block>>,
    /// The third stack, which lies below `blocks`.
    groups: Option<Cells<Vec<Block>>>,
    forced_size: Option<usize>,
    size: usize,
    letters: u64,
}

impl Blocks {
    pub(super) fn new(hasher: Hasher, forced_size: Option<usize>, has_groups: bool, budget: &Budget) -> Self {
        let groups = has_groups.then(|| Cells::new(budget));
        let size = forced_size.unwrap_or(4);
        Self { hasher, recent: Cells::new(budget), blocks: Cells::new(budget), groups, forced_size, size, letters: 0 }
    }

    #[cold]
    fn compress(&mut self) {
        self.blocks.push(Block::of(self.recent.iter().copied().fold(0, add), self.recent.len() as u64));
        self.recent.edit(Vec::clear);
        let grown = if self.groups.is_some() { self.letters.isqrt().max(4) as usize } else { block_size(self.letters) };
        self.size = self.forced_size.unwrap_or(grown);
        let group_size = self.forced_size.unwrap_or(self.letters.max(4).ilog2() as usize);
        let Some(groups) = self.groups.as_mut().filter(|_| self.blocks.len() >= group_size) else { return };
        let first = groups.len();
        for block in self.blocks.edit(std::mem::take) {
            match groups.items_mut()[first..].last_mut().filter(|group| group.is_untouched && block.is_untouched) {
                Some(group) => group.merge(&block),
                None => groups.push(block),
            }
        }
    }
}

impl Matcher for Blocks {
    fn open(&mut self, name: &[u8], _: u64) -> Result<()> {
        self.letters += 2;
        self.recent.push(self.hasher.open(name));

        if self.recent.len() >= self.size {
            self.compress();
        }
        Ok(())
    }

    fn close(&mut self, name: &[u8]) -> Result<Option<Fault>> {
        let term = self.hasher.close(name);
        let stack = match &mut self.groups {
            Some(groups) if self.blocks.is_empty() => groups,
            _ => &mut self.blocks,
        };
        let verdict = match self.recent.pop() {
            Some(opener) => Some(opener == term),
            None => {
                let verdict = stack.items_mut().last_mut().and_then(|block| block.close(term));
                if verdict.is_some() {
                    stack.pop();
                }
                verdict
            }
        };
        Ok((verdict == Some(false)).then_some(Fault::Mismatch(None)))
    }
}
