//! xhead: keep the first items of XML.

use clap::Args;
use std::process::ExitCode;
use xmltk::Result;
use xmltk::cli::{InOrder, Invocation, Leftovers, OwnFlags, Quota, Tool, quota_options};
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
    rewrites: true,
    ..Tool::FILTER
};

#[derive(Args)]
struct Flags {
    #[command(flatten)]
    quotas: InOrder<Quota>,
    /// Read and check the input to its end
    #[arg(long)]
    all: bool,
    /// Keep a uniform sample in place of the first items
    #[arg(long)]
    sample: bool,
    /// Draw the sample with this number [default: a new one each run]
    #[arg(long, value_name = "S", requires = "sample")]
    seed: Option<u64>,
    #[command(flatten)]
    leftovers: Leftovers,
}

impl OwnFlags for Flags {}

pub(crate) fn main() -> ExitCode {
    TOOL.run(run)
}

fn run(flags: &Flags, invocation: &mut Invocation) -> Result<bool> {
    let mut options = quota_options(&flags.quotas, &flags.leftovers);
    options.sample = flags.sample.then(|| flags.seed.unwrap_or_else(|| fastrand::u64(..)));
    // What else the only copy holds must be counted before it is replaced.
    options.all = flags.all || invocation.replaces_input();
    invocation.call(head::run, &options)?;
    Ok(true)
}
