//! `-i`: turns a tool's UTF-8 back into the spelling of the file that it replaces.
//!
//! Paths must see what an entity stands for, so the reader expands it as ever, but between two *marks* made of
//! bytes that XML forbids. Where all that lay between them has come through unchanged, the reference is put back.

use super::Filter;
use super::markup::{Lexer, Syntax};
use crate::base::error::{Error, Result};
use crate::io::charset::Charset;
use crate::io::compress::Compression;
use crate::io::source::{Bytes, Input};
use crate::io::spill::Budget;
use encoding_rs::{Encoder, EncoderResult};
use foldhash::HashMap;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

const OPENS: u8 = 1;
const CLOSES: u8 = 2;
const MARK_END: u8 = 3;
/// A longer expansion is written out.
const LONGEST_EXPANSION: usize = 8 << 20;

pub(crate) fn opening_mark(name: &[u8]) -> Vec<u8> {
    [&[OPENS], name, &[MARK_END]].concat()
}

/// `checksum` is the CRC-32 of the expansion.
pub(crate) fn closing_mark(checksum: u32) -> Vec<u8> {
    [&[CLOSES], checksum.to_string().as_bytes(), &[MARK_END]].concat()
}

#[derive(Default)]
struct References {
    /// The start of a mark.
    mark: Vec<u8>,
    /// The name of the open entity, and what has come since.
    open: Option<(Vec<u8>, Vec<u8>)>,
}

impl References {
    fn give_up(&mut self, out: &mut Vec<u8>) {
        out.extend(self.open.take().map(|(_, expansion)| expansion).unwrap_or_default());
    }

    fn push(&mut self, mut bytes: &[u8], out: &mut Vec<u8>) {
        while !bytes.is_empty() {
            if self.mark.is_empty() {
                let plain;
                (plain, bytes) = bytes.split_at(memchr::memchr2(OPENS, CLOSES, bytes).unwrap_or(bytes.len()));
                self.open.as_mut().map_or(&mut *out, |(_, expansion)| expansion).extend_from_slice(plain);
            }
            let part;
            (part, bytes) = bytes.split_at(memchr::memchr(MARK_END, bytes).map_or(bytes.len(), |end| end + 1));
            self.mark.extend_from_slice(part);
            if self.mark.ends_with(&[MARK_END]) {
                let mark = std::mem::take(&mut self.mark);
                if let Some((name, _)) =
                    self.open.take_if(|(_, expansion)| closing_mark(crc32fast::hash(expansion)) == mark)
                {
                    out.extend([b"&", &name[..], b";"].concat());
                }
                self.give_up(out);
                self.open = (mark[0] == OPENS).then(|| (mark[1..mark.len() - 1].to_vec(), Vec::new()));
            }
        }
        if self.open.as_ref().is_some_and(|(_, expansion)| expansion.len() > LONGEST_EXPANSION) {
            self.give_up(out);
        }
    }
}

enum Encoding {
    Utf8,
    /// The bytes of a unit, and whether the highest comes first.
    Unicode(usize, bool),
    Table(HashMap<char, u8>, bool),
    Legacy(Encoder),
}

impl Encoding {
    fn of(charset: &Charset) -> Self {
        match charset {
            Charset::Utf8 => Self::Utf8,
            Charset::Utf32 { big_endian } => Self::Unicode(4, *big_endian),
            Charset::Wide(encoding) if charset.unit() == 2 => Self::Unicode(2, *encoding == encoding_rs::UTF_16BE),
            Charset::Wide(encoding) => Self::Legacy(encoding.new_encoder()),
            Charset::Table(table) => {
                let bytes = table.iter().zip(0..=255).filter_map(|(character, byte)| character.zip(Some(byte)));
                Self::Table(bytes.collect(), table[usize::from(b'<')] == Some('<'))
            }
        }
    }

    /// False if it lacks the character.
    #[inline]
    fn push(&mut self, character: char, out: &mut Vec<u8>) -> bool {
        match self {
            Self::Utf8 => out.extend(character.encode_utf8(&mut [0; 4]).bytes()),
            Self::Table(_, true) if character.is_ascii() => out.push(character as u8),
            Self::Table(bytes, _) => return bytes.get(&character).map(|&byte| out.push(byte)).is_some(),
            Self::Unicode(2, is_big) => {
                out.extend(
                    character
                        .encode_utf16(&mut [0; 2])
                        .iter()
                        .flat_map(|unit| if *is_big { unit.to_be_bytes() } else { unit.to_le_bytes() }),
                );
            }
            Self::Unicode(_, is_big) => {
                out.extend(if *is_big { u32::to_be_bytes } else { u32::to_le_bytes }(character.into()))
            }
            // The web writes these three as other characters that look alike.
            Self::Legacy(encoder)
                if matches!(character, '¥' | '‾' | '−')
                    && ["Shift_JIS", "EUC-JP"].contains(&encoder.encoding().name()) =>
            {
                return false;
            }
            Self::Legacy(encoder) => {
                let mut bytes = [0; 16];
                let (result, _, length) =
                    encoder.encode_from_utf8_without_replacement(character.encode_utf8(&mut [0; 4]), &mut bytes, false);
                out.extend_from_slice(&bytes[..length]);
                return result == EncoderResult::InputEmpty;
            }
        }
        true
    }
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
}

/// The line end that a text has throughout, unless that is LF.
fn only_line_end(text: &mut BufReader<Bytes>) -> io::Result<Option<&'static [u8]>> {
    let (mut feeds, mut returns, mut pairs, mut last) = (0, 0, 0, 0);
    while let bytes @ [first, ..] = text.fill_buf()? {
        pairs += memchr::memmem::find_iter(bytes, b"\r\n").count() + usize::from([last, *first] == *b"\r\n");
        (feeds, returns) =
            (feeds + memchr::memchr_iter(b'\n', bytes).count(), returns + memchr::memchr_iter(b'\r', bytes).count());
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
    pub(in crate::io) fn of(
        path: &Path,
        forced: Option<&Charset>,
        budget: &Budget,
    ) -> Result<(Self, Option<Compression>)> {
        let (opened, failed) = (Input::file(path).open(forced, budget)?, |error| Error::io(path.display(), &error));
        let (decoding, mut text, mut head) = (opened.decoding, BufReader::new(opened.body.into_reader()), Vec::new());
        text.by_ref().take(1024).read_to_end(&mut head).map_err(failed)?;
        let is_declared = decoding.charset != Charset::Utf8 && head.starts_with(b"<?xml");
        let declaration = head[..memchr::memmem::find(&head, b"?>").filter(|_| is_declared).unwrap_or(0)].to_vec();
        let line_end =
            only_line_end(&mut BufReader::new(Box::new(io::Cursor::new(head).chain(text)))).map_err(failed)?;
        let (original, (references, text, lexer)) =
            (Some(BufReader::new(Input::file(path).open_bytes(budget)?)), Default::default());
        let encoding = Encoding::of(&decoding.charset);
        Ok((
            Self {
                references,
                line_end,
                is_after_cr: false,
                text,
                lexer,
                encoding,
                mark: decoding.mark,
                declaration,
                original,
            },
            decoding.compression,
        ))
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
        if let Encoding::Utf8 = self.encoding {
            out.append(&mut self.text)
        } else {
            self.encode(out)?
        }
        let (mut rest, mut is_equal) = (&out[..], true);
        while let Some(original) = self.original.as_mut().filter(|_| is_equal && !rest.is_empty()) {
            let known = original.fill_buf()?;
            let length = known.len().min(rest.len());
            is_equal = length > 0 && rest.split_off(..length) == Some(&known[..length]);
            original.consume(length);
        }
        self.original.take_if(|_| !is_equal);
        Ok(())
    }

    fn encode(&mut self, out: &mut Vec<u8>) -> io::Result<()> {
        let text = self.text.utf8_chunks().next().map_or("", |chunk| chunk.valid());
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
        let length = text.len();
        self.text.drain(..length);
        Ok(())
    }
}

impl Filter for Restorer {
    fn push(&mut self, bytes: &[u8], out: &mut Vec<u8>) -> io::Result<()> {
        let mut unmarked = Vec::with_capacity(bytes.len());
        self.references.push(bytes, &mut unmarked);
        self.write(&unmarked, out)
    }

    fn finish(&mut self, out: &mut Vec<u8>) -> io::Result<bool> {
        let mut rest = Vec::new();
        self.references.give_up(&mut rest);
        self.write(&rest, out)?;
        self.original.as_mut().map_or(Ok(true), |original| Ok(!original.fill_buf()?.is_empty()))
    }
}
