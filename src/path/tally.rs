//! What is known of an atom's matches in part of a document.

use super::ast::parse_number;
use super::evaluate::Value;
use super::guard::{LONGEST_NUMBER, Summary};
use super::text_log::{Reading, TextLog};
use crate::base::error::{Error, Result};
use crate::base::lexical::{is_space, split_name};
use std::borrow::Cow;

#[derive(Default)]
pub(super) struct Tally {
    count: u64,
    first: Option<Value<'static>>,
    all: Vec<Vec<u8>>,
    /// The memory that `all` takes.
    pub(super) bytes: usize,
}

impl Tally {
    /// Adds a match whose value is of no interest.
    pub(super) fn add_node(&mut self, summary: &Summary, name: &[u8]) {
        self.count += 1;
        match summary {
            Summary::Name => self.first = Some(Value::Text(name.to_vec().into())),
            Summary::LocalName => self.first = Some(Value::Text(split_name(name).1.to_vec().into())),
            _ => {}
        }
    }

    /// Adds a match that encloses, and so precedes, all that are here.
    pub(super) fn add_value(&mut self, summary: &Summary, value: &Reading, log: &TextLog) -> Result<()> {
        let text = value.start(summary.keeps().unwrap_or(0));
        match summary {
            Summary::AnyText { equal, constant } => self.count += u64::from((*text == **constant) == *equal),
            Summary::AnyNumber(operator, constant) => {
                if text.len() == LONGEST_NUMBER
                    && text.iter().all(|&byte| is_space(byte) || b"0123456789.-".contains(&byte))
                {
                    return Err(Error::limit("a number in a predicate is longer than the limit of 64 KB"));
                }
                self.count += u64::from(operator.holds(parse_number(text), *constant));
            }
            Summary::Length => self.first = Some(Value::Number(value.characters() as f64)),
            Summary::Contains(needle) => self.first = Some(Value::Boolean(value.contains(log, *needle))),
            Summary::All => {
                self.bytes += text.len() + 48;
                self.all.push(text.to_vec());
            }
            _ => self.first = Some(Value::Text(text.to_vec().into())),
        }
        Ok(())
    }

    /// Adds matches that come after all that are here.
    #[inline]
    pub(super) fn extend(&mut self, later: &Self) {
        self.count += later.count;
        if self.first.is_none() {
            self.first.clone_from(&later.first);
        }
        if !later.all.is_empty() {
            self.all.extend_from_slice(&later.all);
            self.bytes += later.bytes;
        }
    }

    /// The atom's value, if no match to come can change it.
    pub(super) fn value(&self, summary: &Summary, is_first_known: bool, is_complete: bool) -> Option<Value<'_>> {
        match (summary, &self.first) {
            (Summary::Exists | Summary::AnyText { .. } | Summary::AnyNumber(..), _) => {
                (self.count > 0 || is_complete).then_some(Value::Boolean(self.count > 0))
            }
            (_, Some(Value::Text(text))) if is_first_known => Some(Value::Text(Cow::Borrowed(text))),
            (_, Some(first)) if is_first_known => Some(first.clone()),
            _ if !is_complete => None,
            (Summary::Count, _) => Some(Value::Number(self.count as f64)),
            (Summary::All, _) => Some(Value::Set(&self.all)),
            (Summary::Length, _) => Some(Value::Number(0.0)),
            (Summary::Contains(_), _) => Some(Value::Boolean(false)),
            _ => Some(Value::Text(Cow::Borrowed(&[]))),
        }
    }
}
