//! Tells `--lenient` which elements are records to a query, before any predicate can be decided.

use crate::base::error::Result;
use crate::io::Budget;
use crate::path::automaton::{Alphabet, Dfa, Nfa, StateStack, Symbol, Traits};
use crate::path::plan::Plan;
use crate::sax::{Event, Kind, Role, Roles, Scope, TopLevel};
use std::sync::Arc;

const CACHE_BYTES: usize = 1 << 20;

/// Follows the routes to records as if every filter held.
pub(super) struct RecordFinder {
    plan: Arc<Plan>,
    stack: StateStack,
    alphabet: Alphabet,
    scope: Scope,
    depth: usize,
}

impl RecordFinder {
    pub(super) fn new(plan: Arc<Plan>, routes: Arc<Nfa>, budget: Budget) -> Self {
        let stack = StateStack::new(Dfa::new(plan.clone(), routes, CACHE_BYTES), budget);
        Self { alphabet: Alphabet::new(plan.clone()), plan, stack, scope: Scope::default(), depth: 0 }
    }

    /// Whether a child of the innermost element, of a kind that these traits stand for, may be a match.
    fn binds_child(&mut self, traits: Traits, symbol: Symbol) -> bool {
        self.stack.traits().has_any(traits) && {
            let state = self.stack.dfa.step_hopefully(self.stack.top, symbol, &self.alphabet);
            self.stack.dfa.traits(state).has_any(Traits::BINDS)
        }
    }
}

impl Roles for RecordFinder {
    fn begin(&mut self, top_level: TopLevel) {
        self.stack.top = self.stack.dfa.with_usual_starts(self.stack.top, top_level);
    }

    fn open(&mut self, tag: &Event) -> Result<Role> {
        self.stack.make_room()?;
        self.depth += 1;
        self.scope.open(tag, self.depth)?;
        let symbol = self.alphabet.of_element(tag, &self.scope);
        let state = self.stack.dfa.step_hopefully(self.stack.top, symbol, &self.alphabet);
        self.stack.push(state);
        // Parents come first, so a context wraps its records even if it is a match too.
        let first = self.stack.dfa.matches(state).variables().next();
        let Some(binding) = first.map(|variable| &self.plan.bindings[variable.index()]) else {
            return Ok(if self.binds_child(Traits::TEXT, Symbol::TEXT) { Role::Match } else { Role::None });
        };
        Ok(match (binding.is_record, binding.is_outermost && binding.is_unfiltered) {
            (false, _) => Role::None,
            (true, false) => Role::Match,
            (true, true) => Role::Record,
        })
    }

    fn close(&mut self) -> Result<()> {
        self.scope.close(self.depth);
        self.depth -= 1;
        self.stack.pop()
    }

    fn may_match_inside(&mut self, event: &Event) -> bool {
        match event.kind() {
            Kind::Start if self.stack.traits().has_any(Traits::ATTRIBUTES) => event.attributes().any(|attribute| {
                let symbol = self.alphabet.of_attribute(event, attribute.name, &self.scope);
                self.binds_child(Traits::ATTRIBUTES, symbol)
            }),
            Kind::Text => self.binds_child(Traits::TEXT, Symbol::TEXT),
            Kind::Comment | Kind::Instruction => self.binds_child(Traits::OTHERS, Symbol::of_leaf(event)),
            _ => false,
        }
    }
}
