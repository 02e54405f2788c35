//! xtail: keep the last records of XML.

use clap::Args;
use std::process::ExitCode;
use xmltk::Result;
use xmltk::cli::{InOrder, Invocation, Leftovers, OwnFlags, Quota, Tool, quota_options, usage};
use xmltk::tools::{head, tail};

pub(crate) const TOOL: Tool = Tool {
    name: "xtail",
    summary: "keep the last records of XML",
    usage: "[OPTIONS] ([-e PATH] [-n N])* [FILE...]\n[OPTIONS] (-c PATH (-e PATH [-n N])*)+ [FILE...]",
    description: "\
xtail keeps the last N records of all its inputs together. Each record stays whole, under its ancestors.
The records of several documents stand under the first root. What is in no record is left out, unless you
give --keep. Records that do not fit -m wait on disk. With an index from xsix it reads only the end, also of a
compressed file.

-e names the records, at any depth. Without -e, the records are the top-level elements of a log, or the
children of a root. Each -e has its own count. An -n before the first -e is the count for each -e that
has none.

-f then prints each new record as soon as it is whole, also after a rotation. If the log has a root, the
new records come as a second document under it. See \"Logs\" in xmltk(7).

-c is the form of the XMLTK paper. Each match of -c is a context, and has its own count. The paths of -e
start at the context, and their matches are called items. What lies outside every context is copied. What
lies in a context but in no item is dropped, and counted in a warning.",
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
    /// Then print each new record, as the files grow and rotate
    #[arg(short, long)]
    follow: bool,
    #[command(flatten)]
    leftovers: Leftovers,
}

impl OwnFlags for Flags {}

pub(crate) fn main() -> ExitCode {
    TOOL.run(run)
}

fn run(flags: &Flags, invocation: &mut Invocation) -> Result<bool> {
    let mut options = quota_options(&flags.quotas, &flags.leftovers);
    if !flags.follow {
        invocation.call(tail::run, &options)?;
        return Ok(true);
    }
    if options.contexts.iter().any(|context| context.path.is_some()) {
        return Err(usage("-f does not go with -c; name the records with -e"));
    }
    invocation.catch_up(|invocation| invocation.call(tail::run, &options))?;
    for item in options.contexts.iter_mut().flat_map(|context| &mut context.items) {
        item.count = u64::MAX;
    }
    invocation.call(head::run, &options)?;
    Ok(true)
}
