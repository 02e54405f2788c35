//! Replaces a file only once its new content is whole.
//!
//! It never replaces an archive, nor a file that has changed in the meantime.
//! On Linux the content is written to a file with no name, so even SIGKILL leaves nothing behind.

use super::interrupt::{self, Registration};
use super::source::is_archive;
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
        // Looking at it is no reading of it, so this goes past the watch.
        if File::open(&target).is_ok_and(is_archive) {
            return Err(io::Error::other("it is an archive, and its members would be lost; name another file"));
        }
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

fn changed() -> io::Error {
    io::Error::other("it has changed during this run, and is left as it is; run again when nothing else writes to it")
}

/// Whether two looks at a file show the same content.
fn is_same(before: &Metadata, now: io::Result<Metadata>) -> bool {
    let version = |file: &Metadata| (file.dev(), file.ino(), file.len(), file.mtime(), file.mtime_nsec());
    now.is_ok_and(|now| version(&now) == version(before))
}

/// Opens a file and locks it, so that of two edits that end together only one finds it unchanged.
fn lock(path: &Path) -> io::Result<File> {
    use rustix::{fs::FlockOperation, io::Errno};
    let file = OpenOptions::new().write(true).open(path);
    let file = file.map_err(|error| if error.kind() == io::ErrorKind::NotFound { changed() } else { error })?;
    // flock(2) would collide with a script that runs the tool under flock(1). Some file systems have no locks.
    match rustix::fs::fcntl_lock(&file, FlockOperation::NonBlockingLockExclusive) {
        Err(Errno::AGAIN | Errno::ACCESS) => {
            Err(io::Error::other("another program has locked it, so it is left as it is"))
        }
        _ => Ok(file),
    }
}

impl Replacement {
    /// Puts `file` in the target's place. With `keeps_old`, returns the name under which the old file stays.
    pub(super) fn commit(mut self, file: File, keeps_old: bool) -> io::Result<Option<PathBuf>> {
        let old = self.old.take();
        if let Some(old) = &old {
            copy_attributes(&self.target, old, &file)?;
            // A crash must not find the old content gone and the new one unwritten.
            file.sync_data()?;
        }
        // Network file systems report a failed write at each close, which dropping a file would ignore.
        nix::unistd::close(file.try_clone()?)?;
        match old {
            Some(old) => self.replace(&old, &file, keeps_old),
            None => self.create(&file).map(|()| None),
        }
    }

    fn named_draft(&mut self, file: &File) -> io::Result<TempPath> {
        match self.draft.take() {
            Some(draft) => Ok(draft),
            None => {
                Ok(drafts().make_in(directory_of(&self.target), |name| nameless::link(file, name))?.into_temp_path())
            }
        }
    }

    fn create(mut self, file: &File) -> io::Result<()> {
        if self.draft.is_none() && nameless::link(file, &self.target).is_ok() {
            return Ok(());
        }
        let draft = self.named_draft(file)?;
        match draft.persist_noclobber(&self.target) {
            Err(failure) if failure.error.kind() == io::ErrorKind::AlreadyExists => Err(changed()),
            // The file system cannot rename with care.
            Err(failure) => failure.path.persist(&self.target).map_err(|failure| failure.error),
            Ok(()) => Ok(()),
        }
    }

    fn replace(mut self, old: &Metadata, file: &File, keeps_old: bool) -> io::Result<Option<PathBuf>> {
        // A copy closes the file, which would end the lock, so it comes first.
        let backup = keeps_old.then(|| back_up(&self.target, old)).transpose()?;
        let swapped = self.swap(old, file);
        let locked = swapped.inspect_err(|_| _ = backup.as_ref().map(fs::remove_file))?;
        if is_same(old, locked.old.metadata()) {
            return Ok(backup);
        }
        // Somebody wrote between the last look and the renaming.
        let kept = match locked.spare {
            Some(spare) => keep_numbered(&self.target, |name| fs::hard_link(&spare, name))?,
            None => backup.ok_or_else(|| io::Error::other("it was written to while it was being replaced"))?,
        };
        Err(io::Error::other(format!("it was written to while it was being replaced; that is in {}", kept.display())))
    }

    /// Renames the new file over the old one, unless that has changed.
    fn swap(&mut self, old: &Metadata, file: &File) -> io::Result<Swapped> {
        let draft = self.named_draft(file)?;
        let locked = lock(&self.target)?;
        let spare = drafts().make_in(directory_of(&self.target), |name| fs::hard_link(&self.target, name));
        let spare = spare.ok().map(|spare| spare.into_temp_path());
        if !is_same(old, fs::metadata(&self.target)) {
            return Err(changed());
        }
        draft.persist(&self.target).map_err(|failure| failure.error)?;
        Ok(Swapped { old: locked, spare })
    }
}

/// What is left of a file that has just been replaced.
struct Swapped {
    old: File,
    /// A second name for it, where the file system has links.
    spare: Option<TempPath>,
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

/// Keeps a file as `FILE.~N~` too.
fn back_up(path: &Path, old: &Metadata) -> io::Result<PathBuf> {
    keep_numbered(path, |backup| fs::hard_link(path, backup).or_else(|_| copy_anew(path, old, backup)))
}

/// Has `make` create `FILE.~N~`, with N above that of every such file, as GNU's numbered backups do.
fn keep_numbered(path: &Path, make: impl Fn(&Path) -> io::Result<()>) -> io::Result<PathBuf> {
    let prefix = [path.file_name().unwrap_or_default().as_bytes(), b".~"].concat();
    let number_of = |name: &OsStr| {
        str::from_utf8(name.as_bytes().strip_prefix(&prefix[..])?.strip_suffix(b"~")?).ok()?.parse::<u32>().ok()
    };
    let entries = directory_of(path).read_dir().into_iter().flatten().flatten();
    let mut number = u64::from(entries.filter_map(|entry| number_of(&entry.file_name())).max().unwrap_or(0));
    loop {
        number += 1;
        let backup = path.with_file_name(OsStr::from_bytes(&[&prefix, format!("{number}~").as_bytes()].concat()));
        match make(&backup) {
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
