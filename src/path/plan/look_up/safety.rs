//! Whether an expression is an error for no element of an indexed file.
//!
//! A scan reports a value that cannot be read as it is compared. The index knows which names have only numbers or
//! only dates. Whatever is not listed here counts as unsafe.

use super::levels::local_name;
use crate::path::syntax::{Atom, Axis, Comparison, Expr, Function, Path, Start, Test, Type};
use crate::six::{Tables, ValueClass};
use crate::value::date::Instant;
use crate::value::exact::Number;
use std::io;

/// How values are ordered against a string, as the evaluator's `Bound` does it.
pub(super) enum Bound {
    Number(Number),
    Date(i128),
    /// A date whose zone is unknown, which is an error.
    Doubtful,
    Text,
}

impl Bound {
    pub(super) fn of(text: &[u8]) -> Self {
        let number = Number::parse(text);
        if !number.is_nan() {
            return Self::Number(number);
        }
        match Instant::parse(text) {
            Some(instant) if instant.has_unknown_zone => Self::Doubtful,
            Some(instant) => Self::Date(instant.nanoseconds),
            None => Self::Text,
        }
    }
}

pub(super) fn cannot_fail_all<'e>(exprs: impl IntoIterator<Item = &'e Expr>, tables: &Tables) -> io::Result<bool> {
    for expr in exprs {
        if !cannot_fail(expr, tables)? {
            return Ok(false);
        }
    }
    Ok(true)
}

pub(super) fn cannot_fail(expr: &Expr, tables: &Tables) -> io::Result<bool> {
    let is_safe = match expr {
        Expr::Literal(_) | Expr::Number(_) | Expr::Lines(_) | Expr::Pattern(_) => true,
        Expr::And(_) | Expr::Or(_) | Expr::Union(_) | Expr::List(_) | Expr::Path(_) => true,
        Expr::Arithmetic(_, operands) => is_number(&operands[0], tables)? && is_number(&operands[1], tables)?,
        Expr::Compare(comparison, operands) => {
            is_comparable(*comparison, &operands[0], &operands[1], tables)?
                || is_comparable(*comparison, &operands[1], &operands[0], tables)?
        }
        Expr::Call(function, arguments) => takes_anything(*function, arguments),
        _ => false,
    };
    Ok(is_safe && cannot_fail_all(expr.operands().iter().chain(expr.inner_parts()), tables)?)
}

fn takes_anything(function: Function, arguments: &[Expr]) -> bool {
    use Function::*;
    // These refuse a second value.
    let is_single = |expr: &Expr| match expr {
        Expr::Path(Path { start: Start::Context, steps }) => {
            steps.iter().all(|step| step.axis == Axis::Attribute && matches!(step.test, Test::Name(_)))
        }
        other => other.value_type().is_single(),
    };
    match function {
        Not | Boolean | Exists | Empty | Count | True | False | Position | Name | LocalName => true,
        String | Concat | Contains | StartsWith | SubstringBefore | SubstringAfter | StringLength | NormalizeSpace
        | Translate | Number => arguments.iter().all(|argument| !argument.value_type().is_sequence()),
        EndsWith | LowerCase | UpperCase => arguments.iter().all(is_single),
        Matches => matches!(arguments[1], Expr::Pattern(_)) && arguments.iter().all(is_single),
        _ => false,
    }
}

/// Whether all nodes that a path may give have values of this class, or blank ones.
fn has_only(class: ValueClass, expr: &Expr, tables: &Tables) -> io::Result<bool> {
    let Expr::Path(path) = expr else { return Ok(false) };
    let Some(last) = path.steps.last().filter(|last| last.axis != Axis::Namespace) else { return Ok(false) };
    let Some(local) = local_name(&last.test) else { return Ok(false) };
    let spellings = tables.names(last.axis == Axis::Attribute, local)?;
    Ok(spellings.iter().all(|facts| facts.values == class || facts.values == ValueClass::Blank))
}

fn is_number(expr: &Expr, tables: &Tables) -> io::Result<bool> {
    Ok(expr.value_type() == Type::Number || has_only(ValueClass::Numbers, expr, tables)?)
}

fn is_comparable(comparison: Comparison, left: &Expr, right: &Expr, tables: &Tables) -> io::Result<bool> {
    let are_texts = [left, right].iter().all(|side| side.value_type().atom() == Atom::Text);
    match right {
        _ if comparison.is_equality() && are_texts => Ok(true),
        _ if right.value_type().atom() == Atom::Number => is_number(left, tables),
        Expr::Literal(text) if left.value_type() == Type::Nodes => match Bound::of(text) {
            Bound::Number(_) => has_only(ValueClass::Numbers, left, tables),
            Bound::Date(_) => has_only(ValueClass::Dates, left, tables),
            Bound::Doubtful => Ok(false),
            Bound::Text => Ok(true),
        },
        _ => Ok(false),
    }
}
