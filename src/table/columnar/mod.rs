//! Writes rows column by column, as Parquet or as Arrow.
//!
//! Rows are gathered in a [`Group`], on any thread. A [`ColumnarTable`] cuts those into batches for a format.

// Without the formats, nothing reads what is gathered.
#![cfg_attr(not(feature = "parquet"), allow(dead_code))]

#[cfg(feature = "parquet")]
mod arrays;
#[cfg(feature = "parquet")]
mod arrow;
mod batch;
mod group;
#[cfg(feature = "parquet")]
mod parquet;
mod schema;
mod values;

pub(crate) use group::Group;
pub(crate) use schema::{ArrayId, Kind, Schema};
pub(crate) use values::Slot;

use super::cells::CellReader;
use super::format::Format;
use super::row::Column;
use crate::base::error::{Error, Result};
use crate::base::report::Report;
use crate::io::Output;
use crate::path::Entry;
use crate::sax::Settings;
use batch::{Batch, BatchWriter};
use group::Plan;
use std::sync::Arc;

/// Its reader is waiting, and gains nothing from a larger one.
const ARROW_BATCH: usize = 4 << 20;

/// The most that a slot takes in an array of Arrow, even if it is null.
const SLOT_SIZE: usize = 8;

pub(crate) struct ColumnarTable {
    writer: Box<dyn BatchWriter>,
    format: Format,
    group: Group,
    bytes: usize,
    batch_size: usize,
}

#[cfg(feature = "parquet")]
fn writer(schema: Arc<Schema>, format: Format, batch_size: usize, settings: &Settings) -> Result<Box<dyn BatchWriter>> {
    Ok(match format {
        Format::Parquet => Box::new(parquet::ParquetWriter::new(schema, batch_size, settings)?),
        _ => Box::new(arrow::ArrowWriter::new(schema, format == Format::Arrow)?),
    })
}

#[cfg(not(feature = "parquet"))]
fn writer(_: Arc<Schema>, _: Format, _: usize, _: &Settings) -> Result<Box<dyn BatchWriter>> {
    Err(Error::usage("xmltk was built without its feature parquet"))
}

fn plan(schema: Arc<Schema>, reader: CellReader, format: Format) -> Plan {
    let mut row_size = SLOT_SIZE;
    let mut element_sizes = vec![SLOT_SIZE; schema.arrays.len()];
    // Arrow spells out the nulls of all arrays at once, and Parquet those of one leaf at a time.
    if format != Format::Parquet {
        for array in &schema.arrays {
            *array.list.map_or(&mut row_size, |list| &mut element_sizes[list.0]) += SLOT_SIZE;
        }
    }
    let columns = schema.columns.iter().map(|&id| (id, schema[id].kind)).collect();
    Plan { schema, columns, reader, row_size, element_sizes }
}

impl ColumnarTable {
    pub(crate) fn flat(columns: &[Column], separator: &[u8], format: Format, settings: &Settings) -> Result<Self> {
        Self::new(Schema::flat(columns), separator, format, settings)
    }

    pub(crate) fn new(schema: Schema, separator: &[u8], format: Format, settings: &Settings) -> Result<Self> {
        let mut seen = foldhash::HashSet::default();
        if let Some(name) = schema.columns.iter().map(|&id| &schema[id].name).find(|name| !seen.insert(*name)) {
            return Err(Error::usage(format!("two columns are called {name}; rename one")));
        }
        let largest = if format == Format::Parquet { 128 << 20 } else { ARROW_BATCH };
        let batch_size = (settings.memory / 16).clamp(1 << 20, largest);
        let schema = Arc::new(schema);
        let writer = writer(schema.clone(), format, batch_size, settings)?;
        let group = Group::new(plan(schema, CellReader::new(separator, settings.lenient), format).into());
        Ok(Self { writer, format, group, bytes: 0, batch_size })
    }

    /// One for a helper.
    pub(crate) fn empty_group(&self) -> Group {
        self.group.empty()
    }

    #[inline]
    pub(crate) fn write_row(&mut self, bytes: &[u8], entries: &[Entry], output: &mut Output) -> Result<()> {
        self.bytes += self.group.add_row(bytes, entries)?;
        if self.bytes > self.batch_size { self.end_batch(output) } else { Ok(()) }
    }

    /// Adds the rows of a helper.
    pub(crate) fn append(&mut self, mut later: Group, output: &mut Output) -> Result<()> {
        self.group.reader.unreadable.join(later.reader.take_unreadable());
        let mut first = 0;
        for (row, &size) in later.sizes.iter().enumerate() {
            self.bytes += size as usize;
            if self.bytes > self.batch_size {
                self.group.append(&later, first..row + 1);
                self.end_batch(output)?;
                first = row + 1;
            }
        }
        self.group.append(&later, first..later.sizes.len());
        Ok(())
    }

    fn end_batch(&mut self, output: &mut Output) -> Result<()> {
        let values = self.group.values.iter_mut().map(std::mem::take).collect();
        let batch = Batch { rows: self.group.sizes.len(), values };
        self.group.sizes.clear();
        self.bytes = 0;
        self.writer.write(batch, output)
    }

    /// The input is live and has stalled. A reader of Arrow's stream can use the rows so far.
    pub(crate) fn stalled(&mut self, output: &mut Output) -> Result<()> {
        if self.format == Format::Arrow {
            self.end_batch(output)?;
        }
        output.flush()
    }

    pub(crate) fn finish(mut self, output: &mut Output, report: &Report) -> Result<()> {
        self.end_batch(output)?;
        self.group.reader.unreadable.report(report);
        self.writer.finish(output)
    }
}
