//! Finds the records in one whole element of the tape, or the reason to leave it to events.
//!
//! It changes nothing that the matcher would not, so an element that it gives up on can come again as events.

use super::matcher::Matcher;
use super::prober::{LARGEST_LOCAL, Subject, Trees};
use super::slow::Obstacle;
use crate::path::automaton::{StateId, Symbol, Traits};
use crate::path::eval::Walker;
use crate::path::plan::records::{Gaps, Nested, Part as Role, RecordPlan};
use crate::path::tree::Part;
use crate::path::visitor::Variable;
use crate::sax::{Subtree, TokenKind};
use std::ops::Range;

/// A record inside the element.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub(super) token: usize,
    /// 1 for the element itself.
    pub(super) level: usize,
    pub(super) state: StateId,
    /// The first of the items that it binds.
    pub(super) item: Variable,
}

#[derive(Default)]
pub(super) struct Finder {
    /// In document order. None lies inside another.
    pub(super) places: Vec<Place>,
    /// The open elements around the current one, each with the index of its last token.
    open: Vec<(StateId, usize)>,
}

pub(super) struct Search<'a> {
    pub(super) plan: &'a RecordPlan,
    pub(super) matcher: &'a mut Matcher,
    /// The paths of all fields have matched, so no hint needs the events of a record.
    pub(super) are_fields_known: bool,
}

type Found<T> = Result<T, Obstacle>;

impl Finder {
    #[inline(always)]
    pub(super) fn find(&mut self, search: &mut Search, tape: &Subtree) -> Found<()> {
        self.places.clear();
        let state = search.step(search.matcher.stack.top, tape, 0)?;
        if !self.visit(search, tape, 0, 1, state)? {
            return Ok(());
        }
        self.descend(search, tape, state)
    }

    /// Returns whether records may lie deeper.
    #[inline(always)]
    fn visit(&mut self, search: &Search, tape: &Subtree, token: usize, level: usize, state: StateId) -> Found<bool> {
        let traits = search.matcher.stack.dfa.traits(state);
        if traits.has_any(Traits::BINDS) {
            self.places.push(Place { token, level, state, item: search.item_of(state, tape, token)? });
            return Ok(false);
        }
        if search.plan.batching.gaps == Gaps::Blank {
            return Err(Obstacle::Surroundings);
        }
        let is_wrapper = traits.has_any(Traits::ELEMENTS) && !tape.inside(token).is_empty();
        // Its declarations would have to be in force in its records.
        if is_wrapper && tape.may_declare_namespace(token) { Err(Obstacle::Surroundings) } else { Ok(is_wrapper) }
    }

    #[inline(never)]
    fn descend(&mut self, search: &mut Search, tape: &Subtree, mut parent: StateId) -> Found<()> {
        self.open.clear();
        let (mut token, mut last) = (1, tape.size() - 1);
        // The states under which an element that the query does not name has been seen to be no record, and to
        // lead nowhere either.
        let (mut no_record, mut dead_end) = (None, None);
        loop {
            if token == last {
                let Some(outer) = self.open.pop() else { return Ok(()) };
                (parent, last) = outer;
            } else if tape.kind(token) == TokenKind::Start {
                let is_unnamed = !search.may_be_named(tape, token);
                if is_unnamed && dead_end == Some(parent) {
                    token = search.next_named(tape, tape.next_sibling(token)..last);
                    continue;
                }
                if is_unnamed && no_record == Some(parent) && tape.inside(token).is_empty() {
                    token = tape.next_sibling(token);
                    continue;
                }
                let state = search.step(parent, tape, token)?;
                if !self.visit(search, tape, token, self.open.len() + 2, state)? {
                    if is_unnamed {
                        let traits = search.traits_of_unnamed(parent);
                        no_record = (!traits.has_any(Traits::BINDS | Traits::UNDECIDED)).then_some(parent);
                        dead_end = no_record.filter(|_| !traits.has_any(Traits::ELEMENTS));
                    }
                    token = tape.after(token);
                    continue;
                }
                self.open.push((parent, last));
                (parent, last) = (state, tape.after(token) - 1);
            }
            token += 1;
        }
    }
}

impl Search<'_> {
    /// False if the query has no use for the name of a start tag.
    #[inline(always)]
    fn may_be_named(&self, tape: &Subtree, token: usize) -> bool {
        let names = &self.matcher.alphabet.element_names;
        self.matcher.wants_names() || names.may_hold(tape.name_length(token), || tape.name(token)[0])
    }

    /// The first of some siblings for whose name the query may have a use, or else their end.
    #[inline(always)]
    fn next_named(&self, tape: &Subtree, mut siblings: Range<usize>) -> usize {
        let names = self.matcher.alphabet.element_names;
        while !siblings.is_empty()
            && !names.may_hold(tape.name_length(siblings.start), || tape.bytes()[tape.range(siblings.start).start + 1])
        {
            siblings.start = tape.next_sibling(siblings.start);
        }
        siblings.start
    }

    /// Those of an unnamed child, whose step has been taken before.
    #[inline(always)]
    fn traits_of_unnamed(&mut self, parent: StateId) -> Traits {
        let Matcher { stack, alphabet, .. } = self.matcher;
        let state = stack.dfa.step(parent, Symbol::ELEMENT, alphabet);
        stack.dfa.traits(state)
    }

    /// The state of an element, with its filters decided.
    #[inline(always)]
    fn step(&mut self, parent: StateId, tape: &Subtree, token: usize) -> Found<StateId> {
        let is_named = self.matcher.stack.dfa.traits(parent).has_any(Traits::NAMES) && self.may_be_named(tape, token);
        let Matcher { stack, alphabet, ancestry, .. } = self.matcher;
        if is_named && alphabet.uses_namespaces && tape.may_declare_namespace(token) {
            return Err(Obstacle::Surroundings);
        }
        let symbol = if is_named { alphabet.of_name(false, tape.key(token), &ancestry.scope) } else { Symbol::ELEMENT };
        let state = stack.dfa.step(parent, symbol, alphabet);
        if !stack.dfa.traits(state).has_any(Traits::UNDECIDED) {
            return Ok(state);
        }
        match self.filter_by_steps(parent, symbol, state, &tape.below(token)) {
            Some(state) => Ok(state),
            // Positions are counted only for the children of the matcher's own element.
            None => self.filter_by_evaluator(parent, symbol, state, &tape.below(token), token == 0),
        }
    }

    #[inline]
    fn filter_by_steps(
        &mut self,
        parent: StateId,
        symbol: Symbol,
        undecided: StateId,
        tape: &Subtree,
    ) -> Option<StateId> {
        let Matcher { stack, alphabet, prober, .. } = self.matcher;
        let (dfa, walker, mut bits) = (&mut stack.dfa, Walker { tape, observer: &prober.memory.observer }, 0);
        prober.admitted.clear();
        for (member, index) in dfa.members(undecided).zip(0..) {
            let probe = dfa.nfa.filter(member).filter(|_| dfa.nfa.index(member).is_none())?;
            if walker.holds(self.plan.conditions[probe.0 as usize].as_ref()?, 0)? {
                prober.admitted.push(member);
                bits |= 1usize.checked_shl(index)?;
            }
        }
        Some(dfa.admit(parent, symbol, &prober.admitted, Some((undecided, bits)), alphabet))
    }

    #[inline(never)]
    fn filter_by_evaluator(
        &mut self,
        parent: StateId,
        symbol: Symbol,
        undecided: StateId,
        tape: &Subtree,
        may_count: bool,
    ) -> Found<StateId> {
        let Matcher { stack, alphabet, prober, ancestry, .. } = self.matcher;
        let dfa = &mut stack.dfa;
        if !may_count
            && dfa.members(undecided).filter_map(|member| dfa.nfa.filter(member)).any(|id| prober.is_positional(id))
        {
            return Err(Obstacle::Surroundings);
        }
        let (tag, trees) = (tape.tag(0), Trees { tape: Some(tape), spool: None });
        let subject = Subject { event: &tag, part: Part::Whole, depth: ancestry.depth + 1, trees };
        prober.admitted.clear();
        // An error will come again with the events, and then has its place.
        let bits = prober.filter_all(undecided, &subject, dfa).map_err(|_| Obstacle::Size)?;
        Ok(dfa.admit(parent, symbol, &prober.admitted, bits.map(|bits| (undecided, bits)), alphabet))
    }

    /// The item that an element binds, if it is a record that a batch can hold.
    #[inline(always)]
    fn item_of(&self, state: StateId, tape: &Subtree, token: usize) -> Found<Variable> {
        let mut first = None;
        for variable in self.matcher.stack.dfa.matches(state).variables() {
            match &self.plan.parts[variable.index()] {
                Role::Other => return Err(Obstacle::Surroundings),
                Role::Item(fields) if fields.needs_evaluator && tape.after(token) - token > LARGEST_LOCAL => {
                    return Err(Obstacle::Size);
                }
                Role::Item(_) => first = first.or(Some(variable)),
                Role::Field => {}
            }
        }
        let mut inside = tape.inside(token);
        let has_nested = match &self.plan.nested {
            Nested::AnyName => inside.any(|index| tape.kind(index) == TokenKind::Start),
            Nested::Names(_) if inside.is_empty() => false,
            Nested::Names(names) => {
                names.iter().any(|name| inside.clone().any(|index| tape.is_called(index, name.get())))
            }
        };
        match first {
            _ if has_nested => Err(Obstacle::Nesting),
            Some(item) if self.are_fields_known => Ok(item),
            _ => Err(Obstacle::Hints),
        }
    }
}
