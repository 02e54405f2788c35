//! Writes rows column by column, as Parquet or as Arrow.

mod arrow;
mod group;
#[cfg(feature = "parquet")]
mod parquet;
mod schema;
mod values;

pub(crate) use group::Group;
pub(crate) use schema::{Field, Kind, Levels};

use super::row::Column;
use super::types::ColumnType;
use crate::base::error::{Error, Result};
use crate::base::report::Report;
use crate::io::Output;
use crate::path::Entry;
use crate::sax::Settings;
use crate::table::rows::Format;

/// Its reader is waiting, and gains nothing from a larger one.
const ARROW_BATCH: usize = 4 << 20;

enum Writer {
    #[cfg(feature = "parquet")]
    Parquet(Box<parquet::ParquetWriter>),
    /// With whether the schema has been written.
    Arrow(Vec<Field>, bool),
}

pub(crate) struct ColumnarTable {
    writer: Writer,
    group: Group,
    bytes: usize,
    limit: usize,
}

impl ColumnarTable {
    pub(crate) fn flat(columns: &[Column], separator: &[u8], format: Format, settings: &Settings) -> Result<Self> {
        let mut fields: Vec<_> = columns.iter().map(Field::of).collect();
        if fields.is_empty() {
            // Some readers refuse a file without a column.
            fields.push(Field { name: ".".into(), kind: Kind::Value(ColumnType::Text) });
        }
        Self::new(fields, separator, format, settings)
    }

    pub(crate) fn new(fields: Vec<Field>, separator: &[u8], format: Format, settings: &Settings) -> Result<Self> {
        let (mut seen, mut leaves) = (foldhash::HashSet::default(), Vec::new());
        for field in &fields {
            if !seen.insert(&field.name) {
                return Err(Error::usage(format!("two columns are called {}; rename one", field.name)));
            }
            field.kind.add_leaves(&field.name, Levels::default(), &mut leaves);
        }
        let limit = (settings.memory / 16).clamp(1 << 20, 128 << 20);
        let (writer, limit) = match format {
            Format::Arrow => (Writer::Arrow(fields, false), limit.min(ARROW_BATCH)),
            #[cfg(feature = "parquet")]
            _ => (Writer::Parquet(parquet::ParquetWriter::new(&fields, settings.workers())?.into()), limit),
            #[cfg(not(feature = "parquet"))]
            _ => return Err(Error::usage("xmltk was built without its feature parquet")),
        };
        Ok(Self { writer, group: Group::new(leaves.into(), separator.into()), bytes: 0, limit })
    }

    /// One for a helper.
    pub(crate) fn empty_group(&self) -> Group {
        self.group.empty()
    }

    #[inline]
    pub(crate) fn write_row(&mut self, bytes: &[u8], entries: &[Entry], output: &mut Output) -> Result<()> {
        self.bytes += self.group.add_row(bytes, entries);
        if self.bytes > self.limit { self.end_group(output) } else { Ok(()) }
    }

    /// Adds the rows of a helper.
    pub(crate) fn append(&mut self, mut later: Group, output: &mut Output) -> Result<()> {
        self.group.misfits.join(std::mem::take(&mut later.misfits));
        loop {
            let fills = |size: &u32| {
                self.bytes += *size as usize;
                self.bytes > self.limit
            };
            let Some(last) = later.sizes.iter().position(fills) else {
                self.group.append(&later);
                return Ok(());
            };
            let rest = later.split_off(last + 1);
            self.group.append(&std::mem::replace(&mut later, rest));
            self.end_group(output)?;
        }
    }

    fn end_group(&mut self, output: &mut Output) -> Result<()> {
        let leaves: Vec<_> = self.group.values.iter_mut().map(std::mem::take).collect();
        let rows = std::mem::take(&mut self.group.sizes).len();
        self.bytes = 0;
        if let Writer::Arrow(fields, has_schema @ false) = &mut self.writer {
            *has_schema = true;
            arrow::write_schema(fields, output)?;
        }
        match &mut self.writer {
            _ if rows == 0 => Ok(()),
            #[cfg(feature = "parquet")]
            Writer::Parquet(writer) => writer.write_group(leaves, output),
            Writer::Arrow(fields, _) => arrow::write_batch(fields, rows, &leaves, output),
        }
    }

    /// The input is live and has stalled. A reader of Arrow can use the rows so far.
    pub(crate) fn stalled(&mut self, output: &mut Output) -> Result<()> {
        if matches!(self.writer, Writer::Arrow(..)) {
            self.end_group(output)?;
        }
        output.flush()
    }

    pub(crate) fn finish(mut self, output: &mut Output, report: &Report) -> Result<()> {
        self.end_group(output)?;
        let columns: Vec<_> = self.group.leaves.iter().map(|leaf| leaf.column.clone()).collect();
        self.group.misfits.warn(&columns, report);
        match self.writer {
            #[cfg(feature = "parquet")]
            Writer::Parquet(writer) => writer.finish(output),
            Writer::Arrow(..) => arrow::write_end(output),
        }
    }
}
