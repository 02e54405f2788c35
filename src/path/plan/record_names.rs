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
        let mut counts_records = false;
        for (index, binding) in self.bindings.iter().enumerate().skip(1) {
            let is_record = self.is_worked_on(Variable(index as u32), binding);
            are_outermost &= !is_record || binding.is_outermost;
            for route in &binding.routes {
                let last = route.hops.iter().rposition(|hop| self.is_for_elements(hop.test));
                has_wildcard |= is_record && last.is_none();
                if let Some(last) = last.filter(|_| is_record) {
                    let mut filters = route.hops.iter().filter_map(|hop| hop.filter);
                    counts_records |= filters.any(|filter| self.probe(filter).is_positional);
                    names.minds_depth |= binding.parent != Variable::ROOT || minds_depth(&route.hops[..=last]);
                }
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
        names.are_named = !has_wildcard && !names.whole.is_empty();
        // What xselect matches may as well be a field, whose siblings a path may count.
        let may_count = counts_records || (!are_outermost && self.probes.iter().any(|probe| probe.is_positional));
        names.come_at_once = names.are_named && !rewrites && !may_count && !self.looks_into_ancestors();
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

/// Only `//e` and `//g/e` do not.
fn minds_depth(hops: &[Hop]) -> bool {
    !matches!(hops, [Hop { descends: true, .. }] | [Hop { descends: true, .. }, Hop { descends: false, .. }])
}
