//! Writes the differences.

use super::outline::differences;
use super::summary::Notes;
use crate::base::error::Result;
use crate::base::escape::push_element;
use crate::base::report::Report;
use crate::io::{Output, SpillReader};
use crate::table::json;
use crate::table::rows::push_tsv;

/// How differences are written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// A line of `+`, `-` or `~` and the keys.
    #[default]
    Tsv,
    /// An element with the keys, the paths that differ, and the records.
    Xml,
    /// The same as a line of JSON.
    JsonLines,
}

/// One side's record, whose `length` bytes come next in `bytes`.
pub(super) struct Version<'r, 'b> {
    pub(super) notes: Vec<u8>,
    pub(super) length: u64,
    pub(super) bytes: &'r mut SpillReader<'b>,
}

/// The sign and the name of each kind of difference.
pub(super) const KINDS: [(u8, &str); 3] = [(b'+', "added"), (b'-', "removed"), (b'~', "changed")];

pub(super) struct Printer<'a, 'o> {
    format: Format,
    output: &'a mut Output<'o>,
    counts: [u64; KINDS.len()],
    line: Vec<u8>,
}

fn push_json_array<'v>(name: &str, values: impl Iterator<Item = Option<&'v [u8]>>, line: &mut Vec<u8>) {
    line.extend_from_slice(format!(",\"{name}\":[").as_bytes());
    for (index, value) in values.enumerate() {
        line.extend((index > 0).then_some(b','));
        match value {
            Some(text) => json::push_string(text, line),
            None => line.extend_from_slice(b"null"),
        }
    }
    line.push(b']');
}

impl<'a, 'o> Printer<'a, 'o> {
    pub(super) fn begin(format: Format, output: &'a mut Output<'o>) -> Result<Self> {
        output.write(if format == Format::Xml { b"<diff>\n" } else { b"" })?;
        Ok(Self { format, output, counts: Default::default(), line: Vec::new() })
    }

    /// `kept` counts the records of the same key that have not changed.
    pub(super) fn difference(&mut self, old: Option<Version>, new: Option<Version>, kept: u64) -> Result<()> {
        let [old_notes, new_notes] =
            [old.as_ref().map(|old| Notes::read(&old.notes)), new.as_ref().map(|new| Notes::read(&new.notes))];
        let (kind, values, paths) = match (old_notes, new_notes) {
            (None, None) => return Ok(()),
            (None, Some(new)) => (0, new.values, Vec::new()),
            (Some(old), None) => (1, old.values, Vec::new()),
            (Some(old), Some(new)) => (2, new.values, differences(old.outline, new.outline)),
        };
        let ((sign, name), line) = (KINDS[kind], &mut self.line);
        self.counts[kind] += 1;
        line.clear();
        match self.format {
            Format::Tsv => {
                line.push(sign);
                for value in values {
                    line.push(b'\t');
                    push_tsv(value.unwrap_or_default(), line);
                }
                self.output.write_all(&[line, b"\n"])
            }
            Format::Xml => {
                values.into_iter().try_for_each(|value| push_element("key", value.unwrap_or_default(), line))?;
                paths.into_iter().try_for_each(|path| push_element("path", path, line))?;
                // Without this, xpatch could not tell a further record of a key from one that is there already.
                let kept = if kept > 0 && old.is_none() { format!(" kept=\"{kept}\"") } else { String::new() };
                self.output.write_all(&[b"<", name.as_bytes(), kept.as_bytes(), b">", line])?;
                self.record(b"old", old).and_then(|()| self.record(b"new", new))?;
                self.output.write_all(&[b"</", name.as_bytes(), b">\n"])
            }
            Format::JsonLines => {
                push_json_array("key", values.into_iter(), line);
                push_json_array("paths", paths.into_iter().map(Some), line);
                self.output.write_all(&[b"{\"change\":\"", name.as_bytes(), b"\"", line])?;
                self.record(b"old", old).and_then(|()| self.record(b"new", new))?;
                self.output.write(b"}\n")
            }
        }
    }

    fn record(&mut self, side: &[u8], version: Option<Version>) -> Result<()> {
        let (output, line) = (&mut *self.output, &mut self.line);
        match (version, self.format) {
            (None, Format::Xml) => Ok(()),
            (None, _) => output.write_all(&[b",\"", side, b"\":null"]),
            (Some(Version { length, bytes, .. }), Format::Xml) => {
                output.write_all(&[b"<", side, b">"])?;
                bytes.copy(length, |piece| output.write(piece))?;
                output.write_all(&[b"</", side, b">"])
            }
            (Some(Version { length, bytes, .. }), _) => {
                output.write_all(&[b",\"", side, b"\":\""])?;
                bytes.copy(length, |piece| {
                    line.clear();
                    json::push_escaped(piece, line);
                    output.write(line)
                })?;
                output.write(b"\"")
            }
        }
    }

    /// Returns the number of differences.
    pub(super) fn finish(self, report: &Report) -> Result<u64> {
        KINDS.iter().zip(self.counts).for_each(|((_, name), count)| report.add(name, count));
        self.output.write(if self.format == Format::Xml { b"</diff>\n" } else { b"" })?;
        Ok(self.counts.iter().sum())
    }
}
