//! Takes records, and gives them back in order. It can be used again and again without allocating.

use super::ahead;
use super::batch::{Batch, Take};
use super::merge::merge_all;
use super::record::{INLINE, LARGE, Payload};
use super::runs::Runs;
use crate::base::error::{Error, Result};
use crate::base::processor::elsewhere;
use crate::io::{Budget, SpillBuffer, varint};
use std::thread::JoinHandle;

pub(crate) struct Sorter {
    budget: Budget,
    threads: usize,
    batch: Batch,
    batch_limit: usize,
    /// Where the payload that is being written starts in the batch.
    payload_start: usize,
    /// A payload beyond this size goes to `large`, so that merging never holds it.
    largest_inline: usize,
    large: SpillBuffer,
    large_start: Option<u64>,
    longest: usize,
    runs: Option<Runs>,
    /// The thread that has the runs and the other batch.
    writer: Option<JoinHandle<Result<(Runs, Batch)>>>,
}

impl Sorter {
    pub(crate) fn new(budget: Budget, threads: usize) -> Self {
        let mut batch = Batch::default();
        let large = SpillBuffer::new(budget.sequential().at_most(256 << 10));
        batch.arena.push(INLINE);
        let batch_limit = budget.bytes;
        let largest_inline = (budget.bytes / 16).clamp(32, 1 << 20);
        Self {
            budget,
            threads,
            batch,
            batch_limit,
            payload_start: 0,
            largest_inline,
            large,
            large_start: None,
            longest: 0,
            runs: None,
            writer: None,
        }
    }

    /// One that only lists its records for `get`. Its owner must keep `bytes` within the budget.
    pub(crate) fn listing(budget: Budget) -> Self {
        Self { batch_limit: usize::MAX, ..Self::new(budget, 1) }
    }

    /// The size of the records that are in no run yet.
    #[inline]
    pub(crate) fn bytes(&self) -> u64 {
        self.batch.bytes() as u64 + self.large.len()
    }

    /// A record that is in no run yet, by its number from 0.
    #[inline]
    pub(crate) fn get(&self, index: usize) -> Option<(&[u8], Payload<'_>)> {
        self.batch.get(index).map(|(key, stored)| (key, Payload { stored, large: &self.large }))
    }

    /// Puts the records in order for `get`, unless they have outgrown memory.
    pub(super) fn sort_in_place(&mut self) -> bool {
        let fits = self.runs.is_none() && self.writer.is_none();
        if fits {
            self.batch.sort(self.threads);
        }
        fits
    }

    /// Adds the records that `later` has listed.
    pub(crate) fn absorb(&mut self, later: &Self) -> Result<()> {
        if later.large.is_empty()
            && later.longest <= self.largest_inline
            && self.batch.bytes() + later.batch.bytes() <= self.batch_limit
        {
            // Each arena ends in the tag of a record that has not begun.
            self.batch.arena.truncate(self.payload_start);
            self.payload_start += later.payload_start;
            self.longest = self.longest.max(later.longest);
            self.batch.extend(&later.batch);
            self.batch.keep_near(self.batch_limit);
            return Ok(());
        }
        later.batch.records().try_for_each(|(key, stored)| {
            Payload { stored, large: &later.large }.copy(|piece| self.append(piece))?;
            self.commit(key)
        })
    }

    /// Adds to the payload of the next record.
    #[inline]
    pub(crate) fn append(&mut self, bytes: &[u8]) -> Result<()> {
        if self.large_start.is_some() || self.batch.arena.len() - self.payload_start + bytes.len() > self.largest_inline
        {
            return self.append_large(bytes);
        }
        self.batch.arena.extend_from_slice(bytes);
        Ok(())
    }

    #[cold]
    fn append_large(&mut self, bytes: &[u8]) -> Result<()> {
        if self.large_start.is_none() {
            self.large_start = Some(self.large.len());
            self.large.append(&self.batch.arena[self.payload_start + 1..])?;
            self.batch.arena.truncate(self.payload_start);
        }
        self.large.append(bytes)
    }

    /// Finishes the record whose payload has been appended.
    #[inline]
    pub(crate) fn commit(&mut self, key: &[u8]) -> Result<()> {
        if let Some(start) = self.large_start.take() {
            self.batch.arena.push(LARGE);
            varint::push(start, &mut self.batch.arena);
            varint::push(self.large.len(), &mut self.batch.arena);
        }
        if key.len() > u32::MAX as usize {
            return Err(Error::limit("a sort key is longer than the limit of 4 GB"));
        }
        self.batch.commit(self.payload_start, key);
        self.longest = self.longest.max(self.batch.arena.len() - self.payload_start);
        if self.batch.bytes() > self.batch_limit {
            self.spill()?;
        } else {
            self.batch.keep_near(self.batch_limit);
        }
        self.begin_record();
        Ok(())
    }

    #[inline]
    pub(crate) fn push(&mut self, key: &[u8], payload: &[u8]) -> Result<()> {
        self.append(payload)?;
        self.commit(key)
    }

    #[inline]
    fn begin_record(&mut self) {
        self.payload_start = self.batch.arena.len();
        self.batch.arena.push(INLINE);
    }

    /// The runs so far, and an empty batch.
    fn take_runs(&mut self) -> Result<(Runs, Batch)> {
        match self.writer.take() {
            Some(writer) => writer.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            None => Ok((self.runs.take().unwrap_or_else(|| Runs::new(&self.budget)), Batch::default())),
        }
    }

    #[cold]
    fn spill(&mut self) -> Result<()> {
        let is_first = self.runs.is_none() && self.writer.is_none();
        let (mut runs, spare) = self.take_runs()?;
        if self.threads < 2 || is_first {
            runs.add(&mut self.batch, self.threads)?;
            self.runs = Some(runs);
            if self.threads > 1 {
                // From now on two batches share the budget: one fills while the other is written.
                self.batch = Batch::default();
                self.batch_limit = self.budget.bytes / 2;
            }
            return Ok(());
        }
        let mut full = std::mem::replace(&mut self.batch, spare);
        let threads = self.threads - 1;
        let write = move || -> Result<(Runs, Batch)> {
            runs.add(&mut full, threads)?;
            Ok((runs, full))
        };
        let writer = std::thread::Builder::new().spawn(elsewhere(write));
        self.writer = Some(writer.map_err(Error::no_thread)?);
        Ok(())
    }

    /// Hands over the records by key, equal ones in the order they came, and starts empty again.
    #[inline]
    pub(crate) fn drain(&mut self, mut take: impl FnMut(&[u8], Payload) -> Result<()>) -> Result<()> {
        if self.runs.is_some() || self.writer.is_some() {
            self.drain_runs(&mut take)?;
        } else if !self.batch.is_empty() {
            let large = &self.large;
            self.batch.each_in_order(self.threads, &mut |key, stored| take(key, Payload { stored, large }))?;
        }
        self.batch.clear();
        self.large.clear();
        self.large_start = None;
        self.begin_record();
        Ok(())
    }

    #[cold]
    fn drain_runs(&mut self, take: &mut dyn FnMut(&[u8], Payload) -> Result<()>) -> Result<()> {
        let (mut runs, _) = self.take_runs()?;
        runs.add(&mut std::mem::take(&mut self.batch), self.threads)?;
        self.batch_limit = self.budget.bytes;
        let budget = &self.budget;
        let longest = self.longest;
        let merge = |take: Take| merge_all(runs, budget, longest, take);
        let take: Take = &mut |key, stored| take(key, Payload { stored, large: &self.large });
        // Handing a record to another thread copies it.
        if self.threads < 2 || longest > crate::io::LARGE {
            merge(take)
        } else {
            ahead::relay((budget.bytes / 16).min(512 << 10), merge, take)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    type Records = Vec<(Vec<u8>, Vec<u8>)>;

    /// Sorts twice with one sorter, compares with the standard stable sort, and returns the number of runs.
    fn check(records: &Records, bytes: usize, threads: usize) -> u64 {
        let budget = Budget::of(bytes);
        let mut sorter = Sorter::new(budget.clone(), threads);
        let mut expected = records.clone();
        expected.sort_by(|left, right| left.0.cmp(&right.0));
        for _ in 0..2 {
            for (key, payload) in records {
                for piece in payload.chunks(50) {
                    sorter.append(piece).unwrap();
                }
                sorter.commit(key).unwrap();
            }
            let mut sorted = Records::new();
            let mut keep = |key: &[u8], payload: Payload| {
                payload.whole(&mut Vec::new()).map(|whole| sorted.push((key.into(), whole.into())))
            };
            sorter.drain(&mut keep).unwrap();
            assert!(sorted == expected, "{} records in {bytes} bytes", records.len());
        }
        budget.report.statistics().iter().find(|(name, _)| *name == "runs").map_or(0, |(_, runs)| runs / 2)
    }

    fn random_records(random: &mut fastrand::Rng, count: usize, longest: usize) -> Records {
        let mut record = |number: usize| {
            let shared = vec![7; random.choice([0, 15, 16, 20, 31, 32, if count < 1000 { 300 } else { 40 }]).unwrap()];
            let key = shared.into_iter().chain((0..random.usize(..3)).map(|_| random.u8(..3))).collect::<Vec<_>>();
            (key, number.to_string().repeat(random.usize(..=longest)).into_bytes())
        };
        (0..count).map(&mut record).collect()
    }

    #[test]
    fn equals_a_stable_sort_in_memory() {
        for seed in 0..60 {
            let mut random = fastrand::Rng::with_seed(seed);
            let count = random.usize(..400);
            let longest = random.choice([1, 10, 900]).unwrap();
            check(
                &random_records(&mut random, count, longest),
                random.choice([0, 300, 2000, 1 << 20]).unwrap(),
                random.usize(1..4),
            );
        }
        check(&random_records(&mut fastrand::Rng::with_seed(0), 70_000, 1), 1 << 30, 4);
    }

    #[test]
    fn every_count_around_a_full_batch() {
        let descending = |count: u8| (0..count).rev().map(|key| (vec![key], vec![key; 6])).collect::<Records>();
        let runs: Vec<_> = (0..14).map(|count| check(&descending(count), 400, 1)).collect();
        assert_eq!(runs, [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 2, 2]);
    }

    #[test]
    fn an_item_larger_than_the_budget() {
        check(&vec![(vec![2], vec![1; 100_000]), (vec![1; 5000], vec![2]), (vec![0], vec![])], 1000, 1);
    }

    #[test]
    fn sorted_input_is_one_run() {
        let records = (0..5000u32).map(|number| ((number / 3).to_be_bytes().to_vec(), vec![0; 9])).collect();
        assert_eq!([check(&records, 1000, 1), check(&records, 1000, 2)], [1, 1]);
    }
}
