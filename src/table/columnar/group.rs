//! Rows as columns of typed values: a row group, or a helper's part of one.

use super::schema::{Leaf, Levels};
use super::values::Values;
use crate::path::Entry;
use crate::table::row::{Misfits, by_column, joined};
use crate::table::types::ColumnType;
use crate::value::number::PlainNumber;
use std::ops::Range;
use std::sync::Arc;

#[derive(Clone)]
pub(crate) struct Group {
    pub(super) leaves: Arc<[Leaf]>,
    separator: Arc<[u8]>,
    pub(super) values: Vec<Values>,
    pub(super) misfits: Misfits,
    /// What each row takes in memory. A group ends by these, and so at the same row for any number of threads.
    pub(super) sizes: Vec<u32>,
    /// The same for the nested row that is being made.
    pub(crate) open_size: usize,
    scratch: Vec<u8>,
}

/// The word of a number that is written plainly, as nearly all are.
#[inline(always)]
fn plain_word(column_type: ColumnType, text: &[u8]) -> Option<i64> {
    match column_type {
        ColumnType::Integer => PlainNumber::parse(text)?.to_integer(),
        ColumnType::Float => Some(PlainNumber::parse(text)?.to_float()?.to_bits() as i64),
        _ => None,
    }
}

impl Group {
    pub(super) fn new(leaves: Arc<[Leaf]>, separator: Arc<[u8]>) -> Self {
        let values = vec![Values::default(); leaves.len()];
        Self {
            leaves,
            separator,
            values,
            misfits: Misfits::default(),
            sizes: Vec::new(),
            open_size: 0,
            scratch: Vec::new(),
        }
    }

    pub(crate) fn empty(&self) -> Self {
        Self::new(self.leaves.clone(), self.separator.clone())
    }

    /// An empty one that the rows of a chunk will mostly fit.
    pub(crate) fn for_share(&self) -> Self {
        const CELLS: usize = 4096;
        let (mut group, rows) = (self.empty(), CELLS / self.leaves.len().max(1));
        group.sizes.reserve(rows);
        for values in &mut group.values {
            values.definitions.reserve(rows);
            values.words.reserve(rows);
        }
        group
    }

    /// For a table that is not nested. `entries` are in the order of their columns. It returns the size of the row.
    #[inline]
    pub(crate) fn add_row(&mut self, bytes: &[u8], entries: &[Entry]) -> usize {
        let size = entries.iter().map(|(_, range)| range.len() + 12).sum::<usize>() + 4 * self.leaves.len() + 4;
        self.sizes.push(size.try_into().unwrap_or(u32::MAX));
        let cells = by_column(entries, self.leaves.len());
        for (index, ((entries, Leaf { column, .. }), values)) in
            cells.zip(&*self.leaves).zip(&mut self.values).enumerate()
        {
            if let ([(_, only)], false) = (entries, column.is_array)
                && let Some(word) = plain_word(column.column_type, &bytes[only.clone()])
            {
                values.words.push(word);
                values.definitions.push(1);
                continue;
            }
            let mut add = |text: &[u8]| {
                let word = self.misfits.read(index, column, text, |value| values.word_of(value));
                values.words.extend(word);
                values.definitions.push(i16::from(column.is_array) + i16::from(word.is_some()));
            };
            // Whatever --join says, several values must not pass for one number.
            let separator = if column.column_type == ColumnType::Text { &*self.separator } else { b"|" };
            match entries {
                [] => values.definitions.push(0),
                _ if column.is_array => entries.iter().for_each(|(_, range)| add(&bytes[range.clone()])),
                _ => add(joined(bytes, entries, separator, &mut self.scratch)),
            }
            if column.is_array {
                values.repetitions.extend((0..entries.len().max(1)).map(|number| i16::from(number > 0)));
            }
        }
        size
    }

    /// Adds a value to a leaf of a nested row.
    #[inline]
    pub(crate) fn add_value(&mut self, index: usize, repetition: i16, text: &[u8]) {
        let (Leaf { column, levels }, values) = (&self.leaves[index], &mut self.values[index]);
        let word = self.misfits.read(index, column, text, |value| values.word_of(value));
        values.words.extend(word);
        values.definitions.push(levels.definition - i16::from(word.is_none()));
        values.repetitions.extend(column.is_array.then_some(repetition));
        self.open_size += text.len() + 12;
    }

    /// Says in some leaves of a nested row that only so much of the way to them is there.
    #[inline]
    pub(crate) fn add_nulls(&mut self, leaves: Range<usize>, levels: Levels) {
        self.open_size += 4 * leaves.len();
        for (leaf, values) in self.leaves[leaves.clone()].iter().zip(&mut self.values[leaves]) {
            values.definitions.push(levels.definition);
            values.repetitions.extend(leaf.column.is_array.then_some(levels.repetition));
        }
    }

    /// Ends a nested row, of which each leaf has had its entries, and returns its size.
    pub(crate) fn end_row(&mut self) -> usize {
        self.sizes.push(self.open_size.try_into().unwrap_or(u32::MAX));
        std::mem::take(&mut self.open_size)
    }

    /// Forgets the nested row that is being made.
    pub(crate) fn drop_open_row(&mut self) {
        if std::mem::take(&mut self.open_size) > 0 {
            self.split_off(self.sizes.len());
        }
    }

    /// Adds the rows of a later group, but not its misfits.
    pub(super) fn append(&mut self, later: &Self) {
        for ((values, later), leaf) in self.values.iter_mut().zip(&later.values).zip(&*self.leaves) {
            values.append(later, leaf.column.column_type == ColumnType::Text);
        }
        self.sizes.extend_from_slice(&later.sizes);
    }

    /// Takes the rows from this one on.
    pub(super) fn split_off(&mut self, row: usize) -> Self {
        let values = self.values.iter_mut().zip(&*self.leaves).map(|(values, leaf)| values.split_off(row, leaf));
        Self { values: values.collect(), sizes: self.sizes.split_off(row), ..self.empty() }
    }
}
