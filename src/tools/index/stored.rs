//! What an index takes from the bytes of a file, beside the reader: its checksum, its lines and its points.

use crate::base::error::{Error, Result};
use crate::base::report::lock;
use crate::io::{Body, Layers, Notes, Opened, Point, Segment, SpillBuffer, varint, watch};
use crate::sax::Settings;
use crate::six::{Catalog, Fingerprint, LINE_BLOCK, Layer, Row, checksum_of};
use crate::sort::Sorter;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;

pub(super) fn fingerprint(file: Option<&Path>) -> Result<Fingerprint> {
    let Some(file) = file.filter(|file| file.is_file()) else { return Ok(Fingerprint::default()) };
    watch::open(file).and_then(|opened| Fingerprint::of(&opened)).map_err(|error| Error::io(file.display(), &error))
}

/// What other threads have found.
struct Gathered {
    /// Each as its key and its value.
    rows: SpillBuffer,
    /// By layer.
    last_points: [Option<Point>; 2],
    longest_segment: u64,
    /// How much text has been counted, and its lines.
    length: u64,
    lines: u64,
}

impl Gathered {
    fn add(&mut self, row: &Row) -> io::Result<()> {
        let appended = self.rows.append_with(|bytes| {
            varint::push_bytes(&row.key, bytes);
            varint::push_bytes(&row.value, bytes);
        });
        appended.map_err(|error| io::Error::other(error.to_string()))
    }

    fn point(&mut self, layer: Layer, point: Point) -> io::Result<()> {
        let text_end = point.text;
        let stored_end = point.stored;
        let Some(last) = self.last_points[layer as usize].replace(point).filter(|last| last.text < text_end) else {
            return Ok(());
        };
        if let Layer::Compression = layer {
            self.longest_segment = self.longest_segment.max(text_end - last.text);
        }
        let segment = Segment { text: last.text..text_end, stored: last.stored..stored_end, state: last.state };
        self.add(&Row::segment(layer, &segment))
    }

    fn count_lines(&mut self, mut text: &[u8]) -> io::Result<()> {
        while !text.is_empty() {
            let room = (LINE_BLOCK - self.length % LINE_BLOCK) as usize;
            let (part, rest) = text.split_at(room.min(text.len()));
            self.lines += memchr::memchr_iter(b'\n', part).count() as u64;
            self.length += part.len() as u64;
            if part.len() == room {
                self.add(&Row::lines(self.length / LINE_BLOCK, self.lines))?;
            }
            text = rest;
        }
        Ok(())
    }
}

/// Counts the lines of a text that is decoded.
struct Counting {
    text: Box<dyn Read + Send>,
    gathered: Arc<Mutex<Gathered>>,
}

impl Read for Counting {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.text.read(buffer)?;
        lock(&self.gathered).count_lines(&buffer[..count])?;
        Ok(count)
    }
}

pub(super) struct Stored {
    file: PathBuf,
    gathered: Arc<Mutex<Gathered>>,
    checksum: JoinHandle<io::Result<u64>>,
    /// The thread for the checksum ends when this is dropped.
    _is_wanted: Arc<()>,
}

impl Stored {
    /// `opened` is the file, and must then be read to its end.
    pub(super) fn watch(file: &Path, opened: &mut Opened, settings: &Settings) -> Result<Self> {
        let failed = |error| Error::io(file.display(), &error);
        let gathered = Arc::new(Mutex::new(Gathered {
            rows: SpillBuffer::new(settings.budget().sequential()),
            last_points: [None, None],
            longest_segment: 0,
            length: 0,
            lines: 0,
        }));
        let notes_for = |layer| -> Notes {
            let gathered = gathered.clone();
            Arc::new(move |point| lock(&gathered).point(layer, point))
        };
        let notes = Layers { compression: notes_for(Layer::Compression), charset: notes_for(Layer::Charset) };
        let own = watch::open(file).map_err(failed)?;
        opened.survey(own, notes, settings.index_spacing(), &settings.budget()).map_err(failed)?;
        // Of a file that is its own text: how much of the byte-order mark is still to come.
        let mut mark = None;
        match &mut opened.body {
            Body::Seekable { start, .. } => mark = Some(*start as usize),
            Body::Stream(text) => {
                *text = Box::new(Counting {
                    text: std::mem::replace(text, Box::new(io::empty())),
                    gathered: gathered.clone(),
                });
            }
        }
        let is_wanted = Arc::new(());
        let wish = Arc::downgrade(&is_wanted);
        let own = watch::open(file).map_err(failed)?;
        let lines = gathered.clone();
        let work = move || {
            let mut counted = Ok(());
            let checksum = checksum_of(&own, |block| {
                if let Some(mark) = &mut mark {
                    counted = lock(&lines).count_lines(block.get(std::mem::take(mark)..).unwrap_or_default());
                }
                counted.is_ok() && wish.strong_count() > 0
            });
            counted.and(checksum)
        };
        let checksum = std::thread::Builder::new().spawn(work).map_err(Error::no_thread)?;
        Ok(Self { file: file.to_owned(), gathered, checksum, _is_wanted: is_wanted })
    }

    /// Returns the length of the text of the longest compressed segment.
    pub(super) fn finish(self, catalog: &mut Catalog, rows: &mut Sorter) -> Result<u64> {
        let checksum = self.checksum.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        catalog.checksum = checksum.map_err(|error| Error::io(self.file.display(), &error))?;
        let gathered = lock(&self.gathered);
        let length = |layer: Layer| gathered.last_points[layer as usize].as_ref().map_or(0, |end| end.text);
        catalog.decoded_lengths = Layers { compression: length(Layer::Compression), charset: length(Layer::Charset) };
        let mut reader = gathered.rows.reader(0..gathered.rows.len());
        while !reader.is_empty() {
            let key = reader.bytes()?.to_vec();
            rows.push(&key, reader.bytes()?)?;
        }
        Ok(gathered.longest_segment)
    }
}
