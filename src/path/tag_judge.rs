//! Decides guards that need only a start tag: its name, its attributes and its position.
//!
//! If all guards of a query are such, nothing has to wait, and the matcher asks here in place of any
//! resolver.

use super::alphabet::Alphabet;
use super::evaluate::{Facts, Value, evaluate};
use super::guard::{Atom, GuardId, Guards, needs_other_records};
use super::receiver::Site;
use super::tally::Tally;
use super::text_log::{Reading, TextLog};
use crate::base::error::Result;
use crate::sax::Event;

/// How many siblings have reached one predicate.
struct Counter {
    depth: usize,
    guard: GuardId,
    count: u64,
}

pub(super) struct TagJudge {
    guards: Guards,
    log: TextLog,
    /// One for each atom of the query.
    tallies: Vec<Tally>,
    counters: Vec<Counter>,
    pub(super) shard_depth: Option<usize>,
    held: Vec<u32>,
    scratch: Vec<u8>,
}

impl TagJudge {
    pub(super) fn new(guards: Guards) -> Self {
        let (log, tallies) =
            (TextLog::new(&guards.needles, 0), guards.atoms.iter().map(|_| Tally::default()).collect());
        let (counters, held, scratch) = Default::default();
        Self { guards, log, tallies, counters, shard_depth: None, held, scratch }
    }

    /// Forgets the positions of elements deeper than `depth`.
    #[inline(always)]
    pub(super) fn forget_below(&mut self, depth: usize) {
        while self.counters.pop_if(|counter| counter.depth > depth).is_some() {}
    }

    /// The indices of those of `tried` that hold for `tag`.
    pub(super) fn held(
        &mut self,
        tried: &[GuardId],
        tag: &Event,
        alphabet: &mut Alphabet,
        site: &Site,
    ) -> Result<&[u32]> {
        self.gather(tried, tag, alphabet, site)?;
        self.held.clear();
        for (&guard, index) in tried.iter().zip(0..) {
            if self.holds(guard, site.depth)? {
                self.held.push(index);
            }
        }
        Ok(&self.held)
    }

    fn gather(&mut self, tried: &[GuardId], tag: &Event, alphabet: &mut Alphabet, site: &Site) -> Result<()> {
        let atoms = || tried.iter().flat_map(|&guard| self.guards.guards[guard as usize].atoms.clone());
        let mut reads_attributes = false;
        for index in atoms() {
            let (atom, tally) = (&self.guards.atoms[index], &mut self.tallies[index]);
            *tally = Tally::default();
            if atom.routes.iter().any(|route| route.hops.is_empty()) {
                tally.add_node(&atom.summary, tag.name());
            }
            reads_attributes |= atom.routes.iter().any(|route| !route.hops.is_empty());
        }
        if !reads_attributes {
            return Ok(());
        }
        for attribute in tag.attributes().filter(|attribute| attribute.declared_prefix().is_none()) {
            let symbol = alphabet.of_name(true, attribute.name, &site.scope);
            let tests = alphabet.passed(symbol);
            for index in atoms() {
                let (atom, mut own) = (&self.guards.atoms[index], Tally::default());
                if !atom.routes.iter().flat_map(|route| &route.hops).any(|hop| tests.contains(&hop.test)) {
                    continue;
                }
                match atom.summary.keeps() {
                    Some(_) => {
                        own.add_value(&atom.summary, &Reading::Whole(attribute.value(&mut self.scratch)?), &self.log)?
                    }
                    None => own.add_node(&atom.summary, attribute.name.bytes),
                }
                self.tallies[index].extend(&own);
            }
        }
        Ok(())
    }

    fn holds(&mut self, id: GuardId, depth: usize) -> Result<bool> {
        let guard = &self.guards.guards[id as usize];
        let mut counters = &mut [][..];
        if guard.is_positional {
            if self.shard_depth.is_some_and(|between| depth == between + 1) {
                return Err(needs_other_records());
            }
            let siblings = self.counters.iter().rposition(|counter| counter.depth < depth).map_or(0, |outer| outer + 1);
            let known = self.counters[siblings..].iter().position(|counter| counter.guard == id);
            let first = known.map_or(self.counters.len(), |index| siblings + index);
            if known.is_none() {
                self.counters.extend(guard.predicates.iter().map(|_| Counter { depth, guard: id, count: 0 }));
            }
            counters = &mut self.counters[first..];
        }
        let (atoms, tallies) = (&self.guards.atoms[guard.atoms.clone()], &self.tallies[guard.atoms.clone()]);
        Ok(guard.predicates.iter().enumerate().all(|(index, predicate)| {
            let position = counters.get_mut(index).map_or(0, |counter| {
                counter.count += 1;
                counter.count
            });
            evaluate(predicate, &Evidence { atoms, tallies, position }).is_some_and(|value| value.truth())
        }))
    }
}

struct Evidence<'a> {
    atoms: &'a [Atom],
    tallies: &'a [Tally],
    position: u64,
}

impl<'a> Facts<'a> for Evidence<'a> {
    fn atom(&self, index: usize) -> Option<Value<'a>> {
        self.tallies[index].value(&self.atoms[index].summary, true, true)
    }

    fn position(&self) -> u64 {
        self.position
    }
}
