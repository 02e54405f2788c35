//! A file of xroute, which others read while it grows. It is the one output that is seen before it is whole.

use super::{attributes, cannot_write};
use crate::base::error::Result;
use crate::io::watch::{Purpose, Watch};
use std::fs::{File, OpenOptions};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;

/// It is opened anew for each write, so that there can be any number.
pub(crate) struct LiveFile {
    path: PathBuf,
    /// So that it is not read as a member of an input directory.
    _watch: Watch,
}

impl LiveFile {
    pub(super) fn create(path: PathBuf) -> Result<Self> {
        let file = File::create_new(&path).map_err(|error| cannot_write(&path, &error))?;
        attributes::mark(&file, &path);
        Ok(Self { path, _watch: Watch::on(file.metadata(), Purpose::Output) })
    }

    pub(crate) fn write_at(&self, bytes: &[u8], offset: u64) -> Result<()> {
        self.change(|file| file.write_all_at(bytes, offset))
    }

    pub(crate) fn truncate(&self, length: u64) -> Result<()> {
        self.change(|file| file.set_len(length))
    }

    fn change(&self, change: impl FnOnce(&File) -> io::Result<()>) -> Result<()> {
        let attempt = || {
            let file = OpenOptions::new().write(true).open(&self.path)?;
            change(&file)?;
            // Network file systems report a failed write at the close.
            Ok(nix::unistd::close(file)?)
        };
        attempt().map_err(|error: io::Error| cannot_write(&self.path, &error))
    }
}
