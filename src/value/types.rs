//! The types that `:%T` asks for, and how a text is read, compared and written as one.

use super::date::Instant;
use super::key;
use super::number::{Integer, Numeral};

/// The type of a field, a key or an aggregate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Type {
    /// `%s`: text, which compares by code point.
    Text,
    /// `%l`: text that compares with its case folded.
    Folded,
    /// `%v`: text whose runs of digits compare as numbers.
    Natural,
    /// `%i`: an integer, in decimal or as `0x1f4`. It has any length in text formats, and 64 bits in binary ones.
    Integer,
    /// `%f`: a number. It is exact in keys and text formats, and a double in binary ones.
    Float,
    /// `%d`: an instant, from ISO 8601, RFC 2822 or Unix time.
    Date,
    /// `%b`: true, false, 1, 0, yes, no, Y or N.
    Boolean,
    /// A day without a time. Only inference gives it.
    Day,
    /// A date and a time without a zone. Only inference gives it.
    LocalTime,
}

/// A text that has been read as its type.
pub(crate) enum Value<'a> {
    Text(&'a [u8]),
    Integer(Integer<'a>),
    /// Within the range of a double.
    Float(Numeral<'a>),
    Date(Instant),
    Boolean(bool),
    /// These two as if they were in UTC.
    Day(Instant),
    LocalTime(Instant),
}

/// Why a text cannot be used as it was asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    /// It is no value of this type.
    NotA(Type),
    /// It is a time, but its zone is unknown or ambiguous. UTC can stand in.
    UnknownZone,
    /// It is a value of its type, but the output has no room for it.
    OutOfRange,
    /// It is a time with digits past the microseconds, which the output does not have.
    TooFine,
    /// An expression took it for a number. The others too arise only in expressions.
    NoNumber,
    /// It was ordered against a date.
    NoDate,
    /// `instant()` or `format-instant()` got it.
    NoInstant,
    NoBase64,
    NoPercentEncoding,
    /// An edit would write it.
    WritesNan,
    /// It is the second value of an argument that takes one. Not even `--lenient` lets that pass.
    SecondValue,
    /// It names an element whose markup an edit would flatten. Nor does `--lenient` let that pass.
    Flattened,
}

const LETTERS: [(&str, Type); 7] = [
    ("s", Type::Text),
    ("l", Type::Folded),
    ("v", Type::Natural),
    ("i", Type::Integer),
    ("f", Type::Float),
    ("d", Type::Date),
    ("b", Type::Boolean),
];

impl Type {
    pub(crate) fn of_letter(letter: &str) -> Option<Self> {
        LETTERS.into_iter().find(|(known, _)| *known == letter).map(|(_, found)| found)
    }

    /// Empty for a type that only inference gives.
    pub(crate) fn letter(self) -> &'static str {
        LETTERS.into_iter().find(|(_, known)| *known == self).map_or("", |(letter, _)| letter)
    }

    /// The type that a table stores its values in. There it does not matter how a text compares.
    pub(crate) fn stored(self) -> Self {
        if matches!(self, Self::Folded | Self::Natural) { Self::Text } else { self }
    }

    /// Whether JSON writes its values in quotes.
    pub(crate) fn is_string(self) -> bool {
        !matches!(self, Self::Integer | Self::Float | Self::Boolean)
    }

    pub(crate) fn noun(self) -> &'static str {
        match self {
            Self::Text | Self::Folded | Self::Natural => "text",
            Self::Integer => "an integer",
            Self::Float => "a number",
            Self::Date | Self::Day | Self::LocalTime => "a date",
            Self::Boolean => "a boolean",
        }
    }

    /// Whether a text stands for no value. `NaN` is what an expression gives for a number or a time that is missing.
    pub(crate) fn is_null(self, text: &[u8]) -> bool {
        self.stored() != Self::Text && matches!(text.trim_ascii(), b"" | b"NaN")
    }

    /// `None` if the text is null or no such value. [`Unreadable::read`](super::Unreadable::read) tells these apart.
    #[inline]
    pub(crate) fn read(self, text: &[u8]) -> Option<Value<'_>> {
        match self {
            Self::Text | Self::Folded | Self::Natural => Some(Value::Text(text)),
            Self::Integer => read_integer(text).map(Value::Integer),
            Self::Float => {
                // Readers of JSON and of the binary formats take it for a double.
                let fits = |number: &Numeral| number.exponent < 309 || number.to_float().is_finite();
                Numeral::parse(text).filter(fits).map(Value::Float)
            }
            Self::Date => Instant::parse(text).map(Value::Date),
            Self::Day => Instant::parse(text).map(Value::Day),
            Self::LocalTime => Instant::parse(text).map(Value::LocalTime),
            Self::Boolean => read_boolean(text).map(Value::Boolean),
        }
    }

    /// Appends bytes that compare as the value does, and are no prefix of another's.
    /// With [`Fault::UnknownZone`] it has appended the time in UTC, and with any other fault nothing.
    #[inline]
    pub(crate) fn push_key(self, text: &[u8], out: &mut Vec<u8>) -> Result<(), Fault> {
        let unreadable = Fault::NotA(self);
        match self {
            Self::Text => key::push_text(text, out),
            Self::Folded => key::push_folded(text, out),
            Self::Natural => key::push_natural(text, out),
            Self::Integer => key::push_integer(read_integer(text).ok_or(unreadable)?, out),
            Self::Float => match (Numeral::parse(text), text) {
                (Some(number), _) => key::push_decimal(number, out),
                (None, b"Infinity" | b"-Infinity") => key::push_infinity(text[0] == b'-', out),
                (None, _) => return Err(unreadable),
            },
            Self::Boolean => out.push(read_boolean(text).ok_or(unreadable)?.into()),
            Self::Date | Self::Day | Self::LocalTime => {
                let instant = Instant::parse(text).ok_or(unreadable)?;
                key::push_instant(instant, out);
                if instant.has_unknown_zone {
                    return Err(Fault::UnknownZone);
                }
            }
        }
        Ok(())
    }

    /// The text of one whole key from `push_key`. `None` for `%v`, whose keys do not give their text back.
    pub(crate) fn text_of_key(self, key: &[u8]) -> Option<Vec<u8>> {
        match self {
            Self::Text | Self::Folded => key.strip_suffix(&[0]).map(Vec::from),
            Self::Natural => None,
            Self::Integer => Some(key::text_of_integer(key)),
            Self::Float => key::text_of_decimal(key).map(String::into_bytes),
            Self::Boolean => Value::Boolean(key == [1]).spelt(),
            Self::Date => Value::Date(key::instant_of(key)?).spelt(),
            Self::Day => Value::Day(key::instant_of(key)?).spelt(),
            Self::LocalTime => Value::LocalTime(key::instant_of(key)?).spelt(),
        }
    }
}

#[inline]
fn read_integer(text: &[u8]) -> Option<Integer<'_>> {
    Integer::parse(text).or_else(|| Integer::parse_hexadecimal(text))
}

fn read_boolean(text: &[u8]) -> Option<bool> {
    let is_one_of = |words: [&str; 4]| words.iter().any(|word| text.trim_ascii().eq_ignore_ascii_case(word.as_bytes()));
    if is_one_of(["true", "1", "yes", "y"]) {
        Some(true)
    } else {
        is_one_of(["false", "0", "no", "n"]).then_some(false)
    }
}

impl Value<'_> {
    /// As a text format writes it. `None` for a date past the year 9999.
    pub(crate) fn spelt(self) -> Option<Vec<u8>> {
        Some(match self {
            Self::Text(text) => text.into(),
            Self::Integer(number) => number.to_text(),
            Self::Float(number) => {
                let text = number.to_text();
                // With a point, so that a reader does not take a column for integers by its first rows.
                let needs_point = number.exponent <= 15 && !text.contains(['.', 'e']);
                if needs_point { text + ".0" } else { text }.into()
            }
            Self::Date(instant) => instant.to_text()?.into(),
            Self::Day(midnight) => midnight.to_text()?.split_once('T')?.0.into(),
            Self::LocalTime(time) => time.to_text()?.trim_end_matches('Z').into(),
            Self::Boolean(truth) => truth.to_string().into(),
        })
    }
}
