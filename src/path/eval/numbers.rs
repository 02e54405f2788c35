//! Between numbers and text, as XPath has it.

use crate::path::syntax::Function;
use crate::value::number::PlainNumber;
use crate::value::sum::Sum;

/// `number()`: a decimal with no plus sign, or else NaN. An exponent is allowed, as data has them.
#[inline]
pub(in crate::path) fn parse_number(text: &[u8]) -> f64 {
    PlainNumber::parse(text).and_then(PlainNumber::to_float).unwrap_or_else(|| parse_decimal(text))
}

fn parse_decimal(text: &[u8]) -> f64 {
    let text = text.trim_ascii();
    // That rules out the words that Rust reads as numbers, such as `inf`.
    let is_decimal = matches!(text.strip_prefix(b"-").unwrap_or(text), [b'0'..=b'9' | b'.', ..]);
    str::from_utf8(text).ok().filter(|_| is_decimal).and_then(|text| text.parse().ok()).unwrap_or(f64::NAN)
}

/// `string()`: the fewest digits that tell the number from all others, and never an exponent.
pub(in crate::path) fn format_number(number: f64) -> String {
    // Adding zero turns -0 into 0.
    (number + 0.0).to_string().replace("inf", "Infinity")
}

/// `round()`: a half goes towards positive infinity.
pub(super) fn round(number: f64) -> f64 {
    let floor = number.floor();
    (if number - floor >= 0.5 { floor + 1.0 } else { floor }).copysign(number)
}

/// `sum()`, `min()` or `max()` of some values, in any order. As in XPath 2, a NaN spoils it.
#[derive(Clone)]
pub(in crate::path) struct Fold {
    function: Function,
    /// Of the finite terms of a sum.
    exact: Sum,
    /// The extreme so far, or the sum of the other terms.
    inexact: Option<f64>,
}

impl Fold {
    pub(in crate::path) fn new(function: Function) -> Self {
        Self { function, exact: Sum::default(), inexact: None }
    }

    /// `number` is what `parse_number` makes of `text`.
    pub(in crate::path) fn add(&mut self, text: &[u8], number: f64) {
        if self.function == Function::Sum && number.is_finite() {
            self.exact.add(&Sum::of(text));
        } else {
            self.add_inexact(number);
        }
    }

    fn add_inexact(&mut self, number: f64) {
        self.inexact = Some(match (self.inexact, self.function) {
            (None, _) => number,
            (Some(sum), Function::Sum) => sum + number,
            (Some(extreme), _) if extreme.is_nan() || number.is_nan() => f64::NAN,
            (Some(least), Function::Min) => least.min(number),
            (Some(greatest), _) => greatest.max(number),
        });
    }

    pub(in crate::path) fn join(&mut self, other: &Self) {
        self.exact.add(&other.exact);
        other.inexact.into_iter().for_each(|number| self.add_inexact(number));
    }

    pub(in crate::path) fn result(&self) -> f64 {
        match self.function {
            Function::Sum => self.inexact.unwrap_or_else(|| self.exact.rounded()),
            _ => self.inexact.unwrap_or(f64::NAN),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shortcut_for_integers_equals_the_general_way() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..5000 {
            let text: Vec<_> = (0..random.usize(..20))
                .map(|_| *random.choice(b"0123456789012345678901234567890.- e").unwrap())
                .collect();
            assert_eq!(parse_number(&text).to_bits(), parse_decimal(&text).to_bits());
        }
    }
}
