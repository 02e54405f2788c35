//! Writes the tables into a database of SQLite, in one transaction.
//!
//! A new database is made in a temporary file and then copied, so that it passes the gate like any other output.
//! `--append` changes its file in place, under SQLite's own journal.

use super::layout::Layout;
use super::numbering::{KeyedRows, Tables};
use super::options::Checkpoint;
use super::sql::{Dialect, column_list, create_index, create_table, identifier};
use crate::base::error::{Error, ErrorKind, Result};
use crate::io::Output;
use crate::io::gate::database::OUR_DATABASE;
use crate::sax::Settings;
use crate::table::types::{ColumnType, Value};
use rusqlite::types::ValueRef;
use rusqlite::{Connection, OptionalExtension};
use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::Duration;

const MOST_COLUMNS: usize = 2000;

/// It is made when the first checkpoint is stored.
const CHECKPOINTS: &str = "xshred checkpoints";

/// How long to wait for another program's transaction.
const PATIENCE: Duration = Duration::from_secs(60);

/// Its transaction is undone unless it is committed.
pub(super) struct Database {
    pub(super) connection: Connection,
    /// `None` for a draft.
    path: Option<PathBuf>,
    pub(super) untyped: Vec<Untyped>,
}

/// A column of the layout that has lost its type.
pub(super) struct Untyped {
    pub(super) table: usize,
    pub(super) column: usize,
    pub(super) had_booleans: bool,
}

pub(super) fn failure(path: Option<&Path>, error: &rusqlite::Error) -> Error {
    match path {
        Some(path) => Error::new(ErrorKind::Io, format!("cannot add to {}: {error}", path.display())),
        None => Error::new(ErrorKind::Io, format!("cannot write the database: {error}"))
            .with_remedy("it is made in the directory of -T"),
    }
}

pub(super) fn check_width(table: &str, columns: usize) -> Result<()> {
    if columns <= MOST_COLUMNS {
        return Ok(());
    }
    Err(Error::limit(format!("the table {table} has {columns} columns, and SQLite takes {MOST_COLUMNS}"))
        .with_remedy("in a shape, mark some paths as many or skip"))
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

/// Text for a column without a type. A number that reads back as it is written stays comparable with the earlier ones.
#[cold]
fn stored_untyped(text: &[u8], had_booleans: bool) -> ValueRef<'_> {
    if had_booleans && matches!(text, b"true" | b"false") {
        return ValueRef::Integer((text == b"true").into());
    }
    let spelt = str::from_utf8(text).unwrap_or_default();
    if let Some(number) = spelt.parse::<i64>().ok().filter(|number| number.to_string() == spelt) {
        return ValueRef::Integer(number);
    }
    let number = spelt.parse::<f64>().ok().filter(|number| spelt.contains('.') && number.to_string() == spelt);
    number.map_or(ValueRef::Text(text), ValueRef::Real)
}

fn read_checkpoint(connection: &Connection, name: &str) -> rusqlite::Result<Option<String>> {
    if !connection.table_exists(None, CHECKPOINTS)? {
        return Ok(None);
    }
    let query = format!("SELECT text FROM {} WHERE name = ?", identifier(CHECKPOINTS));
    connection.query_row(&query, [name], |row| row.get(0)).optional()
}

/// The text of the checkpoint of this name that the last run has stored with its records, if any has.
pub fn stored_checkpoint(database: &Path, name: &str) -> Result<Option<String>> {
    if !database.exists() {
        return Ok(None);
    }
    read_checkpoint(&connect(database)?, name).map_err(|error| failure(Some(database), &error))
}

pub(super) fn connect(path: &Path) -> Result<Connection> {
    // SQLite has meanings of its own for relative names such as :memory:.
    let absolute = std::path::absolute(path).map_err(|error| Error::io(path.display(), &error))?;
    #[expect(clippy::disallowed_methods, reason = "a transaction only adds to the file, and replaces nothing")]
    let connection = Connection::open(absolute).map_err(|error| failure(Some(path), &error))?;
    connection.busy_timeout(PATIENCE).map_err(|error| failure(Some(path), &error))?;
    Ok(connection)
}

impl Database {
    /// A new one with the tables of a layout, and its file, which has no name.
    pub(super) fn draft(layout: &Layout, settings: &Settings) -> Result<(Self, File)> {
        let draft = tempfile::Builder::new().prefix(".xmltk-").tempfile_in(&settings.temp_dir);
        let draft = draft.map_err(|error| Error::io(format_args!("-T {}", settings.temp_dir.display()), &error))?;
        let database = Self { connection: connect(draft.path())?, path: None, untyped: Vec::new() };
        // Nobody sees a draft that fails, so it needs no journal.
        database.execute("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF")?;
        database.begin(settings)?;
        for (index, table) in layout.tables.iter().enumerate() {
            check_width(&table.name, table.columns.len())?;
            database.execute(&create_table(layout, index, Dialect::Sqlite))?;
            // Parents come in order, so an index grows only at its end and needs no sort.
            database.execute(&create_index(layout, index).unwrap_or_default())?;
        }
        Ok((database, draft.into_file()))
    }

    /// The one in a file, which is made if there is none. No other program can write to it from now on.
    pub(super) fn open(path: &Path, settings: &Settings) -> Result<Self> {
        let database = Self { connection: connect(path)?, path: Some(path.into()), untyped: Vec::new() };
        database.begin(settings)?;
        Ok(database)
    }

    fn begin(&self, settings: &Settings) -> Result<()> {
        // A row may come before its parent.
        let kilobytes = (settings.memory / 8).min(8 << 20) >> 10;
        self.execute(&format!("PRAGMA foreign_keys = OFF; PRAGMA cache_size = -{kilobytes}; BEGIN IMMEDIATE"))?;
        let is_new = self.connection.query_row("SELECT count(*) = 0 FROM sqlite_schema", [], |row| row.get(0));
        if is_new.map_err(|error| self.failed(&error))? {
            self.execute(&format!("PRAGMA application_id = {OUR_DATABASE}"))?;
        }
        Ok(())
    }

    pub(super) fn failed(&self, error: &rusqlite::Error) -> Error {
        failure(self.path.as_deref(), error)
    }

    pub(super) fn execute(&self, script: &str) -> Result<()> {
        self.connection.execute_batch(script).map_err(|error| self.failed(&error))
    }

    /// Takes the rows of a layout for which it has the tables and the columns.
    pub(super) fn tables<'a>(&'a self, layout: &'a Layout) -> impl Tables {
        let mut inserts = Vec::new();
        for table in &layout.tables {
            let values = ", ?".repeat(table.columns.len() - 1);
            inserts.push(format!(
                "INSERT INTO {} ({}) VALUES (?{values})",
                identifier(&table.name),
                column_list(table)
            ));
        }
        Inserter { database: self, layout, inserts }
    }

    pub(super) fn store_checkpoint(&self, checkpoint: &dyn Checkpoint) -> Result<()> {
        let stored = read_checkpoint(&self.connection, checkpoint.name()).map_err(|error| self.failed(&error))?;
        let text = checkpoint.next(stored.as_deref())?;
        let table = identifier(CHECKPOINTS);
        self.execute(&format!("CREATE TABLE IF NOT EXISTS {table} (name TEXT PRIMARY KEY, text TEXT NOT NULL)"))?;
        let replace = format!("INSERT OR REPLACE INTO {table} VALUES (?, ?)");
        self.connection.execute(&replace, [checkpoint.name(), &text]).map_err(|error| self.failed(&error))?;
        Ok(())
    }

    pub(super) fn commit(self) -> Result<()> {
        self.execute("COMMIT")?;
        self.connection.close().map_err(|(_, error)| failure(self.path.as_deref(), &error))
    }
}

/// Writes a draft that has been committed.
pub(super) fn copy(mut draft: File, output: &mut Output) -> Result<()> {
    let mut block = vec![0; 1 << 20];
    loop {
        match draft.read(&mut block).map_err(|error| Error::io("cannot read the database back", &error))? {
            0 => return Ok(()),
            count => output.write(&block[..count])?,
        }
    }
}

struct Inserter<'a> {
    database: &'a Database,
    layout: &'a Layout,
    /// By table.
    inserts: Vec<String>,
}

impl Tables for Inserter<'_> {
    fn write(&mut self, table: usize, rows: KeyedRows) -> Result<()> {
        let failed = |error| self.database.failed(&error);
        let mut insert = self.database.connection.prepare(&self.inserts[table]).map_err(failed)?;
        let columns = &self.layout.tables[table].columns;
        rows.each(|row| {
            insert.clear_bindings();
            for (column, &key) in row.keys.iter().enumerate() {
                insert.raw_bind_parameter(column + 1, key).map_err(failed)?;
            }
            for (column, range) in row.entries {
                let text = &row.text.value()[range.clone()];
                let value = match self.database.untyped.iter().find(|own| own.table == table && own.column == *column) {
                    Some(untyped) => stored_untyped(text, untyped.had_booleans),
                    None => stored(columns[*column].column_type, text),
                };
                insert.raw_bind_parameter(column + 1, value).map_err(failed)?;
            }
            insert.raw_execute().map(drop).map_err(failed)
        })
    }

    fn last_id(&self, table: usize, ids: &Range<i64>) -> Result<Option<i64>> {
        let tables = &self.layout.tables;
        // Rows that were deleted may have left children, which a new row must not adopt.
        let children = tables.iter().filter(|child| child.parent == Some(table));
        let columns = children.map(|child| (&child.name, "_parent")).chain([(&tables[table].name, "_id")]);
        let mut last = None;
        for (name, key) in columns {
            last = last.max(self.greatest(name, key, ids).map_err(|error| self.database.failed(&error))?);
        }
        Ok(last)
    }
}

impl Inserter<'_> {
    fn greatest(&self, table: &str, key: &str, ids: &Range<i64>) -> rusqlite::Result<Option<i64>> {
        let connection = &self.database.connection;
        if self.database.path.is_none() || !connection.column_exists(None, table, key)? {
            return Ok(None);
        }
        let query = format!("SELECT max({key}) FROM {} WHERE {key} >= ? AND {key} < ?", identifier(table));
        connection.query_row(&query, [ids.start, ids.end], |row| row.get(0))
    }
}
