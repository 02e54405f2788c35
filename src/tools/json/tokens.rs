//! The form in which records wait for their shapes to be known.
//!
//! An element is a header and then its content. The header has its length, and the distance to its next sibling
//! of the same name, so an array can be written without holding its members. All distances are relative.

use crate::base::error::Result;
use crate::io::SpillBuffer;
use crate::table::survey::PathId;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Tag {
    Element,
    Attribute,
    Text,
    /// A comment or a processing instruction, as it was written.
    Remark,
    /// The name of a record. It comes first.
    Name,
    /// A declaration that a record has from its ancestors. These come last.
    Inherited,
}

/// No earlier sibling has the element's name.
pub(super) const IS_FIRST: u8 = 1;
pub(super) const HAS_CHILDREN: u8 = 2;
/// Some of its own text does more than lay it out.
pub(super) const HAS_TEXT: u8 = 4;
/// Its arrays alone would lose the order of its children, or white space among them that is text.
pub(super) const IS_ORDERED: u8 = 8;
pub(super) const PRESERVES_SPACE: u8 = 16;

/// A tag, a path of 4 bytes, flags, and a length of 6 bytes.
const HEADER: usize = 12;
/// After that, the distance to the next sibling of the name, in 6 bytes.
const ELEMENT_HEADER: usize = HEADER + 6;
const WINDOW: usize = 16 << 10;

#[derive(Clone, Copy)]
pub(super) struct Token {
    pub(super) tag: Tag,
    pub(super) path: PathId,
    pub(super) flags: u8,
    pub(super) content: u64,
    pub(super) end: u64,
    pub(super) next_of_name: Option<u64>,
}

#[inline]
fn header(tag: Tag, path: PathId, length: u64) -> [u8; 16] {
    (tag as u128 | (path as u128) << 8 | u128::from(length) << 48).to_le_bytes()
}

#[inline]
pub(super) fn push(store: &mut SpillBuffer, tag: Tag, path: PathId, value: &[u8]) -> Result<()> {
    store.append_with(|bytes| {
        bytes.extend_from_slice(&header(tag, path, value.len() as u64)[..HEADER]);
        bytes.extend_from_slice(value);
    })
}

#[inline]
pub(super) fn begin_element(store: &mut SpillBuffer, path: PathId) -> Result<()> {
    store.append_with(|bytes| {
        bytes.extend_from_slice(&header(Tag::Element, path, 0));
        bytes.extend_from_slice(&[0; ELEMENT_HEADER - 16]);
    })
}

#[inline]
pub(super) fn end_element(store: &mut SpillBuffer, start: u64, flags: u8) -> Result<()> {
    let length = store.len() - start - ELEMENT_HEADER as u64;
    store.write_at(start + 5, &(u64::from(flags) | length << 8).to_le_bytes()[..7])
}

#[inline]
pub(super) fn link(store: &mut SpillBuffer, earlier: u64, later: u64) -> Result<()> {
    store.write_at(earlier + HEADER as u64, &(later - earlier).to_le_bytes()[..6])
}

/// Reads tokens at any offset of a store, through a piece of it in memory.
pub(super) struct Window<'a> {
    /// None if the piece is all there is.
    store: Option<&'a SpillBuffer>,
    start: u64,
    piece: Vec<u8>,
}

impl<'a> Window<'a> {
    pub(super) fn on(store: &'a SpillBuffer) -> Self {
        Self { store: Some(store), start: 0, piece: Vec::new() }
    }

    /// A copy of a range that starts with a record, and the offset in it at which its last whole record ends.
    pub(super) fn whole_records(store: &SpillBuffer, range: std::ops::Range<u64>) -> Result<(Self, u64)> {
        let length = range.end - range.start;
        let mut end = 0;
        let mut window = Self { store: None, start: 0, piece: vec![0; length as usize] };
        store.read_at(range.start, &mut window.piece)?;
        while end + ELEMENT_HEADER as u64 <= length {
            match window.token(end)?.end {
                next if next <= length => end = next,
                _ => break,
            }
        }
        Ok((window, end))
    }

    #[inline]
    fn bytes(&mut self, at: u64, length: usize) -> Result<&[u8]> {
        if at < self.start || at + length as u64 > self.start + self.piece.len() as u64 {
            self.load(at, length)?;
        }
        Ok(&self.piece[(at - self.start) as usize..][..length])
    }

    #[cold]
    fn load(&mut self, at: u64, length: usize) -> Result<()> {
        let Some(store) = self.store else { return Ok(()) };
        self.piece.resize(length.max(WINDOW).min((store.len() - at) as usize), 0);
        self.start = at;
        store.read_at(at, &mut self.piece)
    }

    #[inline]
    pub(super) fn token(&mut self, at: u64) -> Result<Token> {
        let number = |bytes: &[u8]| {
            let mut word = [0; 8];
            word[..bytes.len()].copy_from_slice(bytes);
            u64::from_le_bytes(word)
        };
        let bytes = self.bytes(at, HEADER)?;
        let tag =
            [Tag::Element, Tag::Attribute, Tag::Text, Tag::Remark, Tag::Name, Tag::Inherited][usize::from(bytes[0])];
        let path = number(&bytes[1..5]) as PathId;
        let flags = bytes[5];
        let length = number(&bytes[6..HEADER]);
        let (size, distance) = match tag {
            Tag::Element => (ELEMENT_HEADER, number(self.bytes(at + HEADER as u64, 6)?)),
            _ => (HEADER, 0),
        };
        let content = at + size as u64;
        Ok(Token {
            tag,
            path,
            flags,
            content,
            end: content + length,
            next_of_name: (distance > 0).then_some(at + distance),
        })
    }

    /// The content of a token that is no element.
    #[inline]
    pub(super) fn value(&mut self, token: &Token) -> Result<&[u8]> {
        self.bytes(token.content, (token.end - token.content) as usize)
    }
}
