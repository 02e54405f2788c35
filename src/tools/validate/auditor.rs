//! Counts the records that break a rule, while the first reading goes on.

use crate::base::error::Result;
use crate::records::{Consumer, Job, Outlet, Record, Values};
use std::sync::Arc;

/// Says by `FieldId` whether a field is the negation of a rule. The others are keys, which are there for their hints.
#[derive(Clone)]
pub(super) struct Breaches(pub(super) Arc<[bool]>);

impl Breaches {
    /// Whether a record with these values breaks a rule. In a batch, a truth may come as an empty value.
    #[inline]
    pub(super) fn are_among(&self, values: Values) -> bool {
        values.iter().any(|(field, value)| self.0[field.0] && value != b"false")
    }
}

/// The job for the records that come as events. Those of batches go to a `Group`, which must know where they lie.
pub(super) struct Auditor {
    breaches: Breaches,
    broken: u64,
}

impl Auditor {
    pub(super) fn new(breaches: Breaches) -> Self {
        Self { breaches, broken: 0 }
    }
}

impl Consumer for Auditor {
    fn record(&mut self, record: &Record) -> Result<()> {
        self.broken += u64::from(self.breaches.are_among(record.values));
        Ok(())
    }
}

impl Job for Auditor {
    type Part = u64;

    fn ready(&self) -> usize {
        0
    }

    fn take(&mut self) -> Result<u64> {
        Ok(std::mem::take(&mut self.broken))
    }
}

/// How many records have broken a rule.
#[derive(Default)]
pub(super) struct Broken(pub(super) u64);

impl Outlet<u64> for Broken {
    fn take(&mut self, part: u64) -> Result<()> {
        self.0 += part;
        Ok(())
    }
}
