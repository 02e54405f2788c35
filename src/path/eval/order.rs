//! `<` and its kin for values that may be numbers or dates.
//!
//! Two numbers compare as numbers, and else two dates by instant. Some values, such as 2016, are both.

use super::observer::Observer;
use crate::path::syntax::Comparison;
use crate::value::Fault;
use crate::value::date::Instant;
use crate::value::exact::Number;

/// A string of the expression, against which values are ordered.
pub(super) struct Bound<'t> {
    text: &'t [u8],
    number: Number,
}

impl<'t> Bound<'t> {
    pub(super) fn new(text: &'t [u8]) -> Self {
        Self { text, number: Number::parse(text) }
    }

    /// A bound that is neither number nor date orders by code point.
    pub(super) fn admits(&self, value: &[u8], comparison: Comparison, observer: &Observer) -> bool {
        let number = Number::parse(value);
        if !number.is_nan() && !self.number.is_nan() {
            return comparison.holds(number, self.number);
        }
        let bound = Instant::parse(self.text);
        if let Some((instant, bound)) = bound.and_then(|_| observer.instant(value).zip(observer.instant(self.text))) {
            return comparison.holds(instant, bound);
        }
        if !self.number.is_nan() {
            observer.doubt(Fault::NoNumber, value);
            return false;
        }
        if bound.is_some() {
            // An empty value is null, and comes neither before a date nor after it.
            if value.trim_ascii().is_empty() {
                return false;
            }
            observer.doubt(Fault::NoDate, value);
        }
        comparison.holds(value, self.text)
    }
}

/// The least and the greatest values of a set, which are all that ordering needs of it.
#[derive(Default)]
pub(super) struct Extremes {
    pub(super) numbers: Option<[Number; 2]>,
    /// Of the dates that are no numbers.
    pub(super) dates: Option<[i128; 2]>,
    pub(super) first_date: Vec<u8>,
}

pub(super) fn widen<T: Copy + PartialOrd>(extremes: &mut Option<[T; 2]>, value: T) {
    let [least, greatest] = extremes.get_or_insert([value; 2]);
    if value < *least {
        *least = value;
    }
    if value > *greatest {
        *greatest = value;
    }
}

/// Whether `value` compares so with any member of a set that has these extremes.
pub(super) fn holds_for_any<T: Copy + PartialOrd>(value: T, comparison: Comparison, extremes: Option<[T; 2]>) -> bool {
    extremes.into_iter().flatten().any(|extreme| comparison.holds(value, extreme))
}

impl Extremes {
    pub(super) fn add(&mut self, value: &[u8], observer: &Observer) {
        let number = Number::parse(value);
        if !number.is_nan() {
            return widen(&mut self.numbers, number);
        }
        let Some(instant) = observer.instant(value) else { return observer.doubt(Fault::NoNumber, value) };
        if self.dates.is_none() {
            self.first_date = value.to_vec();
        }
        widen(&mut self.dates, instant);
    }
}
