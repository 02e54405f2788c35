//! The white space and the comments between two neighbours, and which of those the comments belong to.
//!
//! A comment belongs to the record that it follows on the same line, or else to the record below it, unless a blank
//! line sets it apart. One exception serves files without line ends: after `<!--a--><a/>`, a comment that has the next
//! record on its line belongs to that.

use std::ops::Range;

/// Longer comments belong to no record, and longer white space neither.
const LONGEST: usize = 1 << 20;

/// What stands before a margin.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Before {
    #[default]
    Nothing,
    /// `is_led` says that it had a comment before it on its line.
    Record {
        is_led: bool,
    },
    Other,
}

#[derive(Default)]
pub(super) struct Margin {
    pub(super) bytes: Vec<u8>,
    comments: Vec<Range<usize>>,
    pub(super) before: Before,
}

/// The parts of a margin, in order.
pub(super) struct Division<'a> {
    /// It goes with the record before.
    pub(super) trail: &'a [u8],
    /// It ends in a comment that belongs to no record, or is empty.
    pub(super) loose: &'a [u8],
    pub(super) loose_comments: usize,
    /// White space.
    pub(super) lead: &'a [u8],
    /// It goes with the record after.
    pub(super) comments: &'a [u8],
    /// The last of those is on the line of that record.
    pub(super) is_led: bool,
}

fn count_line_ends(blank: &[u8]) -> usize {
    let count = |wanted| memchr::memchr_iter(wanted, blank).count();
    count(b'\n').max(count(b'\r'))
}

impl Margin {
    #[inline]
    fn end_of_comments(&self) -> usize {
        self.comments.last().map_or(0, |last| last.end)
    }

    #[inline]
    pub(super) fn has_room_for_blank(&self) -> bool {
        self.bytes.len() - self.end_of_comments() < LONGEST
    }

    pub(super) fn has_room_for_comment(&self) -> bool {
        self.bytes.len() < LONGEST
    }

    #[inline]
    pub(super) fn add_blank(&mut self, blank: &[u8]) {
        self.bytes.extend_from_slice(blank);
    }

    pub(super) fn add_comment(&mut self, comment: &[u8]) {
        let start = self.bytes.len();
        self.bytes.extend_from_slice(comment);
        self.comments.push(start..self.bytes.len());
    }

    /// Drops the white space at its end.
    pub(super) fn forget_blank(&mut self) {
        self.bytes.truncate(self.end_of_comments());
    }

    /// Leaves only the white space at its end.
    pub(super) fn forget_comments(&mut self) {
        self.bytes.drain(..self.end_of_comments());
        self.comments.clear();
    }

    #[inline]
    pub(super) fn clear(&mut self, before: Before) {
        self.bytes.clear();
        self.comments.clear();
        self.before = before;
    }

    /// The line ends in the white space before a comment, or with the number of comments, after the last.
    fn line_ends_before(&self, comment: usize) -> usize {
        let start = comment.checked_sub(1).map_or(0, |earlier| self.comments[earlier].end);
        let end = self.comments.get(comment).map_or(self.bytes.len(), |own| own.start);
        count_line_ends(&self.bytes[start..end])
    }

    #[inline]
    pub(super) fn divide(&self, is_before_record: bool) -> Division<'_> {
        if self.comments.is_empty() {
            return Division {
                trail: &[],
                loose: &[],
                loose_comments: 0,
                lead: &self.bytes,
                comments: &[],
                is_led: false,
            };
        }
        self.divide_comments(is_before_record && self.end_of_comments() < LONGEST)
    }

    fn divide_comments(&self, is_before_record: bool) -> Division<'_> {
        let count = self.comments.len();
        let on_first_line = (0..count).take_while(|&comment| self.line_ends_before(comment) == 0).count();
        let shares_line_with_record = is_before_record && on_first_line == count && self.line_ends_before(count) == 0;
        // So many stand beside what came before.
        let beside = match self.before {
            Before::Nothing => 0,
            Before::Other | Before::Record { is_led: true } if shares_line_with_record => 0,
            Before::Other | Before::Record { .. } => on_first_line,
        };
        let trailing = if matches!(self.before, Before::Record { .. }) { beside } else { 0 };
        let mut first_leading = count;
        while is_before_record && first_leading > beside && self.line_ends_before(first_leading) < 2 {
            first_leading -= 1;
        }
        let end_of = |comments: usize| comments.checked_sub(1).map_or(0, |last| self.comments[last].end);
        let comments_start = self.comments.get(first_leading).map_or(self.bytes.len(), |first| first.start);
        Division {
            trail: &self.bytes[..end_of(trailing)],
            loose: &self.bytes[end_of(trailing)..end_of(first_leading)],
            loose_comments: first_leading - trailing,
            lead: &self.bytes[end_of(first_leading)..comments_start],
            comments: &self.bytes[comments_start..],
            is_led: first_leading < count && self.line_ends_before(count) == 0,
        }
    }
}
