//! xroute: match each packet of a stream against many paths.

use clap::Args;
use std::path::PathBuf;
use std::process::ExitCode;
use xmltk::cli::{Facts, Invocation, OwnFlags, Tool, Writes};
use xmltk::tools::route;
use xmltk::{Input, Result};

pub(crate) const TOOL: Tool = Tool {
    name: "xroute",
    summary: "match each packet of a stream against many paths",
    usage: "[OPTIONS] -q FILE [-e PATH] [FILE...]",
    description: r#"The subscription file has lines of an ID, a tab and a path. Blank lines, and lines that start with # and
have no tab, are passed over. Lines that share an ID are a union. A packet is each top-level element, or
each outermost match of -e, and is the root for those paths.

For each packet that matches, xroute prints its number from 1, a tab, and its IDs in the file's order.
--out-dir also appends the packet to ID.xml, where the ID is made safe as xsplit makes a key. DIR is refused
if it has XML files. With --overwrite, those of an earlier run are removed when the first packet is forwarded.
Forwarding goes on when standard output closes. After an error or a signal each file ends in an unclosed
comment, so that no parser takes it for whole; if the inputs are files, it does so until the run ends.

All paths share one lazy DFA, so a node costs the same for a million paths as for one. Predicates
that compare with constants, also under "and" and "or", share an index, so a node costs only as much as those that
it nearly passes. Any other predicate is tried on each node that reaches its step. When the DFA outgrows half of -m it
is cleared and rebuilt, which is slower but changes no result."#,
    typical: "-q subscriptions.tsv app.log",
    examples: r#"Which packets go where, and how many nodes each path matches:

$ xroute -q subscriptions.tsv app.log | tr '\t' ' '
1 web-1
2 errors
3 errors,disk,web-1
4 errors
$ xroute -q subscriptions.tsv --count --out-dir routed app.log | tr '\t' ' '
errors 3
disk 1
web-1 2
$ xselect --text //log4j:message routed/disk.xml
disk full"#,
    holds: "xroute holds its subscriptions, and with --out-dir one packet.",
    idle: &["write-six"],
    ..Tool::FILTER
};

#[derive(Args)]
struct Flags {
    /// The subscriptions
    #[arg(short = 'q', long, value_name = "FILE")]
    subscriptions: PathBuf,
    /// The packets [default: each top-level element]
    #[arg(short = 'e', long, value_name = "PATH")]
    records: Option<String>,
    /// Forward each packet to the files of its IDs
    #[arg(long, value_name = "DIR")]
    out_dir: Option<PathBuf>,
    /// Print every ID with its number of matching nodes, not the packets
    #[arg(long)]
    count: bool,
}

impl OwnFlags for Flags {
    fn facts(&self) -> Facts {
        Facts { writes: Writes::AnyText, ..Facts::default() }
    }
}

pub(crate) fn main() -> ExitCode {
    TOOL.run(run)
}

fn run(flags: &Flags, invocation: &mut Invocation) -> Result<bool> {
    let mut options = route::Options::default();
    options.packet.clone_from(&flags.records);
    options.out_dir.clone_from(&flags.out_dir);
    options.count = flags.count;
    let file = &flags.subscriptions;
    invocation.also_reads.push(file.clone());
    let subscriptions = if file.as_os_str() == "-" { Input::stdin() } else { Input::file(file) };
    route::run(&options, subscriptions, invocation.inputs()?, &mut invocation.output, &invocation.settings)?;
    Ok(true)
}
