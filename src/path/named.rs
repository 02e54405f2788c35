//! What the form of an expression says of the nodes that it selects, or computes with.

use super::expression::Expression;
use super::query::Query;
use super::syntax::{Axis, Expr, Function, Path, Start, Test, Traversal};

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

/// Lists the paths of which arithmetic takes only the first node, as they are written.
fn add_numeric_paths(expr: &Expr, is_operand: bool, paths: &mut Vec<String>) {
    match expr {
        Expr::Arithmetic(..)
        | Expr::Call(Function::Number | Function::Floor | Function::Ceiling | Function::Round, _) => {
            for operand in expr.operands() {
                add_numeric_paths(operand, true, paths);
            }
        }
        Expr::Path(path) if is_operand && !is_single(path) => {
            paths.extend(path.watch().map(|watch| watch.text.to_string()));
        }
        _ => {}
    }
}

/// Whether it selects one node at most, as `@id` and `../@id` do.
fn is_single(path: &Path) -> bool {
    path.start == Start::Context
        && path.steps.iter().all(|step| match step.axis {
            Axis::Attribute => matches!(step.test, Test::Name(_)),
            other => matches!(other, Axis::Itself | Axis::Parent),
        })
}

fn reads_only_its_context(expr: &Expr) -> bool {
    match expr {
        Expr::Path(path) => path.start == Start::Context && path.steps.is_empty(),
        _ => expr.operands().iter().all(reads_only_its_context),
    }
}

/// An expression that computes something for each of some nodes.
pub(crate) struct ForEach {
    pub(crate) nodes: String,
    /// Relative to each node.
    pub(crate) value: String,
}

impl Query {
    /// What is inside `number()`, if that is all of the expression and may select several nodes.
    pub(crate) fn nodes_in_number<'t>(&self, text: &'t str) -> Option<&'t str> {
        let inside = text.trim().strip_prefix("number")?.trim_start().strip_prefix('(')?.strip_suffix(')')?;
        let nodes = self.parse_relative(inside).ok()?;
        (nodes.gives_nodes() && !matches!(&nodes.expr, Expr::Path(path) if is_single(path))).then_some(inside)
    }

    /// Takes apart `a/f()`, `number(a)`, and arithmetic on one path such as `a * 2`.
    pub(crate) fn as_for_each(&self, text: &str) -> Option<ForEach> {
        if let Some(nodes) = self.nodes_in_number(text) {
            return Some(ForEach { nodes: nodes.into(), value: "number(.)".into() });
        }
        let parsed = |part: &str| self.parse_relative(part).ok().map(|expression| expression.expr);
        let whole = self.parse_relative(text).ok()?;
        // The tree keeps no places, so each candidate is put to the parser.
        if let Expr::Over(Traversal::Map, nodes, _) = &whole.expr {
            let (slash, _) = text.match_indices('/').find(|(at, _)| parsed(&text[..*at]).as_ref() == nodes.first())?;
            return Some(ForEach { nodes: text[..slash].into(), value: text[slash + 1..].into() });
        }
        let [path] = &whole.numeric_paths()[..] else { return None };
        let replaced = |(at, _)| format!("{}(.){}", &text[..at], &text[at + path.len()..]);
        let is_complete = |value: &String| parsed(value).is_some_and(|expr| reads_only_its_context(&expr));
        let value = text.match_indices(path.as_str()).map(replaced).find(is_complete)?;
        Some(ForEach { nodes: path.clone(), value })
    }
}

impl Expression<'_> {
    /// The paths that may select several nodes, of which its arithmetic would take only the first.
    pub(crate) fn numeric_paths(&self) -> Vec<String> {
        let mut paths = Vec::new();
        add_numeric_paths(&self.expr, false, &mut paths);
        paths
    }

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
