//! The output from the first place on where a new record may still go.

use crate::base::error::Result;
use crate::io::{Budget, SpillBuffer};
use crate::sax::Sink;
use crate::tools::patch::host::Pen;

/// Stands where a record was left out between two texts that must not combine. No XML has this byte.
const CUT: u8 = 0;

pub(super) struct Held<'a, 'o> {
    pub(super) pen: Pen<'a, 'o>,
    /// Without any, all goes to the pen at once.
    bytes: Option<SpillBuffer>,
    /// The offsets in the output of the start of `bytes`, and of the first of them that the pen has not had.
    start: u64,
    released: u64,
    last_byte: u8,
    has_cuts: bool,
    budget: Budget,
}

impl Sink for Held<'_, '_> {
    #[inline]
    fn put(&mut self, more: &[u8]) -> Result<()> {
        let Some(bytes) = &mut self.bytes else { return self.pen.put(more) };
        self.last_byte = more.last().copied().unwrap_or(self.last_byte);
        bytes.append(more)
    }
}

impl<'a, 'o> Held<'a, 'o> {
    pub(super) fn new(pen: Pen<'a, 'o>, holds: bool, budget: Budget) -> Self {
        let bytes = holds.then(|| SpillBuffer::new(budget.clone()));
        Self { pen, bytes, start: 0, released: 0, last_byte: 0, has_cuts: false, budget }
    }

    /// The offset of the next byte.
    #[inline]
    pub(super) fn offset(&self) -> u64 {
        self.start + self.bytes.as_ref().map_or(0, SpillBuffer::len)
    }

    pub(super) fn is_begun(&self) -> bool {
        self.offset() > 0 || self.pen.is_begun()
    }

    /// Notes that something is left out here.
    pub(super) fn cut(&mut self) -> Result<()> {
        if self.bytes.is_none() {
            return self.pen.cut();
        }
        if matches!(self.last_byte, b']' | b'\r') {
            self.has_cuts = true;
            self.put(&[CUT])?;
        }
        Ok(())
    }

    /// Gives the pen all before this offset.
    pub(super) fn release(&mut self, offset: u64) -> Result<()> {
        let Some(bytes) = &mut self.bytes else { return Ok(()) };
        let offset = offset.max(self.released);
        bytes.copy(self.released - self.start..offset - self.start, |piece| {
            if !self.has_cuts {
                return self.pen.put(piece);
            }
            for (index, part) in piece.split(|&byte| byte == CUT).enumerate() {
                if index > 0 {
                    self.pen.cut()?;
                }
                self.pen.put(part)?;
            }
            Ok(())
        })?;
        self.released = offset;
        // The rest moves to the front only when it is the smaller half, so that no byte is moved often.
        let gone = offset - self.start;
        if gone == bytes.len() {
            bytes.clear();
            self.start = offset;
        } else if 2 * gone >= bytes.len() {
            let mut rest = SpillBuffer::new(self.budget.clone());
            bytes.copy(gone..bytes.len(), |piece| rest.append(piece))?;
            *bytes = rest;
            self.start = offset;
        }
        Ok(())
    }

    /// Leaves out the next bytes.
    pub(super) fn skip(&mut self, length: u64) {
        self.released += length;
    }
}
