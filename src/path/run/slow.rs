//! Counts the records that came in batches and those that came as events, for `--stats`.

use crate::base::report::Report;

/// Why a record came as events.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Obstacle {
    /// The tape does not have all of it: it crosses the end of a chunk, or has an unusual token.
    #[default]
    Tape,
    /// A hint may need its names: it lies in the sample.
    Hints,
    /// A path needs more than the tape and the open tags, or selects nodes that the tool takes only as events.
    Paths,
    /// An index is in use.
    Index,
    /// What stands around it needs events.
    Surroundings,
    /// It may hold another match, and the tool takes none such in a batch.
    Nesting,
    /// It is too large for the evaluator to work on its tape.
    Size,
}

const NAMES: [&str; 7] = [
    "slow-records-tape",
    "slow-records-hints",
    "slow-records-paths",
    "slow-records-index",
    "slow-records-surroundings",
    "slow-records-nesting",
    "slow-records-size",
];

#[derive(Default)]
pub(super) struct RecordCounts {
    pub(super) batched: u64,
    /// By obstacle.
    slow: [u64; 7],
}

impl RecordCounts {
    pub(super) fn add_slow(&mut self, obstacle: Obstacle) {
        self.slow[obstacle as usize] += 1;
    }

    pub(super) fn join(&mut self, later: Self) {
        self.batched += later.batched;
        for (count, more) in self.slow.iter_mut().zip(later.slow) {
            *count += more;
        }
    }

    pub(super) fn report(self, report: &Report) {
        let counts = [("batched-records", self.batched)].into_iter().chain(NAMES.into_iter().zip(self.slow));
        for (name, count) in counts.filter(|(_, count)| *count > 0) {
            report.add(name, count);
        }
    }
}
