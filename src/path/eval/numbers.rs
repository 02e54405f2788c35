//! `sum()`, `avg()`, `min()` and `max()`.

use crate::path::syntax::{Function, Operator};
use crate::value::exact::Number;
use crate::value::sum::Sum;

/// One number made of some values, in any order. As in XPath 2, a NaN spoils it.
#[derive(Clone)]
pub(in crate::path) struct Fold {
    function: Function,
    count: u64,
    /// Of the finite terms.
    sum: Sum,
    /// The extreme so far, or the sum of the other terms.
    other: Option<Number>,
}

impl Fold {
    pub(in crate::path) fn new(function: Function) -> Self {
        Self { function, count: 0, sum: Sum::default(), other: None }
    }

    fn is_summed(&self) -> bool {
        matches!(self.function, Function::Sum | Function::Average)
    }

    /// `number` is what has been read from `text`. An empty value is null, and so is left out.
    pub(in crate::path) fn add(&mut self, text: &[u8], number: Number) {
        if number.is_nan() && text.trim_ascii().is_empty() {
            return;
        }
        self.count += 1;
        match number {
            Number::Exact(decimal) if self.is_summed() => self.sum.add(&decimal.into()),
            Number::Double(double) if self.is_summed() && double.is_finite() => self.sum.add(&Sum::of(text)),
            _ => self.add_other(number),
        }
    }

    fn add_other(&mut self, number: Number) {
        self.other = Some(match (self.other, self.function) {
            (None, _) => number,
            (Some(sum), _) if self.is_summed() => sum.apply(Operator::Add, number),
            (Some(_), _) if number.is_nan() => number,
            (Some(least), Function::Min) if number < least => number,
            (Some(greatest), Function::Max) if number > greatest => number,
            (Some(extreme), _) => extreme,
        });
    }

    pub(in crate::path) fn join(&mut self, later: &Self) {
        self.count += later.count;
        self.sum.add(&later.sum);
        if let Some(number) = later.other {
            self.add_other(number);
        }
    }

    pub(in crate::path) fn result(&self) -> Number {
        self.other.unwrap_or_else(|| match self.function {
            Function::Sum => self.sum.to_number(),
            Function::Average => self.sum.mean(self.count),
            _ => Number::NAN,
        })
    }
}
