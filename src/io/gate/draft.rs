//! New content that has no name yet, or only a hidden one.
//!
//! On Linux it is written to a file with no name, so even SIGKILL leaves nothing behind.

use crate::io::interrupt::{self, Registration};
use std::ffi::OsStr;
use std::fs::{self, File};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use tempfile::TempPath;

/// How the hidden names start.
pub(super) const HIDDEN: &str = ".xmltk-";

/// Whether a name in a directory is one that the gate uses while it works.
pub(in crate::io) fn is_draft(name: &OsStr) -> bool {
    name.as_encoded_bytes().starts_with(HIDDEN.as_bytes())
}

pub(super) fn hidden_names() -> tempfile::Builder<'static, 'static> {
    let mut builder = tempfile::Builder::new();
    builder.prefix(HIDDEN);
    builder
}

/// A hidden name, which is removed when this is dropped or a signal ends the program.
pub(super) struct Hidden {
    path: TempPath,
    _cleanup: Registration,
}

impl Hidden {
    /// `make` creates the file.
    fn new(make: impl FnOnce() -> io::Result<TempPath>) -> io::Result<Self> {
        let _deferral = interrupt::defer();
        let path = make()?;
        let doomed = path.to_path_buf();
        Ok(Self { path, _cleanup: interrupt::on_signal(move || _ = fs::remove_file(&doomed)) })
    }

    /// Renames the file over `target`.
    pub(super) fn replace(self, target: &Path) -> io::Result<()> {
        self.path.persist(target).map_err(|failure| failure.error)
    }
}

/// Opens a new file in a directory. It has a name only where the file system has no nameless ones.
pub(super) fn create(directory: &Path, mode: u32) -> io::Result<(File, Option<Hidden>)> {
    if let Some(file) = nameless::create(directory) {
        return Ok((file, None));
    }
    let _deferral = interrupt::defer();
    let (file, path) =
        hidden_names().permissions(fs::Permissions::from_mode(mode)).tempfile_in(directory)?.into_parts();
    Ok((file, Some(Hidden::new(|| Ok(path))?)))
}

/// A file that is whole.
pub(super) enum Draft {
    Nameless(File),
    Named(Hidden),
}

impl Draft {
    pub(super) fn open(&self) -> io::Result<File> {
        match self {
            Self::Nameless(file) => file.try_clone(),
            Self::Named(hidden) => File::open(&hidden.path),
        }
    }

    /// Gives it a hidden name in the directory that it was made in, and so frees its descriptor.
    pub(super) fn into_named(self, directory: &Path) -> io::Result<Hidden> {
        match self {
            Self::Named(hidden) => Ok(hidden),
            Self::Nameless(file) => Hidden::new(|| {
                let named = hidden_names().make_in(directory, |name| nameless::link(&file, name))?;
                Ok(named.into_temp_path())
            }),
        }
    }

    /// Gives it a name that no file has.
    pub(super) fn name_anew(self, target: &Path) -> io::Result<()> {
        match self {
            Self::Nameless(file) => nameless::link(&file, target),
            Self::Named(Hidden { path, .. }) => {
                rename_anew(&path, target)?;
                _ = path.keep();
                Ok(())
            }
        }
    }
}

/// Renames a file, unless the new name is taken.
pub(super) fn rename_anew(from: &Path, to: &Path) -> io::Result<()> {
    use rustix::fs::{CWD, RenameFlags, renameat_with};
    if renameat_with(CWD, from, CWD, to, RenameFlags::NOREPLACE).is_ok() {
        return Ok(());
    }
    // Some file systems cannot rename with care.
    if to.symlink_metadata().is_ok() { Err(io::ErrorKind::AlreadyExists.into()) } else { fs::rename(from, to) }
}

#[cfg(target_os = "linux")]
mod nameless {
    use rustix::fs::{AtFlags, CWD, Mode, OFlags};
    use std::{fs::File, io, os::fd::AsRawFd, path::Path};

    fn handle(file: &File) -> String {
        format!("/proc/self/fd/{}", file.as_raw_fd())
    }

    pub(super) fn create(directory: &Path) -> Option<File> {
        let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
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
