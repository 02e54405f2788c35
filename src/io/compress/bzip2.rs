//! Reads bzip2 on several threads, also a single stream.
//!
//! A block starts with a 48-bit mark at any bit. Every such mark ahead is a candidate, which some thread decodes.
//! A candidate counts only if the block before it ends just there.

use super::bzip2_block::{BLOCK_MARK, Block, BlockDecoder, END_MARK, Fault, bits_at};
use super::lookahead::{Lookahead, skip_padding};
use crate::base::crew::Crew;
use crate::io::points::{Point, Segment, Survey};
use memchr::memmem::Finder;
use std::collections::{BTreeSet, VecDeque};
use std::io::{self, BufRead, Read};

/// No block is longer: it has at most 900,001 symbols of at most 20 bits, and its tables.
const LONGEST_BLOCK: usize = 5 << 19;
/// A mark, and the checksum after it.
const MARK_BITS: u64 = 48 + 32;

/// Bytes, and the bit of them at which a block's mark starts.
type Task = (Vec<u8>, u64);

/// Every position is in bits from the start of the file.
struct Reader<Worker> {
    source: Lookahead,
    position: u64,
    /// Inside a stream: its greatest block size, and the checksum of its blocks so far.
    stream: Option<(usize, u32)>,
    /// For each mark and each of the eight places in a byte: five whole bytes of it.
    finders: Vec<(Finder<'static>, u64, u64)>,
    /// The bytes before this offset have been searched.
    searched: u64,
    /// The marks that were found, and that the crew has not got.
    marks: BTreeSet<u64>,
    given: VecDeque<u64>,
    crew: Crew<Task, Result<Block, Fault>, Worker>,
    threads: usize,
    block: Block,
    /// It is told of each block, and `length` is how much text has been read.
    survey: Option<Survey>,
    length: u64,
}

pub(super) fn decoder(source: Lookahead, threads: usize, survey: Option<Survey>) -> Box<dyn Read + Send> {
    let finder =
        |mark: u64, shift: u64| (Finder::new(&(mark << (16 - shift)).to_be_bytes()[1..6]).into_owned(), mark, shift);
    let finders = (0..8).flat_map(|shift| [finder(BLOCK_MARK, shift), finder(END_MARK, shift)]).collect();
    let crew = Crew::new(threads, || {
        let mut decoder = BlockDecoder::default();
        move |(bytes, bit): Task| decoder.decode(&bytes, bit)
    });

    Box::new(Reader {
        source,
        position: 0,
        stream: None,
        finders,
        searched: 0,
        marks: BTreeSet::new(),
        given: VecDeque::new(),
        crew,
        threads,
        block: Block::default(),
        survey,
        length: 0,
    })
}

/// The text of the one block of a segment. Its state is the bit of the first byte at which that starts.
pub(super) fn resume(segment: &Segment, source: impl Read) -> io::Result<Box<dyn Read + Send>> {
    struct Text(Block);
    impl Read for Text {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            Ok(self.0.text.read(buffer))
        }
    }
    let &[bit @ 0..8] = &segment.state[..] else { return Err(damaged("a bad point in the index")) };
    // The block may end inside the byte in which the next one starts.
    let length = (segment.stored.end - segment.stored.start).min(LONGEST_BLOCK as u64) + 1;
    let mut bytes = Vec::new();
    source.take(length).read_to_end(&mut bytes)?;
    Ok(Box::new(Text(BlockDecoder::default().decode(&bytes, bit.into()).map_err(error_of)?)))
}

fn error_of(fault: Fault) -> io::Error {
    match fault {
        Fault::CutOff => io::ErrorKind::UnexpectedEof.into(),
        Fault::Damaged(why) => damaged(why),
    }
}

fn damaged(why: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, why)
}

impl<Worker: FnMut(Task) -> Result<Block, Fault> + 'static> Reader<Worker> {
    fn require(&mut self, length: usize) -> io::Result<()> {
        if self.source.reach(length)? { Ok(()) } else { Err(io::ErrorKind::UnexpectedEof.into()) }
    }

    fn move_to(&mut self, position: u64) {
        self.position = position;
        self.source.consume((position / 8 - self.source.offset) as usize);
    }

    fn search(&mut self) {
        let from = self.searched.saturating_sub(7).max(self.source.offset);
        let bytes = &self.source.known()[(from - self.source.offset) as usize..];
        for (finder, mark, shift) in &self.finders {
            let starts = finder.find_iter(bytes).filter_map(|at| Some(8 * at.checked_sub(1)? as u64 + shift));
            let found = starts.filter(|&bit| bits_at(bytes, bit, 48) == *mark).map(|bit| 8 * from + bit);
            self.marks.extend(found.filter(|&bit| self.given.back().is_none_or(|&last| bit > last)));
        }
        self.searched = from + bytes.len() as u64;
    }

    /// Gives the crew the candidates that a later mark shows to be complete. It waits only for the very next block.
    fn look_ahead(&mut self) {
        let wanted = if self.threads > 1 { self.threads + 2 } else { 1 };
        self.search();
        while self.given.len() < wanted {
            self.marks = self.marks.split_off(&self.position);
            let mut marks = self.marks.iter().copied();
            if let Some((start, next)) = marks.next().zip(marks.next()) {
                let index = |bit: u64| (bit / 8 - self.source.offset) as usize;
                let bytes = &self.source.known()[index(start)..=index(next)];
                if bits_at(bytes, start % 8, 48) == BLOCK_MARK {
                    self.crew.push((bytes.to_vec(), start % 8));
                    self.given.push_back(start);
                }
                self.marks.pop_first();
            } else if self.source.known().len() < (self.given.len() + 1) * LONGEST_BLOCK
                && self.source.extend(self.given.is_empty())
            {
                self.search();
            } else {
                return;
            }
        }
    }

    fn decode_block(&mut self) -> io::Result<Block> {
        while self.given.front().is_some_and(|&start| start < self.position) {
            // That candidate was a false mark inside an earlier block.
            self.given.pop_front();
            self.crew.pop();
        }
        self.look_ahead();
        let mut result = Err(Fault::CutOff);
        if self.given.front() == Some(&self.position) {
            self.given.pop_front();
            result = self.crew.pop().unwrap_or(result);
        }
        if let Err(Fault::CutOff) = result {
            // A false mark lay inside it, or no mark follows it.
            self.source.reach(LONGEST_BLOCK)?;
            result = BlockDecoder::default().decode(self.source.known(), self.position % 8);
        }
        result.map_err(error_of)
    }

    /// False at the end of the file.
    fn next_block(&mut self) -> io::Result<bool> {
        loop {
            let Some((largest, checksum)) = self.stream else {
                if self.position > 0 && !skip_padding(&mut self.source)? {
                    return Ok(false);
                }
                self.require(4)?;
                let [b'B', b'Z', b'h', level @ b'1'..=b'9', ..] = *self.source.known() else {
                    return Err(damaged("a bad header"));
                };
                self.stream = Some((100_000 * usize::from(level - b'0'), 0));
                self.move_to(8 * (self.source.offset + 4));
                continue;
            };
            let bit = self.position % 8;
            self.require((bit + MARK_BITS).div_ceil(8) as usize)?;
            match bits_at(self.source.known(), bit, 48) {
                BLOCK_MARK => {
                    if let Some(survey) = &mut self.survey {
                        survey.note(Point { text: self.length, stored: self.position / 8, state: vec![bit as u8] })?;
                    }
                    let block = self.decode_block()?;
                    if block.size > largest {
                        return Err(damaged("a block is too large"));
                    }
                    self.block = block;
                    self.stream = Some((largest, checksum.rotate_left(1) ^ self.block.checksum));
                    self.move_to(self.position - bit + self.block.end);
                    return Ok(true);
                }
                END_MARK if bits_at(self.source.known(), bit + 48, 32) == u64::from(checksum) => {
                    self.stream = None;
                    self.move_to((self.position + MARK_BITS).next_multiple_of(8));
                }
                _ => return Err(damaged("a bad mark or checksum")),
            }
        }
    }
}

impl<Worker: FnMut(Task) -> Result<Block, Fault> + 'static> Read for Reader<Worker> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = self.block.text.read(buffer);
            self.length += count as u64;
            if count > 0 || buffer.is_empty() || !self.next_block()? {
                return Ok(count);
            }
        }
    }
}
