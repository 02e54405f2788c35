//! xpair: pair elements with the last of another kind before them.

use clap::Args;
use std::process::ExitCode;
use xmltk::Result;
use xmltk::cli::{Facts, Invocation, OnLogs, OwnFlags, Tool, usage};
use xmltk::tools::pair;

pub(crate) const TOOL: Tool = Tool {
    name: "xpair",
    summary: "pair elements with the last of another kind before them",
    usage: "[OPTIONS] (-e PATH -g PATH)+ [FILE...]",
    description: "\
xpair replaces each outermost match of -g by a <pair>. The pair holds a copy of the last complete match
of -e, and then the match of -g itself.

The matches of -e stay where they are. A match of -g that comes before the first match of -e stays as it
is. Everything else is copied.",
    typical: "-e h -g li",
    examples: "\
Give each line its heading:

$ echo '<r><h>A</h><li>1</li><li>2</li></r>' | xpair -e h -g li
<r><h>A</h><pair><h>A</h><li>1</li></pair><pair><h>A</h><li>2</li></pair></r>",
    holds: "xpair holds the last match of each -e, on disk if it is large.",
    rewrites: true,
    ..Tool::FILTER
};

#[derive(Args)]
struct Flags {
    /// The elements that are copied into the pairs
    #[arg(short = 'e', long, value_name = "PATH", required = true)]
    records: Vec<String>,
    /// The elements that get a copy of the last match of -e
    #[arg(short, long, value_name = "PATH", required = true)]
    gets: Vec<String>,
}

impl OwnFlags for Flags {
    fn facts(&self) -> Facts {
        Facts { on_logs: OnLogs::Holds, ..Facts::default() }
    }
}

pub(crate) fn main() -> ExitCode {
    TOOL.run(run)
}

fn run(flags: &Flags, invocation: &mut Invocation) -> Result<bool> {
    if flags.records.len() != flags.gets.len() {
        return Err(usage("each -e needs one -g"));
    }
    let mut options = pair::Options::default();
    options.pairs = flags.records.iter().cloned().zip(flags.gets.iter().cloned()).collect();
    invocation.call(pair::run, &options)?;
    Ok(true)
}
