//! Writes each table to a file of CSV or Parquet. No file appears before the whole input has been read.

use super::layout::{Layout, Table};
use super::numbering::{KeyedRows, Tables};
use super::rows::push_cell;
use super::sql::{Dialect, script};
use crate::base::block_buffer::BlockBuffer;
use crate::base::error::Result;
use crate::io::Output;
use crate::sax::Settings;
use crate::sort::Sorter;
use crate::tools::Format;
use crate::tools::common::file_name::OutDir;
use crate::tools::tabular::columnar::ColumnarTable;
use crate::tools::tabular::row::{Row, store, take_row};

/// No more files are open at once, and each may have this much memory.
const MOST_OPEN: usize = 64;
const LEAST_MEMORY: usize = 4 << 20;

/// The digits of the last key in a column, but for its last. Most keys are near the one before.
#[derive(Clone, Copy, Default)]
struct Numeral {
    tens: i64,
    text: [u8; 24],
    length: usize,
}

impl Numeral {
    /// Appends a key and a comma.
    #[inline(always)]
    fn push(&mut self, key: i64, out: &mut BlockBuffer) {
        debug_assert!(key > 0, "keys count from 1");
        if key < 10 {
            return out.push_block(&[b'0' + key as u8, b','], 2);
        }
        // The last digit is written apart, so the others change only for one key in ten.
        let tens = key / 10;
        if tens != self.tens {
            self.spell(tens);
        }
        out.push_block(&self.text, self.length);
        out.push_block(&[b'0' + (key - 10 * tens) as u8, b','], 2);
    }

    #[inline(never)]
    fn spell(&mut self, tens: i64) {
        let mut digits = itoa::Buffer::new();
        let digits = digits.format(tens).as_bytes();
        self.text[..digits.len()].copy_from_slice(digits);
        self.length = digits.len();
        self.tens = tens;
    }
}

struct TableFile {
    output: Output<'static>,
    parquet: Option<ColumnarTable>,
    /// 0, 1, 2 and so on, for `take_row`.
    columns: Vec<usize>,
}

impl TableFile {
    /// Takes lines of CSV, or stored rows.
    fn write(&mut self, mut rows: &[u8]) -> Result<()> {
        let (Some(parquet), mut entries) = (&mut self.parquet, Vec::new()) else { return self.output.write(rows) };
        while let Some(bytes) = take_row(&mut rows, &self.columns, &mut entries) {
            parquet.write_row(bytes, &entries, &mut self.output)?;
        }
        Ok(())
    }

    fn complete(mut self, settings: &Settings) -> Result<Output<'static>> {
        self.parquet.map_or(Ok(()), |parquet| parquet.finish(&mut self.output, &settings.report))?;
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
    longest_lines: Vec<usize>,
    rows: BlockBuffer,
}

impl<'a> Files<'a> {
    pub(super) fn new(layout: &'a Layout, directory: OutDir, format: Format, settings: &Settings) -> Result<Self> {
        let is_csv = format == Format::Csv;
        let count = layout.tables.len().min(if is_csv {
            MOST_OPEN
        } else {
            (settings.memory / LEAST_MEMORY).clamp(1, MOST_OPEN)
        });
        let mut files = Self {
            layout,
            directory,
            is_csv,
            settings: settings.clone(),
            open: Vec::new(),
            waiting: Sorter::new(settings.budget().share(4), 1),
            longest_lines: vec![0; layout.tables.len()],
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
        let name = format!("{}.{}", table.name, if self.is_csv { "csv" } else { "parquet" });
        let mut output = Output::file(self.directory.file(&name)?)?;
        if !self.is_csv {
            let parquet = ColumnarTable::flat(&table.columns, b"", Format::Parquet, &self.settings)?;
            return Ok(TableFile { output, parquet: Some(parquet), columns: (0..table.columns.len()).collect() });
        }
        let mut header = BlockBuffer::default();
        for column in &table.columns {
            push_cell(column.name.as_bytes(), &mut header);
            header.push(b',');
        }
        output.write_all(&[&header[..header.len() - 1], b"\n"])?;
        Ok(TableFile { output, parquet: None, columns: Vec::new() })
    }

    /// Writes the tables that have waited, one after another.
    fn write_waiting(&mut self) -> Result<()> {
        let (layout, mut scratch) = (self.layout, Vec::new());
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
            current.as_mut().map_or(Ok(()), |(_, file)| file.write(rows.whole(&mut scratch)?))
        })?;
        current.map_or(Ok(()), |(_, last)| last.complete(&self.settings)?.finish())
    }

    pub(super) fn finish(mut self) -> Result<()> {
        self.write_waiting()?;
        let mut outputs =
            self.open.into_iter().map(|file| file.complete(&self.settings)).collect::<Result<Vec<_>>>()?;
        for (name, dialect) in [("load-duckdb.sql", Dialect::DuckDb), ("load.sql", Dialect::Postgres)] {
            let mut output = Output::file(self.directory.file(name)?)?;
            output.write(script(self.layout, dialect, self.is_csv.then_some(&self.longest_lines)).as_bytes())?;
            outputs.push(output);
        }
        // A full disk must show before the first of them takes the place of an older one.
        outputs.iter_mut().try_for_each(Output::write_out)?;
        outputs.into_iter().try_for_each(Output::finish)?;
        self.directory.report_stale(|_| true, &self.settings.report);
        Ok(())
    }
}

impl Tables for Files<'_> {
    fn write(&mut self, table: usize, rows: KeyedRows) -> Result<()> {
        let (out, longest, mut digits, mut whole) =
            (&mut self.rows, &mut self.longest_lines[table], itoa::Buffer::new(), Row::default());
        out.truncate(0);
        if self.is_csv {
            let mut numerals = [Numeral::default(); 4];
            rows.each(|row| {
                let start = out.len();
                for (&key, numeral) in row.keys.iter().zip(&mut numerals) {
                    numeral.push(key, out);
                }
                out.truncate(out.len() - 1);
                out.extend_from(row.text.bytes, row.text.range);
                out.push(b'\n');
                *longest = (out.len() - start).max(*longest);
                Ok(())
            })?;
        } else {
            rows.each(|row| {
                whole.clear();
                (0..).zip(row.keys).for_each(|(column, &key)| whole.push(column, digits.format(key).as_bytes()));
                row.entries.iter().for_each(|(column, range)| whole.push(*column, &row.text.value()[range.clone()]));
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
