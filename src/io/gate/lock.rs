//! Keeps two runs from working on one file at the same time.
//!
//! The file itself is replaced by each run, so the lock is on a hidden one beside it.

use super::draft::HIDDEN;
use super::replace::follow_links;
use super::{cannot_write, directory_of};
use crate::base::error::Result;
use crate::io::interrupt::{self, Registration};
use crate::io::watch::identity;
use std::ffi::OsString;
use std::fs::{self, File, OpenOptions, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

/// It ends with the process, however that ends. A file that SIGKILL has left locks nothing.
pub(crate) struct Lock {
    path: PathBuf,
    cleanup: Option<Registration>,
    _file: File,
}

impl Lock {
    /// `None` if another run has it. The file need not exist.
    pub(crate) fn on(file: &Path) -> Result<Option<Self>> {
        Self::try_on(file).map_err(|error| cannot_write(file, &error))
    }

    fn try_on(file: &Path) -> io::Result<Option<Self>> {
        let target = follow_links(file)?.ok_or_else(|| io::Error::other("it is no plain file"))?;
        let mut name = OsString::from(HIDDEN);
        name.push(target.file_name().unwrap_or_default());
        name.push(".lock");
        let path = directory_of(&target).join(name);
        loop {
            let file = OpenOptions::new().write(true).create(true).truncate(false).open(&path)?;
            match file.try_lock() {
                Ok(()) => {}
                Err(TryLockError::WouldBlock) => return Ok(None),
                Err(TryLockError::Error(error)) => return Err(error),
            }
            // The run that had the lock may have removed the file since it was opened here.
            if identity(file.metadata()) == identity(path.metadata()) {
                let doomed = path.clone();
                let cleanup = interrupt::on_signal(move || _ = fs::remove_file(&doomed));
                return Ok(Some(Self { path, cleanup: Some(cleanup), _file: file }));
            }
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        // From the removal on, the name may be another run's.
        self.cleanup = None;
        _ = fs::remove_file(&self.path);
    }
}
