//! What replacing a database of SQLite could cost.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

/// The application id of the databases that xshred writes: "xmlt".
pub(crate) const OUR_DATABASE: u32 = 0x786D_6C74;

/// Whether a file is a database with anything in it that xshred has not written.
pub(crate) fn is_foreign_database(path: &Path) -> bool {
    let mut header = [0; 72];
    let is_read = File::open(path).and_then(|mut file| file.read_exact(&mut header)).is_ok();
    // The first is the number of changes, and xshred makes just one.
    let is_untouched = header[24..28] == 1_u32.to_be_bytes() && header[68..] == OUR_DATABASE.to_be_bytes();
    is_read && header.starts_with(b"SQLite format 3\0") && !is_untouched
}

/// A journal beside a file. SQLite would apply it to whatever database takes that file's place.
pub(crate) fn journal_of(path: &Path) -> Option<PathBuf> {
    let journals = ["-wal", "-journal"].map(|suffix| {
        let mut name = path.as_os_str().to_owned();
        name.push(suffix);
        PathBuf::from(name)
    });
    journals.into_iter().find(|journal| journal.metadata().is_ok_and(|journal| journal.len() > 0))
}
