//! Lists the names that a plan matches as they are written, so that the reader can watch for other spellings.

use super::Plan;
use crate::path::syntax::{Axis, Expr, Space, Test};
use crate::sax::PathName;

fn name_in(test: &Test, is_attribute: bool) -> Option<PathName> {
    match test {
        Test::Name(name) => Some(PathName::new(name, is_attribute)),
        Test::Parts(Space::Prefix(prefix), local) => {
            Some(PathName { is_attribute, prefix: prefix.clone(), local: local.clone() })
        }
        _ => None,
    }
}

impl Plan {
    pub(in crate::path) fn names(&self) -> Vec<PathName> {
        // A million filters have few names between them.
        let mut tests = foldhash::HashSet::default();
        for is_attribute in [false, true] {
            tests.extend(self.tests.ids(is_attribute).keys().map(|test| (test, is_attribute)));
        }
        for part in self.probes.iter().flat_map(|probe| &probe.exprs).flat_map(Expr::all_parts) {
            let Expr::Path(path) = part else { continue };
            let steps = path.steps.iter().filter(|step| step.axis != Axis::Namespace);
            tests.extend(steps.map(|step| (&step.test, step.axis == Axis::Attribute)));
        }
        tests.into_iter().filter_map(|(test, is_attribute)| name_in(test, is_attribute)).collect()
    }
}
