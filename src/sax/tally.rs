//! What `--time` has found in the records of one input.

use crate::base::error::printable;
use crate::base::report::{Examples, Report, counted};
use crate::value::date::Instant;

#[derive(Default)]
pub(super) struct Tally {
    records: u64,
    untimed: u64,
    unreadable: Examples,
    unknown_zones: Examples,
}

impl Tally {
    /// Counts a record, and returns its time if the text is one.
    pub(super) fn read(&mut self, text: &[u8]) -> Option<i128> {
        self.records += 1;
        let instant = Instant::parse(text);
        self.untimed += u64::from(instant.is_none());
        match instant {
            None if !text.trim_ascii().is_empty() => self.unreadable.add(text),
            Some(instant) if instant.has_unknown_zone => self.unknown_zones.add(text),
            _ => {}
        }
        instant.map(|instant| instant.nanoseconds)
    }

    pub(super) fn join(&mut self, later: Self) {
        self.records += later.records;
        self.untimed += later.untimed;
        self.unreadable.join(later.unreadable);
        self.unknown_zones.join(later.unknown_zones);
    }

    /// `record` is the name of the records, if the input should have some.
    pub(super) fn report(&self, file: &str, record: Option<&str>, report: &Report) {
        let warn = |what: String| report.warn(format!("{}: {what}", printable(file)));
        if let Some(name) = record.filter(|_| self.records == 0) {
            warn(format!("--time found no <{name}>, so nothing was left out"));
        }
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
