//! xsplit: cut XML into well-formed parts.

use clap::Args;
use std::path::PathBuf;
use std::process::ExitCode;
use xmltk::Result;
use xmltk::cli::{
    Facts, Flag, InOrder, Invocation, Leftovers, OnLogs, Ordered, OwnFlags, Tool, Writes, last_or_default, megabytes,
    usage,
};
use xmltk::tools::split::{self, Rule};

pub(crate) const TOOL: Tool = Tool {
    name: "xsplit",
    summary: "cut XML into well-formed parts",
    usage: "[OPTIONS] (-e PATH)* (-n N | --size SIZE) --out-dir DIR [FILE...]\n[OPTIONS] ([-e PATH] -k KEY)+ --out-dir DIR [FILE...]",
    description: r#"xsplit deals records into files, called parts. In each part, the records stand under copies of the prolog
and of their ancestors' tags. The parts of a log are logs, with a DOCTYPE if they need one.

-e names the records, at any depth. Without -e, the records are the top-level elements of a log, or the
children of a root.

The parts together hold everything. What is in no record goes with the record next to it. With --keep,
what precedes the first record is in every part, like the header of a dump. --drop leaves out all that is
in no record.

With -n and --size, the parts are called part-00000001.xml, part-00000002.xml and so on. A new part also
starts where the root changes.

With -k, the parts are called KEY.xml. No key can lead out of DIR. Letters, digits, _ and an inner . or -
stay as they are, and any other character is percent-encoded. An empty key becomes %. A long key is cut,
and gets a hash.

A record with several values goes into the part of each; k[1] asks for the first value alone. Each -e
takes the -k after it. An -e without a -k takes that of the next -e. A key may have a type, as in xsort.

The parts appear together, when all are whole. DIR is refused if it has a file that would pass for a
part. --overwrite replaces the parts of an earlier run. Shards can share DIR. See "Output directories" in
xmltk(7)."#,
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
    holds: "xsplit holds one record, or with -k all records, on disk past -m.",
    idle: &["output", "write-six"],
    ..Tool::FILTER
};

#[derive(Args)]
struct Flags {
    #[command(flatten)]
    kinds: InOrder<Part>,
    /// Put N records in each part
    #[arg(short, long, value_name = "N", group = "rule")]
    number: Option<u64>,
    /// Keep each part within SIZE, such as 64M or 900K, if its records allow; a bare number is MB
    #[arg(long, value_name = "SIZE", value_parser = megabytes, group = "rule")]
    size: Option<u64>,
    /// The directory for the parts
    #[arg(long, value_name = "DIR")]
    out_dir: PathBuf,
    #[command(flatten)]
    leftovers: Leftovers,
}

#[derive(Clone)]
enum Part {
    Records(String),
    Key(String),
}

impl Ordered for Part {
    fn flags() -> Vec<Flag<Self>> {
        vec![
            Flag::records("The records; several are a union [default: *]", Self::Records),
            Flag::key("EXPR[:%T]", "Make a part for each value of this key", Self::Key),
        ]
    }
}

impl OwnFlags for Flags {
    fn facts(&self) -> Facts {
        Facts {
            writes: Writes::Nothing("xsplit writes only to --out-dir"),
            on_logs: OnLogs::NeedsEnd,
            ..Facts::default()
        }
    }
}

pub(crate) fn main() -> ExitCode {
    TOOL.run(run)
}

fn run(flags: &Flags, invocation: &mut Invocation) -> Result<bool> {
    let mut kinds = Vec::new();
    for flag in flags.kinds.with_records_first() {
        if matches!(flag, Part::Records(_)) {
            kinds.push(split::Kind::default());
        }
        let kind = last_or_default(&mut kinds);
        match flag {
            Part::Records(path) => kind.path = Some(path),
            Part::Key(_) if kind.key.is_some() => {
                return Err(usage("each -e takes one -k; concat() joins several values"));
            }
            Part::Key(key) => kind.key = Some(key),
        }
    }
    last_or_default(&mut kinds);
    let has_key = kinds.iter().any(|kind| kind.key.is_some());
    let rule = match (flags.number.map(Rule::Count).or(flags.size.map(Rule::Size)), has_key) {
        (Some(rule), false) => rule,
        (None, true) => Rule::Key,
        _ => return Err(usage("give one of -n, --size and -k")),
    };
    let mut options = split::Options::new(kinds, rule, flags.out_dir.clone());
    options.keep = flags.leftovers.keep;
    options.drop = flags.leftovers.drop;
    split::run(&options, invocation.inputs()?, &invocation.settings)?;
    Ok(true)
}
