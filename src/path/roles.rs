//! Tells `--lenient` which elements are records to a query, before any predicate can be decided.

use super::alphabet::{Alphabet, TEXT, Tests};
use super::dfa::Dfa;
use super::guard::{Guards, Hop, Route, UNGUARDED};
use super::nfa::{Nfa, Reading, sees};
use super::query::{Declared, Query};
use super::receiver::{Reads, Site};
use super::track::Track;
use crate::base::error::Result;
use crate::io::Budget;
use crate::sax::{Event, Kind, Role, Roles};
use std::rc::Rc;

const CACHE_BYTES: usize = 1 << 20;

/// The paths to a query's records, without their predicates.
#[derive(Clone)]
pub(super) struct RecordPaths {
    nfa: Rc<Nfa>,
    tests: Rc<Tests>,
    /// By variable; `None` for one that only leads to records.
    roles: Rc<[Role]>,
}

impl RecordPaths {
    /// `None` if the query marks no records.
    pub(super) fn of(query: &Query) -> Option<Self> {
        let mut is_needed: Vec<_> = query.variables.iter().map(|declared| declared.is_record).collect();
        for (index, declared) in query.variables.iter().enumerate().rev() {
            is_needed[declared.parent.index()] |= is_needed[index];
        }
        if !is_needed[0] {
            return None;
        }
        let unguarded = |route: &Route| Route {
            absolute: route.absolute,
            hops: route.hops.iter().map(|hop| Hop { guard: UNGUARDED, ..*hop }).collect(),
        };
        let bare = query.variables.iter().zip(is_needed).map(|(declared, is_needed)| Declared {
            parent: declared.parent,
            routes: declared.routes.iter().filter(|_| is_needed).map(unguarded).collect(),
            // A whole item inside a torn one is a record too.
            is_outermost: false,
            reads: Reads::NOTHING,
            label: None,
            is_record: declared.is_record,
        });
        let mut guards = Guards::default();
        guards.tests = query.guards.tests.clone();
        let bare = Query { variables: bare.collect(), guards, prologs: query.prologs };
        let nfa = Rc::new(Nfa::of_query(&bare, Reading::Exact));
        Some(Self { nfa, tests: Rc::new(bare.guards.tests), roles: query.variables.iter().map(role_of).collect() })
    }

    pub(super) fn follower(&self, budget: Budget) -> Box<dyn Roles> {
        let track = Track::new(Dfa::new(self.nfa.clone(), self.tests.len(), CACHE_BYTES), budget);
        let (alphabet, roles) = (Alphabet::new(self.tests.clone()), self.roles.clone());
        Box::new(Follower { track, alphabet, site: Site::default(), roles })
    }
}

fn role_of(declared: &Declared) -> Role {
    let has_predicates = declared.routes.iter().flat_map(|route| &route.hops).any(|hop| hop.guard != UNGUARDED);
    match (declared.is_record, declared.is_outermost && !has_predicates) {
        (false, _) => Role::None,
        (true, false) => Role::Match,
        (true, true) => Role::Item,
    }
}

struct Follower {
    track: Track,
    alphabet: Alphabet,
    site: Site,
    roles: Rc<[Role]>,
}

impl Follower {
    fn binds_child(&mut self, symbol: u32) -> bool {
        let state = self.track.dfa.step(self.track.state, symbol, &[], &self.alphabet);
        self.track.dfa.traits(state).binds
    }
}

impl Roles for Follower {
    fn open(&mut self, tag: &Event) -> Result<Role> {
        self.track.make_room()?;
        self.site.depth += 1;
        self.site.scope.open(tag, self.site.depth)?;
        let symbol = self.alphabet.of_name(false, tag.key(), &self.site.scope);
        let state = self.track.dfa.step(self.track.state, symbol, &[], &self.alphabet);
        self.track.push(state);
        // Parents come first, so a context wraps its records even if it is a match too.
        let first = self.track.dfa.matches(state).variables().next();
        Ok(match first {
            Some(variable) => self.roles[variable.index()],
            None if self.track.traits().sees(sees::TEXT) && self.binds_child(TEXT) => Role::Match,
            None => Role::None,
        })
    }

    fn close(&mut self) -> Result<()> {
        self.site.scope.close(self.site.depth);
        self.site.depth -= 1;
        self.track.pop()
    }

    fn may_match_inside(&mut self, event: &Event) -> bool {
        let traits = self.track.traits();
        match event.kind() {
            Kind::Start if traits.sees(sees::ATTRIBUTES) => event.attributes().any(|attribute| {
                let symbol = self.alphabet.of_name(true, attribute.name, &self.site.scope);
                self.binds_child(symbol)
            }),
            Kind::Text => traits.sees(sees::TEXT) && self.binds_child(TEXT),
            Kind::Comment | Kind::Instruction => {
                traits.sees(sees::OTHERS) && self.binds_child(Alphabet::of_leaf(event))
            }
            _ => false,
        }
    }
}
