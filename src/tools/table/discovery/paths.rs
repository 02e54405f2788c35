//! Numbers the paths of a record: by a survey that all threads share, or as a saved shape does.

use crate::base::error::{Error, Result};
use crate::base::name_map::Name;
use crate::table::names::{MARKUP, RECORD_NAME};
use crate::table::survey::{PathId, Survey, TOP};
use crate::tools::table::found::Facts;
use crate::tools::table::saved::Saved;
use std::sync::Arc;

pub(in crate::tools::table) enum Paths {
    /// `mixed` is what it last learnt of `MixedPaths`.
    Surveyed {
        survey: Survey<Facts>,
        mixed: Vec<bool>,
        limit: usize,
    },
    Saved(Arc<Saved>),
}

impl Paths {
    /// `None` if a shape leaves it out.
    pub(super) fn child(&mut self, parent: PathId, is_attribute: bool, name: Name) -> Result<Option<PathId>> {
        match self {
            Self::Saved(saved) => saved.child(parent, is_attribute, name),
            Self::Surveyed { survey, limit, .. } => survey
                .child_or(parent, is_attribute, name, *limit, || Error::over_budget("the set of columns"))
                .map(Some)
                .map_err(|error| error.with_remedy("name the columns with -f")),
        }
    }

    /// Whether some element of a path is known to be mixed. Then all of them give their text and their markup.
    #[inline]
    pub(super) fn is_mixed(&self, path: PathId) -> bool {
        match self {
            Self::Saved(saved) => saved.is_mixed(path),
            Self::Surveyed { mixed, .. } => mixed.get(path) == Some(&true),
        }
    }

    /// The path for the content of a mixed element as XML.
    pub(super) fn markup_of(&mut self, path: PathId) -> Result<Option<PathId>> {
        match self {
            Self::Saved(saved) => saved.markup_of(path).map(Some),
            Self::Surveyed { .. } => self.child(path, false, Name::new(MARKUP.as_bytes())),
        }
    }

    /// The path for the name of a record, unless it is known to need no column.
    #[inline]
    pub(super) fn record_name(&mut self, name: &[u8]) -> Result<Option<PathId>> {
        match self {
            Self::Saved(saved) => saved.record_name(name),
            Self::Surveyed { .. } => self.child(TOP, false, Name::new(RECORD_NAME.as_bytes())),
        }
    }

    /// The path for a declaration that a record inherits. A shape that does not list it has no column for it.
    pub(super) fn declaration(&mut self, name: Name) -> Result<Option<PathId>> {
        match self {
            Self::Saved(saved) => Ok(saved.child(TOP, true, name).unwrap_or_default()),
            Self::Surveyed { .. } => self.child(TOP, true, name),
        }
    }
}
