//! Sort keys: how they are written on the command line, and how their values become comparable bytes.

use crate::base::date::Instant;
use crate::base::error::{Error, Result};
use crate::sort::key;
use crate::tools::common::number::{Integer, parse_float};
use std::str::FromStr;

/// A `-k`. It is parsed from `PATH` or `PATH:%T`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Key {
    /// Relative to the item.
    pub path: String,
    /// How its values compare.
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
pub(super) enum Parsed {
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
    pub(super) fn push_key(self, value: &[u8], out: &mut Vec<u8>) -> Option<Parsed> {
        match self {
            Self::Text => key::push_text(value, out),
            Self::Folded if value.is_ascii() => out.extend(value.iter().map(u8::to_ascii_lowercase).chain([0])),
            Self::Folded => {
                // Going through upper case makes ß equal ss, and ς equal σ.
                let text = String::from_utf8_lossy(value);
                let upper = text.chars().flat_map(char::to_lowercase).flat_map(char::to_uppercase);
                key::push_text(upper.flat_map(char::to_lowercase).collect::<String>().as_bytes(), out);
            }
            Self::Integer => Integer::parse(value)?.push_key(out),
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

    pub(super) fn noun(self) -> &'static str {
        match self {
            Self::Integer => "an integer",
            Self::Date => "a date",
            _ => "a number",
        }
    }
}

fn push_natural(value: &[u8], out: &mut Vec<u8>) {
    for run in value.chunk_by(|left, right| left.is_ascii_digit() == right.is_ascii_digit()) {
        match Integer::parse(run).filter(|_| run[0].is_ascii_digit()) {
            Some(number) => {
                out.push(b'0');
                number.push_key(out);
            }
            None => out.extend_from_slice(run),
        }
    }
    out.push(0);
}
