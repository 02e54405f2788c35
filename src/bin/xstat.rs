//! xstat: list the paths of unknown XML, with counts and samples.

use std::process::ExitCode;
use xmltk::cli::{Tool, choice, format_name, formula_flag, table_format};
use xmltk::tools::stat::{self, Listing};

const TOOL: Tool = Tool {
    name: "xstat",
    summary: "list the paths of unknown XML, with counts and samples",
    usage: "[OPTIONS] [FILE...]",
    description: "\
Lists every distinct path to an element or an attribute, in tree order, with how often it occurs, how
many bytes those take, and the start of its first value. The size and depth of the input follow. Tables
have the columns path, count, sample, bytes and depth.",
    examples: "\
A first look:

$ xstat --format csv library.xml | cut -d , -f 1-3 | tail -n 4
/library/book/author,4,George Eliot
/library/book/pages,4,880
/library/book/title,4,Middlemarch
/library/book/year,4,1871",
    holds: "xstat holds the distinct paths, on disk if they are many.",
    has_paths: false,
    ..Tool::FILTER
};

fn main() -> ExitCode {
    let formats = &["text", "xml", "csv", "tsv", "jsonl"];
    TOOL.run(
        [
            choice("format", formats, "How to write the list [default: as the name after -o says, or text]"),
            formula_flag(),
        ],
        |invocation| {
            let (arguments, mut options) = (&invocation.arguments, stat::Options::default());
            let plain = if format_name(arguments).as_deref() == Some("xml") { Listing::Xml } else { Listing::Text };
            (options.listing, options.exact) =
                (table_format(arguments).map_or(plain, Listing::Table), arguments.has("exact"));
            invocation.call(stat::run, &options).map(|()| true)
        },
    )
}
