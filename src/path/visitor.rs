//! The interface between the engine and a program that follows a query.

use crate::base::error::{Error, Result};
use crate::sax::{Attribute, DocumentType, Event, Flow, Scope, Subtree};
use std::cell::Cell;
use std::ops::BitOr;

/// A variable of a [`Query`](super::Query).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Variable(pub(super) u32);

impl Variable {
    /// The whole stream, above every other variable.
    pub const ROOT: Self = Self(0);

    /// 0 for the root; then 1, 2, and so on, in the order in which they were added.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// Which events a [`Visitor`] wants. `|` joins two interests. The less it wants, the more the reader can skip.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Interest(u8);

impl Interest {
    /// No event; only the starts and ends of matches.
    pub const NOTHING: Self = Self(0);
    /// Text and CDATA.
    pub const VALUES: Self = Self(1);
    /// All bytes, to copy them. Content in which nothing can match may come as [`Kind::Raw`](crate::sax::Kind::Raw).
    pub const MARKUP: Self = Self(2);
    /// Every event by itself.
    pub const EVENTS: Self = Self(3);

    /// This if `condition` holds, and else nothing.
    #[inline]
    pub fn when(self, condition: bool) -> Self {
        if condition { self } else { Self::NOTHING }
    }

    #[inline]
    pub(super) fn has_markup(self) -> bool {
        self.0 & Self::MARKUP.0 != 0
    }
}

impl BitOr for Interest {
    type Output = Self;

    #[inline]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// What a [`Node`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum NodeKind {
    /// `/`, the whole stream.
    Root,
    /// An element.
    Element,
    /// An attribute.
    Attribute,
    /// Adjacent text and CDATA.
    Text,
    /// A comment.
    Comment,
    /// A processing instruction.
    Instruction,
    /// A namespace in scope, whose name is its prefix and whose value its URI.
    Namespace,
    /// What [`Query::value`](super::Query::value) has worked out, or has fetched from outside the parent's match.
    Value,
}

/// The open elements around an event.
#[derive(Default)]
pub struct Ancestry {
    pub(crate) depth: usize,
    pub(crate) scope: Scope,
    /// Of the current event, if the query counts lines.
    pub(super) line: u64,
    pub(super) skips_content: Cell<bool>,
    /// Under `--shard`, if this shard has a copy of the file's root: whether it is the first.
    pub(super) shares_root: Option<bool>,
}

impl Ancestry {
    /// How many they are, counting the one whose tag the event is.
    #[inline]
    pub fn depth(&self) -> usize {
        self.depth
    }
}

/// A node that has no bytes at this place of the stream.
#[derive(Clone, Copy)]
pub(super) struct Detached<'a> {
    pub(super) name: &'a [u8],
    pub(super) value: &'a [u8],
    pub(super) depth: usize,
    pub(super) is_nil: bool,
}

/// The node that a variable is bound to.
pub struct Node<'a> {
    pub(crate) kind: NodeKind,
    /// Its first event; for an attribute, its element's.
    pub(crate) event: &'a Event<'a>,
    pub(crate) attribute: Option<&'a Attribute<'a>>,
    pub(super) detached: Option<&'a Detached<'a>>,
    pub(crate) ancestry: &'a Ancestry,
    /// All of an element, if it lies on the tape.
    pub(crate) tape: Option<&'a Subtree<'a>>,
}

impl<'a> Node<'a> {
    #[inline]
    pub(super) fn new(kind: NodeKind, event: &'a Event<'a>, ancestry: &'a Ancestry) -> Self {
        Self { kind, event, attribute: None, detached: None, ancestry, tape: None }
    }
}

impl Node<'_> {
    /// What sort of node this is.
    pub fn kind(&self) -> NodeKind {
        self.kind
    }

    /// The name of an element or an attribute, as it is written.
    pub fn name(&self) -> &[u8] {
        match (self.attribute, self.detached) {
            (Some(attribute), _) => attribute.name.bytes,
            (_, Some(detached)) => detached.name,
            _ => self.event.name(),
        }
    }

    /// The value of any node but the root, an element or text, whose values come as events.
    pub fn value(&self) -> Result<Option<String>> {
        Ok(self.own_value(&mut Vec::new())?.map(|value| String::from_utf8_lossy(value).into_owned()))
    }

    /// The value of an element's attribute, by its name as it is written.
    pub fn attribute(&self, name: &str) -> Result<Option<String>> {
        if self.kind == NodeKind::Element { self.event.attribute(name) } else { Ok(None) }
    }

    /// 1 for a top-level element, 2 for its children and attributes, and so on.
    #[inline]
    pub fn depth(&self) -> usize {
        let in_stream = self.ancestry.depth + usize::from(!matches!(self.kind, NodeKind::Element | NodeKind::Root));
        self.detached.map_or(in_stream, |detached| detached.depth)
    }

    /// For an element: no match in its content is to be reported. Its events still come if they are wanted.
    pub fn skip_content(&self) {
        self.ancestry.skips_content.set(self.kind == NodeKind::Element);
    }

    /// Where it starts, if the query counts lines.
    pub(crate) fn line(&self) -> u64 {
        let written = self.attribute.and_then(|own| self.event.written_before(own.name.bytes));
        self.ancestry.line + written.map_or(0, |before| memchr::memchr_iter(b'\n', before).count() as u64)
    }

    /// Whether it is an element with `xsi:nil`, or stands for one.
    #[inline]
    pub(crate) fn is_nil(&self) -> bool {
        match self.detached {
            Some(detached) => detached.is_nil,
            None => self.kind == NodeKind::Element && self.event.is_nil(&self.ancestry.scope),
        }
    }

    /// Whether every shard has a copy of it: the root element, one of its attributes, or what stands beside it.
    #[inline]
    pub(crate) fn is_in_every_shard(&self) -> bool {
        let is_of_tag = matches!(self.kind, NodeKind::Element | NodeKind::Attribute | NodeKind::Namespace);
        self.ancestry.shares_root.is_some()
            && !matches!(self.kind, NodeKind::Root | NodeKind::Value)
            && self.ancestry.depth == usize::from(is_of_tag)
    }

    /// Whether it is such a node, and the first shard has counted it.
    #[inline]
    pub(crate) fn is_of_other_shard(&self) -> bool {
        self.ancestry.shares_root == Some(false) && self.is_in_every_shard()
    }

    /// Fails for such a node, which as a record would be repeated, and have only a share of its content.
    #[inline]
    pub(crate) fn check_is_in_one_shard(&self) -> Result<()> {
        if self.is_in_every_shard() { Err(shared_root()) } else { Ok(()) }
    }

    #[inline]
    pub(crate) fn has_own_value(&self) -> bool {
        !matches!(self.kind, NodeKind::Root | NodeKind::Element | NodeKind::Text)
    }

    #[inline]
    pub(crate) fn own_value<'b>(&'b self, scratch: &'b mut Vec<u8>) -> Result<Option<&'b [u8]>> {
        match (self.attribute, self.detached) {
            (Some(attribute), _) => attribute.value(scratch).map(Some),
            (_, Some(detached)) => Ok(Some(detached.value)),
            _ if self.has_own_value() => self.event.value(scratch).map(Some),
            _ => Ok(None),
        }
    }
}

#[cold]
fn shared_root() -> Error {
    Error::usage("every shard has a copy of the root, so it cannot be an item or give a value; leave out --shard")
}

/// The variables that one node binds.
#[derive(Clone, Copy)]
#[doc(hidden)]
pub struct Matches<'a> {
    pub(super) variables: &'a [u32],
    /// The same pair always means the same variables. A slot is small, and reused under another epoch.
    pub(crate) slot: usize,
    pub(crate) epoch: u64,
}

impl Matches<'_> {
    /// Whether the node binds this one.
    pub fn contains(&self, variable: Variable) -> bool {
        self.variables.binary_search(&variable.0).is_ok()
    }

    /// In the order in which they were added, and so parents first.
    #[inline]
    pub fn variables(&self) -> impl DoubleEndedIterator<Item = Variable> {
        self.variables.iter().map(|&index| Variable(index))
    }
}

/// Follows a query through a stream. Every tool that takes paths is one.
///
/// Calls come in document order, however long a predicate has kept the engine waiting:
///
/// 1. `begin_input` for each input, and `document` before each of its top-level elements.
/// 2. `enter` for each variable that a node binds. The values of the variables under those follow at once,
///    and then an element's attributes, each entered and left.
/// 3. `event` for the node's own events and those inside it, so far as `interest` asks for them.
/// 4. `leave` for each variable again, in reverse order.
///
/// After each of these the engine asks `interest`, `takes_runs` and `stop`, so their answers may change
/// only there. After a stop or an error nothing more is called, and open matches are not left.
pub trait Visitor {
    /// A match starts.
    fn enter(&mut self, variable: Variable, node: &Node) -> Result<()>;

    /// The match that started last of those still open ends.
    fn leave(&mut self, _variable: Variable, _ancestry: &Ancestry) -> Result<()> {
        Ok(())
    }

    /// Which events are wanted just now.
    fn interest(&self) -> Interest {
        Interest::NOTHING
    }

    /// An event that `interest` asked for, or an XML declaration.
    fn event(&mut self, _event: &Event, _ancestry: &Ancestry) -> Result<()> {
        Ok(())
    }

    /// Whether one raw event may hold several whole children that match nothing, which copies fastest.
    #[inline]
    fn takes_runs(&self) -> bool {
        false
    }

    /// [`Flow::Stop`] or [`Flow::NextInput`], to end the reading early.
    #[inline]
    fn stop(&self) -> Option<Flow> {
        None
    }

    /// In place of `enter` for each variable, if a node matters once however many it binds.
    #[inline]
    #[doc(hidden)]
    fn enter_all(&mut self, matches: Matches, node: &Node) -> Result<()> {
        for variable in matches.variables() {
            self.enter(variable, node)?;
        }
        Ok(())
    }

    /// In place of `leave` for each variable.
    #[inline]
    #[doc(hidden)]
    fn leave_all(&mut self, matches: Matches, ancestry: &Ancestry) -> Result<()> {
        for variable in matches.variables().rev() {
            self.leave(variable, ancestry)?;
        }
        Ok(())
    }

    /// In place of `enter_all` and `leave_all`, for a node that has no events, such as an attribute.
    #[inline]
    #[doc(hidden)]
    fn visit_all(&mut self, matches: Matches, node: &Node) -> Result<()> {
        self.enter_all(matches, node)?;
        self.leave_all(matches, node.ancestry)
    }

    /// An input has ended, with all its matches. It is called only after [`Query::separate_inputs`](super::Query::separate_inputs).
    fn end_input(&mut self) -> Result<()> {
        Ok(())
    }

    /// The input of this name begins.
    fn begin_input(&mut self, _name: &str) -> Result<()> {
        Ok(())
    }

    /// A top-level element is about to start under these declarations.
    #[doc(hidden)]
    fn document(&mut self, _declared: &DocumentType) -> Result<()> {
        Ok(())
    }

    /// The input would block, so this is the time to flush.
    fn idle(&mut self) -> Result<()> {
        Ok(())
    }

    /// The input has blocked for a second since `idle`, and so is a live one.
    fn stalled(&mut self) -> Result<()> {
        Ok(())
    }
}
