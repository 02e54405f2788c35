//! What a file has besides its content: what it takes over from the one that it replaces, and our own mark.

use rustix::fs::{XattrFlags, fremovexattr, fsetxattr, getxattr, listxattr};
use rustix::io::Errno;
use std::ffi::OsStr;
use std::fs::{File, Metadata};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{MetadataExt, fchown};
use std::path::Path;

/// The extended attribute by which `--overwrite` tells the files of an earlier run from the user's own.
///
/// Its value is the name that the file was given, so a file that was renamed or copied to keep it is the user's.
const MARK: &str = "user.xmltk.part";

pub(super) fn mark(file: &File, path: &Path) {
    // Where this fails, `is_marked` says that it cannot tell.
    _ = fsetxattr(file, MARK, path.file_name().unwrap_or_default().as_bytes(), XattrFlags::empty());
}

/// `None` if the file system has no extended attributes.
pub(super) fn is_marked(path: &Path) -> Option<bool> {
    let mut name = [0u8; 256];
    match getxattr(path, MARK, &mut name[..]) {
        Ok(length) => Some(path.file_name() == Some(OsStr::from_bytes(&name[..length]))),
        Err(Errno::NOTSUP) => None,
        Err(_) => Some(false),
    }
}

/// Gives `file` the owner, the extended attributes, the ACL and the mode of the file at `path`.
pub(super) fn copy(path: &Path, old: &Metadata, file: &File) -> io::Result<()> {
    const ACL: &str = "system.posix_acl_access";
    // Only a privileged user can give a file away, so this may fail.
    _ = fchown(file, Some(old.uid()), Some(old.gid())).or_else(|_| fchown(file, None, Some(old.gid())));
    // The directory may have handed down an ACL that the old file did not have.
    _ = fremovexattr(file, ACL);
    // Linux allows 64 KB for the list, and for each value.
    let mut names = vec![0u8; 1 << 16];
    let mut value = vec![0u8; 1 << 16];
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
