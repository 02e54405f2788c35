//! The nodes of a scan by the hashes of their values. It grows with the scan, and moves to disk as a list does.

use crate::base::error::Result;
use crate::io::Budget;
use crate::path::tree::{Eval, List, NodeId};
use std::ops::Range;

/// So many entries are searched one by one.
const FEW: usize = 32;

#[derive(Default)]
pub(super) struct ValueIndex {
    /// The indices in the scan of the nodes that have been added or postponed.
    pub(super) covered: Range<u64>,
    /// Nested elements that had not ended when the scan came to them, from the outermost on.
    pub(super) postponed: Vec<NodeId>,
    recent: Vec<(u64, NodeId)>,
    /// Each is sorted, and more than twice as long as the next.
    runs: Vec<List<(u64, NodeId)>>,
}

impl ValueIndex {
    pub(super) fn starting_at(index: u64) -> Self {
        Self { covered: index..index, ..Self::default() }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.recent.is_empty() && self.runs.is_empty()
    }

    pub(super) fn add(&mut self, hash: u64, node: NodeId, budget: &Budget) -> Result<()> {
        self.recent.push((hash, node));
        if self.recent.len() < FEW {
            return Ok(());
        }
        let mut run = List::default();
        for entry in self.recent.drain(..) {
            run.push(entry, budget)?;
        }
        while let Some(earlier) = self.runs.pop_if(|earlier| earlier.len() <= 2 * run.len()) {
            for index in 0..earlier.len() {
                run.push(earlier.get(index)?, budget)?;
            }
        }
        run.sort(budget)?;
        self.runs.push(run);
        Ok(())
    }

    /// Whether any node with this hash and one of these positions is wanted.
    pub(super) fn any(
        &self,
        hash: u64,
        positions: &Range<u64>,
        is_wanted: &mut dyn FnMut(NodeId) -> Eval<bool>,
    ) -> Eval<bool> {
        let fits = |&(own, node): &(u64, NodeId)| own == hash && positions.contains(&node.at);
        for &(_, node) in self.recent.iter().filter(|entry| fits(entry)) {
            if is_wanted(node)? {
                return Ok(true);
            }
        }
        for run in self.runs.iter().rev() {
            for index in run.first_from((hash, NodeId::at(positions.start)))?..run.len() {
                match run.get(index)? {
                    entry if !fits(&entry) => break,
                    (_, node) if is_wanted(node)? => return Ok(true),
                    _ => {}
                }
            }
        }
        Ok(false)
    }
}
