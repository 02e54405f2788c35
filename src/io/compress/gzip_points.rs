//! Points in gzip: the start of any member, and of any deflate block in one.
//!
//! A block may refer to the 32 KB before it, and starts at any bit. So the state of such a point is deflate data:
//! blocks that give those 32 KB, empty blocks that end at the right bit, and the rest of that byte. Any decoder can
//! go on from there. Only miniz_oxide tells where a block ends, so that finds the points.

use super::encode::deflate;
use super::lookahead::{Lookahead, skip_padding};
use crate::io::points::{Point, Survey};
use crate::io::varint;
use byteorder::{LittleEndian, ReadBytesExt};
use miniz_oxide::inflate::TINFLStatus;
use miniz_oxide::inflate::core::{DecompressorOxide, decompress, inflate_flags};
use std::io::{self, BufRead, BufReader, Cursor, Read};

const WINDOW: usize = 32 << 10;
const BUFFER: usize = 8 * WINDOW;
/// A window takes some 10 KB of an index, so such points lie this many times as far apart as others.
const WIDER_SPACING: u64 = 8;
const FLAGS: u32 = inflate_flags::TINFL_FLAG_HAS_MORE_INPUT
    | inflate_flags::TINFL_FLAG_USING_NON_WRAPPING_OUTPUT_BUF
    | inflate_flags::TINFL_FLAG_STOP_ON_BLOCK_BOUNDARY;

/// Deflate packs bits from the least significant on.
#[derive(Default)]
struct Bits {
    bytes: Vec<u8>,
    count: usize,
}

impl Bits {
    fn put(&mut self, value: u32, width: usize) {
        for bit in 0..width {
            if self.count.is_multiple_of(8) {
                self.bytes.push(0);
            }
            self.bytes[self.count / 8] |= ((value >> bit & 1) as u8) << (self.count % 8);
            self.count += 1;
        }
    }

    /// Ten bits.
    fn put_empty_fixed_block(&mut self) {
        self.put(0b010, 3);
        self.put(0, 7);
    }

    /// An odd number of bits: a block with codes of its own, of which the only one is its end.
    fn put_empty_dynamic_block(&mut self) {
        self.put(0b100, 3);
        // 257 literals and lengths, one distance, and all 19 lengths of the code that spells their lengths.
        self.put(0, 10);
        self.put(15, 4);
        for place in 0..19 {
            // A run of zeros has the third place, and the length 1 the last but one.
            self.put(u32::from(place == 2 || place == 17), 3);
        }
        for zeros in [138, 118] {
            self.put(1, 1);
            self.put(zeros - 11, 7);
        }
        // One bit for the end and one for the distance, and then the end itself.
        self.put(0, 3);
    }
}

/// `unread` holds the last `width` bits of the byte before the point.
fn state_of(window: &[u8], unread: u8, width: usize) -> io::Result<Vec<u8>> {
    let mut bits = Bits::default();
    if width % 2 == 1 {
        bits.put_empty_dynamic_block();
    }
    while !(bits.count + width).is_multiple_of(8) {
        bits.put_empty_fixed_block();
    }
    bits.put(unread.into(), width);
    let mut state = Vec::new();
    varint::push(window.len() as u64, &mut state);
    state.extend(deflate(window.to_vec())?);
    state.extend(bits.bytes);
    Ok(state)
}

/// Decodes from a point inside a member to the end of that.
pub(super) fn resume(mut state: &[u8], source: impl Read + Send + 'static) -> io::Result<Box<dyn Read + Send>> {
    let window = varint::read(&mut state)?;
    let data = Cursor::new(state.to_vec()).chain(BufReader::with_capacity(WINDOW, source));
    let mut decoder = flate2::bufread::DeflateDecoder::new(data);
    io::copy(&mut decoder.by_ref().take(window), &mut io::sink())?;
    Ok(Box::new(decoder))
}

/// Decodes all members, and notes their points.
pub(super) struct Surveyor {
    source: Lookahead,
    survey: Survey,
    /// `None` between members.
    member: Option<Box<DecompressorOxide>>,
    checksum: flate2::Crc,
    /// The text of the member so far, or at least a window of it. `taken..filled` has yet to be read.
    buffer: Vec<u8>,
    taken: usize,
    filled: usize,
    length: u64,
    /// The last point lies inside a member. A segment from such a point must end with that.
    is_inside: bool,
}

impl Surveyor {
    pub(super) fn new(source: Lookahead, survey: Survey) -> Self {
        let buffer = vec![0; BUFFER];
        let checksum = flate2::Crc::new();
        Self { source, survey, member: None, checksum, buffer, taken: 0, filled: 0, length: 0, is_inside: false }
    }

    /// False at the end of the file.
    fn begin_member(&mut self) -> io::Result<bool> {
        if !skip_padding(&mut self.source)? {
            return Ok(false);
        }
        if std::mem::take(&mut self.is_inside) {
            self.survey.note(Point { text: self.length, stored: self.source.offset, state: Vec::new() })?;
        } else {
            self.survey.offer(self.length, self.source.offset)?;
        }
        // It reads the header when it is made, and keeps an error for the first read.
        let mut header_reader = flate2::bufread::GzDecoder::new(&mut self.source);
        if header_reader.header().is_none() {
            return Err(header_reader.read(&mut [0]).err().unwrap_or_else(|| io::Error::other("a bad header")));
        }
        self.member = Some(Box::default());
        self.checksum.reset();
        self.taken = 0;
        self.filled = 0;
        Ok(true)
    }

    fn end_member(&mut self) -> io::Result<()> {
        self.member = None;
        let sum = self.source.read_u32::<LittleEndian>()?;
        let amount = self.source.read_u32::<LittleEndian>()?;
        if sum != self.checksum.sum() || amount != self.checksum.amount() {
            return Err(io::Error::other("a bad checksum"));
        }
        Ok(())
    }

    /// Decodes some more. False at the end of the file.
    fn advance(&mut self) -> io::Result<bool> {
        let Some(member) = &mut self.member else { return self.begin_member() };
        if self.filled == BUFFER {
            self.buffer.copy_within(BUFFER - WINDOW.., 0);
            self.taken = WINDOW;
            self.filled = WINDOW;
        }
        let input = self.source.fill_buf()?;
        let has_ended = input.is_empty();
        let (status, consumed, written) = decompress(member, input, &mut self.buffer, self.filled, FLAGS);
        self.source.consume(consumed);
        self.checksum.update(&self.buffer[self.filled..][..written]);
        self.filled += written;
        self.length += written as u64;
        match status {
            TINFLStatus::Done => self.end_member()?,
            TINFLStatus::NeedsMoreInput if has_ended && written == 0 => return Err(io::ErrorKind::UnexpectedEof.into()),
            TINFLStatus::NeedsMoreInput | TINFLStatus::HasMoreOutput => {}
            TINFLStatus::BlockBoundary => {
                let is_due = self.survey.distance_to(self.length) >= WIDER_SPACING * self.survey.spacing;
                if let Some(boundary) = member.block_boundary_state().filter(|_| is_due) {
                    let window = &self.buffer[self.filled.saturating_sub(WINDOW)..self.filled];
                    let state = state_of(window, boundary.bit_buf, boundary.num_bits.into())?;
                    self.survey.note(Point { text: self.length, stored: self.source.offset, state })?;
                    self.is_inside = true;
                }
            }
            _ => return Err(io::Error::other("a bad block")),
        }
        Ok(true)
    }
}

impl Read for Surveyor {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.taken == self.filled && self.advance()? {}
        let count = (&self.buffer[self.taken..self.filled]).read(buffer)?;
        self.taken += count;
        Ok(count)
    }
}
