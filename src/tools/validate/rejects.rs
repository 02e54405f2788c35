//! Writes the records that are set aside, under copies of their prolog and their ancestors.

use crate::base::error::Result;
use crate::io::{Output, SpillBuffer};

struct Ancestor {
    tag: Vec<u8>,
    name: String,
    is_written: bool,
}

pub(super) struct Rejects<'a, 'o> {
    output: &'a mut Output<'o>,
    ancestors: Vec<Ancestor>,
}

impl<'a, 'o> Rejects<'a, 'o> {
    pub(super) fn new(output: &'a mut Output<'o>) -> Self {
        Self { output, ancestors: Vec::new() }
    }

    /// Takes a declaration or a DOCTYPE. The output drops one that gets no element.
    pub(super) fn prolog(&mut self, raw: &[u8]) -> Result<()> {
        self.output.write_all(&[raw, b"\n"])
    }

    /// Takes the comments and instructions around a top-level record.
    pub(super) fn add_remarks(&mut self, remarks: &mut SpillBuffer) -> Result<()> {
        remarks.drain(|bytes| self.output.write(bytes))
    }

    pub(super) fn open(&mut self, tag: &[u8], name: &str) -> Result<()> {
        let tag = tag.strip_suffix(b"/>").map_or(tag.to_vec(), |start| [start, b">"].concat());
        self.ancestors.push(Ancestor { tag, name: name.into(), is_written: false });
        // So that the file is a document even if it gets no record.
        if self.ancestors.len() == 1 { self.write_ancestors() } else { Ok(()) }
    }

    pub(super) fn close(&mut self) -> Result<()> {
        match self.ancestors.pop().filter(|ancestor| ancestor.is_written) {
            Some(Ancestor { name, .. }) => self.output.write_all(&[b"</", name.as_bytes(), b">\n"]),
            None => Ok(()),
        }
    }

    /// For an input that is left early.
    pub(super) fn close_all(&mut self) -> Result<()> {
        for _ in 0..self.ancestors.len() {
            self.close()?;
        }
        Ok(())
    }

    fn write_ancestors(&mut self) -> Result<()> {
        let written = self.ancestors.partition_point(|ancestor| ancestor.is_written);
        for ancestor in &mut self.ancestors[written..] {
            ancestor.is_written = true;
            self.output.write_all(&[&ancestor.tag, b"\n"])?;
        }
        Ok(())
    }

    pub(super) fn add(&mut self, record: &mut SpillBuffer) -> Result<()> {
        self.write_ancestors()?;
        record.drain(|bytes| self.output.write(bytes))?;
        self.output.write(b"\n")
    }
}
