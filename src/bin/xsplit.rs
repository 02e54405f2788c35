//! xsplit: cut XML into well-formed parts.

use clap::Args;
use std::path::PathBuf;
use std::process::ExitCode;
use xmltk::Result;
use xmltk::cli::{Facts, Invocation, Leftovers, OwnFlags, Tool, Writes, megabytes, usage};
use xmltk::tools::split::{self, Rule};

pub(crate) const TOOL: Tool = Tool {
    name: "xsplit",
    summary: "cut XML into well-formed parts",
    usage: "[OPTIONS] -e PATH (-n N | --size SIZE | -k PATH [--each]) --out-dir DIR [FILE...]",
    description: "\
Deals the outermost matches of -e into files, each under copies of the prolog and of its ancestors'
tags. Top-level items stay a stream without a root, with a DOCTYPE if they need it.

What is in no item is dropped and counted in a warning. With --keep, what precedes the first item is in
every part, like the header of a dump, and the rest goes with the item next to it.

With -n and --size the parts are part-00000001.xml, part-00000002.xml and so on; a new one also starts
where the root changes. With -k they are KEY.xml. In a key, all but letters, digits, _ and an inner . or -
is percent-encoded, an empty one is %, and a long one is cut and gets a hash, so none leaves DIR.

Of several values the first is the key, with a warning; --each uses every distinct one.

The parts appear together, when all are whole. DIR is refused if it has a file that would pass for a part;
--overwrite replaces an earlier run's parts. Shards can share DIR. See \"Output directories\" in xmltk(7).",
    typical: "-e book -n 3 --out-dir parts library.xml",
    examples: "\
By count, and by key:

$ xsplit -e book -n 3 --out-dir parts library.xml && ls parts
part-00000001.xml
part-00000002.xml
$ xsplit -e book -k @lang --out-dir by-language library.xml
$ xselect --text /library/book/title by-language/fr.xml
Germinal
Nana",
    holds: "xsplit holds one item, or with -k all items, on disk past -m.",
    idle: &["output", "write-six"],
    ..Tool::FILTER
};

#[derive(Args)]
struct Flags {
    /// The items
    #[arg(short = 'e', long, value_name = "PATH")]
    records: String,
    /// Put N items in each part
    #[arg(short, long, value_name = "N", group = "rule")]
    number: Option<u64>,
    /// Keep each part within SIZE, such as 64M or 900K, if its items allow; a bare number is MB
    #[arg(long, value_name = "SIZE", value_parser = megabytes, group = "rule")]
    size: Option<u64>,
    /// Make a part for each value of this key
    #[arg(short, long, value_name = "PATH", group = "rule")]
    key: Option<String>,
    /// Put an item in the part of each distinct value of -k
    #[arg(long)]
    each: bool,
    /// Where the parts go
    #[arg(long, value_name = "DIR")]
    out_dir: PathBuf,
    #[command(flatten)]
    leftovers: Leftovers,
}

impl OwnFlags for Flags {
    fn facts(&self) -> Facts {
        Facts { writes: Writes::Nothing("xsplit writes only to --out-dir"), ..Facts::default() }
    }
}

pub(crate) fn main() -> ExitCode {
    TOOL.run(run)
}

fn run(flags: &Flags, invocation: &mut Invocation) -> Result<bool> {
    let rule = flags.number.map(Rule::Count).or(flags.size.map(Rule::Size)).or(flags.key.clone().map(Rule::Key));
    let rule = rule.ok_or_else(|| usage("give one of -n, --size and -k"))?;
    let mut options = split::Options::new(flags.records.clone(), rule, flags.out_dir.clone());
    options.each = flags.each;
    options.keep = flags.leftovers.keep;
    options.drop = flags.leftovers.drop;
    split::run(&options, invocation.inputs()?, &invocation.settings)?;
    Ok(true)
}
