//! The names of the open elements.

use crate::base::error::Result;
use crate::base::name_map::{Head, Name};
use crate::dtd::{LARGEST_TOKEN, too_large};

struct Open {
    head: Head,
    length: usize,
    /// Where the rest of a long name starts in `tails`.
    tail: usize,
    serial: u64,
    /// Where its start tag lies in the text.
    offset: u64,
}

#[derive(Default)]
pub(in crate::sax) struct NameStack {
    open: Vec<Open>,
    tails: Vec<u8>,
    pushed: u64,
}

impl NameStack {
    /// Tells the innermost open element from every other of its input.
    pub(super) fn innermost_serial(&self) -> u64 {
        self.open.last().map_or(0, |open| open.serial)
    }

    #[inline]
    pub(in crate::sax) fn push(&mut self, name: Name, offset: u64) -> Result<()> {
        self.pushed += 1;
        self.open.push(Open {
            head: name.head,
            length: name.bytes.len(),
            tail: self.tails.len(),
            serial: self.pushed,
            offset,
        });
        if name.bytes.len() > Head::BYTES {
            self.tails.extend_from_slice(&name.bytes[Head::BYTES..]);
            if self.tails.len() > LARGEST_TOKEN {
                return Err(too_large("the path of the open elements"));
            }
        }
        Ok(())
    }

    #[inline]
    pub(in crate::sax) fn top_is(&self, name: Name) -> bool {
        self.is_at(self.open.len(), name)
    }

    /// Whether the open element at `depth`, from 1, has this name.
    #[inline]
    pub(in crate::sax) fn is_at(&self, depth: usize, name: Name) -> bool {
        self.open.get(depth.wrapping_sub(1)).is_some_and(|open| {
            (open.head, open.length) == (name.head, name.bytes.len())
                && (open.length <= Head::BYTES || self.tails[open.tail..].starts_with(&name.bytes[Head::BYTES..]))
        })
    }

    #[inline]
    pub(in crate::sax) fn pop(&mut self) {
        if let Some(open) = self.open.pop() {
            self.tails.truncate(open.tail);
        }
    }

    /// The depth of the outermost open element that starts at one of these offsets. Records are never far down.
    pub(super) fn outermost_from(&self, is_wanted: impl Fn(u64) -> bool) -> Option<usize> {
        self.open.iter().take(32).position(|open| is_wanted(open.offset)).map(|index| index + 1)
    }

    /// The name of the open element at `depth`, from 1.
    pub(in crate::sax) fn name_at(&self, depth: usize, name: &mut Vec<u8>) {
        name.clear();
        let Some(open) = self.open.get(depth.wrapping_sub(1)) else { return };
        name.extend_from_slice(&open.head.to_bytes()[..open.length.min(Head::BYTES)]);
        name.extend_from_slice(&self.tails[open.tail..][..open.length.saturating_sub(Head::BYTES)]);
    }
}
