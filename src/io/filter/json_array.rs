//! Makes one JSON array of JSON Lines, as they come.

use super::Filter;
use std::io;

/// The array is closed only when the output is finished, so a run that fails leaves no valid JSON.
#[derive(Default)]
pub(in crate::io) struct JsonArray {
    is_begun: bool,
    /// What follows the last line is not known until the next begins.
    is_in_line: bool,
}

impl Filter for JsonArray {
    fn push(&mut self, mut bytes: &[u8], out: &mut Vec<u8>) -> io::Result<()> {
        while !bytes.is_empty() {
            if !self.is_in_line {
                out.extend_from_slice(if self.is_begun { b",\n" } else { b"[\n" });
                self.is_begun = true;
            }
            let line_end = memchr::memchr(b'\n', bytes);
            out.extend_from_slice(&bytes[..line_end.unwrap_or(bytes.len())]);
            bytes = line_end.map_or(&[], |end| &bytes[end + 1..]);
            self.is_in_line = line_end.is_none();
        }
        Ok(())
    }

    fn finish(&mut self, out: &mut Vec<u8>) -> io::Result<bool> {
        out.extend_from_slice(if self.is_begun { b"\n]\n" } else { b"[]\n" });
        Ok(true)
    }
}
