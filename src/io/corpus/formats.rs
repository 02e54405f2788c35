//! Lists the files of a zip, a tar or a 7z archive, in its own order.

use super::member::{Take, explained};
#[cfg(feature = "archives")]
use super::{seven_zip, tar, zip};
use crate::io::foreign::ArchiveFormat;
use crate::io::source::Bytes;
use crate::io::spill::Budget;
use crate::io::store::Store;
use std::io;
use std::sync::Arc;

pub(super) enum Source {
    Tar(Bytes),
    /// These keep their lists at the end.
    Stored(ArchiveFormat, Arc<Store>),
}

/// Returns warnings of what the archive holds besides the files that it lists.
#[cfg(feature = "archives")]
pub(super) fn each_file(source: Source, budget: &Budget, take: Take) -> io::Result<Vec<String>> {
    match source {
        Source::Tar(bytes) => tar::each_file(bytes, take).map(Vec::from_iter).map_err(|error| explained("tar", error)),
        Source::Stored(ArchiveFormat::Zip, store) => zip::each_file(&store, budget, take),
        Source::Stored(_, store) => seven_zip::each_file(&store, budget, take).map(Vec::from_iter),
    }
}

#[cfg(not(feature = "archives"))]
pub(super) fn each_file(_: Source, _: &Budget, _: Take) -> io::Result<Vec<String>> {
    Err(io::Error::other("this is an archive, and xmltk was built without its feature archives"))
}
