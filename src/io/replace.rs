//! Replaces a file only once its new content is whole.
//!
//! On Linux the content is written to a file with no name, so even SIGKILL leaves nothing behind.

use super::interrupt::{self, Registration};
use std::ffi::OsStr;
use std::fs::{self, File, Metadata, OpenOptions};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};
use tempfile::TempPath;

pub(super) struct Replacement {
    target: PathBuf,
    old: Option<Metadata>,
    /// The name of the new file, where the file system has no nameless ones.
    draft: Option<TempPath>,
    _cleanup: Option<Registration>,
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
    let (file, draft, _cleanup) = match nameless::create(directory_of(&target)) {
        Some(file) => (file, None, None),
        None => {
            let deferral = interrupt::defer();
            let mode = fs::Permissions::from_mode(old.as_ref().map_or(0o666, |old| old.mode() & 0o777));
            let (file, name) = drafts().permissions(mode).tempfile_in(directory_of(&target))?.into_parts();
            let path = name.to_path_buf();
            (file, Some(name), Some(deferral.on_signal(move || _ = fs::remove_file(&path))))
        }
    };
    Ok((file, Some(Replacement { target, old, draft, _cleanup })))
}

impl Replacement {
    /// Puts `file` in the target's place. With `keeps_old`, returns the name under which the old file stays.
    pub(super) fn commit(self, file: File, keeps_old: bool) -> io::Result<Option<PathBuf>> {
        if let Some(old) = &self.old {
            copy_attributes(&self.target, old, &file)?;
            // A crash must not find the old content gone and the new one unwritten.
            file.sync_data()?;
        }
        // Network file systems report a failed write at each close, which dropping a file would ignore.
        nix::unistd::close(file.try_clone()?)?;
        let backup = self.old.as_ref().filter(|_| keeps_old).map(|old| back_up(&self.target, old)).transpose()?;
        let draft = match self.draft {
            Some(draft) => draft,
            None if self.old.is_none() && nameless::link(&file, &self.target).is_ok() => return Ok(None),
            None => drafts().make_in(directory_of(&self.target), |name| nameless::link(&file, name))?.into_temp_path(),
        };
        draft.persist(&self.target).map(|()| backup).map_err(|failure| failure.error)
    }
}

/// Gives `file` the owner, the extended attributes, the ACL and the mode of the file at `path`.
fn copy_attributes(path: &Path, old: &Metadata, file: &File) -> io::Result<()> {
    use rustix::fs::{XattrFlags, fremovexattr, fsetxattr, getxattr, listxattr};
    const ACL: &str = "system.posix_acl_access";
    // Only a privileged user can give a file away, so this may fail.
    _ = fchown(file, Some(old.uid()), Some(old.gid())).or_else(|_| fchown(file, None, Some(old.gid())));
    // The directory may have handed down an ACL that the old file did not have.
    _ = fremovexattr(file, ACL);
    // Linux allows 64 KB for the list, and for each value.
    let (mut names, mut value) = (vec![0u8; 1 << 16], vec![0u8; 1 << 16]);
    let length = listxattr(path, &mut names[..]).unwrap_or(0);
    for name in names[..length].split(|&byte| byte == 0).filter(|name| !name.is_empty()).map(OsStr::from_bytes) {
        let copied = getxattr(path, name, &mut value[..])
            .and_then(|length| fsetxattr(file, name, &value[..length], XattrFlags::empty()));
        // The others, such as security labels, may take a privilege.
        if name == ACL || name.as_bytes().starts_with(b"user.") {
            copied?;
        }
    }
    file.set_permissions(old.permissions())
}

/// Keeps a file as `FILE.~N~` too, with N above that of every such file, as GNU's numbered backups do.
fn back_up(path: &Path, old: &Metadata) -> io::Result<PathBuf> {
    let prefix = [path.file_name().unwrap_or_default().as_bytes(), b".~"].concat();
    let number_of = |name: &OsStr| {
        str::from_utf8(name.as_bytes().strip_prefix(&prefix[..])?.strip_suffix(b"~")?).ok()?.parse::<u32>().ok()
    };
    let entries = directory_of(path).read_dir().into_iter().flatten().flatten();
    let mut number = u64::from(entries.filter_map(|entry| number_of(&entry.file_name())).max().unwrap_or(0));
    loop {
        number += 1;
        let backup = path.with_file_name(OsStr::from_bytes(&[&prefix, format!("{number}~").as_bytes()].concat()));
        match fs::hard_link(path, &backup).or_else(|_| copy_anew(path, old, &backup)) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
            result => return result.map(|()| backup),
        }
    }
}

/// For file systems without links.
fn copy_anew(path: &Path, old: &Metadata, backup: &Path) -> io::Result<()> {
    let mut copy = OpenOptions::new().write(true).create_new(true).mode(old.mode() & 0o700).open(backup)?;
    let copied = File::open(path).and_then(|mut source| io::copy(&mut source, &mut copy));
    copied
        .and_then(|_| copy_attributes(path, old, &copy))
        .and_then(|()| copy.sync_data())
        .inspect_err(|_| _ = fs::remove_file(backup))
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
