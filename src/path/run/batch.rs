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
use super::finder::{Finder, Search};
use super::matcher::Matcher;
use super::slow::Obstacle;
use crate::base::error::{Error, Result};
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
    /// The one at `Batch::given`.
    Record,
    End,
}

pub(crate) struct Batch<'a, 's> {
    siblings: &'a mut Siblings<'s>,
    search: Search<'a>,
    buffers: &'a mut Buffers,
    /// Of the matcher, when the batch began.
    depth: usize,
    /// The element that was taken last, and how many of its records have been given.
    current: Sibling,
    given: usize,
    /// The white space before the last of those.
    lead: Range<usize>,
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
        Self { siblings, search, buffers, depth, current: Sibling::NONE, given: 0, lead: 0..0, copied, is_over: false }
    }

    /// How many elements are open around it.
    pub(crate) fn depth(&self) -> usize {
        self.depth
    }

    /// Under `Gaps::Blank`: lets whole elements without records come as gaps, unless they are at the top level.
    pub(crate) fn pass_other_elements(&mut self) {
        self.search.passes_others = self.depth > 0;
    }

    /// Whoever stops before the end must stop the whole run, or fail.
    #[inline(always)]
    pub(crate) fn next(&mut self) -> Result<Option<Piece<'_>>> {
        Ok(match self.read_piece()? {
            Next::End => None,
            Next::Record => Some(Piece::Record(self.record())),
            Next::Gap(copy, range) => {
                let bytes = copy.map_or(self.siblings.bytes(), |sibling| self.siblings.tree(sibling).bytes());
                Some(Piece::Gap(&bytes[range]))
            }
        })
    }

    /// The same for a tool that gets no gaps.
    #[inline(always)]
    pub(crate) fn next_record(&mut self) -> Result<Option<Record<'_>>> {
        Ok(if self.read_record()? { Some(self.record()) } else { None })
    }

    /// Where in the chunk the sibling lies that is or holds the last record, from the end of the tag before it.
    #[inline(always)]
    pub(crate) fn extent_of_sibling(&self) -> Range<usize> {
        self.siblings.extent_with_lead(self.current)
    }

    /// Puts an error at this token of the record that was given last.
    pub(crate) fn blame(&mut self, token: usize) {
        if let Some(place) = self.buffers.finder.places[..self.given].last() {
            self.siblings.blame(self.current, place.token + token);
        }
    }

    #[inline(never)]
    fn read_piece(&mut self) -> Result<Next> {
        self.leave_record();
        let next = if self.search.plan.batching.gaps == Gaps::Copied { self.advance()? } else { self.next_place()? };
        if matches!(next, Next::Record) {
            self.enter_record()?;
        }
        Ok(next)
    }

    /// False at the end.
    #[inline(never)]
    fn read_record(&mut self) -> Result<bool> {
        debug_assert!(self.search.plan.batching.gaps != Gaps::Copied && !self.search.passes_others);
        self.leave_record();
        while !self.has_place() {
            if !self.take_sibling()? {
                return Ok(false);
            }
        }
        self.enter_record()?;
        Ok(true)
    }

    /// Whether the current element has a record that has not been given.
    #[inline(always)]
    fn has_place(&self) -> bool {
        self.given < self.buffers.finder.places.len()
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
    fn next_place(&mut self) -> Result<Next> {
        while !self.has_place() {
            let end_of_others = self.siblings.offset();
            let is_taken = self.take_sibling()?;
            let is_other = is_taken && !self.has_place();
            if self.search.passes_others
                && !is_other
                && let Some(gap) = self.gap(None, end_of_others)
            {
                return Ok(gap);
            }
            if !is_taken {
                return Ok(Next::End);
            }
        }
        Ok(Next::Record)
    }

    /// What comes next under `Gaps::Copied`.
    #[inline(always)]
    fn advance(&mut self) -> Result<Next> {
        loop {
            let copy = Some(self.current).filter(|sibling| sibling.is_copy());
            if let Some(place) = self.buffers.finder.places.get(self.given) {
                let extent = self.siblings.tree(self.current).extent(place.token);
                if let Some(gap) = self.gap(copy, extent.start) {
                    return Ok(gap);
                }
                self.copied = extent.end;
                return Ok(Next::Record);
            }
            if let Some(sibling) = copy {
                let gap = self.gap(copy, self.siblings.tree(sibling).extent(0).end);
                self.copied = self.siblings.offset();
                self.current = Sibling::NONE;
                if let Some(gap) = gap {
                    return Ok(gap);
                }
            }
            if !self.take_sibling()? {
                return Ok(self.gap(None, self.siblings.offset()).unwrap_or(Next::End));
            }
            if self.current.is_copy() {
                let gap = self.gap(None, self.siblings.start_of(self.current));
                self.copied = 0;
                if let Some(gap) = gap {
                    return Ok(gap);
                }
            }
        }
    }

    /// Takes the next element and lists its records. False if there is none, or it must come as events.
    #[inline(always)]
    fn take_sibling(&mut self) -> Result<bool> {
        let Some(sibling) = (if self.is_over { None } else { self.siblings.peek() }) else { return Ok(self.end()) };
        let tape = self.siblings.tree(sibling);
        if !self.buffers.finder.has_precedent(&self.search, &tape) {
            // This may void the states of the last element's records, which have all been given.
            self.search.matcher.stack.make_room()?;
            let finder = &mut self.buffers.finder;
            let mut found = finder.find(&mut self.search, &{ tape });
            // A gap has the bytes of the chunk, in which entities are not expanded.
            if self.search.passes_others && sibling.is_copy() && finder.places.is_empty() {
                found = found.and(Err(Obstacle::Surroundings));
            }
            if let Err(obstacle) = found {
                self.search.matcher.prober.roll_back();
                self.search.matcher.obstacle = obstacle;
                return Ok(self.end());
            }
        }
        self.search.matcher.prober.commit()?;
        self.siblings.take(sibling);
        self.current = sibling;
        self.given = 0;
        Ok(true)
    }

    /// Always false.
    fn end(&mut self) -> bool {
        self.buffers.finder.begin();
        self.current = Sibling::NONE;
        self.given = 0;
        self.is_over = true;
        false
    }

    /// Puts the matcher into the next record of the current element, and reads the fields of that.
    #[inline(always)]
    fn enter_record(&mut self) -> Result<()> {
        let (plan, matcher, values) = (self.search.plan, &mut *self.search.matcher, &mut self.buffers.values);
        let (sibling, place) = (self.current, self.buffers.finder.places[self.given]);
        self.given += 1;
        matcher.counts.batched += 1;
        matcher.ancestry.depth = self.depth + place.level;
        if plan.batching.gaps == Gaps::Blank {
            self.lead = self.copied..self.siblings.start_of(sibling);
            self.copied = self.siblings.offset();
        }
        let tape = self.siblings.tree(sibling).below(place.token);
        // As with events, a value is computed at the start tag, and the tool does its work at the end tag.
        let at_start_tag = |_: &Error| self.siblings.blame(sibling, place.token);
        if tape.may_declare_namespace(0) {
            matcher.ancestry.scope.open(&tape.tag(0), matcher.ancestry.depth).inspect_err(at_start_tag)?;
        }
        values.clear();
        if let Part::Item(fields) = &plan.parts[place.item.index()]
            && !fields.all.is_empty()
        {
            let scope = plan.batching.marks_nil.then_some(&matcher.ancestry.scope);
            let reading = Reading { tape: &{ tape }, memory: &matcher.prober.memory, scope };
            values.read(fields, reading).inspect_err(at_start_tag)?;
        }
        // For the element itself, taking it has done that.
        if place.token > 0 {
            self.siblings.blame_end(sibling, place.token, &tape);
        }
        Ok(())
    }

    /// The one that was entered last. It is inlined, so that a tool pays only for the parts that it looks at.
    #[inline(always)]
    fn record(&self) -> Record<'_> {
        let (matcher, values) = (&*self.search.matcher, &self.buffers.values);
        let place = self.buffers.finder.places[self.given - 1];
        let tape = self.siblings.tree(self.current).below(place.token);
        Record {
            item: place.item,
            matches: matcher.stack.dfa.matches(place.state),
            lead: self.siblings.bytes().get(self.lead.clone()).unwrap_or_default(),
            tape,
            ancestry: &matcher.ancestry,
            bytes: if values.is_decoded { &values.decoded } else { tape.bytes() },
            entries: &values.entries,
        }
    }
}
