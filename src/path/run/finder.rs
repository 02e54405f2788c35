//! Finds the records in one whole element of the tape, or the reason to leave it to events.
//!
//! It changes nothing that the matcher would not, so an element that it gives up on can come again as events.

use super::matcher::Matcher;
use super::prober::{LARGEST_LOCAL, Subject, Trees};
use super::slow::Obstacle;
use crate::base::name_map::Head;
use crate::path::automaton::{StateId, Symbol, Traits};
use crate::path::eval::Walker;
use crate::path::plan::records::{Gaps, Nested, Part as Role, RecordPlan};
use crate::path::tree::Part;
use crate::path::visitor::Variable;
use crate::sax::{NameFilter, Subtree, TokenKind};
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
    /// The last element was itself a record, and would have been with any content.
    precedent: Option<Precedent>,
    /// The state under which an element that the query does not name was last seen to be no record, with whether it
    /// can hold none either. It holds for one epoch of the automaton.
    barren: Option<(StateId, bool)>,
    epoch: u64,
}

/// The siblings that are records just as the last one was, and so need no step of the automaton.
#[derive(Clone, Copy, PartialEq)]
enum Precedent {
    Unnamed,
    /// It is that of a short name.
    Named(Head),
}

pub(super) struct Search<'a> {
    pub(super) plan: &'a RecordPlan,
    pub(super) matcher: &'a mut Matcher,
    /// The paths of all fields have matched, so no hint needs the events of a record.
    pub(super) are_fields_known: bool,
    /// Under `Gaps::Blank`: an element without records may be part of a gap.
    pub(super) passes_others: bool,
}

type Found<T> = Result<T, Obstacle>;

impl Finder {
    /// Comes before the first element of a batch.
    pub(super) fn begin(&mut self) {
        self.places.clear();
        self.precedent = None;
    }

    /// Whether `places` hold for this element too, as they do for most.
    #[inline(always)]
    pub(super) fn has_precedent(&self, search: &Search, tape: &Subtree) -> bool {
        let is_alike = match self.precedent {
            None => return false,
            Some(Precedent::Unnamed) => !search.is_named(search.matcher.stack.top, tape, 0),
            Some(Precedent::Named(head)) => tape.head(0) == head && !tape.may_declare_namespace(0),
        };
        is_alike && tape.size() <= LARGEST_LOCAL && !search.has_nested(tape, 0)
    }

    #[inline(never)]
    pub(super) fn find(&mut self, search: &mut Search, tape: &Subtree) -> Found<()> {
        self.begin();
        let parent = search.matcher.stack.top;
        let is_named = search.is_named(parent, tape, 0);
        let (symbol, state) = search.step_by_name(parent, is_named, tape, 0)?;
        let decided = search.decide(parent, symbol, state, tape, 0)?;
        if self.visit(search, tape, 0, 1, decided)? {
            self.descend(search, tape, decided)?;
            return if search.passes_others && !self.places.is_empty() { Err(Obstacle::Surroundings) } else { Ok(()) };
        }
        let is_unfiltered = !search.matcher.stack.dfa.traits(state).has_any(Traits::UNDECIDED);
        if is_unfiltered && !self.places.is_empty() && tape.name_length(0) < Head::BYTES {
            self.precedent = Some(if is_named { Precedent::Named(tape.head(0)) } else { Precedent::Unnamed });
        }
        Ok(())
    }

    /// Returns whether records may lie deeper.
    #[inline(always)]
    fn visit(&mut self, search: &Search, tape: &Subtree, token: usize, level: usize, state: StateId) -> Found<bool> {
        let traits = search.matcher.stack.dfa.traits(state);
        if traits.has_any(Traits::BINDS) {
            self.places.push(Place { token, level, state, item: search.item_of(state, tape, token)? });
            return Ok(false);
        }
        if search.plan.batching.gaps == Gaps::Blank && !search.passes_others {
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
        if std::mem::replace(&mut self.epoch, search.matcher.stack.dfa.epoch) != self.epoch {
            self.barren = None;
        }
        loop {
            if let Some((_, is_dead_end)) = self.barren.filter(|(state, _)| *state == parent) {
                token = search.next_to_step(tape, token..last, is_dead_end);
            }
            if token == last {
                let Some(outer) = self.open.pop() else { return Ok(()) };
                (parent, last) = outer;
            } else if tape.kind(token) == TokenKind::Start {
                let (symbol, state) = search.step_by_name(parent, search.is_named(parent, tape, token), tape, token)?;
                let state = search.decide(parent, symbol, state, tape, token)?;
                if !self.visit(search, tape, token, self.open.len() + 2, state)? {
                    if !search.may_be_named(tape, token) {
                        let traits = search.traits_of_unnamed(parent);
                        let is_no_record = !traits.has_any(Traits::BINDS | Traits::UNDECIDED);
                        self.barren = is_no_record.then_some((parent, !traits.has_any(Traits::ELEMENTS)));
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
    /// Unless an unnamed one `is_dead_end`, it also stops at one that may have children.
    #[inline(always)]
    fn next_to_step(&self, tape: &Subtree, mut siblings: Range<usize>, is_dead_end: bool) -> usize {
        let names = if self.matcher.wants_names() { NameFilter::ALL } else { self.matcher.alphabet.element_names };
        while !siblings.is_empty() {
            let (token, after) = (siblings.start, tape.next_sibling(siblings.start));
            if names.may_hold(tape.name_length(token), || tape.bytes()[tape.range(token).start + 1])
                || (!is_dead_end && after > token + 2)
            {
                break;
            }
            siblings.start = after;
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

    /// Whether the step from `parent` may depend on the name of a start tag.
    #[inline(always)]
    fn is_named(&self, parent: StateId, tape: &Subtree, token: usize) -> bool {
        self.matcher.stack.dfa.traits(parent).has_any(Traits::NAMES) && self.may_be_named(tape, token)
    }

    /// The symbol of an element, and its state before any filter.
    #[inline(always)]
    fn step_by_name(
        &mut self,
        parent: StateId,
        is_named: bool,
        tape: &Subtree,
        token: usize,
    ) -> Found<(Symbol, StateId)> {
        let Matcher { stack, alphabet, ancestry, .. } = self.matcher;
        if is_named && alphabet.uses_namespaces && tape.may_declare_namespace(token) {
            return Err(Obstacle::Surroundings);
        }
        let symbol = if is_named { alphabet.of_name(false, tape.key(token), &ancestry.scope) } else { Symbol::ELEMENT };
        Ok((symbol, stack.dfa.step(parent, symbol, alphabet)))
    }

    /// That state with its filters decided.
    #[inline(always)]
    fn decide(
        &mut self,
        parent: StateId,
        symbol: Symbol,
        state: StateId,
        tape: &Subtree,
        token: usize,
    ) -> Found<StateId> {
        if !self.matcher.stack.dfa.traits(state).has_any(Traits::UNDECIDED) {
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

    /// Whether an element may hold another match.
    #[inline(always)]
    fn has_nested(&self, tape: &Subtree, token: usize) -> bool {
        let mut inside = tape.inside(token);
        match &self.plan.nested {
            Nested::AnyName => inside.any(|index| tape.kind(index) == TokenKind::Start),
            Nested::Names(names) if names.is_empty() || inside.is_empty() => false,
            Nested::Names(names) => {
                names.iter().any(|name| inside.clone().any(|index| tape.is_called(index, name.get())))
            }
        }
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
                // It is a second record, of another path.
                Role::Every(item) if first != Some(*item) => return Err(Obstacle::Nesting),
                Role::Field | Role::Every(_) => {}
            }
        }
        match first {
            _ if self.has_nested(tape, token) => Err(Obstacle::Nesting),
            Some(item) if self.are_fields_known => Ok(item),
            _ => Err(Obstacle::Hints),
        }
    }
}
