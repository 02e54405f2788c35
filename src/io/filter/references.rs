//! `-i`: puts entity references back.
//!
//! Paths must see what an entity stands for, so the reader expands it as ever, but between two *marks* made of
//! bytes that XML forbids. Where all that lay between them has come through unchanged, the reference is put back.

use crate::base::lexical::is_name;
use std::io;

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

/// Bytes that only look like the start of a mark would swallow all that follows them.
fn stray_mark() -> io::Error {
    io::Error::other("the result has a control character that XML forbids")
}

/// Some whole events with their entities expanded, and no marks.
pub(crate) fn without_marks(mut bytes: &[u8]) -> Vec<u8> {
    let mut plain = Vec::with_capacity(bytes.len());
    while let Some(start) = memchr::memchr2(OPENS, CLOSES, bytes) {
        plain.extend_from_slice(&bytes[..start]);
        bytes = memchr::memchr(MARK_END, &bytes[start..]).map_or(&[], |length| &bytes[start + length + 1..]);
    }
    plain.extend_from_slice(bytes);
    plain
}

type Keeps<'a> = &'a mut dyn FnMut(&[u8], &[u8]) -> bool;

#[derive(Default)]
pub(crate) struct References {
    /// The start of a mark.
    mark: Vec<u8>,
    /// The name of the open entity, and what has come since.
    open: Option<(Vec<u8>, Vec<u8>)>,
}

impl References {
    fn give_up(&mut self, out: &mut Vec<u8>) {
        out.extend(self.open.take().map(|(_, expansion)| expansion).unwrap_or_default());
    }

    pub(crate) fn is_in_entity(&self) -> bool {
        self.open.is_some() || !self.mark.is_empty()
    }

    /// Whether `push` would append just these bytes.
    #[inline]
    pub(crate) fn leaves_alone(&self, bytes: &[u8]) -> bool {
        !self.is_in_entity() && memchr::memchr2(OPENS, CLOSES, bytes).is_none()
    }

    /// Takes bytes that are cut anywhere, and appends them without their marks.
    pub(crate) fn push(&mut self, bytes: &[u8], out: &mut Vec<u8>) -> io::Result<()> {
        self.push_where(bytes, out, &mut |_, _| true)
    }

    /// Like `push`, but a reference is put back only if `keeps` accepts its name and its expansion.
    pub(crate) fn push_where(&mut self, mut bytes: &[u8], out: &mut Vec<u8>, keeps: Keeps) -> io::Result<()> {
        while !bytes.is_empty() {
            if self.mark.is_empty() {
                let (plain, rest) = bytes.split_at(memchr::memchr2(OPENS, CLOSES, bytes).unwrap_or(bytes.len()));
                bytes = rest;
                match &mut self.open {
                    Some((_, expansion)) => expansion.extend_from_slice(plain),
                    None => out.extend_from_slice(plain),
                }
            }
            let (part, rest) = bytes.split_at(memchr::memchr(MARK_END, bytes).map_or(bytes.len(), |end| end + 1));
            bytes = rest;
            if part.contains(&b'<') {
                return Err(stray_mark());
            }
            self.mark.extend_from_slice(part);
            if self.mark.ends_with(&[MARK_END]) {
                self.take_mark(out, keeps)?;
            }
        }
        if self.open.as_ref().is_some_and(|(_, expansion)| expansion.len() > LONGEST_EXPANSION) {
            self.give_up(out);
        }
        Ok(())
    }

    fn take_mark(&mut self, out: &mut Vec<u8>, keeps: Keeps) -> io::Result<()> {
        let mark = std::mem::take(&mut self.mark);
        let opened = match &mark[..] {
            [OPENS, name @ .., MARK_END] if is_name(name) => Some(name.to_vec()),
            [CLOSES, digits @ .., MARK_END] if digits.iter().all(u8::is_ascii_digit) => None,
            _ => return Err(stray_mark()),
        };
        let is_unchanged = |expansion: &[u8]| closing_mark(crc32fast::hash(expansion)) == mark;
        if let Some((name, _)) =
            self.open.take_if(|(name, expansion)| is_unchanged(expansion) && keeps(name, expansion))
        {
            out.extend([b"&", &name[..], b";"].concat());
        }
        self.give_up(out);
        self.open = opened.map(|name| (name, Vec::new()));
        Ok(())
    }

    pub(crate) fn finish(&mut self, out: &mut Vec<u8>) -> io::Result<()> {
        self.give_up(out);
        if self.mark.is_empty() { Ok(()) } else { Err(stray_mark()) }
    }
}
