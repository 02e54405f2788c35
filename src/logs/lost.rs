//! Says why a file no longer has the place where the last run stopped.

use super::listing::LogFile;
use super::state::Mark;
use super::text::Encoding;
use crate::base::error::{Error, printable};
use crate::sax::Settings;
use std::io;

pub(super) struct Lost {
    file: String,
    /// The name of its root, if that was read as one record, and its writer has overwritten the end tag since.
    root: Option<String>,
}

/// Whether a file has all the bytes of a mark, but for an end tag at their end.
fn lacks_only_end_tag(file: &LogFile, mark: &Mark, name: &str, settings: &Settings) -> io::Result<bool> {
    let tag = Encoding::of(&file.head()?.bytes, settings)?.spell(format!("</{name}>").as_bytes());
    let before = file.content()?.fingerprint(Default::default(), mark.read.length.saturating_sub(tag.len() as u64))?;
    let mut hasher = crc32fast::Hasher::new_with_initial(before.checksum);
    hasher.update(&tag);
    Ok(hasher.finalize() == mark.read.checksum)
}

impl Lost {
    /// `file` has the name that the file of the mark had.
    pub(super) fn new(file: &LogFile, mark: &Mark, settings: &Settings) -> Self {
        let was_root =
            |name: &String| !mark.has_several && lacks_only_end_tag(file, mark, name, settings).unwrap_or(false);
        let root = mark.rootless.clone().filter(was_root).map(|name| printable(&name).to_string());
        Self { file: printable(&file.name()).to_string(), root }
    }

    pub(super) fn error(&self) -> Error {
        let Self { file, root } = self;
        match root {
            Some(root) => Error::usage(format!("{file}: <{root}> was taken for one record, but has grown since"))
                .with_remedy(
                    "name the records with -e, and remove the file's line from STATE to read it from its start",
                ),
            None => {
                Error::usage(format!("{file}: the place where the last run stopped is gone, and records may be lost"))
                    .with_remedy(
                        "name its rotated file too, or remove its line from STATE to read the new file from its start",
                    )
            }
        }
    }

    /// For a log that is being followed.
    pub(super) fn warning(&self) -> String {
        let Self { file, root } = self;
        match root {
            Some(root) => format!(
                "{file}: <{root}> was taken for one record, but has grown, and comes again; name the records with -e"
            ),
            None => format!(
                "{file}: it was cut or replaced, and no rotated file has its last records; it is read from its start"
            ),
        }
    }
}
