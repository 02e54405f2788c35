//! Uses a stream index to skip elements, and distrusts it at every step.

use super::events::handler::{ChildPreview, Handler, Runs};
use super::input::window::Window;
use super::mode::Mode;
use super::parse::document::{Document, Mute};
use super::settings::{IndexChoice, Settings};
use super::shard::Course;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::lexical::is_space;
use crate::base::name_map::Name;
use crate::base::report::Report;
use crate::io::{Body, Opened, Store};
use crate::six::{Fingerprint, HEAD_BYTES, Index, index_path};
use std::io::{self, Cursor, Read};
use std::path::{Path, PathBuf};

/// While workers scan ahead, a shorter jump saves less than throwing their work away costs.
const WORTH_A_RESTART: u64 = 4096;

#[derive(Default)]
pub(super) struct Guide {
    index: Option<(Index, PathBuf)>,
    pub(super) may_skip: bool,
    /// The file has not been touched since it was indexed, so the index is believed about names too.
    is_untouched: bool,
    pub(super) course: Course,
    skipped: u64,
    name: Vec<u8>,
}

fn stale(path: &Path, why: &str) -> Error {
    Error::new(
        ErrorKind::Io,
        format!("{} cannot be used: {why}; rebuild it with xsix, or use --no-six", path.display()),
    )
}

impl Guide {
    pub(super) fn find(opened: &mut Opened, settings: &Settings, mode: Mode) -> Result<Self> {
        let path = match (&settings.index, &opened.path) {
            _ if !settings.embedded.is_empty() || (settings.sieved().is_some() && settings.shard.is_none()) => None,
            (IndexChoice::File(path), _) => Some(path)
                .map(|path| path.metadata().map(|_| path.clone()).map_err(|error| Error::io(path.display(), &error)))
                .transpose()?,
            (IndexChoice::Beside, Some(file)) => Some(index_path(file)).filter(|path| path.exists()),
            _ => None,
        };
        let mut guide = Self::default();
        if let Some(path) = path {
            match Index::open(&path).and_then(|index| belongs_to(index, opened)) {
                Ok((index, is_untouched)) => (guide.index, guide.is_untouched) = (Some((index, path)), is_untouched),
                Err(why) if settings.shard.is_some() => return Err(stale(&path, &why.to_string())),
                Err(why) => {
                    settings.report.warn(format!("ignoring the index {}: {why}; rebuild it with xsix", path.display()))
                }
            }
        }
        guide.course = Course::plan(opened, guide.index.as_ref().map(|(index, _)| &index.header), settings, mode)?;
        // Skipping must not hide an element that breaks the depth limit.
        guide.index.take_if(|(index, _)| index.header.max_depth > settings.max_depth as u64);
        Ok(guide)
    }

    pub(super) fn is_skipping(&self) -> bool {
        self.may_skip && self.index.is_some()
    }

    pub(super) fn begin(&mut self, window: &mut Window, document: &mut Document) {
        document.starts = self.is_skipping().then(Vec::new);
        document.prolog.is_indexed = self.is_skipping();
        self.course.begin(window, document);
    }

    /// Jumps to the end tag of the muted element if the index knows it; true if it did.
    pub(super) fn skip(
        &mut self,
        window: &mut Window,
        document: &mut Document,
        handler: &mut dyn Handler,
        settings: &Settings,
    ) -> Result<bool> {
        let start = document.starts.as_ref().and_then(|starts| starts.get(document.mute_depth - 1));
        let (Some((index, path)), Some(&start)) = (&mut self.index, start.filter(|&&start| start != u64::MAX)) else {
            return Ok(false);
        };
        let from = window.offset();
        let end = index.end_of(start).map_err(|error| Error::io(path.display(), &error))?;
        let Some(mut end) = end.filter(|end| (from..self.course.range_end).contains(end)) else { return Ok(false) };
        document.name_at(document.mute_depth, &mut self.name);
        // The siblings that are of no interest by their names alone need no landing.
        if self.is_untouched
            && document.mute == Mute::Ignore
            && settings.namespaces.is_empty()
            && handler.runs() == Runs::Ignore
        {
            while let Some((name, later)) =
                index.sibling_after(end).map_err(|error| Error::io(path.display(), &error))?
                && (end + 1..self.course.range_end).contains(&later)
                && !document.watch.may_have_alias(name)
                && handler.passes_over(ChildPreview {
                    name: Name::new(name),
                    may_have_elements: true,
                    may_have_attributes: true,
                })
            {
                name.clone_into(&mut self.name);
                end = later;
            }
        }
        if end == from || (window.feed.is_reading_ahead() && end - from < WORTH_A_RESTART) {
            return Ok(false);
        }
        window.jump(end)?;
        window.feed.expect_seek_at(index.end_of_next(end).map_err(|error| Error::io(path.display(), &error))?);
        while window.rest().len() < self.name.len() + 3 && !window.ended {
            window.refill()?;
        }
        let after_name = window.rest().strip_prefix(b"</").and_then(|rest| rest.strip_prefix(&self.name[..]));
        if after_name.and_then(<[u8]>::first).is_some_and(|&byte| byte == b'>' || is_space(byte)) {
            self.skipped += end - from;
            return document.land(Name::new(&self.name)).map(|()| true);
        }
        let why = "it is stale: an element does not end where it says";
        if window.feed.store().is_none() || settings.shard.is_some() {
            return Err(stale(path, why));
        }
        settings.report.warn(format!("ignoring the index {}: {why}; rebuild it with xsix", path.display()));
        self.index = None;
        window.jump(from).map(|()| false)
    }

    /// Checks what is known only at the end, such as the length of a stream.
    pub(super) fn check_end(&self, window: &Window, document: &Document) -> Result<()> {
        match &self.index {
            Some((index, path))
                if self.skipped > 0 && window.feed.store().is_none() && window.offset() != index.header.text_length =>
            {
                Err(stale(path, "it is stale: it was made for input of another length"))
            }
            _ if self.skipped > 0 => document.watch.check_after_skipping(),
            _ => Ok(()),
        }
    }

    pub(super) fn report(&self, report: &Report) {
        if self.index.is_some() {
            report.add("skipped-bytes", self.skipped);
        }
    }
}

/// Checks whatever can be known before reading, and says whether it is the very file, untouched.
fn belongs_to(index: Index, opened: &mut Opened) -> io::Result<(Index, bool)> {
    let header = &index.header;
    let mut head = vec![0; header.text_length.min(HEAD_BYTES as u64) as usize];
    let (count, file) = match &mut opened.body {
        Body::Seekable { store, start } => {
            let file = if let Store::File(file, _) = &**store { Some(Fingerprint::of(file)?) } else { None };
            let is_as_long = store.len().saturating_sub(*start) == header.text_length;
            (if is_as_long { store.read_at(&mut head, *start)? } else { usize::MAX }, file)
        }
        Body::Stream(stream) => {
            let mut taken = Vec::new();
            // An error is met again by the reader, which can place it.
            let failure = stream.take(head.len() as u64).read_to_end(&mut taken).err();
            head[..taken.len()].copy_from_slice(&taken);
            let (count, rest) = (taken.len(), std::mem::replace(stream, Box::new(io::empty())));
            *stream = Box::new(Cursor::new(taken).chain(Failing(failure)).chain(rest));
            let stored = opened.path.as_ref().filter(|path| path.is_file());
            (count, stored.map(|path| Fingerprint::of(&crate::io::watch::open(path)?)).transpose()?)
        }
    };
    let is_fresh = count == head.len()
        && u64::from(crc32fast::hash(&head)) == header.head_checksum
        && file.is_none_or(|file| file.resembles(header.file));
    let is_untouched = file == Some(header.file);
    if is_fresh {
        Ok((index, is_untouched))
    } else {
        Err(io::Error::other("it is stale, or was made for another file"))
    }
}

/// Repeats an error that was read too early.
struct Failing(Option<io::Error>);

impl Read for Failing {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        self.0.take().map_or(Ok(0), Err)
    }
}
