//! xdelete: remove elements, attributes, text or comments.

use std::process::ExitCode;
use xmltk::cli::{Tool, in_place_flag, repeated};
use xmltk::tools::delete;

pub(crate) const TOOL: Tool = Tool {
    name: "xdelete",
    summary: "remove elements, attributes, text or comments",
    usage: "[OPTIONS] (-e PATH)+ [FILE...]",
    description: "\
Copies the input without the nodes that the paths select. Every other byte stays as it is, the white
space around a deleted element too.",
    typical: "-e 'book[year > 1850]' library.xml",
    examples: r#"Remove two fields and an attribute:

$ xdelete -e 'author | pages' -e @lang library.xml | xselect -n 1 book
<book id="b1"><title>Middlemarch</title><year>1871</year></book>

Remove records by a condition:

$ xdelete -e 'book[year > 1850]' library.xml | xselect --text title
Emma"#,
    ..Tool::FILTER
};

pub(crate) fn main() -> ExitCode {
    TOOL.run(
        [repeated("e", "PATH", "The nodes to delete").required(true)].into_iter().chain([in_place_flag()]),
        |invocation| {
            let mut options = delete::Options::default();
            options.paths = invocation.arguments.texts("e");
            invocation.call(delete::run, &options).map(|()| true)
        },
    )
}
