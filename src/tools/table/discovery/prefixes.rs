//! Which namespace prefixes the names in a record have.

use crate::base::lexical::split_name;
use crate::table::survey::PathId;
use foldhash::HashMap;

#[derive(Default)]
pub(super) struct Prefixes {
    /// Each is empty for the default namespace, and comes with the name of the attribute that declares it.
    known: Vec<(Vec<u8>, Vec<u8>)>,
    indices: HashMap<Vec<u8>, usize>,
    /// By path, the index of its prefix. An attribute without one is in no namespace.
    of_paths: Vec<Option<usize>>,
    /// Those of the record, in order of first use.
    used: Vec<usize>,
    /// By index.
    are_used: Vec<bool>,
}

impl Prefixes {
    fn index_of(&mut self, prefix: &[u8]) -> usize {
        if let Some(&index) = self.indices.get(prefix) {
            return index;
        }
        let declaration = if prefix.is_empty() { b"xmlns".into() } else { [b"xmlns:", prefix].concat() };
        self.indices.insert(prefix.into(), self.known.len());
        self.known.push((prefix.into(), declaration));
        self.are_used.push(false);
        self.known.len() - 1
    }

    pub(super) fn introduce(&mut self, path: PathId, is_attribute: bool, name: &[u8]) {
        let prefix = split_name(name).0;
        let is_bound = !matches!(prefix, b"xml" | b"xmlns") && !(is_attribute && prefix.is_empty());
        if self.of_paths.len() <= path {
            self.of_paths.resize(path + 1, None);
        }
        self.of_paths[path] = is_bound.then(|| self.index_of(prefix));
    }

    pub(super) fn begin_record(&mut self, name: &[u8]) {
        for index in self.used.drain(..) {
            self.are_used[index] = false;
        }
        let index = self.index_of(split_name(name).0);
        self.note_index(index);
    }

    #[inline]
    pub(super) fn note(&mut self, path: PathId) {
        if let Some(&Some(index)) = self.of_paths.get(path) {
            self.note_index(index);
        }
    }

    #[inline]
    fn note_index(&mut self, index: usize) {
        if !std::mem::replace(&mut self.are_used[index], true) {
            self.used.push(index);
        }
    }

    /// Each prefix that has been noted, and the name of its declaration.
    pub(super) fn used(&self) -> impl Iterator<Item = (&[u8], &[u8])> {
        self.used.iter().map(|&index| (&self.known[index].0[..], &self.known[index].1[..]))
    }
}
