//! The batches of a row group. All but the last wait on disk, from where they are read column by column.

use crate::base::error::Result;
use crate::io::{Budget, SpillBuffer};
use crate::table::columnar::batch::Batch;
use crate::table::columnar::schema::{ArrayId, Schema};
use crate::table::columnar::values::{Slot, Values};
use arrow_buffer::ToByteSlice;
use std::sync::Arc;

pub(super) struct RowGroup {
    pub(super) schema: Arc<Schema>,
    pub(super) earlier: EarlierBatches,
    pub(super) last: Option<Batch>,
}

struct StoredBatch {
    rows: usize,
    /// Where each array starts.
    starts: Vec<u64>,
}

/// An array is stored as its three vectors, each after its length in bytes.
pub(super) struct EarlierBatches {
    store: SpillBuffer,
    batches: Vec<StoredBatch>,
}

impl EarlierBatches {
    pub(super) fn new(budget: &Budget) -> Self {
        Self { store: SpillBuffer::new(budget.stream()), batches: Vec::new() }
    }

    pub(super) fn len(&self) -> usize {
        self.batches.len()
    }

    pub(super) fn rows(&self, batch: usize) -> usize {
        self.batches[batch].rows
    }

    pub(super) fn push(&mut self, batch: &Batch) -> Result<()> {
        let mut starts = Vec::with_capacity(batch.values.len());
        for values in &batch.values {
            starts.push(self.store.len());
            for vector in [values.slots.to_byte_slice(), values.words.to_byte_slice(), &values.text] {
                self.store.append(&vector.len().to_ne_bytes())?;
                self.store.append(vector)?;
            }
        }
        self.batches.push(StoredBatch { rows: batch.rows, starts });
        Ok(())
    }

    pub(super) fn read(&self, batch: usize, array: ArrayId) -> Result<Values> {
        let mut at = self.batches[batch].starts[array.0];
        let mut next_vector = || -> Result<Vec<u8>> {
            let mut length = [0; size_of::<usize>()];
            self.store.read_at(at, &mut length)?;
            at += length.len() as u64;
            let mut vector = vec![0; usize::from_ne_bytes(length)];
            self.store.read_at(at, &mut vector)?;
            at += vector.len() as u64;
            Ok(vector)
        };
        let slots = next_vector()?.as_chunks().0.iter().copied().map(Slot::from_ne_bytes).collect();
        let words = next_vector()?.as_chunks().0.iter().copied().map(i64::from_ne_bytes).collect();
        Ok(Values { slots, words, text: next_vector()? })
    }
}
