//! The rules by which a file that a command line names is replaced. `io::gate` carries them out.
//!
//! A file that the run reads is replaced only by a rewrite of itself. Where an old file may hold something that the
//! new one lacks, it stays as `FILE.~N~`.

use super::description::Writes;
use super::format::FileFormat;
use super::promise;
use crate::base::error::{Error, ErrorKind, Result, printable};
use crate::base::report::{Report, Tally};
use crate::io::gate::database::{is_database, journals_of};
use crate::io::gate::writers::writer_of;
use crate::io::gate::{Sealed, Transaction};
use crate::io::watch::{Purpose, Watch};
use crate::io::{Budget, Input, Opening, Output};
use crate::sax::Settings;
use std::fs::File;
use std::path::{Path, PathBuf};

/// What an output is to the inputs.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    /// It is made from them.
    Result,
    /// It is made from them, but is sure to lack some of them, as the file of `--rejects` does.
    Part,
    /// It is the file that it replaces, changed as the command says.
    Rewrite,
    /// A rewrite under `-i`, where the file is still an ordinary member of a directory after `--with`.
    InPlace,
    /// xmltk's own file about them, such as an index. The run may read the old one.
    Companion,
}

/// What is known of a run when its outputs are complete.
#[derive(Clone, Copy)]
pub(super) struct Run {
    /// It was to read documents, and met none.
    pub(super) has_empty_input: bool,
    /// An input was a pipe, so it may have come from any file.
    pub(super) reads_pipe: bool,
}

/// Stands before a file while its new content is written.
pub(super) struct Guard {
    flag: &'static str,
    path: PathBuf,
    role: Role,
    writes: Writes,
    overwrite: bool,
    /// `--resume`, which refuses `--overwrite`.
    is_resumed: bool,
    watch: Watch,
    earlier: Tally,
}

/// A whole output that may take its place.
pub(super) struct Passed {
    file: Sealed,
    /// Why the old file stays.
    reason_to_keep: Option<String>,
    /// What goes with the old file.
    journals: Vec<PathBuf>,
}

fn refusal(path: &Path, cause: impl AsRef<str>) -> Error {
    Error::new(ErrorKind::Io, format!("cannot write {}: {}", path.display(), cause.as_ref()))
}

impl Guard {
    /// `flag` is the one that names the file.
    pub(super) fn before(
        flag: &'static str,
        path: &Path,
        role: Role,
        writes: Writes,
        settings: &Settings,
    ) -> Result<Self> {
        let purpose = match role {
            Role::Result | Role::Part => Purpose::Output,
            Role::Rewrite | Role::Companion => Purpose::Rewrite,
            Role::InPlace => Purpose::Look,
        };
        let guard = Self {
            flag,
            path: path.into(),
            role,
            writes,
            overwrite: settings.overwrite,
            is_resumed: settings.is_resumed,
            watch: Watch::on(path.metadata(), purpose),
            earlier: settings.report.tally(),
        };
        // Better now than after hours of work.
        guard.refuse_if_read()?;
        guard.journals()?;
        Ok(guard)
    }

    pub(super) fn role(&self) -> Role {
        self.role
    }

    fn refuse_if_read(&self) -> Result<()> {
        if matches!(self.role, Role::Result | Role::Part) && self.watch.was_read() {
            return Err(replaces_input(self.flag, &self.path));
        }
        Ok(())
    }

    /// The journals that must go, if a database is replaced or written. That takes `--overwrite`.
    fn journals(&self) -> Result<Vec<PathBuf>> {
        let has_database = is_database(&self.path);
        if !has_database && self.writes != Writes::Only(FileFormat::Sqlite) {
            return Ok(Vec::new());
        }
        let journals = journals_of(&self.path);
        if !self.overwrite {
            if has_database && self.is_resumed {
                return Err(refusal(
                    &self.path,
                    "it is a database; name a new output for each run, or use xshred --append",
                ));
            }
            if has_database {
                return Err(refusal(
                    &self.path,
                    "it is a database; give --overwrite to replace it, with all its tables",
                ));
            }
            if let Some(journal) = journals.first() {
                let cause =
                    format!("{} is the journal of an earlier database; --overwrite removes it", journal.display());
                return Err(refusal(&self.path, cause));
            }
        }
        let mut files = journals.iter().chain(has_database.then_some(&self.path));
        match files.find_map(|file| writer_of(file)) {
            Some(writer) => {
                let cause =
                    format!("the database is in use by process {}; close it, or write another file", writer.process);
                Err(refusal(&self.path, cause))
            }
            None => Ok(journals),
        }
    }

    /// Completes the output. `None` if that is all: it went to a device, or it equals the file that `-i` edits.
    pub(super) fn pass(self, output: Output, run: Run, report: &Report) -> Result<Option<Passed>> {
        let (file, opening) = output.complete()?;
        self.refuse_if_read()?;
        let Some(file) = file else { return Ok(None) };
        let is_xml = opening == Opening::Element;
        if is_xml && self.writes == Writes::XmlOrText {
            promise::check_xml(self.flag, &self.path)?;
        }
        let journals = self.journals()?;
        let tally = report.tally().since(self.earlier);
        if tally.empty_selections > 0 && !run.has_empty_input && is_database(&self.path) {
            return Err(refusal(&self.path, "the input has no record, so the database is left as it is"));
        }
        let reason_to_keep = match self.role {
            _ if !self.path.metadata().is_ok_and(|old| old.len() > 0) => None,
            Role::Companion => {
                let is_input = self.watch.was_read() || self.watch.was_passed_over();
                (is_input && !file.has_kind_of_old()).then(|| "the output replaced an input of another kind".into())
            }
            Role::Rewrite | Role::InPlace => self.judge_rewrite(tally, is_xml)?,
            Role::Result | Role::Part => {
                self.judge_unread(run, tally, is_xml).filter(|_| !file.equals_old()).map(Into::into)
            }
        };
        Ok(Some(Passed { file, reason_to_keep, journals }))
    }

    /// The reason to keep the old file, if there is one.
    fn judge_rewrite(&self, tally: Tally, is_xml: bool) -> Result<Option<String>> {
        if tally.empty_selections > 0 {
            let cause = "it has no record, so --drop would empty it; check -e, or pass it over with --keep-going";
            return Err(refusal(&self.path, cause));
        }
        if tally.losses > 0 {
            let cause =
                "it would lose what the command did not name; --keep keeps that, and --drop says that it may go";
            return Err(refusal(&self.path, cause));
        }
        if tally.failures > 0 {
            return Err(refusal(&self.path, "it is an input, and some of the input was left out; write another file"));
        }
        Ok(match writer_of(&self.path) {
            Some(writer) if writer.appends => {
                let cause = "has it open to append, and would go on with a deleted file; write another file";
                return Err(refusal(&self.path, format!("process {} {cause}", writer.process)));
            }
            Some(writer) => Some(format!("process {} may still write to the file that was replaced", writer.process)),
            None if !is_xml => Some("the output lacks some of the input that it replaced".into()),
            None => (tally.doubts > 0).then(|| MAY_LACK.into()),
        })
    }

    /// The reason to keep an old file that the run has not read, if there is one.
    fn judge_unread(&self, run: Run, tally: Tally, is_xml: bool) -> Option<&'static str> {
        if self.watch.was_passed_over() {
            return Some("the output replaced a file of an input directory that was not read");
        }
        if run.has_empty_input {
            return Some("the input was empty, unlike the file that the output replaced");
        }
        // An earlier result of the same command is no loss, and would pile up.
        let is_doubtful = tally.warnings > 0 || !is_xml || self.role == Role::Part;
        (run.reads_pipe && is_doubtful && holds_xml(&self.path)).then_some(MAY_LACK)
    }
}

const MAY_LACK: &str = "the output may lack some of the file that it replaced";

/// The error for an output that would take the place of an input, and is no rewrite of that.
pub(super) fn replaces_input(flag: &str, path: &Path) -> Error {
    let cause = "this is an input, and the output is no rewrite of it; name another file";
    Error::usage(format!("{flag} {}: {cause}", path.display()))
}

fn holds_xml(path: &Path) -> bool {
    let opened = File::open(path).ok().and_then(|file| Input::reader("", file).open(None, &Budget::of(0)).ok());
    opened.is_some_and(|mut opened| opened.starts_with_markup().unwrap_or(false))
}

/// Writes a file that depends on the others being in their places.
pub(super) type Late<'a> = Box<dyn FnOnce() -> Result<Option<Passed>> + 'a>;

/// The whole outputs of a run, which take their places together at its end.
#[derive(Default)]
pub(super) struct Waiting(Vec<Passed>);

impl Waiting {
    /// The first few keep their descriptors, and so have no name that SIGKILL could leave behind.
    const MOST_OPEN: usize = 4;

    pub(super) fn push(&mut self, passed: Option<Passed>) -> Result<()> {
        let Some(mut passed) = passed else { return Ok(()) };
        if self.0.len() >= Self::MOST_OPEN {
            passed.file = passed.file.closed()?;
        }
        self.0.push(passed);
        Ok(())
    }

    /// For the main output. A file that says how far a run has come must never be in its place before that.
    pub(super) fn put_first(&mut self, passed: Option<Passed>) {
        self.0.splice(..0, passed);
    }

    /// Puts them in their places, in order. `last` may add a file that can be written only after that.
    pub(super) fn commit(self, last: Option<Late>, report: &Report) -> Result<()> {
        let mut transaction = match (self.0.len(), &last) {
            (0, None) => return Ok(()),
            (1, None) => Transaction::of_one_file(),
            _ => Transaction::begin(),
        };
        let mut messages = Vec::new();
        for passed in self.0 {
            messages.extend(passed.install(&mut transaction)?);
        }
        if let Some(last) = last
            && let Some(passed) = last()?
        {
            messages.extend(passed.install(&mut transaction)?);
        }
        transaction.commit();
        for message in &messages {
            report.warn(message);
        }
        Ok(())
    }
}

impl Passed {
    /// Returns what to tell the user, if the old file is kept.
    fn install(self, transaction: &mut Transaction) -> Result<Option<String>> {
        let mut message = None;
        if let Some(reason) = self.reason_to_keep {
            let backup = transaction.back_up(self.file.target())?;
            message = Some(format!("{reason}, which stays as {}", printable(&backup.to_string_lossy())));
        }
        for journal in &self.journals {
            transaction.remove(journal)?;
        }
        transaction.install(self.file)?;
        Ok(message)
    }
}
