//! Supplies the chunks of one input: read on the spot while that is cheaper, else from a pool.

use super::chunk::{Chunk, HEADROOM};
use super::pool::{Plan, Pool};
use super::scan::Scanner;
use crate::base::report::Report;
use crate::io::{Body, Store};
use crate::six::HEAD_BYTES;
use std::io;
use std::sync::Arc;

/// Threads are worth starting after this many chunks without a seek.
const CHUNKS_BEFORE_THREADS: u64 = 4;

/// After a seek, another is likely within a few tags.
pub(super) const FIRST_READ_AFTER_SEEK: usize = 256;

pub(super) struct Feed {
    /// With the offset at which the text starts in it.
    store: Option<(Arc<Store>, u64)>,
    pool: Option<Pool>,
    plan: Plan,
    /// The offset in the text of the next chunk.
    next: u64,
    limit: u64,
    since_seek: u64,
    read_size: usize,
    /// Reads start small again after this offset.
    horizon: u64,
    ended: bool,
    report: Report,
    pub(super) delivered: u64,
    /// The start of the text, by which an index knows it.
    pub(super) head: Vec<u8>,
}

impl Feed {
    pub(super) fn new(body: Body, plan: Plan, report: Report) -> io::Result<Self> {
        let (store, pool) = match body {
            Body::Seekable { store, start } => (Some((store, start)), None),
            Body::Stream(stream) => (None, Some(Pool::over_stream(stream, plan)?)),
        };
        let (limit, read_size) = (u64::MAX / 2, plan.chunk_size);
        Ok(Self {
            store,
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

    pub(super) fn store(&self) -> Option<(&Store, u64)> {
        self.store.as_ref().map(|(store, start)| (&**store, *start))
    }

    pub(super) fn is_reading_ahead(&self) -> bool {
        self.store.is_some() && self.pool.is_some()
    }

    pub(super) fn would_block(&self) -> bool {
        !self.ended && self.pool.as_ref().is_some_and(Pool::is_starved)
    }

    /// Once it would block: whether it does so for longer than a pipe from a busy program would.
    pub(super) fn stalls(&self) -> bool {
        self.pool.as_ref().is_some_and(|pool| pool.stays_starved(std::time::Duration::from_secs(1)))
    }

    /// Goes on from `offset` of a store.
    pub(super) fn seek(&mut self, offset: u64) {
        self.report.advance(offset.saturating_sub(self.next));
        (self.pool, self.next, self.since_seek, self.ended) = (None, offset, 0, false);
        self.read_size = FIRST_READ_AFTER_SEEK.min(self.plan.chunk_size);
    }

    /// Says that the next seek may come just after `offset`, so that reading far past it would be a waste.
    pub(super) fn expect_seek_at(&mut self, offset: u64) {
        self.horizon = offset.saturating_add(FIRST_READ_AFTER_SEEK as u64);
    }

    /// Makes a store end at `offset`.
    pub(super) fn stop_at(&mut self, offset: u64) {
        self.limit = offset;
    }

    /// Swaps a used chunk for the next one.
    pub(super) fn next(&mut self, mut chunk: Chunk, scanner: &mut Option<Scanner>) -> io::Result<Chunk> {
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
        if let Some((store, start)) = &self.store {
            let is_long_run = self.since_seek >= CHUNKS_BEFORE_THREADS * self.plan.chunk_size as u64;
            if self.pool.is_none() && self.plan.workers > 0 && is_long_run && self.read_size == self.plan.chunk_size {
                self.pool = Some(Pool::over_store(store.clone(), start + self.next..start + self.limit, self.plan));
            }
            match &self.pool {
                Some(pool) => chunk = pool.next(chunk, scanner)?,
                None => chunk.fill(size, |buffer| store.read_at(buffer, start + self.next))?,
            }
            // If the file grows after a short read, the chunks behind it would leave a gap.
            self.ended = chunk.length < size;
            self.report.advance(chunk.length as u64);
        } else if let Some(pool) = &self.pool {
            chunk = pool.next(chunk, scanner)?;
            self.ended = chunk.length == 0;
        }
        if self.head.len() < HEAD_BYTES {
            self.head.extend(chunk.bytes.iter().skip(HEADROOM).take(chunk.length.min(HEAD_BYTES - self.head.len())));
        }
        self.next += chunk.length as u64;
        self.since_seek += chunk.length as u64;
        self.delivered += chunk.length as u64;
        self.read_size =
            if meets_horizon { FIRST_READ_AFTER_SEEK } else { 4 * self.read_size }.min(self.plan.chunk_size);
        Ok(chunk)
    }
}
