//! `--append`: brings the tables of a database and those of new records into agreement.
//!
//! Tables and columns are known by their paths, not by their names, for a name depends on what else the input has.
//! What is new is added, and no stored value changes.

mod adapt;
mod schema;

use super::layout::{Kind, Layout, NAME_COLUMN, Origin, Table};
use super::names::Names;
use super::sql::{Dialect, create_index, create_table, define_column, identifier, mark_comment, type_name};
use super::sqlite::{Database, Untyped, check_width, connect, failure};
use crate::base::error::{Error, Result};
use crate::base::report::Report;
use crate::table::shape::{Handling, Shape};
use crate::table::survey::PathId;
use crate::table::types::ColumnType;
use adapt::{adapt, unclear};
use schema::{Schema, StoredTable};
use std::path::Path;

/// That of the column with the default namespace of the records.
const XMLNS_MARK: &str = "@xmlns";

/// Changes the database so that it has room for the records, and returns where they go.
pub(super) fn prepare(
    database: &mut Database,
    kinds: &mut [Kind],
    handling: Handling,
    report: &Report,
) -> Result<Layout> {
    let mut schema = Schema::read(&database.connection).map_err(|error| database.failed(&error))?;
    let mut stored_records = Vec::new();
    for kind in kinds.iter_mut() {
        keep_padded_numbers_as_text(&mut kind.shape);
        stored_records.push(adapt(kind, &mut schema, &stored_records)?);
        kind.shape.add_what_would_be_lost(handling);
    }
    let layout = Layout::of(kinds);
    let mut table_names = Names::default();
    for name in &schema.names {
        table_names.reserve(name);
    }
    let mut plan = Plan { layout, schema, table_names, script: String::new(), untyped: Vec::new(), report };
    for (group, (kind, stored)) in kinds.iter().zip(stored_records).enumerate() {
        // Records without a name have never occurred, and get their table when they do.
        if kind.mark.is_some() {
            plan.add_kind(group, &kind.shape, stored)?;
        }
    }
    plan.schema.store_edits(&database.connection).map_err(|error| database.failed(&error))?;
    database.execute(&plan.script)?;
    database.untyped = plan.untyped;
    Ok(plan.layout)
}

/// A later run may bring 3.9 or 3.1, and a 3.10 that was stored as a number could not be told from those.
/// A saved shape speaks for all runs, so its types hold.
fn keep_padded_numbers_as_text(shape: &mut Shape) {
    if shape.is_saved {
        return;
    }
    for path in shape.paths().collect::<Vec<_>>() {
        let evidence = &mut shape[path].facts.evidence;
        if evidence.has_padded_number() {
            evidence.rule_out_all();
        }
    }
}

/// Whether the database in a file has a table for records of this name.
pub(super) fn has_records_called(path: &Path, name: &str) -> Result<bool> {
    /// In a table of several names, only so many of the last rows are looked at, since a run should cost what is new.
    const RECENT_ROWS: usize = 100_000;
    let failed = |error| failure(Some(path), &error);
    let connection = connect(path)?;
    for table in Schema::read(&connection).map_err(failed)?.tables.iter().filter(|table| table.parent.is_none()) {
        if table.mark().unwrap_or(&table.name) == name {
            return Ok(true);
        }
        if table.has_column(NAME_COLUMN) {
            let table = identifier(&table.name);
            let query =
                format!("SELECT ? IN (SELECT {NAME_COLUMN} FROM {table} ORDER BY _id DESC LIMIT {RECENT_ROWS})");
            if connection.query_row(&query, [name], |row| row.get(0)) == Ok(true) {
                return Ok(true);
            }
        }
    }
    Ok(false)
}

struct Plan<'a> {
    /// Its names become those of the database.
    layout: Layout,
    schema: Schema,
    table_names: Names,
    script: String,
    untyped: Vec<Untyped>,
    report: &'a Report,
}

fn mark_of(table: &Table) -> &str {
    table.origins[0].as_ref().map_or("", |origin| &origin.mark)
}

impl Plan<'_> {
    fn add_kind(&mut self, group: usize, shape: &Shape, stored_records: Option<usize>) -> Result<()> {
        for index in self.layout.groups[group].tables.clone() {
            let stored = match self.layout.tables[index].parent {
                None => stored_records,
                Some(parent) => self.stored_child(parent, index),
            };
            match stored {
                Some(stored) => self.extend_table(index, stored, shape)?,
                None => self.add_table(index)?,
            }
        }
        Ok(())
    }

    fn stored_child(&self, parent: usize, child: usize) -> Option<usize> {
        let parent = Some(&self.layout.tables[parent].name);
        let mark = Some(mark_of(&self.layout.tables[child]));
        self.schema.tables.iter().position(|table| table.parent.as_ref() == parent && table.mark() == mark)
    }

    fn add_table(&mut self, index: usize) -> Result<()> {
        let table = &mut self.layout.tables[index];
        table.name = self.table_names.table(&table.name);
        check_width(&table.name, table.columns.len())?;
        self.script += &create_table(&self.layout, index, Dialect::Sqlite);
        self.script.extend(create_index(&self.layout, index));
        self.say_where_it_was(&self.layout.tables[index]);
        Ok(())
    }

    /// A path that begins to repeat has its earlier values in columns of the parent. One below it may have them in a
    /// table, whose `_parent` cannot refer to the new rows.
    fn say_where_it_was(&self, table: &Table) {
        let Some(parent) = table.parent.map(|parent| &self.layout.tables[parent].name) else { return };
        let path = mark_of(table);
        let records = Some(&self.layout.tables[table.records].name);
        let has_path = |stored: &&StoredTable| stored.records.as_ref() == records && stored.mark() == Some(path);
        if let Some(earlier) = self.schema.tables.iter().rfind(has_path) {
            return self.report.warn(format!(
                "{path} lies in the rows of {parent}, and so has the table {} from now on; earlier rows stay in {}",
                table.name, earlier.name
            ));
        }
        let Some(stored) = self.schema.tables.iter().find(|stored| stored.name == *parent) else { return };
        let is_below =
            |mark: &str| mark.strip_prefix(path).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'));
        let was_column = stored.columns[1..].iter().any(|column| match &column.mark {
            Some(mark) => is_below(mark),
            None => column.name == path.replace('/', "_"),
        });
        if was_column {
            let name = &table.name;
            self.report.warn(format!(
                "{path} repeats, and so has the table {name} from now on; earlier values stay in {parent}"
            ));
        }
    }

    fn extend_table(&mut self, index: usize, stored: usize, shape: &Shape) -> Result<()> {
        let stored = &mut self.schema.tables[stored];
        let table = &mut self.layout.tables[index];
        table.name.clone_from(&stored.name);
        let wanted: Vec<_> = table.columns.iter().map(|column| column.name.clone()).collect();
        let mut names = Names::default();
        for column in &stored.columns {
            names.reserve(&column.name);
        }
        let mut width = stored.columns.len();
        for column in table.keys()..table.columns.len() {
            let Some(Origin { path, mark, .. }) = &table.origins[column] else { continue };
            let Some(own) = find_column(stored, mark, &wanted[column], &wanted)? else {
                table.columns[column].name = names.column(&wanted[column]);
                let mut definition = define_column(table, column, Dialect::Sqlite);
                if let Some(earlier) = stored.mark().filter(|_| shape.name_path == Some(*path)) {
                    // The default gives the earlier rows their name, and no row is written for it.
                    definition += &format!(" DEFAULT '{earlier}'");
                    self.report.warn(format!(
                        "the table {} has records of several names from now on; its column {} tells them apart",
                        table.name, table.columns[column].name
                    ));
                }
                self.script += &format!("ALTER TABLE {} ADD COLUMN {definition};\n", identifier(&table.name));
                width += 1;
                continue;
            };
            table.columns[column].name.clone_from(&stored.columns[own].name);
            match type_within(stored, own, shape, *path) {
                Some(column_type) => table.columns[column].column_type = column_type,
                None => {
                    self.script += &remove_type(stored, own)?;
                    table.columns[column].column_type = ColumnType::Text;
                    self.untyped.push(Untyped { table: index, column, had_booleans: stored.had_booleans(own) });
                }
            }
        }
        if let Some(uri) = &stored.unsaid_namespace {
            let quoted_table = identifier(&table.name);
            let is_marked = |origin: &Option<Origin>| origin.as_ref().is_some_and(|origin| origin.mark == XMLNS_MARK);
            let of_run = table.origins.iter().position(is_marked).map(|column| &table.columns[column].name);
            let earlier = stored.columns.iter().find(|column| column.mark.as_deref() == Some(XMLNS_MARK));
            let known = of_run.or(earlier.map(|column| &column.name));
            let column = identifier(&known.cloned().unwrap_or_else(|| names.column("xmlns")));
            if known.is_none() {
                let mark = mark_comment(XMLNS_MARK);
                self.script += &format!("ALTER TABLE {quoted_table} ADD COLUMN {column} {mark}TEXT;\n");
                width += 1;
            }
            let uri = uri.replace('\'', "''");
            self.script += &format!("UPDATE {quoted_table} SET {column} = '{uri}' WHERE {column} IS NULL;\n");
        }
        check_width(&table.name, width)
    }
}

/// The column with a mark, or else one without any that has the name which the path would get.
fn find_column(table: &mut StoredTable, mark: &str, name: &str, wanted: &[String]) -> Result<Option<usize>> {
    // The mark of `_id` is that of the table.
    let mut columns = table.columns.iter().enumerate().skip(1);
    if let Some((index, _)) = columns.find(|(_, column)| column.mark.as_deref() == Some(mark)) {
        return Ok(Some(index));
    }
    let unmarked = |name: &str| table.columns.iter().position(|column| column.mark.is_none() && column.name == name);
    let Some(index) = unmarked(name) else { return Ok(None) };
    let second = format!("{name}_2");
    if unmarked(&second).is_some() && !wanted.contains(&second) {
        return Err(unclear(&format!("the column {name} of {}", table.name)));
    }
    table.set_mark(index, mark);
    Ok(Some(index))
}

/// How the values of a path can go into a stored column. `None` if SQLite would change some.
fn type_within(table: &StoredTable, column: usize, shape: &Shape, path: PathId) -> Option<ColumnType> {
    let own = shape[path].column_type();
    let evidence = shape[path].facts.evidence;
    match table.columns[column].type_name.as_str() {
        // All are empty, and so null.
        "INTEGER" | "REAL" | "BOOLEAN" if !evidence.has_value && !shape[path].facts.is_mixed => {
            Some(ColumnType::Integer)
        }
        "REAL" if own == ColumnType::Integer && evidence.fits_float() => Some(ColumnType::Float),
        stored if stored == type_name(own, Dialect::Sqlite) => Some(own),
        "TEXT" => Some(ColumnType::Text),
        _ => None,
    }
}

/// Returns what must be run afterwards.
fn remove_type(table: &mut StoredTable, column: usize) -> Result<String> {
    let was = table.columns[column].type_name.clone();
    if !was.is_empty() && !table.remove_type(column) {
        let name = &table.columns[column].name;
        let cause = format!("the column {name} of {} is {was}, which would change some new values", table.name);
        return Err(Error::usage(cause).with_remedy("declare it as TEXT, or write the database anew"));
    }
    if was != "REAL" {
        return Ok(String::new());
    }
    // SQLite stores a whole number in a REAL column as an integer, and only the type has made it a real again.
    let name = identifier(&table.columns[column].name);
    let table = identifier(&table.name);
    Ok(format!("UPDATE {table} SET {name} = CAST({name} AS REAL) WHERE typeof({name}) = 'integer';\n"))
}
