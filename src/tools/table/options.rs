//! What xtable is asked for.

use crate::base::error::{Error, Result};
use crate::table::text::Style;
use crate::table::types::ColumnType;
use crate::tools::Format;
use std::path::PathBuf;
use std::str::FromStr;

/// An `-f`. It is parsed from `PATH`, `NAME=PATH` or `NAME[]=PATH`, with `:%T` after it for a type.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Field {
    /// The name of its column.
    pub name: String,
    /// Any expression, relative to the item.
    pub path: String,
    /// In JSON it is always an array, and in Parquet a list.
    pub is_array: bool,
    /// `None` is text, unless types are inferred.
    pub column_type: Option<ColumnType>,
}

impl FromStr for Field {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let typed = text.rsplit_once(":%").filter(|(_, letter)| letter.chars().all(char::is_alphanumeric));
        let unknown = || Error::usage(format!("-f {text}: the type must be one of %s %i %f %d %b"));
        let column_type = typed.map(|(_, letter)| ColumnType::of_letter(letter).ok_or_else(unknown)).transpose()?;
        let text = typed.map_or(text, |(rest, _)| rest);
        let is_name = |name: &str| {
            !name.trim_end_matches("[]").contains(['[', '"', '\'']) && !name.trim_end().ends_with("text()")
                // The = of a comparison, as in `a >= 1` or `boolean(a = 1)`.
                && !name.ends_with(['<', '>', '!'])
                && name.matches('(').count() == name.matches(')').count()
        };
        let (name, path) = text.split_once('=').filter(|(name, _)| is_name(name)).unwrap_or((text, text));
        let array = name.strip_suffix("[]");
        Ok(Self { name: array.unwrap_or(name).into(), path: path.into(), is_array: array.is_some(), column_type })
    }
}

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
