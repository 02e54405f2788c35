//! Rows as columns of typed values: a row group, or a helper's part of one.

use super::values::Values;
use crate::path::Entry;
use crate::tools::table::row::{Column, Misfits, by_column, joined};
use crate::tools::table::types::ColumnType;
use std::sync::Arc;

#[derive(Clone)]
pub(in crate::tools::table) struct Group {
    pub(super) columns: Arc<[Column]>,
    separator: Arc<[u8]>,
    pub(super) values: Vec<Values>,
    pub(super) misfits: Misfits,
    /// What each row takes in memory. A group ends by these, and so at the same row for any number of threads.
    pub(super) sizes: Vec<u32>,
    scratch: Vec<u8>,
}

impl Group {
    pub(super) fn new(columns: Arc<[Column]>, separator: Arc<[u8]>) -> Self {
        let values = vec![Values::default(); columns.len()];
        Self { columns, separator, values, misfits: Misfits::default(), sizes: Vec::new(), scratch: Vec::new() }
    }

    pub(super) fn empty(&self) -> Self {
        Self::new(self.columns.clone(), self.separator.clone())
    }

    /// `entries` are in the order of their columns. It returns the size of the row.
    #[inline]
    pub(in crate::tools::table) fn add_row(&mut self, bytes: &[u8], entries: &[Entry]) -> usize {
        let size = entries.iter().map(|(_, range)| range.len() + 12).sum::<usize>() + 4 * self.columns.len() + 4;
        self.sizes.push(size.try_into().unwrap_or(u32::MAX));
        let cells = by_column(entries, self.columns.len());
        for (index, ((entries, column), values)) in cells.zip(&*self.columns).zip(&mut self.values).enumerate() {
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

    /// Adds the rows of a later group, but not its misfits.
    pub(super) fn append(&mut self, later: &Self) {
        for ((values, later), column) in self.values.iter_mut().zip(&later.values).zip(&*self.columns) {
            values.append(later, column.column_type == ColumnType::Text);
        }
        self.sizes.extend_from_slice(&later.sizes);
    }

    /// Takes the rows from this one on.
    pub(super) fn split_off(&mut self, row: usize) -> Self {
        let columns = self.values.iter_mut().zip(&*self.columns);
        let values = columns
            .map(|(values, column)| values.split_off(row, column.is_array, column.column_type == ColumnType::Text));
        Self { values: values.collect(), sizes: self.sizes.split_off(row), ..self.empty() }
    }
}
