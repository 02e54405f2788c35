//! The hints of several runs of one query, each on a part of the input.

use crate::base::report::{Report, lock};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};

/// A path of a query: the index of its variable if it is a whole one, and its text.
pub(crate) type PathKey = (Option<usize>, String);

/// Clones share it.
#[derive(Clone, Default)]
pub(crate) struct SharedHints(Arc<Mutex<Gathered>>);

#[derive(Default)]
struct Gathered {
    matched: BTreeSet<PathKey>,
    lines: BTreeMap<PathKey, String>,
}

impl SharedHints {
    pub(crate) fn add(&self, matched: Vec<PathKey>, lines: Vec<(PathKey, String)>) {
        let mut gathered = lock(&self.0);
        gathered.matched.extend(matched);
        for (path, line) in lines {
            // Runs end in any order, which must not decide whose line is shown.
            let shown = gathered.lines.entry(path).or_default();
            if (line.len(), &line) > (shown.len(), &*shown) {
                *shown = line;
            }
        }
    }

    /// Warns of the paths that matched in no run.
    pub(crate) fn report(&self, report: &Report) {
        let gathered = lock(&self.0);
        let unmatched = gathered.lines.iter().filter(|(path, _)| !gathered.matched.contains(path));
        for (_, line) in unmatched {
            report.hint(line);
        }
    }
}
