//! `--merge --sorted`: each input is read on a thread of its own, and its records travel to the merge in blocks.
//!
//! The inputs that the budget has no room for are read one by one into a sort, which takes part as the last source.

use crate::base::error::{Error, Result};
use crate::base::report::Report;
use crate::io::{Budget, Input};
use crate::records::reshape::Destination;
use crate::sax::Settings;
use crate::sort::{Payload, Sorter};
use std::cmp::Reverse;
use std::collections::VecDeque;
use std::collections::binary_heap::{BinaryHeap, PeekMut};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

/// What the inputs that are open together may take besides their share of the budget, and what each takes.
const FREE_MEMORY: usize = 2 << 20;
const READER_MEMORY: usize = 320 << 10;
/// Well below the usual limit on open files.
const MOST_OPEN: usize = 200;

/// Some records in order; `None` after the last.
pub(super) type Message = Result<Option<Sorter>>;

/// Reads the input of this number as one that continues the destination, and sends its records.
pub(super) type ReadLater = Arc<dyn Fn(Input, u64, Destination, Block, &Settings) -> Result<()> + Send + Sync>;

/// The records of one input that have not been passed on.
pub(super) struct Block {
    pub(super) records: Sorter,
    budget: Budget,
    /// `None` in the first input, whose thread merges.
    sender: Option<SyncSender<Message>>,
}

impl Block {
    pub(super) fn new(settings: &Settings, sender: Option<SyncSender<Message>>) -> Self {
        Self { records: Sorter::listing(settings.budget()), budget: settings.budget(), sender }
    }

    pub(super) fn is_full(&self) -> bool {
        self.records.bytes() > (self.budget.bytes as u64 / 16).min(256 << 10)
    }

    pub(super) fn take(&mut self) -> Sorter {
        std::mem::replace(&mut self.records, Sorter::listing(self.budget.clone()))
    }

    pub(super) fn send(&mut self) -> Result<()> {
        let records = Ok(Some(self.take()));
        let Some(sender) = &self.sender else { return Err(Error::declined()) };
        // Sending fails only after the merge has, whose error is the one reported.
        sender.send(records).map_err(|_| Error::declined())
    }
}

struct Source {
    receiver: Receiver<Message>,
    block: Option<Sorter>,
    /// The place in `block` of the current record.
    at: usize,
    take_warnings: Box<dyn Fn() -> Vec<String> + Send>,
}

impl Source {
    /// Copies the key of the current record, for which it may have to wait. False if there are no more.
    fn load(&mut self, key: &mut Vec<u8>) -> Result<bool> {
        loop {
            if let Some((next, _)) = self.block.as_ref().and_then(|block| block.get(self.at)) {
                next.clone_into(key);
                return Ok(true);
            }
            let message = self.receiver.recv().map_err(|_| Error::usage("the reading of an input broke off"))?;
            self.block = message?;
            self.at = 0;
            if self.block.is_none() {
                return Ok(false);
            }
        }
    }
}

/// The current record of a source. The order of the fields makes equal keys go by input.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Head {
    key: Vec<u8>,
    source: usize,
}

/// The inputs after the first.
pub(super) struct Later {
    /// Each with the memory of its decoder.
    pub(super) waiting: VecDeque<(Input, usize)>,
    read: ReadLater,
    settings: Settings,
    sources: Vec<Source>,
    /// One for each source that has a record left.
    heads: BinaryHeap<Reverse<Head>>,
}

impl Later {
    pub(super) fn new(waiting: VecDeque<(Input, usize)>, read: ReadLater, settings: &Settings) -> Self {
        Self { waiting, read, settings: settings.clone(), sources: Vec::new(), heads: BinaryHeap::new() }
    }

    pub(super) fn start(&mut self, destination: &Destination) -> Result<()> {
        let mut room = self.settings.memory / 4 + FREE_MEMORY;
        let mut direct = 0;
        for (_, decoder) in self.waiting.iter().take(MOST_OPEN) {
            let Some(rest) = room.checked_sub(decoder + READER_MEMORY) else { break };
            room = rest;
            direct += 1;
        }
        let mut shared = self.settings.for_one_of(2 * direct + 1);
        shared.host = Some(destination.declared.clone());
        let mut inputs = std::mem::take(&mut self.waiting).into_iter().map(|(input, _)| input).zip(1..);
        for (input, number) in inputs.by_ref().take(direct) {
            let read = self.read.clone();
            let destination = destination.clone();
            self.add_source(&shared, move |block, settings| read(input, number, destination, block, settings))?;
        }
        let rest: Vec<_> = inputs.collect();
        if !rest.is_empty() {
            let read = self.read.clone();
            let destination = destination.clone();
            let sorter = Sorter::new(self.settings.budget().share(2), 1);
            self.add_source(&shared, move |block, settings| {
                sort_all(rest, &read, &destination, sorter, block, settings)
            })?;
        }
        for (number, source) in self.sources.iter_mut().enumerate() {
            let mut key = Vec::new();
            if source.load(&mut key)? {
                self.heads.push(Reverse(Head { key, source: number }));
            }
        }
        Ok(())
    }

    fn add_source(
        &mut self,
        shared: &Settings,
        fill: impl FnOnce(Block, &Settings) -> Result<()> + Send + 'static,
    ) -> Result<()> {
        let (sender, receiver) = sync_channel(1);
        let (report, take_warnings) = shared.report.deferred();
        let mut settings = shared.clone();
        settings.report = report;
        let work = move || {
            let result = fill(Block::new(&settings, Some(sender.clone())), &settings);
            _ = sender.send(result.map(|()| None));
        };
        // Nobody waits for it, since after an error it may be stuck in a pipe.
        std::thread::Builder::new().spawn(work).map_err(Error::no_thread)?;
        self.sources.push(Source { receiver, block: None, at: 0, take_warnings: Box::new(take_warnings) });
        Ok(())
    }

    /// Hands over the records whose keys are less than `bound`, or without one all. Equal keys go by input.
    pub(super) fn take_below(
        &mut self,
        bound: Option<&[u8]>,
        mut take: impl FnMut(&[u8], Payload) -> Result<()>,
    ) -> Result<()> {
        while let Some(mut least) =
            self.heads.peek_mut().filter(|least| bound.is_none_or(|bound| *least.0.key < *bound))
        {
            let Reverse(head) = &mut *least;
            let source = &mut self.sources[head.source];
            if let Some((key, record)) = source.block.as_ref().and_then(|block| block.get(source.at)) {
                take(key, record)?;
            }
            source.at += 1;
            if !source.load(&mut head.key)? {
                PeekMut::pop(least);
            }
        }
        Ok(())
    }

    /// Passes on their warnings, in the order of the inputs.
    pub(super) fn report(&self, report: &Report) {
        for source in &self.sources {
            for warning in (source.take_warnings)() {
                report.warn(warning);
            }
        }
    }
}

/// Sends the records of all these inputs in order. The sort is stable, so equal keys go by input.
fn sort_all(
    inputs: Vec<(Input, u64)>,
    read: &ReadLater,
    destination: &Destination,
    mut sorter: Sorter,
    mut block: Block,
    settings: &Settings,
) -> Result<()> {
    std::thread::scope(|scope| {
        let (sender, receiver) = sync_channel(1);
        let work = move || {
            for (input, number) in inputs {
                if let Err(error) =
                    read(input, number, destination.clone(), Block::new(settings, Some(sender.clone())), settings)
                {
                    _ = sender.send(Err(error));
                    return;
                }
            }
        };
        std::thread::Builder::new().spawn_scoped(scope, work).map_err(Error::no_thread)?;
        for message in receiver {
            if let Some(records) = message? {
                sorter.absorb(&records)?;
            }
        }
        Ok(())
    })?;
    sorter.drain(|key, record| {
        record.copy(|bytes| block.records.append(bytes))?;
        block.records.commit(key)?;
        if block.is_full() { block.send() } else { Ok(()) }
    })?;
    block.send()
}
