//! Threads that read and scan chunks ahead of the reader, which takes them in order.
//!
//! The reader's own thread scans too whenever its next chunk is not ready, so N threads means N - 1
//! workers. A stream has one more thread, which only reads, decompresses and transcodes. Once the reader
//! has published a job, whoever scans a chunk also runs that on the chunk's records.

use super::chunk::{Chunk, Outcome, Part};
use super::cutter::CutStream;
use super::lines::LineCounter;
use super::stored::Stored;
use crate::base::processor::elsewhere;
use crate::base::report::lock;
use crate::sax::scan::{Lane, Scanner};
use std::collections::VecDeque;
use std::io;
use std::ops::Range;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

#[derive(Clone, Copy)]
pub(in crate::sax) struct Plan {
    pub(in crate::sax) chunk_size: usize,
    /// The most that a chunk may grow by, to end with a record.
    pub(in crate::sax) reach: usize,
    pub(in crate::sax) workers: usize,
    /// The most chunks that may wait for the reader.
    pub(in crate::sax) most_ahead: usize,
    pub(in crate::sax) lane: Option<Lane>,
    /// A stream that cannot block may get a thread of its own too.
    pub(in crate::sax) may_pump: bool,
}

/// Runs a tool on the records of a chunk, or declines them.
pub(in crate::sax) type ChunkWorker = Box<dyn FnMut(&mut Chunk) -> Option<Part>>;

#[derive(Clone)]
pub(in crate::sax) struct Job {
    pub(in crate::sax) number: u64,
    /// It is of use only with the names of the records.
    pub(in crate::sax) needs_runs: bool,
    /// Called on each thread that needs a worker.
    pub(in crate::sax) make_worker: Arc<dyn Fn() -> ChunkWorker + Send + Sync>,
}

/// What one thread needs to scan a chunk, and to run the job on it.
pub(super) struct Preparer {
    pub(super) scanner: Option<Scanner>,
    /// With the number of its job.
    worker: Option<(u64, ChunkWorker)>,
    is_reader: bool,
}

impl Preparer {
    pub(super) fn of_reader(scanner: Option<Scanner>) -> Self {
        Self { scanner, worker: None, is_reader: true }
    }

    fn prepare(&mut self, chunk: &mut Chunk, job: Option<Job>, counts_lines: bool) {
        let Some(scanner) = &mut self.scanner else { return };
        chunk.scan(scanner);
        chunk.guess_records();
        let Some((job, [first, last])) = job.zip(chunk.records) else {
            // The outline only serves to hand a chunk from one thread to another.
            if !self.is_reader {
                chunk.draw_outline();
            }
            return;
        };
        self.worker.take_if(|(number, _)| *number != job.number);
        let runs = job.needs_runs.then(|| chunk.runs()).flatten();
        let (_, work) = self.worker.get_or_insert_with(|| (job.number, (job.make_worker)()));
        let part = if job.needs_runs && runs.is_none() { None } else { work(chunk) };
        let lines = (counts_lines && part.is_some()).then(|| LineCounter::of(&chunk.bytes[first.at..last.at]));
        chunk.outcome = Some(Outcome { job: job.number, part, lines, runs });
    }
}

enum Slot {
    Unscanned(Chunk),
    Busy,
    Ready(io::Result<Chunk>),
}

#[derive(Default)]
struct State {
    slots: VecDeque<Slot>,
    /// How many slots have left the front.
    taken: usize,
    spare: Vec<Chunk>,
    /// The part of the store that nobody has claimed.
    unclaimed: Range<u64>,
    job: Option<Job>,
    closed: bool,
    sleepers: usize,
}

impl State {
    /// Overwriting a chunk in another processor's cache is dear, so a few spare ones wait for their own thread.
    fn take_spare(&mut self) -> Chunk {
        let filler = Some(std::thread::current().id());
        let own = self.spare.iter().rposition(|chunk| chunk.filler == filler);
        let index = own.or_else(|| self.spare.iter().position(|chunk| self.spare.len() > 4 || chunk.is_heavy()));
        let mut chunk = index.map(|index| self.spare.remove(index)).unwrap_or_default();
        chunk.filler = filler;
        chunk
    }
}

struct Shared {
    state: Mutex<State>,
    changed: Condvar,
    store: Option<Stored>,
    plan: Plan,
}

type Guard<'a> = MutexGuard<'a, State>;

pub(in crate::sax) struct Pool(Arc<Shared>);

impl Pool {
    fn new(store: Option<Stored>, unclaimed: Range<u64>, plan: Plan) -> Self {
        let state = Mutex::new(State { unclaimed, ..State::default() });
        let shared = Arc::new(Shared { state, changed: Condvar::new(), store, plan });
        for _ in 0..plan.workers {
            let shared = shared.clone();
            // Without a worker the reader does its share.
            _ = std::thread::Builder::new().spawn(elsewhere(move || shared.work()));
        }
        Self(shared)
    }

    pub(super) fn over_store(store: Stored, range: Range<u64>, plan: Plan) -> Self {
        Self::new(Some(store), range, plan)
    }

    pub(super) fn over_stream(stream: CutStream, plan: Plan) -> io::Result<Self> {
        let pool = Self::new(None, 0..0, plan);
        let shared = pool.0.clone();
        std::thread::Builder::new().spawn(elsewhere(move || shared.pump(stream)))?;
        Ok(pool)
    }

    pub(super) fn publish(&self, job: Option<Job>) {
        lock(&self.0.state).job = job;
    }

    /// Whether the next chunk has yet to arrive from a stream.
    pub(in crate::sax) fn is_starved(&self) -> bool {
        self.0.store.is_none() && lock(&self.0.state).slots.is_empty()
    }

    /// Waits for a stream's next chunk, but not past `patience`; true if it has still not come.
    pub(in crate::sax) fn stays_starved(&self, patience: Duration) -> bool {
        let mut state = lock(&self.0.state);
        state.sleepers += 1;
        let waited = self.0.changed.wait_timeout_while(state, patience, |state| state.slots.is_empty());
        (state, _) = waited.unwrap_or_else(PoisonError::into_inner);
        state.sleepers -= 1;
        state.slots.is_empty()
    }

    /// Swaps a used chunk for the next one.
    pub(super) fn next(&self, used: Chunk, preparer: &mut Preparer) -> io::Result<Chunk> {
        let shared = &*self.0;
        let mut state = lock(&shared.state);
        state.spare.push(used);
        loop {
            let chunk = match state.slots.pop_front() {
                Some(Slot::Unscanned(chunk)) if shared.plan.workers == 0 => Ok(chunk),
                Some(Slot::Ready(chunk)) => chunk,
                None if shared.store.is_some() && state.unclaimed.is_empty() => return Ok(Chunk::default()),
                busy => {
                    if let Some(slot) = busy {
                        state.slots.push_front(slot);
                    }
                    state = shared.work_or_sleep(state, preparer);
                    continue;
                }
            };
            state.taken += 1;
            // Waking a thread is dear, so it is done only when there is room for several chunks.
            if 2 * state.slots.len() <= shared.capacity() {
                shared.wake(&state);
            }
            drop(state);
            return chunk.inspect(Chunk::fetch);
        }
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        lock(&self.0.state).closed = true;
        self.0.changed.notify_all();
    }
}

impl Shared {
    fn capacity(&self) -> usize {
        (8 * self.plan.workers).min(self.plan.most_ahead).max(4)
    }

    fn has_room(&self, state: &State) -> bool {
        state.slots.len() < self.capacity()
    }

    fn wake(&self, state: &State) {
        if state.sleepers > 0 {
            self.changed.notify_all();
        }
    }

    fn sleep<'a>(&self, mut state: Guard<'a>) -> Guard<'a> {
        state.sleepers += 1;
        state = self.changed.wait(state).unwrap_or_else(PoisonError::into_inner);
        state.sleepers -= 1;
        state
    }

    fn work(&self) {
        let mut preparer = Preparer { is_reader: false, ..Preparer::of_reader(self.plan.lane.map(Scanner::new)) };
        let mut state = lock(&self.state);
        while !state.closed {
            state = self.work_or_sleep(state, &mut preparer);
        }
    }

    fn work_or_sleep<'a>(&'a self, mut state: Guard<'a>, preparer: &mut Preparer) -> Guard<'a> {
        let unscanned = state.slots.iter().position(|slot| matches!(slot, Slot::Unscanned(_)));
        let index = match unscanned {
            Some(index) => index,
            None if !state.unclaimed.is_empty() && self.has_room(&state) => {
                state.slots.push_back(Slot::Busy);
                state.slots.len() - 1
            }
            None => return self.sleep(state),
        };
        let mut chunk = match std::mem::replace(&mut state.slots[index], Slot::Busy) {
            Slot::Unscanned(chunk) => chunk,
            _ => state.take_spare(),
        };
        let claim = self
            .store
            .as_ref()
            .map(|store| (store, store.claim(&mut chunk, self.plan.chunk_size, &mut state.unclaimed)));
        // Slots may leave the front while the lock is released, so the index would go stale.
        let number = state.taken + index;
        let job = state.job.clone();
        drop(state);
        let read = match claim {
            Some((store, claim)) => {
                chunk.reclaim();
                store.fill(&mut chunk, claim)
            }
            None => Ok(()),
        };
        if read.is_ok() {
            let counts_lines = self.store.is_none() || chunk.is_transcoded;
            preparer.prepare(&mut chunk, job, counts_lines);
        }
        let mut state = lock(&self.state);
        let index = number - state.taken;
        state.slots[index] = Slot::Ready(read.and(Ok(chunk)));
        self.wake(&state);
        state
    }

    fn pump(&self, mut stream: CutStream) {
        let mut state = lock(&self.state);
        while !state.closed {
            if !self.has_room(&state) {
                state = self.sleep(state);
                continue;
            }
            let mut chunk = state.take_spare();
            drop(state);
            let read = stream.fill(&mut chunk, self.plan.chunk_size);
            let is_last = read.is_err() || chunk.length == 0;
            state = lock(&self.state);
            state.slots.push_back(if is_last { Slot::Ready(read.and(Ok(chunk))) } else { Slot::Unscanned(chunk) });
            self.wake(&state);
            if is_last {
                return;
            }
        }
    }
}
