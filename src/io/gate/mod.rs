//! The one gate through which files are written.
//!
//! Nothing outside this folder creates, renames or removes a file that has a name; `clippy.toml` holds the rest of
//! the code to that. A file is written as a draft (`replace`), and drafts take their places in a `Transaction`:
//! all of them or none. The files of `--out-dir` go through an `OutDir`.
//!
//! The rules that depend on a command line, such as whether an input may be replaced, are in `cli::gate`.

#![allow(clippy::disallowed_methods)]

mod attributes;
mod backup;
pub(crate) mod database;
mod directory;
mod draft;
mod family;
mod inputs;
mod live;
mod lock;
mod replace;
mod staging;
mod transaction;
pub(crate) mod writers;

pub(crate) use directory::{NO_RECORD, OutDir, Terms};
pub(super) use draft::is_draft;
pub(crate) use family::Family;
pub(crate) use live::LiveFile;
pub(crate) use lock::Lock;
pub(super) use replace::Replacement;
pub(crate) use replace::Sealed;
pub(crate) use transaction::Transaction;

use crate::base::error::Error;
use std::io;
use std::path::Path;

/// The error for a file that cannot be written, or must not be.
pub(crate) fn cannot_write(path: &Path, cause: &io::Error) -> Error {
    Error::io(format_args!("cannot write {}", path.display()), cause)
}

fn directory_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
