//! A stack whose bottom lies on disk.

use super::{BLOCK, Budget, Cells, SpillBuffer};
use crate::base::error::Result;

/// A stack of byte strings, of any height.
pub(crate) struct SpillStack {
    bytes: SpillBuffer,
    height: Cells<u64>,
}

impl SpillStack {
    pub(crate) fn new(budget: Budget) -> Self {
        Self { height: Cells::new(&budget), bytes: SpillBuffer::new(budget) }
    }

    /// Pushes the concatenation of `parts`.
    #[inline]
    pub(crate) fn push(&mut self, parts: &[&[u8]]) -> Result<()> {
        self.height.edit(|height| *height += 1);
        self.bytes.append_with(|tail| {
            let start = tail.len();
            for part in parts {
                tail.extend_from_slice(part);
            }
            let length = (tail.len() - start) as u32;
            tail.extend_from_slice(&length.to_le_bytes());
        })
    }

    /// Moves the top into `item`; false if there is none.
    #[inline]
    pub(crate) fn pop(&mut self, item: &mut Vec<u8>) -> Result<bool> {
        if *self.height == 0 {
            return Ok(false);
        }
        if self.bytes.tail.is_empty() {
            let mut block = vec![0; self.bytes.stored.min((self.bytes.budget.bytes / 2).min(BLOCK) as u64) as usize];
            self.bytes.read_at(self.bytes.stored - block.len() as u64, &mut block)?;
            self.bytes.stored -= block.len() as u64;
            self.bytes.tail = block;
        }
        let mut length = [0; 4];
        let end = self.bytes.len() - 4;
        self.bytes.read_at(end, &mut length)?;
        item.resize(u32::from_le_bytes(length) as usize, 0);
        let start = end - item.len() as u64;
        self.bytes.read_at(start, item)?;
        self.bytes.truncate(start);
        self.height.edit(|height| *height -= 1);
        Ok(true)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_spilling_stack_equals_a_vector() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut stack = SpillStack::new(Budget::of(64));
        let mut plain = Vec::new();
        let mut item = Vec::new();
        for step in 0..20_000 {
            if random.u8(..10) < if step < 10_000 { 6 } else { 3 } {
                plain.push(vec![random.u8(..); random.usize(..100)]);
                stack.push(&[plain.last().unwrap()]).unwrap();
            } else {
                assert_eq!(stack.pop(&mut item).unwrap().then(|| item.clone()), plain.pop());
            }
        }
    }
}
