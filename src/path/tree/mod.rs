//! The part of a document that probes are evaluated on.
//!
//! A tree is a sequence of *entries* at increasing positions. There are two: `local`, one element as it lies on
//! the scanner's tape, which costs nothing to make; and `spool`, a copy of events that can grow to any size.
//! Either may end before the document does. Asking for what lies past that end is no error, but a sign to wait.

mod list;
mod local;
mod pages;
mod places;
mod spool;

pub(super) use list::List;
pub(super) use local::Local;
pub(super) use places::Place;
pub(super) use spool::{FIRST, Logged, Spool};

use super::syntax::Test;
use super::visitor::NodeKind;
use crate::base::error::Error;
use crate::sax::Event;
use std::borrow::Cow;
use std::ops::{Deref, Range};

/// Why an evaluation has no result.
pub(super) enum Halt {
    /// It depends on input that has not been read.
    Incomplete,
    /// It depends on the lost end of a record that `--lenient` has closed.
    Torn,
    Failed(Error),
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

pub(super) type Eval<T> = Result<T, Halt>;

/// A node. Their order is document order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct NodeId {
    /// The position of its entry; for an attribute or a namespace, of its element's.
    pub(super) at: u64,
    pub(super) part: Part,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Part {
    Whole,
    /// By its number among those in scope.
    Namespace(u32),
    /// By its offset in the attributes of the tag.
    Attribute(u32),
}

impl NodeId {
    /// No entry has position 0.
    pub(super) const ROOT: Self = Self::at(0);

    pub(super) const fn at(at: u64) -> Self {
        Self { at, part: Part::Whole }
    }
}

/// Where the content of a node lies.
#[derive(Clone, Copy)]
pub(super) struct Span {
    pub(super) start: u64,
    /// The position after the node, or `OPEN`.
    pub(super) end: u64,
    pub(super) is_torn: bool,
}

impl Span {
    pub(super) const OPEN: u64 = u64::MAX;

    /// The position after the node.
    #[inline]
    pub(super) fn after(self) -> Eval<u64> {
        if self.end == Self::OPEN { Err(Halt::Incomplete) } else { Ok(self.end) }
    }
}

/// Positions mean nothing outside their tree. Each method takes the position of a node of the kind that it names.
pub(super) trait Tree<'a>: Copy {
    /// It may be large, and is the same from one evaluation to the next, so results are worth remembering.
    const IS_LASTING: bool;
    type Bytes: Deref<Target = [u8]>;

    /// A part of `bytes` that outlives them.
    fn keep(bytes: &Self::Bytes, range: Range<usize>) -> Cow<'a, [u8]>;

    fn kind(self, node: u64) -> Eval<NodeKind>;

    /// The name of an element or the target of an instruction; empty for other nodes.
    fn name(self, node: u64) -> Eval<Self::Bytes>;

    /// What `Attributes` reads.
    fn attributes(self, element: u64) -> Eval<Self::Bytes>;

    /// Whether the attributes of an element end with `Aliases`.
    fn has_aliases(self, element: u64) -> Eval<bool>;

    /// Where the content of a node lies. Without content it is empty.
    fn span(self, node: u64) -> Eval<Span>;

    /// `None` for the root.
    fn parent(self, node: u64) -> Eval<Option<u64>>;

    /// The first node in `range` that may pass `test`: of all nodes if `is_deep`, else of the siblings there.
    /// For `Test::Name` and the tests of a kind it does pass.
    fn seek(self, range: Range<u64>, is_deep: bool, test: &Test) -> Eval<Option<u64>>;

    /// Hands over the events of a text, a comment or an instruction, while `take` returns true.
    fn pieces(self, leaf: u64, take: &mut dyn FnMut(&Event) -> Eval<bool>) -> Eval<bool>;

    /// The value of a node, if it lies in one piece and needs no decoding.
    fn plain_value(self, _node: u64) -> Option<&'a [u8]> {
        None
    }

    /// Where a node starts in its file. The planner sends a probe that asks to the spool.
    fn place(self, _node: NodeId) -> Eval<Place> {
        Err(Halt::Incomplete)
    }

    /// The log's own text before the payload that a node lies in.
    fn line_prefix(self, _node: u64) -> Eval<Vec<u8>> {
        Err(Halt::Incomplete)
    }

    /// Whether a DTD declares this attribute an ID.
    fn is_id(self, _element: &[u8], _attribute: &[u8]) -> bool {
        false
    }
}

/// Whether a node of this kind and name may pass `test`, on any axis but those of attributes and namespaces.
#[inline]
pub(super) fn may_pass(test: &Test, kind: NodeKind, is_called: impl FnOnce(&[u8]) -> bool) -> bool {
    match test {
        Test::Name(name) => kind == NodeKind::Element && is_called(name),
        Test::Any | Test::Parts(..) => kind == NodeKind::Element,
        Test::Text => kind == NodeKind::Text,
        Test::Comment => kind == NodeKind::Comment,
        Test::Instruction(target) => kind == NodeKind::Instruction && target.as_deref().is_none_or(is_called),
        Test::Node => true,
    }
}
