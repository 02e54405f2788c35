//! The marks of the files of which nothing has been read. They are made anew at each look, from those before.

use super::listing::LogFile;
use super::state::Mark;
use foldhash::HashMap;
use std::path::Path;

pub(super) struct Blanks<'m> {
    pub(super) marks: Vec<&'m Mark>,
    /// From when on a rotated file is new, for a log that has no mark yet.
    pub(super) since: i64,
    by_path: HashMap<&'m str, &'m Mark>,
    by_inode: HashMap<u64, &'m Mark>,
}

impl<'m> Blanks<'m> {
    pub(super) fn among(marks: &'m [Mark], since: i64) -> Self {
        let marks: Vec<_> = marks.iter().filter(|mark| mark.is_blank()).collect();
        let by_path = marks.iter().map(|&mark| (mark.path.as_str(), mark)).collect();
        let by_inode = marks.iter().map(|&mark| (mark.stamp.inode, mark)).collect();
        Self { marks, since, by_path, by_inode }
    }

    /// It says since when a directory is watched, for the logs that begin and rotate between two runs. `None` if it has one.
    pub(super) fn mark_for_directory(&self, directory: &Path) -> Option<Mark> {
        let path = directory.to_string_lossy().into_owned();
        (!self.by_path.contains_key(path.as_str())).then(|| Mark { path, since: Some(self.since), ..Mark::default() })
    }

    pub(super) fn mark_for(&self, file: &LogFile) -> Mark {
        let path = file.absolute_name();
        let since = self.by_path.get(path.as_str()).and_then(|mark| mark.since).or(Some(self.since));
        let earlier = self.by_inode.get(&file.stamp.inode).filter(|mark| mark.stamp.is_same_file(file.stamp));
        let is_rotated = earlier.is_some_and(|mark| mark.is_rotated || file.is_renamed_since(mark));
        Mark { path, stamp: file.stamp, since, is_rotated, ..Mark::default() }
    }
}

/// Whether a file has the unread bytes of a blank mark: it is that file, or has been compressed from it.
pub(super) fn has_waited(file: &LogFile, blank: &Mark) -> bool {
    let is_compressed_from_it = file.stamp.modified == blank.stamp.modified && file.stamp.born >= blank.since;
    blank.stamp.size > 0 && (blank.stamp.is_same_file(file.stamp) || is_compressed_from_it)
}
