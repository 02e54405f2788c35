//! What stays in a group while its records move: all that is in no record, with the slots that the records fill.

use crate::base::error::Result;
use crate::io::{SpillBuffer, SpillReader, varint};
use crate::sax::{Settings, Sink, Writer};

/// Slots that follow one another, each after the same white space. A plain list of records is one run.
#[derive(Default)]
struct Run {
    /// How many of `Slots::rest` come before it.
    offset: u64,
    lead: Vec<u8>,
    count: u64,
}

pub(super) struct Slots {
    rest: SpillBuffer,
    earlier_runs: SpillBuffer,
    run: Run,
}

impl Slots {
    pub(super) fn new(settings: &Settings) -> Self {
        let buffer = || SpillBuffer::new(settings.budget().sequential());
        Self { rest: buffer(), earlier_runs: buffer(), run: Run::default() }
    }

    /// Adds bytes that stay.
    pub(super) fn keep(&mut self, bytes: &[u8]) -> Result<()> {
        self.rest.append(bytes)
    }

    /// Adds a slot, after white space that stays.
    #[inline]
    pub(super) fn add(&mut self, lead: &[u8]) -> Result<()> {
        if self.run.offset != self.rest.len() || self.run.lead != lead {
            self.end_run()?;
            self.run.offset = self.rest.len();
            lead.clone_into(&mut self.run.lead);
        }
        self.run.count += 1;
        Ok(())
    }

    fn end_run(&mut self) -> Result<()> {
        let count = std::mem::take(&mut self.run.count);
        if count == 0 {
            return Ok(());
        }
        self.earlier_runs.append_with(|bytes| {
            varint::push(self.run.offset, bytes);
            varint::push_bytes(&self.run.lead, bytes);
            varint::push(count, bytes);
        })
    }

    /// Starts to write it around the sorted records.
    pub(super) fn weave(&mut self) -> Result<Weave<'_>> {
        self.end_run()?;
        let runs = self.earlier_runs.reader(0..self.earlier_runs.len());
        Ok(Weave { rest: self.rest.reader(0..self.rest.len()), length: self.rest.len(), runs, run: Run::default() })
    }

    /// Comes after its group has been written.
    pub(super) fn clear(&mut self) {
        self.rest.clear();
        self.earlier_runs.clear();
    }
}

pub(super) struct Weave<'a> {
    rest: SpillReader<'a>,
    length: u64,
    runs: SpillReader<'a>,
    /// With the number of its slots that are still free.
    run: Run,
}

impl Weave<'_> {
    /// Writes what stands before the next slot.
    #[inline]
    pub(super) fn before_record(&mut self, writer: &mut Writer) -> Result<()> {
        if self.run.count == 0 {
            self.run.offset = self.runs.number()?;
            self.runs.bytes()?.clone_into(&mut self.run.lead);
            self.run.count = self.runs.number()?;
            self.copy_to(self.run.offset, writer)?;
        }
        self.run.count -= 1;
        writer.put(&self.run.lead)
    }

    /// Writes the rest. The slots that `-u` has left free go, with their white space.
    pub(super) fn finish(mut self, writer: &mut Writer) -> Result<()> {
        while !self.runs.is_empty() {
            let offset = self.runs.number()?;
            self.runs.bytes()?;
            self.runs.number()?;
            self.copy_to(offset, writer)?;
        }
        self.copy_to(self.length, writer)
    }

    fn copy_to(&mut self, end: u64, writer: &mut Writer) -> Result<()> {
        writer.cut();
        self.rest.copy(end - self.rest.position(), |bytes| writer.put(bytes))
    }
}
