//! One run of a tool: its settings, its inputs and its output.

use super::arguments::Arguments;
use super::progress;
use crate::base::error::{Error, ErrorKind, Result};
use crate::io::{Input, Output};
use crate::sax::Settings;
use std::fs::{File, Metadata};
use std::io::IsTerminal;
use std::os::fd::AsFd;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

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
    /// The output is a report on the inputs: it stands after a negative verdict, and may replace none of them.
    pub is_report: bool,
    /// Files that it reads besides its operands, and that a report must not replace either.
    pub also_reads: Vec<PathBuf>,
    pub(super) reading: Reading,
}

fn identity(metadata: std::io::Result<Metadata>) -> Option<(u64, u64)> {
    metadata.ok().filter(Metadata::is_file).map(|file| (file.dev(), file.ino()))
}

fn identity_of(descriptor: impl AsFd) -> Option<(u64, u64)> {
    identity(descriptor.as_fd().try_clone_to_owned().and_then(|owned| File::from(owned).metadata()))
}

impl Invocation {
    /// The input that is the file with this identity.
    fn input_at(&self, file: Option<(u64, u64)>, others: &[PathBuf]) -> Option<PathBuf> {
        let stdin = self.files.is_empty().then(|| PathBuf::from("-"));
        let identify = |input: &PathBuf| {
            if input == Path::new("-") { identity_of(std::io::stdin()) } else { identity(input.metadata()) }
        };
        self.files.iter().chain(others).cloned().chain(stdin).find(|input| file.is_some() && identify(input) == file)
    }

    fn output_file(&self) -> Option<PathBuf> {
        self.arguments.path("output").filter(|path| path != Path::new("-"))
    }

    /// Whether `-o` names one of the inputs.
    pub fn replaces_input(&self) -> bool {
        self.output_file().is_some_and(|path| self.input_at(identity(path.metadata()), &[]).is_some())
    }

    /// Refuses an output that would destroy an input, or feed it without end.
    pub fn spare_inputs(&self) -> Result<()> {
        let (output, cause) = match self.output_file() {
            Some(path) if self.is_report => {
                (identity(path.metadata()), "-o would replace this input with a report on it")
            }
            Some(_) => return Ok(()),
            None => (identity_of(std::io::stdout()), "this input is also standard output; to replace it, use -o"),
        };
        let others: Vec<_> = self.also_reads.iter().cloned().chain(self.arguments.path("dtd")).collect();
        self.input_at(output, &others).map_or(Ok(()), |file| Err(Error::usage(format!("{}: {cause}", file.display()))))
    }

    /// The operands as inputs. In a stream, one that cannot be read is reported before any is.
    pub fn inputs(&self) -> Result<Vec<Input>> {
        if self.settings.explain {
            return Ok(Vec::new());
        }
        self.spare_inputs()?;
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
