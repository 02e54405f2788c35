//! xpair: pair elements with the last of another kind before them.

use std::process::ExitCode;
use xmltk::cli::{Tool, in_place_flag, repeated};
use xmltk::tools::pair;
use xmltk::{Error, ErrorKind};

pub(crate) const TOOL: Tool = Tool {
    name: "xpair",
    summary: "pair elements with the last of another kind before them",
    usage: "[OPTIONS] (-e PATH -g PATH)+ [FILE...]",
    description: "\
Replaces each outermost match of -g by a <pair> that holds a copy of the last complete match of -e, and
then the match itself. The matches of -e stay where they are, and so does a match of -g before the first
of them. Everything else is copied.",
    typical: "-e h -g li",
    examples: "\
Give each line its heading:

$ echo '<r><h>A</h><li>1</li><li>2</li></r>' | xpair -e h -g li
<r><h>A</h><pair><h>A</h><li>1</li></pair><pair><h>A</h><li>2</li></pair></r>",
    holds: "xpair holds the last match of each -e, on disk if it is large.",
    ..Tool::FILTER
};

pub(crate) fn main() -> ExitCode {
    let flags = [
        repeated("e", "PATH", "The elements to copy").required(true),
        repeated("gets,g", "PATH", "The elements that get the copy").required(true),
    ];
    TOOL.run(flags.into_iter().chain([in_place_flag()]), |invocation| {
        let (elements, groups) = (invocation.arguments.texts("e"), invocation.arguments.texts("g"));
        if elements.len() != groups.len() {
            return Err(Error::new(ErrorKind::Usage, "each -e needs one -g"));
        }
        let mut options = pair::Options::default();
        options.pairs = elements.into_iter().zip(groups).collect();
        invocation.call(pair::run, &options).map(|()| true)
    })
}
