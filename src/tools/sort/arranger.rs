//! Passes the records of each group through the external sort, or checks their order.

use super::emitter::Emitter;
use super::keys::SortKeys;
use super::slots::Slots;
use crate::base::error::{Error, Result};
use crate::io::{Budget, Output};
use crate::records::ContextId;
use crate::records::reshape::{Arranger, Dressed, Grouping, Placer};
use crate::sax::{Settings, Writer};
use crate::sort::Sorter;

/// Each group is copied once for every group around it, so they cannot nest without bounds.
const MOST_NESTED_GROUPS: usize = 1000;

/// The records of one parent or context.
struct Group {
    sorter: Sorter,
    slots: Slots,
}

pub(super) struct Sorting<'a> {
    pub(super) keys: SortKeys,
    /// The outermost first. Those past `open` are kept for use again.
    groups: Vec<Group>,
    open: usize,
    emitter: Emitter,
    /// In the paper's form, the white space before an item moves with it.
    moves_lead: bool,
    budget: Budget,
    settings: &'a Settings,
}

impl<'a> Sorting<'a> {
    pub(super) fn new(keys: SortKeys, budget: Budget, settings: &'a Settings) -> Self {
        Self { keys, groups: Vec::new(), open: 0, emitter: Emitter::default(), moves_lead: false, budget, settings }
    }

    fn write_group(&mut self, writer: &mut Writer) -> Result<()> {
        let Group { sorter, slots } = &mut self.groups[self.open];
        let mut weave = slots.weave()?;
        self.emitter.begin_again();
        sorter.drain(|key, record| {
            if !self.emitter.admits(key, &self.keys) {
                return Ok(());
            }
            weave.before_record(writer)?;
            self.emitter.write_admitted(record, writer)
        })?;
        weave.finish(writer)?;
        slots.clear();
        Ok(())
    }
}

impl Arranger for Sorting<'_> {
    const MOVES_RECORDS: bool = true;

    fn grouping(&self) -> Grouping {
        Grouping::ByParent
    }

    fn begin_group(&mut self, context: Option<ContextId>, is_top_level: bool) -> Result<()> {
        self.moves_lead = context.is_some();
        self.emitter.begin(is_top_level && self.moves_lead);
        if self.open == MOST_NESTED_GROUPS {
            let cause =
                format!("more than {MOST_NESTED_GROUPS} elements, one inside the other, have records as children");
            return Err(Error::limit(cause).with_remedy("name the parents with -c"));
        }
        if self.open == self.groups.len() {
            // The shares of the inner groups add up to half the budget.
            let share = if self.open == 0 { 1 } else { 2 << self.open.min(20) };
            let sorter = Sorter::new(self.budget.share(share), self.settings.workers());
            self.groups.push(Group { sorter, slots: Slots::new(self.settings) });
        }
        self.open += 1;
        Ok(())
    }

    #[inline]
    fn record(&mut self, dressed: &Dressed, _: &mut Placer) -> Result<()> {
        self.keys.build(dressed.record)?;
        let Group { sorter, slots } = &mut self.groups[self.open - 1];
        if self.moves_lead {
            slots.add(&[])?;
            sorter.append(dressed.lead)?;
        } else {
            slots.add(dressed.lead)?;
        }
        dressed.copy(|bytes| sorter.append(bytes))
    }

    #[inline]
    fn end_record(&mut self, trail: &[u8], _: &mut Placer) -> Result<()> {
        let sorter = &mut self.groups[self.open - 1].sorter;
        if !trail.is_empty() {
            sorter.append(trail)?;
        }
        sorter.commit(&self.keys.key)
    }

    fn kept(&mut self, bytes: &[u8], placer: &mut Placer) -> Result<()> {
        match self.groups[..self.open].last_mut() {
            Some(group) => group.slots.keep(bytes),
            None => placer.put_other(bytes),
        }
    }

    fn end_group(&mut self, placer: &mut Placer) -> Result<()> {
        self.open -= 1;
        if self.open == 0 {
            return self.write_group(&mut placer.writer);
        }
        // To the group around it, it is content that stays.
        let mut sorted = Output::spool(&self.budget.sequential());
        self.write_group(&mut Writer::new(&mut sorted))?;
        let outer = &mut self.groups[self.open - 1].slots;
        sorted.into_spooled().copy(|bytes| outer.keep(bytes))
    }
}

/// `--check`.
pub(super) struct Checking {
    pub(super) keys: SortKeys,
    /// The last key of each open group.
    previous: Vec<Vec<u8>>,
    pub(super) has_disorder: bool,
}

impl Checking {
    pub(super) fn new(keys: SortKeys) -> Self {
        Self { keys, previous: Vec::new(), has_disorder: false }
    }
}

impl Arranger for Checking {
    const MOVES_RECORDS: bool = true;

    fn grouping(&self) -> Grouping {
        Grouping::ByParent
    }

    fn begin_group(&mut self, _: Option<ContextId>, _: bool) -> Result<()> {
        self.previous.push(Vec::new());
        Ok(())
    }

    fn record(&mut self, dressed: &Dressed, _: &mut Placer) -> Result<()> {
        self.keys.build(dressed.record)?;
        let Some(previous) = self.previous.last_mut() else { return Ok(()) };
        self.has_disorder = self.keys.key < *previous || self.keys.is_duplicate(&self.keys.key, previous);
        if self.has_disorder {
            return Err(self.keys.disorder());
        }
        previous.clone_from(&self.keys.key);
        Ok(())
    }

    fn kept(&mut self, _: &[u8], _: &mut Placer) -> Result<()> {
        Ok(())
    }

    fn end_group(&mut self, _: &mut Placer) -> Result<()> {
        self.previous.pop();
        Ok(())
    }
}
