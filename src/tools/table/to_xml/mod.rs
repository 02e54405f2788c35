//! `xtable --to-xml`: an element for each row of a table, whose column names are paths.

mod rows;
mod shape;

use crate::base::error::{Error, Result};
use crate::io::{Input, Output};
use crate::markup::tag_name;
use crate::sax::{Settings, files_of};
use crate::tools::Format;
use rows::Rows;
use shape::Shape;

/// How a table becomes XML.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct XmlOptions {
    /// The name of each row's element.
    pub item: String,
    /// A root around all.
    pub wrap: Option<String>,
    /// CSV or TSV. Without it the first line decides.
    pub format: Option<Format>,
    /// What stands between the values of repeated elements in one cell.
    pub join: Option<String>,
    /// Write a column name that is no XML name as SQL/XML does (`--escape-names`).
    pub escapes_names: bool,
    /// Keep the `'` before a cell that looks like a formula (`--exact`).
    pub exact: bool,
}

/// Writes the rows of all inputs, each of which has its own header.
pub fn to_xml(options: &XmlOptions, inputs: Vec<Input>, output: &mut Output, settings: &Settings) -> Result<()> {
    [&options.item].into_iter().chain(&options.wrap).try_for_each(|name| tag_name(Some(name), "").map(drop))?;
    if !matches!(options.format, None | Some(Format::Csv | Format::Tsv)) {
        return Err(Error::usage("--to-xml reads CSV and TSV; xjson --to-xml reads JSON"));
    }
    if settings.shard.is_some() || settings.keep_going {
        return Err(Error::usage("--to-xml writes each row as it comes; leave out --shard and --keep-going"));
    }
    let mut of_tables = settings.clone();
    if of_tables.include.is_empty() {
        of_tables.include = vec!["*.csv".into(), "*.tsv".into()];
    }
    options.wrap.iter().try_for_each(|name| output.write(format!("<{name}>\n").as_bytes()))?;
    for input in files_of(inputs, &of_tables)? {
        convert(options, Rows::open(input?, options, settings)?, output, settings)?;
    }
    options.wrap.iter().try_for_each(|name| output.write(format!("</{name}>\n").as_bytes()))
}

fn convert(options: &XmlOptions, mut rows: Rows, output: &mut Output, settings: &Settings) -> Result<()> {
    if !rows.advance()? {
        return Ok(());
    }
    settings.report.note_content();
    let shape = Shape::new(&rows.cells, options, settings).map_err(|error| rows.placed(error))?;
    let mut xml = Vec::new();
    while rows.advance()? {
        xml.clear();
        shape.write(&rows.cells, &mut xml).map_err(|error| rows.placed(error))?;
        output.write_all(&[&xml, b"\n"])?;
        if rows.may_block() {
            output.flush()?;
        }
    }
    rows.report(&settings.report);
    Ok(())
}
