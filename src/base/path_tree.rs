//! The distinct paths of a document, as a tree of names.

use super::name_map::{Name, NameMap};

pub(crate) struct PathNode<T> {
    pub(crate) parent: usize,
    /// With `@` before an attribute's.
    pub(crate) step: Box<[u8]>,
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
            nodes: vec![PathNode { parent: 0, step: Box::default(), children: Default::default(), data: T::default() }],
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

    #[cold]
    fn add(&mut self, parent: usize, is_attribute: bool, name: Name) -> usize {
        let (index, mark): (_, &[u8]) = (self.nodes.len(), if is_attribute { b"@" } else { b"" });
        self.nodes[parent].children[usize::from(is_attribute)].get_or_insert_with(name, || index);
        self.nodes.push(PathNode {
            parent,
            step: [mark, name.bytes].concat().into(),
            children: Default::default(),
            data: T::default(),
        });
        self.bytes += 2 * (size_of::<PathNode<T>>() + name.bytes.len()) + 400;
        index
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
