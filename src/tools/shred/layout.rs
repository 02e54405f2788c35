//! The tables of some shapes, and the column of each path.

use super::names::{Names, shortest};
use crate::table::row::Column;
use crate::table::shape::Shape;
use crate::table::survey::{PathId, TOP};
use crate::table::types::ColumnType;
use std::ops::Range;

/// A table of records has only the first of these.
pub(super) const KEYS: [&str; 4] = ["_id", "_record", "_parent", "_position"];

/// The mark of a table whose records may have any names.
pub(super) const ANY_NAME: &str = "*";

/// The column that says which of those names a record has.
pub(super) const NAME_COLUMN: &str = "_name";

/// The records of one `-e`.
pub(super) struct Kind {
    pub(super) shape: Shape,
    /// Their name, or `ANY_NAME`. It is `None` if nothing tells it, as there have been none.
    pub(super) mark: Option<String>,
    /// Their `-e`, if that says no name. A later run finds their table by it, whatever names it meets.
    pub(super) path: Option<String>,
}

/// Where the values of a column come from.
pub(super) struct Origin {
    #[cfg_attr(not(feature = "sqlite"), expect(dead_code))]
    pub(super) path: PathId,
    /// The path as text, by which a later run knows the column. That of `_id` stands for the table.
    pub(super) mark: String,
}

pub(super) struct Table {
    pub(super) name: String,
    /// It comes before this one. A table of records has none.
    pub(super) parent: Option<usize>,
    /// The table of its records.
    pub(super) records: usize,
    /// The keys first.
    pub(super) columns: Vec<Column>,
    /// By column. The keys after `_id` have none.
    pub(super) origins: Vec<Option<Origin>>,
    /// For a table of records: the declarations that are the same wherever they occur, and so are no columns.
    pub(super) namespaces: Vec<String>,
    /// For a table of records: the `path` of their kind.
    pub(super) records_path: Option<String>,
}

impl Table {
    pub(super) fn keys(&self) -> usize {
        if self.parent.is_some() { KEYS.len() } else { 1 }
    }

    fn add_column(&mut self, name: String, column_type: ColumnType, origin: Option<Origin>) -> usize {
        self.columns.push(Column { name, is_array: false, column_type });
        self.origins.push(origin);
        self.columns.len() - 1
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct Place {
    /// The nearest one, counted from that of the records.
    pub(super) table: usize,
    /// Each of its elements is a row of that.
    pub(super) is_row: bool,
    /// The column of its value.
    pub(super) column: Option<usize>,
    pub(super) is_text: bool,
}

/// Where one kind of record goes.
pub(super) struct Group {
    /// The table of the records comes first.
    pub(super) tables: Range<usize>,
    /// By path.
    pub(super) places: Vec<Place>,
}

pub(super) struct Layout {
    pub(super) tables: Vec<Table>,
    /// By kind.
    pub(super) groups: Vec<Group>,
}

/// Without the `@` of an attribute, or the `#` of an added member.
fn bare(shape: &Shape, path: PathId) -> &str {
    if shape[path].is_added { &shape.name(path)[1..] } else { shape.name(path).trim_start_matches('@') }
}

/// The names that a table's own may be made of, from the innermost on.
pub(super) fn lineage(shape: &Shape, row: PathId) -> Vec<String> {
    let mut names: Vec<String> = shape.upward(row).map(|path| bare(shape, path).into()).collect();
    if shape[row].is_added {
        let added = names.remove(0);
        names[0] += &format!("_{added}");
    }
    names
}

/// The path from the row's element on, unless the user has given the value a name.
pub(super) fn column_name(shape: &Shape, path: PathId, is_row: &dyn Fn(PathId) -> bool) -> String {
    match (shape[path].is_added, is_row(path)) {
        (true, true) => return "child".into(),
        (true, false) => return format!("{}_{}", column_name(shape, shape.parent(path), is_row), bare(shape, path)),
        (false, _) => {}
    }
    let mut steps: Vec<_> =
        shape.upward(path).take_while(|&path| !is_row(path)).map(|path| bare(shape, path)).collect();
    steps.reverse();
    if steps.is_empty() || shape[path].name.is_some() { bare(shape, path).into() } else { steps.join("_") }
}

fn is_row(shape: &Shape, path: PathId) -> bool {
    path == TOP || shape[path].facts.repeats
}

/// The paths that are rows or columns, or lie around those.
fn stored_paths(shape: &Shape) -> Vec<PathId> {
    let members = shape.members();
    let is_value = |path| !shape.is_declaration(path) || shape.namespaces.varies(&shape.step(path).as_bytes()[1..]);
    shape.paths().filter(|&path| members[path] && is_value(path) && Some(path) != shape.name_path).collect()
}

impl Layout {
    pub(super) fn of(kinds: &[Kind]) -> Self {
        let mut lineages = Vec::new();
        for Kind { shape, .. } in kinds {
            let rows = stored_paths(shape).into_iter().filter(|&path| is_row(shape, path));
            lineages.extend(rows.map(|row| lineage(shape, row)));
        }
        let mut names = Names::default();
        let mut names = shortest(&lineages).into_iter().map(|wanted| names.table(&wanted));
        let mut layout = Self { tables: Vec::new(), groups: Vec::new() };
        for kind in kinds {
            layout.add(kind, &mut names);
        }
        layout
    }

    fn add(&mut self, Kind { shape, mark, path: records_path }: &Kind, table_names: &mut dyn Iterator<Item = String>) {
        let records = self.tables.len();
        let mut places = vec![Place::default(); shape.paths().len()];
        let mut column_names: Vec<Names> = Vec::new();
        let origin = |path| Some(Origin { path, mark: shape.path_text(path) });
        for path in stored_paths(shape) {
            let outer = places[shape.parent(path)].table;
            let mut place = Place { table: outer, is_row: is_row(shape, path), ..Place::default() };
            if place.is_row {
                let mut table = Table {
                    name: table_names.next().unwrap_or_default(),
                    parent: (path != TOP).then_some(records + outer),
                    records,
                    columns: Vec::new(),
                    origins: Vec::new(),
                    namespaces: shape.namespaces.constant_lines().filter(|_| path == TOP).collect(),
                    records_path: records_path.clone().filter(|_| path == TOP),
                };
                let mut names = Names::default();
                for key in &KEYS[..table.keys()] {
                    table.add_column(names.column(key), ColumnType::Integer, None);
                }
                table.origins[0] = match path {
                    TOP => Some(Origin { path, mark: mark.as_deref().unwrap_or("record").into() }),
                    _ => origin(path),
                };
                if path == TOP
                    && let Some(name) = shape.name_path
                {
                    places[name].column =
                        Some(table.add_column(names.column(NAME_COLUMN), ColumnType::Text, origin(name)));
                }
                place.table = column_names.len();
                column_names.push(names);
                self.tables.push(table);
            }
            if shape[path].holds_text() {
                let name = column_names[place.table].column(&column_name(shape, path, &|path| is_row(shape, path)));
                let table = &mut self.tables[records + place.table];
                place.column = Some(table.add_column(name, shape[path].column_type(), origin(path)));
            }
            places[path] = place;
        }
        self.groups.push(Group { tables: records..self.tables.len(), places });
    }
}
