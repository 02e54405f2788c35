//! One nondeterministic automaton for many routes, in which common prefixes are stored once.

use crate::path::plan::index::FilterIndex;
use crate::path::plan::{Hop, Plan, ProbeId, TestId, Tests};
use crate::path::visitor::Variable;
use crate::sax::TopLevel;
use foldhash::HashMap;
use std::num::NonZeroU32;
use std::ops::BitOr;

/// Its number from 1, so that an `Option` of it takes no more room.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(in crate::path) struct NfaState(NonZeroU32);

impl NfaState {
    #[inline]
    pub(super) fn from_number(number: u32) -> Self {
        Self(NonZeroU32::new(number).unwrap_or(NonZeroU32::MIN))
    }

    #[inline]
    pub(super) fn number(self) -> u32 {
        self.0.get()
    }
}

/// What the hot path needs to know of a state: mostly, the kinds of node that it has edges for.
#[derive(Clone, Copy, Default, PartialEq)]
pub(in crate::path) struct Traits(pub(super) u16);

impl Traits {
    pub(in crate::path) const NONE: Self = Self(0);
    pub(in crate::path) const ELEMENTS: Self = Self(1);
    pub(in crate::path) const TEXT: Self = Self(2);
    /// Comments and processing instructions.
    pub(in crate::path) const OTHERS: Self = Self(4);
    pub(in crate::path) const CONTENT: Self = Self(7);
    pub(in crate::path) const ATTRIBUTES: Self = Self(8);
    /// It matters what a child element is called.
    pub(in crate::path) const NAMES: Self = Self(16);
    /// No child element leads to a dead state.
    pub(in crate::path) const EVERY_ELEMENT: Self = Self(32);
    /// The node binds a variable.
    pub(in crate::path) const BINDS: Self = Self(64);
    /// The DFA's state is none yet: it only lists the NFA states whose filters must be decided.
    pub(in crate::path) const UNDECIDED: Self = Self(128);
    /// A search or a value is to be evaluated for the node.
    pub(in crate::path) const PROBES: Self = Self(256);
    /// The node must stay in the spool when it has passed.
    pub(in crate::path) const KEPT: Self = Self(512);

    #[inline]
    pub(in crate::path) fn has_any(self, others: Self) -> bool {
        self.0 & others.0 != 0
    }

    #[inline]
    pub(super) fn without(self, others: Self) -> Self {
        Self(self.0 & !others.0)
    }
}

impl BitOr for Traits {
    type Output = Self;

    #[inline]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// How long a state stays in the set.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stay {
    /// For one node.
    Step,
    /// In every element below: the state of a `//`.
    Loop,
    /// In every node below. It says that something is open.
    Marker,
}

/// What a state works for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Owner {
    Variables,
    /// The outermost variables of this parent. It is dropped once one of them matches.
    Outermost(Variable),
    /// The past that the plan keeps.
    Keeping,
}

#[derive(Clone)]
pub(super) struct State {
    /// A bit for each test, modulo 32, that has an edge. It spares most look-ups.
    tests: u32,
    /// The loop or the marker that comes with this one.
    pub(super) below: Option<NfaState>,
    /// Another target of the same source and test, under another filter.
    alternative: Option<NfaState>,
    /// What must hold for a node to get here.
    pub(super) filter: Option<ProbeId>,
    /// The last of its entries in `Nfa::accepts`, from 1.
    accept: Option<NonZeroU32>,
    pub(super) owner: Owner,
    pub(super) traits: Traits,
    pub(super) stay: Stay,
    has_searches: bool,
    /// It stands for the states behind the filters of an index, and is never entered itself.
    is_index: bool,
    /// How many attributes of one tag may have an edge, if that is less than the greatest value.
    pub(super) attribute_edges: u8,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Accept {
    pub(super) variable: Variable,
    /// Its route did not come through the parent's match, so it counts only if that is open.
    pub(super) needs_parent: bool,
    /// The index in `Plan::branches` of the branch of a union that its route stands for.
    pub(super) branch: Option<u16>,
    next: Option<NonZeroU32>,
}

/// What happens when a variable that has others under it is bound.
#[derive(Clone, Default)]
pub(super) struct Children {
    /// Where the routes to the ordinary ones start.
    pub(super) start: Option<NfaState>,
    /// Where the routes to the outermost ones start.
    pub(super) outermost_start: Option<NfaState>,
    /// The marker that says that this variable is open.
    pub(super) open: Option<NfaState>,
    /// The marker that says that an outermost one is open, for those that a search finds.
    pub(super) taken: Option<NfaState>,
    pub(super) values: Vec<(Variable, ProbeId)>,
    /// The matches of a variable under it are numbered from here.
    pub(super) starts_numbers: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(in crate::path) enum Purpose {
    Matching,
    /// Only the routes to records, of which none is outermost, so that a whole one in a torn one counts.
    FindingRecords,
}

#[derive(Default)]
pub(in crate::path) struct Nfa {
    states: Vec<State>,
    edges: HashMap<(NfaState, TestId), NfaState>,
    filtered_edges: HashMap<(NfaState, TestId, ProbeId), NfaState>,
    indexes: HashMap<NfaState, FilterIndex<NfaState>>,
    accepts: Vec<Accept>,
    search_markers: HashMap<NfaState, NfaState>,
    /// The searches that each marker stands for, each with the state that its nodes enter.
    searches: HashMap<NfaState, Vec<(ProbeId, NfaState)>>,
    pub(super) children: HashMap<Variable, Children>,
    pub(super) roots: Vec<NfaState>,
    /// Where the routes to the usual records start. Those for the current input are added to the root's state.
    usual_starts: HashMap<(TopLevel, Owner), NfaState>,
    /// How many variables have a route at all, less the fields that batches give.
    pub(super) reachable: usize,
    pub(super) has_outermost: bool,
    /// A probe may have to be evaluated for an attribute.
    pub(in crate::path) probes_attributes: bool,
}

impl Nfa {
    pub(in crate::path) fn new(plan: &Plan, purpose: Purpose) -> Self {
        let mut nfa = Self { has_outermost: purpose == Purpose::Matching, ..Self::default() };
        let mut roots = HashMap::default();
        let mut is_needed: Vec<_> =
            plan.bindings.iter().map(|binding| binding.is_record || purpose == Purpose::Matching).collect();
        // Parents come before their children, so one pass backwards reaches every ancestor.
        for (index, binding) in plan.bindings.iter().enumerate().rev() {
            is_needed[binding.parent.index()] |= is_needed[index];
        }
        for (binding, variable) in
            plan.bindings.iter().zip((0..).map(Variable)).filter(|(_, variable)| is_needed[variable.index()])
        {
            let parent = binding.parent;
            let owner = if binding.is_outermost && purpose == Purpose::Matching {
                Owner::Outermost(parent)
            } else {
                Owner::Variables
            };
            if let Some(probe) = binding.value.filter(|_| purpose == Purpose::Matching) {
                nfa.children.entry(parent).or_default().values.push((variable, probe));
                let ends_in_element =
                    |hops: &[Hop]| hops.last().is_some_and(|last| !plan.tests.is_for_attributes(last.test));
                nfa.probes_attributes |= plan.bindings[parent.index()]
                    .routes
                    .iter()
                    .any(|route| route.search.is_some() || !ends_in_element(&route.hops));
            }
            if binding.is_numbered && purpose == Purpose::Matching {
                nfa.children.entry(parent).or_default().starts_numbers = true;
            }
            for route in &binding.routes {
                let start = match route.only_under {
                    Some(top_level) => nfa.usual_start(top_level, owner),
                    None if route.is_absolute => *roots.entry(owner).or_insert_with(|| nfa.add_root(owner)),
                    None => nfa.child_state(parent, owner, Stay::Step, |children| {
                        if owner == Owner::Variables { &mut children.start } else { &mut children.outermost_start }
                    }),
                };
                let mut end = route.hops.iter().fold(start, |state, hop| nfa.add_hop(state, hop, &plan.tests));
                if let Some(search) = route.search {
                    nfa.probes_attributes |=
                        route.hops.last().is_none_or(|last| plan.tests.is_for_attributes(last.test));
                    end = nfa.add_search(end, search, parent);
                }
                let needs_parent = route.is_absolute || route.search.is_some();
                if needs_parent {
                    nfa.child_state(parent, Owner::Variables, Stay::Marker, |children| &mut children.open);
                }
                nfa.add_accept(end, variable, needs_parent, route.branch);
            }
            nfa.reachable +=
                usize::from((!binding.routes.is_empty() && !binding.is_batched_field) || variable == Variable::ROOT);
        }
        for (hops, kept) in plan.keeps.iter().filter(|_| purpose == Purpose::Matching) {
            let root = *roots.entry(Owner::Keeping).or_insert_with(|| nfa.add_root(Owner::Keeping));
            nfa.add_keep(root, hops, *kept, &plan.tests);
        }
        let root = nfa.add_root(Owner::Variables);
        nfa.add_accept(root, Variable::ROOT, false, None);
        nfa
    }

    /// Puts one state with an index in the place of the many filtered targets of an edge.
    pub(in crate::path) fn index_filters(&mut self, plan: &Plan) {
        const FEWEST_FILTERS: usize = 8;
        let chain = |nfa: &Self, head| {
            std::iter::successors(Some(head), |&state| nfa.state(state).alternative).collect::<Vec<_>>()
        };
        let has_filters = !std::mem::take(&mut self.filtered_edges).is_empty();
        let heads: Vec<_> = self
            .edges
            .values()
            .copied()
            .filter(|&head| has_filters && self.state(head).alternative.is_some())
            .collect();
        for head in heads {
            let mut targets = chain(self, head);
            let mut index = FilterIndex::new();
            if targets.len() < FEWEST_FILTERS {
                continue;
            }
            // The head stays, as the edge leads to it.
            targets.retain(|&target| {
                target == head || !self.filter(target).is_some_and(|id| index.add(target, id, plan.probe(id)))
            });
            let Some(&(_, filter)) = index.members.first() else { continue };
            let state = self.add_state(Owner::Variables, Stay::Step);
            self.state_mut(state).filter = Some(filter);
            self.state_mut(state).is_index = true;
            targets.push(state);
            for pair in targets.windows(2) {
                self.state_mut(pair[0]).alternative = Some(pair[1]);
            }
            index.finish();
            self.indexes.insert(state, index);
        }
    }

    #[inline]
    pub(in crate::path) fn index(&self, state: NfaState) -> Option<&FilterIndex<NfaState>> {
        self.state(state).is_index.then(|| &self.indexes[&state])
    }

    #[inline]
    pub(super) fn state(&self, id: NfaState) -> &State {
        &self.states[id.number() as usize - 1]
    }

    fn state_mut(&mut self, id: NfaState) -> &mut State {
        &mut self.states[id.number() as usize - 1]
    }

    fn add_state(&mut self, owner: Owner, stay: Stay) -> NfaState {
        let traits = if stay == Stay::Loop { Traits::ELEMENTS | Traits::EVERY_ELEMENT } else { Traits::NONE };
        self.states.push(State {
            tests: 0,
            below: None,
            alternative: None,
            filter: None,
            accept: None,
            owner,
            traits,
            stay,
            has_searches: false,
            is_index: false,
            attribute_edges: 0,
        });
        NfaState::from_number(self.states.len() as u32)
    }

    fn add_root(&mut self, owner: Owner) -> NfaState {
        let root = self.add_state(owner, Stay::Step);
        self.roots.push(root);
        root
    }

    fn usual_start(&mut self, top_level: TopLevel, owner: Owner) -> NfaState {
        if let Some(&known) = self.usual_starts.get(&(top_level, owner)) {
            return known;
        }
        let state = self.add_state(owner, Stay::Step);
        self.usual_starts.insert((top_level, owner), state);
        state
    }

    /// Each state in which routes to the usual records start, with the top level that it is for.
    pub(in crate::path) fn usual_starts(&self) -> impl Iterator<Item = (TopLevel, NfaState)> {
        self.usual_starts.iter().map(|((top_level, _), state)| (*top_level, *state))
    }

    /// The state in one field of a variable's `Children`, which is made if there is none.
    fn child_state(
        &mut self,
        parent: Variable,
        owner: Owner,
        stay: Stay,
        field: impl Fn(&mut Children) -> &mut Option<NfaState>,
    ) -> NfaState {
        if let Some(known) = *field(self.children.entry(parent).or_default()) {
            return known;
        }
        let state = self.add_state(owner, stay);
        *field(self.children.entry(parent).or_default()).insert(state)
    }

    fn add_accept(&mut self, state: NfaState, variable: Variable, needs_parent: bool, branch: Option<u16>) {
        let number = NonZeroU32::new(self.accepts.len() as u32 + 1);
        let next = std::mem::replace(&mut self.state_mut(state).accept, number);
        self.accepts.push(Accept { variable, needs_parent, branch, next });
    }

    /// Returns the state that the nodes which are found enter.
    fn add_search(&mut self, from: NfaState, search: ProbeId, parent: Variable) -> NfaState {
        let owner = self.state(from).owner;
        if owner != Owner::Variables {
            self.child_state(parent, Owner::Variables, Stay::Marker, |children| &mut children.taken);
        }
        let target = self.add_state(owner, Stay::Step);
        // A state without edges stands for the searches, so that it can stay when the routes are dropped.
        let marker = self.search_marker(from).unwrap_or_else(|| self.add_state(Owner::Variables, Stay::Step));
        self.state_mut(from).has_searches = true;
        self.state_mut(marker).traits = Traits::PROBES;
        self.search_markers.insert(from, marker);
        self.searches.entry(marker).or_default().push((search, target));
        target
    }

    /// The nodes of the last `kept` hops stay, and all that lies in the very last.
    fn add_keep(&mut self, mut state: NfaState, hops: &[Hop], kept: usize, tests: &Tests) {
        for (index, hop) in hops.iter().enumerate() {
            state = self.add_hop(state, hop, tests);
            if index + kept >= hops.len() {
                self.state_mut(state).traits = self.state(state).traits | Traits::KEPT;
            }
        }
        // A marker sees no less than a loop that may be there already.
        let inside = self.state(state).below.unwrap_or_else(|| self.add_state(Owner::Keeping, Stay::Marker));
        self.state_mut(state).below = Some(inside);
        let inside = self.state_mut(inside);
        inside.stay = Stay::Marker;
        inside.traits = inside.traits | Traits::CONTENT | Traits::EVERY_ELEMENT | Traits::KEPT;
    }

    fn add_hop(&mut self, mut from: NfaState, hop: &Hop, tests: &Tests) -> NfaState {
        let owner = self.state(from).owner;
        if hop.descends {
            let below = self.state(from).below.unwrap_or_else(|| self.add_state(owner, Stay::Loop));
            self.state_mut(from).below = Some(below);
            from = below;
        }
        // A target without a filter always comes first among its alternatives.
        let unfiltered = self.first_target(from, hop.test).filter(|&first| self.state(first).filter.is_none());
        let known = match hop.filter {
            Some(filter) => self.filtered_edges.get(&(from, hop.test, filter)).copied(),
            None => unfiltered,
        };
        if let Some(known) = known {
            return known;
        }
        let target = self.add_state(owner, Stay::Step);
        let alternative = match unfiltered {
            Some(head) => self.state_mut(head).alternative.replace(target),
            None => self.edges.insert((from, hop.test), target),
        };
        let state = self.state_mut(target);
        state.alternative = alternative;
        state.filter = hop.filter;
        if let Some(filter) = hop.filter {
            self.filtered_edges.insert((from, hop.test, filter), target);
            self.probes_attributes |= tests.is_for_attributes(hop.test);
        }
        let source = self.state_mut(from);
        source.tests |= 1 << (hop.test.0 % 32);
        if tests.is_for_attributes(hop.test) {
            let is_wide = hop.test == TestId::ANY_ATTRIBUTE || tests.has_wide_attribute_test;
            source.attribute_edges = source.attribute_edges.saturating_add(if is_wide { u8::MAX } else { 1 });
        }
        source.traits = source.traits
            | match hop.test {
                TestId::ANY_ELEMENT => Traits::ELEMENTS | Traits::EVERY_ELEMENT,
                TestId::TEXT => Traits::TEXT,
                TestId::COMMENT => Traits::OTHERS,
                TestId::NODE => Traits::CONTENT,
                test if tests.is_for_attributes(test) => Traits::ATTRIBUTES,
                _ => Traits::ELEMENTS | Traits::NAMES,
            };
        target
    }

    #[inline]
    fn first_target(&self, from: NfaState, test: TestId) -> Option<NfaState> {
        if self.state(from).tests & 1 << (test.0 % 32) == 0 {
            return None;
        }
        self.edges.get(&(from, test)).copied()
    }

    /// Where a node that passes `tests` leads from a state, whatever the filters say.
    #[inline]
    pub(super) fn targets(&self, from: NfaState, tests: &[TestId]) -> impl Iterator<Item = NfaState> {
        tests.iter().flat_map(move |&test| {
            std::iter::successors(self.first_target(from, test), |&state| self.state(state).alternative)
        })
    }

    /// Where a node that passes `tests` leads from a state without meeting a filter.
    #[inline]
    pub(super) fn unfiltered_targets(&self, from: NfaState, tests: &[TestId]) -> impl Iterator<Item = NfaState> {
        tests
            .iter()
            .filter_map(move |&test| self.first_target(from, test))
            .filter(|&first| self.state(first).filter.is_none())
    }

    #[inline]
    pub(in crate::path) fn filter(&self, state: NfaState) -> Option<ProbeId> {
        self.state(state).filter
    }

    #[inline]
    pub(super) fn search_marker(&self, from: NfaState) -> Option<NfaState> {
        self.state(from).has_searches.then(|| self.search_markers[&from])
    }

    pub(in crate::path) fn searches(&self, from: NfaState) -> &[(ProbeId, NfaState)] {
        if self.state(from).traits.has_any(Traits::PROBES) { &self.searches[&from] } else { &[] }
    }

    /// The variables that get their values when this one is bound.
    pub(in crate::path) fn values(&self, parent: Variable) -> &[(Variable, ProbeId)] {
        self.children.get(&parent).map_or(&[], |children| &children.values)
    }

    #[inline]
    pub(super) fn accepts(&self, state: NfaState) -> impl Iterator<Item = Accept> {
        let entry = |number: Option<NonZeroU32>| number.map(|number| self.accepts[number.get() as usize - 1]);
        std::iter::successors(entry(self.state(state).accept), move |accept| entry(accept.next))
    }
}
