//! Points in xz: its blocks, which each stream lists at its end.
//!
//! The state of a point is the header of its stream, and the stored size of its block.

use crate::io::points::{Point, Survey};
use crate::io::store::Store;
use crate::io::varint;
use std::io::{self, Cursor, Read};

/// A header and a footer are as long.
const FRAME: u64 = 12;
const LONGEST_LIST: u64 = 16 << 20;

struct Block {
    stored_size: u64,
    text_size: u64,
}

struct Stream {
    start: u64,
    header: Vec<u8>,
    blocks: Vec<Block>,
}

fn bytes_before(store: &Store, end: u64, length: u64) -> Option<Vec<u8>> {
    let mut bytes = vec![0; length as usize];
    let count = store.read_at(&mut bytes, end.checked_sub(length)?).ok()?;
    (count == bytes.len()).then_some(bytes)
}

fn stream_before(store: &Store, mut end: u64) -> Option<Stream> {
    while bytes_before(store, end, 4)? == [0; 4] {
        end -= 4;
    }
    let footer = bytes_before(store, end, FRAME).filter(|footer| footer.ends_with(b"YZ"))?;
    let list_size = 4 * (u64::from(u32::from_le_bytes(*footer[4..].first_chunk()?)) + 1);
    if list_size > LONGEST_LIST {
        return None;
    }
    let list = bytes_before(store, end - FRAME, list_size)?;
    let mut rest = list.strip_prefix(&[0])?;
    let mut blocks = Vec::new();
    let mut first_block = end - FRAME - list_size;
    for _ in 0..varint::take(&mut rest)? {
        let stored_size = varint::take(&mut rest)?.checked_next_multiple_of(4)?;
        blocks.push(Block { stored_size, text_size: varint::take(&mut rest)? });
        first_block = first_block.checked_sub(stored_size)?;
    }
    let header = bytes_before(store, first_block, FRAME).filter(|header| header.starts_with(b"\xFD7zXZ\0"))?;
    Some(Stream { start: first_block - FRAME, header, blocks })
}

/// Notes the points of a file. The decoder checks the lists later, against the blocks.
pub(super) fn survey(store: &Store, mut survey: Survey) -> io::Result<()> {
    let mut streams = Vec::new();
    let mut end = store.len();
    while end > 0 {
        let Some(stream) = stream_before(store, end) else { return survey.offer(0, 0) };
        end = stream.start;
        streams.push(stream);
    }
    let mut text = 0_u64;
    for stream in streams.iter().rev() {
        let mut stored = stream.start + FRAME;
        for block in &stream.blocks {
            let mut state = stream.header.clone();
            varint::push(block.stored_size, &mut state);
            survey.note(Point { text, stored, state })?;
            stored += block.stored_size;
            text = text.saturating_add(block.text_size);
        }
    }
    Ok(())
}

/// The start of a stream whose first block is that of a point. It ends before a list could contradict it.
pub(super) fn stream_of(state: &[u8], source: impl Read + Send + 'static) -> io::Result<Box<dyn Read + Send>> {
    let (header, mut size) = state.split_at_checked(FRAME as usize).ok_or(io::ErrorKind::InvalidData)?;
    Ok(Box::new(Cursor::new(header.to_vec()).chain(source.take(varint::read(&mut size)?))))
}
