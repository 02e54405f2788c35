//! An auxiliary stream of the papers: it is written in order, and read whole from one end to the other.

use super::ledger::{Pass, StreamUse};
use super::{BLOCK, Budget, SpillBuffer, SpillReader};
use crate::base::error::Result;
use std::cell::Cell;
use std::ops::{Deref, DerefMut};

pub(crate) struct Stream {
    bytes: SpillBuffer,
    /// The last pass that wrote or read it; `None` while it is empty. Its next reading is the pass after.
    pass: Cell<Option<u64>>,
}

/// One pass from front to back.
pub(crate) struct StreamReader<'a> {
    reader: SpillReader<'a>,
    _pass: Option<Pass>,
}

impl Stream {
    pub(crate) fn new(budget: &Budget) -> Self {
        Self { bytes: SpillBuffer::new(budget.stream()), pass: Cell::new(None) }
    }

    /// Appends what `write` adds to the vector that it is given.
    #[inline]
    pub(crate) fn append_with(&mut self, write: impl FnOnce(&mut Vec<u8>)) -> Result<()> {
        if self.pass.get().is_none() {
            self.begin();
        }
        self.bytes.append_with(write)
    }

    #[cold]
    fn begin(&mut self) {
        let SpillBuffer { budget, in_use, .. } = &mut self.bytes;
        if in_use.is_none() {
            *in_use = StreamUse::begin(budget);
        }
        self.pass.set(Some(budget.ledger.as_ref().map_or(1, |ledger| ledger.current_pass())));
    }

    /// Appends a record for `read_backwards`, made of what `write` adds.
    #[inline]
    pub(crate) fn append_record(&mut self, write: impl FnOnce(&mut Vec<u8>)) -> Result<()> {
        self.append_with(|bytes| {
            let start = bytes.len();
            write(bytes);
            // The length is read from its end: one byte, or four before a full one.
            match u8::try_from(bytes.len() - start) {
                Ok(length) if length < u8::MAX => bytes.push(length),
                _ => bytes.extend(((bytes.len() - start) as u32).to_le_bytes().into_iter().chain([u8::MAX])),
            }
        })
    }

    pub(crate) fn clear(&mut self) {
        self.bytes.clear();
        self.pass.set(None);
    }

    fn next_pass(&self) -> Option<Pass> {
        self.pass.set(self.pass.get().map(|number| number + 1));
        Pass::begin(&self.bytes.budget, self.pass.get()?)
    }

    pub(crate) fn read(&self) -> StreamReader<'_> {
        StreamReader { reader: self.bytes.reader(0..self.bytes.len()), _pass: self.next_pass() }
    }

    /// Hands over what `append_record` wrote, from the last record to the first.
    pub(crate) fn read_backwards(&self, mut take: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let _pass = self.next_pass();
        let mut unread = self.bytes.len();
        let mut block = Vec::new();
        while unread > 0 {
            // What is left of a block is the end of a record that starts in an earlier one.
            let length = unread.min(BLOCK.max(block.len()) as u64) as usize;
            unread -= length as u64;
            block.splice(..0, std::iter::repeat_n(0, length));
            self.bytes.read_at(unread, &mut block[..length])?;
            let mut rest = &block[..];
            while let Some((before, record)) = split_last_record(rest) {
                take(record)?;
                rest = before;
            }
            block.truncate(rest.len());
        }
        Ok(())
    }
}

#[inline]
fn split_last_record(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let (rest, length) = match bytes.split_last()? {
        (&u8::MAX, rest) => {
            rest.split_last_chunk().map(|(rest, length)| (rest, u32::from_le_bytes(*length) as usize))?
        }
        (&length, rest) => (rest, usize::from(length)),
    };
    rest.split_at_checked(rest.len().checked_sub(length)?)
}

impl<'a> Deref for StreamReader<'a> {
    type Target = SpillReader<'a>;

    fn deref(&self) -> &Self::Target {
        &self.reader
    }
}

impl DerefMut for StreamReader<'_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.reader
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::io::Cells;

    #[test]
    fn records_come_back_in_reverse() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut size = || random.choice([0, 1, 254, 255, 256, 3 * BLOCK]).unwrap();
        let mut records: Vec<_> = (0..60).map(|number| vec![number; size()]).collect();
        let mut stream = Stream::new(&Budget::of(1000));
        records.iter().for_each(|record| stream.append_record(|bytes| bytes.extend(record)).unwrap());
        stream
            .read_backwards(|record| {
                assert!(records.pop().unwrap() == record);
                Ok(())
            })
            .unwrap();
        assert!(records.is_empty());
    }

    #[test]
    fn the_ledger_counts_what_was_done() {
        let plain = Budget::of(1000);
        {
            let budget = plain.metered();
            let [mut first, mut second, _unused] = [(); 3].map(|()| Stream::new(&budget));
            let mut cells = Cells::<Vec<u8>>::new(&budget);
            first.append_with(|bytes| bytes.push(1)).unwrap();
            let reader = first.read();
            second.append_with(|bytes| bytes.push(2)).unwrap();
            drop(reader);
            (0..2).for_each(|_| drop(second.read()));
            (0..5).for_each(|cell| cells.push(cell));
            cells.pop();
        }
        assert_eq!(plain.report.statistics(), [("passes", 4), ("auxiliary-streams", 2), ("peak-cells", 5)]);
    }
}
