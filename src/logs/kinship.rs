//! Tells a file that has come of one that was read from a new file that merely starts with the same bytes.
//!
//! In doubt a file is new, since a record that comes twice is a lesser evil than one that is lost.

use super::listing::{Lister, LogFile, Source, is_rotation_of, possible_logs};
use super::state::Mark;
use foldhash::HashSet;
use std::io;
use std::path::{Path, PathBuf};

/// Whether a file is named as a rotated or a compressed copy of a log would be.
pub(super) fn is_named_after(file: &Path, log: &Path) -> bool {
    is_rotation_of(file, log) || file.with_extension("") == log
}

/// Whether two names begin alike up to a number, as `app.1.xml` and `app.2.xml.gz` do.
pub(super) fn are_numbered_alike(file: &Path, other: &Path) -> bool {
    possible_logs(file).any(|stem| is_rotation_of(other, stem))
}

/// Dropped files are numbered too, so it takes more than the names to show a step in a chain of rotated files.
fn has_moved_up(file: &LogFile, mark: &Mark) -> io::Result<bool> {
    const SECOND: i64 = 1_000_000_000;
    let old = Path::new(&mark.path);
    // Compressors and mirrors keep the time, but some only its seconds.
    let has_same_time = [mark.stamp.modified, mark.stamp.modified / SECOND * SECOND].contains(&file.stamp.modified);
    let has_been_compressed = file.head()?.is_compressed && file.path.extension() != old.extension();
    // The next in the chain has taken the old name.
    if old.exists() {
        return Ok(mark.is_rotated || has_been_compressed || has_same_time);
    }
    Ok(has_been_compressed && has_same_time)
}

pub(super) struct Kinship<'a> {
    lister: &'a Lister,
    listed: HashSet<PathBuf>,
}

impl<'a> Kinship<'a> {
    pub(super) fn new(files: &[LogFile], lister: &'a Lister) -> Self {
        Self { lister, listed: files.iter().map(|file| file.path.clone()).collect() }
    }

    /// Whether a file may be the one of a mark, or a copy of it, for all that is known apart from its content.
    pub(super) fn may_come_from(&self, file: &LogFile, mark: &Mark) -> io::Result<bool> {
        if mark.stamp.is_same_file(file.stamp) {
            return Ok(true);
        }
        let name = file.absolute_name();
        let new = Path::new(&name);
        let old = Path::new(&mark.path);
        if is_named_after(new, old) || self.are_of_one_log(file, old) {
            return Ok(true);
        }
        if mark.is_absent {
            return Ok(false);
        }
        let is_dropped = file.source == Source::Directory;
        if new == old {
            // Some writers put a longer copy in the place of their log.
            let is_sent_again = mark.stamp.size == file.stamp.size && mark.stamp.modified != file.stamp.modified;
            return Ok(!(is_dropped && mark.is_closed && is_sent_again));
        }
        // The files may have been copied to another place, together with STATE.
        let has_same_name = new.file_name() == old.file_name() && !self.lister.covers(old);
        if has_same_name || (mark.stamp.born.is_none() && !is_dropped) {
            return Ok(true);
        }
        if is_dropped && are_numbered_alike(new, old) && has_moved_up(file, mark)? {
            return Ok(true);
        }
        if is_dropped {
            // As `app.xml` becomes `app-2024-03-02.xml.gz`, and then begins anew.
            return Ok(old.exists() && is_rotation_of(new, &old.with_extension("")));
        }
        // An operand may be rotated to any name, but that leaves a new log behind, or is a compression.
        Ok(old.exists() || (!mark.is_rotated && file.head()?.is_compressed))
    }

    /// As `app.log.2.gz` and `app.log.1` are, beside an `app.log`.
    fn are_of_one_log(&self, file: &LogFile, old: &Path) -> bool {
        let old = file.path.with_file_name(old.file_name().unwrap_or_default());
        let is_log = |log: &Path| self.listed.contains(log) || file.source.is_rotated();
        possible_logs(&file.path).any(|log| is_log(log) && (old == log || is_rotation_of(&old, log)))
    }
}
