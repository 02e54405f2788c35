//! The place of an event that is held back. It is queued after that, for by then the reader is elsewhere.

use crate::base::error::Place;
use crate::sax::events::event::{Event, Kind};
use crate::sax::flag;

/// A line and a column.
#[derive(Clone, Copy)]
pub(super) struct Marker([[u8; 8]; 2]);

impl Marker {
    pub(super) fn at(place: &Place) -> Self {
        Self([place.line.to_le_bytes(), place.column.to_le_bytes()])
    }

    /// No handler ever gets it.
    pub(super) fn event(&self) -> Event<'_> {
        Event { flags: flag::MARK, ..Event::new(Kind::Raw, self.0.as_flattened()) }
    }

    #[inline]
    pub(super) fn of(event: &Event) -> Option<Self> {
        if event.kind != Kind::Raw || event.flags != flag::MARK {
            return None;
        }
        event.raw.as_chunks().0.try_into().ok().map(Self)
    }

    pub(super) fn place(self, file: &str) -> Place {
        let [line, column] = self.0.map(u64::from_le_bytes);
        Place { file: file.into(), line, column }
    }
}
