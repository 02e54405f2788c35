//! How much of a peak the tester keeps.
//!
//! A factor is `factor` consecutive levels with one random priority. It stays while that priority is
//! below `samples` times its share of the weight from it to the end. So every suffix holds about
//! `samples` factors chosen by weight, which is what a suffix sampling must give, and the total
//! grows with the logarithm of the length.

use crate::base::error::{Error, Result};
use crate::base::report::Report;

/// The logarithm of the length, for any length that will be met.
const LOGARITHM: f64 = 24.0;
/// The memory that one open call takes.
pub(super) const LEVEL_BYTES: usize = 32;

/// The parameters of the streaming tester (`--approx`, `--seed`).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Approximation {
    epsilon: f64,
    seed: u64,
}

impl Approximation {
    /// Input that needs more than the fraction `epsilon` changed should be rejected. No seed means a random one.
    pub fn new(epsilon: f64, seed: Option<u64>) -> Result<Self> {
        if epsilon > 0.0 && epsilon <= 1.0 {
            Ok(Self { epsilon, seed: seed.unwrap_or_else(|| fastrand::u64(..)) })
        } else {
            Err(Error::usage("--approx takes a fraction above 0 and up to 1, such as 0.05"))
        }
    }

    pub(crate) fn seed(self) -> u64 {
        self.seed
    }

    /// Sizes for an automaton of this diameter, cut down to what `memory` holds.
    pub(crate) fn sampling(self, states: usize, diameter: u64, memory: usize) -> Sampling {
        let Self { epsilon, seed } = self;
        // Theorem 16 has 4dm/ε. Its constant is for the worst case of every step of the proof.
        let wanted_factor = ((diameter as f64 * states as f64 / 4.0).max(2.0) / epsilon).ceil();
        let wanted_samples = (16.0 / epsilon).ceil();
        let levels = memory / 2 / LEVEL_BYTES;
        // Between two thinnings the sample may double.
        let room = levels as f64 / 2.0 / LOGARITHM;
        let factor = wanted_factor.min((room / wanted_samples).max((room / 8.0).sqrt())).ceil().max(1.0);
        let samples = wanted_samples.min(room / factor).ceil().max(1.0);
        let is_short = factor < wanted_factor || samples < wanted_samples;
        Sampling {
            epsilon,
            samples,
            factor: factor as u64,
            wanted_factor,
            kept_whole: is_short.then_some(levels),
            seed,
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Sampling {
    epsilon: f64,
    samples: f64,
    pub(super) factor: u64,
    wanted_factor: f64,
    /// If the sizes fall short of what the automaton needs: how many levels are kept before any is dropped.
    pub(super) kept_whole: Option<usize>,
    pub(super) seed: u64,
}

impl Sampling {
    #[inline]
    pub(super) fn keeps(&self, priority: f32, weight: u64, suffix_weight: u64) -> bool {
        f64::from(priority) * suffix_weight as f64 <= self.samples * (self.factor - 1 + weight) as f64
    }

    /// For an input that was accepted after levels had been dropped.
    pub(super) fn warn_if_short(&self, report: &Report) {
        if self.kept_whole.is_some() {
            report.warn(format!(
                "--approx: -m has room for {} runs of {} levels, and this automaton calls for {} of {}, so a large fault may have been missed; raise -m",
                self.samples,
                self.factor,
                (16.0 / self.epsilon).ceil(),
                self.wanted_factor
            ));
        }
    }

    /// The sizes in use beside Theorem 20's, as binary logarithms, for an error of 1/3.
    pub(super) fn report(&self, states: usize, letters: u64, report: &Report) {
        let m = states as f64;
        let log_n = (letters.max(4) as f64).log2().log2();
        let log_epsilon = self.epsilon.log2();
        let samples =
            4608f64.log2() + 4.0 * m.log2() + 2.0 * m * m + 2.0 * log_n + 3f64.log2().log2() - 2.0 * log_epsilon;
        let factor = 24f64.log2() + m.log2() + m * m + log_n - log_epsilon;
        report.peak("samples", self.samples as u64);
        report.peak("factor-length", self.factor);
        report.peak("theorem-samples-log2", samples.ceil() as u64);
        report.peak("theorem-factor-length-log2", factor.ceil() as u64);
        report.peak("samples-below-theorem", u64::from(self.samples.log2() < samples));
    }
}
