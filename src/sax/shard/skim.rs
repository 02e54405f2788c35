//! Finds the tags of a stored text from any offset on. It checks nothing, and serves only to guess.

use crate::io::Store;
use std::io;
use std::ops::Range;

const BLOCK: usize = 64 << 10;
/// Names are told apart by this many bytes.
const LONGEST_NAME: usize = 256;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Tag {
    Start,
    Empty,
    End,
}

pub(super) struct Skimmer<'a> {
    store: &'a Store,
    /// Where the text starts in the store.
    origin: u64,
    /// Nothing from here on is read.
    pub(super) end: u64,
    block: Vec<u8>,
    block_start: u64,
    /// Where the last tag starts.
    pub(super) start: u64,
    /// Just after the last tag.
    pub(super) at: u64,
    pub(super) name: Vec<u8>,
}

impl<'a> Skimmer<'a> {
    pub(super) fn new(store: &'a Store, origin: u64) -> Self {
        let end = store.len().saturating_sub(origin);
        Self { store, origin, end, block: Vec::new(), block_start: 0, start: 0, at: 0, name: Vec::new() }
    }

    /// The text from `offset` on: at least a name's worth, unless it ends sooner.
    pub(super) fn ahead(&mut self, offset: u64) -> io::Result<&[u8]> {
        let left = self.end.saturating_sub(offset).min(BLOCK as u64) as usize;
        let wanted = offset + left.min(2 * LONGEST_NAME) as u64;
        if offset < self.block_start || wanted > self.block_start + self.block.len() as u64 {
            self.block.resize(left, 0);
            let count = self.store.read_at(&mut self.block, self.origin + offset)?;
            self.block.truncate(count);
            self.block_start = offset;
        }
        let rest = &self.block[(offset - self.block_start) as usize..];
        Ok(&rest[..rest.len().min(left)])
    }

    /// The first place in `range` that `search` finds, of something at most `length` bytes long.
    fn search(
        &mut self,
        mut range: Range<u64>,
        length: usize,
        search: impl Fn(&[u8]) -> Option<usize>,
    ) -> io::Result<Option<u64>> {
        while !range.is_empty() {
            let bytes = self.ahead(range.start)?;
            match search(bytes) {
                Some(at) => return Ok(Some(range.start + at as u64).filter(|&at| at < range.end)),
                None if bytes.len() < length => break,
                None => range.start += (bytes.len() + 1 - length) as u64,
            }
        }
        Ok(None)
    }

    pub(super) fn find(&mut self, range: Range<u64>, text: &[u8]) -> io::Result<Option<u64>> {
        self.search(range, text.len(), |bytes| match text {
            [byte] => memchr::memchr(*byte, bytes),
            _ => memchr::memmem::find(bytes, text),
        })
    }

    /// Moves past `text`, or to the end.
    fn pass(&mut self, text: &[u8]) -> io::Result<()> {
        self.at = self.find(self.at..self.end, text)?.map_or(self.end, |at| at + text.len() as u64);
        Ok(())
    }

    /// Moves past the first of `ends` that is in no quotes.
    fn pass_unquoted(&mut self, ends: [u8; 2]) -> io::Result<()> {
        let is_stop = |byte: &u8| matches!(byte, b'"' | b'\'') || ends.contains(byte);
        loop {
            let stop = self.search(self.at..self.end, 1, |bytes| bytes.iter().position(is_stop))?.unwrap_or(self.end);
            self.at = (stop + 1).min(self.end);
            match self.ahead(stop)?.first() {
                Some(&quote @ (b'"' | b'\'')) => self.pass(&[quote])?,
                _ => return Ok(()),
            }
        }
    }

    /// Reads the next tag, and keeps its name.
    pub(super) fn next(&mut self) -> io::Result<Option<Tag>> {
        while let Some(open) = self.find(self.at..self.end, b"<")? {
            self.start = open;
            self.at = open + 1;
            let bytes = self.ahead(self.at)?;
            match bytes {
                [b'!', b'-', b'-', ..] => self.pass(b"-->")?,
                [b'!', b'[', ..] => self.pass(b"]]>")?,
                [b'?', ..] => self.pass(b"?>")?,
                // The declarations of an internal subset are passed one by one.
                [b'!', ..] => self.pass_unquoted(*b">[")?,
                _ => {
                    let is_end = bytes.first() == Some(&b'/');
                    let is_in_name = |&&byte: &&u8| byte > b' ' && !matches!(byte, b'/' | b'>');
                    let name =
                        bytes.iter().skip(is_end.into()).take(LONGEST_NAME).take_while(is_in_name).copied().collect();
                    self.name = name;
                    self.pass_unquoted(*b">>")?;
                    let is_empty = self.ahead(self.at.saturating_sub(2))?.starts_with(b"/>");
                    return Ok(Some(if is_end {
                        Tag::End
                    } else if is_empty {
                        Tag::Empty
                    } else {
                        Tag::Start
                    }));
                }
            }
        }
        self.at = self.end;
        Ok(None)
    }
}
