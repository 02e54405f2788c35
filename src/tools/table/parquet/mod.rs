//! Writes rows as Parquet. The columns of a row group are encoded on other threads while the next group fills.

mod group;
mod values;

pub(super) use group::Group;

use super::row::Column;
use super::types::ColumnType;
use crate::base::crew::Crew;
use crate::base::error::{Error, ErrorKind, Result};
use crate::io::Output;
use crate::path::Entry;
use crate::sax::Settings;
use parquet::basic::{Compression, LogicalType, Repetition, TimeUnit, Type as Physical};
use parquet::column::writer::{ColumnCloseResult, get_column_writer};
use parquet::errors::ParquetError;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::{SerializedFileWriter, SerializedPageWriter, TrackedWrite};
use parquet::schema::types::{ColumnDescPtr, Type};
use std::sync::Arc;
use values::Values;

/// The values of a column, and what they are to be written as.
type Task = (Values, ColumnDescPtr, Arc<WriterProperties>);
type Encoded = parquet::errors::Result<(Vec<u8>, ColumnCloseResult)>;

pub(super) struct ParquetTable {
    writer: SerializedFileWriter<Vec<u8>>,
    group: Group,
    /// It has the columns of the last group, unless that has been written.
    crew: Crew<Task, Encoded, fn(Task) -> Encoded>,
    bytes: usize,
    limit: usize,
}

fn failed(error: ParquetError) -> Error {
    Error::new(ErrorKind::Io, format!("cannot write Parquet: {error}"))
}

fn field(column: &Column) -> parquet::errors::Result<Arc<Type>> {
    let (physical, logical) = match column.column_type {
        ColumnType::Text => (Physical::BYTE_ARRAY, Some(LogicalType::String)),
        ColumnType::Integer => (Physical::INT64, None),
        ColumnType::Float => (Physical::DOUBLE, None),
        ColumnType::Date => (Physical::INT64, Some(LogicalType::timestamp(true, TimeUnit::MICROS))),
        ColumnType::Boolean => (Physical::BOOLEAN, None),
    };
    let name = if column.is_array { "element" } else { &column.name };
    let value = Arc::new(
        Type::primitive_type_builder(name, physical)
            .with_logical_type(logical)
            .with_repetition(Repetition::OPTIONAL)
            .build()?,
    );
    if !column.is_array {
        return Ok(value);
    }
    let list =
        Type::group_type_builder("list").with_repetition(Repetition::REPEATED).with_fields(vec![value]).build()?;
    let outer = Type::group_type_builder(&column.name)
        .with_repetition(Repetition::REQUIRED)
        .with_logical_type(Some(LogicalType::List));
    outer.with_fields(vec![list.into()]).build().map(Arc::new)
}

fn encode((values, column, properties): Task) -> Encoded {
    let (mut pages, is_list) = (TrackedWrite::new(Vec::new()), column.max_rep_level() > 0);
    let mut writer = get_column_writer(column, properties, Box::new(SerializedPageWriter::new(&mut pages)));
    values.write(is_list, &mut writer)?;
    let closed = writer.close()?;
    Ok((pages.into_inner()?, closed))
}

impl ParquetTable {
    pub(super) fn new(columns: Vec<Column>, separator: &[u8], settings: &Settings) -> Result<Self> {
        let mut seen = foldhash::HashSet::default();
        if let Some(column) = columns.iter().find(|column| !seen.insert(&column.name)) {
            return Err(Error::usage(format!("two columns are called {}; rename one", column.name)));
        }
        let fields = columns.iter().map(field).collect::<parquet::errors::Result<_>>();
        let schema =
            fields.and_then(|fields| Type::group_type_builder("row").with_fields(fields).build()).map_err(failed)?;
        // An index of the pages would grow in memory with the table.
        let properties = WriterProperties::builder()
            .set_compression(Compression::ZSTD(Default::default()))
            .set_statistics_enabled(EnabledStatistics::Chunk)
            .set_offset_index_disabled(true);
        Ok(Self {
            writer: SerializedFileWriter::new(Vec::new(), schema.into(), properties.build().into()).map_err(failed)?,
            group: Group::new(columns.into(), separator.into()),
            crew: Crew::new(settings.workers(), || encode as fn(Task) -> Encoded),
            bytes: 0,
            limit: (settings.memory / 16).clamp(1 << 20, 128 << 20),
        })
    }

    /// One for a helper.
    pub(super) fn empty_group(&self) -> Group {
        self.group.empty()
    }

    #[inline]
    pub(super) fn write_row(&mut self, bytes: &[u8], entries: &[Entry], output: &mut Output) -> Result<()> {
        self.bytes += self.group.add_row(bytes, entries);
        if self.bytes > self.limit { self.end_group(output) } else { Ok(()) }
    }

    /// Adds the rows of a helper.
    pub(super) fn append(&mut self, mut later: Group, output: &mut Output) -> Result<()> {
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
        self.write_last_group(output)?;
        for (values, column) in self.group.values.iter_mut().zip(self.writer.schema_descr().columns()) {
            self.crew.push((std::mem::take(values), column.clone(), self.writer.properties().clone()));
        }
        self.group.sizes.clear();
        self.bytes = 0;
        Ok(())
    }

    fn write_last_group(&mut self, output: &mut Output) -> Result<()> {
        if self.crew.pending() == 0 {
            return Ok(());
        }
        let mut group = self.writer.next_row_group().map_err(failed)?;
        while let Some((pages, closed)) = self.crew.pop().transpose().map_err(failed)? {
            group.append_column(&bytes::Bytes::from(pages), closed).map_err(failed)?;
        }
        group.close().map_err(failed)?;
        output.write(&std::mem::take(self.writer.inner_mut()))
    }

    pub(super) fn finish(mut self, output: &mut Output, settings: &Settings) -> Result<()> {
        if self.bytes > 0 {
            self.end_group(output)?;
        }
        self.write_last_group(output)?;
        self.group.misfits.warn(&self.group.columns, &settings.report);
        output.write(&self.writer.into_inner().map_err(failed)?)
    }
}
