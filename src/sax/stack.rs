//! The names of the open elements.

use crate::base::error::Result;
use crate::base::name_map::{Head, Name};
use crate::dtd::{LARGEST_TOKEN, too_large};

#[derive(Default)]
pub(super) struct NameStack {
    open: Vec<(Head, usize)>,
    /// What follows the head of each long name.
    tails: Vec<u8>,
}

impl NameStack {
    #[inline(always)]
    pub(super) fn push(&mut self, name: Name) -> Result<()> {
        self.open.push((name.head, name.bytes.len()));
        if name.bytes.len() > Head::BYTES {
            self.tails.extend_from_slice(&name.bytes[Head::BYTES..]);
            if self.tails.len() > LARGEST_TOKEN {
                return Err(too_large("the path of the open elements"));
            }
        }
        Ok(())
    }

    #[inline(always)]
    pub(super) fn top_is(&self, name: Name) -> bool {
        self.open.last() == Some(&(name.head, name.bytes.len()))
            && (name.bytes.len() <= Head::BYTES || self.tails.ends_with(&name.bytes[Head::BYTES..]))
    }

    #[inline(always)]
    pub(super) fn pop(&mut self) {
        if let Some((_, length @ 17..)) = self.open.pop() {
            self.tails.truncate(self.tails.len() + Head::BYTES - length);
        }
    }

    /// The name of the open element at `depth`, from 1.
    pub(super) fn name_at(&self, depth: usize, name: &mut Vec<u8>) {
        name.clear();
        let Some(&(head, length)) = self.open.get(depth.wrapping_sub(1)) else { return };
        let tail_of = |length: usize| length.saturating_sub(Head::BYTES);
        let end = self.tails.len() - self.open[depth..].iter().map(|&(_, length)| tail_of(length)).sum::<usize>();
        name.extend_from_slice(&head.to_bytes()[..length.min(Head::BYTES)]);
        name.extend_from_slice(&self.tails[end - tail_of(length)..end]);
    }
}
