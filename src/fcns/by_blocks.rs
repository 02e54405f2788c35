//! Theorem 9: decodes in one pass over the input and two over the output, remembering one block of tags.
//!
//! A name that is needed comes from the node's opening tag if that is in the block, or else from its closing
//! tag. By Lemma 1, only one blank of a block is *critical*, with neither in it. Its name stays in memory.

use super::draft::Draft;
use super::format::Side;
use super::matching::Matching;
use super::parents::Parents;
use crate::base::error::Result;
use crate::dyck::{Algorithm, Balance, block_size};
use crate::io::{Budget, Cells, Output, Stream, varint};

/// A blank whose name will come with the closing tag at `depth`.
struct Waiting {
    depth: u64,
    /// An index into `blanks`, or once its block is over, into `critical`.
    slot: usize,
    is_critical: bool,
}

pub(super) struct ByBlocks {
    draft: Draft,
    /// The name for each blank, in order. An empty one stands for the next of `critical`.
    names: Stream,
    /// The open nodes that opened in this block.
    open: Cells<Vec<Box<[u8]>>>,
    /// The names for the blanks of this block, as far as they are known.
    blanks: Cells<Vec<Box<[u8]>>>,
    critical: Cells<Vec<Box<[u8]>>>,
    waiting: Cells<Vec<Waiting>>,
    matching: Matching,
    depth: u64,
    tags: u64,
    block_end: u64,
    forced_size: Option<usize>,
}

impl ByBlocks {
    pub(super) fn new(forced_size: Option<usize>, budget: &Budget) -> Self {
        Self {
            draft: Draft::new(budget),
            names: Stream::new(budget),
            open: Cells::new(budget),
            blanks: Cells::new(budget),
            critical: Cells::new(budget),
            waiting: Cells::new(budget),
            matching: Matching::new(Balance::new(Algorithm::OnePass, fastrand::u64(..), forced_size, budget)),
            depth: 0,
            tags: 0,
            block_end: 0,
            forced_size,
        }
    }

    fn count_tag(&mut self) -> Result<()> {
        self.tags += 1;
        if self.tags > self.block_end { self.end_block() } else { Ok(()) }
    }

    fn end_block(&mut self) -> Result<()> {
        self.block_end = self.tags.saturating_add(self.forced_size.unwrap_or(block_size(self.tags)) as u64);
        self.open.edit(Vec::clear);
        let fresh = self.waiting.iter().rev().take_while(|waiting| !waiting.is_critical).count();
        let first = self.waiting.len() - fresh;
        for waiting in &mut self.waiting.items_mut()[first..] {
            waiting.slot = self.critical.len();
            waiting.is_critical = true;
            self.critical.push(Box::default());
        }
        for name in self.blanks.edit(std::mem::take).iter() {
            self.names.append_with(|out| varint::push_bytes(name, out))?;
        }
        Ok(())
    }
}

impl Parents for ByBlocks {
    fn open(&mut self, name: &[u8], side: Side) -> Result<()> {
        self.count_tag()?;
        self.depth += 1;
        self.open.push(name.into());
        self.matching.open(name, side)
    }

    fn close(&mut self, name: &[u8], side: Side) -> Result<()> {
        self.count_tag()?;
        if let Some(Waiting { slot, is_critical, .. }) = self.waiting.pop_if(|waiting| waiting.depth == self.depth) {
            let names = if is_critical { &mut self.critical } else { &mut self.blanks };
            names.items_mut()[slot] = name.into();
        }
        self.depth -= 1;
        self.open.pop();
        self.matching.close(name, side)
    }

    fn write(&mut self, parts: &[&[u8]], _: &mut Output) -> Result<()> {
        self.draft.write(parts)
    }

    fn write_name(&mut self, _: &mut Output) -> Result<()> {
        if let Some(name) = self.open.last() {
            return self.draft.write(&[name]);
        }
        self.waiting.push(Waiting { depth: self.depth, slot: self.blanks.len(), is_critical: false });
        self.blanks.push(Box::default());
        self.draft.leave_blank()
    }

    fn finish(&mut self, output: &mut Output) -> Result<()> {
        self.matching.finish()?;
        self.end_block()?;
        let mut names = self.names.read();
        let mut critical = self.critical.iter();
        self.draft.finish(output, |output| match names.bytes()? {
            [] => output.write(critical.next().map_or(&[], |name| name)),
            name => output.write(name),
        })
    }
}
