//! xfcns: convert XML to and from its first-child-next-sibling form.

use clap::Arg;
use std::process::ExitCode;
use xmltk::cli::{Tool, block_size_flag, choice};
use xmltk::tools::fcns::{self, Form, Method};

pub(crate) const TOOL: Tool = Tool {
    name: "xfcns",
    summary: "convert XML to and from its first-child-next-sibling form",
    usage: "encode [OPTIONS] [--form lr|bottom] [FILE...]\ndecode [OPTIONS] [FILE...]",
    description: "\
The encoding of a tree is a binary tree: an element holds its first child and then its next sibling.
It is itself well-formed XML, and decoding gives what xcat gives for the original: the same bytes,
but in UTF-8, without a byte-order mark, and with entities expanded. Both directions take any depth and
any width in bounded memory, and input that is no encoding is refused.

In the form lr, a name ends in _L for a first child or a root, and in _R for a next sibling. In the form
bottom, names stay, and a node with only one of the two gets the leaf <_/> for the other. An encoding is
as deep as its document is wide, so other tools may need --max-depth to read it.

All methods write the same bytes. stack is the fastest: one pass, with a stack that spills to disk.
The others are those of Konrad and Magniez: encode by merge-sort on three streams; decode by blocks, in
one read and two write passes, or in log-passes. --stats gives their passes, streams and cells.",
    typical: "encode",
    examples: r#"Encode, and decode again:

$ echo '<r><a>1</a><b/></r>' | xfcns encode
<?fcns version="1" form="lr"?><r_L><a_L>1<b_R></b_R></a_L></r_L>
$ echo '<r><a>1</a><b/></r>' | xfcns encode --form bottom
<?fcns version="1" form="bottom"?><r><a>1<_/><b></b></a><_/></r>
$ echo '<r><a>1</a><b/></r>' | xfcns encode | xfcns decode
<r><a>1</a><b/></r>"#,
    holds: "xfcns holds the open elements and their earlier siblings, on disk if they are many.",
    has_paths: false,
    idle: &["namespace", "arg", "arg-lines", "prune"],
    ..Tool::FILTER
};

pub(crate) fn main() -> ExitCode {
    let flags = [
        Arg::new("direction")
            .value_name("DIRECTION")
            .value_parser(["encode", "decode"])
            .required(true)
            .help("What to do"),
        choice("form", &["lr", "bottom"], "The form to write [default: lr]"),
        choice("method", &["stack", "merge-sort", "blocks", "log-passes"], "How to do it [default: stack]"),
        block_size_flag(),
    ];
    TOOL.run(flags, |invocation| {
        let (arguments, mut options) = (&invocation.arguments, fcns::Options::default());
        options.form = if arguments.text("form").as_deref() == Some("bottom") { Form::Bottom } else { Form::LeftRight };
        options.method = match arguments.text("method").as_deref() {
            Some("merge-sort") => Method::MergeSort,
            Some("blocks") => Method::Blocks,
            Some("log-passes") => Method::LogPasses,
            _ => Method::Stack,
        };
        options.block_size = arguments.number("block-size")?;
        let run = if arguments.text("direction").as_deref() == Some("encode") { fcns::encode } else { fcns::decode };
        invocation.call(run, &options).map(|()| true)
    })
}
