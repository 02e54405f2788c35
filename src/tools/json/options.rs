//! What xjson is asked for.

use crate::tools::Format;
use std::path::PathBuf;

/// What to convert, and into which shapes.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The path of the items. Without it, each input is one object.
    pub item: Option<String>,
    /// Mixed content is given as XML, not as its text.
    pub keeps_markup: bool,
    /// Shapes are decided item by item.
    pub streams: bool,
    /// Elements of these names are always in an array.
    pub arrays: Vec<String>,
    /// The union of these files takes the place of a survey (`--shape`).
    pub shapes: Vec<PathBuf>,
    /// Give a path a type if none of its values loses anything by that (`--infer-types`).
    pub infers_types: bool,
    /// Parquet or Arrow. `None` is JSON Lines.
    pub format: Option<Format>,
    /// Write JsonML, which keeps order and inline markup (`--jsonml`).
    pub is_jsonml: bool,
}
