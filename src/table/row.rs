//! A row as the values that an item has, and the columns that give them their places.

use super::types::{ColumnType, Value};
use crate::base::error::Result;
use crate::base::report::{Examples, Report};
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
    /// Adds the value that `write` appends.
    #[inline(always)]
    pub(crate) fn add(&mut self, column: usize, write: impl FnOnce(&mut Vec<u8>) -> Result<()>) -> Result<()> {
        let start = self.bytes.len();
        write(&mut self.bytes).map(|()| self.entries.push((column, start..self.bytes.len())))
    }

    #[inline(always)]
    pub(crate) fn push(&mut self, column: usize, value: &[u8]) {
        self.entries.push((column, self.bytes.len()..self.bytes.len() + value.len()));
        self.bytes.extend_from_slice(value);
    }

    #[inline(always)]
    pub(crate) fn size(&self) -> usize {
        self.bytes.len() + size_of_val(&self.entries[..])
    }

    #[inline]
    pub(crate) fn clear(&mut self) {
        self.bytes.clear();
        self.entries.clear();
    }
}

/// Appends a row to a block: for each value its column plus 1 and its length, then 0, then the values.
pub(crate) fn store(bytes: &[u8], entries: &[Entry], block: &mut Vec<u8>) {
    for (column, range) in entries {
        varint::push(*column as u64 + 1, block);
        varint::push(range.len() as u64, block);
    }
    block.push(0);
    entries.iter().for_each(|(_, range)| block.extend_from_slice(&bytes[range.clone()]));
}

/// Takes a stored row off the front of a block. It fills `entries`, with `columns` by path, and returns the values.
pub(crate) fn take_row<'b>(block: &mut &'b [u8], columns: &[usize], entries: &mut Vec<Entry>) -> Option<&'b [u8]> {
    let mut end = 0;
    entries.clear();
    while let Some(path) = varint::take(block)?.checked_sub(1) {
        let start = end;
        end += varint::take(block)? as usize;
        entries.push((columns[path as usize], start..end));
    }
    sort(entries);
    block.split_off(..end)
}

/// Puts entries in the order of their columns.
#[inline]
pub(crate) fn sort(entries: &mut [Entry]) {
    if !entries.is_sorted_by_key(|(column, _)| *column) {
        entries.sort_by_key(|(column, _)| *column);
    }
}

/// The entries of each column in turn. They must be in that order.
#[inline(always)]
pub(crate) fn by_column(mut rest: &[Entry], columns: usize) -> impl Iterator<Item = &[Entry]> {
    (0..columns).map(move |column| {
        let own;
        (own, rest) = rest.split_at(rest.iter().take_while(|entry| entry.0 == column).count());
        own
    })
}

/// The one value of a cell, or its several with `separator` between them.
#[inline(always)]
pub(crate) fn joined<'a>(bytes: &'a [u8], entries: &[Entry], separator: &[u8], scratch: &'a mut Vec<u8>) -> &'a [u8] {
    if let [(_, only)] = entries {
        return &bytes[only.clone()];
    }
    scratch.clear();
    for (index, (_, range)) in entries.iter().enumerate() {
        scratch.extend_from_slice(if index == 0 { &[] } else { separator });
        scratch.extend_from_slice(Some(&bytes[range.clone()]).filter(|value| *value != NIL).unwrap_or_default());
    }
    scratch
}

/// For each column, the values that were not of its type, and the dates whose zone was not known.
#[derive(Clone, Default)]
pub(crate) struct Misfits(std::collections::BTreeMap<usize, [Examples; 2]>);

impl Misfits {
    /// `text` as `convert` makes it of a value of the column's type. An empty one is missing, and no misfit.
    #[inline]
    pub(crate) fn read<'t, T>(
        &mut self,
        index: usize,
        column: &Column,
        text: &'t [u8],
        convert: impl FnOnce(Value<'t>) -> Option<T>,
    ) -> Option<T> {
        if text == NIL {
            return None;
        }
        let value = column.column_type.read(text);
        if matches!(value, Some(Value::Date(instant)) if instant.has_unknown_zone) {
            self.0.entry(index).or_default()[1].add(text);
        }
        let value = value.and_then(convert);
        if value.is_none() && !text.trim_ascii().is_empty() {
            self.0.entry(index).or_default()[0].add(text);
        }
        value
    }

    pub(crate) fn join(&mut self, later: Self) {
        for (column, later) in later.0 {
            self.0.entry(column).or_default().iter_mut().zip(later).for_each(|(own, later)| own.join(later));
        }
    }

    pub(crate) fn warn(&self, columns: &[Column], report: &Report) {
        for (&index, [unreadable, without_zone]) in &self.0 {
            let name = &columns[index].name;
            let noun = columns[index].column_type.noun().replace("an ", "one ").replace("a ", "one ");
            if let Some((values, example)) = unreadable.summary("value") {
                report.warn(format!(
                    "{name}: wrote null for {values} that could not be read as {noun}, such as {example}"
                ));
            }
            if let Some((dates, example)) = without_zone.summary("date") {
                report.warn(format!(
                    "{name}: took {dates} with an unknown or ambiguous time zone for UTC, such as {example}"
                ));
            }
        }
    }
}
