//! Puts the closing tags in their encoded order by a merge sort on three streams (section 5.1).
//!
//! A list of siblings closes in reverse, when a separator says that it is over. So a sorted block
//! is the lists that ended in it, then the tags of those that did not, latest first. Merging needs
//! only depths: a separator of the later block draws in the earlier block's tags of its depth.
//! Start and end tags are both sorted, which puts each pair side by side to be compared.

use super::format::Side;
use crate::base::error::{Error, Result, shown};
use crate::dyck::Fault;
use crate::io::{Budget, Cells, SpillReader, Stream, StreamReader, varint};

/// The first blocks are sorted in memory. Their size is a constant, and so is their space.
const FIRST_BLOCK: usize = 64;

/// An entry is a depth, and a side's byte and a name; a separator has neither.
struct Entry {
    depth: u64,
    bytes: Vec<u8>,
}

/// What stands before each block.
#[derive(Clone, Copy, Default)]
struct Header {
    entries: u64,
    /// How many of the entries are separators.
    separators: u64,
}

pub(crate) struct CloserSort {
    /// Blocks, each after its header.
    all: Stream,
    /// What the blocks are dealt to, before they are merged.
    halves: [Stream; 2],
    blocks: u64,
    block_size: usize,
    ended: Vec<u8>,
    unended: Vec<(u64, usize)>,
    unended_bytes: Vec<u8>,
    /// How many entries the block in memory has.
    entries: Cells<u64>,
    separators: u64,
    depth: u64,
    after_end_tag: bool,
}

fn push_entry(depth: u64, bytes: &[u8], out: &mut Vec<u8>) {
    varint::push(depth, out);
    varint::push_bytes(bytes, out);
}

impl CloserSort {
    pub(crate) fn new(budget: &Budget, block_size: Option<usize>) -> Self {
        let block_size = block_size.unwrap_or(FIRST_BLOCK);
        Self {
            all: Stream::new(budget),
            halves: [Stream::new(budget), Stream::new(budget)],
            blocks: 0,
            block_size,
            ended: Vec::new(),
            unended: Vec::new(),
            unended_bytes: Vec::new(),
            entries: Cells::new(budget),
            separators: 0,
            depth: 0,
            after_end_tag: false,
        }
    }

    pub(crate) fn start_tag(&mut self, name: &[u8]) -> Result<()> {
        let is_right = std::mem::take(&mut self.after_end_tag) && self.depth > 0;
        self.depth += 1;
        self.tag(u8::from(is_right), name)
    }

    pub(crate) fn end_tag(&mut self, name: &[u8]) -> Result<()> {
        if self.depth == 0 {
            return Err(Fault::ExtraCloser.of_tags(name));
        }
        if std::mem::replace(&mut self.after_end_tag, true) {
            self.separator(self.depth + 1)?;
        }
        self.tag(0, name)?;
        self.depth -= 1;
        if self.depth == 0 { self.separator(1) } else { Ok(()) }
    }

    fn tag(&mut self, side: u8, name: &[u8]) -> Result<()> {
        self.unended.push((self.depth, self.unended_bytes.len()));
        self.unended_bytes.push(side);
        self.unended_bytes.extend_from_slice(name);
        self.count_entry()
    }

    fn end_lists(&mut self, least_depth: u64) {
        while let Some((depth, start)) = self.unended.pop_if(|(depth, _)| *depth >= least_depth) {
            push_entry(depth, &self.unended_bytes[start..], &mut self.ended);
            self.unended_bytes.truncate(start);
        }
    }

    fn separator(&mut self, depth: u64) -> Result<()> {
        self.end_lists(depth);
        push_entry(depth, &[], &mut self.ended);
        self.separators += 1;
        self.count_entry()
    }

    fn count_entry(&mut self) -> Result<()> {
        self.entries.edit(|entries| *entries += 1);
        if *self.entries >= self.block_size as u64 { self.end_block() } else { Ok(()) }
    }

    fn end_block(&mut self) -> Result<()> {
        self.end_lists(0);
        let header =
            Header { entries: self.entries.edit(std::mem::take), separators: std::mem::take(&mut self.separators) };
        write_header(header, &mut self.all)?;
        self.blocks += 1;
        self.all.append_with(|out| out.append(&mut self.ended))
    }

    pub(crate) fn depth(&self) -> u64 {
        self.depth
    }

    pub(crate) fn check_closed(&self) -> Result<()> {
        if self.depth > 0 { Err(Fault::Unclosed(None).of_tags(&[])) } else { Ok(()) }
    }

    /// Sorts, and returns the one stream that is left, for `SortedClosers`.
    pub(crate) fn finish(mut self) -> Result<Stream> {
        self.end_block()?;
        while self.blocks > 1 {
            self.merge_pairs()?;
            self.blocks = self.blocks.div_ceil(2);
        }
        Ok(self.all)
    }

    /// Deals the blocks to two streams, and merges them back in pairs.
    fn merge_pairs(&mut self) -> Result<()> {
        let all = &mut self.all;
        let halves = &mut self.halves;
        let mut reader = all.read();
        for number in 0..self.blocks {
            let header = read_header(&mut reader)?;
            let half = &mut halves[number as usize % 2];
            write_header(header, half)?;
            for _ in 0..header.entries {
                let depth = reader.number()?;
                let bytes = reader.bytes()?;
                half.append_with(|out| push_entry(depth, bytes, out))?;
            }
        }
        drop(reader);
        all.clear();
        let [mut earlier, mut later] = halves.each_ref().map(|half| Block {
            reader: half.read(),
            left: 0,
            head: Entry { depth: 0, bytes: Vec::new() },
        });
        while !earlier.reader.is_empty() {
            let first = earlier.begin()?;
            let second = later.begin()?;
            let header =
                Header { entries: first.entries + second.entries, separators: first.separators + second.separators };
            write_header(header, all)?;
            // The lists that ended in the earlier block go first.
            let mut separators = first.separators;
            while earlier.left + later.left > 0 {
                let is_drawn_in = later.head.bytes.is_empty() && earlier.head.depth >= later.head.depth;
                let takes_earlier = earlier.left > 0 && (separators > 0 || later.left == 0 || is_drawn_in);
                if takes_earlier && earlier.head.bytes.is_empty() {
                    separators -= 1;
                }
                let block = if takes_earlier { &mut earlier } else { &mut later };
                block.move_head(all)?;
            }
        }
        drop((earlier, later));
        halves.iter_mut().for_each(Stream::clear);
        Ok(())
    }
}

fn write_header(header: Header, stream: &mut Stream) -> Result<()> {
    stream.append_with(|out| {
        varint::push(header.entries, out);
        varint::push(header.separators, out);
    })
}

/// After the last block there comes an empty one, for the pair of an odd block.
fn read_header(reader: &mut SpillReader) -> Result<Header> {
    if reader.is_empty() {
        return Ok(Header::default());
    }
    Ok(Header { entries: reader.number()?, separators: reader.number()? })
}

/// A block that is being merged.
struct Block<'a> {
    reader: StreamReader<'a>,
    left: u64,
    head: Entry,
}

impl Block<'_> {
    fn begin(&mut self) -> Result<Header> {
        let header = read_header(&mut self.reader)?;
        self.left = header.entries;
        self.read_head()?;
        Ok(header)
    }

    #[inline]
    fn read_head(&mut self) -> Result<()> {
        if self.left > 0 {
            self.head.depth = self.reader.number()?;
            self.reader.bytes()?.clone_into(&mut self.head.bytes);
        }
        Ok(())
    }

    #[inline]
    fn move_head(&mut self, stream: &mut Stream) -> Result<()> {
        stream.append_with(|out| push_entry(self.head.depth, &self.head.bytes, out))?;
        self.left -= 1;
        self.read_head()
    }
}

pub(crate) struct SortedClosers<'a> {
    reader: StreamReader<'a>,
    end_name: Vec<u8>,
}

impl<'a> SortedClosers<'a> {
    pub(crate) fn new(sorted: &'a Stream) -> Result<Self> {
        let mut reader = sorted.read();
        read_header(&mut reader)?;
        Ok(Self { reader, end_name: Vec::new() })
    }

    /// Hands over the next list of siblings, last first.
    pub(crate) fn next_list(&mut self, mut take: impl FnMut(&[u8], Side) -> Result<()>) -> Result<()> {
        loop {
            let _depth = self.reader.number()?;
            // An entry without bytes is the separator.
            let Some((_, end_name)) = self.reader.bytes()?.split_first() else {
                return Ok(());
            };
            end_name.clone_into(&mut self.end_name);
            let _depth = self.reader.number()?;
            let (&side, name) = self.reader.bytes()?.split_first().unwrap_or((&0, &[]));
            if *name != self.end_name {
                return Err(Error::malformed(format!(
                    "an element <{}> ends with </{}>",
                    shown(name),
                    shown(&self.end_name)
                )));
            }
            take(name, if side == 0 { Side::Left } else { Side::Right })?;
        }
    }
}
