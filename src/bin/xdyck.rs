//! xdyck: check that tags or brackets balance, at any depth.

use clap::Args;
use std::process::ExitCode;
use xmltk::Result;
use xmltk::cli::{BlockSize, Facts, Invocation, OwnFlags, Reading, Tool, Writes, one_of};
use xmltk::tools::dyck::{self, Algorithm};

pub(crate) const TOOL: Tool = Tool {
    name: "xdyck",
    summary: "check that tags or brackets balance, at any depth",
    usage: "[OPTIONS] [FILE...]",
    description: "\
xdyck checks that every end tag matches its start tag. It has no limit on the depth, or on the number of
names. The rest of well-formedness is checked as in every tool. With --pairs, xdyck checks brackets in
plain text instead.

The default algorithm is exact. The others come from papers, and need less space. For N tags:

  stack        exact; a stack that spills to disk; names both tags of a mismatch
  one-pass     about sqrt(N log N) fingerprints in memory, and no disk
  two-pass     about log N fingerprints in memory, and 16 bytes a tag on disk
  three-stack  about sqrt(N) fingerprints, and no disk
  bloom        262,144 counters, and no disk

The last four never reject balanced input. Of a mismatch they say only that it lies before some place.

Fingerprints miss a mismatch with a probability below (depth + length of a name) / 2^126. That is under
2^-80 for any real input.

The Bloom filter has no such bound. It almost never misses a lone mismatch. But two mismatches at one
depth can undo each other. They pass with a probability of (1 - e^(-7 depth / 262144))^7. That is 2^-40
at depth 700, and near 1 past depth 200,000.",
    typical: "--pairs '()[]'",
    examples: r#"Tags, and brackets:

$ printf '<a>\n<b>\n</a>' | xdyck 2>&1
xdyck: -:3:1: </a> does not match <b> of line 2
$ echo 'f(x[1]) + (y)' | xdyck --pairs '()[]' --algorithm two-pass && echo balanced
balanced"#,
    verdict: Some("if an input does not balance, or is malformed"),
    holds: "xdyck holds the open tags or their fingerprints, as --algorithm says.",
    has_paths: false,
    reading: Reading::EachFile,
    rewrites: false,
    idle: &["namespace", "arg", "arg-lines", "write-six"],
};

#[derive(Args)]
struct Flags {
    /// The algorithm that checks the balance [default: stack]
    #[arg(long, value_name = "NAME", help_heading = "Experiments from the papers", value_parser = one_of([
        ("stack", Algorithm::Stack),
        ("one-pass", Algorithm::OnePass),
        ("two-pass", Algorithm::TwoPass),
        ("three-stack", Algorithm::ThreeStack),
        ("bloom", Algorithm::Bloom),
    ]))]
    algorithm: Option<Algorithm>,
    /// The seed of the fingerprints [default: random]
    #[arg(long, value_name = "N", help_heading = "Experiments from the papers")]
    seed: Option<u64>,
    /// Check brackets in plain text; give each opener and then its closer, as in '()[]'
    #[arg(long, value_name = "BRACKETS", allow_hyphen_values = true)]
    pairs: Option<String>,
    #[command(flatten)]
    block_size: BlockSize,
}

impl OwnFlags for Flags {
    fn facts(&self) -> Facts {
        Facts { writes: Writes::AnyText, ..Facts::default() }
    }
}

pub(crate) fn main() -> ExitCode {
    TOOL.run(run)
}

fn run(flags: &Flags, invocation: &mut Invocation) -> Result<bool> {
    let mut options = dyck::Options::default();
    options.algorithm = flags.algorithm.unwrap_or(Algorithm::Stack);
    options.seed = flags.seed;
    options.pairs.clone_from(&flags.pairs);
    options.block_size = flags.block_size.tags;
    invocation.call(dyck::run, &options)
}
