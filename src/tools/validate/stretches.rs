//! The parts of a text in which the first reading has found nothing to tell.

use crate::base::error::Result;
use crate::io::{Budget, SpillBuffer, varint};
use crate::sax::LineCounter;

/// Whole siblings, each with the text and the comments before it, whose records all meet the rules.
#[derive(Clone, Copy)]
pub(super) struct Stretch {
    /// Its offset in the text.
    pub(super) start: u64,
    /// Its length, its lines, and the columns of the last.
    pub(super) extent: LineCounter,
    pub(super) records: u64,
}

impl Stretch {
    pub(super) fn end(&self) -> u64 {
        self.start.wrapping_add(self.extent.offset)
    }

    fn to_numbers(self) -> [u64; 5] {
        [self.start, self.extent.offset, self.extent.line, self.extent.column, self.records]
    }

    fn from_numbers([start, length, lines, columns, records]: [u64; 5]) -> Self {
        Self { start, extent: LineCounter::after_tag(length, lines, columns), records }
    }
}

/// In document order. No two overlap.
pub(super) struct Stretches {
    stored: SpillBuffer,
    /// It may yet grow, and so is not stored.
    last: Option<Stretch>,
    /// How many bytes they have in all.
    pub(super) length: u64,
}

impl Stretches {
    pub(super) fn new(budget: &Budget) -> Self {
        Self { stored: SpillBuffer::new(budget.sequential()), last: None, length: 0 }
    }

    pub(super) fn add(&mut self, stretch: Stretch) -> Result<()> {
        self.length += stretch.extent.offset;
        if let Some(last) = self.last.as_mut().filter(|last| last.end() == stretch.start) {
            last.extent.append(&stretch.extent);
            last.records += stretch.records;
            return Ok(());
        }
        self.finish()?;
        self.last = Some(stretch);
        Ok(())
    }

    /// Comes before `next`.
    pub(super) fn finish(&mut self) -> Result<()> {
        let Some(last) = self.last.take() else { return Ok(()) };
        self.stored.append_with(|bytes| {
            for number in last.to_numbers() {
                varint::push(number, bytes);
            }
        })
    }

    /// Adds those of a helper, whose offsets are too small by `shift`.
    pub(super) fn join(&mut self, mut later: Self, shift: u64) -> Result<()> {
        later.finish()?;
        let mut cursor = 0;
        while let Some(stretch) = later.next(&mut cursor)? {
            self.add(Stretch { start: stretch.start.wrapping_add(shift), ..stretch })?;
        }
        Ok(())
    }

    /// The one at a cursor, which starts as 0 and moves on.
    pub(super) fn next(&self, cursor: &mut u64) -> Result<Option<Stretch>> {
        let mut rest = self.stored.reader(*cursor..self.stored.len()).with_block_size(64);
        if rest.is_empty() {
            return Ok(None);
        }
        let mut numbers = [0; 5];
        for number in &mut numbers {
            *number = rest.number()?;
        }
        *cursor = rest.position();
        Ok(Some(Stretch::from_numbers(numbers)))
    }
}
