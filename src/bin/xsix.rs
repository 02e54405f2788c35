//! xsix: index XML so that the other tools can skip through it.

use std::path::PathBuf;
use std::process::ExitCode;
use xmltk::cli::{Invocation, Tool, option, parse_size, switch};
use xmltk::tools::index;
use xmltk::{Error, ErrorKind, Output, Result};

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

pub(crate) fn main() -> ExitCode {
    let flags = [
        option("min-size", "BYTES", "Leave out smaller elements [default: 1024]"),
        switch("dump", "List the index of FILE, or the index that FILE is"),
    ];
    TOOL.run(flags, |invocation| {
        if invocation.arguments.has("dump") { dump(invocation) } else { build(invocation) }.map(|()| true)
    })
}

fn dump(invocation: &mut Invocation) -> Result<()> {
    let index_of = |file: &PathBuf| {
        if file.extension().is_some_and(|end| end == "six") { file.clone() } else { index::path_beside(file) }
    };
    let indexes = invocation
        .arguments
        .path("six")
        .map_or_else(|| invocation.files.iter().map(index_of).collect(), |named| vec![named]);
    if indexes.is_empty() {
        return Err(Error::new(ErrorKind::Usage, "--dump needs a file"));
    }
    invocation.is_report = true;
    invocation.also_reads.clone_from(&indexes);
    invocation.spare_inputs()?;
    indexes.iter().try_for_each(|index| index::dump(index, &mut invocation.output))
}

fn build(invocation: &mut Invocation) -> Result<()> {
    let (arguments, mut options) = (&invocation.arguments, index::Options::default());
    options.min_size =
        arguments.text("min-size").map_or(Ok(options.min_size), |size| parse_size("--min-size", &size, 1))?;
    let (mut inputs, has_output) = (invocation.inputs()?, arguments.path("output").is_some());
    if has_output && inputs.len() == 1 {
        let identity = |file: &PathBuf| file.canonicalize().ok();
        if arguments
            .path("output")
            .and_then(|file| identity(&file))
            .is_some_and(|target| invocation.files.first().and_then(identity) == Some(target))
        {
            return Err(Error::new(ErrorKind::Usage, "the index would replace the file that it is for"));
        }
        return index::run(&options, inputs.remove(0), &mut invocation.output, &invocation.settings);
    }
    if has_output || invocation.files.is_empty() || invocation.files.iter().any(|file| file.as_os_str() == "-") {
        return Err(Error::new(ErrorKind::Usage, "give files to index, or one input and -o"));
    }
    for (input, file) in inputs.into_iter().zip(&invocation.files) {
        let mut output = Output::file(index::path_beside(file))?;
        index::run(&options, input, &mut output, &invocation.settings)?;
        output.finish()?;
    }
    Ok(())
}
