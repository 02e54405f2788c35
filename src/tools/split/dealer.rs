//! Decides which part gets each record, and what stands between them.

use super::levels::{self, Level};
use super::parts::Parts;
use crate::base::error::Result;
use crate::base::report::Report;
use crate::io::SpillBuffer;
use crate::io::file_name::file_name;
use crate::sort::Sorter;
use std::ops::Range;

/// What decides the part that a record goes to.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Rule {
    /// This many records in each (`-n`).
    Count(u64),
    /// No more than this many bytes, unless one record is larger (`--size`).
    Size(u64),
    /// One for each value of the key (`-k`).
    Key,
}

/// Bytes that stand in the `depth` outermost levels.
pub(super) struct Piece {
    pub(super) depth: usize,
    pub(super) bytes: Range<u64>,
}

pub(super) struct Dealer<'a> {
    rule: &'a Rule,
    pub(super) parts: Parts,
    /// Under `-k`, each piece is two records: its levels, and its bytes.
    sorter: Sorter,
    last_key: Vec<u8>,
    scratch: Vec<u8>,
}

impl<'a> Dealer<'a> {
    pub(super) fn new(rule: &'a Rule, parts: Parts, sorter: Sorter) -> Self {
        Self { rule, parts, sorter, last_key: Vec::new(), scratch: Vec::new() }
    }

    /// Deals a record, which is the last of `pieces`, with what leads up to it.
    pub(super) fn record(&mut self, key: &[u8], levels: &[Level], pieces: &[Piece], bytes: &SpillBuffer) -> Result<()> {
        let fits = match *self.rule {
            Rule::Size(size) => self.parts.size_with(levels) + bytes.len() <= size,
            Rule::Count(count) => self.parts.records < count,
            Rule::Key => {
                key.clone_into(&mut self.last_key);
                for piece in pieces {
                    self.put(levels, piece, bytes)?;
                }
                return Ok(());
            }
        };
        if !fits || !self.parts.can_hold(levels) {
            self.parts.begin_numbered()?;
        }
        self.parts.records += 1;
        for piece in pieces {
            self.put(levels, piece, bytes)?;
        }
        Ok(())
    }

    /// Adds the content of a document that has no record.
    pub(super) fn document(&mut self, levels: &[Level], piece: &Piece, bytes: &SpillBuffer) -> Result<()> {
        if !matches!(self.rule, Rule::Key) && !self.parts.can_hold(levels) {
            self.parts.begin_numbered()?;
        }
        self.put(levels, piece, bytes)
    }

    /// Adds what is in no record to the part of the last record.
    pub(super) fn tail(&mut self, levels: &[Level], piece: &Piece, bytes: &SpillBuffer) -> Result<()> {
        if !matches!(self.rule, Rule::Key) && !self.parts.is_open() {
            self.parts.begin_numbered()?;
        }
        self.put(levels, piece, bytes)
    }

    fn put(&mut self, levels: &[Level], piece: &Piece, bytes: &SpillBuffer) -> Result<()> {
        let levels = &levels[..piece.depth];
        if !matches!(self.rule, Rule::Key) {
            self.parts.move_to(levels)?;
            return bytes.copy(piece.bytes.clone(), |bytes| self.parts.write(bytes));
        }
        levels::encode(levels, &mut self.scratch);
        self.sorter.push(&self.last_key, &self.scratch)?;
        bytes.copy(piece.bytes.clone(), |bytes| self.sorter.append(bytes))?;
        self.sorter.commit(&self.last_key)
    }

    pub(super) fn finish(&mut self, report: &Report) -> Result<()> {
        let mut last = None;
        let mut levels_come_next = true;
        let parts = &mut self.parts;
        let mut encoded = Vec::new();
        let mut levels = Vec::new();
        self.sorter.drain(|key, payload| {
            if last.as_deref() != Some(key) {
                parts.begin(&file_name(last.insert(key.to_vec())))?;
            }
            let are_levels = levels_come_next;
            levels_come_next = !are_levels;
            if !are_levels {
                return payload.copy(|bytes| parts.write(bytes));
            }
            let bytes = payload.whole(&mut self.scratch)?;
            if *bytes != encoded {
                encoded = bytes.to_vec();
                levels = levels::decode(bytes);
            }
            parts.move_to(&levels)
        })?;
        parts.finish(report)
    }
}
