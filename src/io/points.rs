//! Places from which a compressed or transcoded file can be decoded, without what comes before them.

use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;

/// One such place.
pub(crate) struct Point {
    /// The offset in what the decoder gives.
    pub(crate) text: u64,
    /// The offset in what it takes.
    pub(crate) stored: u64,
    /// What else it must know there.
    pub(crate) state: Vec<u8>,
}

/// What lies between a point and the next.
pub(crate) struct Segment {
    pub(crate) text: Range<u64>,
    pub(crate) stored: Range<u64>,
    pub(crate) state: Vec<u8>,
}

/// The segments of a file, which an index keeps.
pub(crate) trait Segments: Send + Sync {
    /// The length of all their text.
    fn length(&self) -> u64;

    /// The one that holds this offset of the text.
    fn around(&self, offset: u64) -> io::Result<Segment>;
}

/// Takes the points of a file in order, and at last one for its end.
pub(crate) type Notes = Arc<dyn Fn(Point) -> io::Result<()> + Send + Sync>;

/// Chooses the points while a file is decoded from its start.
#[derive(Clone)]
pub(super) struct Survey {
    notes: Notes,
    /// The least distance in the text between two points that need no state.
    pub(super) spacing: u64,
    last: Option<u64>,
}

impl Survey {
    pub(super) fn new(notes: Notes, spacing: u64) -> Self {
        Self { notes, spacing, last: None }
    }

    /// How much text has come since the last point.
    pub(super) fn distance_to(&self, text: u64) -> u64 {
        self.last.map_or(u64::MAX, |last| text - last)
    }

    pub(super) fn note(&mut self, point: Point) -> io::Result<()> {
        self.last = Some(point.text);
        (self.notes)(point)
    }

    /// Notes a point without a state, unless it is too near the last.
    pub(super) fn offer(&mut self, text: u64, stored: u64) -> io::Result<()> {
        if self.distance_to(text) < self.spacing {
            return Ok(());
        }
        self.note(Point { text, stored, state: Vec::new() })
    }
}

/// Notes the end of what a decoder gives.
pub(super) struct ToTheEnd<R> {
    decoder: R,
    length: u64,
    survey: Option<Survey>,
}

impl<R> ToTheEnd<R> {
    pub(super) fn new(decoder: R, survey: Survey) -> Self {
        Self { decoder, length: 0, survey: Some(survey) }
    }
}

impl<R: Read> Read for ToTheEnd<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        const PAST_ANY_FILE: u64 = u64::MAX / 4;
        let count = self.decoder.read(buffer)?;
        self.length += count as u64;
        if let Some(mut survey) = self.survey.take_if(|_| count == 0 && !buffer.is_empty()) {
            survey.note(Point { text: self.length, stored: PAST_ANY_FILE, state: Vec::new() })?;
        }
        Ok(count)
    }
}
