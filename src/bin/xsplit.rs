//! xsplit: cut XML into well-formed parts.

use std::process::ExitCode;
use xmltk::cli::{Tool, keep_flags, option, parse_size, switch};
use xmltk::tools::split::{self, Rule};
use xmltk::{Error, ErrorKind};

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

Each part appears only when it is whole. Other files in DIR are left alone, and those that would pass for
parts of this run are named in a warning.",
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

pub(crate) fn main() -> ExitCode {
    let flags = [
        option("e", "PATH", "The items").required(true),
        option("n", "N", "Put N items in each part").group("rule"),
        option(
            "size",
            "SIZE",
            "Keep each part within SIZE, such as 64M or 900K, if its items allow; a bare number is MB",
        )
        .group("rule"),
        option("k", "PATH", "Make a part for each value of this key").group("rule"),
        switch("each", "Put an item in the part of each distinct value of -k"),
        option("out-dir", "DIR", "Where the parts go").required(true),
    ];
    TOOL.run(flags.into_iter().chain(keep_flags()), |invocation| {
        let arguments = &invocation.arguments;
        let size = arguments.text("size").map(|size| parse_size("--size", &size, 1 << 20)).transpose()?;
        let rule =
            arguments.number("n")?.map(Rule::Count).or(size.map(Rule::Size)).or(arguments.text("k").map(Rule::Key));
        let rule = rule.ok_or_else(|| Error::new(ErrorKind::Usage, "give one of -n, --size and -k"))?;
        let mut options = split::Options::new(
            arguments.text("e").unwrap_or_default(),
            rule,
            arguments.path("out-dir").unwrap_or_default(),
        );
        (options.each, options.keep, options.drop) =
            (arguments.has("each"), arguments.has("keep"), arguments.has("drop"));
        invocation.is_report = true;
        split::run(&options, invocation.inputs()?, &invocation.settings).map(|()| true)
    })
}
