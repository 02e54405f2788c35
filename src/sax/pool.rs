//! Threads that read and scan chunks ahead of the reader, which takes them in order.
//!
//! The reader's own thread scans too whenever its next chunk is not ready, so N threads means N - 1
//! workers. A stream has one more thread, which only reads, decompresses and transcodes.

use super::chunk::Chunk;
use super::scan::{Lane, Scanner};
use crate::base::processor::elsewhere;
use crate::base::report::lock;
use crate::io::Store;
use std::collections::VecDeque;
use std::io::{self, Read};
use std::ops::Range;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

#[derive(Clone, Copy)]
pub(super) struct Plan {
    pub(super) chunk_size: usize,
    pub(super) workers: usize,
    /// The most chunks that may wait for the reader.
    pub(super) most_ahead: usize,
    pub(super) lane: Option<Lane>,
}

#[derive(PartialEq)]
enum Role {
    Reader,
    Worker,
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
    store: Option<Arc<Store>>,
    plan: Plan,
}

type Guard<'a> = MutexGuard<'a, State>;

pub(super) struct Pool(Arc<Shared>);

impl Pool {
    fn new(store: Option<Arc<Store>>, unclaimed: Range<u64>, plan: Plan) -> Self {
        let state = Mutex::new(State { unclaimed, ..State::default() });
        let shared = Arc::new(Shared { state, changed: Condvar::new(), store, plan });
        for _ in 0..plan.workers {
            let shared = shared.clone();
            // Without a worker the reader does its share.
            _ = std::thread::Builder::new().spawn(elsewhere(move || shared.work()));
        }
        Self(shared)
    }

    pub(super) fn over_store(store: Arc<Store>, range: Range<u64>, plan: Plan) -> Self {
        Self::new(Some(store), range, plan)
    }

    pub(super) fn over_stream(stream: Box<dyn Read + Send>, plan: Plan) -> io::Result<Self> {
        let pool = Self::new(None, 0..0, plan);
        let shared = pool.0.clone();
        std::thread::Builder::new().spawn(elsewhere(move || shared.pump(stream)))?;
        Ok(pool)
    }

    /// Whether the next chunk has yet to arrive from a stream.
    pub(super) fn is_starved(&self) -> bool {
        self.0.store.is_none() && lock(&self.0.state).slots.is_empty()
    }

    /// Waits for a stream's next chunk, but not past `patience`; true if it has still not come.
    pub(super) fn stays_starved(&self, patience: Duration) -> bool {
        let mut state = lock(&self.0.state);
        state.sleepers += 1;
        let waited = self.0.changed.wait_timeout_while(state, patience, |state| state.slots.is_empty());
        (state, _) = waited.unwrap_or_else(PoisonError::into_inner);
        state.sleepers -= 1;
        state.slots.is_empty()
    }

    /// Swaps a used chunk for the next one.
    pub(super) fn next(&self, used: Chunk, scanner: &mut Option<Scanner>) -> io::Result<Chunk> {
        let shared = &*self.0;
        let mut state = lock(&shared.state);
        state.spare.push(used);
        loop {
            let chunk = match state.slots.pop_front() {
                Some(Slot::Unscanned(chunk)) => Ok(chunk),
                Some(Slot::Ready(chunk)) => chunk,
                None if shared.store.is_some() && state.unclaimed.is_empty() => return Ok(Chunk::default()),
                busy => {
                    busy.into_iter().for_each(|slot| state.slots.push_front(slot));
                    state = shared.work_or_sleep(state, scanner, Role::Reader);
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
        let mut scanner = self.plan.lane.map(Scanner::new);
        let mut state = lock(&self.state);
        while !state.closed {
            state = self.work_or_sleep(state, &mut scanner, Role::Worker);
        }
    }

    fn work_or_sleep<'a>(&'a self, mut state: Guard<'a>, scanner: &mut Option<Scanner>, role: Role) -> Guard<'a> {
        let unscanned = state.slots.iter().position(|slot| matches!(slot, Slot::Unscanned(_)));
        let (index, range) = match unscanned {
            Some(index) => (index, 0..0),
            None if !state.unclaimed.is_empty() && self.has_room(&state) => {
                let start = state.unclaimed.start;
                state.unclaimed.start = state.unclaimed.end.min(start + self.plan.chunk_size as u64);
                state.slots.push_back(Slot::Busy);
                (state.slots.len() - 1, start..state.unclaimed.start)
            }
            None => return self.sleep(state),
        };
        let mut chunk = match std::mem::replace(&mut state.slots[index], Slot::Busy) {
            Slot::Unscanned(chunk) => chunk,
            _ => state.take_spare(),
        };
        let number = state.taken + index;
        drop(state);
        let read = self.store.as_ref().map_or(Ok(()), |store| {
            chunk.reclaim();
            chunk.fill((range.end - range.start) as usize, |buffer| store.read_at(buffer, range.start))
        });
        if let (Ok(()), Some(scanner)) = (&read, scanner) {
            chunk.scan(scanner);
            if role == Role::Worker {
                chunk.draw_outline();
            }
        }
        let mut state = lock(&self.state);
        let index = number - state.taken;
        state.slots[index] = Slot::Ready(read.map(|()| chunk));
        self.wake(&state);
        state
    }

    fn pump(&self, mut stream: Box<dyn Read + Send>) {
        let mut state = lock(&self.state);
        while !state.closed {
            if !self.has_room(&state) {
                state = self.sleep(state);
                continue;
            }
            let mut chunk = state.take_spare();
            drop(state);
            let read = chunk.fill(self.plan.chunk_size, |buffer| stream.read(buffer));
            let is_last = read.is_err() || chunk.length == 0;
            state = lock(&self.state);
            state.slots.push_back(if is_last { Slot::Ready(read.map(|()| chunk)) } else { Slot::Unscanned(chunk) });
            self.wake(&state);
            if is_last {
                return;
            }
        }
    }
}
