//! The two-pass algorithm of Magniez, Mathieu and Nayak.
//!
//! Blocks merge along the binary partition of the positions, so there are only logarithmically
//! many. Mismatches that cancel in one direction cannot in the other, provided that both passes
//! use the same partition: the backward one starts as if the word were padded to a power of two.

use super::blocks::Block;
use super::field::Hasher;
use super::{Cost, Fault, Matcher};
use crate::base::error::Result;
use crate::io::{Budget, SpillBuffer};

/// Terms are below 2^127, which leaves a bit to mark the openers in the stream.
const OPENS: u128 = 1 << 127;

#[derive(Default)]
struct Pass {
    /// Each with the position of its first letter.
    blocks: Vec<(Block, u64)>,
    position: u64,
    peak: usize,
}

impl Pass {
    /// False if a mismatch shows.
    #[inline]
    fn letter(&mut self, term: u128, opens: bool) -> bool {
        self.position += 1;
        if opens {
            self.blocks.push((Block::of(term, 1), self.position));
            self.peak = self.peak.max(self.blocks.len());
        } else if let Some(verdict) = self.blocks.last_mut().and_then(|(block, _)| block.close(term)) {
            self.blocks.pop();
            if !verdict {
                return false;
            }
        }
        let before_last_part = self.position & (self.position - 1);
        while let [.., (below, start), (top, _)] = &mut self.blocks[..]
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
    stream: SpillBuffer,
    passes: u64,
}

impl Bidirectional {
    pub(super) fn new(hasher: Hasher, budget: Budget) -> Self {
        Self { hasher, pass: Pass::default(), stream: SpillBuffer::new(budget), passes: 1 }
    }
}

impl Matcher for Bidirectional {
    fn open(&mut self, name: &[u8], _: u64) -> Result<()> {
        let term = self.hasher.open(name);
        self.pass.letter(term, true);
        self.stream.append(&(term | OPENS).to_le_bytes())
    }

    fn close(&mut self, name: &[u8]) -> Result<Option<Fault>> {
        let term = self.hasher.close(name);
        self.stream.append(&term.to_le_bytes())?;
        Ok((!self.pass.letter(term, false)).then_some(Fault::Mismatch(None)))
    }

    fn confirm(&mut self) -> Result<bool> {
        (self.passes, self.pass.position) = (2, self.pass.position.next_power_of_two() - self.pass.position);
        let mut is_sound = true;
        self.stream.read_backwards(|letter| {
            let letter = u128::from_le_bytes(letter);
            is_sound = is_sound && self.pass.letter(letter & !OPENS, letter & OPENS == 0);
            Ok(())
        })?;
        Ok(is_sound)
    }

    fn cost(&self) -> Cost {
        Cost { passes: self.passes, streams: 1, cells: self.pass.peak as u64 }
    }
}
