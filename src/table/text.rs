//! Writes rows of typed columns as CSV, TSV or JSON Lines. Each thread has a table, and one of them takes the parts.

use super::cells::CellReader;
use super::format::{Delimiter, Format};
use super::json::push_string_in;
use super::row::{Column, values_of};
use super::rows::{Cell, Rows, push_json};
use super::shape::Text;
use crate::base::block_buffer::BlockBuffer;
use crate::base::error::Result;
use crate::base::report::Report;
use crate::io::Output;
use crate::path::{Entry, NIL};
use crate::value::{Type, Unreadable, Value};
use std::sync::Arc;

#[derive(Clone)]
pub(crate) struct Style {
    pub(crate) format: Format,
    pub(crate) delimiter: Option<Delimiter>,
    pub(crate) is_exact: bool,
    pub(crate) has_header: bool,
    /// What stands between several values in one cell.
    pub(crate) separator: Vec<u8>,
    /// The names of the columns from this one on come from the data. In JSON, a row has only its own of those.
    pub(crate) first_pivoted: Option<usize>,
    /// By column, whether its type was asked for. A time whose type was only inferred is written as it was.
    pub(crate) are_declared: Vec<bool>,
}

/// Some whole rows, and what there is to say of them.
pub(crate) struct TextPart {
    text: Vec<u8>,
    guarded: u64,
    unreadable: Unreadable,
}

#[derive(Clone)]
pub(crate) struct TextTable {
    columns: Arc<[Column]>,
    style: Arc<Style>,
    /// By column: it has text, and no list. Nearly all cells are such.
    are_plain: Vec<bool>,
    /// From this column on, a missing cell is left out.
    first_optional: usize,
    rows: Rows,
    reader: CellReader,
    owes_header: bool,
    joined: Vec<u8>,
    array: BlockBuffer,
}

impl TextTable {
    pub(crate) fn new(columns: Vec<Column>, style: Style, is_lenient: bool) -> Result<Self> {
        let names: Vec<_> = columns.iter().map(|column| column.name.clone()).collect();
        Ok(Self {
            rows: Rows::with(style.format, style.delimiter, &names, &|index| columns[index].is_array, style.is_exact)?,
            reader: CellReader::new(&style.separator, is_lenient),
            are_plain: columns.iter().map(|column| column.column_type == Type::Text && !column.is_array).collect(),
            first_optional: style.first_pivoted.filter(|_| style.format == Format::JsonLines).unwrap_or(columns.len()),
            owes_header: style.has_header,
            columns: columns.into(),
            style: style.into(),
            joined: Vec::new(),
            array: BlockBuffer::default(),
        })
    }

    /// `entries` are in the order of their columns.
    #[inline]
    pub(crate) fn write_row(&mut self, bytes: &[u8], entries: &[Entry]) -> Result<()> {
        self.write_cells(bytes, entries)?;
        self.rows.close_row();
        Ok(())
    }

    /// Writes the cells of a row, which stays open for `write_member` and `close_row`.
    #[inline]
    pub(crate) fn write_cells(&mut self, bytes: &[u8], entries: &[Entry]) -> Result<()> {
        let mut rest = entries;
        while !rest.is_empty() {
            let plain = if self.rows.format == Format::JsonLines {
                self.write_strings(bytes, rest)
            } else {
                self.rows.plain_cells(bytes, rest, &self.are_plain, &self.reader.separator)
            };
            rest = &rest[plain..];
            if let Some(&(column, _)) = rest.first() {
                let (cell, later) = rest.split_at(rest.iter().take_while(|entry| entry.0 == column).count());
                self.write_cell(column, bytes, cell)?;
                rest = later;
            }
        }
        self.go_to(self.columns.len());
        Ok(())
    }

    /// Writes cells of JSON for as long as each is one string, and returns how many.
    fn write_strings(&mut self, bytes: &[u8], entries: &[Entry]) -> usize {
        for (index, (column, range)) in entries.iter().enumerate() {
            let is_alone = entries.get(index + 1).is_none_or(|next| next.0 != *column);
            if !is_alone || !self.are_plain[*column] || bytes[range.clone()] == *NIL {
                return index;
            }
            self.go_to(*column);
            self.rows.string_cell(bytes, range.clone());
        }
        entries.len()
    }

    #[inline]
    fn go_to(&mut self, column: usize) {
        if self.rows.column() != column {
            self.write_missing_to(column);
        }
    }

    fn write_missing_to(&mut self, column: usize) {
        self.rows.skip_to(column.min(self.first_optional));
        self.rows.leave_out_to(column);
    }

    #[inline(never)]
    fn write_cell(&mut self, index: usize, bytes: &[u8], cell: &[Entry]) -> Result<()> {
        self.go_to(index);
        let column = &self.columns[index];
        let is_declared = self.style.are_declared.get(index) == Some(&true);
        if !column.is_array {
            let text = self.reader.text(column, bytes, cell, &mut self.joined)?;
            return spell(&mut self.reader, column, is_declared, text, |cell| self.rows.cell(cell));
        }
        self.array.truncate(0);
        for text in values_of(bytes, cell) {
            self.array.push(if self.array.is_empty() { b'[' } else { b',' });
            spell(&mut self.reader, column, is_declared, text, |cell| push_json(cell, &mut self.array))?;
        }
        self.array.push(b']');
        self.rows.cell(Cell::Array(&self.array));
        Ok(())
    }

    /// Gives the open row of JSON a key of its own. Several texts are an array.
    #[inline]
    pub(crate) fn write_member<'t>(&mut self, name: Text, texts: impl ExactSizeIterator<Item = Text<'t>>) {
        self.rows.member(name.bytes, name.range, |json| {
            let is_array = texts.len() != 1;
            for (index, text) in texts.enumerate() {
                if is_array {
                    json.push(if index == 0 { b'[' } else { b',' });
                }
                if text.value() == NIL { json.extend(b"null") } else { push_string_in(text.bytes, text.range, json) }
            }
            if is_array {
                json.push(b']');
            }
        });
    }

    pub(crate) fn close_row(&mut self) {
        self.rows.close_row();
    }

    /// The size of the rows that have not been taken.
    #[inline]
    pub(crate) fn ready(&self) -> usize {
        self.rows.ready()
    }

    pub(crate) fn take(&mut self) -> TextPart {
        let guarded = std::mem::take(&mut self.rows.guarded);
        TextPart { text: self.rows.take(), guarded, unreadable: self.reader.take_unreadable() }
    }

    /// Writes the rows of another table, which has the same columns. This one has none of its own.
    pub(crate) fn write_part(&mut self, part: TextPart, output: &mut Output) -> Result<()> {
        self.rows.guarded += part.guarded;
        self.reader.unreadable.join(part.unreadable);
        if part.text.is_empty() {
            return Ok(());
        }
        self.write_header(output)?;
        output.write(&part.text)
    }

    fn write_header(&mut self, output: &mut Output) -> Result<()> {
        if !std::mem::take(&mut self.owes_header) {
            return Ok(());
        }
        let names: Vec<_> = self.columns.iter().map(|column| column.name.clone()).collect();
        let pivoted = self.style.first_pivoted.map_or(0, |first| names.len() - first);
        self.rows.header(&names, pivoted, output)
    }

    pub(crate) fn finish(mut self, output: &mut Output, report: &Report) -> Result<()> {
        self.write_header(output)?;
        self.rows.warn(report);
        self.reader.unreadable.report(report);
        Ok(())
    }
}

/// Hands over a text as its column has it written.
fn spell(
    reader: &mut CellReader,
    column: &Column,
    is_declared: bool,
    text: &[u8],
    write: impl FnOnce(Cell),
) -> Result<()> {
    let is_string = column.column_type.is_string();
    if text == NIL || (is_string && column.column_type.is_null(text)) {
        write(Cell::Missing);
    } else if column.column_type == Type::Text || (is_string && !is_declared) {
        write(Cell::Text(text));
    } else if is_spelt(column.column_type, text) {
        write(Cell::Number(text));
    } else {
        let spelt = reader.read(column, text, Value::spelt)?;
        write(spelt.as_deref().map_or(Cell::Missing, if is_string { Cell::Text } else { Cell::Number }));
    }
    Ok(())
}

/// Whether a number is written just as its type would write it, as most are. False proves nothing.
#[inline]
fn is_spelt(column_type: Type, text: &[u8]) -> bool {
    let unsigned = text.strip_prefix(b"-").unwrap_or(text);
    let (whole, fraction) = unsigned.split_at(unsigned.iter().take_while(|byte| byte.is_ascii_digit()).count());
    match (column_type, whole, fraction) {
        (Type::Integer, [b'1'..=b'9', ..], []) => true,
        (Type::Float, [b'1'..=b'9', ..], [b'.', middle @ .., b'1'..=b'9']) => {
            whole.len() < 20 && middle.iter().all(u8::is_ascii_digit)
        }
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// With no plain column, every cell takes the slow way.
    #[test]
    fn plain_cells_are_written_as_any_others() {
        const LETTERS: &[u8] = b"aaaaaaaaaaaaaaaaaaaaaaaa11111111----+@='(|!,;\" \\\t\n";
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..10_000 {
            let format = [Format::Csv, Format::Csv, Format::Tsv, Format::JsonLines][random.usize(..4)];
            let delimiter = random.choice([";", "|", ","]).filter(|_| format == Format::Csv);
            let style = Style {
                format,
                delimiter: delimiter.map(|text| text.parse().unwrap()),
                is_exact: false,
                has_header: false,
                separator: ["|", "|", "-", "~~", ""][random.usize(..5)].into(),
                first_pivoted: None,
                are_declared: Vec::new(),
            };
            let column =
                |index: usize| Column { name: index.to_string(), is_array: index == 3, column_type: Type::Text };
            let mut quick = TextTable::new((0..6).map(column).collect(), style, false).unwrap();
            let mut slow = quick.clone();
            slow.are_plain.fill(false);
            let mut bytes = Vec::new();
            let mut entries = Vec::new();
            for column in 0..6 {
                let count = random.usize(..4);
                for _ in 0..count {
                    let start = bytes.len();
                    match random.u8(..20) {
                        0..3 => bytes.extend(NIL.repeat(random.usize(1..=count))),
                        3 => bytes.resize(start + random.usize(..700), b'a'),
                        _ => bytes.extend((0..random.usize(..5)).map(|_| LETTERS[random.usize(..LETTERS.len())])),
                    }
                    entries.push((column, start..bytes.len()));
                }
            }
            bytes.resize(bytes.len() + random.usize(..40), b'=');
            assert_eq!(quick.write_row(&bytes, &entries).is_ok(), slow.write_row(&bytes, &entries).is_ok());
            assert_eq!(quick.take().text, slow.take().text);
        }
    }

    #[test]
    fn what_is_spelt_would_be_written_so() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut spelt = 0;
        for _ in 0..20_000 {
            let text: Vec<_> =
                (0..random.usize(..26)).map(|_| b"001234567890123456789.-e"[random.usize(..24)]).collect();
            for column_type in [Type::Integer, Type::Float].into_iter().filter(|&own| is_spelt(own, &text)) {
                assert_eq!(column_type.read(&text).and_then(Value::spelt).as_ref(), Some(&text));
                spelt += 1;
            }
        }
        assert!(spelt > 3000, "{spelt}");
    }
}
