//! Deals the values of a record's fields into columns, and those of its pivots into pairs.

use super::plan::{Plan, Source};
use crate::path::{Entry, NIL};
use crate::records::{Selection, Values};
use crate::table::row;

pub(super) struct Named {
    /// The fields are the columns, as they are with one `-e` and no pivot.
    is_as_selected: bool,
    entries: Vec<Entry>,
}

impl Named {
    pub(super) fn new(plan: &Plan) -> Self {
        let is_as_selected = plan.sources.iter().enumerate().all(|(field, source)| *source == Source::Column(field));
        Self { is_as_selected, entries: Vec::new() }
    }

    /// The entries of the record's columns, in order.
    #[inline]
    pub(super) fn cells<'a>(&'a mut self, plan: &Plan, values: Values<'a>) -> &'a [Entry] {
        if self.is_as_selected {
            return values.entries;
        }
        self.entries.clear();
        for (field, range) in values.entries {
            if let Source::Column(column) = plan.sources[*field] {
                self.entries.push((column, range.clone()));
            }
        }
        row::sort(&mut self.entries);
        &self.entries
    }
}

/// Each value of the record's pivots, with each name that it has.
pub(super) fn pairs<'a>(plan: &'a Plan, values: Values<'a>) -> Vec<(&'a [u8], &'a [u8])> {
    let mut pairs = Vec::with_capacity(values.entries.len() / 4);
    let mut names = Vec::new();
    let mut is_name = false;
    for (field, text) in values.iter() {
        let Source::Pivot(path) = &plan.sources[field.0] else { continue };
        match text {
            Selection::NAMES => {
                names.clear();
                is_name = true;
            }
            Selection::VALUES => is_name = false,
            b"" | NIL if is_name => {}
            name if is_name => names.push(name),
            value if names.is_empty() => pairs.push((path.as_bytes(), value)),
            value => pairs.extend(names.iter().map(|&name| (name, value))),
        }
    }
    pairs
}
