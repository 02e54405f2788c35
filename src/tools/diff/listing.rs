//! What the lists of differences have in common, with keys and without.

use super::carried::{Doctype, Expanding, Unloader};
use super::meaning::{as_plain_text, push_as_xml};
use crate::base::error::Result;
use crate::base::report::Report;
use crate::io::Output;
use crate::sax::Settings;
use crate::table::json;

/// How differences are written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// A line of `+`, `-` or `~` and the keys.
    #[default]
    Tsv,
    /// An element with the keys, the paths that differ, and the records.
    Xml,
    /// What `Xml` has, as a line of JSON.
    JsonLines,
}

/// The version of the XML, as `docs/formats.md` describes it.
pub(in crate::tools) const VERSION: u64 = 2;

#[derive(Clone, Copy, PartialEq)]
pub(in crate::tools) enum Change {
    Added,
    Removed,
    Changed,
}

impl Change {
    pub(in crate::tools) const ALL: [Self; 3] = [Self::Added, Self::Removed, Self::Changed];

    pub(in crate::tools) fn name(self) -> &'static str {
        match self {
            Self::Added => "added",
            Self::Removed => "removed",
            Self::Changed => "changed",
        }
    }

    fn sign(self) -> u8 {
        match self {
            Self::Added => b'+',
            Self::Removed => b'-',
            Self::Changed => b'~',
        }
    }
}

pub(super) struct Listing<'a, 'o> {
    pub(super) format: Format,
    output: &'a mut Output<'o>,
    doctype: Doctype,
    unloader: Unloader,
    counts: [u64; Change::ALL.len()],
    scratch: Vec<u8>,
}

impl<'a, 'o> Listing<'a, 'o> {
    pub(super) fn begin(
        format: Format,
        doctype: Doctype,
        output: &'a mut Output<'o>,
        settings: &Settings,
    ) -> Result<Self> {
        if format == Format::Xml {
            if doctype.may_be_needed {
                output.leave_gap(&settings.budget().sequential());
            }
            output.write(format!("<diff version=\"{VERSION}\">\n").as_bytes())?;
        }
        Ok(Self { format, output, doctype, unloader: Unloader::default(), counts: [0; 3], scratch: Vec::new() })
    }

    /// Begins a difference. Only XML has the attributes.
    pub(super) fn open(&mut self, change: Change, attributes: &[u8]) -> Result<()> {
        self.counts[change as usize] += 1;
        let name = change.name().as_bytes();
        match self.format {
            Format::Tsv => self.output.write(&[change.sign()]),
            Format::Xml => self.output.write_all(&[b"<", name, attributes, b">"]),
            Format::JsonLines => self.output.write_all(&[b"{\"change\":\"", name, b"\""]),
        }
    }

    pub(super) fn close(&mut self, change: Change) -> Result<()> {
        match self.format {
            Format::Tsv => self.output.write(b"\n"),
            Format::Xml => self.output.write_all(&[b"</", change.name().as_bytes(), b">\n"]),
            Format::JsonLines => self.output.write(b"}\n"),
        }
    }

    /// Writes bytes that are in the format already.
    pub(super) fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.output.write(bytes)
    }

    /// Writes the version that is called `name`, whose content `fill` writes by the next two methods.
    pub(super) fn version(
        &mut self,
        name: &str,
        attributes: &[u8],
        fill: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        let name = name.as_bytes();
        match self.format {
            Format::Tsv => Ok(()),
            Format::Xml => {
                self.output.write_all(&[b"<", name, attributes, b">"])?;
                fill(self)?;
                self.output.write_all(&[self.unloader.finish()?, b"</", name, b">"])
            }
            Format::JsonLines => {
                self.output.write_all(&[b",\"", name, b"\":\""])?;
                fill(self)?;
                self.scratch.clear();
                json::push_escaped(self.unloader.finish()?, &mut self.scratch);
                self.output.write_all(&[&self.scratch, b"\""])
            }
        }
    }

    /// Writes a piece of carried markup.
    pub(super) fn markup(&mut self, piece: &[u8]) -> Result<()> {
        if self.format == Format::Xml {
            return self.output.write(self.unloader.push(piece, &mut self.doctype)?);
        }
        self.scratch.clear();
        json::push_escaped(self.unloader.push(piece, &mut Expanding)?, &mut self.scratch);
        self.output.write(&self.scratch)
    }

    /// Writes a piece of a value that `meaning` has decoded.
    pub(super) fn text(&mut self, piece: &[u8]) -> Result<()> {
        self.scratch.clear();
        if self.format != Format::Xml {
            json::push_escaped(&as_plain_text(piece), &mut self.scratch);
        } else if push_as_xml(piece, &mut self.scratch) {
            self.doctype.note_unknown();
        }
        self.output.write(&self.scratch)
    }

    /// Says that there is no version of this name.
    pub(super) fn no_version(&mut self, name: &str) -> Result<()> {
        if self.format == Format::JsonLines {
            self.output.write_all(&[b",\"", name.as_bytes(), b"\":null"])?;
        }
        Ok(())
    }

    /// Returns the number of differences.
    pub(super) fn finish(self, report: &Report) -> Result<u64> {
        for (change, count) in Change::ALL.into_iter().zip(self.counts) {
            report.add(change.name(), count);
        }
        if self.format == Format::Xml {
            self.output.write(b"</diff>\n")?;
            self.output.fill_gap(&self.doctype.markup())?;
        }
        Ok(self.counts.iter().sum())
    }
}
