//! How large a row may be in PostgreSQL.

use super::layout::Table;
use crate::path::Entry;
use crate::table::types::ColumnType;

pub(super) const MOST_COLUMNS: usize = 1600;

/// A row must fit into a page.
pub(super) const LARGEST_ROW: usize = 8160;

const HEADER: usize = 23;
const ALIGNMENT: usize = 8;

/// A text that takes more than this is moved out of a row that is too large, and leaves a pointer.
const LONGEST_INLINE: usize = 24;
const POINTER: usize = 18;

/// One of this length may be compressed instead, to at most `LONGEST_INLINE` bytes with this alignment.
const SHORTEST_COMPRESSED: usize = 32;
const COMPRESSED_ALIGNMENT: usize = 4;

/// Measures the rows of a table that has enough columns for one to be too large.
pub(super) struct RowSizes {
    keys: usize,
    /// By column: the size of its values, which is their alignment too. Text has none.
    sizes: Vec<Option<usize>>,
}

fn fixed_size(column_type: ColumnType) -> Option<usize> {
    match column_type {
        ColumnType::Text | ColumnType::Folded | ColumnType::Natural => None,
        ColumnType::Boolean => Some(1),
        ColumnType::Day => Some(4),
        ColumnType::Integer | ColumnType::Float | ColumnType::Date | ColumnType::LocalTime => Some(8),
    }
}

impl RowSizes {
    pub(super) fn of(table: &Table) -> Option<Self> {
        let may_be_too_large = HEADER + ALIGNMENT + table.columns.len() * (LONGEST_INLINE + ALIGNMENT) > LARGEST_ROW;
        let sizes = table.columns.iter().map(|column| fixed_size(column.column_type));
        may_be_too_large.then(|| Self { keys: table.keys(), sizes: sizes.collect() })
    }

    /// The most that a row may take. `cells` are ranges of `row`, which is CSV, in the order of their columns.
    pub(super) fn measure(&self, row: &[u8], cells: &[Entry]) -> usize {
        let has_nulls = self.keys + cells.len() < self.sizes.len();
        let null_bits = if has_nulls { self.sizes.len().div_ceil(8) } else { 0 };
        let mut size = (HEADER + null_bits).next_multiple_of(ALIGNMENT) + self.keys * size_of::<i64>();
        for (column, range) in cells {
            let Some(fixed) = self.sizes[*column] else {
                size = match text_length(&row[range.clone()]) {
                    // A byte tells its length.
                    length @ ..LONGEST_INLINE => size + 1 + length,
                    LONGEST_INLINE..SHORTEST_COMPRESSED => size + POINTER,
                    _ => size.next_multiple_of(COMPRESSED_ALIGNMENT) + LONGEST_INLINE,
                };
                continue;
            };
            size = size.next_multiple_of(fixed) + fixed;
        }
        size.next_multiple_of(ALIGNMENT)
    }
}

fn text_length(cell: &[u8]) -> usize {
    match cell {
        [b'"', inner @ .., b'"'] => inner.len() - memchr::memchr_iter(b'"', inner).count() / 2,
        _ => cell.len(),
    }
}
