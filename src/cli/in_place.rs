//! `-i`: gives each file its own result. The files are replaced together, when all results are whole.

use super::description::Writes;
use super::gate::{Guard, Role};
use super::invocation::{Invocation, Main};
use crate::base::error::{Error, ErrorKind, Result, printable};
use crate::base::shared_hints::SharedHints;
use crate::io::{Input, Output, Spelling};
use crate::sax::{Documents, Settings, each_document};
use foldhash::HashSet;
use std::path::{Path, PathBuf};

/// Runs a tool on each file by itself, and says whether every verdict is positive.
///
/// A file whose verdict is not stays as it was.
pub(super) fn edit_each(whole: &Invocation, main: Main) -> Result<bool> {
    let mut verdict = true;
    let files = whole.files_to_edit()?;
    let hints = (files.len() > 1).then(SharedHints::default);
    for path in files {
        let edited = whole.rewrite(&path, |_, output, settings| {
            let mut invocation = whole.for_one_file(path.clone(), settings.clone());
            invocation.settings.report.shared_hints.clone_from(&hints);
            std::mem::swap(&mut invocation.output, output);
            let result = main(&mut invocation);
            std::mem::swap(&mut invocation.output, output);
            result
        });
        match edited {
            Ok(is_positive) => verdict &= is_positive,
            Err(error) => whole.settings.pass_over(error)?,
        }
    }
    if let Some(hints) = hints {
        hints.report(&whole.settings.report);
    }
    Ok(verdict)
}

impl Invocation {
    /// The files that `-i` edits: the operands and the members of directories, each once.
    pub fn files_to_edit(&self) -> Result<Vec<PathBuf>> {
        if self.operands()?.iter().any(|file| file.as_os_str() == "-") {
            return Err(Error::usage("-i needs files, and cannot edit standard input"));
        }
        let mut settings = self.settings.clone();
        // The progress is that of the edits.
        settings.report = settings.report.without_progress();
        let mut lister = Lister { settings: &settings, files: Vec::new(), seen: HashSet::default() };
        each_document(self.inputs()?, &settings, &mut lister)?;
        Ok(lister.files)
    }

    /// Has `edit` write the new content of one of those files, and returns its verdict.
    ///
    /// If that is positive, the file is replaced at the end of the run. Until then it can be read as it was.
    pub fn rewrite(
        &self,
        path: &Path,
        edit: impl FnOnce(Input, &mut Output<'static>, &Settings) -> Result<bool>,
    ) -> Result<bool> {
        // The canonical form is UTF-8 with LF, and has no references, whatever the file had.
        let is_canonical = self.facts.is_canonical;
        let mut settings = self.settings.clone();
        settings.keeps_spelling = !is_canonical;
        settings.keep_going = false;
        let mut budget = settings.budget();
        budget.report = budget.report.without_progress();
        let charset = settings.charset()?;
        let spelling = if is_canonical { Spelling::Canonical } else { Spelling::Own(charset.as_ref()) };
        let guard = Guard::before("-i", path, Role::InPlace, Writes::AnyText, &settings)?;
        let mut output = Output::in_place_of(path, spelling, &budget)?;
        let mut input = Input::file(path);
        input.length = path.metadata().ok().map(|file| file.len());
        if !edit(input, &mut output, &settings)? {
            return Ok(false);
        }
        let passed = guard.pass(output, self.run(), &settings.report)?;
        self.outputs.waiting.borrow_mut().push(passed)?;
        Ok(true)
    }
}

struct Lister<'a> {
    settings: &'a Settings,
    files: Vec<PathBuf>,
    /// The same files without links in their paths, since a link and its target may both be among the inputs.
    seen: HashSet<PathBuf>,
}

impl Documents for Lister<'_> {
    fn read(&mut self, input: Input, _: bool) -> Result<bool> {
        match input.path().filter(|path| path.is_file()) {
            Some(path) => {
                if self.seen.insert(path.canonicalize().unwrap_or_else(|_| path.into())) {
                    self.files.push(path.into());
                }
            }
            None => {
                let what = if input.member().is_some() { "a member of an archive" } else { "what is no plain file" };
                let cause = format!("{}: -i cannot edit {what}", printable(input.name()));
                self.settings.pass_over(Error::new(ErrorKind::Io, cause))?;
            }
        }
        Ok(true)
    }

    fn trouble(&mut self, _: &str, error: Error, _: bool) -> Result<()> {
        self.settings.pass_over(error)
    }
}
