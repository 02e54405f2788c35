//! Attributes and texts as the records of a batch. Both are called *leaves* here.
//!
//! A batch has a leaf by way of its element: an attribute by its start tag, and a text if it is all of the content.

use super::{Hop, Plan, TestId};
use crate::path::syntax::{Axis, Expr, Step, Test};
use crate::path::visitor::Variable;
use crate::sax::NameFilter;

/// Replaces each `.` in an expression. `None` if it looks at more than the value of that.
fn replace_context(expr: &mut Expr, steps: &[Step]) -> Option<()> {
    match expr {
        Expr::Path(_) if *expr != Expr::relative(Vec::new()) => return None,
        Expr::Path(path) => path.steps = steps.to_vec(),
        Expr::Call(function, _) if function.takes_a_node() => return None,
        _ => {
            for operand in expr.operands_mut() {
                replace_context(operand, steps)?;
            }
        }
    }
    Some(())
}

impl Plan {
    fn last_hops(&self, variable: Variable) -> impl Iterator<Item = &Hop> + Clone {
        self.bindings[variable.index()].routes.iter().filter_map(|route| route.hops.last())
    }

    pub(super) fn leads_to_leaf(&self, hop: &Hop) -> bool {
        hop.test == TestId::TEXT || self.tests.is_for_attributes(hop.test)
    }

    pub(super) fn may_be_leaf(&self, variable: Variable) -> bool {
        self.last_hops(variable).any(|hop| self.leads_to_leaf(hop))
    }

    /// Makes a field of a leaf into one of its element. `None` if there is no such field.
    pub(super) fn move_to_element(&self, leaf: Variable, field: &mut Expr) -> Option<()> {
        let mut tests = self.last_hops(leaf).map(|hop| hop.test);
        let only = tests.next().filter(|&first| tests.all(|test| test == first))?;
        if only == TestId::TEXT {
            return replace_context(field, &[]);
        }
        let (test, _) = self.tests.of_attributes.iter().find(|(_, id)| **id == only)?;
        let Test::Name(_) = test else { return None };
        replace_context(field, &[Step::new(Axis::Attribute, test.clone())])
    }

    /// If some records are leaves: the names of the attributes that may be records.
    pub(super) fn leaves(&self, records: &[Variable]) -> Option<NameFilter> {
        let mut lasts = records.iter().flat_map(|&record| self.last_hops(record));
        if !lasts.clone().any(|last| self.leads_to_leaf(last)) {
            return None;
        }
        if self.tests.has_wide_attribute_test || lasts.any(|last| last.test == TestId::ANY_ATTRIBUTE) {
            return Some(NameFilter::ALL);
        }
        let mut names = NameFilter::default();
        for test in self.tests.of_attributes.keys() {
            if let Test::Name(name) = test {
                names.add(name);
            }
        }
        Some(names)
    }
}
