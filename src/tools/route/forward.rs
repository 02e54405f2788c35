//! Appends packets to a file for each ID, with one file open at a time.
//!
//! The files of a run that failed end in a comment that is never closed, so that no parser takes them for whole.

use super::subscriptions::Subscriptions;
use crate::base::error::Result;
use crate::base::report::lock;
use crate::io::SpillBuffer;
use crate::io::file_name::file_name;
use crate::io::gate::{LiveFile, OutDir};
use crate::io::interrupt::{self, Registration};
use crate::sax::INCOMPLETE;
use foldhash::HashMap;
use std::collections::hash_map::Entry;
use std::sync::{Arc, Mutex};

/// A file of this run, and the length of the packets in it.
struct Written {
    file: LiveFile,
    length: u64,
}

impl Written {
    fn mark_incomplete(&self) {
        _ = self.file.write_at(INCOMPLETE, self.length);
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
    pub(super) fn new(
        mut directory: OutDir,
        subscriptions: Arc<Subscriptions>,
        is_batch: bool,
        limit: usize,
    ) -> Result<Self> {
        let ids = &subscriptions.ids;
        directory.expect_live((0..ids.len() as u32).map(|id| file_name(ids.get(id))))?;
        let files = Arc::<Mutex<HashMap<u32, Written>>>::default();
        let seen = files.clone();
        let _on_signal = interrupt::on_signal(move || lock(&seen).values().for_each(Written::mark_incomplete));
        Ok(Self { directory, subscriptions, files, _on_signal, is_batch, waiting: HashMap::default(), bytes: 0, limit })
    }

    fn append(&mut self, id: u32, bytes: &[u8]) -> Result<()> {
        let _deferral = interrupt::defer();
        let mut files = lock(&self.files);
        let written = match files.entry(id) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                let file = self.directory.live_file(&file_name(self.subscriptions.ids.get(id)))?;
                entry.insert(Written { file, length: 0 })
            }
        };
        let bytes_and_mark = [bytes, if self.is_batch { INCOMPLETE } else { b"" }].concat();
        written.file.write_at(&bytes_and_mark, written.length)?;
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
        for (id, bytes) in std::mem::take(&mut self.waiting) {
            self.append(id, &bytes)?;
        }
        Ok(())
    }

    /// Completes the files if `result` is good, and marks them if not.
    pub(super) fn finish(mut self, result: Result<()>) -> Result<()> {
        let result = result.and(self.flush());
        let _deferral = interrupt::defer();
        let files = std::mem::take(&mut *lock(&self.files));
        if result.is_err() {
            for written in files.values() {
                written.mark_incomplete();
            }
            return result;
        }
        self.directory.lack = files.is_empty().then_some("no packet was forwarded");
        self.directory.commit()?;
        if self.is_batch {
            for written in files.values() {
                written.file.truncate(written.length)?;
            }
        }
        Ok(())
    }
}
