//! Distinct values, within a limit on their memory.

use super::error::{Error, Result};

pub(crate) struct ValueSet {
    values: foldhash::HashSet<Box<[u8]>>,
    room: usize,
}

impl ValueSet {
    pub(crate) fn new(limit: usize) -> Self {
        Self { values: foldhash::HashSet::default(), room: limit }
    }

    pub(crate) fn contains(&self, value: &[u8]) -> bool {
        self.values.contains(value)
    }

    /// Whether it is new.
    pub(crate) fn insert(&mut self, value: &[u8]) -> Result<bool> {
        // Its slot with the table's spare room, and the allocator's share.
        const OVERHEAD: usize = 64;
        if self.contains(value) {
            return Ok(false);
        }
        let too_many =
            || Error::limit("the distinct values do not fit the memory budget; raise -m, or group them with xagg -g");
        self.room = self.room.checked_sub(value.len() + OVERHEAD).ok_or_else(too_many)?;
        Ok(self.values.insert(value.into()))
    }
}
