//! The lines of a file as a set.

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::Arc;

/// The distinct lines of a text that are not empty. Clones share them, and only clones are equal.
#[derive(Clone)]
pub struct LineSet(Arc<Lines>);

struct Lines {
    /// Each line ends in LF.
    text: Vec<u8>,
    starts: HashTable<usize>,
    hasher: RandomState,
}

fn line_at(text: &[u8], start: usize) -> &[u8] {
    &text[start..][..memchr::memchr(b'\n', &text[start..]).unwrap_or(0)]
}

impl LineSet {
    /// Lines may end in LF, CR LF or CR.
    pub fn new(source: &str) -> Self {
        let (mut text, mut starts, hasher) =
            (Vec::with_capacity(source.len() + 1), HashTable::new(), RandomState::default());
        for line in source.split(['\n', '\r']).filter(|line| !line.is_empty()).map(str::as_bytes) {
            let (hash, start) = (hasher.hash_one(line), text.len());
            if starts.find(hash, |&known| line_at(&text, known) == line).is_none() {
                text.extend(line.iter().chain(b"\n"));
                starts.insert_unique(hash, start, |&known| hasher.hash_one(line_at(&text, known)));
            }
        }
        Self(Arc::new(Lines { text, starts, hasher }))
    }

    pub(crate) fn len(&self) -> usize {
        self.0.starts.len()
    }

    pub(crate) fn contains(&self, line: &[u8]) -> bool {
        self.0.starts.find(self.0.hasher.hash_one(line), |&known| line_at(&self.0.text, known) == line).is_some()
    }

    /// In the order of the text.
    pub(crate) fn iter(&self) -> impl Iterator<Item = &[u8]> {
        self.0.text.split(|&byte| byte == b'\n').filter(|line| !line.is_empty())
    }
}

impl PartialEq for LineSet {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for LineSet {}

impl Hash for LineSet {
    fn hash<H: Hasher>(&self, state: &mut H) {
        Arc::as_ptr(&self.0).hash(state);
    }
}

impl std::fmt::Debug for LineSet {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "LineSet({} lines)", self.len())
    }
}
