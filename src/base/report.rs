//! Where warnings, counters and progress go while a tool runs.

use super::error::shown;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

type WarningSink = Box<dyn Fn(&str) + Send + Sync>;

/// Receives the warnings and statistics of a run. Clones share one report.
#[derive(Clone)]
pub struct Report(Arc<Shared>);

struct Shared {
    warn: WarningSink,
    figures: Mutex<Vec<(&'static str, u64)>>,
    bytes_read: AtomicU64,
    has_loss: AtomicBool,
}

/// A report that drops its warnings.
impl Default for Report {
    fn default() -> Self {
        Self::new(|_| ())
    }
}

impl Report {
    /// A report that hands each warning to `warn` as it arises.
    pub fn new(warn: impl Fn(&str) + Send + Sync + 'static) -> Self {
        Self(Arc::new(Shared {
            warn: Box::new(warn),
            figures: Mutex::default(),
            bytes_read: AtomicU64::new(0),
            has_loss: AtomicBool::new(false),
        }))
    }

    /// The statistics so far, as `--stats` prints them.
    pub fn statistics(&self) -> Vec<(&'static str, u64)> {
        lock(&self.0.figures).clone()
    }

    pub(crate) fn warn(&self, message: impl AsRef<str>) {
        (self.0.warn)(message.as_ref());
    }

    /// Warns that the output lacks or alters something of the input, which nobody asked for.
    pub(crate) fn warn_of_loss(&self, message: impl AsRef<str>) {
        self.0.has_loss.store(true, Ordering::Relaxed);
        self.warn(message);
    }

    /// Whether there was such a warning, so that the input is worth keeping.
    pub(crate) fn has_loss(&self) -> bool {
        self.0.has_loss.load(Ordering::Relaxed)
    }

    /// Adds to a total.
    pub(crate) fn add(&self, name: &'static str, amount: u64) {
        self.update(name, |old| old + amount);
    }

    /// Raises a maximum.
    pub(crate) fn peak(&self, name: &'static str, value: u64) {
        self.update(name, |old| old.max(value));
    }

    fn update(&self, name: &'static str, change: impl FnOnce(u64) -> u64) {
        let mut figures = lock(&self.0.figures);
        match figures.iter_mut().find(|(known, _)| *known == name) {
            Some((_, value)) => *value = change(*value),
            None => figures.push((name, change(0))),
        }
    }

    /// Counts input bytes as they are stored, so that progress compares with file sizes.
    pub(crate) fn advance(&self, bytes: u64) {
        self.0.bytes_read.fetch_add(bytes, Ordering::Relaxed);
    }

    pub(crate) fn bytes_read(&self) -> u64 {
        self.0.bytes_read.load(Ordering::Relaxed)
    }
}

/// Locks a mutex whose data stays usable even if a holder panicked.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// `1 key` or `3 keys`.
pub(crate) fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// A count of values for a warning, with the first of them.
#[derive(Clone, Default)]
pub(crate) struct Examples {
    count: u64,
    first: String,
}

impl Examples {
    #[cold]
    pub(crate) fn add(&mut self, value: &[u8]) {
        if self.count == 0 {
            self.first = shown(value);
        }
        self.count += 1;
    }

    /// The count with its noun, and the example in quotes; `None` if there were none.
    pub(crate) fn summary(&self, noun: &str) -> Option<(String, String)> {
        (self.count > 0).then(|| (counted(self.count, noun), format!("\"{}\"", self.first)))
    }
}
