//! The statements that declare the tables, and the scripts that load their files.

use super::layout::{Layout, Table};
use crate::table::types::ColumnType;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Dialect {
    Postgres,
    DuckDb,
    Sqlite,
}

/// PostgreSQL's limit. SQLite's is 2000.
pub(super) const MOST_COLUMNS: usize = 1600;

pub(super) fn identifier(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

fn type_name(column_type: ColumnType, dialect: Dialect) -> &'static str {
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

pub(super) fn create_table(table: &Table, layout: &Layout, dialect: Dialect) -> String {
    let reference = |table: usize| format!(" NOT NULL REFERENCES {} (\"_id\")", identifier(&layout.tables[table].name));
    let mut constraints = vec![" PRIMARY KEY".to_owned()];
    if let Some(parent) = table.parent {
        constraints.extend([reference(0), reference(parent), " NOT NULL".into()]);
    }
    constraints.resize(table.columns.len(), String::new());
    let columns = table.columns.iter().zip(constraints).map(|(column, constraint)| {
        format!("  {} {}{constraint}", identifier(&column.name), type_name(column.column_type, dialect))
    });
    // Shards are loaded into the same tables.
    let condition = if dialect == Dialect::Sqlite { "" } else { " IF NOT EXISTS" };
    format!("CREATE TABLE{condition} {} (\n{}\n);\n", identifier(&table.name), columns.collect::<Vec<_>>().join(",\n"))
}

/// No table has a space in its name, so none has that of an index.
pub(super) fn create_index(table: &Table, number: usize) -> Option<String> {
    let short = &table.name[..table.name.floor_char_boundary(40)];
    let index = identifier(&format!(
        "{short} by parent{}",
        if short == table.name { String::new() } else { format!(" {number}") }
    ));
    table.parent.map(|_| format!("CREATE INDEX IF NOT EXISTS {index} ON {} (\"_parent\");\n", identifier(&table.name)))
}

/// For CSV, `longest_lines` has the size of each table's longest row, which DuckDB must know.
pub(super) fn script(layout: &Layout, dialect: Dialect, longest_lines: Option<&[usize]>) -> String {
    let is_csv = longest_lines.is_some();
    let mut script = String::from(match dialect {
        Dialect::Postgres if is_csv => {
            "-- For PostgreSQL. In this directory, run: psql -f load.sql\n\\set ON_ERROR_STOP on\n\\encoding UTF8\n"
        }
        Dialect::Postgres => "-- For PostgreSQL, which reads no Parquet: this only declares the tables.\n",
        _ => "-- For DuckDB. In this directory, run: duckdb -bail DATABASE < load-duckdb.sql\n",
    });
    script += "BEGIN;\n";
    for (number, table) in layout.tables.iter().enumerate() {
        // The name of a table is safe in quotes too.
        let (name, file) = (identifier(&table.name), &table.name);
        let columns = table.columns.iter().map(|column| identifier(&column.name)).collect::<Vec<_>>().join(", ");
        script += &create_table(table, layout, dialect);
        script += &match (dialect, is_csv) {
            (Dialect::Postgres, true) => {
                format!("\\copy {name} ({columns}) FROM '{file}.csv' WITH (FORMAT csv, HEADER true)\n")
            }
            (Dialect::Postgres, false) => String::new(),
            (_, true) => format!(
                "COPY {name} ({columns}) FROM '{file}.csv' (FORMAT csv, HEADER true, AUTO_DETECT false, DELIMITER ',', \
                 QUOTE '\"', ESCAPE '\"', NEW_LINE '\\n', ALLOW_QUOTED_NULLS false, MAX_LINE_SIZE {});\n",
                longest_lines.map_or(0, |sizes| sizes[number] + 2).max(2_000_000)
            ),
            (_, false) => format!("INSERT INTO {name} BY NAME SELECT * FROM read_parquet('{file}.parquet');\n"),
        };
        script.extend(create_index(table, number).filter(|_| dialect == Dialect::Postgres));
    }
    script + "COMMIT;\n"
}
