//! Writes rows as CSV, TSV or JSON Lines.

use super::row::{Column, Misfits, by_column, joined};
use super::types::{ColumnType, Value};
use crate::base::error::Result;
use crate::base::report::Report;
use crate::io::Output;
use crate::path::{Entry, NIL};
use crate::table::rows::Format;
use crate::table::rows::{Cell, Rows};
use std::sync::Arc;

pub(crate) struct Style<'a> {
    pub(crate) format: Format,
    pub(crate) is_exact: bool,
    pub(crate) has_header: bool,
    /// What stands between several values in one cell.
    pub(crate) separator: &'a [u8],
    /// The names of the columns from this one on come from the data.
    pub(crate) first_pivoted: Option<usize>,
}

#[derive(Clone)]
pub(crate) struct TextTable {
    columns: Arc<[Column]>,
    separator: Arc<[u8]>,
    rows: Rows,
    misfits: Misfits,
    owes_header: bool,
    /// How many of the columns have names that a pivot has found.
    pivoted: usize,
    scratch: Vec<u8>,
}

/// What there is to say of some rows.
pub(crate) struct Warnings {
    guarded: u64,
    misfits: Misfits,
}

fn cell_of<'a>(spelt: Option<&'a [u8]>, column: &Column) -> Cell<'a> {
    spelt.map_or(Cell::Missing, if column.column_type.is_string() { Cell::Text } else { Cell::Number })
}

impl TextTable {
    pub(crate) fn new(columns: Vec<Column>, style: &Style) -> Result<Self> {
        let rows = Rows::new(
            style.format,
            &columns.iter().map(|column| column.name.clone()).collect::<Vec<_>>(),
            style.is_exact,
        )?;
        let (separator, (misfits, scratch)) = (style.separator.into(), Default::default());
        let pivoted = style.first_pivoted.map_or(0, |first| columns.len() - first);
        Ok(Self { columns: columns.into(), separator, rows, misfits, owes_header: style.has_header, pivoted, scratch })
    }

    /// One for later rows, with no warnings yet.
    pub(crate) fn fork(&self) -> Self {
        let mut fork = Self { owes_header: false, ..self.clone() };
        fork.take_warnings();
        fork
    }

    /// Those of a fork, for `join`.
    pub(crate) fn take_warnings(&mut self) -> Warnings {
        Warnings { guarded: std::mem::take(&mut self.rows.guarded), misfits: std::mem::take(&mut self.misfits) }
    }

    pub(crate) fn join(&mut self, later: Warnings) {
        self.rows.guarded += later.guarded;
        self.misfits.join(later.misfits);
    }

    #[inline]
    pub(crate) fn write_header(&mut self, output: &mut Output) -> Result<()> {
        if !std::mem::take(&mut self.owes_header) {
            return Ok(());
        }
        self.rows.header(
            &self.columns.iter().map(|column| column.name.clone()).collect::<Vec<_>>(),
            self.pivoted,
            output,
        )
    }

    pub(crate) fn write_row(&mut self, bytes: &[u8], entries: &[Entry], output: &mut Output) -> Result<()> {
        if self.owes_header {
            self.write_header(output)?;
        }
        for (index, entries) in by_column(entries, self.columns.len()).enumerate() {
            let column = &self.columns[index];
            // Nearly all cells are plain text.
            let is_list = column.is_array && self.rows.format == Format::JsonLines;
            let is_text = column.column_type == ColumnType::Text && !is_list;
            if !(is_text && self.rows.plain_cell(bytes, entries, &self.separator)) {
                self.other_cell(index, bytes, entries);
            }
        }
        self.rows.end_row(output)
    }

    #[inline(never)]
    fn other_cell(&mut self, index: usize, bytes: &[u8], entries: &[Entry]) {
        let column = &self.columns[index];
        if let ([(_, only)], ColumnType::Text, false) = (entries, column.column_type, column.is_array) {
            let text = &bytes[only.clone()];
            self.rows.cell(if text == NIL { Cell::Missing } else { Cell::Text(text) });
            return;
        }
        let mut read = |text: &[u8]| self.misfits.read(index, column, text, Value::spelt);
        if column.is_array && self.rows.format == Format::JsonLines {
            if entries.is_empty() {
                self.rows.element(None, true, true);
            }
            for (number, (_, range)) in entries.iter().enumerate() {
                self.rows.element(
                    Some(cell_of(read(&bytes[range.clone()]).as_deref(), column)),
                    number == 0,
                    number + 1 == entries.len(),
                );
            }
        } else if entries.iter().all(|(_, range)| bytes[range.clone()] == *NIL) {
            self.rows.cell(Cell::Missing);
        } else if column.column_type == ColumnType::Text {
            self.rows.cell(Cell::Text(joined(bytes, entries, &self.separator, &mut self.scratch)));
        } else if column.is_array {
            let values: Vec<_> =
                entries.iter().map(|(_, range)| read(&bytes[range.clone()]).unwrap_or_default()).collect();
            self.rows.cell(Cell::Text(&values.join(&*self.separator)));
        } else {
            // Whatever --join says, several values must not pass for one.
            self.rows.cell(cell_of(read(joined(bytes, entries, b"|", &mut self.scratch)).as_deref(), column));
        }
    }

    pub(crate) fn finish(&mut self, output: &mut Output, report: &Report) -> Result<()> {
        self.rows.warn(report);
        self.misfits.warn(&self.columns, report);
        self.write_header(output)
    }
}
