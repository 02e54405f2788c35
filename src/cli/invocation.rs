//! One run of a tool: its settings, its inputs and its output.

use super::description::{Facts, Reading};
use super::format::{self, FileFormat};
use super::gate::{Gate, Run};
use super::progress;
use super::shared::Shared;
use crate::base::error::{Error, ErrorKind, Result};
use crate::io::watch::{Identity, identity};
use crate::io::{Compression, Input, Output, Selection};
use crate::sax::Settings;
use crate::tools::Format;
use std::cell::{Cell, OnceCell};
use std::ffi::OsStr;
use std::fs::File;
use std::io::{IsTerminal, Read};
use std::os::fd::AsFd;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

/// What a tool's main function works with.
pub struct Invocation {
    /// The shared flags.
    pub shared: Shared,
    pub(super) facts: Facts,
    /// What the shared flags come to.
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
    pub(super) operands: OnceCell<Result<Vec<PathBuf>>>,
    /// Before the file of `-o`, or the one that `-i` has come to.
    pub(super) gate: Option<Gate>,
    /// The tool has `-i`: its output is its input, changed as it was asked.
    pub(super) rewrites: bool,
    /// Whether the tool has asked for its inputs, and if so, whether all of them are files.
    pub(super) reads_files: Cell<Option<bool>>,
}

/// A file that a tool writes besides its output.
pub struct SecondOutput {
    /// Its content.
    pub output: Output<'static>,
    gate: Gate,
}

pub(super) fn identity_of(descriptor: impl AsFd) -> Option<Identity> {
    identity(descriptor.as_fd().try_clone_to_owned().and_then(|owned| File::from(owned).metadata()))
}

fn identity_of_operand(operand: &Path) -> Option<Identity> {
    if operand == Path::new("-") { identity_of(std::io::stdin()) } else { identity(operand.metadata()) }
}

/// A tool's main function, which returns whether its verdict is positive.
pub(super) type Main<'a> = &'a dyn Fn(&mut Invocation) -> Result<bool>;

impl Invocation {
    pub(super) fn without_output(&self) -> Self {
        let Self { shared, facts, settings, files, is_report, reading, .. } = self;
        let (output, (also_reads, operands)) = (Output::writer(std::io::sink()), Default::default());
        Self {
            shared: shared.clone(),
            facts: facts.clone(),
            settings: settings.clone(),
            files: files.iter().take(2).cloned().collect(),
            output,
            is_report: *is_report,
            also_reads,
            reading: *reading,
            operands,
            gate: None,
            rewrites: self.rewrites,
            reads_files: Cell::default(),
        }
    }

    /// Completes the output.
    pub(super) fn finish(self) -> Result<()> {
        let report = &self.settings.report;
        let first = self.operands.get().and_then(|operands| operands.as_ref().ok()?.first());
        let target = self.gate.as_ref().and_then(|gate| identity(gate.path.metadata()));
        let is_whole = first.is_some_and(|first| target.is_some() && identity_of_operand(first) == target);
        let is_checker = self.reading == Reading::EachFile;
        let run = Run {
            is_rewrite: self.rewrites && is_whole && !self.settings.reads_a_part(),
            has_empty_input: self.reads_files.get().is_some() && !is_checker && !report.has_content(),
            reads_pipe: self.reads_files.get() == Some(false),
        };
        let result = match self.gate {
            Some(gate) => gate.pass(self.output, &run, report),
            None => self.output.finish(),
        };
        // A checker's verdict stands even if nobody read its report.
        result.or_else(|error| if error.kind() == ErrorKind::ClosedPipe { Ok(()) } else { Err(error) })
    }

    /// The operands, and then the files of `--files-from`. Without either, standard input.
    pub fn operands(&self) -> Result<&[PathBuf]> {
        let read = |list: PathBuf| {
            let mut bytes = Vec::new();
            let input = if list == Path::new("-") { Input::stdin() } else { Input::file(&list) };
            input.open_raw_bytes()?.read_to_end(&mut bytes).map_err(|error| Error::io(list.display(), &error))?;
            let is_end =
                if bytes.contains(&0) { |byte: &u8| *byte == 0 } else { |byte: &u8| matches!(byte, b'\n' | b'\r') };
            Result::Ok(
                bytes
                    .split(is_end)
                    .filter(|name| !name.is_empty())
                    .map(|name| OsStr::from_bytes(name).into())
                    .collect(),
            )
        };
        let all = self.operands.get_or_init(|| match self.shared.corpus.files_from.clone() {
            Some(list) => read(list).map(|listed| [self.files.clone(), listed].concat()),
            None if self.files.is_empty() => Ok(vec!["-".into()]),
            None => Ok(self.files.clone()),
        });
        all.as_deref().map_err(Error::clone)
    }

    /// The input that is the file with this identity.
    fn input_at(&self, file: Option<Identity>, others: &[PathBuf]) -> Option<PathBuf> {
        self.operands()
            .unwrap_or_default()
            .iter()
            .chain(others)
            .find(|input| file.is_some() && identity_of_operand(input) == file)
            .cloned()
    }

    /// The same for a path, which may also be read as a file of a directory.
    fn input_named(&self, path: &Path, others: &[PathBuf]) -> Option<PathBuf> {
        let (real, selection) =
            (path.canonicalize().ok()?, Selection::new(&self.settings.include, &self.settings.exclude).ok()?);
        let holds = |directory: &PathBuf| {
            directory.is_dir()
                && directory.canonicalize().is_ok_and(|outer| {
                    real.strip_prefix(outer).is_ok_and(|inner| selection.takes(&inner.to_string_lossy()))
                })
        };
        self.input_at(identity(path.metadata()), others)
            .or_else(|| self.operands().ok()?.iter().any(holds).then(|| path.into()))
    }

    fn output_file(&self) -> Option<PathBuf> {
        self.shared.output.file.clone().filter(|path| path != Path::new("-"))
    }

    fn named_format(&self) -> Option<FileFormat> {
        self.facts.format.or_else(|| FileFormat::of_name(self.shared.output.file.as_ref()?))
    }

    /// Call it before JSON Lines are written. If `Json` was asked for, the output makes one array of them.
    pub fn expect_json_lines(&mut self) {
        if self.named_format() == Some(FileFormat::Json) {
            self.output.wrap_in_json_array();
        }
    }

    /// The value of `--format`, or else the format that the name after `-o` stands for. `Json` comes as `Jsonl`.
    pub fn format(&self) -> Option<FileFormat> {
        self.named_format().map(|format| if format == FileFormat::Json { FileFormat::Jsonl } else { format })
    }

    /// The same, if it is a format of tables. Parquet and Arrow are refused on a terminal.
    pub fn table_format(&mut self) -> Result<Option<Format>> {
        self.expect_json_lines();
        let format = self.format().and_then(FileFormat::of_tables);
        let is_terminal = self.shared.output.file.is_none() && std::io::stdout().is_terminal();
        let suffix = self.shared.output.file.as_deref().and_then(format::suffix);
        let name = match format {
            Some(Format::Arrow) if matches!(suffix.as_deref(), Some("arrow" | "feather")) => {
                return Ok(Some(Format::ArrowFile));
            }
            Some(Format::Parquet) if is_terminal => "Parquet",
            Some(Format::Arrow) if is_terminal => "Arrow",
            _ => return Ok(format),
        };
        Err(Error::usage(format!("{name} is not for a terminal; name a file with -o")))
    }

    /// If the output is a terminal and no format was asked for, sets its tab-separated lines in columns, and says so.
    pub fn align_on_terminal(&mut self) -> bool {
        let terminal = console::Term::stdout();
        let is_aligned = terminal.is_term() && self.shared.output.file.is_none() && self.facts.format.is_none();
        if is_aligned {
            self.output.align(usize::from(terminal.size().1));
        }
        is_aligned
    }

    /// Whether the output takes the place of an input.
    pub fn replaces_input(&self) -> bool {
        self.shared.in_place || self.output_file().is_some_and(|path| self.input_named(&path, &[]).is_some())
    }

    /// Refuses an output that would destroy an input, or feed it without end.
    pub fn spare_inputs(&self) -> Result<()> {
        let others: Vec<_> = self.also_reads.iter().cloned().chain(self.shared.parsing.dtd.clone()).collect();
        let (input, cause) = match self.output_file() {
            Some(path) if self.is_report => {
                (self.input_named(&path, &others), "-o would replace this input with a report on it")
            }
            Some(_) => return Ok(()),
            None => (
                self.input_at(identity_of(std::io::stdout()), &others),
                "this input is also standard output; to replace it, use -o",
            ),
        };
        input.map_or(Ok(()), |file| Err(Error::usage(format!("{}: {cause}", file.display()))))
    }

    /// The operands as inputs. In a stream, one that cannot be read is reported before any is.
    pub fn inputs(&self) -> Result<Vec<Input>> {
        if self.settings.explain {
            return Ok(Vec::new());
        }
        self.spare_inputs()?;
        let (mut inputs, mut reads_files) = (Vec::new(), true);
        for file in self.operands()? {
            let is_stdin = file == Path::new("-");
            let mut input = if is_stdin { Input::stdin() } else { Input::file(file) };
            match (!is_stdin).then(|| file.metadata()) {
                Some(Ok(found)) if found.is_file() => input.length = Some(found.len()),
                Some(Ok(found)) if found.is_dir() => {}
                Some(Err(error)) if self.reading != Reading::EachFile && !self.settings.keep_going => {
                    return Err(Error::io(file.display(), &error));
                }
                _ => reads_files = false,
            }
            inputs.push(input);
        }
        let is_stored = |operand: &PathBuf| identity_of_operand(operand).is_some() || operand.is_dir();
        self.reads_files.set(Some(reads_files || self.operands()?.iter().all(is_stored)));
        let is_forced = self.shared.reports.progress;
        let is_watched =
            std::io::stderr().is_terminal() && (self.shared.output.file.is_some() || !std::io::stdout().is_terminal());
        // Of the stages of a pipeline, only one that reads files knows how far the job is.
        // Under `-i`, the bar for all files is there already.
        if (is_forced || (is_watched && reads_files)) && !(self.shared.in_place && self.gate.is_some()) {
            progress::start(self.settings.report.clone(), inputs.iter().map(|input| input.length).sum(), is_forced);
        }
        Ok(inputs)
    }

    /// The input that `--with` names.
    pub fn with_input(&mut self, file: PathBuf) -> Result<Input> {
        let is_stdin = |file: &PathBuf| file == Path::new("-");
        if is_stdin(&file) && self.operands()?.iter().any(is_stdin) {
            return Err(Error::usage("standard input can be read only once; name a file for one side"));
        }
        self.also_reads.push(file.clone());
        Ok(if is_stdin(&file) { Input::stdin() } else { Input::file(&file) })
    }

    /// Whether `-i` has several files to edit.
    pub fn edits_several(&self) -> bool {
        let is_one_file =
            matches!(&self.files[..], [only] if !only.is_dir()) && self.shared.corpus.files_from.is_none();
        self.shared.in_place && !is_one_file
    }

    /// Opens the file that a flag names for a second output. It must be neither an input nor the first output.
    pub fn second_output(&self, flag: &str, path: &Path) -> Result<SecondOutput> {
        let first =
            self.output_file().map_or_else(|| identity_of(std::io::stdout()), |first| identity(first.metadata()));
        let resolved = |path: &Path| Some(path.parent()?.join(".").canonicalize().ok()?.join(path.file_name()?));
        let is_first = (first.is_some() && first == identity(path.metadata()))
            || self.output_file().is_some_and(|first| resolved(&first) == resolved(path));
        if is_first || path == Path::new("-") || self.input_named(path, &self.also_reads).is_some() {
            return Err(Error::usage(format!(
                "{flag} {}: that is an input or the output; name another file",
                path.display()
            )));
        }
        let gate = Gate::before(path.to_owned(), &self.settings.report);
        Ok(SecondOutput {
            output: Output::file_as(path, Compression::of_name(path), self.settings.budget().threads)?,
            gate,
        })
    }

    /// Completes such an output.
    pub fn finish_second(&self, SecondOutput { output, gate }: SecondOutput) -> Result<()> {
        gate.pass(output, &Run { is_rewrite: false, has_empty_input: false, reads_pipe: false }, &self.settings.report)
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
