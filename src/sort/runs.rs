//! Sorted runs, one after another in one file.

use super::batch::Batch;
use crate::base::error::Result;
use crate::io::{Budget, LARGE, SpillBuffer, varint};
use std::ops::Range;

pub(super) struct Runs {
    pub(super) bytes: SpillBuffer,
    pub(super) ranges: Vec<Range<u64>>,
    last_key: Option<Vec<u8>>,
}

impl Runs {
    pub(super) fn new(budget: &Budget) -> Self {
        Self { bytes: SpillBuffer::new(budget.share(16).at_most(512 << 10)), ranges: Vec::new(), last_key: None }
    }

    pub(super) fn begin_run(&mut self) {
        self.ranges.push(self.bytes.len()..self.bytes.len());
    }

    #[inline]
    pub(super) fn push(&mut self, key: &[u8], payload: &[u8]) -> Result<()> {
        self.bytes.append_with(|bytes| {
            varint::push(key.len() as u64, bytes);
            varint::push(payload.len() as u64, bytes);
        })?;
        self.bytes.append(key)?;
        self.bytes.append(payload)?;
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
            let is_first = last.is_none();
            if is_first && self.last_key.as_deref().is_none_or(|last| key < last) {
                self.begin_run();
            }
            last = Some(key);
            self.push(key, payload)?;
        }
        // A large key is not worth its memory here, and without it the next batch just starts a run.
        self.last_key = last.filter(|key| key.len() <= LARGE).map(<[u8]>::to_vec);
        batch.clear();
        Ok(())
    }
}
