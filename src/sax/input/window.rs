//! The part of an input that is in memory, with its tape.

use super::boundary::Boundary;
use super::chunk::{Chunk, HEADROOM};
use super::feed::{FIRST_READ_AFTER_SEEK, Feed};
use super::lines::LineCounter;
use super::pool::{Plan, Preparer};
use crate::base::error::{Error, Place, Result};
use crate::io::{LinesLeftOut, Store};
use crate::sax::landmarks::Landmarks;
use crate::sax::scan::{PADDING, Scanner, Token};
use std::ops::Range;

/// Above this size an unfinished token doubles the window, so that retrying it stays linear.
const LARGE_TOKEN: usize = 1 << 20;

/// Above this size an unfinished token that comes in small pieces is not scanned again with each of them.
const TRICKLING_TOKEN: usize = 256;

/// The buffers of a window, which serve one input after another.
#[derive(Default)]
pub(in crate::sax) struct Buffers([Chunk; 2], Option<Scanner>);

pub(in crate::sax) struct Window {
    name: String,
    pub(in crate::sax) feed: Feed,
    pub(in crate::sax) chunk: Chunk,
    /// `start..at` has been read, and `at..end` has not.
    start: usize,
    pub(in crate::sax) at: usize,
    end: usize,
    /// The offset in the text that `bytes[0]` would have, modulo 2^64.
    pub(in crate::sax) origin: u64,
    pub(in crate::sax) ended: bool,
    /// No token before this one starts at or after `at`.
    pub(in crate::sax) token: usize,
    preparer: Preparer,
    /// The token that a fence has displaced where the chunk's records begin.
    fenced: Option<Token>,
    scan_size: usize,
    /// The size of a chunk that is extended as far as can be.
    largest_chunk: usize,
    spare: Chunk,
    lines: LineCounter,
    /// The gaps in a transcoded store, each with the lines before it. They are counted only for a message.
    gaps: Vec<(LineCounter, Range<u64>)>,
    /// So far the text is the bytes of its store, though that is to be transcoded. A dump in Latin-1 may be all ASCII.
    is_as_stored: bool,
    /// `--lenient`: places are asked for often, and compressed data may end early.
    is_lenient: bool,
    pub(in crate::sax) is_cut_off: bool,
    pub(in crate::sax) landmarks: Option<Landmarks>,
    pub(in crate::sax) left_out: LinesLeftOut,
}

impl Window {
    pub(in crate::sax) fn new(name: String, feed: Feed, plan: Plan, is_lenient: bool, buffers: Buffers) -> Self {
        let Buffers([mut chunk, spare], scanner) = buffers;
        chunk.forget_tape();
        Self {
            name,
            feed,
            chunk,
            start: 0,
            at: 0,
            end: 0,
            origin: 0,
            ended: false,
            token: 0,
            preparer: Preparer::of_reader(scanner.or_else(|| plan.lane.map(Scanner::new))),
            fenced: None,
            scan_size: plan.chunk_size,
            largest_chunk: plan.chunk_size + plan.reach,
            spare,
            lines: LineCounter::default(),
            gaps: Vec::new(),
            is_as_stored: true,
            is_lenient,
            is_cut_off: false,
            landmarks: None,
            left_out: LinesLeftOut::default(),
        }
    }

    pub(in crate::sax) fn into_buffers(self) -> Buffers {
        let unless_large = |chunk: Chunk| {
            if chunk.bytes.len() > 2 * (HEADROOM + self.largest_chunk) { Chunk::default() } else { chunk }
        };
        Buffers([self.chunk, self.spare].map(unless_large), self.preparer.scanner)
    }

    /// Makes the tape stop where the chunk's records begin. True once, if the reader has arrived just there.
    #[inline]
    pub(in crate::sax) fn is_at_records(&mut self) -> bool {
        let Some([first, _]) = self.chunk.records else { return false };
        if self.at < first.at {
            self.fenced = self.fenced.or_else(|| Some(self.chunk.fence(first)));
            return false;
        }
        if let Some(token) = self.fenced.take() {
            self.chunk.tape.tokens[first.token] = token;
        }
        self.chunk.records.take_if(|_| self.at > first.at).is_none()
    }

    /// Moves past records that a helper has read, and whose lines it may have counted.
    pub(in crate::sax) fn pass_to(&mut self, end: Boundary, lines: Option<LineCounter>) {
        if let Some(lines) = lines {
            self.count_lines_to(self.offset());
            self.lines.append(&lines);
        }
        (self.at, self.token) = (end.at, end.token);
    }

    pub(in crate::sax) fn name(&self) -> &str {
        &self.name
    }

    pub(in crate::sax) fn rest(&self) -> &[u8] {
        &self.chunk.bytes[self.at..self.end]
    }

    pub(in crate::sax) fn offset(&self) -> u64 {
        self.offset_of(self.at)
    }

    fn offset_of(&self, index: usize) -> u64 {
        self.origin.wrapping_add(index as u64)
    }

    /// Whether the tape knows what starts at `at`. It is made here unless a worker made it.
    pub(in crate::sax) fn find_on_tape(&mut self) -> bool {
        let Some(scanner) = &mut self.preparer.scanner else { return false };
        if self.at >= self.chunk.tape.covered && self.at < self.end {
            scanner.scan(&mut self.chunk.bytes, self.at..self.end.min(self.at + self.scan_size), &mut self.chunk.tape);
            self.scan_size = (4 * self.scan_size).min(self.largest_chunk + HEADROOM);
            self.token = 0;
            self.chunk.records = None;
            self.fenced = None;
        }
        self.chunk.tape.knows(self.at, &mut self.token)
    }

    /// Adds input after what is unread, or sets `ended`.
    pub(in crate::sax) fn refill(&mut self) -> Result<()> {
        let wanted = if self.rest().len() > LARGE_TOKEN { 2 * self.rest().len() } else { 0 };
        loop {
            self.add_chunk()?;
            if self.ended || self.rest().len() > wanted.min(crate::dtd::LARGEST_TOKEN) {
                return Ok(());
            }
        }
    }

    fn add_chunk(&mut self) -> Result<()> {
        let spare = std::mem::take(&mut self.spare);
        let mut chunk = match self.feed.next(spare, &mut self.preparer) {
            Err(error) if error.kind() == std::io::ErrorKind::UnexpectedEof => {
                if !self.is_lenient {
                    return Err(Error::io(&self.name, &error).with_remedy("--lenient keeps what is complete"));
                }
                self.is_cut_off = true;
                Chunk::default()
            }
            chunk => chunk.map_err(|error| Error::io(&self.name, &error))?,
        };
        if chunk.length == 0 {
            self.ended = true;
            self.spare = chunk;
            return Ok(());
        }
        if self.stored_text().is_none() || chunk.is_transcoded || self.is_lenient {
            // A stream cannot be read again to count its lines, and a file should not be all the time.
            self.count_lines_to(self.offset());
        }
        self.is_as_stored &= !chunk.is_transcoded;
        let offset = self.offset();
        let unread = self.rest().len();
        if let Some(landmarks) = self.landmarks.as_ref().filter(|landmarks| !landmarks.is_stored()) {
            landmarks.add_text(offset + unread as u64, &chunk.bytes[HEADROOM..HEADROOM + chunk.length]);
        }
        self.fenced = None;
        let is_trickling = unread > TRICKLING_TOKEN.max(chunk.length);
        if unread <= HEADROOM {
            chunk.bytes[HEADROOM - unread..HEADROOM].copy_from_slice(self.rest());
            (self.at, self.end) = (HEADROOM - unread, HEADROOM + chunk.length);
            std::mem::swap(&mut self.chunk, &mut chunk);
            if chunk.bytes.len() > 2 * (HEADROOM + self.largest_chunk) {
                chunk.bytes = Vec::new();
            }
        } else {
            self.chunk.bytes.truncate(self.end);
            self.chunk.bytes.drain(..self.at);
            self.chunk.bytes.extend_from_slice(&chunk.bytes[HEADROOM..HEADROOM + chunk.length + PADDING]);
            self.chunk.forget_tape();
            (self.at, self.end) = (0, unread + chunk.length);
        }
        if is_trickling {
            // The general lane has to look for the token's end anyway, and the scanner starts after it.
            self.chunk.tape.covered = self.chunk.tape.covered.max(self.at + 1);
        }
        self.start = self.at;
        self.origin = offset.wrapping_sub(self.at as u64);
        self.token = 0;
        self.spare = chunk;
        Ok(())
    }

    pub(in crate::sax) fn holds(&self, offset: u64) -> bool {
        (self.offset_of(self.start)..self.offset_of(self.end)).contains(&offset)
    }

    /// Moves to `offset` without parsing. A stream can only move forward.
    pub(in crate::sax) fn jump(&mut self, offset: u64) -> Result<()> {
        self.scan_size = FIRST_READ_AFTER_SEEK.min(self.largest_chunk);
        if offset < self.offset() || !self.holds(offset) {
            self.chunk.forget_tape();
            self.token = 0;
            self.fenced = None;
        }
        if self.feed.store().is_some() && !self.holds(offset) {
            self.feed.seek(offset);
            self.start = 0;
            self.at = 0;
            self.end = 0;
            self.origin = offset;
            self.ended = false;
            return Ok(());
        }
        while !self.holds(offset) {
            self.at = self.end;
            if self.ended {
                return Ok(());
            }
            self.add_chunk()?;
        }
        self.at = offset.wrapping_sub(self.origin) as usize;
        Ok(())
    }

    /// At the end of what has been read of a store, goes on with a later range, all of which is wanted.
    pub(in crate::sax) fn read_range(&mut self, range: Range<u64>) -> Result<()> {
        self.jump(range.start)?;
        self.feed.stop_at(range.end);
        self.feed.read_whole_chunks();
        self.scan_size = self.largest_chunk;
        Ok(())
    }

    /// At the end of what has been read, leaves out `gap`, whose offsets are those of the store.
    pub(in crate::sax) fn pass_over(&mut self, gap: Range<u64>) -> Result<()> {
        if self.feed.transcoded_store().is_none() {
            return self.jump(gap.end);
        }
        if self.landmarks.is_some() && !gap.is_empty() {
            return Err(Error::usage("lines and offsets in a shard are known only for UTF-8; leave out --shard"));
        }
        self.count_lines_to(self.offset());
        self.is_as_stored = false;
        self.feed.seek(gap.end);
        let mut after = LineCounter::default();
        after.offset = self.lines.offset;
        self.ended = false;
        self.gaps.push((std::mem::replace(&mut self.lines, after), gap));
        Ok(())
    }

    fn count_gaps(&mut self) {
        let Some((store, start)) = self.feed.transcoded_store() else { return };
        while let Some((mut lines, gap)) = self.gaps.pop() {
            let mut block = vec![0; 1 << 17];
            for from in gap.clone().step_by(block.len()) {
                block.truncate((gap.end - from).min(1 << 17) as usize);
                _ = store.read_at(&mut block, start + from);
                // Each byte is a character.
                for byte in block.iter_mut() {
                    *byte = (*byte).min(0x7F);
                }
                lines.advance(&block);
            }
            lines.append(&self.lines);
            (self.lines.line, self.lines.column) = (lines.line, lines.column);
        }
    }

    /// Where the text that has been read can be read again.
    fn stored_text(&self) -> Option<(&Store, u64)> {
        self.feed.store().or(self.feed.transcoded_store().filter(|_| self.is_as_stored))
    }

    fn count_lines_to(&mut self, offset: u64) {
        let in_memory = self.offset_of(self.start);
        let mut block = Vec::new();
        while self.lines.offset < in_memory.min(offset)
            && let Some((store, start)) = self.stored_text()
        {
            block.resize((in_memory.min(offset) - self.lines.offset).min(1 << 17) as usize, 0);
            match store.read_at(&mut block, start + self.lines.offset) {
                Ok(count @ 1..) => self.lines.advance(&block[..count]),
                _ => return,
            }
        }
        let index = |offset: u64| offset.wrapping_sub(self.origin) as usize;
        if (in_memory..offset).contains(&self.lines.offset) {
            self.lines.advance(&self.chunk.bytes[index(self.lines.offset)..index(offset).min(self.end)]);
        }
    }

    /// The place of an offset in memory. Places must be asked for in order.
    pub(in crate::sax) fn place(&mut self, offset: u64) -> Place {
        self.count_lines_to(offset);
        self.count_gaps();
        let line = self.lines.line + 1 + self.left_out.before(offset);
        Place { file: self.name.clone(), line, column: self.lines.column + 1 }
    }
}
