//! xtable: a row for each item, as CSV, TSV or JSON Lines.

mod discover;
mod fields;

use super::Format;
use super::common::contexts::add_item;
use super::common::rows::{Cell, Rows};
use crate::base::error::{Error, Result};
use crate::base::report::counted;
use crate::io::{Input, Output};
use crate::path::{Purpose, Query, Variable};
use crate::sax::Settings;
use std::str::FromStr;

/// An `-f`. It is parsed from `PATH`, `NAME=PATH` or `NAME[]=PATH`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Field {
    /// The name of its column.
    pub name: String,
    /// Any expression, relative to the item.
    pub path: String,
    /// In JSON it is always an array.
    pub is_array: bool,
}

impl FromStr for Field {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let is_name = |name: &str| {
            !name.trim_end_matches("[]").contains(['[', '"', '\'']) && !name.trim_end().ends_with("text()")
                // The = of a comparison, as in `a >= 1` or `boolean(a = 1)`.
                && !name.ends_with(['<', '>', '!'])
                && name.matches('(').count() == name.matches(')').count()
        };
        let (name, path) = text.split_once('=').filter(|(name, _)| is_name(name)).unwrap_or((text, text));
        let array = name.strip_suffix("[]");
        Ok(Self { name: array.unwrap_or(name).into(), path: path.into(), is_array: array.is_some() })
    }
}

/// What to tabulate.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Its outermost matches are the rows (`-e`).
    pub item: String,
    /// With none, every leaf and attribute is a column.
    pub fields: Vec<Field>,
    /// How the table is written.
    pub format: Format,
    /// What stands between several matches in one cell, in place of `|`.
    pub join: Option<String>,
    /// Leave out the line of column names.
    pub no_header: bool,
    /// Leave CSV cells that look like formulas as they are (`--exact`).
    pub exact: bool,
}

impl Options {
    fn separator(&self) -> &[u8] {
        self.join.as_deref().unwrap_or("|").as_bytes()
    }

    fn rows(&self, names: &[String]) -> Result<Rows> {
        Rows::new(self.format, names, self.exact)
    }
}

/// Writes the table.
pub fn run(options: &Options, inputs: Vec<Input>, output: &mut Output, settings: &Settings) -> Result<()> {
    let mut query = Query::new(settings);
    let path = query.parse(Variable::ROOT, &options.item)?;
    let item = add_item(&mut query, Variable::ROOT, Some(&options.item), Purpose::Path)?;
    // Counting all matches as well tells whether some got no row.
    let any_item = path.may_nest().then(|| query.add(Variable::ROOT, path)).transpose()?;
    let counts = match options.fields.is_empty() {
        true => discover::run(options, query, any_item, inputs, output, settings)?,
        false => fields::run(options, query, item, any_item, inputs, output, settings)?,
    };
    settings.report.add("rows", counts.rows);
    if counts.matches > counts.rows {
        let nested = counted(counts.matches - counts.rows, "item");
        settings.report.warn_of_loss(format!(
            "{nested} inside other items got no row; to get them, run xselect with this path first"
        ));
    }
    Ok(())
}

#[derive(Clone, Copy, Default)]
struct Counts {
    rows: u64,
    matches: u64,
}

/// The values of one cell.
#[derive(Clone, Default)]
struct Values {
    /// With the separator between them.
    joined: Vec<u8>,
    ends: Vec<usize>,
}

impl Values {
    #[inline]
    fn push(&mut self, value: &[u8], separator: &[u8]) {
        if !self.ends.is_empty() {
            self.joined.extend_from_slice(separator);
        }
        self.joined.extend_from_slice(value);
        self.ends.push(self.joined.len());
    }

    #[inline]
    fn clear(&mut self) {
        self.joined.clear();
        self.ends.clear();
    }

    #[inline]
    fn bytes(&self) -> usize {
        self.joined.len() + size_of_val(&self.ends[..])
    }

    #[inline]
    fn cell(&self) -> Cell<'_> {
        if self.ends.is_empty() { Cell::Missing } else { Cell::Text(&self.joined) }
    }

    fn each(&self, separator: &[u8]) -> impl Iterator<Item = &[u8]> {
        let starts = [0].into_iter().chain(self.ends.iter().map(|end| end + separator.len()));
        starts.zip(&self.ends).map(|(start, &end)| &self.joined[start..end])
    }
}
