//! The text of an input, read again at offsets that only grow.

use super::charset::Charset;
use super::sink::Output;
use super::source::{Body, Opened, Pace};
use super::store::Store;
use crate::base::error::{Error, Result};
use std::io::{self, Read};
use std::ops::Range;

const BLOCK: u64 = 256 << 10;

/// A shorter range is not worth a call to the kernel of its own.
const LEAST_SENT: u64 = 32 << 10;

pub(crate) struct ForwardText {
    name: String,
    body: Body,
    /// How much of a stream has been read.
    passed: u64,
    block: Vec<u8>,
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
        Self { name: opened.name, body, passed: 0, block: Vec::new() }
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

    /// Appends a range, or as much of it as there is, and returns how long that is.
    pub(crate) fn copy(&mut self, range: Range<u64>, output: &mut Output) -> Result<u64> {
        let mut offset = range.start;
        let mut block = std::mem::take(&mut self.block);
        block.resize(BLOCK as usize, 0);
        while offset < range.end {
            offset += self.send(offset..range.end, output)?;
            let piece = &mut block[..(range.end - offset).min(BLOCK) as usize];
            let count = self.read_at(piece, offset).map_err(|error| Error::io(&self.name, &error))?;
            if count == 0 {
                break;
            }
            output.write(&piece[..count])?;
            offset += count as u64;
        }
        self.block = block;
        Ok(offset - range.start)
    }

    /// As `copy`, for a range of whole elements.
    pub(crate) fn copy_elements(&mut self, range: Range<u64>, output: &mut Output) -> Result<u64> {
        if range.end - range.start < LEAST_SENT {
            return self.copy(range, output);
        }
        output.unpruned(|output| self.copy(range, output))
    }

    /// Lets the kernel copy all but the end of a range, and returns how much it has.
    fn send(&self, range: Range<u64>, output: &mut Output) -> Result<u64> {
        let Body::Seekable { store, start } = &self.body else { return Ok(0) };
        let Store::File(file, length) = &**store else { return Ok(0) };
        let end = range.end.min(length.saturating_sub(*start)).saturating_sub(2);
        if end < range.start + LEAST_SENT {
            return Ok(0);
        }
        output.append_from_file(file, start + range.start..start + end)
    }
}
