//! A piece of input with its tape, and what makes handing it to another thread cheap.
//!
//! Processors that share no cache take some 170 ns to pass a line, and a reader that jumps from record
//! to record would wait that long for each. So a worker lists where those jumps land.

use super::scan::{PADDING, Scanner, Tape};
use std::io;
use std::thread::ThreadId;

/// Room before a chunk's data for the unfinished token of the chunk before it.
pub(super) const HEADROOM: usize = 4096;

/// Where jumps are shorter than this makes them, the processor fetches ahead by itself.
const LONGEST_OUTLINE: usize = 2048;

/// `length` bytes of input at `HEADROOM`. No bytes mean the end.
#[derive(Default)]
pub(super) struct Chunk {
    pub(super) bytes: Vec<u8>,
    pub(super) length: usize,
    pub(super) tape: Tape,
    /// The thread that filled it last, in whose cache it lies.
    pub(super) filler: Option<ThreadId>,
    /// The index and the start of each outermost token, if a worker made the tape.
    outline: Vec<(u32, u32)>,
}

impl Chunk {
    pub(super) fn fill(&mut self, size: usize, read: impl FnOnce(&mut [u8]) -> io::Result<usize>) -> io::Result<()> {
        if self.bytes.len() < HEADROOM + size + PADDING {
            self.bytes = vec![0; HEADROOM + size + PADDING];
        }
        self.outline.clear();
        self.tape.clear();
        self.length = read(&mut self.bytes[HEADROOM..HEADROOM + size])?;
        Ok(())
    }

    pub(super) fn scan(&mut self, scanner: &mut Scanner) {
        scanner.scan(&mut self.bytes, HEADROOM..HEADROOM + self.length, &mut self.tape);
    }

    /// Whether its tape is so long that keeping it idle would waste memory.
    pub(super) fn is_heavy(&self) -> bool {
        size_of_val(&self.tape.tokens[..]) > 2 * self.bytes.len()
    }

    pub(super) fn draw_outline(&mut self) {
        let mut index = 0;
        while let Some(token) = self.tape.tokens.get(index as usize).filter(|_| self.outline.len() < LONGEST_OUTLINE) {
            self.outline.push((index, token.start));
            index = token.after.max(index + 1);
        }
    }

    /// Loads the outline's lines. No load waits for another, so their delays overlap; a mere prefetch is dropped.
    pub(super) fn fetch(&self) {
        let (tokens, bytes) = (&self.tape.tokens, &self.bytes);
        std::hint::black_box(self.outline.iter().fold(0, |sum, &(index, start)| {
            let (index, start) = (index as usize, start as usize);
            let name = bytes[start] ^ bytes[start + 16];
            sum ^ tokens[index.saturating_sub(1)].end ^ tokens[index].start ^ u32::from(name)
        }));
    }

    /// Takes a tape back from the reader's cache in one sweep, which is quicker than line by line.
    pub(super) fn reclaim(&mut self) {
        if !self.outline.is_empty() {
            self.tape.wipe();
        }
    }
}
