//! The two-pass algorithm of Magniez, Mathieu and Nayak.
//!
//! Blocks merge along the binary partition of the positions, so there are only logarithmically
//! many. Mismatches that cancel in one direction cannot in the other, provided that both passes
//! use the same partition: the backward one starts as if the word were padded to a power of two.

use super::blocks::Block;
use super::field::Hasher;
use super::{Fault, Matcher};
use crate::base::error::Result;
use crate::io::{Budget, Cells, Stream};

/// Terms are below 2^127, which leaves a bit to mark the openers in the stream.
const OPENS: u128 = 1 << 127;

struct Pass {
    /// Each with the position of its first letter.
    blocks: Cells<Vec<(Block, u64)>>,
    position: u64,
}

impl Pass {
    /// False if a mismatch shows.
    #[inline]
    fn letter(&mut self, term: u128, opens: bool) -> bool {
        self.position += 1;
        if opens {
            self.blocks.push((Block::of(term, 1), self.position));
        } else if let Some(verdict) = self.blocks.items_mut().last_mut().and_then(|(block, _)| block.close(term)) {
            self.blocks.pop();
            if !verdict {
                return false;
            }
        }
        // Clearing the lowest bit gives the start of the largest part of the partition that ends here.
        let before_last_part = self.position & (self.position - 1);
        while let [.., (below, start), (top, _)] = self.blocks.items_mut()
            && *start > before_last_part
        {
            below.merge(top);
            self.blocks.pop();
        }
        true
    }
}

pub(super) struct Bidirectional {
    hasher: Hasher,
    pass: Pass,
    stream: Stream,
}

impl Bidirectional {
    pub(super) fn new(hasher: Hasher, budget: &Budget) -> Self {
        Self { hasher, pass: Pass { blocks: Cells::new(budget), position: 0 }, stream: Stream::new(budget) }
    }
}

impl Matcher for Bidirectional {
    fn open(&mut self, name: &[u8], _: u64) -> Result<()> {
        let term = self.hasher.open(name);
        self.pass.letter(term, true);
        self.stream.append_record(|bytes| bytes.extend_from_slice(&(term | OPENS).to_le_bytes()))
    }

    fn close(&mut self, name: &[u8]) -> Result<Option<Fault>> {
        let term = self.hasher.close(name);
        self.stream.append_record(|bytes| bytes.extend_from_slice(&term.to_le_bytes()))?;
        Ok((!self.pass.letter(term, false)).then_some(Fault::Mismatch(None)))
    }

    fn confirm(&mut self) -> Result<bool> {
        self.pass.position = self.pass.position.next_power_of_two() - self.pass.position;
        let mut is_sound = true;
        self.stream.read_backwards(|letter| {
            let letter = u128::from_le_bytes(letter.try_into().unwrap_or_default());
            is_sound = is_sound && self.pass.letter(letter & !OPENS, letter & OPENS == 0);
            Ok(())
        })?;
        Ok(is_sound)
    }
}
