//! `-i`: turns a tool's UTF-8 back into the spelling of the file that it replaces.
//!
//! It fails unless it has passed on every byte, and all of them were text that XML allows.

use super::Filter;
use super::encoding::Encoding;
use super::markup::{Lexer, Syntax};
use super::references::References;
use crate::base::error::{Error, Result};
use crate::base::lexical::first_illegal;
use crate::io::charset::Charset;
use crate::io::compress::Compression;
use crate::io::source::{Bytes, Input};
use crate::io::spill::Budget;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

/// How the new content of a file is spelt.
#[derive(Clone, Copy)]
pub(crate) enum Spelling<'a> {
    /// As the old one was, which is in this charset if one is forced.
    Own(Option<&'a Charset>),
    /// As the tool writes it.
    Canonical,
}

pub(in crate::io) struct Restorer {
    references: References,
    /// What every line of the file ends in, unless that is LF.
    line_end: Option<&'static [u8]>,
    is_after_cr: bool,
    /// UTF-8 that has yet to be encoded.
    text: Vec<u8>,
    lexer: Lexer,
    encoding: Encoding,
    /// The byte-order mark, until it is written.
    mark: Vec<u8>,
    /// What is still to come of a declaration that names another encoding than UTF-8.
    declaration: Vec<u8>,
    /// The rest of the file, for as long as the output equals it.
    original: Option<BufReader<Bytes>>,
    /// Writing its text back gives the bytes that the file has.
    is_faithful: bool,
}

fn illegal() -> io::Error {
    io::Error::other("the result has bytes that XML forbids")
}

/// The line end that a text has throughout, unless that is LF.
fn only_line_end(text: &mut BufReader<Bytes>) -> io::Result<Option<&'static [u8]>> {
    let mut feeds = 0;
    let mut returns = 0;
    let mut pairs = 0;
    let mut last = 0;
    while let bytes @ [first, ..] = text.fill_buf()? {
        pairs += memchr::memmem::find_iter(bytes, b"\r\n").count() + usize::from([last, *first] == *b"\r\n");
        feeds += memchr::memchr_iter(b'\n', bytes).count();
        returns += memchr::memchr_iter(b'\r', bytes).count();
        if feeds > pairs {
            return Ok(None);
        }
        let length = bytes.len();
        last = bytes[length - 1];
        text.consume(length);
    }
    Ok(if feeds > 0 { Some(b"\r\n") } else { (returns > 0).then_some(b"\r") })
}

impl Restorer {
    /// With the compression that the file has.
    pub(in crate::io) fn of(path: &Path, spelling: Spelling, budget: &Budget) -> Result<(Self, Option<Compression>)> {
        let failed = |error| Error::io(path.display(), &error);
        let mut restorer = Self {
            references: References::default(),
            line_end: None,
            is_after_cr: false,
            text: Vec::new(),
            lexer: Lexer::default(),
            encoding: Encoding::Utf8,
            mark: Vec::new(),
            declaration: Vec::new(),
            original: Some(BufReader::new(Input::file(path).open_bytes(budget)?)),
            is_faithful: true,
        };
        let Spelling::Own(forced) = spelling else {
            return Ok((restorer, Input::file(path).open(Some(&Charset::Utf8), budget)?.decoding.compression));
        };
        let opened = Input::file(path).open(forced, budget)?;
        let decoding = opened.decoding;
        let mut text = opened.body.into_reader();
        let mut head = Vec::new();
        text.by_ref().take(1024).read_to_end(&mut head).map_err(failed)?;
        if decoding.charset != Charset::Utf8 && head.starts_with(b"<?xml") {
            restorer.declaration = head[..memchr::memmem::find(&head, b"?>").unwrap_or(0)].to_vec();
        }
        let whole: Bytes = Box::new(io::Cursor::new(head).chain(text));
        restorer.line_end = only_line_end(&mut BufReader::new(whole)).map_err(failed)?;
        restorer.mark = decoding.mark;
        restorer.encoding = Encoding::of(&decoding.charset);
        let open = || Input::file(path).open_bytes(budget).map_err(io::Error::other);
        restorer.is_faithful = restorer.encoding.learn(open).map_err(failed)?;
        Ok((restorer, decoding.compression))
    }

    /// Takes bytes without marks.
    fn write(&mut self, bytes: &[u8], out: &mut Vec<u8>) -> io::Result<()> {
        let shared = self.declaration.len().min(bytes.len());
        if !self.declaration.drain(..shared).eq(bytes[..shared].iter().copied()) {
            return Err(io::Error::other(
                "the result lacks the declaration of the file's encoding; use -o, which writes UTF-8",
            ));
        }
        for line in bytes.split_inclusive(|&byte| byte == b'\n' && self.line_end.is_some()) {
            let is_after_cr = std::mem::replace(&mut self.is_after_cr, line.ends_with(b"\r"));
            match (line, self.line_end) {
                ([start @ .., b'\n'], Some(end)) if start.last().map_or(!is_after_cr, |&last| last != b'\r') => {
                    self.text.extend([start, end].concat())
                }
                _ => self.text.extend_from_slice(line),
            }
        }
        out.append(&mut self.mark);
        self.encode(out)?;
        let mut rest = &out[..];
        let mut is_equal = true;
        while let Some(original) = self.original.as_mut().filter(|_| is_equal && !rest.is_empty()) {
            let known = original.fill_buf()?;
            let length = known.len().min(rest.len());
            is_equal = length > 0 && rest.split_off(..length) == Some(&known[..length]);
            original.consume(length);
        }
        if !is_equal {
            self.original = None;
        }
        Ok(())
    }

    fn encode(&mut self, out: &mut Vec<u8>) -> io::Result<()> {
        let length = first_illegal(&self.text).unwrap_or(self.text.len());
        // What is left may be the start of a character, which has three bytes at most.
        if self.text.len() - length > 3 {
            return Err(illegal());
        }
        if let Encoding::Utf8 = self.encoding {
            out.extend(self.text.drain(..length));
            return Ok(());
        }
        let text = str::from_utf8(&self.text[..length]).map_err(|_| illegal())?;
        for character in text.chars() {
            let syntax = self.lexer.step(u32::from(character).min(0xFF) as u8);
            if self.encoding.push(character, out) {
                continue;
            }
            let reference = match syntax {
                Syntax::Text | Syntax::Value(_) => format!("&#{};", u32::from(character)),
                Syntax::CData => format!("]]>&#{};<![CDATA[", u32::from(character)),
                _ => {
                    return Err(io::Error::other(format!(
                        "its encoding lacks {character}, and a name or a comment cannot hold a reference; use -o, which writes UTF-8"
                    )));
                }
            };
            reference.chars().for_each(|character| _ = self.encoding.push(character, out));
        }
        self.text.drain(..length);
        Ok(())
    }
}

impl Filter for Restorer {
    fn push(&mut self, bytes: &[u8], out: &mut Vec<u8>) -> io::Result<()> {
        let mut unmarked = Vec::with_capacity(bytes.len());
        self.references.push(bytes, &mut unmarked)?;
        self.write(&unmarked, out)
    }

    fn finish(&mut self, out: &mut Vec<u8>) -> io::Result<bool> {
        let mut rest = Vec::new();
        self.references.finish(&mut rest)?;
        self.write(&rest, out)?;
        if !self.text.is_empty() {
            return Err(illegal());
        }
        let differs = match &mut self.original {
            Some(original) => !original.fill_buf()?.is_empty(),
            None => true,
        };
        if differs && !self.is_faithful {
            return Err(io::Error::other(
                "characters outside the edit would be spelt with other bytes; use -o, which writes UTF-8",
            ));
        }
        Ok(differs)
    }
}
