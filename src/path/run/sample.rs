//! The distinct paths at the start of a stream, from which a hint can say where a name does occur.

use crate::base::path_tree::PathTree;
use crate::sax::{Event, Kind};

/// Every tag must be looked at for a sample, so it ends after this many, or at this size.
const MOST_TAGS: u32 = 1 << 16;
const MOST_BYTES: usize = 1 << 20;

pub(super) struct Sample {
    /// How often each path has occurred.
    pub(super) tree: PathTree<u32>,
    /// The innermost open element.
    node: usize,
    tags: u32,
}

impl Sample {
    pub(super) fn new() -> Self {
        Self { tree: PathTree::new(), node: 0, tags: 0 }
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
            _ => {}
        }
    }

    /// An input was left early.
    pub(super) fn abandon(&mut self) {
        self.node = 0;
    }
}
