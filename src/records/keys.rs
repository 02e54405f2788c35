//! The keys of an item: for each path, the value of its first match, or of all.

use crate::base::error::{Error, Result};
use crate::base::report::{Report, counted};
use crate::io::varint;
use crate::path::{Capture, Interest, Node, Query, Record, Variable};
use crate::sax::{Event, Settings};
use std::collections::BTreeSet;
use std::ops::Range;

/// What becomes of a key's matches after the first.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Later {
    #[default]
    Ignored,
    /// An item in which they differ from the first is counted.
    Noticed,
    /// Each distinct value is a key of the item (`--each`).
    Kept,
}

#[derive(Default)]
struct Slot {
    later: Later,
    value: Vec<u8>,
    has_value: bool,
    /// The values that differ from the first; only one, unless they are kept.
    others: BTreeSet<Vec<u8>>,
    others_bytes: usize,
    /// How many items had others that were only noticed.
    ambiguous: u64,
    is_found: bool,
    /// How many of its matches are open, counted from the one being captured.
    open: usize,
}

impl Slot {
    #[inline]
    fn add(&mut self, value: &[u8], limit: usize) -> Result<()> {
        if !std::mem::replace(&mut self.has_value, true) {
            value.clone_into(&mut self.value);
            if !self.others.is_empty() {
                (self.others, self.others_bytes) = Default::default();
            }
        } else if self.value != value && (self.later == Later::Kept || self.others.is_empty()) {
            self.ambiguous += u64::from(self.later == Later::Noticed);
            self.others_bytes += if self.others.insert(value.to_vec()) { value.len() + 64 } else { 0 };
        }
        if self.others_bytes > limit { Err(Error::over_budget("the set of one item's keys")) } else { Ok(()) }
    }
}

pub(crate) struct Keys {
    /// By variable.
    slots: Vec<Slot>,
    capture: Capture,
    limit: usize,
}

impl Keys {
    pub(crate) fn new(settings: &Settings) -> Self {
        Self { slots: Vec::new(), capture: Capture::new(settings), limit: settings.value_limit() }
    }

    /// What `with_rules` needs.
    pub(crate) fn rules(&self) -> Vec<Later> {
        self.slots.iter().map(|slot| slot.later).collect()
    }

    /// The same keys, for a helper.
    pub(crate) fn with_rules(rules: &[Later], settings: &Settings) -> Self {
        Self { slots: rules.iter().map(|&later| Slot { later, ..Slot::default() }).collect(), ..Self::new(settings) }
    }

    pub(crate) fn join(&mut self, later: &Self) {
        self.slots.iter_mut().zip(&later.slots).for_each(|(slot, later)| slot.ambiguous += later.ambiguous);
    }

    /// Adds the keys of one item, and returns their numbers.
    pub(crate) fn add<'p>(
        &mut self,
        query: &mut Query,
        item: Variable,
        paths: impl Iterator<Item = (&'p str, Later)>,
    ) -> Result<Range<usize>> {
        let mut numbers = 0..0;
        for (path, later) in paths {
            let index = query.value(item, path)?.index();
            numbers = if numbers.is_empty() { index } else { numbers.start }..index + 1;
            self.slots.resize_with(index + 1, Slot::default);
            self.slots[index].later = later;
        }
        Ok(numbers)
    }

    /// Adds a key whose value is `true` for the items that meet a condition, and returns its number.
    pub(crate) fn add_condition(&mut self, query: &mut Query, item: Variable, condition: &str) -> Result<usize> {
        // An error is to show the user's own text.
        query.parse(item, condition)?;
        Ok(self.add(query, item, [(&*format!("boolean({condition})"), Later::Ignored)].into_iter())?.start)
    }

    #[inline]
    pub(crate) fn enter(&mut self, variable: Variable, node: &Node) -> Result<()> {
        let slot = &mut self.slots[variable.index()];
        if std::mem::replace(&mut slot.is_found, true) && slot.later == Later::Ignored {
            slot.open += usize::from(slot.open > 0);
            return Ok(());
        }
        slot.open = 1;
        self.capture.begin(node, variable.index())
    }

    #[inline]
    pub(crate) fn leave(&mut self, variable: Variable) -> Result<()> {
        let slot = &mut self.slots[variable.index()];
        let was_open = slot.open;
        slot.open = was_open.saturating_sub(1);
        if was_open != 1 && slot.later == Later::Ignored {
            return Ok(());
        }
        self.capture.end(|key, value| self.slots[key].add(value, self.limit))
    }

    #[inline(always)]
    pub(crate) fn interest(&self) -> Interest {
        self.capture.interest()
    }

    #[inline(always)]
    pub(crate) fn event(&mut self, event: &Event) -> Result<()> {
        self.capture.event(event)
    }

    /// The first value of a key at the end of an item. It is then missing again.
    #[inline]
    pub(crate) fn take(&mut self, key: usize) -> Option<&[u8]> {
        let slot = &mut self.slots[key];
        slot.is_found = false;
        std::mem::take(&mut slot.has_value).then_some(&slot.value)
    }

    /// The value that `take` will give.
    #[inline]
    pub(crate) fn value(&self, key: usize) -> Option<&[u8]> {
        let slot = &self.slots[key];
        slot.has_value.then_some(&slot.value)
    }

    /// The same, for a tool to change. A missing one becomes empty.
    pub(crate) fn value_mut(&mut self, key: usize) -> &mut Vec<u8> {
        let slot = &mut self.slots[key];
        if !std::mem::replace(&mut slot.has_value, true) {
            slot.value.clear();
        }
        &mut slot.value
    }

    /// Takes all keys at the end of an item, and appends them for `load`.
    pub(super) fn save(&mut self, out: &mut Vec<u8>) {
        for (key, slot) in self.slots.iter_mut().enumerate() {
            slot.is_found = false;
            if std::mem::take(&mut slot.has_value) {
                for value in [&slot.value].into_iter().chain(slot.others.iter().filter(|_| slot.later == Later::Kept)) {
                    varint::push(key as u64, out);
                    varint::push_bytes(value, out);
                }
            }
        }
    }

    /// Adds a value of a key of the current item.
    #[inline(always)]
    pub(crate) fn add_value(&mut self, key: usize, value: &[u8]) -> Result<()> {
        let slot = &mut self.slots[key];
        if slot.has_value && slot.later == Later::Ignored { Ok(()) } else { slot.add(value, self.limit) }
    }

    /// Makes the fields of a record the keys of the current item.
    #[inline(always)]
    pub(crate) fn take_from(&mut self, record: &Record) -> Result<()> {
        record.values().try_for_each(|(key, value)| self.add_value(key, value))
    }

    /// Makes what `save` wrote the keys of the current item.
    pub(super) fn load(&mut self, mut saved: &[u8]) -> Result<()> {
        while let Some((key, value)) = varint::take(&mut saved).zip(varint::take_bytes(&mut saved)) {
            self.slots[key as usize].add(value, self.limit)?;
        }
        Ok(())
    }

    /// Frees a value that has been taken, if it is large.
    #[inline]
    pub(crate) fn recycle(&mut self, key: usize) {
        crate::io::recycle(&mut self.slots[key].value);
    }

    /// Whether this item has several values that are kept.
    #[inline]
    pub(crate) fn has_several(&self, key: usize) -> bool {
        let slot = &self.slots[key];
        slot.later == Later::Kept && slot.has_value && !slot.others.is_empty()
    }

    /// Like `take`, but with all the values that are kept. A missing key is the empty one.
    pub(crate) fn take_each(&mut self, key: usize) -> Vec<Vec<u8>> {
        let others = if self.has_several(key) { std::mem::take(&mut self.slots[key].others) } else { BTreeSet::new() };
        [self.take(key).unwrap_or_default().to_vec()].into_iter().chain(others).collect()
    }

    /// Warns if items had several values of a key that `flag` gave as `path`. `has_each` says that the tool has `--each`.
    pub(crate) fn report(&self, key: usize, flag: &str, path: &str, has_each: bool, report: &Report) {
        if let count @ 1.. = self.slots[key].ambiguous {
            let (items, each) = (counted(count, "item"), if has_each { "--each after it uses each, and " } else { "" });
            report.warn(format!(
                "{flag} {path}: used only the first of several values in {items}; {each}[1] says that the first is meant"
            ));
        }
    }
}
