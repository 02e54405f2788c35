//! A row as the values that a record has, and the columns that give them their places.

use super::types::ColumnType;
use crate::io::varint;
use crate::path::{Entry, NIL};

#[derive(Clone)]
pub(crate) struct Column {
    pub(crate) name: String,
    pub(crate) is_array: bool,
    pub(crate) column_type: ColumnType,
}

#[derive(Default)]
pub(crate) struct Row {
    pub(crate) bytes: Vec<u8>,
    pub(crate) entries: Vec<Entry>,
}

impl Row {
    #[inline]
    pub(crate) fn push(&mut self, column: usize, value: &[u8]) {
        self.entries.push((column, self.bytes.len()..self.bytes.len() + value.len()));
        self.bytes.extend_from_slice(value);
    }

    #[inline]
    pub(crate) fn clear(&mut self) {
        self.bytes.clear();
        self.entries.clear();
    }
}

/// Whether a text stands for nulls. It has a `NIL` for each of them, so that a long gap is one entry.
#[inline]
pub(crate) fn is_gap(text: &[u8]) -> bool {
    text.first() == NIL.first()
}

/// The values of a cell, with a `NIL` of its own for each null.
#[inline]
pub(crate) fn values_of<'a>(bytes: &'a [u8], cell: &'a [Entry]) -> impl Iterator<Item = &'a [u8]> {
    cell.iter().flat_map(|(_, range)| match &bytes[range.clone()] {
        gap if is_gap(gap) => std::iter::repeat_n(NIL, gap.len()),
        value => std::iter::repeat_n(value, 1),
    })
}

/// Stands in the `columns` of `take_row` for values that no column wants.
pub(crate) const NO_COLUMN: usize = usize::MAX;

/// Appends a row to a block: for each value its column plus 1 and its length, then 0, then the values.
pub(crate) fn store(bytes: &[u8], entries: &[Entry], block: &mut Vec<u8>) {
    store_entries(entries, 0, block);
    store_values(bytes, entries, block);
}

/// The first half of `store`, with the columns counted from `first_column`. It may come several times.
#[inline]
pub(crate) fn store_entries(entries: &[Entry], first_column: usize, block: &mut Vec<u8>) {
    for (column, range) in entries {
        let number = first_column + column + 1;
        if (number | range.len()) < 0x80 {
            block.extend_from_slice(&[number as u8, range.len() as u8]);
        } else {
            varint::push(number as u64, block);
            varint::push(range.len() as u64, block);
        }
    }
}

/// The second half. The values of later entries may be appended to it.
#[inline]
pub(crate) fn store_values(bytes: &[u8], entries: &[Entry], block: &mut Vec<u8>) {
    block.push(0);
    for (_, range) in entries {
        block.extend_from_slice(&bytes[range.clone()]);
    }
}

/// Takes a stored row off the front of a block. It fills `entries`, with `columns` by stored number, and returns
/// what they are ranges of. That goes on past the row, so that its values can be copied in whole blocks.
pub(crate) fn take_row<'b>(block: &mut &'b [u8], columns: &[usize], entries: &mut Vec<Entry>) -> Option<&'b [u8]> {
    let mut rest = *block;
    let mut end = 0;
    let mut last_column = 0;
    let mut is_sorted = true;
    entries.clear();
    loop {
        let (number, length) = match *rest {
            [0, ..] => break,
            [number @ ..0x80, length @ ..0x80, ref later @ ..] => {
                rest = later;
                (usize::from(number), usize::from(length))
            }
            _ => (varint::take(&mut rest)? as usize, varint::take(&mut rest)? as usize),
        };
        let column = columns[number - 1];
        if column != NO_COLUMN {
            entries.push((column, end..end + length));
            is_sorted &= last_column <= column;
            last_column = column;
        }
        end += length;
    }
    if !is_sorted {
        entries.sort_by_key(|(column, _)| *column);
    }
    let values = &rest[1..];
    *block = values.get(end..)?;
    Some(values)
}

/// Puts entries in the order of their columns.
#[inline]
pub(crate) fn sort(entries: &mut [Entry]) {
    if !entries.is_sorted_by_key(|(column, _)| *column) {
        entries.sort_by_key(|(column, _)| *column);
    }
}
