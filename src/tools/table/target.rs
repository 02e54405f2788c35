//! The table in any format: where each thread writes its rows, and what takes the parts in order.

use crate::base::error::Result;
use crate::base::report::Report;
use crate::io::Output;
use crate::path::Entry;
use crate::records::Outlet;
use crate::sax::Settings;
use crate::table::columnar::{ColumnarTable, Group};
use crate::table::row::Column;
use crate::table::text::{Style, TextPart, TextTable};

/// A thread's own rows.
#[derive(Clone)]
pub(super) enum Sheet {
    Text(Box<TextTable>),
    /// With the size of its rows.
    Columnar(Box<Group>, usize),
}

pub(super) enum Part {
    Text(TextPart),
    Columnar(Box<Group>),
}

impl Sheet {
    /// `entries` are in the order of their columns.
    #[inline]
    pub(super) fn write_row(&mut self, bytes: &[u8], entries: &[Entry]) -> Result<()> {
        match self {
            Self::Text(table) => table.write_row(bytes, entries)?,
            Self::Columnar(group, size) => *size += group.add_row(bytes, entries)?,
        }
        Ok(())
    }

    #[inline]
    pub(super) fn ready(&self) -> usize {
        match self {
            Self::Text(table) => table.ready(),
            Self::Columnar(_, size) => *size,
        }
    }

    pub(super) fn take(&mut self) -> Part {
        match self {
            Self::Text(table) => Part::Text(table.take()),
            Self::Columnar(group, size) => {
                *size = 0;
                Part::Columnar(group.take().into())
            }
        }
    }
}

enum Writer {
    Text(Box<TextTable>),
    Columnar(Box<ColumnarTable>),
}

pub(super) struct Table<'a, 'o> {
    writer: Writer,
    output: &'a mut Output<'o>,
}

impl<'a, 'o> Table<'a, 'o> {
    pub(super) fn new(
        columns: Vec<Column>,
        style: &Style,
        output: &'a mut Output<'o>,
        settings: &Settings,
    ) -> Result<Self> {
        let writer = if style.format.is_columnar() {
            Writer::Columnar(ColumnarTable::flat(&columns, &style.separator, style.format, settings)?.into())
        } else {
            Writer::Text(TextTable::new(columns, style.clone(), settings.lenient)?.into())
        };
        Ok(Self { writer, output })
    }

    /// Ask before the first part comes.
    pub(super) fn empty_sheet(&self) -> Sheet {
        match &self.writer {
            Writer::Text(table) => Sheet::Text(table.clone()),
            Writer::Columnar(table) => Sheet::Columnar(table.empty_group().into(), 0),
        }
    }

    pub(super) fn finish(self, report: &Report) -> Result<()> {
        match self.writer {
            Writer::Text(table) => table.finish(self.output, report),
            Writer::Columnar(table) => table.finish(self.output, report),
        }
    }
}

impl Outlet<Part> for Table<'_, '_> {
    fn take(&mut self, part: Part) -> Result<()> {
        match (&mut self.writer, part) {
            (Writer::Text(table), Part::Text(part)) => table.write_part(part, self.output),
            (Writer::Columnar(table), Part::Columnar(group)) => table.append(*group, self.output),
            _ => unreachable!("a part comes from a sheet of this table"),
        }
    }

    fn idle(&mut self) -> Result<()> {
        self.output.flush()
    }

    fn stalled(&mut self) -> Result<()> {
        match &mut self.writer {
            Writer::Columnar(table) => table.stalled(self.output),
            Writer::Text(_) => Ok(()),
        }
    }
}
