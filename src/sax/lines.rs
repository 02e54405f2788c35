//! Counts lines and columns.

use crate::base::lexical::count_characters;

/// The line and column, both from 0, of `offset`.
#[derive(Default)]
pub(super) struct LineCounter {
    pub(super) offset: u64,
    pub(super) line: u64,
    pub(super) column: u64,
    after_cr: bool,
}

impl LineCounter {
    pub(super) fn advance(&mut self, bytes: &[u8]) {
        let Some(&last) = bytes.last() else { return };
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
