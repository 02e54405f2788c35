//! Names the elements that a log must not be cut inside.

use super::{Binding, Hop, Plan, Route, TestId};
use crate::base::lexical::split_name;
use crate::path::syntax::Test;
use crate::path::visitor::Variable;
use crate::sax::RecordNames;

impl Plan {
    /// It needs the routes. `rewrites` says that the tool copies the elements around its matches as they come.
    pub(in crate::path) fn record_names(&self, rewrites: bool) -> RecordNames {
        let mut names = RecordNames { has_usual: self.has_usual_records, ..RecordNames::default() };
        let mut has_wildcard = self.has_usual_records;
        let mut are_outermost = true;
        for (index, binding) in self.bindings.iter().enumerate().skip(1) {
            let is_record = self.is_worked_on(Variable(index as u32), binding);
            are_outermost &= !is_record || binding.is_outermost;
            for route in &binding.routes {
                let last = route.hops.iter().rposition(|hop| self.is_for_elements(hop.test));
                has_wildcard |= is_record && last.is_none();
                for (place, hop) in route.hops.iter().enumerate() {
                    let names_record = is_record && Some(place) == last;
                    if !names_record && !self.looks_inside(hop) {
                        continue;
                    }
                    match self.local_name(hop.test) {
                        Some(name) => names.whole.push(name.into()),
                        None if place == 0 && starts_at_top_level(binding, route) => names.has_top_level = true,
                        None => has_wildcard |= binding.parent == Variable::ROOT || is_record,
                    }
                }
            }
        }
        let knows_records = !has_wildcard && !rewrites && !names.whole.is_empty();
        let may_count_fields = !are_outermost && self.probes.iter().any(|probe| probe.is_positional);
        if knows_records && !may_count_fields && !self.looks_into_ancestors() {
            // What xselect matches may as well be a field, of which a record seldom has two.
            names.records_in_ancestor = Some(if are_outermost { 1 } else { 2 });
        }
        names
    }

    /// Whether the matches of a variable are what the tool is after, and neither contexts nor fields.
    fn is_worked_on(&self, variable: Variable, binding: &Binding) -> bool {
        let holds_records = || self.bindings.iter().any(|inner| inner.parent == variable && inner.is_record);
        binding.is_record || (binding.parent == Variable::ROOT && !holds_records())
    }

    fn looks_inside(&self, hop: &Hop) -> bool {
        self.is_for_elements(hop.test) && hop.filter.is_some_and(|filter| self.probe(filter).reach.needs_content)
    }

    fn is_for_elements(&self, test: TestId) -> bool {
        test == TestId::ANY_ELEMENT || self.tests.named(test) == Some(false)
    }

    fn local_name(&self, test: TestId) -> Option<&[u8]> {
        match self.tests.of_elements.iter().find(|(_, id)| **id == test)? {
            (Test::Name(name) | Test::Parts(_, Some(name)), _) => Some(split_name(name).1),
            _ => None,
        }
    }
}

fn starts_at_top_level(binding: &Binding, route: &Route) -> bool {
    binding.parent == Variable::ROOT && route.only_under.is_none() && !route.hops[0].descends
}
