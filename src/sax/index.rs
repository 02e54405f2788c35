//! Uses an index: to read an excerpt, to decode from anywhere, or to skip elements, which it checks at every step.

use super::events::handler::{ChildPreview, Handler, Opening, Runs, TopLevel};
use super::freshness::{check_content, check_resemblance, file_of};
use super::input::window::Window;
use super::landmarks::Landmarks;
use super::look_up::check_spellings;
use super::mode::Mode;
use super::parse::document::{Document, Mute};
use super::settings::{IndexChoice, Settings};
use super::shard::{Course, is_cut_by_index};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::lexical::is_space;
use crate::base::name_map::Name;
use crate::base::report::Report;
use crate::io::{Body, Charset, Compression, Layers, Opened};
use crate::six::{Index, LINE_BLOCK, Layer, Proposal, Serving, Six, Tables, Unserved, index_path};
use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// While workers scan ahead, a shorter jump saves less than throwing their work away costs.
const WORTH_A_RESTART: u64 = 4096;

/// In a longer text it matters that skipping allows neither batches nor helpers.
const LONG_TEXT: u64 = 4 << 20;
/// To skip inside such records gains more than those do.
const LARGE_RECORD: u64 = 64 << 10;

/// Asks an index what to read; `None` if the command can want no look-up.
pub(super) type Ask<'a> = Option<&'a dyn Fn(&Tables) -> Serving<Proposal>>;

#[derive(Default)]
pub(super) struct Guide {
    index: Option<(Index, PathBuf)>,
    may_skip: bool,
    /// The file has not been touched since it was indexed, so the index is believed about names too.
    is_untouched: bool,
    /// The index has shown that what is skipped changes the meaning of no name. One of version 1 cannot.
    knows_spellings: bool,
    /// The index says that the file is no log.
    pub(super) has_root: bool,
    /// If the index is sound and has them.
    tables: Option<Arc<Tables>>,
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

/// Whether the index has the points for every decoder of an input.
fn can_seek(opened: &Opened, tables: &Tables, settings: &Settings) -> bool {
    let lengths = tables.catalog.decoded_lengths;
    settings.has_encoding_of(&tables.catalog)
        && opened.decoding.compression.is_some() == (lengths.compression > 0)
        && (opened.decoding.charset != Charset::Utf8) == (lengths.charset > 0)
}

/// Makes a store of a text that must be decoded, of which these ranges are going to be read.
fn seek(
    opened: &mut Opened,
    file: File,
    tables: &Arc<Tables>,
    ranges: &[Range<u64>],
    settings: &Settings,
) -> io::Result<()> {
    check_content(&tables.catalog, &file)?;
    tables.check_segments(ranges, opened.decoding.mark.len() as u64)?;
    let segments =
        Layers { compression: tables.segments(Layer::Compression), charset: tables.segments(Layer::Charset) };
    opened.seek_by(file, segments, settings.workers(), &settings.budget())
}

impl Guide {
    pub(super) fn find(opened: &mut Opened, settings: &Settings, mode: Mode, ask: Ask) -> Result<Self> {
        let path = match (&settings.index, &opened.path) {
            _ if !settings.embedded.is_empty() => None,
            (IndexChoice::File(path), _) => Some(path)
                .map(|path| path.metadata().map(|_| path.clone()).map_err(|error| Error::io(path.display(), &error)))
                .transpose()?,
            (IndexChoice::Beside, Some(file)) if mode.shards_by_files && !is_cut_by_index(file) => None,
            (IndexChoice::Beside, Some(file)) => Some(index_path(file)).filter(|path| path.exists()),
            _ => None,
        };
        let mut guide = Self::default();
        if let Some(path) = path {
            match Self::by_index(&path, opened, settings, mode, ask) {
                Ok(found) => guide = found,
                Err(why) if settings.shard.is_some() => return Err(stale(&path, &why.to_string())),
                Err(why) => {
                    settings.report.warn(format!("ignoring the index {}: {why}; rebuild it with xsix", path.display()))
                }
            }
        }
        if !guide.course.is_excerpt() {
            guide.course = Course::plan(opened, guide.index.as_ref().map(|(index, _)| &index.header), settings, mode)?;
        }
        // Skipping must not hide an element that breaks the depth limit.
        guide.index.take_if(|(index, _)| index.header.max_depth > settings.max_depth as u64);
        Ok(guide)
    }

    /// After an error `opened` reads as it did before.
    fn by_index(path: &Path, opened: &mut Opened, settings: &Settings, mode: Mode, ask: Ask) -> io::Result<Self> {
        let mut six = Six::open(path)?;
        let file = file_of(opened)?;
        let mut guide = Self {
            is_untouched: check_resemblance(&six.identity, opened, file.as_ref())?,
            may_skip: mode.may_skip && !settings.lenient && settings.sieved().is_none(),
            ..Self::default()
        };
        let mut ask = ask;
        match six.tables.as_ref().map(|tables| check_spellings(tables, settings)) {
            Some(Err(Unserved::Unusable(error))) => return Err(error),
            Some(Err(Unserved::Because(_))) => {
                guide.may_skip = false;
                ask = None;
            }
            Some(Ok(())) => guide.knows_spellings = true,
            None => {}
        }
        let seekable = six.tables.clone().zip(file).filter(|(tables, _)| can_seek(opened, tables, settings));
        let Some((tables, file)) = seekable else {
            guide.index = Some((six.outline()?, path.to_owned()));
            return Ok(guide);
        };
        let catalog = &tables.catalog;
        guide.has_root = !catalog.is_log;
        guide.tables = Some(tables.clone());
        match ask.map(|ask| ask(&tables).and_then(|proposal| proposal.ranges(&tables))) {
            Some(Ok(ranges)) => {
                seek(opened, file, &tables, &ranges, settings)?;
                let read: u64 = ranges.iter().map(|range| range.end - range.start).sum();
                settings.report.add("skipped-bytes", catalog.identity.text_length - read);
                let top_level = if catalog.is_log { TopLevel::Records } else { TopLevel::Root };
                guide.course = Course::of_excerpt(ranges, Opening { top_level, name: catalog.first_name[..].into() });
                return Ok(guide);
            }
            Some(Err(Unserved::Unusable(error))) => return Err(error),
            Some(Err(Unserved::Because(_))) | None => {}
        }
        let outline = six.outline()?;
        let length = catalog.identity.text_length;
        let is_stream = matches!(opened.body, Body::Stream(_));
        let is_gzip = opened.decoding.compression == Some(Compression::Gzip);
        let bisects = settings.sieved().is_some_and(|range| range.is_sorted && range.since.is_some());
        let seeks = settings.shard.is_some() || (!settings.lenient && (bisects || (is_gzip && settings.threads > 1)));
        if is_stream && seeks {
            seek(opened, file, &tables, std::slice::from_ref(&(0..length)), settings)?;
        }
        // An index that was made for keys or for points must not slow down the commands that need all records.
        let records = catalog.units.max(if catalog.roots == 1 { catalog.children } else { catalog.roots });
        let has_other_purpose = !catalog.keys.is_empty() || (is_stream && length > LONG_TEXT);
        if has_other_purpose && length / records.max(1) < LARGE_RECORD {
            guide.may_skip = false;
        }
        guide.index = Some((outline, path.to_owned()));
        Ok(guide)
    }

    /// Tells the landmarks how many lines end before each part that is read, so that they need not count the gaps.
    pub(super) fn mark_lines(&self, landmarks: &mut Landmarks) {
        let Some(tables) = self.tables.as_ref().filter(|_| self.is_untouched || self.course.is_excerpt()) else {
            return;
        };
        let mut blocks: Vec<_> = self.course.starts().map(|start| start / LINE_BLOCK).collect();
        blocks.dedup();
        // Without a mark the lines are counted from an earlier one.
        let mark = |block| Some((block * LINE_BLOCK, tables.lines_before(block).ok()??));
        landmarks.know(blocks.into_iter().filter_map(mark));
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
            document.land(Name::new(&self.name))?;
            return Ok(true);
        }
        let why = "it is stale: an element does not end where it says";
        if window.feed.store().is_none() || settings.shard.is_some() {
            return Err(stale(path, why));
        }
        settings.report.warn(format!("ignoring the index {}: {why}; rebuild it with xsix", path.display()));
        self.index = None;
        window.jump(from)?;
        Ok(false)
    }

    /// Checks what is known only at the end, such as the length of a stream.
    pub(super) fn check_end(&self, window: &Window, document: &Document) -> Result<()> {
        match &self.index {
            Some((index, path))
                if self.skipped > 0 && window.feed.store().is_none() && window.offset() != index.header.text_length =>
            {
                Err(stale(path, "it is stale: it was made for input of another length"))
            }
            _ if self.skipped > 0 && !self.knows_spellings => document.watch.check_after_skipping(),
            _ => Ok(()),
        }
    }

    pub(super) fn report(&self, report: &Report) {
        if self.index.is_some() {
            report.add("skipped-bytes", self.skipped);
        }
    }
}
