//! Deals the values of a record's fields into columns, and those of its pivots into pairs.

use super::plan::{Plan, Source};
use crate::base::name_map::Name;
use crate::path::{Entry, NIL};
use crate::records::{Selection, Values};
use crate::table::row;
use crate::table::shape::Text;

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

/// A value of a pivot with one of its names.
pub(super) struct Pair<'a> {
    pub(super) name: Text<'a>,
    pub(super) value: Text<'a>,
}

impl<'a> Pair<'a> {
    #[inline]
    pub(super) fn key(&self) -> Name<'a> {
        Name::leading(&self.name.bytes[self.name.range.start..], self.name.range.len())
    }
}

/// Each value of the record's pivots, with each name that it has.
pub(super) fn pairs<'a>(plan: &'a Plan, values: Values<'a>) -> Vec<Pair<'a>> {
    let Values { bytes, entries } = values;
    let text_of = |(_, range): &Entry| Text { bytes, range: range.clone() };
    let mut pairs = Vec::with_capacity(entries.len() / 4);
    // Those of the current node, among the entries.
    let mut names = 0..0;
    let mut is_name = false;
    for (index, entry) in entries.iter().enumerate() {
        let (field, _) = entry;
        let Source::Pivot(path) = &plan.sources[*field] else { continue };
        match text_of(entry).value() {
            Selection::NAMES => {
                names.start = index + 1;
                is_name = true;
            }
            Selection::VALUES => {
                names.end = index;
                is_name = false;
            }
            _ if is_name => {}
            _ => {
                let before = pairs.len();
                for name in entries[names.clone()].iter().map(text_of).filter(|name| !matches!(name.value(), b"" | NIL))
                {
                    pairs.push(Pair { name, value: text_of(entry) });
                }
                if pairs.len() == before {
                    pairs.push(Pair { name: Text::of(path.as_bytes()), value: text_of(entry) });
                }
            }
        }
    }
    pairs
}
