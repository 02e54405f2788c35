//! Algorithm 2: a logarithmic stack of unfinished peaks.
//!
//! A peak is its rising side. Its falling side is compressed as it arrives, into `current`, rather
//! than stored until line 14 or 20 would compress it; the relation is the same.

use super::sampling::{LEVEL_BYTES, Sampling};
use super::{Machine, Summary};
use crate::base::error::{Error, Result};
use crate::base::report::Report;
use crate::io::{Budget, Cells};

/// A call that has not returned, and the neutral letters and relations before it.
#[derive(Clone, Copy)]
struct Level {
    before: Summary,
    call: u32,
    /// How many dropped levels lie directly above it.
    dropped_above: u32,
    priority: f32,
    /// The number of the letter of the call, and how many letters `before` stands for.
    position: u64,
    weight: u64,
}

const _: () = assert!(size_of::<Level>() == LEVEL_BYTES);

struct Peak {
    levels: Cells<Vec<Level>>,
    /// The number of its first letter, and of the first and last of its longest balanced suffix.
    start: u64,
    suffix: std::ops::Range<u64>,
    /// How many levels it had after it was last thinned.
    thinned: usize,
}

pub(crate) struct Peaks<M> {
    pub(crate) machine: M,
    stack: Vec<Peak>,
    peak: Peak,
    is_falling: bool,
    /// Of everything since the innermost open call.
    pub(crate) current: Summary,
    pub(crate) height: u64,
    letters: u64,
    /// The number of the letter after the innermost open call, as far as it is known.
    level_start: u64,
    sampler: Option<(Sampling, fastrand::Rng)>,
    priority: f32,
    levels: usize,
    limit: usize,
    most_peaks: usize,
    has_dropped: bool,
}

impl<M: Machine> Peaks<M> {
    pub(crate) fn new(machine: M, start: Summary, sampling: Option<Sampling>, budget: &Budget) -> Self {
        let sampler = sampling.map(|sampling| (sampling, fastrand::Rng::with_seed(sampling.seed)));
        let stack = Vec::new();
        let peak = Peak::new(Cells::new(budget));
        let limit = if sampler.is_some() { usize::MAX } else { budget.bytes / LEVEL_BYTES };
        Self {
            machine,
            stack,
            peak,
            is_falling: false,
            current: start,
            height: 0,
            letters: 0,
            level_start: 0,
            sampler,
            priority: 0.0,
            levels: 0,
            limit,
            most_peaks: 0,
            has_dropped: false,
        }
    }

    pub(crate) fn is_dead(&self) -> bool {
        self.machine.is_dead(self.current)
    }

    pub(crate) fn call(&mut self, symbol: u32) -> Result<()> {
        if std::mem::take(&mut self.is_falling) && !self.peak.levels.is_empty() {
            self.peak.suffix = self.level_start..self.letters;
            let next = Peak::new(self.peak.levels.sibling());
            self.stack.push(std::mem::replace(&mut self.peak, next));
            self.most_peaks = self.most_peaks.max(self.stack.len());
        }
        if self.peak.levels.is_empty() {
            self.peak.start = self.letters;
        }
        if let Some((sampling, random)) = &mut self.sampler
            && (self.height.is_multiple_of(sampling.factor) || self.peak.levels.is_empty())
        {
            self.priority = random.f32();
        }
        let weight = self.letters - self.level_start + 1;
        self.peak.levels.push(Level {
            before: self.current,
            call: symbol,
            dropped_above: 0,
            priority: self.priority,
            position: self.letters,
            weight,
        });
        self.current = self.machine.enter(self.current, symbol);
        self.height += 1;
        self.levels += 1;
        self.level_start = self.letters + 1;

        if self.levels > self.limit {
            return Err(
                Error::over_budget("the stack of open calls").with_remedy("or test approximately with --approx")
            );
        }
        self.advance();
        Ok(())
    }

    pub(crate) fn internal(&mut self, symbol: u32) {
        self.current = self.machine.internal(self.current, symbol);
        self.advance();
    }

    /// False if no call is open.
    pub(crate) fn ret(&mut self, symbol: u32) -> bool {
        let Some(top) = self.peak.levels.items_mut().last_mut() else { return false };
        let level = (top.dropped_above == 0).then_some(*top);
        top.dropped_above = top.dropped_above.saturating_sub(1);
        if let Some(level) = level {
            self.peak.levels.pop();
            self.levels -= 1;
            self.level_start = level.position + 1 - level.weight;
            self.peak.thinned = self.peak.thinned.min(self.peak.levels.len());
        }
        self.current = self.machine.leave(level.map(|level| (level.before, level.call)), self.current, symbol);
        self.height -= 1;
        self.is_falling = true;
        if let Some(below) = self.stack.pop_if(|_| self.peak.levels.is_empty()) {
            // Line 17: the peak is one neutral letter of the one below.
            self.peak = below;
        }
        self.advance();
        true
    }

    #[inline]
    fn advance(&mut self) {
        self.letters += 1;
        // Lines 18 to 20: a peak that has grown to half the balanced suffix below it carries that one on.
        while let Some(mut below) =
            self.stack.pop_if(|below| 2 * (self.letters - self.peak.start) >= below.suffix.end - below.suffix.start)
        {
            let above = self.peak.levels.edit(std::mem::take);
            below.levels.edit(|levels| levels.extend(above));
            self.peak = below;
        }
        if let Some((sampling, _)) = &self.sampler
            && self.peak.levels.len() > 2 * self.peak.thinned + sampling.factor as usize
            && (self.has_dropped || sampling.kept_whole.is_none_or(|most| self.levels > most))
        {
            let dropped = self.peak.thin(sampling, self.letters);
            self.levels -= dropped;
            self.has_dropped |= dropped > 0;
        }
        if self.machine.is_full() {
            let levels = self.stack.iter_mut().chain([&mut self.peak]).flat_map(|peak| peak.levels.items_mut());
            self.machine.compact(&mut levels.map(|level| &mut level.before).chain([&mut self.current]));
        }
    }

    pub(crate) fn report(&self, is_accepted: bool, report: &Report) {
        report.add("letters", self.letters);
        report.peak("stack-items", self.most_peaks as u64);
        if let Some((sampling, _)) = &self.sampler {
            if is_accepted && self.has_dropped {
                sampling.warn_if_short(report);
            }
            sampling.report(self.machine.states(), self.letters, report);
        }
    }
}

impl Peak {
    fn new(levels: Cells<Vec<Level>>) -> Self {
        Self { levels, start: 0, suffix: 0..0, thinned: 0 }
    }

    /// Drops the levels that are no longer in the sample, and returns their number. The first always stays.
    #[cold]
    fn thin(&mut self, sampling: &Sampling, letters: u64) -> usize {
        let before = self.levels.len();
        let is_dropped = |level: &mut Level, kept: &mut Level| {
            let dropped = kept.dropped_above.checked_add(level.dropped_above).and_then(|sum| sum.checked_add(1));
            let is_sampled = sampling.keeps(level.priority, level.weight, letters - level.position + level.weight);
            match dropped {
                Some(dropped) if !is_sampled => {
                    kept.dropped_above = dropped;
                    true
                }
                // A level also stays if the count of dropped ones would overflow.
                _ => false,
            }
        };
        self.levels.edit(|levels| levels.dedup_by(is_dropped));
        self.thinned = self.levels.len();
        before - self.levels.len()
    }
}
