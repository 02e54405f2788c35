//! Bytes that spill to disk, and can be read at any place through a small cache.

use crate::base::error::Result;
use crate::io::{Budget, SpillBuffer};
use std::cell::RefCell;
use std::ops::{Deref, Range};
use std::rc::Rc;

pub(in crate::path) enum Bytes<'a> {
    InMemory(&'a [u8]),
    Paged(Rc<[u8]>, Range<usize>),
}

impl Deref for Bytes<'_> {
    type Target = [u8];

    #[inline(always)]
    fn deref(&self) -> &[u8] {
        match self {
            Self::InMemory(bytes) => bytes,
            Self::Paged(page, range) => &page[range.clone()],
        }
    }
}

/// A page's number and its bytes.
type Page = (u64, Rc<[u8]>);

pub(super) struct Pages {
    pub(super) buffer: SpillBuffer,
    /// Each page has one place, by its number. It is empty until something is read from disk.
    cache: RefCell<Vec<Option<Page>>>,
    places: usize,
    page_size: u64,
}

impl Pages {
    /// It takes `budget` for its newest bytes, and as much again for the cache.
    pub(super) fn new(budget: Budget, page_size: u64) -> Self {
        Self {
            places: (budget.bytes / page_size as usize).max(4),
            page_size,
            buffer: SpillBuffer::new(budget),
            cache: RefCell::default(),
        }
    }

    #[inline]
    pub(super) fn get(&self, offset: u64, length: usize) -> Result<Bytes<'_>> {
        match self.buffer.tail_from(offset) {
            Some(tail) => Ok(Bytes::InMemory(&tail[..length])),
            None => self.get_from_disk(offset, length),
        }
    }

    /// Like `get`, but cheaper, as nothing has to be dropped.
    #[inline]
    pub(super) fn array<const N: usize>(&self, offset: u64) -> Result<[u8; N]> {
        match self.buffer.tail_from(offset).and_then(<[u8]>::first_chunk) {
            Some(bytes) => Ok(*bytes),
            None => Ok(self.get_from_disk(offset, N)?.first_chunk().copied().unwrap_or([0; N])),
        }
    }

    #[cold]
    fn get_from_disk(&self, offset: u64, length: usize) -> Result<Bytes<'_>> {
        let number = offset / self.page_size;
        let start = (offset % self.page_size) as usize;
        let read = |offset, length| -> Result<Rc<[u8]>> {
            let mut bytes = vec![0; length];
            self.buffer.read_at(offset, &mut bytes)?;
            Ok(Rc::from(bytes))
        };
        if start + length > self.page_size as usize {
            return Ok(Bytes::Paged(read(offset, length)?, 0..length));
        }
        let mut cache = self.cache.borrow_mut();
        cache.resize(self.places, None);
        let place = &mut cache[number as usize % self.places];
        // The last page may have been read when it was shorter.
        place.take_if(|(known, page)| *known != number || page.len() < start + length);
        let (_, page) = match place {
            Some(cached) => cached,
            None => {
                let from = number * self.page_size;
                place.insert((number, read(from, (self.buffer.len() - from).min(self.page_size) as usize)?))
            }
        };
        Ok(Bytes::Paged(page.clone(), start..start + length))
    }

    #[inline]
    pub(super) fn write_at(&mut self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.forget(offset..offset + bytes.len() as u64);
        self.buffer.write_at(offset, bytes)
    }

    #[inline]
    pub(super) fn truncate(&mut self, length: u64) {
        self.forget(length..self.buffer.len());
        self.buffer.truncate(length);
    }

    #[inline]
    fn forget(&mut self, range: Range<u64>) {
        let cache = self.cache.get_mut();
        if !cache.is_empty() {
            for number in (range.start / self.page_size..=range.end / self.page_size).take(self.places) {
                cache[number as usize % self.places] = None;
            }
        }
    }
}
