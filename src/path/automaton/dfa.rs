//! The lazy DFA: a cache of the subset construction, filled only where the input leads.
//!
//! A step over an edge with filters stops halfway, in an *undecided* state that lists the NFA states behind
//! those filters. `admit` finishes it, given the ones that the node gets into after all.

use super::alphabet::{Alphabet, Symbol};
use super::nfa::{Children, Nfa, NfaState, Owner, Stay, Traits};
use crate::path::plan::{Plan, TestId};
use crate::path::visitor::{Matches, Variable};
use crate::sax::TopLevel;
use foldhash::HashMap;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::rc::Rc;
use std::sync::Arc;

/// It is void once the cache has been cleared.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(in crate::path) struct StateId(u32);

/// In the table: the edge has not been worked out.
const UNKNOWN: StateId = StateId(u32::MAX);

/// All that a state is: its traits, how many NFA states it has, those, and then its variables.
/// It outlives a clearing of the cache.
pub(super) type Key = Rc<[u32]>;
/// Where the two numbers at the start of a key lie.
const KEY_TRAITS: usize = 0;
const KEY_MEMBER_COUNT: usize = 1;
const KEY_HEADER: usize = 2;

pub(in crate::path) struct Dfa {
    pub(super) plan: Arc<Plan>,
    pub(in crate::path) nfa: Arc<Nfa>,
    keys: Vec<Key>,
    traits: Vec<Traits>,
    /// For each state, how many attributes of one tag may have an edge. `u8::MAX` stands for any number.
    attribute_edges: Vec<u8>,
    ids: HashMap<Key, StateId>,
    /// A row of `width` targets for each state: by symbol, or for an undecided state by the set of filters that held.
    table: Vec<StateId>,
    width: usize,
    /// By state, symbol and admitted NFA states.
    other_edges: HashMap<Box<[u32]>, StateId>,
    edge: Vec<u32>,
    bytes: usize,
    pub(super) limit: usize,
    /// How often the cache was cleared.
    pub(in crate::path) epoch: u64,
    /// How many states were made for the root and for elements, which is what the paper counts.
    pub(in crate::path) element_states: u64,
    /// For each variable, and then for each of `Plan::branches`.
    pub(in crate::path) has_matched: Vec<bool>,
    /// How many variables could match, but have not. The fields that batches give do not count.
    pub(in crate::path) unmatched: usize,
}

impl Dfa {
    /// `limit` is the size in bytes at which its states are thrown away.
    pub(in crate::path) fn new(plan: Arc<Plan>, nfa: Arc<Nfa>, limit: usize) -> Self {
        let has_matched = vec![false; plan.bindings.len() + plan.branches.len()];
        let width = (plan.tests.len() + 5).min(256);
        let unmatched = nfa.reachable;
        Self {
            plan,
            nfa,
            keys: Vec::new(),
            traits: Vec::new(),
            attribute_edges: Vec::new(),
            ids: HashMap::default(),
            table: Vec::new(),
            width,
            other_edges: HashMap::default(),
            edge: Vec::new(),
            bytes: 0,
            limit,
            epoch: 0,
            element_states: 0,
            has_matched,
            unmatched,
        }
    }

    pub(in crate::path) fn unused_copy(&self) -> Self {
        Self::new(self.plan.clone(), self.nfa.clone(), self.limit)
    }

    #[inline]
    pub(in crate::path) fn traits(&self, state: StateId) -> Traits {
        self.traits[state.0 as usize]
    }

    /// No more attributes of an element in this state can match.
    #[inline]
    pub(in crate::path) fn most_attributes(&self, state: StateId) -> usize {
        match self.attribute_edges[state.0 as usize] {
            u8::MAX => usize::MAX,
            edges => usize::from(edges),
        }
    }

    pub(super) fn key(&self, state: StateId) -> &Key {
        &self.keys[state.0 as usize]
    }

    /// Its NFA states. Those of an undecided state are in the order of their filters.
    #[inline]
    pub(in crate::path) fn members(&self, state: StateId) -> impl ExactSizeIterator<Item = NfaState> {
        let key = self.key(state);
        key[KEY_HEADER..][..key[KEY_MEMBER_COUNT] as usize].iter().map(|&number| NfaState::from_number(number))
    }

    #[inline]
    pub(in crate::path) fn matches(&self, state: StateId) -> Matches<'_> {
        let key = self.key(state);
        Matches {
            variables: &key[KEY_HEADER + key[KEY_MEMBER_COUNT] as usize..],
            slot: state.0 as usize,
            epoch: self.epoch,
        }
    }

    #[inline]
    pub(super) fn is_full(&self) -> bool {
        self.bytes > self.limit
    }

    pub(super) fn clear(&mut self) {
        // New ones, since emptied ones would keep their memory.
        self.keys = Vec::new();
        self.traits = Vec::new();
        self.attribute_edges = Vec::new();
        self.ids = HashMap::default();
        self.table = Vec::new();
        self.other_edges = HashMap::default();
        self.bytes = 0;
        self.epoch += 1;
    }

    /// The state of the root, which a search may have put into the `admitted` states too.
    pub(in crate::path) fn start(&mut self, admitted: &[NfaState]) -> StateId {
        self.element_states = self.element_states.max(1);
        self.close(Vec::new(), [&self.nfa.roots, admitted].concat(), true)
    }

    /// The state of the root, set for an input with this top level.
    pub(in crate::path) fn with_usual_starts(&mut self, root: StateId, top_level: TopLevel) -> StateId {
        let is_usual = |member: &NfaState| self.nfa.usual_starts().any(|(_, start)| start == *member);
        let mut members: Vec<_> = self.members(root).filter(|member| !is_usual(member)).collect();
        members.extend(self.nfa.usual_starts().filter(|(own, _)| *own == top_level).map(|(_, start)| start));
        let variables = self.matches(root).variables.to_vec();
        self.state_of(self.traits(root), members, &variables)
    }

    /// The state of a child with `symbol`, which may be undecided.
    #[inline]
    pub(in crate::path) fn step(&mut self, from: StateId, symbol: Symbol, alphabet: &Alphabet) -> StateId {
        match self.entry(from, symbol.0 as usize) {
            Some(&mut target) if target != UNKNOWN => target,
            _ => self.step_slowly(from, symbol, alphabet),
        }
    }

    #[inline]
    fn entry(&mut self, from: StateId, column: usize) -> Option<&mut StateId> {
        (column < self.width).then(|| &mut self.table[from.0 as usize * self.width + column])
    }

    #[inline(never)]
    fn step_slowly(&mut self, from: StateId, symbol: Symbol, alphabet: &Alphabet) -> StateId {
        if let Some(&target) = self.other_edges.get(&[from.0, symbol.0][..]) {
            return target;
        }
        let targets = self.members(from).flat_map(|member| self.nfa.targets(member, alphabet.passed(symbol)));
        let mut filtered: Vec<_> =
            targets.filter_map(|target| Some((self.nfa.filter(target)?, target.number()))).collect();
        filtered.sort_unstable();
        let target = match filtered.len() as u32 {
            0 => self.successor(from, symbol, &[], true, alphabet),
            // It is not shared, for its row depends on the edge.
            count => {
                let header = [Traits::UNDECIDED.0.into(), count];
                let members = filtered.into_iter().map(|(_, number)| number);
                self.add(header.into_iter().chain(members).collect())
            }
        };
        match self.entry(from, symbol.0 as usize) {
            Some(entry) => *entry = target,
            None => self.remember([from.0, symbol.0].into(), target),
        }
        target
    }

    fn remember(&mut self, edge: Box<[u32]>, target: StateId) {
        self.bytes += 64 + size_of_val(&*edge);
        self.other_edges.insert(edge, target);
    }

    /// The state of a child that enters the `admitted` states besides those without a filter.
    /// `row` may have the undecided state of the step, and a bit for each of its members that is admitted.
    #[inline]
    pub(in crate::path) fn admit(
        &mut self,
        from: StateId,
        symbol: Symbol,
        admitted: &[NfaState],
        row: Option<(StateId, usize)>,
        alphabet: &Alphabet,
    ) -> StateId {
        let in_table = row.and_then(|(undecided, bits)| self.entry(undecided, bits).copied());
        if let Some(known) = in_table.filter(|&known| known != UNKNOWN) {
            return known;
        }
        self.edge.clear();
        // The zero tells it from the edge of a plain step.
        self.edge.extend([from.0, symbol.0, 0].into_iter().chain(admitted.iter().map(|state| state.number())));
        if let Some(&known) = self.other_edges.get(&self.edge[..]).filter(|_| in_table.is_none()) {
            return known;
        }
        let target = self.successor(from, symbol, admitted, true, alphabet);
        match row.and_then(|(undecided, bits)| self.entry(undecided, bits)) {
            Some(entry) => *entry = target,
            None => self.remember(self.edge[..].into(), target),
        }
        target
    }

    /// The state of a child if every filter holds.
    pub(in crate::path) fn step_hopefully(&mut self, from: StateId, symbol: Symbol, alphabet: &Alphabet) -> StateId {
        let state = self.step(from, symbol, alphabet);
        if !self.traits(state).has_any(Traits::UNDECIDED) {
            return state;
        }
        let all: Vec<_> = self.members(state).collect();
        self.admit(from, symbol, &all, None, alphabet)
    }

    /// Without `may_bind`, routes lead through the child but none ends in it.
    pub(in crate::path) fn successor(
        &mut self,
        from: StateId,
        symbol: Symbol,
        admitted: &[NfaState],
        may_bind: bool,
        alphabet: &Alphabet,
    ) -> StateId {
        let nfa = &self.nfa;
        let tests = alphabet.passed(symbol);
        let is_element = tests.first() == Some(&TestId::ANY_ELEMENT);
        let mut kept = Vec::new();
        let mut entered = admitted.to_vec();
        for member in self.members(from) {
            let stay = nfa.state(member).stay;
            if stay == Stay::Marker || (stay == Stay::Loop && is_element) {
                kept.push(member);
            }
            entered.extend(nfa.unfiltered_targets(member, tests));
        }
        let known = self.keys.len();
        let target = self.close(kept, entered, may_bind);
        self.element_states += u64::from(is_element && self.keys.len() > known);
        target
    }

    /// Binds the variables that the `entered` states accept, parents first, and starts their children.
    fn close(&mut self, mut members: Vec<NfaState>, mut entered: Vec<NfaState>, may_bind: bool) -> StateId {
        let nfa = &*self.nfa;
        let mut traits = Traits::NONE;
        let mut searches = Vec::new();
        let mut candidates = BinaryHeap::new();
        let mut variables = Vec::new();
        let mut taken = Vec::new();
        loop {
            for id in entered.drain(..) {
                let state = nfa.state(id);
                if state.traits != Traits::NONE || state.stay == Stay::Marker {
                    members.push(id);
                }
                members.extend(state.below);
                searches.extend(nfa.search_marker(id));
                candidates.extend(nfa.accepts(id).map(Reverse));
            }
            let Some(Reverse(accept)) = candidates.pop().filter(|_| may_bind) else { break };
            let variable = accept.variable;
            let binding = &self.plan.bindings[accept.variable.index()];
            let siblings = nfa.children.get(&binding.parent).filter(|_| binding.is_outermost || accept.needs_parent);
            let is_outermost = binding.is_outermost && nfa.has_outermost;
            let is_open = |marker: Option<NfaState>| marker.is_some_and(|marker| members.contains(&marker));
            let is_context = binding.parent != Variable::ROOT && variables.contains(&binding.parent.0);
            let is_outside = |siblings: &Children| {
                // An outermost match must lie strictly inside its context, and inside no other such match.
                !is_open(siblings.open) || (is_outermost && (is_context || is_open(siblings.taken)))
            };
            let is_bound = variables.last() == Some(&variable.0);
            let is_barred = (is_outermost && taken.contains(&Owner::Outermost(binding.parent)))
                || (accept.needs_parent && siblings.is_none_or(is_outside));
            if let Some(branch) = accept.branch.filter(|_| is_bound || !is_barred) {
                self.has_matched[self.plan.bindings.len() + usize::from(branch)] = true;
            }
            if is_bound || is_barred {
                continue;
            }
            if is_outermost {
                taken.push(Owner::Outermost(binding.parent));
                entered.extend(siblings.and_then(|siblings| siblings.taken));
            }
            variables.push(variable.0);
            let is_new = !std::mem::replace(&mut self.has_matched[variable.index()], true);
            self.unmatched -= usize::from(is_new && !binding.is_batched_field);
            // A kind of record that occurs only inside other records deserves no hint.
            if let Some(outermost) = binding.repeats {
                self.unmatched -= usize::from(!std::mem::replace(&mut self.has_matched[outermost.index()], true));
            }
            traits = traits | Traits::BINDS;
            if let Some(children) = nfa.children.get(&variable) {
                entered.extend([children.start, children.outermost_start, children.open].into_iter().flatten());
                let is_needed = |(value, _): &(Variable, _)| !self.plan.is_found_by_routes(*value, &variables);
                if children.starts_numbers || children.values.iter().any(is_needed) {
                    traits = traits | Traits::PROBES;
                }
            }
        }
        members.retain(|&member| !taken.contains(&nfa.state(member).owner));
        // A search from an outermost match may find later ones.
        members.append(&mut searches);
        self.state_of(traits, members, &variables)
    }

    fn state_of(&mut self, own_traits: Traits, mut members: Vec<NfaState>, variables: &[u32]) -> StateId {
        members.sort_unstable();
        members.dedup();
        let traits = members.iter().fold(own_traits, |traits, &member| traits | self.nfa.state(member).traits);
        let header = [traits.0.into(), members.len() as u32];
        let numbers = members.iter().map(|member| member.number());
        let key: Vec<_> = header.into_iter().chain(numbers).chain(variables.iter().copied()).collect();
        self.intern(&key)
    }

    /// The same state, but one from which no variable can be reached.
    pub(in crate::path) fn without_routes(&mut self, state: StateId) -> StateId {
        let members = self.members(state).filter(|&member| self.nfa.state(member).owner == Owner::Keeping).collect();
        let variables = self.matches(state).variables.to_vec();
        self.state_of(Traits::BINDS, members, &variables)
    }

    pub(super) fn intern(&mut self, key: &[u32]) -> StateId {
        if let Some(&known) = self.ids.get(key) {
            return known;
        }
        let id = self.add(key.into());
        self.ids.insert(self.key(id).clone(), id);
        id
    }

    fn add(&mut self, key: Key) -> StateId {
        self.traits.push(Traits(key[KEY_TRAITS] as u16));
        self.table.resize(self.table.len() + self.width, UNKNOWN);
        // The constant is an estimate for the allocations and the entry in `ids`.
        self.bytes += 4 * (key.len() + self.width) + 128;
        let edges = key[KEY_HEADER..][..key[KEY_MEMBER_COUNT] as usize]
            .iter()
            .map(|&member| self.nfa.state(NfaState::from_number(member)).attribute_edges);
        self.attribute_edges.push(edges.fold(0, u8::saturating_add));
        self.keys.push(key);
        StateId(self.keys.len() as u32 - 1)
    }

    /// Takes the `has_matched` of another DFA for the same plan.
    pub(in crate::path) fn learn_matches(&mut self, has_matched: &[bool]) {
        for (index, _) in has_matched.iter().enumerate().filter(|(_, has)| **has) {
            if index < self.plan.bindings.len() {
                self.note_match(Variable(index as u32));
            }
            self.has_matched[index] = true;
        }
    }

    pub(in crate::path) fn note_match(&mut self, variable: Variable) {
        let is_new = !std::mem::replace(&mut self.has_matched[variable.index()], true);
        let binding = &self.plan.bindings[variable.index()];
        self.unmatched -= usize::from(is_new && binding.value.is_none() && !binding.is_batched_field);
        // A field that only nested records have deserves no hint.
        if let Some(field) = binding.repeats.filter(|_| is_new && binding.value.is_some()) {
            self.note_match(field);
        }
    }
}
