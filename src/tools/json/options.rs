//! What xjson is asked for.

use crate::table::shape::Mixed;
use crate::tools::Format;
use std::path::PathBuf;

/// What to convert, and into which shapes.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The paths of the records (`-e`). Without any, each input is one object.
    pub records: Vec<String>,
    /// `--mixed`.
    pub mixed: Mixed,
    /// Shapes are decided record by record.
    pub streams: bool,
    /// Elements of these names are always in an array.
    pub arrays: Vec<String>,
    /// The union of these files takes the place of a survey (`--shape`).
    pub shapes: Vec<PathBuf>,
    /// Give a path a type if none of its values loses anything by that (`--infer-types`).
    pub infers_types: bool,
    /// Parquet or Arrow. `None` is JSON Lines.
    pub format: Option<Format>,
    /// Write JsonML (`--jsonml`).
    pub is_jsonml: bool,
}
