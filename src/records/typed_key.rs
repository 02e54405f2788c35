//! The keys of xsort, xjoin and xdiff: how they are written on the command line, and how their values become comparable bytes.

use super::keys::{Keys, Later};
use crate::base::error::{Error, Result};
use crate::base::report::{Examples, Report};
use crate::path::{Query, Variable};
use crate::sort::key;
use crate::value::date::Instant;
use crate::value::number::{Integer, parse_float};
use std::str::FromStr;

/// A `-k`. It is parsed from `PATH` or `PATH:%T`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Key {
    /// Relative to the item.
    pub path: String,
    /// How its values compare.
    #[doc(hidden)]
    pub order: Order,
    /// Greatest first (`--desc`).
    pub descending: bool,
}

/// How the values of a key compare.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Order {
    /// By code point (`s`).
    Text,
    /// By code point after case folding (`l`).
    Folded,
    /// As integers of any length (`i`).
    Integer,
    /// As floating-point numbers (`f`).
    Float,
    /// As text, but runs of digits as numbers (`v`).
    Natural,
    /// As instants, from ISO 8601 or RFC 2822 (`d`).
    Date,
}

/// How much of a value was understood.
#[derive(Clone, Copy, PartialEq)]
enum Parsed {
    Whole,
    WithoutZone,
}

impl FromStr for Key {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let typed = text.rsplit_once(":%").filter(|(_, letter)| letter.chars().all(char::is_alphanumeric));
        let (path, letter) = typed.unwrap_or((text, "s"));
        let order = match letter {
            "s" => Order::Text,
            "l" => Order::Folded,
            "i" => Order::Integer,
            "f" => Order::Float,
            "v" => Order::Natural,
            "d" => Order::Date,
            _ => return Err(Error::usage(format!("-k {text}: the type must be one of %s %l %i %f %v %d"))),
        };
        Ok(Self { path: path.into(), order, descending: false })
    }
}

impl Order {
    /// Appends bytes that compare as `value` does; `None` if it cannot be parsed.
    #[inline]
    fn push_key(self, value: &[u8], out: &mut Vec<u8>) -> Option<Parsed> {
        match self {
            Self::Text => key::push_text(value, out),
            Self::Folded if value.is_ascii() => out.extend(value.iter().map(u8::to_ascii_lowercase).chain([0])),
            Self::Folded => {
                // Going through upper case makes ß equal ss, and ς equal σ.
                let text = String::from_utf8_lossy(value);
                let upper = text.chars().flat_map(char::to_lowercase).flat_map(char::to_uppercase);
                key::push_text(upper.flat_map(char::to_lowercase).collect::<String>().as_bytes(), out);
            }
            Self::Integer => key::push_integer(Integer::parse(value)?, out),
            Self::Float => key::push_float(parse_float(value)?, out),
            Self::Natural => push_natural(value, out),
            Self::Date => {
                let instant = Instant::parse(value)?;
                out.extend_from_slice(&(instant.nanoseconds + (1 << 79)).to_be_bytes()[6..]);
                if instant.has_unknown_zone {
                    return Some(Parsed::WithoutZone);
                }
            }
        }
        Some(Parsed::Whole)
    }

    fn noun(self) -> &'static str {
        match self {
            Self::Integer => "an integer",
            Self::Date => "a date",
            _ => "a number",
        }
    }
}

/// A key in use: its number among `Keys`, and its values that were not understood.
#[derive(Clone)]
pub(crate) struct Column {
    pub(crate) number: usize,
    pub(crate) key: Key,
    unparsable: Examples,
    without_zone: Examples,
}

/// Adds the keys of the matches of `item`.
pub(crate) fn add_columns(
    query: &mut Query,
    item: Variable,
    typed: &[Key],
    later: Later,
    keys: &mut Keys,
) -> Result<Vec<Column>> {
    let numbers = keys.add(query, item, typed.iter().map(|key| (key.path.as_str(), later)))?;
    Ok(numbers.zip(typed).map(|(number, key)| Column::new(number, key)).collect())
}

/// What an item has for a key.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Found<'a> {
    Nothing,
    Unparsable(&'a [u8]),
    Value(&'a [u8]),
}

impl Column {
    fn new(number: usize, key: &Key) -> Self {
        Self { number, key: key.clone(), unparsable: Examples::default(), without_zone: Examples::default() }
    }

    /// The same key, with nothing counted.
    pub(crate) fn fresh(&self) -> Self {
        Self::new(self.number, &self.key)
    }

    /// Takes the item's value, and appends 1 and bytes that compare as it does, or else 0.
    /// With `is_strict`, v07 and v7 differ.
    #[inline]
    pub(crate) fn push<'k>(&mut self, keys: &'k mut Keys, is_strict: bool, out: &mut Vec<u8>) -> Found<'k> {
        let start = out.len();
        out.push(0);
        let Some(value) = keys.take(self.number) else { return Found::Nothing };
        match self.key.order.push_key(value, out) {
            None => {
                self.unparsable.add(value);
                return Found::Unparsable(value);
            }
            Some(Parsed::WithoutZone) => self.without_zone.add(value),
            Some(Parsed::Whole) if is_strict && self.key.order == Order::Natural => key::push_text(value, out),
            Some(Parsed::Whole) => {}
        }
        out[start] = 1;
        Found::Value(value)
    }

    /// As `push`, but a value that cannot be parsed is equal only to itself.
    pub(crate) fn push_exactly<'k>(&mut self, keys: &'k mut Keys, out: &mut Vec<u8>) -> Option<&'k [u8]> {
        match self.push(keys, true, out) {
            Found::Nothing => {
                out.push(0);
                None
            }
            Found::Unparsable(text) => {
                out.push(1);
                key::push_text(text, out);
                Some(text)
            }
            Found::Value(text) => Some(text),
        }
    }

    pub(crate) fn join(&mut self, later: Self) {
        self.unparsable.join(later.unparsable);
        self.without_zone.join(later.without_zone);
    }

    /// `fate` says what became of a value that could not be parsed.
    pub(crate) fn report(&self, fate: &str, report: &Report) {
        let (path, noun) = (&self.key.path, self.key.order.noun());
        if let Some((values, example)) = self.unparsable.summary("value") {
            report.warn(format!("-k {path}: {values} could not be read as {noun} and {fate}, such as {example}"));
        }
        if let Some((dates, example)) = self.without_zone.summary("date") {
            report.warn(format!(
                "-k {path}: took {dates} with an unknown or ambiguous time zone for UTC, such as {example}"
            ));
        }
    }
}

fn push_natural(value: &[u8], out: &mut Vec<u8>) {
    for run in value.chunk_by(|left, right| left.is_ascii_digit() == right.is_ascii_digit()) {
        match Integer::parse(run).filter(|_| run[0].is_ascii_digit()) {
            Some(number) => {
                out.push(b'0');
                key::push_integer(number, out);
            }
            None => out.extend_from_slice(run),
        }
    }
    out.push(0);
}
