//! Writes parts one after another, opening and closing copies of ancestors as the records need.

use super::levels::Level;
use crate::base::error::Result;
use crate::base::lexical::name_length;
use crate::base::report::Report;
use crate::io::file_name::numbered;
use crate::io::gate::OutDir;
use crate::io::{Output, SpillBuffer};
use crate::markup::DECLARATION;
use std::ops::Range;

pub(super) struct Parts {
    pub(super) directory: OutDir,
    output: Option<Output<'static>>,
    /// What the last record stands in; empty in a new part.
    levels: Vec<Level>,
    pub(super) headers: SpillBuffer,
    /// The comments and instructions that are to follow the root of the open part.
    epilog: SpillBuffer,
    count: u64,
    size: u64,
    /// Of what closes `levels`.
    closing_size: u64,
    pub(super) records: u64,
}

/// What must be written between a record in `from` and one in `to`: markup, each piece with a header after it.
fn transition(from: &[Level], to: &[Level]) -> Vec<(Vec<u8>, Range<u64>)> {
    let is_same_root = from.len() > 1 && from.get(1) == to.get(1);
    let shared = if is_same_root && (from[0] == to[0] || to[0].markup.is_empty()) {
        1 + from[1..].iter().zip(&to[1..]).take_while(|(old, new)| old == new).count()
    } else {
        usize::from(from.len() == 1 && to.len() == 1 && from[0] == to[0])
    };
    let mut closing = Vec::new();
    for Level { markup, .. } in from.iter().skip(shared.max(1)).rev() {
        closing.extend([b"\n</", &markup[1..=name_length(&markup[1..])], b">"].concat());
    }
    if shared <= 1 && !from.is_empty() {
        closing.push(b'\n');
    }
    // A DOCTYPE holds until the next prolog.
    if let ([old], [new]) = (from, to)
        && new.markup.is_empty()
        && !old.markup.is_empty()
    {
        closing.extend_from_slice(DECLARATION);
    }
    let opening = to.iter().enumerate().skip(shared).map(|(depth, level)| {
        ([if depth <= 1 { &b""[..] } else { b"\n" }, &level.markup].concat(), level.header.clone())
    });
    [(closing, 0..0)].into_iter().chain(opening).collect()
}

fn size_of_transition(from: &[Level], to: &[Level]) -> u64 {
    transition(from, to).iter().map(|(markup, header)| markup.len() as u64 + header.end - header.start).sum()
}

impl Parts {
    pub(super) fn new(directory: OutDir, headers: SpillBuffer, epilog: SpillBuffer) -> Self {
        Self {
            directory,
            output: None,
            levels: Vec::new(),
            headers,
            epilog,
            count: 0,
            size: 0,
            closing_size: 0,
            records: 0,
        }
    }

    pub(super) fn is_open(&self) -> bool {
        self.output.is_some()
    }

    /// Whether a record in `levels` leaves the open part with one root under its own prolog, or with top-level records
    /// only.
    pub(super) fn can_hold(&self, levels: &[Level]) -> bool {
        let has_own_prolog =
            || levels.len() > 1 && !levels[0].markup.is_empty() && self.levels.first() != levels.first();
        self.is_open() && levels.get(1) == self.levels.get(1) && !has_own_prolog()
    }

    /// Whether nothing need be written before a record in `levels`. Top-level records have a line end between them.
    fn stands_in(&self, levels: &[Level]) -> bool {
        levels.len() > 1 && levels == self.levels
    }

    /// The size that the part would end with after an empty record in `levels`.
    pub(super) fn size_with(&self, levels: &[Level]) -> u64 {
        if self.stands_in(levels) {
            return self.size + self.closing_size;
        }
        self.size + size_of_transition(&self.levels, levels) + size_of_transition(levels, &[])
    }

    pub(super) fn begin(&mut self, name: &str) -> Result<()> {
        self.close()?;
        self.output = Some(self.directory.file(name)?);
        self.count += 1;
        self.size = 0;
        self.records = 0;
        Ok(())
    }

    pub(super) fn begin_numbered(&mut self) -> Result<()> {
        self.begin(&numbered(self.count + 1))
    }

    /// Prepares for a record, or other content, in `levels`.
    pub(super) fn move_to(&mut self, levels: &[Level]) -> Result<()> {
        if self.stands_in(levels) {
            return Ok(());
        }
        for (markup, header) in transition(&self.levels, levels) {
            self.write(&markup)?;
            self.size += header.end - header.start;
            if let Some(output) = &mut self.output {
                self.headers.copy(header, |bytes| output.write(bytes))?;
            }
        }
        // The prolog that the root was written under still holds.
        let kept = usize::from(levels.len() > 1 && levels.get(1) == self.levels.get(1) && levels[0].markup.is_empty());
        self.levels.truncate(kept);
        self.levels.extend_from_slice(&levels[kept..]);
        if levels.len() > 1 {
            self.closing_size = size_of_transition(levels, &[]);
        }
        Ok(())
    }

    pub(super) fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.size += bytes.len() as u64;
        match &mut self.output {
            Some(output) => output.write(bytes),
            None => Ok(()),
        }
    }

    /// Adds what followed a root. The root stays open, since the records of a later input may join it.
    pub(super) fn add_epilog(&mut self, bytes: &SpillBuffer, range: Range<u64>) -> Result<()> {
        self.size += range.end - range.start + 1;
        bytes.copy(range, |bytes| self.epilog.append(bytes))?;
        self.epilog.append(b"\n")
    }

    fn close(&mut self) -> Result<()> {
        self.move_to(&[])?;
        if let Some(output) = &mut self.output {
            self.epilog.drain(|bytes| output.write(bytes))?;
        }
        self.output.take().map_or(Ok(()), Output::finish)
    }

    pub(super) fn finish(&mut self, report: &Report) -> Result<()> {
        self.close()?;
        report.add("parts", self.count);
        Ok(())
    }
}
