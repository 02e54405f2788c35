//! Works out an input's encoding from its first bytes (XML 1.0, appendix F).

use super::charset::Charset;
use super::transcode::Transcoder;
use crate::base::declaration::{self, starts_declaration};
use crate::base::error::{Error, Place, Result};
use crate::base::lexical::skip_space;
use std::io::{self, Cursor, Read};

/// A declaration is looked for this far, which leaves room for white space before it.
const FARTHEST: usize = 1 << 16;

/// A stream whose first bytes can be looked at. It reads no more than asked, so a live pipe never stalls.
pub(super) struct Peek {
    pub(super) head: Vec<u8>,
    rest: Box<dyn Read + Send>,
    ended: bool,
}

impl Peek {
    pub(super) fn new(rest: Box<dyn Read + Send>) -> Self {
        Self { head: Vec::new(), rest, ended: false }
    }

    /// Reads once; false at the end.
    fn more(&mut self) -> io::Result<bool> {
        let mut block = [0; 512];
        if !self.ended {
            let count = read_some(&mut self.rest, &mut block)?;
            self.head.extend_from_slice(&block[..count]);
            self.ended = count == 0;
        }
        Ok(!self.ended)
    }

    pub(super) fn starts_with(&mut self, magic: &[u8]) -> io::Result<bool> {
        self.read_while(|head| head.len() < magic.len() && magic.starts_with(head))?;
        Ok(self.head.starts_with(magic))
    }

    pub(super) fn read_while(&mut self, wants_more: impl Fn(&[u8]) -> bool) -> io::Result<()> {
        while wants_more(&self.head) && self.more()? {}
        Ok(())
    }

    pub(super) fn first_after_space(&mut self) -> io::Result<Option<u8>> {
        self.read_while(|head| skip_space(head, 0) == head.len() && head.len() < FARTHEST)?;
        Ok(self.head.get(skip_space(&self.head, 0)).copied())
    }

    /// The whole stream from byte `skip` of the head.
    pub(super) fn into_reader(mut self, skip: usize) -> Box<dyn Read + Send> {
        let head = Cursor::new(self.head.split_off(skip));
        if self.ended { Box::new(head) } else { Box::new(head.chain(self.rest)) }
    }
}

/// One successful read.
pub(super) fn read_some(source: &mut dyn Read, buffer: &mut [u8]) -> io::Result<usize> {
    loop {
        match source.read(buffer) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            result => return result,
        }
    }
}

/// How the first bytes say that the input must be read.
pub(super) struct Sniffed {
    pub(super) charset: Charset,
    pub(super) mark_length: usize,
    /// How the declaration contradicts the bytes, which then win.
    pub(super) conflict: Option<String>,
}

const SIGNATURES: [(&[u8], &str, usize); 8] = [
    (b"\xEF\xBB\xBF", "UTF-8", 3),
    (b"\xFF\xFE\0\0", "UTF-32LE", 4),
    (b"\0\0\xFE\xFF", "UTF-32BE", 4),
    (b"\xFF\xFE", "UTF-16LE", 2),
    (b"\xFE\xFF", "UTF-16BE", 2),
    (b"<\0\0\0", "UTF-32LE", 0),
    (b"\0\0\0<", "UTF-32BE", 0),
    (b"\x4C\x6F\xA7\x94", "IBM037", 0),
];

fn signature(peek: &mut Peek) -> io::Result<(&'static str, usize)> {
    for (magic, label, mark_length) in SIGNATURES {
        if peek.starts_with(magic)? {
            return Ok((label, mark_length));
        }
    }
    for first in *b"< \t\r\n" {
        for (magic, label) in [([first, 0], "UTF-16LE"), ([0, first], "UTF-16BE")] {
            if peek.starts_with(&magic)? {
                return Ok((label, 0));
            }
        }
    }
    Ok(("UTF-8", 0))
}

/// The encoding that the declaration names, read in the charset of the signature.
fn declared(peek: &mut Peek, charset: &Charset, mark_length: usize) -> io::Result<Option<String>> {
    loop {
        let whole_units = (peek.head.len() - mark_length) / charset.unit() * charset.unit();
        let mut text = Vec::new();
        match (charset, &peek.head[mark_length..mark_length + whole_units]) {
            (Charset::Utf8, bytes) => text.extend_from_slice(bytes),
            (_, bytes) => _ = Transcoder::new(bytes, charset.clone()).read_to_end(&mut text)?,
        }
        let text = &text[skip_space(&text, 0)..];
        if !starts_declaration(text) && !b"<?xml".starts_with(text) {
            return Ok(None);
        }
        if let Some(end) = memchr::memmem::find(text, b"?>") {
            let name = declaration::parse(&text[..end + 2]).ok().and_then(|parts| parts.encoding);
            return Ok(name.map(|range| String::from_utf8_lossy(&text[range]).into_owned()));
        }
        if peek.head.len() > FARTHEST || !peek.more()? {
            return Ok(None);
        }
    }
}

pub(super) fn sniff(peek: &mut Peek, name: &str, forced: Option<&Charset>) -> Result<Sniffed> {
    let failed = |error| Error::io(name, &error);
    let (label, mark_length) = signature(peek).map_err(failed)?;
    let seen = Charset::named(label).unwrap_or(Charset::Utf8);
    if let Some(forced) = forced {
        // "UTF-16" leaves the byte order to the data.
        let charset = if forced.unit() > 1 && forced.unit() == seen.unit() { seen } else { forced.clone() };
        return Ok(Sniffed { charset, mark_length, conflict: None });
    }
    let Some(claim) = declared(peek, &seen, mark_length).map_err(failed)? else {
        return Ok(Sniffed { charset: seen, mark_length, conflict: None });
    };
    let Some(claimed) = Charset::named(&claim) else {
        let place = Place { file: name.into(), line: 1, column: 1 };
        let message = format!("the declared encoding {claim} is not known; name the right one with --encoding");
        return Err(Error::malformed(message).at(place));
    };
    if mark_length == 0 && seen.unit() == 1 && claimed.unit() == 1 && is_ebcdic(&seen) == is_ebcdic(&claimed) {
        return Ok(Sniffed { charset: claimed, mark_length, conflict: None });
    }
    let conflict =
        (!seen.reads(&claimed)).then(|| format!("the declaration says {claim} but the first bytes are {label}"));
    Ok(Sniffed { charset: seen, mark_length, conflict })
}

fn is_ebcdic(charset: &Charset) -> bool {
    matches!(charset, Charset::Table(table) if table[0x4C] == Some('<'))
}
