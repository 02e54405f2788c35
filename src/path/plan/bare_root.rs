//! What a probe comes to at a root that has no child of the names which it looks for.
//!
//! `*[year > 2010]` tests the root too, and only its end tag shows that it has no `year`. If a survey has shown that
//! beforehand, the root is *bare*, and its start tag decides.

use super::reach::Reach;
use super::{Plan, ProbeId};
use crate::base::lexical::split_name;
use crate::path::syntax::{Axis, Expr, Path, Start, Step, Test};

/// A query of many paths is not worth the copies.
const MOST_PROBES: usize = 64;

/// Replaces each path that starts with a named child by one that selects nothing, and lists those local names.
fn remove_children(expr: &mut Expr, names: &mut Vec<Box<[u8]>>) {
    if let Expr::Path(Path { start: Start::Context, steps }) = expr
        && let Some(Step { axis: Axis::Child, test: Test::Name(name) | Test::Parts(_, Some(name)), .. }) = steps.first()
    {
        names.push(split_name(name).1.into());
        // No attribute is a comment. Unlike `()`, a path leaves the types of the expression as they are.
        *steps = vec![Step::new(Axis::Attribute, Test::Comment)];
        return;
    }
    for operand in expr.operands_mut() {
        remove_children(operand, names);
    }
}

impl Plan {
    pub(super) fn has_room_for_bare_forms(&self) -> bool {
        self.probes.len() < MOST_PROBES
    }

    /// Gives a probe of these expressions its form for a bare root, if the start tag decides that.
    pub(super) fn add_bare_form(&mut self, id: ProbeId, mut exprs: Vec<Expr>) {
        let probe = self.probe(id);
        if probe.is_positional || probe.bare_form.is_some() {
            return;
        }
        let mut names = Vec::new();
        for expr in &mut exprs {
            remove_children(expr, &mut names);
        }
        let reach = Reach::of(&exprs, false);
        if names.is_empty() || reach.needs_content || !reach.is_local() {
            return;
        }
        let bare_form = self.add_probe(exprs, reach);
        self.probes[id.0 as usize].bare_form = Some(bare_form);
        self.absent_from_bare_root.append(&mut names);
    }
}
