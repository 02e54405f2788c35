//! Runs the DFA over events whose verdicts are known, and tells a receiver what matches.

use super::alphabet::{ANY_ELEMENT, Alphabet, Symbol, TEXT};
use super::dfa::StateId;
use super::guard::{GuardId, UNGUARDED};
use super::nfa::sees;
use super::note;
use super::prune::Pruner;
use super::receiver::{Node, NodeKind, Reads, Receiver, Site};
use super::tag_judge::TagJudge;
use super::track::Track;
use crate::base::error::Result;
use crate::sax::{Event, Flow, Glimpse, Kind, Runs};

pub(super) struct Matcher<R> {
    pub(super) receiver: R,
    pub(super) track: Track,
    pub(super) alphabet: Alphabet,
    pub(super) pruner: Option<Pruner>,
    pub(super) tag_judge: Option<Box<TagJudge>>,
    pub(super) site: Site,
    /// The state of the text node that is being read, if a path looks at text here.
    text: Option<StateId>,
    failed: Vec<GuardId>,
}

impl<R: Receiver> Matcher<R> {
    pub(super) fn new(receiver: R, track: Track, alphabet: Alphabet) -> Self {
        Self {
            receiver,
            track,
            alphabet,
            pruner: None,
            tag_judge: None,
            site: Site::default(),
            text: None,
            failed: Vec::new(),
        }
    }

    pub(super) fn begin_stream(&mut self) -> Result<()> {
        let mut matches = self.track.dfa.matches(self.track.state);
        matches.variables = &matches.variables[1..];
        let node = Node { kind: NodeKind::Root, event: &Event::new(Kind::Raw, &[]), attribute: None, site: &self.site };
        self.receiver.enter_all(matches, &node)
    }

    pub(super) fn end_stream(&mut self) -> Result<()> {
        let mut matches = self.track.dfa.matches(self.track.state);
        matches.variables = &matches.variables[1..];
        self.receiver.leave_all(matches, &self.site)
    }

    /// Forgets the open elements of an input that was left early.
    pub(super) fn abandon(&mut self) -> Result<()> {
        self.text = None;
        while self.site.depth > 0 {
            self.pop()?;
        }
        Ok(())
    }

    #[inline(always)]
    pub(super) fn event(&mut self, event: &Event, note: &[u8]) -> Result<Flow> {
        let flow = match event.kind() {
            Kind::Start => self.start(event, note)?,
            Kind::End => self.end(event).map(|()| Flow::Continue)?,
            Kind::Text | Kind::CData => self.character_data(event, note).map(|()| Flow::Continue)?,
            Kind::Raw => self.forward(event).map(|()| Flow::Continue)?,
            _ => self.other(event, note).map(|()| Flow::Continue)?,
        };
        Ok(self.receiver.stop().unwrap_or(flow))
    }

    #[inline(always)]
    pub(super) fn runs(&self) -> Runs {
        self.track.runs(self.receiver.reads(), self.receiver.takes_runs())
    }

    #[inline(always)]
    pub(super) fn passes_over(&mut self, child: Glimpse) -> bool {
        self.track.is_dead_end(child, self.wants_names(), &mut self.alphabet, &self.site.scope)
    }

    /// Until every path has matched, the names are wanted for a hint.
    #[inline(always)]
    pub(super) fn wants_names(&self) -> bool {
        self.track.dfa.unmatched > 0
    }

    #[inline(always)]
    fn forward(&mut self, event: &Event) -> Result<()> {
        if self.receiver.reads().has_markup() { self.receiver.event(event, &self.site) } else { Ok(()) }
    }

    #[inline(always)]
    fn step(&mut self, from: StateId, symbol: Symbol, note: &mut &[u8], slot: u32) -> StateId {
        note::take(note, slot, &mut self.failed);
        self.track.dfa.step(from, symbol, &self.failed, &self.alphabet)
    }

    #[inline(always)]
    fn enter(&mut self, state: StateId, kind: NodeKind, event: &Event) -> Result<()> {
        if !self.track.dfa.traits(state).binds {
            return Ok(());
        }
        self.receiver.enter_all(self.track.dfa.matches(state), &Node { kind, event, attribute: None, site: &self.site })
    }

    #[inline(always)]
    fn leave(&mut self, state: StateId) -> Result<()> {
        if self.track.dfa.traits(state).binds {
            self.receiver.leave_all(self.track.dfa.matches(state), &self.site)
        } else {
            Ok(())
        }
    }

    #[inline(always)]
    fn end_text(&mut self) -> Result<()> {
        if self.text.is_some() { self.leave_text() } else { Ok(()) }
    }

    #[inline(never)]
    fn leave_text(&mut self) -> Result<()> {
        self.text.take().map_or(Ok(()), |state| self.leave(state))
    }

    #[inline(always)]
    fn start(&mut self, tag: &Event, mut note: &[u8]) -> Result<Flow> {
        self.end_text()?;
        self.track.make_room()?;
        self.site.depth += 1;
        self.site.scope.open(tag, self.site.depth)?;
        let is_named = self.track.traits().sees(sees::NAMES);
        let symbol = if is_named { self.alphabet.of_name(false, tag.key(), &self.site.scope) } else { ANY_ELEMENT };
        let mut state = if tag.is_torn() {
            self.step_into_torn(symbol, &{ *tag }, &mut note)?
        } else {
            self.step(self.track.state, symbol, &mut note, 0)
        };
        let mut traits = self.track.dfa.traits(state);
        if traits.sees(sees::VERDICTS) {
            state = self.decide(state, symbol, &{ *tag })?;
            traits = self.track.dfa.traits(state);
        }
        self.enter(state, NodeKind::Element, tag)?;
        if traits.sees(sees::ATTRIBUTES) {
            self.attributes(state, tag, note)?;
        }
        self.forward(tag)?;
        let is_alive = traits.sees(sees::CONTENT)
            && self
                .pruner
                .as_mut()
                .is_none_or(|pruner| pruner.may_match(tag.key(), state, &self.track.dfa, &mut self.alphabet));
        let reads = self.receiver.reads();
        if !is_alive && reads == Reads::NOTHING {
            self.leave(state)?;
            self.site.scope.close(self.site.depth);
            self.site.depth -= 1;
            return Ok(Flow::Ignore);
        }
        self.track.push(state);
        Ok(if !is_alive && reads == Reads::MARKUP { Flow::Copy } else { Flow::Continue })
    }

    /// A torn element matches nothing, but paths still lead to what is whole inside it.
    #[cold]
    fn step_into_torn(&mut self, symbol: Symbol, tag: &Event, note: &mut &[u8]) -> Result<StateId> {
        note::take(note, 0, &mut self.failed);
        let (from, dfa) = (self.track.state, &mut self.track.dfa);
        if let (Some(judge), Some(halfway)) = (&mut self.tag_judge, dfa.halfway(from, symbol, &self.alphabet)) {
            let (tried, site) = (dfa.guards(halfway), &self.site);
            let held = judge.held(tried, tag, &mut self.alphabet, site)?;
            self.failed.extend((0..).zip(tried).filter(|(index, _)| !held.contains(index)).map(|(_, guard)| guard));
        }
        Ok(dfa.successor(
            from,
            symbol,
            |guard| guard == UNGUARDED || !self.failed.contains(&guard),
            false,
            &self.alphabet,
        ))
    }

    #[inline(never)]
    fn decide(&mut self, halfway: StateId, symbol: Symbol, tag: &Event) -> Result<StateId> {
        let Some(judge) = &mut self.tag_judge else { return Ok(halfway) };
        let held = judge.held(self.track.dfa.guards(halfway), tag, &mut self.alphabet, &self.site)?;
        Ok(self.track.dfa.decide([self.track.state, halfway], symbol, held, &self.alphabet))
    }

    /// Leaves the innermost element.
    #[inline(always)]
    fn pop(&mut self) -> Result<()> {
        if let Some(judge) = &mut self.tag_judge {
            judge.forget_below(self.site.depth);
        }
        self.site.scope.close(self.site.depth);
        self.site.depth -= 1;
        self.track.pop()
    }

    #[inline(never)]
    fn attributes(&mut self, element: StateId, tag: &Event, mut note: &[u8]) -> Result<()> {
        for (attribute, slot) in
            tag.attributes().zip(1..).filter(|(attribute, _)| attribute.declared_prefix().is_none())
        {
            let symbol = self.alphabet.of_name(true, attribute.name, &self.site.scope);
            let state = self.step(element, symbol, &mut note, slot);
            if self.track.dfa.traits(state).binds {
                let node = Node { kind: NodeKind::Attribute, event: tag, attribute: Some(attribute), site: &self.site };
                let matches = self.track.dfa.matches(state);
                self.receiver.enter_all(matches, &node)?;
                self.receiver.leave_all(matches, &self.site)?;
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn end(&mut self, tag: &Event) -> Result<()> {
        self.end_text()?;
        self.forward(tag)?;
        self.leave(self.track.state)?;
        self.pop()
    }

    #[inline(always)]
    fn character_data(&mut self, piece: &Event, note: &[u8]) -> Result<()> {
        if self.track.traits().sees(sees::TEXT) && self.text.is_none() {
            self.begin_text(piece, note)?;
        }
        let reads = self.receiver.reads();
        // White space between top-level elements is markup, but no part of any value.
        let is_wanted = reads.has_markup() || (reads == Reads::VALUES && self.site.depth > 0);
        if is_wanted { self.receiver.event(piece, &self.site) } else { Ok(()) }
    }

    #[inline(never)]
    fn begin_text(&mut self, piece: &Event, mut note: &[u8]) -> Result<()> {
        if self.site.depth == 0 || piece.content().is_empty() {
            return Ok(());
        }
        let state = self.step(self.track.state, TEXT, &mut note, 0);
        self.text = Some(state);
        self.enter(state, NodeKind::Text, piece)
    }

    #[inline(never)]
    fn other(&mut self, event: &Event, mut note: &[u8]) -> Result<()> {
        let kind = match event.kind() {
            Kind::Comment => NodeKind::Comment,
            Kind::Instruction => NodeKind::Instruction,
            Kind::Declaration => return self.receiver.event(event, &self.site),
            Kind::Reference => return Ok(()),
            _ => return self.forward(event),
        };
        self.end_text()?;
        if !self.track.traits().sees(sees::OTHERS) {
            return self.forward(event);
        }
        let state = self.step(self.track.state, Alphabet::of_leaf(event), &mut note, 0);
        self.enter(state, kind, event)?;
        self.forward(event)?;
        self.leave(state)
    }
}
