//! The hard part of decoding: the end tag of a node is due when its first child closes, and by then
//! its own start tag may be far behind (section 5.3).

use super::binary::{Blocks, Pair, Tag, TwoPass, Walker};
use super::format::Side;
use super::matching::Matching;
use super::parser::{Filler, Parser};
use crate::base::error::Result;
use crate::dyck::{Algorithm, Balance, Cost};
use crate::io::{Budget, Output, SpillBuffer, SpillStack, varint};
use crate::sort::{Sorter, key};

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

    /// Writes the name of the innermost open node.
    fn write_name(&mut self, output: &mut Output) -> Result<()>;
    fn finish(&mut self, output: &mut Output) -> Result<Cost>;
}

pub(super) struct Stacked {
    open: SpillStack,
    top: Vec<u8>,
    peak: u64,
}

impl Stacked {
    pub(super) fn new(budget: &Budget) -> Self {
        Self { open: SpillStack::new(budget.sequential()), top: Vec::new(), peak: 0 }
    }
}

impl Parents for Stacked {
    fn open(&mut self, name: &[u8], side: Side) -> Result<()> {
        self.peak = self.peak.max(self.open.height() + 1);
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
        self.open.pop(&mut self.top).and_then(|_| self.open.push(&[&self.top]))?;
        output.write(&self.top[1..])
    }

    fn finish(&mut self, _: &mut Output) -> Result<Cost> {
        Ok(Cost::one_pass(self.peak as usize))
    }
}

/// The note of a left child whose parent needs no name.
const NO_BLANK: u64 = u64::MAX;

/// Both of the paper's methods. The draft has a blank for each missing name, and an algorithm for
/// binary trees brings each blank together with its parent.
pub(super) struct Drafted {
    /// Runs of text, each after its length; a length of 0 is a blank, with room for a label after it.
    draft: SpillBuffer,
    /// The names of all tags. A label is an offset in it.
    names: SpillBuffer,
    walker: Box<dyn Walker>,
    filler: Filler,
    /// The closing tag of a left child, whose blank is yet to be written.
    unsent: Option<Tag>,
    /// With it, blanks are filled in by merging; without it, in place.
    sorter: Option<Sorter>,
    matching: Matching,
    budget: Budget,
    key: Vec<u8>,
}

impl Drafted {
    pub(super) fn new(method: Method, block: Option<usize>, budget: &Budget) -> Self {
        let (walker, sorter, algorithm): (Box<dyn Walker>, _, _) = match method {
            Method::Blocks => (Box::new(Blocks::new(block)), None, Algorithm::OnePass),
            _ => (Box::new(TwoPass::new(budget)), Some(Sorter::new(budget.at_most(64 << 10), 1)), Algorithm::TwoPass),
        };
        let (balance, stream) =
            (Balance::new(algorithm, fastrand::u64(..), block, budget), || SpillBuffer::new(budget.stream()));
        Self {
            draft: stream(),
            names: stream(),
            walker,
            filler: Filler::default(),
            unsent: None,
            sorter,
            matching: Matching::new(balance),
            budget: budget.clone(),
            key: Vec::new(),
        }
    }

    fn send(&mut self, tag: Option<Tag>) -> Result<Cost> {
        let mut meet = |parent: u64, (blank, _): Pair| match &mut self.sorter {
            _ if blank == NO_BLANK => Ok(()),
            None => self.draft.write_at(blank, &parent.to_le_bytes()),
            Some(sorter) => {
                self.key.clear();
                key::push_number(blank, &mut self.key);
                sorter.push(&self.key, &parent.to_le_bytes())
            }
        };
        self.unsent.take().map_or(Ok(()), |unsent| self.walker.tag(unsent, &mut meet))?;
        match tag {
            Some(tag) => self.walker.tag(tag, &mut meet).map(|()| Cost::default()),
            None => self.walker.finish(&mut meet),
        }
    }

    /// Sends `bottoms` leaves, stores a name, and returns its label.
    fn prepare(&mut self, bottoms: usize, name: &[u8]) -> Result<u64> {
        for opens in [true, false].into_iter().cycle().take(2 * bottoms) {
            self.send(Some(Tag { opens, label: 0, note: NO_BLANK }))?;
        }
        let label = self.names.len();
        self.names.append_with(|out| varint::push_bytes(name, out)).map(|()| label)
    }
}

impl Parents for Drafted {
    fn open(&mut self, name: &[u8], side: Side) -> Result<()> {
        let bottoms = self.filler.before_open(side);
        let label = self.prepare(bottoms, name)?;
        self.matching.open(name, side)?;
        self.send(Some(Tag { opens: true, label, note: NO_BLANK })).map(drop)
    }

    fn close(&mut self, name: &[u8], side: Side) -> Result<()> {
        let bottoms = self.filler.before_close(side);
        let label = self.prepare(bottoms, name)?;
        self.matching.close(name, side)?;
        let tag = Tag { opens: false, label, note: NO_BLANK };
        if side == Side::Left && self.filler.depth() > 0 {
            self.unsent = Some(tag);
            return Ok(());
        }
        self.send(Some(tag)).map(drop)
    }

    fn write(&mut self, parts: &[&[u8]], _: &mut Output) -> Result<()> {
        self.draft.append_with(|out| {
            parts.iter().filter(|part| !part.is_empty()).for_each(|part| varint::push_bytes(part, out))
        })
    }

    fn write_name(&mut self, _: &mut Output) -> Result<()> {
        self.unsent.iter_mut().for_each(|tag| tag.note = self.draft.len() + 1);
        self.draft.append(&[0; 9])
    }

    fn finish(&mut self, output: &mut Output) -> Result<Cost> {
        let matched = self.matching.finish()?;
        let mut cost = self.send(None)?.beside(matched);
        if let Some(sorter) = &mut self.sorter {
            sorter.drain(|mut blank, label| {
                label.copy(|label| self.draft.write_at(key::take_number(&mut blank).unwrap_or(0), label))
            })?;
            let merges = self.budget.report.statistics().into_iter().find(|(name, _)| *name == "merge-passes");
            cost.passes += 1 + merges.map_or(0, |(_, passes)| passes);
        }
        let mut draft = self.draft.reader(0..self.draft.len());
        while !draft.is_empty() {
            match draft.bytes()? {
                [] => {
                    let label = u64::from_le_bytes(draft.take(8)?.try_into().unwrap_or_default());
                    output.write(self.names.reader(label..self.names.len()).with_block_size(64).bytes()?)?;
                }
                text => output.write(text)?,
            }
        }
        Ok(Cost { passes: cost.passes + 1, streams: cost.streams + 2, ..cost })
    }
}
