//! xtail: the last records.

pub use super::head::{Item, Options};

use crate::base::error::Result;
use crate::io::{Input, Output, SpillBuffer, SpillReader, varint};
use crate::path::Needs;
use crate::records::reshape::{Arranger, Dressed, Placer};
use crate::records::{ContextId, KindId};
use crate::sax::Settings;

/// Writes the inputs with only their last records.
pub fn run(options: &Options, inputs: Vec<Input>, output: &mut Output, settings: &Settings) -> Result<()> {
    let (mut reshaping, quotas) = options.plan(settings)?;
    for context in &options.contexts {
        let waits_for = context.path.as_deref().unwrap_or("/");
        reshaping.selection.query.waits_for(Some(waits_for), "xselect follows a live log");
    }
    if let (Needs::MatchesInRoot, &[count]) = (reshaping.selection.query.needs, &quotas.counts[..]) {
        reshaping.selection.query.needs = Needs::LastMatches(count);
    }
    options.reshape(reshaping, &mut Tail::new(&quotas.counts, settings), inputs, output, settings)
}

/// The recent records of one kind. When `newer` has its quota, it replaces `older`, which has had as many.
///
/// Each is stored as its number in document order, its place, its length and its bytes.
struct Lane {
    quota: u64,
    older: SpillBuffer,
    newer: SpillBuffer,
    /// How many records `newer` has.
    count: u64,
}

struct Tail {
    /// By kind.
    lanes: Vec<Lane>,
    /// What is in no record and stays, stored as records are.
    others: SpillBuffer,
    number: u64,
}

fn push_header(number: u64, place: &[u8], length: u64, buffer: &mut SpillBuffer) -> Result<()> {
    buffer.append_with(|bytes| {
        varint::push(number, bytes);
        varint::push_bytes(place, bytes);
        varint::push(length, bytes);
    })
}

impl Tail {
    fn new(quotas: &[u64], settings: &Settings) -> Self {
        let buffer = || SpillBuffer::new(settings.budget().share(2 * quotas.len() + 1).at_most(4 << 20));
        let lanes = quotas.iter().map(|&quota| Lane { quota, older: buffer(), newer: buffer(), count: 0 }).collect();
        Self { lanes, others: buffer(), number: 0 }
    }
}

/// The records of one buffer, standing at the bytes of the next.
struct Cursor<'a> {
    reader: SpillReader<'a>,
    has_records: bool,
    /// The number of the next record; `None` after the last.
    number: Option<u64>,
    place: Vec<u8>,
    length: u64,
}

impl<'a> Cursor<'a> {
    /// It stands after the first `skipped` records.
    fn new(buffer: &'a SpillBuffer, skipped: u64, has_records: bool) -> Result<Self> {
        let reader = buffer.reader(0..buffer.len());
        let mut cursor = Self { reader, has_records, number: None, place: Vec::new(), length: 0 };
        cursor.read_header()?;
        if buffer.is_empty() {
            return Ok(cursor);
        }
        for _ in 0..skipped {
            cursor.reader.skip(cursor.length);
            cursor.read_header()?;
        }
        Ok(cursor)
    }

    fn read_header(&mut self) -> Result<()> {
        self.number = None;
        self.length = 0;
        if !self.reader.is_empty() {
            self.number = Some(self.reader.number()?);
            self.reader.bytes()?.clone_into(&mut self.place);
            self.length = self.reader.number()?;
        }
        Ok(())
    }

    fn write_next(&mut self, placer: &mut Placer) -> Result<()> {
        placer.writer.cut();
        if self.has_records {
            placer.begin_record(&self.place)?;
            self.reader.copy(self.length, |bytes| placer.put(bytes))?;
        } else {
            self.reader.copy(self.length, |bytes| placer.put_other(bytes))?;
        }
        self.read_header()
    }
}

impl Arranger for Tail {
    const MOVES_RECORDS: bool = false;

    fn begin_group(&mut self, _: Option<ContextId>, _: bool) -> Result<()> {
        Ok(())
    }

    #[inline]
    fn wants(&self, kind: KindId) -> bool {
        self.lanes[kind.0].quota > 0
    }

    #[inline]
    fn record(&mut self, dressed: &Dressed, _: &mut Placer) -> Result<()> {
        let lane = &mut self.lanes[dressed.record.kind.0];
        if lane.count == lane.quota {
            std::mem::swap(&mut lane.older, &mut lane.newer);
            lane.newer.clear();
            lane.count = 0;
        }
        lane.count += 1;
        self.number += 1;
        let length = dressed.record.markup.len() + (dressed.lead.len() + dressed.declarations.len()) as u64;
        push_header(self.number, dressed.place, length, &mut lane.newer)?;
        lane.newer.append(dressed.lead)?;
        dressed.copy(|bytes| lane.newer.append(bytes))
    }

    fn kept(&mut self, bytes: &[u8], _: &mut Placer) -> Result<()> {
        self.number += 1;
        push_header(self.number, &[], bytes.len() as u64, &mut self.others)?;
        self.others.append(bytes)
    }

    fn end_group(&mut self, placer: &mut Placer) -> Result<()> {
        let mut cursors = vec![Cursor::new(&self.others, 0, false)?];
        for lane in &self.lanes {
            // Each newer record has displaced an older one.
            cursors.push(Cursor::new(&lane.older, lane.count, true)?);
            cursors.push(Cursor::new(&lane.newer, 0, true)?);
        }
        while let Some(cursor) = cursors.iter_mut().filter(|own| own.number.is_some()).min_by_key(|own| own.number) {
            cursor.write_next(placer)?;
        }
        for lane in &mut self.lanes {
            lane.older.clear();
            lane.newer.clear();
            lane.count = 0;
        }
        self.others.clear();
        Ok(())
    }
}
