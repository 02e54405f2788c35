//! What `--time` has found in the records of one input.

use super::time_range::TimePath;
use crate::base::error::{Error, Result, printable, shown};
use crate::base::report::{Examples, Report, counted};
use crate::value::date::Instant;

#[derive(Default)]
pub(super) struct Tally {
    untimed: u64,
    unreadable: Examples,
    unknown_zones: Examples,
}

impl Tally {
    /// The time of a record. Only `--lenient` lets one pass without, and counts it.
    pub(super) fn read(&mut self, text: &[u8], path: &TimePath, is_lenient: bool) -> Result<Option<i128>> {
        let instant = Instant::parse_local(text);
        let (cause, remedy) = match instant {
            Some(instant) if !instant.has_unknown_zone => return Ok(Some(instant.nanoseconds)),
            Some(_) => {
                self.unknown_zones.add(text);
                (format!("\"{}\" has an unknown or ambiguous time zone", shown(text)), "--lenient takes it for UTC")
            }
            None if text.trim_ascii().is_empty() => ("this record has no time".into(), "--lenient keeps such records"),
            None => {
                self.unreadable.add(text);
                let remedy = "give its pattern, as in e/instant(@t, \"%m/%d/%Y\"), or --lenient keeps such records";
                (format!("\"{}\" is not a time", shown(text)), remedy)
            }
        };
        if !is_lenient {
            return Err(Error::usage(format!("--time {}: {cause}", path.written)).with_remedy(remedy));
        }
        self.untimed += u64::from(instant.is_none());
        Ok(instant.map(|instant| instant.nanoseconds))
    }

    pub(super) fn join(&mut self, later: Self) {
        self.untimed += later.untimed;
        self.unreadable.join(later.unreadable);
        self.unknown_zones.join(later.unknown_zones);
    }

    pub(super) fn report(&self, file: &str, report: &Report) {
        let warn = |what: String| report.warn(format!("{}: {what}", printable(file)));
        if self.untimed > 0 {
            let example = self.unreadable.summary("time").map(|(_, example)| format!(", such as {example}"));
            warn(format!(
                "kept {} without a readable time{}",
                counted(self.untimed, "record"),
                example.unwrap_or_default()
            ));
        }
        if let Some((times, example)) = self.unknown_zones.summary("time") {
            warn(format!("took {times} with an unknown or ambiguous time zone for UTC, such as {example}"));
        }
    }
}
