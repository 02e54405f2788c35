//! A batch: the records of a run of whole elements on the tape, each with the values of its fields.
//!
//! For `xtable -e book -f title` on `<book><title>Nana</title></book><note/><book>…`:
//!
//! | Element | Finder | `next` gives |
//! |---|---|---|
//! | `<book>` | steps the DFA once, and it binds a variable | the record, with `title` as a range of the chunk |
//! | `<note/>` | steps, and finds nothing inside | nothing, or a gap if the tool copies |
//! | `<book>…` | is not asked: the chunk ends inside it | the end; the reader goes on with events |
//!
//! Taking a batch must have the same effect as the events of its elements, which are its slow twin.

use super::fields::{Entry, Reading, Standing, Values};
use super::finder::{Declaring, Finder, Place, PlaceKind};
use super::matcher::Matcher;
use super::search::Search;
use super::slow::Obstacle;
use crate::base::error::{Error, Result};
use crate::path::eval::{Ancestors, Walker};
use crate::path::plan::records::{Gaps, Part, Proof, RecordPlan};
use crate::path::tree::Spool;
use crate::path::visitor::{Ancestry, Matches, Node, NodeKind, Variable};
use crate::sax::{Attribute, Event, Kind, Sibling, Siblings, Subtree};
use std::ops::Range;

/// The buffers of an engine's batches.
#[derive(Default)]
pub(super) struct Buffers {
    finder: Finder,
    values: Values,
    standing: Standing,
    /// The elements around the current record whose declarations are in force.
    declared: Vec<Declaring>,
    /// The indices of the plan's witnesses whose paths have not matched.
    unmatched: Vec<usize>,
}

/// What a tool gets that has named its contexts.
pub(crate) enum Turn<'b> {
    Record(Record<'b>),
    ContextStart { context: Variable, depth: usize },
    ContextEnd,
}

pub(crate) enum Piece<'b> {
    /// Markup between records, as `Gaps` says.
    Gap(&'b [u8]),
    Record(Record<'b>),
}

pub(crate) struct Record<'b> {
    /// The first variable for records that it binds, whose fields it has.
    pub(crate) variable: Variable,
    pub(crate) matches: Matches<'b>,
    /// Under `Gaps::Blank`: the white space before it.
    pub(crate) lead: &'b [u8],
    /// The element that it is, or whose attribute or only text it is.
    pub(crate) tape: Subtree<'b>,
    /// With the record as the innermost open element.
    pub(crate) ancestry: &'b Ancestry,
    /// What the ranges of `entries` are ranges of.
    pub(crate) bytes: &'b [u8],
    pub(crate) entries: &'b [Entry],
    /// It lies in the last record that was not nested, or is that element again.
    pub(crate) is_nested: bool,
    /// How many such follow it.
    pub(crate) nested_count: usize,
    /// Its index among these.
    index: usize,
    places: &'b [Place],
}

/// An attribute that is a record. Under `Gaps::Copied` no gap has any part of its tag.
pub(crate) struct AttributeInTag<'b> {
    pub(crate) attribute: Attribute<'b>,
    /// The part of the tag since the last record in it, or since its start.
    pub(crate) before: &'b [u8],
    /// The rest of the tag, unless another record lies in that.
    pub(crate) rest: Option<&'b [u8]>,
}

impl<'b> Record<'b> {
    /// Each value with its label.
    #[inline(always)]
    pub(crate) fn values(&self) -> impl Iterator<Item = (usize, &'b [u8])> + use<'b> {
        let bytes = self.bytes;
        self.entries.iter().map(move |(label, range)| (*label, &bytes[range.clone()]))
    }

    /// Where it starts, if the query counts lines.
    pub(crate) fn line(&self) -> u64 {
        self.ancestry.line
    }

    /// All of its markup, as one event.
    #[inline(always)]
    pub(crate) fn markup(&self) -> Event<'b> {
        Event::new(Kind::Raw, &self.tape.bytes()[self.tape.extent(0)])
    }

    #[inline]
    pub(crate) fn kind(&self) -> NodeKind {
        match self.places[self.index].kind {
            PlaceKind::Attribute => NodeKind::Attribute,
            PlaceKind::Text => NodeKind::Text,
            _ => NodeKind::Element,
        }
    }

    /// For an attribute.
    #[inline]
    pub(crate) fn in_tag(&self) -> AttributeInTag<'b> {
        let Place { token, attribute: number, .. } = self.places[self.index];
        let is_in_tag = |other: &&Place| other.token == token && other.kind == PlaceKind::Attribute;
        let end_of = |count: u32| self.tape.end_of_attributes(0, count as usize);
        let tag = self.tape.range(0);
        let earlier = self.places[..self.index].last().filter(is_in_tag);
        let start = earlier.map_or(tag.start, |earlier| end_of(earlier.attribute + 1));
        let is_last = self.places.get(self.index + 1).filter(is_in_tag).is_none();
        let bytes = self.tape.bytes();
        AttributeInTag {
            attribute: self.tape.attribute(0, number as usize),
            before: &bytes[start..end_of(number)],
            rest: is_last.then(|| &bytes[end_of(number + 1)..tag.end]),
        }
    }

    /// For a text: all of it, as one event.
    #[inline]
    pub(crate) fn text(&self) -> Event<'b> {
        Event::new(Kind::Text, self.tape.text_before(1))
    }

    /// Hands an element over as a visitor's `enter` would get it.
    #[inline(always)]
    pub(crate) fn with_node<T>(&self, take: impl FnOnce(&Node) -> T) -> T {
        let tag = self.tape.tag(0);
        take(&Node { tape: Some(&self.tape), ..Node::new(NodeKind::Element, &tag, self.ancestry) })
    }

    /// As `with_node`, for a tool that takes attributes and texts too.
    #[inline]
    pub(crate) fn with_any_node<T>(&self, take: impl FnOnce(&Node) -> T) -> T {
        let kind = self.kind();
        let event = if kind == NodeKind::Text { self.text() } else { self.tape.tag(0) };
        let number = self.places[self.index].attribute as usize;
        let attribute = (kind == NodeKind::Attribute).then(|| self.tape.attribute(0, number));
        let tape = (kind == NodeKind::Element).then_some(&self.tape);
        take(&Node { attribute: attribute.as_ref(), tape, ..Node::new(kind, &event, self.ancestry) })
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
    spool: &'a mut Spool,
    /// Where the open elements lie in that, if their tags are needed and have yet to be copied.
    uncopied: Option<&'a [u64]>,
    /// Of the matcher, when the batch began.
    depth: usize,
    /// The element that was taken last, and how many of its records have been given.
    current: Sibling,
    given: usize,
    /// How many of the elements with declarations in it have been come to.
    declaring_passed: usize,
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
        spool: &'a mut Spool,
        open: &'a [u64],
    ) -> Self {
        if plan.batching.gaps == Gaps::Blank {
            siblings.allow_only_white_space();
        }
        buffers.finder.begin();
        let has_matched = &matcher.stack.dfa.has_matched;
        buffers.unmatched.clear();
        buffers.unmatched.extend((0..plan.witnesses.len()).filter(|&index| !has_matched[plan.witnesses[index].path]));
        Self {
            depth: matcher.ancestry.depth,
            copied: siblings.offset(),
            siblings,
            search: Search { plan, matcher, passes_others: false },
            buffers,
            spool,
            uncopied: plan.climbs.then_some(open),
            current: Sibling::NONE,
            given: 0,
            declaring_passed: 0,
            lead: 0..0,
            is_over: false,
        }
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

    /// As `next`, for a tool that gets no gaps.
    #[inline(always)]
    pub(crate) fn next_record(&mut self) -> Result<Option<Record<'_>>> {
        Ok(if self.read_record()? { Some(self.record()) } else { None })
    }

    /// As `next`, for a tool that has named its contexts.
    #[inline(always)]
    pub(crate) fn next_turn(&mut self) -> Result<Option<Turn<'_>>> {
        if !self.read_record()? {
            return Ok(None);
        }
        let place = &self.buffers.finder.places[self.given - 1];
        Ok(Some(match place.kind {
            PlaceKind::ContextStart => Turn::ContextStart { context: place.variable, depth: self.depth + place.level },
            PlaceKind::ContextEnd => Turn::ContextEnd,
            _ => Turn::Record(self.record()),
        }))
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

    /// Puts an error that has come about at the tag with which events would leave the record that was given last.
    #[cold]
    pub(crate) fn blame_leaving(&self) {
        if let Some(place) = self.buffers.finder.places[..self.given].last() {
            let after = self.siblings.tree(self.current).after(place.token);
            let token = if place.kind == PlaceKind::Attribute { place.token } else { after - 1 };
            self.siblings.blame(self.current, token);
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
    pub(super) fn leave(&mut self) {
        self.leave_record();
        self.undeclare_before(usize::MAX);
    }

    /// Takes back the declarations of the elements that end before a token.
    #[inline]
    fn undeclare_before(&mut self, token: usize) {
        while let Some(ended) = self.buffers.declared.pop_if(|declaring| declaring.after <= token) {
            self.search.matcher.ancestry.scope.close(self.depth + ended.level);
        }
    }

    /// Puts in force the declarations of the elements around a token.
    #[inline(never)]
    fn declare_around(&mut self, token: usize) -> Result<()> {
        self.undeclare_before(token);
        let tape = self.siblings.tree(self.current);
        let Buffers { finder, declared, .. } = &mut *self.buffers;
        for declaring in finder.declaring[self.declaring_passed..].iter().take_while(|next| next.token < token) {
            self.declaring_passed += 1;
            if declaring.after > token {
                declared.push(*declaring);
                let scope = &mut self.search.matcher.ancestry.scope;
                let opened = scope.open(&tape.tag(declaring.token), self.depth + declaring.level);
                opened.inspect_err(|_| self.siblings.blame(self.current, declaring.token))?;
            }
        }
        Ok(())
    }

    /// Takes the matcher out of the record that was given last, but not out of the elements around that.
    #[inline(always)]
    fn leave_record(&mut self) {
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
                let tape = self.siblings.tree(self.current);
                let extent = match place.kind {
                    PlaceKind::Attribute => tape.range(place.token),
                    PlaceKind::Text => tape.leaf_text(place.token),
                    _ => tape.extent(place.token),
                };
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
        if !self.buffers.finder.has_precedent(&self.search, &self.siblings.tree(sibling)) && !self.find(sibling)? {
            return Ok(self.end());
        }
        self.search.matcher.prober.commit()?;
        self.siblings.take(sibling);
        self.current = sibling;
        self.given = 0;
        Ok(true)
    }

    /// Lists the records of the next element. False if it must come as events.
    #[inline(always)]
    fn find(&mut self, sibling: Sibling) -> Result<bool> {
        self.undeclare_before(usize::MAX);
        self.declaring_passed = 0;
        // This may void the states of the last element's records, which have all been given.
        self.search.matcher.stack.make_room()?;
        let finder = &mut self.buffers.finder;
        if let Some(open) = self.uncopied.take() {
            finder.trail.above.copy_open_tags(self.spool, open);
        }
        let mut found = finder.find(&mut self.search, &self.siblings.tree(sibling));
        // A gap has the bytes of the chunk.
        if sibling.is_copy() && self.search.passes_others && finder.places.is_empty() {
            found = found.and(Err(Obstacle::Surroundings));
        }
        if let Err(obstacle) = found {
            self.search.matcher.prober.roll_back();
            self.search.matcher.obstacle = obstacle;
        }
        Ok(found.is_ok())
    }

    /// Ends the batch. It returns false, for `take_sibling` to pass on.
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
        let plan = self.search.plan;
        let sibling = self.current;
        let place = self.buffers.finder.places[self.given];
        self.given += 1;
        if plan.is_numbered || plan.needs_places {
            self.locate(place)?;
        }
        if matches!(place.kind, PlaceKind::ContextStart | PlaceKind::ContextEnd) {
            self.blame_context(place);
            return Ok(());
        }
        if !self.buffers.finder.declaring.is_empty() {
            self.declare_around(place.token)?;
        }
        let matcher = &mut *self.search.matcher;
        matcher.counts.batched += 1;
        matcher.ancestry.depth = self.depth + place.level;
        if plan.batching.gaps == Gaps::Blank {
            self.lead = self.copied..self.siblings.start_of(sibling);
            self.copied = self.siblings.offset();
        }
        let tape = self.siblings.tree(sibling).below(place.token);
        // As with events, a value is computed at the start tag, and the tool does its work at the end tag.
        let at_start_tag = |_: &Error| self.siblings.blame(sibling, place.token);
        // Events wait for the end of a text.
        let at_value =
            |_: &Error| self.siblings.blame(sibling, place.token + usize::from(place.kind == PlaceKind::Text));
        if tape.may_declare_namespace(0) {
            matcher.ancestry.scope.open(&tape.tag(0), matcher.ancestry.depth).inspect_err(at_start_tag)?;
        }
        let Buffers { finder, values, standing, .. } = &mut *self.buffers;
        values.clear();
        if let Part::Record(fields) = &plan.parts[place.variable.index()]
            && !fields.all.is_empty()
        {
            let scope = plan.batching.marks_nil.then_some(&matcher.ancestry.scope);
            let reading = Reading { tape: &{ tape }, memory: &matcher.prober.memory, scope, standing };
            values.read(fields, reading, &finder.trail.above, place.above).inspect_err(at_value)?;
        }
        // For the element itself, taking it has done that. A nested record comes at the end of the outermost.
        if place.token > 0 && place.kind == PlaceKind::Outermost {
            self.siblings.blame_end(sibling, place.token, &tape);
        }
        if !self.buffers.unmatched.is_empty() {
            self.note_matches(place);
        }
        Ok(())
    }

    fn blame_context(&self, place: Place) {
        if place.kind == PlaceKind::ContextStart {
            return self.siblings.blame(self.current, place.token);
        }
        self.siblings.blame_end(self.current, place.token, &self.siblings.tree(self.current).below(place.token));
    }

    /// Works out the number of a record, and where it lies in its input.
    #[inline(never)]
    fn locate(&mut self, place: Place) -> Result<()> {
        let plan = self.search.plan;
        let Matcher { stack, prober, ancestry, .. } = &mut *self.search.matcher;
        let Buffers { finder, standing, .. } = &mut *self.buffers;
        let previous = finder.places[..self.given - 1].last();
        let is_new = place.kind != PlaceKind::ContextEnd && previous.is_none_or(|last| last.token != place.token);
        if plan.is_numbered && is_new {
            for variable in stack.dfa.matches(place.state).variables() {
                let entered = prober.numbering.enter(variable, self.depth + place.level, prober.shard_depth);
                entered.inspect_err(|_| self.siblings.blame(self.current, place.token))?;
            }
            prober.numbering.commit()?;
        }
        if let Part::Record(fields) = &plan.parts[place.variable.index()]
            && let Some(numbered) = fields.numbered
        {
            (standing.position, standing.size) = prober.numbering.place(numbered)?;
        }
        if let Some(landmarks) = self.spool.places.landmarks.as_mut().filter(|_| is_new) {
            let start = self.siblings.start_of_token(self.current, place.token);
            standing.place.offset = self.siblings.origin().wrapping_add(start as u64);
            standing.place.line = landmarks.line(standing.place.offset)?;
            ancestry.line = standing.place.line;
        }
        Ok(())
    }

    /// Tells the automaton of the fields that have matched for the first time, so that they get no hint.
    #[inline(never)]
    fn note_matches(&mut self, place: Place) {
        let plan = self.search.plan;
        let Matcher { stack, prober, .. } = &mut *self.search.matcher;
        let Buffers { values, unmatched, .. } = &mut *self.buffers;
        let tape = self.siblings.tree(self.current);
        unmatched.retain(|&index| {
            let witness = &plan.witnesses[index];
            match &witness.proof {
                _ if witness.record != place.variable => return true,
                Proof::Value(variable, label) if values.entries.iter().any(|(own, _)| own == label) => {
                    stack.dfa.note_match(*variable);
                }
                Proof::Value(..) => return true,
                Proof::Branch(condition) => {
                    let walker = Walker { tape: &tape, memory: &prober.memory, ancestors: &Ancestors::UNKNOWN };
                    // Steps give up only at some node, and a hint must be sure.
                    stack.dfa.has_matched[witness.path] = walker.holds(condition, place.token) != Some(false);
                }
            }
            !stack.dfa.has_matched[witness.path]
        });
    }

    /// The one that was entered last. It is inlined, so that a tool pays only for the parts that it looks at.
    #[inline(always)]
    fn record(&self) -> Record<'_> {
        let matcher = &*self.search.matcher;
        let values = &self.buffers.values;
        let place = self.buffers.finder.places[self.given - 1];
        let tape = self.siblings.tree(self.current).below(place.token);
        Record {
            variable: place.variable,
            matches: matcher.stack.dfa.matches(place.state),
            lead: self.siblings.bytes().get(self.lead.clone()).unwrap_or_default(),
            tape,
            ancestry: &matcher.ancestry,
            bytes: if values.is_decoded { &values.decoded } else { tape.bytes() },
            entries: &values.entries,
            is_nested: place.kind == PlaceKind::Nested,
            nested_count: place.nested_count,
            index: self.given - 1,
            places: &self.buffers.finder.places,
        }
    }
}
