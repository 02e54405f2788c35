//! What xtable is asked for.

use crate::tools::{Delimiter, Format};
use crate::value::Field;
use std::path::PathBuf;

/// A `--pivot`: a column for each distinct name.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Pivot {
    /// From the record, the nodes that each have a name and a value.
    pub path: String,
    /// An expression in such a node.
    pub name: String,
    /// Another.
    pub value: String,
}

impl Pivot {
    /// From the three words of `--pivot`.
    pub fn new(path: &str, name: &str, value: &str) -> Self {
        Self { path: path.into(), name: name.into(), value: value.into() }
    }
}

/// An `-e` with the `-f` and `--pivot` that belong to it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Kind {
    /// Each match is a row. Empty is `*`, the usual records.
    pub path: String,
    /// A field shares its column with those of its name in other kinds.
    pub fields: Vec<Field>,
    /// Their columns come after those of all fields.
    pub pivots: Vec<Pivot>,
}

/// What to tabulate.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Each match is a row (`-e`). Empty is `*`, the usual records.
    pub item: String,
    /// With none and no pivot, every leaf and attribute is a column.
    pub fields: Vec<Field>,
    /// Their columns come after those of the fields.
    pub pivots: Vec<Pivot>,
    /// Other records, which have fields or pivots of their own.
    pub further_kinds: Vec<Kind>,
    /// How the table is written.
    pub format: Format,
    /// What stands between the cells of CSV, in place of a comma.
    pub delimiter: Option<Delimiter>,
    /// What stands between several matches in one cell, in place of `|`.
    pub join: Option<String>,
    /// Leave out the line of column names.
    pub no_header: bool,
    /// Leave CSV cells that a spreadsheet would run as they are (`--exact`).
    pub exact: bool,
    /// Give a column a type if none of its values loses anything by that (`--infer-types`).
    pub infers_types: bool,
    /// The union of these files gives the columns (`--shape`).
    pub shapes: Vec<PathBuf>,
}

impl Options {
    pub(super) fn kinds(&self) -> Vec<Kind> {
        let first = Kind { path: self.item.clone(), fields: self.fields.clone(), pivots: self.pivots.clone() };
        [first].into_iter().chain(self.further_kinds.iter().cloned()).collect()
    }

    pub(super) fn separator(&self) -> &[u8] {
        self.join.as_deref().unwrap_or("|").as_bytes()
    }
}
