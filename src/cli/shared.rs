//! The flags that every tool has, and the settings that they come to.

use super::description::{Facts, Reading, Tool};
use super::logs::LogFlags;
use super::ordered::{Flag, InOrder, Ordered};
use super::values::{megabytes, one_of};
use crate::base::error::{Error, Result};
use crate::base::lexical::is_name;
use crate::io::Input;
use crate::sax::{Argument, DtdChoice, IndexChoice, LineSet, Settings};
use clap::{Arg, ArgMatches, Args, Command, FromArgMatches};
use clap_complete::Shell;
use std::io::Read;
use std::path::PathBuf;

pub(super) const REPORTS: &str = "Reports";

/// The values of the shared flags, by their headings in the help.
#[derive(Clone)]
pub struct Shared {
    /// `-i`, which only a tool that rewrites documents has.
    pub in_place: bool,
    /// The operands.
    pub files: Vec<PathBuf>,
    /// "Output".
    pub output: OutputFlags,
    resources: ResourceFlags,
    paths: PathFlags,
    /// "Many files".
    pub corpus: CorpusFlags,
    /// "Reading".
    pub parsing: ParsingFlags,
    /// "Reading less".
    pub skipping: SkippingFlags,
    /// "Logs".
    pub logs: LogFlags,
    /// "Reports".
    pub reports: ReportFlags,
}

#[derive(Args, Default)]
struct InPlace {
    /// Replace each FILE with its own result, in its own compression, encoding and line ends
    #[arg(short, long, conflicts_with_all = ["output", "shard"])]
    in_place: bool,
}

#[derive(Args, Default)]
struct Operands {
    /// Files, directories and archives, in order; none or - is standard input
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Output")]
pub struct OutputFlags {
    /// Write FILE, replacing it only on success; .gz, .bz2, .xz and .zst compress
    #[arg(id = "output", short = 'o', long = "output", value_name = "FILE")]
    pub file: Option<PathBuf>,
    /// With -o, also write an index of the output, as xsix would
    #[arg(long, requires = "output")]
    pub write_six: bool,
    /// Replace a database, or the files that an earlier run left in --out-dir
    #[arg(long)]
    overwrite: bool,
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Memory and threads")]
struct ResourceFlags {
    /// Memory budget, such as 32M or 2G; a bare number is MB [default: 256M]
    #[arg(short, long, value_name = "SIZE", value_parser = megabytes)]
    memory: Option<u64>,
    /// The directory for data that exceeds the memory budget [default: $TMPDIR, or /tmp]
    #[arg(short = 'T', long, value_name = "DIR")]
    temp_dir: Option<PathBuf>,
    /// Use N threads; the output is the same for every N [default: one for each core]
    #[arg(short = 'j', long, value_name = "N")]
    threads: Option<usize>,
    /// Refuse elements that are nested more than N levels deep [default: 100000]
    #[arg(long, value_name = "N")]
    max_depth: Option<usize>,
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Paths")]
struct PathFlags {
    /// Make a prefix in paths match by namespace URI
    #[arg(short = 'N', long, value_name = "PREFIX=URI", value_parser = binding)]
    namespace: Vec<(String, String)>,
    #[command(flatten)]
    variables: InOrder<Variable>,
}

#[derive(Clone)]
enum Variable {
    Text { name: String, text: String },
    Lines { name: String, file: String },
}

impl Ordered for Variable {
    fn flags() -> Vec<Flag<Self>> {
        let text = |[name, text]: [String; 2]| Self::Text { name, text };
        let lines = |[name, file]: [String; 2]| Self::Lines { name, file };
        vec![
            Flag::texts("arg", ["NAME", "VALUE"], "Set the variable $NAME in paths to this text", text)
                .with(|arg| arg.allow_hyphen_values(true)),
            Flag::texts("arg-lines", ["NAME", "FILE"], "Set the variable $NAME in paths to this file's lines", lines),
        ]
    }
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Many files")]
pub struct CorpusFlags {
    /// In directories and archives, read these files in place of *.xml
    #[arg(long, value_name = "GLOB")]
    include: Vec<String>,
    /// In directories and archives, skip these files and what lies under them
    #[arg(long, value_name = "GLOB")]
    exclude: Vec<String>,
    /// Read the inputs that FILE lists, parted by line ends or NULs
    #[arg(long, value_name = "FILE")]
    pub files_from: Option<PathBuf>,
    /// Report and leave out an input that is unreadable or malformed; the status is then 2
    #[arg(long)]
    keep_going: bool,
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Reading")]
pub struct ParsingFlags {
    /// Read the input in this encoding, whatever it declares
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// Repair damaged XML, allow values that cannot be read, and count both in warnings
    #[arg(long)]
    lenient: bool,
    /// Use this external DTD
    #[arg(long, value_name = "FILE")]
    pub dtd: Option<PathBuf>,
    /// Pass over the DOCTYPE, even a broken one
    #[arg(long, conflicts_with = "dtd")]
    no_dtd: bool,
    /// Let a document read any local file as an entity or a DTD
    #[arg(long)]
    external_entities: bool,
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Reading less")]
pub struct SkippingFlags {
    /// Use this index from xsix, in place of the .six file beside the input
    #[arg(long, value_name = "FILE")]
    pub six: Option<PathBuf>,
    /// Use no index from xsix, even if one lies beside the input
    #[arg(long, conflicts_with = "six")]
    no_six: bool,
    /// Skip elements in which, by the DTD, no path can match; trusts the input to be valid
    #[arg(long)]
    prune: bool,
    /// Read only share K of N, with K from 1: of one file's records, or of many files
    #[arg(long, value_name = "K/N", value_parser = shard)]
    shard: Option<(u64, u64)>,
    /// End the reading after N records. It serves the Python package, which passes it only to tools that take records
    #[arg(long, value_name = "N", hide = true)]
    stop_after: Option<u64>,
}

/// What `--generate` prints.
#[derive(Clone, Copy)]
pub enum Generated {
    Manual,
    Completions(Shell),
}

#[derive(Args, Clone)]
#[command(next_help_heading = REPORTS)]
pub struct ReportFlags {
    /// Read no input; say what the command would hold in memory or on disk
    #[arg(long)]
    pub explain: bool,
    /// At the end, print figures about the run on standard error
    #[arg(long)]
    pub stats: bool,
    /// Show a progress bar [default: on long runs, if standard error is a terminal]
    #[arg(long)]
    pub progress: bool,
    /// Print the man page or a completion script
    #[arg(long, value_name = "NAME", exclusive = true, value_parser = one_of([
        ("man", Generated::Manual),
        ("bash", Generated::Completions(Shell::Bash)),
        ("zsh", Generated::Completions(Shell::Zsh)),
        ("fish", Generated::Completions(Shell::Fish)),
    ]))]
    pub generate: Option<Generated>,
}

/// The flags that a struct declares.
pub(super) fn declared<A: Args>() -> Vec<Arg> {
    // Without a number of its own, a flag is listed where it is added to the tool's command.
    A::augment_args(Command::new("").next_display_order(None)).get_arguments().cloned().collect()
}

/// Whether `flag` has one of these long names.
pub(super) fn is_among(flag: &Arg, names: &[&str]) -> bool {
    flag.get_long().is_some_and(|long| names.contains(&long))
}

/// Panics in a debug build unless each of these is the long name of a shared flag.
pub(super) fn check_names(names: &[&str]) {
    if cfg!(debug_assertions) {
        let flags = under_headings(true);
        for name in names {
            assert!(flags.iter().any(|flag| is_among(flag, &[name])), "--{name} is no shared flag");
        }
    }
}

fn under_headings(has_logs: bool) -> Vec<Arg> {
    let groups = [
        declared::<OutputFlags>(),
        declared::<ResourceFlags>(),
        declared::<PathFlags>(),
        declared::<CorpusFlags>(),
        declared::<ParsingFlags>(),
        declared::<SkippingFlags>(),
        if has_logs { declared::<LogFlags>() } else { Vec::new() },
        declared::<ReportFlags>(),
    ];
    groups.into_iter().flatten().collect()
}

/// The shared flags of a tool. Those that do nothing in it are hidden.
pub(super) fn flags(tool: &Tool) -> Vec<Arg> {
    const IDLE_FOR_EACH_FILE: &[&str] = &["six", "no-six", "prune", "shard"];
    const OF_USE_WITHOUT_INPUT: &[&str] = &["output", "write-six", "stats", "generate"];
    check_names(&[IDLE_FOR_EACH_FILE, OF_USE_WITHOUT_INPUT, tool.idle].concat());
    let mut flags = Vec::new();
    if tool.rewrites {
        flags.extend(declared::<InPlace>());
    }
    if tool.reading != Reading::Nothing {
        flags.extend(declared::<Operands>());
    }
    for flag in under_headings(tool.reading == Reading::Stream) {
        let is_idle = match tool.reading {
            Reading::Stream => false,
            Reading::EachFile => is_among(&flag, IDLE_FOR_EACH_FILE),
            Reading::Nothing => !is_among(&flag, OF_USE_WITHOUT_INPUT),
        };
        let is_hidden = flag.is_hide_set() || is_idle || is_among(&flag, tool.idle);
        flags.push(flag.hide(is_hidden));
    }
    flags
}

/// The values of a group of flags that only some tools have.
fn if_present<A: FromArgMatches + Default>(is_present: bool, matches: &ArgMatches) -> clap::error::Result<A> {
    if is_present { A::from_arg_matches(matches) } else { Ok(A::default()) }
}

impl Shared {
    pub(super) fn of(tool: &Tool, matches: &ArgMatches) -> clap::error::Result<Self> {
        Ok(Self {
            in_place: if_present::<InPlace>(tool.rewrites, matches)?.in_place,
            files: if_present::<Operands>(tool.reading != Reading::Nothing, matches)?.files,
            output: OutputFlags::from_arg_matches(matches)?,
            resources: ResourceFlags::from_arg_matches(matches)?,
            paths: PathFlags::from_arg_matches(matches)?,
            corpus: CorpusFlags::from_arg_matches(matches)?,
            parsing: ParsingFlags::from_arg_matches(matches)?,
            skipping: SkippingFlags::from_arg_matches(matches)?,
            logs: match tool.reading {
                Reading::Stream => LogFlags::from_arg_matches(matches)?,
                _ => LogFlags::of_own(matches),
            },
            reports: ReportFlags::from_arg_matches(matches)?,
        })
    }

    pub(super) fn settings(&self, facts: &Facts) -> Result<Settings> {
        if self.skipping.stop_after.is_some() && (self.in_place || self.output.file.is_some()) {
            return Err(Error::usage("--stop-after leaves records out, so it cannot replace a file; use xhead"));
        }
        let mut settings = Settings::from_environment()?;
        settings.spellings.span_all_queries();
        settings.explain = self.reports.explain;
        settings.overwrite = self.output.overwrite;
        self.resources.apply(&mut settings)?;
        self.paths.apply(&mut settings)?;
        self.corpus.apply(&mut settings);
        self.parsing.apply(&mut settings)?;
        self.skipping.apply(&mut settings);
        self.logs.apply(facts, self.in_place, &mut settings)?;
        Ok(settings)
    }
}

impl ResourceFlags {
    fn apply(&self, settings: &mut Settings) -> Result<()> {
        if let Some(bytes) = self.memory {
            settings.memory = usize::try_from(bytes).unwrap_or(usize::MAX / 16);
        }
        if let Some(directory) = &self.temp_dir {
            // Better now than hours later, when the first spill is due.
            tempfile::tempfile_in(directory)
                .map_err(|error| Error::io(format_args!("-T {}", directory.display()), &error))?;
            settings.temp_dir.clone_from(directory);
        }
        settings.threads = self.threads.filter(|&threads| threads > 0).unwrap_or(settings.threads).min(256);
        settings.max_depth = self.max_depth.unwrap_or(settings.max_depth);
        Ok(())
    }
}

impl PathFlags {
    fn apply(&self, settings: &mut Settings) -> Result<()> {
        settings.namespaces.extend(self.namespace.iter().cloned());
        for variable in self.variables.as_typed() {
            let (flag, name) = match &variable {
                Variable::Text { name, .. } => ("--arg", name.clone()),
                Variable::Lines { name, .. } => ("--arg-lines", name.clone()),
            };
            if !is_name(name.as_bytes()) {
                return Err(Error::usage(format!("{flag} {name}: expected a name, without the $")));
            }
            let argument = match variable {
                Variable::Text { text, .. } => Argument::Text(text),
                Variable::Lines { file, .. } => Argument::Lines(read_lines(&file, settings)?),
            };
            settings.arguments.push((name, argument));
        }
        Ok(())
    }
}

impl CorpusFlags {
    fn apply(&self, settings: &mut Settings) {
        settings.include.clone_from(&self.include);
        settings.exclude.clone_from(&self.exclude);
        settings.keep_going = self.keep_going;
    }
}

impl ParsingFlags {
    fn apply(&self, settings: &mut Settings) -> Result<()> {
        settings.dtd = match &self.dtd {
            Some(file) => {
                file.metadata().map_err(|error| Error::io(format_args!("--dtd {}", file.display()), &error))?;
                DtdChoice::File(file.clone())
            }
            None if self.no_dtd => DtdChoice::Ignored,
            None => DtdChoice::Declared,
        };
        settings.encoding.clone_from(&self.encoding);
        settings.lenient = self.lenient;
        settings.external_entities = self.external_entities;
        Ok(())
    }
}

impl SkippingFlags {
    fn apply(&self, settings: &mut Settings) {
        settings.index = match &self.six {
            Some(file) => IndexChoice::File(file.clone()),
            None if self.no_six => IndexChoice::Ignored,
            None => IndexChoice::Beside,
        };
        settings.prune = self.prune;
        settings.shard = self.shard;
        settings.record_limit = self.stop_after;
    }
}

fn read_lines(file: &str, settings: &Settings) -> Result<LineSet> {
    let input = if file == "-" { Input::stdin() } else { Input::file(file) };
    let mut bytes = Vec::new();
    if !settings.explain {
        let mut reader = input.open(None, &settings.budget())?.body.into_reader();
        reader.read_to_end(&mut bytes).map_err(|error| Error::io(file, &error))?;
    }
    let text = str::from_utf8(&bytes)
        .map_err(|_| Error::usage(format!("--arg-lines {file}: it is not UTF-8; convert it with iconv")))?;
    Ok(LineSet::new(text))
}

fn binding(text: &str) -> std::result::Result<(String, String), &'static str> {
    let (prefix, uri) = text.split_once('=').filter(|(prefix, _)| !prefix.is_empty()).ok_or("expected PREFIX=URI")?;
    Ok((prefix.into(), uri.into()))
}

fn shard(text: &str) -> std::result::Result<(u64, u64), &'static str> {
    let numbers = text.split_once('/').and_then(|(part, parts)| part.parse().ok().zip(parts.parse().ok()));
    numbers.filter(|(part, parts)| (1..=*parts).contains(part)).ok_or("expected K/N, with K from 1 to N")
}
