//! xnest: group adjacent records under a new element.

use clap::Args;
use std::process::ExitCode;
use xmltk::Result;
use xmltk::cli::{Facts, Flag, InOrder, Invocation, OnLogs, Ordered, OwnFlags, Tool, last_or_default};
use xmltk::tools::nest;

pub(crate) const TOOL: Tool = Tool {
    name: "xnest",
    summary: "group adjacent records under a new element",
    usage: "[OPTIONS] ([-e PATH] ((-k KEY)* | -n N))* [FILE...]",
    description: "\
xnest puts adjacent records of one -e under a <group>, and copies everything else. Records are adjacent
if only white space, comments and processing instructions lie between them. Without -e, the records are
the top-level elements of a log, or the children of a root.

With -k, a group ends when a key changes. The group starts with a <key> for each value. Sort first if you
want each key only once. A key may have a type, as in xsort.

With -n, a group ends after N records.",
    typical: "-e book -k @lang",
    examples: "\
Group books by language:

$ xsort -k @lang library.xml | xnest -e book -k @lang | xtable -e group -f key -f book/title
key,book/title
en,Middlemarch|Emma
fr,Germinal|Nana",
    holds: "xnest holds one record, on disk if it is large.",
    rewrites: true,
    ..Tool::FILTER
};

#[derive(Args)]
struct Flags {
    #[command(flatten)]
    groupings: InOrder<Grouping>,
    /// The name of the element around each group [default: group]
    #[arg(long, value_name = "NAME")]
    group_tag: Option<String>,
    /// The name of the element that holds a group's key [default: key]
    #[arg(long, value_name = "NAME")]
    key_tag: Option<String>,
}

impl OwnFlags for Flags {
    fn facts(&self) -> Facts {
        Facts { on_logs: OnLogs::Holds, ..Facts::default() }
    }
}

#[derive(Clone)]
enum Grouping {
    Records(String),
    Key(String),
    Size(u64),
}

impl Ordered for Grouping {
    fn flags() -> Vec<Flag<Self>> {
        vec![
            Flag::records("The records to group [default: *]", Self::Records),
            Flag::key("EXPR[:%T]", "Group the records of the -e before it by this key", Self::Key),
            Flag::number("Put N records of the -e before it in each group", Self::Size),
        ]
    }
}

pub(crate) fn main() -> ExitCode {
    TOOL.run(run)
}

fn run(flags: &Flags, invocation: &mut Invocation) -> Result<bool> {
    let mut options = nest::Options::default();
    for flag in flags.groupings.with_records_first() {
        if matches!(flag, Grouping::Records(_)) {
            options.items.push(nest::Item::default());
        }
        let item = last_or_default(&mut options.items);
        match flag {
            Grouping::Records(path) => item.path = Some(path),
            Grouping::Key(key) => item.keys.push(key),
            Grouping::Size(count) => item.count = Some(count),
        }
    }
    last_or_default(&mut options.items);
    options.group_tag.clone_from(&flags.group_tag);
    options.key_tag.clone_from(&flags.key_tag);
    invocation.call(nest::run, &options)?;
    Ok(true)
}
