//! A B-tree that is written once, from its leaves up. Keys are bytes, and may repeat.
//!
//! A page is its level, its entries and a checksum, so a look-up checks only what it reads. An entry says how many
//! bytes of its key are those of the key before. Above the leaves, it has the last key of a page and where that lies.

use super::fields::{Fields, damaged, push_range};
use crate::base::error::Result;
use crate::base::report::lock;
use crate::io::varint;
use foldhash::HashMap;
use std::fs::File;
use std::io;
use std::ops::{ControlFlow, Range};
use std::os::unix::fs::FileExt;
use std::sync::{Arc, Mutex};

/// A page ends with the entry that makes it this long.
const PAGE: usize = 4096;
const LONGEST_PAGE: u64 = 1 << 20;
const MOST_CACHED: usize = 64;

/// It covers the offset too, so that no page passes for another.
fn checksum_of(page: &[u8], offset: u64) -> [u8; 4] {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(&offset.to_le_bytes());
    hasher.update(page);
    hasher.finalize().to_le_bytes()
}

#[derive(Default)]
struct Page {
    bytes: Vec<u8>,
    last_key: Vec<u8>,
}

/// Appends bytes to the index, and says where they lie.
pub(super) type Append<'a> = dyn FnMut(&[u8]) -> Result<Range<u64>> + 'a;

pub(super) struct TreeWriter {
    /// The unfinished page of each level, from the leaves up.
    levels: Vec<Page>,
    /// Where the next page will lie.
    offset: u64,
}

impl TreeWriter {
    pub(super) fn new(offset: u64) -> Self {
        Self { levels: vec![Page { bytes: vec![0], last_key: Vec::new() }], offset }
    }

    /// Keys must come in order.
    pub(super) fn push(&mut self, key: &[u8], value: &[u8], append: &mut Append) -> Result<()> {
        self.push_at(0, key, value, append)
    }

    fn push_at(&mut self, level: usize, key: &[u8], value: &[u8], append: &mut Append) -> Result<()> {
        if level == self.levels.len() {
            self.levels.push(Page { bytes: vec![level as u8], last_key: Vec::new() });
        }
        if self.levels[level].bytes.len() >= PAGE {
            self.pass_up(level, append)?;
        }
        let page = &mut self.levels[level];
        let shared = page.last_key.iter().zip(key).take_while(|(last, new)| last == new).count();
        varint::push(shared as u64, &mut page.bytes);
        varint::push_bytes(&key[shared..], &mut page.bytes);
        varint::push_bytes(value, &mut page.bytes);
        key.clone_into(&mut page.last_key);
        Ok(())
    }

    fn write_page(&mut self, level: usize, append: &mut Append) -> Result<Range<u64>> {
        let bytes = &mut self.levels[level].bytes;
        let checksum = checksum_of(bytes, self.offset);
        bytes.extend(checksum);
        let place = append(bytes)?;
        bytes.truncate(1);
        self.offset = place.end;
        Ok(place)
    }

    fn pass_up(&mut self, level: usize, append: &mut Append) -> Result<()> {
        let mut pointer = Vec::new();
        push_range(&self.write_page(level, append)?, &mut pointer);
        let last_key = std::mem::take(&mut self.levels[level].last_key);
        self.push_at(level + 1, &last_key, &pointer, append)
    }

    /// Returns where the root lies.
    pub(super) fn finish(mut self, append: &mut Append) -> Result<Range<u64>> {
        let mut level = 0;
        while level + 1 < self.levels.len() {
            self.pass_up(level, append)?;
            level += 1;
        }
        self.write_page(level, append)
    }
}

/// Takes a key and its value.
pub(super) type Visit<'a> = dyn FnMut(&[u8], &[u8]) -> io::Result<ControlFlow<()>> + 'a;

pub(super) struct Tree {
    file: Arc<File>,
    root: Range<u64>,
    /// Recent pages without their checksums, by their offsets.
    cache: Mutex<HashMap<u64, Arc<Vec<u8>>>>,
}

impl Tree {
    pub(super) fn new(file: Arc<File>, root: Range<u64>) -> Self {
        Self { file, root, cache: Mutex::default() }
    }

    fn page(&self, place: &Range<u64>) -> io::Result<Arc<Vec<u8>>> {
        if let Some(page) = lock(&self.cache).get(&place.start) {
            return Ok(page.clone());
        }
        if !(5..=LONGEST_PAGE).contains(&(place.end - place.start)) {
            return Err(damaged());
        }
        let mut page = vec![0; (place.end - place.start) as usize];
        self.file.read_exact_at(&mut page, place.start).map_err(|_| damaged())?;
        let checksum = page.split_off(page.len() - 4);
        if checksum != checksum_of(&page, place.start) {
            return Err(damaged());
        }
        let page = Arc::new(page);
        let mut cache = lock(&self.cache);
        if cache.len() == MOST_CACHED {
            cache.clear();
        }
        cache.insert(place.start, page.clone());
        Ok(page)
    }

    /// Goes through the entries from the first whose key is not less than `from`. It says whether `visit` broke off.
    pub(super) fn scan(&self, from: &[u8], visit: &mut Visit) -> io::Result<ControlFlow<()>> {
        self.scan_page(&self.root, u8::MAX, from, visit)
    }

    fn scan_page(&self, place: &Range<u64>, above: u8, from: &[u8], visit: &mut Visit) -> io::Result<ControlFlow<()>> {
        let page = self.page(place)?;
        let level = page[0];
        if level >= above {
            return Err(damaged());
        }
        let mut entries = Fields(&page[1..]);
        let mut key = Vec::new();
        let mut has_arrived = false;
        while !entries.0.is_empty() {
            key.truncate(entries.number()? as usize);
            key.extend_from_slice(entries.bytes()?);
            let value = entries.bytes()?;
            has_arrived = has_arrived || key[..] >= *from;
            if !has_arrived {
                continue;
            }
            let flow = match level {
                0 => visit(&key, value)?,
                _ => self.scan_page(&Fields(value).range()?, level, from, visit)?,
            };
            if flow.is_break() {
                return Ok(flow);
            }
        }
        Ok(ControlFlow::Continue(()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::io::Write;

    #[test]
    fn a_scan_equals_a_sorted_list() {
        let mut random = fastrand::Rng::with_seed(1);
        for count in [0, 1, 300, 30_000] {
            let mut any_key = || [vec![random.u8(..40); random.usize(..200)], vec![random.u8(..9)]].concat();
            let mut keys: Vec<_> = (0..count).map(|_| any_key()).collect();
            keys.sort();
            let mut file = tempfile::tempfile().unwrap();
            let mut length = 0;
            let mut append = |bytes: &[u8]| {
                file.write_all(bytes).unwrap();
                length += bytes.len() as u64;
                Ok(length - bytes.len() as u64..length)
            };
            let mut writer = TreeWriter::new(0);
            for (number, key) in keys.iter().enumerate() {
                writer.push(key, &number.to_le_bytes(), &mut append).unwrap();
            }
            let root = writer.finish(&mut append).unwrap();
            let tree = Tree::new(Arc::new(file), root);
            for _ in 0..100 {
                let from = any_key();
                let mut found = Vec::new();
                let mut visit = |key: &[u8], value: &[u8]| {
                    found.push((usize::from_le_bytes(value.try_into().unwrap()), key.to_vec()));
                    Ok(if found.len() < 50 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
                };
                _ = tree.scan(&from, &mut visit).unwrap();
                let expected = keys.iter().enumerate().skip(keys.partition_point(|key| *key < from)).take(50);
                assert!(found.iter().map(|(number, key)| (*number, key)).eq(expected));
            }
        }
    }
}
