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
    description: r#"xroute tells which subscriptions each packet of a stream matches. A packet is each top-level element, or
each outermost match of -e.

Each line of the subscription file has an ID, a tab and a path. For those paths, the packet is the root.
Lines that share an ID are a union. Blank lines are passed over, and so are lines that start with # and
have no tab.

For each packet that matches, xroute prints a line. It has the packet's number from 1, a tab, and the IDs
in the order of the file.

--out-dir also appends the packet to ID.xml. The ID is made safe for a file name, as a key is in xsplit.
DIR is refused if it has XML files. With --overwrite, the files of an earlier run are removed when the
first packet is forwarded. If none is, they stay, and that is an error.
Forwarding goes on if standard output closes.

After an error or a signal, each file ends in an unclosed comment, so that no parser takes it for whole.
If the inputs are files, each file ends in that way until the run is over.

All paths share one lazy DFA, so a node costs the same for a million paths as for one. When the DFA
outgrows half of -m, it is cleared and rebuilt. That is slower, but changes no result.

Predicates that compare with constants share an index, also under "and" and "or". So a node costs only as
much as the predicates that it nearly passes. Any other predicate is tried on each node that reaches its
step."#,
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
    /// The file of subscriptions; each line has an ID, a tab and a path
    #[arg(short = 'q', long, value_name = "FILE")]
    subscriptions: PathBuf,
    /// The elements that are packets [default: each top-level element]
    #[arg(short = 'e', long, value_name = "PATH")]
    records: Option<String>,
    /// Append each packet to DIR/ID.xml, for each ID that it matches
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
