//! What xshred is asked for.

use crate::base::error::Result;
use crate::table::shape::Mixed;
use crate::tools::Format;
use std::path::PathBuf;
use std::sync::Arc;

/// What to shred, and where the tables go.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The paths of the records (`-e`). Each gets tables of its own. Without any, they are the usual records.
    pub records: Vec<String>,
    /// The directory for a file of each table. Without one, the output is a database of SQLite.
    pub out_dir: Option<PathBuf>,
    /// The format of the files: CSV or Parquet.
    pub format: Format,
    /// The union of these files takes the place of a survey (`--shape`).
    pub shapes: Vec<PathBuf>,
    /// `--mixed`.
    pub mixed: Mixed,
    /// The database to which the records are added, in place of an output (`--append`).
    pub append_to: Option<PathBuf>,
    /// It is stored in the same transaction as those records.
    pub checkpoint: Option<Arc<dyn Checkpoint>>,
}

/// A short text that says how much of the input a database holds. `stored_checkpoint` reads it.
pub trait Checkpoint: std::fmt::Debug + Send + Sync {
    /// Tells it from those of other jobs that add to the same database.
    fn name(&self) -> &str;

    /// The text for all that the run has read. `stored` is the one that it replaces. An error undoes the run.
    fn next(&self, stored: Option<&str>) -> Result<String>;
}
