//! Runs a tool: parses its command line, opens its output, and turns its result into an exit status.

use super::description::{Facts, OwnFlags, Tool};
use super::invocation::{Invocation, Main};
use super::shared::{self, Shared};
use super::{help, in_place, manual, progress, values};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::report::{Report, counted};
use crate::io::{Output, interrupt, watch};
use crate::sax::{WholeInput, explain_indexes};
use clap::{Arg, ArgAction, ArgMatches, Command};
use std::process::ExitCode;
use std::time::Instant;

impl Tool {
    fn command(&self, own: Vec<Arg>) -> Command {
        let usage: Vec<_> = self.usage.lines().map(|line| format!("{} {line}", self.name)).collect();
        let mut shared = shared::flags(self);
        // A tool may give a shared flag a further meaning.
        shared.retain(|flag| own.iter().all(|own| own.get_id() != flag.get_id()));
        let help = Arg::new("help").short('h').long("help").help("Print the short help, or with --help all of it");
        let version = Arg::new("version").short('V').long("version").help("Print the version");
        Command::new(self.name)
            .version(env!("CARGO_PKG_VERSION"))
            .about(self.summary)
            .override_usage(usage.join("\n       "))
            .max_term_width(help::WIDTH)
            .disable_help_flag(true)
            .disable_version_flag(true)
            .args(own.into_iter().chain(shared).map(repeatable_if_switch))
            .arg(help.action(ArgAction::Help).help_heading(shared::REPORTS))
            .arg(version.action(ArgAction::Version).help_heading(shared::REPORTS))
    }

    /// Parses the command line and runs `main`, which returns whether its verdict is positive.
    pub fn run<F: OwnFlags>(&self, main: fn(&F, &mut Invocation) -> Result<bool>) -> ExitCode {
        let status = self.run_with(shared::declared::<F>(), &|matches, shared, report| {
            let flags = F::from_arg_matches(matches).map_err(|error| Error::usage(error.to_string()))?;
            self.invoke(shared, flags.facts(), report, &|invocation| main(&flags, invocation))
        });
        // A caller that ignores SIGCHLD has no other way to learn it.
        if std::env::var_os("XMLTK_SAY_STATUS").is_some_and(|value| !value.is_empty()) {
            progress::say(&format!("{}: status {status}", self.name));
        }
        ExitCode::from(status)
    }

    /// The part of `run` that is compiled once for all tools. Returns the status.
    fn run_with(&self, own: Vec<Arg>, start: &dyn Fn(&ArgMatches, Shared, &Report) -> Result<bool>) -> u8 {
        let name = self.name;
        let started = Instant::now();
        let mut command = self.command(own);
        let unbuilt = command.clone();
        let matches = command.try_get_matches_from_mut(std::env::args_os());
        let (shared, matches) = match matches.and_then(|matches| Ok((Shared::of(self, &matches)?, matches))) {
            Ok(parsed) => parsed,
            Err(error) if error.use_stderr() => {
                progress::say(&format!("{name}: {}", values::complaint(&error, &command)));
                return 2;
            }
            Err(wish) => {
                let text = match wish.kind() {
                    clap::error::ErrorKind::DisplayVersion => wish.to_string(),
                    _ if std::env::args_os().any(|word| word == "--help") => help::long(self, unbuilt),
                    _ => help::short(self, unbuilt),
                };
                return print_and_exit(name, &text);
            }
        };
        // Reaching the limit on file size should be an error like a full disk, not a silent death.
        _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, std::sync::Arc::default());
        interrupt::allow();
        watch::remember_reads();
        let report = Report::new(move |warning| progress::say(&format!("{name}: {warning}")));
        let has_stats = shared.reports.stats;
        let result = match shared.reports.generate {
            Some(what) => print(&manual::generate(what, self, command)),
            None => start(&matches, shared, &report).or_else(|error| match error.kind() {
                ErrorKind::Explained => {
                    let lines = [error.message(), self.holds].into_iter().filter(|line| !line.is_empty());
                    print(lines.map(|line| format!("{line}\n")).collect::<String>().as_bytes())
                }
                _ => Err(error),
            }),
        };
        progress::finish(&report);
        if has_stats {
            print_statistics(&report, started);
        }
        // A reader that goes away has all that it wants.
        let result = result.or_else(|error| if error.kind() == ErrorKind::ClosedPipe { Ok(true) } else { Err(error) });
        match result {
            Ok(_) if report.failures() > 0 => {
                report.warn(format!("left out {} that could not be read", counted(report.failures(), "file")));
                2
            }
            Ok(verdict) => u8::from(!verdict),
            Err(error) => {
                report.warn(error.to_string());
                2
            }
        }
    }

    fn invoke(&self, shared: Shared, facts: Facts, report: &Report, main: Main) -> Result<bool> {
        let mut settings = shared.settings(&facts)?;
        settings.report = report.clone();
        let mut invocation = Invocation::new(shared, facts, self.reading, settings);
        invocation.forget_state_among_operands();
        invocation.open_output(self.rewrites)?;
        if invocation.settings.explain && !self.has_paths {
            let mut lines = Vec::new();
            if invocation.facts.looks_up_times {
                // This notes the files whose indexes are to be judged.
                invocation.inputs()?;
                lines = explain_indexes(&WholeInput("this tool reads all records"), &invocation.settings);
            }
            return Err(Error::new(ErrorKind::Explained, lines.join("\n")));
        }
        if invocation.shared.in_place && !invocation.settings.explain && !invocation.facts.edits_together {
            let verdict = in_place::edit_each(&invocation, main)?;
            invocation.finish()?;
            return Ok(verdict);
        }
        let result = main(&mut invocation);
        let stands = result.as_ref().is_ok_and(|&verdict| verdict || invocation.is_report);
        if !stands {
            _ = invocation.output.flush();
            return result.map_err(|error| invocation.explained(error));
        }
        invocation.finish()?;
        result
    }
}

/// A switch may be given twice. A flag with one value may not, since one of the values would be lost in silence.
fn repeatable_if_switch(flag: Arg) -> Arg {
    let id = flag.get_id().clone();
    if matches!(flag.get_action(), ArgAction::SetTrue) { flag.overrides_with(id) } else { flag }
}

/// Prints the help or the like, and returns the status.
pub(super) fn print_and_exit(name: &str, text: &str) -> u8 {
    match print(text.as_bytes()) {
        Err(error) if error.kind() != ErrorKind::ClosedPipe => {
            progress::say(&format!("{name}: {error}"));
            2
        }
        _ => 0,
    }
}

fn print(bytes: &[u8]) -> Result<bool> {
    let mut output = Output::stdout()?;
    output.write(bytes).and_then(|()| output.finish()).map(|()| true)
}

fn print_statistics(report: &Report, started: Instant) {
    report.statistics().iter().for_each(|(name, value)| progress::say(&format!("{name}: {value}")));
    progress::say(&format!("seconds: {:.3}", started.elapsed().as_secs_f64()));
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let kilobytes =
        status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse::<u64>().ok());
    kilobytes.inspect(|kilobytes| progress::say(&format!("peak-memory-bytes: {}", kilobytes * 1024)));
}
