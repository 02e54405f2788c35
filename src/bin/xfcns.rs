//! xfcns: convert XML to and from its first-child-next-sibling form.

use clap::Args;
use std::process::ExitCode;
use xmltk::Result;
use xmltk::cli::{BlockSize, Facts, Invocation, OnLogs, OwnFlags, Tool, one_of};
use xmltk::tools::fcns::{self, Form, Method};

pub(crate) const TOOL: Tool = Tool {
    name: "xfcns",
    summary: "convert XML to and from its first-child-next-sibling form",
    usage: "encode [OPTIONS] [--form lr|bottom] [FILE...]\ndecode [OPTIONS] [FILE...]",
    description: "\
xfcns encodes a tree as a binary tree, in which an element holds its first child and then its next
sibling. The encoding is itself well-formed XML. Both directions take any depth and any width, in bounded
memory.

Decoding gives what xcat gives for the original. That is the same bytes, but in UTF-8, without a
byte-order mark, and with entities expanded. Input that is no encoding is refused.

In the form lr, a name ends in _L for a first child or a root, and in _R for a next sibling. In the form
bottom, names stay as they are. There, a node that lacks only its first child or only its next sibling
gets the leaf <_/> in that place.

An encoding is as deep as its document is wide. So other tools may need --max-depth to read it.

All methods write the same bytes. stack is the fastest: it takes one pass, with a stack that spills to
disk. The other methods are those of Konrad and Magniez. merge-sort encodes, on three streams. blocks
decodes, in one read pass and two write passes. log-passes decodes too. --stats gives their passes,
streams and cells.",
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

#[derive(Clone, Copy, clap::ValueEnum)]
enum Direction {
    Encode,
    Decode,
}

#[derive(Args)]
struct Flags {
    /// Whether to encode or to decode
    direction: Direction,
    /// The form of the encoding to write [default: lr]
    #[arg(long, value_name = "NAME", value_parser = one_of([("lr", Form::LeftRight), ("bottom", Form::Bottom)]))]
    form: Option<Form>,
    /// The algorithm that encodes or decodes [default: stack]
    #[arg(long, value_name = "NAME", help_heading = "Experiments from the papers", value_parser = one_of([
        ("stack", Method::Stack),
        ("merge-sort", Method::MergeSort),
        ("blocks", Method::Blocks),
        ("log-passes", Method::LogPasses),
    ]))]
    method: Option<Method>,
    #[command(flatten)]
    block_size: BlockSize,
}

impl OwnFlags for Flags {
    fn facts(&self) -> Facts {
        Facts { on_logs: OnLogs::NeedsAll, ..Facts::default() }
    }
}

pub(crate) fn main() -> ExitCode {
    TOOL.run(run)
}

fn run(flags: &Flags, invocation: &mut Invocation) -> Result<bool> {
    let mut options = fcns::Options::default();
    options.form = flags.form.unwrap_or(Form::LeftRight);
    options.method = flags.method.unwrap_or(Method::Stack);
    options.block_size = flags.block_size.tags;
    let convert = match flags.direction {
        Direction::Encode => fcns::encode,
        Direction::Decode => fcns::decode,
    };
    invocation.call(convert, &options)?;
    Ok(true)
}
