//! Sorted runs, one after another in one file.

use super::batch::Batch;
use crate::base::error::Result;
use crate::io::{Budget, SpillBuffer, varint};
use std::ops::Range;

pub(super) struct Runs {
    pub(super) bytes: SpillBuffer,
    pub(super) ranges: Vec<Range<u64>>,
    last_key: Vec<u8>,
}

impl Runs {
    pub(super) fn new(budget: &Budget) -> Self {
        Self { bytes: SpillBuffer::new(budget.share(16).at_most(512 << 10)), ranges: Vec::new(), last_key: Vec::new() }
    }

    pub(super) fn begin_run(&mut self) {
        self.ranges.push(self.bytes.len()..self.bytes.len());
    }

    #[inline]
    pub(super) fn push(&mut self, key: &[u8], payload: &[u8]) -> Result<()> {
        self.bytes.append_with(|bytes| {
            varint::push(key.len() as u64, bytes);
            varint::push(payload.len() as u64, bytes);
            bytes.extend_from_slice(key);
            bytes.extend_from_slice(payload);
        })?;
        if let Some(run) = self.ranges.last_mut() {
            run.end = self.bytes.len();
        }
        Ok(())
    }

    /// Sorts and empties a batch. If it carries on where the last run ends, that run grows.
    pub(super) fn add(&mut self, batch: &mut Batch, threads: usize) -> Result<()> {
        batch.sort(threads);
        let mut last = None;
        for (key, payload) in batch.records() {
            if last.replace(key).is_none() && (self.ranges.is_empty() || *key < *self.last_key) {
                self.begin_run();
            }
            self.push(key, payload)?;
        }
        last.inspect(|&key| key.clone_into(&mut self.last_key));
        batch.clear();
        Ok(())
    }
}
