//! Whether an index still describes its file.
//!
//! Length, time and a sample are enough for skipping, where each landing is checked. What a look-up leaves out is
//! never seen. So there the file must be untouched, by the time that no program can set, or else have the same checksum.

use crate::io::{Body, Opened, Store, watch};
use crate::six::{Catalog, Fingerprint, HEAD_BYTES, Identity, checksum_of};
use std::fs::File;
use std::io::{self, Cursor, Read};

pub(super) fn stale() -> io::Error {
    io::Error::other("it is stale, or was made for another file")
}

/// The file that an input is, unless it is a stream.
pub(super) fn file_of(opened: &Opened) -> io::Result<Option<File>> {
    match &opened.body {
        Body::Seekable { store, .. } => match &**store {
            Store::File(file, _) => file.try_clone().map(Some),
            _ => Ok(None),
        },
        Body::Stream(_) => opened.path.as_deref().filter(|path| path.is_file()).map(watch::open).transpose(),
    }
}

/// Checks whatever can be known before reading, and says whether it is the very file, untouched.
pub(super) fn check_resemblance(identity: &Identity, opened: &mut Opened, file: Option<&File>) -> io::Result<bool> {
    let mut head = vec![0; identity.text_length.min(HEAD_BYTES as u64) as usize];
    let count = match &mut opened.body {
        Body::Seekable { store, start } if store.len().saturating_sub(*start) == identity.text_length => {
            store.read_at(&mut head, *start)?
        }
        Body::Seekable { .. } => return Err(stale()),
        Body::Stream(stream) => {
            let mut taken = Vec::new();
            // An error is met again by the reader, which can place it.
            let failure = stream.take(head.len() as u64).read_to_end(&mut taken).err();
            head[..taken.len()].copy_from_slice(&taken);
            let count = taken.len();
            let rest = std::mem::replace(stream, Box::new(io::empty()));
            *stream = Box::new(Cursor::new(taken).chain(Failing(failure)).chain(rest));
            count
        }
    };
    let fingerprint = file.map(Fingerprint::of).transpose()?;
    let is_fresh = count == head.len()
        && u64::from(crc32fast::hash(&head)) == identity.head_checksum
        && fingerprint.is_none_or(|fingerprint| fingerprint.resembles(identity.file));
    if is_fresh { Ok(fingerprint == Some(identity.file)) } else { Err(stale()) }
}

/// For a file that resembles the indexed one: reads all of it, unless it is untouched.
pub(super) fn check_content(catalog: &Catalog, file: &File) -> io::Result<()> {
    if catalog.identity.file.is_untouched(&file.metadata()?) || checksum_of(file, |_| true)? == catalog.checksum {
        return Ok(());
    }
    Err(stale())
}

/// Repeats an error that was read too early.
struct Failing(Option<io::Error>);

impl Read for Failing {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        self.0.take().map_or(Ok(0), Err)
    }
}
