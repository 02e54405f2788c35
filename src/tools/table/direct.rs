//! The job when the columns are known from the start: each record is written at once.

use super::discovery::{Discovery, Paths};
use super::named::{Named, pairs};
use super::plan::Plan;
use super::target::{Part, Sheet};
use crate::base::error::Result;
use crate::records::{Consumer, Content, Job, Record, Start};
use crate::sax::Settings;
use crate::table::text::TextTable;
use foldhash::{HashMap, HashMapExt};
use std::borrow::Cow;
use std::sync::Arc;

pub(super) struct DirectJob {
    plan: Arc<Plan>,
    sheet: Sheet,
    named: Named,
    /// Only under a shape.
    discovery: Option<Discovery>,
}

impl DirectJob {
    pub(super) fn new(plan: Arc<Plan>, sheet: Sheet, settings: &Settings) -> Self {
        let discovery = plan.saved.clone().map(|saved| Discovery::new(Paths::Saved(saved), settings.value_limit()));
        Self { named: Named::new(&plan), plan, sheet, discovery }
    }
}

/// Gives the open row of JSON a key for each distinct name, in order of first sight.
fn write_pairs(mut pairs: Vec<(&[u8], &[u8])>, plan: &Plan, table: &mut TextTable) {
    let mut ranks = HashMap::with_capacity(pairs.len());
    for (rank, (name, _)) in pairs.iter().enumerate() {
        ranks.entry(*name).or_insert(rank);
    }
    if ranks.len() < pairs.len() {
        pairs.sort_by_key(|(name, _)| ranks[name]);
    }
    let is_field = |name: &[u8]| plan.columns.iter().any(|column| column.name.as_bytes() == name);
    let mut renamed = Vec::new();
    for namesakes in pairs.chunk_by(|left, right| left.0 == right.0) {
        let mut name = Cow::Borrowed(namesakes[0].0);
        if is_field(&name) {
            while is_field(&name) || ranks.contains_key(&*name) || renamed.contains(&name) {
                name.to_mut().push(b'_');
            }
            renamed.push(name.clone());
        }
        table.write_member(&name, namesakes.iter().map(|(_, value)| *value));
    }
}

impl Consumer for DirectJob {
    #[inline]
    fn record(&mut self, record: &Record) -> Result<()> {
        if let (Some(discovery), Some(saved)) = (&mut self.discovery, &self.plan.saved) {
            discovery.end_record(record.name)?;
            let grid = &mut discovery.grid;
            saved.place(&grid.bytes, &mut grid.entries, &grid.repeated)?;
            return self.sheet.write_row(grid.bytes.padded(), &grid.entries);
        }
        let cells = self.named.cells(&self.plan, record.values);
        match &mut self.sheet {
            Sheet::Text(table) if self.plan.has_pivots() => {
                table.write_cells(record.values.bytes, cells)?;
                write_pairs(pairs(&self.plan, record.values), &self.plan, table);
                table.close_row();
                Ok(())
            }
            sheet => sheet.write_row(record.values.bytes, cells),
        }
    }

    fn begin_walk(&mut self, start: &Start) -> Result<()> {
        if let Some(discovery) = &mut self.discovery {
            discovery.begin_record(start.scope);
        }
        Ok(())
    }

    fn content(&mut self) -> Option<&mut impl Content> {
        self.discovery.as_mut()
    }
}

impl Job for DirectJob {
    type Part = Part;

    #[inline]
    fn ready(&self) -> usize {
        self.sheet.ready()
    }

    fn take(&mut self) -> Result<Part> {
        Ok(self.sheet.take())
    }
}
