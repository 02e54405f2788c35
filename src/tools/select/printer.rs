//! Writes one match after another.

use crate::base::error::Result;
use crate::base::escape::{Position, escape_checked};
use crate::io::SpillBuffer;
use crate::sax::{Preface, Sink, Writer};

pub(super) struct Printer<'a, 'o> {
    pub(super) writer: Writer<'a, 'o>,
    pub(super) separator: u8,
    pub(super) wrap: Option<&'a str>,
    /// That of the prefix of its name.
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
                self.preface.iter_mut().for_each(|preface| preface.begin(self.writer.output));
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
        self.lines.as_mut().map_or(Ok(()), |(lines, _)| lines.append(&line().to_le_bytes()))
    }

    /// Writes all of an element that has begun as a match.
    pub(super) fn element(&mut self, parts: &[&[u8]], needs_preface: bool) -> Result<()> {
        let is_alone = self.wrap.is_none();
        self.preface.iter_mut().filter(|_| is_alone).for_each(|preface| preface.begin(self.writer.output));
        if needs_preface {
            self.write_preface()?;
        }
        parts.iter().try_for_each(|part| self.writer.put(part))?;
        self.end_match()?;
        self.preface.iter_mut().filter(|_| is_alone).try_for_each(|preface| preface.end(self.writer.output))
    }

    #[cold]
    pub(super) fn write_preface(&mut self) -> Result<()> {
        self.preface.iter_mut().try_for_each(|preface| preface.write(self.writer.output))
    }

    #[inline]
    pub(super) fn end_match(&mut self) -> Result<()> {
        self.writer.put(&[self.separator])
    }
}
