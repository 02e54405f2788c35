//! Counts lines and columns.

use crate::base::lexical::count_characters;

/// The line and column, both from 0, of `offset`.
#[derive(Clone, Copy, Default)]
pub(crate) struct LineCounter {
    pub(crate) offset: u64,
    pub(crate) line: u64,
    pub(crate) column: u64,
    after_cr: bool,
}

impl LineCounter {
    /// What has been counted of some bytes that end in a tag.
    pub(crate) fn after_tag(offset: u64, line: u64, column: u64) -> Self {
        Self { offset, line, column, after_cr: false }
    }

    /// What there is to count in some bytes alone.
    pub(crate) fn of(bytes: &[u8]) -> Self {
        let mut counter = Self::default();
        counter.advance(bytes);
        counter
    }

    /// Advances by bytes that `later` has counted alone, and that do not begin inside a CRLF.
    pub(crate) fn append(&mut self, later: &Self) {
        self.column = later.column + if later.line == 0 { self.column } else { 0 };
        self.offset += later.offset;
        self.line += later.line;
        self.after_cr = later.after_cr;
    }

    pub(crate) fn advance(&mut self, bytes: &[u8]) {
        let Some(&last) = bytes.last() else { return };
        if bytes == b"\n" && !self.after_cr {
            self.line += 1;
            self.column = 0;
            self.offset += 1;
            return;
        }
        let count = |byte| memchr::memchr_iter(byte, bytes).count() as u64;
        let mut ends = count(b'\n') - u64::from(self.after_cr && bytes[0] == b'\n');
        if memchr::memchr(b'\r', bytes).is_some() {
            ends += count(b'\r') - memchr::memmem::find_iter(bytes, b"\r\n").count() as u64;
        }
        self.column = match memchr::memrchr2(b'\n', b'\r', bytes) {
            Some(end) => count_characters(&bytes[end + 1..]),
            None => self.column + count_characters(bytes),
        };
        self.line += ends;
        self.offset += bytes.len() as u64;
        self.after_cr = last == b'\r';
    }
}
