//! The keys of a kind of record, and how their values become bytes that compare as they do.

use super::record::{FieldId, KindId, Values};
use super::selection::Selection;
use crate::base::error::{Error, Result};
use crate::value::{Field, Type, Unreadable, key};
use std::borrow::Cow;
use std::str::FromStr;

/// A `-k`. It is parsed from `[NAME=]EXPR[:%T]`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Key {
    /// Relative to the record.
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

/// A `-k` that a selection has a field for.
#[derive(Clone)]
pub(crate) struct KeyField {
    pub(crate) field: FieldId,
    pub(crate) order: Type,
    pub(crate) is_descending: bool,
    /// How a message names it.
    subject: String,
}

impl KeyField {
    /// Adds `key` to the records of a kind. It is an error if none of them has it.
    pub(crate) fn add(selection: &mut Selection, kind: KindId, key: &Key) -> Result<Self> {
        let is_untyped = !key.has_type && key.order == Type::Text;
        let is_number = is_untyped && selection.query.parse_relative(&key.path)?.gives_numbers();
        let field = selection.key(kind, "-k", &key.path)?;
        selection.read_as(field, key.order)?;
        Ok(Self {
            field,
            order: if is_number { Type::Float } else { key.order },
            is_descending: key.descending,
            subject: format!("-k {}", key.path),
        })
    }

    /// Appends bytes for one value. False, with nothing appended, if that is null.
    #[inline]
    pub(crate) fn push_value(&self, value: &[u8], unreadable: &mut Unreadable, out: &mut Vec<u8>) -> Result<bool> {
        let is_value = unreadable.push_key(&self.subject, self.order, value, out)?;
        // `v07` and `v7` have one rank, but are two keys.
        if self.order == Type::Natural {
            key::push_text(value, out);
        }
        Ok(is_value)
    }

    /// The distinct values of a record, each as its type spells it. A record that has none gets the empty one.
    pub(crate) fn distinct_texts<'v>(
        &self,
        values: Values<'v>,
        unreadable: &mut Unreadable,
    ) -> Result<Vec<Cow<'v, [u8]>>> {
        let mut texts = Vec::new();
        for value in values.of(self.field) {
            let mut bytes = Vec::new();
            if matches!(self.order, Type::Text | Type::Natural) {
                texts.push(Cow::Borrowed(value));
            } else if self.push_value(value, unreadable, &mut bytes)? {
                texts.push(self.order.text_of_key(&bytes).map_or(Cow::Borrowed(value), Cow::Owned));
            }
        }
        texts.sort_unstable();
        texts.dedup();
        if texts.is_empty() {
            texts.push(Cow::Borrowed(&[]));
        }
        Ok(texts)
    }

    /// Appends bytes that compare as all values of a record do, in turn. None at all is the least.
    /// Returns whether some value was neither null nor empty.
    #[inline]
    pub(crate) fn push_all(&self, values: Values, unreadable: &mut Unreadable, out: &mut Vec<u8>) -> Result<bool> {
        const ANOTHER_VALUE: u8 = 1;
        const NO_MORE_VALUES: u8 = 0;
        let start = out.len();
        let mut has_value = false;
        for value in values.of(self.field) {
            out.push(ANOTHER_VALUE);
            if self.push_value(value, unreadable, out)? {
                has_value |= !value.is_empty();
            } else {
                out.pop();
            }
        }
        out.push(NO_MORE_VALUES);
        if self.is_descending {
            key::invert(&mut out[start..]);
        }
        Ok(has_value)
    }
}

/// The distinct keys of one record, for a tool in which it counts under each: every way to take a value of each `-k`.
pub(crate) struct KeySet {
    bytes: Vec<u8>,
    /// Where each key lies in `bytes`.
    keys: Vec<std::ops::Range<usize>>,
    limit: usize,
}

impl KeySet {
    pub(crate) fn new(limit: usize) -> Self {
        Self { bytes: Vec::new(), keys: Vec::new(), limit }
    }

    /// Makes the keys of a record, each with `suffix` after it. There is none if some field is missing or empty.
    #[inline]
    pub(crate) fn fill(
        &mut self,
        fields: &[KeyField],
        values: Values,
        suffix: &[u8],
        unreadable: &mut Unreadable,
    ) -> Result<()> {
        self.bytes.clear();
        self.keys.clear();
        // Nearly always each field has one value.
        if !values.entries.iter().map(|(field, _)| *field).eq(fields.iter().map(|key| key.field.0)) {
            return self.fill_with_combinations(fields, values, suffix, unreadable);
        }
        let mut is_whole = true;
        for (key, (_, value)) in fields.iter().zip(values.iter()) {
            is_whole &= !value.is_empty() && key.push_value(value, unreadable, &mut self.bytes)?;
        }
        self.bytes.extend_from_slice(suffix);
        if is_whole {
            self.keys.push(0..self.bytes.len());
        }
        Ok(())
    }

    fn fill_with_combinations(
        &mut self,
        fields: &[KeyField],
        values: Values,
        suffix: &[u8],
        unreadable: &mut Unreadable,
    ) -> Result<()> {
        let mut combinations = vec![Vec::new()];
        for key in fields {
            let mut own = Vec::new();
            for value in values.of(key.field) {
                let mut bytes = Vec::new();
                if !value.is_empty() && key.push_value(value, unreadable, &mut bytes)? {
                    own.push(bytes);
                }
            }
            own.sort_unstable();
            own.dedup();
            let size_of_all = |keys: &[Vec<u8>]| keys.iter().map(|key| key.len() + size_of::<Vec<u8>>()).sum::<usize>();
            if size_of_all(&combinations) * own.len() + size_of_all(&own) * combinations.len() > 2 * self.limit {
                return Err(Error::over_budget("the set of one record's keys"));
            }
            let extended = |start: &Vec<u8>| own.iter().map(|value| [&start[..], value].concat()).collect::<Vec<_>>();
            combinations = combinations.iter().flat_map(extended).collect();
        }
        for combination in combinations {
            let start = self.bytes.len();
            self.bytes.extend_from_slice(&combination);
            self.bytes.extend_from_slice(suffix);
            self.keys.push(start..self.bytes.len());
        }
        Ok(())
    }

    #[inline]
    pub(crate) fn iter(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        self.keys.iter().map(|range| &self.bytes[range.clone()])
    }
}
