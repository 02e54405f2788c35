//! Settles which node `current()` is, and turns a look-up through it into the probe of an index.

use crate::path::syntax::{Atom, Axis, Comparison, Expr, Function, Path, Start, Step, Traversal};

/// In a value, `current()` is the record.
pub(super) fn anchor(expr: &mut Expr) {
    if expr.needs_anchor() {
        *expr = Expr::Anchored(Box::new(std::mem::replace(expr, Expr::NOTHING)));
    }
}

/// In a path that selects records, `current()` is the node which an outermost predicate tests.
pub(super) fn anchor_predicates(expr: &mut Expr) {
    fn inner(expr: &mut Expr) {
        for operand in expr.operands_mut() {
            inner(operand);
        }
        if !matches!(expr, Expr::Over(Traversal::Filter, ..)) {
            expr.inner_parts_mut().for_each(anchor);
        }
    }
    if expr.needs_anchor() {
        inner(expr);
        anchor(expr);
    }
}

/// Whether it has one value for all context nodes, given the current one.
fn ignores_context(expr: &Expr) -> bool {
    match expr {
        Expr::Path(Path { start: Start::Context, .. }) | Expr::ContextValue(_) => false,
        Expr::Call(Function::Position | Function::Last | Function::Lang, _) => false,
        _ => expr.operands().iter().all(ignores_context),
    }
}

/// The key and the value of a predicate that holds only where those are equal as text.
fn equation(predicate: &Expr) -> Option<(&Expr, &Expr)> {
    match predicate {
        Expr::And(parts) => parts.iter().find_map(equation),
        Expr::Compare(Comparison::Equal, sides) if sides.iter().all(|side| side.value_type().atom() == Atom::Text) => {
            let fits =
                |(key, value): &(&Expr, &Expr)| !key.needs_anchor() && value.needs_anchor() && ignores_context(value);
            [(&sides[0], &sides[1]), (&sides[1], &sides[0])].into_iter().find(fits)
        }
        _ => None,
    }
}

/// Rewrites `/r/u[@id = current()/@by]/name`, if `is_shared` says that many records have the same `/r/u`.
pub(super) fn use_index(path: &mut Path, is_shared: impl Fn(&Expr) -> bool) {
    let Some(index) = path.steps.iter().position(|step| step.predicates.iter().any(Expr::needs_anchor)) else { return };
    let step = &path.steps[index];
    let Some((key, value)) =
        step.predicates.iter().take_while(|predicate| !predicate.is_positional()).find_map(equation)
    else {
        return;
    };
    let mut steps = path.steps[..index].to_vec();
    steps.push(Step { predicates: Vec::new(), ..step.clone() });
    let set = Expr::Path(Path { start: path.start.clone(), steps });
    // The look-up counts positions among the children of each parent.
    if !is_shared(&set) || (step.is_positional() && step.axis != Axis::Child) {
        return;
    }
    let inner = [key].into_iter().chain(&step.predicates).cloned().collect();
    let look_up = Expr::Over(Traversal::LookUp, vec![set, value.clone()], inner);
    *path = Path { start: Start::Filter(Box::new(look_up), Vec::new()), steps: path.steps.split_off(index + 1) };
}
