//! One run of an engine: takes the reader's events, and keeps them for the matcher while that has to wait.
//!
//! For `/r/a[b]/c` on `<r><a><c/><b/></a></r>`, read one token at a time:
//!
//! | Reader | Spool | Matcher |
//! |---|---|---|
//! | `<r>` | | steps |
//! | `<a>` | `<a>` | waits: `b` may yet come |
//! | `<c/><b/>` | `<a><c/><b/>` | |
//! | `</a>` | `<a><c/><b/></a>` | tries again, passes the filter, and goes through the spool, where `<c/>` matches |
//! | `</r>` | | has caught up, and steps |
//!
//! If all of `<a>` lies on the tape, as nearly every record does, the filter is decided there and nothing is spooled.
//!
//! The invariants: the matcher never passes a node twice, or out of order. While it waits, every event goes to the
//! spool and none to it. And a batch or a helper's part is taken only while nothing waits.
//!
//! `&{ *event }` hands a slow path a copy, so that the event of the quick one can stay in registers.

use super::batch::Batch;
use super::caller::{Caller, Dispatch};
use super::engine::Engine;
use super::prober::Trees;
use super::slow::Obstacle;
use super::stepping::Outcome;
use crate::base::error::{ErrorKind, Result};
use crate::dtd::Dtd;
use crate::path::automaton::{Pruner, Traits};
use crate::path::plan::records::RecordPlan;
use crate::path::tree::{FIRST, Logged, NodeId};
use crate::sax::{
    ChildPreview, DocumentType, Event, Flow, Handler, Kind, Landmarks, Lookahead, NameFilter, Roles, Runs, Siblings,
    Subtree,
};
use std::sync::Arc;

/// A wait is tried again when the spool has doubled, and grown by this much at least.
const LEAST_GROWTH: u64 = 64 << 10;

/// The matcher stands at a node of the spool, and the reader has gone on.
struct Wait {
    position: u64,
    /// It is worth trying again when an element at this depth or above ends, or a text ends, or at this length.
    depth: usize,
    is_for_text: bool,
    length: u64,
    /// How many elements the reader is in.
    reader_depth: usize,
}

pub(crate) struct Session<'e> {
    pub(super) engine: &'e mut Engine,
    pub(super) caller: Caller<'e>,
    wait: Option<Wait>,
    /// Events go straight to the matcher: nothing waits, nothing is kept, and the sample is complete.
    is_direct: bool,
    /// Nothing waits, the sample is complete, and the plan allows batches.
    may_batch: bool,
    /// If the plan needs ancestors: where those of the matcher lie in the spool.
    pub(super) open: Vec<u64>,
    /// The visitor has left an input whose events are still coming.
    is_leaving_input: bool,
    /// No input was left early, so a path that has not matched deserves a hint.
    pub(super) is_whole: bool,
    /// How long the spool was when it began.
    pub(super) spooled_before: u64,
    /// For how many seconds the input has stalled.
    stalls: u64,
    has_document: bool,
}

impl<'e> Session<'e> {
    /// Goes on where the engine stands.
    pub(super) fn resume(engine: &'e mut Engine, visitor: Box<dyn Dispatch + 'e>) -> Self {
        let caller = Caller::new(visitor);
        let open = engine.spool.open().to_vec();
        let mut session = Self {
            spooled_before: engine.spool.end(),
            engine,
            caller,
            wait: None,
            is_direct: false,
            may_batch: false,
            open,
            is_leaving_input: false,
            is_whole: true,
            stalls: 0,
            has_document: false,
        };
        session.choose_way();
        session
    }

    pub(super) fn begin(engine: &'e mut Engine, visitor: Box<dyn Dispatch + 'e>) -> Result<Self> {
        let mut session = Self::resume(engine, visitor);
        if !session.engine.has_separate_inputs {
            session.begin_root()?;
        }
        Ok(session)
    }

    /// Whether the engine needs nothing of what it has read but the open elements.
    pub(super) fn is_settled(&self) -> bool {
        let matcher = &self.engine.matcher;
        self.wait.is_none() && !matcher.prober.has_found_any() && !matcher.stack.traits().has_any(Traits::KEPT)
    }

    fn begin_root(&mut self) -> Result<()> {
        let Engine { matcher, spool, .. } = self.engine;
        matcher.abandon()?;
        matcher.prober.forget_searches();
        matcher.prober.forget_below(0);
        spool.restart();
        self.open.clear();
        self.wait = Some(Wait { position: NodeId::ROOT.at, depth: 0, is_for_text: false, length: 0, reader_depth: 0 });
        self.catch_up()
    }

    /// Decides what was still waiting for more input, and leaves the root.
    pub(crate) fn end_root(&mut self) -> Result<()> {
        self.engine.spool.is_sealed = true;
        self.catch_up()?;
        self.engine.matcher.leave_root(&mut self.caller)
    }

    /// How many elements are open.
    pub(crate) fn depth(&self) -> usize {
        self.engine.depth()
    }

    /// Hands the batch of some siblings to `take` in place of the visitor, who must be between records.
    /// `None` if there is none.
    pub(crate) fn with_batch<T>(
        &mut self,
        siblings: &mut Siblings,
        take: impl FnOnce(&mut Batch) -> Result<T>,
    ) -> Result<Option<T>> {
        if !self.takes_siblings() || !self.caller.visitor.is_between() {
            return Ok(None);
        }
        self.offer_batch(siblings, |batch, _| take(batch))
    }

    fn offer_batch<T>(
        &mut self,
        siblings: &mut Siblings,
        take: impl FnOnce(&mut Batch, &mut Caller) -> Result<T>,
    ) -> Result<Option<T>> {
        debug_assert!(self.wait.is_none(), "a batch never overtakes what waits in the spool");
        let Engine { matcher, records, buffers, spool, .. } = self.engine;
        let is_allowed = |plan: &&RecordPlan| matcher.ancestry.depth > 0 || !plan.batching.stays_below_top;
        // A root that every shard has a copy of is refused or counted by the events.
        let is_shared = matcher.ancestry.depth == 0 && matcher.ancestry.shares_root.is_some();
        let Some(plan) = records.as_deref().filter(is_allowed).filter(|_| !is_shared) else { return Ok(None) };
        let mut batch = Batch::new(siblings, plan, matcher, buffers, spool, &self.open);
        let result = take(&mut batch, &mut self.caller)?;
        batch.leave();
        Ok(Some(result))
    }

    /// The flow with which the visitor has ended the reading, if it has.
    pub(super) fn stop(&self) -> Option<Flow> {
        self.caller.status.stop
    }

    fn enter_input(&mut self, name: &str) -> Result<()> {
        self.is_leaving_input = false;
        self.open.clear();
        self.engine.matcher.abandon()?;
        name.as_bytes().clone_into(&mut self.engine.matcher.prober.memory.file);
        self.caller.call(|visitor| visitor.begin_input(name))
    }

    fn enter_document(&mut self, declared: &DocumentType) -> Result<()> {
        let Engine { matcher, may_prune, settings, has_separate_roots, plan, .. } = self.engine;
        if plan.has_usual_records {
            matcher.aim_at_usual_records(declared)?;
        }
        matcher.prober.shard_depth =
            declared.shard_depth.filter(|_| !*has_separate_roots).max(matcher.prober.share_depth);
        matcher.ancestry.shares_root =
            settings.shard.filter(|_| declared.shard_depth == Some(1)).map(|(part, _)| part == 1);
        let usable = declared.dtd.as_ref().filter(|dtd| *may_prune && dtd.unread.is_none());
        if usable.map(Arc::as_ptr) != matcher.pruner.as_ref().map(|pruner| Arc::as_ptr(&pruner.dtd)) {
            // A DTD knows names only as they are written.
            let names = settings.spellings.names();
            let has_one_spelling = |dtd: &&Arc<Dtd>| !dtd.elements.iter().any(|own| names.may_have_alias(&own.name));
            matcher.pruner = usable.filter(has_one_spelling).cloned().map(Pruner::new);
        }
        if *may_prune && usable.is_none() {
            *may_prune = false;
            settings.report.warn("--prune has no complete DTD to go by; name one with --dtd");
        }
        self.caller.call(|visitor| visitor.document(declared))
    }

    fn choose_way(&mut self) {
        self.is_direct = self.wait.is_none() && !self.engine.plan.needs_ancestors && !self.engine.is_sampling;
        let engine = &mut *self.engine;
        engine.matcher.lasting_obstacle = if engine.records.is_none() {
            Some(Obstacle::Paths)
        } else if engine.is_indexed {
            Some(Obstacle::Index)
        } else if engine.is_sampling {
            Some(Obstacle::Hints)
        } else {
            None
        };
        self.may_batch = self.wait.is_none() && engine.matcher.lasting_obstacle.is_none();
    }

    /// Lets the reader act on the matcher's advice.
    #[inline]
    fn follow(&mut self, flow: Flow) -> Result<Flow> {
        if flow == Flow::Ignore {
            self.engine.matcher.leave_element(&mut self.caller)?;
        }
        Ok(self.caller.status.stop.unwrap_or(flow))
    }

    #[inline]
    fn directly(&mut self, outcome: Outcome, event: &Event) -> Result<Flow> {
        match outcome {
            Outcome::Passed(flow) => self.follow(flow),
            Outcome::Waits => self.begin_to_wait(&{ *event }),
        }
    }

    #[inline(never)]
    fn begin_to_wait(&mut self, event: &Event) -> Result<Flow> {
        debug_assert!(self.wait.is_none(), "the matcher waits at one node at a time");
        let depth = self.engine.matcher.ancestry.depth;
        let position = self.engine.spool.push(event, depth)?;
        self.wait_at(position, event.kind(), depth + usize::from(event.kind() == Kind::Start));
        // A comment is all there already.
        if matches!(event.kind(), Kind::Comment | Kind::Instruction) {
            self.catch_up()?;
        }
        Ok(self.stop().unwrap_or(Flow::Continue))
    }

    fn wait_at(&mut self, position: u64, kind: Kind, reader_depth: usize) {
        let end = self.engine.spool.end();
        let depth = self.engine.matcher.ancestry.depth + usize::from(kind == Kind::Start);
        let length = end + (end - position).max(LEAST_GROWTH);
        let is_for_text = matches!(kind, Kind::Text | Kind::CData);
        self.wait = Some(Wait { position, depth: depth.min(reader_depth), is_for_text, length, reader_depth });
        self.is_direct = false;
        self.may_batch = false;
    }

    #[inline(never)]
    fn indirectly(&mut self, event: &Event, tape: Option<&Subtree>) -> Result<Flow> {
        if self.engine.is_sampling {
            self.engine.add_to_sample(event);
            self.choose_way();
        }
        let flow = match event.kind() {
            Kind::Reference => Flow::Continue,
            _ if self.wait.is_some() => return self.while_waiting(event),
            Kind::Raw => {
                self.engine.matcher.event(event, Trees { tape, spool: None }, &mut self.caller)?;
                Flow::Continue
            }
            _ if self.engine.plan.needs_ancestors => self.with_ancestors(event, tape)?,
            _ => match self.engine.matcher.event(event, Trees { tape, spool: None }, &mut self.caller)? {
                Outcome::Passed(flow) => flow,
                Outcome::Waits => return self.begin_to_wait(event),
            },
        };
        // The sample needs every tag.
        let flow = if self.engine.is_sampling { Flow::Continue } else { flow };
        if flow == Flow::Ignore && self.engine.plan.needs_ancestors {
            self.engine.spool.truncate(self.open.pop().unwrap_or(FIRST));
        }
        self.follow(flow)
    }

    /// Passes an event by way of the spool, where it stays if it is an open element's or the plan keeps it.
    fn with_ancestors(&mut self, event: &Event, tape: Option<&Subtree>) -> Result<Flow> {
        let Engine { matcher, spool, .. } = self.engine;
        let depth = matcher.ancestry.depth;
        let keeps_element = matcher.stack.traits().has_any(Traits::KEPT);
        let position = spool.push(event, depth)?;
        if let Some(position) = spool.reused_from.take() {
            matcher.prober.memory.forget_from(position)?;
        }
        matcher.ancestry.line = spool.places.of(position)?.line;
        let Outcome::Passed(flow) =
            matcher.event(event, Trees { tape, spool: Some((spool, position)) }, &mut self.caller)?
        else {
            self.wait_at(position, event.kind(), depth + usize::from(event.kind() == Kind::Start));
            return Ok(Flow::Continue);
        };
        let is_kept = matcher.stack.traits().has_any(Traits::KEPT);
        self.discard(event.kind(), position, keeps_element, true);
        // What is kept must come event by event.
        Ok(if event.kind() == Kind::Start && is_kept { Flow::Continue } else { flow })
    }

    /// Follows the open elements after the matcher has passed the event at `position`. If that `is_last`
    /// in the spool, drops what nothing will need again.
    fn discard(&mut self, kind: Kind, position: u64, keeps_element: bool, is_last: bool) {
        let Engine { matcher, spool, .. } = self.engine;
        let (start, is_kept) = match kind {
            Kind::Start => return self.open.push(position),
            Kind::End => (self.open.pop().unwrap_or(position), keeps_element),
            Kind::Text | Kind::CData => (position, matcher.keeps_text()),
            _ => (position, matcher.keeps_leaf),
        };
        if is_last && !is_kept {
            spool.truncate(start);
        }
    }

    fn while_waiting(&mut self, event: &Event) -> Result<Flow> {
        let Some(wait) = &mut self.wait else { return Ok(Flow::Continue) };
        self.engine.spool.push(event, wait.reader_depth)?;
        let is_news = (event.kind() == Kind::End && wait.reader_depth <= wait.depth)
            || (wait.is_for_text && !event.is_character_data());
        wait.reader_depth = event.kind().depth_after(wait.reader_depth);
        if is_news || self.engine.spool.end() >= wait.length {
            self.catch_up()?;
        }
        Ok(self.stop().filter(|&stop| stop == Flow::Stop || self.wait.is_none()).unwrap_or(Flow::Continue))
    }

    /// Takes the matcher through the spool, as far as its probes can be decided.
    pub(super) fn catch_up(&mut self) -> Result<()> {
        let Some(Wait { position: first, depth, reader_depth, .. }) = self.wait.take() else { return Ok(()) };
        let Engine { matcher, spool, .. } = self.engine;
        if let Some(position) = spool.reused_from.take() {
            matcher.prober.memory.forget_from(position)?;
        }
        let mut position = first;
        while (position < self.engine.spool.end() || position == NodeId::ROOT.at) && self.stop() != Some(Flow::Stop) {
            match self.replay(position)? {
                Replayed::Passed { next } => position = next,
                Replayed::Waits(kind) => {
                    self.wait_at(position, kind, reader_depth);
                    // The same node has seen these ends already.
                    if let Some(wait) = self.wait.as_mut().filter(|_| position == first) {
                        wait.depth = depth.min(reader_depth);
                        wait.is_for_text = wait.is_for_text && self.engine.spool.is_in_text();
                    }
                    return Ok(());
                }
            }
        }
        if !self.engine.plan.needs_ancestors {
            self.engine.spool.clear();
        }
        self.choose_way();
        Ok(())
    }

    /// Passes the entry at `position` to the matcher.
    fn replay(&mut self, position: u64) -> Result<Replayed> {
        let Engine { matcher, spool, plan, .. } = self.engine;
        if position == NodeId::ROOT.at {
            return Ok(match matcher.enter_root(spool, &mut self.caller)? {
                Outcome::Waits => Replayed::Waits(Kind::Raw),
                Outcome::Passed(_) => Replayed::Passed { next: FIRST },
            });
        }
        self.is_leaving_input |= self.caller.status.stop == Some(Flow::NextInput);
        let trees = Trees { tape: None, spool: Some((spool, position)) };
        let keeps_element = matcher.stack.traits().has_any(Traits::KEPT);
        matcher.ancestry.line = spool.places.of(position)?.line;
        let (next, entry) = spool.read(position, |logged| match logged {
            Logged::Input(name) => Ok(Entry::Input(String::from_utf8_lossy(name).into_owned())),
            _ if self.is_leaving_input => Ok(Entry::Skipped),
            Logged::Document(declared) => Ok(Entry::Document(declared.clone())),
            Logged::Event(event) => {
                matcher.event(event, trees, &mut self.caller).map(|outcome| Entry::Event(event.kind(), outcome))
            }
        })?;
        match entry? {
            Entry::Skipped => matcher.prober.pass(next)?,
            Entry::Input(name) => self.enter_input(&name)?,
            Entry::Document(declared) => self.enter_document(&declared)?,
            Entry::Event(kind, Outcome::Waits) => return Ok(Replayed::Waits(kind)),
            Entry::Event(kind, Outcome::Passed(flow)) => {
                let end = if flow == Flow::Ignore { spool.end_of(position)? } else { None };
                if let Some(end) = end.filter(|&end| matcher.prober.next_found().is_none_or(|node| node.at >= end)) {
                    let is_kept = matcher.stack.traits().has_any(Traits::KEPT);
                    matcher.leave_element(&mut self.caller)?;
                    if end == spool.end() && !is_kept {
                        spool.truncate(position);
                    }
                    return Ok(Replayed::Passed { next: end });
                }
                if plan.needs_ancestors {
                    let is_last = next == spool.end();
                    self.discard(kind, position, keeps_element, is_last);
                }
            }
        }
        Ok(Replayed::Passed { next })
    }
}

/// What became of an entry of the spool.
enum Replayed {
    /// The matcher goes on at this position.
    Passed { next: u64 },
    /// Its event, which is of this kind, must come again.
    Waits(Kind),
}

/// An entry of the spool, once the spool is no longer borrowed.
enum Entry {
    Event(Kind, Outcome),
    Input(String),
    Document(DocumentType),
    Skipped,
}

impl Handler for Session<'_> {
    fn begin_input(&mut self, name: &str) -> Result<()> {
        self.engine.sample.abandon();
        if self.wait.is_some() {
            return self.engine.spool.push_input(name);
        }
        // An input that was left early has elements that will never end.
        if let Some(&outermost) = self.open.first() {
            self.engine.spool.truncate(outermost);
        }
        self.enter_input(name)?;
        if self.engine.has_separate_inputs { self.begin_root() } else { Ok(()) }
    }

    fn end_input(&mut self, mut result: Result<Option<Flow>>) -> Result<Option<Flow>> {
        // What was decided before an error must not depend on when it was last tried.
        if result.as_ref().is_err_and(|error| error.kind() == ErrorKind::Malformed) && self.wait.is_some() {
            self.catch_up()?;
            if self.stop() == Some(Flow::Stop) {
                result = Ok(self.stop());
            }
        }
        let flow = result?;
        if flow.is_some() {
            self.is_whole = false;
            self.engine.matcher.abandon()?;
        }
        if !self.engine.has_separate_inputs {
            return Ok(flow);
        }
        self.end_root()?;
        let flow = self.stop().or(flow);
        self.caller.call(|visitor| visitor.end_input())?;
        Ok(self.stop().or(flow))
    }

    #[inline(always)]
    fn event(&mut self, event: &Event) -> Result<Flow> {
        if !self.is_direct {
            return self.indirectly(&{ *event }, None);
        }
        let outcome = self.engine.matcher.event(event, Trees { tape: None, spool: None }, &mut self.caller)?;
        self.directly(outcome, event)
    }

    #[inline]
    fn start_tag(&mut self, tag: &Event, tape: Option<&Subtree>) -> Result<Flow> {
        if !self.is_direct {
            return self.indirectly(&{ *tag }, tape);
        }
        let outcome = self.engine.matcher.start_tag(tag, Trees { tape, spool: None }, &mut self.caller)?;
        self.directly(outcome, tag)
    }

    fn unlinked_start_tag(&mut self, tag: &Event, element: &mut dyn Lookahead) -> Result<Flow> {
        if !self.is_direct {
            return self.indirectly(tag, None);
        }
        let mut outcome = self.engine.matcher.start_tag(tag, Trees { tape: None, spool: None }, &mut self.caller)?;
        if outcome == Outcome::Waits
            && let Some(subtree) = element.subtree()
        {
            outcome = self.engine.matcher.event(tag, Trees { tape: Some(&subtree), spool: None }, &mut self.caller)?;
        }
        self.directly(outcome, tag)
    }

    #[inline]
    fn takes_siblings(&self) -> bool {
        let traits = self.engine.matcher.stack.traits();
        self.may_batch && traits.has_any(Traits::ELEMENTS) && !traits.has_any(Traits::TEXT | Traits::OTHERS)
    }

    fn siblings(&mut self, siblings: &mut Siblings) -> Result<Flow> {
        self.offer_batch(siblings, |batch, caller| caller.visitor.batch(batch))?;
        self.caller.renew_status();
        Ok(self.stop().unwrap_or(Flow::Continue))
    }

    #[inline]
    fn runs(&self) -> Runs {
        if self.is_direct || (self.wait.is_none() && !self.engine.is_sampling) {
            self.engine.matcher.runs(&self.caller)
        } else {
            Runs::Never
        }
    }

    #[inline]
    fn passes_over(&mut self, child: ChildPreview) -> bool {
        self.engine.matcher.passes_over(child)
    }

    #[inline]
    fn wanted(&self) -> NameFilter {
        self.engine.matcher.wanted()
    }

    fn idle(&mut self) -> Result<()> {
        self.stalls = 0;
        // A busy pipe is idle all the time, and each try costs as much as there is to wait for.
        if self.wait.as_ref().is_some_and(|wait| self.engine.spool.end() - wait.position < LEAST_GROWTH) {
            self.catch_up()?;
        }
        self.caller.call(|visitor| visitor.idle())
    }

    fn begin_text(&mut self, landmarks: Landmarks) {
        self.engine.spool.places.landmarks = Some(landmarks);
    }

    fn stalled(&mut self) -> Result<()> {
        self.stalls += 1;
        if self.stalls == 1 {
            self.catch_up()?;
        }
        // A stage before this one that has yet to begin is no live input.
        let is_live = self.stalls > 1 && self.has_document;
        let depth = self.engine.matcher.ancestry.depth;
        if let Some(waiting) = self.engine.waits.take_if(|waiting| is_live && depth >= waiting.depth) {
            self.engine.settings.report.note_stall(waiting.remedy);
        }
        self.caller.call(|visitor| {
            visitor.idle()?;
            visitor.stalled()
        })
    }

    fn has_stopped(&self) -> Option<Flow> {
        self.stop().filter(|&stop| stop == Flow::Stop || self.wait.is_none())
    }

    fn roles(&self) -> Option<Box<dyn Roles>> {
        self.engine.roles()
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        self.has_document = true;
        if self.engine.has_separate_roots {
            self.engine.matcher.prober.forget_below(0);
            if self.engine.sees_past_roots {
                self.end_root()?;
                self.begin_root()?;
            }
        }
        // A sample would read what the index is there to skip.
        self.engine.is_sampling &= !declared.is_indexed;
        self.engine.is_indexed = declared.is_indexed;
        self.choose_way();
        if self.engine.plan.needs_ids {
            self.engine.spool.note_ids(declared);
        }
        if self.wait.is_some() { self.engine.spool.push_document(declared) } else { self.enter_document(declared) }
    }
}
