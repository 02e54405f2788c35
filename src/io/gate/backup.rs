//! Keeps a file as `FILE.~N~`, as GNU's numbered backups do.

use super::{attributes, directory_of};
use std::ffi::OsStr;
use std::fs::{self, File, OpenOptions};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

/// The highest number among the backups in each of some directories, by the name of their file.
///
/// A directory is listed once, or backing up all of its files would take quadratic time.
#[derive(Default)]
pub(super) struct Backups(foldhash::HashMap<PathBuf, Numbers>);

type Numbers = foldhash::HashMap<Vec<u8>, u64>;

impl Backups {
    /// Keeps a file under a number above that of its other backups, and returns that name.
    pub(super) fn make(&mut self, path: &Path) -> io::Result<PathBuf> {
        let directory = directory_of(path);
        let numbers = self.0.entry(directory.into()).or_insert_with(|| numbers_in(directory));
        let name = path.file_name().unwrap_or_default();
        let mut number = numbers.get(name.as_bytes()).copied().unwrap_or(0);
        loop {
            number += 1;
            let mut numbered = name.to_owned();
            numbered.push(format!(".~{number}~"));
            let backup = path.with_file_name(numbered);
            match fs::hard_link(path, &backup).or_else(|_| copy_anew(path, &backup)) {
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
                Err(error) => return Err(error),
                Ok(()) => return Ok(backup),
            }
        }
    }
}

fn numbers_in(directory: &Path) -> Numbers {
    let mut numbers = Numbers::default();
    for entry in directory.read_dir().into_iter().flatten().flatten() {
        if let Some((name, number)) = split(&entry.file_name()) {
            let highest = numbers.entry(name.to_vec()).or_default();
            *highest = u64::from(number).max(*highest);
        }
    }
    numbers
}

/// The FILE and the N of `FILE.~N~`.
fn split(backup: &OsStr) -> Option<(&[u8], u32)> {
    let backup = backup.as_bytes().strip_suffix(b"~")?;
    let at = memchr::memmem::rfind(backup, b".~")?;
    Some((&backup[..at], str::from_utf8(&backup[at + 2..]).ok()?.parse().ok()?))
}

/// For file systems without links.
fn copy_anew(path: &Path, backup: &Path) -> io::Result<()> {
    let old = path.metadata()?;
    let mut copy = OpenOptions::new().write(true).create_new(true).mode(old.mode() & 0o700).open(backup)?;
    let mut fill = || {
        io::copy(&mut File::open(path)?, &mut copy)?;
        attributes::copy(path, &old, &copy)?;
        copy.sync_data()
    };
    fill().inspect_err(|_| _ = fs::remove_file(backup))
}
