//! Archives that `7z -v` has cut into `NAME.7z.001`, `NAME.7z.002` and so on.

use crate::base::error::{Error, Result, printable};
use crate::base::report::lock;
use crate::io::store::Store;
use foldhash::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

/// The archives whose first volumes have been opened, by their names without a number.
#[derive(Default)]
pub(crate) struct Volumes(Mutex<HashSet<PathBuf>>);

pub(super) enum Volume {
    /// With all of the archive.
    First(Store),
    /// It has been read with the first, as when a shell has expanded `NAME.7z.*`.
    Later,
}

impl Volumes {
    /// `None` if the name is not that of a volume.
    pub(super) fn open(&self, path: &Path) -> Result<Option<Volume>> {
        let archive = path.with_extension("");
        let suffix = archive.extension().unwrap_or_default().to_ascii_lowercase();
        let digits = path.extension().and_then(|digits| digits.to_str()).filter(|digits| digits.len() >= 3);
        let Some(number) =
            digits.and_then(|digits| digits.parse::<u32>().ok()).filter(|_| suffix == "7z" || suffix == "zip")
        else {
            return Ok(None);
        };
        if number != 1 {
            if lock(&self.0).contains(&archive) {
                return Ok(Some(Volume::Later));
            }
            let name = printable(&path.to_string_lossy());
            let archive = printable(&archive.to_string_lossy());
            return Err(Error::usage(format!("{name}: this is a later volume of an archive; name {archive}.001")));
        }
        let mut volumes = Vec::new();
        let mut end = 0;
        for volume in (1..).map(|number: u32| path.with_extension(format!("{number:03}"))) {
            match volume.metadata() {
                Ok(metadata) => end += metadata.len(),
                Err(error) if volumes.is_empty() => return Err(Error::io(path.display(), &error)),
                Err(_) => break,
            }
            volumes.push((volume, end));
        }
        lock(&self.0).insert(archive);
        Ok(Some(Volume::First(Store::Volumes(volumes))))
    }
}
