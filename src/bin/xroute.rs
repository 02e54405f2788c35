//! xroute: match each packet of a stream against many paths.

use std::process::ExitCode;
use xmltk::Input;
use xmltk::cli::{Tool, option, switch};
use xmltk::tools::route;

pub(crate) const TOOL: Tool = Tool {
    name: "xroute",
    summary: "match each packet of a stream against many paths",
    usage: "[OPTIONS] -q FILE [-e PATH] [FILE...]",
    description: r#"The subscription file has lines of an ID, a tab and a path. Blank lines, and lines that start with # and
have no tab, are passed over. Lines that share an ID are a union. A packet is each top-level element, or
each outermost match of -e, and is the root for those paths.

For each packet that matches, xroute prints its number from 1, a tab, and its IDs in the file's order.
--out-dir also appends the packet to ID.xml, where the ID is made safe as xsplit makes a key; the files
of these IDs from an earlier run are emptied first, and other XML files there are named in a warning.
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

pub(crate) fn main() -> ExitCode {
    let flags = [
        option("subscriptions,q", "FILE", "The subscriptions").required(true),
        option("e", "PATH", "The packets [default: each top-level element]"),
        option("out-dir", "DIR", "Forward each packet to the files of its IDs"),
        switch("count", "Print every ID with its number of matching nodes, not the packets"),
    ];
    TOOL.run(flags, |invocation| {
        let (arguments, mut options) = (&invocation.arguments, route::Options::default());
        (options.packet, options.out_dir, options.count) =
            (arguments.text("e"), arguments.path("out-dir"), arguments.has("count"));
        invocation.is_report = true;
        invocation.also_reads.extend(arguments.path("q"));
        let subscriptions =
            arguments.path("q").filter(|file| file.as_os_str() != "-").map_or_else(Input::stdin, Input::file);
        route::run(&options, subscriptions, invocation.inputs()?, &mut invocation.output, &invocation.settings)
            .map(|()| true)
    })
}
