//! file2xml: describe a directory tree in XML.

use clap::Args;
use std::path::PathBuf;
use std::process::ExitCode;
use xmltk::Result;
use xmltk::cli::{Invocation, OwnFlags, Reading, Tool};
use xmltk::tools::directory;

pub(crate) const TOOL: Tool = Tool {
    name: "file2xml",
    summary: "describe a directory tree in XML",
    usage: "[OPTIONS] -s DIR",
    description: "\
file2xml writes a <directory> for each directory, with its <name>. It writes a <file> for everything
else, with its name, filelink, path, size, permissions, type, userid, groupid, lastAccess and
lastModification.

Entries are sorted by name. Times are ISO 8601, in UTC. Symbolic links are not followed.

If a name has a byte that XML cannot hold, that byte becomes U+FFFD. The xlink:href keeps the byte,
percent-encoded. An entry that cannot be read is named in a warning, and the status is then 2.",
    typical: "-s tree",
    examples: "\
The largest file of a tree. With -c, xsort lifts the files of all directories into one order:

$ mkdir -p tree/sub && seq 10 > tree/small && seq 1000 > tree/sub/large
$ file2xml -s tree | xsort -r -c /directory -e //file -k size:%i --drop | xhead -n 1 | xtable -e file -f name -f size
name,size
large,3893",
    reading: Reading::Nothing,
    holds: "file2xml holds the names in each open directory.",
    has_paths: false,
    ..Tool::FILTER
};

#[derive(Args)]
struct Flags {
    /// The directory to describe
    #[arg(short = 's', long, value_name = "DIR")]
    directory: PathBuf,
}

impl OwnFlags for Flags {}

pub(crate) fn main() -> ExitCode {
    TOOL.run(run)
}

fn run(flags: &Flags, invocation: &mut Invocation) -> Result<bool> {
    let mut options = directory::Options::default();
    options.directory.clone_from(&flags.directory);
    directory::run(&options, &mut invocation.output, &invocation.settings)?;
    Ok(true)
}
