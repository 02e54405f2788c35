//! Steps the DFA by each event, and tells the visitor what matches.

use super::caller::Caller;
use super::matcher::Matcher;
use super::prober::{Found, Subject, Trees};
use crate::base::error::{Error, Result};
use crate::path::automaton::{StateId, Symbol, Traits};
use crate::path::eval::Evaluator;
use crate::path::tree::{Eval, Halt, NodeId, Part, Spool};
use crate::path::visitor::{Detached, Interest, Matches, Node, NodeKind};
use crate::sax::{ChildPreview, DocumentType, Event, Flow, Kind, NameFilter, Runs};

/// What became of an event.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Outcome {
    /// It is done with. `Copy` and `Ignore` are only advice: whoever follows `Ignore` must call `leave_element`.
    Passed(Flow),
    /// A probe needs more input. Nothing has changed, and the same event must come again.
    Waits,
}

const CONTINUE: Outcome = Outcome::Passed(Flow::Continue);

/// `None` if the node must wait.
#[inline]
fn unless_waiting<T>(result: Eval<T>) -> Result<Option<T>> {
    match result {
        Ok(value) => Ok(Some(value)),
        Err(Halt::Failed(error)) => Err(error),
        Err(_) => Ok(None),
    }
}

impl Matcher {
    /// The variables that the root binds, less `Variable::ROOT`.
    fn root_matches(&self) -> Matches<'_> {
        let matches = self.stack.dfa.matches(self.stack.top);
        Matches { variables: &matches.variables[1..], ..matches }
    }

    pub(super) fn enter_root(&mut self, spool: &Spool, caller: &mut Caller) -> Result<Outcome> {
        let event = Event::new(Kind::Raw, &[]);
        let trees = Trees { tape: None, spool: Some((spool, NodeId::ROOT.at)) };
        let subject = Subject { event: &event, part: Part::Whole, depth: 0, trees };
        let start = self.stack.dfa.start(&[]);
        let decided = self.prober.decide(None, start, &subject, &mut self.stack.dfa, &self.alphabet);
        let Some(state) = self.conclude(decided, &subject)? else { return Ok(Outcome::Waits) };
        self.stack.top = state;
        self.top_levels.current = None;
        caller.enter(self.root_matches(), &Node::new(NodeKind::Root, &event, &self.ancestry))?;
        self.give_values(&subject, caller)?;
        Ok(CONTINUE)
    }

    pub(super) fn leave_root(&mut self, caller: &mut Caller) -> Result<()> {
        caller.leave(self.root_matches(), &self.ancestry)
    }

    /// Makes `*` start where the usual records of the next top-level element's input lie.
    pub(super) fn aim_at_usual_records(&mut self, declared: &DocumentType) -> Result<()> {
        let top_level = self.top_levels.decide(declared)?;
        if self.top_levels.current.replace(top_level) != Some(top_level) {
            self.stack.top = self.stack.dfa.with_usual_starts(self.stack.top, top_level);
        }
        Ok(())
    }

    /// Forgets the open elements of an input that was left early.
    pub(super) fn abandon(&mut self) -> Result<()> {
        self.text = None;
        while self.ancestry.depth > 0 {
            self.pop()?;
        }
        Ok(())
    }

    /// What the visitor needs of a run of children here that no route leads to.
    #[inline]
    pub(super) fn runs(&self, caller: &Caller) -> Runs {
        match caller.status.interest {
            _ if self.stack.traits().has_any(Traits::TEXT | Traits::OTHERS) => Runs::Never,
            Interest::NOTHING => Runs::Ignore,
            Interest::MARKUP if caller.status.takes_runs => Runs::Copy,
            _ => Runs::Never,
        }
    }

    #[inline]
    pub(super) fn passes_over(&mut self, child: ChildPreview) -> bool {
        self.stack.is_dead_end(child, self.wants_names(), &mut self.alphabet, &self.ancestry.scope)
    }

    /// The names of the children that a route may lead to.
    #[inline]
    pub(super) fn wanted(&self) -> NameFilter {
        match self.stack.traits() {
            traits if !traits.has_any(Traits::EVERY_ELEMENT | Traits::NAMES) => NameFilter::default(),
            traits if !traits.has_any(Traits::EVERY_ELEMENT) && !self.wants_names() => self.alphabet.element_names,
            _ => NameFilter::ALL,
        }
    }

    #[inline(always)]
    pub(super) fn event(&mut self, event: &Event, trees: Trees, caller: &mut Caller) -> Result<Outcome> {
        match event.kind() {
            Kind::Start => self.start_tag(event, trees, caller),
            Kind::End => {
                self.end_tag(event, caller)?;
                Ok(CONTINUE)
            }
            Kind::Text | Kind::CData => self.character_data(event, trees, caller),
            Kind::Raw => {
                self.forward(event, caller)?;
                Ok(CONTINUE)
            }
            _ => self.other(event, trees, caller),
        }
    }

    #[inline]
    fn forward(&self, event: &Event, caller: &mut Caller) -> Result<()> {
        if caller.status.interest.has_markup() { caller.event(event, &self.ancestry) } else { Ok(()) }
    }

    #[inline(always)]
    fn enter(&self, state: StateId, kind: NodeKind, event: &Event, trees: Trees, caller: &mut Caller) -> Result<()> {
        if !self.stack.dfa.traits(state).has_any(Traits::BINDS) {
            return Ok(());
        }
        caller
            .enter(self.stack.dfa.matches(state), &Node { tape: trees.tape, ..Node::new(kind, event, &self.ancestry) })
    }

    #[inline(always)]
    fn leave(&self, state: StateId, caller: &mut Caller) -> Result<()> {
        if self.stack.dfa.traits(state).has_any(Traits::BINDS) {
            caller.leave(self.stack.dfa.matches(state), &self.ancestry)
        } else {
            Ok(())
        }
    }

    #[inline]
    fn end_text(&mut self, caller: &mut Caller) -> Result<()> {
        match self.text.take() {
            Some(state) => self.leave(state, caller),
            None => Ok(()),
        }
    }

    /// Whether a search has found the node of the event.
    #[inline]
    fn is_found(&self, trees: Trees) -> bool {
        trees.spool.is_some_and(|(_, at)| self.prober.next_found().is_some_and(|node| node.at == at))
    }

    #[inline(always)]
    pub(super) fn start_tag(&mut self, tag: &Event, trees: Trees, caller: &mut Caller) -> Result<Outcome> {
        self.end_text(caller)?;
        self.stack.make_room()?;
        self.ancestry.depth += 1;
        self.ancestry.scope.open(tag, self.ancestry.depth)?;
        let is_named = self.stack.traits().has_any(Traits::NAMES);
        let symbol = if is_named { self.alphabet.of_element(tag, &self.ancestry.scope) } else { Symbol::ELEMENT };
        let mut state = self.stack.dfa.step(self.stack.top, symbol, &self.alphabet);
        let mut traits = self.stack.dfa.traits(state);
        let probes_attributes = traits.has_any(Traits::ATTRIBUTES) && self.stack.dfa.nfa.probes_attributes;
        if traits.has_any(Traits::UNDECIDED | Traits::PROBES)
            || probes_attributes
            || tag.is_torn()
            || self.is_found(trees)
        {
            let Some(decided) = self.enter_with_probes(symbol, state, &{ *tag }, trees, caller)? else {
                self.ancestry.scope.close(self.ancestry.depth);
                self.ancestry.depth -= 1;
                return Ok(Outcome::Waits);
            };
            state = decided;
            traits = self.stack.dfa.traits(decided);
        } else {
            self.enter(state, NodeKind::Element, tag, trees, caller)?;
            if traits.has_any(Traits::ATTRIBUTES) {
                self.visit_attributes(state, tag, caller)?;
            }
        }
        if traits.has_any(Traits::BINDS) && !self.record_variables.is_empty() {
            self.count_slow_record(state);
        }
        if self.ancestry.skips_content.get() {
            state = self.skip_content(state, trees)?;
            traits = self.stack.dfa.traits(state);
        }
        self.forward(tag, caller)?;
        let is_alive = traits.has_any(Traits::CONTENT)
            && self
                .pruner
                .as_mut()
                .is_none_or(|pruner| pruner.may_match(tag.key(), state, &self.stack.dfa, &mut self.alphabet));
        self.stack.push(state);
        Ok(Outcome::Passed(match caller.status.interest {
            Interest::NOTHING if !is_alive => Flow::Ignore,
            Interest::MARKUP if !is_alive => Flow::Copy,
            _ => Flow::Continue,
        }))
    }

    fn count_slow_record(&mut self, state: StateId) {
        if self.stack.dfa.matches(state).variables().next().is_some_and(|first| self.record_variables.contains(&first))
        {
            self.counts.add_slow(self.lasting_obstacle.unwrap_or(std::mem::take(&mut self.obstacle)));
        }
    }

    #[cold]
    fn skip_content(&mut self, state: StateId, trees: Trees) -> Result<StateId> {
        self.ancestry.skips_content.set(false);
        if let Some((spool, at)) = trees.spool {
            self.prober.pass(spool.end_of(at)?.unwrap_or(spool.end()))?;
        }
        Ok(self.stack.dfa.without_routes(state))
    }

    #[inline(never)]
    fn visit_attributes(&mut self, element: StateId, tag: &Event, caller: &mut Caller) -> Result<()> {
        // With aliases, one name may match several.
        let mut left = if tag.has_aliases() { usize::MAX } else { self.stack.dfa.most_attributes(element) };
        for attribute in tag.attributes() {
            let symbol = self.alphabet.of_attribute(tag, attribute.name, &self.ancestry.scope);
            let state = self.stack.dfa.step(element, symbol, &self.alphabet);
            if self.stack.dfa.traits(state).has_any(Traits::BINDS) {
                let node = Node { attribute: Some(&attribute), ..Node::new(NodeKind::Attribute, tag, &self.ancestry) };
                caller.visit(self.stack.dfa.matches(state), &node)?;
                self.count_slow_record(state);
                left -= 1;
                if left == 0 && !self.wants_names() {
                    break;
                }
            }
        }
        Ok(())
    }

    /// Makes the effects of a node's probes final, unless it must wait.
    #[inline]
    fn conclude(&mut self, decided: Eval<StateId>, subject: &Subject) -> Result<Option<StateId>> {
        let Some(state) = unless_waiting(decided)? else {
            self.prober.roll_back();
            self.prober.check_wait(subject.depth)?;
            return Ok(None);
        };
        self.prober.commit()?;
        if let Some((_, at)) = subject.trees.spool {
            self.prober.pass(at + 1)?;
        }
        Ok(Some(state))
    }

    /// Enters an element with its attributes, and returns its state; `None` if it must wait.
    #[inline(never)]
    fn enter_with_probes(
        &mut self,
        symbol: Symbol,
        stepped: StateId,
        tag: &Event,
        trees: Trees,
        caller: &mut Caller,
    ) -> Result<Option<StateId>> {
        let subject = Subject { event: tag, part: Part::Whole, depth: self.ancestry.depth, trees };
        if self.prober.asks_for_nil {
            self.prober.memory.stand_in(&self.ancestry.scope);
        }
        let mut decided =
            self.prober.decide(Some((self.stack.top, symbol)), stepped, &subject, &mut self.stack.dfa, &self.alphabet);
        let decides_parts = self.stack.dfa.nfa.probes_attributes || self.prober.has_found_any();
        if decides_parts
            && let Ok(state) = decided
            && let Err(halt) = self.decide_parts(state, &subject)
        {
            decided = Err(halt);
        }
        let Some(state) = self.conclude(decided, &subject)? else { return Ok(None) };
        self.enter(state, NodeKind::Element, tag, trees, caller)?;
        if !self.prober.values.is_empty() {
            self.give_values(&subject, caller)?;
        }
        if decides_parts {
            self.visit_parts(&subject, caller)?;
        } else if self.stack.dfa.traits(state).has_any(Traits::ATTRIBUTES) {
            self.visit_attributes(state, tag, caller)?;
        }
        Ok(Some(state))
    }

    /// Decides the states of an element's namespaces and attributes.
    fn decide_parts(&mut self, element: StateId, subject: &Subject) -> Eval<()> {
        self.parts.clear();
        let found = subject.trees.spool.map_or(Ok(Vec::new()), |(_, at)| self.prober.found_at(at))?;
        let mut parts: Vec<_> = found
            .iter()
            .filter(|(part, _)| matches!(part, Part::Namespace(_)))
            .map(|&(part, _)| (part, Symbol::NAMESPACE))
            .collect();
        parts.sort_by_key(|(part, _)| *part);
        parts.dedup();
        if self.stack.dfa.traits(element).has_any(Traits::ATTRIBUTES) || !found.is_empty() {
            let attributes = subject.event.attributes().with_offsets();
            parts.extend(attributes.map(|(offset, attribute)| {
                (
                    Part::Attribute(offset),
                    self.alphabet.of_attribute(subject.event, attribute.name, &self.ancestry.scope),
                )
            }));
        }
        for (part, symbol) in parts {
            let subject = Subject { part, depth: subject.depth + 1, ..*subject };
            let stepped = self.stack.dfa.step(element, symbol, &self.alphabet);
            let state =
                self.prober.decide(Some((element, symbol)), stepped, &subject, &mut self.stack.dfa, &self.alphabet)?;
            if self.stack.dfa.traits(state).has_any(Traits::BINDS) {
                self.parts.push((part, state));
            }
        }
        Ok(())
    }

    fn visit_parts(&mut self, element: &Subject, caller: &mut Caller) -> Result<()> {
        for index in 0..self.parts.len() {
            let (part, state) = self.parts[index];
            let tag = element.event;
            let subject = Subject { part, depth: element.depth + 1, ..*element };
            let matches = self.stack.dfa.matches(state);
            match (part, element.trees.spool) {
                (Part::Attribute(offset), _) => {
                    let attribute = tag.attributes().at(offset);
                    caller.enter(
                        matches,
                        &Node { attribute: attribute.as_ref(), ..Node::new(NodeKind::Attribute, tag, &self.ancestry) },
                    )?;
                }
                (_, Some((spool, at))) => {
                    self.with_detached(spool, NodeId { at, part }, true, |detached| {
                        caller.enter(
                            matches,
                            &Node { detached: Some(detached), ..Node::new(NodeKind::Namespace, tag, &self.ancestry) },
                        )
                    })?;
                }
                _ => continue,
            }
            self.give_values(&subject, caller)?;
            self.leave(state, caller)?;
            self.count_slow_record(state);
        }
        Ok(())
    }

    /// Hands over the name, the depth and perhaps the value of a complete node of the spool.
    fn with_detached(
        &self,
        spool: &Spool,
        node: NodeId,
        has_value: bool,
        take: impl FnOnce(&Detached) -> Result<()>,
    ) -> Result<()> {
        let evaluator = Evaluator { tree: spool, memory: &self.prober.memory };
        let read = || {
            let name = evaluator.name_of(node)?;
            let value = if has_value { evaluator.value_of(node)? } else { Default::default() };
            Ok((name, value, evaluator.depth_of(node)?, evaluator.is_nil(node)?))
        };
        let (name, value, depth, is_nil) =
            unless_waiting(read())?.ok_or_else(|| Error::malformed("a value is needed from a torn record"))?;
        take(&Detached { name: &name, value: &value, depth, is_nil })
    }

    /// Tells the visitor the values that were worked out for a node.
    fn give_values(&mut self, subject: &Subject, caller: &mut Caller) -> Result<()> {
        let mut values = std::mem::take(&mut self.prober.values);
        let count = values.iter().take_while(|(part, ..)| *part == subject.part).count();
        for (_, variable, found) in values.drain(..count) {
            // The slot of no state: it stands for nothing that a visitor could have seen before.
            let matches = Matches { variables: &[variable.0], slot: 0, epoch: u64::MAX };
            let mut give = |detached: &Detached| {
                caller.visit(
                    matches,
                    &Node { detached: Some(detached), ..Node::new(NodeKind::Value, subject.event, &self.ancestry) },
                )
            };
            match (found, subject.trees.spool) {
                (Found::Text(value), _) => {
                    give(&Detached { name: &[], value: &value, depth: subject.depth, is_nil: false })?
                }
                (Found::Sequence(values), _) if !values.is_empty() => {
                    let mut rest = values.reader(0..values.len());
                    while !rest.is_empty() {
                        give(&Detached { name: &[], value: rest.bytes()?, depth: subject.depth, is_nil: false })?;
                    }
                }
                (Found::Nodes(nodes), Some((spool, _))) if nodes.len() > 0 => {
                    let has_value = self.prober.reads_values(variable);
                    for index in 0..nodes.len() {
                        self.with_detached(spool, nodes.get(index)?, has_value, &mut give)?;
                    }
                }
                _ => continue,
            }
            self.stack.dfa.note_match(variable);
        }
        self.prober.values = values;
        Ok(())
    }

    #[inline]
    fn pop(&mut self) -> Result<()> {
        debug_assert!(self.ancestry.depth > 0, "only an open element ends");
        self.prober.forget_below(self.ancestry.depth);
        self.ancestry.scope.close(self.ancestry.depth);
        self.ancestry.depth -= 1;
        self.stack.pop()
    }

    /// Leaves the innermost element, whose remaining events the visitor does not want.
    #[inline(always)]
    pub(super) fn leave_element(&mut self, caller: &mut Caller) -> Result<()> {
        self.leave(self.stack.top, caller)?;
        self.pop()
    }

    #[inline]
    fn end_tag(&mut self, tag: &Event, caller: &mut Caller) -> Result<()> {
        self.end_text(caller)?;
        self.forward(tag, caller)?;
        self.leave_element(caller)
    }

    #[inline]
    fn character_data(&mut self, piece: &Event, trees: Trees, caller: &mut Caller) -> Result<Outcome> {
        let may_match = self.stack.traits().has_any(Traits::TEXT) || self.is_found(trees);
        if may_match && self.text.is_none() && self.ancestry.depth > 0 && !piece.content().is_empty() {
            self.text = self.enter_leaf(NodeKind::Text, Symbol::TEXT, &{ *piece }, trees, caller)?;
            if self.text.is_none() {
                return Ok(Outcome::Waits);
            }
        }
        // White space between top-level elements is markup, but no part of any value.
        let interest = caller.status.interest;
        if interest.has_markup() || (interest == Interest::VALUES && self.ancestry.depth > 0) {
            caller.event(piece, &self.ancestry)?;
        }
        Ok(CONTINUE)
    }

    /// Whether the plan keeps the piece of text that was passed last.
    pub(super) fn keeps_text(&self) -> bool {
        self.text.is_some() && self.keeps_leaf
    }

    /// Enters a node that is no element, and returns its state; `None` if it must wait.
    #[inline(never)]
    fn enter_leaf(
        &mut self,
        kind: NodeKind,
        symbol: Symbol,
        event: &Event,
        trees: Trees,
        caller: &mut Caller,
    ) -> Result<Option<StateId>> {
        let from = self.stack.top;
        let subject = Subject { event, part: Part::Whole, depth: self.ancestry.depth + 1, trees };
        let mut state = self.stack.dfa.step(from, symbol, &self.alphabet);
        if self.stack.dfa.traits(state).has_any(Traits::UNDECIDED | Traits::PROBES) || self.is_found(trees) {
            let decided =
                self.prober.decide(Some((from, symbol)), state, &subject, &mut self.stack.dfa, &self.alphabet);
            let Some(decided) = self.conclude(decided, &subject)? else { return Ok(None) };
            state = decided;
        }
        self.keeps_leaf = self.stack.dfa.traits(state).has_any(Traits::KEPT);
        self.enter(state, kind, event, trees, caller)?;
        self.count_slow_record(state);
        if !self.prober.values.is_empty() {
            self.give_values(&subject, caller)?;
        }
        Ok(Some(state))
    }

    #[inline(never)]
    fn other(&mut self, event: &Event, trees: Trees, caller: &mut Caller) -> Result<Outcome> {
        // A reference lies inside a text, so only other events end the leaf before them.
        self.keeps_leaf &= event.kind() == Kind::Reference;
        let kind = match event.kind() {
            Kind::Comment => NodeKind::Comment,
            Kind::Instruction => NodeKind::Instruction,
            Kind::Declaration => {
                caller.event(event, &self.ancestry)?;
                return Ok(CONTINUE);
            }
            Kind::Reference => return Ok(CONTINUE),
            _ => {
                self.forward(event, caller)?;
                return Ok(CONTINUE);
            }
        };
        self.end_text(caller)?;
        if !self.stack.traits().has_any(Traits::OTHERS) && !self.is_found(trees) {
            self.forward(event, caller)?;
            return Ok(CONTINUE);
        }
        let Some(state) = self.enter_leaf(kind, Symbol::of_leaf(event), event, trees, caller)? else {
            return Ok(Outcome::Waits);
        };
        self.forward(event, caller)?;
        self.leave(state, caller)?;
        Ok(CONTINUE)
    }
}
