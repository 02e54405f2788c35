//! Appends packets to a file for each ID, with one file open at a time.
//!
//! The files of a run that failed end in a comment that is never closed, so that no parser takes them for whole.

use super::subscriptions::Subscriptions;
use crate::base::error::{Error, Result};
use crate::base::report::{Report, lock};
use crate::io::SpillBuffer;
use crate::io::file_name::{OutDir, file_name};
use crate::io::interrupt::{self, Registration};
use crate::sax::INCOMPLETE;
use foldhash::HashMap;
use std::fs::{File, OpenOptions};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

/// A file of this run, and the length of the packets in it.
struct Written {
    path: PathBuf,
    length: u64,
}

impl Written {
    fn open(&self) -> io::Result<File> {
        OpenOptions::new().write(true).open(&self.path)
    }

    fn mark_incomplete(&self) {
        _ = self.open().and_then(|file| file.write_all_at(INCOMPLETE, self.length));
    }
}

pub(super) struct Forwarder {
    directory: OutDir,
    subscriptions: Arc<Subscriptions>,
    /// By ID. A signal's handler reads it too.
    files: Arc<Mutex<HashMap<u32, Written>>>,
    _on_signal: Registration,
    /// The files bear the mark until the end, so that even SIGKILL leaves it. Those of a live input cannot,
    /// for they are read as they grow.
    is_batch: bool,
    waiting: HashMap<u32, Vec<u8>>,
    bytes: usize,
    limit: usize,
}

impl Forwarder {
    /// Empties the files of earlier runs, which would pass for this one's.
    pub(super) fn new(
        mut directory: OutDir,
        subscriptions: Arc<Subscriptions>,
        is_batch: bool,
        limit: usize,
    ) -> Result<Self> {
        let name = |id: u32| file_name(subscriptions.ids.get(id));
        let old: Vec<_> = (0..subscriptions.ids.len() as u32).filter(|&id| directory.has_old(|| name(id))).collect();
        old.iter().try_for_each(|&id| directory.file(&name(id)).map(drop))?;
        let files = Arc::<Mutex<HashMap<u32, Written>>>::default();
        let seen = files.clone();
        let _on_signal = interrupt::defer().on_signal(move || lock(&seen).values().for_each(Written::mark_incomplete));
        let mut forwarder = Self {
            directory,
            subscriptions,
            files,
            _on_signal,
            is_batch,
            waiting: HashMap::default(),
            bytes: 0,
            limit,
        };
        old.into_iter().try_for_each(|id| forwarder.append(id, b""))?;
        Ok(forwarder)
    }

    fn append(&mut self, id: u32, bytes: &[u8]) -> Result<()> {
        let (_deferral, mut files) = (interrupt::defer(), lock(&self.files));
        let (written, opened) = match files.get_mut(&id) {
            Some(written) => {
                let opened = written.open();
                (written, opened)
            }
            None => {
                let path = self.directory.file(&file_name(self.subscriptions.ids.get(id)))?;
                let opened = File::create(&path);
                (files.entry(id).or_insert(Written { path, length: 0 }), opened)
            }
        };
        let bytes_and_mark = [bytes, if self.is_batch { INCOMPLETE } else { b"" }].concat();
        opened
            .and_then(|file| file.write_all_at(&bytes_and_mark, written.length))
            .map_err(|error| Error::io(written.path.display(), &error))?;
        written.length += bytes.len() as u64;
        Ok(())
    }

    /// `doctype` goes before the packet.
    pub(super) fn send(&mut self, id: u32, doctype: &[u8], packet: &SpillBuffer) -> Result<()> {
        let waiting = self.waiting.entry(id).or_default();
        waiting.extend_from_slice(doctype);
        if let Some(bytes) = packet.in_memory() {
            waiting.extend_from_slice(bytes);
            self.bytes += 64 + doctype.len() + bytes.len();
            return if self.bytes > self.limit { self.flush() } else { Ok(()) };
        }
        self.flush()?;
        packet.copy(0..packet.len(), |bytes| self.append(id, bytes))
    }

    pub(super) fn flush(&mut self) -> Result<()> {
        self.bytes = 0;
        std::mem::take(&mut self.waiting).into_iter().try_for_each(|(id, bytes)| self.append(id, &bytes))
    }

    /// Completes the files if `result` is good, and marks them if not.
    pub(super) fn finish(mut self, result: Result<()>, report: &Report) -> Result<()> {
        let result = result.and(self.flush());
        let (_deferral, mut files) = (interrupt::defer(), lock(&self.files));
        let files = std::mem::take(&mut *files);
        result.inspect_err(|_| files.values().for_each(Written::mark_incomplete))?;
        for written in files.values().filter(|_| self.is_batch) {
            written
                .open()
                .and_then(|file| file.set_len(written.length))
                .map_err(|error| Error::io(written.path.display(), &error))?;
        }
        self.directory.report_stale(|_| true, report);
        Ok(())
    }
}
