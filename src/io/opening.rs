//! Tells from the start of a text whether it is XML.

use crate::base::lexical::is_space;

/// What a text has been so far.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Opening {
    /// White space at most.
    #[default]
    Blank,
    /// Markup, and the last byte was a `<`.
    Bracket,
    /// Markup without an element.
    Prolog,
    Element,
    /// Something other than markup came first.
    Other,
}

impl Opening {
    /// Takes the next bytes.
    pub(super) fn push(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            *self = match (*self, byte) {
                (Self::Element | Self::Other, _) => return,
                (Self::Blank | Self::Prolog, b'<') => Self::Bracket,
                (Self::Blank, _) if is_space(byte) => Self::Blank,
                (Self::Blank, _) => Self::Other,
                (Self::Bracket, b'?' | b'!') | (Self::Prolog, _) => Self::Prolog,
                (Self::Bracket, _) => Self::Element,
            };
        }
    }
}
