//! Reads the rows of CSV and TSV, as xtable, spreadsheets and databases write them.

use super::XmlOptions;
use super::cells::Cells;
use super::dialect::{Dialect, Quoting};
use crate::base::error::{Error, Place, Result, printable};
use crate::base::escape::{check_text, legalized};
use crate::base::report::{Report, counted};
use crate::io::Opened;
use crate::sax::Settings;
use crate::table::formula::without_guard;
use crate::tools::Format;
use std::io::BufReader;

pub(super) struct Rows {
    name: String,
    source: Cells,
    /// Of the current row, as many as the header has. XML can hold them.
    pub(super) cells: Vec<String>,
    strips_guards: bool,
    is_lenient: bool,
    short_rows: u64,
    replaced_cells: u64,
    padded_lines: u64,
}

impl Rows {
    /// `None` if the input has not even a header.
    pub(super) fn open(opened: Opened, options: &XmlOptions, settings: &Settings) -> Result<Option<Self>> {
        let name = opened.name;
        let has_mark = !opened.decoding.mark.is_empty();
        let mut source = BufReader::new(opened.body.into_reader());
        let Some(dialect) = Dialect::find(&mut source, &name, has_mark, options)? else { return Ok(None) };
        if dialect.has_title {
            let line = dialect.header_line;
            settings.report.warn(format!("{}: passed over a title; the header is line {line}", printable(&name)));
        }
        // Only CSV has guards, and between tabs it must be asked for.
        let is_csv = dialect.delimiter != b'\t' || options.delimiter.is_some() || options.format == Some(Format::Csv);
        Ok(Some(Self {
            name,
            source: Cells::new(dialect, source, settings.value_limit() / 2),
            cells: Vec::new(),
            strips_guards: is_csv && !options.exact,
            is_lenient: settings.lenient,
            short_rows: 0,
            replaced_cells: 0,
            padded_lines: 0,
        }))
    }

    /// Reads the next row that is a record, or at first the header. False at the end.
    pub(super) fn advance(&mut self) -> Result<bool> {
        while self.source.advance().map_err(|error| self.placed(error))? {
            if self.is_lenient && self.is_padding() {
                self.padded_lines += 1;
            } else if self.cells.is_empty() || self.is_record() {
                self.take_cells().map_err(|error| self.placed(error))?;
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// A crash leaves NULs in a file, and DOS ends one with a control character.
    fn is_padding(&self) -> bool {
        let mut values = self.source.values();
        let is_filler = |line: &[u8]| !line.is_empty() && line.iter().all(|byte| matches!(byte, 0 | 0x1A));
        values.len() == 1 && values.all(is_filler)
    }

    fn is_record(&self) -> bool {
        // This is how xtable writes the empty cell of a single column.
        if self.cells.len() == 1 && (self.source.has_quotes || self.source.quoting == Quoting::Escapes) {
            return true;
        }
        let mut values = self.source.values();
        if values.len() == 1 {
            return values.any(|line| !line.trim_ascii().is_empty());
        }
        values.any(|value| !value.is_empty())
    }

    fn take_cells(&mut self) -> Result<()> {
        let columns = if self.cells.is_empty() { self.source.values().len() } else { self.cells.len() };
        let count = self.source.values().len();
        if self.source.values().skip(columns).any(|value| !value.is_empty()) {
            return Err(Error::malformed(format!("this row has {count} cells, and the header has {columns}")));
        }
        self.short_rows += u64::from(count < columns);
        self.cells.clear();
        for value in self.source.values() {
            let value = if self.strips_guards { without_guard(value) } else { value };
            match fault_of(value) {
                Some(fault) if !self.is_lenient => return Err(Error::malformed(fault)),
                fault => self.replaced_cells += u64::from(fault.is_some()),
            }
            self.cells.push(legalized(value));
        }
        self.cells.resize(columns, String::new());
        Ok(())
    }

    pub(super) fn may_block(&self) -> bool {
        self.source.may_block()
    }

    /// Gives an error the line of the current row.
    pub(super) fn placed(&self, error: Error) -> Error {
        error.at(Place { file: self.name.clone(), line: self.source.line, column: 1 })
    }

    pub(super) fn report(&self, report: &Report) {
        let warn = |count, noun, what: &str| {
            if count > 0 {
                report.warn(format!("{}: {} {what}", printable(&self.name), counted(count, noun)));
            }
        };
        warn(self.short_rows, "row", "had fewer cells than the header");
        warn(
            self.source.kept_escapes,
            "cell",
            "kept a backslash as text; for the escapes of xtable's TSV, give --format tsv",
        );
        warn(self.padded_lines, "line", "had only control characters, and gave no record");
        warn(self.replaced_cells, "cell", "had what XML cannot hold replaced by U+FFFD");
    }
}

/// Why XML cannot hold a value.
fn fault_of(value: &[u8]) -> Option<&'static str> {
    if str::from_utf8(value).is_err() {
        return Some("a cell is not UTF-8; name the file's encoding with --encoding, such as windows-1252");
    }
    check_text(value).is_err().then_some("a cell has a character that XML forbids; --lenient replaces it")
}
