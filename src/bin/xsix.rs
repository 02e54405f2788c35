//! xsix: index XML so that the other tools can skip through it.

use clap::Args;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use xmltk::cli::{Facts, Flag, InOrder, Invocation, OnLogs, Ordered, OwnFlags, Tool, Writes, bytes, usage};
use xmltk::tools::index::{self, Records};
use xmltk::{Output, Result};

pub(crate) const TOOL: Tool = Tool {
    name: "xsix",
    summary: "index XML, so that the other tools look records up and skip",
    usage: "[OPTIONS] [-e PATH] (-k EXPR[:%T])... FILE...\n[OPTIONS] [--min-size BYTES] FILE...\n--dump FILE...",
    description: "\
Checks FILE and writes FILE.six, which every tool then uses by itself. For a directory, each file gets its
own index, and of several files only those are read that have changed. -o names another file for the
index, and is needed for standard input.

With -k the index says where each value of each key lies. A tool whose records are chosen by a key then
reads only those: by = with a constant, an --arg or an --arg-lines, by <, <=, > or >=, by starts-with(),
alone or under and and or, and by --since and --until. A path must spell the key as -k does. --explain says
whether the index serves a command, and if not, why.

Without -k, a file keeps the keys of the index that it has, and a new file of a directory gets those of the
others. To drop the keys, remove FILE.six first.

A path compares as it does without an index, so a key needs no type. :%i and :%f make the index smaller,
but serve no starts-with(). :%d is needed for times that are numbers. A value that is not of its type is an
error. A key may not depend on now() or on the local zone.

These commands scan: those that want most records; those that copy what lies between records, but for
--since and --until; those with a path to other records, with -c or with --lenient; those with --since or
--until whose time is no key; and those in which a condition before the key may be an error in some record.

A compressed file is indexed as it is. The index holds places to resume decoding: anywhere in gzip, the
blocks of bzip2 and xz, the frames of zstd. With them --shard can cut the file, gzip is decoded on every
thread, and xtail reads only the end. If a file has none, xsix says how to rewrite it.

The index also says where the larger elements end, so that a path seeks past those in which it cannot match.
An index with keys is used for that only if its records are 64 KB long on average.
--dump prints a line for each: the offsets of its start tag and of its end tag, in the text as UTF-8.

An index never changes an answer. One that is damaged or stale gets a warning and is ignored. If a file was
copied or touched, a look-up first reads it for a checksum, until it is indexed again. A pipe with --six
cannot be read twice, so there a wrong landing or length is an error.",
    typical: "-e book -k @id -k year:%i library.xml",
    examples: r#"Index books by two keys, and look one up:

$ xsix -e book -k @id -k year:%i library.xml
$ xselect --text 'book[@id = "b3"]/title' library.xml
Emma

Ask why a command scans:

$ xselect 'book[title = "Emma"]' --explain library.xml | grep index
The index does not serve this command: its paths do not compare a key with a constant.

Index a file only to skip and to shard:

$ xsix --min-size 100 library.xml && xsix --dump library.xml | wc -l
5"#,
    holds: "xsix holds the entries and the keys of the index, on disk past -m.",
    has_paths: false,
    idle: &["arg", "arg-lines", "prune", "write-six", "lenient", "embedded"],
    ..Tool::FILTER
};

#[derive(Args)]
struct Flags {
    #[command(flatten)]
    records: InOrder<RecordFlag>,
    /// Leave out smaller elements [default: 1024]
    #[arg(long, value_name = "BYTES", value_parser = bytes)]
    min_size: Option<u64>,
    /// List the index of FILE, or the index that FILE is
    #[arg(long)]
    dump: bool,
}

#[derive(Clone)]
enum RecordFlag {
    Path(String),
    Key(String),
}

impl Ordered for RecordFlag {
    fn flags() -> Vec<Flag<Self>> {
        vec![
            Flag::records("The records to look up, at any depth [default with -k: *]", Self::Path),
            Flag::key("EXPR[:%T]", "A key by which to find the records of the -e before it", Self::Key),
        ]
    }
}

impl OwnFlags for Flags {
    fn facts(&self) -> Facts {
        Facts {
            writes: if self.dump { Writes::AnyText } else { Writes::Own },
            on_logs: OnLogs::NeedsAll,
            ..Facts::default()
        }
    }
}

pub(crate) fn main() -> ExitCode {
    TOOL.run(run)
}

fn run(flags: &Flags, invocation: &mut Invocation) -> Result<bool> {
    if flags.dump && flags.records.as_typed().into_iter().next().is_some() {
        return Err(usage("--dump lists an index as it is, and takes no -e or -k"));
    }
    if flags.dump {
        dump(invocation)?;
    } else {
        build(flags, invocation)?;
    }
    Ok(true)
}

fn dump(invocation: &mut Invocation) -> Result<()> {
    let index_of = |file: &PathBuf| {
        if file.extension().is_some_and(|end| end == "six") { file.clone() } else { index::path_beside(file) }
    };
    let indexes = invocation
        .shared
        .skipping
        .six
        .clone()
        .map_or_else(|| invocation.files.iter().map(index_of).collect(), |named| vec![named]);
    if indexes.is_empty() {
        return Err(usage("--dump needs a file"));
    }
    invocation.also_reads.clone_from(&indexes);
    invocation.spare_inputs()?;
    indexes.iter().try_for_each(|index| index::dump(index, &mut invocation.output))
}

fn build(flags: &Flags, invocation: &mut Invocation) -> Result<()> {
    let mut options = index::Options::default();
    options.min_size = flags.min_size.unwrap_or(options.min_size);
    for flag in flags.records.as_typed() {
        match flag {
            RecordFlag::Path(path) => Records::push_path(&mut options.records, path),
            RecordFlag::Key(key) => Records::push_key(&mut options.records, &key)?,
        }
    }
    if let Some(file) = &invocation.shared.output.file {
        index::check_name(file)?;
    }
    let mut inputs = invocation.inputs()?;
    let has_output = invocation.shared.output.file.is_some();
    if has_output && inputs.len() == 1 {
        return index::run(&options, inputs.remove(0), &mut invocation.output, &invocation.settings);
    }
    if has_output || invocation.operands()?.iter().any(|file| file.as_os_str() == "-") {
        return Err(usage("give files to index, or one input and -o"));
    }
    let invocation = &*invocation;
    let mut open = |path: &Path, write: &mut dyn FnMut(&mut Output) -> Result<()>| {
        let mut index = invocation.companion("the index", path)?;
        write(&mut index.output)?;
        invocation.finish_second(index)
    };
    index::run_each(&options, inputs, &mut open, &invocation.settings)
}
