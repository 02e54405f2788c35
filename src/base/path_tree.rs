//! The distinct paths of a document, as a tree of names.

use super::error::{Error, Result};
use super::name_map::{Name, NameMap};

/// Every path is written whole, so without a limit deep nesting would cost the square of its size.
const MOST_STEPS: usize = 1000;
const LONGEST_PATH: usize = 64 << 10;

pub(crate) struct PathNode<T> {
    pub(crate) parent: usize,
    /// With `@` before an attribute's.
    pub(crate) step: Box<[u8]>,
    /// The size of its path, in steps and in bytes.
    steps: usize,
    pub(crate) length: usize,
    /// Elements, then attributes.
    children: [NameMap<usize>; 2],
    pub(crate) data: T,
}

/// Node 0 is the root, and the others are numbered in order of first sight.
pub(crate) struct PathTree<T> {
    pub(crate) nodes: Vec<PathNode<T>>,
    pub(crate) bytes: usize,
}

impl<T: Default> PathTree<T> {
    pub(crate) fn new() -> Self {
        Self {
            nodes: vec![PathNode {
                parent: 0,
                step: Box::default(),
                children: Default::default(),
                data: T::default(),
                steps: 0,
                length: 0,
            }],
            bytes: 0,
        }
    }

    #[inline(always)]
    pub(crate) fn child(&mut self, parent: usize, is_attribute: bool, name: Name) -> usize {
        match self.nodes[parent].children[usize::from(is_attribute)].get(name) {
            Some(&known) => known,
            None => self.add(parent, is_attribute, name),
        }
    }

    #[inline]
    pub(crate) fn find(&self, parent: usize, is_attribute: bool, name: Name) -> Option<usize> {
        self.nodes[parent].children[usize::from(is_attribute)].get(name).copied()
    }

    #[cold]
    fn add(&mut self, parent: usize, is_attribute: bool, name: Name) -> usize {
        let index = self.nodes.len();
        let mark: &[u8] = if is_attribute { b"@" } else { b"" };
        self.nodes[parent].children[usize::from(is_attribute)].get_or_insert_with(name, || index);
        let steps = self.nodes[parent].steps + 1;
        let length = self.nodes[parent].length + 1 + name.bytes.len();
        self.nodes.push(PathNode {
            parent,
            steps,
            length,
            step: [mark, name.bytes].concat().into(),
            children: Default::default(),
            data: T::default(),
        });
        self.bytes += 2 * (size_of::<PathNode<T>>() + name.bytes.len()) + 400;
        index
    }

    /// Fails if a path is too long to be listed.
    pub(crate) fn check_length(&self, node: usize) -> Result<()> {
        let PathNode { steps, parent, .. } = self.nodes[node];
        if steps > MOST_STEPS || (steps > 1 && self.nodes[parent].length > LONGEST_PATH) {
            return Err(Error::limit(format!(
                "a path is longer than the limit of {MOST_STEPS} steps or 64 KB for those that are discovered"
            )));
        }
        Ok(())
    }

    /// The steps from the root to `node`.
    pub(crate) fn steps(&self, node: usize) -> Vec<&[u8]> {
        let upward =
            std::iter::successors(Some(node), |&node| Some(self.nodes[node].parent)).take_while(|&node| node != 0);
        let mut steps: Vec<_> = upward.map(|node| &*self.nodes[node].step).collect();
        steps.reverse();
        steps
    }
}
