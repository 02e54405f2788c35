//! What `--resume` and `--follow` must know of a query, to tell an unfinished record from an open ancestor.

use super::time_range::TimePath;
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
    /// All its records are in `whole`, so any other element is at most an ancestor.
    pub(crate) are_named: bool,
    /// It can do without the rest of those ancestors, so a log may be cut after a record at any depth.
    pub(crate) come_at_once: bool,
    /// It would find other records if an ancestor were never closed, and so held its next sibling.
    pub(crate) minds_depth: bool,
}

impl RecordNames {
    /// A record of `--time` must come together with its time, unless that is in its start tag.
    pub(crate) fn add_timed(&mut self, paths: &[TimePath]) {
        for path in paths.iter().filter(|path| path.attribute.is_none() || path.elements.len() > 1) {
            self.whole.push(split_name(path.record().as_bytes()).1.into());
        }
    }

    pub(crate) fn needs_whole(&self, name: &[u8]) -> bool {
        let (_, local) = split_name(name);
        self.whole.iter().any(|whole| **whole == *local)
    }
}
