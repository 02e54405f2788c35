//! The findings of a first reading, in document order, for the second to give to their records.

use crate::base::error::{Error, Place, Result};
use crate::check::Finding;
use crate::io::{SpillBuffer, varint};
use crate::sax::{LineCounter, Settings};
use crate::sort::Sorter;
use std::sync::Arc;

/// A line and a column, from 1.
pub(super) type Position = [u64; 2];

pub(super) fn position_of(lines: &LineCounter) -> Position {
    [lines.line + 1, lines.column + 1]
}

/// Without the finding, a bad record would pass for a good one.
fn lost(cause: serde_json::Error) -> Error {
    Error::io("a finding was lost in temporary storage", &cause.into()).with_remedy("name another directory with -T")
}

/// Some come only at the end of the document, and there may be one for each record.
pub(super) struct Gathered(Sorter);

/// A clone goes through them on its own.
#[derive(Clone)]
pub(super) struct Pending {
    store: Arc<SpillBuffer>,
    /// Where the one after `next` lies.
    at: u64,
    next: Option<(Position, Finding)>,
}

impl Gathered {
    pub(super) fn new(settings: &Settings) -> Self {
        Self(Sorter::new(settings.budget().sequential(), 1))
    }

    /// One whose place is not in `file` comes before all others.
    pub(super) fn add(
        &mut self,
        Finding { place, path, message, found, expected }: &Finding,
        file: &str,
    ) -> Result<()> {
        let position =
            place.as_ref().filter(|place| place.file == file).map_or([0; 2], |place| [place.line, place.column]);
        let place = place.as_ref().map(|place| (&place.file, place.line, place.column));
        let saved = serde_json::to_vec(&(position, place, path, message, found, expected)).map_err(lost)?;
        self.0.push(position.map(u64::to_be_bytes).as_flattened(), &saved)
    }

    pub(super) fn in_order(mut self, settings: &Settings) -> Result<Pending> {
        let mut store = SpillBuffer::new(settings.budget().sequential());
        let mut scratch = Vec::new();
        self.0.drain(|_, saved| {
            let saved = saved.whole(&mut scratch)?;
            store.append_with(|bytes| varint::push_bytes(saved, bytes))
        })?;
        let mut pending = Pending { store: Arc::new(store), at: 0, next: None };
        pending.load()?;
        Ok(pending)
    }
}

impl Pending {
    fn load(&mut self) -> Result<()> {
        let mut rest = self.store.reader(self.at..self.store.len()).with_block_size(1 << 10);
        if rest.is_empty() {
            return Ok(());
        }
        let (position, place, path, message, found, expected) = serde_json::from_slice(rest.bytes()?).map_err(lost)?;
        let place = Option::map(place, |(file, line, column)| Place { file, line, column });
        self.next = Some((position, Finding { place, path, message, found, expected }));
        self.at = rest.position();
        Ok(())
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.next.is_none()
    }

    #[inline]
    pub(super) fn has_one_before(&self, position: Position) -> bool {
        self.next.as_ref().is_some_and(|(own, _)| *own < position)
    }

    /// Passes over those before a position, and gives that of the next.
    pub(super) fn first_from(&mut self, position: Position) -> Result<Option<Position>> {
        while self.before(position)?.is_some() {}
        Ok(self.next.as_ref().map(|(own, _)| *own))
    }

    /// Takes the next, if it lies before this position.
    #[inline]
    pub(super) fn before(&mut self, position: Position) -> Result<Option<Finding>> {
        let Some((_, finding)) = self.next.take_if(|(own, _)| *own < position) else { return Ok(None) };
        self.load()?;
        Ok(Some(finding))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_finding_that_cannot_be_decoded_is_an_error() {
        let settings = Settings::default();
        let mut gathered = Gathered::new(&settings);
        gathered.0.push(&[0; 16], b"[[1,").unwrap();
        let error = gathered.in_order(&settings).err().unwrap();
        assert!(error.message().contains("a finding was lost"), "{error}");
    }
}
