//! gzip, xz and zstd, whose files are any number of members, each compressed by itself.
//!
//! Once a small member has ended, the bytes ahead are cut where a member seems to start, and other threads
//! decode the pieces. A piece counts only if it decodes exactly to its end, which proves the cut.

use super::lookahead::{Lookahead, skip_padding};
use crate::base::crew::Crew;
use crate::io::points::Survey;
use crate::io::spill::Budget;
use liblzma::stream::{Action, MtStreamBuilder, Status, Stream};
use std::collections::VecDeque;
use std::io::{self, BufRead, Cursor, Read};

/// zstd's own limit on a frame's window, as a power of two, which holds whatever the budget.
const USUAL_WINDOW_LOG: u32 = 27;
/// A shorter piece is not worth handing over.
const SHORTEST_PIECE: usize = 64 << 10;

#[derive(Clone, Copy)]
pub(super) enum Format {
    Gzip,
    Xz,
    Zstd,
}

impl Format {
    /// How many threads one decoder keeps busy. For so few, handing pieces over would cost more than it gains.
    fn threads_fed(self) -> usize {
        if matches!(self, Self::Zstd) { 2 } else { 1 }
    }
}

#[derive(Clone, Copy)]
struct Setup {
    format: Format,
    memory: usize,
    threads: usize,
}

enum Member<R: BufRead> {
    Gzip(Box<flate2::bufread::GzDecoder<R>>),
    /// With whether it has ended.
    Xz(Stream, R, bool),
    Zstd(zstd::Decoder<'static, R>),
}

impl<R: BufRead> Member<R> {
    fn begin(setup: Setup, source: R) -> io::Result<Self> {
        Ok(match setup.format {
            Format::Gzip => Self::Gzip(Box::new(flate2::bufread::GzDecoder::new(source))),
            Format::Xz => {
                // The library decodes the blocks of one member side by side, so far as they fit this much memory.
                let mut builder = MtStreamBuilder::new();
                builder
                    .threads(setup.threads as u32)
                    .memlimit_threading(setup.memory as u64 / 4)
                    .memlimit_stop(u64::MAX);
                let stream =
                    if setup.threads > 1 { builder.decoder() } else { Stream::new_stream_decoder(u64::MAX, 0) };
                Self::Xz(stream?, source, false)
            }
            Format::Zstd => {
                let mut decoder = zstd::Decoder::with_buffer(source)?.single_frame();
                decoder.window_log_max(setup.memory.max(1).ilog2().clamp(USUAL_WINDOW_LOG, 31))?;
                Self::Zstd(decoder)
            }
        })
    }

    fn end(self) -> R {
        match self {
            Self::Gzip(decoder) => decoder.into_inner(),
            Self::Xz(_, source, _) => source,
            Self::Zstd(decoder) => decoder.finish(),
        }
    }
}

impl<R: BufRead> Read for Member<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (stream, source, has_ended) = match self {
            Self::Gzip(decoder) => return decoder.read(buffer),
            Self::Zstd(decoder) => return decoder.read(buffer),
            Self::Xz(stream, source, has_ended) => (stream, source, has_ended),
        };
        let written = stream.total_out();
        while !*has_ended && stream.total_out() == written && !buffer.is_empty() {
            let before = stream.total_in();
            let input = source.fill_buf()?;
            let status = stream.process(input, buffer, if input.is_empty() { Action::Finish } else { Action::Run })?;
            source.consume((stream.total_in() - before) as usize);
            match status {
                Status::MemNeeded => return Err(io::ErrorKind::UnexpectedEof.into()),
                _ => *has_ended = status == Status::StreamEnd,
            }
        }
        Ok((stream.total_out() - written) as usize)
    }
}

/// The text of whole members, unless it is longer than `longest`.
fn decode_piece(setup: Setup, mut piece: &[u8], longest: usize) -> Option<Vec<u8>> {
    let mut text = Vec::with_capacity((6 * piece.len()).min(longest));
    while skip_padding(&mut piece).ok()? {
        let room = (longest - text.len()) as u64;
        Member::begin(Setup { threads: 1, ..setup }, &mut piece).ok()?.take(room).read_to_end(&mut text).ok()?;
        if text.len() == longest {
            return None;
        }
    }
    Some(text)
}

struct Members<Worker> {
    setup: Setup,
    /// One of these has the source.
    member: Option<Member<Lookahead>>,
    between: Option<Lookahead>,
    /// How much text the last member that was decoded here had.
    last_length: usize,
    longest: usize,
    crew: Crew<Vec<u8>, Option<Vec<u8>>, Worker>,
    /// The lengths of the pieces that the crew has. They follow each other from the source's offset.
    pieces: VecDeque<usize>,
    text: Cursor<Vec<u8>>,
    /// It is offered the start of each member, and `length` is how much text has been read.
    survey: Option<Survey>,
    length: u64,
}

pub(super) fn decoder(
    format: Format,
    source: Lookahead,
    budget: &Budget,
    mut survey: Option<Survey>,
) -> io::Result<Box<dyn Read + Send>> {
    if let Some(survey) = &mut survey {
        survey.offer(0, 0)?;
    }
    let setup = Setup { format, memory: budget.bytes, threads: budget.threads };
    let longest = (budget.bytes / (4 * budget.threads + 2)).max(1 << 20);
    let crew = Crew::new(budget.threads, move || move |piece: Vec<u8>| decode_piece(setup, &piece, longest));
    let member = Some(Member::begin(setup, source)?);

    Ok(Box::new(Members {
        setup,
        member,
        between: None,
        last_length: 0,
        longest,
        crew,
        pieces: VecDeque::new(),
        text: Cursor::default(),
        survey,
        length: 0,
    }))
}

impl<Worker: FnMut(Vec<u8>) -> Option<Vec<u8>> + 'static> Members<Worker> {
    fn cut_pieces(&mut self, source: &mut Lookahead) {
        let mark: &[u8] = match self.setup.format {
            Format::Gzip => b"\x1F\x8B\x08",
            Format::Xz => b"\xFD7zXZ\0",
            Format::Zstd => b"\x28\xB5\x2F\xFD",
        };
        let mut start: usize = self.pieces.iter().sum();
        let mut searched = start + SHORTEST_PIECE;
        while self.pieces.len() < 2 * self.setup.threads && searched - start < self.longest / 4 {
            match source.known().get(searched..).and_then(|rest| memchr::memmem::find(rest, mark)) {
                Some(distance) => {
                    self.crew.push(source.known()[start..searched + distance].to_vec());
                    self.pieces.push_back(searched + distance - start);
                    start = searched + distance;
                    searched = start + SHORTEST_PIECE;
                }
                None => {
                    searched = searched.max(source.known().len().saturating_sub(mark.len()));
                    if !source.extend(false) {
                        return;
                    }
                }
            }
        }
    }

    /// Takes a piece from the crew, or else begins the next member here.
    fn go_on(&mut self, mut source: Lookahead) -> io::Result<()> {
        if self.pieces.is_empty() && !skip_padding(&mut source)? {
            return Ok(());
        }
        if let Some(survey) = &mut self.survey {
            survey.offer(self.length, source.offset)?;
        }
        if self.setup.threads > self.setup.format.threads_fed() && self.last_length < self.longest {
            self.cut_pieces(&mut source);
        }
        if let Some((text, length)) = self.crew.pop().flatten().zip(self.pieces.pop_front()) {
            source.consume(length);
            self.text = Cursor::new(text);
            self.between = Some(source);
            return Ok(());
        }
        while self.crew.pop().is_some() {}
        self.pieces.clear();
        self.last_length = 0;
        self.member = Some(Member::begin(self.setup, source)?);
        Ok(())
    }
}

impl<Worker: FnMut(Vec<u8>) -> Option<Vec<u8>> + 'static> Read for Members<Worker> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = match &mut self.member {
                Some(member) => member.read(buffer).inspect(|count| self.last_length += count)?,
                None => self.text.read(buffer)?,
            };
            self.length += count as u64;
            if count > 0 || buffer.is_empty() {
                return Ok(count);
            }
            match self.member.take().map(Member::end).or(self.between.take()) {
                Some(source) => self.go_on(source)?,
                None => return Ok(0),
            }
        }
    }
}
