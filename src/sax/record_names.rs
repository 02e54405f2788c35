//! What `--resume` and `--follow` must know of a query, to tell an unfinished record from an open ancestor.

use crate::base::lexical::split_name;

/// The default is that of a tool without paths, which takes the usual records.
#[derive(Clone, Default)]
pub(crate) struct RecordNames {
    /// The local names of the elements that the query needs whole.
    pub(crate) whole: Vec<Box<[u8]>>,
    /// It needs each top-level element whole.
    pub(crate) has_top_level: bool,
    /// Its records depend on whether the input has a root.
    pub(crate) has_usual: bool,
    /// An open element below the root is an ancestor once it holds so many records. `None` if it never is.
    pub(crate) records_in_ancestor: Option<u64>,
}

impl RecordNames {
    pub(crate) fn needs_whole(&self, name: &[u8]) -> bool {
        let (_, local) = split_name(name);
        self.whole.iter().any(|whole| **whole == *local)
    }
}
