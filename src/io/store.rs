//! Input that lies somewhere whole.

use super::decoded::Decoded;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Bytes that can be read at any offset, by several threads.
pub(crate) enum Store {
    /// With the length that it had when it was opened.
    File(File, u64),
    Bytes(Vec<u8>),
    /// Files that follow each other, each with where it ends. They may be too many to keep open.
    Volumes(Vec<(PathBuf, u64)>),
    /// The text of a compressed or transcoded file that has an index.
    Decoded(Box<Decoded>),
}

impl Store {
    /// Fills `buffer`; a short count means the end.
    pub(crate) fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let (file, first_length) = match self {
            Self::File(file, length) => (file, *length),
            Self::Bytes(bytes) => return bytes.get(offset as usize..).unwrap_or_default().read(buffer),
            Self::Decoded(decoded) => return decoded.read_at(buffer, offset),
            Self::Volumes(volumes) => return read_volumes(volumes, buffer, offset),
        };
        let mut filled = 0;
        while filled < buffer.len() {
            match file.read_at(&mut buffer[filled..], offset + filled as u64) {
                Ok(0) => break,
                // A short read that ends where the file did has met its end, and needs no other call to say so.
                Ok(count) if offset + (filled + count) as u64 == first_length => return Ok(filled + count),
                Ok(count) => filled += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        // An end that comes early must not pass for the real one. Files of /sys always overstate their length.
        let end = offset + filled as u64;
        if filled < buffer.len() && end < first_length && self.len() != first_length {
            return Err(io::Error::other(
                "the file shrank while it was being read; read a copy, or wait until it is written",
            ));
        }
        Ok(filled)
    }

    pub(crate) fn len(&self) -> u64 {
        match self {
            Self::File(file, _) => file.metadata().map_or(0, |metadata| metadata.len()),
            Self::Bytes(bytes) => bytes.len() as u64,
            Self::Decoded(decoded) => decoded.len(),
            Self::Volumes(volumes) => volumes.last().map_or(0, |(_, end)| *end),
        }
    }
}

fn read_volumes(volumes: &[(PathBuf, u64)], buffer: &mut [u8], offset: u64) -> io::Result<usize> {
    let mut filled = 0;
    while filled < buffer.len() {
        let at = offset + filled as u64;
        let index = volumes.partition_point(|(_, end)| *end <= at);
        let Some((path, end)) = volumes.get(index) else { break };
        let start = index.checked_sub(1).map_or(0, |before| volumes[before].1);
        let length = (end - at).min((buffer.len() - filled) as u64) as usize;
        super::watch::open(path)?.read_exact_at(&mut buffer[filled..][..length], at - start)?;
        filled += length;
    }
    Ok(filled)
}

pub(super) struct StoreReader {
    pub(super) store: Arc<Store>,
    pub(super) offset: u64,
}

impl Read for StoreReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.store.read_at(buffer, self.offset)?;
        self.offset += count as u64;
        Ok(count)
    }
}

impl Seek for StoreReader {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let offset = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::End(distance) => self.store.len().checked_add_signed(distance),
            SeekFrom::Current(distance) => self.offset.checked_add_signed(distance),
        };
        self.offset = offset.ok_or(io::ErrorKind::UnexpectedEof)?;
        Ok(self.offset)
    }
}

impl Store {
    /// A copy of a stream, in a file without a name unless it is short.
    pub(super) fn copy_of(mut source: impl Read, directory: &Path) -> io::Result<Self> {
        const SHORT: usize = 1 << 20;
        let mut head = Vec::new();
        if source.by_ref().take(SHORT as u64).read_to_end(&mut head)? < SHORT {
            return Ok(Self::Bytes(head));
        }
        let mut file = tempfile::tempfile_in(directory)?;
        let length = io::copy(&mut head.chain(source), &mut file)?;
        Ok(Self::File(file, length))
    }
}
