//! The one gate through which `-o` and `-i` replace a file.
//!
//! A file that the run has read stays as `FILE.~N~` unless losing it is proved harmless. The checks that hold for
//! the library's files too, against archives and concurrent changes, are in `io::replace`.

use super::format::{self, FileFormat};
use crate::base::error::{Error, ErrorKind, Result, printable};
use crate::base::report::Report;
use crate::io::watch::Watch;
use crate::io::writers::writer_of;
use crate::io::{Budget, Input, Opening, Output, is_foreign_database, journal_of};
use std::fs::File;
use std::path::{Path, PathBuf};

/// Suffixes that promise a format which is no text.
const BINARY_FORMATS: [&str; 13] =
    ["parquet", "arrow", "sqlite", "zip", "xlsx", "docx", "pptx", "ods", "odt", "epub", "7z", "tar", "tgz"];

/// What is known of a run when its output is complete.
pub(super) struct Run {
    /// The tool rewrites documents, and the file was its first input, read whole.
    pub(super) is_rewrite: bool,
    /// It was to read documents, and met none.
    pub(super) has_empty_input: bool,
    /// An input was a pipe, so it may have come from the file.
    pub(super) reads_pipe: bool,
}

/// Stands before a file from the start of a run.
pub(super) struct Gate {
    pub(super) path: PathBuf,
    watch: Watch,
    earlier_warnings: u64,
}

/// Refuses a name after `-o` that promises another format than `written`, which the tool is about to write.
pub(super) fn check_name(path: &Path, written: Option<FileFormat>) -> Result<()> {
    let promised = FileFormat::of_name(path);
    let Some(suffix) = promised.map(|format| format.name().into()).or_else(|| format::suffix(path)) else {
        return Ok(());
    };
    if !BINARY_FORMATS.contains(&suffix.as_str()) || (promised.is_some() && written == promised) {
        return Ok(());
    }
    let remedy = match promised {
        Some(FileFormat::Parquet) => "xtable writes Parquet",
        Some(FileFormat::Sqlite) => "xshred writes SQLite",
        _ => "name another file",
    };
    Err(Error::usage(format!("-o {}: this command does not write .{suffix} files; {remedy}", path.display())))
}

impl Gate {
    /// Must come before the run reads anything.
    pub(super) fn before(path: PathBuf, report: &Report) -> Self {
        Self { watch: Watch::on(&path), path, earlier_warnings: report.warnings() }
    }

    /// Completes the output, and says so if the old file is kept.
    pub(super) fn pass(self, output: Output, run: &Run, report: &Report) -> Result<()> {
        let mut reason = None;
        let backup = output.finish_with_backup(|opening| {
            reason = self.reason_to_keep(run, opening, report.warnings() > self.earlier_warnings)?;
            Ok(reason.is_some())
        })?;
        if let Some((backup, reason)) = backup.zip(reason) {
            report.warn(format!("{reason}, which stays as {}", printable(&backup.to_string_lossy())));
        }
        Ok(())
    }

    fn reason_to_keep(&self, run: &Run, opening: Opening, has_warned: bool) -> Result<Option<String>> {
        const LACKS: &str = "the output lacks some of the input that it replaced";
        const MAY_LACK: &str = "the output may lack some of the file that it replaced";
        if !self.path.metadata().is_ok_and(|old| old.len() > 0) {
            return Ok(None);
        }
        if let Some(journal) = journal_of(&self.path) {
            let cause =
                format!("{} shows that the database is in use; close it, or write another file", journal.display());
            return Err(Error::new(ErrorKind::Io, format!("cannot write {}: {cause}", self.path.display())));
        }
        if is_foreign_database(&self.path) {
            return Ok(Some("the output replaced a database with other content".into()));
        }
        let is_xml = opening == Opening::Element;
        if !self.watch.was_read() {
            let reason = if run.has_empty_input {
                Some("the input was empty, unlike the file that the output replaced")
            } else {
                // An earlier result of the same command is no loss, and would pile up.
                (run.reads_pipe && (has_warned || !is_xml) && holds_xml(&self.path)).then_some(MAY_LACK)
            };
            return Ok(reason.map(Into::into));
        }
        Ok(match writer_of(&self.path) {
            Some(writer) if writer.appends => {
                let (path, process) = (self.path.display(), writer.process);
                let cause = format!("process {process} has it open to append, and would go on with a deleted file");
                return Err(Error::new(ErrorKind::Io, format!("cannot write {path}: {cause}; write another file")));
            }
            Some(writer) => Some(format!("process {} may still write to the file that was replaced", writer.process)),
            None if !run.is_rewrite || !is_xml => Some(LACKS.into()),
            None => has_warned.then(|| MAY_LACK.into()),
        })
    }
}

fn holds_xml(path: &Path) -> bool {
    let opened = File::open(path).ok().and_then(|file| Input::reader("", file).open(None, &Budget::of(0)).ok());
    opened.is_some_and(|mut opened| opened.starts_with_markup().unwrap_or(false))
}
