//! Reads the rows of CSV and TSV, as xtable, spreadsheets and databases write them.

use super::XmlOptions;
use crate::base::error::{Error, Place, Result, printable};
use crate::base::escape::{check_text, legalized};
use crate::base::report::{Report, counted};
use crate::io::Input;
use crate::sax::Settings;
use crate::tools::Format;
use std::io::{self, BufRead, BufReader, Cursor, Read};

/// The crate takes the end of the input for the end of an open quote. This row comes last, unless one swallows it.
const LAST_ROW: &[u8] = b"\n\0\n";
/// So much of the first line tells how cells are separated.
const LONGEST_LOOK: usize = 1 << 20;

/// Counts the bytes, and refuses to go past a bound.
struct Bounded {
    source: Box<dyn Read + Send>,
    count: u64,
    bound: u64,
}

impl Read for Bounded {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.count > self.bound {
            return Err(io::Error::other("a row does not fit the memory budget; close its quote, or raise -m"));
        }
        self.source.read(buffer).inspect(|&count| self.count += count as u64)
    }
}

/// What was taken for something else than it says, in cells or rows.
#[derive(Default)]
struct Counts {
    short_rows: u64,
    guarded: u64,
    quoted: u64,
    not_utf8: u64,
    replaced: u64,
}

pub(super) struct Rows {
    name: String,
    reader: csv::Reader<Bounded>,
    record: csv::ByteRecord,
    /// Of the current row, as many as the header has. XML can hold them.
    pub(super) cells: Vec<String>,
    /// A backslash escapes, and a quote does not.
    has_escapes: bool,
    /// Its lines end in CR or CRLF.
    ends_in_cr: bool,
    strips_guards: bool,
    is_lenient: bool,
    /// Something has shown it to be UTF-8.
    is_utf8: bool,
    limit: u64,
    counts: Counts,
}

/// The first line that is not blank, with its end.
fn first_line(source: &mut impl BufRead) -> io::Result<Vec<u8>> {
    let (mut line, mut is_begun) = (Vec::new(), false);
    while let Some(&byte) = source.fill_buf()?.first().filter(|_| line.len() < LONGEST_LOOK) {
        line.push(byte);
        source.consume(1);
        match byte {
            b'\r' | b'\n' if is_begun => break,
            b'\r' | b'\n' => {}
            _ => is_begun = true,
        }
    }
    Ok(line)
}

/// The one that occurs most often outside quotes.
fn separator_of(header: &[u8]) -> Option<u8> {
    let unquoted = || header.split(|&byte| byte == b'"').step_by(2).flatten();
    let counts = b"|;,\t".map(|separator| (unquoted().filter(|&&byte| byte == separator).count(), separator));
    counts.into_iter().filter(|(count, _)| *count > 0).max_by_key(|(count, _)| *count).map(|(_, separator)| separator)
}

fn unescape(cell: &str) -> String {
    let pieces: Vec<_> =
        cell.split("\\\\").map(|piece| piece.replace("\\t", "\t").replace("\\n", "\n").replace("\\r", "\r")).collect();
    pieces.join("\\")
}

impl Rows {
    pub(super) fn open(input: Input, options: &XmlOptions, settings: &Settings) -> Result<Self> {
        let opened = input.open(settings.charset()?.as_ref(), &settings.budget())?;
        let (name, has_mark) = (opened.name, !opened.decoding.mark.is_empty());
        let mut source = BufReader::new(opened.body.into_reader());
        let mut header = first_line(&mut source).map_err(|error| Error::io(&name, &error))?;
        let mut separator = separator_of(&header);
        // Excel's way to say so. Its line end stays, to be counted.
        if let [b's', b'e', b'p', b'=', stated, b'\r' | b'\n'] = header[..] {
            separator = Some(stated);
            header.drain(..5);
        }
        let is_tsv = options
            .format
            .map_or(separator.map_or(name.contains(".tsv"), |byte| byte == b'\t'), |format| format == Format::Tsv);
        // A spreadsheet quotes between tabs too, and is known by its mark, its line ends or its quotes.
        let ends_in_cr = header.ends_with(b"\r");
        let is_of_spreadsheet = has_mark || ends_in_cr || header.starts_with(b"\"");
        let has_escapes = is_tsv && (options.format.is_some() || !is_of_spreadsheet);
        let separator = if is_tsv { b'\t' } else { separator.unwrap_or(b',') };
        let source =
            Bounded { source: Box::new(Cursor::new(header).chain(source).chain(LAST_ROW)), count: 0, bound: 0 };
        Ok(Self {
            name,
            reader: csv::ReaderBuilder::new()
                .has_headers(false)
                .flexible(true)
                .delimiter(separator)
                .quoting(!has_escapes)
                .from_reader(source),
            record: csv::ByteRecord::new(),
            cells: Vec::new(),
            has_escapes,
            ends_in_cr,
            strips_guards: !is_tsv && !options.exact,
            is_lenient: settings.lenient,
            is_utf8: has_mark || settings.encoding.is_some(),
            limit: settings.value_limit() as u64 / 4,
            counts: Counts::default(),
        })
    }

    /// Reads the next row, or at first the header. False at the end.
    pub(super) fn advance(&mut self) -> Result<bool> {
        self.reader.get_mut().bound = self.reader.position().byte() + self.limit;
        let (mut record, columns) = (std::mem::take(&mut self.record), self.cells.len());
        let has_row =
            self.reader.read_byte_record(&mut record).map_err(|error| Error::io(&self.name, &error.into()))?;
        if !has_row || record.as_slice() == b"\0" {
            return Ok(false);
        }
        let result = self.take_cells(&record, columns);
        self.record = record;
        result.map(|()| true).map_err(|error| self.placed(error))
    }

    /// `columns` is 0 for the header.
    fn take_cells(&mut self, record: &csv::ByteRecord, columns: usize) -> Result<()> {
        if record.as_slice().ends_with(LAST_ROW) {
            return Err(Error::malformed("a quote in this row is never closed"));
        }
        self.cells.clear();
        for cell in record {
            let text = self.text_of(cell)?;
            self.cells.push(text);
        }
        if columns > 0 && self.cells.iter().skip(columns).any(|cell| !cell.is_empty()) {
            return Err(Error::malformed(format!("this row has {} cells, and the header has {columns}", record.len())));
        }
        self.counts.short_rows += u64::from(record.len() < columns);
        self.cells.resize(if columns > 0 { columns } else { record.len() }, String::new());
        Ok(())
    }

    fn text_of(&mut self, cell: &[u8]) -> Result<String> {
        let mut text = match str::from_utf8(cell) {
            Ok(text) => text.to_owned(),
            Err(_) if self.is_utf8 && !self.is_lenient => {
                return Err(Error::malformed(
                    "a byte that is not valid in this encoding; name the right one with --encoding",
                ));
            }
            Err(_) => {
                self.counts.not_utf8 += 1;
                encoding_rs::WINDOWS_1252.decode_without_bom_handling(cell).0.into_owned()
            }
        };
        self.is_utf8 |= self.counts.not_utf8 == 0 && !text.is_ascii();
        if self.has_escapes {
            self.counts.quoted +=
                u64::from(text.starts_with('"') && (text.contains("\"\"") || text.matches('"').count() == 1));
            text = if text.contains('\\') { unescape(&text) } else { text };
        }
        if self.strips_guards && matches!(text.as_bytes(), [b'\'', b'=' | b'+' | b'-' | b'@' | b'\t' | b'\r', ..]) {
            self.counts.guarded += 1;
            text.remove(0);
        }
        match check_text(text.as_bytes()) {
            Ok(()) => Ok(text),
            Err(_) if !self.is_lenient => {
                Err(Error::malformed("a cell has a character that XML forbids; --lenient replaces it"))
            }
            Err(_) => {
                self.counts.replaced += 1;
                Ok(legalized(text.as_bytes()))
            }
        }
    }

    /// Whether all that has come has been used.
    pub(super) fn may_block(&self) -> bool {
        // The LF of a CRLF is taken with the next row.
        self.reader.position().byte() + 1 >= self.reader.get_ref().count
    }

    /// Gives an error the line of the current row.
    pub(super) fn placed(&self, error: Error) -> Error {
        let lines_inside = memchr::memchr_iter(b'\n', self.record.as_slice()).count() as u64;
        let (start, end) = (self.record.position().map_or(1, csv::Position::line), self.reader.position().line());
        // The crate's start lies before any line ends that it has passed over.
        let line = start.max(end.saturating_sub(lines_inside + u64::from(!self.ends_in_cr)));
        error.at(Place { file: self.name.clone(), line, column: 1 })
    }

    pub(super) fn report(&self, report: &Report) {
        let Counts { short_rows, guarded, quoted, not_utf8, replaced } = self.counts;
        let warn = |count, noun, what: &str| {
            if count > 0 {
                report.warn(format!("{}: {} {what}", printable(&self.name), counted(count, noun)));
            }
        };
        warn(short_rows, "row", "had fewer cells than the header");
        warn(guarded, "cell", "lost the ' that guards a formula; --exact keeps it");
        warn(quoted, "cell", "kept what looks like the quotes of CSV; --format csv reads those between tabs too");
        warn(not_utf8, "cell", "had to be read as windows-1252, not being UTF-8; --encoding names another");
        warn(replaced, "cell", "had a character that XML forbids replaced by U+FFFD");
    }
}
