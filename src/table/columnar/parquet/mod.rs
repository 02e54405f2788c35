//! Writes batches as Parquet. The columns of a row group are encoded on other threads while the next fills.

mod column;
mod row_group;
mod spill;

use super::arrays::Selection;
use super::batch::{Batch, BatchWriter};
use super::schema::{ArrayId, Schema};
use crate::base::crew::Crew;
use crate::base::error::Result;
use crate::io::{Budget, Output};
use crate::sax::Settings;
use column::{Encoded, Task, encode, failed, file_writer};
use parquet::file::writer::SerializedFileWriter;
use row_group::{EarlierBatches, RowGroup};
use spill::Outbox;
use std::collections::VecDeque;
use std::sync::Arc;

/// What the parquet crate holds until the end, for one column of one row group.
const FOOTER_ENTRY: usize = 1 << 10;

/// Most readers take in a row group whole.
const LARGEST_ROW_GROUP: usize = 1 << 30;

pub(super) struct ParquetWriter {
    schema: Arc<Schema>,
    leaves: Vec<ArrayId>,
    writer: SerializedFileWriter<Outbox>,
    outbox: Outbox,
    batch_size: usize,
    budget: Budget,
    /// Those of the row group that is being filled.
    earlier: EarlierBatches,
    /// It has columns of the last row group, unless that has been written.
    crew: Crew<Task, Encoded, fn(Task) -> Encoded>,
    /// The columns that the crew has yet to get.
    waiting: VecDeque<Task>,
    threads: usize,
    row_groups: usize,
}

impl ParquetWriter {
    pub(super) fn new(schema: Arc<Schema>, batch_size: usize, settings: &Settings) -> Result<Self> {
        let budget = settings.budget();
        let outbox = Outbox::new(budget.at_most(2 * batch_size));
        let fields = Selection { schema: &schema, only_leaf: None }.fields(None);
        let (writer, _) = file_writer(outbox.clone(), fields, true).map_err(failed)?;
        Ok(Self {
            leaves: schema.leaves(),
            schema,
            writer,
            outbox,
            batch_size,
            earlier: EarlierBatches::new(&budget),
            budget,
            crew: Crew::new(settings.workers(), || encode as fn(Task) -> Encoded),
            waiting: VecDeque::new(),
            threads: settings.workers(),
            row_groups: 0,
        })
    }

    /// A row group is one batch at first. Each time the footer has taken another share of the memory, row groups
    /// become four times as large, so that it grows only with the logarithm of the table.
    fn batches_in_row_group(&self) -> usize {
        let groups_in_share = (self.budget.bytes / 32 / (FOOTER_ENTRY * self.leaves.len())).max(1);
        let shares = u32::try_from(self.row_groups / groups_in_share).unwrap_or(u32::MAX);
        4_usize.saturating_pow(shares).min(LARGEST_ROW_GROUP / self.batch_size)
    }

    fn end_row_group(&mut self, last: Option<Batch>, output: &mut Output) -> Result<()> {
        self.write_last_row_group(output)?;
        let earlier = std::mem::replace(&mut self.earlier, EarlierBatches::new(&self.budget));
        // The encoded columns of one batch fit the memory together. Of more batches, only a few may wait.
        let at_once = if earlier.len() == 0 { self.leaves.len() } else { self.threads.min(self.leaves.len()) };
        let row_group = Arc::new(RowGroup { schema: self.schema.clone(), earlier, last });
        let budget = self.budget.at_most(self.batch_size);
        let tasks = self.leaves.iter().map(|&leaf| Task { row_group: row_group.clone(), leaf, budget: budget.clone() });
        self.waiting.extend(tasks);
        for task in self.waiting.drain(..at_once) {
            self.crew.push(task);
        }
        self.row_groups += 1;
        Ok(())
    }

    fn write_last_row_group(&mut self, output: &mut Output) -> Result<()> {
        if self.crew.pending() == 0 {
            return Ok(());
        }
        let mut row_group = self.writer.next_row_group().map_err(failed)?;
        while let Some(column) = self.crew.pop() {
            if let Some(task) = self.waiting.pop_front() {
                self.crew.push(task);
            }
            column?.append_to_row_group(&mut row_group).map_err(failed)?;
            self.outbox.pass_on(output)?;
        }
        row_group.close().map_err(failed)?;
        Ok(())
    }
}

impl BatchWriter for ParquetWriter {
    fn write(&mut self, batch: Batch, output: &mut Output) -> Result<()> {
        if batch.rows == 0 {
            Ok(())
        } else if self.earlier.len() + 1 < self.batches_in_row_group() {
            self.earlier.push(&batch)
        } else {
            self.end_row_group(Some(batch), output)
        }
    }

    fn finish(mut self: Box<Self>, output: &mut Output) -> Result<()> {
        if self.earlier.len() > 0 {
            self.end_row_group(None, output)?;
        }
        self.write_last_row_group(output)?;
        self.writer.finish().map_err(failed)?;
        self.outbox.pass_on(output)
    }
}
