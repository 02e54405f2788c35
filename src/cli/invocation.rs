//! One run of a tool: its settings, its inputs and its output.

use super::description::{Facts, Reading};
use super::format::{self, FileFormat};
use super::outputs::{Outputs, identity_of_operand};
use super::progress;
use super::resume::Resumption;
use super::shared::Shared;
use crate::base::error::{Error, Result};
use crate::io::{Input, Output};
use crate::sax::Settings;
use crate::tools::Format;
use std::cell::{Cell, OnceCell, RefCell};
use std::ffi::OsStr;
use std::io::{IsTerminal, Read};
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
    /// The output is a report on the inputs, so it stands after a negative verdict.
    pub is_report: bool,
    /// Files that it is going to read besides its operands, so that an output in their place is refused at once.
    pub also_reads: Vec<PathBuf>,
    pub(super) reading: Reading,
    pub(super) operands: OnceCell<Result<Vec<PathBuf>>>,
    pub(super) outputs: Outputs,
    pub(super) resumption: RefCell<Resumption>,
    /// It is the run for one file of `-i`.
    is_one_of_many: bool,
    /// Whether the tool has asked for its inputs, and if so, whether all of them are files.
    pub(super) reads_files: Cell<Option<bool>>,
}

/// A tool's main function, which returns whether its verdict is positive.
pub(super) type Main<'a> = &'a dyn Fn(&mut Invocation) -> Result<bool>;

impl Invocation {
    /// One whose output goes nowhere yet.
    pub(super) fn new(mut shared: Shared, facts: Facts, reading: Reading, settings: Settings) -> Self {
        Self {
            files: std::mem::take(&mut shared.files),
            shared,
            facts,
            settings,
            output: Output::writer(std::io::sink()),
            is_report: reading == Reading::EachFile,
            also_reads: Vec::new(),
            reading,
            operands: OnceCell::new(),
            outputs: Outputs::default(),
            resumption: RefCell::default(),
            reads_files: Cell::default(),
            is_one_of_many: false,
        }
    }

    /// The run for one of the files that `-i` edits.
    pub(super) fn for_one_file(&self, file: PathBuf, settings: Settings) -> Self {
        let mut invocation = Self::new(self.shared.clone(), self.facts.clone(), self.reading, settings);
        invocation.files = self.files.iter().take(2).cloned().collect();
        invocation.operands = Ok(vec![file]).into();
        invocation.is_one_of_many = true;
        invocation
    }

    /// Removes the first operand, for a tool to which that is no file.
    pub fn take_first_operand(&mut self) -> Option<PathBuf> {
        if self.files.is_empty() {
            return None;
        }
        self.outputs.operand_places.take();
        // A list on standard input cannot be read again.
        match self.operands.get_mut() {
            Some(Ok(operands)) if self.shared.corpus.files_from.is_some() => _ = operands.remove(0),
            _ => _ = self.operands.take(),
        }
        Some(self.files.remove(0))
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

    /// The `format`, if it is one of tables. Parquet and Arrow are refused on a terminal.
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

    /// The operands as inputs. In a stream, one that cannot be read is reported before any is.
    pub fn inputs(&self) -> Result<Vec<Input>> {
        if self.settings.explain {
            // A list on standard input may never end.
            let has_piped_list = self.shared.corpus.files_from.as_deref() == Some(Path::new("-"));
            let files = if has_piped_list { &self.files[..] } else { self.operands().unwrap_or_default() };
            self.settings.explained.get_or_init(|| files.to_vec());
            return Ok(Vec::new());
        }
        self.spare_inputs()?;
        if self.settings.record_names.is_some() {
            return self.log_inputs();
        }
        let mut inputs = Vec::new();
        let mut reads_files = true;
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
        if (is_forced || (is_watched && reads_files)) && !self.is_one_of_many {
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

    /// Calls a tool's library function.
    pub fn call<O, T>(
        &mut self,
        run: fn(&O, Vec<Input>, &mut Output, &Settings) -> Result<T>,
        options: &O,
    ) -> Result<T> {
        run(options, self.inputs()?, &mut self.output, &self.settings)
    }
}
