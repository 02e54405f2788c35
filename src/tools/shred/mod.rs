//! xshred: records as related tables, in files of CSV or Parquet or in a database of SQLite.

mod files;
mod layout;
mod lines;
mod names;
mod numbering;
mod rows;
mod sql;
#[cfg(feature = "sqlite")]
mod sqlite;

use super::Format;
use crate::base::error::{Error, Result};
use crate::io::gate::Family;
use crate::io::{Input, Output};
use crate::sax::Settings;
use crate::table::evidence::Inference;
use crate::table::shape::{self, Fitter, Handling, Items, Shaped};
use files::Files;
use layout::Layout;
use numbering::{Numbering, Tables};
use rows::Shredder;
use std::path::PathBuf;
use std::sync::Arc;

/// What to shred, and where the tables go.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Its outermost matches are the records (`-e`).
    pub item: String,
    /// The directory for a file of each table. Without one, the output is a database of SQLite.
    pub out_dir: Option<PathBuf>,
    /// That of those files: CSV or Parquet.
    pub format: Format,
    /// The union of these files takes the place of a survey (`--shape`).
    pub shapes: Vec<PathBuf>,
    /// Mixed content is given as XML, not as its text.
    pub keeps_markup: bool,
}

/// Writes the tables.
pub fn run(options: &Options, inputs: Vec<Input>, output: &mut Output, settings: &Settings) -> Result<()> {
    if !matches!(options.format, Format::Csv | Format::Parquet) {
        return Err(Error::usage("the files of the tables are CSV or Parquet"));
    }
    let directory = options.out_dir.as_ref().map(|path| settings.out_dir(path, Family::Tables, &inputs)).transpose()?;
    let shaped = shape::find(Items::Matches(&options.item), &options.shapes, Inference::LOSSLESS, inputs, settings)?;
    let layout = Arc::new(Layout::of(&shaped.shape));
    if let Some(wide) = layout.tables.iter().find(|table| table.columns.len() > sql::MOST_COLUMNS) {
        let cause = format!(
            "the table {} has {} columns, and databases take about {}",
            wide.name,
            wide.columns.len(),
            sql::MOST_COLUMNS
        );
        settings.report.warn(cause + "; in a shape, mark some paths as many or skip");
    }
    if let Some(directory) = directory {
        let mut files = Files::new(&layout, directory, options.format, settings)?;
        fill(&mut files, &layout, shaped, options, settings)?;
        return files.finish();
    }
    write_database(&layout, shaped, options, output, settings)
}

#[cfg(feature = "sqlite")]
fn write_database(
    layout: &Arc<Layout>,
    shaped: Shaped,
    options: &Options,
    output: &mut Output,
    settings: &Settings,
) -> Result<()> {
    let mut database = sqlite::Database::new(layout, settings)?;
    fill(&mut database, layout, shaped, options, settings)?;
    database.finish(output)
}

#[cfg(not(feature = "sqlite"))]
fn write_database(_: &Arc<Layout>, _: Shaped, _: &Options, _: &mut Output, _: &Settings) -> Result<()> {
    Err(Error::usage("xmltk was built without its feature sqlite"))
}

fn fill(
    tables: &mut dyn Tables,
    layout: &Arc<Layout>,
    shaped: Shaped,
    options: &Options,
    settings: &Settings,
) -> Result<()> {
    let mut numbering = Numbering::new(layout, tables, settings.shard)
        .ok_or_else(|| Error::usage("so many shards would run out of ids"))?;
    let is_csv = options.out_dir.is_some() && options.format == Format::Csv;
    // A survey of the same input has checked each value, and CSV does not depend on that.
    let is_typed = !is_csv || !options.shapes.is_empty();
    let handling = Handling {
        is_typed,
        keeps_markup: options.keeps_markup,
        keeps_declarations: false,
        limit: settings.value_limit(),
    };
    let (shape, shared_layout) = (Arc::new(shaped.shape), layout.clone());
    let make = move |_: &Settings| {
        Fitter::new(Shredder::new(&shared_layout, shape.clone(), is_csv, handling.limit), shape.clone(), handling)
    };
    let waits = Some("xtable or xjson with --shape follows a live log");
    let counts = Items::Matches(&options.item).run(make, &mut numbering, waits, shaped.inputs, &shaped.settings)?;
    settings.report.add("items", counts.items);
    settings.report.add("tables", layout.tables.len() as u64);
    settings.report.add("rows", numbering.rows);
    numbering.left_out.report("a table", "a table", &settings.report);
    Ok(())
}
