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

/// The bytes of a piece follow.
const PIECE: u8 = 0;
/// The levels of the next piece follow, which are not the usual ones.
const LEVELS: u8 = 1;

pub(super) struct Dealer<'a> {
    rule: &'a Rule,
    pub(super) parts: Parts,
    /// Under `-k`, the pieces. Each payload starts with `PIECE` or `LEVELS`.
    sorter: Sorter,
    /// Those of the first record. Nearly all pieces have the same, and so need not say it.
    usual_levels: Option<Vec<Level>>,
    last_key: Vec<u8>,
    scratch: Vec<u8>,
}

impl<'a> Dealer<'a> {
    pub(super) fn new(rule: &'a Rule, parts: Parts, sorter: Sorter) -> Self {
        Self { rule, parts, sorter, usual_levels: None, last_key: Vec::new(), scratch: Vec::new() }
    }

    /// Deals a record, which is the last of `pieces`, with what leads up to it.
    pub(super) fn record(&mut self, key: &[u8], levels: &[Level], pieces: &[Piece], bytes: &SpillBuffer) -> Result<()> {
        let fits = match *self.rule {
            Rule::Size(size) => self.parts.size_with(levels) + bytes.len() <= size,
            Rule::Count(count) => self.parts.records < count,
            Rule::Key => {
                key.clone_into(&mut self.last_key);
                self.usual_levels.get_or_insert_with(|| levels.to_vec());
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
        if self.usual_levels.as_deref() != Some(levels) {
            levels::encode(levels, &mut self.scratch);
            self.sorter.append(&[LEVELS])?;
            self.sorter.push(&self.last_key, &self.scratch)?;
        }
        self.sorter.append(&[PIECE])?;
        bytes.copy(piece.bytes.clone(), |bytes| self.sorter.append(bytes))?;
        self.sorter.commit(&self.last_key)
    }

    pub(super) fn finish(&mut self, report: &Report) -> Result<()> {
        let mut last = None;
        let parts = &mut self.parts;
        let usual_levels = self.usual_levels.take().unwrap_or_default();
        let mut next_levels = None::<Vec<Level>>;
        self.sorter.drain(|key, payload| {
            if last.as_deref() != Some(key) {
                parts.begin(&file_name(last.insert(key.to_vec())))?;
            }
            let mut tag = None;
            self.scratch.clear();
            payload.copy(|mut bytes| {
                if tag.is_none() {
                    tag = bytes.split_off_first().copied();
                    if tag == Some(PIECE) {
                        parts.move_to(next_levels.take().as_deref().unwrap_or(&usual_levels))?;
                    }
                }
                if tag == Some(PIECE) {
                    return parts.write(bytes);
                }
                self.scratch.extend_from_slice(bytes);
                Ok(())
            })?;
            if tag == Some(LEVELS) {
                next_levels = Some(levels::decode(&self.scratch));
            }
            Ok(())
        })?;
        parts.finish(report)
    }
}
