//! Reads an index alongside its document.

use super::header::Header;
use crate::io::varint;
use byteorder::{LittleEndian, ReadBytesExt};
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek};
use std::path::Path;

pub(crate) struct Index {
    pub(crate) header: Header,
    source: BufReader<File>,
    unread: u64,
    /// The entry that was read last.
    current: (u64, u64),
    /// The entries passed over that enclose `current`, outermost first.
    enclosing: Vec<(u64, u64)>,
}

impl Index {
    /// Opens an index whose checksum is right.
    pub(crate) fn open(path: &Path) -> io::Result<Self> {
        if !path.metadata()?.is_file() {
            return Err(io::Error::other("it is not a regular file"));
        }
        let mut source = BufReader::with_capacity(1 << 16, File::open(path)?);
        let checked = Self::check(&mut source).and_then(|()| source.rewind()).and_then(|()| Header::read(&mut source));
        let header = checked.map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof | io::ErrorKind::InvalidData => io::Error::other("it is damaged"),
            _ => error,
        })?;
        Ok(Self { unread: header.entries, header, source, current: (0, 0), enclosing: Vec::new() })
    }

    fn check(source: &mut BufReader<File>) -> io::Result<()> {
        Header::check_version(source)?;
        source.rewind()?;
        let length = source.get_ref().metadata()?.len();
        let (mut body, mut checksum) = (source.by_ref().take(length.saturating_sub(4)), crc32fast::Hasher::new());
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

    /// The next entry: the offsets of a start tag and of its end tag.
    pub(crate) fn next_entry(&mut self) -> io::Result<Option<(u64, u64)>> {
        if self.unread == 0 {
            return Ok(None);
        }
        self.unread -= 1;
        let start = self.current.0.saturating_add(varint::read(&mut self.source)?);
        self.current = (start, start.saturating_add(varint::read(&mut self.source)?));
        Ok(Some(self.current))
    }

    /// The end tag of the element at `start`, which is still open.
    pub(crate) fn end_of(&mut self, start: u64) -> io::Result<Option<u64>> {
        while self.enclosing.is_empty() || self.current.0 < start {
            let Some(entry) = self.next_entry()? else { break };
            while self.enclosing.last().is_some_and(|&(_, end)| end < entry.0.min(start)) {
                self.enclosing.pop();
            }
            self.enclosing.push(entry);
        }
        let found = self.enclosing.binary_search_by_key(&start, |&(start, _)| start);
        Ok(found.ok().map(|index| self.enclosing[index].1))
    }
}
