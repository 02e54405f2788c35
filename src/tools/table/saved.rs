//! `--shape`: the columns that a saved shape gives, which are those that its input would have been found to have.

use crate::base::error::Result;
use crate::base::lexical::is_blank;
use crate::base::name_map::Name;
use crate::path::{Entry, NIL};
use crate::table::evidence::fits;
use crate::table::row::Column;
use crate::table::shape::Shape;
use crate::table::survey::PathId;
use crate::table::types::ColumnType;

pub(super) struct Saved {
    shape: Shape,
    pub(super) columns: Vec<Column>,
    /// By path.
    places: Vec<Option<usize>>,
    /// By column: its path, and whether a cell may have several values.
    sources: Vec<(PathId, bool)>,
}

impl Saved {
    pub(super) fn new(shape: Shape, is_typed: bool) -> Self {
        let (mut columns, mut places, mut sources) = (Vec::new(), Vec::new(), Vec::new());
        for path in shape.paths() {
            let is_left_out = shape.upward(path).any(|path| shape[path].is_left_out) || shape.is_declaration(path);
            let is_column = shape[path].facts.is_field && !is_left_out;
            places.push(is_column.then_some(columns.len()));
            if is_column {
                let repeats = shape.upward(path).any(|path| shape[path].facts.repeats);
                let column_type = if is_typed && !repeats { shape[path].column_type() } else { ColumnType::Text };
                let name = shape[path].name.clone().unwrap_or_else(|| shape.path_text(path));
                columns.push(Column { name, is_array: false, column_type });
                sources.push((path, repeats));
            }
        }
        Self { shape, columns, places, sources }
    }

    /// `None` if it is left out.
    #[inline(always)]
    pub(super) fn child(&self, parent: PathId, is_attribute: bool, name: Name) -> Result<Option<PathId>> {
        let path = self.shape.child(parent, is_attribute, name);
        let path = path.ok_or_else(|| self.shape.lacks(parent, is_attribute, name.bytes))?;
        Ok((!self.shape[path].is_left_out).then_some(path))
    }

    /// That of a path with this value. An element that is empty needs none.
    #[inline(always)]
    pub(super) fn column_of(&self, path: PathId, value: &[u8]) -> Result<Option<usize>> {
        match self.places[path] {
            None if !is_blank(value) && value != NIL => Err(self.shape.stray_text(path)),
            place => Ok(place),
        }
    }

    /// `entries` are in the order of their columns.
    #[inline]
    pub(super) fn check(&self, bytes: &[u8], entries: &[Entry]) -> Result<()> {
        for cell in entries.chunk_by(|left, right| left.0 == right.0) {
            let (column, value) = (cell[0].0, &bytes[cell[0].1.clone()]);
            let (path, may_repeat) = self.sources[column];
            if cell.len() > 1 && !may_repeat {
                return Err(self.shape.wrong_repeat(path));
            }
            let is_none = value.is_empty() || value == NIL || (self.shape[path].is_structure() && is_blank(value));
            if !is_none && !fits(self.columns[column].column_type, value) {
                return Err(self.shape.wrong_type(path, value));
            }
        }
        Ok(())
    }
}
