//! Reads at any offset of what a decoder gives, by the points of an index.
//!
//! A read decodes its segment only so far as it needs. Once a segment has been read to its end and the next is asked
//! for, other threads decode those that follow. Recent pieces are kept, for readers that are a little apart.

use super::points::{Segment, Segments};
use super::spill::Budget;
use crate::base::crew::Crew;
use crate::base::report::lock;
use std::collections::VecDeque;
use std::io::{self, Read};
use std::ops::Range;
use std::sync::{Arc, Mutex};

const PIECE: u64 = 128 << 10;
/// A longer segment is never held whole.
const LONGEST_AHEAD: u64 = 4 << 20;

/// Gives the text from the start of a segment on.
pub(super) type Resume = Arc<dyn Fn(&Segment) -> io::Result<Box<dyn Read + Send>> + Send + Sync>;

type Task = (Resume, Segment);
type Decoders = Crew<Task, io::Result<Vec<u8>>, fn(Task) -> io::Result<Vec<u8>>>;

struct Piece {
    start: u64,
    text: Vec<u8>,
}

/// A segment that is being decoded.
struct Current {
    decoder: Box<dyn Read + Send>,
    rest: Range<u64>,
}

/// Segments that follow each other, and that other threads have got.
struct Ahead {
    decoders: Decoders,
    starts: VecDeque<u64>,
    end: u64,
}

#[derive(Default)]
struct State {
    pieces: VecDeque<Piece>,
    held: usize,
    current: Option<Current>,
    ahead: Option<Ahead>,
}

pub(crate) struct Decoded {
    resume: Resume,
    segments: Arc<dyn Segments>,
    budget: Budget,
    /// How many stored bytes there are, for the progress bar.
    stored_length: u64,
    most_held: usize,
    state: Mutex<State>,
}

fn read_exactly(decoder: &mut dyn Read, length: u64) -> io::Result<Vec<u8>> {
    let mut text = vec![0; length as usize];
    decoder.read_exact(&mut text).map_err(|error| match error.kind() {
        io::ErrorKind::UnexpectedEof => io::Error::other("it is not what its index says; rebuild that with xsix"),
        _ => error,
    })?;
    Ok(text)
}

fn decode_whole((resume, segment): Task) -> io::Result<Vec<u8>> {
    read_exactly(&mut *resume(&segment)?, segment.text.end - segment.text.start)
}

impl Decoded {
    /// `readers` is how many threads may read it side by side.
    pub(super) fn new(
        resume: Resume,
        segments: Arc<dyn Segments>,
        stored_length: u64,
        readers: usize,
        budget: Budget,
    ) -> Self {
        let most_held = LONGEST_AHEAD as usize + readers * (1 << 20);
        Self { resume, segments, budget, stored_length, most_held, state: Mutex::default() }
    }

    pub(super) fn len(&self) -> u64 {
        self.segments.length()
    }

    pub(super) fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let wanted = self.len().saturating_sub(offset).min(buffer.len() as u64) as usize;
        let state = &mut *lock(&self.state);
        let mut filled = 0;
        while filled < wanted {
            let at = offset + filled as u64;
            let holds = |piece: &&Piece| (piece.start..piece.start + piece.text.len() as u64).contains(&at);
            if let Some(piece) = state.pieces.iter().rfind(holds) {
                filled += (&piece.text[(at - piece.start) as usize..]).read(&mut buffer[filled..wanted])?;
                continue;
            }
            let piece = self.decode_towards(at, state)?;
            while state.held > self.most_held
                && let Some(oldest) = state.pieces.pop_front()
            {
                state.held -= oldest.text.len();
            }
            state.held += piece.text.len();
            state.pieces.push_back(piece);
        }
        Ok(filled)
    }

    /// The piece that holds `offset`, or one on the way there.
    fn decode_towards(&self, offset: u64, state: &mut State) -> io::Result<Piece> {
        loop {
            if let Some(ahead) = &mut state.ahead
                && let Some(start) = ahead.starts.pop_front_if(|start| (*start..ahead.end).contains(&offset))
            {
                let text = ahead.decoders.pop().unwrap_or_else(|| Err(io::ErrorKind::Other.into()));
                self.look_ahead(ahead)?;
                return Ok(Piece { start, text: text? });
            }
            if let Some(mut current) = state.current.take_if(|current| current.rest.contains(&offset)) {
                let start = current.rest.start;
                let text = read_exactly(&mut *current.decoder, PIECE.min(current.rest.end - start))?;
                current.rest.start += text.len() as u64;
                state.current = Some(current);
                return Ok(Piece { start, text });
            }
            let segment = self.segments.around(offset)?;
            let start = segment.text.start;
            let goes_on = state.current.as_ref().is_some_and(|current| current.rest == (start..start));
            if goes_on && self.budget.threads > 1 && segment.text.end - start <= LONGEST_AHEAD {
                let decoders = Crew::new(self.budget.threads, || decode_whole as fn(Task) -> _);
                self.look_ahead(state.ahead.insert(Ahead { decoders, starts: VecDeque::new(), end: start }))?;
                state.current = None;
            } else {
                self.count(&segment);
                state.current = Some(Current { decoder: (self.resume)(&segment)?, rest: segment.text });
            }
        }
    }

    fn look_ahead(&self, ahead: &mut Ahead) -> io::Result<()> {
        while ahead.starts.len() <= self.budget.threads && ahead.end < self.len() {
            let segment = self.segments.around(ahead.end)?;
            if segment.text.end - segment.text.start > LONGEST_AHEAD {
                break;
            }
            self.count(&segment);
            ahead.starts.push_back(segment.text.start);
            ahead.end = segment.text.end;
            ahead.decoders.push((self.resume.clone(), segment));
        }
        Ok(())
    }

    fn count(&self, segment: &Segment) {
        self.budget.report.advance(segment.stored.end.min(self.stored_length).saturating_sub(segment.stored.start));
    }
}
