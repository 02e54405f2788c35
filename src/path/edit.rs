//! The values of edits and templates, and the paths that they take their text from.

use super::query::Query;
use super::syntax::{Expr, Function, HolePlace, Start, Traversal, Type};
use super::visitor::Variable;
use crate::base::error::{Error, Result};

/// What becomes of a computed value.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Use {
    Printed,
    /// An edit adds it to the document.
    Inserted,
    /// An edit writes it over the value of a node.
    Replacing,
}

/// A variable with one computed value for each match of its parent.
pub(crate) struct Computation {
    pub(crate) variable: Variable,
    /// The paths that it takes its text from, if it replaces another value.
    pub(super) sources: Vec<Source>,
    /// It calls `string()`, which says that only text is wanted.
    pub(crate) says_string: bool,
}

/// Paths of which one must match somewhere, or else values would be overwritten with nothing.
pub(super) type Source = Vec<Box<str>>;

impl Query {
    /// For the string of an expression that replaces a value.
    pub(crate) fn add_replacement(&mut self, parent: Variable, text: &str) -> Result<Computation> {
        let expr = self.parse(parent, text)?.expr;
        Ok(self.add_computation(parent, Expr::Call(Function::Replacement, vec![expr]), Use::Replacing))
    }

    /// Its one value has those of a template's holes, each written for its place and followed by `HOLE_END`.
    pub(crate) fn add_holes(
        &mut self,
        parent: Variable,
        holes: &[(HolePlace, &str)],
        usage: Use,
    ) -> Result<Computation> {
        let mut exprs = Vec::new();
        for &(place, text) in holes {
            let hole = self.parse(parent, text)?;
            if place == HolePlace::Copy && (!hole.gives_nodes() || hole.selects().attributes) {
                return Err(Error::usage(format!("copy-of({text}): this must select elements, text or comments")));
            }
            exprs.push(match usage {
                _ if place == HolePlace::Copy => hole.expr,
                Use::Replacing => Expr::Call(Function::Replacement, vec![joined(hole.expr)]),
                Use::Inserted if !hole.gives_nodes() => Expr::Call(Function::Insertion, vec![joined(hole.expr)]),
                Use::Inserted | Use::Printed => hole.expr,
            });
        }
        let places = holes.iter().map(|(place, _)| *place).collect();
        Ok(self.add_computation(parent, Expr::Holes(places, exprs), usage))
    }

    fn add_computation(&mut self, parent: Variable, expr: Expr, usage: Use) -> Computation {
        let mut sources = Vec::new();
        if usage == Use::Replacing {
            add_sources(&expr, &mut sources);
        }
        let says_string = expr.calls(Function::String);
        Computation { variable: self.plan.add_values(parent, expr, true), sources, says_string }
    }
}

/// The one string that a hole makes of its values.
fn joined(hole: Expr) -> Expr {
    if hole.value_type().is_single() {
        return hole;
    }
    Expr::Call(Function::StringJoin, vec![hole, Expr::Literal(b" "[..].into())])
}

/// The paths in `expr`, without those in its predicates.
fn paths_in(expr: &Expr) -> Source {
    let own = if let Expr::Path(path) = expr { path.watch().map(|watch| watch.text.clone()) } else { None };
    own.into_iter().chain(expr.operands().iter().flat_map(paths_in)).collect()
}

/// Whether it has a member that is always there, as `(nick, "none")[1]` does, or one that no watch tells of.
fn has_default(expr: &Expr) -> bool {
    match expr {
        Expr::Path(path) if !matches!(path.start, Start::Filter(..)) => path.watch().is_none(),
        Expr::Path(_) | Expr::Union(_) | Expr::List(_) => expr.operands().iter().any(has_default),
        _ => true,
    }
}

/// Adds the paths whose values go into that of `expr`. A path that is only tested or counted is no source.
fn add_sources(expr: &Expr, sources: &mut Vec<Source>) {
    match expr {
        Expr::If(parts) => {
            let [condition, branches @ ..] = &**parts;
            let mut own = Vec::new();
            for branch in branches {
                add_sources(branch, &mut own);
            }
            // `if (a) then a else b` expects that there may be no a.
            let tested = paths_in(condition);
            sources.extend(own.into_iter().filter(|source| !source.iter().any(|path| tested.contains(path))));
        }
        // Alternatives: one of them will do.
        Expr::Path(_) | Expr::Union(_) | Expr::List(_) => {
            if !has_default(expr) {
                sources.push(paths_in(expr));
            }
        }
        Expr::Call(function, _) if !function.reads_values() => {}
        // A running total starts with no neighbour.
        Expr::Call(Function::Sum, arguments) if paths_in(&arguments[0]).iter().any(|path| path.contains("::")) => {}
        Expr::Over(Traversal::Map, operands, inner) => {
            for part in operands.iter().chain(inner) {
                add_sources(part, sources);
            }
        }
        _ if expr.value_type() == Type::Boolean => {}
        _ => {
            for part in expr.operands() {
                add_sources(part, sources);
            }
        }
    }
}
