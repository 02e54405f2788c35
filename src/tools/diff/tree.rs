//! A document or a record as a tree on disk, in which each element has a digest of its meaning.
//!
//! Two elements have equal digests just if `canonical` would give them equal ones, unless `Tolerance` says more.
//! A node is a header and its content. That of an element is its name, its attributes and its children.

use crate::base::error::Result;
use crate::io::{SpillBuffer, SpillReader};
use std::ops::Range;

/// What else makes no difference.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Tolerance {
    pub(super) order: bool,
    pub(super) padding: bool,
}

/// The start of a BLAKE3 hash.
pub(super) type Digest = u128;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Element,
    Text,
    /// Text that is only white space.
    Blank,
    Instruction,
}

/// Of an element: its blank children count.
pub(super) const BLANKS_COUNT: u8 = 1;
/// It has children that are elements or instructions.
pub(super) const HAS_MARKUP: u8 = 2;
pub(super) const HAS_SEVERAL_TEXTS: u8 = 4;
/// Of any node, when order makes no difference: the other side has none that equals it.
pub(super) const IS_UNMATCHED: u8 = 8;

/// The kind, the flags, and the length of the content in 6 bytes.
pub(super) const HEADER: u64 = 8;
/// After that an element has its digest, and its position among its namesakes, or 0 if it has none.
pub(super) const ELEMENT_HEADER: u64 = HEADER + 16 + 8;

#[derive(Clone)]
pub(super) struct Node {
    pub(super) kind: Kind,
    pub(super) flags: u8,
    pub(super) start: u64,
    pub(super) content: Range<u64>,
    /// These two only for an element.
    pub(super) digest: Digest,
    pub(super) position: u64,
}

/// A name or an attribute, as it is written and as it is compared.
#[derive(Clone, Default)]
pub(super) struct Named {
    pub(super) name: Vec<u8>,
    pub(super) value: Vec<u8>,
    /// Empty for the declaration of a namespace.
    pub(super) meaning: Vec<u8>,
    pub(super) value_meaning: Vec<u8>,
}

/// What an element has before its children.
pub(super) struct Tag {
    pub(super) own: Named,
    pub(super) attributes: Vec<Named>,
    pub(super) children: Range<u64>,
}

pub(super) fn digest_of(bytes: &[u8]) -> Digest {
    short(blake3::hash(bytes))
}

fn short(hash: blake3::Hash) -> Digest {
    Digest::from_le_bytes(hash.as_bytes().first_chunk().copied().unwrap_or_default())
}

pub(super) fn header(kind: Kind, flags: u8, length: u64) -> [u8; HEADER as usize] {
    (kind as u64 | u64::from(flags) << 8 | length << 16).to_le_bytes()
}

pub(super) struct Tree {
    pub(super) store: SpillBuffer,
    pub(super) tolerance: Tolerance,
}

impl Tree {
    /// The element around all others, which has no name.
    pub(super) fn top(&self) -> Result<Node> {
        Self::node(&mut self.reader(0..self.store.len()))
    }

    pub(super) fn reader(&self, range: Range<u64>) -> SpillReader<'_> {
        self.store.reader(range).with_block_size(2 << 10)
    }

    /// Reads a header, and stays before the content.
    pub(super) fn node(nodes: &mut SpillReader) -> Result<Node> {
        let start = nodes.position();
        let word = u64::from_le_bytes(nodes.take(HEADER as usize)?.try_into().unwrap_or_default());
        let kind = [Kind::Element, Kind::Text, Kind::Blank, Kind::Instruction][word as usize & 3];
        let (mut digest, mut position) = (0, 0);
        if kind == Kind::Element {
            digest = Digest::from_le_bytes(nodes.take(16)?.try_into().unwrap_or_default());
            position = u64::from_le_bytes(nodes.take(8)?.try_into().unwrap_or_default());
        }
        let content = nodes.position()..nodes.position() + (word >> 16);
        Ok(Node { kind, flags: (word >> 8) as u8, start, content, digest, position })
    }

    /// Reads on from `node` to the first child.
    pub(super) fn read_tag(element: &Node, nodes: &mut SpillReader) -> Result<Tag> {
        let mut all = Vec::new();
        for _ in 0..nodes.number()? {
            let mut next = || nodes.bytes().map(<[u8]>::to_vec);
            let (name, value, meaning, value_meaning) = (next()?, next()?, next()?, next()?);
            // A meaning is stored only where it differs, after a byte that says so.
            let unless_same = |stored: Vec<u8>, written: &[u8]| stored.get(1..).unwrap_or(written).to_vec();
            all.push(Named {
                meaning: unless_same(meaning, &name),
                value_meaning: unless_same(value_meaning, &value),
                name,
                value,
            });
        }
        let attributes = all.split_off(all.len().min(1));
        Ok(Tag { own: all.pop().unwrap_or_default(), attributes, children: nodes.position()..element.content.end })
    }

    pub(super) fn tag(&self, element: &Node) -> Result<Tag> {
        Self::read_tag(element, &mut self.reader(element.content.clone()))
    }

    pub(super) fn copy(&self, range: Range<u64>, take: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        self.store.copy(range, take)
    }

    /// That of a node which is no element, from its content.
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
}

/// A step of a walk through an element.
pub(super) enum Visit<'a> {
    Start(&'a Node, &'a Tag),
    /// With the element's name.
    End(&'a [u8]),
    /// Any other node, and whether it counts.
    Leaf(&'a Node, bool),
}

impl Tree {
    /// Goes through an element in document order.
    pub(super) fn walk(&self, element: &Node, mut take: impl FnMut(Visit) -> Result<()>) -> Result<()> {
        let (mut nodes, mut open) = (self.reader(element.start..element.content.end), Vec::<(Node, Vec<u8>)>::new());
        while !nodes.is_empty() {
            let node = Self::node(&mut nodes)?;
            if node.kind == Kind::Element {
                let tag = Self::read_tag(&node, &mut nodes)?;
                take(Visit::Start(&node, &tag))?;
                open.push((node, tag.own.name));
            } else {
                let blanks_count = open.last().is_some_and(|(parent, _)| parent.flags & BLANKS_COUNT != 0);
                take(Visit::Leaf(&node, node.kind != Kind::Blank || blanks_count))?;
                nodes.skip(node.content.end - node.content.start);
            }
            while let Some((_, name)) = open.pop_if(|(ended, _)| ended.content.end == nodes.position()) {
                take(Visit::End(&name))?;
            }
        }
        Ok(())
    }

    /// That of any node.
    pub(super) fn digest(&self, node: &Node) -> Result<Digest> {
        if node.kind == Kind::Element {
            return Ok(node.digest);
        }
        self.digest_of_leaf(node.kind, &mut self.reader(node.content.clone()), node.content.end - node.content.start)
    }
}
