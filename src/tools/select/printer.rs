//! Writes one match after another.

use crate::base::error::Result;
use crate::base::escape::{Position, escape_checked};
use crate::io::SpillBuffer;
use crate::sax::{Preface, Sink, Writer};

pub(super) struct Printer<'a, 'o> {
    pub(super) writer: Writer<'a, 'o>,
    pub(super) separator: u8,
    pub(super) wrap: Option<&'a str>,
    /// The declaration for the prefix of the wrapper's name.
    pub(super) wrapper_declaration: Vec<u8>,
    pub(super) is_opened: bool,
    /// For markup that leaves its DOCTYPE behind.
    pub(super) preface: Option<Preface>,
    pub(super) escaped: Vec<u8>,
    /// Under `-H`: the name of the input and a colon.
    pub(super) prefix: Vec<u8>,
    /// Under `--line-number`: the lines of the matches that are still to begin, from this offset on.
    pub(super) lines: Option<(SpillBuffer, u64)>,
}

impl Printer<'_, '_> {
    pub(super) fn open_wrapper(&mut self) -> Result<()> {
        match self.wrap.filter(|_| !std::mem::replace(&mut self.is_opened, true)) {
            Some(name) => {
                if let Some(preface) = &mut self.preface {
                    preface.begin(self.writer.output);
                }
                self.writer.output.write_all(&[b"<", name.as_bytes(), &self.wrapper_declaration, b">\n"])
            }
            None => Ok(()),
        }
    }

    #[inline]
    pub(super) fn value(&mut self, piece: &[u8]) -> Result<()> {
        if self.wrap.is_none() {
            return self.writer.put(piece);
        }
        self.escaped.clear();
        escape_checked(piece, Position::Text, &mut self.escaped);
        self.writer.put(&self.escaped)
    }

    #[inline]
    pub(super) fn begin_match(&mut self) -> Result<()> {
        if !self.prefix.is_empty() {
            self.writer.put(&self.prefix)?;
        }
        let Some((lines, at)) = &mut self.lines else { return Ok(()) };
        let mut line = [0; 8];
        lines.read_at(*at, &mut line)?;
        *at += 8;
        if *at == lines.len() {
            lines.clear();
            *at = 0;
        }
        self.writer.put(itoa::Buffer::new().format(u64::from_le_bytes(line)).as_bytes())?;
        self.writer.put(b":")
    }

    /// Comes once for each `begin_match`, in the same order.
    #[inline]
    pub(super) fn note_line(&mut self, line: impl FnOnce() -> u64) -> Result<()> {
        match self.lines.as_mut() {
            Some((lines, _)) => lines.append(&line().to_le_bytes()),
            None => Ok(()),
        }
    }

    /// Writes all of an element that has begun as a match.
    pub(super) fn element(&mut self, parts: &[&[u8]], needs_preface: bool) -> Result<()> {
        let is_alone = self.wrap.is_none();
        if is_alone && let Some(preface) = &mut self.preface {
            preface.begin(self.writer.output);
        }
        if needs_preface {
            self.write_preface()?;
        }
        for part in parts {
            self.writer.put(part)?;
        }
        self.end_match()?;
        if is_alone && let Some(preface) = &mut self.preface {
            preface.end(self.writer.output)?;
        }
        Ok(())
    }

    #[cold]
    pub(super) fn write_preface(&mut self) -> Result<()> {
        if let Some(preface) = &mut self.preface {
            preface.write(self.writer.output)?;
        }
        Ok(())
    }

    #[inline]
    pub(super) fn end_match(&mut self) -> Result<()> {
        self.writer.put(&[self.separator])
    }
}
