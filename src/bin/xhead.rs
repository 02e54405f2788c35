//! xhead: keep the first items of XML.

use std::process::ExitCode;
use xmltk::cli::{Tool, context_flags, in_place_flag, keep_flags, option, quota_contexts, repeated, switch};
use xmltk::tools::head;

pub(crate) const TOOL: Tool = Tool {
    name: "xhead",
    summary: "keep the first items of XML, or a sample of them",
    usage: "[OPTIONS] (-c PATH (-e PATH [-n N])*)* [FILE...]",
    description: "\
Keeps the first N matches of each -e in each context, in document order. An -n before any -c or -e
is the count for all that have none. What lies outside every context is copied; what lies in a context
but in no item is dropped and counted in a warning, unless --keep is given.

Once a context that is a root, or /, has all its items, xhead closes the tags itself and leaves the
file unread and unchecked from there on, so it answers at once on a huge or endless input. --all and
--keep make it read on.

If nothing was cut because the records lie deeper, as in RSS, a warning names the flags that cut them.

--sample keeps N items drawn from the whole context, each as likely as any other, still in document
order. With the same --seed the same input gives the same sample.",
    typical: "-n 2 library.xml",
    examples: "\
The first two books:

$ xhead -n 2 library.xml | xselect --text //title
Middlemarch
Germinal

The first event of a log that has no root:

$ xhead -c / -n 1 app.log | xselect //@level
INFO

Any two books, and the same two tomorrow:

$ xhead --sample -n 2 --seed 7 library.xml | xselect --count book
2",
    holds: "With --sample, xhead holds the items that it has drawn, on disk past -m.",
    ..Tool::FILTER
};

pub(crate) fn main() -> ExitCode {
    let flags = [
        repeated("n", "N", "How many of the items before it to keep [default: 10]"),
        switch("all", "Read and check the input to its end"),
        switch("sample", "Keep a uniform sample in place of the first items"),
        option("seed", "S", "Draw the sample with this number [default: a new one each run]").requires("sample"),
    ];
    TOOL.run(context_flags().into_iter().chain(flags).chain(keep_flags()).chain([in_place_flag()]), |invocation| {
        let mut options = quota_contexts(&invocation.arguments)?;
        // What else the only copy holds must be counted before it is replaced.
        options.all |= invocation.replaces_input();
        invocation.call(head::run, &options).map(|()| true)
    })
}
