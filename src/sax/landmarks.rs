//! The line of an offset, and the log's text before a payload. Only a tool that asks has them kept.

use crate::base::error::{Error, Result};
use crate::base::report::lock;
use crate::base::words;
use crate::io::{Body, LinesLeftOut, Store};
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Mutex};

const BLOCK: u64 = 64 << 10;
/// So many of what the reader has passed wait to be asked for.
const MOST_LINE_ENDS: usize = 2 << 20;
const MOST_PREFIXES: usize = 1024;

/// An offset, and how many lines end before it.
#[derive(Clone, Copy, Default)]
struct Mark {
    offset: u64,
    lines: u64,
}

#[derive(Default)]
struct Shared {
    /// In a store, where a thread has counted to last. In a stream, after the last line end that was dropped.
    mark: Mark,
    /// The later ones of a stream.
    line_ends: VecDeque<u64>,
    prefixes: VecDeque<(u64, String)>,
}

/// A clone serves another thread.
#[derive(Clone)]
pub(crate) struct Landmarks {
    /// With where the text starts in it. Its lines are counted by reading it again.
    store: Option<(Arc<Store>, u64)>,
    shared: Arc<Mutex<Shared>>,
    /// What an index has told, in order.
    known: Arc<[Mark]>,
    pub(super) left_out: LinesLeftOut,
    /// What was asked for last, and the text from `block_start` on.
    own: Mark,
    block: Vec<u8>,
    block_start: u64,
}

fn count_lines(text: &[u8]) -> u64 {
    memchr::memchr_iter(b'\n', text).count() as u64
}

/// A bit for each.
#[inline]
fn line_ends_in(block: &[u8; 64]) -> u64 {
    let words = block.as_chunks().0.iter().rev();
    !words.fold(0, |others, word| others << 16 | u64::from(words::outside(*word, b'\n', b'\n')))
}

impl Shared {
    #[inline]
    fn drop_line_ends(&mut self, count: usize) {
        if let Some(last) = self.line_ends.drain(..count).next_back() {
            self.mark = Mark { offset: last + 1, lines: self.mark.lines + count as u64 };
        }
    }
}

impl Landmarks {
    pub(super) fn of(body: &Body) -> Self {
        let store = if let Body::Seekable { store, start } = body { Some((store.clone(), *start)) } else { None };
        Self {
            store,
            shared: Arc::default(),
            known: Arc::default(),
            left_out: LinesLeftOut::default(),
            own: Mark::default(),
            block: Vec::new(),
            block_start: 0,
        }
    }

    /// Takes offsets in order, each with how many lines end before it.
    pub(super) fn know(&mut self, marks: impl Iterator<Item = (u64, u64)>) {
        self.known = marks.map(|(offset, lines)| Mark { offset, lines }).collect();
    }

    /// Whether any offset may be asked for, and not only those that the reader has come to.
    pub(crate) fn is_stored(&self) -> bool {
        self.store.is_some()
    }

    /// Takes the next text of a stream.
    pub(super) fn add_text(&self, offset: u64, text: &[u8]) {
        let shared = &mut *lock(&self.shared);
        // Lines may be short, and then a search for each would cost more than a look at every word.
        let (blocks, rest) = text.as_chunks::<64>();
        let mut start = offset;
        for block in blocks {
            let mut line_ends = line_ends_in(block);
            while line_ends != 0 {
                shared.line_ends.push_back(start + u64::from(line_ends.trailing_zeros()));
                // This clears the lowest bit that is set.
                line_ends &= line_ends - 1;
            }
            start += 64;
        }
        shared.line_ends.extend(memchr::memchr_iter(b'\n', rest).map(|at| start + at as u64));
        shared.drop_line_ends(shared.line_ends.len().saturating_sub(MOST_LINE_ENDS));
    }

    pub(super) fn add_prefix(&self, offset: u64, prefix: String) {
        let prefixes = &mut lock(&self.shared).prefixes;
        prefixes.push_back((offset, prefix));
        prefixes.drain(..prefixes.len().saturating_sub(MOST_PREFIXES));
    }

    /// That of the payload which starts here; empty for any other element.
    pub(crate) fn take_prefix(&self, offset: u64) -> String {
        let prefixes = &mut lock(&self.shared).prefixes;
        let taken = prefixes.drain(..prefixes.partition_point(|(start, _)| *start <= offset)).next_back();
        taken.filter(|(start, _)| *start == offset).map(|(_, prefix)| prefix).unwrap_or_default()
    }

    /// From 1. A stream must be asked in order.
    pub(crate) fn line(&mut self, offset: u64) -> Result<u64> {
        // What a repair has added has no offset. Going back to the start for each would take quadratic time, and in
        // a stream it stands where the last event did.
        if offset == 0 {
            return Ok(if self.is_stored() { 1 } else { self.own.lines + 1 + self.left_out.before(self.own.offset) });
        }
        let lines = if self.is_stored() { self.lines_in_store(offset)? } else { self.lines_in_stream(offset)? };
        self.own = Mark { offset, lines };
        Ok(lines + 1 + self.left_out.before(offset))
    }

    fn lines_in_stream(&self, offset: u64) -> Result<u64> {
        let shared = &mut *lock(&self.shared);
        if offset == self.own.offset {
            return Ok(self.own.lines);
        }
        if offset < shared.mark.offset {
            return Err(Error::limit("the line of a node that was held back so long is not known; read a plain file"));
        }
        shared.drop_line_ends(shared.line_ends.iter().take_while(|&&end| end < offset).count());
        Ok(shared.mark.lines)
    }

    fn lines_in_store(&mut self, offset: u64) -> Result<u64> {
        let is_near = self.own.offset.abs_diff(offset) < BLOCK;
        let mut from = self.own;
        if !is_near {
            let known = self.known[..self.known.partition_point(|mark| mark.offset <= offset)].last().copied();
            let marks = [self.own, lock(&self.shared).mark].into_iter().chain(known);
            from = marks.min_by_key(|mark| mark.offset.abs_diff(offset)).unwrap_or(from);
        }
        let between = self.count(from.offset.min(offset)..from.offset.max(offset))?;
        let lines = if from.offset <= offset { from.lines + between } else { from.lines.saturating_sub(between) };
        if !is_near {
            lock(&self.shared).mark = Mark { offset, lines };
        }
        Ok(lines)
    }

    fn count(&mut self, mut range: Range<u64>) -> Result<u64> {
        let mut lines = 0;
        while let Some((store, start)) = self.store.as_ref().filter(|_| !range.is_empty()) {
            if !(self.block_start..self.block_start + self.block.len() as u64).contains(&range.start) {
                self.block.resize(BLOCK as usize, 0);
                let count = store
                    .read_at(&mut self.block, start + range.start)
                    .map_err(|error| Error::io("cannot count lines", &error))?;
                self.block.truncate(count);
                self.block_start = range.start;
            }
            let rest = &self.block[(range.start - self.block_start) as usize..];
            let text = &rest[..rest.len().min((range.end - range.start) as usize)];
            lines += count_lines(text);
            range.start = if text.is_empty() { range.end } else { range.start + text.len() as u64 };
        }
        Ok(lines)
    }
}
