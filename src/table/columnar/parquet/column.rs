//! Encodes one leaf of a row group. Only that leaf has its nulls spelt out, and only one encoder is open a thread.

use super::row_group::RowGroup;
use super::spill::PagesWithin;
use crate::base::error::{Error, ErrorKind, Result};
use crate::io::Budget;
use crate::table::columnar::arrays::Selection;
use crate::table::columnar::schema::{ArrayId, Kind};
use crate::table::columnar::values::Values;
use crate::table::types::ColumnType;
use arrow_schema::Fields;
use parquet::arrow::arrow_writer::{
    ArrowColumnChunk, ArrowColumnWriter, ArrowRowGroupWriterFactory, ArrowWriter, ArrowWriterOptions, compute_leaves,
};
use parquet::basic::Compression;
use parquet::errors::Result as ParquetResult;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::SerializedFileWriter;
use std::io::{self, Write};
use std::sync::Arc;

pub(super) struct Task {
    pub(super) row_group: Arc<RowGroup>,
    pub(super) leaf: ArrayId,
    /// For the encoded pages.
    pub(super) budget: Budget,
}

pub(super) type Encoded = Result<ArrowColumnChunk>;

pub(super) fn failed(error: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Io, format!("cannot write Parquet: {error}"))
}

/// The writer of a file with these columns, and what makes their encoders.
pub(super) fn file_writer<W: Write + Send>(
    target: W,
    fields: Fields,
    has_dictionaries: bool,
) -> ParquetResult<(SerializedFileWriter<W>, ArrowRowGroupWriterFactory)> {
    // An index of the pages would grow in memory with the table.
    let properties = WriterProperties::builder()
        .set_compression(Compression::ZSTD(Default::default()))
        .set_statistics_enabled(EnabledStatistics::Chunk)
        .set_offset_index_disabled(true)
        .set_dictionary_enabled(has_dictionaries);
    // Parquet's own schema says all that Arrow's would.
    let options = ArrowWriterOptions::new()
        .with_properties(properties.build())
        .with_schema_root("row".into())
        .with_skip_arrow_metadata(true);
    let schema = Arc::new(arrow_schema::Schema::new(fields));
    ArrowWriter::try_new_with_options(target, schema, options)?.into_serialized_writer()
}

/// Whether the first values repeat at all. A dictionary of identifiers or coordinates costs time and saves nothing.
fn is_worth_a_dictionary(values: &Values, kind: Kind) -> bool {
    const SAMPLE: usize = 1000;
    let count = values.words.len().min(SAMPLE);
    let distinct = if kind == Kind::Value(ColumnType::Text) {
        let texts = (0..count).map(|entry| &values.text[values.start_of(entry)..values.start_of(entry + 1)]);
        texts.collect::<foldhash::HashSet<_>>().len()
    } else {
        values.words[..count].iter().collect::<foldhash::HashSet<_>>().len()
    };
    distinct * 100 < count * 95
}

/// The encoder of a leaf, which is made once its first values are known.
struct Encoder<'a> {
    task: &'a Task,
    writer: Option<ArrowColumnWriter>,
}

impl Encoder<'_> {
    fn write<'v>(&mut self, rows: usize, values_of: &dyn Fn(ArrayId) -> &'v Values) -> ParquetResult<()> {
        let Task { row_group, leaf, budget } = self.task;
        let selection = Selection { schema: &row_group.schema, only_leaf: Some(*leaf) };
        let fields = selection.fields(None);
        let writer = match &mut self.writer {
            Some(writer) => writer,
            unmade => {
                // The crate makes encoders for a whole file, so it is told of a file with this leaf alone.
                let has_dictionary = is_worth_a_dictionary(values_of(*leaf), row_group.schema[*leaf].kind);
                let (_, factory) = file_writer(io::sink(), fields.clone(), has_dictionary)?;
                let factory = factory.with_page_store_factory(Arc::new(PagesWithin(budget.clone())));
                unmade.insert(factory.create_column_writers(0)?.remove(0))
            }
        };
        let arrays = selection.arrays(None, rows, values_of)?;
        for column in compute_leaves(&fields[0], &arrays[0])? {
            writer.write(&column)?;
        }
        Ok(())
    }
}

pub(super) fn encode(task: Task) -> Encoded {
    let RowGroup { schema, earlier, last } = &*task.row_group;
    let mut encoder = Encoder { task: &task, writer: None };
    for batch in 0..earlier.len() {
        let mut arrays = foldhash::HashMap::default();
        for array in schema.upward(task.leaf) {
            arrays.insert(array.0, earlier.read(batch, array)?);
        }
        encoder.write(earlier.rows(batch), &|array| &arrays[&array.0]).map_err(failed)?;
    }
    if let Some(last) = last {
        encoder.write(last.rows, &|array| &last.values[array.0]).map_err(failed)?;
    }
    encoder.writer.ok_or_else(|| failed("a row group has no batch"))?.close().map_err(failed)
}
