//! Supplies the chunks of one input: read on the spot while that is cheaper, else from a pool.

use super::chunk::{Chunk, HEADROOM};
use super::cutter::{CutStream, Cutter};
use super::pool::{Job, Plan, Pool, Preparer};
use super::stored::Stored;
use crate::base::report::Report;
use crate::io::{Body, Charset, Pace, Store};
use crate::six::HEAD_BYTES;
use std::io;
use std::time::{Duration, Instant};

/// Threads are worth starting after this many chunks without a seek.
const CHUNKS_BEFORE_THREADS: u64 = 4;

/// After a seek, another is likely within a few tags.
pub(in crate::sax) const FIRST_READ_AFTER_SEEK: usize = 256;

pub(in crate::sax) struct Feed {
    store: Option<Stored>,
    /// A stream that cannot block, until a pool takes it over.
    stream: Option<CutStream>,
    pub(in crate::sax) cutter: Cutter,
    job: Option<Job>,
    /// How long the reader has waited for the pool, or worked for it.
    pub(in crate::sax) time_in_pool: Duration,
    pool: Option<Pool>,
    plan: Plan,
    /// The offset of the next chunk: in the text, or in a store that must be transcoded.
    next: u64,
    limit: u64,
    since_seek: u64,
    read_size: usize,
    /// Reads start small again after this offset.
    horizon: u64,
    ended: bool,
    report: Report,
    pub(in crate::sax) delivered: u64,
    /// The start of the text, by which an index knows it.
    pub(in crate::sax) head: Vec<u8>,
}

impl Feed {
    pub(in crate::sax) fn new(
        body: Body,
        pace: Pace,
        charset: &Charset,
        plan: Plan,
        report: Report,
    ) -> io::Result<Self> {
        let cutter = Cutter::new(plan.chunk_size, plan.reach);
        let stored = |store, start, table| Some(Stored { store, start, table, cutter: cutter.clone() });
        let (store, stream, pool) = match (body, pace, charset) {
            (Body::Seekable { store, start }, ..) => (stored(store, start, None), None, None),
            (_, Pace::Bytewise(store, start), Charset::Table(table)) => {
                (stored(store, start, Some(table.clone())), None, None)
            }
            (Body::Stream(stream), Pace::Live, _) => {
                (None, None, Some(Pool::over_stream(CutStream::new(stream, None), plan)?))
            }
            (Body::Stream(stream), ..) => (None, Some(CutStream::new(stream, Some(cutter.clone()))), None),
        };
        let limit = u64::MAX / 2;
        let read_size = plan.chunk_size;
        Ok(Self {
            store,
            stream,
            cutter,
            job: None,
            time_in_pool: Duration::ZERO,
            pool,
            plan,
            next: 0,
            limit,
            since_seek: 0,
            read_size,
            horizon: 0,
            ended: false,
            report,
            delivered: 0,
            head: Vec::new(),
        })
    }

    pub(in crate::sax) fn store(&self) -> Option<(&Store, u64)> {
        self.store.as_ref().filter(|stored| stored.table.is_none()).map(|stored| (&*stored.store, stored.start))
    }

    /// A store that must be transcoded, and where its text starts. Its offsets are not those of the text.
    pub(super) fn transcoded_store(&self) -> Option<(&Store, u64)> {
        self.store.as_ref().filter(|stored| stored.table.is_some()).map(|stored| (&*stored.store, stored.start))
    }

    /// Gives the workers a job for the chunks that they have yet to scan, or takes it away.
    pub(in crate::sax) fn publish(&mut self, job: Option<Job>) {
        if let Some(pool) = &self.pool {
            pool.publish(job.clone());
        }
        self.job = job;
    }

    pub(in crate::sax) fn is_reading_ahead(&self) -> bool {
        self.store().is_some() && self.pool.is_some()
    }

    pub(in crate::sax) fn would_block(&self) -> bool {
        !self.ended && self.pool.as_ref().is_some_and(Pool::is_starved)
    }

    /// Once it would block: whether it does so for longer than a pipe from a busy program would.
    pub(in crate::sax) fn stalls(&self) -> bool {
        self.pool.as_ref().is_some_and(|pool| pool.stays_starved(Duration::from_secs(1)))
    }

    /// Goes on from `offset` of a store.
    pub(in crate::sax) fn seek(&mut self, offset: u64) {
        self.report.advance(offset.saturating_sub(self.next));
        self.pool = None;
        self.next = offset;
        self.since_seek = 0;
        self.ended = false;
        self.read_size = FIRST_READ_AFTER_SEEK.min(self.plan.chunk_size);
    }

    /// Says that no seek comes before the limit.
    pub(super) fn read_whole_chunks(&mut self) {
        self.read_size = self.plan.chunk_size;
    }

    /// Says that the next seek may come just after `offset`, so that reading far past it would be a waste.
    pub(in crate::sax) fn expect_seek_at(&mut self, offset: u64) {
        self.horizon = offset.saturating_add(FIRST_READ_AFTER_SEEK as u64);
    }

    /// Makes a store end at `offset`.
    pub(in crate::sax) fn stop_at(&mut self, offset: u64) {
        self.limit = offset;
    }

    fn start_pool(&mut self) -> io::Result<()> {
        self.pool = match self.stream.take_if(|_| self.plan.may_pump) {
            Some(stream) => Some(Pool::over_stream(stream, self.plan)?),
            None if self.plan.workers == 0 || self.read_size < self.plan.chunk_size => None,
            None => self.store.clone().map(|store| Pool::over_store(store, self.next..self.limit, self.plan)),
        };
        self.publish(self.job.clone());
        Ok(())
    }

    /// Swaps a used chunk for the next one.
    pub(super) fn next(&mut self, mut chunk: Chunk, preparer: &mut Preparer) -> io::Result<Chunk> {
        let to_horizon = self.horizon.saturating_sub(self.next);
        let meets_horizon = self.pool.is_none() && (1..self.read_size as u64).contains(&to_horizon);
        if meets_horizon {
            self.read_size = to_horizon as usize;
        }
        let size = (self.read_size as u64).min(self.limit.saturating_sub(self.next)) as usize;
        if self.ended || size == 0 {
            chunk.length = 0;
            return Ok(chunk);
        }
        if self.pool.is_none() && self.since_seek >= CHUNKS_BEFORE_THREADS * self.plan.chunk_size as u64 {
            self.start_pool()?;
        }
        match (&self.pool, &self.store, &mut self.stream) {
            (Some(pool), ..) => {
                let started = Instant::now();
                chunk = pool.next(chunk, preparer)?;
                self.time_in_pool += started.elapsed();
            }
            (_, Some(store), _) => {
                let claim = store.claim(&mut chunk, size, &mut (self.next..self.limit));
                store.fill(&mut chunk, claim)?
            }
            (.., Some(stream)) => stream.fill(&mut chunk, size)?,
            (.., None) => chunk.fill(size, |_| Ok(0))?,
        }
        // If a file grows after a short read, the chunks behind it would leave a gap.
        self.ended = chunk.stored_length < if self.store.is_some() { size } else { 1 };
        if self.store.is_some() {
            self.report.advance(chunk.stored_length as u64);
        }
        if self.head.len() < HEAD_BYTES {
            self.head.extend(chunk.bytes.iter().skip(HEADROOM).take(chunk.length.min(HEAD_BYTES - self.head.len())));
        }
        self.next += chunk.stored_length as u64;
        self.since_seek += chunk.length as u64;
        self.delivered += chunk.length as u64;
        self.read_size =
            if meets_horizon { FIRST_READ_AFTER_SEEK } else { 4 * self.read_size }.min(self.plan.chunk_size);
        Ok(chunk)
    }
}
