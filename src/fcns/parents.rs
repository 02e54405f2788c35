//! The hard part of decoding: the end tag of a node is due when its first child closes, and by then
//! its own start tag may be far behind (section 5.3).

use super::format::Side;
use super::parser::Parser;
use crate::base::error::Result;
use crate::io::{Budget, Output, SpillStack};

/// How end tags are put in their places.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// One pass with a stack that spills to disk; the fastest.
    #[default]
    Stack,
    /// Encode by a merge sort on three streams.
    MergeSort,
    /// Decode in one read pass and two write passes.
    Blocks,
    /// Decode in logarithmically many passes.
    LogPasses,
}

/// Takes the decoded document, in which some end tags lack their names.
pub(super) trait Parents {
    fn open(&mut self, name: &[u8], side: Side) -> Result<()>;
    fn close(&mut self, name: &[u8], side: Side) -> Result<()>;
    fn write(&mut self, parts: &[&[u8]], output: &mut Output) -> Result<()>;

    /// Writes the name of the innermost open node. It comes at most once for a node, just after its left child closes.
    fn write_name(&mut self, output: &mut Output) -> Result<()>;
    fn finish(&mut self, output: &mut Output) -> Result<()>;
}

pub(super) struct Stacked {
    open: SpillStack,
    top: Vec<u8>,
}

impl Stacked {
    pub(super) fn new(budget: &Budget) -> Self {
        Self { open: SpillStack::new(budget.sequential()), top: Vec::new() }
    }
}

impl Parents for Stacked {
    fn open(&mut self, name: &[u8], side: Side) -> Result<()> {
        self.open.push(&[&[side as u8], name])
    }

    fn close(&mut self, name: &[u8], side: Side) -> Result<()> {
        self.open.pop(&mut self.top)?;
        if self.top.split_first() == Some((&(side as u8), name)) { Ok(()) } else { Err(Parser::mismatch()) }
    }

    fn write(&mut self, parts: &[&[u8]], output: &mut Output) -> Result<()> {
        output.write_all(parts)
    }

    fn write_name(&mut self, output: &mut Output) -> Result<()> {
        // The stack has no way to look at its top.
        self.open.pop(&mut self.top)?;
        self.open.push(&[&self.top])?;
        output.write(&self.top[1..])
    }

    fn finish(&mut self, _: &mut Output) -> Result<()> {
        Ok(())
    }
}
