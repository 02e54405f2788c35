//! The keys of xsort, xjoin and xdiff: how they are written on the command line, and how their values become comparable bytes.

use super::keys::{Keys, Later};
use crate::base::error::{Error, Result};
use crate::base::report::{Examples, Report};
use crate::path::{Query, Variable};
use crate::value::{Fault, Field, Type, key};
use std::str::FromStr;

/// A `-k`. It is parsed from `[NAME=]EXPR[:%T]`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Key {
    /// Relative to the item.
    pub path: String,
    /// How its values compare.
    #[doc(hidden)]
    pub order: Type,
    /// Greatest first (`--desc`).
    pub descending: bool,
    /// A `:%T` gave the order.
    pub(crate) has_type: bool,
}

impl FromStr for Key {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let field = Field::parse_key("-k", text)?;
        let order = field.column_type.unwrap_or(Type::Text);
        Ok(Self { path: field.path, order, descending: false, has_type: field.column_type.is_some() })
    }
}

impl Key {
    /// Without a type of its own, a key that is a number by its XPath type compares as one.
    pub(crate) fn order_in(&self, query: &Query, record: Variable) -> Result<Type> {
        let is_open = !self.has_type && self.order == Type::Text;
        Ok(if is_open && query.parse(record, &self.path)?.gives_numbers() { Type::Float } else { self.order })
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
    let column = |(number, key): (usize, &Key)| {
        Ok(Column::new(number, &Key { order: key.order_in(query, item)?, ..key.clone() }))
    };
    numbers.zip(typed).map(column).collect()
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
            Err(Fault::UnknownZone) => self.without_zone.add(value),
            Err(_) if self.key.order.is_null(value) => return Found::Nothing,
            Err(_) => {
                self.unparsable.add(value);
                return Found::Unparsable(value);
            }
            Ok(()) if is_strict && self.key.order == Type::Natural => key::push_text(value, out),
            Ok(()) => {}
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
