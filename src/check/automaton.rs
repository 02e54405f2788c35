//! Runs content models deterministically, by a subset construction that goes only where the input does.
//! So a model that is not deterministic is decided like any other.

use super::model::{ANY, Models, Node, NodeId, Symbol};
use foldhash::HashMap;
use std::rc::Rc;
use std::sync::Arc;

pub(super) type State = u32;

/// No continuation is valid.
pub(super) const DEAD: State = 0;
const UNKNOWN: State = State::MAX;
/// Later symbols have no column in the table, or its size would be the square of the DTD's.
const WIDEST_ROW: usize = 1024;
/// A larger set of nodes is searched by symbol, not from end to end.
const LARGEST_SCANNED_SET: usize = 32;

pub(super) struct Automaton {
    models: Arc<Models>,
    sets: Vec<Rc<[NodeId]>>,
    /// For each state, the element types whose content may end there, in order.
    accepted: Vec<Box<[Symbol]>>,
    ids: HashMap<Rc<[NodeId]>, State>,
    /// States by the nodes that they are the closure of, since many ways lead into a large choice.
    by_targets: HashMap<Box<[NodeId]>, State>,
    /// For a large state: its edges, by symbol.
    edges: HashMap<State, Box<[(Symbol, NodeId)]>>,
    table: Vec<State>,
    width: usize,
    other_steps: HashMap<(State, Symbol), State>,
    starts: Vec<State>,
    bytes: usize,
    limit: usize,
}

impl Automaton {
    pub(super) fn new(models: Arc<Models>, limit: usize) -> Self {
        let starts = vec![UNKNOWN; models.starts.len()];
        let width = starts.len().min(WIDEST_ROW);
        let mut automaton = Self {
            models,
            sets: Vec::new(),
            accepted: Vec::new(),
            ids: HashMap::default(),
            by_targets: HashMap::default(),
            edges: HashMap::default(),
            table: Vec::new(),
            width,
            other_steps: HashMap::default(),
            starts,
            bytes: 0,
            limit,
        };
        // The empty set comes first, and so is `DEAD`.
        automaton.intern(&[]);
        automaton
    }

    fn intern(&mut self, set: &[NodeId]) -> State {
        if let Some(&known) = self.ids.get(set) {
            return known;
        }
        let ends = set.iter().filter_map(|&node| {
            if let Node::Accept(element) = self.models.nodes[node as usize] { Some(element) } else { None }
        });
        let mut accepted: Box<[Symbol]> = ends.collect();
        accepted.sort_unstable();
        self.accepted.push(accepted);
        self.table.resize(self.table.len() + self.width, UNKNOWN);
        self.bytes += 4 * (set.len() + self.width) + 100;
        let state = self.sets.len() as State;
        let set: Rc<[NodeId]> = set.into();
        self.sets.push(set.clone());
        self.ids.insert(set, state);
        state
    }

    fn state_of(&mut self, mut nodes: Vec<NodeId>) -> State {
        for node in nodes.iter_mut() {
            *node = self.models.past_links(*node);
        }
        if let Some(&known) = self.by_targets.get(&nodes[..]) {
            return known;
        }
        let state = self.intern(&self.models.closure(nodes.clone()));
        self.bytes += 4 * nodes.len() + 48;
        self.by_targets.insert(nodes.into(), state);
        state
    }

    /// Before the first child of `element`.
    #[inline(always)]
    pub(super) fn start(&mut self, element: Symbol) -> State {
        if self.starts[element as usize] == UNKNOWN {
            self.starts[element as usize] = self.state_of(self.models.starts[element as usize].into_iter().collect());
        }
        self.starts[element as usize]
    }

    /// Before the first child of an element whose type is not known yet.
    pub(super) fn start_of_any(&mut self) -> State {
        self.state_of(self.models.starts.iter().flatten().copied().collect())
    }

    /// After children that are not known, in an element that is not known.
    pub(super) fn anywhere(&mut self) -> State {
        self.state_of((0..self.models.nodes.len() as NodeId).collect())
    }

    #[inline(always)]
    pub(super) fn step(&mut self, state: State, symbol: Symbol) -> State {
        if (symbol as usize) < self.width {
            let next = self.table[state as usize * self.width + symbol as usize];
            if next != UNKNOWN {
                return next;
            }
        }
        self.step_slowly(state, symbol)
    }

    #[inline(never)]
    fn step_slowly(&mut self, state: State, symbol: Symbol) -> State {
        if let Some(&known) = self.other_steps.get(&(state, symbol)) {
            return known;
        }
        let set = self.sets[state as usize].clone();
        let next =
            if set.len() > LARGEST_SCANNED_SET { self.read_large(state, symbol) } else { self.read(&set, symbol) };
        if (symbol as usize) < self.width {
            self.table[state as usize * self.width + symbol as usize] = next;
        } else {
            self.bytes += 32;
            self.other_steps.insert((state, symbol), next);
        }
        next
    }

    fn read_large(&mut self, state: State, symbol: Symbol) -> State {
        let edges = self.edges.entry(state).or_insert_with(|| {
            let edge = |&node: &NodeId| match self.models.nodes[node as usize] {
                Node::Read(label, next) => Some((label, next)),
                _ => None,
            };
            let mut edges: Box<[_]> = self.sets[state as usize].iter().filter_map(edge).collect();
            edges.sort_unstable();
            self.bytes += size_of_val(&*edges);
            edges
        });
        let labelled = |wanted| {
            edges[edges.partition_point(|&(label, _)| label < wanted)..]
                .iter()
                .take_while(move |&&(label, _)| label == wanted)
        };
        let targets = labelled(symbol).chain(labelled(ANY)).map(|&(_, next)| next).collect();
        self.state_of(targets)
    }

    #[cold]
    fn read(&mut self, nodes: &[NodeId], symbol: Symbol) -> State {
        let target = |&node: &NodeId| match self.models.nodes[node as usize] {
            Node::Read(label, next) if label == symbol || label == ANY => Some(next),
            _ => None,
        };
        self.state_of(nodes.iter().filter_map(target).collect())
    }

    /// Where to go on after `symbol` came at a wrong place: as if children had been left out before it.
    pub(super) fn recover(&mut self, state: State, symbol: Symbol) -> State {
        let mut pending = self.sets[state as usize].to_vec();
        let mut seen = foldhash::HashSet::default();
        while let Some(node) = pending.pop() {
            match &self.models.nodes[node as usize] {
                _ if !seen.insert(node) => {}
                Node::Read(_, next) => pending.push(*next),
                Node::Fork(targets) => pending.extend(targets),
                Node::Accept(_) => {}
            }
        }
        let reachable: Vec<_> = seen.into_iter().collect();
        let later = self.read(&reachable, symbol);
        if later == DEAD { state } else { later }
    }

    #[inline(always)]
    pub(super) fn accepts(&self, state: State, element: Symbol) -> bool {
        match &self.accepted[state as usize][..] {
            [only] => *only == element,
            several => several.binary_search(&element).is_ok(),
        }
    }

    /// The symbols that may come next, in the order of the model.
    pub(super) fn expected(&self, state: State) -> impl Iterator<Item = Symbol> {
        self.sets[state as usize].iter().filter_map(|&node| {
            if let Node::Read(symbol, _) = self.models.nodes[node as usize] { Some(symbol) } else { None }
        })
    }

    #[inline(always)]
    pub(super) fn is_full(&self) -> bool {
        self.bytes > self.limit
    }

    /// Forgets every state but the `live` ones, which get new numbers.
    #[cold]
    pub(super) fn compact(&mut self, live: &mut dyn Iterator<Item = &mut State>) {
        let old = std::mem::replace(self, Self::new(self.models.clone(), self.limit));
        for state in live {
            *state = self.intern(&old.sets[*state as usize]);
        }
        self.limit = self.limit.max(2 * self.bytes);
    }
}
