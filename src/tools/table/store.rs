//! Holds the stored rows on disk until the input ends, and then writes them on every thread.

use super::found::Found;
use super::plan::Plan;
use super::storing::StoredPart;
use super::target::{Part, Sheet, Table};
use crate::base::crew::Crew;
use crate::base::error::Result;
use crate::io::{Output, SpillBuffer};
use crate::records::Outlet;
use crate::sax::Settings;
use crate::table::row::take_row;
use std::sync::Arc;

pub(super) struct Store {
    pub(super) found: Found,
    /// Blocks of whole rows, each after its length.
    blocks: SpillBuffer,
}

impl Outlet<StoredPart> for Store {
    fn take(&mut self, part: StoredPart) -> Result<()> {
        if let Some(shown) = part.shown {
            self.found.join(shown);
        }
        if !part.rows.is_empty() {
            self.blocks.append(&part.rows.len().to_ne_bytes())?;
            self.blocks.append(&part.rows)?;
        }
        Ok(())
    }
}

/// Some rows of a block. Short rows of a wide table grow a lot, so one task may not get through its block.
struct Task {
    block: Vec<u8>,
    start: usize,
}

/// Returns the rows, and the rest of the task.
fn write_rows(task: Task, sheet: &mut Sheet, places: &[usize]) -> Result<(Part, Option<Task>)> {
    const LARGEST_PART: usize = 1 << 20;
    let mut rest = &task.block[task.start..];
    let mut entries = Vec::new();
    while sheet.ready() < LARGEST_PART
        && let Some(bytes) = take_row(&mut rest, places, &mut entries)
    {
        sheet.write_row(bytes, &entries)?;
    }
    let start = task.block.len() - rest.len();
    Ok((sheet.take(), (start < task.block.len()).then_some(Task { start, ..task })))
}

impl Store {
    pub(super) fn new(found: Found, settings: &Settings) -> Self {
        Self { found, blocks: SpillBuffer::new(settings.budget().at_most(256 << 10)) }
    }

    /// Reads the block at `position`, and moves that on.
    fn read_block(&self, position: &mut u64) -> Result<Vec<u8>> {
        let mut length = [0; size_of::<usize>()];
        self.blocks.read_at(*position, &mut length)?;
        let mut block = vec![0; usize::from_ne_bytes(length)];
        self.blocks.read_at(*position + length.len() as u64, &mut block)?;
        *position += (length.len() + block.len()) as u64;
        Ok(block)
    }

    pub(super) fn write(&self, plan: &Plan, output: &mut Output, settings: &Settings) -> Result<()> {
        let (columns, places) = self.found.columns(plan);
        let mut table = Table::new(columns, &plan.style, output, settings)?;
        let empty_sheet = Arc::new(table.empty_sheet());
        let places = Arc::new(places);
        let make_worker = move || {
            let places = places.clone();
            let mut sheet = Sheet::clone(&empty_sheet);
            move |task| write_rows(task, &mut sheet, &places)
        };
        let mut write_rest = make_worker();
        let mut crew = Crew::new(settings.workers(), make_worker);
        let mut position = 0;
        loop {
            while position < self.blocks.len() && crew.pending() < 2 * settings.workers().max(1) {
                crew.push(Task { block: self.read_block(&mut position)?, start: 0 });
            }
            let Some((part, mut rest)) = crew.pop().transpose()? else { return table.finish(&settings.report) };
            table.take(part)?;
            while let Some(task) = rest {
                let part;
                (part, rest) = write_rest(task)?;
                table.take(part)?;
            }
        }
    }
}
