//! The distinct paths at the start of a stream, from which a hint can say where a name does occur.

use crate::base::path_tree::PathTree;
use crate::sax::{Event, Kind};

/// Every tag must be looked at for a sample, so it ends after this many, or at this size.
const MOST_TAGS: u32 = 1 << 16;
const MOST_BYTES: usize = 1 << 20;

pub(crate) struct Sample {
    /// How often each path has occurred.
    pub(super) tree: PathTree<u32>,
    /// The innermost open element.
    node: usize,
    tags: u32,
    /// Some text is more than white space.
    has_text: bool,
}

/// Siblings of one name.
pub(crate) struct DeeperList {
    pub(crate) name: String,
    /// So far as the sample has come.
    pub(crate) length: u64,
}

impl Sample {
    pub(super) fn new() -> Self {
        Self { tree: PathTree::new(), node: 0, tags: 0, has_text: false }
    }

    pub(super) fn is_full(&self) -> bool {
        self.tags >= MOST_TAGS || self.tree.bytes >= MOST_BYTES
    }

    pub(super) fn event(&mut self, event: &Event) {
        match event.kind() {
            _ if self.is_full() => {}
            Kind::Start => {
                self.tags += 1;
                self.node = self.tree.child(self.node, false, event.key());
                self.tree.nodes[self.node].data += 1;
                for attribute in event.attributes().filter(|attribute| attribute.declared_prefix().is_none()) {
                    if !self.is_full() {
                        let node = self.tree.child(self.node, true, attribute.name);
                        self.tree.nodes[node].data += 1;
                    }
                }
            }
            Kind::End => self.node = self.tree.nodes[self.node].parent,
            _ => self.has_text |= event.is_significant_text(),
        }
    }

    /// Whether the stream was this many top-level elements, with nothing in them.
    pub(crate) fn is_bare_roots(&self, count: u32) -> bool {
        let roots = self.tree.nodes[1..].iter().filter(|node| node.parent == 0).map(|node| node.data);
        self.tags == count && roots.sum::<u32>() == count && !self.has_text
    }

    /// Below the children of the one root, the commonest element of which no ancestor repeats.
    pub(crate) fn deeper_list(&self) -> Option<DeeperList> {
        let nodes = &self.tree.nodes;
        let ancestors = |node: usize| {
            std::iter::successors(Some(nodes[node].parent), |&node| Some(nodes[node].parent))
                .take_while(|&node| node != 0)
        };
        let is_candidate = |&node: &usize| {
            nodes[node].data > 1
                && !nodes[node].step.starts_with(b"@")
                && ancestors(node).take(65).all(|ancestor| nodes[ancestor].data == 1)
                && (2..=64).contains(&ancestors(node).take(65).count())
        };
        let node = (1..nodes.len()).filter(is_candidate).min_by_key(|&node| std::cmp::Reverse(nodes[node].data))?;
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Some(DeeperList { name: text(&nodes[node].step), length: nodes[node].data.into() })
    }

    /// An input was left early.
    pub(super) fn abandon(&mut self) {
        self.node = 0;
    }
}
