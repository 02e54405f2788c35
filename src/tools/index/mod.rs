//! xsix: builds and lists indexes.
//!
//! | File | Its job |
//! |---|---|
//! | `keys` | The job on the frame: the values of each record, as rows |
//! | `names` | What each name is in the file: where it occurs, whether as a record, and with what values |
//! | `structure` | The outline, and where records and their ancestors lie |
//! | `builder` | Gives each event or whole element to those three |
//! | `stored` | What only the bytes can tell: checksum, lines, and points to resume decoding |
//! | `build` | One pass with all of these, and the writing |

mod build;
mod builder;
mod keys;
mod names;
mod stored;
mod structure;

pub use super::diff::Records;

use crate::base::error::{Error, Result, printable};
use crate::base::report::Report;
use crate::io::{Compression, Input, Output};
use crate::records::key::Key;
use crate::sax::{DtdChoice, Settings, dtd_digest, files_of};
use crate::six::{Catalog, Entry, Six, index_path};
use crate::value::Type;
use build::{Built, build};
use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::thread::JoinHandle;

/// What to index.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Smaller elements get no entry; 1024 bytes by default.
    pub min_size: u64,
    /// The records to look up, each `-e` with its keys.
    pub records: Vec<Records>,
}

impl Default for Options {
    fn default() -> Self {
        Self { min_size: 1024, records: Vec::new() }
    }
}

impl Options {
    /// Equal for two runs that would make the same index of a file.
    fn recipe(&self, settings: &Settings) -> String {
        let mut words = vec![format!("--min-size {}", self.min_size)];
        words.extend(settings.namespaces.iter().map(|(prefix, uri)| format!("-N {prefix}={uri}")));
        for records in &self.records {
            words.push(format!("-e {}", records.path.as_deref().unwrap_or("*")));
            words.extend(records.keys.iter().map(|key| format!("-k {} as {}", key.path, key.order.letter())));
        }
        words.join("\n")
    }
}

/// Where the index of `file` is looked for: `FILE.six`.
pub fn path_beside(file: &Path) -> PathBuf {
    index_path(file)
}

/// Whether each `-e` and each `-k` has found anything, over all files.
#[derive(Default)]
struct Findings {
    /// The counts in it are sums.
    catalog: Option<Catalog>,
}

impl Findings {
    fn add(&mut self, later: &Catalog) {
        let Some(total) = &mut self.catalog else { return self.catalog = Some(later.clone()) };
        total.kinds.iter_mut().zip(&later.kinds).for_each(|(total, later)| total.records += later.records);
        total.keys.iter_mut().zip(&later.keys).for_each(|(total, later)| total.values += later.values);
    }

    fn check(&self, settings: &Settings) -> Result<()> {
        let Some(Catalog { kinds, keys, .. }) = &self.catalog else { return Ok(()) };
        for kind in kinds.iter().filter(|kind| kind.records == 0) {
            settings.report.hint(format!("the path {} never matched", printable(&kind.path)));
        }
        // An `-e` may have the keys of another.
        let is_found = |expression: &str| keys.iter().any(|key| key.expression == expression && key.values > 0);
        match keys.iter().find(|key| kinds[key.kind].records > 0 && !is_found(&key.expression)) {
            Some(key) => Err(Error::usage(format!("-k {}: no record has this", key.expression))
                .with_remedy("xstat lists the paths that the records have")),
            None => Ok(()),
        }
    }
}

/// Writes the index of `input`.
pub fn run(options: &Options, input: Input, output: &mut Output, settings: &Settings) -> Result<()> {
    let built = build(options, input, settings)?;
    Findings { catalog: Some(built.catalog.clone()) }.check(settings)?;
    built.write(output, settings)
}

/// Opens the index at a path, has it written, and completes it.
pub type Destination<'a> = dyn FnMut(&Path, &mut dyn FnMut(&mut Output) -> Result<()>) -> Result<()> + 'a;

/// Fails for a name under which an index would be compressed, and so could not be read by pages.
pub fn check_name(index: &Path) -> Result<()> {
    match Compression::of_name(index) {
        Some(_) => {
            Err(Error::usage(format!("-o {}: an index cannot be compressed; end its name in .six", index.display())))
        }
        None => Ok(()),
    }
}

/// The keys of an index that is there, and the `-N` that they were written for.
#[derive(Clone)]
struct KeptKeys {
    records: Vec<Records>,
    namespaces: Vec<(String, String)>,
}

impl KeptKeys {
    fn beside(file: &Path) -> Option<Self> {
        let tables = Six::open(&index_path(file)).ok()?.tables.filter(|tables| !tables.catalog.keys.is_empty())?;
        let catalog = &tables.catalog;
        let mut records: Vec<_> =
            catalog.kinds.iter().map(|kind| Records { path: Some(kind.path.clone()), keys: Vec::new() }).collect();
        for key in &catalog.keys {
            let order = Type::of_letter(&key.type_letter);
            records[key.kind].keys.push(Key {
                path: key.expression.clone(),
                order: order.unwrap_or(Type::Text),
                descending: false,
                has_type: order.is_some(),
            });
        }
        Some(Self { records, namespaces: catalog.namespaces.clone() })
    }

    /// Those of the first file that has any, for the new files of a directory.
    fn in_directory(directory: &Path, settings: &Settings) -> Option<Self> {
        let mut quiet = settings.clone();
        quiet.report = Report::default();
        let files = files_of(vec![Input::file(directory)], &quiet).ok()?;
        files.flatten().find_map(|input| Self::beside(input.path()?))
    }
}

/// Indexes files, and those of directories, each beside itself. Of several, one whose index is up to date is not read.
///
/// Without records in `options`, a file keeps the keys that its index has, and a new one gets those of its directory.
pub fn run_each(options: &Options, inputs: Vec<Input>, open: &mut Destination, settings: &Settings) -> Result<()> {
    let is_directory = |input: &Input| input.path().is_some_and(Path::is_dir);
    let are_several = inputs.len() > 1 || inputs.iter().any(is_directory);
    let keeps_keys = options.records.is_empty();
    let mut seen = HashSet::new();
    let mut findings = Findings::default();
    let mut index = |input: Input, of_directory: &Option<KeptKeys>| {
        let Some(file) = input.path().map(Path::to_owned) else {
            return Err(Error::usage("give files to index, or one input and -o"));
        };
        // A run writes each file once.
        if !seen.insert(std::path::absolute(&file).ok()) {
            return Ok(());
        }
        let mut options = options.clone();
        let mut settings = settings.clone();
        if let Some(kept) = keeps_keys.then(|| KeptKeys::beside(&file).or_else(|| of_directory.clone())).flatten() {
            options.records = kept.records;
            settings.namespaces = kept.namespaces;
        }
        let catalog = index_one(&options, &file, input, are_several, open, &settings)?;
        if !keeps_keys {
            findings.add(&catalog);
        }
        Ok(())
    };
    for operand in inputs {
        let directory = operand.path().filter(|_| keeps_keys && is_directory(&operand));
        let of_directory = directory.and_then(|directory| KeptKeys::in_directory(directory, settings));
        for input in files_of(vec![operand], settings)? {
            input.and_then(|input| index(input, &of_directory)).or_else(|error| settings.pass_over(error))?;
        }
    }
    findings.check(settings)
}

/// With `may_pass`, an index that is up to date stays.
fn index_one(
    options: &Options,
    file: &Path,
    input: Input,
    may_pass: bool,
    open: &mut Destination,
    settings: &Settings,
) -> Result<Catalog> {
    settings.report.count_files(1);
    if let Some(catalog) = may_pass.then(|| current_catalog(options, file, settings)).flatten() {
        settings.report.add("unchanged-files", 1);
        settings.report.advance(catalog.identity.file.length);
        return Ok(catalog);
    }
    let mut input = Some(input);
    let mut catalog = Catalog::default();
    open(&index_path(file), &mut |output| {
        let Some(input) = input.take() else { return Ok(()) };
        let built = build(options, input, settings)?;
        catalog = built.catalog.clone();
        built.write(output, settings)
    })?;
    Ok(catalog)
}

/// That of the index beside a file, if it is sound, and a new one would be the same.
fn current_catalog(options: &Options, file: &Path, settings: &Settings) -> Option<Catalog> {
    let mut six = Six::open(&index_path(file)).ok()?;
    let tables = six.tables.clone()?;
    let catalog = &tables.catalog;
    let is_current = catalog.identity.file.is_untouched(&file.metadata().ok()?)
        && catalog.recipe == options.recipe(settings)
        && catalog.encoding == settings.encoding.clone().unwrap_or_default()
        && catalog.dtd_options == settings.dtd_options()
        && (catalog.dtd_digest.is_empty() || catalog.dtd_digest == dtd_digest(file, settings))
        && six.outline().is_ok()
        && tables.check().is_ok();
    is_current.then(|| catalog.clone())
}

/// Lists an index: a line with the offsets of the start tag and of the end tag for each entry (`--dump`).
pub fn dump(index: &Path, output: &mut Output) -> Result<()> {
    let failed = |error| Error::io(index.display(), &error);
    let mut six = Six::open(index).map_err(failed)?;
    six.tables.iter().try_for_each(|tables| tables.check()).map_err(failed)?;
    let mut entries = six.outline().map_err(failed)?;
    while let Some(Entry { start, end, .. }) = entries.next_entry().map_err(failed)? {
        output.write(format!("{start}\t{end}\n").as_bytes())?;
    }
    Ok(())
}

/// Indexes an output while it is being written (`--write-six`).
pub(crate) struct Follower(JoinHandle<Result<Followed>>);

impl Follower {
    /// The output is to become `file`.
    pub(crate) fn start(output: &mut Output, file: &Path, settings: &Settings) -> Result<Self> {
        let failed = |error| Error::io("cannot start the indexer", &error);
        let (source, copy) = std::io::pipe().map_err(failed)?;
        output.tee(copy);
        let mut own = Settings::default();
        (own.temp_dir, own.memory, own.max_depth) = (settings.temp_dir.clone(), settings.memory, usize::MAX / 2);
        let keyed = KeptKeys::beside(file).map(|kept| {
            let mut reading = own.clone();
            reading.namespaces = kept.namespaces;
            reading.threads = settings.threads;
            reading.dtd = settings.dtd.clone();
            reading.external_entities = settings.external_entities;
            (Options { records: kept.records, ..Options::default() }, reading)
        });
        (own.threads, own.dtd) = (1, DtdChoice::Ignored);
        let work = move || {
            let built = build(&Options::default(), Input::reader("the output", source), &own)?;
            Ok(Followed { built, settings: own, keyed })
        };
        std::thread::Builder::new().spawn(work).map(Self).map_err(failed)
    }

    /// Waits for the index, once the output is complete.
    pub(crate) fn finish(self) -> Result<Followed> {
        let followed = self.0.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        followed.map_err(|error| error.with_remedy("--write-six can index only XML"))
    }
}

/// The index of an output, but for what only the file in its place can tell.
pub(crate) struct Followed {
    built: Built,
    settings: Settings,
    /// How to index the file if its old index has keys. Those need its DTD, and so a reading of the file in its place.
    keyed: Option<(Options, Settings)>,
}

impl Followed {
    /// Writes the index of `file`, which the output is in by now.
    pub(crate) fn write(mut self, file: &Path, output: &mut Output) -> Result<()> {
        if let Some((options, settings)) = &self.keyed {
            return build(options, Input::file(file), settings)?.write(output, settings);
        }
        self.built.describe(file, &self.settings)?;
        self.built.write(output, &self.settings)
    }
}
