//! Finds the other processes that have a file open for writing, so far as the system shows them.

use crate::base::report::lock;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::{Duration, Instant};

/// A listing of all processes serves for this long, or editing many small files would do little else.
const FRESH: Duration = Duration::from_secs(1);

/// Each descriptor that is open for writing, as its path under /proc, with its process and its file.
type Listing = Vec<(PathBuf, u32, PathBuf)>;

static LISTING: Mutex<Option<(Instant, Listing)>> = Mutex::new(None);

pub(crate) struct Writer {
    pub(crate) process: u32,
    /// It has opened the file as loggers do.
    pub(crate) appends: bool,
}

fn entries(directory: impl AsRef<Path>) -> impl Iterator<Item = fs::DirEntry> {
    fs::read_dir(directory).into_iter().flatten().flatten()
}

/// It reads only links, for to look at a file on a dead network mount would hang.
fn list() -> Listing {
    let processes = entries("/proc").filter_map(|entry| entry.file_name().to_str()?.parse::<u32>().ok());
    let mut listing = Vec::new();
    for process in processes.filter(|&process| process != std::process::id()) {
        for descriptor in entries(format!("/proc/{process}/fd")) {
            let is_written = descriptor.metadata().is_ok_and(|link| link.permissions().mode() & 0o200 != 0);
            if is_written && let Ok(file) = fs::read_link(descriptor.path()) {
                listing.push((descriptor.path(), process, file));
            }
        }
    }
    listing
}

fn appends(descriptor: &Path) -> Option<bool> {
    let facts = fs::read_to_string(descriptor.parent()?.with_file_name("fdinfo").join(descriptor.file_name()?)).ok()?;
    let flags = facts.lines().find_map(|line| line.strip_prefix("flags:"))?;
    Some(u32::from_str_radix(flags.trim(), 8).ok()? & rustix::fs::OFlags::APPEND.bits() != 0)
}

/// One that appends is preferred.
pub(crate) fn writer_of(path: &Path) -> Option<Writer> {
    let path = path.canonicalize().ok()?;
    let mut cached = lock(&LISTING);
    cached.take_if(|(made, _)| made.elapsed() > FRESH);
    let (_, listing) = cached.get_or_insert_with(|| (Instant::now(), list()));
    listing
        .iter()
        .filter(|(descriptor, _, file)| *file == path && fs::read_link(descriptor).is_ok_and(|now| now == path))
        .filter_map(|(descriptor, process, _)| Some(Writer { process: *process, appends: appends(descriptor)? }))
        .max_by_key(|writer| writer.appends)
}
