//! `--shape`: the columns that a saved shape gives, which are those that its input would have been found to have.

use crate::base::error::Result;
use crate::base::lexical::is_blank;
use crate::base::name_map::Name;
use crate::path::Entry;
use crate::table::evidence::fits;
use crate::table::format::Format;
use crate::table::names::{MARKUP, RECORD_NAME};
use crate::table::row::{self, Column, is_gap};
use crate::table::shape::{RecordNames, Shape};
use crate::table::survey::{PathId, TOP};
use crate::value::Type;

/// The paths are those of the shape. After them come one for each mixed element's markup, and the record's name.
pub(super) struct Saved {
    shape: Shape,
    columns: Vec<Column>,
    /// By path, its column.
    places: Vec<Option<usize>>,
    /// By path of the shape.
    markup_paths: Vec<Option<PathId>>,
    name_path: Option<PathId>,
}

impl Saved {
    pub(super) fn new(shape: Shape, is_typed: bool, format: Format) -> Self {
        let count = shape.paths().len();
        let mut saved = Self {
            shape,
            columns: Vec::new(),
            places: vec![None; count],
            markup_paths: vec![None; count],
            name_path: None,
        };
        let is_kept = |&path: &PathId| {
            saved.shape[path].facts.is_field && !saved.shape.upward(path).any(|path| saved.shape[path].is_left_out)
        };
        let is_declaration = |&path: &PathId| saved.shape.is_declaration(path) && saved.shape.parent(path) == TOP;
        let (declarations, others): (Vec<_>, Vec<_>) = saved.shape.paths().filter(is_kept).partition(is_declaration);
        for path in others {
            saved.add(path, is_typed, format);
        }
        if saved.shape.records == RecordNames::Several {
            saved.name_path = Some(saved.add_own_path(RECORD_NAME.into(), false));
        }
        for path in declarations {
            saved.add(path, is_typed, format);
        }
        saved
    }

    fn add(&mut self, path: PathId, is_typed: bool, format: Format) {
        let node = &self.shape[path];
        let repeats = self.shape.upward(path).any(|path| self.shape[path].facts.repeats);
        let is_array = repeats && format.has_lists();
        let column_type = if is_typed && is_array == repeats { node.column_type() } else { Type::Text };
        let name = node.name.clone().unwrap_or_else(|| self.shape.path_text(path));
        let markup_name = if name == "." { MARKUP.into() } else { format!("{name}{MARKUP}") };
        self.places[path] = Some(self.columns.len());
        self.columns.push(Column { name, is_array, column_type });
        if node.facts.is_mixed {
            self.markup_paths[path] = Some(self.add_own_path(markup_name, is_array));
        }
    }

    fn add_own_path(&mut self, name: String, is_array: bool) -> PathId {
        self.places.push(Some(self.columns.len()));
        self.columns.push(Column { name, is_array, column_type: Type::Text });
        self.places.len() - 1
    }

    pub(super) fn columns(&self) -> Vec<Column> {
        self.columns.clone()
    }

    /// `None` if it is left out.
    pub(super) fn child(&self, parent: PathId, is_attribute: bool, name: Name) -> Result<Option<PathId>> {
        let path = self.shape.child(parent, is_attribute, name);
        let path = path.ok_or_else(|| self.shape.lacks(parent, is_attribute, name.bytes))?;
        Ok((!self.shape[path].is_left_out).then_some(path))
    }

    pub(super) fn is_mixed(&self, path: PathId) -> bool {
        self.markup_paths[path].is_some()
    }

    pub(super) fn markup_of(&self, path: PathId) -> Result<PathId> {
        self.markup_paths[path].ok_or_else(|| self.shape.stray_text(path))
    }

    /// The path for the name of a record, if they have several.
    pub(super) fn record_name(&self, name: &[u8]) -> Result<Option<PathId>> {
        match &self.shape.records {
            RecordNames::One(only) if **only != *name => Err(self.shape.wrong_record(name)),
            _ => Ok(self.name_path),
        }
    }

    /// Checks a row, whose entries have their paths, and gives them their columns in the place of those.
    pub(super) fn place(&self, bytes: &[u8], entries: &mut Vec<Entry>, repeated: &[PathId]) -> Result<()> {
        if let Some(&path) = repeated.iter().find(|&&path| !self.shape[path].facts.repeats) {
            return Err(self.shape.wrong_repeat(path));
        }
        for (path, range) in entries.iter() {
            self.check(*path, &bytes[range.clone()])?;
        }
        entries.retain_mut(|(path, _)| self.places[*path].map(|column| *path = column).is_some());
        row::sort(entries);
        Ok(())
    }

    #[inline]
    fn check(&self, path: PathId, value: &[u8]) -> Result<()> {
        let Some(column) = self.places[path] else {
            // An element that is empty needs no column.
            return if is_blank(value) || is_gap(value) { Ok(()) } else { Err(self.shape.stray_text(path)) };
        };
        let is_none = || value.is_empty() || is_gap(value) || (self.shape[path].is_structure() && is_blank(value));
        if fits(self.columns[column].column_type, value) || is_none() {
            return Ok(());
        }
        Err(self.shape.wrong_type(path, value))
    }
}
