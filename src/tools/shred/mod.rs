//! xshred: records as related tables, in files of CSV or Parquet or in a database of SQLite.

#[cfg(feature = "sqlite")]
mod append;
mod files;
mod layout;
mod lines;
mod names;
mod numbering;
mod options;
mod postgres;
mod rows;
mod sql;
#[cfg(feature = "sqlite")]
mod sqlite;

pub use options::{Checkpoint, Options};
#[cfg(feature = "sqlite")]
pub use sqlite::stored_checkpoint;

use super::Format;
use crate::base::error::{Error, Result};
use crate::io::gate::Family;
use crate::io::{Input, Output};
use crate::sax::Settings;
use crate::table::evidence::Inference;
use crate::table::shape::{self, ByKind, Fitter, Handling, RecordNames, Request, Shape, Source, Target};
use crate::table::shards::refuse_inference_in_shard;
use crate::table::survey::TOP;
use files::Files;
use layout::{ANY_NAME, Kind, Layout};
use numbering::{Numbering, Tables};
use rows::Shredder;
use std::sync::Arc;

const TOP_LEVEL: &str = "/*";

/// Writes the tables.
pub fn run(options: &Options, mut inputs: Vec<Input>, output: &mut Output, settings: &Settings) -> Result<()> {
    if !matches!(options.format, Format::Csv | Format::Parquet) {
        return Err(Error::usage("the files of the tables are CSV or Parquet"));
    }
    if options.shapes.is_empty() {
        refuse_inference_in_shard(settings)?;
    }
    let options = &with_known_records(options, &mut inputs, settings)?;
    let directory = options.out_dir.as_ref().map(|path| settings.out_dir(path, Family::Tables, &inputs)).transpose()?;
    let mut work = Work::plan(options, inputs, settings)?;
    let Some(directory) = directory else { return write_database(work, output) };
    let layout = work.lay_out();
    let mut files = Files::new(&layout, directory, options.format, settings)?;
    let records = work.fill(&mut files, &layout)?;
    files.finish(records)
}

/// A log of one record looks like a document. A database that has such records already tells that it is none.
#[cfg(feature = "sqlite")]
fn with_known_records(options: &Options, inputs: &mut Vec<Input>, settings: &Settings) -> Result<Options> {
    let mut options = options.clone();
    let Some(path) = options.append_to.as_ref().filter(|path| options.records.is_empty() && path.exists()) else {
        return Ok(options);
    };
    let names = crate::records::first_look::first_look(inputs, 2, settings)?.names;
    let Some(top) = names.first().filter(|&top| names.get(1) != Some(top)) else { return Ok(options) };
    if append::has_records_called(path, &String::from_utf8_lossy(top))? {
        options.records = vec![TOP_LEVEL.into()];
    }
    Ok(options)
}

#[cfg(not(feature = "sqlite"))]
fn with_known_records(options: &Options, _: &mut [Input], _: &Settings) -> Result<Options> {
    Ok(options.clone())
}

#[cfg(feature = "sqlite")]
fn write_database(mut work: Work, output: &mut Output) -> Result<()> {
    use sqlite::Database;
    let Work { options, settings, .. } = work;
    let Some(path) = &options.append_to else {
        let layout = work.lay_out();
        let (database, draft) = Database::draft(&layout, settings)?;
        let records = work.fill(&mut database.tables(&layout), &layout)?;
        // A shard may well get none.
        if records == 0 && settings.shard.is_none() {
            settings.report.note_empty_selection();
        }
        database.commit()?;
        return sqlite::copy(draft, output);
    };
    let mut database = Database::open(path, settings)?;
    let layout = Arc::new(append::prepare(&mut database, &mut work.kinds, work.handling, &settings.report)?);
    work.fill(&mut database.tables(&layout), &layout)?;
    if let Some(checkpoint) = &options.checkpoint {
        database.store_checkpoint(&**checkpoint)?;
    }
    database.commit()
}

#[cfg(not(feature = "sqlite"))]
fn write_database(_: Work, _: &mut Output) -> Result<()> {
    Err(Error::usage("xmltk was built without its feature sqlite"))
}

/// A run whose shapes are known.
struct Work<'a> {
    options: &'a Options,
    settings: &'a Settings,
    kinds: Vec<Kind>,
    handling: Handling,
    is_csv: bool,
    inputs: Vec<Input>,
    /// The settings for reading the inputs.
    reading: Settings,
}

/// Decides what the table of some records is called. `asked_for` is the name that their `-e` says.
fn kind_of(mut shape: Shape, path: Option<&str>, asked_for: Option<String>, options: &Options) -> Kind {
    // It must not share the name "record" with the tables of other kinds, or of other runs.
    let has_company = options.records.len() > 1 || options.append_to.is_some();
    let mark = match &shape.records {
        RecordNames::One(name) if !name.is_empty() => Some(String::from_utf8_lossy(name).into()),
        RecordNames::One(_) => Some(shape.step(TOP).into()),
        RecordNames::Several => Some(ANY_NAME.into()),
        RecordNames::None => shape.is_saved.then(|| shape.step(TOP).into()),
    };
    if options.append_to.is_some() && mark.is_none() {
        // There have been no records, so their table needs no column for a text of their own.
        shape[TOP].facts.has_attributes = true;
    }
    let is_named = matches!(shape.records, RecordNames::One(_)) || shape[TOP].name.is_some();
    if !is_named && (has_company || !shape.is_saved) {
        shape[TOP].name.clone_from(&asked_for);
    }
    // The records of a log are the usual ones, also when it has only one and so must be read by `/*`.
    let path = path.filter(|&path| path != TOP_LEVEL).unwrap_or("*");
    Kind { shape, path: asked_for.is_none().then(|| path.into()), mark: asked_for.or(mark) }
}

impl<'a> Work<'a> {
    fn plan(options: &'a Options, inputs: Vec<Input>, settings: &'a Settings) -> Result<Self> {
        let source = Source::Records(&options.records);
        let request = Request { source, files: &options.shapes, inference: Inference::LOSSLESS, is_by_kind: true };
        let shaped = shape::find(request, inputs, settings)?;
        let named = shaped.shapes.into_iter().zip(source.names(settings)?).enumerate();
        let path = |index: usize| options.records.get(index).map(String::as_str);
        let is_csv = options.out_dir.is_some() && options.format == Format::Csv;
        // A survey of the same input has checked each value, and CSV does not depend on that.
        let is_typed = !is_csv || !options.shapes.is_empty();
        Ok(Self {
            options,
            settings,
            kinds: named.map(|(index, (shape, name))| kind_of(shape, path(index), name, options)).collect(),
            handling: Handling {
                target: Target::Tables,
                is_typed,
                mixed: options.mixed,
                limit: settings.value_limit(),
            },
            is_csv,
            inputs: shaped.inputs,
            reading: shaped.settings,
        })
    }

    /// For tables that are all new.
    fn lay_out(&mut self) -> Arc<Layout> {
        for kind in &mut self.kinds {
            kind.shape.add_what_would_be_lost(self.handling);
        }
        Arc::new(Layout::of(&self.kinds))
    }

    /// Returns the number of records.
    fn fill(self, tables: &mut dyn Tables, layout: &Arc<Layout>) -> Result<u64> {
        let Self { options, settings, kinds, handling, is_csv, inputs, reading } = self;
        let mut numbering = Numbering::new(layout, tables, &numbering::ids_of(settings.shard)?)?;
        let shapes: Vec<_> = kinds.into_iter().map(|kind| Arc::new(kind.shape)).collect();
        let shared = layout.clone();
        let make = move |_: &Settings| {
            let fitters = shapes.iter().zip(&shared.groups).map(|(shape, group)| {
                Fitter::new(Shredder::new(&shared, group, is_csv, handling.limit), shape.clone(), handling)
            });
            ByKind::new(fitters.collect())
        };
        let waits = Some("xtable or xjson with --shape follows a live log");
        let counts = Source::Records(&options.records).run(make, &mut numbering, waits, inputs, &reading)?;
        settings.report.add("records", counts.records);
        settings.report.add("tables", layout.tables.len() as u64);
        settings.report.add("rows", numbering.rows);
        numbering.left_out.report("a table", &settings.report);
        Ok(counts.records)
    }
}
