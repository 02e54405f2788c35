//! Changes the names of several files: all of them, or none.

use super::backup::Backups;
use super::draft::{hidden_names, rename_anew};
use super::replace::{Sealed, Version, changed};
use super::{cannot_write, directory_of};
use crate::base::error::Result;
use crate::io::interrupt::{self, Deferral};
use std::fs::{self, File, OpenOptions};
use std::io;
use std::path::{Path, PathBuf};

/// What has been done, with what it takes to undo that.
enum Step {
    Created(PathBuf),
    /// The file that was at `path` has the hidden name `spare`.
    Displaced {
        path: PathBuf,
        spare: PathBuf,
    },
}

/// Dropping it without `commit` undoes every step. A signal waits until it is over.
pub(crate) struct Transaction {
    steps: Vec<Step>,
    backups: Backups,
    /// It replaces one file and does nothing else, so nothing after that can fail.
    is_single: bool,
    _deferral: Deferral,
}

impl Transaction {
    pub(crate) fn begin() -> Self {
        Self { steps: Vec::new(), backups: Backups::default(), is_single: false, _deferral: interrupt::defer() }
    }

    /// One for a single call of `install`.
    pub(crate) fn of_one_file() -> Self {
        let mut transaction = Self::begin();
        transaction.is_single = true;
        transaction
    }

    /// Keeps a file as `FILE.~N~` too, and returns that name.
    pub(crate) fn back_up(&mut self, path: &Path) -> Result<PathBuf> {
        let backup = self.backups.make(path).map_err(|error| cannot_write(path, &error))?;
        self.steps.push(Step::Created(backup.clone()));
        Ok(backup)
    }

    /// Removes a file, if it is there.
    pub(crate) fn remove(&mut self, path: &Path) -> Result<()> {
        match self.displace(path, rename_anew) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => Err(cannot_write(path, &error)),
            _ => Ok(()),
        }
    }

    /// Puts a file in its place, unless what is there has changed since it was begun.
    pub(crate) fn install(&mut self, file: Sealed) -> Result<()> {
        let target = file.target.clone();
        let result = match file.old {
            Some(old) => self.replace(file, old),
            None => self.create(file),
        };
        result.map_err(|error| cannot_write(&target, &error))
    }

    pub(crate) fn commit(mut self) {
        for step in self.steps.drain(..) {
            if let Step::Displaced { spare, .. } = step {
                _ = fs::remove_file(spare);
            }
        }
    }

    fn create(&mut self, file: Sealed) -> io::Result<()> {
        let named = file.draft.name_anew(&file.target);
        named.map_err(|error| if error.kind() == io::ErrorKind::AlreadyExists { changed() } else { error })?;
        self.steps.push(Step::Created(file.target));
        Ok(())
    }

    fn replace(&mut self, file: Sealed, old: Version) -> io::Result<()> {
        let target = &file.target;
        let draft = file.draft.into_named(directory_of(target))?;
        let locked = lock(target)?;
        old.check(fs::metadata(target))?;
        // With a second link, the name is never without a file.
        let mut can_undo = self.displace(target, |path, spare| fs::hard_link(path, spare)).is_ok();
        if !can_undo && !self.is_single {
            self.displace(target, rename_anew)?;
            can_undo = true;
        }
        draft.replace(target)?;
        // Somebody may have written between the last look and the renaming.
        match old.check(locked.metadata()) {
            Err(_) if !can_undo => {
                // The backup, if there is one, is all that is left of the old file.
                self.steps.clear();
                Err(io::Error::other("it was written to while it was being replaced"))
            }
            result => result,
        }
    }

    /// Has `make` give a file a hidden name.
    fn displace(&mut self, path: &Path, make: fn(&Path, &Path) -> io::Result<()>) -> io::Result<()> {
        let spare = hidden_names().disable_cleanup(true).make_in(directory_of(path), |spare| make(path, spare))?;
        self.steps.push(Step::Displaced { path: path.into(), spare: spare.path().into() });
        Ok(())
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        while let Some(step) = self.steps.pop() {
            match step {
                Step::Created(path) => _ = fs::remove_file(path),
                // If this fails, the old file is at least still there under its hidden name.
                Step::Displaced { path, spare } => {
                    // Renaming one link of a file over another does nothing, and leaves both.
                    if fs::rename(&spare, path).is_ok() {
                        _ = fs::remove_file(spare);
                    }
                }
            }
        }
    }
}

/// Opens a file and locks it, so that of two edits that end together only one finds it unchanged.
fn lock(path: &Path) -> io::Result<File> {
    use rustix::{fs::FlockOperation, io::Errno};
    let file = OpenOptions::new().write(true).open(path);
    let file = file.map_err(|error| if error.kind() == io::ErrorKind::NotFound { changed() } else { error })?;
    // flock(2) would collide with a script that runs the tool under flock(1). Some file systems have no locks.
    match rustix::fs::fcntl_lock(&file, FlockOperation::NonBlockingLockExclusive) {
        Err(Errno::AGAIN | Errno::ACCESS) => {
            Err(io::Error::other("another program has locked it, so it is left as it is"))
        }
        _ => Ok(file),
    }
}
