//! How much of a peak the tester keeps.
//!
//! A factor is `factor` consecutive levels with one random priority. It stays while that priority is
//! below `samples` times its share of the weight from it to the end. So every suffix holds about
//! `samples` factors chosen by weight, which is what a suffix sampling must give, and the total
//! grows with the logarithm of the length.

use crate::base::report::Report;

/// The logarithm of the length, for any length that will be met.
const LOGARITHM: f64 = 24.0;

#[derive(Clone, Copy)]
pub(crate) struct Sampling {
    epsilon: f64,
    pub(super) samples: f64,
    pub(super) factor: u64,
    pub(super) seed: u64,
}

impl Sampling {
    /// Sizes from ε, cut down to what `memory` holds.
    pub(crate) fn new(epsilon: f64, seed: u64, memory: usize) -> Self {
        let room = (memory / super::peaks::LEVEL_BYTES / 2) as f64 / LOGARITHM;
        let factor = (2.0 / epsilon).min((room / 8.0).sqrt()).ceil().max(1.0);
        Self { epsilon, samples: (16.0 / epsilon).min(room / factor).ceil().max(1.0), factor: factor as u64, seed }
    }

    #[inline]
    pub(super) fn keeps(&self, priority: f32, weight: u64, suffix_weight: u64) -> bool {
        f64::from(priority) * suffix_weight as f64 <= self.samples * (self.factor - 1 + weight) as f64
    }

    /// The sizes in use beside Theorem 20's, as binary logarithms, for an error of 1/3.
    pub(super) fn report(&self, states: usize, letters: u64, report: &Report) {
        let (m, log_n, log_epsilon) = (states as f64, (letters.max(4) as f64).log2().log2(), self.epsilon.log2());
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
