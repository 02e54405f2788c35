//! Writes one match after another.

use crate::base::error::Result;
use crate::base::escape::{Position, escape_checked};
use crate::sax::{Preface, Sink, Writer};

pub(super) struct Printer<'a, 'o> {
    pub(super) writer: Writer<'a, 'o>,
    pub(super) separator: u8,
    pub(super) wrap: Option<&'a str>,
    pub(super) is_opened: bool,
    /// For markup that leaves its DOCTYPE behind.
    pub(super) preface: Option<Preface>,
    pub(super) escaped: Vec<u8>,
    /// Under `-H`: the name of the input and a colon.
    pub(super) prefix: Vec<u8>,
}

impl Printer<'_, '_> {
    pub(super) fn open_wrapper(&mut self) -> Result<()> {
        match self.wrap.filter(|_| !std::mem::replace(&mut self.is_opened, true)) {
            Some(name) => {
                self.preface.iter_mut().for_each(|preface| preface.begin(self.writer.output));
                self.writer.output.write_all(&[b"<", name.as_bytes(), b">\n"])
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
        if self.prefix.is_empty() { Ok(()) } else { self.writer.put(&self.prefix) }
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
