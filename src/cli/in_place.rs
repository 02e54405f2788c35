//! `-i`: runs a tool on each file by itself, with the output in that file's place.

use super::gate::Gate;
use super::invocation::{Invocation, Main};
use crate::base::error::{Error, ErrorKind, Result, printable};
use crate::io::{Input, Output, Spelling};
use crate::sax::{Documents, each_document};

struct Editor<'a> {
    whole: &'a Invocation,
    main: Main<'a>,
    verdict: bool,
}

/// Whether every verdict is positive. A file whose verdict is not stays as it was.
pub(super) fn edit_each(whole: &Invocation, main: Main) -> Result<bool> {
    if whole.operands()?.iter().any(|file| file.as_os_str() == "-") {
        return Err(Error::usage("-i needs files, and cannot edit standard input"));
    }
    let mut editor = Editor { whole, main, verdict: true };
    each_document(whole.inputs()?, &whole.settings, &mut editor).map(|()| editor.verdict)
}

impl Editor<'_> {
    fn edit(&self, input: Input) -> Result<bool> {
        let Some(path) = input.path().filter(|path| path.is_file()).map(ToOwned::to_owned) else {
            let what = if input.member().is_some() { "a member of an archive" } else { "what is no plain file" };
            return Err(Error::new(ErrorKind::Io, format!("{}: -i cannot edit {what}", printable(input.name()))));
        };
        drop(input);
        // The canonical form is UTF-8 with LF, and has no references, whatever the file had.
        let is_canonical = self.whole.facts.is_canonical;
        let mut settings = self.whole.settings.clone();
        settings.keeps_spelling = !is_canonical;
        settings.keep_going = false;
        let mut budget = settings.budget();
        budget.report = budget.report.without_progress();
        let charset = settings.charset()?;
        let spelling = if is_canonical { Spelling::Canonical } else { Spelling::Own(charset.as_ref()) };
        let gate = Some(Gate::before(path.clone(), &settings.report));
        let output = Output::in_place_of(&path, spelling, &budget)?;
        let operands = Ok(vec![path]).into();
        let mut invocation = Invocation { output, settings, operands, gate, ..self.whole.without_output() };
        Ok((self.main)(&mut invocation)? && invocation.finish().map(|()| true)?)
    }
}

impl Documents for Editor<'_> {
    fn read(&mut self, input: Input, is_only: bool) -> Result<bool> {
        match self.edit(input) {
            Ok(verdict) => self.verdict &= verdict,
            Err(error) => self.trouble("", error, is_only)?,
        }
        Ok(true)
    }

    fn trouble(&mut self, _: &str, error: Error, _: bool) -> Result<()> {
        self.whole.settings.pass_over(error)
    }
}
