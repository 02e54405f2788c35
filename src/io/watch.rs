//! Tells whether the process has read a file, whatever the file's name or role.
//!
//! Every file that the library reads is opened by [`open`], so a new kind of input cannot be forgotten.

use crate::base::report::lock;
use std::fs::{File, Metadata};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, Weak};

/// The device and the inode of a file.
pub(crate) type Identity = (u64, u64);

/// Only the files that are about to be replaced are here, so the list does not grow with a corpus.
static WATCHED: Mutex<Vec<(Identity, Weak<AtomicBool>)>> = Mutex::new(Vec::new());

/// `None` for what is no plain file.
pub(crate) fn identity(metadata: io::Result<Metadata>) -> Option<Identity> {
    metadata.ok().filter(Metadata::is_file).map(|file| (file.dev(), file.ino()))
}

/// Watches the file that a path names now, for as long as it lives.
#[derive(Default)]
pub(crate) struct Watch(Arc<AtomicBool>);

impl Watch {
    pub(crate) fn on(path: &Path) -> Self {
        let watch = Self::default();
        let mut watched = lock(&WATCHED);
        watched.retain(|(_, was_read)| was_read.strong_count() > 0);
        watched.extend(identity(path.metadata()).map(|file| (file, Arc::downgrade(&watch.0))));
        watch
    }

    pub(crate) fn was_read(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

/// Opens a file for reading.
pub(crate) fn open(path: &Path) -> io::Result<File> {
    File::open(path).inspect(note)
}

/// Notes that a file which is open already is about to be read.
pub(super) fn note(file: &File) {
    let watched = lock(&WATCHED);
    if watched.is_empty() {
        return;
    }
    let opened = identity(file.metadata());
    for (_, was_read) in watched.iter().filter(|(file, _)| Some(*file) == opened) {
        was_read.upgrade().inspect(|was_read| was_read.store(true, Ordering::Relaxed));
    }
}
