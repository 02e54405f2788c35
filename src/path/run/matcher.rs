//! Where a query stands in its stream. `stepping` takes it through events, and `batch` through whole elements.

use super::prober::Prober;
use super::slow::{Obstacle, RecordCounts};
use super::usual::TopLevels;
use crate::path::automaton::{Alphabet, Pruner, StateId, StateStack};
use crate::path::tree::Part;
use crate::path::visitor::{Ancestry, Variable};

pub(super) struct Matcher {
    pub(super) stack: StateStack,
    pub(super) alphabet: Alphabet,
    pub(super) pruner: Option<Pruner>,
    pub(super) prober: Prober,
    pub(super) ancestry: Ancestry,
    /// The state of the text node that is being read, if a route looks at text here.
    pub(super) text: Option<StateId>,
    /// The plan keeps the last node that was no element.
    pub(super) keeps_leaf: bool,
    /// The states of the current element's namespaces and attributes, if probes have decided them.
    pub(super) parts: Vec<(Part, StateId)>,
    /// The variables whose matches could have come in batches.
    pub(super) record_variables: Vec<Variable>,
    pub(super) counts: RecordCounts,
    /// What has ended the last batch, and what keeps any from beginning.
    pub(super) obstacle: Obstacle,
    pub(super) lasting_obstacle: Option<Obstacle>,
    pub(super) top_levels: TopLevels,
}

impl Matcher {
    pub(super) fn new(stack: StateStack, alphabet: Alphabet, prober: Prober) -> Self {
        Self {
            stack,
            alphabet,
            pruner: None,
            prober,
            ancestry: Ancestry::default(),
            text: None,
            keeps_leaf: false,
            parts: Vec::new(),
            record_variables: Vec::new(),
            counts: RecordCounts::default(),
            obstacle: Obstacle::default(),
            lasting_obstacle: None,
            top_levels: TopLevels::default(),
        }
    }

    /// Until every path has matched, the names are wanted for a hint.
    #[inline]
    pub(super) fn wants_names(&self) -> bool {
        self.stack.dfa.unmatched > 0
    }
}
