//! The tables that a database has already, and changes to the text that declares them.
//!
//! The comment after a column's name is its mark: the path that it holds. Databases of version 0.1 have none, and
//! get them as their names are matched.

use crate::base::escape::{Position, unescape};
use crate::tools::shred::layout::KEYS;
use crate::tools::shred::sql::{identifier, mark_comment, namespace_comment};
use rusqlite::Connection;
use std::ops::Range;

/// It stands in the place of the type BOOLEAN, when a column has lost that.
const HAD_BOOLEANS: &str = "/* true is 1, and false is 0 */";

pub(super) struct StoredColumn {
    pub(super) name: String,
    /// It is empty if the column takes values of any type.
    pub(super) type_name: String,
    pub(super) mark: Option<String>,
}

/// One that has the keys of xshred.
pub(super) struct StoredTable {
    pub(super) name: String,
    /// The tables that its `_record` and its `_parent` refer to.
    pub(super) records: Option<String>,
    pub(super) parent: Option<String>,
    pub(super) columns: Vec<StoredColumn>,
    /// Its `CREATE TABLE`.
    pub(super) statement: String,
    /// The namespace of its rows, if the comment that said so is gone and a column must say it.
    pub(super) unsaid_namespace: Option<String>,
    is_edited: bool,
}

pub(super) struct Schema {
    pub(super) tables: Vec<StoredTable>,
    /// The names of all its tables, views and indexes.
    pub(super) names: Vec<String>,
}

/// The two texts of each row of a query.
fn pairs(connection: &Connection, query: &str, parameters: &[&str]) -> rusqlite::Result<Vec<(String, String)>> {
    let mut statement = connection.prepare(query)?;
    let rows = statement.query_map(rusqlite::params_from_iter(parameters), |row| Ok((row.get(0)?, row.get(1)?)))?;
    rows.collect()
}

/// Where what follows the name of a column starts in a statement that xshred has written.
fn after_name(statement: &str, column: &str) -> Option<usize> {
    // SQLite puts the second before a column that is added.
    ["\n  ", ", "].iter().find_map(|lead| {
        let start = format!("{lead}{} ", identifier(column));
        Some(statement.find(&start)? + start.len())
    })
}

fn mark_of(statement: &str, column: &str) -> Option<String> {
    let comment = statement[after_name(statement, column)?..].strip_prefix("/* ")?;
    Some(comment.split_once(" */")?.0.into())
}

impl StoredTable {
    fn read(connection: &Connection, name: String, statement: String) -> rusqlite::Result<Option<Self>> {
        let columns = pairs(connection, "SELECT name, type FROM pragma_table_info(?) ORDER BY cid", &[&name])?;
        let references = pairs(connection, "SELECT \"from\", \"table\" FROM pragma_foreign_key_list(?)", &[&name])?;
        let target = |key: &str| references.iter().find(|(from, _)| from == key).map(|(_, table)| table.clone());
        if columns.first().is_none_or(|(first, _)| first != KEYS[0]) {
            return Ok(None);
        }
        let column =
            |(name, type_name): (String, String)| StoredColumn { mark: mark_of(&statement, &name), name, type_name };
        Ok(Some(Self {
            name,
            records: target("_record"),
            parent: target("_parent"),
            columns: columns.into_iter().map(column).collect(),
            statement,
            unsaid_namespace: None,
            is_edited: false,
        }))
    }

    /// The name of its records, or the path of its rows in those.
    pub(super) fn mark(&self) -> Option<&str> {
        self.columns[0].mark.as_deref()
    }

    pub(super) fn has_column(&self, name: &str) -> bool {
        self.columns.iter().any(|column| column.name == name)
    }

    /// If another program has rewritten the statement, it is marked for this run only.
    pub(super) fn set_mark(&mut self, column: usize, mark: &str) {
        let column = &mut self.columns[column];
        column.mark = Some(mark.into());
        if let Some(at) = after_name(&self.statement, &column.name) {
            self.statement.insert_str(at, &mark_comment(mark));
            self.is_edited = true;
        }
    }

    /// Removes the comment by which a row without an `xmlns` of its own is in a namespace.
    pub(super) fn drop_namespace_comment(&mut self) {
        let Some(quoted) =
            self.statement.lines().find_map(|line| line.strip_prefix("  -- xmlns=\"")?.strip_suffix('"'))
        else {
            return;
        };
        let mut uri = Vec::new();
        if unescape(quoted.as_bytes(), Position::Attribute, &mut uri).is_ok() {
            self.unsaid_namespace = Some(String::from_utf8_lossy(&uri).into());
            self.statement = self.statement.replace(&namespace_comment(&format!("xmlns=\"{quoted}\"")), "");
            self.is_edited = true;
        }
    }

    /// Where the type of a column stands, if the statement is in xshred's form.
    fn place_of_type(&self, column: usize) -> Option<Range<usize>> {
        let column = &self.columns[column];
        let mark_length = column.mark.as_deref().map_or(0, |mark| mark_comment(mark).len());
        let start = after_name(&self.statement, &column.name)? + mark_length;
        self.statement.get(start..)?.starts_with(&column.type_name).then(|| start..start + column.type_name.len())
    }

    /// Whether a column without a type has 1 and 0 for true and false.
    pub(super) fn had_booleans(&self, column: usize) -> bool {
        self.place_of_type(column).is_some_and(|place| self.statement[place.start..].starts_with(HAD_BOOLEANS))
    }

    /// Lets a column keep any value as it is given. Returns false if the statement is not in xshred's form.
    pub(super) fn remove_type(&mut self, column: usize) -> bool {
        let Some(place) = self.place_of_type(column) else { return false };
        let trace = if self.columns[column].type_name == "BOOLEAN" { HAD_BOOLEANS } else { "" };
        self.statement.replace_range(place, trace);
        self.columns[column].type_name.clear();
        self.is_edited = true;
        true
    }
}

impl Schema {
    pub(super) fn read(connection: &Connection) -> rusqlite::Result<Self> {
        let all = pairs(connection, "SELECT name, coalesce(sql, '') FROM sqlite_schema ORDER BY rowid", &[])?;
        let names = all.iter().map(|(name, _)| name.clone()).collect();
        let mut tables = Vec::new();
        for (name, statement) in all.into_iter().filter(|(_, statement)| statement.starts_with("CREATE TABLE")) {
            tables.extend(StoredTable::read(connection, name, statement)?);
        }
        Ok(Self { tables, names })
    }

    /// Stores the edited statements. SQLite's manual gives these steps for changes that leave the rows as they are.
    pub(super) fn store_edits(&self, connection: &Connection) -> rusqlite::Result<()> {
        if !self.tables.iter().any(|table| table.is_edited) {
            return Ok(());
        }
        let version: i64 = connection.query_row("PRAGMA schema_version", [], |row| row.get(0))?;
        connection.execute_batch("PRAGMA writable_schema = ON")?;
        for table in self.tables.iter().filter(|table| table.is_edited) {
            let update = "UPDATE sqlite_schema SET sql = ? WHERE type = 'table' AND name = ?";
            connection.execute(update, [&table.statement, &table.name])?;
        }
        connection.execute_batch(&format!("PRAGMA schema_version = {}; PRAGMA writable_schema = RESET", version + 1))
    }
}
