//! Steps the automaton by the start tags of a tape, and decides their filters there.

use super::above::{Above, Spot};
use super::matcher::Matcher;
use super::prober::{Subject, Trees};
use super::slow::Obstacle;
use crate::path::automaton::{NfaState, StateId, Symbol, Traits};
use crate::path::eval::Walker;
use crate::path::plan::records::{Nested, RecordPlan, TapeFilter};
use crate::path::tree::Part;
use crate::sax::{NameFilter, Subtree, TokenKind};
use std::ops::Range;

pub(super) type Found<T> = Result<T, Obstacle>;

pub(super) struct Search<'a> {
    pub(super) plan: &'a RecordPlan,
    pub(super) matcher: &'a mut Matcher,
    /// Under `Gaps::Blank`: an element without records may be part of a gap.
    pub(super) passes_others: bool,
}

/// How many children of the element at a level have come to a filter such as `[2]`.
struct Count {
    level: usize,
    filter: NfaState,
    children: u64,
}

/// What is known of the elements around the one that is being stepped by.
#[derive(Default)]
pub(super) struct Trail {
    /// Their start tags on the tape, from the outermost on. The level of an element is how many they are, plus 1.
    pub(super) lineage: Vec<usize>,
    pub(super) above: Above,
    /// One of them is a record.
    pub(super) is_in_record: bool,
    counts: Vec<Count>,
    /// The levels whose declarations have been put in force for the sake of `-N`.
    declaring: Vec<usize>,
}

impl Trail {
    pub(super) fn clear(&mut self) {
        self.lineage.clear();
        self.counts.clear();
        self.is_in_record = false;
    }

    /// Leaves the innermost element.
    #[inline]
    pub(super) fn pop(&mut self) {
        while self.counts.pop_if(|count| count.level == self.lineage.len()).is_some() {}
        self.lineage.pop();
    }

    /// Counts a child of the innermost element, and returns its position.
    fn count(&mut self, filter: NfaState) -> u64 {
        let level = self.lineage.len();
        let mut own = self.counts.iter_mut().rev().take_while(|count| count.level == level);
        let Some(count) = own.find(|count| count.filter == filter) else {
            self.counts.push(Count { level, filter, children: 1 });
            return 1;
        };
        count.children += 1;
        count.children
    }
}

/// Whether an element has a descendant whose name ends so.
#[inline(never)]
fn has_name_that_ends(tape: &Subtree, element: usize, ending: &[u8]) -> bool {
    let has_ending = |name: &[u8]| name.last() == ending.last() && name.ends_with(ending);
    tape.inside(element).any(|index| tape.kind(index) == TokenKind::Start && has_ending(tape.name(index)))
}

impl Search<'_> {
    /// False if the query has no use for the name of a start tag.
    #[inline(always)]
    pub(super) fn may_be_named(&self, tape: &Subtree, token: usize) -> bool {
        let names = &self.matcher.alphabet.element_names;
        self.matcher.wants_names() || names.may_hold(tape.name_length(token), || tape.name(token)[0])
    }

    /// The first of some siblings for whose name the query may have a use, or else their end.
    /// It also stops at one with children or attributes, if the traits of an `unnamed` one say that those matter.
    #[inline(always)]
    pub(super) fn next_to_step(&self, tape: &Subtree, mut siblings: Range<usize>, unnamed: Traits) -> usize {
        let is_dead_end = !unnamed.has_any(Traits::ELEMENTS);
        let wants_attributes = unnamed.has_any(Traits::ATTRIBUTES) && self.plan.leaves.is_some();
        let names = if self.matcher.wants_names() { NameFilter::ALL } else { self.matcher.alphabet.element_names };
        while !siblings.is_empty() {
            let token = siblings.start;
            let after = tape.next_sibling(token);
            if names.may_hold(tape.name_length(token), || tape.bytes()[tape.range(token).start + 1])
                || (!is_dead_end && after > token + 2)
                || (wants_attributes && tape.has_attributes(token))
            {
                break;
            }
            siblings.start = after;
        }
        siblings.start
    }

    /// The traits of an unnamed child, whose step has been taken before.
    #[inline]
    pub(super) fn traits_of_unnamed(&mut self, parent: StateId) -> Traits {
        let Matcher { stack, alphabet, .. } = self.matcher;
        let state = stack.dfa.step(parent, Symbol::ELEMENT, alphabet);
        stack.dfa.traits(state)
    }

    /// Whether the step from `parent` may depend on the name of a start tag.
    #[inline(always)]
    pub(super) fn is_named(&self, parent: StateId, tape: &Subtree, token: usize) -> bool {
        self.matcher.stack.dfa.traits(parent).has_any(Traits::NAMES) && self.may_be_named(tape, token)
    }

    /// The symbol of an element, and its state before any filter.
    #[inline(always)]
    pub(super) fn step(
        &mut self,
        parent: StateId,
        is_named: bool,
        tape: &Subtree,
        token: usize,
        trail: &mut Trail,
    ) -> Found<(Symbol, StateId)> {
        if self.matcher.alphabet.uses_namespaces {
            self.declare(tape, token, trail)?;
        }
        let Matcher { stack, alphabet, ancestry, .. } = self.matcher;
        let symbol = if is_named { alphabet.of_name(false, tape.key(token), &ancestry.scope) } else { Symbol::ELEMENT };
        Ok((symbol, stack.dfa.step(parent, symbol, alphabet)))
    }

    /// Puts the declarations of a start tag in force, in place of those of the elements that have ended.
    fn declare(&mut self, tape: &Subtree, token: usize, trail: &mut Trail) -> Found<()> {
        let level = trail.lineage.len() + 1;
        self.undeclare(level, trail);
        if !tape.may_declare_namespace(token) {
            return Ok(());
        }
        trail.declaring.push(level);
        let ancestry = &mut self.matcher.ancestry;
        // An error will come again with the events, and then has its place.
        ancestry.scope.open(&tape.tag(token), ancestry.depth + level).map_err(|_| Obstacle::Size)
    }

    /// Takes back the declarations from this level on.
    #[inline]
    pub(super) fn undeclare(&mut self, from: usize, trail: &mut Trail) {
        let ancestry = &mut self.matcher.ancestry;
        while let Some(level) = trail.declaring.pop_if(|level| *level >= from) {
            ancestry.scope.close(ancestry.depth + level);
        }
    }

    /// The state that `step` has given, with its filters decided.
    #[inline(always)]
    pub(super) fn decide(
        &mut self,
        parent: StateId,
        (symbol, state): (Symbol, StateId),
        tape: &Subtree,
        token: usize,
        trail: &mut Trail,
    ) -> Found<StateId> {
        if !self.matcher.stack.dfa.traits(state).has_any(Traits::UNDECIDED) {
            return Ok(state);
        }
        if self.plan.has_climbing_filter {
            trail.above.charge(tape)?;
        }
        let bits = match self.filter_by_steps(state, tape, token, trail) {
            Some(bits) => Some(bits),
            // The filter may be a field's, whose doubts would then count twice.
            None if trail.is_in_record => return Err(Obstacle::Nesting),
            None => self.filter_by_evaluator(state, &tape.below(token), token == 0)?,
        };
        let Matcher { stack, alphabet, prober, .. } = self.matcher;
        Ok(stack.dfa.admit(parent, symbol, &prober.admitted, bits.map(|bits| (state, bits)), alphabet))
    }

    /// Admits the members of an undecided state whose filters hold, and returns a bit for each.
    #[inline]
    fn filter_by_steps(
        &mut self,
        undecided: StateId,
        tape: &Subtree,
        token: usize,
        trail: &mut Trail,
    ) -> Option<usize> {
        let Matcher { stack, prober, ancestry, .. } = self.matcher;
        let dfa = &stack.dfa;
        let mut bits = 0;
        prober.admitted.clear();
        for (member, index) in dfa.members(undecided).zip(0..) {
            let probe = dfa.nfa.filter(member).filter(|_| dfa.nfa.index(member).is_none())?;
            let holds = match self.plan.filters[probe.0 as usize].as_ref()? {
                TapeFilter::Condition(condition) => {
                    let ancestors = trail.above.ancestors(Spot::new(tape, token, &trail.lineage, ancestry));
                    Walker { tape, memory: &prober.memory, ancestors: &ancestors }.holds(condition, token)?
                }
                // The prober counts the children of the matcher's own element, since some of those come as events.
                TapeFilter::Position(_) if token == 0 => return None,
                TapeFilter::Position(wanted) => trail.count(member) == *wanted,
            };
            if holds {
                prober.admitted.push(member);
                bits |= 1usize.checked_shl(index)?;
            }
        }
        Some(bits)
    }

    /// Admits the members whose filters hold, of whatever form. It returns a bit for each only if they are few.
    #[inline(never)]
    fn filter_by_evaluator(&mut self, undecided: StateId, tape: &Subtree, may_count: bool) -> Found<Option<usize>> {
        let Matcher { stack, prober, ancestry, .. } = self.matcher;
        let dfa = &stack.dfa;
        let mut filters = dfa.members(undecided).filter_map(|member| dfa.nfa.filter(member));
        if !may_count && filters.any(|id| prober.is_positional(id)) {
            return Err(Obstacle::Surroundings);
        }
        let tag = tape.tag(0);
        let trees = Trees { tape: Some(tape), spool: None };
        let subject = Subject { event: &tag, part: Part::Whole, depth: ancestry.depth + 1, trees };
        prober.admitted.clear();
        // An error will come again with the events, and then has its place.
        let obstacle = if self.plan.has_climbing_filter { Obstacle::Paths } else { Obstacle::Size };
        prober.filter_all(undecided, &subject, dfa).map_err(|_| obstacle)
    }

    /// Whether an element may hold another match.
    #[inline(always)]
    pub(super) fn has_nested(&self, tape: &Subtree, token: usize) -> bool {
        Self::has_any(&self.plan.nested, tape, token)
    }

    /// Whether a bystander that is no record may hold one. It has this level on the tape.
    pub(super) fn may_hold_records(&self, tape: &Subtree, token: usize, level: usize) -> bool {
        self.plan.whereabouts.as_ref().is_none_or(|whereabouts| {
            self.matcher.ancestry.depth + level < whereabouts.deepest
                && (self.matcher.wants_names() || Self::has_any(&whereabouts.names, tape, token))
        })
    }

    #[inline(always)]
    fn has_any(names: &Nested, tape: &Subtree, token: usize) -> bool {
        let inside = tape.inside(token);
        match names {
            _ if inside.is_empty() => false,
            Nested::AnyName => tape.find_element(inside, true, None).is_some(),
            Nested::Endings(endings) => {
                endings.iter().any(|ending| has_name_that_ends(tape, token, ending.get().bytes))
            }
            Nested::Names(names) => {
                names.iter().any(|name| tape.find_element(inside.clone(), true, Some(name.get())).is_some())
            }
        }
    }
}
