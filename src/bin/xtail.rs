//! xtail: keep the last items of XML.

use clap::Args;
use std::process::ExitCode;
use xmltk::Result;
use xmltk::cli::{InOrder, Invocation, Leftovers, OwnFlags, Quota, Tool, quota_options};
use xmltk::tools::tail;

pub(crate) const TOOL: Tool = Tool {
    name: "xtail",
    summary: "keep the last items of XML",
    usage: "[OPTIONS] (-c PATH (-e PATH [-n N])*)* [FILE...]",
    description: "\
Keeps the last N matches of each -e in each context, in document order. An -n before any -c or -e
is the count for all that have none. What lies outside every context is copied; what lies in a context
but in no item is dropped and counted in a warning, unless --keep is given.

Items that do not fit -m wait on disk.",
    typical: "-n 2 library.xml",
    examples: "\
The last two books:

$ xtail -n 2 library.xml | xselect --text //title
Emma
Nana",
    holds: "xtail holds the last items, on disk if they are large.",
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
