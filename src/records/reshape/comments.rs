//! `--with-comments`: decides which item a comment belongs to.
//!
//! A comment belongs to the item below it, unless it follows an item on that item's line. One exception serves
//! files without line ends: after `<!--a--><a/>`, a comment that has the next item on its line belongs to that.

use crate::sax::{Event, Kind};

/// More than this between an item and a comment is no longer the same line.
const LONGEST_GAP: usize = 4 << 10;

/// What has followed an item that may still get a comment.
pub(super) struct Trail {
    pub(super) bytes: Vec<u8>,
    /// How many of the bytes end with the comment; 0 without one.
    comment_end: usize,
    /// The item had a comment before it on its line.
    is_led: bool,
}

/// Whether white space has a line end.
pub(super) fn breaks_line(blank: &Event) -> bool {
    memchr::memchr2(b'\n', b'\r', blank.raw()).is_some()
}

impl Trail {
    pub(super) fn new(is_led: bool) -> Self {
        Self { bytes: Vec::new(), comment_end: 0, is_led }
    }

    /// Takes the next event after the item. False if the trail ends before it.
    pub(super) fn take(&mut self, event: &Event) -> bool {
        let is_comment = event.kind() == Kind::Comment && self.comment_end == 0;
        let is_gap = event.is_blank()
            && !breaks_line(event)
            && self.bytes.len() + event.raw().len() < self.comment_end + LONGEST_GAP;
        if is_comment || is_gap {
            self.bytes.extend_from_slice(event.raw());
        }
        if is_comment {
            self.comment_end = self.bytes.len();
        }
        is_comment || is_gap
    }

    /// How many of the bytes belong to the item, and whether a comment is among the others.
    pub(super) fn divide(&self, is_before_item: bool) -> (usize, bool) {
        if self.is_led && is_before_item { (0, self.comment_end > 0) } else { (self.comment_end, false) }
    }
}
