//! Writes the tables as a database of SQLite.
//!
//! It is made in a temporary file and then copied, so that it passes the gate like any other output.

use super::layout::Layout;
use super::numbering::{KeyedRows, Tables};
use super::sql::{Dialect, create_index, create_table, identifier};
use crate::base::error::{Error, ErrorKind, Result};
use crate::io::Output;
use crate::io::gate::database::OUR_DATABASE;
use crate::sax::Settings;
use crate::table::types::{ColumnType, Value};
use rusqlite::Connection;
use rusqlite::types::ValueRef;
use std::fs::File;
use std::io::Read;

pub(super) struct Database<'a> {
    layout: &'a Layout,
    connection: Connection,
    /// It has no name.
    file: File,
    /// By table.
    inserts: Vec<String>,
}

fn failed(error: rusqlite::Error) -> Error {
    Error::new(ErrorKind::Io, format!("cannot write the database: {error}"))
        .with_remedy("it is made in the directory of -T")
}

/// A value that fits its type.
fn stored(column_type: ColumnType, text: &[u8]) -> ValueRef<'_> {
    if column_type.is_string() {
        return ValueRef::Text(text);
    }
    match column_type.read(text) {
        Some(Value::Float(number)) => ValueRef::Real(number.to_float()),
        Some(Value::Boolean(truth)) => ValueRef::Integer(truth.into()),
        _ => {
            str::from_utf8(text).ok().and_then(|text| text.parse().ok()).map_or(ValueRef::Text(text), ValueRef::Integer)
        }
    }
}

impl<'a> Database<'a> {
    pub(super) fn new(layout: &'a Layout, settings: &Settings) -> Result<Self> {
        let draft = tempfile::Builder::new().prefix(".xmltk-").tempfile_in(&settings.temp_dir);
        let draft = draft.map_err(|error| Error::io(format_args!("-T {}", settings.temp_dir.display()), &error))?;
        #[expect(clippy::disallowed_methods, reason = "this is a temporary file, which is copied to the output")]
        let connection = Connection::open(draft.path()).map_err(failed)?;
        // Nobody sees a draft that fails, so it needs no journal. A row may come before its parent.
        let mut script = format!(
            "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA foreign_keys = OFF; PRAGMA cache_size = -{}; \
             BEGIN; PRAGMA application_id = {OUR_DATABASE};",
            (settings.memory / 8).min(8 << 20) >> 10
        );
        let mut inserts = Vec::new();
        for (number, table) in layout.tables.iter().enumerate() {
            script += &create_table(table, layout, Dialect::Sqlite);
            // Parents come in order, so an index grows only at its end and needs no sort.
            script.extend(create_index(table, number));
            inserts.push(format!(
                "INSERT INTO {} VALUES (?{})",
                identifier(&table.name),
                ", ?".repeat(table.columns.len() - 1)
            ));
        }
        connection.execute_batch(&script).map_err(failed)?;
        Ok(Self { layout, connection, file: draft.into_file(), inserts })
    }

    pub(super) fn finish(mut self, output: &mut Output) -> Result<()> {
        self.connection.execute_batch("COMMIT").map_err(failed)?;
        self.connection.close().map_err(|(_, error)| failed(error))?;
        let mut block = vec![0; 1 << 20];
        loop {
            match self.file.read(&mut block).map_err(|error| Error::io("cannot read the database back", &error))? {
                0 => return Ok(()),
                count => output.write(&block[..count])?,
            }
        }
    }
}

impl Tables for Database<'_> {
    fn write(&mut self, table: usize, rows: KeyedRows) -> Result<()> {
        let (mut insert, columns) =
            (self.connection.prepare(&self.inserts[table]).map_err(failed)?, &self.layout.tables[table].columns);
        rows.each(|row| {
            insert.clear_bindings();
            let keys = (0..).zip(row.keys.iter().map(|&key| ValueRef::Integer(key)));
            let values = row.entries.iter().map(|(column, range)| {
                (*column, stored(columns[*column].column_type, &row.text.value()[range.clone()]))
            });
            for (column, value) in keys.chain(values) {
                insert.raw_bind_parameter(column + 1, value).map_err(failed)?;
            }
            insert.raw_execute().map(drop).map_err(failed)
        })
    }
}
