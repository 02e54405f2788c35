//! xdyck: check that tags or brackets balance, at any depth.

use std::process::ExitCode;
use xmltk::cli::{Reading, Tool, block_size_flag, choice, option};
use xmltk::tools::dyck::{self, Algorithm};

pub(crate) const TOOL: Tool = Tool {
    name: "xdyck",
    summary: "check that tags or brackets balance, at any depth",
    usage: "[OPTIONS] [FILE...]",
    description: "\
Checks that every end tag matches its start tag, with no limit on depth or on the number of names.
The rest of well-formedness is checked as always. With --pairs it checks brackets in plain text instead.
For N tags:

  stack        exact; a stack that spills to disk; names both tags of a mismatch
  one-pass     about sqrt(N log N) fingerprints in memory, and no disk
  two-pass     about log N fingerprints in memory, and 16 bytes a tag on disk
  three-stack  about sqrt(N) fingerprints, and no disk
  bloom        262,144 counters, and no disk

The last four never reject balanced input, and say only that a mismatch lies before some place. The
fingerprints miss one with a probability below (depth + length of a name) / 2^126, which is under 2^-80
for any real input. The Bloom filter has no such bound: it misses a lone mismatch almost never, but two
that undo each other at one height pass with a probability of (1 - e^(-7 depth / 262144))^7, which is
2^-40 at depth 700 and near 1 past depth 200,000.",
    typical: "--pairs '()[]' --algorithm two-pass",
    examples: r#"Tags, and brackets:

$ printf '<a>\n<b>\n</a>' | xdyck 2>&1
xdyck: -:3:1: </a> does not match <b> of line 2
$ echo 'f(x[1]) + (y)' | xdyck --pairs '()[]' --algorithm two-pass && echo balanced
balanced"#,
    verdict: Some("if an input does not balance, or is malformed"),
    holds: "xdyck holds the open tags or their fingerprints, as --algorithm says.",
    has_paths: false,
    reading: Reading::EachFile,
    idle: &["namespace", "arg", "arg-lines", "write-six"],
};

pub(crate) fn main() -> ExitCode {
    let flags = [
        choice(
            "algorithm",
            &["stack", "one-pass", "two-pass", "three-stack", "bloom"],
            "How to check [default: stack]",
        ),
        option("seed", "N", "For the fingerprints [default: random]"),
        option("pairs", "BRACKETS", "Check these in plain text: each opener, then its closer")
            .allow_hyphen_values(true),
        block_size_flag(),
    ];
    TOOL.run(flags, |invocation| {
        let (arguments, mut options) = (&invocation.arguments, dyck::Options::default());
        options.algorithm = match arguments.text("algorithm").as_deref() {
            Some("one-pass") => Algorithm::OnePass,
            Some("two-pass") => Algorithm::TwoPass,
            Some("three-stack") => Algorithm::ThreeStack,
            Some("bloom") => Algorithm::Bloom,
            _ => Algorithm::Stack,
        };
        (options.seed, options.pairs, options.block_size) =
            (arguments.number("seed")?, arguments.text("pairs"), arguments.number("block-size")?);
        invocation.call(dyck::run, &options)
    })
}
