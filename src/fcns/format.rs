//! The names and processing instructions of an encoded document.

/// How the two kinds of child are told apart.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Form {
    /// Names end in `_L` or `_R`.
    #[default]
    LeftRight,
    /// A node with one child gets the leaf `<_/>` for the other.
    Bottom,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Side {
    /// A first child, or a root.
    Left,
    /// A next sibling.
    Right,
}

/// The target of every instruction of the format. Those of the document get `ESCAPE` if they start so.
pub(super) const TARGET: &[u8] = b"fcns";
pub(super) const ESCAPE: &[u8] = b"fcns_";
pub(super) const BOTTOM: &[u8] = b"_";

impl Form {
    /// What the instruction before a root says.
    pub(super) fn header(self) -> &'static [u8] {
        match self {
            Self::LeftRight => b"version=\"1\" form=\"lr\"",
            Self::Bottom => b"version=\"1\" form=\"bottom\"",
        }
    }

    /// What is added to a name.
    pub(super) fn suffix(self, name: &[u8], side: Side) -> &'static [u8] {
        match (self, side) {
            (Self::LeftRight, Side::Left) => b"_L",
            (Self::LeftRight, Side::Right) => b"_R",
            (Self::Bottom, _) if name.iter().all(|&byte| byte == b'_') => b"_",
            (Self::Bottom, _) => b"",
        }
    }

    /// The original name, and the side if the form tells it.
    pub(super) fn split(self, name: &[u8]) -> Option<(&[u8], Option<Side>)> {
        match (self, name) {
            (Self::LeftRight, [_, .., b'_', b'L']) => Some((&name[..name.len() - 2], Some(Side::Left))),
            (Self::LeftRight, [_, .., b'_', b'R']) => Some((&name[..name.len() - 2], Some(Side::Right))),
            (Self::LeftRight, _) => None,
            (Self::Bottom, _) => Some((&name[self.suffix(name, Side::Left).len()..], None)),
        }
    }
}
