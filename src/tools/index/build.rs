//! Reads an input once, and writes its index.

use super::Options;
use super::builder::Builder;
use super::keys::{Found, KeyJob, Keys, NoParts};
use super::stored::{Stored, fingerprint};
use super::structure::Structure;
use crate::base::error::{Error, ErrorKind, Result, printable, quoted};
use crate::base::report::lock;
use crate::io::{Compression, Input, Opened, Output};
use crate::sax::{Handler, IndexChoice, Mode, Reader, Settings, dtd_digest};
use crate::six::{Catalog, Header, Identity, IndexWriter, SixWriter};
use crate::sort::Sorter;
use std::path::Path;
use std::sync::{Arc, Mutex};

/// An index that has yet to be written.
pub(super) struct Built {
    pub(super) catalog: Catalog,
    pub(super) header: Header,
    pub(super) outline: IndexWriter,
    pub(super) rows: Sorter,
}

pub(super) fn build(options: &Options, input: Input, settings: &Settings) -> Result<Built> {
    if settings.lenient {
        return Err(Error::usage("an index describes a file as it is; repair it first with xcat --lenient"));
    }
    let mut settings = settings.clone();
    settings.index = IndexChoice::Ignored;
    settings.shard = None;
    settings.prune = false;
    // A look-up must be able to read the keys as they are written.
    settings.arguments.clear();
    let settings = &settings;
    let keys = Keys::select(&options.records, settings)?;
    let file = input.path().filter(|path| path.is_file()).map(Path::to_owned);
    if keys.is_some() && file.is_none() {
        return Err(Error::usage("records can be looked up only in a file; write the input to one first"));
    }
    if keys.is_some() && !settings.embedded.is_empty() {
        return Err(Error::usage("records cannot be looked up in a log of text; xcat --embedded takes them out of it"));
    }
    let before = fingerprint(file.as_deref())?;
    let rows = Sorter::new(settings.budget_beside(std::slice::from_ref(&input)), settings.threads);
    let structure = Structure::new(options.min_size, rows, keys.is_some(), settings);
    let mut reader = Reader::new(settings, Mode { ignores_markup: true, ..Mode::default() });
    let mut opened = reader.open_text(input)?;
    let name = opened.name.clone();
    let compression = opened.decoding.compression;
    let stored = file.as_deref().map(|file| Stored::watch(file, &mut opened, settings)).transpose()?;
    let mut built = read(&mut reader, opened, structure, keys)?;
    if let Some(stored) = stored {
        let longest = stored.finish(&mut built.catalog, &mut built.rows)?;
        compression.inspect(|&compression| advise(&name, compression, longest, &built.catalog, settings));
    }
    if fingerprint(file.as_deref())? != before {
        return Err(Error::new(ErrorKind::Io, "the file changed while it was being indexed"));
    }
    let catalog = &mut built.catalog;
    catalog.identity.file = before;
    catalog.recipe = options.recipe(settings);
    catalog.encoding = settings.encoding.clone().unwrap_or_default();
    catalog.dtd_options = settings.dtd_options();
    catalog.namespaces.clone_from(&settings.namespaces);
    if let Some(file) = file.filter(|_| !catalog.keys.is_empty() && reader.may_have_used_other_files()) {
        catalog.dtd_digest = dtd_digest(&file, settings);
        if catalog.has_changing_dtd {
            catalog.obstacle = "its documents have different DOCTYPEs, which refer to other files".into();
        }
    }
    if !catalog.keys.is_empty() && !catalog.obstacle.is_empty() {
        settings.report.warn(format!("{}: no record can be looked up, for {}", printable(&name), catalog.obstacle));
    }
    Ok(built)
}

fn read(reader: &mut Reader, opened: Opened, structure: Structure, keys: Option<Keys>) -> Result<Built> {
    let pass = |mut builder: Builder| {
        builder.begin_input(&opened.name)?;
        let (text_length, head_checksum) = reader.read_measured(opened, &mut builder)?;
        builder.finish(Identity { text_length, head_checksum: head_checksum.into(), ..Identity::default() })
    };
    let Some(Keys { mut frame, fields, facts }) = keys else { return pass(Builder::new(structure, None)) };
    let found = Arc::new(Mutex::new(Found::new(facts)));
    let of_job = found.clone();
    let make = move |_: &Settings| KeyJob::new(fields.clone(), of_job.clone());
    let mut built =
        frame.run_fed(make, &mut NoParts, |session| pass(Builder::new(structure, Some((session, &found)))))?;
    let facts = std::mem::take(&mut lock(&found).facts);
    for (kind, path) in built.catalog.kinds.iter_mut().zip(facts.paths) {
        kind.path = path;
    }
    built.catalog.keys = facts.keys;
    Ok(built)
}

/// Says so if a look-up would have to decode much of the file. `longest` is the text of its longest segment.
fn advise(name: &str, compression: Compression, longest: u64, catalog: &Catalog, settings: &Settings) {
    const LONG_SEGMENT: u64 = 64 << 20;
    let Some(written) = compression.written_spacing() else { return };
    let is_whole = longest == catalog.decoded_lengths.compression;
    if longest > written && (is_whole || longest > LONG_SEGMENT) {
        let places = if is_whole { "no places" } else { "few places" };
        let suffix = if compression == Compression::Xz { "xz" } else { "zst" };
        let copy = Path::new(name).with_extension(format!("new.{suffix}"));
        settings.report.note(&format!(
            "{}: this {} file has {places} to resume decoding, so a look-up or a shard is slow; rewrite it with xcat {} -o {}",
            printable(name),
            compression.name(),
            quoted(name),
            quoted(&copy.to_string_lossy()),
        ));
    }
}

impl Built {
    /// For an index that was made of a stream: adds what the file tells that has the same text.
    pub(super) fn describe(&mut self, file: &Path, settings: &Settings) -> Result<()> {
        let mut opened = Input::file(file).open(None, &settings.budget())?;
        let stored = Stored::watch(file, &mut opened, settings)?;
        if !matches!(opened.body, crate::io::Body::Seekable { .. }) {
            let drained = std::io::copy(&mut opened.body.into_reader(), &mut std::io::sink());
            drained.map_err(|error| Error::io(file.display(), &error))?;
        }
        stored.finish(&mut self.catalog, &mut self.rows)?;
        self.catalog.identity.file = fingerprint(Some(file))?;
        Ok(())
    }

    pub(super) fn write(self, output: &mut Output, settings: &Settings) -> Result<()> {
        let Self { catalog, header, outline, mut rows } = self;
        let Identity { file, text_length, head_checksum } = catalog.identity;
        settings.report.add("entries", outline.entries());
        let mut writer =
            SixWriter::begin(outline, Header { file, text_length, head_checksum, ..header }, &catalog, output)?;
        let mut scratch = Vec::new();
        rows.drain(|key, value| writer.row(key, value.whole(&mut scratch)?))?;
        writer.finish()
    }
}
