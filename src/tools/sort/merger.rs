//! `--merge --sorted`: checks the order of one input's records, and passes them on to the merge of all inputs.

use super::emitter::Emitter;
use super::keys::SortKeys;
use super::streams::{Block, Later};
use crate::base::error::Result;
use crate::base::report::lock;
use crate::records::ContextId;
use crate::records::reshape::{Arranger, Destination, Dressed, Grouping, Placer};
use crate::sax::{Sink, Writer};
use crate::sort::Sorter;
use std::sync::{Arc, Mutex};

/// What stands between the records of all inputs, by the number of its input. It is written after the records.
pub(super) type Strays = Arc<Mutex<Sorter>>;

pub(super) struct Merger {
    pub(super) keys: SortKeys,
    block: Block,
    /// The first input has the others, and its thread writes. Those send it their blocks.
    pub(super) later: Option<Later>,
    input: u64,
    strays: Strays,
    emitter: Emitter,
    previous: Vec<u8>,
    is_in_group: bool,
}

impl Merger {
    pub(super) fn new(keys: SortKeys, block: Block, later: Option<Later>, input: u64, strays: Strays) -> Self {
        Self {
            keys,
            block,
            later,
            input,
            strays,
            emitter: Emitter::default(),
            previous: Vec::new(),
            is_in_group: false,
        }
    }

    /// Passes on the records that wait in the block.
    fn pass_on(&mut self, writer: &mut Writer) -> Result<()> {
        let Some(later) = &mut self.later else { return self.block.send() };
        let own = self.block.take();
        for (key, record) in (0..).map_while(|index| own.get(index)) {
            later.take_below(Some(key), |key, record| self.emitter.write(key, record, &self.keys, writer))?;
            self.emitter.write(key, record, &self.keys, writer)?;
        }
        Ok(())
    }
}

impl Arranger for Merger {
    const MOVES_RECORDS: bool = true;

    fn grouping(&self) -> Grouping {
        Grouping::Topmost
    }

    fn begin_inputs(&mut self, destination: &Destination) -> Result<()> {
        if let Some(later) = &mut self.later {
            later.start(destination)?;
        }
        Ok(())
    }

    fn begin_group(&mut self, _: Option<ContextId>, is_top_level: bool) -> Result<()> {
        self.is_in_group = true;
        self.emitter.begin(is_top_level);
        Ok(())
    }

    #[inline]
    fn record(&mut self, dressed: &Dressed, _: &mut Placer) -> Result<()> {
        self.keys.build(dressed.record)?;
        if self.keys.key < self.previous {
            return Err(self.keys.disorder().with_remedy("without --sorted, it is sorted"));
        }
        self.previous.clone_from(&self.keys.key);
        self.block.records.append(dressed.lead)?;
        dressed.copy(|bytes| self.block.records.append(bytes))
    }

    #[inline]
    fn end_record(&mut self, trail: &[u8], placer: &mut Placer) -> Result<()> {
        self.block.records.push(&self.keys.key, trail)?;
        if self.block.is_full() { self.pass_on(&mut placer.writer) } else { Ok(()) }
    }

    fn kept(&mut self, bytes: &[u8], placer: &mut Placer) -> Result<()> {
        let is_header = self.later.is_some() && self.keys.count == 0;
        if is_header || !self.is_in_group {
            return placer.put_other(bytes);
        }
        lock(&self.strays).push(&self.input.to_be_bytes(), bytes)
    }

    fn end_group(&mut self, placer: &mut Placer) -> Result<()> {
        self.is_in_group = false;
        let writer = &mut placer.writer;
        self.pass_on(writer)?;
        let Some(later) = &mut self.later else { return Ok(()) };
        later.take_below(None, |key, record| self.emitter.write(key, record, &self.keys, writer))?;
        lock(&self.strays).drain(|_, piece| piece.copy(|bytes| writer.put(bytes)))
    }
}
