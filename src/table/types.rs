//! The types of columns, and how a value is read and written as one.

use crate::value::date::Instant;
use crate::value::number::{Integer, format_float, parse_float};

/// The type of a column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ColumnType {
    /// `s`
    Text,
    /// `i`: of any length in text formats, and of 64 bits in Parquet.
    Integer,
    /// `f`
    Float,
    /// `d`: an instant, as xsort reads it.
    Date,
    /// `b`: true, false, 1, 0, yes, no, Y or N.
    Boolean,
    /// A day without a time. Only inference gives it.
    Day,
    /// A date and a time without a zone. Only inference gives it.
    LocalTime,
}

pub(crate) enum Value<'a> {
    Text(&'a [u8]),
    Integer(Integer<'a>),
    Float(f64),
    Date(Instant),
    Boolean(bool),
    /// These two as if they were in UTC.
    Day(Instant),
    LocalTime(Instant),
}

impl ColumnType {
    pub(crate) fn of_letter(letter: &str) -> Option<Self> {
        let types =
            [("s", Self::Text), ("i", Self::Integer), ("f", Self::Float), ("d", Self::Date), ("b", Self::Boolean)];
        types.into_iter().find(|(known, _)| *known == letter).map(|(_, found)| found)
    }

    /// Whether JSON writes its values in quotes.
    pub(crate) fn is_string(self) -> bool {
        !matches!(self, Self::Integer | Self::Float | Self::Boolean)
    }

    pub(crate) fn noun(self) -> &'static str {
        match self {
            Self::Text => "text",
            Self::Integer => "one integer",
            Self::Float => "one number",
            Self::Date | Self::Day | Self::LocalTime => "one date",
            Self::Boolean => "one boolean",
        }
    }

    #[inline]
    pub(crate) fn read(self, text: &[u8]) -> Option<Value<'_>> {
        match self {
            Self::Text => Some(Value::Text(text)),
            Self::Integer => Integer::parse(text).map(Value::Integer),
            Self::Float => parse_float(text).filter(|number| number.is_finite()).map(Value::Float),
            Self::Date => Instant::parse(text).map(Value::Date),
            Self::Day => Instant::parse(text).map(Value::Day),
            Self::LocalTime => Instant::parse(text).map(Value::LocalTime),
            Self::Boolean => match &text.trim_ascii().to_ascii_lowercase()[..] {
                b"true" | b"1" | b"yes" | b"y" => Some(Value::Boolean(true)),
                b"false" | b"0" | b"no" | b"n" => Some(Value::Boolean(false)),
                _ => None,
            },
        }
    }
}

/// The value as a text format writes it. `None` for a date past the year 9999.
pub(crate) fn spelt(value: Value) -> Option<Vec<u8>> {
    Some(match value {
        Value::Text(text) => text.into(),
        Value::Integer(number) if number.digits.is_empty() => b"0".into(),
        Value::Integer(number) => [if number.is_negative { &b"-"[..] } else { b"" }, number.digits].concat(),
        // With a point, so that a reader does not take a column for integers by its first rows.
        Value::Float(number) if number.fract() == 0.0 && number.abs() < 1e15 => format!("{number:.1}").into(),
        Value::Float(number) => format_float(number).into(),
        Value::Date(instant) => instant.to_text()?.into(),
        Value::Day(midnight) => midnight.to_text()?.split_once('T')?.0.into(),
        Value::LocalTime(time) => time.to_text()?.trim_end_matches('Z').into(),
        Value::Boolean(truth) => truth.to_string().into(),
    })
}
