//! xtable: a row for each item, as CSV, TSV, JSON Lines or Parquet.

mod collector;
mod options;
mod saved;
mod to_xml;

pub use crate::value::{Field, Type as ColumnType};
pub use options::{Options, Pivot};
pub use to_xml::{XmlOptions, to_xml};

use super::Format;
use crate::base::crew::Crew;
use crate::base::error::{Error, Result};
use crate::base::held::Held;
use crate::base::report::counted;
use crate::io::{Input, Output, SpillBuffer};
use crate::path::{Batching, Purpose, Query, Variable};
use crate::records::contexts::add_item;
use crate::sax::Settings;
use crate::table::columnar::ColumnarTable;
use crate::table::evidence::Inference;
use crate::table::row::{Column, take_row};
use crate::table::shape;
use crate::table::survey::{Survey, TOP};
use crate::table::text::TextTable;
use collector::{Collector, Destination, Facts, Layout, Role};
use saved::Saved;

/// Writes the table.
pub fn run(options: &Options, inputs: Vec<Input>, output: &mut Output, settings: &Settings) -> Result<()> {
    let (mut query, layout) = plan(options, settings)?;
    let column_of = |field: &Field| Column {
        name: field.name.clone(),
        is_array: field.is_array,
        column_type: field.column_type.map_or(ColumnType::Text, ColumnType::stored),
    };
    let (mut columns, mut survey): (Vec<_>, _) = (options.fields.iter().map(column_of).collect(), Survey::new());
    let mut store = SpillBuffer::new(settings.budget().at_most(256 << 10));
    if let Some(saved) = &layout.saved {
        columns.clone_from(&saved.columns);
    }
    let destination = if layout.saved.is_none()
        && (layout.discovers || options.infers_types || !options.pivots.is_empty())
    {
        query.waits_for(Some("/"), "rows come at once with --shape, or with -f and neither --infer-types nor --pivot");
        Destination::Store(Vec::new(), &mut store)
    } else if options.format.is_columnar() {
        if options.format == Format::Parquet {
            query.waits_for(Some("/"), "--format jsonl or arrow writes each row at once");
        }
        Destination::Columnar(
            ColumnarTable::flat(&columns, options.separator(), options.format, settings)?.into(),
            output,
        )
    } else {
        Destination::Table(Held::owned(TextTable::new(columns.clone(), &options.style())?), output)
    };
    let mut collector = Collector::new(layout.into(), destination, &mut survey, settings);
    query.compile(settings)?.run_parallel(inputs, &mut collector)?;
    let Collector { counts, mut destination, .. } = collector;
    destination.end_block_past(0)?;
    if let Destination::Table(mut table, output) = destination {
        table.finish(output, &settings.report)?;
    } else if let Destination::Columnar(table, output) = destination {
        table.finish(output, &settings.report)?;
    } else {
        for ((column, field), evidence) in columns.iter_mut().zip(&options.fields).zip(counts.evidence) {
            column.column_type = field.column_type.unwrap_or(evidence.verdict());
        }
        let places = add_found_columns(&survey, &mut columns);
        write_stored(&store, columns, places, options, output, settings)?;
    }
    settings.report.add("rows", counts.rows);
    if counts.matches > counts.rows {
        let nested = counted(counts.matches - counts.rows, "item");
        settings
            .report
            .warn(format!("{nested} inside other items got no row; to get them, run xselect with this path first"));
    }
    if counts.nameless > 0 {
        settings.report.warn(format!("--pivot: left out {} without a name", counted(counts.nameless, "value")));
    }
    Ok(())
}

fn plan(options: &Options, settings: &Settings) -> Result<(Query, Layout)> {
    let mut query = Query::new(settings);
    let path = query.parse(Variable::ROOT, &options.item)?;
    let (item, mut roles) =
        (add_item(&mut query, Variable::ROOT, Some(&options.item), Purpose::Path)?, vec![Role::AnyItem, Role::Item]);
    // Counting all matches as well tells whether some got no row.
    if path.may_nest() {
        roles.push(query.add(Variable::ROOT, path).map(|_| Role::AnyItem)?);
    }
    if options.pivots.is_empty() {
        let items = query.variables().skip(1).collect();
        query.batching = Some(Batching { items, first_label: roles.len(), marks_nil: true, ..Batching::default() });
    }
    for (column, field) in options.fields.iter().enumerate() {
        roles.push(query.value(item, &field.path).map(|_| Role::Field(column))?);
    }
    for Pivot { path, name, value } in &options.pivots {
        let pivot = query.outermost(item, path)?;
        query.value(pivot, name).and(query.value(pivot, value))?;
        roles.extend([Role::Pivot, Role::PivotName, Role::PivotValue]);
    }
    let (arrays, discovers) = (
        options.fields.iter().map(|field| field.is_array).collect(),
        options.fields.is_empty() && options.pivots.is_empty(),
    );
    let saved = match &options.shapes[..] {
        [] => None,
        _ if !discovers => {
            return Err(Error::usage("--shape gives the columns, so it goes with neither -f nor --pivot"));
        }
        files => Some(Saved::new(shape::load(files, settings)?, options.infers_types)),
    };
    let inference = match options.format {
        _ if !options.infers_types || saved.is_some() => Inference::NONE,
        Format::Arrow => Inference::LOSSLESS,
        _ => Inference::VERBATIM,
    };
    Ok((query, Layout { roles, arrays, discovers, saved, inference, limit: settings.value_limit() }))
}

/// Returns the column for each number that a stored row may have.
fn add_found_columns(survey: &Survey<Facts>, columns: &mut Vec<Column>) -> Vec<usize> {
    let (tree, fields) = (survey.tree(), columns.len());
    let mut places: Vec<_> = (0..fields + tree.nodes.len()).collect();
    let mut names: foldhash::HashSet<_> = columns.iter().map(|column| column.name.clone()).collect();
    for &path in [TOP].iter().chain(survey.seen()).filter(|&&path| survey[path].is_column) {
        let mut name =
            if path == TOP { ".".into() } else { String::from_utf8_lossy(&tree.steps(path).join(&b'/')).into_owned() };
        // A pivot may find the name of a field.
        while !names.insert(name.clone()) {
            name.push('_');
        }
        places[fields + path] = columns.len();
        columns.push(Column { name, is_array: false, column_type: survey[path].evidence.verdict() });
    }
    places
}

fn write_stored(
    store: &SpillBuffer,
    columns: Vec<Column>,
    places: Vec<usize>,
    options: &Options,
    output: &mut Output,
    settings: &Settings,
) -> Result<()> {
    let (mut blocks, mut entries) = (store.reader(0..store.len()).with_block_size(16), Vec::new());
    let mut next_block = || -> Result<Option<Vec<u8>>> {
        let Some(length) = (!blocks.is_empty()).then(|| blocks.number()).transpose()? else { return Ok(None) };
        let (mut block, start) = (vec![0; length as usize], blocks.position());
        blocks.skip(length);
        store.read_at(start, &mut block).map(|()| Some(block))
    };
    if options.format.is_columnar() {
        let mut table = ColumnarTable::flat(&columns, options.separator(), options.format, settings)?;
        while let Some(mut block) = next_block()?.as_deref() {
            while let Some(bytes) = take_row(&mut block, &places, &mut entries) {
                table.write_row(bytes, &entries, output)?;
            }
        }
        return table.finish(output, &settings.report);
    }
    let mut table = TextTable::new(columns, &options.style())?;
    table.write_header(output)?;
    let shared = std::sync::Arc::new((table.fork(), places, settings.budget()));
    let mut crew = Crew::new(settings.workers(), move || {
        let shared = shared.clone();
        move |block: Vec<u8>| {
            let ((table, places, budget), mut block, mut entries) = (&*shared, &block[..], Vec::new());
            let (mut table, mut output) = (table.clone(), Output::spool(budget));
            while let Some(bytes) = take_row(&mut block, places, &mut entries) {
                table.write_row(bytes, &entries, &mut output)?;
            }
            Result::Ok((table.take_warnings(), output.into_spooled()))
        }
    });
    loop {
        while let Some(block) =
            (crew.pending() < 4 * settings.workers().max(1)).then(&mut next_block).transpose()?.flatten()
        {
            crew.push(block);
        }
        let Some((later, written)) = crew.pop().transpose()? else { return table.finish(output, &settings.report) };
        table.join(later);
        output.append(&written)?;
    }
}
