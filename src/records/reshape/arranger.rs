//! What xsort, xhead and xtail each say for themselves.

use super::placer::Placer;
use crate::base::error::Result;
use crate::records::record::{ContextId, KindId, Record};
use crate::sax::{DocumentType, Event, Scope};

/// Which records an arranger takes together, if there is no `-c`.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Grouping {
    /// All of them. Each comes with its place.
    Whole,
    /// Those of one parent. A group may begin inside another.
    ByParent,
    /// The children of the root, or the top-level elements of a log. That group is there even without records.
    Topmost,
}

/// Where the records of all inputs land: in the first input's root or context, or at the top level.
#[derive(Clone, Default)]
pub(crate) struct Destination {
    /// Which `-c` it has matched.
    pub(super) context: Option<ContextId>,
    /// How many elements are open there.
    pub(super) depth: usize,
    pub(super) scope: Scope,
    pub(crate) declared: DocumentType,
    /// The first start tag of that input.
    pub(super) first_tag: Vec<u8>,
}

/// A record with what belongs to it.
pub(crate) struct Dressed<'a> {
    pub(crate) record: &'a Record<'a>,
    /// Its ancestors for `Placer::begin_record`, so far as their tags are not kept anyway.
    pub(crate) place: &'a [u8],
    /// The white space before it and its comments.
    pub(crate) lead: &'a [u8],
    /// Those above it, with the white space after them.
    pub(crate) comments: &'a [u8],
    /// The namespace declarations that it needs where it lands.
    pub(crate) declarations: &'a [u8],
}

impl Dressed<'_> {
    /// Hands over its comments and its markup.
    #[inline]
    pub(crate) fn copy(&self, mut take: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        if !self.comments.is_empty() {
            take(self.comments)?;
        }
        self.record.copy_with(self.declarations, take)
    }
}

/// Decides what becomes of the records of one group at a time.
pub(crate) trait Arranger {
    /// Whether records leave their places, even when the rest is kept. Their comments then go with them.
    const MOVES_RECORDS: bool;

    fn grouping(&self) -> Grouping {
        Grouping::Whole
    }

    /// Comes once, before the first record, if the groups of all inputs are one.
    fn begin_inputs(&mut self, _: &Destination) -> Result<()> {
        Ok(())
    }

    /// `is_top_level` says that its records are top-level elements in the output.
    fn begin_group(&mut self, context: Option<ContextId>, is_top_level: bool) -> Result<()>;

    /// If not, `record` is not called for the next record of this kind.
    fn wants(&self, _: KindId) -> bool {
        true
    }

    fn record(&mut self, record: &Dressed, placer: &mut Placer) -> Result<()>;

    /// Comes after each record if they move, with the comment that follows it on its line.
    fn end_record(&mut self, _trail: &[u8], _: &mut Placer) -> Result<()> {
        Ok(())
    }

    /// Bytes that are in no record, and stay.
    fn kept(&mut self, bytes: &[u8], placer: &mut Placer) -> Result<()>;

    /// Comes after `kept` for a tag, if all is kept and there is no `-c`. `depth` counts its element too.
    fn kept_tag(&mut self, _: &Event, _depth: usize, _is_root: bool, _: &mut Placer) -> Result<()> {
        Ok(())
    }

    fn end_group(&mut self, placer: &mut Placer) -> Result<()>;

    /// No further record of this group can be wanted.
    fn is_full(&self) -> bool {
        false
    }
}
