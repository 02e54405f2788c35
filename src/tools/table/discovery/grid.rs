//! The values of one record by their paths, so that those of repeated elements line up.
//!
//! Think of each path as a column of a small grid. An element starts on the line of its parent, or if it is not the
//! first of its name, on the line after the last one's. A value lies on the line of its element:
//!
//! ```text
//! <au><f>A</f><l>X</l></au>             au/f   au/l   au/in
//! <au><l>Y</l><in>P</in><in>Q</in></au>  A      X
//! <au><f>C</f><l>Z</l></au>                     Y      P
//!                                                      Q
//!                                        C      Z
//! ```
//!
//! Each gap is filled with `NIL`. So all paths under the outermost repeated element have as many values.

use crate::base::block_buffer::BlockBuffer;
use crate::base::error::{Error, Result};
use crate::path::{Entry, NIL};
use crate::table::survey::{PathId, TOP};
use std::ops::Range;

/// Elements are numbered from 1, through all records. A record has the number of its element.
type ElementNumber = u64;

#[derive(Clone, Copy, Default)]
struct Track {
    parent: PathId,
    /// The last element that had a child of this path, and the line after that child.
    last_parent: ElementNumber,
    next_line: usize,
    /// The last record in which it repeated.
    repeated_in: ElementNumber,
    /// The last record that had a value for it, and how many lines of that have one.
    filled_in: ElementNumber,
    filled: usize,
}

/// An element, and the lines that it has taken so far.
#[derive(Clone, Default)]
pub(super) struct Place {
    pub(super) path: PathId,
    number: ElementNumber,
    lines: Range<usize>,
}

#[derive(Default)]
pub(in crate::tools::table) struct Grid {
    /// The values one after another, in the order of `entries`.
    pub(in crate::tools::table) bytes: BlockBuffer,
    /// Each has a path. Those of one path are in order.
    pub(in crate::tools::table) entries: Vec<Entry>,
    /// The paths that have any value in the record.
    pub(in crate::tools::table) filled_paths: Vec<PathId>,
    /// The paths that repeat in the record.
    pub(in crate::tools::table) repeated: Vec<PathId>,
    tracks: Vec<Track>,
    record: ElementNumber,
    elements: ElementNumber,
    limit: usize,
}

impl Grid {
    pub(super) fn new(limit: usize) -> Self {
        Self { tracks: vec![Track::default()], limit, ..Self::default() }
    }

    /// Must come before a path is used.
    pub(super) fn introduce(&mut self, path: PathId, parent: PathId) {
        if self.tracks.len() <= path {
            self.tracks.resize(path + 1, Track::default());
        }
        self.tracks[path].parent = parent;
    }

    pub(super) fn begin_record(&mut self) -> Place {
        self.bytes.truncate(0);
        self.entries.clear();
        self.filled_paths.clear();
        self.repeated.clear();
        self.elements += 1;
        self.record = self.elements;
        Place { path: TOP, number: self.record, lines: 0..1 }
    }

    #[inline]
    pub(super) fn enter(&mut self, path: PathId, parent: &Place) -> Place {
        let track = &mut self.tracks[path];
        let is_repeated = std::mem::replace(&mut track.last_parent, parent.number) == parent.number;
        if is_repeated && std::mem::replace(&mut track.repeated_in, self.record) != self.record {
            self.repeated.push(path);
        }
        let line = if is_repeated { track.next_line } else { parent.lines.start };
        self.elements += 1;
        Place { path, number: self.elements, lines: line..line + 1 }
    }

    #[inline]
    pub(super) fn leave(&mut self, element: &Place, parent: &mut Place) {
        self.tracks[element.path].next_line = element.lines.end;
        parent.lines.end = parent.lines.end.max(element.lines.end);
    }

    /// Adds the value that `write` appends, of an element or of one of its attributes.
    #[inline]
    pub(super) fn add(&mut self, path: PathId, element: &Place, write: impl FnOnce(&mut BlockBuffer)) -> Result<()> {
        let track = &mut self.tracks[path];
        let is_first = std::mem::replace(&mut track.filled_in, self.record) != self.record;
        let filled = if is_first { 0 } else { track.filled };
        track.filled = element.lines.start + 1;
        if is_first {
            self.filled_paths.push(path);
        }
        if filled < element.lines.start {
            self.fill_gap(path, element.lines.start - filled)?;
        }
        let start = self.bytes.len();
        write(&mut self.bytes);
        self.entries.push((path, start..self.bytes.len()));
        Ok(())
    }

    fn fill_gap(&mut self, path: PathId, lines: usize) -> Result<()> {
        const GAP: [u8; 64] = [NIL[0]; 64];
        let start = self.bytes.len();
        self.entries.push((path, start..start + lines));
        while self.bytes.len() < start + lines {
            self.bytes.push_block(&GAP, GAP.len().min(start + lines - self.bytes.len()));
        }
        self.check_size(0)
    }

    /// `others` are more bytes that are held for the record.
    #[inline]
    pub(super) fn check_size(&self, others: usize) -> Result<()> {
        let size = self.bytes.len() + size_of_val(&self.entries[..]);
        if size.max(others) > self.limit { Err(Error::over_budget("a row")) } else { Ok(()) }
    }

    /// Fills the gaps after the last values.
    #[inline]
    pub(super) fn end_record(&mut self) -> Result<()> {
        if self.repeated.is_empty() {
            return self.check_size(0);
        }
        for index in 0..self.filled_paths.len() {
            let path = self.filled_paths[index];
            let mut height = 0;
            let mut around = path;
            while around != TOP {
                let track = &self.tracks[around];
                if track.repeated_in == self.record {
                    height = track.next_line;
                }
                around = track.parent;
            }
            let filled = self.tracks[path].filled;
            if filled < height {
                self.tracks[path].filled = height;
                self.fill_gap(path, height - filled)?;
            }
        }
        self.check_size(0)
    }

    /// Whether the record has several values for a path that it has any for.
    pub(in crate::tools::table) fn has_several(&self, path: PathId) -> bool {
        self.tracks[path].filled > 1
    }
}
