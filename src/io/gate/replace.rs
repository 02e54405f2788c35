//! The new content of one file, from its first byte until it is whole.
//!
//! It never takes the place of an archive, nor of a file that has changed in the meantime.

use super::draft::{self, Draft, Hidden};
use super::staging::Staging;
use super::{attributes, cannot_write, directory_of};
use crate::base::error::Result;
use crate::io::source::is_archive;
use std::fs::{self, File, Metadata, OpenOptions};
use std::io;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Two looks at a file show the same content if they show the same version.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Version {
    device: u64,
    inode: u64,
    length: u64,
    seconds: i64,
    nanoseconds: i64,
}

impl Version {
    pub(super) fn of(file: &Metadata) -> Self {
        Self {
            device: file.dev(),
            inode: file.ino(),
            length: file.len(),
            seconds: file.mtime(),
            nanoseconds: file.mtime_nsec(),
        }
    }

    /// Fails unless a file is still at this version.
    pub(super) fn check(self, now: io::Result<Metadata>) -> io::Result<()> {
        if now.is_ok_and(|now| Self::of(&now) == self) { Ok(()) } else { Err(changed()) }
    }
}

pub(super) fn changed() -> io::Error {
    io::Error::other("it has changed during this run, and is left as it is; run again when nothing else writes to it")
}

/// Where symbolic links lead, even to nothing. `None` for an open descriptor, such as `/dev/stdout`.
pub(super) fn follow_links(path: &Path) -> io::Result<Option<PathBuf>> {
    let mut path = path.to_owned();
    for _ in 0..40 {
        let directory = directory_of(&path).canonicalize()?;
        if directory.starts_with("/proc") || directory == Path::new("/dev/fd") {
            return Ok(None);
        }
        match fs::read_link(&path) {
            Ok(next) => path = directory.join(next),
            Err(_) => return Ok(Some(path)),
        }
    }
    Err(io::Error::other("too many levels of symbolic links"))
}

/// A file that is being written.
pub(in crate::io) struct Replacement {
    target: PathBuf,
    old: Option<Metadata>,
    name: Option<Hidden>,
    /// Where it waits for the other files of its directory, if it is one of `--out-dir`.
    pub(super) staging: Option<Arc<Staging>>,
}

impl Replacement {
    /// Opens what `path` is written through. A device, a pipe or an open descriptor is written directly.
    pub(in crate::io) fn begin(path: &Path) -> io::Result<(File, Option<Self>)> {
        let old = fs::metadata(path).ok();
        let target = follow_links(path)?.filter(|_| old.as_ref().is_none_or(Metadata::is_file));
        let Some(target) = target else {
            return Ok((OpenOptions::new().append(true).open(path)?, None));
        };
        if old.is_some() {
            rustix::fs::access(&target, rustix::fs::Access::WRITE_OK)?;
            // Looking at it is no reading of it, so this goes past the watch.
            if File::open(&target).is_ok_and(is_archive) {
                return Err(io::Error::other("it is an archive, and its members would be lost; name another file"));
            }
        }
        let mode = old.as_ref().map_or(0o666, |old| old.mode() & 0o777);
        let (file, name) = draft::create(directory_of(&target), mode)?;
        Ok((file, Some(Self { target, old, name, staging: None })))
    }

    /// Takes the file back when all is written. One of `--out-dir` joins its fellows, and any other is returned.
    pub(in crate::io) fn seal(self, file: File) -> io::Result<Option<Sealed>> {
        if let Some(old) = &self.old {
            attributes::copy(&self.target, old, &file)?;
            // A crash must not find the old content gone and the new one unwritten.
            file.sync_data()?;
        }
        if self.staging.is_some() {
            attributes::mark(&file, &self.target);
        }
        // Network file systems report a failed write at each close, which dropping a file would ignore.
        nix::unistd::close(file.try_clone()?)?;
        let draft = self.name.map_or(Draft::Nameless(file), Draft::Named);
        if let Some(staging) = self.staging {
            staging.add(draft, self.target.file_name().unwrap_or_default())?;
            return Ok(None);
        }
        Ok(Some(Sealed { target: self.target, old: self.old.as_ref().map(Version::of), draft }))
    }
}

/// A file that is whole, for a `Transaction` to put in its place. Dropping it leaves no trace.
pub(crate) struct Sealed {
    pub(super) target: PathBuf,
    pub(super) old: Option<Version>,
    pub(super) draft: Draft,
}

impl Sealed {
    /// The file that it is to replace, where links lead.
    pub(crate) fn target(&self) -> &Path {
        &self.target
    }

    /// The same without an open descriptor, so that any number of them can wait.
    pub(crate) fn closed(self) -> Result<Self> {
        let named = self.draft.into_named(directory_of(&self.target));
        let draft = Draft::Named(named.map_err(|error| cannot_write(&self.target, &error))?);
        Ok(Self { draft, ..self })
    }

    /// Whether it has the very bytes of the file that it is to replace.
    pub(crate) fn equals_old(&self) -> bool {
        let compare = || have_same_bytes(&self.draft.open()?, &File::open(&self.target)?);
        compare().unwrap_or(false)
    }

    /// Whether it starts with the same magic number as the file that it is to replace.
    pub(crate) fn has_kind_of_old(&self) -> bool {
        let magic = |file: io::Result<File>| {
            let mut bytes = [0; 4];
            file.ok()?.read_exact_at(&mut bytes, 0).ok()?;
            Some(bytes)
        };
        magic(self.draft.open()) == magic(File::open(&self.target))
    }
}

fn have_same_bytes(left: &File, right: &File) -> io::Result<bool> {
    const BLOCK: usize = 64 << 10;
    let length = left.metadata()?.len();
    if right.metadata()?.len() != length {
        return Ok(false);
    }
    let mut left_block = vec![0; BLOCK];
    let mut right_block = vec![0; BLOCK];
    for offset in (0..length).step_by(BLOCK) {
        let size = (length - offset).min(BLOCK as u64) as usize;
        left.read_exact_at(&mut left_block[..size], offset)?;
        right.read_exact_at(&mut right_block[..size], offset)?;
        if left_block[..size] != right_block[..size] {
            return Ok(false);
        }
    }
    Ok(true)
}
