//! xsplit: cut XML into well-formed parts.

use std::process::ExitCode;
use xmltk::cli::{Tool, option, parse_size};
use xmltk::tools::split::{self, Rule};
use xmltk::{Error, ErrorKind};

const TOOL: Tool = Tool {
    name: "xsplit",
    summary: "cut XML into well-formed parts",
    usage: "[OPTIONS] -e PATH (-n N | --size SIZE | -k PATH) --out-dir DIR [FILE...]",
    description: "\
Deals the outermost matches of -e into files, each under copies of the prolog and of its ancestors'
tags. What is in no item is left out. Top-level items stay a stream without a root.

With -n and --size the parts are part-00000001.xml, part-00000002.xml and so on; a new one also starts
where the root changes. With -k they are KEY.xml. In a key, all but letters, digits, _ and an inner . or -
is percent-encoded, an empty one is %, and a long one is cut and gets a hash, so none leaves DIR.

Each part appears only when it is whole. Files of other names in DIR are left alone.",
    examples: "\
By count, and by key:

$ xsplit -e book -n 3 --out-dir parts library.xml && ls parts
part-00000001.xml
part-00000002.xml
$ xsplit -e book -k @lang --out-dir by-language library.xml
$ xselect --text /library/book/title by-language/fr.xml
Germinal
Nana",
    ..Tool::FILTER
};

fn main() -> ExitCode {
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
        option("out-dir", "DIR", "Where the parts go").required(true),
    ];
    TOOL.run(flags, |invocation| {
        let arguments = &invocation.arguments;
        let size = arguments.text("size").map(|size| parse_size("--size", &size, 1 << 20)).transpose()?;
        let rule =
            arguments.number("n")?.map(Rule::Count).or(size.map(Rule::Size)).or(arguments.text("k").map(Rule::Key));
        let rule = rule.ok_or_else(|| Error::new(ErrorKind::Usage, "give one of -n, --size and -k"))?;
        let options = split::Options::new(
            arguments.text("e").unwrap_or_default(),
            rule,
            arguments.path("out-dir").unwrap_or_default(),
        );
        split::run(&options, invocation.inputs()?, &invocation.settings).map(|()| true)
    })
}
