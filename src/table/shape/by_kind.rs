//! One job made of several, each of which takes one kind of record.

use crate::base::error::Result;
use crate::records::{Consumer, Content, Job, Record, Start};

pub(crate) struct ByKind<J> {
    /// A single one takes all kinds.
    jobs: Vec<J>,
    /// The kind of the record that began last.
    current: usize,
    /// How many bytes the others have ready.
    others_ready: usize,
}

impl<J> ByKind<J> {
    pub(crate) fn new(jobs: Vec<J>) -> Self {
        Self { jobs, current: 0, others_ready: 0 }
    }
}

impl<J: Job> Consumer for ByKind<J> {
    #[inline]
    fn begin_walk(&mut self, start: &Start) -> Result<()> {
        let next = start.kind.0.min(self.jobs.len() - 1);
        if next != self.current {
            self.others_ready = self.ready() - self.jobs[next].ready();
            self.current = next;
        }
        self.jobs[next].begin_walk(start)
    }

    #[inline]
    fn content(&mut self) -> Option<&mut impl Content> {
        self.jobs[self.current].content()
    }

    #[inline]
    fn record(&mut self, record: &Record) -> Result<()> {
        self.jobs[self.current].record(record)
    }
}

impl<J: Job> Job for ByKind<J> {
    type Part = Vec<J::Part>;

    #[inline]
    fn ready(&self) -> usize {
        self.others_ready + self.jobs[self.current].ready()
    }

    fn take(&mut self) -> Result<Self::Part> {
        self.others_ready = 0;
        self.jobs.iter_mut().map(Job::take).collect()
    }
}
