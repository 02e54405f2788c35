//! What replacing a database of SQLite involves.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

/// The application id of the databases that xshred writes: "xmlt".
pub(crate) const OUR_DATABASE: u32 = 0x786D_6C74;

pub(crate) fn is_database(path: &Path) -> bool {
    let mut header = [0; 16];
    let is_read = path.is_file() && File::open(path).and_then(|mut file| file.read_exact(&mut header)).is_ok();
    is_read && header == *b"SQLite format 3\0"
}

/// The journals beside a file, which need not exist. SQLite would apply them to any database that gets its name.
pub(crate) fn journals_of(path: &Path) -> Vec<PathBuf> {
    // SQLite follows links before it looks for a journal.
    let path = super::replace::follow_links(path).ok().flatten().unwrap_or_else(|| path.into());
    let journals = ["-wal", "-journal", "-shm"].map(|suffix| {
        let mut name = path.as_os_str().to_owned();
        name.push(suffix);
        PathBuf::from(name)
    });
    journals.into_iter().filter(|journal| journal.is_file()).collect()
}
