//! xflatten: drop the tags of elements and keep their content.

use clap::Args;
use std::process::ExitCode;
use xmltk::Result;
use xmltk::cli::{Invocation, OwnFlags, Tool};
use xmltk::tools::flatten;

pub(crate) const TOOL: Tool = Tool {
    name: "xflatten",
    summary: "drop the tags of elements and keep their content",
    usage: "[OPTIONS] [-r] (-e PATH)+ [FILE...]",
    description: "\
xflatten removes the start and end tags of the outermost matches, with their attributes. It copies
everything else. The children get the namespace declarations of the tags that they lose.

A file that -o or -i writes must stay a document. So it is an error if that file would have several
roots, or text outside its root.",
    typical: "-e em",
    examples: "\
Remove the emphasis from a sentence:

$ echo '<p>a <em>very <em>long</em></em> day</p>' | xflatten -e em
<p>a very <em>long</em> day</p>
$ echo '<p>a <em>very <em>long</em></em> day</p>' | xflatten -r -e em
<p>a very long day</p>",
    rewrites: true,
    ..Tool::FILTER
};

#[derive(Args)]
struct Flags {
    /// The elements whose tags are dropped
    #[arg(short = 'e', long, value_name = "PATH", required = true)]
    records: Vec<String>,
    /// Also drop the tags of matches that lie inside another match
    #[arg(short, long)]
    recursive: bool,
}

impl OwnFlags for Flags {}

pub(crate) fn main() -> ExitCode {
    TOOL.run(run)
}

fn run(flags: &Flags, invocation: &mut Invocation) -> Result<bool> {
    let mut options = flatten::Options::default();
    options.paths.clone_from(&flags.records);
    options.recursive = flags.recursive;
    invocation.call(flatten::run, &options)?;
    Ok(true)
}
