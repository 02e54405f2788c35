//! Writes rows as CSV, TSV or JSON Lines.

use super::json;
use crate::base::error::{Error, Result};
use crate::base::lexical::{copy_if_plain, has_any};
use crate::base::number::parse_float;
use crate::base::report::{Report, counted};
use crate::io::Output;
use std::ops::Range;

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

pub(in crate::tools) enum Cell<'a> {
    Missing,
    Text(&'a [u8]),
    /// Or a boolean.
    Number(&'a [u8]),
}

#[derive(Clone)]
pub(in crate::tools) struct Rows {
    pub(in crate::tools) format: Format,
    /// What comes before each column's cell.
    leads: Vec<Vec<u8>>,
    column: usize,
    line: Vec<u8>,
    /// Leave cells that a spreadsheet would take for formulas as they are.
    is_exact: bool,
    pub(in crate::tools) guarded: u64,
}

impl Rows {
    pub(in crate::tools) fn new(format: Format, names: &[String], is_exact: bool) -> Result<Self> {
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
        Ok(Self { format, leads, column: 0, line: Vec::new(), is_exact, guarded: 0 })
    }

    /// The last `from_data` names are guarded like cells. Paths are written as they are: `@id` is no formula.
    pub(in crate::tools) fn header(&mut self, names: &[String], from_data: usize, output: &mut Output) -> Result<()> {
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
            ref lead => self.line.extend_from_slice(lead),
        }
        self.column += 1;
    }

    #[inline(always)]
    pub(in crate::tools) fn cell(&mut self, cell: Cell) {
        self.next_column();
        self.push(cell);
    }

    #[inline(always)]
    fn push(&mut self, cell: Cell) {
        match (cell, self.format) {
            (Cell::Missing, Format::JsonLines) => self.line.extend_from_slice(b"null"),
            (Cell::Missing, _) => {}
            (Cell::Number(text), _) => self.line.extend_from_slice(text),
            (Cell::Text(text), Format::JsonLines) => json::push_string(text, &mut self.line),
            (Cell::Text(text), Format::Csv) => self.push_csv(text),
            (Cell::Text(text), _) => push_tsv(text, &mut self.line),
        }
    }

    /// A cell of some ranges of `bytes`, with a separator between them. False if it takes `cell` to write that.
    #[inline(always)]
    pub(in crate::tools) fn plain_cell<T>(
        &mut self,
        bytes: &[u8],
        ranges: &[(T, Range<usize>)],
        separator: &[u8],
    ) -> bool {
        let ([(_, first), others @ ..], Format::Csv, [separator]) = (ranges, self.format, separator) else {
            return false;
        };
        let before = self.line.len();
        self.line.extend((self.column > 0).then_some(b','));
        // The mark of nil is a control character too.
        let is_special = |byte| needs_quotes(byte) | (byte < b' ');
        let mut is_plain = !first.is_empty() && !self.is_formula(&bytes[first.clone()], others.is_empty());
        is_plain = is_plain && copy_if_plain(bytes, first.clone(), is_special, &mut self.line);
        for (_, range) in others {
            self.line.push(*separator);
            is_plain =
                is_plain && !is_special(*separator) && copy_if_plain(bytes, range.clone(), is_special, &mut self.line);
        }
        if is_plain {
            self.column += 1;
        } else {
            self.line.truncate(before);
        }
        is_plain
    }

    /// Whether a cell that starts with `text`, or with `is_whole` is just that, may need a guard.
    #[inline(always)]
    fn is_formula(&self, text: &[u8], is_whole: bool) -> bool {
        !self.is_exact
            && matches!(text, [b'=' | b'+' | b'-' | b'@' | b'\t' | b'\r', ..])
            && !(is_whole && is_number(text))
    }

    /// Begins a JSON array, or adds to it. With `is_last`, ends it.
    pub(in crate::tools) fn element(&mut self, cell: Option<Cell>, is_first: bool, is_last: bool) {
        if is_first {
            self.next_column();
        }
        self.line.push(if is_first { b'[' } else { b',' });
        cell.into_iter().for_each(|cell| self.push(cell));
        self.line.extend(is_last.then_some(b']'));
    }

    #[inline(always)]
    fn push_csv(&mut self, text: &[u8]) {
        let is_formula = self.is_formula(text, true);
        let needs_quotes = has_any(text, needs_quotes);
        if needs_quotes || is_formula {
            self.push_unusual_csv(text, needs_quotes, is_formula);
        } else {
            self.line.extend_from_slice(text);
        }
    }

    #[inline(never)]
    fn push_unusual_csv(&mut self, text: &[u8], needs_quotes: bool, is_formula: bool) {
        self.guarded += u64::from(is_formula);
        let guard: &[u8] = if is_formula { b"'" } else { b"" };
        if needs_quotes {
            push_quoted(guard, text, &mut self.line);
        } else {
            self.line.extend_from_slice(guard);
            self.line.extend_from_slice(text);
        }
    }

    #[inline]
    pub(in crate::tools) fn end_row(&mut self, output: &mut Output) -> Result<()> {
        match self.format {
            Format::JsonLines => output.write_all(&[b"{", &self.line, b"}\n"])?,
            // CSV readers pass over an empty line.
            Format::Csv if self.line.is_empty() => output.write(b"\"\"\n")?,
            // To PostgreSQL's COPY, this line ends the data.
            Format::Csv if self.line == b"\\." => output.write(b"\"\\.\"\n")?,
            _ => {
                self.line.push(b'\n');
                output.write(&self.line)?;
            }
        }
        self.line.clear();
        self.column = 0;
        Ok(())
    }

    pub(in crate::tools) fn warn(&self, report: &Report) {
        if self.guarded > 0 {
            let cells = counted(self.guarded, "cell");
            report.warn(format!(
                "put ' before {cells} that a spreadsheet would take for a formula; --exact turns that off"
            ));
        }
    }
}

/// Whether a cell of CSV with this byte does.
#[inline(always)]
pub(in crate::tools) fn needs_quotes(byte: u8) -> bool {
    (byte == b',') | (byte == b'"') | (byte == b'\n') | (byte == b'\r')
}

/// Appends a cell of CSV in quotes: `lead`, which has none, and then `text`.
pub(in crate::tools) fn push_quoted(lead: &[u8], text: &[u8], line: &mut Vec<u8>) {
    line.push(b'"');
    line.extend_from_slice(lead);
    let mut copied = 0;
    for quote in memchr::memchr_iter(b'"', text) {
        // Each piece ends in a quote, and the next begins with the same one.
        line.extend_from_slice(&text[std::mem::replace(&mut copied, quote)..=quote]);
    }
    line.extend_from_slice(&text[copied..]);
    line.push(b'"');
}

fn is_number(text: &[u8]) -> bool {
    // Most are coordinates, which need no parsing.
    let is_plain = |digits: &[u8]| {
        let whole = digits.iter().take_while(|byte| byte.is_ascii_digit()).count();
        match &digits[whole..] {
            [] => whole > 0,
            [b'.', fraction @ ..] => whole > 0 && !has_any(fraction, |byte| !byte.is_ascii_digit()),
            _ => false,
        }
    };
    matches!(text, [b'-', digits @ ..] if is_plain(digits))
        || text.trim_ascii_start().len() == text.len() && parse_float(text).is_some()
}

/// Appends text with the escapes of TSV.
pub(in crate::tools) fn push_tsv(text: &[u8], line: &mut Vec<u8>) {
    if !has_any(text, |byte| (byte < b' ') | (byte == b'\\')) {
        return line.extend_from_slice(text);
    }
    for &byte in text {
        match b"\t\n\r\\".iter().position(|&special| special == byte) {
            Some(index) => line.extend_from_slice(&[b'\\', b"tnr\\"[index]]),
            None => line.push(byte),
        }
    }
}
