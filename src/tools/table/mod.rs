//! xtable: a row for each record, as CSV, TSV, JSON, Parquet or Arrow.
//!
//! If the `plan` knows the columns, a `direct` job writes each row at once. Otherwise a `storing` job puts the rows
//! in a `store`, and they are written when all columns have been `found`.

mod direct;
mod discovery;
mod found;
mod named;
mod options;
mod plan;
mod saved;
mod store;
mod storing;
mod target;
mod to_xml;

pub use crate::value::{Field, Type as ColumnType};
pub use options::{Kind, Options, Pivot};
pub use to_xml::{XmlOptions, to_xml};

use super::Format;
use crate::base::error::Result;
use crate::base::report::Report;
use crate::io::{Input, Output};
use crate::records::{Frame, Selection};
use crate::sax::Settings;
use crate::table::shape::tee::tee;
use direct::DirectJob;
use found::Found;
use plan::Plan;
use std::sync::Arc;
use store::Store;
use storing::StoringJob;
use target::Table;

/// Writes the table.
pub fn run(options: &Options, inputs: Vec<Input>, output: &mut Output, settings: &Settings) -> Result<()> {
    let (plan, mut frame) = prepare(options, settings)?;
    if plan.stores_rows() {
        let (inputs, again) = if plan.discovers { twice(inputs, settings)? } else { (inputs, Vec::new()) };
        let mut store = store_rows(&mut frame, &plan, Found::new(&plan), inputs, settings)?;
        if store.found.lacks_texts() {
            let found = store.found.anew(&plan);
            drop(store);
            // All that there is to say of the input has been said.
            let mut quiet = settings.clone();
            quiet.report = Report::default();
            store = store_rows(&mut prepare(options, &quiet)?.1, &plan, found, again, &quiet)?;
        }
        store.write(&plan, output, settings)?;
    } else {
        let mut table = Table::new(plan.columns.clone(), &plan.style, output, settings)?;
        let sheet = table.empty_sheet();
        frame.run(move |settings| DirectJob::new(plan.clone(), sheet.clone(), settings), &mut table, inputs)?;
        table.finish(&settings.report)?;
    }
    settings.report.add("rows", frame.tally.total());
    Ok(())
}

fn prepare(options: &Options, settings: &Settings) -> Result<(Arc<Plan>, Frame)> {
    let mut selection = Selection::new(settings);
    let plan = Plan::new(options, &mut selection, settings)?;
    selection.has_nested_records = true;
    selection.marks_nil = true;
    selection.walks = plan.discovers;
    if plan.stores_rows() {
        let remedy = "rows come at once with --shape, with -f, or with --pivot as JSON, unless types are inferred";
        selection.query.waits_for(Some("/"), remedy);
    } else if matches!(options.format, Format::Parquet | Format::ArrowFile) {
        selection.query.waits_for(Some("/"), "--format jsonl or arrow writes each row at once");
    }
    Ok((plan.into(), Frame::new(selection, settings)?))
}

/// The inputs, and the same again. They are read again only if a path turns out to be mixed too late for some row.
fn twice(inputs: Vec<Input>, settings: &Settings) -> Result<(Vec<Input>, Vec<Input>)> {
    let is_alone = inputs.len() == 1;
    // Of several pipes, each is copied before the next is opened, since its writer may wait for that.
    let pair_of = |input: Input| {
        if is_alone {
            tee(input, &settings.temp_dir)
        } else {
            input.twice(&settings.budget(), "--shape takes one pass")
        }
    };
    inputs.into_iter().map(pair_of).collect()
}

fn store_rows(
    frame: &mut Frame,
    plan: &Arc<Plan>,
    found: Found,
    inputs: Vec<Input>,
    settings: &Settings,
) -> Result<Store> {
    let plan = plan.clone();
    let registry = found.survey.registry();
    let mixed = found.mixed.clone();
    let mut store = Store::new(found, settings);
    frame.run(move |settings| StoringJob::new(plan.clone(), &registry, mixed.clone(), settings), &mut store, inputs)?;
    Ok(store)
}
