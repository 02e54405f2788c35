//! The options that every tool shares.

use super::events::handler::DocumentType;
use super::record_names::RecordNames;
use super::scan::Lane;
use super::spelling::Spellings;
use super::time_range::TimeRange;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::line_set::LineSet;
use crate::base::report::Report;
use crate::io::gate::{Family, OutDir, Terms};
use crate::io::{Budget, Charset, Input, Selection, Unpacker, Volumes};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

/// Where declarations come from.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum DtdChoice {
    /// What the DOCTYPE says.
    #[default]
    Declared,
    /// This file in place of the external subset (`--dtd`).
    File(PathBuf),
    /// Nowhere (`--no-dtd`).
    Ignored,
}

/// Which stream index to skip by.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
#[doc(hidden)]
pub enum IndexChoice {
    /// `FILE.six`, if it exists.
    #[default]
    Beside,
    /// This one (`--six`).
    File(PathBuf),
    /// None (`--no-six`).
    Ignored,
}

/// The value of a variable in paths.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[doc(hidden)]
pub enum Argument {
    /// A string (`--arg`).
    Text(String),
    /// A set of strings (`--arg-lines`).
    Lines(LineSet),
}

/// How to read, and what resources to use. Start from `Settings::default()` and set fields.
#[derive(Clone)]
pub struct Settings {
    /// The memory budget in bytes (`-m`).
    pub memory: usize,
    /// Where to spill past the budget (`-T`).
    pub temp_dir: PathBuf,
    /// Threads to compute on (`-j`).
    pub threads: usize,
    /// Prefixes in paths that match by namespace, each with its URI (`-N`).
    pub namespaces: Vec<(String, String)>,
    /// The variables of paths, each by its name without the `$`.
    #[doc(hidden)]
    pub arguments: Vec<(String, Argument)>,
    /// Read nothing, and say what a query would hold (`--explain`).
    #[doc(hidden)]
    pub explain: bool,
    /// Where declarations come from.
    pub dtd: DtdChoice,
    /// The encoding to read in, whatever the input says (`--encoding`).
    pub encoding: Option<String>,
    /// Repair ordinary damage (`--lenient`).
    pub lenient: bool,
    /// Let a document name any local file (`--external-entities`).
    pub external_entities: bool,
    /// The nesting limit (`--max-depth`).
    pub max_depth: usize,
    /// Which stream index to skip by.
    #[doc(hidden)]
    pub index: IndexChoice,
    /// Skip elements in which, by the DTD, no path can match (`--prune`).
    pub prune: bool,
    /// Read only share K of N of the records or files, with K from 1 (`--shard`).
    pub shard: Option<(u64, u64)>,
    /// Of the files in a directory or an archive, read those that match one of these, and not `*.xml` (`--include`).
    pub include: Vec<String>,
    /// But none that match one of these (`--exclude`).
    pub exclude: Vec<String>,
    /// Leave out an input that cannot be read or is malformed, and count it in the report (`--keep-going`).
    pub keep_going: bool,
    /// Where warnings and statistics go.
    pub report: Report,
    /// What the names of the files end in that are read without `include`.
    pub(crate) suffixes: &'static [&'static str],
    /// The frame of records stops after so many.
    pub(crate) record_limit: Option<u64>,
    /// `--time` and its companions.
    pub(crate) time: Option<TimeRange>,
    /// `--embedded`: the names of the elements that lie in a log of text.
    pub(crate) embedded: Vec<String>,
    /// Under `--resume` and `--follow`: the first query that is compiled says here what its records are.
    pub(crate) record_names: Option<Arc<OnceLock<RecordNames>>>,
    /// `--resume`: other runs read the other records.
    pub(crate) is_resumed: bool,
    /// STATE has been read, and says that earlier runs have had records.
    pub(crate) has_earlier_records: Arc<AtomicBool>,
    /// `--follow`: the input has no end.
    pub(crate) is_followed: bool,
    /// What `now()` gives.
    pub(crate) started: jiff::Timestamp,
    /// The vector lane; `None` leaves everything to the general one.
    pub(super) lane: Option<Lane>,
    pub(super) chunk_size: usize,
    /// Let the tools that write to a directory replace an earlier run's files there (`--overwrite`).
    pub overwrite: bool,
    /// They are those of one thread among several, which must start no more.
    pub(super) is_for_helper: bool,
    /// The output goes back into the input's file, so references and the declared encoding stay as they are.
    pub(crate) keeps_spelling: bool,
    /// References stay as they are in any output, whatever its DOCTYPE, and the handler gets all their declarations.
    pub(crate) marks_references: bool,
    /// What is read serves the tool's main input, as a schema or the partners of a join do.
    pub(crate) is_side_input: bool,
    /// So many bytes have been left out of the input. They still count towards what entities may expand to.
    pub(crate) omitted_bytes: u64,
    /// What is read goes into a document that is read elsewhere, and has these declarations.
    pub(crate) host: Option<DocumentType>,
    /// The names in the queries that were compiled under them, and the namespaces that the input has given those.
    pub(crate) spellings: Spellings,
    /// Under `--explain`: the files that the command would read, whose indexes are to be judged.
    pub(crate) explained: Arc<OnceLock<Vec<PathBuf>>>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            memory: 256 << 20,
            temp_dir: std::env::temp_dir(),
            threads: std::thread::available_parallelism().map_or(1, usize::from),
            namespaces: Vec::new(),
            arguments: Vec::new(),
            explain: false,
            dtd: DtdChoice::default(),
            encoding: None,
            lenient: false,
            external_entities: false,
            max_depth: 100_000,
            index: IndexChoice::default(),
            prune: false,
            shard: None,
            include: Vec::new(),
            exclude: Vec::new(),
            suffixes: &["xml"],
            keep_going: false,
            overwrite: false,
            is_for_helper: false,
            keeps_spelling: false,
            marks_references: false,
            is_side_input: false,
            omitted_bytes: 0,
            host: None,
            spellings: Spellings::default(),
            explained: Arc::default(),
            report: Report::default(),
            record_limit: None,
            time: None,
            embedded: Vec::new(),
            record_names: None,
            is_resumed: false,
            has_earlier_records: Arc::default(),
            is_followed: false,
            started: jiff::Timestamp::now(),
            lane: Some(Lane::fastest()),
            chunk_size: 128 << 10,
        }
    }
}

impl Settings {
    /// The defaults, changed by the variables `XMLTK_SCANNER` and `XMLTK_CHUNK_SIZE`.
    #[doc(hidden)]
    pub fn from_environment() -> Result<Self> {
        let mut settings = Self::default();
        let variable = |name| std::env::var(name).ok().filter(|value| !value.is_empty());
        if let Some(name) = variable("XMLTK_SCANNER") {
            settings.use_scanner(&name)?;
        }
        if let Some(size) = variable("XMLTK_CHUNK_SIZE") {
            settings
                .use_chunk_size(size.parse().map_err(|_| Error::usage("XMLTK_CHUNK_SIZE must be a number of bytes"))?);
        }
        Ok(settings)
    }

    /// Forces a lane, as `XMLTK_SCANNER` does. Results are the same on all of them.
    #[doc(hidden)]
    pub fn use_scanner(&mut self, name: &str) -> Result<()> {
        let lanes = Lane::available();
        self.lane = lanes.iter().copied().find(|lane| lane.name() == name);
        if self.lane.is_none() && name != "general" {
            let names: Vec<_> = lanes.iter().map(|lane| lane.name()).collect();
            return Err(Error::usage(format!(
                "XMLTK_SCANNER: this machine has general, {}; not {name}",
                names.join(", ")
            )));
        }
        Ok(())
    }

    /// Sets how many bytes are read at a time, as `XMLTK_CHUNK_SIZE` does. Results do not depend on it.
    #[doc(hidden)]
    pub fn use_chunk_size(&mut self, bytes: usize) {
        self.chunk_size = bytes.clamp(1, 16 << 20);
    }

    /// The most memory for values that must be whole. Even the smallest budget has room for ordinary ones.
    pub(crate) fn value_limit(&self) -> usize {
        (self.memory / 2).max(4 << 20)
    }

    /// Under `--keep-going`, counts an input's error in the report. Otherwise returns it.
    pub(crate) fn pass_over(&self, error: Error) -> Result<()> {
        if !self.keep_going || (error.kind() == ErrorKind::Usage && error.place().is_none()) {
            return Err(error);
        }
        self.report.fail(error.to_string());
        Ok(())
    }

    /// The time range, if the reader has anything to do for it.
    pub(crate) fn sieved(&self) -> Option<&TimeRange> {
        self.time.as_ref().filter(|range| range.is_active())
    }

    /// Whether a tool may see only a part of each input.
    pub(crate) fn reads_a_part(&self) -> bool {
        self.shard.is_some() || self.sieved().is_some() || !self.embedded.is_empty() || self.record_names.is_some()
    }

    /// For a command that writes nothing before the end of its input. `remedy` says what does.
    pub(crate) fn refuse_follow(&self, remedy: &str) -> Result<()> {
        if !self.is_followed {
            return Ok(());
        }
        Err(Error::usage("--follow has no end, and this command writes nothing before the end").with_remedy(remedy))
    }

    /// Whether the siblings of a record may be read by another run, so that no path can count or see them.
    pub(crate) fn lacks_records(&self) -> bool {
        self.shard.is_some() || self.is_resumed
    }

    /// Whether a name that this run never meets may have occurred in an earlier one, and so need be no mistake.
    pub(crate) fn continues_a_log(&self) -> bool {
        self.has_earlier_records.load(Ordering::Relaxed)
    }

    /// The one that `--encoding` forces.
    pub(crate) fn charset(&self) -> Result<Option<Charset>> {
        let known = |name: &String| {
            Charset::named(name).ok_or_else(|| Error::usage(format!("--encoding: {name} is not known")))
        };
        self.encoding.as_ref().map(known).transpose()
    }

    /// How many threads can run a tool, each with room for its chunks and for what the allocator keeps of them.
    pub(crate) fn workers(&self) -> usize {
        const WORKER_MEMORY: usize = 10 << 20;
        self.threads.min(1 + self.memory.saturating_add(WORKER_MEMORY / 2) / WORKER_MEMORY)
    }

    /// Those of a thread that does a share of the work. Nobody hears its warnings.
    pub(crate) fn for_helper(&self) -> Self {
        let memory = self.memory / (2 * self.workers().max(1));
        let spellings = self.spellings.for_helper();
        Self { memory, threads: 1, report: self.report.only_progress(), is_for_helper: true, spellings, ..self.clone() }
    }

    /// Those for one of `count` inputs that are open together, each on one thread.
    pub(crate) fn for_one_of(&self, count: usize) -> Self {
        let memory = self.memory / (count + 1);
        let chunk_size = self.chunk_size.min((memory / 32).max(4 << 10));
        Self { memory, chunk_size, threads: 1, is_for_helper: true, ..self.clone() }
    }

    /// Those for a second input, which is read whole, and whose elements leave their DOCTYPE behind.
    pub(crate) fn for_side_input(&self) -> Self {
        let index = if self.index == IndexChoice::Ignored { IndexChoice::Ignored } else { IndexChoice::Beside };
        let host = Some(DocumentType::default());
        Self {
            shard: None,
            time: None,
            embedded: Vec::new(),
            record_names: None,
            is_resumed: false,
            has_earlier_records: Arc::default(),
            is_followed: false,
            index,
            keeps_spelling: false,
            marks_references: false,
            is_side_input: true,
            host,
            ..self.clone()
        }
    }

    /// The one way to the files of `--out-dir`. `inputs` are those that the run is going to read.
    pub(crate) fn out_dir<'a>(
        &self,
        path: &Path,
        family: Family,
        inputs: impl IntoIterator<Item = &'a Input>,
    ) -> Result<OutDir> {
        let terms = Terms {
            overwrite: self.overwrite,
            is_resumed: self.is_resumed,
            is_dry: self.explain,
            shard: self.shard,
            selection: Selection::new(self.suffixes, &self.include, &self.exclude)?,
            report: self.report.clone(),
        };
        OutDir::open(path, family, inputs, terms)
    }

    pub(crate) fn unpacker(&self) -> Result<Unpacker> {
        let selection = Selection::new(self.suffixes, &self.include, &self.exclude)?;
        Ok(Unpacker { selection, is_lenient: self.lenient, budget: self.budget(), volumes: Volumes::default() })
    }

    /// What is left for a sort beside the decoders of these inputs, which take a quarter, or of little memory more.
    pub(crate) fn budget_beside(&self, inputs: &[Input]) -> Budget {
        const MOST_LOOKED_AT: usize = 16;
        let are_plain = inputs.len() <= MOST_LOOKED_AT && inputs.iter().all(|input| input.plain_twin().is_some());
        self.budget().at_most(if are_plain {
            self.memory
        } else {
            self.memory - (self.memory / 4).max(16 << 20).min(self.memory / 2)
        })
    }

    pub(crate) fn budget(&self) -> Budget {
        let mut budget = Budget::new(self.memory, &self.temp_dir, self.report.clone());
        // Each thread that decodes needs some megabytes.
        budget.threads = self.threads.min((self.memory >> 24).max(1));
        budget
    }
}
