//! `--sorted --since`: finds a record in a file before which none is wanted.
//!
//! One that is more than `--late` too old proves that of all before it. A quick search takes any tag of the right
//! name for a record. The place that it ends at is then checked as the cut of a shard is guessed, and if text has
//! misled it, the search is made again with that care at every step.

use super::guess::{Layout, boundary, layout};
use super::skim::{Skimmer, Tag};
use crate::io::Store;
use crate::sax::events::event::Attributes;
use crate::sax::time_range::TimePath;
use crate::value::date::Instant;
use std::io;
use std::ops::Range;

/// A shorter stretch is read sooner than it is searched.
const SHORT: u64 = 128 << 10;
/// A record, or its time, is looked for no further ahead.
const NEAR: u64 = 4 << 20;

struct Search<'a> {
    text: Skimmer<'a>,
    path: &'a TimePath,
    layout: Layout,
    /// The records before this time are too old.
    bound: i128,
}

/// How many elements are open around the records, and the stretch of them that need not be read.
pub(super) fn too_old(
    store: &Store,
    origin: u64,
    path: &TimePath,
    bound: i128,
) -> io::Result<Option<(usize, Range<u64>)>> {
    let mut text = Skimmer::new(store, origin);
    let mut layout = layout(&mut text)?;
    text.at = 0;
    layout.depth = 0;
    loop {
        match text.next()?.filter(|_| text.at < NEAR) {
            None => return Ok(None),
            Some(Tag::End) => layout.depth = layout.depth.saturating_sub(1),
            Some(_) if text.name == path.record().as_bytes() => break,
            Some(tag) => layout.depth += usize::from(tag == Tag::Start),
        }
    }
    // Later records would get the ancestors of the first.
    if layout.depth > usize::from(layout.roots == 1) {
        return Ok(None);
    }
    let first = text.start;
    let mut search = Search { text, path, layout, bound };
    let guess = search.bisect(first, Search::quick_probe)?;
    let checked =
        if guess > first { search.careful_probe(guess.saturating_sub(SHORT).max(first))? } else { Some(first) };
    let start = checked.map_or_else(|| search.bisect(first, Search::careful_probe), Ok)?;
    Ok((start > first).then_some((search.layout.depth, first..start)))
}

impl Search<'_> {
    /// A probe gives the start of the first record after an offset, if that is too old.
    fn bisect(&mut self, mut old: u64, probe: fn(&mut Self, u64) -> io::Result<Option<u64>>) -> io::Result<u64> {
        let mut end = self.text.end;
        while end.saturating_sub(old) > SHORT {
            let middle = old + (end - old) / 2;
            match probe(self, middle)? {
                Some(start) => old = start,
                None => end = middle,
            }
        }
        Ok(old)
    }

    fn quick_probe(&mut self, offset: u64) -> io::Result<Option<u64>> {
        self.text.at = offset;
        self.next_if_too_old(false)
    }

    fn careful_probe(&mut self, offset: u64) -> io::Result<Option<u64>> {
        self.text.at = boundary(&mut self.text, offset, &self.layout)?;
        self.next_if_too_old(true)
    }

    /// Goes on to the first record with a readable time: with `is_between`, one of the siblings that follow.
    fn next_if_too_old(&mut self, is_between: bool) -> io::Result<Option<u64>> {
        let end = self.text.at + NEAR;
        let mut depth = 0_i64;
        while let Some(tag) = self.text.next()?.filter(|_| self.text.at < end && (depth >= 0 || !is_between)) {
            if tag != Tag::End && self.text.name == self.path.record().as_bytes() && (depth == 0 || !is_between) {
                let start = self.text.start;
                let after = self.text.at;
                if let Some(time) = self.time(tag)? {
                    return Ok((time < self.bound).then_some(start));
                }
                self.text.at = after;
            }
            depth += i64::from(tag == Tag::Start) - i64::from(tag == Tag::End);
        }
        Ok(None)
    }

    /// That of the record whose start tag was read last, if it is plainly written.
    fn time(&mut self, mut tag: Tag) -> io::Result<Option<i128>> {
        let end = self.text.at + SHORT;
        for name in &self.path.elements[1..] {
            let mut depth = usize::from(tag == Tag::Start);
            loop {
                let Some(next) = self.text.next()?.filter(|_| depth > 0 && self.text.at < end) else { return Ok(None) };
                tag = next;
                if depth == 1 && tag != Tag::End && self.text.name == name.as_bytes() {
                    break;
                }
                depth = depth + usize::from(tag == Tag::Start) - usize::from(tag == Tag::End);
            }
        }
        let instant = match &self.path.attribute {
            Some(name) => {
                let rest = self.text.ahead(self.text.start + 1 + self.text.name.len() as u64)?;
                Attributes::new(rest)
                    .find(|own| own.name.bytes == name.as_bytes())
                    .and_then(|own| Instant::parse_local(own.quoted))
            }
            None => {
                let rest = self.text.ahead(self.text.at)?;
                let length =
                    memchr::memchr(b'<', rest).filter(|&at| tag == Tag::Start && rest[at..].starts_with(b"</"));
                length.and_then(|length| Instant::parse_local(&rest[..length]))
            }
        };
        Ok(instant.map(|instant| instant.nanoseconds))
    }
}
