//! For each path in a record, a hash of what lies there, by which two versions tell where they differ.

use crate::base::string_set::StringSet;
use crate::io::varint;
use std::collections::BTreeMap;

/// What lies on further or longer paths counts for the nearest ancestor that has one.
const MOST_PATHS: usize = 2000;
const LONGEST_PATH: usize = 500;

/// FNV-1a, whose result does not depend on how the bytes are cut into pieces.
#[inline]
pub(super) fn fold(hash: u64, bytes: &[u8]) -> u64 {
    bytes.iter().fold(hash, |hash, &byte| (hash ^ u64::from(byte) ^ 0x100).wrapping_mul(0x100_0000_01B3))
}

#[derive(Clone, Copy, Default)]
struct Content {
    hash: u64,
    nodes: u64,
}

impl Content {
    fn add(&mut self, form: &[u8], owner: u64, is_unordered: bool) {
        self.hash = if is_unordered { self.hash.wrapping_add(fold(1, form)) } else { fold(self.hash ^ owner, form) };
    }
}

#[derive(Default)]
pub(super) struct Outline {
    /// The record's own is the empty one.
    paths: StringSet,
    contents: Vec<Content>,
    /// The number of the path of each open element.
    open: Vec<u32>,
    path: Vec<u8>,
    /// The order of what lies on a path makes no difference. Each text must then be added in one piece.
    pub(super) is_unordered: bool,
}

impl Outline {
    /// Counts a node, and returns the number of its path.
    fn step(&mut self, axis: &[u8], name: &[u8], form: &[u8]) -> u32 {
        self.path.clear();
        let parent = self.open.last().copied();
        if let Some(parent) = parent.map(|parent| self.paths.get(parent)) {
            let slash: &[u8] = if parent.is_empty() { b"" } else { b"/" };
            self.path.extend_from_slice(parent);
            self.path.extend_from_slice(slash);
            self.path.extend_from_slice(axis);
            self.path.extend_from_slice(name);
        }
        let has_room = self.paths.len() < MOST_PATHS && self.path.len() <= LONGEST_PATH;
        let known = if has_room { Some(self.paths.insert(&self.path)) } else { self.paths.find(&self.path) };
        let number = known.or(parent).unwrap_or(0);
        self.contents.resize(self.paths.len(), Content::default());
        // So that a field which moves from one author to the next has changed.
        let owner = parent.map_or(0, |parent| self.contents[parent as usize].nodes);
        let content = &mut self.contents[number as usize];
        content.add(form, owner, self.is_unordered);
        content.nodes += 1;
        number
    }

    pub(super) fn open(&mut self, name: &[u8], form: &[u8]) {
        let number = self.step(b"", name, form);
        self.open.push(number);
    }

    pub(super) fn attribute(&mut self, name: &[u8], form: &[u8]) {
        self.step(b"@", name, form);
    }

    /// Adds to the content of the innermost element.
    pub(super) fn add(&mut self, form: &[u8]) {
        if let Some(content) = self.open.last().map(|&number| &mut self.contents[number as usize]) {
            content.add(form, 0, self.is_unordered);
        }
    }

    pub(super) fn close(&mut self, form: &[u8]) {
        self.add(form);
        self.open.pop();
    }

    /// Ends the record, and appends what `differences` takes.
    pub(super) fn save(&mut self, out: &mut Vec<u8>) {
        for (path, content) in self.paths.iter().zip(self.contents.drain(..)) {
            varint::push_bytes(path, out);
            out.extend_from_slice(&content.hash.to_le_bytes());
        }
        self.paths.clear();
    }
}

/// The paths at which two records differ, in order. If only the order of their children does, that is `.`.
pub(super) fn differences<'a>(old: &'a [u8], new: &'a [u8]) -> Vec<&'a [u8]> {
    let mut hashes = BTreeMap::<_, [_; 2]>::new();
    for (side, mut saved) in [old, new].into_iter().enumerate() {
        while let Some(path) = varint::take_bytes(&mut saved) {
            hashes.entry(if path.is_empty() { b"." } else { path }).or_default()[side] = saved.split_off(..8);
        }
    }
    let paths: Vec<_> = hashes.into_iter().filter(|(_, [old, new])| old != new).map(|(path, _)| path).collect();
    if paths.is_empty() { vec![b"."] } else { paths }
}
