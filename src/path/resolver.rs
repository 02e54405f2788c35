//! Holds events back until the guards of one level are decided for them, and then passes them on
//! with the verdicts. A hopeful run of the DFA says where guards apply and what nobody will need.

use super::alphabet::{Alphabet, Symbol, TEXT};
use super::dfa::{StateId, Traits};
use super::guard::{GuardId, Guards, needs_other_records};
use super::judge::Judge;
use super::nfa::sees;
use super::note;
use super::receiver::{Reads, Site};
use super::track::Track;
use crate::base::error::Result;
use crate::io::Budget;
use crate::sax::{Event, EventQueue, Flow, Glimpse, Kind, Relay, Runs};
use std::rc::Rc;

/// The next stage.
pub(super) type Next<'a> = &'a mut dyn FnMut(&Event, &[u8]) -> Result<Flow>;

pub(super) struct Resolver {
    level: usize,
    guards: Rc<Guards>,
    track: Track,
    pub(super) alphabet: Alphabet,
    site: Site,
    judge: Judge,
    queue: EventQueue,
    relay: Relay,
    /// What may be read inside the innermost element, and inside each around it.
    reads: Reads,
    outer_reads: Vec<Reads>,
    in_text: bool,
    pub(super) shard_depth: Option<usize>,
    /// The note being written, and the trials that it awaits, each with its place there.
    note: Vec<u8>,
    awaited: Vec<(usize, usize)>,
    attribute_note: Vec<u8>,
    failed: Vec<GuardId>,
    tried: Vec<GuardId>,
    scratch: Vec<u8>,
}

impl Resolver {
    pub(super) fn new(
        level: usize,
        guards: Rc<Guards>,
        track: Track,
        alphabet: Alphabet,
        judge: Judge,
        budget: Budget,
    ) -> Self {
        let (site, relay, outer_reads, note, awaited, attribute_note, failed, tried, scratch) = Default::default();
        let (reads, queue, in_text, shard_depth) = (track.traits().reads, EventQueue::new(budget), false, None);
        Self {
            level,
            guards,
            track,
            alphabet,
            site,
            judge,
            queue,
            relay,
            reads,
            outer_reads,
            in_text,
            shard_depth,
            note,
            awaited,
            attribute_note,
            failed,
            tried,
            scratch,
        }
    }

    pub(super) fn event(&mut self, event: &Event, note: &[u8], next: Next) -> Result<Flow> {
        let mut flow = Flow::Continue;
        match event.kind() {
            Kind::Start => flow = self.start(event, note, next)?,
            Kind::End => self.end(event, next)?,
            Kind::Text | Kind::CData => self.character_data(event, note, next)?,
            Kind::Comment | Kind::Instruction => self.leaf(event, note, next)?,
            Kind::Reference => {}
            _ => self.send(event, note, next)?,
        }
        Ok(self.relay.stop.unwrap_or(flow))
    }

    #[inline(always)]
    pub(super) fn traits(&self) -> Traits {
        self.track.traits()
    }

    #[inline(always)]
    pub(super) fn runs(&self, may_copy: bool) -> Runs {
        self.track.runs(self.reads, may_copy)
    }

    #[inline(always)]
    pub(super) fn passes_over(&mut self, child: Glimpse, wants_names: bool) -> bool {
        self.track.is_dead_end(child, wants_names, &mut self.alphabet, &self.site.scope)
    }

    /// Forgets the open elements of an input that was left early.
    pub(super) fn abandon(&mut self) -> Result<()> {
        let mut discard = |_: &Event, _: &[u8]| Ok(Flow::Stop);
        while self.site.depth > 0 {
            self.end(&Event::new(Kind::End, &[]), &mut discard)?;
        }
        self.relay = Relay::default();
        Ok(())
    }

    pub(super) fn forget_positions(&mut self) {
        self.judge.forget_positions();
    }

    #[inline]
    fn send(&mut self, event: &Event, note: &[u8], next: Next) -> Result<()> {
        if self.judge.undecided == 0 {
            self.relay.pass(event, |event| next(event, note))
        } else {
            self.queue.push(event, note).map(drop)
        }
    }

    /// Records new verdicts, and lets the queue go once none is open.
    #[inline]
    fn release(&mut self, next: Next) -> Result<()> {
        self.judge.failures.drain(..).try_for_each(|address| self.queue.amend(address, &[1]))?;
        if self.judge.undecided > 0 || self.queue.is_empty() {
            return Ok(());
        }
        self.relay.pass_all(&mut self.queue, next)
    }

    /// Opens a node in the judge, with a trial for each guard of this level that led to `state`.
    fn try_node(&mut self, state: StateId, symbol: Symbol, name: &[u8]) {
        let is_ours = |&&guard: &&GuardId| self.guards.guards[guard as usize].level == self.level;
        self.tried.clear();
        self.tried.extend(self.track.dfa.guards(state).iter().filter(is_ours));
        self.judge.open(name, symbol, &self.failed, &self.tried, &self.alphabet);
    }

    /// Starts the note of the innermost node with the verdicts of earlier levels and its own.
    fn write_note(&mut self, earlier: &[u8]) {
        earlier.clone_into(&mut self.note);
        self.awaited.clear();
        for (index, trial) in self.judge.trials().iter().enumerate() {
            match trial.verdict {
                Some(true) => {}
                Some(false) => _ = note::push(0, trial.guard, true, &mut self.note),
                None => self.awaited.push((index, note::push(0, trial.guard, false, &mut self.note))),
            }
        }
    }

    /// Sends the first event of the innermost node with the note that was written for it.
    fn send_noted(&mut self, event: &Event, next: Next) -> Result<()> {
        if self.judge.undecided == 0 {
            return self.relay.pass(event, |event| next(event, &self.note));
        }
        let address = self.queue.push(event, &self.note)?;
        for &(trial, place) in &self.awaited {
            self.judge.trials()[trial].address = Some(address + place as u64);
        }
        Ok(())
    }

    fn start(&mut self, tag: &Event, mut note: &[u8], next: Next) -> Result<Flow> {
        self.end_text(next)?;
        self.track.make_room()?;
        self.site.depth += 1;
        self.site.scope.open(tag, self.site.depth)?;
        let symbol = self.alphabet.of_name(false, tag.key(), &self.site.scope);
        let earlier = note::take(&mut note, 0, &mut self.failed);
        let mut state = self.track.dfa.step(self.track.state, symbol, &self.failed, &self.alphabet);
        // Even a dead element parts the text before it from the text after it.
        if self.track.dfa.traits(state).is_dead()
            && self.reads == Reads::NOTHING
            && !self.track.traits().sees(sees::TEXT)
        {
            self.site.scope.close(self.site.depth);
            self.site.depth -= 1;
            return Ok(Flow::Ignore);
        }
        self.try_node(state, symbol, tag.name());
        self.judge.open_value();
        self.attribute_note.clear();
        if self.track.dfa.traits(state).sees(sees::ATTRIBUTES) {
            self.attributes(state, tag, note)?;
        }
        self.judge.settle();
        self.write_note(earlier);
        self.check_shard()?;
        if self.note.len() > earlier.len() {
            note::take(&mut &self.note[..], 0, &mut self.failed);
            state = self.track.dfa.step(self.track.state, symbol, &self.failed, &self.alphabet);
        }
        self.note.extend_from_slice(&self.attribute_note);
        self.send_noted(tag, next)?;
        self.track.push(state);
        self.outer_reads.push(self.reads);
        self.reads = self.reads.and(self.track.traits().reads);
        let is_alive = self.track.traits().sees(sees::CONTENT);
        if (!is_alive && self.reads == Reads::NOTHING) || (self.judge.undecided == 0 && self.relay.is_ignoring()) {
            return self.end(&Event::end(tag.key(), &[]), next).map(|()| Flow::Ignore);
        }
        Ok(if !is_alive && self.reads == Reads::MARKUP { Flow::Copy } else { Flow::Continue })
    }

    /// A shard cannot know a record's position, nor what else the root holds.
    fn check_shard(&mut self) -> Result<()> {
        let Some(between) = self.shard_depth.filter(|between| self.site.depth <= between + 1) else { return Ok(()) };
        let is_unsound = match self.site.depth > between {
            true => self.tried.iter().any(|&guard| self.guards.guards[guard as usize].is_positional),
            false => !self.awaited.is_empty(),
        };
        if is_unsound { Err(needs_other_records()) } else { Ok(()) }
    }

    fn attributes(&mut self, element: StateId, tag: &Event, mut note: &[u8]) -> Result<()> {
        let tried = std::mem::take(&mut self.tried);
        for (attribute, slot) in
            tag.attributes().zip(1..).filter(|(attribute, _)| attribute.declared_prefix().is_none())
        {
            let symbol = self.alphabet.of_name(true, attribute.name, &self.site.scope);
            self.attribute_note.extend_from_slice(note::take(&mut note, slot, &mut self.failed));
            let state = self.track.dfa.step(element, symbol, &self.failed, &self.alphabet);
            if self.track.dfa.traits(state).is_dead() {
                continue;
            }
            self.try_node(state, symbol, attribute.name.bytes);
            self.judge.conclude(if self.judge.awaits_value() { attribute.value(&mut self.scratch)? } else { &[] })?;
            for trial in self.judge.trials().iter().filter(|trial| trial.verdict == Some(false)) {
                note::push(slot, trial.guard, true, &mut self.attribute_note);
            }
            self.judge.close()?;
        }
        self.tried = tried;
        Ok(())
    }

    fn close_node(&mut self, next: Next) -> Result<()> {
        self.judge.conclude(&[])?;
        self.judge.close()?;
        self.judge.settle();
        self.release(next)
    }

    fn end(&mut self, tag: &Event, next: Next) -> Result<()> {
        self.end_text(next)?;
        if tag.is_torn() {
            self.judge.give_up();
        }
        self.close_node(next)?;
        self.send(tag, &[], next)?;
        self.site.scope.close(self.site.depth);
        self.site.depth -= 1;
        self.reads = self.outer_reads.pop().unwrap_or(self.reads);
        self.track.pop()
    }

    #[inline]
    fn end_text(&mut self, next: Next) -> Result<()> {
        if std::mem::take(&mut self.in_text) { self.close_node(next) } else { Ok(()) }
    }

    /// Opens a node that is no element, and returns the verdicts of earlier levels on it.
    fn try_leaf<'n>(&mut self, symbol: Symbol, name: &[u8], mut note: &'n [u8]) -> &'n [u8] {
        let earlier = note::take(&mut note, 0, &mut self.failed);
        let state = self.track.dfa.step(self.track.state, symbol, &self.failed, &self.alphabet);
        self.try_node(state, symbol, name);
        earlier
    }

    fn character_data(&mut self, piece: &Event, note: &[u8], next: Next) -> Result<()> {
        let sees_text = self.track.traits().sees(sees::TEXT);
        if sees_text && !self.in_text && self.site.depth > 0 && !piece.content().is_empty() {
            let earlier = self.try_leaf(TEXT, &[], note);
            self.in_text = true;
            self.judge.open_value();
            self.judge.settle();
            self.write_note(earlier);
            self.send_noted(piece, next)?;
        } else if sees_text || self.reads != Reads::NOTHING {
            self.send(piece, &[], next)?;
        }
        if self.judge.log.is_open() { self.judge.log.append(piece.value(&mut self.scratch)?) } else { Ok(()) }
    }

    fn leaf(&mut self, event: &Event, note: &[u8], next: Next) -> Result<()> {
        self.end_text(next)?;
        if !self.track.traits().sees(sees::OTHERS) {
            return self.send(event, &[], next);
        }
        let earlier = self.try_leaf(Alphabet::of_leaf(event), event.name(), note);
        self.judge.conclude(event.value(&mut self.scratch)?)?;
        self.write_note(earlier);
        self.send_noted(event, next)?;
        self.close_node(next)
    }
}
