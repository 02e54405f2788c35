//! Opens the outputs of a run, each behind the gate, and completes them together.

use super::description::{OnLogs, Reading, Writes};
use super::format::FileFormat;
use super::gate::{Guard, Role, Run, Waiting, replaces_input};
use super::invocation::Invocation;
use super::promise;
use crate::base::error::{Error, ErrorKind, Result};
use crate::io::watch::{Identity, Purpose, Watch, identity};
use crate::io::{Compression, Output};
use crate::sax::IndexChoice;
use crate::tools::index::{self, Follower};
use foldhash::HashMap;
use std::cell::{Cell, OnceCell, RefCell};
use std::fs::{File, Metadata};
use std::io;
use std::os::fd::AsFd;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

/// A file that a tool writes besides its output. It gets nowhere unless it is handed to `Invocation::finish_second`.
pub struct SecondOutput {
    /// Its content.
    pub output: Output<'static>,
    guard: Guard,
}

/// What the gate knows of a run.
#[derive(Default)]
pub(super) struct Outputs {
    /// Before the file of `-o`, or the one that `-i` has come to.
    pub(super) guard: Option<Guard>,
    /// So that standard output is not read, if it is a file.
    _stdout: Option<Watch>,
    /// `--write-six`.
    index: Option<(Follower, SecondOutput)>,
    /// The run has files to write besides standard output.
    has_files: Cell<bool>,
    /// Where each file is among the operands. A run may ask that for as many outputs as it has operands.
    pub(super) operand_places: OnceCell<HashMap<Identity, usize>>,
    pub(super) waiting: RefCell<Waiting>,
}

fn metadata_of(descriptor: impl AsFd) -> io::Result<Metadata> {
    File::from(descriptor.as_fd().try_clone_to_owned()?).metadata()
}

pub(super) fn identity_of_operand(operand: &Path) -> Option<Identity> {
    identity(if operand == Path::new("-") { metadata_of(io::stdin()) } else { operand.metadata() })
}

/// Whether a path is another name for standard output, and that is a pipe or a device.
fn is_piped_stdout(path: &Path) -> bool {
    let Ok(named) = path.metadata() else { return false };
    let Ok(stdout) = metadata_of(io::stdout()) else { return false };
    !named.is_file() && named.dev() == stdout.dev() && named.ino() == stdout.ino()
}

/// Where a path leads, whether or not a file is there yet.
fn resolved(path: &Path) -> Option<PathBuf> {
    let mut path = path.to_owned();
    // The system follows no more links than these either.
    for _ in 0..40 {
        let directory = path.parent()?.join(".").canonicalize().ok()?;
        match path.read_link() {
            Ok(next) => path = directory.join(next),
            Err(_) => return Some(directory.join(path.file_name()?)),
        }
    }
    None
}

impl Invocation {
    fn output_file(&self) -> Option<&Path> {
        self.shared.output.file.as_deref().filter(|path| *path != Path::new("-"))
    }

    /// Opens `-o`, or else standard output. `rewrites` says that the tool has `-i`.
    pub(super) fn open_output(&mut self, rewrites: bool) -> Result<()> {
        let stdout = Watch::on(metadata_of(io::stdout()), Purpose::Output);
        if stdout.was_read() {
            return Err(Error::usage("standard output is a file that a flag names as an input; write another file"));
        }
        self.outputs._stdout = Some(stdout);
        self.output = Output::stdout()?;
        if let Some(path) = self.output_file().map(Path::to_owned) {
            self.open_file(&path, rewrites)?;
        } else if self.shared.output.write_six {
            return Err(Error::usage("--write-six needs a file after -o"));
        }
        if self.facts.writes == Writes::ByFormat && self.facts.formats.contains(&FileFormat::Jsonl) {
            self.expect_json_lines();
        }
        if self.facts.outlives_reader || self.reading == Reading::EachFile {
            self.outlive_reader();
        }
        if self.shared.logs.follow && self.output.is_atomic() && self.facts.on_logs != OnLogs::StopsEarly {
            return Err(Error::usage("--follow has no end, and the file of -o appears only at the end; use > FILE"));
        }
        Ok(())
    }

    /// Under `--resume`, records that nobody has read must come again.
    fn outlive_reader(&mut self) {
        if self.shared.logs.resume.is_none() {
            self.output.outlive_reader();
        }
    }

    fn open_file(&mut self, path: &Path, rewrites: bool) -> Result<()> {
        let writes = self.facts.written_to(path);
        promise::check("-o", path, writes)?;
        let write_six = self.shared.output.write_six;
        if write_six && !matches!(writes, Writes::Only(FileFormat::Xml) | Writes::XmlOrText) {
            return Err(Error::usage("--write-six can index only XML"));
        }
        let compression = Compression::of_name(path);
        if self.facts.adds_to_output {
            if compression.is_some() || path.metadata().is_ok_and(|file| !file.is_file()) {
                return Err(Error::usage(format!("-o {}: only a plain file can be added to", path.display())));
            }
            return Ok(());
        }
        if self.settings.explain || (is_piped_stdout(path) && compression.is_none() && !write_six) {
            return Ok(());
        }
        self.output = self.open_guarded(path)?;
        let may_rewrite = (rewrites || self.facts.completes_input) && !self.settings.reads_a_part();
        // What is written to an open descriptor is added to its file, and replaces nothing.
        let is_rewrite = may_rewrite && self.output.is_atomic() && self.is_first_operand(path)?;
        if is_rewrite {
            // Only a tool that has seen all can tell the gate whether something is lost.
            self.settings.index = IndexChoice::Ignored;
        }
        let role = if is_rewrite { Role::Rewrite } else { Role::Result };
        self.outputs.guard = Some(Guard::before("-o", path, role, writes, &self.settings)?);
        if write_six {
            if !self.output.is_atomic() {
                return Err(Error::usage("--write-six needs a plain file after -o"));
            }
            let file = self.companion("--write-six", &index::path_beside(path))?;
            self.outputs.index = Some((Follower::start(&mut self.output, path, &self.settings)?, file));
        }
        Ok(())
    }

    #[allow(clippy::disallowed_methods, reason = "each caller puts a guard before the file")]
    fn open_guarded(&self, path: &Path) -> Result<Output<'static>> {
        Output::file_as(path, Compression::of_name(path), self.settings.budget().threads)
    }

    fn is_first_operand(&self, path: &Path) -> Result<bool> {
        let Some(file) = identity(path.metadata()) else { return Ok(false) };
        Ok(self.operands()?.first().is_some_and(|first| identity_of_operand(first) == Some(file)))
    }

    /// The operand, or the file of `also_reads`, that is this file.
    fn input_at(&self, file: io::Result<Metadata>) -> Option<&PathBuf> {
        let file = identity(file)?;
        let operands = self.operands().unwrap_or_default();
        let places = self.outputs.operand_places.get_or_init(|| {
            let places = operands.iter().enumerate();
            places.filter_map(|(place, operand)| Some((identity_of_operand(operand)?, place))).collect()
        });
        let operand = places.get(&file).map(|&place| &operands[place]);
        operand.or_else(|| self.also_reads.iter().find(|input| identity_of_operand(input) == Some(file)))
    }

    /// Whether the output takes the place of an input.
    pub fn replaces_input(&self) -> bool {
        self.shared.in_place || self.outputs.guard.as_ref().is_some_and(|guard| guard.role() == Role::Rewrite)
    }

    /// Refuses an output that would destroy an operand, or feed it without end.
    ///
    /// The gate refuses that for any file when it is opened, but a run may end before it comes to an operand.
    pub fn spare_inputs(&self) -> Result<()> {
        if let Some(input) = self.input_at(metadata_of(io::stdout())) {
            let cause = "this input is also standard output; to replace it, use -o";
            return Err(Error::usage(format!("{}: {cause}", input.display())));
        }
        match self.output_file() {
            Some(path) if !self.replaces_input() && self.input_at(path.metadata()).is_some() => {
                Err(replaces_input("-o", path))
            }
            _ => Ok(()),
        }
    }

    /// Opens the file that a flag names for some of the input's XML. It must be neither an input nor the first output.
    pub fn second_output(&mut self, flag: &'static str, path: &Path) -> Result<SecondOutput> {
        promise::check_xml(flag, path)?;
        // The file is to be written whether or not anybody reads the rest.
        self.outlive_reader();
        self.open_second(flag, path, Role::Part, Writes::Only(FileFormat::Xml))
    }

    /// Opens a file of xmltk's own, such as an index. The run may read the old one.
    ///
    /// It is replaced only after standard output is whole, and together with the run's other files.
    pub fn companion(&self, flag: &'static str, path: &Path) -> Result<SecondOutput> {
        self.open_second(flag, path, Role::Companion, Writes::Own)
    }

    fn open_second(&self, flag: &'static str, path: &Path, role: Role, writes: Writes) -> Result<SecondOutput> {
        let first = self.output_file();
        let first_file = identity(first.map_or_else(|| metadata_of(io::stdout()), Path::metadata));
        let is_first = (first_file.is_some() && first_file == identity(path.metadata()))
            || first.is_some_and(|first| resolved(first).is_some() && resolved(first) == resolved(path));
        if is_first || path == Path::new("-") || self.input_at(path.metadata()).is_some() {
            let cause = "that is an input or the output; name another file";
            return Err(Error::usage(format!("{flag} {}: {cause}", path.display())));
        }
        let guard = Guard::before(flag, path, role, writes, &self.settings)?;
        let output = self.open_guarded(path)?;
        self.outputs.has_files.set(true);
        Ok(SecondOutput { output, guard })
    }

    /// Completes such a file. It takes its place when the run has succeeded.
    pub fn finish_second(&self, SecondOutput { output, guard }: SecondOutput) -> Result<()> {
        let passed = guard.pass(output, self.run(), &self.settings.report)?;
        self.outputs.waiting.borrow_mut().push(passed)
    }

    pub(super) fn run(&self) -> Run {
        let reads_files = self.reads_files.get();
        let is_checker = self.reading == Reading::EachFile;
        Run {
            has_empty_input: reads_files.is_some() && !is_checker && !self.settings.report.has_content(),
            reads_pipe: reads_files == Some(false),
        }
    }

    /// A reader that goes away ends a run in silence, unless that leaves a file unwritten.
    pub(super) fn explained(&self, error: Error) -> Error {
        if error.kind() == ErrorKind::ClosedPipe && self.outputs.has_files.get() {
            return Error::new(ErrorKind::Io, "standard output was closed, so the run's files were not written");
        }
        error
    }

    /// Completes the output, and then puts all files of the run in their places.
    pub(super) fn finish(mut self) -> Result<()> {
        let _lock = self.finish_state()?;
        let output = std::mem::replace(&mut self.output, Output::writer(io::sink()));
        let run = self.run();
        let report = &self.settings.report;
        let mut waiting = self.outputs.waiting.take();
        match self.outputs.guard.take() {
            Some(guard) => waiting.put_first(guard.pass(output, run, report)?),
            None => match output.finish().map_err(|error| self.explained(error)) {
                // The verdict stands even if nobody read the end of the output.
                Err(error) if error.kind() == ErrorKind::ClosedPipe => {}
                result => result?,
            },
        }
        let (Some((follower, index)), Some(path)) = (self.outputs.index.take(), self.output_file()) else {
            return waiting.commit(None, report);
        };
        let followed = follower.finish()?;
        // An index holds the times of its file, which change when that gets its name.
        let write_index = move || {
            let SecondOutput { mut output, guard } = index;
            followed.write(path, &mut output)?;
            guard.pass(output, run, report)
        };
        waiting.commit(Some(Box::new(write_index)), report)
    }
}
