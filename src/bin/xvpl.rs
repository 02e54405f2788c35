//! xvpl: check XML or a call trace against a visibly pushdown automaton.

use clap::Args;
use std::path::PathBuf;
use std::process::ExitCode;
use xmltk::cli::{Facts, Invocation, OwnFlags, Reading, Tool, Writes};
use xmltk::tools::vpl::{self, Approximation};
use xmltk::{Input, Result};

pub(crate) const TOOL: Tool = Tool {
    name: "xvpl",
    summary: "check XML or a call trace against a visibly pushdown automaton",
    usage: "[OPTIONS] -a AUTOMATON [--approx EPS] [FILE...]",
    description: "\
xvpl decides whether a visibly pushdown automaton accepts each input. Such an automaton has a stack: a
call pushes a mark, and a return pops one. The automaton may be nondeterministic. Its file has lines of
these forms:

  initial STATE...
  final STATE...
  call STATE SYMBOL -> STATE push MARK
  return STATE SYMBOL pop MARK -> STATE
  internal STATE SYMBOL -> STATE

The symbol * matches whatever no other rule of that kind and state names. A line that starts with # is a
comment.

Input that starts with < is XML. There, a start tag is a call, and an end tag is a return. Text that is
not blank is the internal symbol #text. Any other input is a trace, whose lines are call SYMBOL, return
SYMBOL and internal SYMBOL.

Only balanced input is accepted. The exact decision takes 32 bytes of -m for each open call. It names the
first symbol that no run of the automaton gets past.

--approx keeps only samples of the open calls. It never rejects input that the automaton accepts. It aims
to reject input of which more than the fraction EPS must change.

--approx keeps 16/EPS stretches of calls for every suffix of the input. A stretch is longer for an
automaton with more states, and with longer words between them. If -m is too small for that, xvpl keeps
all that fits, and says so if it then accepts.

There is NO GUARANTEE that --approx rejects. The theorem behind it needs more samples than any machine
holds. --stats gives both sizes, and docs/algorithms.md has measured rates of detection.",
    typical: "-a sandbox.vpa",
    examples: r#"No write may happen, however deep, under a call of sandbox:

$ printf 'call main\ncall sandbox\nreturn sandbox\ninternal write\nreturn main\n' | xvpl -a sandbox.vpa && echo accepted
accepted
$ printf 'call sandbox\ncall f\ninternal write\nreturn f\nreturn sandbox\n' | xvpl -a sandbox.vpa 2>&1
xvpl: -:4:1: rejected: no run of the automaton gets past 'return f'

Two sets that must be disjoint, tested approximately:

$ (yes 'call 1' | head -n 50000; yes 'return 0' | head -n 50000) | xvpl -a disj.vpa --approx 0.05 && echo accepted
accepted"#,
    verdict: Some("if an input is rejected"),
    holds: "xvpl holds the open calls, or with --approx a sample of them.",
    has_paths: false,
    reading: Reading::EachFile,
    rewrites: false,
    idle: &["namespace", "arg", "arg-lines", "write-six"],
};

#[derive(Args)]
struct Flags {
    /// The file that defines the automaton
    #[arg(short, long, value_name = "FILE")]
    automaton: PathBuf,
    /// Test by samples, in little memory; aim to reject input of which the fraction EPS must change
    #[arg(long, value_name = "EPS", help_heading = "Experiments from the papers")]
    approx: Option<f64>,
    /// The seed of the samples of --approx [default: random]
    #[arg(long, value_name = "N", help_heading = "Experiments from the papers")]
    seed: Option<u64>,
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
    let mut options = vpl::Options::default();
    options.approximation = flags.approx.map(|epsilon| Approximation::new(epsilon, flags.seed)).transpose()?;
    invocation.also_reads.push(flags.automaton.clone());
    let automaton = Input::file(&flags.automaton);
    vpl::run(&options, automaton, invocation.inputs()?, &mut invocation.output, &invocation.settings)
}
