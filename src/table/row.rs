//! A row as the values that a record has, and the columns that give them their places.

use super::types::ColumnType;
use crate::io::varint;
use crate::path::Entry;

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
    #[inline(always)]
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
    entries.iter().for_each(|(_, range)| block.extend_from_slice(&bytes[range.clone()]));
}

/// Takes a stored row off the front of a block. It fills `entries`, with `columns` by stored number, and returns
/// what they are ranges of. That goes on past the row, so that its values can be copied in whole blocks.
pub(crate) fn take_row<'b>(block: &mut &'b [u8], columns: &[usize], entries: &mut Vec<Entry>) -> Option<&'b [u8]> {
    let mut rest = *block;
    let mut end = 0;
    entries.clear();
    while let Some(number) = varint::take(&mut rest)?.checked_sub(1) {
        let start = end;
        end += varint::take(&mut rest)? as usize;
        let column = columns[number as usize];
        if column != NO_COLUMN {
            entries.push((column, start..end));
        }
    }
    sort(entries);
    *block = rest.get(end..)?;
    Some(rest)
}

/// Puts entries in the order of their columns.
#[inline]
pub(crate) fn sort(entries: &mut [Entry]) {
    if !entries.is_sorted_by_key(|(column, _)| *column) {
        entries.sort_by_key(|(column, _)| *column);
    }
}
