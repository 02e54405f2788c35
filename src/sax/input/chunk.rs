//! A piece of input with its tape, and what makes handing it to another thread cheap.
//!
//! Processors that share no cache take some 170 ns to pass a line, and a reader that jumps from record
//! to record would wait that long for each. So a worker lists where those jumps land.

use super::boundary::{Boundary, outermost_elements};
use super::children::{Run, runs_of};
use super::lines::LineCounter;
use crate::io::decode_table;
use crate::sax::scan::{PADDING, Scanner, Tape, Token};
use std::any::Any;
use std::io;
use std::thread::ThreadId;

/// Room before a chunk's data for the unfinished token of the chunk before it.
pub(in crate::sax) const HEADROOM: usize = 32 << 10;

/// Where jumps are shorter than this makes them, the processor fetches ahead by itself.
const LONGEST_OUTLINE: usize = 2048;

/// What a helper has made of some input.
pub(crate) type Part = Box<dyn Any + Send>;

/// What became of a chunk's records under the job of this number.
pub(in crate::sax) struct Outcome {
    pub(in crate::sax) job: u64,
    /// `None` if the helper has declined them.
    pub(in crate::sax) part: Option<Part>,
    /// Their lines, if they cannot be read again.
    pub(in crate::sax) lines: Option<LineCounter>,
    /// Their names, if the job asks for those.
    pub(in crate::sax) runs: Option<Vec<Run>>,
}

/// `length` bytes of input at `HEADROOM`. No bytes mean the end.
#[derive(Default)]
pub(in crate::sax) struct Chunk {
    pub(in crate::sax) bytes: Vec<u8>,
    pub(in crate::sax) length: usize,
    pub(in crate::sax) tape: Tape,
    /// The thread that filled it last, in whose cache it lies.
    pub(in crate::sax) filler: Option<ThreadId>,
    /// The index and the start of each outermost token, if a worker made the tape.
    outline: Vec<(u32, u32)>,
    /// Where it starts, if it is from a store in UTF-8.
    pub(in crate::sax) offset: u64,
    /// How many stored bytes it was made from.
    pub(super) stored_length: usize,
    /// Transcoding has changed some of them.
    pub(super) is_transcoded: bool,
    /// The chunk before it was made to end in what seemed a record's end tag.
    pub(super) begins_at_cut: bool,
    /// Where the outermost elements that seem to be whole in it begin and end.
    pub(in crate::sax) records: Option<[Boundary; 2]>,
    pub(in crate::sax) outcome: Option<Outcome>,
}

/// It has one branch for many words, where the standard one has one for two.
fn is_ascii(bytes: &[u8]) -> bool {
    let (blocks, rest) = bytes.as_chunks::<512>();
    blocks.iter().all(|block| block.iter().fold(0, |bits, byte| bits | byte) < 0x80) && rest.is_ascii()
}

impl Chunk {
    pub(in crate::sax) fn fill(
        &mut self,
        size: usize,
        read: impl FnOnce(&mut [u8]) -> io::Result<usize>,
    ) -> io::Result<()> {
        self.make_room(size);
        self.outline.clear();
        self.forget_tape();
        self.length = read(&mut self.bytes[HEADROOM..HEADROOM + size])?;
        self.stored_length = self.length;
        self.is_transcoded = false;
        Ok(())
    }

    /// The offset in the text that a helper takes its first byte to have, modulo 2^64.
    pub(in crate::sax) fn supposed_origin(&self) -> u64 {
        self.offset.wrapping_sub(HEADROOM as u64)
    }

    pub(super) fn make_room(&mut self, length: usize) {
        match HEADROOM + length + PADDING {
            // Fresh zeros cost nothing until they are touched.
            size if self.bytes.is_empty() => self.bytes = vec![0; size],
            size => self.bytes.resize(size.max(self.bytes.len()), 0),
        }
    }

    pub(super) fn forget_tape(&mut self) {
        self.tape.clear();
        self.records = None;
        self.outcome = None;
    }

    /// Turns its bytes into UTF-8 by the character of each.
    pub(super) fn transcode(&mut self, table: &[Option<char>; 256]) {
        let stored = &self.bytes[HEADROOM..HEADROOM + self.length];
        self.is_transcoded = table[usize::from(b'<')] != Some('<') || !is_ascii(stored);
        if self.is_transcoded {
            let mut text = Vec::with_capacity(stored.len() + stored.len() / 8);
            decode_table(table, stored, &mut text);
            self.length = text.len();
            self.make_room(text.len());
            self.bytes[HEADROOM..][..text.len()].copy_from_slice(&text);
        }
    }

    /// Finds `records` on the tape. They are only a guess, since the chunk may lie inside one record or in a comment.
    pub(super) fn guess_records(&mut self) {
        let cut = self.begins_at_cut.then_some(Boundary { at: HEADROOM, token: 0 });
        self.records = outermost_elements(&self.tape, cut);
    }

    pub(super) fn runs(&self) -> Option<Vec<Run>> {
        let [first, last] = self.records?;
        runs_of(&self.bytes, &self.tape, [first.token, last.token], first.at)
    }

    /// Makes the tape stop at a boundary, and returns the token that must be put back there.
    pub(in crate::sax) fn fence(&mut self, boundary: Boundary) -> Token {
        let token = &mut self.tape.tokens[boundary.token];
        let fence = Token::last(boundary.at as u32, token.first_attribute);
        std::mem::replace(token, fence)
    }

    pub(in crate::sax) fn scan(&mut self, scanner: &mut Scanner) {
        scanner.scan(&mut self.bytes, HEADROOM..HEADROOM + self.length, &mut self.tape);
    }

    /// Whether its tape is so long that keeping it idle would waste memory.
    pub(in crate::sax) fn is_heavy(&self) -> bool {
        size_of_val(&self.tape.tokens[..]) + size_of_val(&self.tape.attributes[..]) > 2 * self.bytes.len()
    }

    pub(in crate::sax) fn draw_outline(&mut self) {
        let mut index = 0;
        while let Some(token) = self.tape.tokens.get(index as usize).filter(|_| self.outline.len() < LONGEST_OUTLINE) {
            self.outline.push((index, token.start));
            index = token.after.max(index + 1);
        }
    }

    /// Loads the outline's lines. No load waits for another, so their delays overlap; a mere prefetch is dropped.
    pub(in crate::sax) fn fetch(&self) {
        let tokens = &self.tape.tokens;
        let bytes = &self.bytes;
        std::hint::black_box(self.outline.iter().fold(0, |sum, &(index, start)| {
            let index = index as usize;
            let start = start as usize;
            let name = bytes[start] ^ bytes[start + 16];
            sum ^ tokens[index.saturating_sub(1)].end ^ tokens[index].start ^ u32::from(name)
        }));
    }

    /// Takes a tape back from the reader's cache in one sweep, which is quicker than line by line.
    pub(in crate::sax) fn reclaim(&mut self) {
        if !self.outline.is_empty() {
            self.tape.wipe();
        }
    }
}
