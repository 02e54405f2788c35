//! Rows as columns of typed values: a batch, or a helper's part of one.

use super::schema::{ArrayId, Kind, Schema};
use super::values::{Slot, Values};
use crate::base::error::Result;
use crate::path::{Entry, NIL};
use crate::table::cells::CellReader;
use crate::table::row::values_of;
use crate::table::types::{ColumnType, Value};
use crate::value::Fault;
use crate::value::number::PlainNumber;
use std::ops::Range;
use std::sync::Arc;

/// What an entry of `Values` takes, beside its text.
const ENTRY_SIZE: usize = size_of::<Slot>() + size_of::<i64>();

/// What all groups of one table share.
pub(super) struct Plan {
    pub(super) schema: Arc<Schema>,
    /// The arrays without a parent, each with its kind.
    pub(super) columns: Vec<(ArrayId, Kind)>,
    /// It has counted nothing.
    pub(super) reader: CellReader,
    /// What the writer will need for the slots of a row, null or not.
    pub(super) row_size: usize,
    /// What the writer will need for the slots of an element, by the array of its list.
    pub(super) element_sizes: Vec<usize>,
}

#[derive(Clone)]
pub(crate) struct Group {
    plan: Arc<Plan>,
    /// By array.
    pub(super) values: Vec<Values>,
    pub(super) reader: CellReader,
    /// What each row takes in memory. A batch ends by these, and so at the same row for any number of threads.
    pub(super) sizes: Vec<u32>,
    /// What the row that is being made takes so far.
    pub(crate) open_size: usize,
    joined: Vec<u8>,
}

/// The word of a number that is written plainly, as nearly all are.
#[inline]
fn plain_word(kind: Kind, bytes: &[u8], range: Range<usize>) -> Option<i64> {
    match kind {
        Kind::Value(ColumnType::Integer) => PlainNumber::parse_within(bytes, range)?.to_integer(),
        Kind::Value(ColumnType::Float) => Some(PlainNumber::parse_within(bytes, range)?.to_float()?.to_bits() as i64),
        _ => None,
    }
}

impl Group {
    pub(super) fn new(plan: Arc<Plan>) -> Self {
        Self {
            values: vec![Values::default(); plan.schema.arrays.len()],
            reader: plan.reader.clone(),
            plan,
            sizes: Vec::new(),
            open_size: 0,
            joined: Vec::new(),
        }
    }

    pub(crate) fn empty(&self) -> Self {
        Self::new(self.plan.clone())
    }

    /// Takes the whole rows, and leaves room for as many.
    pub(crate) fn take(&mut self) -> Self {
        self.drop_open_row();
        let mut next = self.empty();
        if self.sizes.len() > 1 {
            next.sizes.reserve(self.sizes.len());
            for (room, values) in next.values.iter_mut().zip(&self.values) {
                room.slots.reserve(values.slots.len());
                room.words.reserve(values.words.len());
                room.text.reserve(values.text.len());
            }
        }
        std::mem::replace(self, next)
    }

    /// For a table that is not nested. `entries` are in the order of their columns. It returns the size of the row.
    #[inline]
    pub(crate) fn add_row(&mut self, bytes: &[u8], entries: &[Entry]) -> Result<usize> {
        let row = self.open_row();
        let mut rest = entries;
        while let [(column, range), later @ ..] = rest {
            let (array, kind) = self.plan.columns[*column];
            if later.first().is_some_and(|next| next.0 == *column) || !matches!(kind, Kind::Value(_)) {
                let cell;
                (cell, rest) = rest.split_at(rest.iter().take_while(|entry| entry.0 == *column).count());
                self.add_several(array, bytes, cell)?;
                continue;
            }
            match plain_word(kind, bytes, range.clone()) {
                Some(word) => {
                    self.open_size += ENTRY_SIZE + range.len();
                    self.values[array.0].push(row, word);
                }
                None => self.add_value(array, row, &bytes[range.clone()])?,
            }
            rest = later;
        }
        Ok(self.end_row())
    }

    fn add_several(&mut self, array: ArrayId, bytes: &[u8], cell: &[Entry]) -> Result<()> {
        let row = self.open_row();
        if let Some(&elements) = self.plan.schema[array].children.first() {
            for text in values_of(bytes, cell) {
                let slot = self.add_element(array, row);
                self.add_value(elements, slot, text)?;
            }
            return Ok(());
        }
        let mut joined = std::mem::take(&mut self.joined);
        let text = self.reader.text(&self.plan.schema[array].column, bytes, cell, &mut joined)?;
        self.add_value(array, row, text)?;
        self.joined = joined;
        Ok(())
    }

    /// The slot of the row that is being made. Its columns have the same, and so have the fields of a struct.
    #[inline]
    pub(crate) fn open_row(&self) -> Slot {
        self.sizes.len() as Slot
    }

    /// Fills a slot of a leaf. Slots are filled in order, and those that are left out are null.
    #[inline]
    pub(crate) fn add_value(&mut self, leaf: ArrayId, slot: Slot, text: &[u8]) -> Result<()> {
        let array = &self.plan.schema[leaf];
        let values = &mut self.values[leaf.0];
        self.open_size += ENTRY_SIZE + text.len();
        let word = match plain_word(array.kind, text, 0..text.len()) {
            Some(word) => Some(word),
            None if array.kind == Kind::Value(ColumnType::Text) && text != NIL => values.word_of(Value::Text(text)),
            None => {
                let mut is_too_fine = false;
                let word = self.reader.read(&array.column, text, |value| {
                    is_too_fine = Values::would_cut(&value);
                    values.word_of(value)
                })?;
                if is_too_fine && word.is_some() {
                    self.reader.unreadable.refuse(&array.column.name, Fault::TooFine, text)?;
                }
                word
            }
        };
        if let Some(word) = word {
            values.push(slot, word);
        }
        Ok(())
    }

    /// Says that a struct is not null.
    #[inline]
    pub(crate) fn add_struct(&mut self, array: ArrayId, slot: Slot) {
        self.values[array.0].slots.push(slot);
        self.open_size += size_of::<Slot>();
    }

    /// Makes the list in a slot one longer, and returns the slot of the new element.
    #[inline]
    pub(crate) fn add_element(&mut self, list: ArrayId, slot: Slot) -> Slot {
        let values = &mut self.values[list.0];
        let element = values.end();
        if values.slots.last() == Some(&slot) {
            values.words.pop();
        } else {
            values.slots.push(slot);
            self.open_size += ENTRY_SIZE;
        }
        values.words.push(element as i64 + 1);
        self.open_size += self.plan.element_sizes[list.0];
        element as Slot
    }

    /// Ends the row that is being made, and returns its size.
    #[inline]
    pub(crate) fn end_row(&mut self) -> usize {
        let size = std::mem::take(&mut self.open_size) + self.plan.row_size;
        self.sizes.push(size.try_into().unwrap_or(u32::MAX));
        size
    }

    /// Forgets the row that is being made.
    fn drop_open_row(&mut self) {
        if std::mem::take(&mut self.open_size) > 0 {
            let mut whole = self.empty();
            whole.append(self, 0..self.sizes.len());
            self.values = whole.values;
        }
    }

    /// Adds some rows of a later group, but not what it has counted.
    pub(super) fn append(&mut self, later: &Self, rows: Range<usize>) {
        // By list: the elements that it takes, and the slot of the first. A list comes before the arrays in it.
        let mut elements = vec![(0..0, 0); self.values.len()];
        for (index, array) in self.plan.schema.arrays.iter().enumerate() {
            let (slots, first) = array.list.map_or((rows.clone(), self.sizes.len()), |list| elements[list.0].clone());
            let first_element = self.values[index].end();
            let taken = self.values[index].append(array.kind, &later.values[index], slots, first);
            elements[index] = (taken, first_element);
        }
        self.sizes.extend_from_slice(&later.sizes[rows]);
    }
}
