//! Appends packets to a file for each ID, with one file open at a time.

use crate::base::error::{Error, Result};
use crate::io::SpillBuffer;
use crate::tools::common::file_name::{OutDir, file_name};
use foldhash::HashMap;
use std::fs::{File, OpenOptions};
use std::io::Write;
use std::path::PathBuf;
use std::rc::Rc;

pub(super) struct Forwarder {
    directory: OutDir,
    ids: Vec<Rc<str>>,
    is_created: Vec<bool>,
    waiting: HashMap<u32, Vec<u8>>,
    bytes: usize,
    limit: usize,
}

impl Forwarder {
    /// Empties the files of earlier runs, which would pass for this one's.
    pub(super) fn new(directory: OutDir, ids: Vec<Rc<str>>, limit: usize) -> Result<Self> {
        let listing = directory.path().read_dir().map_err(|error| Error::io(directory.path().display(), &error))?;
        let present: foldhash::HashSet<_> =
            listing.filter_map(|entry| entry.ok()?.file_name().into_string().ok()).collect();
        let is_old = |id: &usize| !present.is_empty() && present.contains(&file_name(ids[*id].as_bytes()));
        let old: Vec<_> = (0..ids.len()).filter(is_old).collect();
        old.iter().try_for_each(|&id| directory.file(&file_name(ids[id].as_bytes())).map(drop))?;
        let mut forwarder =
            Self { directory, is_created: vec![false; ids.len()], ids, waiting: HashMap::default(), bytes: 0, limit };
        old.into_iter().try_for_each(|id| forwarder.open(id).map(drop))?;
        Ok(forwarder)
    }

    fn open(&mut self, id: usize) -> Result<(File, PathBuf)> {
        let path = self.directory.file(&file_name(self.ids[id].as_bytes()))?;
        let is_old = std::mem::replace(&mut self.is_created[id], true);
        let opened = OpenOptions::new().write(true).create(!is_old).truncate(!is_old).append(is_old).open(&path);
        Ok((opened.map_err(|error| Error::io(path.display(), &error))?, path))
    }

    pub(super) fn send(&mut self, id: u32, packet: &SpillBuffer) -> Result<()> {
        if let Some(bytes) = packet.in_memory() {
            self.waiting.entry(id).or_default().extend_from_slice(bytes);
            self.bytes += 64 + bytes.len();
            return if self.bytes > self.limit { self.flush() } else { Ok(()) };
        }
        self.flush()?;
        let (mut file, path) = self.open(id as usize)?;
        packet.copy(0..packet.len(), |bytes| file.write_all(bytes).map_err(|error| Error::io(path.display(), &error)))
    }

    pub(super) fn flush(&mut self) -> Result<()> {
        self.bytes = 0;
        for (id, bytes) in std::mem::take(&mut self.waiting) {
            let (mut file, path) = self.open(id as usize)?;
            file.write_all(&bytes).map_err(|error| Error::io(path.display(), &error))?;
        }
        Ok(())
    }
}
