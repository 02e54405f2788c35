//! `--keep`: what is in no item, and the places in it that the items are sorted into.

use crate::base::error::Result;
use crate::base::report::{Report, counted};
use crate::io::{SpillBuffer, SpillReader};
use crate::sax::{Settings, Sink, Writer};
use byteorder::{ByteOrder, LittleEndian};
use std::hash::BuildHasher;

/// A place is its offset in the bytes, and a hash of the key of the item that stood there.
const PLACE: usize = 16;

pub(super) struct Rest {
    bytes: SpillBuffer,
    places: SpillBuffer,
    /// The places beside a comment that got an item with another key.
    parted: u64,
}

fn hash_of(key: &[u8]) -> u64 {
    foldhash::fast::FixedState::default().hash_one(key)
}

impl Rest {
    pub(super) fn new(settings: &Settings) -> Self {
        let buffer = || SpillBuffer::new(settings.budget().sequential());
        Self { bytes: buffer(), places: buffer(), parted: 0 }
    }

    pub(super) fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.bytes.append(bytes)
    }

    /// An item with this key stood here.
    pub(super) fn add_place(&mut self, key: &[u8]) -> Result<()> {
        self.places.append([self.bytes.len(), hash_of(key)].map(u64::to_le_bytes).as_flattened())
    }

    pub(super) fn join(&mut self, later: &Self) -> Result<()> {
        let mut places = later.places.reader(0..later.places.len());
        while !places.is_empty() {
            let [offset, hash] = next_place(&mut places)?;
            self.places.append([self.bytes.len() + offset, hash].map(u64::to_le_bytes).as_flattened())?;
        }
        self.parted += later.parted;
        later.bytes.copy(0..later.bytes.len(), |bytes| self.bytes.append(bytes))
    }

    /// Starts to write it around the sorted items.
    pub(super) fn weave(&mut self) -> Weave<'_> {
        let places = self.places.reader(0..self.places.len());
        Weave { bytes: &self.bytes, places, copied: 0, has_moved: false, parted: &mut self.parted }
    }

    /// Comes after a context has been written.
    pub(super) fn clear(&mut self) {
        self.bytes.clear();
        self.places.clear();
    }

    pub(super) fn report(&self, report: &Report) {
        if self.parted > 0 {
            let comments = counted(self.parted, "comment");
            report.warn(format!("left {comments} beside an item that has moved; --with-comments moves them along"));
        }
    }
}

fn next_place(places: &mut SpillReader) -> Result<[u64; 2]> {
    let place = places.take(PLACE)?;
    Ok([LittleEndian::read_u64(place), LittleEndian::read_u64(&place[8..])])
}

pub(super) struct Weave<'a> {
    bytes: &'a SpillBuffer,
    places: SpillReader<'a>,
    copied: u64,
    /// The last place got another item.
    has_moved: bool,
    parted: &'a mut u64,
}

impl Weave<'_> {
    /// Writes what stands before the next place, which the item with this key takes.
    pub(super) fn before_item(&mut self, key: &[u8], writer: &mut Writer) -> Result<()> {
        let [offset, hash] = next_place(&mut self.places)?;
        self.copy_to(offset, hash != hash_of(key), writer)
    }

    pub(super) fn finish(mut self, writer: &mut Writer) -> Result<()> {
        self.copy_to(self.bytes.len(), false, writer)
    }

    fn copy_to(&mut self, end: u64, moves: bool, writer: &mut Writer) -> Result<()> {
        let range = std::mem::replace(&mut self.copied, end)..end;
        let has_moved = std::mem::replace(&mut self.has_moved, moves);
        if !range.is_empty() && (has_moved || moves) {
            let length = (range.end - range.start).min(256);
            let (mut first, mut last) = (vec![0; length as usize], vec![0; length as usize]);
            self.bytes.read_at(range.start, &mut first)?;
            self.bytes.read_at(range.end - length, &mut last)?;
            let gap = first.iter().take_while(|byte| matches!(byte, b' ' | b'\t')).count();
            let trails = has_moved && first[gap..].starts_with(b"<!--");
            let leads = moves && last.ends_with(b"-->");
            *self.parted += u64::from(trails || leads);
        }
        writer.cut();
        self.bytes.copy(range, |bytes| writer.put(bytes))
    }
}
