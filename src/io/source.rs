//! Opens an input as UTF-8, however it is stored.

use super::charset::Charset;
use super::compress::Compression;
use super::foreign::{self, ArchiveFormat};
use super::log_part::{LogPart, Provenance};
use super::sniff::{Peek, read_some, sniff};
use super::spill::Budget;
use super::stall::watched;
use super::store::{Store, StoreReader};
use super::transcode::Transcoder;
use super::watch;
use crate::base::error::{Error, Result};
use crate::base::report::Report;
use std::fs::{File, Metadata};
use std::io::{self, Read, Seek};
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(super) type Bytes = Box<dyn Read + Send>;

/// Something to read: a file, a directory, an archive or a stream. Nothing is opened until its turn comes.
pub struct Input {
    pub(super) name: String,
    pub(super) origin: Origin,
    /// Its stored length, if that is known without opening it.
    pub(crate) length: Option<u64>,
    pub(super) member: Option<Member>,
}

pub(super) enum Origin {
    Path(PathBuf),
    Stdin,
    Store(Arc<Store>),
    Reader(Bytes),
    /// What can be opened any number of times, and never blocks.
    Opener(Arc<dyn Fn() -> io::Result<Bytes> + Send + Sync>),
    /// The new records of a log.
    LogPart(Arc<dyn LogPart>),
    /// Such parts without end.
    Followed(Box<dyn Iterator<Item = Result<Input>> + Send>),
    /// Opened already, with the path that it had.
    Peeked(Box<Peeked>, Option<PathBuf>),
}

/// Finds the other members of an archive.
pub(crate) trait Archive: Send + Sync {
    /// What messages call the archive.
    fn name(&self) -> &Path;
    /// The content of a DTD or of a like file, by its path in the archive.
    fn companion(&self, path: &Path) -> Option<Vec<u8>>;
}

/// Where in an archive an input lies.
#[derive(Clone)]
pub(crate) struct Member {
    pub(crate) archive: Arc<dyn Archive>,
    pub(crate) path: PathBuf,
}

/// Counts what passes, for the progress bar.
pub(super) struct Metered<R> {
    pub(super) source: R,
    pub(super) report: Report,
}

impl<R: Seek> Seek for Metered<R> {
    fn seek(&mut self, to: io::SeekFrom) -> io::Result<u64> {
        self.source.seek(to)
    }
}

impl<R: Read> Read for Metered<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = read_some(&mut self.source, buffer)?;
        self.report.advance(count as u64);
        Ok(count)
    }
}

/// A store, and where the input starts in it.
pub(super) type Stored = (Arc<Store>, u64);

/// An input whose first decompressed bytes have been looked at.
pub(super) struct Peeked {
    pub(super) peek: Peek,
    /// Where its bytes lie as they came, unless it is a stream.
    pub(super) stored: Option<Stored>,
    pub(super) compression: Option<Compression>,
    pub(super) archive: Option<ArchiveFormat>,
    is_live: bool,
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

/// How the text of a stream comes.
pub(crate) enum Pace {
    /// It may have to be waited for.
    Live,
    /// As fast as it can be decoded.
    Steady,
    /// It is a store in a charset of one byte a character, so any part can be transcoded by itself.
    Bytewise(Arc<Store>, u64),
}

/// How a text is stored.
pub(crate) struct Decoding {
    pub(crate) compression: Option<Compression>,
    pub(crate) charset: Charset,
    /// The byte-order mark.
    pub(crate) mark: Vec<u8>,
    /// How the declaration contradicts the first bytes.
    pub(crate) conflict: Option<String>,
}

pub(crate) struct Opened {
    pub(crate) name: String,
    pub(crate) path: Option<PathBuf>,
    pub(crate) member: Option<Member>,
    pub(crate) body: Body,
    pub(crate) pace: Pace,
    pub(crate) decoding: Decoding,
    /// If it is the new records of a log.
    pub(crate) log: Option<(Arc<dyn LogPart>, Provenance)>,
}

impl Input {
    pub(super) fn new(name: impl Into<String>, origin: Origin) -> Self {
        Self { name: name.into(), origin, length: None, member: None }
    }

    /// A file, a directory, or anything else that has a path.
    pub fn file(path: impl Into<PathBuf>) -> Self {
        let path = path.into();
        Self::new(path.to_string_lossy().into_owned(), Origin::Path(path))
    }

    /// Standard input.
    pub fn stdin() -> Self {
        Self::new("-", Origin::Stdin)
    }

    /// Bytes in memory.
    pub fn bytes(bytes: impl Into<Vec<u8>>) -> Self {
        Self::stored("(memory)", Store::Bytes(bytes.into()))
    }

    /// Any reader, under the name that messages give it.
    pub fn reader(name: impl Into<String>, reader: impl Read + Send + 'static) -> Self {
        Self::new(name, Origin::Reader(Box::new(reader)))
    }

    pub(crate) fn stored(name: impl Into<String>, store: Store) -> Self {
        Self { length: Some(store.len()), ..Self::new(name, Origin::Store(Arc::new(store))) }
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn path(&self) -> Option<&Path> {
        match &self.origin {
            Origin::Path(path) | Origin::Peeked(_, Some(path)) => Some(path),
            _ => None,
        }
    }

    pub(crate) fn member(&self) -> Option<&Member> {
        self.member.as_ref()
    }

    /// The file behind it, if there is one.
    pub(crate) fn metadata(&self) -> Option<Metadata> {
        match &self.origin {
            Origin::Stdin => File::from(io::stdin().as_fd().try_clone_to_owned().ok()?).metadata().ok(),
            _ => self.path()?.metadata().ok(),
        }
    }

    /// Whether it is a pipe or the like, which need never end.
    pub(crate) fn may_grow(&self) -> bool {
        let is_stream = |found: Metadata| !found.is_file() && !found.is_dir();
        matches!(self.origin, Origin::Reader(_) | Origin::Followed(_)) || self.metadata().is_some_and(is_stream)
    }

    pub(crate) fn can_repeat(&self) -> bool {
        if let Origin::LogPart(part) = &self.origin {
            return !part.is_live();
        }
        matches!((&self.origin, self.length), (Origin::Path(_), Some(_)) | (Origin::Store(_) | Origin::Opener(_), _))
    }

    /// The same input again, if it can be read twice.
    pub(crate) fn again(&self) -> Option<Self> {
        let origin = match &self.origin {
            Origin::Path(path) if self.length.is_some() => Origin::Path(path.clone()),
            Origin::Store(store) => Origin::Store(store.clone()),
            Origin::Opener(open) => Origin::Opener(open.clone()),
            Origin::LogPart(part) if !part.is_live() => Origin::LogPart(part.clone()),
            _ => return None,
        };
        Some(Self { name: self.name.clone(), origin, length: self.length, member: self.member.clone() })
    }

    /// Closes it if it can be opened again. Also returns about how much memory its decoder takes, if it has one.
    pub(crate) fn put_aside(self) -> (Self, usize) {
        let Origin::Peeked(peeked, path) = &self.origin else { return (self, 0) };
        let memory = peeked.compression.map_or(0, Compression::usual_memory);
        match path.clone().filter(|_| self.length.is_some()) {
            Some(path) => (Self { origin: Origin::Path(path), ..self }, memory),
            None => (self, memory),
        }
    }

    /// An input that `again` works for: this one, or else a copy of its decompressed bytes.
    pub(crate) fn repeatable(mut self, budget: &Budget) -> Result<Self> {
        if let Some(file) = self.path().and_then(|path| path.metadata().ok()).filter(Metadata::is_file) {
            self.origin = Origin::Path(self.path().unwrap_or(Path::new("")).to_owned());
            self.length = Some(file.len());
        }
        if self.can_repeat() {
            return Ok(self);
        }
        let name = self.name.clone();
        let member = self.member.clone();
        let store =
            Store::copy_of(self.open_bytes(budget)?, &budget.directory).map_err(|error| Error::io(&name, &error))?;
        Ok(Self { member, ..Self::stored(name, store) })
    }

    /// Another input with the same content, unless this is a stream. What is missing is reported in its turn.
    pub(crate) fn twin(&self) -> Option<Self> {
        self.again().or_else(|| {
            let path = self.path().filter(|path| !path.starts_with("/dev/stdin"))?;
            let Ok(found) = path.metadata() else { return Some(Self::file(path)) };
            (found.is_file() || found.is_dir())
                .then(|| Self { length: found.is_file().then_some(found.len()), ..Self::file(path) })
        })
    }

    /// A `twin`, if it is one document that is stored as it is, so that a second reading costs little.
    pub(crate) fn plain_twin(&self) -> Option<Self> {
        if matches!(self.origin, Origin::LogPart(_)) {
            return None;
        }
        let peeked = self.twin()?.origin.peek(&Budget::of(0)).ok()?;
        (peeked.stored.is_some() && peeked.compression.is_none() && peeked.archive.is_none()).then(|| self.twin())?
    }

    /// Two inputs with the same content. A stream is copied for that, as it is. `remedy` is for a live one.
    pub(crate) fn twice(self, budget: &Budget, remedy: &str) -> Result<(Self, Self)> {
        if let Some(twin) = self.twin() {
            return Ok((twin, self));
        }
        let name = self.name.clone();
        let member = self.member.clone();
        let copy = |stream: &mut dyn Read| Store::copy_of(stream, &budget.directory);
        let store =
            watched(self.open_raw_bytes()?, remedy, &budget.report, copy).map_err(|error| Error::io(&name, &error))?;
        Self { member, ..Self::stored(name, store) }.twice(budget, remedy)
    }

    /// An input with other content, which finds its DTD and schemas where this one does.
    pub(crate) fn with_content(&self, content: Self, budget: &Budget) -> Result<Self> {
        let peeked = content.origin.peek(budget).map_err(|error| Error::io(&content.name, &error))?;
        let origin = Origin::Peeked(Box::new(peeked), self.path().map(Path::to_owned));
        Ok(Self { name: content.name, origin, length: None, member: self.member.clone() })
    }

    /// Its bytes as they are.
    pub(crate) fn open_raw_bytes(self) -> Result<Bytes> {
        self.origin.open_raw().map(Body::into_reader).map_err(|error| Error::io(&self.name, &error))
    }

    /// The decompressed bytes of a file that is not XML.
    pub(crate) fn open_bytes(self, budget: &Budget) -> Result<Bytes> {
        Ok(self.origin.document(budget).map_err(|error| Error::io(&self.name, &error))?.peek.into_reader(0))
    }

    pub(crate) fn open(self, forced: Option<&Charset>, budget: &Budget) -> Result<Opened> {
        let mut path = self.path().map(Path::to_owned);
        let Self { name, origin, member, .. } = self;
        let mut log = None;
        if let Origin::LogPart(part) = &origin {
            let provenance = part.provenance().map_err(|error| Error::io(&name, &error))?;
            path = Some(provenance.path.clone());
            log = Some((part.clone(), provenance));
        }
        let Peeked { mut peek, stored, compression, is_live, .. } =
            origin.document(budget).map_err(|error| Error::io(&name, &error))?;
        let sniffed = sniff(&mut peek, &name, forced)?;
        let stored =
            stored.filter(|_| compression.is_none()).map(|(store, start)| (store, start + sniffed.mark_length as u64));
        let pace = match (&sniffed.charset, &stored) {
            (Charset::Table(_), Some((store, start))) => Pace::Bytewise(store.clone(), *start),
            _ if is_live => Pace::Live,
            _ => Pace::Steady,
        };
        let mark = peek.head[..sniffed.mark_length].to_vec();
        let body = match (&sniffed.charset, stored) {
            (Charset::Utf8, Some((store, start))) => Body::Seekable { store, start },
            (Charset::Utf8, None) => Body::Stream(peek.into_reader(mark.len())),
            (other, _) => Body::Stream(Box::new(Transcoder::new(peek.into_reader(mark.len()), other.clone()))),
        };
        Ok(Opened {
            name,
            path,
            member,
            body,
            pace,
            log,
            decoding: Decoding { compression, charset: sniffed.charset, mark, conflict: sniffed.conflict },
        })
    }
}

impl Origin {
    /// The stored bytes as they are.
    fn open_raw(self) -> io::Result<Body> {
        let (mut file, is_shared) = match self {
            Self::Store(store) => return Ok(Body::Seekable { store, start: 0 }),
            Self::Reader(reader) => return Ok(Body::Stream(reader)),
            Self::Opener(open) => return open().map(Body::Stream),
            Self::LogPart(part) => return part.open().map(Body::Stream),
            Self::Followed(_) => {
                return Err(io::Error::other(
                    "this command reads its input twice, so it cannot --follow; use --resume",
                ));
            }
            Self::Peeked(peeked, _) => return Ok(Body::Stream(peeked.peek.into_reader(0))),
            Self::Path(path) => (watch::open(&path)?, path.starts_with("/dev")),
            Self::Stdin => (File::from(io::stdin().as_fd().try_clone_to_owned()?), true),
        };
        let metadata = file.metadata()?;
        let mut start = 0;
        if !metadata.is_file() {
            widen_pipe(&file);
            return Ok(Body::Stream(Box::new(file)));
        }
        if is_shared {
            watch::note(&file)?;
            start = file.stream_position()?;
            // Leave a shared descriptor as a reader would: a second `-` must find nothing.
            _ = file.seek(io::SeekFrom::End(0));
        }
        Ok(Body::Seekable { store: Arc::new(Store::File(file, metadata.len())), start })
    }

    pub(super) fn peek(self, budget: &Budget) -> io::Result<Peeked> {
        if let Self::Peeked(peeked, _) = self {
            return Ok(*peeked);
        }
        let never_blocks = match &self {
            Self::LogPart(part) => !part.is_live(),
            other => matches!(other, Self::Opener(_)),
        };
        let body = self.open_raw()?;
        let stored = if let Body::Seekable { store, start } = &body { Some((store.clone(), *start)) } else { None };
        let mut peek = Peek::new(Box::new(Metered { source: body.into_reader(), report: budget.report.clone() }));
        let compression = Compression::of_content(&mut peek)?;
        let is_live = stored.is_none() && !never_blocks;
        if let Some(compression) = compression {
            peek = Peek::new(compression.decoder(peek.into_reader(0), is_live, budget)?);
        }
        Ok(Peeked { archive: foreign::recognise(&mut peek)?, peek, stored, compression, is_live })
    }

    pub(super) fn document(self, budget: &Budget) -> io::Result<Peeked> {
        let peeked = self.peek(budget)?;
        if peeked.archive.is_some() {
            return Err(io::Error::other("this is an archive, and one file is needed here; unpack it first"));
        }
        Ok(peeked)
    }
}

impl Opened {
    /// Whether its text is its stored bytes, and so declares no other encoding.
    pub(crate) fn is_stored_as_utf8(&self) -> bool {
        self.decoding.charset == Charset::Utf8 && self.decoding.conflict.is_none()
    }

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

/// Whether a file is a zip, a tar or a 7z archive, compressed or not.
pub(super) fn is_archive(file: File) -> bool {
    Origin::Reader(Box::new(file)).peek(&Budget::of(0)).is_ok_and(|peeked| peeked.archive.is_some())
}
