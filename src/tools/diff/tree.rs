//! A document or a record as a tree on disk, in which each element has a digest of its meaning.
//!
//! A node is a header and its content. That of an element is its tag and then its children. A tag is its length, and
//! then an entry for the element's name and one for each attribute: see `Named`.

use super::meaning::namespace_of;
use crate::base::error::Result;
use crate::io::{SpillBuffer, SpillReader};
use std::ops::Range;
use twox_hash::XxHash3_128;

/// What else makes no difference.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Tolerance {
    pub(super) order: bool,
    pub(super) padding: bool,
}

pub(super) type Digest = u128;

/// How digests are made.
#[derive(Clone, Copy)]
pub(super) enum Hashing {
    /// By XXH3 under a seed that the author of a document cannot know. No output may depend on their values.
    Quick { seed: u64 },
    /// By BLAKE3, which gives the same in every run.
    Stable,
}

impl Hashing {
    #[inline]
    pub(super) fn digest(self, bytes: &[u8]) -> Digest {
        match self {
            Self::Quick { seed } => XxHash3_128::oneshot_with_seed(seed, bytes),
            Self::Stable => short(blake3::hash(bytes)),
        }
    }
}

fn short(hash: blake3::Hash) -> Digest {
    Digest::from_le_bytes(hash.as_bytes().first_chunk().copied().unwrap_or_default())
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Element,
    Text,
    /// Text that is only white space.
    Blank,
    Instruction,
    /// An element that `--ignore` has matched. Its content is its name, since it still has a position.
    Ignored,
}

/// Of an element: its white space is content.
pub(super) const IS_EXACT: u8 = 1;
/// It has children that are elements or instructions.
pub(super) const HAS_MARKUP: u8 = 2;
/// Of any node, when order makes no difference: the other side has none that equals it.
pub(super) const IS_UNMATCHED: u8 = 4;

/// A header has the kind, the flags, and the length of the content in 6 bytes. Then an element has its digest, and
/// in a tree with `markup` each node has its range of that.
const WORD: usize = 8;
const DIGEST: usize = 16;
const RANGE: usize = 16;

#[derive(Clone)]
pub(super) struct Node {
    pub(super) kind: Kind,
    pub(super) flags: u8,
    pub(super) start: u64,
    pub(super) content: Range<u64>,
    /// Only an element has it from the start.
    pub(super) digest: Digest,
    /// In `Tree::markup`. It is empty for text that is not in one piece there.
    pub(super) markup: Range<u64>,
    /// Among its namesakes, from 1, once `Numbering` has given it one. It stays 0 if there are none.
    pub(super) position: u64,
}

/// The first byte of an entry of a tag.
pub(super) const IS_DECLARATION: u8 = 1;
pub(super) const HAS_WRITTEN_NAME: u8 = 2;
pub(super) const HAS_WRITTEN_VALUE: u8 = 4;

/// An element's name, or an attribute. Its entry has its flags, `meaning`, `value_meaning`, and then each of the other
/// two if a flag says so. All end in a zero.
#[derive(Clone, Copy, Default)]
pub(super) struct Named<'a> {
    pub(super) name: &'a [u8],
    pub(super) value: &'a [u8],
    pub(super) meaning: &'a [u8],
    pub(super) value_meaning: &'a [u8],
    pub(super) is_declaration: bool,
    /// It is an `xsi:type`, whose value is a name.
    pub(super) is_type: bool,
    /// Where its entry starts in the tag.
    pub(super) offset: usize,
}

impl Named<'_> {
    pub(super) fn namespace(&self) -> &[u8] {
        namespace_of(self.meaning)
    }
}

/// What an element has before its children.
pub(super) struct Tag {
    entries: Vec<u8>,
    pub(super) children: Range<u64>,
}

impl Tag {
    /// The entry at an offset, and the offset of the next.
    fn entry(&self, offset: usize) -> Option<(Named<'_>, usize)> {
        let flags = *self.entries.get(offset)?;
        let mut at = offset + 1;
        let mut next = || {
            let rest = &self.entries[at..];
            let length = memchr::memchr(0, rest).unwrap_or(0);
            at += length + 1;
            &rest[..length]
        };
        let meaning = next();
        let value_meaning = next();
        let name = if flags & HAS_WRITTEN_NAME != 0 { next() } else { meaning };
        let is_type = flags & HAS_WRITTEN_VALUE != 0;
        let value = if is_type { next() } else { value_meaning };
        let is_declaration = flags & IS_DECLARATION != 0;
        Some((Named { name, value, meaning, value_meaning, is_declaration, is_type, offset }, at))
    }

    pub(super) fn at(&self, offset: usize) -> Named<'_> {
        self.entry(offset).unwrap_or_default().0
    }

    pub(super) fn own(&self) -> Named<'_> {
        self.at(0)
    }

    fn all_attributes(&self) -> impl Iterator<Item = Named<'_>> {
        std::iter::successors(self.entry(0), |&(_, next)| self.entry(next)).skip(1).map(|(named, _)| named)
    }

    /// Those that are compared.
    pub(super) fn attributes(&self) -> impl Iterator<Item = Named<'_>> {
        self.all_attributes().filter(|own| !own.is_declaration)
    }

    pub(super) fn declarations(&self) -> impl Iterator<Item = Named<'_>> {
        self.all_attributes().filter(|own| own.is_declaration)
    }
}

pub(super) struct Tree {
    pub(super) store: SpillBuffer,
    /// The document as `carried` has it, if differences are to show it.
    pub(super) markup: Option<SpillBuffer>,
    pub(super) tolerance: Tolerance,
    pub(super) hashing: Hashing,
}

impl Tree {
    #[inline]
    pub(super) fn header_length(&self, kind: Kind) -> usize {
        WORD + if kind == Kind::Element { DIGEST } else { 0 } + if self.markup.is_some() { RANGE } else { 0 }
    }

    /// Fills in the header of a node whose content ends where the store does.
    // Each caller knows the kind, which makes most of this a constant.
    #[inline(always)]
    pub(super) fn complete(
        &mut self,
        start: u64,
        kind: Kind,
        flags: u8,
        digest: Digest,
        markup: Range<u64>,
    ) -> Result<()> {
        let header = self.header_length(kind) as u64;
        let length = self.store.len() - start - header;
        let word = kind as u64 | u64::from(flags) << 8 | length << 16;
        if kind == Kind::Element {
            let mut both = [0; WORD + DIGEST];
            both[..WORD].copy_from_slice(&word.to_le_bytes());
            both[WORD..].copy_from_slice(&digest.to_le_bytes());
            self.overwrite(start, both)?;
        } else {
            self.overwrite(start, word.to_le_bytes())?;
        }
        if self.markup.is_some() {
            let range = [markup.start.to_le_bytes(), markup.end.to_le_bytes()];
            self.store.write_at(start + header - RANGE as u64, range.as_flattened())?;
        }
        Ok(())
    }

    /// Nearly all nodes are still in memory when they end.
    #[inline]
    fn overwrite<const N: usize>(&mut self, start: u64, bytes: [u8; N]) -> Result<()> {
        match self.store.tail_from_mut(start).and_then(<[u8]>::first_chunk_mut) {
            Some(place) => *place = bytes,
            None => self.store.write_at(start, &bytes)?,
        }
        Ok(())
    }

    /// The element around all others, which has no name.
    pub(super) fn top(&self) -> Result<Node> {
        self.node(&mut self.reader(0..self.store.len()))
    }

    pub(super) fn reader(&self, range: Range<u64>) -> SpillReader<'_> {
        self.store.reader(range).with_block_size(2 << 10)
    }

    /// Reads a header, and stays before the content.
    pub(super) fn node(&self, nodes: &mut SpillReader) -> Result<Node> {
        let start = nodes.position();
        let word = read_word(nodes)?;
        let kind = [Kind::Element, Kind::Text, Kind::Blank, Kind::Instruction, Kind::Ignored][usize::from(word as u8)];
        let mut digest = 0;
        if kind == Kind::Element {
            digest = Digest::from_le_bytes(nodes.take(DIGEST)?.try_into().unwrap_or_default());
        }
        let markup = if self.markup.is_some() { read_word(nodes)?..read_word(nodes)? } else { 0..0 };
        let content = nodes.position()..nodes.position() + (word >> 16);
        Ok(Node { kind, flags: (word >> 8) as u8, start, content, digest, markup, position: 0 })
    }

    /// Reads on from `node` to the first child.
    pub(super) fn read_tag(element: &Node, nodes: &mut SpillReader) -> Result<Tag> {
        let length = u32::from_le_bytes(nodes.take(4)?.try_into().unwrap_or_default());
        let mut entries = Vec::with_capacity(length as usize);
        nodes.copy(length.into(), |piece| {
            entries.extend_from_slice(piece);
            Ok(())
        })?;
        Ok(Tag { entries, children: nodes.position()..element.content.end })
    }

    pub(super) fn tag(&self, element: &Node) -> Result<Tag> {
        Self::read_tag(element, &mut self.reader(element.content.clone()))
    }

    /// The digest of a node which is no element, from its content.
    pub(super) fn digest_of_leaf(&self, kind: Kind, content: &mut SpillReader, length: u64) -> Result<Digest> {
        let is_trimmed = self.tolerance.padding && kind != Kind::Instruction;
        let mut hasher = blake3::Hasher::new();
        hasher.update(&[u8::from(kind == Kind::Instruction)]);
        // With the hasher as it was after the last byte that is no white space.
        let mut trimmed = None;
        content.copy(length, |mut piece| {
            if is_trimmed && trimmed.is_none() {
                piece = piece.trim_ascii_start();
            }
            let (text, blank) = piece.split_at(if is_trimmed { piece.trim_ascii_end().len() } else { 0 });
            if !text.is_empty() {
                trimmed = Some(hasher.update(text).clone());
            }
            hasher.update(blank);
            Ok(())
        })?;
        Ok(short(trimmed.as_ref().unwrap_or(&hasher).finalize()))
    }

    pub(super) fn mark_unmatched(&mut self, start: u64) -> Result<()> {
        let mut flags = [0];
        self.store.read_at(start + 1, &mut flags)?;
        self.store.write_at(start + 1, &[flags[0] | IS_UNMATCHED])
    }

    /// Whether the white space in an element is compared.
    pub(super) fn compares_blanks(&self, element: &Node) -> bool {
        element.flags & IS_EXACT != 0 && !self.tolerance.padding
    }
}

fn read_word(nodes: &mut SpillReader) -> Result<u64> {
    Ok(u64::from_le_bytes(nodes.take(WORD)?.try_into().unwrap_or_default()))
}

/// A step of a walk through an element.
pub(super) enum Visit<'a> {
    Start(&'a Tag),
    End,
    /// Any other node that counts.
    Leaf(&'a Node),
}

impl Tree {
    /// Goes through all that an element holds, in document order.
    pub(super) fn walk_content(&self, element: &Node, mut take: impl FnMut(Visit) -> Result<()>) -> Result<()> {
        let mut nodes = self.reader(self.tag(element)?.children);
        let mut open = Vec::new();
        while !nodes.is_empty() {
            let node = self.node(&mut nodes)?;
            if node.kind == Kind::Element {
                take(Visit::Start(&Self::read_tag(&node, &mut nodes)?))?;
                open.push(node);
            } else {
                let is_indentation = node.kind == Kind::Blank && !self.compares_blanks(open.last().unwrap_or(element));
                if !is_indentation && node.kind != Kind::Ignored {
                    take(Visit::Leaf(&node))?;
                }
                nodes.skip(node.content.end - node.content.start);
            }
            while open.pop_if(|ended| ended.content.end == nodes.position()).is_some() {
                take(Visit::End)?;
            }
        }
        Ok(())
    }

    /// The digest of any node.
    pub(super) fn digest(&self, node: &Node) -> Result<Digest> {
        if node.kind == Kind::Element {
            return Ok(node.digest);
        }
        self.digest_of_leaf(node.kind, &mut self.reader(node.content.clone()), node.content.end - node.content.start)
    }
}
