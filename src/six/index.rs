//! Reads an outline alongside its document.

use super::header::Header;
use crate::io::varint;
use byteorder::{LittleEndian, ReadBytesExt};
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::ops::Range;

#[derive(Clone, Copy, Default)]
pub(crate) struct Entry {
    /// The offsets of the start tag and of the end tag.
    pub(crate) start: u64,
    pub(crate) end: u64,
    name: usize,
    /// How far back the end tag of an indexed sibling is, if only white space lies between; else 0.
    gap: u64,
}

pub(crate) struct Index {
    pub(crate) header: Header,
    source: BufReader<File>,
    unread: u64,
    /// The entry that was read last.
    current: Entry,
    /// The entries passed over that enclose `current`, outermost first.
    enclosing: Vec<Entry>,
}

impl Index {
    /// Opens the outline that lies in a range of a file, if its checksum is right.
    pub(super) fn open(file: &File, range: Range<u64>) -> io::Result<Self> {
        let mut source = BufReader::with_capacity(1 << 16, file.try_clone()?);
        let mut read = || {
            Self::check(&mut source, &range)?;
            source.seek(SeekFrom::Start(range.start))?;
            Header::read(&mut source)
        };
        let header = read().map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof | io::ErrorKind::InvalidData => io::Error::other("it is damaged"),
            _ => error,
        })?;
        Ok(Self { unread: header.entries, header, source, current: Entry::default(), enclosing: Vec::new() })
    }

    fn check(source: &mut BufReader<File>, range: &Range<u64>) -> io::Result<()> {
        source.seek(SeekFrom::Start(range.start))?;
        let mut body = source.by_ref().take((range.end - range.start).saturating_sub(4));
        let mut checksum = crc32fast::Hasher::new();
        while let block @ [_, ..] = body.fill_buf()? {
            checksum.update(block);
            let length = block.len();
            body.consume(length);
        }
        if source.read_u32::<LittleEndian>()? == checksum.finalize() {
            Ok(())
        } else {
            Err(io::ErrorKind::InvalidData.into())
        }
    }

    pub(crate) fn next_entry(&mut self) -> io::Result<Option<Entry>> {
        if self.unread == 0 {
            return Ok(None);
        }
        self.unread -= 1;
        let mut read = || varint::read(&mut self.source);
        let [advance, length, name, gap] = [read()?, read()?, read()?, read()?];
        let start = self.current.start.saturating_add(advance);
        self.current = Entry { start, end: start.saturating_add(length), name: name as usize, gap };
        Ok(Some(self.current))
    }

    /// Passes over entries that end before `offset`, as far as that is quick, and never over the last.
    fn hurry_to(&mut self, offset: u64) {
        let mut rest = self.source.buffer();
        let mut start = self.current.start;
        let mut unread = self.unread;
        let mut ahead = rest;
        while let (2.., Some([advance, length, ..])) = (unread, varint::take_four(&mut ahead))
            && start.saturating_add(advance + length) < offset
        {
            rest = ahead;
            start += advance;
            unread -= 1;
        }
        self.source.consume(self.source.buffer().len() - rest.len());
        self.current.start = start;
        self.unread = unread;
    }

    /// Moves to the first entry that starts at or after `offset`, or to the last one.
    fn advance_to(&mut self, offset: u64) -> io::Result<()> {
        while self.enclosing.is_empty() || self.current.start < offset {
            self.hurry_to(offset);
            let Some(entry) = self.next_entry()? else { break };
            if entry.end >= offset {
                while self.enclosing.pop_if(|outer| outer.end < entry.start.min(offset)).is_some() {}
                self.enclosing.push(entry);
            }
        }
        Ok(())
    }

    /// The end tag of the element at `start`, which is still open.
    pub(crate) fn end_of(&mut self, start: u64) -> io::Result<Option<u64>> {
        self.advance_to(start)?;
        Ok(self.enclosing.binary_search_by_key(&start, |entry| entry.start).ok().map(|index| self.enclosing[index].end))
    }

    /// The end tag of the first entry after `offset`.
    pub(crate) fn end_of_next(&mut self, offset: u64) -> io::Result<u64> {
        self.advance_to(offset)?;
        Ok(self.current.end)
    }

    /// The name and the end tag of the sibling that follows the end tag at `end` after only white space.
    pub(crate) fn sibling_after(&mut self, end: u64) -> io::Result<Option<(&[u8], u64)>> {
        self.advance_to(end)?;
        let Entry { start, end: its_end, name, gap } = self.current;
        let name = self.header.names.get(name.wrapping_sub(1)).filter(|_| gap > 0 && start.wrapping_sub(gap) == end);
        Ok(name.map(|name| (&**name, its_end)))
    }
}
