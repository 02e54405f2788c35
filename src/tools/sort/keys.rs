//! Makes the bytes by which a record is sorted.

use crate::base::error::{Error, Result};
use crate::base::report::Report;
use crate::records::Record;
use crate::records::key::KeyField;
use crate::sort::key;
use crate::value::Unreadable;

/// Under `-u`, a key ends in one of these.
const HAS_VALUE: u8 = 1;
const HAS_NONE: u8 = 0;

pub(super) struct SortKeys {
    /// By kind.
    kinds: Vec<Vec<KeyField>>,
    /// The key of the last record.
    pub(super) key: Vec<u8>,
    is_unique: bool,
    pub(super) count: u64,
    unreadable: Unreadable,
}

impl SortKeys {
    pub(super) fn new(kinds: Vec<Vec<KeyField>>, is_unique: bool, is_lenient: bool) -> Self {
        Self { kinds, key: Vec::new(), is_unique, count: 0, unreadable: Unreadable::new(is_lenient) }
    }

    /// Makes `key` that of this record.
    #[inline]
    pub(super) fn build(&mut self, record: &Record) -> Result<()> {
        self.count += 1;
        self.key.clear();
        if self.kinds.len() > 1 {
            key::push_number(record.kind.0 as u64, &mut self.key);
        }
        let mut has_value = false;
        for field in &self.kinds[record.kind.0] {
            has_value |= field.push_all(record.values, &mut self.unreadable, &mut self.key)?;
        }
        if self.is_unique {
            self.key.push(if has_value { HAS_VALUE } else { HAS_NONE });
        }
        Ok(())
    }

    /// Whether `-u` drops a record with `key` after one with `previous`. Records without a key are no duplicates.
    #[inline]
    pub(super) fn is_duplicate(&self, key: &[u8], previous: &[u8]) -> bool {
        self.is_unique && key.last() == Some(&HAS_VALUE) && key == previous
    }

    #[inline]
    pub(super) fn is_unique(&self) -> bool {
        self.is_unique
    }

    /// The error for the last record.
    pub(super) fn disorder(&self) -> Error {
        Error::usage(format!("disorder: record {} is out of order", self.count))
    }

    pub(super) fn report(&self, report: &Report) {
        report.add("records", self.count);
        self.unreadable.report(report);
    }
}
