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

pub(super) struct Automaton {
    models: Arc<Models>,
    sets: Vec<Rc<[NodeId]>>,
    /// For each state, the element types whose content may end there, in order.
    accepted: Vec<Box<[Symbol]>>,
    ids: HashMap<Rc<[NodeId]>, State>,
    table: Vec<State>,
    starts: Vec<State>,
    bytes: usize,
    limit: usize,
}

impl Automaton {
    pub(super) fn new(models: Arc<Models>, limit: usize) -> Self {
        let (starts, (sets, accepted, ids, table)) = (vec![UNKNOWN; models.starts.len()], Default::default());
        let mut automaton = Self { models, sets, accepted, ids, table, starts, bytes: 0, limit };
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
        self.table.resize(self.table.len() + self.starts.len(), UNKNOWN);
        self.bytes += 4 * (set.len() + self.starts.len()) + 100;
        self.sets.push(set.into());
        *self.ids.entry(self.sets[self.sets.len() - 1].clone()).or_insert(self.sets.len() as State - 1)
    }

    fn state_of(&mut self, nodes: Vec<NodeId>) -> State {
        self.intern(&self.models.closure(nodes))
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
        let index = state as usize * self.starts.len() + symbol as usize;
        if self.table[index] == UNKNOWN {
            self.table[index] = self.read(&self.sets[state as usize].clone(), symbol);
        }
        self.table[index]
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
        let (mut pending, mut seen) = (self.sets[state as usize].to_vec(), foldhash::HashSet::default());
        while let Some(node) = pending.pop() {
            match &self.models.nodes[node as usize] {
                _ if !seen.insert(node) => {}
                Node::Read(_, next) => pending.push(*next),
                Node::Fork(targets) => pending.extend(targets),
                Node::Accept(_) => {}
            }
        }
        Some(self.read(&seen.into_iter().collect::<Vec<_>>(), symbol)).filter(|&later| later != DEAD).unwrap_or(state)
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
        live.for_each(|state| *state = self.intern(&old.sets[*state as usize]));
        self.limit = self.limit.max(2 * self.bytes);
    }
}
