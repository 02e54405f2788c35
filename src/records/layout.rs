//! What each variable of a compiled selection stands for.

use super::record::{ContextId, FieldId, KindId};
use crate::path::Variable;
use crate::sax::DocumentType;

/// What a tool wants of each node of a field.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Reading {
    /// Its string value.
    Text,
    /// An empty value, which says only that it is there.
    Presence,
    /// The number of its characters, in decimal. No text is held for it.
    Length,
    /// Its depth, in decimal.
    Depth,
    /// No value: the consumer is told where the node starts and ends among the events of its record.
    Node,
}

/// What a tool wants of the markup outside records.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Surroundings {
    #[default]
    Ignored,
    /// Every tag as an event, until `Sequence::takes_runs`.
    Events,
    /// Every event by itself, also where no record can lie.
    Everything,
    /// As `Events`, but whole elements that hold no record may come as one raw event, with the white space before each.
    Runs,
}

/// The DOCTYPE under which copied records will stand. One that would gain an attribute default from it is refused.
#[derive(Clone)]
pub(crate) enum Host {
    FirstDocument,
    /// That of the first of some documents that become one.
    Merged(DocumentType),
    /// That of a document which takes in elements from a second input.
    Other(DocumentType),
}

#[derive(Clone, Copy)]
pub(super) enum Role {
    Root,
    Context(ContextId),
    /// The matches of a kind that lie in no other record.
    Outermost(KindId),
    /// All matches of a kind.
    Every(KindId),
    Field(FieldId),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Owner {
    Context(ContextId),
    Kind(KindId),
}

#[derive(Clone, Copy)]
pub(super) struct Field {
    pub(super) owner: Owner,
    pub(super) reading: Reading,
    /// Its values may come by `Consumer::early_value`.
    pub(super) is_streamed: bool,
}

pub(super) struct Layout {
    /// By variable.
    pub(super) roles: Vec<Role>,
    pub(super) fields: Vec<Field>,
    pub(super) surroundings: Surroundings,
    pub(super) copies_markup: bool,
    pub(super) walks: bool,
    pub(super) walks_by_events: bool,
    pub(super) marks_nil: bool,
    /// Each input is one record without a name, around its top-level elements.
    pub(super) spans_inputs: bool,
}

impl Layout {
    #[inline]
    pub(super) fn role(&self, variable: Variable) -> Role {
        self.roles[variable.index()]
    }
}
