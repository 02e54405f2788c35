//! The limits that keep a small input from costing much.

use crate::base::error::{Error, Result};

/// The largest tag, comment, processing instruction, DTD or external entity.
pub(crate) const LARGEST_TOKEN: usize = 64 << 20;

const FREE_EXPANSION: u64 = 8 << 20;
const EXPANSION_RATIO: u64 = 100;

pub(crate) fn too_large(what: &str) -> Error {
    Error::limit(format!("{what} is larger than the size limit of 64 MB"))
}

/// Compares what entities and attribute defaults produce with what was read.
#[derive(Default)]
pub(crate) struct Meter {
    /// How far the document has been read.
    pub(crate) document: u64,
    /// Bytes of DTD files and external entities.
    pub(crate) external: u64,
    pub(crate) expanded: u64,
}

impl Meter {
    pub(crate) fn has_room_for(&self, more: u64) -> bool {
        self.expanded + more <= FREE_EXPANSION.max(EXPANSION_RATIO * (self.document + self.external))
    }

    /// What an entity of this length counts for. An empty one costs time too.
    pub(crate) fn cost(length: usize) -> u64 {
        length as u64 + 8
    }

    /// Counts what a DTD's defaults have added to a tag.
    pub(crate) fn charge_defaults(&mut self, length: usize) -> Result<()> {
        self.expanded += length as u64;
        if !self.has_room_for(0) {
            return Err(Error::limit(
                "attribute defaults exceed the limit of 100 times the input; --no-dtd leaves them out",
            ));
        }
        Ok(())
    }

    pub(crate) fn charge(&mut self, length: usize) -> Result<()> {
        self.expanded += Self::cost(length);
        if !self.has_room_for(0) {
            return Err(Error::limit(
                "entity expansion exceeds the limit of 100 times the input; --no-dtd leaves entities unexpanded",
            ));
        }
        Ok(())
    }
}
