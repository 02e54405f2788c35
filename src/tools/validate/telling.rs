//! Tells the findings of one input, as messages or as JSON Lines.

use crate::base::error::{Result, shown};
use crate::base::report::{Report, counted};
use crate::check::Finding;
use crate::check::verdicts::write_line;
use crate::io::Output;
use serde_json::json;

/// The record that a finding lies in.
#[derive(Default)]
pub(super) struct RecordName {
    /// From 1.
    pub(super) number: u64,
    pub(super) keys: Vec<Option<Vec<u8>>>,
}

pub(super) struct Teller<'a, 'o> {
    file: String,
    json: Option<&'a mut Output<'o>>,
    report: &'a Report,
    pub(super) count: u64,
    /// No more are told.
    pub(super) limit: u64,
}

impl<'a, 'o> Teller<'a, 'o> {
    pub(super) fn new(file: &str, json: Option<&'a mut Output<'o>>, most: Option<u64>, report: &'a Report) -> Self {
        Self { file: file.into(), json, report, count: 0, limit: most.filter(|&most| most > 0).unwrap_or(u64::MAX) }
    }

    pub(super) fn tell(&mut self, finding: &Finding, record: Option<&RecordName>) -> Result<()> {
        let Finding { place, path, message, found, expected } = finding;
        self.count += 1;
        if self.count > self.limit {
            return Ok(());
        }
        let Some(output) = &mut self.json else {
            let mut line = place.as_ref().map_or(self.file.clone(), ToString::to_string);
            if let Some(RecordName { number, keys }) = record {
                let keys: Vec<_> = keys.iter().flatten().map(|key| shown(key)).collect();
                line += &if keys.is_empty() {
                    format!(": record {number}")
                } else {
                    format!(": record {number} ({})", keys.join(", "))
                };
            }
            self.report.warn(if path.is_empty() {
                format!("{line}: {message}")
            } else {
                format!("{line}: in {path}: {message}")
            });
            return Ok(());
        };
        let (file, line, column) = place
            .as_ref()
            .map_or((&self.file, None, None), |place| (&place.file, Some(place.line), Some(place.column)));
        let mut object = json!({"file": file, "line": line, "column": column, "path": path, "message": message, "found": found, "expected": expected});
        if let Some(RecordName { number, keys }) = record {
            object["record"] = json!(number);
            object["key"] = keys.iter().map(|key| key.as_deref().map(String::from_utf8_lossy)).collect();
        }
        write_line(&object.to_string(), output)
    }

    /// Returns whether there was nothing to tell.
    pub(super) fn finish(self) -> bool {
        if self.count >= self.limit {
            self.report.warn(format!(
                "{}: stopped after {}, as --max-errors asks",
                self.file,
                counted(self.limit, "error")
            ));
        }
        self.report.add("errors", self.count);
        self.count == 0
    }
}
