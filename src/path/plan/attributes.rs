//! Works out which attributes a plan may look at, so that the reader can leave out what a DTD says of the others.

use super::{Plan, TestId};
use crate::path::syntax::{Axis, Expr, Function, HolePlace, Test};
use crate::sax::AttributeFilter;

/// `None` if the test may pass attributes of any name.
fn add(test: &Test, filter: &mut AttributeFilter) -> Option<()> {
    let Test::Name(name) = test else { return None };
    filter.add(name);
    Some(())
}

impl Plan {
    /// `None` if those may be any. It must still have its routes.
    pub(in crate::path) fn attributes_read(&self) -> Option<AttributeFilter> {
        let mut hops = self.bindings.iter().flat_map(|binding| &binding.routes).flat_map(|route| &route.hops);
        if hops.any(|hop| hop.test == TestId::ANY_ATTRIBUTE) {
            return None;
        }
        let mut filter = AttributeFilter::default();
        for test in self.tests.of_attributes.keys() {
            add(test, &mut filter)?;
        }
        for part in self.probes.iter().flat_map(|probe| &probe.exprs).flat_map(Expr::all_parts) {
            match part {
                Expr::Call(Function::Id, _) => return None,
                Expr::Call(Function::Lang, _) => filter.add(b"xml:lang"),
                Expr::Holes(places, _) if places.contains(&HolePlace::Copy) => return None,
                Expr::Path(path) => {
                    for step in path.steps.iter().filter(|step| step.axis == Axis::Attribute) {
                        add(&step.test, &mut filter)?;
                    }
                }
                _ => {}
            }
        }
        Some(filter)
    }
}
