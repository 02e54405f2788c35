//! xhead: keep the first records of XML.

use clap::Args;
use std::process::ExitCode;
use xmltk::Result;
use xmltk::cli::{Facts, InOrder, Invocation, Leftovers, OnLogs, OwnFlags, Quota, Tool, quota_options};
use xmltk::tools::head;

pub(crate) const TOOL: Tool = Tool {
    name: "xhead",
    summary: "keep the first records of XML, or a sample of them",
    usage: "[OPTIONS] ([-e PATH] [-n N])* [FILE...]\n[OPTIONS] (-c PATH (-e PATH [-n N])*)+ [FILE...]",
    description: "\
xhead keeps the first N records of all its inputs together. Each record stays whole, under its ancestors.
The records of several documents stand under the first root. What is in no record is left out, unless you
give --keep.

-e names the records, at any depth. Without -e, the records are the top-level elements of a log, or the
children of a root. Each -e has its own count. An -n before the first -e is the count for each -e that
has none.

Once xhead has all its records, it closes the open tags and stops. So it answers at once on a huge or
endless input. The rest of the input is neither read nor checked, unless you give --all or --keep.

--sample draws N records from the whole input. Each record is as likely as any other, and they stay in
document order. With the same --seed, the same input gives the same sample.

-c is the form of the XMLTK paper. Each match of -c is a context, and has its own count. The paths of -e
start at the context, and their matches are called items. What lies outside every context is copied. What
lies in a context but in no item is dropped, and counted in a warning.",
    typical: "-n 2 library.xml",
    examples: "\
The first two books:

$ xhead -n 2 library.xml | xselect --text //title
Middlemarch
Germinal

The first event of a log that has no root:

$ xhead -n 1 app.log | xselect //@level
INFO

Any two books, and the same two tomorrow:

$ xhead --sample -n 2 --seed 7 library.xml | xselect --count book
2",
    holds: "With --sample, xhead holds the records that it has drawn, on disk past -m.",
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
    /// Keep a uniform sample in place of the first records
    #[arg(long)]
    sample: bool,
    /// Make --sample repeatable with this seed [default: a new one each run]
    #[arg(long, value_name = "S", requires = "sample")]
    seed: Option<u64>,
    #[command(flatten)]
    leftovers: Leftovers,
}

impl OwnFlags for Flags {
    fn facts(&self) -> Facts {
        Facts { on_logs: if self.sample { OnLogs::NeedsEnd } else { OnLogs::StopsEarly }, ..Facts::default() }
    }
}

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
