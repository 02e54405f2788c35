//! The lines of a file as a set.

use super::string_set::StringSet;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

/// The distinct lines of a text that are not empty. Clones share them, and only clones are equal.
#[derive(Clone)]
#[doc(hidden)]
pub struct LineSet(Arc<StringSet>);

impl LineSet {
    /// Lines may end in LF, CR LF or CR.
    pub fn new(source: &str) -> Self {
        let mut lines = StringSet::default();
        for line in source.split(['\n', '\r']).filter(|line| !line.is_empty()) {
            lines.insert(line.as_bytes());
        }
        Self(Arc::new(lines))
    }

    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    pub(crate) fn contains(&self, line: &[u8]) -> bool {
        self.0.find(line).is_some()
    }

    /// In the order of the text.
    pub(crate) fn iter(&self) -> impl Iterator<Item = &[u8]> {
        self.0.iter()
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
