//! What the readers of all archive formats share: a member's content, and the words for damage.

use crate::base::report::counted;
use crate::io::compress::skip_padding;
use crate::io::source::Bytes;
use crate::io::store::{Store, StoreReader};
use std::io::{self, BufReader, Read};
use std::sync::Arc;

pub(super) enum Content<'a> {
    /// It must be read now or never.
    Passing(&'a mut dyn Read),
    Stored(Arc<dyn Fn() -> io::Result<Bytes> + Send + Sync>),
    /// A hard link to the latest earlier file of this name.
    Link(&'a [u8]),
    /// A symbolic link, with its target as it is written.
    Symlink(&'a [u8]),
}

/// The target of a symbolic link that a zip or a 7z keeps as the content of a member.
pub(super) fn read_target(content: impl Read) -> io::Result<Vec<u8>> {
    const LONGEST_PATH: u64 = 4096;
    let mut target = Vec::new();
    content.take(LONGEST_PATH).read_to_end(&mut target)?;
    Ok(target)
}

/// Takes the name, the length and the content of a file, and says whether to go on.
/// The name is empty if the archive has none for it.
pub(super) type Take<'t> = &'t mut dyn FnMut(&[u8], u64, Content) -> io::Result<bool>;

pub(super) fn unread(bytes: u64, side: &str) -> String {
    let bytes = counted(bytes, "byte");
    format!("{bytes} {side} the archive would go unread; if archives were joined, name each as a file of its own")
}

/// A warning, unless only zeros follow `end`.
pub(super) fn unread_end(store: &Arc<Store>, end: u64) -> io::Result<Option<String>> {
    let has_more = skip_padding(&mut BufReader::new(StoreReader { store: store.clone(), offset: end }))?;
    Ok(has_more.then(|| unread(store.len().saturating_sub(end), "after")))
}

pub(super) fn explained(format: &str, error: io::Error) -> io::Error {
    match error.raw_os_error() {
        Some(_) => error,
        // It has come up through a member.
        None if error.get_ref().is_some_and(|inner| inner.is::<Damage>()) => error,
        None => io::Error::other(Damage(format!("the {format} archive is cut off or damaged ({error})"))),
    }
}

/// An error that names its archive already.
#[derive(Debug)]
struct Damage(String);

impl std::fmt::Display for Damage {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Damage {}

/// A member, whose early end must not pass for the real one.
pub(super) struct Checked<R> {
    pub(super) source: R,
    pub(super) format: &'static str,
    pub(super) left: u64,
    /// The checksum so far, and the one that it must come to.
    pub(super) checksum: Option<(crc32fast::Hasher, u32)>,
}

impl<R: Read> Read for Checked<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let failed = |why: &str| explained(self.format, io::Error::other(why));
        let count = self.source.read(buffer).map_err(|error| explained(self.format, error))?;
        self.left = self.left.checked_sub(count as u64).ok_or_else(|| failed("a member is longer than it says"))?;
        if let Some((hasher, _)) = &mut self.checksum {
            hasher.update(&buffer[..count]);
        }
        if self.left > 0 && count == 0 && !buffer.is_empty() {
            return Err(failed("it ends inside a member"));
        }
        if self.checksum.take_if(|_| self.left == 0).is_some_and(|(hasher, stated)| hasher.finalize() != stated) {
            return Err(failed("a member has the wrong checksum"));
        }
        Ok(count)
    }
}
