//! xstat: every distinct path of the input, with its count and a sample.

mod census;
mod infer;

pub use infer::SchemaLanguage;

use super::Format;
use crate::base::error::{Error, Result, printable, steers_terminal};
use crate::base::escape::{escape_for_display, push_attribute};
use crate::io::{Input, Output};
use crate::sax::{Mode, Reader, Settings, Writer};
use crate::table::rows::{Cell, Rows};
use crate::table::shape::{self, Source};
use census::Census;
use std::path::PathBuf;

/// How the paths are listed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Listing {
    /// In columns for people to read, with totals at the end.
    #[default]
    Text,
    /// As `<path>` elements.
    Xml,
    /// As a table of path, count, sample, bytes and depth.
    Table(Format),
    /// As `Text`, but with a tab between the cells in place of padding.
    Cells,
}

/// How to write the list.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// `--format`.
    pub listing: Listing,
    /// Leave CSV cells that look like formulas as they are (`--exact`).
    pub exact: bool,
    /// Write a schema for the inputs instead (`--infer`).
    pub infer: Option<SchemaLanguage>,
    /// For a shape: the paths of the records (`-e`). Without any, each input is one, as in xjson.
    pub records: Vec<String>,
    /// For a shape: the files of other shapes, with which it is united (`--shape`).
    pub shapes: Vec<PathBuf>,
}

/// Lists the paths of the inputs in tree order.
pub fn run(options: &Options, inputs: Vec<Input>, output: &mut Output, settings: &Settings) -> Result<()> {
    if options.infer == Some(SchemaLanguage::Shape) {
        let source = Source::or(&options.records, Source::Inputs);
        return output.write(&shape::infer(source, &options.shapes, inputs, settings)?);
    }
    if !options.records.is_empty() || !options.shapes.is_empty() {
        return Err(Error::usage(
            "-e and --shape go with --infer shape; for the paths of some records, pipe them from xselect",
        ));
    }
    if let Some(language) = options.infer {
        return infer::run(language, inputs, output, settings);
    }
    let mut census = Census::new(settings);
    let mode = Mode { waits: Some("xhead -n 1000 before xstat looks at the start of a log"), ..Mode::default() };
    let result = Reader::new(settings, mode).read_all_forking(inputs, &mut census);
    Writer::new(output).conclude(result, options.listing == Listing::Xml)?;
    match options.listing {
        Listing::Text | Listing::Cells => write_text(&mut census, options.listing == Listing::Text, output),
        Listing::Xml => write_xml(&mut census, output),
        Listing::Table(format) => {
            let names = ["path", "count", "sample", "bytes", "depth"].map(String::from);
            let mut rows = Rows::new(format, &names, options.exact)?;
            rows.header(&names, 0, output)?;
            census.finish(|path, depth, tally| {
                let [count, bytes, depth] =
                    [tally.count, tally.bytes, depth as u64].map(|number| number.to_string().into_bytes());
                let cells = [
                    Cell::Text(path),
                    Cell::Number(&count),
                    Cell::Text(&tally.sample),
                    Cell::Number(&bytes),
                    Cell::Number(&depth),
                ];
                for cell in cells {
                    rows.cell(cell);
                }
                rows.end_row(output)
            })?;
            rows.warn(&settings.report);
            Ok(())
        }
    }
}

fn write_text(census: &mut Census, is_padded: bool, output: &mut Output) -> Result<()> {
    let line = |path: &str, count: &str, bytes: &str, sample: &str| {
        let line = if is_padded {
            format!("{path:<44} {count:>10} {bytes:>13}  {sample}")
        } else {
            format!("{path}\t{count}\t{bytes}\t{sample}")
        };
        line.trim_end().to_owned() + "\n"
    };
    output.write(line("path", "count", "bytes", "sample").as_bytes())?;
    let mut paths = 0u64;
    let mut elements = 0;
    census.finish(|path, _, tally| {
        paths += 1;
        if !path.contains(&b'@') {
            elements += tally.count;
        }
        let path = String::from_utf8_lossy(path);
        let sample = String::from_utf8_lossy(&tally.sample).replace(steers_terminal, " ");
        let row = line(&printable(&path), &tally.count.to_string(), &tally.bytes.to_string(), &sample);
        output.write(row.as_bytes())
    })?;
    output.write(
        format!("\nsize: {} bytes\ndepth: {}\nelements: {elements}\npaths: {paths}\n", census.bytes, census.depth)
            .as_bytes(),
    )
}

fn write_xml(census: &mut Census, output: &mut Output) -> Result<()> {
    output.write(format!("<xstat bytes=\"{}\" depth=\"{}\">\n", census.bytes, census.depth).as_bytes())?;
    census.finish(|path, depth, tally| {
        let mut element = b"<path".to_vec();
        push_attribute(b"name", path, &mut element);
        element.extend_from_slice(
            format!(" count=\"{}\" bytes=\"{}\" depth=\"{depth}\">", tally.count, tally.bytes).as_bytes(),
        );
        escape_for_display(&String::from_utf8_lossy(&tally.sample), &mut element);
        output.write_all(&[&element, b"</path>\n"])
    })?;
    output.write(b"</xstat>\n")
}
