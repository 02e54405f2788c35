//! Cuts the bytes of a table into rows and cells, and takes their quotes or escapes off.

use super::dialect::{Dialect, Quoting};
use crate::base::error::{Error, Result};
use csv_core::ReadFieldResult;
use std::io::{BufRead, BufReader, Read};

pub(super) struct Cells {
    source: BufReader<Box<dyn Read + Send>>,
    parser: csv_core::Reader,
    delimiter: u8,
    pub(super) quoting: Quoting,
    /// The line on which the current row starts, and that of the next byte.
    pub(super) line: u64,
    next_line: u64,
    is_after_cr: bool,
    /// The most bytes of a row.
    limit: usize,
    /// The values of the current row, and where each ends.
    values: Vec<u8>,
    ends: Vec<usize>,
    /// Whether one of its cells was in quotes.
    pub(super) has_quotes: bool,
    /// How many cells between tabs have what `Quoting::Escapes` would take for an escape.
    pub(super) kept_escapes: u64,
    /// The current cell as it is written.
    raw: Vec<u8>,
}

fn push_unescaped(raw: &[u8], out: &mut Vec<u8>) {
    let mut rest = raw;
    while let [byte, after @ ..] = rest {
        let escape = after.first().filter(|_| *byte == b'\\').and_then(|next| b"tnr\\".iter().position(|b| b == next));
        out.push(escape.map_or(*byte, |index| b"\t\n\r\\"[index]));
        rest = &after[usize::from(escape.is_some())..];
    }
}

impl Cells {
    /// `rest` follows what the dialect was found from.
    pub(super) fn new(dialect: Dialect, rest: impl Read + Send + 'static, limit: usize) -> Self {
        let Dialect { delimiter, quoting, start, header_line, .. } = dialect;
        Self {
            source: BufReader::new(Box::new(std::io::Cursor::new(start).chain(rest))),
            parser: csv_core::ReaderBuilder::new().delimiter(delimiter).quoting(quoting != Quoting::Escapes).build(),
            delimiter,
            quoting,
            line: header_line,
            next_line: header_line,
            is_after_cr: false,
            limit,
            values: Vec::new(),
            ends: Vec::new(),
            has_quotes: false,
            kept_escapes: 0,
            raw: Vec::new(),
        }
    }

    /// The values of the current row. An empty line has one, which is empty.
    pub(super) fn values(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        (0..self.ends.len()).map(|cell| {
            let start = cell.checked_sub(1).map_or(0, |before| self.ends[before]);
            &self.values[start..self.ends[cell]]
        })
    }

    /// Whether all that has come has been used.
    pub(super) fn may_block(&self) -> bool {
        // The LF of a CRLF is taken with the next row.
        self.source.buffer().len() <= 1
    }

    fn fill(&mut self) -> Result<Option<u8>> {
        let buffer = self.source.fill_buf().map_err(|error| Error::io("cannot read the table", &error))?;
        Ok(buffer.first().copied())
    }

    fn consume(&mut self, count: usize) {
        for &byte in &self.source.buffer()[..count] {
            self.next_line += u64::from(byte == b'\r' || (byte == b'\n' && !self.is_after_cr));
            self.is_after_cr = byte == b'\r';
        }
        self.source.consume(count);
    }

    /// Reads the next row. False at the end.
    pub(super) fn advance(&mut self) -> Result<bool> {
        if self.is_after_cr && self.fill()? == Some(b'\n') {
            self.consume(1);
        }
        self.line = self.next_line;
        self.values.clear();
        self.ends.clear();
        self.has_quotes = false;
        match self.fill()? {
            None => return Ok(false),
            // The parser would pass over an empty line, which in one column of TSV is a row.
            Some(b'\r' | b'\n') => {
                self.consume(1);
                self.ends.push(0);
            }
            Some(_) => while !self.read_cell()? {},
        }
        Ok(true)
    }

    /// Returns whether the cell ends its row.
    fn read_cell(&mut self) -> Result<bool> {
        let start = self.values.len();
        let mut piece = [0; 256];
        self.raw.clear();
        let ends_row = loop {
            if self.raw.len() + self.values.len() + size_of_val(&self.ends[..]) > self.limit {
                return Err(Error::limit("a row does not fit the memory budget; close its quote, or raise -m"));
            }
            // The parser takes the end of the input for the end of an open quote. A line end tells the two apart.
            let is_at_end = self.fill()?.is_none();
            let input = if is_at_end { b"\n" } else { self.source.buffer() };
            let (result, read, written) = self.parser.read_field(input, &mut piece);
            self.raw.extend_from_slice(&input[..read]);
            self.values.extend_from_slice(&piece[..written]);
            self.consume(if is_at_end { 0 } else { read });
            match result {
                ReadFieldResult::Field { record_end } => break record_end,
                _ if is_at_end => return Err(Error::malformed("a quote in this row is never closed")),
                _ => {}
            }
        };
        // The delimiter, or the line end.
        self.raw.pop();
        self.settle_cell(start)?;
        self.ends.push(self.values.len());
        Ok(ends_row)
    }

    /// The parser's value of the cell starts at `start`. This corrects it where the cell is not written as CSV is.
    fn settle_cell(&mut self, start: usize) -> Result<()> {
        if self.quoting == Quoting::Escapes {
            self.values.truncate(start);
            push_unescaped(&self.raw, &mut self.values);
            return Ok(());
        }
        if self.quoting == Quoting::NeededQuotes {
            let is_escape = |pair: &[u8]| matches!(pair, [b'\\', b't' | b'n' | b'r' | b'\\']);
            self.kept_escapes += u64::from(self.raw.windows(2).any(is_escape));
        }
        let Some(inside) = self.raw.strip_prefix(b"\"") else { return Ok(()) };
        let value = &self.values[start..];
        let quotes = |text: &[u8]| text.iter().filter(|&&byte| byte == b'"').count();
        let is_well_quoted = inside.trim_ascii_end().ends_with(b"\"") && quotes(inside) == 2 * quotes(value) + 1;
        let has_delimiter = value.contains(&self.delimiter);
        let has_line_end = value.contains(&b'\n') || value.contains(&b'\r');
        // Two stray quotes would swallow the cells between them.
        let is_doubtful = if is_well_quoted {
            self.quoting == Quoting::NeededQuotes && has_delimiter && has_line_end
        } else {
            has_delimiter || has_line_end
        };
        if is_doubtful {
            let remedy = if self.delimiter == b'\t' {
                "--format csv reads quotes between tabs, and --format tsv takes them for text"
            } else {
                "put the whole cell in quotes, and write each quote in it twice"
            };
            return Err(Error::malformed("a quote in this row may or may not enclose a cell").with_remedy(remedy));
        }
        let needs_quotes = has_delimiter || has_line_end || value.contains(&b'"');
        self.has_quotes = true;
        if !is_well_quoted || (self.quoting == Quoting::NeededQuotes && !needs_quotes && !value.is_empty()) {
            self.values.truncate(start);
            self.values.extend_from_slice(&self.raw);
        }
        Ok(())
    }
}
