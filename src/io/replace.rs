//! Replaces a file only once its new content is whole.
//!
//! On Linux the content is written to a file with no name, so even SIGKILL leaves nothing behind.

use std::fs::{self, File, Metadata, OpenOptions};
use std::io;
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};
use tempfile::TempPath;

pub(super) struct Replacement {
    target: PathBuf,
    old: Option<Metadata>,
    /// The name of the new file, where the file system has no nameless ones.
    draft: Option<TempPath>,
}

fn directory_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Where symbolic links lead, even to nothing. `None` for an open descriptor, such as `/dev/stdout`.
fn follow_links(path: &Path) -> io::Result<Option<PathBuf>> {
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

fn drafts() -> tempfile::Builder<'static, 'static> {
    let mut builder = tempfile::Builder::new();
    builder.prefix(".xmltk-");
    builder
}

/// Opens what `path` is written through. A device or a pipe is written directly.
pub(super) fn begin(path: &Path) -> io::Result<(File, Option<Replacement>)> {
    let old = fs::metadata(path).ok();
    let target = follow_links(path)?.filter(|_| old.as_ref().is_none_or(Metadata::is_file));
    let Some(target) = target else {
        return Ok((OpenOptions::new().append(true).open(path)?, None));
    };
    if old.is_some() {
        rustix::fs::access(&target, rustix::fs::Access::WRITE_OK)?;
    }
    let (file, draft) = match nameless::create(directory_of(&target)) {
        Some(file) => (file, None),
        None => {
            let mode = fs::Permissions::from_mode(old.as_ref().map_or(0o666, |old| old.mode() & 0o777));
            let (file, name) = drafts().permissions(mode).tempfile_in(directory_of(&target))?.into_parts();
            (file, Some(name))
        }
    };
    Ok((file, Some(Replacement { target, old, draft })))
}

impl Replacement {
    pub(super) fn commit(self, file: File) -> io::Result<()> {
        if let Some(old) = &self.old {
            // Only a privileged user can give a file away, so this may fail.
            _ = fchown(&file, Some(old.uid()), Some(old.gid())).or_else(|_| fchown(&file, None, Some(old.gid())));
            file.set_permissions(old.permissions())?;
            // A crash must not find the old content gone and the new one unwritten.
            file.sync_data()?;
        }
        let draft = match self.draft {
            Some(draft) => draft,
            None if self.old.is_none() && nameless::link(&file, &self.target).is_ok() => return Ok(()),
            None => drafts().make_in(directory_of(&self.target), |name| nameless::link(&file, name))?.into_temp_path(),
        };
        draft.persist(&self.target).map_err(|failure| failure.error)
    }
}

#[cfg(target_os = "linux")]
mod nameless {
    use rustix::fs::{AtFlags, CWD, Mode, OFlags};
    use std::{fs::File, io, os::fd::AsRawFd, path::Path};

    fn handle(file: &File) -> String {
        format!("/proc/self/fd/{}", file.as_raw_fd())
    }

    pub(super) fn create(directory: &Path) -> Option<File> {
        let flags = OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC;
        let file = File::from(rustix::fs::open(directory, flags, Mode::from_raw_mode(0o666)).ok()?);
        Path::new(&handle(&file)).exists().then_some(file)
    }

    pub(super) fn link(file: &File, name: &Path) -> io::Result<()> {
        Ok(rustix::fs::linkat(CWD, handle(file), CWD, name, AtFlags::SYMLINK_FOLLOW)?)
    }
}

#[cfg(not(target_os = "linux"))]
mod nameless {
    use std::{fs::File, io, path::Path};

    pub(super) fn create(_: &Path) -> Option<File> {
        None
    }

    pub(super) fn link(_: &File, _: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}
