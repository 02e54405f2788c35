//! xsix: index XML so that the other tools can skip through it.

use clap::Args;
use std::collections::HashSet;
use std::path::PathBuf;
use std::process::ExitCode;
use xmltk::Result;
use xmltk::cli::{Facts, Invocation, OwnFlags, Tool, Writes, bytes, usage};
use xmltk::tools::index;

pub(crate) const TOOL: Tool = Tool {
    name: "xsix",
    summary: "index XML so that the other tools can skip through it",
    usage: "[OPTIONS] [--min-size BYTES] FILE...\n--dump FILE...",
    description: "\
Checks FILE and writes FILE.six, which says where its larger elements end. Every tool that takes paths
then seeks past the elements in which none can match, without reading or checking them, and --shard
need not guess where records end. -o names another file for the index, and is needed for standard input.

An index never changes an answer. One that is damaged, or whose file has another length, time or sample
of its content, gets a warning and is ignored; so does one that leads anywhere but to the right end tag.

Offsets refer to the text as UTF-8. For compressed or transcoded input, and for a pipe with --six, the
skipped part is still decoded but not parsed. Such input cannot be read twice, so there a wrong landing
or length is an error.

--dump prints a line for each entry: the offsets of an element's start tag and of its end tag.",
    typical: "--min-size 100 library.xml",
    examples: r#"Index a file, and use the index:

$ xsix --min-size 100 library.xml && xsix --dump library.xml | wc -l
5
$ xselect --text '/library/book[@id="b3"]/title' library.xml
Emma"#,
    holds: "xsix holds the entries of the index, on disk if they are many.",
    has_paths: false,
    idle: &["namespace", "arg", "arg-lines", "prune", "write-six"],
    ..Tool::FILTER
};

#[derive(Args)]
struct Flags {
    /// Leave out smaller elements [default: 1024]
    #[arg(long, value_name = "BYTES", value_parser = bytes)]
    min_size: Option<u64>,
    /// List the index of FILE, or the index that FILE is
    #[arg(long)]
    dump: bool,
}

impl OwnFlags for Flags {
    fn facts(&self) -> Facts {
        Facts { writes: if self.dump { Writes::AnyText } else { Writes::Own }, ..Facts::default() }
    }
}

pub(crate) fn main() -> ExitCode {
    TOOL.run(run)
}

fn run(flags: &Flags, invocation: &mut Invocation) -> Result<bool> {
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
    let mut inputs = invocation.inputs()?;
    let has_output = invocation.shared.output.file.is_some();
    if has_output && inputs.len() == 1 {
        return index::run(&options, inputs.remove(0), &mut invocation.output, &invocation.settings);
    }
    if has_output || invocation.files.is_empty() || invocation.files.iter().any(|file| file.as_os_str() == "-") {
        return Err(usage("give files to index, or one input and -o"));
    }
    let mut seen = HashSet::new();
    for (input, file) in inputs.into_iter().zip(&invocation.files) {
        // A run writes each file once.
        if !seen.insert(std::path::absolute(file).ok()) {
            continue;
        }
        let mut index = invocation.companion("the index", &index::path_beside(file))?;
        index::run(&options, input, &mut index.output, &invocation.settings)?;
        invocation.finish_second(index)?;
    }
    Ok(())
}
