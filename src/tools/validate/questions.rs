//! What xvalidate asks of each record: its keys, and whether it meets the rules.

use super::options::Options;
use crate::base::error::Result;
use crate::path::{Query, Variable};
use crate::records::keys::{Keys, Later};
use crate::records::paths::add_elements;
use crate::sax::Settings;
use std::ops::Range;

/// The numbers among `Keys` of the `-k`, and of each rule with its text.
pub(super) struct Questions<'a> {
    pub(super) keys: Range<usize>,
    pub(super) rules: Vec<(usize, &'a str)>,
}

/// The value of a rule that a record meets.
pub(super) const HOLDS: &[u8] = b"true";

pub(super) struct Plan<'a> {
    pub(super) query: Query,
    pub(super) item: Variable,
    pub(super) keys: Keys,
    pub(super) questions: Questions<'a>,
}

impl<'a> Plan<'a> {
    pub(super) fn new(options: &'a Options, settings: &Settings) -> Result<Self> {
        let (mut query, mut keys) = (Query::new(settings), Keys::new(settings));
        query.copies_input = true;
        let item = add_elements(&mut query, options.record_path())?;
        let numbers = keys.add(&mut query, item, options.keys.iter().map(|key| (key.as_str(), Later::Ignored)))?;
        let rules = options.rules.iter().map(|rule| Ok((keys.add_condition(&mut query, item, rule)?, rule.as_str())));
        let questions = Questions { keys: numbers, rules: rules.collect::<Result<_>>()? };
        Ok(Self { query, item, keys, questions })
    }

    /// The names of the attributes that its expressions may look at; `None` if those may be any.
    pub(super) fn attributes_read(&self, options: &Options) -> Result<Option<Vec<Box<[u8]>>>> {
        let mut expressions = vec![self.query.parse(Variable::ROOT, options.record_path())?];
        for text in options.keys.iter().chain(&options.rules) {
            expressions.push(self.query.parse(self.item, text)?);
        }
        let lists: Option<Vec<_>> = expressions.iter().map(|expression| expression.attributes_read()).collect();
        Ok(lists.map(|lists| lists.concat()))
    }
}
