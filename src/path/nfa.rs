//! One nondeterministic automaton for many paths, in which common prefixes are stored once.

use super::alphabet::{ANY_ATTRIBUTE, ANY_ELEMENT, COMMENT, NODE, TEXT, TestId, Tests};
use super::guard::{GuardId, Guards, Hop, Route, UNGUARDED};
use super::query::{Query, Variable};
use super::receiver::Reads;
use foldhash::HashMap;

pub(super) const NONE: u32 = u32::MAX;

/// The kinds of node that a state has edges for.
pub(super) mod sees {
    pub(crate) const ELEMENTS: u8 = 1;
    pub(crate) const TEXT: u8 = 2;
    /// Comments and processing instructions.
    pub(crate) const OTHERS: u8 = 4;
    pub(crate) const ATTRIBUTES: u8 = 8;
    /// It matters what a child element is called.
    pub(crate) const NAMES: u8 = 16;
    /// A predicate asks about the node that led here.
    pub(crate) const ITSELF: u8 = 32;
    /// No child element leads to a dead state.
    pub(crate) const EVERY_ELEMENT: u8 = 64;
    /// The DFA's state is none yet: it only lists the guards to decide.
    pub(crate) const VERDICTS: u8 = 128;
    pub(crate) const CONTENT: u8 = ELEMENTS | TEXT | OTHERS;
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Step,
    /// The state of a `//`, which stays in every descendant.
    Loop,
    /// Only says that a variable is open, for its children with absolute paths.
    Marker,
}

#[derive(Clone)]
pub(super) struct State {
    /// A bit for each test, modulo 64, that has an edge. It spares most look-ups.
    tests: u64,
    /// The loop state that comes with this one.
    pub(super) below: u32,
    /// Another target of the same source and test, under another guard.
    alternative: u32,
    /// What must hold for a node to get here.
    pub(super) guard: GuardId,
    /// The first of its entries in `Nfa::accepts`.
    accept: u32,
    /// The outermost variables that it works for; it is dropped once one of them matches.
    pub(super) group: u32,
    pub(super) sees: u8,
    pub(super) reads: Reads,
    pub(super) role: Role,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Accept {
    pub(super) variable: u32,
    pub(super) is_absolute: bool,
    next: u32,
}

#[derive(Clone)]
pub(super) struct Binding {
    pub(super) parent: u32,
    pub(super) group: u32,
    pub(super) reads: Reads,
    /// Where the paths of its children start: the ordinary ones, and the outermost ones.
    pub(super) starts: [u32; 2],
    pub(super) marker: u32,
}

#[derive(Default)]
pub(super) struct Nfa {
    pub(super) states: Vec<State>,
    edges: HashMap<(u32, TestId), u32>,
    guarded_edges: HashMap<(u32, GuardId), u32>,
    accepts: Vec<Accept>,
    pub(super) bindings: Vec<Binding>,
    /// For a query, the states at the root; for atoms, the start of each.
    pub(super) roots: Vec<u32>,
    /// How many variables have a path at all.
    pub(super) reachable: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reading {
    /// For input whose verdicts are all known.
    Exact,
    /// For input whose verdicts are not: nothing is outermost, and the paths inside predicates count too.
    Hopeful,
}

impl Nfa {
    pub(super) fn of_query(query: &Query, reading: Reading) -> Self {
        let mut nfa = Self::default();
        let mut absolute_starts = HashMap::default();
        for (declared, index) in query.variables.iter().zip(0..) {
            let (parent, is_outermost) = (declared.parent.0, declared.is_outermost && reading == Reading::Exact);
            let group = if is_outermost { parent } else { NONE };
            nfa.bindings.push(Binding { parent, group, reads: declared.reads, starts: [NONE; 2], marker: NONE });
            for route in &declared.routes {
                let start = if route.absolute {
                    if nfa.bindings[parent as usize].marker == NONE {
                        nfa.bindings[parent as usize].marker = nfa.add_state(NONE, Role::Marker);
                    }
                    *absolute_starts.entry(group).or_insert_with(|| nfa.add_root(group))
                } else {
                    nfa.start_under(parent, group)
                };
                let end = nfa.add_route(start, route, &query.guards, reading);
                nfa.add_accept(end, index, route.absolute);
            }
        }
        nfa.reachable = 1 + query.variables.iter().filter(|declared| !declared.routes.is_empty()).count();
        let root = nfa.add_root(NONE);
        nfa.add_accept(root, Variable::ROOT.0, false);
        nfa
    }

    /// Each atom is a variable with a root of its own.
    pub(super) fn of_atoms(guards: &Guards) -> Self {
        let mut nfa = Self { reachable: guards.atoms.len(), ..Self::default() };
        for (atom, index) in guards.atoms.iter().zip(0..) {
            nfa.bindings.push(Binding {
                parent: NONE,
                group: NONE,
                reads: Reads::NOTHING,
                starts: [NONE; 2],
                marker: NONE,
            });
            let start = nfa.add_root(NONE);
            for route in &atom.routes {
                let end = nfa.add_route(start, route, guards, Reading::Exact);
                nfa.add_accept(end, index, false);
            }
        }
        nfa
    }

    fn add_state(&mut self, group: u32, role: Role) -> u32 {
        let sees = if role == Role::Loop { sees::ELEMENTS | sees::EVERY_ELEMENT } else { 0 };
        let (below, alternative, guard, accept) = (NONE, NONE, UNGUARDED, NONE);
        self.states.push(State {
            tests: 0,
            below,
            alternative,
            guard,
            accept,
            group,
            sees,
            reads: Reads::NOTHING,
            role,
        });
        self.states.len() as u32 - 1
    }

    fn add_root(&mut self, group: u32) -> u32 {
        let root = self.add_state(group, Role::Step);
        self.roots.push(root);
        root
    }

    fn start_under(&mut self, parent: u32, group: u32) -> u32 {
        let which = usize::from(group != NONE);
        if self.bindings[parent as usize].starts[which] == NONE {
            self.bindings[parent as usize].starts[which] = self.add_state(group, Role::Step);
        }
        self.bindings[parent as usize].starts[which]
    }

    fn add_accept(&mut self, state: u32, variable: u32, is_absolute: bool) {
        let next = std::mem::replace(&mut self.states[state as usize].accept, self.accepts.len() as u32);
        self.accepts.push(Accept { variable, is_absolute, next });
    }

    fn add_route(&mut self, start: u32, route: &Route, guards: &Guards, reading: Reading) -> u32 {
        let mut state = start;
        for hop in &route.hops {
            let known = self.states.len();
            state = self.add_hop(state, hop, &guards.tests);
            if reading == Reading::Hopeful && hop.guard != UNGUARDED && state as usize >= known {
                self.add_atoms(state, hop.guard, guards);
            }
        }
        state
    }

    fn add_atoms(&mut self, start: u32, guard: GuardId, guards: &Guards) {
        for atom in &guards.atoms[guards.guards[guard as usize].atoms.clone()] {
            for route in &atom.routes {
                let end = self.add_route(start, route, guards, Reading::Hopeful);
                let end = &mut self.states[end as usize];
                end.sees |= sees::ITSELF;
                end.reads = end.reads.and(Reads::VALUES.when(atom.summary.keeps().is_some()));
            }
        }
    }

    fn add_hop(&mut self, mut from: u32, hop: &Hop, tests: &Tests) -> u32 {
        let group = self.states[from as usize].group;
        if hop.descends {
            if self.states[from as usize].below == NONE {
                self.states[from as usize].below = self.add_state(group, Role::Loop);
            }
            from = self.states[from as usize].below;
        }
        let first = self.first_target(from, hop.test);
        // An unguarded target always comes first among its alternatives.
        let unguarded = first.filter(|&first| self.states[first as usize].guard == UNGUARDED);
        if let Some(known) =
            if hop.guard == UNGUARDED { unguarded } else { self.guarded_edges.get(&(from, hop.guard)).copied() }
        {
            return known;
        }
        let target = self.add_state(group, Role::Step);
        let alternative = match unguarded {
            Some(head) => std::mem::replace(&mut self.states[head as usize].alternative, target),
            None => self.edges.insert((from, hop.test), target).unwrap_or(NONE),
        };
        (self.states[target as usize].alternative, self.states[target as usize].guard) = (alternative, hop.guard);
        if hop.guard != UNGUARDED {
            self.guarded_edges.insert((from, hop.guard), target);
        }
        let source = &mut self.states[from as usize];
        source.tests |= 1 << (hop.test % 64);
        source.sees |= match (hop.test, tests.named(hop.test)) {
            (ANY_ELEMENT, _) => sees::ELEMENTS | sees::EVERY_ELEMENT,
            (TEXT, _) => sees::TEXT,
            (COMMENT, _) => sees::OTHERS,
            (NODE, _) => sees::CONTENT,
            (ANY_ATTRIBUTE, _) | (_, Some(true)) => sees::ATTRIBUTES,
            _ => sees::ELEMENTS | sees::NAMES,
        };
        target
    }

    #[inline]
    fn first_target(&self, from: u32, test: TestId) -> Option<u32> {
        if self.states[from as usize].tests & 1 << (test % 64) == 0 {
            return None;
        }
        self.edges.get(&(from, test)).copied()
    }

    /// Where a node that passes `tests` leads from a state, whatever the guards say.
    #[inline]
    pub(super) fn targets(&self, from: u32, tests: &[TestId]) -> impl Iterator<Item = u32> {
        let next = |&state: &u32| Some(self.states[state as usize].alternative).filter(|&next| next != NONE);
        tests.iter().flat_map(move |&test| std::iter::successors(self.first_target(from, test), next))
    }

    #[inline]
    pub(super) fn accepts(&self, state: u32) -> impl Iterator<Item = Accept> {
        let entry = |index: u32| self.accepts.get(index as usize).copied();
        std::iter::successors(entry(self.states[state as usize].accept), move |accept| entry(accept.next))
    }
}
