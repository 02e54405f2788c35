//! Counts the records that break a rule, while the first reading goes on.

use super::questions::{HOLDS, Questions};
use crate::base::error::Result;
use crate::path::{Ancestry, Batches, Interest, Node, Record, Variable, Visitor};
use crate::records::keys::{Keys, Later};
use crate::sax::{Event, Fork, Joined, Parallel, Seed, Workplace};
use std::ops::Range;

/// The variable of the records, and the numbers among `Keys` of the `-k` and of the rules, which follow those.
#[derive(Clone)]
pub(super) struct Layout {
    item: Variable,
    keys: Range<usize>,
    rules: Range<usize>,
}

impl Layout {
    pub(super) fn new(item: Variable, Questions { keys, rules }: &Questions) -> Self {
        let first = rules.first().map_or(0, |(number, _)| *number);
        debug_assert!(rules.iter().map(|(number, _)| *number).eq(first..first + rules.len()));
        Self { item, keys: keys.clone(), rules: first..first + rules.len() }
    }

    /// Whether a record of a batch meets all rules.
    #[inline(always)]
    pub(super) fn is_met_by(&self, record: &Record) -> bool {
        let holds =
            |(number, value): &(usize, &[u8])| self.rules.contains(number) && (value.is_empty() || *value == HOLDS);
        record.values().filter(holds).count() == self.rules.len()
    }
}

/// The visitor for the records that come as events. It gets the keys too, so that each path has its hint.
pub(super) struct Auditor {
    layout: Layout,
    keys: Keys,
    is_in_record: bool,
    pub(super) broken: u64,
}

impl Auditor {
    pub(super) fn new(layout: Layout, keys: Keys) -> Self {
        Self { layout, keys, is_in_record: false, broken: 0 }
    }
}

impl Visitor for Auditor {
    fn enter(&mut self, variable: Variable, node: &Node) -> Result<()> {
        if variable != self.layout.item {
            return self.keys.enter(variable, node);
        }
        self.is_in_record = true;
        Ok(())
    }

    fn leave(&mut self, variable: Variable, _: &Ancestry) -> Result<()> {
        if variable != self.layout.item {
            return self.keys.leave(variable);
        }
        let unmet = self.layout.rules.clone().filter(|&number| self.keys.take(number) != Some(HOLDS));
        self.broken += u64::from(unmet.count() > 0);
        for number in self.layout.keys.clone() {
            self.keys.take(number);
        }
        self.is_in_record = false;
        Ok(())
    }

    fn interest(&self) -> Interest {
        self.keys.interest()
    }

    fn event(&mut self, event: &Event, _: &Ancestry) -> Result<()> {
        self.keys.event(event)
    }
}

/// Its batches go to a `Group`, which must know where in the text they lie.
impl Batches for Auditor {}

pub(super) struct AuditorSeed(Layout, Vec<Later>);

impl Seed for AuditorSeed {
    type Helper<'a> = Auditor;
    /// How many records break a rule.
    type Part = u64;

    fn begin(&self, place: Workplace) -> Result<Auditor> {
        Ok(Auditor::new(self.0.clone(), Keys::with_rules(&self.1, place.settings)))
    }

    fn end(&self, helper: Auditor) -> Result<u64> {
        Ok(helper.broken)
    }
}

impl Parallel for Auditor {
    type Seed = AuditorSeed;

    fn is_between(&self) -> bool {
        !self.is_in_record
    }

    fn seed(&self, _: Fork) -> Option<AuditorSeed> {
        Some(AuditorSeed(self.layout.clone(), self.keys.rules()))
    }

    fn join(&mut self, broken: u64, _: &Joined) -> Result<bool> {
        self.broken += broken;
        Ok(true)
    }
}
