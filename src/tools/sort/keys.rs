//! Makes the bytes by which an item is sorted.

use super::Options;
use crate::base::report::{Report, counted};
use crate::records::keys::Keys;
use crate::records::reshape::Maker;
use crate::records::typed_key::Column;
use crate::sax::Settings;
use crate::sort::key;
use std::sync::Arc;

pub(super) struct SortKeys {
    /// For each `-e`.
    items: Vec<Vec<Column>>,
    pub(super) values: Keys,
    /// That of the last item.
    pub(super) key: Vec<u8>,
    pub(super) is_unique: bool,
    /// Under `--sorted`: the number of the input.
    pub(super) input: u64,
    pub(super) count: u64,
    /// How many items `-u` has dropped that had no key.
    merged_keyless: u64,
}

impl SortKeys {
    pub(super) fn new(options: &Options, mut items: Vec<Vec<Column>>, values: Keys) -> Self {
        items.iter_mut().flatten().for_each(|column| column.key.descending ^= options.reverse);
        Self { items, values, key: Vec::new(), is_unique: options.unique, input: 0, count: 0, merged_keyless: 0 }
    }

    /// `None` if a key has the item's number in it, which a helper cannot know.
    pub(super) fn fork(&self) -> Option<Maker<Self>> {
        let items: Vec<Vec<_>> = self.items.iter().map(|columns| columns.iter().map(Column::fresh).collect()).collect();
        let (options, rules) = (Options { unique: self.is_unique, ..Options::default() }, self.values.rules());
        (!self.is_unique || !items.iter().any(Vec::is_empty)).then_some(())?;
        Some(Arc::new(move |settings: &Settings| {
            Self::new(&options, items.clone(), Keys::with_rules(&rules, settings))
        }))
    }

    pub(super) fn join(&mut self, later: Self) {
        (self.count, self.merged_keyless) = (self.count + later.count, self.merged_keyless + later.merged_keyless);
        self.items.iter_mut().flatten().zip(later.items.into_iter().flatten()).for_each(|(own, later)| own.join(later));
    }

    /// Makes `key` at the end of a match of this `-e`.
    #[inline]
    pub(super) fn build(&mut self, item: usize) {
        self.count += 1;
        self.key.clear();
        if self.items.len() > 1 {
            key::push_number(item as u64, &mut self.key);
        }
        if self.items[item].is_empty() && self.is_unique {
            // Items without keys are not duplicates of each other.
            [self.input, self.count].into_iter().for_each(|number| key::push_number(number, &mut self.key));
        }
        for column in &mut self.items[item] {
            let start = self.key.len();
            column.push(&mut self.values, self.is_unique, &mut self.key);
            if column.key.descending {
                key::invert(&mut self.key[start..]);
            }
        }
    }

    /// Notes that `-u` drops an item with this key.
    pub(super) fn drop_duplicate(&mut self, mut key: &[u8]) {
        let item = if self.items.len() > 1 { key::take_number(&mut key).unwrap_or(0) } else { 0 };
        let missing = self.items[item as usize].iter().map(|column| if column.key.descending { !0 } else { 0 });
        self.merged_keyless += u64::from(missing.eq(key.iter().copied()));
    }

    pub(super) fn report(&self, report: &Report) {
        report.add("items", self.count);
        self.items.iter().flatten().for_each(|column| column.report("sorted as missing", report));
        if self.merged_keyless > 0 {
            let items = counted(self.merged_keyless, "item");
            report.warn(format!(
                "-u dropped {items} for having no key, like an earlier one; add -k . to tell such items apart"
            ));
        }
    }
}
