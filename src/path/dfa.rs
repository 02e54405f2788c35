//! The lazy DFA: a cache of the subset construction, filled only where the input leads.

use super::alphabet::{ANY_ELEMENT, Alphabet, Symbol};
use super::guard::{GuardId, UNGUARDED};
use super::nfa::{NONE, Nfa, Role, sees};
use super::receiver::{Matches, Reads};
use foldhash::HashMap;
use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};
use std::rc::Rc;

pub(super) type StateId = u32;

/// All that a state is: its flags, two lengths, then its NFA states, its variables and its guards.
/// It outlives a clearing of the cache.
pub(super) type Key = Rc<[u32]>;

const KEY_HEADER: usize = 3;

/// What the hot path needs to know of a state.
#[derive(Clone, Copy)]
pub(super) struct Traits {
    pub(super) sees: u8,
    pub(super) reads: Reads,
    pub(super) binds: bool,
    pub(super) is_guarded: bool,
}

impl Traits {
    #[inline(always)]
    pub(super) fn sees(self, kinds: u8) -> bool {
        self.sees & kinds != 0
    }

    #[inline(always)]
    pub(super) fn is_dead(self) -> bool {
        self.sees == 0 && !self.binds && !self.is_guarded
    }
}

pub(super) struct Dfa {
    pub(super) nfa: Rc<Nfa>,
    keys: Vec<Key>,
    traits: Vec<Traits>,
    ids: HashMap<Key, StateId>,
    /// A row of `width` targets for each state, for the symbols that were seen first.
    table: Vec<StateId>,
    width: usize,
    /// By state, symbol and failed guards.
    other_edges: HashMap<Box<[u32]>, StateId>,
    edge: Vec<u32>,
    bytes: usize,
    pub(super) limit: usize,
    /// How often the cache was cleared.
    pub(super) epoch: u64,
    /// How many states were made for the root and for elements, which is what the paper counts.
    pub(super) element_states: u64,
    pub(super) has_matched: Vec<bool>,
    /// How many variables could match, but have not.
    pub(super) unmatched: usize,
    /// A step to which guards apply stops halfway, for `decide` to finish.
    pub(super) awaits_verdicts: bool,
}

impl Dfa {
    pub(super) fn new(nfa: Rc<Nfa>, tests: usize, limit: usize) -> Self {
        let (keys, traits, ids, table, other_edges, edge) = Default::default();
        let (has_matched, width) = (vec![false; nfa.bindings.len()], (tests + 4).min(256));
        Self {
            unmatched: nfa.reachable,
            nfa,
            keys,
            traits,
            ids,
            table,
            width,
            other_edges,
            edge,
            bytes: 0,
            limit,
            epoch: 0,
            element_states: 0,
            has_matched,
            awaits_verdicts: false,
        }
    }

    pub(super) fn unused_copy(&self) -> Self {
        Self::new(self.nfa.clone(), self.width, self.limit)
    }

    #[inline(always)]
    pub(super) fn traits(&self, state: StateId) -> Traits {
        self.traits[state as usize]
    }

    pub(super) fn key(&self, state: StateId) -> &Key {
        &self.keys[state as usize]
    }

    /// The NFA states, the variables and the guards.
    #[inline(always)]
    fn parts(&self, state: StateId) -> (&[u32], &[u32], &[GuardId]) {
        let key = &self.keys[state as usize];
        let (members, rest) = key[KEY_HEADER..].split_at(key[1] as usize);
        let (variables, guards) = rest.split_at(key[2] as usize);
        (members, variables, guards)
    }

    pub(super) fn members(&self, state: StateId) -> &[u32] {
        self.parts(state).0
    }

    #[inline(always)]
    pub(super) fn matches(&self, state: StateId) -> Matches<'_> {
        Matches { variables: self.parts(state).1, slot: state as usize, epoch: self.epoch }
    }

    /// The guards that were taken to hold on the way into `state`.
    pub(super) fn guards(&self, state: StateId) -> &[GuardId] {
        self.parts(state).2
    }

    #[inline(always)]
    pub(super) fn is_full(&self) -> bool {
        self.bytes > self.limit
    }

    pub(super) fn bytes(&self) -> usize {
        self.bytes
    }

    /// Makes every `StateId` void.
    pub(super) fn clear(&mut self) {
        (self.keys, self.traits, self.ids, self.table, self.other_edges) = Default::default();
        (self.bytes, self.epoch) = (0, self.epoch + 1);
    }

    pub(super) fn start(&mut self, roots: &[u32]) -> StateId {
        self.element_states += 1;
        self.close(Vec::new(), roots.to_vec(), true)
    }

    /// The state of a child with `symbol`, for which the guards `failed`, in ascending order, do not hold.
    #[inline(always)]
    pub(super) fn step(&mut self, from: StateId, symbol: Symbol, failed: &[GuardId], alphabet: &Alphabet) -> StateId {
        if failed.is_empty() && (symbol as usize) < self.width {
            let target = self.table[from as usize * self.width + symbol as usize];
            if target != NONE {
                return target;
            }
        }
        self.step_slowly(from, symbol, failed, alphabet)
    }

    #[inline(never)]
    fn step_slowly(&mut self, from: StateId, symbol: Symbol, failed: &[GuardId], alphabet: &Alphabet) -> StateId {
        self.edge.clear();
        self.edge.extend([from, symbol].iter().chain(failed));
        if let Some(&target) = self.other_edges.get(&self.edge[..]) {
            return target;
        }
        let target = match self.halfway(from, symbol, alphabet) {
            Some(halfway) => halfway,
            None => self.successor(from, symbol, |guard| failed.binary_search(&guard).is_err(), true, alphabet),
        };
        self.remember(from, Some(symbol as usize).filter(|_| failed.is_empty()), target)
    }

    /// Stores an edge in the table if `column` is in it, and else under `self.edge`.
    fn remember(&mut self, from: StateId, column: Option<usize>, target: StateId) -> StateId {
        if let Some(column) = column.filter(|&column| column < self.width) {
            self.table[from as usize * self.width + column] = target;
        } else {
            self.bytes += 64 + 4 * self.edge.len();
            self.other_edges.insert(self.edge[..].into(), target);
        }
        target
    }

    /// A state of this edge alone that lists its guards, if it has any and they are awaited.
    pub(super) fn halfway(&mut self, from: StateId, symbol: Symbol, alphabet: &Alphabet) -> Option<StateId> {
        let members = Some(self.members(from)).filter(|_| self.awaits_verdicts)?;
        let targets = members.iter().flat_map(|&member| self.nfa.targets(member, alphabet.passed(symbol)));
        let guards = targets.map(|target| self.nfa.states[target as usize].guard).filter(|&guard| guard != UNGUARDED);
        let key: Key = [sees::VERDICTS.into(), 0, 0].into_iter().chain(guards.collect::<BTreeSet<_>>()).collect();
        (key.len() > KEY_HEADER).then(|| self.add(key))
    }

    /// Finishes the step from `from` by `symbol`. `held` are indices into the guards of `halfway`.
    #[inline]
    pub(super) fn decide(
        &mut self,
        [from, halfway]: [StateId; 2],
        symbol: Symbol,
        held: &[u32],
        alphabet: &Alphabet,
    ) -> StateId {
        let column = held.iter().try_fold(0, |bits, &index| Some(bits | 1usize.checked_shl(index)?));
        let known = match column.filter(|&column| column < self.width) {
            Some(column) => self.table[halfway as usize * self.width + column],
            None => {
                self.edge.clear();
                self.edge.extend([halfway].iter().chain(held));
                self.other_edges.get(&self.edge[..]).copied().unwrap_or(NONE)
            }
        };
        if known != NONE {
            return known;
        }
        let held: Vec<_> = held.iter().map(|&index| self.guards(halfway)[index as usize]).collect();
        let target = self.successor(
            from,
            symbol,
            |guard| guard == UNGUARDED || held.binary_search(&guard).is_ok(),
            true,
            alphabet,
        );
        self.remember(halfway, column, target)
    }

    /// Without `may_bind`, paths lead through the child but none ends in it.
    pub(super) fn successor(
        &mut self,
        from: StateId,
        symbol: Symbol,
        holds: impl Fn(GuardId) -> bool,
        may_bind: bool,
        alphabet: &Alphabet,
    ) -> StateId {
        let (nfa, tests) = (&self.nfa, alphabet.passed(symbol));
        let (is_element, mut kept, mut entered) = (tests[0] == ANY_ELEMENT, Vec::new(), Vec::new());
        for &member in self.members(from) {
            let role = nfa.states[member as usize].role;
            if role == Role::Marker || (role == Role::Loop && is_element) {
                kept.push(member);
            }
            entered.extend(nfa.targets(member, tests).filter(|&target| holds(nfa.states[target as usize].guard)));
        }
        let known = self.keys.len();
        let target = self.close(kept, entered, may_bind);
        self.element_states += u64::from(is_element && self.keys.len() > known);
        target
    }

    /// Binds the variables that the `entered` states accept, parents first, and starts their children.
    fn close(&mut self, mut members: Vec<u32>, mut entered: Vec<u32>, may_bind: bool) -> StateId {
        let nfa = &*self.nfa;
        let (mut candidates, mut variables, mut guards, mut won) =
            (BinaryHeap::new(), Vec::new(), Vec::new(), Vec::new());
        let mut reads = Reads::NOTHING;
        loop {
            for id in entered.drain(..).filter(|&id| id != NONE) {
                let state = &nfa.states[id as usize];
                members.extend((state.sees != 0 || state.role == Role::Marker).then_some(id));
                members.extend((state.below != NONE).then_some(state.below));
                guards.extend((state.guard != UNGUARDED).then_some(state.guard));
                reads = reads.and(state.reads);
                candidates.extend(nfa.accepts(id).map(Reverse));
            }
            let Some(Reverse(accept)) = candidates.pop().filter(|_| may_bind) else { break };
            let binding = &nfa.bindings[accept.variable as usize];
            let is_outermost = binding.group != NONE;
            // An absolute path counts only inside its parent's match, and an item only strictly inside.
            let is_outside = || {
                !members.contains(&nfa.bindings[binding.parent as usize].marker)
                    || (is_outermost && variables.contains(&binding.parent))
            };
            if variables.last() == Some(&accept.variable)
                || won.contains(&binding.group)
                || (accept.is_absolute && is_outside())
            {
                continue;
            }
            won.extend(is_outermost.then_some(binding.group));
            variables.push(accept.variable);
            self.unmatched -= usize::from(!std::mem::replace(&mut self.has_matched[accept.variable as usize], true));
            reads = reads.and(binding.reads);
            entered.extend(binding.starts.into_iter().chain([binding.marker]));
        }
        members.retain(|&member| !won.contains(&nfa.states[member as usize].group));
        for set in [&mut members, &mut guards] {
            set.sort();
            set.dedup();
        }
        let seen = members.iter().fold(0, |seen, &member| seen | nfa.states[member as usize].sees);
        let header = [u32::from(seen) | u32::from(reads.0) << 8, members.len() as u32, variables.len() as u32];
        self.intern(&[&header[..], &members, &variables, &guards].concat())
    }

    pub(super) fn intern(&mut self, key: &[u32]) -> StateId {
        if let Some(&known) = self.ids.get(key) {
            return known;
        }
        let id = self.add(key.into());
        self.ids.insert(self.keys[id as usize].clone(), id);
        id
    }

    fn add(&mut self, key: Key) -> StateId {
        let is_guarded = key.len() > KEY_HEADER + (key[1] + key[2]) as usize;
        self.traits.push(Traits {
            sees: key[0] as u8,
            reads: Reads((key[0] >> 8) as u8),
            binds: key[2] > 0,
            is_guarded,
        });
        self.table.resize(self.table.len() + self.width, NONE);
        self.bytes += 4 * (key.len() + self.width) + 128;
        self.keys.push(key);
        self.keys.len() as StateId - 1
    }

    /// Whether anything inside the current element can match.
    #[inline(always)]
    pub(super) fn is_alive(&self, state: StateId) -> bool {
        self.traits(state).sees(sees::CONTENT)
    }
}
