//! Tells before a run whether it is going to read a file.

use crate::io::watch::{Identity, identity};
use crate::io::{Input, Selection};
use foldhash::HashSet;
use std::path::{Path, PathBuf};

pub(super) struct InputFiles {
    files: HashSet<Identity>,
    /// Without links in their paths.
    directories: Vec<PathBuf>,
    selection: Selection,
    /// An input is a stream, which may have come from any file.
    pub(super) has_pipe: bool,
}

impl InputFiles {
    pub(super) fn of<'a>(inputs: impl IntoIterator<Item = &'a Input>, selection: Selection) -> Self {
        let mut found = Self { files: HashSet::default(), directories: Vec::new(), selection, has_pipe: false };
        for input in inputs {
            match input.metadata() {
                Some(file) if file.is_file() => found.files.extend(identity(Ok(file))),
                Some(file) if file.is_dir() => {
                    found.directories.extend(input.path().and_then(|path| path.canonicalize().ok()))
                }
                Some(_) => found.has_pipe = true,
                None => {}
            }
        }
        found
    }

    /// Whether a file is an input, or is read as a member of one.
    pub(super) fn contains(&self, path: &Path) -> bool {
        if identity(path.metadata()).is_some_and(|file| self.files.contains(&file)) {
            return true;
        }
        if self.directories.is_empty() {
            return false;
        }
        let Ok(real) = path.canonicalize() else { return false };
        let mut inner_paths = self.directories.iter().filter_map(|directory| real.strip_prefix(directory).ok());
        inner_paths.any(|inner| self.selection.takes(&inner.to_string_lossy()))
    }
}
