//! xjson: records as nested JSON, Parquet or Arrow in which each path has one shape, and JSON back to XML.
//!
//! Where the shape can be known first, `shaped` and `nested` write each record as it comes. `stored` is for the rest:
//! streams, records with shapes of their own, and records that are too large for memory.

mod jsonml;
mod naming;
mod nested;
mod options;
mod recorder;
mod render;
mod shaped;
mod stored;
mod to_xml;
mod tokens;

pub use options::Options;
pub use to_xml::{XmlOptions, to_xml};

use super::Format;
use crate::base::error::{Error, Result};
use crate::io::{Input, Output};
use crate::records::Outlet;
use crate::sax::Settings;
use crate::table::columnar::{ColumnarTable, Group};
use crate::table::evidence::Inference;
use crate::table::shape::{self, Fitter, Handling, LeftOut, RecordNames, Request, Shape, Shaped, Source, Target};
use crate::table::shards::refuse_inference_in_shard;
use jsonml::JsonMl;
use naming::Naming;
use nested::NestedRows;
use shaped::ShapedJson;
use std::sync::Arc;

/// Writes a line of JSON, or a row, for each record.
pub fn run(options: &Options, inputs: Vec<Input>, output: &mut Output, settings: &Settings) -> Result<()> {
    let format = options.format.unwrap_or(Format::JsonLines);
    if matches!(format, Format::Csv | Format::Tsv) {
        return Err(Error::usage("xtable writes CSV and TSV"));
    }
    if needs_shape(options) && (options.streams || options.is_jsonml) {
        return Err(Error::usage("--stream and --jsonml write JSON without a shape, and so without types"));
    }
    if needs_shape(options) && options.shapes.is_empty() {
        refuse_inference_in_shard(settings)?;
    }
    // To decompress twice would cost more than to store the records.
    let can_survey =
        || !options.records.is_empty() && !options.streams && inputs.iter().all(|input| input.plain_twin().is_some());
    let (records, left_out) = if options.is_jsonml {
        let mut lines = Lines { output, left_out: LeftOut::default() };
        let source = Source::or(&options.records, Source::TopLevelElements);
        let counts = source.run(|_| JsonMl::default(), &mut lines, None, inputs, settings)?;
        (counts.records, lines.left_out)
    } else if needs_shape(options) || can_survey() {
        write_in_shape(options, inputs, output, settings)?
    } else {
        stored::run(options, inputs, output, settings)?
    };
    settings.report.add("records", records);
    left_out.report(if format.is_columnar() { "a table" } else { "JSON" }, &settings.report);
    Ok(())
}

fn needs_shape(options: &Options) -> bool {
    options.infers_types || options.format.is_some_and(Format::is_columnar) || !options.shapes.is_empty()
}

/// Returns the number of records too.
fn write_in_shape(
    options: &Options,
    inputs: Vec<Input>,
    output: &mut Output,
    settings: &Settings,
) -> Result<(u64, LeftOut)> {
    let source = Source::or(&options.records, Source::Inputs);
    let inference = if options.infers_types { Inference::LOSSLESS } else { Inference::NONE };
    let request = Request { source, files: &options.shapes, inference, is_by_kind: false };
    let Shaped { mut shapes, inputs, settings: reading, largest } = shape::find(request, inputs, settings)?;
    // A record is held whole to be written in a shape.
    if !needs_shape(options) && largest > settings.value_limit() / 8 {
        return stored::run(options, inputs, output, &reading);
    }
    let columnar = options.format.filter(|format| format.is_columnar());
    let handling = Handling {
        target: if columnar.is_some() { Target::Nested } else { Target::Json },
        is_typed: options.infers_types,
        mixed: options.mixed,
        limit: settings.value_limit(),
    };
    let shape = completed(shapes.remove(0), options, handling, settings)?;
    let Some(format) = columnar else {
        let make = move |_: &Settings| Fitter::new(ShapedJson::new(&shape, handling), shape.clone(), handling);
        let mut lines = Lines { output, left_out: LeftOut::default() };
        let counts = source.run(make, &mut lines, None, inputs, &reading)?;
        return Ok((counts.records, lines.left_out));
    };
    let (schema, layout) = nested::plan(&shape, options.infers_types)?;
    let layout = Arc::new(layout);
    let table = ColumnarTable::new(schema, b"", format, settings)?;
    let group = table.empty_group();
    let make = move |_: &Settings| {
        Fitter::new(NestedRows::new(layout.clone(), group.empty(), handling.limit), shape.clone(), handling)
    };
    let waits = (format != Format::Arrow).then_some("--format jsonl or arrow writes each record at once");
    let mut rows = Rows { table, output, left_out: LeftOut::default() };
    let counts = source.run(make, &mut rows, waits, inputs, &reading)?;
    rows.table.finish(rows.output, &settings.report)?;
    Ok((counts.records, rows.left_out))
}

/// The shape of the output, from that of the records.
fn completed(mut shape: Shape, options: &Options, handling: Handling, settings: &Settings) -> Result<Arc<Shape>> {
    let naming = Naming::new(Source::or(&options.records, Source::Inputs), false, settings)?;
    if !shape.is_saved && naming.shows(&shape.records) {
        shape.records = RecordNames::Several;
    }
    shape.force_arrays(&options.arrays);
    shape.add_what_would_be_lost(handling);
    shape.check_names_differ()?;
    Ok(Arc::new(shape))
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
