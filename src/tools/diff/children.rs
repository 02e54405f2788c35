//! Reads the children of an element of a tree, as far as they count.

use super::tree::{BLANKS_COUNT, Digest, HAS_SEVERAL_TEXTS, IS_UNMATCHED, Kind, Node, Tree, digest_of};
use crate::base::error::Result;
use std::hash::BuildHasher;
use std::ops::Range;

/// An element is told from its namesakes by no more attributes and children.
const MOST_FEATURES: usize = 48;

/// The children that are still to come.
#[derive(Clone)]
pub(super) struct Children {
    rest: Range<u64>,
    parent_flags: u8,
    /// How many texts came before.
    texts: u64,
    /// Only those count that the other side has no equal for.
    pub(super) are_unmatched: bool,
}

impl Children {
    pub(super) fn of(parent: &Node, rest: Range<u64>) -> Self {
        Self { rest, parent_flags: parent.flags, texts: 0, are_unmatched: false }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.rest.is_empty()
    }

    pub(super) fn bytes(&self) -> u64 {
        self.rest.end - self.rest.start
    }

    /// Hands over each with its digest and position, and what then remains, for as long as `take` returns true.
    pub(super) fn each(&self, tree: &Tree, mut take: impl FnMut(Node, &Self) -> Result<bool>) -> Result<()> {
        let (mut nodes, mut after) = (tree.reader(self.rest.clone()).with_block_size(16 << 10), self.clone());
        while !nodes.is_empty() {
            let mut node = Tree::node(&mut nodes)?;
            let length = node.content.end - node.content.start;
            after.rest.start = node.content.end;
            if matches!(node.kind, Kind::Text | Kind::Blank) {
                after.texts += 1;
                node.position = if self.parent_flags & HAS_SEVERAL_TEXTS != 0 { after.texts } else { 0 };
            }
            let counts = (node.kind != Kind::Blank || self.parent_flags & BLANKS_COUNT != 0)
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

    /// The next ones, each with what remains after it, and whether they are all.
    pub(super) fn window(&self, tree: &Tree, most: usize) -> Result<(Vec<Node>, Vec<Self>, bool)> {
        let (mut nodes, mut rests, mut is_all) = (Vec::new(), Vec::new(), true);
        self.each(tree, |node, rest| {
            is_all = nodes.len() < most;
            if is_all {
                nodes.push(node);
                rests.push(rest.clone());
            }
            Ok(is_all)
        })?;
        Ok((nodes, rests, is_all))
    }

    pub(super) fn clear(&mut self) {
        self.rest.start = self.rest.end;
    }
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
        let (tag, hasher) = (tree.tag(node)?, foldhash::quality::FixedState::default());
        let attributes = tag.attributes.iter().filter(|own| !own.meaning.is_empty()).take(MOST_FEATURES / 2);
        let mut features: Vec<_> = attributes.map(|own| hasher.hash_one((&own.meaning, &own.value_meaning))).collect();
        Children::of(node, tag.children).each(tree, |child, _| {
            features.push(child.digest as u64);
            Ok(features.len() < MOST_FEATURES)
        })?;
        features.sort_unstable();
        features.dedup();
        Ok(Self { name: digest_of(&tag.own.meaning), features })
    }

    /// 0 if the two cannot be versions of one node, and else more for each feature that they share.
    pub(super) fn score(&self, other: &Self) -> u32 {
        if self.name != other.name {
            return 0;
        }
        1 + self.features.iter().filter(|feature| other.features.binary_search(feature).is_ok()).count() as u32
    }
}
