//! The exact algorithm, which the others are judged by.

use super::{Fault, Matcher};
use crate::base::error::Result;
use crate::io::{Budget, SpillStack};

pub(super) struct Stack {
    /// Each a name and a line.
    open: SpillStack,
    top: Vec<u8>,
}

impl Stack {
    pub(super) fn new(budget: Budget) -> Self {
        Self { open: SpillStack::new(budget), top: Vec::new() }
    }

    fn popped(&self) -> Option<(&[u8], u64)> {
        self.top.split_last_chunk().map(|(name, line)| (name, u64::from_le_bytes(*line)))
    }
}

impl Matcher for Stack {
    fn open(&mut self, name: &[u8], line: u64) -> Result<()> {
        self.open.push(&[name, &line.to_le_bytes()])
    }

    fn close(&mut self, name: &[u8]) -> Result<Option<Fault>> {
        self.open.pop(&mut self.top)?;
        match self.popped() {
            Some((opener, line)) if opener != name => Ok(Some(Fault::Mismatch(Some((opener.into(), line))))),
            _ => Ok(None),
        }
    }

    fn innermost(&mut self) -> Result<Option<(Vec<u8>, u64)>> {
        self.open.pop(&mut self.top)?;
        Ok(self.popped().map(|(name, line)| (name.into(), line)))
    }
}
