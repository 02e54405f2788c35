//! Writes rows as CSV, TSV or JSON Lines.

use super::json;
use crate::base::block_buffer::{BLOCK, BlockBuffer, Lead};
use crate::base::byte_set::ByteSet;
use crate::base::error::{Error, Result};
use crate::base::report::{Report, counted};
use crate::base::words;
use crate::io::Output;
use crate::path::NIL;
use crate::value::number::parse_float;
use std::ops::Range;

const ESCAPED_IN_TSV: ByteSet<1> = ByteSet { below: b' ', one_of: *b"\\" };

/// A cell of CSV with one of these needs quotes.
pub(crate) const QUOTED: ByteSet<4> = ByteSet { below: 0, one_of: *b",\"\n\r" };

/// How a table is written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// RFC 4180 with LF line ends.
    #[default]
    Csv,
    /// Tabs between cells, and backslash escapes in them.
    Tsv,
    /// One JSON object a line.
    JsonLines,
    /// Apache Parquet.
    Parquet,
    /// The IPC stream of Apache Arrow.
    Arrow,
}

impl Format {
    pub(crate) fn is_columnar(self) -> bool {
        matches!(self, Self::Parquet | Self::Arrow)
    }
}

pub(crate) enum Cell<'a> {
    Missing,
    Text(&'a [u8]),
    /// Or a boolean.
    Number(&'a [u8]),
}

#[derive(Clone)]
pub(crate) struct Rows {
    pub(crate) format: Format,
    /// What comes before each column's cell.
    leads: Vec<Vec<u8>>,
    column: usize,
    line: BlockBuffer,
    /// Leave cells that a spreadsheet would take for formulas as they are.
    is_exact: bool,
    pub(crate) guarded: u64,
}

impl Rows {
    pub(crate) fn new(format: Format, names: &[String], is_exact: bool) -> Result<Self> {
        if format.is_columnar() {
            return Err(Error::usage("this tool writes neither Parquet nor Arrow"));
        }
        let mut seen = foldhash::HashSet::default();
        if let Some(name) = names.iter().find(|name| format == Format::JsonLines && !seen.insert(*name)) {
            return Err(Error::usage(format!(
                "two columns are called {name}, and JSON would keep only one; rename one"
            )));
        }
        let lead = |(index, name): (usize, &String)| {
            let mut lead = if index == 0 { Vec::new() } else { vec![if format == Format::Tsv { b'\t' } else { b',' }] };
            if format == Format::JsonLines {
                json::push_string(name.as_bytes(), &mut lead);
                lead.push(b':');
            }
            lead
        };
        let leads = names.iter().enumerate().map(lead).collect();
        Ok(Self { format, leads, column: 0, line: BlockBuffer::default(), is_exact, guarded: 0 })
    }

    /// The last `from_data` names are guarded like cells. Paths are written as they are: `@id` is no formula.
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

    #[inline]
    fn next_column(&mut self) {
        match self.leads[self.column][..] {
            [] => {}
            [separator] => self.line.push(separator),
            ref lead => self.line.extend(lead),
        }
        self.column += 1;
    }

    #[inline(always)]
    pub(crate) fn cell(&mut self, cell: Cell) {
        self.next_column();
        self.push(cell);
    }

    #[inline(always)]
    fn push(&mut self, cell: Cell) {
        match (cell, self.format) {
            (Cell::Missing, Format::JsonLines) => self.line.extend(b"null"),
            (Cell::Missing, _) => {}
            (Cell::Number(text), _) => self.line.extend(text),
            (Cell::Text(text), Format::JsonLines) => json::push_string_in(text, 0..text.len(), &mut self.line),
            (Cell::Text(text), Format::Csv) => self.push_csv(text),
            (Cell::Text(text), _) if !ESCAPED_IN_TSV.occurs_in(text) => self.line.extend(text),
            (Cell::Text(text), _) => self.line.edit(|line| push_escaped_tsv(text, line)),
        }
    }

    /// A cell of some ranges of `bytes`, with a separator between them. False if it takes `cell` to write that.
    #[inline(always)]
    pub(crate) fn plain_cell<T>(&mut self, bytes: &[u8], ranges: &[(T, Range<usize>)], separator: &[u8]) -> bool {
        // The mark of nil is a control character too.
        const UNUSUAL_IN_CSV: ByteSet<2> = ByteSet { below: b' ', one_of: *b",\"" };
        match (ranges, self.format, separator) {
            ([(_, first), others @ ..], Format::Csv, &[separator]) => {
                let is_guarded = first.is_empty() || self.may_be_formula(bytes, first.clone(), others.is_empty());
                !is_guarded && self.joined_cell(bytes, ranges, [b',', separator], UNUSUAL_IN_CSV)
            }
            ([_, ..], Format::Tsv, &[separator]) => self.joined_cell(bytes, ranges, [b'\t', separator], ESCAPED_IN_TSV),
            ([(_, only)], Format::JsonLines, _) if bytes[only.clone()] != *NIL => {
                self.next_column();
                json::push_string_in(bytes, only.clone(), &mut self.line);
                true
            }
            _ => false,
        }
    }

    /// `marks` are the byte between two cells, and that between two values.
    #[inline(always)]
    fn joined_cell<T, const N: usize>(
        &mut self,
        bytes: &[u8],
        ranges: &[(T, Range<usize>)],
        [mut mark, separator]: [u8; 2],
        unusual: ByteSet<N>,
    ) -> bool {
        if ranges.len() > 1 && unusual.contains(separator) {
            return false;
        }
        let before = self.line.len();
        for (index, (_, range)) in ranges.iter().enumerate() {
            let lead = Lead { block: &[mark; BLOCK], length: usize::from(self.column + index > 0) };
            if !self.line.push_if_plain(lead, bytes, range.clone(), unusual, []) {
                self.line.truncate(before);
                return false;
            }
            mark = separator;
        }
        self.column += 1;
        true
    }

    /// As `is_formula`, but it may also be true of a number that is long or unusual.
    #[inline(always)]
    fn may_be_formula(&self, bytes: &[u8], range: Range<usize>, is_whole: bool) -> bool {
        let is_negative = || bytes[range.start] == b'-' && is_short_decimal(bytes, range.start + 1..range.end);
        self.is_guarded(bytes[range.start]) && !(is_whole && is_negative())
    }

    /// Whether a cell that starts with this byte gets a guard, unless it is a number.
    #[inline(always)]
    fn is_guarded(&self, first: u8) -> bool {
        !self.is_exact && matches!(first, b'=' | b'+' | b'-' | b'@' | b'\t' | b'\r')
    }

    /// Whether a cell that starts with `text`, or with `is_whole` is just that, may need a guard.
    #[inline(always)]
    fn is_formula(&self, text: &[u8], is_whole: bool) -> bool {
        text.first().is_some_and(|&first| self.is_guarded(first)) && !(is_whole && is_number(text))
    }

    /// Begins a JSON array, or adds to it. With `is_last`, ends it.
    pub(crate) fn element(&mut self, cell: Option<Cell>, is_first: bool, is_last: bool) {
        if is_first {
            self.next_column();
        }
        self.line.push(if is_first { b'[' } else { b',' });
        cell.into_iter().for_each(|cell| self.push(cell));
        if is_last {
            self.line.push(b']');
        }
    }

    #[inline(always)]
    fn push_csv(&mut self, text: &[u8]) {
        let is_formula = self.is_formula(text, true);
        let needs_quotes = QUOTED.occurs_in(text);
        if needs_quotes || is_formula {
            self.push_unusual_csv(text, needs_quotes, is_formula);
        } else {
            self.line.extend(text);
        }
    }

    #[inline(never)]
    fn push_unusual_csv(&mut self, text: &[u8], needs_quotes: bool, is_formula: bool) {
        self.guarded += u64::from(is_formula);
        let guard: &[u8] = if is_formula { b"'" } else { b"" };
        if needs_quotes {
            push_quoted(guard, text, &mut self.line);
        } else {
            self.line.extend(guard);
            self.line.extend(text);
        }
    }

    #[inline]
    pub(crate) fn end_row(&mut self, output: &mut Output) -> Result<()> {
        match self.format {
            Format::JsonLines => output.write_all(&[b"{", &self.line, b"}\n"])?,
            // CSV readers pass over an empty line.
            Format::Csv if self.line.is_empty() => output.write(b"\"\"\n")?,
            // To PostgreSQL's COPY, this line ends the data.
            Format::Csv if *self.line == *b"\\." => output.write(b"\"\\.\"\n")?,
            _ => {
                self.line.push(b'\n');
                output.write(&self.line)?;
            }
        }
        self.line.truncate(0);
        self.column = 0;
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

/// Whether a range has at most 16 bytes, and is digits with perhaps one point after the first. Most coordinates are.
#[inline(always)]
fn is_short_decimal(bytes: &[u8], range: Range<usize>) -> bool {
    let Some(word) = bytes[range.start..].first_chunk().filter(|_| (1..=16).contains(&range.len())) else {
        return false;
    };
    let others = words::outside(*word, b'0', b'9') & ((1 << range.len()) - 1);
    others == 0 || (others > 1 && others == 1 << words::find(*word, b'.'))
}

fn is_number(text: &[u8]) -> bool {
    text.trim_ascii_start().len() == text.len() && parse_float(text).is_some()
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
        match b"\t\n\r\\".iter().position(|&special| special == byte) {
            Some(index) => line.extend_from_slice(&[b'\\', b"tnr\\"[index]]),
            None => line.push(byte),
        }
    }
}
