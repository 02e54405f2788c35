//! xtail: keep the last records of XML.

use clap::Args;
use std::process::ExitCode;
use xmltk::Result;
use xmltk::cli::{InOrder, Invocation, Leftovers, OwnFlags, Quota, Tool, quota_options};
use xmltk::tools::tail;

pub(crate) const TOOL: Tool = Tool {
    name: "xtail",
    summary: "keep the last records of XML",
    usage: "[OPTIONS] ([-e PATH] [-n N])* [FILE...]\n[OPTIONS] (-c PATH (-e PATH [-n N])*)+ [FILE...]",
    description: "\
xtail keeps the last N records of all its inputs, whole and under their ancestors. The records are those
of -e, at any depth. Without -e they are the top-level elements of a log, or the children of a root.
Each -e has its own count, and an -n before any -e is the count for all that have none. The records of
several documents stand under the first root. What is in no record is left out, unless --keep is given.
Records that do not fit -m wait on disk.

-c is the form of the XMLTK paper. Each context has its own count, and the paths of -e start at it. What
lies outside every context is copied. What lies in a context but in no item is dropped and counted in a
warning.",
    typical: "-n 2 library.xml",
    examples: "\
The last two books:

$ xtail -n 2 library.xml | xselect --text //title
Emma
Nana",
    holds: "xtail holds the last records, on disk if they are large.",
    rewrites: true,
    ..Tool::FILTER
};

#[derive(Args)]
struct Flags {
    #[command(flatten)]
    quotas: InOrder<Quota>,
    #[command(flatten)]
    leftovers: Leftovers,
}

impl OwnFlags for Flags {}

pub(crate) fn main() -> ExitCode {
    TOOL.run(run)
}

fn run(flags: &Flags, invocation: &mut Invocation) -> Result<bool> {
    let options = quota_options(&flags.quotas, &flags.leftovers);
    invocation.call(tail::run, &options)?;
    Ok(true)
}
