//! The tables of a shape, and the column of each path.

use super::names::{Names, shortest};
use crate::table::row::Column;
use crate::table::shape::{RecordNames, Shape};
use crate::table::survey::{PathId, TOP};
use crate::table::types::ColumnType;

/// The records' table has only the first of these.
const KEYS: [&str; 4] = ["_id", "_record", "_parent", "_position"];

pub(super) struct Table {
    pub(super) name: String,
    /// It comes before this one. The records' table, which is the first, has none.
    pub(super) parent: Option<usize>,
    /// The keys first.
    pub(super) columns: Vec<Column>,
}

impl Table {
    pub(super) fn keys(&self) -> usize {
        if self.parent.is_some() { KEYS.len() } else { 1 }
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct Place {
    /// The nearest one.
    pub(super) table: usize,
    /// Each of its elements is a row of that.
    pub(super) is_row: bool,
    /// That of its value.
    pub(super) column: Option<usize>,
    pub(super) is_text: bool,
}

pub(super) struct Layout {
    pub(super) tables: Vec<Table>,
    /// By path.
    pub(super) places: Vec<Place>,
    /// If the records have several names, the column that has each one's.
    pub(super) name_column: Option<usize>,
}

fn bare(shape: &Shape, path: PathId) -> &str {
    shape.name(path).trim_start_matches('@')
}

/// The path from the row's element on, unless the user has given the value a name.
fn column_name(shape: &Shape, path: PathId, places: &[Place]) -> String {
    let mut steps: Vec<_> =
        shape.upward(path).take_while(|&path| !places[path].is_row).map(|path| bare(shape, path)).collect();
    steps.reverse();
    if steps.is_empty() || shape[path].name.is_some() { bare(shape, path).into() } else { steps.join("_") }
}

impl Layout {
    pub(super) fn of(shape: &Shape) -> Self {
        let members = shape.members();
        let paths = || shape.paths().filter(|&path| members[path] && !shape.is_declaration(path));
        let rows: Vec<_> = paths().filter(|&path| path == TOP || shape[path].facts.repeats).collect();
        let lineages: Vec<Vec<_>> =
            rows.iter().map(|&row| shape.upward(row).map(|path| bare(shape, path)).collect()).collect();
        let (mut table_names, mut wanted_names) = (Names::default(), shortest(&lineages).into_iter());
        let mut layout =
            Self { tables: Vec::new(), places: vec![Place::default(); shape.paths().len()], name_column: None };
        let mut column_names: Vec<Names> = Vec::new();
        let mut add_column = |tables: &mut [Table], table: usize, name: &str, column_type| {
            column_names.resize_with(tables.len(), Names::default);
            tables[table].columns.push(Column { name: column_names[table].column(name), is_array: false, column_type });
            Some(tables[table].columns.len() - 1)
        };
        for path in paths() {
            let outer = layout.places[shape.parent(path)].table;
            let is_row = path == TOP || shape[path].facts.repeats;
            let table = if is_row { layout.tables.len() } else { outer };
            if is_row {
                let name = table_names.table(&wanted_names.next().unwrap_or_default());
                layout.tables.push(Table { name, parent: (path != TOP).then_some(outer), columns: Vec::new() });
                for key in &KEYS[..layout.tables[table].keys()] {
                    add_column(&mut layout.tables, table, key, ColumnType::Integer);
                }
            }
            if path == TOP && shape.records == RecordNames::Several {
                layout.name_column = add_column(&mut layout.tables, table, "_name", ColumnType::Text);
            }
            let column_type = shape[path].column_type();
            layout.places[path] = Place { table, is_row, column: None, is_text: column_type == ColumnType::Text };
            if shape[path].holds_text() {
                let name = column_name(shape, path, &layout.places);
                layout.places[path].column = add_column(&mut layout.tables, table, &name, column_type);
            }
        }
        layout
    }
}
