//! Runs a tool: parses its command line, opens its output, and turns its result into an exit status.

use super::arguments::Arguments;
use super::{manual, progress, shared};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::report::Report;
use crate::io::{Input, Output};
use crate::sax::Settings;
use crate::tools::index::Follower;
use clap::{Arg, ArgAction, Command};
use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Instant;

/// What a tool does with the files on its command line.
#[derive(Clone, Copy, PartialEq)]
pub enum Reading {
    /// They are one stream.
    Stream,
    /// Each stands alone, and gets its own verdict.
    EachFile,
    /// It takes none.
    Nothing,
}

/// The description of a tool, from which its help and its man page are made.
pub struct Tool {
    /// The name of the binary.
    pub name: &'static str,
    /// One line.
    pub summary: &'static str,
    /// A line for each form, without the name.
    pub usage: &'static str,
    /// Paragraphs; indented ones are shown as they are.
    pub description: &'static str,
    /// Paragraphs. In those that start with `$ `, a test runs each command and compares its output.
    pub examples: &'static str,
    /// When it exits with status 1.
    pub verdict: Option<&'static str>,
    /// What it does with files.
    pub reading: Reading,
}

/// What a tool's main function works with.
pub struct Invocation {
    /// The command line.
    pub arguments: Arguments,
    /// What the shared flags say.
    pub settings: Settings,
    /// The operands.
    pub files: Vec<PathBuf>,
    /// Standard output, or `-o`.
    pub output: Output<'static>,
    reading: Reading,
}

impl Invocation {
    /// The operands as inputs. In a stream, one that cannot be read is reported before any is.
    pub fn inputs(&self) -> Result<Vec<Input>> {
        let mut total = Some(0).filter(|_| !self.files.is_empty());
        let mut inputs = Vec::new();
        for file in &self.files {
            let is_stdin = file == Path::new("-");
            let metadata = if is_stdin { None } else { Some(file.metadata()) };
            match &metadata {
                _ if self.reading == Reading::EachFile => {}
                Some(Err(error)) => return Err(Error::io(file.display(), error)),
                Some(Ok(found)) if found.is_dir() => {
                    return Err(Error::new(ErrorKind::Io, format!("{}: Is a directory", file.display())));
                }
                _ => {}
            }
            total = total
                .zip(metadata.and_then(|found| found.ok()).filter(|found| found.is_file()))
                .map(|(total, found)| total + found.len());
            inputs.push(if is_stdin { Input::stdin() } else { Input::file(file) });
        }
        let is_forced = self.arguments.has("progress");
        let is_watched = std::io::stderr().is_terminal()
            && (self.arguments.path("output").is_some() || !std::io::stdout().is_terminal());
        // Of the stages of a pipeline, only one that reads files knows how far the job is.
        if is_forced || (is_watched && total.is_some()) {
            progress::start(self.settings.report.clone(), total, is_forced);
        }
        Ok(if inputs.is_empty() { vec![Input::stdin()] } else { inputs })
    }

    /// Calls a tool's library function.
    pub fn call<O, T>(
        &mut self,
        run: fn(&O, Vec<Input>, &mut Output, &Settings) -> Result<T>,
        options: &O,
    ) -> Result<T> {
        run(options, self.inputs()?, &mut self.output, &self.settings)
    }
}

impl Tool {
    /// The fields that most tools share.
    pub const FILTER: Self = Self {
        name: "",
        summary: "",
        usage: "",
        description: "",
        examples: "",
        verdict: None,
        reading: Reading::Stream,
    };

    fn command(&self, flags: Vec<Arg>) -> Command {
        let usage: Vec<_> = self.usage.lines().map(|line| format!("{} {line}", self.name)).collect();
        let files =
            Arg::new("files").value_name("FILE").action(ArgAction::Append).value_parser(clap::value_parser!(PathBuf));
        Command::new(self.name)
            .version(env!("CARGO_PKG_VERSION"))
            .about(self.summary)
            .long_about(format!("{}\n\n{}", self.summary, self.description))
            .override_usage(usage.join("\n       "))
            .after_long_help(format!("Examples:\n\n{}", self.examples))
            .args_override_self(true)
            .max_term_width(110)
            .args(flags)
            .args(
                (self.reading != Reading::Nothing).then(|| files.help("Inputs, in order; none or - is standard input")),
            )
            .args(shared::flags(self.reading))
    }

    /// Runs `main`, which returns whether its verdict is positive.
    pub fn run(&self, flags: impl IntoIterator<Item = Arg>, main: fn(&mut Invocation) -> Result<bool>) -> ExitCode {
        self.run_with(flags.into_iter().collect(), main)
    }

    fn run_with(&self, flags: Vec<Arg>, main: fn(&mut Invocation) -> Result<bool>) -> ExitCode {
        let (name, started, mut command) = (self.name, Instant::now(), self.command(flags));
        let arguments = match command.try_get_matches_from_mut(std::env::args_os()) {
            Ok(matches) => Arguments(matches),
            Err(error) if error.use_stderr() => {
                progress::say(&format!("{name}: {}", error.to_string().trim_start_matches("error: ").trim_end()));
                return ExitCode::from(2);
            }
            Err(help) => help.exit(),
        };
        // Reaching the limit on file size should be an error like a full disk, not a silent death.
        _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, std::sync::Arc::default());
        let (report, has_stats) =
            (Report::new(move |warning| progress::say(&format!("{name}: {warning}"))), arguments.has("stats"));
        let result = match arguments.text("generate") {
            Some(what) => print(&manual::generate(&what, self, command)),
            None => self.invoke(arguments, &report, main),
        };
        progress::finish(&report);
        if has_stats {
            print_statistics(&report, started);
        }
        match result {
            Ok(verdict) => ExitCode::from(u8::from(!verdict)),
            Err(error) if error.kind() == ErrorKind::ClosedPipe => ExitCode::SUCCESS,
            Err(error) => {
                report.warn(error.to_string());
                ExitCode::from(2)
            }
        }
    }

    fn invoke(&self, arguments: Arguments, report: &Report, main: fn(&mut Invocation) -> Result<bool>) -> Result<bool> {
        let mut settings = shared::settings(&arguments)?;
        settings.report = report.clone();
        let target = arguments.path("output").filter(|path| path != Path::new("-"));
        let mut output = target.as_ref().map_or_else(Output::stdout, Output::file)?;
        let indexed = target.filter(|_| arguments.has("write-six"));
        let follower =
            indexed.map(|file| Follower::start(&mut output, &settings).map(|follower| (follower, file))).transpose()?;
        let files = arguments.0.try_get_many("files").ok().flatten().into_iter().flatten().cloned().collect();
        let mut invocation = Invocation { arguments, settings, files, output, reading: self.reading };
        let verdict = main(&mut invocation).inspect_err(|_| _ = invocation.output.flush())?;
        // A checker's verdict stands even if nobody read its report.
        invocation
            .output
            .finish()
            .or_else(|error| if error.kind() == ErrorKind::ClosedPipe { Ok(()) } else { Err(error) })?;
        follower.map_or(Ok(()), |(follower, file)| follower.finish(&file)).map(|()| verdict)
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
