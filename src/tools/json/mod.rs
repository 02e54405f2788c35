//! xjson: items as nested JSON, Parquet or Arrow in which each path has one shape, and JSON back to XML.

mod jsonml;
mod mixed;
mod nested;
mod options;
mod recorder;
mod render;
mod shaped;
mod stored;
mod syntax;
mod to_xml;
mod tokens;

pub use options::Options;
pub use to_xml::{XmlOptions, to_xml};

use super::Format;
use crate::base::error::{Error, Result};
use crate::io::{Input, Output};
use crate::sax::Settings;
use crate::table::columnar::{ColumnarTable, Group};
use crate::table::evidence::Inference;
use crate::table::shape::{self, Fitter, Handling, Items, LeftOut, Outlet, Shaped};
use jsonml::JsonMl;
use nested::NestedRows;
use shaped::ShapedJson;
use std::sync::Arc;

/// Writes a line of JSON, or a row, for each item.
pub fn run(options: &Options, inputs: Vec<Input>, output: &mut Output, settings: &Settings) -> Result<()> {
    let format = options.format.unwrap_or(Format::JsonLines);
    let needs_shape = options.infers_types || format.is_columnar() || !options.shapes.is_empty();
    if matches!(format, Format::Csv | Format::Tsv) {
        return Err(Error::usage("xtable writes CSV and TSV"));
    }
    if needs_shape && (options.streams || options.is_jsonml) {
        return Err(Error::usage("--stream and --jsonml write JSON without a shape, and so without types"));
    }
    // To decompress twice would cost more than to store the items.
    let can_survey =
        || options.item.is_some() && !options.streams && inputs.iter().all(|input| input.plain_twin().is_some());
    let (items, left_out) = if options.is_jsonml {
        let mut lines = Lines { output, left_out: LeftOut::default() };
        let items = Items::Matches(options.item.as_deref().unwrap_or("/*"));
        (items.run(|_| JsonMl::default(), &mut lines, None, inputs, settings)?.items, lines.left_out)
    } else if needs_shape || can_survey() {
        let inference = if options.infers_types { Inference::LOSSLESS } else { Inference::NONE };
        let shaped = shape::find(Items::of(options.item.as_deref()), &options.shapes, inference, inputs, settings)?;
        match format {
            _ if format.is_columnar() => write_rows(options, format, shaped, output, settings)?,
            // An item is held whole to be written in a shape.
            _ if !needs_shape && shaped.largest > settings.value_limit() / 8 => {
                stored::run(options, shaped.inputs, output, &shaped.settings)?
            }
            _ => write_lines(options, shaped, output)?,
        }
    } else {
        stored::run(options, inputs, output, settings)?
    };
    settings.report.add("items", items);
    left_out.report(if format.is_columnar() { "a table" } else { "JSON" }, "an array", &settings.report);
    Ok(())
}

fn handling(options: &Options, settings: &Settings) -> Handling {
    let (is_typed, keeps_markup) = (options.infers_types, options.keeps_markup);
    Handling { is_typed, keeps_markup, keeps_declarations: true, limit: settings.value_limit() }
}

struct Lines<'a, 'o> {
    output: &'a mut Output<'o>,
    left_out: LeftOut,
}

impl Outlet<(Vec<u8>, LeftOut)> for Lines<'_, '_> {
    fn take(&mut self, (json, left_out): (Vec<u8>, LeftOut)) -> Result<()> {
        self.left_out.join(left_out);
        self.output.write(&json)
    }

    fn idle(&mut self) -> Result<()> {
        self.output.flush()
    }
}

fn write_lines(
    options: &Options,
    Shaped { shape, inputs, settings, .. }: Shaped,
    output: &mut Output,
) -> Result<(u64, LeftOut)> {
    shape.check_names_differ()?;
    let (shape, handling, arrays) = (Arc::new(shape), handling(options, &settings), options.arrays.clone());
    let make = move |_: &Settings| {
        Fitter::new(ShapedJson::new(&shape, &arrays, handling.is_typed, handling.limit), shape.clone(), handling)
    };
    let mut lines = Lines { output, left_out: LeftOut::default() };
    let counts = Items::of(options.item.as_deref()).run(make, &mut lines, None, inputs, &settings)?;
    Ok((counts.items, lines.left_out))
}

struct Rows<'a, 'o> {
    table: ColumnarTable,
    output: &'a mut Output<'o>,
    left_out: LeftOut,
}

impl Outlet<(Group, LeftOut)> for Rows<'_, '_> {
    fn take(&mut self, (group, left_out): (Group, LeftOut)) -> Result<()> {
        self.left_out.join(left_out);
        self.table.append(group, self.output)
    }

    fn stalled(&mut self) -> Result<()> {
        self.table.stalled(self.output)
    }
}

fn write_rows(
    options: &Options,
    format: Format,
    shaped: Shaped,
    output: &mut Output,
    settings: &Settings,
) -> Result<(u64, LeftOut)> {
    shaped.shape.check_names_differ()?;
    let (schema, layout) = nested::plan(&shaped.shape, &options.arrays, options.infers_types)?;
    let mut rows =
        Rows { table: ColumnarTable::new(schema, b"", format, settings)?, output, left_out: LeftOut::default() };
    let (shape, layout, group, handling) =
        (Arc::new(shaped.shape), Arc::new(layout), rows.table.empty_group(), handling(options, settings));
    let make = move |_: &Settings| {
        Fitter::new(NestedRows::new(layout.clone(), group.empty(), handling.limit), shape.clone(), handling)
    };
    let waits = (format != Format::Arrow).then_some("--format jsonl or arrow writes each item at once");
    let counts = Items::of(options.item.as_deref()).run(make, &mut rows, waits, shaped.inputs, &shaped.settings)?;
    rows.table.finish(rows.output, &settings.report)?;
    Ok((counts.items, rows.left_out))
}
