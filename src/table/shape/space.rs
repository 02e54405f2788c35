//! Which white space among elements is text, and which only lays the document out.
//!
//! It is text if it has no line break, as in `<b>two</b> <i>words</i>`, and always under `xml:space="preserve"`.

use crate::sax::{Attribute, Subtree};

pub(super) const XML_SPACE: &[u8] = b"xml:space";

/// What a run of white space has had so far.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Space {
    #[default]
    Empty,
    InLine,
    Lines,
}

impl Space {
    pub(super) fn of(blank: &[u8]) -> Self {
        Self::Empty.with(blank)
    }

    /// It with one more piece.
    #[inline]
    pub(crate) fn with(self, blank: &[u8]) -> Self {
        if self == Self::Lines || blank.is_empty() {
            return self;
        }
        if blank.iter().any(|byte| matches!(byte, b'\n' | b'\r')) { Self::Lines } else { Self::InLine }
    }

    #[inline]
    pub(crate) fn is_text(self, is_preserved: bool) -> bool {
        if is_preserved { self != Self::Empty } else { self == Self::InLine }
    }
}

/// What an attribute says of the white space in its element, if it is `xml:space`.
#[inline]
pub(super) fn preserves(attribute: &Attribute) -> Option<bool> {
    (attribute.name.bytes == XML_SPACE).then(|| attribute.quoted.trim_ascii() == b"preserve")
}

/// Whether the white space before a token of a tape has no line break.
#[inline]
pub(super) fn is_in_line_before(tape: &Subtree, index: usize) -> bool {
    tape.is_spaced_before(index) && Space::of(tape.text_before(index)) == Space::InLine
}

/// Whether a loop may forget the white space before a comment among children: there is none, or it is part of a run
/// that has a line break.
pub(super) fn is_layout_around(tape: &Subtree, comment: usize) -> bool {
    tape.text_before(comment).is_empty() || matches!(tape.text_before(comment + 1), [b'\n' | b'\r', ..])
}
