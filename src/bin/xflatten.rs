//! xflatten: drop the tags of elements and keep their content.

use std::process::ExitCode;
use xmltk::cli::{Tool, in_place_flag, repeated, switch};
use xmltk::tools::flatten;

pub(crate) const TOOL: Tool = Tool {
    name: "xflatten",
    summary: "drop the tags of elements and keep their content",
    usage: "[OPTIONS] [-r] (-e PATH)+ [FILE...]",
    description: "\
Removes the start and end tags of the outermost matches, with their attributes, and copies everything
else. The children get the namespace declarations of the tags that they lose.",
    typical: "-e em",
    examples: "\
Remove the emphasis from a sentence:

$ echo '<p>a <em>very <em>long</em></em> day</p>' | xflatten -e em
<p>a very <em>long</em> day</p>
$ echo '<p>a <em>very <em>long</em></em> day</p>' | xflatten -r -e em
<p>a very long day</p>",
    ..Tool::FILTER
};

pub(crate) fn main() -> ExitCode {
    let flags = [
        repeated("e", "PATH", "The elements to flatten").required(true),
        switch("r,recursive", "Flatten matches inside matches too"),
    ];
    TOOL.run(flags.into_iter().chain([in_place_flag()]), |invocation| {
        let mut options = flatten::Options::default();
        (options.paths, options.recursive) = (invocation.arguments.texts("e"), invocation.arguments.has("recursive"));
        invocation.call(flatten::run, &options).map(|()| true)
    })
}
