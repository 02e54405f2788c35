//! The value of a formula by XPath 1.0's rules, or `None` while an atom that it depends on is open.

use super::ast::{Function, Operator, parse_number};
use super::guard::Formula;
use crate::base::lexical::{collapse, count_characters, is_space};
use foldhash::HashSet;
use std::borrow::Cow;

#[derive(Clone)]
pub(super) enum Value<'a> {
    Boolean(bool),
    Number(f64),
    Text(Cow<'a, [u8]>),
    /// The values of all matches of a path.
    Set(&'a [Vec<u8>]),
}

impl<'a> Value<'a> {
    pub(super) fn truth(&self) -> bool {
        match self {
            Self::Boolean(truth) => *truth,
            Self::Number(number) => *number != 0.0 && !number.is_nan(),
            Self::Text(text) => !text.is_empty(),
            Self::Set(values) => !values.is_empty(),
        }
    }

    fn number(&self) -> f64 {
        match self {
            Self::Boolean(truth) => f64::from(*truth),
            Self::Number(number) => *number,
            other => parse_number(&other.clone().text()),
        }
    }

    fn text(self) -> Cow<'a, [u8]> {
        match self {
            Self::Boolean(truth) => truth.to_string().into_bytes().into(),
            // Adding zero turns -0 into 0.
            Self::Number(number) => (number + 0.0).to_string().replace("inf", "Infinity").into_bytes().into(),
            Self::Text(text) => text,
            Self::Set(values) => values.first().map_or(&[][..], Vec::as_slice).into(),
        }
    }
}

/// What is known about the node under test.
pub(super) trait Facts<'a> {
    fn atom(&self, index: usize) -> Option<Value<'a>>;
    fn position(&self) -> u64;
}

/// `decisive` as soon as one part is; its opposite once all are known not to be.
pub(super) fn connect<'a>(parts: &'a [Formula], decisive: bool, facts: &impl Facts<'a>) -> Option<bool> {
    let mut result = Some(!decisive);
    for part in parts {
        match evaluate(part, facts) {
            Some(value) if value.truth() == decisive => return Some(decisive),
            Some(_) => {}
            None => result = None,
        }
    }
    result
}

pub(super) fn evaluate<'a>(formula: &'a Formula, facts: &impl Facts<'a>) -> Option<Value<'a>> {
    Some(match formula {
        Formula::Atom(index) => facts.atom(*index)?,
        Formula::Or(parts) => Value::Boolean(connect(parts, true, facts)?),
        Formula::And(parts) => Value::Boolean(connect(parts, false, facts)?),
        Formula::Compare(operator, left, right) => {
            Value::Boolean(compare(*operator, &evaluate(left, facts)?, &evaluate(right, facts)?))
        }
        Formula::Matches(text, regex) => Value::Boolean(regex.is_match(&evaluate(text, facts)?.text())),
        Formula::Position => Value::Number(facts.position() as f64),
        Formula::Literal(text) => Value::Text(Cow::Borrowed(text)),
        Formula::Number(number) => Value::Number(*number),
        Formula::Call(function, arguments) => {
            let second = || Some(evaluate(arguments.get(1)?, facts)?.text());
            let first = evaluate(arguments.first()?, facts)?;
            match function {
                Function::Not => Value::Boolean(!first.truth()),
                Function::Number => Value::Number(first.number()),
                Function::StringLength => Value::Number(count_characters(&first.text()) as f64),
                Function::Contains => Value::Boolean(memchr::memmem::find(&first.text(), &second()?).is_some()),
                Function::StartsWith => Value::Boolean(first.text().starts_with(&second()?)),
                Function::EndsWith => Value::Boolean(first.text().ends_with(&second()?)),
                Function::NormalizeSpace => {
                    let mut normal = Vec::new();
                    collapse(&first.text(), is_space, &mut normal);
                    Value::Text(normal.into())
                }
                // The compiler has made atoms and formulas of these.
                Function::Position | Function::Count | Function::Name | Function::LocalName | Function::Matches => {
                    first
                }
            }
        }
    })
}

fn compare(operator: Operator, left: &Value, right: &Value) -> bool {
    let is_equality = matches!(operator, Operator::Equal | Operator::NotEqual);
    match (left, right) {
        (Value::Set(left), Value::Set(right)) => compare_sets(operator, left, right),
        (Value::Set(values), other) => values.iter().any(|value| compare(operator, &Value::Text(value.into()), other)),
        (_, Value::Set(_)) => compare(operator.mirrored(), right, left),
        (Value::Boolean(_), _) | (_, Value::Boolean(_)) if is_equality => {
            (left.truth() == right.truth()) == (operator == Operator::Equal)
        }
        (Value::Text(left), Value::Text(right)) if is_equality => (left == right) == (operator == Operator::Equal),
        _ => operator.holds(left.number(), right.number()),
    }
}

/// Whether any pair compares so, without trying every pair.
fn compare_sets(operator: Operator, left: &[Vec<u8>], right: &[Vec<u8>]) -> bool {
    let extreme = |values: &[Vec<u8>], pick: fn(f64, f64) -> f64| {
        values.iter().map(|value| parse_number(value)).fold(f64::NAN, pick)
    };
    match operator {
        Operator::Equal => {
            let wanted: HashSet<_> = right.iter().collect();
            left.iter().any(|value| wanted.contains(value))
        }
        Operator::NotEqual => {
            !right.is_empty() && left.first().is_some_and(|first| left.iter().chain(right).any(|value| value != first))
        }
        Operator::Less | Operator::LessOrEqual => operator.holds(extreme(left, f64::min), extreme(right, f64::max)),
        Operator::Greater | Operator::GreaterOrEqual => {
            operator.holds(extreme(left, f64::max), extreme(right, f64::min))
        }
    }
}
