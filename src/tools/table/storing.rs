//! The job when the columns or their types show only at the end: each record is stored as a row of numbered values.
//!
//! The numbers are first those of the plan's columns, and after them those of the paths.

use super::discovery::{Discovery, Paths};
use super::found::{MixedPaths, Shown, path_text};
use super::named::{Named, pairs};
use super::plan::Plan;
use crate::base::error::Result;
use crate::base::report::lock;
use crate::path::{Entry, NIL};
use crate::records::{Consumer, Content, Job, Record, Start};
use crate::sax::Settings;
use crate::table::cells::{CellReader, cannot_join, holds_separator};
use crate::table::evidence::{Evidence, Inference};
use crate::table::row::{self, is_gap};
use crate::table::shape::RecordNames;
use crate::table::survey::{Registry, Survey, TOP};
use crate::value::Value;
use std::sync::Arc;

pub(super) struct StoredPart {
    pub(super) rows: Vec<u8>,
    /// A part that is taken in the middle of a record leaves this to the next.
    pub(super) shown: Option<Shown>,
}

pub(super) struct StoringJob {
    plan: Arc<Plan>,
    named: Named,
    /// For the content of the records, or for their pivots.
    discovery: Discovery,
    mixed: MixedPaths,
    rows: Vec<u8>,
    record_names: RecordNames,
    /// By column of the plan.
    evidence: Vec<Evidence>,
    /// Finds now what the writer would refuse later, when nobody knows its place any more.
    reader: CellReader,
    joined: Vec<u8>,
}

impl StoringJob {
    pub(super) fn new(plan: Arc<Plan>, registry: &Registry, mixed: MixedPaths, settings: &Settings) -> Self {
        let limit = settings.value_limit();
        let paths = Paths::Surveyed { survey: Survey::fork(registry), mixed: lock(&mixed).clone(), limit };
        Self {
            named: Named::new(&plan),
            discovery: Discovery::new(paths, limit),
            mixed,
            rows: Vec::new(),
            record_names: RecordNames::None,
            evidence: vec![Evidence::default(); plan.columns.len()],
            reader: CellReader::new(&plan.style.separator, settings.lenient),
            joined: Vec::new(),
            plan,
        }
    }

    fn store_fields(&mut self, record: &Record) -> Result<()> {
        let bytes = record.values.bytes;
        let cells = self.named.cells(&self.plan, record.values);
        for cell in cells.chunk_by(|(left, _), (right, _)| left == right) {
            let (index, _) = cell[0];
            let column = &self.plan.columns[index];
            if cell.len() > 1 && !column.is_array {
                self.reader.text(column, bytes, cell, &mut self.joined)?;
                self.evidence[index].rule_out_all();
            }
            for value in present_values(bytes, cell) {
                if self.plan.style.are_declared[index] {
                    let fits = |value| !matches!(value, Value::Integer(number) if number.to_i64().is_none());
                    let is_text = !self.plan.style.format.is_columnar();
                    self.reader.read(column, value, |value| (is_text || fits(value)).then_some(()))?;
                } else {
                    self.evidence[index].add(value, self.plan.inference);
                }
            }
        }
        let grid = &self.discovery.grid;
        row::store_entries(cells, 0, &mut self.rows);
        row::store_entries(&grid.entries, self.plan.columns.len(), &mut self.rows);
        row::store_values(bytes, cells, &mut self.rows);
        self.rows.extend_from_slice(&grid.bytes);
        Ok(())
    }

    /// Notes in the survey what the grid shows.
    fn survey_grid(&mut self) -> Result<()> {
        let Discovery { paths: Paths::Surveyed { survey, .. }, grid, mixed, textless, .. } = &mut self.discovery else {
            return Ok(());
        };
        for &path in &grid.filled_paths {
            survey[path].is_column = true;
        }
        if self.plan.inference != Inference::NONE {
            for (path, range) in grid.entries.iter().filter(|(_, range)| !is_gap(&grid.bytes[range.clone()])) {
                survey[*path].evidence.add(&grid.bytes[range.clone()], self.plan.inference);
            }
        }
        for &path in &*mixed {
            survey[path].is_mixed = true;
        }
        for &path in &*textless {
            survey[path].lacks_text = true;
        }
        for &path in &grid.repeated {
            survey[path].repeats = true;
        }
        let separator = &self.plan.style.separator[..];
        let joins = !self.plan.finds_lists && !grid.repeated.is_empty();
        // The first byte of the separator is in hardly any record.
        if !joins || separator.first().is_none_or(|&first| memchr::memchr(first, &grid.bytes).is_none()) {
            return Ok(());
        }
        for (path, range) in grid.entries.iter().filter(|(path, _)| grid.has_several(*path)) {
            let value = &grid.bytes[range.clone()];
            if holds_separator(value, separator) {
                return Err(cannot_join(&path_text(&survey.tree(), *path), value, separator));
            }
        }
        Ok(())
    }
}

/// The values of a cell that are not nil.
fn present_values<'a>(bytes: &'a [u8], cell: &'a [Entry]) -> impl Iterator<Item = &'a [u8]> {
    cell.iter().map(|(_, range)| &bytes[range.clone()]).filter(|value| *value != NIL)
}

impl Consumer for StoringJob {
    fn record(&mut self, record: &Record) -> Result<()> {
        if self.plan.discovers {
            self.record_names.add(record.name);
            self.discovery.end_record(record.name)?;
        } else if self.plan.has_pivots() {
            self.discovery.take_pairs(&pairs(&self.plan, record.values))?;
        }
        self.survey_grid()?;
        self.store_fields(record)
    }

    fn begin_walk(&mut self, start: &Start) -> Result<()> {
        self.discovery.begin_record(start);
        Ok(())
    }

    fn content(&mut self) -> Option<&mut impl Content> {
        Some(&mut self.discovery)
    }
}

impl Job for StoringJob {
    type Part = StoredPart;

    fn ready(&self) -> usize {
        self.rows.len()
    }

    fn take(&mut self) -> Result<StoredPart> {
        let mut shown = None;
        if !self.discovery.is_in_record()
            && let Paths::Surveyed { survey, mixed, .. } = &mut self.discovery.paths
        {
            mixed.clone_from(&lock(&self.mixed));
            let evidence = self.evidence.iter_mut().map(std::mem::take).collect();
            shown =
                Some(Shown { paths: survey.take(TOP), record_names: std::mem::take(&mut self.record_names), evidence });
            self.discovery.forget_paths();
        }
        // The next part will be about as large.
        let room = Vec::with_capacity(self.rows.capacity().min(256 << 10));
        Ok(StoredPart { rows: std::mem::replace(&mut self.rows, room), shown })
    }
}
