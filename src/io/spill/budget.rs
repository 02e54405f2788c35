//! How much memory a part of the program may take.

use super::BLOCK;
use super::ledger::Ledger;
use crate::base::error::{Error, Result};
use crate::base::report::Report;
use std::fs::File;
use std::io;
use std::path::Path;
use std::sync::Arc;

/// A number of bytes to stay within, and where to put the rest.
#[derive(Clone)]
pub(crate) struct Budget {
    pub(crate) bytes: usize,
    pub(crate) directory: Arc<Path>,
    pub(crate) report: Report,
    /// For compression and decompression.
    pub(crate) threads: usize,
    pub(super) ledger: Option<Arc<Ledger>>,
}

impl Budget {
    pub(crate) fn new(bytes: usize, directory: &Path, report: Report) -> Self {
        Self { bytes, directory: directory.into(), report, threads: 1, ledger: None }
    }

    /// The same, with the passes, streams and cells of all that is made from it counted for `--stats`.
    pub(crate) fn metered(&self) -> Self {
        Self { ledger: Some(Arc::new(Ledger::new(self.report.clone()))), ..self.clone() }
    }

    pub(crate) fn share(&self, divisor: usize) -> Self {
        self.at_most(self.bytes / divisor)
    }

    pub(crate) fn at_most(&self, bytes: usize) -> Self {
        Self { bytes: self.bytes.min(bytes), ..self.clone() }
    }

    /// The share of data that is written and read in order, where more memory buys next to nothing.
    pub(crate) fn sequential(&self) -> Self {
        self.share(8).at_most(4 << 20)
    }

    /// The buffer of an auxiliary stream, whose content is meant to lie on disk.
    pub(crate) fn stream(&self) -> Self {
        self.at_most(4 * BLOCK)
    }

    /// One without a name, in the directory for spills.
    pub(crate) fn file(&self) -> Result<File> {
        tempfile::tempfile_in(&self.directory).map_err(|error| self.failure(&error))
    }

    pub(crate) fn failure(&self, error: &io::Error) -> Error {
        Error::io(format_args!("cannot spill to {}", self.directory.display()), error)
            .with_remedy("name another directory with -T")
    }

    /// A budget whose use nobody is told of.
    pub(crate) fn of(bytes: usize) -> Self {
        Self::new(bytes, &std::env::temp_dir(), Report::default())
    }
}
