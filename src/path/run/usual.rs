//! Where `*` starts in each input: at its top-level elements if it is a log, and else at the children of its root.

use crate::base::error::{Error, Result, shown};
use crate::sax::{DocumentType, TopLevel};
use std::sync::Arc;

/// The inputs of one run seldom begin with more than a few names.
const MOST_NAMES: usize = 64;

/// What the inputs so far have had at their top level.
#[derive(Clone, Default)]
pub(super) struct TopLevels {
    /// The one for which the automaton is set.
    pub(super) current: Option<TopLevel>,
    /// The names of the roots, and of the first records of the logs.
    pub(super) roots: Vec<Arc<[u8]>>,
    pub(super) records: Vec<Arc<[u8]>>,
}

fn remember(names: &mut Vec<Arc<[u8]>>, name: &Arc<[u8]>) {
    if names.len() < MOST_NAMES && !name.is_empty() && !names.contains(name) {
        names.push(name.clone());
    }
}

fn too_late(name: &[u8]) -> Error {
    let name = shown(name);
    Error::usage(format!(
        "<{name}> was taken for a root, and its children for the records, but the input has several top-level elements"
    ))
    .with_remedy("name the records with -e: -e '/*' is the top-level elements, and -e '/*/*' their children")
}

impl TopLevels {
    /// Takes the next top-level element, and says what it is.
    pub(super) fn decide(&mut self, declared: &DocumentType) -> Result<TopLevel> {
        let name = &declared.opening.name;
        // A log that has only one record so far looks like a document, but the logs before it tell.
        if declared.opening.top_level == TopLevel::Root && !self.records.contains(name) {
            if !declared.begins_input {
                return Err(too_late(name));
            }
            remember(&mut self.roots, name);
            return Ok(TopLevel::Root);
        }
        if self.roots.contains(name) {
            return Err(too_late(name));
        }
        remember(&mut self.records, name);
        Ok(TopLevel::Records)
    }

    /// Whether a helper has decided as this would have.
    pub(super) fn agrees_with(&self, later: &Self) -> bool {
        let takes_records_for_a_root = later.roots.iter().any(|name| self.records.contains(name));
        let takes_a_root_for_records = later.records.iter().any(|name| self.roots.contains(name));
        !takes_records_for_a_root && !takes_a_root_for_records
    }

    pub(super) fn join(&mut self, later: &Self) {
        for name in &later.roots {
            remember(&mut self.roots, name);
        }
        for name in &later.records {
            remember(&mut self.records, name);
        }
    }
}
