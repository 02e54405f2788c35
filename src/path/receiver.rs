//! What the tools implement to follow a query.

use super::query::Variable;
use crate::base::error::Result;
use crate::sax::{Attribute, DocumentType, Event, Flow, Scope};

/// What a receiver needs to see.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Reads(pub(super) u8);

impl Reads {
    pub(crate) const NOTHING: Self = Self(0);
    /// Text and CDATA.
    pub(crate) const VALUES: Self = Self(1);
    /// All bytes, which may come as raw pieces.
    pub(crate) const MARKUP: Self = Self(2);
    /// Every event.
    pub(crate) const EVENTS: Self = Self(3);

    #[inline(always)]
    pub(crate) fn and(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    #[inline(always)]
    pub(crate) fn when(self, condition: bool) -> Self {
        if condition { self } else { Self::NOTHING }
    }

    #[inline(always)]
    pub(super) fn has_markup(self) -> bool {
        self.0 & Self::MARKUP.0 != 0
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
}

/// Where an event happens.
#[derive(Default)]
pub(crate) struct Site {
    /// How many elements are open, counting the one whose tag this is.
    pub(crate) depth: usize,
    pub(crate) scope: Scope,
}

/// The node that a variable is bound to.
pub struct Node<'a> {
    pub(crate) kind: NodeKind,
    /// Its first event; for an attribute, its element's.
    pub(crate) event: &'a Event<'a>,
    pub(crate) attribute: Option<Attribute<'a>>,
    pub(crate) site: &'a Site,
}

impl Node<'_> {
    /// What sort of node this is.
    pub fn kind(&self) -> NodeKind {
        self.kind
    }

    /// The name of an element or an attribute, as it is written.
    pub fn name(&self) -> &[u8] {
        self.attribute.map_or(self.event.name(), |attribute| attribute.name.bytes)
    }

    /// The value of an attribute, a comment or a processing instruction. Other values come as events.
    pub fn value(&self) -> Result<Option<String>> {
        Ok(self.own_value(&mut Vec::new())?.map(|value| String::from_utf8_lossy(value).into_owned()))
    }

    #[inline]
    pub(crate) fn has_own_value(&self) -> bool {
        matches!(self.kind, NodeKind::Attribute | NodeKind::Comment | NodeKind::Instruction)
    }

    #[inline]
    pub(crate) fn own_value<'b>(&'b self, scratch: &'b mut Vec<u8>) -> Result<Option<&'b [u8]>> {
        match &self.attribute {
            Some(attribute) => attribute.value(scratch).map(Some),
            None if self.has_own_value() => self.event.value(scratch).map(Some),
            None => Ok(None),
        }
    }

    /// 1 for a top-level element, 2 for its children and attributes, and so on.
    #[inline]
    pub(crate) fn depth(&self) -> usize {
        self.site.depth + usize::from(!matches!(self.kind, NodeKind::Element | NodeKind::Root))
    }
}

/// The variables that one node binds, parents first.
#[derive(Clone, Copy)]
pub(crate) struct Matches<'a> {
    pub(super) variables: &'a [u32],
    /// The same pair always means the same variables. A slot is small, and reused under another epoch.
    pub(crate) slot: usize,
    pub(crate) epoch: u64,
}

impl Matches<'_> {
    pub(crate) fn contains(&self, variable: Variable) -> bool {
        self.variables.binary_search(&variable.0).is_ok()
    }

    #[inline(always)]
    pub(crate) fn variables(&self) -> impl DoubleEndedIterator<Item = Variable> {
        self.variables.iter().map(|&index| Variable(index))
    }
}

pub(crate) trait Receiver {
    /// `takes_runs` is always true, so a run may be cut before it is known what it will be part of.
    const ALWAYS_TAKES_RUNS: bool = false;

    /// Comes before the node's first event.
    fn enter(&mut self, variable: Variable, node: &Node) -> Result<()>;

    /// Comes after the node's last event.
    fn leave(&mut self, variable: Variable, site: &Site) -> Result<()>;

    /// What is needed just now. It is never more than the query was told for the open variables.
    fn reads(&self) -> Reads;

    /// An event that `reads` asked for, or an XML declaration.
    fn event(&mut self, event: &Event, site: &Site) -> Result<()>;

    /// Whether, just now, markup may come in raw runs that hold whole children and the text between them.
    #[inline(always)]
    fn takes_runs(&self) -> bool {
        Self::ALWAYS_TAKES_RUNS
    }

    #[inline(always)]
    fn enter_all(&mut self, matches: Matches, node: &Node) -> Result<()> {
        for variable in matches.variables() {
            self.enter(variable, node)?;
        }
        Ok(())
    }

    #[inline(always)]
    fn leave_all(&mut self, matches: Matches, site: &Site) -> Result<()> {
        for variable in matches.variables().rev() {
            self.leave(variable, site)?;
        }
        Ok(())
    }

    /// `Flow::Stop` or `Flow::NextInput`, to end the reading early.
    #[inline(always)]
    fn stop(&self) -> Option<Flow> {
        None
    }

    /// The input would block.
    fn idle(&mut self) -> Result<()> {
        Ok(())
    }

    /// The input has blocked for a second since `idle`.
    fn stalled(&mut self) -> Result<()> {
        Ok(())
    }

    /// Comes before each top-level element.
    fn document(&mut self, _: &DocumentType) -> Result<()> {
        Ok(())
    }
}
