//! `xtable --to-xml`: an element for each row of a table, whose column names are paths.

mod cells;
mod dialect;
mod header;
mod rows;
mod writer;

use crate::base::error::{Error, Result};
use crate::io::{Input, Output};
use crate::markup::tag_name;
use crate::sax::Settings;
use crate::tools::texts::{check_flags, each_text};
use crate::tools::{Delimiter, Format};
use header::Header;
use rows::Rows;
use writer::Writer;

/// How a table becomes XML.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct XmlOptions {
    /// The name of each row's element, unless the row has one under `#name`. It may be empty if all do.
    pub item: String,
    /// A root around all.
    pub wrap: Option<String>,
    /// CSV, or TSV with its escapes. Without it the header decides, and a backslash is text.
    pub format: Option<Format>,
    /// The delimiter of CSV. Without it the header decides.
    pub delimiter: Option<Delimiter>,
    /// What stands between the values of repeated elements in one cell.
    pub join: Option<String>,
    /// Write a column name that is no XML name as SQL/XML does (`--escape-names`).
    pub escapes_names: bool,
    /// Keep the `'` before a cell that looks like a formula (`--exact`).
    pub exact: bool,
}

/// Writes the rows of all inputs, each of which has its own header.
pub fn to_xml(options: &XmlOptions, inputs: Vec<Input>, output: &mut Output, settings: &Settings) -> Result<()> {
    for name in [&options.item].into_iter().filter(|name| !name.is_empty()).chain(&options.wrap) {
        tag_name(Some(name), "")?;
    }
    if !matches!(options.format, None | Some(Format::Csv | Format::Tsv)) {
        return Err(Error::usage("--to-xml reads CSV and TSV; xjson --to-xml reads JSON"));
    }
    Delimiter::check_format(options.delimiter, options.format.unwrap_or_default())?;
    check_flags(settings)?;
    if let Some(name) = &options.wrap {
        output.write(format!("<{name}>\n").as_bytes())?;
    }
    each_text(inputs, &["csv", "tsv"], settings, &mut |text| match Rows::open(text, options, settings)? {
        Some(rows) => convert(options, rows, output, settings),
        None => Ok(()),
    })?;
    if let Some(name) = &options.wrap {
        output.write(format!("</{name}>\n").as_bytes())?;
    }
    Ok(())
}

fn convert(options: &XmlOptions, mut rows: Rows, output: &mut Output, settings: &Settings) -> Result<()> {
    if !rows.advance()? {
        return Ok(());
    }
    settings.report.note_content();
    let header = Header::new(&rows.cells, options, settings).map_err(|error| rows.placed(error))?;
    if options.item.is_empty() && header.record_name.is_none() {
        return Err(Error::usage("--to-xml needs a name for the element of each row; give it with -e NAME"));
    }
    let join = options.join.as_deref().filter(|join| !join.is_empty());
    let mut xml = Vec::new();
    while rows.advance()? {
        xml.clear();
        Writer { header: &header, join, out: &mut xml }.write_row(&rows.cells).map_err(|error| rows.placed(error))?;
        output.write_all(&[&xml, b"\n"])?;
        if rows.may_block() {
            output.flush()?;
        }
    }
    rows.report(&settings.report);
    Ok(())
}
