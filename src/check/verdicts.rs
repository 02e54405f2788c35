//! Gives each input of a checker its own verdict.

use crate::base::error::{Error, ErrorKind, Result, printable};
use crate::base::report::{Report, counted};
use crate::io::{Input, Output};
use crate::sax::{Documents, FileJob, Part, Settings, each_document};

/// How verdicts are worded, and written when there are several inputs.
pub(crate) struct Verdicts {
    pub(crate) positive: &'static str,
    pub(crate) negative: &'static str,
    pub(crate) as_json: bool,
    /// The output is taken by something else.
    pub(crate) as_warnings: bool,
}

/// A checker's result, with a fault of the input as a warning and a negative verdict.
pub(crate) fn verdict_of(result: Result<()>, report: &Report) -> Result<bool> {
    match result {
        Ok(()) => Ok(true),
        Err(fault) if fault.kind() == ErrorKind::Malformed => {
            report.warn(fault.to_string());
            Ok(false)
        }
        Err(error) => Err(error),
    }
}

/// The reader of a report may go away without changing the verdict.
pub(crate) fn write_line(line: &str, output: &mut Output) -> Result<()> {
    match output.write_all(&[line.as_bytes(), b"\n"]) {
        Err(error) if error.kind() == ErrorKind::ClosedPipe => Ok(()),
        other => other,
    }
}

impl Verdicts {
    pub(crate) fn plain(positive: &'static str, negative: &'static str) -> Self {
        Self { positive, negative, as_json: false, as_warnings: false }
    }

    /// Whether all pass. Trouble with one input does not keep the others from their verdicts.
    /// `passes` lets other threads check files, of which only those that pass without a word count.
    pub(crate) fn each(
        &self,
        inputs: Vec<Input>,
        output: &mut Output,
        settings: &Settings,
        passes: Option<FileJob>,
        mut check: impl FnMut(Input, &mut Output) -> Result<bool>,
    ) -> Result<bool> {
        let mut judge = Judge {
            verdicts: self,
            output,
            report: &settings.report,
            passes,
            check: &mut check,
            all_pass: true,
            unchecked: 0,
        };
        each_document(inputs, settings, &mut judge)?;
        match judge.unchecked {
            0 => Ok(judge.all_pass),
            _ if settings.keep_going => Ok(false),
            unchecked => {
                Err(Error::new(ErrorKind::Io, format!("{} could not be checked", counted(unchecked, "input"))))
            }
        }
    }
}

struct Judge<'a, 'o> {
    verdicts: &'a Verdicts,
    output: &'a mut Output<'o>,
    report: &'a Report,
    passes: Option<FileJob>,
    check: &'a mut dyn FnMut(Input, &mut Output) -> Result<bool>,
    all_pass: bool,
    unchecked: u64,
}

impl Judge<'_, '_> {
    fn tell(&mut self, file: &str, verdict: &str) -> Result<()> {
        if self.verdicts.as_warnings {
            self.report.warn(format!("{file}: {verdict}"));
            Ok(())
        } else if self.verdicts.as_json {
            write_line(&serde_json::json!({"file": file, "verdict": verdict}).to_string(), self.output)
        } else {
            write_line(&format!("{}: {verdict}", printable(file)), self.output)
        }
    }
}

impl Documents for Judge<'_, '_> {
    fn read(&mut self, input: Input, is_only: bool) -> Result<bool> {
        let file = input.name().to_owned();
        match (self.check)(input, self.output) {
            Ok(passes) => {
                self.all_pass &= passes;
                if !is_only {
                    let verdict = if passes { self.verdicts.positive } else { self.verdicts.negative };
                    self.tell(&file, verdict)?;
                }
            }
            Err(error) => self.trouble(&file, error, is_only)?,
        }
        Ok(true)
    }

    fn trouble(&mut self, file: &str, error: Error, is_only: bool) -> Result<()> {
        if is_only || error.kind() == ErrorKind::ClosedPipe {
            return Err(error);
        }
        self.report.fail(error.to_string());
        self.unchecked += 1;
        self.tell(file, "not checked")
    }

    fn fork(&mut self) -> Option<FileJob> {
        self.passes.clone()
    }

    fn join(&mut self, _: Part, inputs: &[Input]) -> Result<bool> {
        for input in inputs {
            self.tell(input.name(), self.verdicts.positive)?;
        }
        Ok(true)
    }
}
