//! xjoin: give each item the items of another file that have its key.

use std::process::ExitCode;
use xmltk::cli::{Tool, in_place_flag, repeated, switch, two_sides};
use xmltk::tools::join::{self, Keep};
use xmltk::{Error, ErrorKind};

pub(crate) const TOOL: Tool = Tool {
    name: "xjoin",
    summary: "give each item the items of another file that have its key",
    usage: "[OPTIONS] -e PATH (-k KEY)+ --with FILE [-e PATH] (-k KEY)* [FILE...]",
    description: "\
Copies its input in order, and appends to each item, as its last children, its partners: the items of the
file after --with that have the same key, in their order there. -e and -k after --with describe that
file, and default to those before. Neither side needs to be sorted.

A key is the value of any expression in the item. Keys are equal as text, or with a type of xsort as
that: @id:%i makes 07 equal to 7, and name:%l ignores case. A missing key matches nothing. Of several
values the first is the key, with a warning.

Partners take along the namespaces and the attribute defaults that they need. One that would gain a
default of the other file is an error. While they fit -m, items
are written as they are read. Otherwise both sides go through the disk, and the output is the same.",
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
    ..Tool::FILTER
};

pub(crate) fn main() -> ExitCode {
    let flags = [
        repeated("e", "PATH", "The items; after --with, the partners [default: /*/*]"),
        repeated("k", "PATH[:%T]", "A key of the items; after --with, of the partners"),
        repeated("with", "FILE", "The file, directory or archive that has the partners").required(true),
        switch("inner", "Drop the items that have no partner"),
        switch("anti", "Keep only those").conflicts_with("inner"),
        in_place_flag(),
    ];
    TOOL.run(flags, |invocation| {
        let (arguments, mut options) = (&invocation.arguments, join::Options::default());
        [options.items, options.partners] = two_sides(arguments)?;
        options.keep = match () {
            () if arguments.has("inner") => Keep::Matched,
            () if arguments.has("anti") => Keep::Unmatched,
            () => Keep::All,
        };
        if arguments.has("in-place") && arguments.path("with").is_some_and(|file| file.as_os_str() == "-") {
            return Err(Error::new(ErrorKind::Usage, "standard input can be read only once; name a file for one side"));
        }
        let with = invocation.with_input()?;
        join::run(&options, with, invocation.inputs()?, &mut invocation.output, &invocation.settings).map(|()| true)
    })
}
