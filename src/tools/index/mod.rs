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
use crate::io::{Input, Output};
use crate::sax::{DtdChoice, Settings, dtd_digest, files_of};
use crate::six::{Catalog, Entry, Six, index_path};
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
            words.extend(records.keys.iter().map(|key| format!("-k {} as {}", key.path, key.order.noun())));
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

/// Indexes files, and those of directories, each beside itself. Of several, one whose index is up to date is not read.
pub fn run_each(options: &Options, inputs: Vec<Input>, open: &mut Destination, settings: &Settings) -> Result<()> {
    let are_several = inputs.len() > 1 || inputs.iter().any(|input| input.path().is_some_and(Path::is_dir));
    let mut seen = HashSet::new();
    let mut findings = Findings::default();
    let mut index = |input: Input| {
        let Some(file) = input.path().map(Path::to_owned) else {
            return Err(Error::usage("give files to index, or one input and -o"));
        };
        // A run writes each file once.
        if !seen.insert(std::path::absolute(&file).ok()) {
            return Ok(());
        }
        settings.report.count_files(1);
        if let Some(catalog) = are_several.then(|| current_catalog(options, &file, settings)).flatten() {
            settings.report.add("unchanged-files", 1);
            settings.report.advance(catalog.identity.file.length);
            findings.add(&catalog);
            return Ok(());
        }
        let mut input = Some(input);
        open(&index_path(&file), &mut |output| {
            let Some(input) = input.take() else { return Ok(()) };
            let built = build(options, input, settings)?;
            findings.add(&built.catalog);
            built.write(output, settings)
        })
    };
    for input in files_of(inputs, settings)? {
        input.and_then(&mut index).or_else(|error| settings.pass_over(error))?;
    }
    findings.check(settings)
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
    pub(crate) fn start(output: &mut Output, settings: &Settings) -> Result<Self> {
        let failed = |error| Error::io("cannot start the indexer", &error);
        let (source, copy) = std::io::pipe().map_err(failed)?;
        output.tee(copy);
        let mut own = Settings::default();
        (own.temp_dir, own.memory, own.max_depth) = (settings.temp_dir.clone(), settings.memory, usize::MAX / 2);
        (own.threads, own.dtd) = (1, DtdChoice::Ignored);
        let work = move || {
            let built = build(&Options::default(), Input::reader("the output", source), &own)?;
            Ok(Followed { built, settings: own })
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
}

impl Followed {
    /// Writes the index of `file`, which the output is in by now.
    pub(crate) fn write(mut self, file: &Path, output: &mut Output) -> Result<()> {
        self.built.describe(file, &self.settings)?;
        self.built.write(output, &self.settings)
    }
}
