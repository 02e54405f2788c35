//! Where the whole files of `--out-dir` wait for the last one: a hidden directory inside it.
//!
//! Their names are listed in a file there, so neither memory nor descriptors grow with their number.

use super::cannot_write;
use super::draft::{Draft, HIDDEN, rename_anew};
use super::replace::changed;
use crate::base::error::Result;
use crate::base::report::lock;
use crate::io::interrupt::{self, Registration};
use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Write};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use tempfile::TempDir;

/// No file of `--out-dir` has a name that starts with a dot.
const LIST: &str = ".list";

pub(super) struct Staging {
    directory: PathBuf,
    /// How the hidden directory's name starts.
    prefix: String,
    /// It is made for the first file.
    area: Mutex<Option<Area>>,
}

struct Area {
    /// The names, each with a NUL after it. It is locked for as long as the run lives.
    list: File,
    hidden: TempDir,
    _cleanup: Registration,
}

impl Staging {
    /// `shard` is the number of the run's shard, or 0.
    pub(super) fn new(directory: &Path, shard: u64) -> Self {
        Self { directory: directory.into(), prefix: format!("{HIDDEN}waiting-{shard}-"), area: Mutex::default() }
    }

    /// Removes the entry `name` if it is what a killed run has left.
    ///
    /// Those of other shards stay, since they may run on machines whose locks this one does not see.
    pub(super) fn sweep(&self, name: &str) {
        if !name.starts_with(&self.prefix) {
            return;
        }
        let hidden = self.directory.join(name);
        let Ok(list) = File::open(hidden.join(LIST)) else { return };
        // A list is locked before its first name is written.
        if list.metadata().is_ok_and(|list| list.len() > 0) && list.try_lock_shared().is_ok() {
            _ = fs::remove_dir_all(hidden);
        }
    }

    fn new_area(&self) -> io::Result<Area> {
        let hidden = tempfile::Builder::new().prefix(&self.prefix).tempdir_in(&self.directory)?;
        let list = File::create_new(hidden.path().join(LIST))?;
        _ = list.lock();
        let doomed = hidden.path().to_owned();
        Ok(Area { list, hidden, _cleanup: interrupt::on_signal(move || _ = fs::remove_dir_all(&doomed)) })
    }

    pub(super) fn add(&self, draft: Draft, name: &OsStr) -> io::Result<()> {
        let _deferral = interrupt::defer();
        let mut slot = lock(&self.area);
        let area = match &mut *slot {
            Some(area) => area,
            empty => empty.insert(self.new_area()?),
        };
        area.list.write_all(&[name.as_bytes(), b"\0"].concat())?;
        draft.name_anew(&area.hidden.path().join(name))
    }

    /// Moves every file to its place, or none. The caller defers signals.
    pub(super) fn publish(&self) -> Result<()> {
        let Some(area) = lock(&self.area).take() else { return Ok(()) };
        let mut moved = 0;
        let result = self.move_out(&area, &mut moved);
        if result.is_err() {
            for name in area.names().into_iter().flatten().flatten().take(moved) {
                _ = fs::remove_file(self.directory.join(name));
            }
        }
        result
    }

    fn move_out(&self, area: &Area, moved: &mut usize) -> Result<()> {
        let unlisted = |error| cannot_write(&self.directory, &error);
        for name in area.names().map_err(unlisted)? {
            let name = name.map_err(unlisted)?;
            let target = self.directory.join(&name);
            match rename_anew(&area.hidden.path().join(&name), &target) {
                Ok(()) => *moved += 1,
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                    return Err(cannot_write(&target, &changed()));
                }
                Err(error) => return Err(cannot_write(&target, &error)),
            }
        }
        Ok(())
    }
}

impl Area {
    fn names(&self) -> io::Result<impl Iterator<Item = io::Result<OsString>>> {
        let list = BufReader::new(File::open(self.hidden.path().join(LIST))?);
        Ok(list.split(0).map(|name| name.map(OsString::from_vec)))
    }
}
