//! xtail: the last items of each context.

pub use super::head::{Item, Options};

use crate::base::error::Result;
use crate::io::{Input, Output, SpillBuffer, SpillReader};
use crate::records::reshape::{Arranger, Maker};
use crate::sax::{Settings, Sink, Writer};
use byteorder::{ByteOrder, LittleEndian};
use std::ops::Range;
use std::sync::Arc;

/// A record is its number in document order, its length, and its bytes.
const HEADER: usize = 16;

/// Writes the inputs with only the last items of each context.
pub fn run(options: &Options, inputs: Vec<Input>, output: &mut Output, settings: &Settings) -> Result<()> {
    let (mut layout, quotas) = options.layout(settings)?;
    for context in &options.contexts {
        layout.query.waits_for(context.path.as_deref(), "xselect follows a live log");
    }
    // The last lane is for what `--keep` retains.
    let quotas: Vec<_> = quotas.counts.into_iter().chain([u64::MAX]).collect();
    layout.run(&mut Tail::new(&quotas, settings), inputs, output, settings)
}

/// The recent items of one `-e`. When `newer` has its quota, it replaces `older`, which has had as many.
struct Lane {
    quota: u64,
    older: SpillBuffer,
    newer: SpillBuffer,
    /// How many records `newer` has.
    count: u64,
}

struct Tail {
    lanes: Vec<Lane>,
    /// The lane of the unfinished record, and where that starts.
    open: Option<(usize, u64)>,
    number: u64,
}

impl Tail {
    fn new(quotas: &[u64], settings: &Settings) -> Self {
        let buffer = || SpillBuffer::new(settings.budget().share(2 * quotas.len()).at_most(4 << 20));
        let lanes = quotas.iter().map(|&quota| Lane { quota, older: buffer(), newer: buffer(), count: 0 }).collect();
        Self { lanes, open: None, number: 0 }
    }

    /// Hands over the records that are kept, in document order and each with its lane, and starts empty again.
    fn drain(&mut self, mut take: impl FnMut(usize, &SpillBuffer, Range<u64>) -> Result<()>) -> Result<()> {
        self.close_record()?;
        let mut cursors = Vec::new();
        for (index, lane) in self.lanes.iter().enumerate() {
            for (buffer, superseded) in
                [(&lane.older, lane.count), (&lane.newer, 0)].into_iter().filter(|(buffer, _)| !buffer.is_empty())
            {
                let mut cursor = Cursor { lane: index, buffer, reader: buffer.reader(0..buffer.len()), next: None };
                (0..=superseded).try_for_each(|_| cursor.advance())?;
                cursors.push(cursor);
            }
        }
        while let Some(cursor) =
            cursors.iter_mut().filter(|cursor| cursor.next.is_some()).min_by_key(|cursor| cursor.next)
        {
            let start = cursor.reader.position();
            take(cursor.lane, cursor.buffer, start..start + cursor.next.map_or(0, |(_, length)| length))?;
            cursor.advance()?;
        }
        for lane in &mut self.lanes {
            lane.older.clear();
            lane.newer.clear();
            lane.count = 0;
        }
        Ok(())
    }

    fn open_record(&mut self, index: usize) -> Result<()> {
        self.close_record()?;
        let lane = &mut self.lanes[index];
        if lane.count == lane.quota {
            std::mem::swap(&mut lane.older, &mut lane.newer);
            lane.newer.clear();
            lane.count = 0;
        }
        lane.count += 1;
        self.open = Some((index, lane.newer.len()));
        lane.newer.append(&[0; HEADER])
    }

    fn close_record(&mut self) -> Result<()> {
        let Some((index, start)) = self.open.take() else { return Ok(()) };
        let (buffer, mut header) = (&mut self.lanes[index].newer, [0; HEADER]);
        self.number += 1;
        LittleEndian::write_u64_into(&[self.number, buffer.len() - start - HEADER as u64], &mut header);
        buffer.write_at(start, &header)
    }

    fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.open.map_or(Ok(()), |(index, _)| self.lanes[index].newer.append(bytes))
    }
}

/// The records of one buffer, standing at the bytes of the next.
struct Cursor<'a> {
    lane: usize,
    buffer: &'a SpillBuffer,
    reader: SpillReader<'a>,
    /// Its number and length.
    next: Option<(u64, u64)>,
}

impl Cursor<'_> {
    fn advance(&mut self) -> Result<()> {
        self.reader.skip(self.next.take().map_or(0, |(_, length)| length));
        if !self.reader.is_empty() {
            let header = self.reader.take(HEADER)?;
            self.next = Some((LittleEndian::read_u64(header), LittleEndian::read_u64(&header[8..])));
        }
        Ok(())
    }
}

impl Arranger for Tail {
    const MOVES_ITEMS: bool = false;

    fn begin_context(&mut self, _: usize, _: bool) {}

    fn begin_item(&mut self, item: usize) -> Result<bool> {
        if self.lanes[item].quota == 0 {
            self.close_record().map(|()| false)
        } else {
            self.open_record(item).map(|()| true)
        }
    }

    fn item_bytes(&mut self, bytes: &[u8], _: &mut Writer) -> Result<()> {
        self.append(bytes)
    }

    fn end_item(&mut self, _: &mut Writer) -> Result<()> {
        self.close_record()
    }

    fn kept_bytes(&mut self, bytes: &[u8], _: &mut Writer) -> Result<()> {
        if self.open.is_none() {
            self.open_record(self.lanes.len() - 1)?;
        }
        self.append(bytes)
    }

    fn end_context(&mut self, writer: &mut Writer) -> Result<()> {
        self.drain(|_, buffer, range| {
            writer.cut();
            buffer.copy(range, |bytes| writer.put(bytes))
        })
    }

    fn fork(&self, _: bool) -> Option<Maker<Self>> {
        let quotas: Vec<_> = self.lanes.iter().map(|lane| lane.quota).collect();
        Some(Arc::new(move |settings| Self::new(&quotas, settings)))
    }

    fn join(&mut self, mut later: Self) -> Result<()> {
        later.drain(|lane, buffer, range| {
            self.open_record(lane)?;
            buffer.copy(range, |bytes| self.append(bytes))?;
            self.close_record()
        })
    }
}
