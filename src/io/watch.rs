//! Tells whether the process has read a file, whatever the file's name or role, and keeps it from reading its outputs.
//!
//! Every file that the library reads is opened by [`open`], so a new kind of input cannot be forgotten.

use crate::base::report::lock;
use std::collections::{BTreeMap, BTreeSet};
use std::fs::{File, Metadata};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::Mutex;

/// The device and the inode of a file.
pub(crate) type Identity = (u64, u64);

/// So many of the first files that a command reads are remembered. The files that flags name are among them.
const MOST_REMEMBERED: usize = 4096;

/// What a file is watched for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    /// Only to know whether it is read.
    Look,
    /// The output is this file, rewritten. It is passed over as a member of a directory.
    Rewrite,
    /// The output goes there, and is something else. Opening the file by its name fails too.
    Output,
}

struct Watched {
    purpose: Purpose,
    was_read: bool,
    was_passed_over: bool,
}

/// A file, and a number that tells several watches on it apart.
type Key = (Identity, u64);

struct Register {
    /// Only the files that are being written or replaced are here, so it does not grow with a corpus.
    watched: BTreeMap<Key, Watched>,
    watches_made: u64,
    /// The first files that were read, for a watch that begins later.
    remembered: Option<BTreeSet<Identity>>,
}

static REGISTER: Mutex<Register> = Mutex::new(Register { watched: BTreeMap::new(), watches_made: 0, remembered: None });

impl Register {
    fn is_idle(&self) -> bool {
        self.watched.is_empty() && self.remembered.as_ref().is_none_or(|files| files.len() >= MOST_REMEMBERED)
    }

    fn watches_on(&mut self, file: Identity) -> impl Iterator<Item = &mut Watched> {
        self.watched.range_mut((file, 0)..=(file, u64::MAX)).map(|(_, watched)| watched)
    }
}

/// `None` for what is no plain file.
pub(crate) fn identity(metadata: io::Result<Metadata>) -> Option<Identity> {
    metadata.ok().filter(Metadata::is_file).map(|file| (file.dev(), file.ino()))
}

/// For a process that makes one run: lets each watch know what was read before it began.
pub(crate) fn remember_reads() {
    lock(&REGISTER).remembered.get_or_insert_default();
}

/// Watches a plain file for as long as it lives. For anything else it sees nothing.
pub(crate) struct Watch(Option<Key>);

impl Watch {
    pub(crate) fn on(file: io::Result<Metadata>, purpose: Purpose) -> Self {
        let Some(file) = identity(file) else { return Self(None) };
        let mut register = lock(&REGISTER);
        register.watches_made += 1;
        let key = (file, register.watches_made);
        let was_read = register.remembered.as_ref().is_some_and(|files| files.contains(&file));
        register.watched.insert(key, Watched { purpose, was_read, was_passed_over: false });
        Self(Some(key))
    }

    /// Whether the process has opened the file, or tried to.
    pub(crate) fn was_read(&self) -> bool {
        self.0.is_some_and(|key| lock(&REGISTER).watched[&key].was_read)
    }

    /// Whether the file would have been read as a member of a directory, if it were no output.
    pub(crate) fn was_passed_over(&self) -> bool {
        self.0.is_some_and(|key| lock(&REGISTER).watched[&key].was_passed_over)
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        if let Some(key) = &self.0 {
            lock(&REGISTER).watched.remove(key);
        }
    }
}

/// Whether a member of a directory is an output, and so must be passed over.
pub(super) fn passes_over(member: &Metadata) -> bool {
    let mut register = lock(&REGISTER);
    let mut is_output = false;
    for watched in register.watches_on((member.dev(), member.ino())).filter(|watched| watched.purpose != Purpose::Look)
    {
        watched.was_passed_over = true;
        is_output = true;
    }
    is_output
}

/// Opens a file for reading.
pub(crate) fn open(path: &Path) -> io::Result<File> {
    let file = File::open(path)?;
    note(&file)?;
    Ok(file)
}

/// Notes that a file which is open already is about to be read.
pub(super) fn note(file: &File) -> io::Result<()> {
    // A corpus of many small files should not pay for a look at each.
    if lock(&REGISTER).is_idle() {
        return Ok(());
    }
    let Some(file) = identity(file.metadata()) else { return Ok(()) };
    let mut register = lock(&REGISTER);
    if let Some(files) = register.remembered.as_mut().filter(|files| files.len() < MOST_REMEMBERED) {
        files.insert(file);
    }
    let mut is_output = false;
    for watched in register.watches_on(file) {
        watched.was_read = true;
        is_output |= watched.purpose == Purpose::Output;
    }
    if is_output { Err(io::Error::other("this input is also an output; name another file for that")) } else { Ok(()) }
}
