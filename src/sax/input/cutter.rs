//! Makes chunks end where large records seem to, so that those lie whole on one tape and a helper can have them.
//!
//! It is only a guess, by the bytes of an end tag. No result depends on where a chunk ends.

use super::chunk::{Chunk, HEADROOM};
use crate::base::report::lock;
use memchr::memmem::Finder;
use std::io::{self, Read};
use std::ops::RangeInclusive;
use std::sync::{Arc, Mutex};

/// Among small records a large one is not worth the search, which would make large chunks of the small ones too.
const SIGHTINGS_BEFORE_AIMING: usize = 3;

#[derive(Default)]
struct Aim {
    end_tag: Option<Arc<Finder<'static>>>,
    /// How many chunks are to pass before it is aimed again, after a search in vain.
    rest: usize,
    /// How many chunks in a row have ended inside a large record.
    sightings: usize,
    /// The last chunk ended in the end tag.
    has_cut: bool,
}

/// The reader aims it, and whoever reads the next chunk uses it. Clones share one aim.
#[derive(Clone)]
pub(in crate::sax) struct Cutter {
    aim: Arc<Mutex<Aim>>,
    chunk_size: usize,
    /// The most bytes that it adds to a chunk.
    reach: usize,
}

/// What `Cutter::extend` has read after the regular bytes of a chunk.
#[derive(Default)]
pub(super) struct Extension {
    /// How many of them belong to the chunk.
    pub(super) kept: usize,
    read: usize,
}

impl Cutter {
    pub(super) fn new(chunk_size: usize, reach: usize) -> Self {
        Self { aim: Arc::default(), chunk_size, reach }
    }

    /// The sizes of the records that are worth the search, and can be found by it.
    pub(in crate::sax) fn record_sizes(&self) -> RangeInclusive<u64> {
        self.chunk_size as u64 / 64..=self.reach as u64
    }

    /// Takes the name of the large record inside which a chunk has ended, if it has.
    pub(in crate::sax) fn sight(&self, name: Option<&[u8]>) {
        let mut aim = lock(&self.aim);
        aim.sightings = if name.is_some() { aim.sightings + 1 } else { 0 };
        let Some(name) = name.filter(|_| aim.sightings >= SIGHTINGS_BEFORE_AIMING && aim.rest == 0) else { return };
        let end_tag = [b"</", name, b">"].concat();
        if aim.end_tag.as_ref().is_none_or(|known| known.needle() != end_tag) {
            aim.end_tag = Some(Arc::new(Finder::new(&end_tag).into_owned()));
        }
    }

    fn is_aimed(&self) -> bool {
        lock(&self.aim).end_tag.is_some()
    }

    /// Reads what follows the first `length` bytes of a chunk, up to the end tag. `read` is told how far it has come.
    /// Chunks must come here in order.
    pub(super) fn extend(
        &self,
        chunk: &mut Chunk,
        length: usize,
        mut read: impl FnMut(&mut [u8], usize) -> usize,
    ) -> Extension {
        let mut aim = lock(&self.aim);
        chunk.begins_at_cut = std::mem::take(&mut aim.has_cut);
        aim.rest = aim.rest.saturating_sub(1);
        let Some(end_tag) = aim.end_tag.clone() else { return Extension::default() };
        drop(aim);
        let start = HEADROOM + length;
        let block = self.chunk_size.div_ceil(8);
        let mut done = 0;
        while done < self.reach {
            chunk.make_room(length + done + block);
            let count = read(&mut chunk.bytes[start + done..][..block], done);
            let from = done.saturating_sub(end_tag.needle().len());
            done += count;
            if let Some(at) = end_tag.find(&chunk.bytes[start + from..start + done]) {
                lock(&self.aim).has_cut = true;
                return Extension { kept: from + at + end_tag.needle().len(), read: done };
            }
            if count == 0 {
                break;
            }
        }
        *lock(&self.aim) = Aim { rest: 2 * self.reach / self.chunk_size, ..Aim::default() };
        Extension { kept: 0, read: done }
    }
}

/// A stream that gives whole chunks, and keeps for the next what was read past the end of one.
pub(super) struct CutStream {
    source: Box<dyn Read + Send>,
    /// `None` if the stream may block, when nothing must wait for a record to end.
    cutter: Option<Cutter>,
    surplus: io::Cursor<Vec<u8>>,
    /// An error that was met after the surplus.
    failure: Option<io::Error>,
}

impl CutStream {
    pub(super) fn new(source: Box<dyn Read + Send>, cutter: Option<Cutter>) -> Self {
        Self { source, cutter, surplus: io::Cursor::default(), failure: None }
    }

    /// Nothing means the end, or `failure`.
    fn read(&mut self, buffer: &mut [u8]) -> usize {
        match self.surplus.read(buffer) {
            Ok(count @ 1..) => count,
            _ if self.failure.is_some() => 0,
            _ => self.source.read(buffer).unwrap_or_else(|error| {
                self.failure = Some(error);
                0
            }),
        }
    }

    pub(super) fn fill(&mut self, chunk: &mut Chunk, size: usize) -> io::Result<()> {
        let is_aimed = self.cutter.as_ref().is_some_and(Cutter::is_aimed);
        chunk.fill(size, |buffer| {
            let mut filled = 0;
            while let count @ 1.. = self.read(&mut buffer[filled..]) {
                filled += count;
                if !is_aimed || filled == size {
                    break;
                }
            }
            // An error waits until the bytes before it have been given out.
            if filled == 0
                && let Some(error) = self.failure.take()
            {
                return Err(error);
            }
            Ok(filled)
        })?;
        if let Some(cutter) = self.cutter.clone().filter(|_| chunk.length > 0) {
            let Extension { kept, read } = cutter.extend(chunk, chunk.length, |buffer, _| self.read(buffer));
            if read > kept {
                let end = HEADROOM + chunk.length;
                let position = self.surplus.position() as usize;
                let surplus = [&chunk.bytes[end + kept..end + read], &self.surplus.get_ref()[position..]].concat();
                self.surplus = io::Cursor::new(surplus);
            }
            chunk.length += kept;
            chunk.stored_length = chunk.length;
        }
        Ok(())
    }
}
