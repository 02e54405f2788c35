//! Merges runs. Equal keys go to the earlier run.

use super::batch::{Take, prefix_of};
use super::runs::Runs;
use crate::base::error::Result;
use crate::io::{Budget, SpillReader};
use std::ops::Range;

/// A smaller buffer for each run would spend the time saved on passes in reads.
const SMALLEST_BUFFER: usize = 32 << 10;
const LARGEST_BUFFER: usize = 256 << 10;

/// A run and its current record.
struct Head<'a> {
    reader: SpillReader<'a>,
    prefix: [u64; 2],
    key_length: usize,
    length: usize,
}

impl Head<'_> {
    #[inline]
    fn advance(&mut self) -> Result<bool> {
        if self.reader.is_empty() {
            return Ok(false);
        }
        self.key_length = self.reader.number()? as usize;
        self.length = self.key_length + self.reader.number()? as usize;
        self.prefix = prefix_of(&self.reader.take(self.length)?[..self.key_length]);
        Ok(true)
    }

    #[inline]
    fn record(&self) -> (&[u8], &[u8]) {
        self.reader.last(self.length).split_at(self.key_length)
    }
}

/// Hands over all records in order. No record is longer than `longest`.
pub(super) fn merge_all(mut runs: Runs, budget: &Budget, longest: usize, take: Take) -> Result<()> {
    let width = (budget.bytes / 2 / SMALLEST_BUFFER.max(longest)).max(2);
    budget.report.add("runs", runs.ranges.len() as u64);
    while runs.ranges.len() > width {
        let mut merged = Runs::new(budget);
        for group in runs.ranges.chunks(width) {
            merged.begin_run();
            merge(&runs, group, budget, &mut |key, payload| merged.push(key, payload))?;
        }
        budget.report.add("merge-passes", 1);
        runs = merged;
    }
    budget.report.add("merge-passes", 1);
    merge(&runs, &runs.ranges, budget, take)
}

fn merge(runs: &Runs, group: &[Range<u64>], budget: &Budget, take: Take) -> Result<()> {
    let buffer = (budget.bytes / 2 / group.len().max(1)).min(LARGEST_BUFFER);
    let head = |range: &Range<u64>| Head {
        reader: runs.bytes.reader(range.clone()).with_block_size(buffer),
        prefix: [0; 2],
        key_length: 0,
        length: 0,
    };
    let mut heads: Vec<_> = group.iter().map(head).collect();
    let mut heap = Vec::new();
    for (index, head) in heads.iter_mut().enumerate() {
        if head.advance()? {
            heap.push(index);
        }
    }
    for at in (0..heap.len() / 2).rev() {
        sift_down(&mut heap, at, &heads);
    }
    while let Some(&least) = heap.first() {
        let (key, payload) = heads[least].record();
        take(key, payload)?;
        if !heads[least].advance()? {
            heap.swap_remove(0);
        }
        sift_down(&mut heap, 0, &heads);
    }
    Ok(())
}

/// The standard heap would have to own the heads, and move them at every step.
#[inline]
fn sift_down(heap: &mut [usize], mut at: usize, heads: &[Head]) {
    let precedes = |left: usize, right: usize| {
        let by_key = || heads[left].record().0.cmp(heads[right].record().0);
        heads[left].prefix.cmp(&heads[right].prefix).then_with(by_key).then(left.cmp(&right)).is_lt()
    };
    while 2 * at + 1 < heap.len() {
        let left = 2 * at + 1;
        let right = left + 1;
        let takes_right = right < heap.len() && precedes(heap[right], heap[left]);
        // A sum, since a branch would be guessed wrong half of the time.
        let child = left + usize::from(takes_right);
        if !precedes(heap[child], heap[at]) {
            return;
        }
        heap.swap(at, child);
        at = child;
    }
}
