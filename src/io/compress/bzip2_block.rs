//! Decodes one block of bzip2: Huffman codes, move-to-front, the Burrows-Wheeler transform, and runs.
//!
//! The bzip2 crate, which is its twin in the tests, can start only at a stream's first block, and waits for memory
//! at every byte of the transform.

use std::io::Read;

pub(super) const BLOCK_MARK: u64 = 0x3141_5926_5359;
pub(super) const END_MARK: u64 = 0x1772_4538_5090;
const LARGEST_BLOCK: usize = 900_000;
const LONGEST_CODE: usize = 20;
/// Codes up to this length take one look-up.
const TABLE_BITS: usize = 10;
const SYMBOLS_A_GROUP: usize = 50;

pub(super) enum Fault {
    CutOff,
    Damaged(&'static str),
}

#[derive(Default)]
pub(super) struct Block {
    pub(super) text: Runs,
    /// Before its runs are spelt out.
    pub(super) size: usize,
    pub(super) checksum: u32,
    /// The bit after it.
    pub(super) end: u64,
}

/// Up to 56 bits from `bit` on, the first one highest. Zeros follow the bytes.
#[inline]
pub(super) fn bits_at(bytes: &[u8], bit: u64, count: usize) -> u64 {
    let rest = bytes.get((bit / 8) as usize..).unwrap_or_default();
    let word = rest
        .first_chunk()
        .copied()
        .unwrap_or_else(|| std::array::from_fn(|index| rest.get(index).copied().unwrap_or(0)));
    u64::from_be_bytes(word) << (bit % 8) >> (64 - count)
}

struct Bits<'a> {
    bytes: &'a [u8],
    position: u64,
}

impl Bits<'_> {
    fn take(&mut self, count: usize) -> usize {
        self.position += count as u64;
        bits_at(self.bytes, self.position - count as u64, count) as usize
    }
}

/// A canonical Huffman code.
struct Code {
    /// A symbol times 32 plus its length; 0 for a longer code.
    table: [u16; 1 << TABLE_BITS],
    /// For each length: its first code, and the range of `symbols` that have it.
    lengths: [(usize, usize, usize); LONGEST_CODE + 1],
    symbols: Vec<u16>,
}

impl Code {
    fn read(bits: &mut Bits, count: usize) -> Result<Self, &'static str> {
        let mut length = bits.take(5);
        let mut lengths = Vec::with_capacity(count);
        while lengths.len() < count {
            match (length, bits.take(1)) {
                (0 | 21.., _) => return Err("a bad code length"),
                (_, 0) => lengths.push(length),
                _ => length = length + 1 - 2 * bits.take(1),
            }
        }
        let mut code = Self { table: [0; _], lengths: [(0, 0, 0); _], symbols: Vec::new() };
        let mut next = 0;
        for length in 1..=LONGEST_CODE {
            let first = next;
            let start = code.symbols.len();
            for symbol in (0..count as u16).filter(|&symbol| lengths[usize::from(symbol)] == length) {
                let range = TABLE_BITS.checked_sub(length).map(|spare| next << spare..(next + 1) << spare);
                range.and_then(|range| code.table.get_mut(range)).unwrap_or_default().fill(symbol << 5 | length as u16);
                code.symbols.push(symbol);
                next += 1;
            }
            code.lengths[length] = (first, start, code.symbols.len());
            next *= 2;
        }
        Ok(code)
    }

    /// An entry like those of the table, for the bits of the longest code.
    #[cold]
    fn long_entry(&self, bits: usize) -> Option<u16> {
        (TABLE_BITS + 1..=LONGEST_CODE).find_map(|length| {
            let (first, start, end) = self.lengths[length];
            Some(
                self.symbols[start..end].get((bits >> (LONGEST_CODE - length)).checked_sub(first)?)? << 5
                    | length as u16,
            )
        })
    }
}

/// The transform is undone as many walks at once, whose cache misses overlap.
const LANES: usize = 12;
/// A walk starts at every row whose distance from the first is a multiple of this, and ends at the next such.
const STRIDE: usize = 1024;

#[derive(Default)]
pub(super) struct BlockDecoder {
    /// For each row: how often its last byte has occurred above, times 256, plus that byte.
    rows: Vec<u32>,
    lanes: [Vec<u8>; LANES],
}

impl BlockDecoder {
    /// Decodes the block whose mark starts at `bit`, and checks it.
    pub(super) fn decode(&mut self, bytes: &[u8], bit: u64) -> Result<Block, Fault> {
        let mut bits = Bits { bytes, position: bit + 48 };
        let checksum = bits.take(32) as u32;
        let is_randomised = bits.take(1) == 1;
        let first_row = bits.take(24);
        let counts = self.read_rows(&mut bits);
        if bits.position > 8 * bytes.len() as u64 {
            return Err(Fault::CutOff);
        }
        let counts = counts.map_err(Fault::Damaged)?;
        let size = self.rows.len();
        let end = bits.position;
        if first_row >= size {
            return Err(Fault::Damaged("a bad first row"));
        }
        let mut text = if is_randomised {
            by_the_crate(bytes, bit..end, checksum)?
        } else {
            Runs::of(self.untransform(counts, first_row))
        };
        if text.checksum() == checksum {
            Ok(Block { text, size, checksum, end })
        } else {
            Err(Fault::Damaged("a bad checksum"))
        }
    }

    /// Fills `rows`, and returns how often each byte occurs.
    fn read_rows(&mut self, bits: &mut Bits) -> Result<[u32; 256], &'static str> {
        let ranges = bits.take(16);
        let mut recent = [0u8; 256];
        let mut used = 0;
        for range in (0..16).filter(|range| ranges << range & 0x8000 != 0) {
            let present = bits.take(16);
            for low in (0..16).filter(|low| present << low & 0x8000 != 0) {
                recent[used] = 16 * range + low;
                used += 1;
            }
        }
        let mut order = (0..bits.take(3)).collect::<Vec<_>>();
        let groups = bits.take(15);
        if used == 0 || !(2..=6).contains(&order.len()) {
            return Err("a bad block header");
        }
        let mut selectors = Vec::with_capacity(groups);
        for _ in 0..groups {
            let rank = (0..order.len()).find(|_| bits.take(1) == 0).ok_or("a bad selector")?;
            order[..=rank].rotate_right(1);
            selectors.push(order[0]);
        }
        let codes = order.iter().map(|_| Code::read(bits, used + 2)).collect::<Result<Vec<_>, _>>()?;
        let mut counts = [0u32; 256];
        let mut run = 0usize;
        let mut weight = 1;
        self.rows.clear();
        for code in selectors.into_iter().map(|selector| &codes[selector]) {
            for _ in 0..SYMBOLS_A_GROUP {
                let next = bits_at(bits.bytes, bits.position, LONGEST_CODE) as usize;
                let entry = match code.table[next >> (LONGEST_CODE - TABLE_BITS)] {
                    0 => code.long_entry(next).ok_or("a bad code")?,
                    entry => entry,
                };
                bits.position += u64::from(entry & 31);
                let symbol = usize::from(entry >> 5);
                if self.rows.len() + run > LARGEST_BLOCK {
                    return Err("a block is too large");
                }
                // The first two symbols are the digits of a run's length.
                if symbol < 2 {
                    run += weight << symbol;
                    weight *= 2;
                    continue;
                }
                let byte = u32::from(recent[0]);
                let count = &mut counts[usize::from(recent[0])];
                self.rows.extend((*count..*count + run as u32).map(|rank| rank << 8 | byte));
                *count += run as u32;
                if symbol == used + 1 {
                    return Ok(counts);
                }
                move_to_front(&mut recent, symbol - 1);
                run = 1;
                weight = 1;
            }
        }
        Err("a block has no end")
    }

    /// Each row leads to the one whose last byte comes just before its own in the text.
    fn untransform(&mut self, counts: [u32; 256], first_row: usize) -> Vec<u8> {
        let rows = &self.rows[..];
        let mut total = 0;
        let starts = counts.map(|count| {
            total += count;
            total - count
        });
        let phase = first_row % STRIDE;
        let walks = (rows.len() - first_row % STRIDE).div_ceil(STRIDE);
        let mut segments = vec![Segment { lane: 0, bytes: 0..0, next: 0 }; walks];
        // For each lane, its walk and the row that this has come to.
        let mut current: [_; LANES] = std::array::from_fn(|walk| (walk, walk * STRIDE + phase));
        let mut started = LANES;
        let mut unfinished = walks;
        for lane in &mut self.lanes {
            lane.clear();
        }
        while unfinished > 0 {
            for (lane, ((walk, row), bytes)) in current.iter_mut().zip(&mut self.lanes).enumerate() {
                let Some(&entry) = rows.get(*row) else { continue };
                bytes.push(entry as u8);
                *row = (starts[entry as usize & 255] + (entry >> 8)) as usize;
                if *row % STRIDE == phase {
                    segments[*walk] =
                        Segment { lane, bytes: segments[*walk].bytes.start..bytes.len(), next: *row / STRIDE };
                    *walk = started;
                    *row = started * STRIDE + phase;
                    if let Some(segment) = segments.get_mut(started) {
                        segment.bytes.start = bytes.len();
                    }
                    started += 1;
                    unfinished -= 1;
                }
            }
        }
        // In a text that repeats itself, the walks come round several times.
        let mut text = Vec::with_capacity(rows.len());
        let mut walk = first_row / STRIDE;
        while text.len() < rows.len() {
            let Segment { lane, bytes: range, next } = segments[walk].clone();
            text.extend_from_slice(&self.lanes[lane][range.clone()][..range.len().min(rows.len() - text.len())]);
            walk = next;
        }
        text.reverse();
        text
    }
}

/// What one walk has given.
#[derive(Clone)]
struct Segment {
    lane: usize,
    /// Where its bytes lie in that lane.
    bytes: std::ops::Range<usize>,
    /// The walk that goes on from its end.
    next: usize,
}

#[inline]
fn move_to_front(recent: &mut [u8; 256], rank: usize) {
    let byte = recent[rank];
    match recent.first_chunk_mut::<16>() {
        Some(front) if rank < 16 => {
            let word = u128::from_le_bytes(*front);
            let moved = u128::MAX >> (120 - 8 * rank);
            *front = (word & !moved | word << 8 & moved | u128::from(byte)).to_le_bytes();
        }
        _ => {
            recent.copy_within(..rank, 1);
            recent[0] = byte;
        }
    }
}

/// Bits in the order in which bzip2 writes them.
#[derive(Default)]
pub(super) struct BitWriter {
    /// The whole bytes.
    pub(super) bytes: Vec<u8>,
    pending: u64,
    count: usize,
}

impl BitWriter {
    pub(super) fn put(&mut self, bits: u64, count: usize) {
        self.pending = self.pending << count | bits;
        self.count += count;
        while self.count >= 8 {
            self.count -= 8;
            self.bytes.push((self.pending >> self.count) as u8);
        }
    }

    pub(super) fn copy(&mut self, bytes: &[u8], range: std::ops::Range<u64>) {
        for bit in range.clone().step_by(48) {
            let count = (range.end - bit).min(48) as usize;
            self.put(bits_at(bytes, bit, count), count);
        }
    }

    pub(super) fn end_stream(&mut self, checksum: u32) {
        self.put(END_MARK, 48);
        self.put(checksum.into(), 32);
        // This pushes out the last byte, if it is begun.
        self.put(0, 7);
    }
}

/// A block of the kind that bzip2 wrote before 1999 becomes a stream of its own, for the crate.
#[cold]
fn by_the_crate(bytes: &[u8], range: std::ops::Range<u64>, checksum: u32) -> Result<Runs, Fault> {
    let mut stream = BitWriter { bytes: b"BZh9".into(), ..BitWriter::default() };
    let mut spelt = Vec::new();
    stream.copy(bytes, range);
    stream.end_stream(checksum);
    ::bzip2::read::BzDecoder::new(&stream.bytes[..])
        .read_to_end(&mut spelt)
        .map_err(|_| Fault::Damaged("a bad checksum"))?;
    Ok(Runs { spelt, ..Runs::default() })
}

/// A text in which four equal bytes are followed by the number of further ones. That may make it fifty times as
/// long, so it is spelt out a part at a time.
#[derive(Default)]
pub(super) struct Runs {
    packed: Vec<u8>,
    unpacked: usize,
    spelt: Vec<u8>,
    taken: usize,
}

const LONGEST_PART: usize = 3 << 19;

/// Where the first four equal bytes start.
fn find_run(bytes: &[u8]) -> Option<usize> {
    let is_run = |four: &[u8]| (four[0] == four[1]) & (four[0] == four[2]) & (four[0] == four[3]);
    let mut at = 0;
    while bytes[at..]
        .first_chunk::<35>()
        .is_some_and(|block| !(0..32).fold(false, |found, index| found | is_run(&block[index..index + 4])))
    {
        at += 32;
    }
    bytes[at..].windows(4).position(is_run).map(|distance| at + distance)
}

/// Spells out a part of `packed` in place of what `part` had, and returns how many bytes that took.
fn spell(packed: &[u8], part: &mut Vec<u8>) -> usize {
    let mut at = 0;
    part.clear();
    part.reserve(packed.len() + packed.len() / 8);
    while at < packed.len() && part.len() < LONGEST_PART {
        let end = find_run(&packed[at..]).map_or(packed.len(), |run| at + run + 4);
        part.extend_from_slice(&packed[at..end]);
        part.resize(part.len() + packed.get(end).map_or(0, |&count| count.into()), packed[end - 1]);
        at = packed.len().min(end + 1);
    }
    at
}

impl Runs {
    fn of(packed: Vec<u8>) -> Self {
        let mut spelt = Vec::new();
        Self { unpacked: spell(&packed, &mut spelt), packed, spelt, taken: 0 }
    }

    /// bzip2's CRC is the mirror image of the usual one, which has the faster code.
    fn checksum(&mut self) -> u32 {
        let mut hasher = crc32fast::Hasher::new();
        let mut mirrored = [0u8; 4096];
        let mut add = |part: &[u8]| {
            for piece in part.chunks(mirrored.len()) {
                for (image, byte) in mirrored.iter_mut().zip(piece) {
                    *image = byte.reverse_bits();
                }
                hasher.update(&mirrored[..piece.len()]);
            }
        };
        add(&self.spelt);
        let mut at = self.unpacked;
        let mut part = Vec::new();
        while at < self.packed.len() {
            at += spell(&self.packed[at..], &mut part);
            add(&part);
        }
        if self.unpacked == self.packed.len() {
            self.packed = Vec::new();
            self.unpacked = 0;
        }
        hasher.finalize().reverse_bits()
    }

    pub(super) fn read(&mut self, buffer: &mut [u8]) -> usize {
        if self.taken == self.spelt.len() {
            self.unpacked += spell(&self.packed[self.unpacked..], &mut self.spelt);
            self.taken = 0;
        }
        let count = buffer.len().min(self.spelt.len() - self.taken);
        buffer[..count].copy_from_slice(&self.spelt[self.taken..][..count]);
        self.taken += count;
        count
    }
}
