//! A condition that, where it does not hold, gives the values that it has compared.

use super::query::Query;
use super::syntax::{Expr, Function, Type};
use super::visitor::Variable;
use crate::base::error::Result;

/// The marks among its values. No UTF-8 has these bytes.
pub(crate) struct Explanation;

impl Explanation {
    /// It comes first.
    pub(crate) const FAILED: &[u8] = b"\xFD";
    /// The values of the left side of a comparison follow, or those of the subject of a function such as `matches()`.
    pub(crate) const LEFT: &[u8] = b"\xFE";
    pub(crate) const RIGHT: &[u8] = b"\xFF";
}

/// The later parts of a longer `and` or `or` are not explained.
const MOST_PARTS: usize = 16;

fn choice(condition: &Expr, if_true: Expr, if_false: Expr) -> Expr {
    Expr::If(Box::new([condition.clone(), if_true, if_false]))
}

/// It evaluates only what the condition does, for a part that is not reached may be an error.
fn compared_values(condition: &Expr) -> Expr {
    let mark = |bytes: &[u8]| Expr::Literal(bytes.into());
    match condition {
        Expr::Compare(_, sides) => {
            // The lines of a file are too many to show.
            let shown = sides.iter().filter(|side| side.value_type() != Type::Lines);
            let marked = [Explanation::LEFT, Explanation::RIGHT].into_iter().zip(shown);
            Expr::List(marked.flat_map(|(side, values)| [mark(side), values.clone()]).collect())
        }
        // Only the part that fails is of interest.
        Expr::And(parts) => {
            parts.iter().take(MOST_PARTS).rfold(Expr::NOTHING, |later, part| choice(part, later, compared_values(part)))
        }
        Expr::Or(parts) => parts.iter().take(MOST_PARTS).rfold(Expr::NOTHING, |later, part| {
            Expr::List(vec![compared_values(part), choice(part, Expr::NOTHING, later)])
        }),
        Expr::If(parts) => {
            let [condition, if_true, if_false] = &**parts;
            choice(condition, compared_values(if_true), compared_values(if_false))
        }
        Expr::Call(Function::Not | Function::Boolean, arguments) => compared_values(&arguments[0]),
        Expr::Call(Function::Contains | Function::StartsWith | Function::EndsWith | Function::Matches, arguments) => {
            Expr::List(vec![mark(Explanation::LEFT), arguments[0].clone()])
        }
        _ => Expr::NOTHING,
    }
}

impl Query {
    /// Adds a variable that gives nothing where a condition holds, and otherwise an [`Explanation`].
    pub(crate) fn add_explained(&mut self, parent: Variable, text: &str) -> Result<Variable> {
        let condition = self.parse(parent, text)?.expr;
        // Few records get as far as the copy, so its paths must get no hints.
        let watched = std::mem::replace(&mut self.watches_paths, false);
        let copy = self.parse(parent, text);
        self.watches_paths = watched;
        let explanation = Expr::List(vec![Expr::Literal(Explanation::FAILED.into()), compared_values(&copy?.expr)]);
        Ok(self.plan.add_values(parent, choice(&condition, Expr::NOTHING, explanation), true))
    }
}
