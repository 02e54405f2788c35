//! The merge sort of the streaming papers: three streams, constant memory, and two passes for each doubling.

use crate::base::error::Result;
use crate::io::{Budget, Cells, Stream, StreamReader, varint};

/// The first runs are sorted in memory.
const FIRST_RUN: usize = 64;

/// Sorts records, each a number and some bytes, by their numbers.
pub(crate) struct TapeSort {
    all: Stream,
    halves: [Stream; 2],
    run: Cells<Vec<(u64, Box<[u8]>)>>,
    /// The length of every run in `all` but the last.
    run_length: u64,
    count: u64,
}

fn write(number: u64, bytes: &[u8], stream: &mut Stream) -> Result<()> {
    stream.append_with(|out| {
        varint::push(number, out);
        varint::push_bytes(bytes, out);
    })
}

/// A run that is being merged.
struct Run<'a> {
    reader: StreamReader<'a>,
    left: u64,
    /// The number of its first record, whose bytes are still unread.
    head: Option<u64>,
}

impl Run<'_> {
    fn advance(&mut self) -> Result<()> {
        let has_record = self.left > 0 && !self.reader.is_empty();
        self.head = if has_record { Some(self.reader.number()?) } else { None };
        self.left = self.left.saturating_sub(1);
        Ok(())
    }
}

impl TapeSort {
    pub(crate) fn new(first_run: Option<usize>, budget: &Budget) -> Self {
        let all = Stream::new(budget);
        let halves = [Stream::new(budget), Stream::new(budget)];
        Self {
            all,
            halves,
            run: Cells::new(budget),
            run_length: first_run.unwrap_or(FIRST_RUN).max(1) as u64,
            count: 0,
        }
    }

    pub(crate) fn push(&mut self, number: u64, bytes: &[u8]) -> Result<()> {
        self.count += 1;
        self.run.push((number, bytes.into()));
        if self.run.len() as u64 == self.run_length { self.end_run() } else { Ok(()) }
    }

    fn end_run(&mut self) -> Result<()> {
        let mut run = self.run.edit(std::mem::take);
        run.sort_by_key(|(number, _)| *number);
        for (number, bytes) in run.iter() {
            write(*number, bytes, &mut self.all)?;
        }
        Ok(())
    }

    /// The records in order, each as `number` and `bytes` read it.
    pub(crate) fn sorted(&mut self) -> Result<StreamReader<'_>> {
        self.end_run()?;
        while self.run_length < self.count {
            self.deal()?;
            self.merge()?;
            self.halves.iter_mut().for_each(Stream::clear);
            self.run_length *= 2;
        }
        Ok(self.all.read())
    }

    fn deal(&mut self) -> Result<()> {
        let mut reader = self.all.read();
        for index in 0..self.count {
            write(reader.number()?, reader.bytes()?, &mut self.halves[(index / self.run_length % 2) as usize])?;
        }
        Ok(())
    }

    fn merge(&mut self) -> Result<()> {
        self.all.clear();
        let mut runs = self.halves.each_ref().map(|half| Run { reader: half.read(), left: 0, head: None });
        while !runs[0].reader.is_empty() {
            for run in &mut runs {
                run.left = self.run_length;
                run.advance()?;
            }
            while let Some((number, run)) =
                runs.iter_mut().filter_map(|run| Some((run.head?, run))).min_by_key(|(number, _)| *number)
            {
                write(number, run.reader.bytes()?, &mut self.all)?;
                run.advance()?;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_equals_a_stable_sort_in_memory() {
        let mut random = fastrand::Rng::with_seed(1);
        for count in 0..100 {
            let mut records: Vec<_> = (0..count).map(|index| (random.u64(..20), [index])).collect();
            let mut sort = TapeSort::new(Some(random.usize(1..5)), &Budget::of(100));
            records.iter().for_each(|(number, bytes)| sort.push(*number, bytes).unwrap());
            records.sort();
            let mut sorted = sort.sorted().unwrap();
            for (number, bytes) in records {
                assert_eq!((sorted.number().unwrap(), sorted.bytes().unwrap()), (number, &bytes[..]));
            }
            assert!(sorted.is_empty());
        }
    }
}
