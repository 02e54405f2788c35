//! The text for a second reading, with a *mark* in the place of each stretch that has nothing to tell.
//!
//! A mark is a processing instruction with the numbers of its stretch. Its target is random, so that no document has it.

use super::pending::{Pending, position_of};
use super::stretches::{Stretch, Stretches};
use crate::base::error::{Error, Result};
use crate::io::ForwardText;
use crate::sax::LineCounter;
use std::io::{self, Read};
use std::sync::Arc;

#[derive(Clone)]
pub(super) struct Marks {
    /// How each begins.
    opening: String,
}

impl Marks {
    pub(super) fn new() -> Self {
        Self { opening: format!("<?stretch-{:x}", fastrand::u128(..)) }
    }

    fn of(&self, stretch: Stretch) -> String {
        stretch.to_numbers().iter().fold(self.opening.clone(), |mark, number| format!("{mark} {number}")) + "?>"
    }

    /// The stretch of some markup, if that is a mark.
    #[inline]
    pub(super) fn read(&self, markup: &[u8]) -> Option<Stretch> {
        let numbers = str::from_utf8(markup.strip_prefix(self.opening.as_bytes())?.strip_suffix(b"?>")?).ok()?;
        let numbers: Option<Vec<u64>> = numbers.split_ascii_whitespace().map(|number| number.parse().ok()).collect();
        Some(Stretch::from_numbers(numbers?.try_into().ok()?))
    }
}

pub(super) struct Condensed {
    text: ForwardText,
    stretches: Arc<Stretches>,
    cursor: u64,
    /// The first that has not been passed, if it has been loaded.
    next: Option<Stretch>,
    /// Some findings come only at the end of a document, and so may lie in a stretch after all.
    findings: Pending,
    /// Of the text that has been passed.
    lines: LineCounter,
    marks: Marks,
    /// What is left to give of a mark.
    mark: io::Cursor<String>,
}

impl Condensed {
    pub(super) fn new(text: ForwardText, stretches: Arc<Stretches>, findings: Pending, marks: Marks) -> Self {
        let (lines, mark) = Default::default();
        Self { text, stretches, cursor: 0, next: None, findings, lines, marks, mark }
    }

    /// Makes a mark of the stretch that starts here, unless a finding lies in it.
    fn pass(&mut self, stretch: Stretch) -> Result<()> {
        let mut after = self.lines;
        after.append(&stretch.extent);
        if self.findings.first_from(position_of(&self.lines))?.is_none_or(|finding| finding >= position_of(&after)) {
            self.lines = after;
            self.mark = io::Cursor::new(self.marks.of(stretch));
        }
        Ok(())
    }

    /// Gives a piece of a mark, or of the text before the next stretch. Only the end gives nothing.
    fn read_piece(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            if let count @ 1.. = self.mark.read(buffer)? {
                return Ok(count);
            }
            if self.next.is_none() {
                self.next = self.stretches.next(&mut self.cursor).map_err(as_io)?;
            }
            if let Some(stretch) = self.next.take_if(|stretch| stretch.start == self.lines.offset) {
                self.pass(stretch).map_err(as_io)?;
                continue;
            }
            let length = self.next.map_or(u64::MAX, |stretch| stretch.start - self.lines.offset);
            let length = length.min(buffer.len() as u64) as usize;
            let count = self.text.read_at(&mut buffer[..length], self.lines.offset)?;
            self.lines.advance(&buffer[..count]);
            return Ok(count);
        }
    }
}

fn as_io(error: Error) -> io::Error {
    io::Error::other(error.to_string())
}

/// It fills the buffer, since each read becomes a chunk.
impl Read for Condensed {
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
