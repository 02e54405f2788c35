//! Records that have been read, as text that owns its bytes.

use crate::path::Entry;

/// Some records in document order. It can be sent to another thread.
#[derive(Clone, Debug, Default)]
pub struct Batch {
    /// All values, one after another.
    text: String,
    /// Where each value starts in the text, and where the last ends.
    bounds: Vec<usize>,
    /// For each field of each record, its first value; and then the number of values.
    cells: Vec<usize>,
    fields: usize,
    length: usize,
}

/// One record, whose values are borrowed. A field is known by its place among those that were named.
#[derive(Clone, Copy, Debug)]
pub struct Record<'a> {
    batch: &'a Batch,
    index: usize,
}

impl Batch {
    /// How many records it has.
    pub fn len(&self) -> usize {
        self.length
    }

    /// Whether it has none.
    pub fn is_empty(&self) -> bool {
        self.length == 0
    }

    /// The record at this index, from 0.
    pub fn get(&self, index: usize) -> Option<Record<'_>> {
        (index < self.length).then_some(Record { batch: self, index })
    }

    /// It without its first records.
    pub(super) fn after(mut self, records: usize) -> Self {
        self.cells.drain(..records * self.fields);
        self.length -= records;
        self
    }

    /// Its records in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Record<'_>> {
        (0..self.length).map(|index| Record { batch: self, index })
    }
}

impl<'a> Record<'a> {
    /// The first value of a field, or `None` if nothing matched.
    ///
    /// # Panics
    ///
    /// If there is no such field.
    pub fn value(self, field: usize) -> Option<&'a str> {
        self.values(field).next()
    }

    /// All values of a field, in document order.
    ///
    /// # Panics
    ///
    /// If there is no such field.
    pub fn values(self, field: usize) -> impl ExactSizeIterator<Item = &'a str> {
        let Batch { text, bounds, cells, fields, .. } = self.batch;
        assert!(field < *fields, "there is no field {field} among {fields}");
        let cell = self.index * fields + field;
        (cells[cell]..cells[cell + 1]).map(|value| &text[bounds[value]..bounds[value + 1]])
    }
}

/// A batch that is being filled.
pub(super) struct Draft {
    text: Vec<u8>,
    batch: Batch,
}

impl Draft {
    pub(super) fn new(fields: usize) -> Self {
        Self { text: Vec::new(), batch: Batch { bounds: vec![0], cells: vec![0], fields, ..Batch::default() } }
    }

    /// The bytes that it takes.
    pub(super) fn size(&self) -> usize {
        self.text.len() + 8 * (self.batch.bounds.len() + self.batch.cells.len() + self.batch.length)
    }

    /// `entries` are in the order of their fields.
    #[inline]
    pub(super) fn push(&mut self, bytes: &[u8], entries: &[Entry]) {
        let mut entries = entries.iter().peekable();
        for field in 0..self.batch.fields {
            while let Some((_, range)) = entries.next_if(|(own, _)| *own == field) {
                self.text.extend_from_slice(&bytes[range.clone()]);
                self.batch.bounds.push(self.text.len());
            }
            self.batch.cells.push(self.batch.bounds.len() - 1);
        }
        self.batch.length += 1;
    }

    /// Starts afresh, and returns what it had unless that is nothing.
    pub(super) fn take_batch(&mut self) -> Option<Batch> {
        let Self { text, batch } = std::mem::replace(self, Self::new(self.batch.fields));
        let text = String::from_utf8(text).expect("the reader has checked all text");
        Some(Batch { text, ..batch }).filter(|batch| !batch.is_empty())
    }
}
