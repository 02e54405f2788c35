//! Counts what the theorems about streaming algorithms count, so that no algorithm reports its own cost.
//!
//! An algorithm that takes its storage from a metered budget can get no other: a [`Stream`](super::Stream)
//! counts as an auxiliary stream and its readings as passes, and whatever lies in [`Cells`] as cells.

use super::Budget;
use crate::base::report::{Report, lock};
use std::collections::VecDeque;
use std::ops::Deref;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

/// A number and the highest that it has been. Only one thread changes it, so it needs no locked instruction.
#[derive(Default)]
struct Gauge {
    now: AtomicU64,
    peak: AtomicU64,
}

impl Gauge {
    #[inline]
    fn change(&self, old: u64, new: u64) {
        let now = self.now.load(Relaxed) + new - old;
        self.now.store(now, Relaxed);
        if now > self.peak.load(Relaxed) {
            self.peak.store(now, Relaxed);
        }
    }
}

/// It reports its figures when the last storage that it counts is gone.
pub(super) struct Ledger {
    report: Report,
    streams: Gauge,
    cells: Gauge,
    /// The numbers of the passes under way. Reading the input is pass 1.
    open_passes: Mutex<Vec<u64>>,
    passes: AtomicU64,
}

impl Ledger {
    pub(super) fn new(report: Report) -> Self {
        Self {
            report,
            streams: Gauge::default(),
            cells: Gauge::default(),
            open_passes: Mutex::default(),
            passes: AtomicU64::new(1),
        }
    }

    pub(super) fn current_pass(&self) -> u64 {
        lock(&self.open_passes).iter().copied().max().unwrap_or(1)
    }
}

impl Drop for Ledger {
    fn drop(&mut self) {
        self.report.peak("passes", *self.passes.get_mut());
        self.report.peak("auxiliary-streams", *self.streams.peak.get_mut());
        self.report.peak("peak-cells", *self.cells.peak.get_mut());
    }
}

/// While this lives, one auxiliary stream is in use.
pub(super) struct StreamUse(Arc<Ledger>);

impl StreamUse {
    pub(super) fn begin(budget: &Budget) -> Option<Self> {
        let ledger = budget.ledger.clone()?;
        ledger.streams.change(0, 1);
        Some(Self(ledger))
    }
}

impl Drop for StreamUse {
    fn drop(&mut self) {
        self.0.streams.change(1, 0);
    }
}

/// While this lives, the pass of its number is under way.
pub(super) struct Pass {
    ledger: Arc<Ledger>,
    number: u64,
}

impl Pass {
    pub(super) fn begin(budget: &Budget, number: u64) -> Option<Self> {
        let ledger = budget.ledger.clone()?;
        lock(&ledger.open_passes).push(number);
        ledger.passes.fetch_max(number, Relaxed);
        Some(Self { ledger, number })
    }
}

impl Drop for Pass {
    fn drop(&mut self) {
        let mut open = lock(&self.ledger.open_passes);
        if let Some(index) = open.iter().position(|&number| number == self.number) {
            open.swap_remove(index);
        }
    }
}

/// A collection of tags, fingerprints or counters.
pub(crate) trait Collection: Default {
    /// How many it holds.
    fn count(&self) -> u64;
}

impl<T> Collection for Vec<T> {
    fn count(&self) -> u64 {
        self.len() as u64
    }
}

impl<T> Collection for VecDeque<T> {
    fn count(&self) -> u64 {
        self.len() as u64
    }
}

/// The height of a stack whose items lie elsewhere.
impl Collection for u64 {
    fn count(&self) -> u64 {
        *self
    }
}

/// A collection that can change only under the eyes of the ledger.
pub(crate) struct Cells<C: Collection> {
    items: C,
    ledger: Option<Arc<Ledger>>,
}

impl<C: Collection> Cells<C> {
    pub(crate) fn new(budget: &Budget) -> Self {
        Self { items: C::default(), ledger: budget.ledger.clone() }
    }

    /// Another empty one under the same ledger.
    pub(crate) fn sibling(&self) -> Self {
        Self { items: C::default(), ledger: self.ledger.clone() }
    }

    #[inline]
    pub(crate) fn edit<T>(&mut self, change: impl FnOnce(&mut C) -> T) -> T {
        let before = self.items.count();
        let result = change(&mut self.items);
        if let Some(ledger) = &self.ledger {
            ledger.cells.change(before, self.items.count());
        }
        result
    }
}

impl<T> Cells<Vec<T>> {
    #[inline]
    pub(crate) fn push(&mut self, item: T) {
        self.edit(|items| items.push(item));
    }

    #[inline]
    pub(crate) fn pop(&mut self) -> Option<T> {
        self.edit(Vec::pop)
    }

    #[inline]
    pub(crate) fn pop_if(&mut self, condition: impl FnOnce(&mut T) -> bool) -> Option<T> {
        self.edit(|items| items.pop_if(condition))
    }

    /// The items, whose number cannot change this way.
    #[inline]
    pub(crate) fn items_mut(&mut self) -> &mut [T] {
        &mut self.items
    }
}

impl<C: Collection> Deref for Cells<C> {
    type Target = C;

    #[inline]
    fn deref(&self) -> &C {
        &self.items
    }
}

impl<C: Collection> Drop for Cells<C> {
    fn drop(&mut self) {
        self.edit(std::mem::take);
    }
}
