//! The types of columns: reading a value as one, and finding the one that loses nothing.

use crate::base::date::Instant;
use crate::base::number::{Integer, parse_float};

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
    /// `b`: true, false, 1 or 0.
    Boolean,
}

pub(super) enum Value<'a> {
    Text(&'a [u8]),
    Integer(Integer<'a>),
    Float(f64),
    Date(Instant),
    Boolean(bool),
}

impl ColumnType {
    pub(super) fn of_letter(letter: &str) -> Option<Self> {
        let types =
            [("s", Self::Text), ("i", Self::Integer), ("f", Self::Float), ("d", Self::Date), ("b", Self::Boolean)];
        types.into_iter().find(|(known, _)| *known == letter).map(|(_, found)| found)
    }

    pub(super) fn noun(self) -> &'static str {
        match self {
            Self::Text => "text",
            Self::Integer => "one integer",
            Self::Float => "one number",
            Self::Date => "one date",
            Self::Boolean => "one boolean",
        }
    }

    #[inline]
    pub(super) fn read(self, text: &[u8]) -> Option<Value<'_>> {
        match self {
            Self::Text => Some(Value::Text(text)),
            Self::Integer => Integer::parse(text).map(Value::Integer),
            Self::Float => parse_float(text).filter(|number| number.is_finite()).map(Value::Float),
            Self::Date => Instant::parse(text).map(Value::Date),
            Self::Boolean => match &text.trim_ascii().to_ascii_lowercase()[..] {
                b"true" | b"1" => Some(Value::Boolean(true)),
                b"false" | b"0" => Some(Value::Boolean(false)),
                _ => None,
            },
        }
    }
}

/// What the values of a column have ruled out.
#[derive(Clone, Copy, Default)]
pub(super) struct Evidence {
    has_value: bool,
    no_integer: bool,
    no_float: bool,
    no_date: bool,
    no_boolean: bool,
    /// A bit for each number of decimals that has occurred, and whether any fraction ends in a needless zero.
    decimals: u32,
    has_padding: bool,
}

impl Evidence {
    /// An empty value is none.
    pub(super) fn add(&mut self, text: &[u8]) {
        if text.is_empty() || (self.no_integer && self.no_float && self.no_date && self.no_boolean) {
            return;
        }
        let unsigned = text.strip_prefix(b"-").unwrap_or(text);
        let (whole, fraction) = unsigned.split_at(unsigned.iter().take_while(|byte| byte.is_ascii_digit()).count());
        let is_plain = matches!(whole, [b'0'] | [b'1'..=b'9', ..]) && text != b"-0";
        let decimals =
            fraction.strip_prefix(b".").filter(|digits| !digits.is_empty() && digits.iter().all(u8::is_ascii_digit));
        let as_text = || String::from_utf8_lossy(text);
        // A double holds any fifteen digits, and more if it prints as them.
        let is_held =
            || unsigned.len() <= 15 || parse_float(text).is_some_and(|number| number.to_string() == as_text());
        self.no_integer = self.no_integer
            || !is_plain
            || !fraction.is_empty()
            || (whole.len() > 18 && as_text().parse::<i64>().is_err());
        self.no_float = self.no_float
            || !is_plain
            || !(fraction.is_empty() || decimals.is_some())
            || whole.len() > 15
            || !is_held();
        self.no_boolean |= !matches!(text, b"true" | b"false");
        self.no_date = self.no_date
            || Instant::parse(text)
                .filter(|instant| instant.nanoseconds % 1000 == 0)
                .and_then(|instant| instant.to_text())
                .is_none_or(|same| same != as_text());
        self.decimals |= 1 << decimals.map_or(0, <[u8]>::len).min(31);
        self.has_padding |= matches!(decimals, Some([_, .., b'0']));
        self.has_value = true;
    }

    pub(super) fn rule_out_all(&mut self) {
        (self.no_integer, self.no_float, self.no_date, self.no_boolean) = (true, true, true, true);
    }

    pub(super) fn join(&mut self, other: Self) {
        *self = Self {
            has_value: self.has_value || other.has_value,
            no_integer: self.no_integer || other.no_integer,
            no_float: self.no_float || other.no_float,
            no_date: self.no_date || other.no_date,
            no_boolean: self.no_boolean || other.no_boolean,
            decimals: self.decimals | other.decimals,
            has_padding: self.has_padding || other.has_padding,
        };
    }

    pub(super) fn verdict(self) -> ColumnType {
        match self {
            Self { has_value: false, .. } => ColumnType::Text,
            Self { no_integer: false, .. } => ColumnType::Integer,
            // Beside 1.9, 1.10 is a version. Among values with as many decimals, it is a number.
            Self { no_float: false, .. } if !self.has_padding || self.decimals.is_power_of_two() => ColumnType::Float,
            Self { no_boolean: false, .. } => ColumnType::Boolean,
            Self { no_date: false, .. } => ColumnType::Date,
            _ => ColumnType::Text,
        }
    }
}
