//! Inputs that are the new records of a log. `logs` makes them, and the reader takes them like any other.

use super::charset::Charset;
use super::compress::Compression;
use super::sniff::Peek;
use super::source::{Input, Origin};
use super::spill::Budget;
use super::store::Store;
use super::transcode::Transcoder;
use crate::base::error::{Error, Result};
use crate::base::report::lock;
use std::io::{self, Cursor, Read};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

/// Some whole records of a file, under its prolog and the tags of their ancestors.
pub(crate) trait LogPart: Send + Sync {
    /// Its bytes, in the encoding of the file.
    fn open(&self) -> io::Result<Box<dyn Read + Send>>;

    /// It grows with its file, and can be opened only once.
    fn is_live(&self) -> bool;

    fn provenance(&self) -> io::Result<Provenance>;

    /// If the writer has started again in it: a part for each document, to be read in its place.
    fn documents(&self) -> io::Result<Option<Vec<Arc<dyn LogPart>>>> {
        Ok(None)
    }

    /// Says that the output has all that comes of the text before this offset.
    fn acknowledge(&self, _offset: u64) -> Result<()> {
        Ok(())
    }
}

/// What the reader cannot tell from the text of a part.
#[derive(Clone)]
pub(crate) struct Provenance {
    /// The file, beside which its DTD may lie.
    pub(crate) path: PathBuf,
    pub(crate) has_records: bool,
    /// The records are its top-level elements.
    pub(crate) is_rootless: bool,
    /// It is all of a damaged file, whose first element may be a root or a torn record. The reader tells which.
    pub(crate) is_like_plain_file: bool,
    pub(crate) first_name: String,
    /// The name of its only element, if that is held back because it may be a root or a record.
    pub(crate) lone_element: Option<String>,
    /// Its file was rotated in the middle of a record, which is left out.
    pub(crate) is_cut_off: bool,
    /// How many elements are open where it was cut. `None` if it is a whole document.
    pub(crate) cut_depth: Option<usize>,
    pub(crate) left_out: LinesLeftOut,
}

/// How many lines of a file a part lacks.
#[derive(Clone, Default)]
pub(crate) struct LinesLeftOut {
    /// Offsets of the text in order, each with the lines that are missing before it.
    seams: Vec<(u64, u64)>,
}

impl LinesLeftOut {
    pub(crate) fn push(&mut self, offset: u64, lines: u64) {
        self.seams.push((offset, lines));
    }

    pub(crate) fn before(&self, offset: u64) -> u64 {
        let passed = self.seams.partition_point(|&(seam, _)| seam <= offset);
        self.seams[..passed].last().map_or(0, |&(_, lines)| lines)
    }
}

struct Rewritten {
    text: Mutex<Input>,
    provenance: Provenance,
}

impl LogPart for Rewritten {
    fn open(&self) -> io::Result<Box<dyn Read + Send>> {
        let text = lock(&self.text).again().ok_or_else(|| io::Error::other("the input cannot be read again"))?;
        text.open_raw_bytes().map_err(|error| io::Error::other(error.to_string()))
    }

    fn is_live(&self) -> bool {
        false
    }

    fn provenance(&self) -> io::Result<Provenance> {
        Ok(self.provenance.clone())
    }
}

impl Input {
    pub(crate) fn log_part(name: impl Into<String>, part: Arc<dyn LogPart>) -> Self {
        Self::new(name, Origin::LogPart(part))
    }

    /// `None` unless it is a part of a log.
    pub(crate) fn provenance(&self) -> Result<Option<Provenance>> {
        let Origin::LogPart(part) = &self.origin else { return Ok(None) };
        part.provenance().map(Some).map_err(|error| Error::io(self.name(), &error))
    }

    /// Another text for a part of a log, such as a repaired one. Its lines are its own.
    pub(crate) fn rewritten_part(name: &str, text: Store, provenance: Provenance) -> Self {
        let provenance = Provenance { left_out: LinesLeftOut::default(), ..provenance };
        Self::log_part(name, Arc::new(Rewritten { text: Self::stored(name, text).into(), provenance }))
    }

    /// Parts that follow each other without end.
    pub(crate) fn followed(
        name: impl Into<String>,
        parts: impl Iterator<Item = Result<Self>> + Send + 'static,
    ) -> Self {
        Self::new(name, Origin::Followed(Box::new(parts)))
    }

    /// Its decompressed bytes, in a file without a name unless they are few.
    pub(crate) fn into_store(self, budget: &Budget) -> io::Result<Store> {
        Store::copy_of(self.origin.document(budget)?.peek.into_reader(0), &budget.directory)
    }

    /// The first of those bytes.
    pub(crate) fn into_head(self, length: usize, budget: &Budget) -> io::Result<Vec<u8>> {
        let mut head = Vec::new();
        self.origin.document(budget)?.peek.into_reader(0).take(length as u64).read_to_end(&mut head)?;
        Ok(head)
    }
}

/// Whether a file that starts with these bytes is compressed.
pub(crate) fn is_compressed(head: &[u8]) -> bool {
    let mut peek = Peek::new(Box::new(Cursor::new(head.to_vec())));
    Compression::of_content(&mut peek).is_ok_and(|compression| compression.is_some())
}

/// Turns a stream into UTF-8.
pub(crate) fn transcoded(source: impl Read, charset: &Charset) -> impl Read {
    Transcoder::new(source, charset.clone())
}
