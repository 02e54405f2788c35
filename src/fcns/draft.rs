//! The first pass of the output: the decoded document, with a blank for each name that is not known yet.

use crate::base::error::Result;
use crate::io::{Budget, Output, Stream, varint};

/// Runs of text, each after its length. A length of 0 is a blank.
pub(super) struct Draft(Stream);

impl Draft {
    pub(super) fn new(budget: &Budget) -> Self {
        Self(Stream::new(budget))
    }

    pub(super) fn write(&mut self, parts: &[&[u8]]) -> Result<()> {
        self.0.append_with(|out| {
            for part in parts.iter().filter(|part| !part.is_empty()) {
                varint::push_bytes(part, out);
            }
        })
    }

    pub(super) fn leave_blank(&mut self) -> Result<()> {
        self.0.append_with(|out| out.push(0))
    }

    /// The second pass. `fill` writes the name for each blank in turn.
    pub(super) fn finish(&self, output: &mut Output, mut fill: impl FnMut(&mut Output) -> Result<()>) -> Result<()> {
        let mut draft = self.0.read();
        while !draft.is_empty() {
            match draft.bytes()? {
                [] => fill(output)?,
                text => output.write(text)?,
            }
        }
        Ok(())
    }
}
