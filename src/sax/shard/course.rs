//! Leads the reader through the parts of a file that make a shard or an excerpt, and checks each cut on arriving at it.

use super::bisect::too_old;
use super::guess::{Cut, guess};
use super::span::report_span;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::lexical::skip_space;
use crate::io::{Body, Opened, Pace, Store};
use crate::sax::events::handler::{Opening, TopLevel};
use crate::sax::input::window::Window;
use crate::sax::mode::Mode;
use crate::sax::parse::document::Document;
use crate::sax::settings::Settings;
use crate::six::Header;
use std::ops::Range;

const BY_INDEX: &str = "index the file with xsix, or cut it with xsplit";

#[derive(Default)]
pub(in crate::sax) struct Course {
    /// The parts of the text that are still to be read after the current one, last first.
    ranges: Vec<Range<u64>>,
    pub(in crate::sax) range_end: u64,
    /// If it has parts: how many elements are open between two records.
    depth: Option<usize>,
    pub(in crate::sax) is_guessed: bool,
    /// It is no shard, but leaves out the records that are too old.
    is_bisected: bool,
    /// The share starts at a place that only the shard before it can prove.
    starts_unproved: bool,
    /// A DOCTYPE in force at the end of the share would hold for records after it.
    leaves_doctype_open: bool,
    /// If the parts are what an index has proposed: how the whole text begins.
    excerpt: Option<Opening>,
}

fn begins_document(store: &Store, offset: u64) -> bool {
    let mut next = [0; 256];
    let count = store.read_at(&mut next, offset).unwrap_or(0);
    let rest = &next[skip_space(&next, 0).min(count)..count];
    rest.is_empty() || rest.starts_with(b"<?xml ") || rest.starts_with(b"<!DOCTYPE")
}

impl Course {
    pub(in crate::sax) fn plan(
        opened: &Opened,
        index: Option<&Header>,
        settings: &Settings,
        mode: Mode,
    ) -> Result<Self> {
        let refuse = |why: &str| Err(Error::usage(format!("{}: --shard {why}", opened.name)));
        let Some((part, parts)) = settings.shard else { return Self::past_old_records(opened, settings, mode) };
        let (store, origin) = match (&opened.body, &opened.pace, index) {
            _ if !(1..=parts).contains(&part) => return refuse("K/N needs K from 1 to N"),
            (.., None) if mode.shards_by_files => return Ok(Self { depth: Some(0), ..Self::default() }),
            _ if !settings.embedded.is_empty() => return refuse("cannot cut a log of text; give it several files"),
            (Body::Seekable { store, start }, ..) | (_, Pace::Bytewise(store, start), None) => (&**store, *start),
            (_, Pace::Bytewise(..), _) => return refuse("can use an index only for UTF-8; add --no-six"),
            _ => {
                return refuse(
                    "can cut only an uncompressed file in UTF-8 or one byte a character; index this with xsix, or cut it with xsplit",
                );
            }
        };
        let cut = match index {
            Some(Header { records, text_length, .. }) => Cut {
                depth: records.depth as usize,
                records: records.start..records.end,
                share: records.share_start(part - 1, parts)..records.share_start(part, parts),
                length: *text_length,
            },
            None if settings.lenient => {
                return refuse("cannot tell damage from a wrong cut; repair the file first, with xcat --lenient");
            }
            None => guess(store, origin, (part, parts)).map_err(|error| Error::io(&opened.name, &error))?,
        };
        if cut.share.start > cut.share.end {
            return refuse(&format!("guessed wrong where a record ends; {BY_INDEX}"));
        }
        if index.is_none() && opened.member.is_none() {
            report_span(&cut.share, cut.length, &settings.report);
        }
        Ok(Self {
            depth: Some(cut.depth),
            is_guessed: index.is_none(),
            starts_unproved: index.is_none() && part > 1,
            leaves_doctype_open: cut.depth == 0
                && cut.share.end < cut.records.end
                && !begins_document(store, origin + cut.share.end),
            ranges: vec![cut.records.end..cut.length, cut.share, 0..cut.records.start],
            ..Self::default()
        })
    }

    /// `ranges` come in order, and make a well-formed text.
    pub(in crate::sax) fn of_excerpt(mut ranges: Vec<Range<u64>>, opening: Opening) -> Self {
        ranges.reverse();
        Self { ranges, excerpt: Some(opening), ..Self::default() }
    }

    pub(in crate::sax) fn is_excerpt(&self) -> bool {
        self.excerpt.is_some()
    }

    /// Where the parts start that are still to be read, in order.
    pub(in crate::sax) fn starts(&self) -> impl Iterator<Item = u64> {
        self.ranges.iter().rev().map(|range| range.start)
    }

    /// For `--sorted --since` on a file that can be read anywhere.
    fn past_old_records(opened: &Opened, settings: &Settings, mode: Mode) -> Result<Self> {
        let range = settings.sieved().filter(|range| range.is_sorted && settings.embedded.is_empty());
        let Some((range, since)) = range.and_then(|range| Some((range, range.since?))) else {
            return Ok(Self::default());
        };
        let Some(path) = range.only_plain_path() else { return Ok(Self::default()) };
        let (store, origin) = match (&opened.body, &opened.pace) {
            (Body::Seekable { store, start }, _) => (store, *start),
            (_, Pace::Bytewise(store, start)) if !mode.counts_lines => (store, *start),
            _ => return Ok(Self::default()),
        };
        let old = too_old(store, origin, path, since - range.late).map_err(|error| Error::io(&opened.name, &error))?;
        let Some((depth, gap)) = old else { return Ok(Self::default()) };
        range.sightings.note(Some(0));
        settings.report.add("skipped-bytes", gap.end - gap.start);
        Ok(Self {
            depth: Some(depth),
            is_bisected: true,
            ranges: vec![gap.end..u64::MAX / 2, 0..gap.start],
            ..Self::default()
        })
    }

    /// How the text must begin, if the reader is led past some of it.
    pub(in crate::sax) fn opening(&self) -> Option<Opening> {
        if self.is_excerpt() {
            return self.excerpt.clone();
        }
        let depth = self.depth.filter(|_| !self.ranges.is_empty())?;
        Some(Opening { top_level: if depth == 0 { TopLevel::Records } else { TopLevel::Root }, ..Opening::default() })
    }

    pub(in crate::sax) fn begin(&mut self, window: &mut Window, document: &mut Document) {
        document.prolog.shard_depth = self.depth.filter(|_| !self.is_bisected);
        self.range_end = self.ranges.pop().map_or(u64::MAX / 2, |range| range.end);
        window.feed.stop_at(self.range_end);
    }

    /// At the end of one part, moves to the next; false if there is none.
    pub(in crate::sax) fn next_range(
        &mut self,
        window: &mut Window,
        document: &Document,
        in_cdata: bool,
    ) -> Result<bool> {
        let Some(range) = self.ranges.pop() else { return Ok(false) };
        if self.is_excerpt() {
            if !window.rest().is_empty() || in_cdata {
                let cause = "it has changed while it was read, or its index is stale; rebuild that with xsix";
                return Err(Error::new(ErrorKind::Io, format!("{}: {cause}", window.name())));
            }
            self.range_end = range.end;
            window.read_range(range)?;
            return Ok(true);
        }
        let declared = document.prolog.declared();
        // Under a root, it must still be the first one, whose start tag the next shard has.
        let is_in_place = Some(document.depth) == self.depth && (document.depth == 0 || declared.begins_input);
        if self.is_bisected && (!window.rest().is_empty() || in_cdata || !is_in_place) {
            return Err(Error::usage("--sorted guessed wrong where the first record starts; leave it out"));
        }
        if !window.rest().is_empty() || in_cdata || !is_in_place {
            return Err(if self.is_guessed {
                Error::usage(format!("--shard guessed wrong that a record ends here; {BY_INDEX}"))
            } else {
                Error::new(
                    ErrorKind::Io,
                    format!(
                        "{}: its index is stale, for a shard does not end between two records; rebuild it with xsix",
                        window.name()
                    ),
                )
            });
        }
        if self.leaves_doctype_open && declared.has_defaults {
            return Err(Error::usage(
                "later shards would lack the attribute defaults of this DOCTYPE; cut the file with xsplit",
            ));
        }
        let gap = std::mem::replace(&mut self.range_end, range.end)..range.start;
        window.feed.stop_at(range.end);
        window.pass_over(gap)?;
        Ok(true)
    }

    /// Adds to an error in the text that the fault may be the guess's.
    pub(in crate::sax) fn explain(&self, error: Error) -> Error {
        if self.is_bisected && error.kind() == ErrorKind::Malformed && !error.has_remedy() {
            return error.with_remedy("or --sorted guessed wrong where a record starts: leave it out");
        }
        if self.starts_unproved && error.kind() == ErrorKind::Malformed {
            return error.with_remedy(&format!("or --shard guessed wrong where a record starts: {BY_INDEX}"));
        }
        error
    }
}
