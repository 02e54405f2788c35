//! Writes rows as Parquet, a row group at a time.

use super::row::{Column, Entry, Misfits, by_column, joined};
use super::types::{ColumnType, Value};
use crate::base::error::{Error, ErrorKind, Result};
use crate::io::Output;
use crate::sax::Settings;
use parquet::basic::{Compression, LogicalType, Repetition, TimeUnit, Type as Physical};
use parquet::column::writer::ColumnWriter;
use parquet::data_type::ByteArray;
use parquet::errors::ParquetError;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::Type;
use std::sync::Arc;

/// The values of one column in the current row group.
#[derive(Default)]
struct Values {
    /// Parquet's levels. A value is there at the highest: 1, or in a list 2.
    definitions: Vec<i16>,
    repetitions: Vec<i16>,
    /// For each value: its bits, or where its text ends.
    words: Vec<i64>,
    text: Vec<u8>,
}

pub(super) struct ParquetTable {
    writer: SerializedFileWriter<Vec<u8>>,
    columns: Vec<Column>,
    values: Vec<Values>,
    separator: Vec<u8>,
    misfits: Misfits,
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

impl Values {
    fn word_of(&mut self, value: Value) -> Option<i64> {
        match value {
            Value::Text(text) => {
                self.text.extend_from_slice(text);
                Some(self.text.len() as i64)
            }
            Value::Integer(number) => {
                let sign = if number.is_negative { -1 } else { 1 };
                number
                    .digits
                    .iter()
                    .try_fold(0i64, |sum, digit| sum.checked_mul(10)?.checked_add(sign * i64::from(digit - b'0')))
            }
            Value::Float(number) => Some(number.to_bits() as i64),
            Value::Date(instant) => instant.nanoseconds.div_euclid(1000).try_into().ok(),
            Value::Boolean(truth) => Some(truth.into()),
        }
    }

    fn write(&self, is_list: bool, writer: &mut ColumnWriter) -> parquet::errors::Result<()> {
        // The crate wants each text in a box of its own, so only a few rows are made so at a time.
        let (mut level, mut word, highest) = (0, 0, 1 + i16::from(is_list));
        while level < self.definitions.len() {
            let least = self.definitions.len().min(level + 1024);
            let end = least + self.repetitions.iter().skip(least).take_while(|&&repetition| repetition > 0).count();
            let (definitions, repetitions) = (Some(&self.definitions[level..end]), self.repetitions.get(level..end));
            let words =
                &self.words[word..][..self.definitions[level..end].iter().filter(|&&own| own == highest).count()];
            match writer {
                ColumnWriter::Int64ColumnWriter(writer) => writer.write_batch(words, definitions, repetitions),
                ColumnWriter::BoolColumnWriter(writer) => writer.write_batch(
                    &words.iter().map(|&word| word != 0).collect::<Vec<_>>(),
                    definitions,
                    repetitions,
                ),
                ColumnWriter::DoubleColumnWriter(writer) => writer.write_batch(
                    &words.iter().map(|&word| f64::from_bits(word as u64)).collect::<Vec<_>>(),
                    definitions,
                    repetitions,
                ),
                ColumnWriter::ByteArrayColumnWriter(writer) => {
                    let starts = [word.checked_sub(1).map_or(0, |before| self.words[before])]
                        .into_iter()
                        .chain(words.iter().copied());
                    let texts: Vec<_> = starts
                        .zip(words)
                        .map(|(start, &end)| ByteArray::from(&self.text[start as usize..end as usize]))
                        .collect();
                    writer.write_batch(&texts, definitions, repetitions)
                }
                _ => Ok(0),
            }?;
            (level, word) = (end, word + words.len());
        }
        Ok(())
    }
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
            .set_statistics_enabled(parquet::file::properties::EnabledStatistics::Chunk)
            .set_offset_index_disabled(true);
        let writer = SerializedFileWriter::new(Vec::new(), schema.into(), properties.build().into()).map_err(failed)?;
        let (values, limit) =
            (columns.iter().map(|_| Values::default()).collect(), (settings.memory / 4).clamp(1 << 20, 128 << 20));
        Ok(Self { writer, columns, values, separator: separator.into(), misfits: Misfits::default(), bytes: 0, limit })
    }

    pub(super) fn write_row(&mut self, bytes: &[u8], entries: &mut [Entry], output: &mut Output) -> Result<()> {
        self.bytes += bytes.len() + 12 * entries.len() + 4 * self.columns.len();
        let (cells, mut scratch) = (by_column(entries, self.columns.len()), Vec::new());
        for (index, ((entries, column), values)) in cells.zip(&self.columns).zip(&mut self.values).enumerate() {
            let mut add = |text: &[u8]| {
                let word = self.misfits.read(index, column, text, |value| values.word_of(value));
                values.words.extend(word);
                values.definitions.push(i16::from(column.is_array) + i16::from(word.is_some()));
            };
            match entries {
                [] => values.definitions.push(0),
                _ if column.is_array => entries.iter().for_each(|(_, range)| add(&bytes[range.clone()])),
                _ => add(joined(
                    bytes,
                    entries,
                    if column.column_type == ColumnType::Text { &self.separator } else { b"|" },
                    &mut scratch,
                )),
            }
            values
                .repetitions
                .extend((0..entries.len().max(1)).filter(|_| column.is_array).map(|number| i16::from(number > 0)));
        }
        if self.bytes > self.limit { self.write_group(output) } else { Ok(()) }
    }

    fn write_group(&mut self, output: &mut Output) -> Result<()> {
        let mut group = self.writer.next_row_group().map_err(failed)?;
        for (values, column) in self.values.iter_mut().map(std::mem::take).zip(&self.columns) {
            let Some(mut writer) = group.next_column().map_err(failed)? else { break };
            values.write(column.is_array, writer.untyped()).and_then(|()| writer.close()).map_err(failed)?;
        }
        group.close().map_err(failed)?;
        self.bytes = 0;
        output.write(&std::mem::take(self.writer.inner_mut()))
    }

    pub(super) fn finish(mut self, output: &mut Output, settings: &Settings) -> Result<()> {
        if self.bytes > 0 {
            self.write_group(output)?;
        }
        self.misfits.warn(&self.columns, &settings.report);
        output.write(&self.writer.into_inner().map_err(failed)?)
    }
}
