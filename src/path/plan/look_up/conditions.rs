//! From the conditions of a step to the values of keys that they allow.
//!
//! What is wanted must hold every record for which a condition is true, or an error. The evaluator decides by the
//! constant how a value is compared, whatever type its key was given. So this does too.

use super::levels::local_name;
use super::safety::{self, Bound};
use crate::base::error::shown;
use crate::path::syntax::{Atom, Axis, Comparison, Expr, Function, Path, Start, Step, Test, Type};
use crate::six::{KeyFacts, Serving, Span, Tables, Unserved, Wanted};
use crate::value::exact::Number;
use std::io;

pub(super) struct Conditions<'a> {
    pub(super) tables: &'a Tables,
    /// The keys of the index, so far as all elements of the step have them.
    pub(super) keys: &'a [Option<&'a Expr>],
    /// From the record to the node that the conditions are about, as `nd` in `way[nd[@ref = 1]]`.
    pub(super) way: Vec<Step>,
    /// With more values in an `--arg-lines`, a scan is quicker.
    pub(super) longest_list: usize,
}

/// One side of a comparison that is a key.
struct Subject<'a> {
    key: usize,
    facts: &'a KeyFacts,
    value_type: Type,
}

fn no_key() -> Unserved {
    super::NO_KEY.into()
}

fn constant_number(expr: &Expr) -> Option<Number> {
    match expr {
        Expr::Number(constant) => Some(constant.0),
        Expr::Call(Function::Number, arguments) => match &arguments[..] {
            [Expr::Literal(text)] => Some(Number::parse(text)),
            _ => None,
        },
        Expr::Arithmetic(operator, operands) => {
            Some(constant_number(&operands[0])?.apply(*operator, constant_number(&operands[1])?))
        }
        _ => None,
    }
    .filter(|number| !number.is_nan())
}

/// The least and the greatest value that may compare so with a constant.
fn bounds<T: Copy>(comparison: Comparison, constant: T) -> (Option<T>, Option<T>) {
    let has_least = matches!(comparison, Comparison::Equal | Comparison::Greater | Comparison::GreaterOrEqual);
    let has_greatest = matches!(comparison, Comparison::Equal | Comparison::Less | Comparison::LessOrEqual);
    (has_least.then_some(constant), has_greatest.then_some(constant))
}

impl Subject<'_> {
    fn unfit(&self, why: &str) -> Unserved {
        Unserved::Because(format!("the key {} {why}", shown(self.facts.expression.as_bytes())))
    }

    fn by_number(&self, comparison: Comparison, number: Number) -> Serving<Span> {
        if !self.facts.has_only_numbers {
            return Err(self.unfit("has values that a path cannot read as numbers"));
        }
        let (low, high) = bounds(comparison, number.to_f64());
        Ok(Span::of_numbers(self.key, low, high))
    }

    fn check_is_text(&self) -> Serving<()> {
        if self.facts.is_numeric { Err(self.unfit("is indexed as a number, and used as text")) } else { Ok(()) }
    }

    /// Equal texts are equal numbers, so a numeric key finds them too.
    fn equal_to(&self, text: &[u8]) -> Serving<Span> {
        if self.value_type.atom() != Atom::Text {
            return Err(self.unfit("is a number, and is compared with text"));
        }
        let number = Number::parse(text);
        if self.facts.is_numeric && !number.is_nan() {
            return Ok(Span::of_numbers(self.key, Some(number.to_f64()), Some(number.to_f64())));
        }
        Ok(Span::of_texts(self.key, Some(text), Some(text)))
    }

    fn ordered_against(&self, comparison: Comparison, text: &[u8]) -> Serving<Span> {
        // Between two strings, which side is the constant matters.
        if self.value_type != Type::Nodes {
            return Err(self.unfit("is computed, and is ordered against text"));
        }
        match Bound::of(text) {
            Bound::Number(number) => self.by_number(comparison, number),
            Bound::Date(instant) if self.facts.has_only_dates => {
                let (low, high) = bounds(comparison, instant);
                Ok(Span::of_instants(self.key, low, high))
            }
            Bound::Date(_) | Bound::Doubtful => {
                Err(self.unfit("is ordered against a date, and is not indexed as dates"))
            }
            Bound::Text => {
                let (low, high) = bounds(comparison, text);
                self.check_is_text()?;
                Ok(Span::of_texts(self.key, low, high))
            }
        }
    }

    fn compared_with(&self, comparison: Comparison, constant: &Expr, longest_list: usize) -> Serving<Vec<Span>> {
        let is_equality = comparison == Comparison::Equal;
        match constant {
            _ if comparison == Comparison::NotEqual => Err(self.unfit("is compared with !=, which few records fail")),
            Expr::Literal(text) if is_equality => Ok(vec![self.equal_to(text)?]),
            Expr::Literal(text) => Ok(vec![self.ordered_against(comparison, text)?]),
            Expr::Lines(lines) if is_equality && lines.len() > longest_list => {
                Err("the list is so long that a scan is quicker".into())
            }
            Expr::Lines(lines) if is_equality => lines.iter().map(|line| self.equal_to(line)).collect(),
            Expr::List(parts) if is_equality => {
                let is_of_numbers = constant.value_type().atom() == Atom::Number;
                let span_of = |part: &Expr| match part {
                    Expr::Literal(text) => self.equal_to(text),
                    Expr::Number(number) if is_of_numbers => self.by_number(comparison, number.0),
                    _ => Err(no_key()),
                };
                parts.iter().map(span_of).collect()
            }
            other => Ok(vec![self.by_number(comparison, constant_number(other).ok_or_else(no_key)?)?]),
        }
    }
}

impl Conditions<'_> {
    /// Steps that give at least the nodes of these, or nodes with the same values: without predicates, by the one
    /// spelling that the file has for a name, and without a `text()` that is all of its element.
    fn widened(&self, steps: &[Step]) -> io::Result<Option<Vec<Step>>> {
        let mut wider: Vec<Step> = Vec::new();
        for (index, step) in steps.iter().enumerate() {
            if !safety::cannot_fail_all(&step.predicates, self.tables)? {
                return Ok(None);
            }
            let mut test = step.test.clone();
            if let Test::Parts(_, Some(local)) = &step.test
                && let [only] = &self.tables.names(step.axis == Axis::Attribute, local)?[..]
            {
                let colon: &[u8] = if only.prefix.is_empty() { b"" } else { b":" };
                test = Test::Name([&only.prefix[..], colon, &local[..]].concat().into());
            }
            let element = wider.last().filter(|last| last.axis == Axis::Child).and_then(|last| local_name(&last.test));
            if let (Some(local), Axis::Child, Test::Text) = (element, step.axis, &test)
                && index + 1 == steps.len()
                && self.tables.names(false, local)?.iter().all(|facts| !facts.has_markup)
            {
                break;
            }
            wider.push(Step::new(step.axis, test));
        }
        Ok(Some(wider))
    }

    /// The keys that have all values of an expression.
    fn subjects(&self, expr: &Expr) -> Serving<Vec<Subject<'_>>> {
        let mut spellings = Vec::new();
        if self.way.is_empty() {
            spellings.push(expr.clone());
        }
        if let Expr::Path(Path { start: Start::Context, steps }) = expr {
            spellings.extend(self.widened(&[&self.way[..], steps].concat())?.map(Expr::relative));
        }
        let value_type = expr.value_type();
        let is_own = |known: &Option<&Expr>| known.is_some_and(|known| spellings.contains(known));
        let keys = self.keys.iter().zip(&self.tables.catalog.keys).enumerate();
        let own = keys.filter(|(_, (known, _))| is_own(known) && value_type.atom() != Atom::Boolean);
        Ok(own.map(|(key, (_, facts))| Subject { key, facts, value_type }).collect())
    }

    /// For a path whose last step has the conditions.
    fn further_down(&self, steps: &[Step]) -> Serving<Wanted> {
        let (last, before) = steps.split_last().ok_or_else(no_key)?;
        let way = [&self.way[..], before, &[Step::new(last.axis, last.test.clone())]].concat();
        Conditions { way, ..*self }.all(&super::conjuncts(last))
    }

    /// The spans of the first key that is this expression, and is fit.
    fn by_key(&self, expr: &Expr, spans: impl Fn(&Subject) -> Serving<Vec<Span>>) -> Serving<Wanted> {
        let mut reason = no_key();
        for subject in self.subjects(expr)? {
            match spans(&subject) {
                Ok(spans) => return Ok(Wanted::Spans(spans)),
                Err(why) => reason = why,
            }
        }
        Err(reason)
    }

    fn comparison(&self, comparison: Comparison, subject: &Expr, constant: &Expr) -> Serving<Wanted> {
        // Where all values are numbers, `number()` only picks the first.
        if let (Expr::Call(Function::Number, arguments), Some(_)) = (subject, constant_number(constant))
            && let [nodes @ Expr::Path(_)] = &arguments[..]
            && self.subjects(subject)?.is_empty()
        {
            return self.comparison(comparison, nodes, constant);
        }
        self.by_key(subject, |subject| subject.compared_with(comparison, constant, self.longest_list))
    }

    fn wanted(&self, condition: &Expr) -> Serving<Wanted> {
        match condition {
            Expr::And(parts) => self.all(&parts.iter().collect::<Vec<_>>()),
            Expr::Or(parts) => Ok(Wanted::Any(parts.iter().map(|part| self.wanted(part)).collect::<Serving<_>>()?)),
            Expr::Compare(comparison, operands) => match &**operands {
                [left, right] if self.subjects(right)?.is_empty() => self.comparison(*comparison, left, right),
                [left, right] => self.comparison(comparison.mirrored(), right, left),
            },
            Expr::Path(Path { start: Start::Context, steps }) => self.further_down(steps),
            Expr::Call(Function::StartsWith, arguments) => match &arguments[..] {
                [text, Expr::Literal(prefix)] if !prefix.is_empty() && !text.value_type().is_sequence() => {
                    self.by_key(text, |subject| {
                        subject.check_is_text()?;
                        Ok(vec![Span::of_prefix(subject.key, prefix)])
                    })
                }
                _ => Err(no_key()),
            },
            _ => Err(no_key()),
        }
    }

    /// Whether a condition is an error for no record. A comparison that a key serves is none.
    fn cannot_fail(&self, condition: &Expr) -> Serving<bool> {
        if let Expr::And(parts) | Expr::Or(parts) | Expr::Call(Function::Not, parts) = condition {
            for part in parts {
                if !self.cannot_fail(part)? {
                    return Ok(false);
                }
            }
            return Ok(true);
        }
        let is_comparison = !matches!(condition, Expr::Path(_));
        Ok(safety::cannot_fail(condition, self.tables)? || (is_comparison && self.wanted(condition).is_ok()))
    }

    /// For conditions that are tested in this order, until one is false.
    pub(super) fn all(&self, conditions: &[&Expr]) -> Serving<Wanted> {
        let mut served = Vec::new();
        let mut reason = None;
        for (index, condition) in conditions.iter().enumerate() {
            match self.wanted(condition) {
                Ok(wanted) => served.push(wanted),
                Err(Unserved::Because(why)) if why == super::NO_KEY => {}
                Err(why @ Unserved::Because(_)) => reason = reason.or(Some(why)),
                Err(unusable) => return Err(unusable),
            }
            let later = &conditions[index + 1..];
            if !later.is_empty() && !self.cannot_fail(condition)? {
                if later.iter().any(|condition| self.wanted(condition).is_ok()) {
                    reason =
                        Some("a condition before the key may be an error in some record; put the key first".into());
                }
                break;
            }
        }
        if served.is_empty() { Err(reason.unwrap_or_else(no_key)) } else { Ok(Wanted::all(served, self.tables)) }
    }
}
