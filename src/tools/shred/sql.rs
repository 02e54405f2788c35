//! The statements that declare the tables, and the scripts that load their files.

use super::layout::{Layout, Table};
use super::rows::Oddities;
use crate::table::types::ColumnType;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Dialect {
    Postgres,
    DuckDb,
    Sqlite,
}

/// The file of a table.
#[derive(Default)]
pub(super) struct WrittenFile {
    /// It is safe in quotes, and as a word of a shell.
    pub(super) name: String,
    /// These two are known only of CSV.
    pub(super) longest_line: usize,
    pub(super) oddities: Oddities,
}

pub(super) fn identifier(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

pub(super) fn type_name(column_type: ColumnType, dialect: Dialect) -> &'static str {
    match (column_type, dialect) {
        (ColumnType::Integer, Dialect::Sqlite) => "INTEGER",
        (ColumnType::Float, Dialect::Sqlite) => "REAL",
        (ColumnType::Boolean, _) => "BOOLEAN",
        // Its functions for dates read ISO text.
        (_, Dialect::Sqlite) | (ColumnType::Text | ColumnType::Folded | ColumnType::Natural, _) => "TEXT",
        (ColumnType::Integer, _) => "BIGINT",
        (ColumnType::Float, _) => "DOUBLE PRECISION",
        (ColumnType::Day, _) => "DATE",
        (ColumnType::LocalTime, _) => "TIMESTAMP",
        (ColumnType::Date, _) => "TIMESTAMPTZ",
    }
}

/// SQLite keeps the text of a statement, so a comment there tells a later run which path a column has.
pub(super) fn mark_comment(mark: &str) -> String {
    format!("/* {mark} */ ")
}

pub(super) fn namespace_comment(declaration: &str) -> String {
    format!("  -- {declaration}\n")
}

pub(super) fn records_comment(path: &str) -> String {
    format!("  -- -e {}\n", path.trim().replace(char::is_control, " "))
}

pub(super) fn define_column(table: &Table, column: usize, dialect: Dialect) -> String {
    let origin = table.origins[column].as_ref().filter(|_| dialect == Dialect::Sqlite);
    let comment = origin.map(|origin| mark_comment(&origin.mark)).unwrap_or_default();
    let column = &table.columns[column];
    format!("{} {comment}{}", identifier(&column.name), type_name(column.column_type, dialect))
}

/// A name for an index or a constraint. No table has a space in its name, so none has this one.
fn helper_name(layout: &Layout, table: usize, purpose: &str) -> String {
    let name = &layout.tables[table].name;
    let short = &name[..name.floor_char_boundary(40)];
    identifier(&if short == name { format!("{name} {purpose}") } else { format!("{short} {purpose} {table}") })
}

pub(super) fn create_table(layout: &Layout, index: usize, dialect: Dialect) -> String {
    let table = &layout.tables[index];
    let reference = |table: usize| format!(" NOT NULL REFERENCES {} (\"_id\")", identifier(&layout.tables[table].name));
    // PostgreSQL would call the key's index TABLE_pkey, which may be the name of a later table.
    let mut constraints = match dialect {
        Dialect::Postgres => vec![format!(" CONSTRAINT {} PRIMARY KEY", helper_name(layout, index, "by id"))],
        _ => vec![" PRIMARY KEY".to_owned()],
    };
    if let Some(parent) = table.parent {
        constraints.extend([reference(table.records), reference(parent), " NOT NULL".into()]);
    }
    constraints.resize(table.columns.len(), String::new());
    let define = |(column, constraint)| format!("  {}{constraint}", define_column(table, column, dialect));
    let columns: Vec<_> = constraints.into_iter().enumerate().map(define).collect();
    let mut comments: String = table.namespaces.iter().map(|declaration| namespace_comment(declaration)).collect();
    comments.extend(table.records_path.as_deref().filter(|_| dialect == Dialect::Sqlite).map(records_comment));
    // Shards are loaded into the same tables.
    let condition = if dialect == Dialect::Sqlite { "" } else { " IF NOT EXISTS" };
    format!("CREATE TABLE{condition} {} (\n{comments}{}\n);\n", identifier(&table.name), columns.join(",\n"))
}

pub(super) fn create_index(layout: &Layout, table: usize) -> Option<String> {
    let Table { name, parent, .. } = &layout.tables[table];
    let index = helper_name(layout, table, "by parent");
    parent.map(|_| format!("CREATE INDEX IF NOT EXISTS {index} ON {} (\"_parent\");\n", identifier(name)))
}

pub(super) fn column_list(table: &Table) -> String {
    table.columns.iter().map(|column| identifier(&column.name)).collect::<Vec<_>>().join(", ")
}

fn copy_for_psql(table: &Table, file: &WrittenFile) -> String {
    let source = if file.oddities.has_end_markers {
        // psql takes a line `\.` for the end of the data, even in quotes. The server lets quotes end and begin again
        // anywhere in a value, and such a line can only be in one.
        format!(r#"PROGRAM 'LC_ALL=C sed ''s/^\\\./"&"/'' {}'"#, file.name)
    } else {
        format!("'{}'", file.name)
    };
    format!(
        "\\copy {} ({}) FROM {source} WITH (FORMAT csv, HEADER true)\n",
        identifier(&table.name),
        column_list(table)
    )
}

fn copy_for_duckdb(table: &Table, file: &WrittenFile) -> String {
    // Its threads guess where rows start, and the lines of a value may look like rows.
    let threads = if file.oddities.has_line_breaks { ", PARALLEL false" } else { "" };
    format!(
        "COPY {} ({}) FROM '{}' (FORMAT csv, HEADER true, AUTO_DETECT false, DELIMITER ',', \
         QUOTE '\"', ESCAPE '\"', NEW_LINE '\\n', ALLOW_QUOTED_NULLS false, MAX_LINE_SIZE {}{threads});\n",
        identifier(&table.name),
        column_list(table),
        file.name,
        (file.longest_line + 2).max(2_000_000)
    )
}

/// `name` is that of the script's own file.
pub(super) fn script(name: &str, layout: &Layout, dialect: Dialect, files: &[WrittenFile], is_csv: bool) -> String {
    let mut script = match dialect {
        Dialect::Postgres if is_csv => format!(
            "-- For PostgreSQL. In this directory, run: psql -f {name}\n\\set ON_ERROR_STOP on\n\\encoding UTF8\n"
        ),
        Dialect::Postgres => "-- For PostgreSQL, which reads no Parquet: this only declares the tables.\n".into(),
        _ => format!("-- For DuckDB. In this directory, run: duckdb -bail DATABASE < {name}\n"),
    };
    script += "BEGIN;\n";
    for (index, (table, file)) in layout.tables.iter().zip(files).enumerate() {
        script += &create_table(layout, index, dialect);
        script += &match (dialect, is_csv) {
            (Dialect::Postgres, true) => copy_for_psql(table, file),
            (Dialect::Postgres, false) => String::new(),
            (_, true) => copy_for_duckdb(table, file),
            (_, false) => {
                format!(
                    "INSERT INTO {} BY NAME SELECT * FROM read_parquet('{}');\n",
                    identifier(&table.name),
                    file.name
                )
            }
        };
        if dialect == Dialect::Postgres
            && let Some(statement) = create_index(layout, index)
        {
            script += &statement;
        }
    }
    script + "COMMIT;\n"
}
