//! Spells cells and rows as CSV, TSV or JSON Lines.

use super::format::{Delimiter, Format};
use super::formula::{may_need_guard, needs_guard};
use super::json;
use super::row::is_gap;
use crate::base::block_buffer::{BLOCK, BlockBuffer};
use crate::base::byte_set::ByteSet;
use crate::base::error::{Error, Result};
use crate::base::report::{Report, counted};
use crate::io::{LARGE, Output};
use crate::path::Entry;
use std::ops::Range;

const ESCAPED_IN_TSV: ByteSet<1> = ByteSet { below: b' ', one_of: *b"\\" };

/// A cell of CSV with one of these needs quotes.
pub(crate) const QUOTED: ByteSet<4> = ByteSet { below: 0, one_of: *b",\"\n\r" };

/// `plain_cells` writes at most so much in one go.
const ROOM: usize = 1024;

#[derive(Clone, Copy)]
pub(crate) enum Cell<'a> {
    Missing,
    Text(&'a [u8]),
    /// Or a boolean.
    Number(&'a [u8]),
    /// A JSON array. In CSV and TSV it is a text.
    Array(&'a [u8]),
}

/// Every cell is written with the delimiter after it, and the end of the row takes the last one back.
#[derive(Clone)]
pub(crate) struct Rows {
    pub(crate) format: Format,
    delimiter: u8,
    /// A row whose cells are all missing, and where each of them starts in it, and the last ends.
    blank_row: Vec<u8>,
    blank_starts: Vec<usize>,
    /// In JSON, where the key of each ends.
    key_ends: Vec<usize>,
    /// The column of the next cell.
    column: usize,
    /// Whole rows, and from `row_start` on the one that is being written.
    text: BlockBuffer,
    row_start: usize,
    /// Leave cells that a spreadsheet would run as they are.
    is_exact: bool,
    pub(crate) guarded: u64,
}

/// Appends a cell as JSON has it.
pub(crate) fn push_json(cell: Cell, out: &mut BlockBuffer) {
    match cell {
        Cell::Missing => out.extend(b"null"),
        Cell::Text(text) => json::push_string_in(text, 0..text.len(), out),
        Cell::Number(text) | Cell::Array(text) => out.extend(text),
    }
}

impl Rows {
    pub(crate) fn new(format: Format, names: &[String], is_exact: bool) -> Result<Self> {
        Self::with(format, None, names, &|_| false, is_exact)
    }

    /// `is_list` says of a column that its missing cells are empty arrays.
    pub(crate) fn with(
        format: Format,
        delimiter: Option<Delimiter>,
        names: &[String],
        is_list: &dyn Fn(usize) -> bool,
        is_exact: bool,
    ) -> Result<Self> {
        Delimiter::check_format(delimiter, format)?;
        if format.is_columnar() {
            return Err(Error::usage("this tool writes neither Parquet nor Arrow"));
        }
        let mut seen = foldhash::HashSet::default();
        if let Some(name) = names.iter().find(|name| format == Format::JsonLines && !seen.insert(*name)) {
            return Err(Error::usage(format!(
                "two columns are called {name}, and JSON would keep only one; rename one"
            )));
        }
        let delimiter = if format == Format::Tsv { b'\t' } else { delimiter.unwrap_or(Delimiter::COMMA).byte() };
        let mut blank_row = Vec::new();
        let mut blank_starts = vec![0];
        let mut key_ends = Vec::new();
        for (column, name) in names.iter().enumerate() {
            if format == Format::JsonLines {
                json::push_string(name.as_bytes(), &mut blank_row);
                blank_row.push(b':');
                key_ends.push(blank_row.len());
            }
            if is_list(column) {
                blank_row.extend_from_slice(b"[]");
            } else if format == Format::JsonLines {
                blank_row.extend_from_slice(b"null");
            }
            blank_row.push(delimiter);
            blank_starts.push(blank_row.len());
        }
        // With room after it, a piece is copied as one block.
        blank_row.extend([0; 2 * BLOCK]);
        let mut text = BlockBuffer::default();
        if format == Format::JsonLines {
            text.push(b'{');
        }
        Ok(Self {
            format,
            delimiter,
            blank_row,
            blank_starts,
            key_ends,
            column: 0,
            text,
            row_start: 0,
            is_exact,
            guarded: 0,
        })
    }

    /// The column of the next cell.
    #[inline]
    pub(crate) fn column(&self) -> usize {
        self.column
    }

    fn columns(&self) -> usize {
        self.blank_starts.len() - 1
    }

    /// The last `from_data` names are guarded like cells. Paths are written as they are: they are the user's own.
    pub(crate) fn header(&mut self, names: &[String], from_data: usize, output: &mut Output) -> Result<()> {
        if self.format == Format::JsonLines || names.is_empty() {
            return Ok(());
        }
        let is_exact = self.is_exact;
        for (index, name) in names.iter().enumerate() {
            self.is_exact = is_exact || index + from_data < names.len();
            self.cell(Cell::Text(name.as_bytes()));
        }
        self.is_exact = is_exact;
        self.end_row(output)
    }

    /// Writes missing cells up to a column.
    #[inline]
    pub(crate) fn skip_to(&mut self, column: usize) {
        if self.column < column {
            self.text.extend_from(&self.blank_row, self.blank_starts[self.column]..self.blank_starts[column]);
            self.column = column;
        }
    }

    /// Goes to a column without a word of those before it, which only JSON can.
    pub(crate) fn leave_out_to(&mut self, column: usize) {
        self.column = column;
    }

    #[inline]
    fn push_key(&mut self) {
        self.text.extend_from(&self.blank_row, self.blank_starts[self.column]..self.key_ends[self.column]);
    }

    pub(crate) fn cell(&mut self, cell: Cell) {
        match (cell, self.format) {
            (_, Format::JsonLines) => {
                self.push_key();
                push_json(cell, &mut self.text);
            }
            (Cell::Missing, _) => {}
            (Cell::Number(text), _) => self.text.extend(text),
            (Cell::Text(text) | Cell::Array(text), Format::Csv) => self.push_csv(text),
            (Cell::Text(text) | Cell::Array(text), _) if !ESCAPED_IN_TSV.occurs_in(text) => self.text.extend(text),
            (Cell::Text(text) | Cell::Array(text), _) => self.text.edit(|line| push_escaped_tsv(text, line)),
        }
        self.text.push(self.delimiter);
        self.column += 1;
    }

    /// Begins a member of a JSON object that is none of the columns, and lets `write` append its value.
    #[inline]
    pub(crate) fn member(&mut self, bytes: &[u8], name: Range<usize>, write: impl FnOnce(&mut BlockBuffer)) {
        json::push_string_in(bytes, name, &mut self.text);
        self.text.push(b':');
        write(&mut self.text);
        self.text.push(b',');
    }

    /// A cell of JSON whose text is a range of `bytes`.
    #[inline]
    pub(crate) fn string_cell(&mut self, bytes: &[u8], range: Range<usize>) {
        self.push_key();
        json::push_string_in(bytes, range, &mut self.text);
        self.text.push(b',');
        self.column += 1;
    }

    /// Writes cells of CSV or TSV for as long as they need no care, and returns how many entries those had.
    ///
    /// `are_plain` says which columns have text and no list. `cell` is the twin of this, and takes the next cell.
    #[inline]
    pub(crate) fn plain_cells(
        &mut self,
        bytes: &[u8],
        entries: &[Entry],
        are_plain: &[bool],
        separator: &[u8],
    ) -> usize {
        let delimiter = self.delimiter;
        let quote = if self.format == Format::Csv { b'"' } else { b'\\' };
        let separator = match *separator {
            [byte] if byte >= b' ' && byte != quote && byte != delimiter && !may_need_guard(byte) => Some(byte),
            _ => None,
        };
        let special = ByteSet { below: b' ', one_of: [quote, delimiter, separator.unwrap_or(delimiter)] };
        let mut column = self.column;
        let mut rest = entries;
        self.text.push_with::<ROOM>(|room| {
            let mut length = 0;
            while let [(own, range), later @ ..] = rest
                && are_plain[*own]
            {
                let mut at = length;
                if *own != column {
                    let missing = self.blank_starts[column]..self.blank_starts[*own];
                    let Some(end) = copy_short(&self.blank_row, missing, room, at) else { break };
                    at = end;
                }
                let mut after = later;
                let end = if later.first().is_none_or(|next| next.0 != *own) {
                    copy_if_plain(bytes, range.clone(), special, room, at)
                } else {
                    let cell;
                    (cell, after) = rest.split_at(rest.iter().take_while(|entry| entry.0 == *own).count());
                    separator.and_then(|separator| join_if_plain(bytes, cell, separator, special, room, at))
                };
                let Some(end) = end.filter(|&end| end < ROOM && !may_be_formula(room, at..end)) else { break };
                room[end] = delimiter;
                length = end + 1;
                column = own + 1;
                rest = after;
            }
            length
        });
        self.column = column;
        entries.len() - rest.len()
    }

    fn push_csv(&mut self, text: &[u8]) {
        let is_guarded = !self.is_exact && needs_guard(text);
        self.guarded += u64::from(is_guarded);
        let guard: &[u8] = if is_guarded { b"'" } else { b"" };
        if (ByteSet { below: 0, one_of: [self.delimiter, b'"', b'\n', b'\r'] }).occurs_in(text) {
            push_quoted(guard, text, &mut self.text);
        } else {
            self.text.extend(guard);
            self.text.extend(text);
        }
    }

    /// Ends the row, whose further cells are missing. It stays here until it is taken.
    #[inline]
    pub(crate) fn close_row(&mut self) {
        self.skip_to(self.columns());
        if self.text.len() > self.row_start && self.text.last() == Some(&self.delimiter) {
            self.text.truncate(self.text.len() - 1);
        }
        self.column = 0;
        if self.format == Format::JsonLines {
            // The next row is open already.
            self.text.extend(b"}\n{");
            self.row_start = self.text.len() - 1;
            return;
        }
        if self.columns() <= 1 && self.format == Format::Csv {
            self.quote_lone_cell();
        }
        self.text.push(b'\n');
        self.row_start = self.text.len();
    }

    /// Readers pass over a blank line, and to PostgreSQL's COPY a line `\.` ends the data.
    fn quote_lone_cell(&mut self) {
        let cell = &self.text[self.row_start..];
        if cell.trim_ascii().is_empty() || cell == b"\\." {
            let cell = cell.to_vec();
            self.text.truncate(self.row_start);
            push_quoted(b"", &cell, &mut self.text);
        }
    }

    /// The size of the whole rows.
    #[inline]
    pub(crate) fn ready(&self) -> usize {
        self.row_start
    }

    /// The whole rows. One that has not been closed is dropped.
    pub(crate) fn take(&mut self) -> Vec<u8> {
        self.text.truncate(self.row_start);
        let rows = if self.row_start > LARGE { std::mem::take(&mut self.text).into_vec() } else { self.text.to_vec() };
        self.clear();
        rows
    }

    fn clear(&mut self) {
        self.text.truncate(0);
        self.row_start = 0;
        self.column = 0;
        if self.format == Format::JsonLines {
            self.text.push(b'{');
        }
    }

    /// Closes the row, and writes it at once.
    pub(crate) fn end_row(&mut self, output: &mut Output) -> Result<()> {
        self.close_row();
        output.write(&self.text[..self.row_start])?;
        self.clear();
        Ok(())
    }

    pub(crate) fn warn(&self, report: &Report) {
        if self.guarded > 0 {
            let cells = counted(self.guarded, "cell");
            report.warn(format!(
                "put ' before {cells} that a spreadsheet would take for a formula; --exact turns that off"
            ));
        }
    }
}

/// Copies a range of at most one block to a place in the room, and returns where it ends there.
#[inline]
fn copy_short(bytes: &[u8], range: Range<usize>, room: &mut [u8; ROOM], at: usize) -> Option<usize> {
    *room.get_mut(at..)?.first_chunk_mut::<BLOCK>()? = *bytes.get(range.start..)?.first_chunk()?;
    (range.len() <= BLOCK).then_some(at + range.len())
}

/// Copies a range of any length as `copy_short` does, unless it has a special byte or too few bytes follow it.
#[inline]
fn copy_if_plain(
    bytes: &[u8],
    range: Range<usize>,
    special: ByteSet<3>,
    room: &mut [u8; ROOM],
    at: usize,
) -> Option<usize> {
    const WORD: usize = 16;
    let mut from = range.start;
    let mut to = at;
    loop {
        let word: [u8; WORD] = *bytes.get(from..from + WORD)?.first_chunk()?;
        room.get_mut(to..to + WORD)?.copy_from_slice(&word);
        let plain = (special.marks(word) | 1 << WORD).trailing_zeros() as usize;
        if from + plain >= range.end {
            return Some(to + range.end - from);
        }
        if plain < WORD {
            return None;
        }
        from += WORD;
        to += WORD;
    }
}

/// Copies the values of a cell with a separator between them, if all are plain. A cell of gaps alone is not plain.
#[inline]
fn join_if_plain(
    bytes: &[u8],
    cell: &[Entry],
    separator: u8,
    special: ByteSet<3>,
    room: &mut [u8; ROOM],
    mut at: usize,
) -> Option<usize> {
    let mut has_value = false;
    for (_, range) in cell {
        if is_gap(&bytes[range.clone()]) {
            room.get_mut(at..at + range.len())?.fill(separator);
            at += range.len();
        } else {
            at = copy_if_plain(bytes, range.clone(), special, room, at)?;
            *room.get_mut(at)? = separator;
            at += 1;
            has_value = true;
        }
    }
    has_value.then(|| at - 1)
}

/// Whether a cell may need a guard. A negative number has no `'`, `(`, `!` or `=`, as all have that do.
#[inline]
fn may_be_formula(room: &[u8; ROOM], cell: Range<usize>) -> bool {
    const SUSPECT: ByteSet<1> = ByteSet { below: b')', one_of: *b"=" };
    may_need_guard(room[cell.start]) && SUSPECT.occurs_within(room, cell)
}

/// Appends a cell of CSV in quotes: `lead`, which has none, and then `text`.
pub(crate) fn push_quoted(lead: &[u8], text: &[u8], line: &mut BlockBuffer) {
    line.push(b'"');
    if !lead.is_empty() {
        line.extend(lead);
    }
    let mut copied = 0;
    if (ByteSet { below: 0, one_of: *b"\"" }).occurs_in(text) {
        for quote in memchr::memchr_iter(b'"', text) {
            // Each piece ends in a quote, and the next begins with the same one.
            line.extend(&text[std::mem::replace(&mut copied, quote)..=quote]);
        }
    }
    line.extend(&text[copied..]);
    line.push(b'"');
}

/// Appends text with the escapes of TSV.
pub(crate) fn push_tsv(text: &[u8], line: &mut Vec<u8>) {
    if !ESCAPED_IN_TSV.occurs_in(text) {
        return line.extend_from_slice(text);
    }
    push_escaped_tsv(text, line);
}

fn push_escaped_tsv(text: &[u8], line: &mut Vec<u8>) {
    for &byte in text {
        match byte {
            b'\t' => line.extend_from_slice(b"\\t"),
            b'\n' => line.extend_from_slice(b"\\n"),
            b'\r' => line.extend_from_slice(b"\\r"),
            b'\\' => line.extend_from_slice(b"\\\\"),
            _ => line.push(byte),
        }
    }
}
