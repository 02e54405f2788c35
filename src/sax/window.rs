//! The part of an input that is in memory, with its tape.

use super::chunk::{Chunk, HEADROOM};
use super::feed::{FIRST_READ_AFTER_SEEK, Feed};
use super::lines::LineCounter;
use super::pool::Plan;
use super::scan::{PADDING, Scanner};
use crate::base::error::{Error, Place, Result};

/// Above this size an unfinished token doubles the window, so that retrying it stays linear.
const LARGE_TOKEN: usize = 1 << 20;

pub(super) struct Window {
    name: String,
    pub(super) feed: Feed,
    pub(super) chunk: Chunk,
    /// `start..at` has been read, and `at..end` has not.
    start: usize,
    pub(super) at: usize,
    end: usize,
    /// The offset in the text that `bytes[0]` would have, modulo 2^64.
    pub(super) origin: u64,
    pub(super) ended: bool,
    /// No token before this one starts at or after `at`.
    pub(super) token: usize,
    scanner: Option<Scanner>,
    scan_size: usize,
    chunk_size: usize,
    spare: Chunk,
    lines: LineCounter,
    /// `--lenient`: places are asked for often, and compressed data may end early.
    is_lenient: bool,
    pub(super) is_cut_off: bool,
}

impl Window {
    pub(super) fn new(name: String, feed: Feed, plan: Plan, is_lenient: bool) -> Self {
        Self {
            name,
            feed,
            chunk: Chunk::default(),
            start: 0,
            at: 0,
            end: 0,
            origin: 0,
            ended: false,
            token: 0,
            scanner: plan.lane.map(Scanner::new),
            scan_size: plan.chunk_size,
            chunk_size: plan.chunk_size,
            spare: Chunk::default(),
            lines: LineCounter::default(),
            is_lenient,
            is_cut_off: false,
        }
    }

    pub(super) fn name(&self) -> &str {
        &self.name
    }

    pub(super) fn rest(&self) -> &[u8] {
        &self.chunk.bytes[self.at..self.end]
    }

    pub(super) fn offset(&self) -> u64 {
        self.offset_of(self.at)
    }

    fn offset_of(&self, index: usize) -> u64 {
        self.origin.wrapping_add(index as u64)
    }

    /// Whether the tape knows what starts at `at`. It is made here unless a worker made it.
    pub(super) fn find_on_tape(&mut self) -> bool {
        let Some(scanner) = &mut self.scanner else { return false };
        if self.at >= self.chunk.tape.covered && self.at < self.end {
            scanner.scan(&mut self.chunk.bytes, self.at..self.end.min(self.at + self.scan_size), &mut self.chunk.tape);
            self.scan_size = (4 * self.scan_size).min(self.chunk_size + HEADROOM);
            self.token = 0;
        }
        let tokens = &self.chunk.tape.tokens;
        while tokens.get(self.token).is_some_and(|token| (token.start as usize) < self.at) {
            self.token += 1;
        }
        let text_start = self.token.checked_sub(1).map_or(self.chunk.tape.start, |before| tokens[before].end as usize);
        self.token < tokens.len() && text_start <= self.at
    }

    /// Adds input after what is unread, or sets `ended`.
    pub(super) fn refill(&mut self) -> Result<()> {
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
        let mut chunk = match self.feed.next(spare, &mut self.scanner) {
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
            (self.ended, self.spare) = (true, chunk);
            return Ok(());
        }
        if self.feed.store().is_none() || self.is_lenient {
            // A stream cannot be read again to count its lines, and a file should not be all the time.
            self.count_lines_to(self.offset());
        }
        let (offset, unread) = (self.offset(), self.rest().len());
        if unread <= HEADROOM {
            chunk.bytes[HEADROOM - unread..HEADROOM].copy_from_slice(self.rest());
            (self.at, self.end) = (HEADROOM - unread, HEADROOM + chunk.length);
            std::mem::swap(&mut self.chunk, &mut chunk);
            if chunk.bytes.len() > 2 * (HEADROOM + self.chunk_size) {
                chunk.bytes = Vec::new();
            }
        } else {
            self.chunk.bytes.truncate(self.end);
            self.chunk.bytes.drain(..self.at);
            self.chunk.bytes.extend_from_slice(&chunk.bytes[HEADROOM..HEADROOM + chunk.length + PADDING]);
            self.chunk.tape.clear();
            (self.at, self.end) = (0, unread + chunk.length);
        }
        (self.start, self.origin, self.token, self.spare) = (self.at, offset.wrapping_sub(self.at as u64), 0, chunk);
        Ok(())
    }

    pub(super) fn holds(&self, offset: u64) -> bool {
        (self.offset_of(self.start)..self.offset_of(self.end)).contains(&offset)
    }

    /// Moves to `offset` without parsing. A stream can only move forward.
    pub(super) fn jump(&mut self, offset: u64) -> Result<()> {
        self.scan_size = FIRST_READ_AFTER_SEEK.min(self.chunk_size);
        if offset < self.offset() || !self.holds(offset) {
            self.chunk.tape.clear();
            self.token = 0;
        }
        if self.feed.store().is_some() && !self.holds(offset) {
            self.feed.seek(offset);
            (self.start, self.at, self.end, self.origin, self.ended) = (0, 0, 0, offset, false);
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

    fn count_lines_to(&mut self, offset: u64) {
        let in_memory = self.offset_of(self.start);
        if let Some((store, start)) = self.feed.store() {
            let mut block = Vec::new();
            while self.lines.offset < in_memory.min(offset) {
                block.resize((in_memory.min(offset) - self.lines.offset).min(1 << 17) as usize, 0);
                match store.read_at(&mut block, start + self.lines.offset) {
                    Ok(count @ 1..) => self.lines.advance(&block[..count]),
                    _ => return,
                }
            }
        }
        let index = |offset: u64| offset.wrapping_sub(self.origin) as usize;
        if (in_memory..offset).contains(&self.lines.offset) {
            self.lines.advance(&self.chunk.bytes[index(self.lines.offset)..index(offset).min(self.end)]);
        }
    }

    /// The place of an offset in memory. Places must be asked for in order.
    pub(super) fn place(&mut self, offset: u64) -> Place {
        self.count_lines_to(offset);
        Place { file: self.name.clone(), line: self.lines.line + 1, column: self.lines.column + 1 }
    }
}
