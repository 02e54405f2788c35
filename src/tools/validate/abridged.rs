//! The text for a second reading, without the stretches that have nothing to tell.
//!
//! Whoever reads that text must know where something is missing. So it has a clone of the same `Omissions`, and both
//! count their way through the whole text.

use super::pending::{Pending, position_of};
use super::stretches::{Stretch, Stretches};
use crate::base::error::{Error, Result};
use crate::io::ForwardText;
use crate::sax::LineCounter;
use std::io::{self, Read};
use std::sync::Arc;

/// The stretches that are left out, one after another.
#[derive(Clone)]
pub(super) struct Omissions {
    stretches: Arc<Stretches>,
    cursor: u64,
    next: Option<Stretch>,
    /// Some findings come only at the end of a document, and so may lie in a stretch after all.
    findings: Pending,
}

impl Omissions {
    pub(super) fn new(stretches: Arc<Stretches>, findings: Pending) -> Result<Self> {
        let mut cursor = 0;
        let next = stretches.next(&mut cursor)?;
        Ok(Self { stretches, cursor, next, findings })
    }

    /// How many bytes may be passed before `take` is due.
    pub(super) fn room(&self, passed: &LineCounter) -> u64 {
        self.next.map_or(u64::MAX, |stretch| stretch.start.saturating_sub(passed.offset))
    }

    pub(super) fn is_done(&self) -> bool {
        self.next.is_none()
    }

    /// The stretch that is left out just here, if there is one. `passed` moves on to its end.
    pub(super) fn take(&mut self, passed: &mut LineCounter) -> Result<Option<Stretch>> {
        let Some(stretch) = self.next.filter(|stretch| stretch.start <= passed.offset) else { return Ok(None) };
        if stretch.start < passed.offset {
            return Err(readings_differ());
        }
        self.next = self.stretches.next(&mut self.cursor)?;
        let mut after = *passed;
        after.append(&stretch.extent);
        if self.findings.first_from(position_of(passed))?.is_some_and(|finding| finding < position_of(&after)) {
            return Ok(None);
        }
        *passed = after;
        Ok(Some(stretch))
    }
}

pub(super) fn readings_differ() -> Error {
    Error::io("the input", &io::Error::other("it changed between two readings"))
}

pub(super) struct Abridged {
    text: ForwardText,
    omissions: Omissions,
    passed: LineCounter,
}

impl Abridged {
    pub(super) fn new(text: ForwardText, omissions: Omissions) -> Self {
        Self { text, omissions, passed: LineCounter::default() }
    }

    /// Gives some of the text before the next stretch. Only the end gives nothing.
    fn read_piece(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.omissions.room(&self.passed) == 0 {
            self.omissions.take(&mut self.passed).map_err(|error| io::Error::other(error.to_string()))?;
        }
        let length = self.omissions.room(&self.passed).min(buffer.len() as u64) as usize;
        let count = self.text.read_at(&mut buffer[..length], self.passed.offset)?;
        self.passed.advance(&buffer[..count]);
        Ok(count)
    }
}

/// It fills the buffer, since each read becomes a chunk.
impl Read for Abridged {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut filled = 0;
        while filled < buffer.len()
            && let count @ 1.. = self.read_piece(&mut buffer[filled..])?
        {
            filled += count;
        }
        Ok(filled)
    }
}
