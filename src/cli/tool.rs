//! Runs a tool: parses its command line, opens its output, and turns its result into an exit status.

use super::arguments::{Arguments, switch};
use super::description::Tool;
use super::gate::{self, Gate};
use super::invocation::{Invocation, Main, Reading, identity_of};
use super::{help, in_place, manual, progress, shared};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::report::{Report, counted};
use crate::io::{Compression, Output, interrupt};
use crate::tools::index::Follower;
use clap::{Arg, ArgAction, Command};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Instant;

impl Tool {
    fn command(&self, flags: Vec<Arg>) -> Command {
        let usage: Vec<_> = self.usage.lines().map(|line| format!("{} {line}", self.name)).collect();
        let files =
            Arg::new("files").value_name("FILE").action(ArgAction::Append).value_parser(clap::value_parser!(PathBuf));
        let mut shared = shared::flags(self);
        // A tool may give a shared flag a further meaning.
        shared.retain(|flag| flags.iter().all(|own| own.get_id() != flag.get_id()));
        Command::new(self.name)
            .version(env!("CARGO_PKG_VERSION"))
            .about(self.summary)
            .override_usage(usage.join("\n       "))
            .args_override_self(true)
            .max_term_width(help::WIDTH)
            .disable_help_flag(true)
            .disable_version_flag(true)
            .args(flags)
            .args(
                (self.reading != Reading::Nothing)
                    .then(|| files.help("Files, directories and archives, in order; none or - is standard input")),
            )
            .args(shared)
            .arg(
                switch("h,help", "Print the short help, or with --help all of it")
                    .action(ArgAction::Help)
                    .help_heading(shared::REPORTS),
            )
            .arg(switch("V,version", "Print the version").action(ArgAction::Version).help_heading(shared::REPORTS))
    }

    /// Runs `main`, which returns whether its verdict is positive.
    pub fn run(&self, flags: impl IntoIterator<Item = Arg>, main: fn(&mut Invocation) -> Result<bool>) -> ExitCode {
        self.run_with(flags.into_iter().collect(), main)
    }

    fn run_with(&self, flags: Vec<Arg>, main: fn(&mut Invocation) -> Result<bool>) -> ExitCode {
        let (name, started, mut command) = (self.name, Instant::now(), self.command(flags));
        let unbuilt = command.clone();
        let arguments = match command.try_get_matches_from_mut(std::env::args_os()) {
            Ok(matches) => Arguments(matches),
            Err(error) if error.use_stderr() => {
                progress::say(&format!("{name}: {}", error.to_string().trim_start_matches("error: ").trim_end()));
                return ExitCode::from(2);
            }
            Err(wish) => {
                let text = match wish.kind() {
                    clap::error::ErrorKind::DisplayVersion => wish.to_string(),
                    _ if std::env::args_os().any(|word| word == "--help") => help::long(self, unbuilt),
                    _ => help::short(self, unbuilt),
                };
                _ = print(text.as_bytes());
                return ExitCode::SUCCESS;
            }
        };
        // Reaching the limit on file size should be an error like a full disk, not a silent death.
        _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, std::sync::Arc::default());
        interrupt::allow();
        let (report, has_stats) =
            (Report::new(move |warning| progress::say(&format!("{name}: {warning}"))), arguments.has("stats"));
        let result = match arguments.text("generate") {
            Some(what) => print(&manual::generate(&what, self, command)),
            None => self.invoke(arguments, &command, &report, main).or_else(|error| match error.kind() {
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
        match result {
            Ok(_) if report.failures() > 0 => {
                report.warn(format!("left out {} that could not be read", counted(report.failures(), "file")));
                ExitCode::from(2)
            }
            Ok(verdict) => ExitCode::from(u8::from(!verdict)),
            Err(error) if error.kind() == ErrorKind::ClosedPipe => ExitCode::SUCCESS,
            Err(error) => {
                report.warn(error.to_string());
                ExitCode::from(2)
            }
        }
    }

    fn invoke(&self, arguments: Arguments, command: &Command, report: &Report, main: Main) -> Result<bool> {
        let flag = |id: &str| command.get_arguments().find(|flag| flag.get_id() == id);
        let formats = flag("format").map(Arg::get_possible_values).unwrap_or_default();
        let written =
            shared::format_name(&arguments).filter(|name| formats.iter().any(|known| known.get_name() == name));
        gate::check_name(&arguments, shared::output_suffix(&arguments).as_deref(), written.as_deref())?;
        let target = arguments.path("output").filter(|path| path != Path::new("-") && !arguments.has("explain"));
        // The settings may read files already.
        let gate = target.clone().map(|path| Gate::before(path, report));
        let mut settings = shared::settings(&arguments)?;
        settings.report = report.clone();
        if settings.explain && !self.has_paths {
            return Err(Error::new(ErrorKind::Explained, ""));
        }
        let mut output = target.as_ref().map_or_else(Output::stdout, |path| {
            Output::file_as(path, Compression::of_name(path), settings.budget().threads)
        })?;
        settings.own_output = identity_of(std::io::stdout());
        let indexed = target.filter(|_| arguments.has("write-six"));
        let follower =
            indexed.map(|file| Follower::start(&mut output, &settings).map(|follower| (follower, file))).transpose()?;
        let files = arguments.0.try_get_many("files").ok().flatten().into_iter().flatten().cloned().collect();
        let is_report = self.reading == Reading::EachFile;
        let mut invocation = Invocation {
            arguments,
            settings,
            files,
            output,
            is_report,
            also_reads: Vec::new(),
            reading: self.reading,
            operands: Default::default(),
            gate,
            rewrites: flag("in-place").is_some(),
            reads_files: Default::default(),
        };
        if invocation.arguments.has("in-place") && !invocation.settings.explain {
            return in_place::edit_each(&invocation, main);
        }
        let verdict = main(&mut invocation).inspect_err(|_| _ = invocation.output.flush())?;
        if !verdict && !invocation.is_report {
            _ = invocation.output.flush();
            return Ok(false);
        }
        invocation.finish()?;
        follower.map_or(Ok(()), |(follower, file)| follower.finish(&file)).map(|()| verdict)
    }
}

pub(super) fn print(bytes: &[u8]) -> Result<bool> {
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
