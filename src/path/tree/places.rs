//! Where the nodes of a spool were in their file. It is empty unless an expression asks.

use super::list::List;
use crate::base::error::Result;
use crate::io::{Budget, SpillBuffer};
use crate::sax::Landmarks;

#[derive(Clone, Copy, Default)]
pub(in crate::path) struct Place {
    pub(in crate::path) offset: u64,
    pub(in crate::path) line: u64,
}

pub(in crate::path) struct Places {
    /// Of the current input.
    pub(in crate::path) landmarks: Option<Landmarks>,
    /// The position, the offset and the line of each event.
    nodes: List<[u64; 3]>,
    /// The position of each top-level element, and where its line's prefix lies in `text`.
    prefixes: List<[u64; 3]>,
    text: SpillBuffer,
    budget: Budget,
}

/// The last entry at or before a position.
fn entry_at(list: &List<[u64; 3]>, position: u64) -> Result<[u64; 3]> {
    match list.first_from([position + 1, 0, 0])?.checked_sub(1) {
        Some(index) => list.get(index),
        None => Ok([0; 3]),
    }
}

impl Places {
    pub(super) fn new(budget: Budget) -> Self {
        Self {
            landmarks: None,
            nodes: List::default(),
            prefixes: List::default(),
            text: SpillBuffer::new(budget.share(4)),
            budget,
        }
    }

    /// Takes every event of the spool.
    #[inline]
    pub(super) fn add(&mut self, position: u64, offset: u64, is_top: bool) -> Result<()> {
        let Some(landmarks) = &mut self.landmarks else { return Ok(()) };
        let line = landmarks.line(offset)?;
        let prefix = is_top.then(|| landmarks.take_prefix(offset));
        self.forget_from(position)?;
        if let Some(prefix) = prefix {
            let start = self.text.len();
            self.text.append(prefix.as_bytes())?;
            self.prefixes.push([position, start, self.text.len()], &self.budget)?;
        }
        self.add_known(position, Place { offset, line })
    }

    pub(in crate::path) fn add_known(&mut self, position: u64, place: Place) -> Result<()> {
        self.nodes.push([position, place.offset, place.line], &self.budget)
    }

    #[inline]
    pub(in crate::path) fn of(&self, position: u64) -> Result<Place> {
        if self.landmarks.is_none() {
            return Ok(Place::default());
        }
        let [_, offset, line] = entry_at(&self.nodes, position)?;
        Ok(Place { offset, line })
    }

    pub(super) fn prefix_of(&self, position: u64) -> Result<Vec<u8>> {
        let [_, start, end] = entry_at(&self.prefixes, position)?;
        let mut prefix = vec![0; (end - start) as usize];
        self.text.read_at(start, &mut prefix)?;
        Ok(prefix)
    }

    /// The spool has been cut back if it gives a position again.
    fn forget_from(&mut self, position: u64) -> Result<()> {
        for list in [&mut self.nodes, &mut self.prefixes] {
            list.truncate(list.first_from([position, 0, 0])?);
        }
        let [_, _, end] = entry_at(&self.prefixes, position)?;
        self.text.truncate(end);
        Ok(())
    }
}
