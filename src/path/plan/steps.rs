//! The simple paths and predicates, in a form that runs straight on the tape of a record.
//!
//! These are child, descendant and attribute steps by name, with predicates that compare such a path with a
//! constant. Every other expression is left to the evaluator, which is the twin of this form.

use crate::base::name_map::OwnedName;
use crate::path::syntax::{self, Axis, Comparison, Expr, Function, Path, Start, Test};
use crate::value::exact::Number;

/// More steps than this are left to the evaluator, which bounds the recursion.
const MOST_STEPS: usize = 8;

pub(in crate::path) enum Step {
    /// `None` is any element.
    Child(Option<OwnedName>, Filter),
    Descendant(Option<OwnedName>, Filter),
    /// It is the last.
    Attribute(OwnedName),
}

pub(in crate::path) enum Filter {
    None,
    Position(u64),
    Condition(Box<Condition>),
}

/// What a node of a path must be for a condition to hold.
pub(in crate::path) enum Demand {
    Anything,
    /// Equal to this, or with false, different.
    Text(Box<[u8]>, bool),
    Number(Comparison, Number),
}

pub(in crate::path) enum Condition {
    /// With the slot of the path, if it is watched.
    Any(Vec<Step>, Demand, Option<usize>),
    Not(Box<Condition>),
    /// The parts, and the truth of one that decides: false for `and`, true for `or`.
    Connected(Vec<Condition>, bool),
}

impl Condition {
    /// That all of `predicates` hold.
    pub(in crate::path) fn of_all(predicates: &[Expr], may_descend: bool) -> Option<Self> {
        match predicates {
            [only] => Self::of(only, may_descend),
            all => Self::connected(all, false, may_descend),
        }
    }

    /// That of an expression whose value is a truth.
    pub(in crate::path) fn of_value(expr: &Expr) -> Option<Self> {
        match expr {
            Expr::Call(Function::Boolean, arguments) => Self::of(&arguments[0], true),
            Expr::Path(_) => None,
            other => Self::of(other, true),
        }
    }

    fn connected(parts: &[Expr], decisive: bool, may_descend: bool) -> Option<Self> {
        Some(Self::Connected(parts.iter().map(|part| Self::of(part, may_descend)).collect::<Option<_>>()?, decisive))
    }

    fn of(expr: &Expr, may_descend: bool) -> Option<Self> {
        let (path, demand) = match expr {
            Expr::And(parts) => return Self::connected(parts, false, may_descend),
            Expr::Or(parts) => return Self::connected(parts, true, may_descend),
            Expr::Call(Function::Not, arguments) => {
                return Some(Self::Not(Self::of(&arguments[0], may_descend)?.into()));
            }
            Expr::Path(path) => (path, Demand::Anything),
            Expr::Compare(comparison, operands) => match &**operands {
                [Expr::Path(path), Expr::Number(number)] => (path, Demand::Number(*comparison, number.0)),
                [Expr::Path(path), Expr::Literal(text)] if comparison.is_equality() => {
                    (path, Demand::Text(text.clone(), *comparison == Comparison::Equal))
                }
                _ => return None,
            },
            _ => return None,
        };
        // The value of an element lies in its descendants.
        let reads_subtree = path.steps.is_empty() && !matches!(demand, Demand::Anything);
        (may_descend || !reads_subtree).then_some(())?;
        Some(Self::Any(steps_of(path, may_descend)?, demand, path.watch().and_then(|watch| watch.slot)))
    }
}

/// Only one step on any way down may descend, or a record could cost the square of its size.
pub(in crate::path) fn steps_of(path: &Path, mut may_descend: bool) -> Option<Vec<Step>> {
    if path.start != Start::Context || path.steps.len() > MOST_STEPS {
        return None;
    }
    let mut steps = Vec::new();
    for syntax::Step { axis, test, predicates, .. } in &path.steps {
        let name = match test {
            Test::Name(name) => Some(OwnedName::new(name)),
            Test::Any => None,
            _ => return None,
        };
        if matches!(steps.last(), Some(Step::Attribute(_))) || (*axis == Axis::Descendant && !may_descend) {
            return None;
        }
        may_descend &= *axis != Axis::Descendant;
        let filter = match (&predicates[..], predicates.first().and_then(Expr::wanted_position)) {
            ([], _) => Filter::None,
            // No node has the position 0.
            ([_], Some(Expr::Number(number))) => Filter::Position(number.0.to_u64().unwrap_or(0)),
            (all, _) => Filter::Condition(Condition::of_all(all, may_descend)?.into()),
        };
        steps.push(match (axis, filter) {
            (Axis::Child, filter) => Step::Child(name, filter),
            (Axis::Descendant, filter) => Step::Descendant(name, filter),
            (Axis::Attribute, Filter::None) => {
                Step::Attribute(name.filter(|name| !name.get().bytes.starts_with(b"xmlns"))?)
            }
            _ => return None,
        });
    }
    Some(steps)
}
