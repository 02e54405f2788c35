//! Reads a file in any encoding as one byte for each code unit, which is enough to find its markup.

use super::content::{Content, changed};
use crate::io::{Charset, Input, transcoded};
use crate::sax::Settings;
use std::io::{self, Read};
use std::ops::Range;

const BLOCK: u64 = 128 << 10;
/// So many bytes before the current one stay in memory, to tell its indentation.
const LOOK_BACK: usize = 256;

/// How a file spells its characters.
#[derive(Clone)]
pub(super) struct Encoding {
    charset: Charset,
    /// The length of the byte-order mark.
    pub(super) mark: u64,
    /// Bytes in a code unit.
    unit: usize,
    is_big_endian: bool,
}

/// A character of ASCII stays. Any other becomes some byte that is none.
fn narrowed(code: u32) -> u8 {
    if code < 0x80 { code as u8 } else { code as u8 | 0x80 }
}

impl Encoding {
    /// That of a file with these first bytes.
    pub(super) fn of(head: &[u8], settings: &Settings) -> io::Result<Self> {
        let opened = settings.charset().and_then(|forced| Input::bytes(head).open(forced.as_ref(), &settings.budget()));
        let decoding = opened.map_err(|error| io::Error::other(error.message().to_owned()))?.decoding;
        let charset = decoding.charset;
        if charset == Charset::Wide(encoding_rs::ISO_2022_JP) {
            return Err(io::Error::other("ISO-2022-JP cannot be read from its middle; convert it with iconv"));
        }
        let is_big_endian =
            charset == Charset::Wide(encoding_rs::UTF_16BE) || charset == Charset::Utf32 { big_endian: true };
        Ok(Self { mark: decoding.mark.len() as u64, unit: charset.unit(), is_big_endian, charset })
    }

    /// The characters of the bytes, if ASCII is not among them as it is.
    fn foreign_table(&self) -> Option<&[Option<char>; 256]> {
        match &self.charset {
            Charset::Table(table) if table[usize::from(b'<')] != Some('<') => Some(table),
            _ => None,
        }
    }

    pub(super) fn narrow(&self, raw: Vec<u8>) -> Vec<u8> {
        if let Some(table) = self.foreign_table() {
            return raw.iter().map(|&byte| narrowed(table[usize::from(byte)].map_or(0x80, u32::from))).collect();
        }
        if self.unit == 1 {
            return raw;
        }
        let append = |code: u32, byte: &u8| (code << 8) | u32::from(*byte);
        let code_of = |unit: &[u8]| match self.is_big_endian {
            true => unit.iter().fold(0, append),
            false => unit.iter().rev().fold(0, append),
        };
        raw.chunks_exact(self.unit).map(|unit| narrowed(code_of(unit))).collect()
    }

    /// Whether some narrowed text is a byte-order mark, as a writer puts before each prolog.
    pub(super) fn is_byte_order_mark(&self, text: &[u8]) -> bool {
        if self.unit == 1 { text == "\u{feff}".as_bytes() } else { text == [narrowed(0xFEFF)] }
    }

    /// The bytes for some ASCII.
    pub(super) fn spell(&self, ascii: &[u8]) -> Vec<u8> {
        let mut raw = Vec::new();
        for &character in ascii {
            let in_table = |table: &[Option<char>; 256]| table.iter().position(|own| *own == Some(character.into()));
            let mut unit = vec![0; self.unit];
            let place = if self.is_big_endian { self.unit - 1 } else { 0 };
            unit[place] = self.foreign_table().and_then(in_table).map_or(character, |byte| byte as u8);
            raw.extend(unit);
        }
        raw
    }

    /// How many bytes so many code units take.
    pub(super) fn bytes_in(&self, units: usize) -> u64 {
        (units * self.unit) as u64
    }

    /// How long some bytes of a file are as UTF-8.
    pub(super) fn text_length(&self, content: &Content, range: Range<u64>) -> io::Result<u64> {
        if self.charset == Charset::Utf8 {
            return Ok(range.end - range.start);
        }
        io::copy(&mut transcoded(content.reader(range), &self.charset), &mut io::sink())
    }
}

/// The name that a tag has from its first byte on.
pub(super) fn name_at(bytes: &[u8]) -> &[u8] {
    let length = bytes.iter().position(|&byte| byte <= b' ' || matches!(byte, b'/' | b'>' | b'<'));
    &bytes[..length.unwrap_or(bytes.len())]
}

/// Goes through a file from some offset on.
pub(super) struct Text<'a> {
    content: &'a Content,
    encoding: &'a Encoding,
    buffer: Vec<u8>,
    /// The offset of the buffer in the file.
    base: u64,
    at: usize,
    /// How many lines end before `buffer[counted]`.
    line: u64,
    counted: usize,
}

impl<'a> Text<'a> {
    pub(super) fn new(content: &'a Content, encoding: &'a Encoding, offset: u64, line: u64) -> Self {
        Self { content, encoding, buffer: Vec::new(), base: offset, at: 0, line, counted: 0 }
    }

    /// At a start tag that has been skimmed before, with its name and its indentation in memory.
    pub(super) fn at_tag(content: &'a Content, encoding: &'a Encoding, offset: u64) -> io::Result<Self> {
        let start = offset.saturating_sub(encoding.bytes_in(LOOK_BACK)).max(encoding.mark);
        let mut text = Self::new(content, encoding, start, 0);
        let distance = offset.saturating_sub(start) as usize / encoding.unit;
        if !text.read_more()? || text.rest().len() <= distance {
            return Err(changed());
        }
        text.advance(distance);
        Ok(text)
    }

    /// Whether `rest` reaches the end of the file.
    pub(super) fn has_all(&self) -> bool {
        self.offset_after(self.rest().len() + 1) > self.content.length
    }

    /// What is in memory of the text from here on.
    pub(super) fn rest(&self) -> &[u8] {
        &self.buffer[self.at..]
    }

    pub(super) fn advance(&mut self, length: usize) {
        self.at += length;
    }

    pub(super) fn offset(&self) -> u64 {
        self.offset_after(0)
    }

    pub(super) fn offset_after(&self, length: usize) -> u64 {
        self.base + self.encoding.bytes_in(self.at + length)
    }

    /// How many lines end before this place.
    pub(super) fn line(&mut self) -> u64 {
        self.line += memchr::memchr_iter(b'\n', &self.buffer[self.counted..self.at]).count() as u64;
        self.counted = self.at;
        self.line
    }

    /// Makes `rest` longer; false at the end of the file.
    pub(super) fn read_more(&mut self) -> io::Result<bool> {
        let start = self.base + self.encoding.bytes_in(self.buffer.len());
        let available = self.content.length.saturating_sub(start) as usize / self.encoding.unit;
        // To double what is unfinished keeps the retries linear.
        let units = available.min(self.rest().len().max(BLOCK as usize));
        if units == 0 {
            return Ok(false);
        }
        self.line();
        let dropped = self.at.saturating_sub(LOOK_BACK);
        self.buffer.drain(..dropped);
        self.base += self.encoding.bytes_in(dropped);
        self.at -= dropped;
        self.counted = self.at;
        let raw = self.content.bytes(start..start + self.encoding.bytes_in(units))?;
        self.buffer.extend(self.encoding.narrow(raw));
        Ok(true)
    }

    /// Moves past the next `closer`; false if the file has none yet.
    pub(super) fn skip_past(&mut self, closer: &[u8]) -> io::Result<bool> {
        loop {
            if let Some(distance) = memchr::memmem::find(self.rest(), closer) {
                self.advance(distance + closer.len());
                return Ok(true);
            }
            self.advance(self.rest().len().saturating_sub(closer.len()));
            if !self.read_more()? {
                return Ok(false);
            }
        }
    }

    /// How much white space comes before this place, if nothing else does on its line.
    pub(super) fn indentation(&self) -> Option<usize> {
        let before = &self.buffer[self.at.saturating_sub(LOOK_BACK)..self.at];
        match before.iter().rposition(|byte| !matches!(byte, b' ' | b'\t')) {
            Some(last) => matches!(before[last], b'\n' | b'\r').then_some(before.len() - last - 1),
            None => (self.base <= self.encoding.mark).then_some(before.len()),
        }
    }

    /// The name of the start tag at this place, as UTF-8.
    pub(super) fn decoded_name(&self) -> io::Result<Vec<u8>> {
        let name = name_at(&self.rest()[1..]);
        if self.encoding.charset == Charset::Utf8 || name.is_ascii() {
            return Ok(name.to_vec());
        }
        let raw = self.content.reader(self.offset_after(1)..self.offset_after(1 + name.len()));
        let mut decoded = Vec::new();
        transcoded(raw, &self.encoding.charset).read_to_end(&mut decoded)?;
        Ok(decoded)
    }
}
