//! Writes each table to a file of CSV or Parquet. The files appear together, when all are whole.

use super::layout::{Layout, Table};
use super::lines::push_lines;
use super::numbering::{KeyedRows, Tables};
use super::postgres::{LARGEST_ROW, MOST_COLUMNS};
use super::rows::push_cell;
use super::sql::{Dialect, WrittenFile, script};
use crate::base::block_buffer::BlockBuffer;
use crate::base::error::Result;
use crate::io::Output;
use crate::io::gate::{NO_RECORD, OutDir};
use crate::sax::Settings;
use crate::sort::Sorter;
use crate::table::columnar::ColumnarTable;
use crate::table::row::{Row, store, take_row};
use crate::tools::Format;

/// No more files are open at once, and each may have this much memory.
const MOST_OPEN: usize = 64;
const LEAST_MEMORY: usize = 4 << 20;

/// The lines of a file are written when they are so long.
const FULL: usize = 64 << 10;

struct TableFile {
    output: Output<'static>,
    parquet: Option<ColumnarTable>,
    /// 0, 1, 2 and so on, for `take_row`.
    columns: Vec<usize>,
    /// Lines of CSV are made here, and go past the output's own buffer.
    lines: BlockBuffer,
}

impl TableFile {
    /// Takes lines of CSV, or stored rows.
    fn write(&mut self, mut rows: &[u8]) -> Result<()> {
        let Some(parquet) = &mut self.parquet else { return self.output.write(rows) };
        let mut entries = Vec::new();
        while let Some(bytes) = take_row(&mut rows, &self.columns, &mut entries) {
            parquet.write_row(bytes, &entries, &mut self.output)?;
        }
        Ok(())
    }

    fn write_lines(&mut self) -> Result<()> {
        self.output.write_past_buffer(&self.lines)?;
        self.lines.truncate(0);
        // Each of many files may have had a long run of rows.
        if self.lines.padded().len() > 3 * FULL {
            self.lines = BlockBuffer::default();
        }
        Ok(())
    }

    fn complete(mut self, settings: &Settings) -> Result<Output<'static>> {
        self.write_lines()?;
        if let Some(parquet) = self.parquet {
            parquet.finish(&mut self.output, &settings.report)?;
        }
        Ok(self.output)
    }
}

pub(super) struct Files<'a> {
    layout: &'a Layout,
    directory: OutDir,
    is_csv: bool,
    /// With the memory of one file.
    settings: Settings,
    /// Those of the first tables. The rows of the others wait in the sorter, by table.
    open: Vec<TableFile>,
    waiting: Sorter,
    /// By table.
    written: Vec<WrittenFile>,
    rows: BlockBuffer,
}

fn file_name(table: &Table, is_csv: bool) -> String {
    format!("{}.{}", table.name, if is_csv { "csv" } else { "parquet" })
}

impl<'a> Files<'a> {
    pub(super) fn new(layout: &'a Layout, directory: OutDir, format: Format, settings: &Settings) -> Result<Self> {
        let is_csv = format == Format::Csv;
        let most_open = if is_csv { MOST_OPEN } else { (settings.memory / LEAST_MEMORY).clamp(1, MOST_OPEN) };
        let count = layout.tables.len().min(most_open);
        let written = |table| WrittenFile { name: directory.name(&file_name(table, is_csv)), ..WrittenFile::default() };
        let written = layout.tables.iter().map(written).collect();
        let mut files = Self {
            layout,
            directory,
            is_csv,
            settings: settings.clone(),
            open: Vec::new(),
            waiting: Sorter::new(settings.budget().share(4), 1),
            written,
            rows: BlockBuffer::default(),
        };
        // A row group takes a sixteenth of this, and another is being encoded.
        files.settings.memory = settings.memory.min(settings.memory / count * 4);
        for table in &layout.tables[..count] {
            let file = files.begin(table)?;
            files.open.push(file);
        }
        Ok(files)
    }

    fn begin(&mut self, table: &Table) -> Result<TableFile> {
        let mut output = self.directory.file(&file_name(table, self.is_csv))?;
        if !self.is_csv {
            let parquet = ColumnarTable::flat(&table.columns, b"", Format::Parquet, &self.settings)?;
            let columns = (0..table.columns.len()).collect();
            return Ok(TableFile { output, parquet: Some(parquet), columns, lines: BlockBuffer::default() });
        }
        let mut header = BlockBuffer::default();
        for column in &table.columns {
            push_cell(column.name.as_bytes(), &mut header);
            header.push(b',');
        }
        output.write_all(&[&header[..header.len() - 1], b"\n"])?;
        Ok(TableFile { output, parquet: None, columns: Vec::new(), lines: BlockBuffer::default() })
    }

    /// Writes the tables that have waited, one after another.
    fn write_waiting(&mut self) -> Result<()> {
        let layout = self.layout;
        let mut scratch = Vec::new();
        let mut waiting = std::mem::replace(&mut self.waiting, Sorter::new(self.settings.budget(), 1));
        // So that a table without rows gets its file too.
        for table in self.open.len()..layout.tables.len() {
            waiting.push(&table.to_be_bytes(), b"")?;
        }
        let mut current: Option<(usize, TableFile)> = None;
        waiting.drain(|key, rows| {
            let table = usize::from_be_bytes(key.try_into().unwrap_or_default());
            if let Some((_, earlier)) = current.take_if(|(own, _)| *own != table) {
                earlier.complete(&self.settings)?.finish()?;
            }
            if current.is_none() {
                current = Some((table, self.begin(&layout.tables[table])?));
            }
            match current.as_mut() {
                Some((_, file)) => file.write(rows.whole(&mut scratch)?),
                None => Ok(()),
            }
        })?;
        match current {
            Some((_, last)) => last.complete(&self.settings)?.finish(),
            None => Ok(()),
        }
    }

    /// The files are right, and DuckDB loads them. But that PostgreSQL will not should not wait for the load.
    fn say_what_is_too_wide(&self) {
        for (table, file) in self.layout.tables.iter().zip(&self.written) {
            let cause = if table.columns.len() > MOST_COLUMNS {
                format!("{} columns, and PostgreSQL takes {MOST_COLUMNS}", table.columns.len())
            } else if file.oddities.largest_row > LARGEST_ROW {
                format!("a row of up to {} bytes, and PostgreSQL takes {LARGEST_ROW}", file.oddities.largest_row)
            } else {
                continue;
            };
            let remedy = "to load it there, mark some paths in a shape as many or skip";
            self.settings.report.warn(format!("the table {} has {cause}; {remedy}", table.name));
        }
    }

    pub(super) fn finish(mut self, records: u64) -> Result<()> {
        self.directory.lack = (records == 0).then_some(NO_RECORD);
        self.write_waiting()?;
        self.say_what_is_too_wide();
        for file in self.open {
            file.complete(&self.settings)?.finish()?;
        }
        for (name, dialect) in [("load-duckdb.sql", Dialect::DuckDb), ("load.sql", Dialect::Postgres)] {
            // A shard may have other names for its files.
            let text = script(&self.directory.name(name), self.layout, dialect, &self.written, self.is_csv);
            let mut output = self.directory.file(name)?;
            output.write(text.as_bytes())?;
            output.finish()?;
        }
        self.directory.commit()
    }
}

impl Tables for Files<'_> {
    fn write(&mut self, table: usize, rows: KeyedRows) -> Result<()> {
        let out = &mut self.rows;
        self.written[table].oddities.join(rows.oddities());
        let longest = &mut self.written[table].longest_line;
        if self.is_csv
            && let Some(file) = self.open.get_mut(table)
        {
            *longest = push_lines(rows, &mut file.lines)?.max(*longest);
            return if file.lines.len() < FULL { Ok(()) } else { file.write_lines() };
        }
        out.truncate(0);
        if self.is_csv {
            *longest = push_lines(rows, out)?.max(*longest);
        } else {
            let mut digits = itoa::Buffer::new();
            let mut whole = Row::default();
            rows.each(|row| {
                whole.clear();
                for (column, &key) in (0..).zip(row.keys) {
                    whole.push(column, digits.format(key).as_bytes());
                }
                for (column, range) in row.entries {
                    whole.push(*column, &row.text.value()[range.clone()]);
                }
                out.edit(|out| store(&whole.bytes, &whole.entries, out));
                Ok(())
            })?;
        }
        match self.open.get_mut(table) {
            Some(file) => file.write(out),
            None => self.waiting.push(&table.to_be_bytes(), out),
        }
    }
}
