//! xtail: keep the last items of XML.

use std::process::ExitCode;
use xmltk::cli::{Tool, context_flags, in_place_flag, keep_flags, quota_contexts, repeated};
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
    ..Tool::FILTER
};

pub(crate) fn main() -> ExitCode {
    let flags = [repeated("n", "N", "How many of the items before it to keep [default: 10]")];
    TOOL.run(context_flags().into_iter().chain(flags).chain(keep_flags()).chain([in_place_flag()]), |invocation| {
        invocation.call(tail::run, &quota_contexts(&invocation.arguments)?).map(|()| true)
    })
}
