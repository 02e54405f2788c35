//! xjoin: give each record the records of another file that have its key.

use clap::Args;
use std::process::ExitCode;
use xmltk::Result;
use xmltk::cli::{Flag, InOrder, Invocation, Ordered, OwnFlags, SideFlag, Tool, TwoSides, usage};
use xmltk::tools::join::{self, Keep};

pub(crate) const TOOL: Tool = Tool {
    name: "xjoin",
    summary: "give each record the records of another file that have its key",
    usage: "[OPTIONS] ([-e PATH] (-k KEY)+)+ --with FILE ([-e PATH] (-k KEY)*)* [FILE...]",
    description: "\
xjoin copies its input in order, and gives each record its partners. The partners are the records of the
file after --with that have the same key. They become the record's last children, in the order that they
have in that file. Neither side needs to be sorted.

-e and -k after --with describe the partners. They default to the -e and -k before --with. Each -e takes
the -k after it. An -e without a -k takes those of the next -e.

A key is the value of any expression in the record. Keys are compared as text, unless they have a type of
xsort. So @id:%i makes 07 equal to 7, and name:%l ignores case.

A record with several values joins by each of them, and gets each partner once; k[1] asks for the first
value alone. A missing or empty key matches nothing. A key that no record has is an error. A value that
cannot be read is an error too, unless you give --lenient.

Partners take along the namespaces and the attribute defaults that they need. It is an error if a partner
would gain a default of the other file.

While the partners fit -m, records are written as they are read. Otherwise both sides go through the
disk. The output is the same either way.",
    typical: "-e book -k @id --with loans.xml -e loan -k @of --inner library.xml",
    examples: "\
Each book with its loans:

$ echo '<loans><loan of=\"b2\">May</loan><loan of=\"b2\">June</loan></loans>' > loans.xml
$ xjoin -e book -k @id --with loans.xml -e loan -k @of --inner library.xml | xtable -e book -f title -f loan
title,loan
Germinal,May|June

The books that were never lent:

$ xjoin -e book -k @id --with loans.xml -e loan -k @of --anti library.xml | xselect --count book
3",
    holds: "xjoin holds the partners; past -m they go to disk, and so does the whole input.",
    rewrites: true,
    ..Tool::FILTER
};

#[derive(Args)]
struct Flags {
    #[command(flatten)]
    sides: InOrder<Side>,
    /// Drop the records that have no partner
    #[arg(long)]
    inner: bool,
    /// Keep only the records that have no partner
    #[arg(long, conflicts_with = "inner")]
    anti: bool,
}

impl OwnFlags for Flags {}

#[derive(Clone)]
struct Side(SideFlag);

impl Ordered for Side {
    fn flags() -> Vec<Flag<Self>> {
        let records = "The records; after --with, the partners [default: *]";
        let key = "A key of the records; after --with, of the partners";
        let with = "The file, directory or archive that has the partners";
        vec![
            Flag::records(records, |path| Self(SideFlag::Records(path))),
            Flag::key("EXPR[:%T]", key, |key| Self(SideFlag::Key(key))),
            Flag::file("with", with, |file| Self(SideFlag::With(file))).with(|arg| arg.required(true)),
        ]
    }
}

pub(crate) fn main() -> ExitCode {
    TOOL.run(run)
}

fn run(flags: &Flags, invocation: &mut Invocation) -> Result<bool> {
    let sides = TwoSides::of(flags.sides.as_typed().into_iter().map(|Side(flag)| flag))?;
    let mut options = join::Options::default();
    options.records = sides.first;
    options.partners = sides.second;
    options.keep = match (flags.inner, flags.anti) {
        (true, _) => Keep::Matched,
        (_, true) => Keep::Unmatched,
        _ => Keep::All,
    };
    if invocation.shared.in_place && sides.file.as_os_str() == "-" {
        return Err(usage("standard input can be read only once; name a file for one side"));
    }
    let with = invocation.with_input(sides.file)?;
    join::run(&options, with, invocation.inputs()?, &mut invocation.output, &invocation.settings)?;
    Ok(true)
}
