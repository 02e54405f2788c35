//! Opens an input as UTF-8, however it is stored.

use super::charset::Charset;
use super::compress::Compression;
use super::foreign;
use super::sniff::{Peek, read_some, sniff};
use super::spill::Budget;
use super::transcode::Transcoder;
use crate::base::error::{Error, Result};
use crate::base::report::Report;
use std::fs::{File, Metadata};
use std::io::{self, Read, Seek};
use std::os::fd::AsFd;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Something to read. Nothing is opened until its turn comes.
pub struct Input {
    name: String,
    origin: Origin,
}

enum Origin {
    Path(PathBuf),
    Stdin,
    Bytes(Vec<u8>),
    Reader(Box<dyn Read + Send>),
}

/// Bytes that can be read at any offset, by several threads.
pub(crate) enum Store {
    /// With the length that it had when it was opened.
    File(File, u64),
    Bytes(Vec<u8>),
}

impl Store {
    /// Fills `buffer`; a short count means the end.
    pub(crate) fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let (file, first_length) = match self {
            Self::File(file, length) => (file, *length),
            Self::Bytes(bytes) => return bytes.get(offset as usize..).unwrap_or_default().read(buffer),
        };
        let mut filled = 0;
        while filled < buffer.len() {
            match file.read_at(&mut buffer[filled..], offset + filled as u64) {
                Ok(0) => break,
                Ok(count) => filled += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        // An end that comes early must not pass for the real one. Files of /sys always overstate their length.
        let end = offset + filled as u64;
        if filled < buffer.len() && end < first_length && self.len() != first_length {
            return Err(io::Error::other(
                "the file shrank while it was being read; read a copy, or wait until it is written",
            ));
        }
        Ok(filled)
    }

    pub(crate) fn len(&self) -> u64 {
        match self {
            Self::File(file, _) => file.metadata().map_or(0, |metadata| metadata.len()),
            Self::Bytes(bytes) => bytes.len() as u64,
        }
    }
}

struct StoreReader {
    store: Arc<Store>,
    offset: u64,
}

impl Read for StoreReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.store.read_at(buffer, self.offset)?;
        self.offset += count as u64;
        Ok(count)
    }
}

/// Counts what passes, for the progress bar.
struct Metered {
    source: Box<dyn Read + Send>,
    report: Report,
}

impl Read for Metered {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = read_some(&mut self.source, buffer)?;
        self.report.advance(count as u64);
        Ok(count)
    }
}

/// The UTF-8 text of an input, without a byte-order mark.
pub(crate) enum Body {
    /// Stored as it is, from `start` on.
    Seekable {
        store: Arc<Store>,
        start: u64,
    },
    Stream(Box<dyn Read + Send>),
}

pub(crate) struct Decoding {
    pub(crate) charset: Charset,
    /// How the declaration contradicts the first bytes.
    pub(crate) conflict: Option<String>,
}

pub(crate) struct Opened {
    pub(crate) name: String,
    pub(crate) path: Option<PathBuf>,
    pub(crate) body: Body,
    pub(crate) decoding: Decoding,
}

impl Input {
    /// A file, or anything else that has a path.
    pub fn file(path: impl Into<PathBuf>) -> Self {
        let path = path.into();
        Self { name: path.display().to_string(), origin: Origin::Path(path) }
    }

    /// Standard input.
    pub fn stdin() -> Self {
        Self { name: "-".into(), origin: Origin::Stdin }
    }

    /// Bytes in memory.
    pub fn bytes(bytes: impl Into<Vec<u8>>) -> Self {
        Self { name: "(memory)".into(), origin: Origin::Bytes(bytes.into()) }
    }

    /// Any reader, under the name that messages give it.
    pub fn reader(name: impl Into<String>, reader: impl Read + Send + 'static) -> Self {
        Self { name: name.into(), origin: Origin::Reader(Box::new(reader)) }
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn path(&self) -> Option<&Path> {
        match &self.origin {
            Origin::Path(path) => Some(path),
            _ => None,
        }
    }

    /// The file behind it, if there is one.
    pub(crate) fn metadata(&self) -> Option<Metadata> {
        match &self.origin {
            Origin::Path(path) => path.metadata().ok(),
            Origin::Stdin => File::from(io::stdin().as_fd().try_clone_to_owned().ok()?).metadata().ok(),
            Origin::Bytes(_) | Origin::Reader(_) => None,
        }
    }

    /// The stored bytes as they are.
    fn open_raw(self) -> io::Result<Body> {
        let mut file = match self.origin {
            Origin::Bytes(bytes) => return Ok(Body::Seekable { store: Arc::new(Store::Bytes(bytes)), start: 0 }),
            Origin::Reader(reader) => return Ok(Body::Stream(reader)),
            Origin::Path(path) => File::open(path)?,
            Origin::Stdin => File::from(io::stdin().as_fd().try_clone_to_owned()?),
        };
        let metadata = file.metadata()?;
        if !metadata.is_file() {
            widen_pipe(&file);
            return Ok(Body::Stream(Box::new(file)));
        }
        let start = file.stream_position()?;
        // Leave a shared descriptor as a reader would: a second `-` must find nothing.
        _ = file.seek(io::SeekFrom::End(0));
        Ok(Body::Seekable { store: Arc::new(Store::File(file, metadata.len())), start })
    }

    /// The decompressed bytes, and where they lie if they are stored plainly.
    fn open_peeked(self, budget: &Budget) -> io::Result<(Peek, Option<Stored>)> {
        let (source, stored): (Box<dyn Read + Send>, _) = match self.open_raw()? {
            Body::Stream(source) => (source, None),
            Body::Seekable { store, start } => {
                (Box::new(StoreReader { store: store.clone(), offset: start }), Some((store, start)))
            }
        };
        let mut peek = Peek::new(Box::new(Metered { source, report: budget.report.clone() }));
        let (mut peek, stored) = match Compression::of_content(&mut peek)? {
            Some(compression) => (Peek::new(compression.decoder(peek.into_reader(0), budget.bytes)?), None),
            None => (peek, stored),
        };
        foreign::refuse(&mut peek)?;
        Ok((peek, stored))
    }

    /// The decompressed bytes of a file that is not XML.
    pub(crate) fn open_bytes(self, budget: &Budget) -> Result<Box<dyn Read + Send>> {
        let name = self.name.clone();
        Ok(self.open_peeked(budget).map_err(|error| Error::io(name, &error))?.0.into_reader(0))
    }

    pub(crate) fn open(self, forced: Option<&Charset>, budget: &Budget) -> Result<Opened> {
        let (name, path) = (self.name.clone(), self.path().map(Path::to_owned));
        let (mut peek, stored) = self.open_peeked(budget).map_err(|error| Error::io(&name, &error))?;
        let sniffed = sniff(&mut peek, &name, forced)?;
        let body = match (&sniffed.charset, stored) {
            (Charset::Utf8, Some((store, start))) => {
                Body::Seekable { store, start: start + sniffed.mark_length as u64 }
            }
            (Charset::Utf8, None) => Body::Stream(peek.into_reader(sniffed.mark_length)),
            (other, _) => Body::Stream(Box::new(Transcoder::new(peek.into_reader(sniffed.mark_length), other.clone()))),
        };
        Ok(Opened { name, path, body, decoding: Decoding { charset: sniffed.charset, conflict: sniffed.conflict } })
    }
}

/// A store, and where the input starts in it.
type Stored = (Arc<Store>, u64);

impl Opened {
    /// Whether the first thing after any white space is a `<`.
    pub(crate) fn starts_with_markup(&mut self) -> Result<bool> {
        let mut peek = Peek::new(match &mut self.body {
            Body::Seekable { store, start } => Box::new(StoreReader { store: store.clone(), offset: *start }),
            Body::Stream(stream) => std::mem::replace(stream, Box::new(io::empty())),
        });
        let first = peek.first_after_space().map_err(|error| Error::io(&self.name, &error))?;
        if let Body::Stream(stream) = &mut self.body {
            *stream = peek.into_reader(0);
        }
        Ok(first == Some(b'<'))
    }
}

impl Body {
    pub(crate) fn into_reader(self) -> Box<dyn Read + Send> {
        match self {
            Self::Seekable { store, start } => Box::new(StoreReader { store, offset: start }),
            Self::Stream(reader) => reader,
        }
    }
}

/// A larger pipe means fewer switches between the stages of a pipeline. Failure changes nothing.
pub(super) fn widen_pipe(file: &File) {
    #[cfg(target_os = "linux")]
    let _ = rustix::pipe::fcntl_setpipe_size(file, 1 << 20);
    #[cfg(not(target_os = "linux"))]
    let _ = file;
}
