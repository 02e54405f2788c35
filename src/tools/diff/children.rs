//! Reads the children of an element of a tree, as far as they count.

use super::tree::{Digest, IS_UNMATCHED, Kind, Node, Tree};
use crate::base::error::Result;
use std::hash::BuildHasher;
use std::ops::Range;

/// An element is told from its namesakes by no more attributes and children.
const MOST_FEATURES: usize = 48;

/// The children that are still to come.
#[derive(Clone)]
pub(super) struct Children {
    rest: Range<u64>,
    /// White space counts as a child.
    has_blanks: bool,
    /// Only those count that the other side has no equal for.
    pub(super) are_unmatched: bool,
}

impl Children {
    pub(super) fn new(rest: Range<u64>, has_blanks: bool) -> Self {
        Self { rest, has_blanks, are_unmatched: false }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.rest.is_empty()
    }

    pub(super) fn bytes(&self) -> u64 {
        self.rest.end - self.rest.start
    }

    /// Hands over each with its digest, and what then remains, for as long as `take` returns true.
    pub(super) fn each(&self, tree: &Tree, mut take: impl FnMut(Node, &Self) -> Result<bool>) -> Result<()> {
        let mut nodes = tree.reader(self.rest.clone()).with_block_size(16 << 10);
        let mut after = self.clone();
        while !nodes.is_empty() {
            let mut node = tree.node(&mut nodes)?;
            let length = node.content.end - node.content.start;
            after.rest.start = node.content.end;
            let counts = node.kind != Kind::Ignored
                && (node.kind != Kind::Blank || self.has_blanks)
                && (!self.are_unmatched || node.flags & IS_UNMATCHED != 0);
            if counts && node.kind != Kind::Element {
                node.digest = tree.digest_of_leaf(node.kind, &mut nodes, length)?;
            } else {
                nodes.skip(length);
            }
            if counts && !take(node, &after)? {
                break;
            }
        }
        Ok(())
    }

    /// Up to so many of the next ones.
    pub(super) fn window(&self, tree: &Tree, most: usize) -> Result<Window> {
        let mut window = Window { nodes: Vec::new(), is_all: true };
        self.each(tree, |node, _| {
            window.is_all = window.nodes.len() < most;
            if window.is_all {
                window.nodes.push(node);
            }
            Ok(window.is_all)
        })?;
        Ok(window)
    }

    /// Leaves those that follow this one.
    pub(super) fn go_past(&mut self, child: &Node) {
        self.rest.start = child.content.end;
    }

    pub(super) fn clear(&mut self) {
        self.rest.start = self.rest.end;
    }
}

pub(super) struct Window {
    pub(super) nodes: Vec<Node>,
    /// No child follows them.
    pub(super) is_all: bool,
}

/// What two versions of a node may be known by.
pub(super) struct Likeness {
    /// Only nodes with the same can be versions of each other.
    pub(super) name: Digest,
    /// Hashes of its attributes and its first children.
    pub(super) features: Vec<u64>,
}

impl Likeness {
    pub(super) fn of(node: &Node, tree: &Tree) -> Result<Self> {
        if node.kind != Kind::Element {
            return Ok(Self { name: (node.kind == Kind::Instruction).into(), features: Vec::new() });
        }
        let tag = tree.tag(node)?;
        let hasher = foldhash::quality::FixedState::default();
        let attributes = tag.attributes().take(MOST_FEATURES / 2);
        let mut features: Vec<_> = attributes.map(|own| hasher.hash_one((own.meaning, own.value_meaning))).collect();
        Children::new(tag.children.clone(), tree.compares_blanks(node)).each(tree, |child, _| {
            features.push(child.digest as u64);
            Ok(features.len() < MOST_FEATURES)
        })?;
        features.sort_unstable();
        features.dedup();
        Ok(Self { name: tree.hashing.digest(tag.own().meaning), features })
    }

    /// 0 if the two cannot be versions of one node, and else more for each feature that they share.
    pub(super) fn score(&self, other: &Self) -> u32 {
        if self.name != other.name {
            return 0;
        }
        1 + self.features.iter().filter(|feature| other.features.binary_search(feature).is_ok()).count() as u32
    }
}
