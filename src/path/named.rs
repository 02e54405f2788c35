//! What the first or the last step of a path says of the nodes that it selects.

use super::expression::Expression;
use super::syntax::{Axis, Expr, Path, Start, Test};

/// Whether all nodes of an expression are elements that pass `wanted`.
fn ends_in(expr: &Expr, wanted: &Test) -> bool {
    match expr {
        Expr::Union(parts) => parts.iter().all(|part| ends_in(part, wanted)),
        Expr::Path(Path { start, steps }) => match (steps.last(), start) {
            (Some(last), _) => last.test == *wanted && !matches!(last.axis, Axis::Attribute | Axis::Namespace),
            (None, Start::Filter(inner, _)) => ends_in(inner, wanted),
            (None, _) => false,
        },
        _ => false,
    }
}

fn starts_at_elements(expr: &Expr) -> bool {
    match expr {
        Expr::Union(parts) => parts.iter().all(starts_at_elements),
        Expr::Path(Path { start: Start::Root, steps }) => !steps.is_empty(),
        Expr::Path(Path { start: Start::Context, steps }) => steps.first().is_some_and(|first| match first.axis {
            Axis::Child => matches!(first.test, Test::Name(_) | Test::Any | Test::Parts(..)),
            other => matches!(other, Axis::Descendant | Axis::DescendantOrSelf),
        }),
        _ => false,
    }
}

impl Expression<'_> {
    /// Whether it is a path that starts with a name, `*` or `/`, and so says nothing of where it starts from.
    pub(crate) fn can_start_anywhere(&self) -> bool {
        // The tree has no step for a leading `.`.
        !self.text.trim_start().starts_with('.') && starts_at_elements(&self.expr)
    }

    /// Whether it can select only elements with the name that `name` ends in.
    pub(crate) fn selects_only_what_is_named(&self, name: &Self) -> bool {
        let Expr::Path(Path { steps, .. }) = &name.expr else { return false };
        steps.last().is_some_and(|last| ends_in(&self.expr, &last.test))
    }
}
