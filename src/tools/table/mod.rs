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
use crate::io::{Input, Output};
use crate::records::{Frame, Selection};
use crate::sax::Settings;
use direct::DirectJob;
use plan::Plan;
use std::sync::Arc;
use store::Store;
use storing::StoringJob;
use target::Table;

/// Writes the table.
pub fn run(options: &Options, inputs: Vec<Input>, output: &mut Output, settings: &Settings) -> Result<()> {
    let mut selection = Selection::new(settings);
    let plan = Arc::new(Plan::new(options, &mut selection, settings)?);
    selection.has_nested_records = true;
    selection.marks_nil = true;
    selection.walks = plan.discovers;
    if plan.stores_rows() {
        let remedy = "rows come at once with --shape, with -f, or with --pivot as JSON, unless types are inferred";
        selection.query.waits_for(Some("/"), remedy);
    } else if matches!(options.format, Format::Parquet | Format::ArrowFile) {
        selection.query.waits_for(Some("/"), "--format jsonl or arrow writes each row at once");
    }
    let mut frame = Frame::new(selection, settings)?;
    let shared = plan.clone();
    if plan.stores_rows() {
        let mut store = Store::new(&plan, settings);
        let registry = store.found.survey.registry();
        frame.run(move |settings| StoringJob::new(shared.clone(), &registry, settings), &mut store, inputs)?;
        store.write(&plan, output, settings)?;
    } else {
        let mut table = Table::new(plan.columns.clone(), &plan.style, output, settings)?;
        let sheet = table.empty_sheet();
        frame.run(move |settings| DirectJob::new(shared.clone(), sheet.clone(), settings), &mut table, inputs)?;
        table.finish(&settings.report)?;
    }
    settings.report.add("rows", frame.tally.total());
    Ok(())
}
