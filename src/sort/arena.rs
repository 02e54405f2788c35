//! The bytes of the records in memory.
//!
//! A large arena lies in huge pages. With small ones, the page faults take a third of the time of a sort.

use memmap2::{MmapMut, MmapOptions};
use std::ops::Deref;

/// The size of a huge page. A smaller arena stays on the heap.
pub(super) const LARGEST_ON_HEAP: usize = 2 << 20;

/// Under a smaller limit, the unused end of a huge page would count.
const SMALLEST_MAPPED_LIMIT: usize = 32 * LARGEST_ON_HEAP;

#[derive(Default)]
pub(super) struct Arena {
    heap: Vec<u8>,
    /// If it is there, it has the bytes, and `heap` has none.
    pages: Option<Pages>,
    /// The system has refused to map pages.
    must_stay: bool,
}

struct Pages {
    map: MmapMut,
    length: usize,
}

impl Deref for Arena {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match &self.pages {
            Some(pages) => &pages.map[..pages.length],
            None => &self.heap,
        }
    }
}

impl Arena {
    #[inline]
    pub(super) fn is_mapped(&self) -> bool {
        self.pages.is_some()
    }

    #[inline]
    pub(super) fn push(&mut self, byte: u8) {
        self.extend_from_slice(&[byte]);
    }

    #[inline]
    pub(super) fn extend_from_slice(&mut self, bytes: &[u8]) {
        let Some(pages) = &mut self.pages else { return self.heap.extend_from_slice(bytes) };
        match pages.map.get_mut(pages.length..pages.length + bytes.len()) {
            Some(room) => {
                room.copy_from_slice(bytes);
                pages.length += bytes.len();
            }
            None => self.outgrow_pages(bytes),
        }
    }

    #[cold]
    fn outgrow_pages(&mut self, bytes: &[u8]) {
        self.heap = [self, bytes].concat();
        self.pages = None;
        self.must_stay = true;
    }

    #[inline]
    pub(super) fn truncate(&mut self, length: usize) {
        match &mut self.pages {
            Some(pages) => pages.length = pages.length.min(length),
            None => self.heap.truncate(length),
        }
    }

    /// Moves it into huge pages, if it has become large and may grow to `limit`.
    #[inline]
    pub(super) fn map_if_large(&mut self, limit: usize) {
        if self.heap.len() > LARGEST_ON_HEAP && limit >= SMALLEST_MAPPED_LIMIT && !self.must_stay {
            self.map(limit);
        }
    }

    #[cold]
    fn map(&mut self, limit: usize) {
        // The record that fills a batch may have a long key. Pages that are never touched take no memory.
        let size = limit.max(self.heap.len()).saturating_mul(2);
        let Ok(mut map) = MmapOptions::new().len(size).no_reserve_swap().map_anon() else {
            self.must_stay = true;
            return;
        };
        // Where the system has no huge pages, small ones will do.
        #[cfg(target_os = "linux")]
        let _ = map.advise(memmap2::Advice::HugePage);
        let length = self.heap.len();
        map[..length].copy_from_slice(&self.heap);
        self.release();
        self.pages = Some(Pages { map, length });
    }

    /// Gives back the room on the heap that it does not use.
    pub(super) fn shrink_to_fit(&mut self) {
        self.heap.shrink_to_fit();
    }

    /// Empties it, and gives back its memory.
    ///
    /// Once glibc has freed a large block, it takes all blocks up to that size from its heap, where they stay in
    /// memory long after their use. A block that has shrunk first does not have that effect.
    pub(super) fn release(&mut self) {
        self.pages = None;
        self.heap.clear();
        self.heap.shrink_to(1);
    }

    pub(super) fn capacity_on_heap(&self) -> usize {
        self.heap.capacity()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_holds_what_a_vector_does() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut arena = Arena::default();
        let mut plain = Vec::new();
        let mut was_mapped = false;
        while plain.len() < 24 << 20 {
            let piece = vec![random.u8(..); random.usize(..300_000)];
            arena.extend_from_slice(&piece);
            plain.extend_from_slice(&piece);
            let length = plain.len().saturating_sub(random.usize(..1000));
            arena.truncate(length);
            plain.truncate(length);
            if !was_mapped && plain.len() > LARGEST_ON_HEAP {
                arena.map(9 << 20);
                was_mapped = arena.is_mapped();
            }
        }
        assert!(was_mapped && !arena.is_mapped());
        assert!(*arena == *plain);
    }
}
