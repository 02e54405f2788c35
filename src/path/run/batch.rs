//! A batch: the records of a run of whole elements on the tape, each with the values of its fields.
//!
//! For `xtable -e book -f title` on `<book><title>Nana</title></book><note/><book>…`:
//!
//! | Element | Finder | `next` gives |
//! |---|---|---|
//! | `<book>` | steps the DFA once, and it binds the item | the record, with `title` as a range of the chunk |
//! | `<note/>` | steps, and finds nothing inside | nothing, or a gap if the tool copies |
//! | `<book>…` | is not asked: the chunk ends inside it | the end; the reader goes on with events |
//!
//! Taking a batch must have the same effect as the events of its elements, which are its slow twin.

use super::fields::{Entry, Reading, Values};
use super::finder::{Finder, Place, Search};
use super::matcher::Matcher;
use super::slow::Obstacle;
use crate::base::error::Result;
use crate::path::plan::records::{Gaps, Part, RecordPlan};
use crate::path::visitor::{Ancestry, Matches, Node, NodeKind, Variable};
use crate::sax::{Event, Kind, Sibling, Siblings, Subtree};
use std::ops::Range;

/// The buffers of an engine's batches.
#[derive(Default)]
pub(super) struct Buffers {
    finder: Finder,
    values: Values,
}

pub(crate) enum Piece<'b> {
    /// Markup between records, as `Gaps` says.
    Gap(&'b [u8]),
    Record(Record<'b>),
}

pub(crate) struct Record<'b> {
    /// The first item that it binds, whose fields it has.
    pub(crate) item: Variable,
    pub(crate) matches: Matches<'b>,
    /// Under `Gaps::Blank`: the white space before it.
    pub(crate) lead: &'b [u8],
    pub(crate) tape: Subtree<'b>,
    /// With the record as the innermost open element.
    pub(crate) ancestry: &'b Ancestry,
    /// What the ranges of `entries` are ranges of.
    pub(crate) bytes: &'b [u8],
    pub(crate) entries: &'b [Entry],
}

impl<'b> Record<'b> {
    /// Each value with its label.
    #[inline(always)]
    pub(crate) fn values(&self) -> impl Iterator<Item = (usize, &'b [u8])> + use<'b> {
        let bytes = self.bytes;
        self.entries.iter().map(move |(label, range)| (*label, &bytes[range.clone()]))
    }

    /// All of its markup, as one event.
    #[inline(always)]
    pub(crate) fn markup(&self) -> Event<'b> {
        Event::new(Kind::Raw, &self.tape.bytes()[self.tape.extent(0)])
    }

    /// Hands it over as a visitor's `enter` would get it.
    #[inline(always)]
    pub(crate) fn with_node<T>(&self, take: impl FnOnce(&Node) -> T) -> T {
        let tag = self.tape.tag(0);
        take(&Node { tape: Some(&self.tape), ..Node::new(NodeKind::Element, &tag, self.ancestry) })
    }
}

enum Next {
    /// A range of the chunk, or with an element, of that one's copy.
    Gap(Option<Sibling>, Range<usize>),
    Record(Sibling, Place),
}

pub(crate) struct Batch<'a, 's> {
    siblings: &'a mut Siblings<'s>,
    search: Search<'a>,
    buffers: &'a mut Buffers,
    /// Of the matcher, when the batch began.
    depth: usize,
    /// The element that was taken last, and how many of its records have been given.
    current: Option<Sibling>,
    given: usize,
    /// Up to where the bytes have been given: those of the current element's copy if it has one, else the chunk's.
    copied: usize,
    is_over: bool,
}

impl<'a, 's> Batch<'a, 's> {
    pub(super) fn new(
        siblings: &'a mut Siblings<'s>,
        plan: &'a RecordPlan,
        matcher: &'a mut Matcher,
        buffers: &'a mut Buffers,
    ) -> Self {
        if plan.batching.gaps == Gaps::Blank {
            siblings.allow_only_white_space();
        }
        buffers.finder.begin();
        let are_fields_known = plan.field_paths.iter().all(|&path| matcher.stack.dfa.has_matched[path]);
        let (depth, copied) = (matcher.ancestry.depth, siblings.offset());
        let search = Search { plan, matcher, are_fields_known, passes_others: false };
        Self { siblings, search, buffers, depth, current: None, given: 0, copied, is_over: false }
    }

    /// Under `Gaps::Blank`: lets whole elements without records come as gaps, unless they are at the top level.
    pub(crate) fn pass_other_elements(&mut self) {
        self.search.passes_others = self.depth > 0;
    }

    /// Whoever stops before the end must stop the whole run, or fail.
    #[inline(never)]
    pub(crate) fn next(&mut self) -> Result<Option<Piece<'_>>> {
        self.leave_record();
        let next = if self.search.plan.batching.gaps == Gaps::Copied { self.advance()? } else { self.next_place()? };
        match next {
            None => Ok(None),
            Some(Next::Record(sibling, place)) => self.record(sibling, place).map(|record| Some(Piece::Record(record))),
            Some(Next::Gap(copy, range)) => {
                let bytes = copy.map_or(self.siblings.bytes(), |sibling| self.siblings.tree(sibling).bytes());
                Ok(Some(Piece::Gap(&bytes[range])))
            }
        }
    }

    /// The same for a tool that gets no gaps.
    #[inline(never)]
    pub(crate) fn next_record(&mut self) -> Result<Option<Record<'_>>> {
        debug_assert!(self.search.plan.batching.gaps != Gaps::Copied && !self.search.passes_others);
        self.leave_record();
        let Some(Next::Record(sibling, place)) = self.next_place()? else { return Ok(None) };
        self.record(sibling, place).map(Some)
    }

    /// Puts an error at this token of the record that was given last.
    pub(crate) fn blame(&mut self, token: usize) {
        if let Some((sibling, place)) = self.current.zip(self.buffers.finder.places[..self.given].last()) {
            self.siblings.blame(sibling, place.token + token);
        }
    }

    /// Puts the matcher back between the siblings.
    #[inline(always)]
    pub(super) fn leave_record(&mut self) {
        let ancestry = &mut self.search.matcher.ancestry;
        if ancestry.depth > self.depth {
            ancestry.scope.close(ancestry.depth);
            ancestry.depth = self.depth;
        }
    }

    /// The bytes up to `end` that have not been given.
    #[inline(always)]
    fn gap(&mut self, copy: Option<Sibling>, end: usize) -> Option<Next> {
        let range = std::mem::replace(&mut self.copied, end)..end;
        (!range.is_empty()).then_some(Next::Gap(copy, range))
    }

    /// What comes next unless the gaps are `Gaps::Copied`.
    #[inline(always)]
    fn next_place(&mut self) -> Result<Option<Next>> {
        loop {
            if let Some(&place) = self.buffers.finder.places.get(self.given)
                && let Some(sibling) = self.current
            {
                self.given += 1;
                return Ok(Some(Next::Record(sibling, place)));
            }
            let end_of_others = self.siblings.offset();
            self.current = self.take_sibling()?;
            let is_other = self.current.is_some() && self.buffers.finder.places.is_empty();
            if self.search.passes_others
                && !is_other
                && let Some(gap) = self.gap(None, end_of_others)
            {
                return Ok(Some(gap));
            }
            if self.current.is_none() {
                return Ok(None);
            }
        }
    }

    /// What comes next under `Gaps::Copied`.
    #[inline(always)]
    fn advance(&mut self) -> Result<Option<Next>> {
        loop {
            let copy = self.current.filter(|sibling| sibling.is_copy());
            if let Some((sibling, &place)) = self.current.zip(self.buffers.finder.places.get(self.given)) {
                let extent = self.siblings.tree(sibling).extent(place.token);
                if let Some(gap) = self.gap(copy, extent.start) {
                    return Ok(Some(gap));
                }
                self.copied = extent.end;
                self.given += 1;
                return Ok(Some(Next::Record(sibling, place)));
            }
            self.current = None;
            if let Some(sibling) = copy {
                let gap = self.gap(copy, self.siblings.tree(sibling).extent(0).end);
                self.copied = self.siblings.offset();
                if gap.is_some() {
                    return Ok(gap);
                }
            }
            self.current = self.take_sibling()?;
            let Some(sibling) = self.current else { return Ok(self.gap(None, self.siblings.offset())) };
            if sibling.is_copy() {
                let gap = self.gap(None, self.siblings.start_of(sibling));
                self.copied = 0;
                if gap.is_some() {
                    return Ok(gap);
                }
            }
        }
    }

    /// Takes the next element and lists its records, unless it must come as events.
    #[inline(always)]
    fn take_sibling(&mut self) -> Result<Option<Sibling>> {
        if self.is_over {
            return Ok(None);
        }
        let Some(sibling) = self.siblings.peek() else {
            self.is_over = true;
            return Ok(None);
        };
        let (finder, tape) = (&mut self.buffers.finder, self.siblings.tree(sibling));
        if !finder.has_precedent(&self.search, &tape) {
            // This may void the states of the last element's records, which have all been given.
            self.search.matcher.stack.make_room()?;
            let mut found = finder.find(&mut self.search, &tape);
            // A gap has the bytes of the chunk, in which entities are not expanded.
            if self.search.passes_others && sibling.is_copy() && finder.places.is_empty() {
                found = found.and(Err(Obstacle::Surroundings));
            }
            if let Err(obstacle) = found {
                self.search.matcher.prober.roll_back();
                self.search.matcher.obstacle = obstacle;
                self.is_over = true;
                return Ok(None);
            }
        }
        self.search.matcher.prober.commit()?;
        self.siblings.take(sibling);
        self.given = 0;
        Ok(Some(sibling))
    }

    #[inline(always)]
    fn record(&mut self, sibling: Sibling, place: Place) -> Result<Record<'_>> {
        let (plan, matcher, values) = (self.search.plan, &mut *self.search.matcher, &mut self.buffers.values);
        matcher.counts.batched += 1;
        matcher.ancestry.depth = self.depth + place.level;
        let mut lead: &[u8] = &[];
        if plan.batching.gaps == Gaps::Blank {
            lead = &self.siblings.bytes()[self.copied..self.siblings.start_of(sibling)];
            self.copied = self.siblings.offset();
        }
        // As with events, a value is computed at the start tag, and the tool does its work at the end tag.
        let tape = self.siblings.tree(sibling).below(place.token);
        self.siblings.blame(sibling, place.token);
        if tape.may_declare_namespace(0) {
            matcher.ancestry.scope.open(&tape.tag(0), matcher.ancestry.depth)?;
        }
        if let Part::Item(fields) = &plan.parts[place.item.index()] {
            let scope = plan.batching.marks_nil.then_some(&matcher.ancestry.scope);
            values.read(fields, Reading { tape: &tape, memory: &matcher.prober.memory, scope })?;
        }
        self.siblings.blame_end(sibling, place.token, &tape);
        let bytes = if values.is_decoded { &values.decoded } else { tape.bytes() };
        let matches = matcher.stack.dfa.matches(place.state);
        Ok(Record {
            item: place.item,
            matches,
            lead,
            tape,
            ancestry: &matcher.ancestry,
            bytes,
            entries: &values.entries,
        })
    }
}
