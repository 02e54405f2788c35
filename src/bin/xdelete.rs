//! xdelete: remove elements, attributes, text or comments.

use clap::Args;
use std::process::ExitCode;
use xmltk::Result;
use xmltk::cli::{Invocation, OwnFlags, Tool};
use xmltk::tools::delete;

pub(crate) const TOOL: Tool = Tool {
    name: "xdelete",
    summary: "remove elements, attributes, text or comments",
    usage: "[OPTIONS] (-e PATH)+ [FILE...]",
    description: "\
xdelete copies its input without the nodes that the paths select. All else stays as it is written,
including the white space around a deleted element. Under -i the file also keeps its encoding and its
entity references. Any other output is UTF-8, with the entities of a DTD expanded.

It is an error to delete the declaration of a prefix that is still used. So it is to delete an
attribute for which the DOCTYPE has a default.",
    typical: "-e 'book[year > 1850]' library.xml",
    examples: r#"Remove two fields and an attribute:

$ xdelete -e 'author | pages' -e @lang library.xml | xselect -n 1 book
<book id="b1"><title>Middlemarch</title><year>1871</year></book>

Remove records by a condition:

$ xdelete -e 'book[year > 1850]' library.xml | xselect --text title
Emma"#,
    rewrites: true,
    ..Tool::FILTER
};

#[derive(Args)]
struct Flags {
    /// The nodes to delete
    #[arg(short = 'e', long, value_name = "PATH", required = true)]
    records: Vec<String>,
}

impl OwnFlags for Flags {}

pub(crate) fn main() -> ExitCode {
    TOOL.run(run)
}

fn run(flags: &Flags, invocation: &mut Invocation) -> Result<bool> {
    let mut options = delete::Options::default();
    options.paths.clone_from(&flags.records);
    invocation.call(delete::run, &options)?;
    Ok(true)
}
