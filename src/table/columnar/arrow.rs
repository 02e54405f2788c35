//! Writes batches in the two IPC formats of Apache Arrow: the stream and the file.

use super::arrays::Selection;
use super::batch::{Batch, BatchWriter};
use super::schema::Schema;
use crate::base::error::{Error, ErrorKind, Result};
use crate::io::Output;
use arrow_array::RecordBatch;
use arrow_ipc::writer::{FileWriter, StreamWriter};
use arrow_schema::{ArrowError, SchemaRef};
use std::sync::Arc;

/// It starts each message of a stream, and the end.
const CONTINUATION: [u8; 4] = [0xFF; 4];

enum Encoder {
    Stream(StreamWriter<Vec<u8>>),
    File(FileWriter<Vec<u8>>),
}

pub(super) struct ArrowWriter {
    schema: Arc<Schema>,
    arrow_schema: SchemaRef,
    encoder: Encoder,
    /// So many bytes of the next message are in the output already.
    written_ahead: usize,
}

fn failed(error: ArrowError) -> Error {
    Error::new(ErrorKind::Io, format!("cannot write Arrow: {error}"))
}

impl ArrowWriter {
    pub(super) fn new(schema: Arc<Schema>, is_stream: bool) -> Result<Self> {
        let fields = Selection { schema: &schema, only_leaf: None }.fields(None);
        let arrow_schema = Arc::new(arrow_schema::Schema::new(fields));
        let encoder = if is_stream {
            StreamWriter::try_new(Vec::new(), &arrow_schema).map(Encoder::Stream)
        } else {
            FileWriter::try_new(Vec::new(), &arrow_schema).map(Encoder::File)
        };
        Ok(Self { schema, arrow_schema, encoder: encoder.map_err(failed)?, written_ahead: 0 })
    }

    fn encode(&mut self, batch: &Batch) -> std::result::Result<(), ArrowError> {
        let selection = Selection { schema: &self.schema, only_leaf: None };
        let arrays = selection.arrays(None, batch.rows, &|id| &batch.values[id.0])?;
        let batch = RecordBatch::try_new(self.arrow_schema.clone(), arrays)?;
        match &mut self.encoder {
            Encoder::Stream(writer) => writer.write(&batch),
            Encoder::File(writer) => writer.write(&batch),
        }
    }

    /// Moves what has been encoded to the output.
    fn pass_on(&mut self, output: &mut Output) -> Result<()> {
        let encoded = match &mut self.encoder {
            Encoder::Stream(writer) => writer.get_mut(),
            Encoder::File(writer) => writer.get_mut(),
        };
        if !encoded.is_empty() {
            output.write(&encoded[std::mem::take(&mut self.written_ahead)..])?;
            encoded.clear();
        }
        Ok(())
    }
}

impl BatchWriter for ArrowWriter {
    fn write(&mut self, batch: Batch, output: &mut Output) -> Result<()> {
        if batch.rows > 0 {
            self.encode(&batch).map_err(failed)?;
        }
        self.pass_on(output)?;
        // With this, a stream that breaks off after a batch is an error to its reader, and no shorter table.
        if matches!(self.encoder, Encoder::Stream(_)) && self.written_ahead == 0 {
            output.write(&CONTINUATION)?;
            self.written_ahead = CONTINUATION.len();
        }
        Ok(())
    }

    fn finish(mut self: Box<Self>, output: &mut Output) -> Result<()> {
        let finished = match &mut self.encoder {
            Encoder::Stream(writer) => writer.finish(),
            Encoder::File(writer) => writer.finish(),
        };
        finished.map_err(failed)?;
        self.pass_on(output)
    }
}
