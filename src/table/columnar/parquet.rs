//! Writes row groups as Parquet. The columns of one are encoded on other threads while the next fills.

use super::schema::{Field, Kind};
use super::values::Values;
use crate::base::crew::Crew;
use crate::base::error::{Error, ErrorKind, Result};
use crate::io::Output;
use crate::table::types::ColumnType;
use parquet::basic::{Compression, LogicalType, Repetition, TimeUnit, Type as Physical};
use parquet::column::writer::{ColumnCloseResult, ColumnWriter, get_column_writer};
use parquet::data_type::ByteArray;
use parquet::errors::ParquetError;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::{SerializedFileWriter, SerializedPageWriter, TrackedWrite};
use parquet::schema::types::{ColumnDescPtr, Type};
use std::sync::Arc;

/// The values of a column, and what they are to be written as.
type Task = (Values, ColumnDescPtr, Arc<WriterProperties>);
type Encoded = parquet::errors::Result<(Vec<u8>, ColumnCloseResult)>;

pub(super) struct ParquetWriter {
    writer: SerializedFileWriter<Vec<u8>>,
    /// It has the columns of the last group, unless that has been written.
    crew: Crew<Task, Encoded, fn(Task) -> Encoded>,
}

fn failed(error: ParquetError) -> Error {
    Error::new(ErrorKind::Io, format!("cannot write Parquet: {error}"))
}

fn types_of(fields: &[Field]) -> parquet::errors::Result<Vec<Arc<Type>>> {
    fields.iter().map(|field| type_of(&field.name, &field.kind)).collect()
}

fn type_of(name: &str, kind: &Kind) -> parquet::errors::Result<Arc<Type>> {
    let repetition = if kind.is_nullable() { Repetition::OPTIONAL } else { Repetition::REQUIRED };
    let group = Type::group_type_builder(name).with_repetition(repetition);
    let built = match kind {
        Kind::Struct(fields) => group.with_fields(types_of(fields)?).build(),
        Kind::List { element, .. } => {
            let list = Type::group_type_builder("list").with_repetition(Repetition::REPEATED);
            let list = list.with_fields(vec![type_of("element", element)?]).build()?;
            group.with_logical_type(Some(LogicalType::List)).with_fields(vec![list.into()]).build()
        }
        Kind::Value(column_type) => {
            let (physical, logical) = match column_type {
                ColumnType::Text | ColumnType::Folded | ColumnType::Natural => {
                    (Physical::BYTE_ARRAY, Some(LogicalType::String))
                }
                ColumnType::Integer => (Physical::INT64, None),
                ColumnType::Float => (Physical::DOUBLE, None),
                ColumnType::Date => (Physical::INT64, Some(LogicalType::timestamp(true, TimeUnit::MICROS))),
                ColumnType::LocalTime => (Physical::INT64, Some(LogicalType::timestamp(false, TimeUnit::MICROS))),
                ColumnType::Day => (Physical::INT32, Some(LogicalType::Date)),
                ColumnType::Boolean => (Physical::BOOLEAN, None),
            };
            Type::primitive_type_builder(name, physical).with_logical_type(logical).with_repetition(repetition).build()
        }
    };
    built.map(Arc::new)
}

fn write_values(values: &Values, highest: i16, writer: &mut ColumnWriter) -> parquet::errors::Result<()> {
    // The crate wants each text in a box of its own, so only a few rows are made so at a time.
    let (mut level, mut word) = (0, 0);
    while level < values.definitions.len() {
        let least = values.definitions.len().min(level + 1024);
        let end = least + values.repetitions.iter().skip(least).take_while(|&&repetition| repetition > 0).count();
        let (definitions, repetitions) = (Some(&values.definitions[level..end]), values.repetitions.get(level..end));
        let words =
            &values.words[word..][..values.definitions[level..end].iter().filter(|&&own| own == highest).count()];
        match writer {
            ColumnWriter::Int64ColumnWriter(writer) => writer.write_batch(words, definitions, repetitions),
            ColumnWriter::Int32ColumnWriter(writer) => {
                writer.write_batch(&words.iter().map(|&word| word as i32).collect::<Vec<_>>(), definitions, repetitions)
            }
            ColumnWriter::BoolColumnWriter(writer) => {
                writer.write_batch(&words.iter().map(|&word| word != 0).collect::<Vec<_>>(), definitions, repetitions)
            }
            ColumnWriter::DoubleColumnWriter(writer) => writer.write_batch(
                &words.iter().map(|&word| f64::from_bits(word as u64)).collect::<Vec<_>>(),
                definitions,
                repetitions,
            ),
            ColumnWriter::ByteArrayColumnWriter(writer) => {
                let starts = [word.checked_sub(1).map_or(0, |before| values.words[before])]
                    .into_iter()
                    .chain(words.iter().copied());
                let texts: Vec<_> = starts
                    .zip(words)
                    .map(|(start, &end)| ByteArray::from(&values.text[start as usize..end as usize]))
                    .collect();
                writer.write_batch(&texts, definitions, repetitions)
            }
            _ => Ok(0),
        }?;
        (level, word) = (end, word + words.len());
    }
    Ok(())
}

fn encode((values, column, properties): Task) -> Encoded {
    let (mut pages, highest) = (TrackedWrite::new(Vec::new()), column.max_def_level());
    let mut writer = get_column_writer(column, properties, Box::new(SerializedPageWriter::new(&mut pages)));
    write_values(&values, highest, &mut writer)?;
    let closed = writer.close()?;
    Ok((pages.into_inner()?, closed))
}

/// The crate says that floats are in IEEE 754's total order, which is too new for many readers, and has no setting
/// for that. No NaN is written, so the order of their type holds as well.
fn use_common_column_orders(footer: &mut [u8], columns: usize) {
    const TYPE_ORDER: [u8; 3] = [0x1C, 0, 0];
    const TOTAL_ORDER: [u8; 3] = [0x2C, 0, 0];
    // The orders are the footer's last field. Its end mark, its length and the magic number follow.
    let Some(start) = footer.len().checked_sub(3 * columns + 9) else { return };
    let (orders, _) = footer[start..][..3 * columns].as_chunks_mut();
    if orders.iter().all(|order| [TYPE_ORDER, TOTAL_ORDER].contains(order)) {
        orders.fill(TYPE_ORDER);
    }
}

impl ParquetWriter {
    pub(super) fn new(fields: &[Field], threads: usize) -> Result<Self> {
        let schema =
            Type::group_type_builder("row").with_fields(types_of(fields).map_err(failed)?).build().map_err(failed)?;
        // An index of the pages would grow in memory with the table.
        let properties = WriterProperties::builder()
            .set_compression(Compression::ZSTD(Default::default()))
            .set_statistics_enabled(EnabledStatistics::Chunk)
            .set_offset_index_disabled(true);
        Ok(Self {
            writer: SerializedFileWriter::new(Vec::new(), schema.into(), properties.build().into()).map_err(failed)?,
            crew: Crew::new(threads, || encode as fn(Task) -> Encoded),
        })
    }

    /// Takes the values of each leaf.
    pub(super) fn write_group(&mut self, leaves: Vec<Values>, output: &mut Output) -> Result<()> {
        self.write_last_group(output)?;
        for (values, column) in leaves.into_iter().zip(self.writer.schema_descr().columns()) {
            self.crew.push((values, column.clone(), self.writer.properties().clone()));
        }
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

    pub(super) fn finish(mut self, output: &mut Output) -> Result<()> {
        self.write_last_group(output)?;
        let columns = self.writer.schema_descr().num_columns();
        let mut rest = self.writer.into_inner().map_err(failed)?;
        use_common_column_orders(&mut rest, columns);
        output.write(&rest)
    }
}
