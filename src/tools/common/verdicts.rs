//! Gives each input of a checker its own verdict.

use crate::base::error::{Error, ErrorKind, Result, printable};
use crate::base::report::{Report, counted};
use crate::io::{Input, Output};

/// How verdicts are worded, and written when there are several inputs.
pub(in crate::tools) struct Verdicts {
    pub(in crate::tools) words: [&'static str; 2],
    pub(in crate::tools) as_json: bool,
    /// The output is taken by something else.
    pub(in crate::tools) as_warnings: bool,
}

/// A checker's result, with a fault of the input as a warning and a negative verdict.
pub(in crate::tools) fn verdict_of(result: Result<()>, report: &Report) -> Result<bool> {
    match result {
        Err(fault) if fault.kind() == ErrorKind::Malformed => {
            report.warn(fault.to_string());
            Ok(false)
        }
        other => other.map(|()| true),
    }
}

/// The reader of a report may go away without changing the verdict.
pub(in crate::tools) fn write_line(line: &str, output: &mut Output) -> Result<()> {
    match output.write_all(&[line.as_bytes(), b"\n"]) {
        Err(error) if error.kind() == ErrorKind::ClosedPipe => Ok(()),
        other => other,
    }
}

impl Verdicts {
    pub(in crate::tools) fn plain(positive: &'static str, negative: &'static str) -> Self {
        Self { words: [positive, negative], as_json: false, as_warnings: false }
    }

    /// Whether all pass. Trouble with one input does not keep the others from their verdicts.
    pub(in crate::tools) fn each(
        &self,
        inputs: Vec<Input>,
        output: &mut Output,
        report: &Report,
        mut check: impl FnMut(Input, &mut Output) -> Result<bool>,
    ) -> Result<bool> {
        let (is_single, mut all_pass, mut unchecked) = (inputs.len() == 1, true, 0);
        for input in inputs {
            let (file, result) = (input.name().to_owned(), check(input, output));
            let verdict = match result {
                Ok(passes) if !is_single => self.words[usize::from(!passes)],
                Err(ref trouble) if !is_single && trouble.kind() != ErrorKind::ClosedPipe => {
                    report.warn(trouble.to_string());
                    unchecked += 1;
                    "not checked"
                }
                _ => return result,
            };
            all_pass &= verdict == self.words[0];
            match (self.as_warnings, self.as_json) {
                (true, _) => report.warn(format!("{file}: {verdict}")),
                (_, true) => write_line(&serde_json::json!({"file": file, "verdict": verdict}).to_string(), output)?,
                _ => write_line(&format!("{}: {verdict}", printable(&file)), output)?,
            }
        }
        if unchecked > 0 {
            Err(Error::new(ErrorKind::Io, format!("{} could not be checked", counted(unchecked, "input"))))
        } else {
            Ok(all_pass)
        }
    }
}
