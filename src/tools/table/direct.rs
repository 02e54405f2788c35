//! The job when the columns are known from the start: each record is written at once.

use super::discovery::{Discovery, Paths};
use super::named::{Named, Pair, pairs};
use super::plan::Plan;
use super::target::{Part, Sheet};
use crate::base::error::Result;
use crate::records::{Consumer, Content, Job, Record, Start};
use crate::sax::Settings;
use crate::table::shape::Text;
use crate::table::text::TextTable;
use foldhash::{HashMap, HashMapExt};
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

/// Puts the pairs of each name together, in order of first sight.
fn gather_namesakes(pairs: &mut [Pair]) {
    /// So few are sooner compared with each other than hashed.
    const FEW: usize = 24;
    let is_new = |(index, pair): (usize, &Pair)| {
        let name = pair.name.value();
        pairs[..index].iter().all(|earlier| earlier.name.range.len() != name.len() || earlier.key() != pair.key())
    };
    if pairs.len() <= FEW && pairs.iter().enumerate().all(is_new) {
        return;
    }
    let mut ranks = HashMap::with_capacity(pairs.len());
    for (rank, pair) in pairs.iter().enumerate() {
        ranks.entry(pair.name.value()).or_insert(rank);
    }
    if ranks.len() < pairs.len() {
        pairs.sort_by_cached_key(|pair| ranks[pair.name.value()]);
    }
}

/// Gives the open row of JSON a key for each distinct name.
fn write_pairs(mut pairs: Vec<Pair>, plan: &Plan, table: &mut TextTable) {
    gather_namesakes(&mut pairs);
    for namesakes in pairs.chunk_by(|left, right| left.key() == right.key()) {
        let values = namesakes.iter().map(|pair| pair.value.clone());
        let name = namesakes[0].name.clone();
        match plan.underscores_after(name.value()) {
            0 => table.write_member(name, values),
            count => table.write_member(Text::of(&[name.value(), &b"_".repeat(count)].concat()), values),
        }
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
            discovery.begin_record(start);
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
