//! The text of an input, read again at offsets that only grow.

use super::charset::Charset;
use super::source::{Body, Opened, Pace};
use std::io::{self, Read};

pub(crate) struct ForwardText {
    body: Body,
    /// How much of a stream has been read.
    passed: u64,
}

impl ForwardText {
    /// `length` is that of the whole text, as an earlier reading has found it.
    pub(crate) fn new(opened: Opened, length: u64) -> Self {
        // A dump in Latin-1 may be all ASCII, and then its stored bytes are its text.
        let keeps_only_ascii = |table: &[Option<char>; 256]| {
            (0..=u8::MAX)
                .zip(table)
                .all(|(byte, own)| own.filter(char::is_ascii) == byte.is_ascii().then_some(byte.into()))
        };
        let body = match (opened.pace, &opened.decoding.charset) {
            (Pace::Bytewise(store, start), Charset::Table(table))
                if store.len() == start + length && keeps_only_ascii(table) =>
            {
                Body::Seekable { store, start }
            }
            _ => opened.body,
        };
        Self { body, passed: 0 }
    }

    /// Fills some of `buffer`, unless the text ends at that offset.
    pub(crate) fn read_at(&mut self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        debug_assert!(offset >= self.passed, "a stream cannot go back");
        match &mut self.body {
            Body::Seekable { store, start } => store.read_at(buffer, *start + offset),
            Body::Stream(stream) => {
                io::copy(&mut stream.by_ref().take(offset - self.passed), &mut io::sink())?;
                let count = stream.read(buffer)?;
                self.passed = offset + count as u64;
                Ok(count)
            }
        }
    }
}
