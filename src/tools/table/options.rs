//! What xtable is asked for.

use crate::table::text::Style;
use crate::tools::Format;
use crate::value::Field;
use std::path::PathBuf;

/// A `--pivot`: a column for each distinct name.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Pivot {
    /// The nodes in the item that each have a name and a value.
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

/// What to tabulate.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Its outermost matches are the rows (`-e`).
    pub item: String,
    /// With none and no pivot, every leaf and attribute is a column.
    pub fields: Vec<Field>,
    /// How the table is written.
    pub format: Format,
    /// What stands between several matches in one cell, in place of `|`.
    pub join: Option<String>,
    /// Leave out the line of column names.
    pub no_header: bool,
    /// Leave CSV cells that look like formulas as they are (`--exact`).
    pub exact: bool,
    /// Their columns come after those of the fields.
    pub pivots: Vec<Pivot>,
    /// Give a column a type if none of its values loses anything by that (`--infer-types`).
    pub infers_types: bool,
    /// The union of these files gives the columns (`--shape`).
    pub shapes: Vec<PathBuf>,
}

impl Options {
    pub(super) fn style(&self) -> Style<'_> {
        let first_pivoted = (!self.pivots.is_empty()).then_some(self.fields.len());
        Style {
            format: self.format,
            is_exact: self.exact,
            has_header: !self.no_header,
            separator: self.separator(),
            first_pivoted,
        }
    }

    pub(super) fn separator(&self) -> &[u8] {
        self.join.as_deref().unwrap_or("|").as_bytes()
    }
}
