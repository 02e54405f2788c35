//! The finished children of all open elements. Only those of an element that needs new tags come back from disk.

use crate::base::error::{Error, Result};
use crate::check::model::Symbol;
use crate::io::{Budget, SpillBuffer};
use byteorder::{ByteOrder, LittleEndian};

/// An element or a text, with the numbers of its first event and of the one after its last.
pub(super) struct Child {
    pub(super) symbol: Symbol,
    pub(super) start: u64,
    pub(super) end: u64,
}

const RECORD: u64 = 24;

pub(super) struct Children(SpillBuffer);

impl Children {
    pub(super) fn new(budget: Budget) -> Self {
        Self(SpillBuffer::new(budget))
    }

    pub(super) fn len(&self) -> u64 {
        self.0.len() / RECORD
    }

    pub(super) fn push(&mut self, child: Child) -> Result<()> {
        let mut bytes = [0; RECORD as usize];
        LittleEndian::write_u64_into(&[child.symbol.into(), child.start, child.end], &mut bytes);
        self.0.append(&bytes)
    }

    pub(super) fn truncate(&mut self, length: u64) {
        self.0.truncate(length * RECORD);
    }

    /// Those from `first` on, if they fit in `limit` bytes.
    pub(super) fn load(&self, first: u64, limit: usize) -> Result<Vec<Child>> {
        if 20 * (self.len() - first) > limit as u64 {
            return Err(Error::over_budget("the list of children of an element that needs new tags"));
        }
        let mut reader = self.0.reader(first * RECORD..self.0.len());
        let child = |_| {
            let mut fields = [0; 3];
            LittleEndian::read_u64_into(reader.take(RECORD as usize)?, &mut fields);
            let [symbol, start, end] = fields;
            Ok(Child { symbol: symbol as Symbol, start, end })
        };
        (first..self.len()).map(child).collect()
    }
}
