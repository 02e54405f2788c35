//! Writes rows as CSV, TSV or JSON Lines.

use super::options::Options;
use super::row::{Column, Misfits, by_column, joined};
use super::types::{ColumnType, Value};
use crate::base::error::Result;
use crate::base::number::format_float;
use crate::base::report::Report;
use crate::io::Output;
use crate::path::{Entry, NIL};
use crate::tools::Format;
use crate::tools::common::rows::{Cell, Rows};
use std::sync::Arc;

#[derive(Clone)]
pub(super) struct TextTable {
    columns: Arc<[Column]>,
    separator: Arc<[u8]>,
    rows: Rows,
    misfits: Misfits,
    owes_header: bool,
    /// How many of the columns have names that a pivot has found.
    pivoted: usize,
    scratch: Vec<u8>,
}

fn spelt(value: Value) -> Option<Vec<u8>> {
    Some(match value {
        Value::Text(text) => text.into(),
        Value::Integer(number) if number.digits.is_empty() => b"0".into(),
        Value::Integer(number) => [if number.is_negative { &b"-"[..] } else { b"" }, number.digits].concat(),
        // With a point, so that a reader does not take a column for integers by its first rows.
        Value::Float(number) if number.fract() == 0.0 && number.abs() < 1e15 => format!("{number:.1}").into(),
        Value::Float(number) => format_float(number).into(),
        Value::Date(instant) => instant.to_text()?.into(),
        Value::Boolean(truth) => truth.to_string().into(),
    })
}

fn cell_of<'a>(spelt: Option<&'a [u8]>, column: &Column) -> Cell<'a> {
    spelt.map_or(
        Cell::Missing,
        if matches!(column.column_type, ColumnType::Text | ColumnType::Date) { Cell::Text } else { Cell::Number },
    )
}

impl TextTable {
    pub(super) fn new(columns: Vec<Column>, options: &Options) -> Result<Self> {
        let rows = Rows::new(
            options.format,
            &columns.iter().map(|column| column.name.clone()).collect::<Vec<_>>(),
            options.exact,
        )?;
        let (separator, (misfits, scratch)) = (options.separator().into(), Default::default());
        let pivoted = if options.pivots.is_empty() { 0 } else { columns.len() - options.fields.len() };
        Ok(Self {
            columns: columns.into(),
            separator,
            rows,
            misfits,
            owes_header: !options.no_header,
            pivoted,
            scratch,
        })
    }

    /// One for later rows, whose warnings `join` takes.
    pub(super) fn fork(&self) -> Self {
        let mut fork = Self { misfits: Misfits::default(), owes_header: false, ..self.clone() };
        fork.rows.guarded = 0;
        fork
    }

    pub(super) fn join(&mut self, later: Self) {
        self.rows.guarded += later.rows.guarded;
        self.misfits.join(later.misfits);
    }

    #[inline]
    pub(super) fn write_header(&mut self, output: &mut Output) -> Result<()> {
        if !std::mem::take(&mut self.owes_header) {
            return Ok(());
        }
        self.rows.header(
            &self.columns.iter().map(|column| column.name.clone()).collect::<Vec<_>>(),
            self.pivoted,
            output,
        )
    }

    pub(super) fn write_row(&mut self, bytes: &[u8], entries: &[Entry], output: &mut Output) -> Result<()> {
        self.write_header(output)?;
        for (index, (entries, column)) in by_column(entries, self.columns.len()).zip(&*self.columns).enumerate() {
            // Nearly all cells are plain text.
            if column.column_type == ColumnType::Text && self.rows.plain_cell(bytes, entries, &self.separator) {
                continue;
            }
            if let ([(_, only)], ColumnType::Text, false) = (entries, column.column_type, column.is_array) {
                let text = &bytes[only.clone()];
                self.rows.cell(if text == NIL { Cell::Missing } else { Cell::Text(text) });
                continue;
            }
            let mut read = |text: &[u8]| self.misfits.read(index, column, text, spelt);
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
        self.rows.end_row(output)
    }

    pub(super) fn finish(mut self, output: &mut Output, report: &Report) -> Result<()> {
        self.rows.warn(report);
        self.misfits.warn(&self.columns, report);
        self.write_header(output)
    }
}
