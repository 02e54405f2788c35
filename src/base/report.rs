//! Where warnings, counters and progress go while a tool runs.

use super::error::shown;
use super::shared_hints::SharedHints;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

type WarningSink = Box<dyn Fn(&str) + Send + Sync>;

/// Receives the warnings and statistics of a run. Clones share one report.
///
/// By default warnings are dropped. A failure is no warning: it comes as an [`Error`](crate::Error).
///
/// ```
/// use xmltk::{ErrorKind, Input, Place, Records, Report, Settings};
///
/// let mut settings = Settings::default();
/// settings.report = Report::new(|warning| eprintln!("{warning}"));
/// let mut records = Records::with_settings(vec![Input::bytes("<r>\n<a></b></r>")], "a", &["."], &settings)?;
///
/// let error = records.next().err().unwrap();
/// let place: &Place = error.place().unwrap();
/// assert_eq!((error.kind(), place.line), (ErrorKind::Malformed, 2));
/// # Ok::<(), xmltk::Error>(())
/// ```
#[derive(Clone)]
pub struct Report {
    shared: Arc<Shared>,
    progress: Arc<Progress>,
    /// Whether any thread has met an element, or a value of JSON, in the tool's main input.
    has_content: Arc<AtomicBool>,
    /// Where the paths that never matched wait, while a tool reads each of its files by itself.
    pub(crate) shared_hints: Option<SharedHints>,
}

#[derive(Default)]
struct Progress {
    bytes: AtomicU64,
    files: AtomicU64,
}

struct Shared {
    warn: WarningSink,
    figures: Mutex<Vec<(&'static str, u64)>>,
    warnings: AtomicU64,
    /// How many of the warnings are hints, losses and failures.
    hints: AtomicU64,
    losses: AtomicU64,
    empty_selections: AtomicU64,
    failures: AtomicU64,
}

/// The warnings of a run by kind, from which the gate judges whether an old file may go.
#[derive(Clone, Copy, Default)]
pub(crate) struct Tally {
    pub(crate) warnings: u64,
    /// The warnings that are no hints.
    pub(crate) doubts: u64,
    pub(crate) losses: u64,
    /// The losses of everything, for want of a record.
    pub(crate) empty_selections: u64,
    pub(crate) failures: u64,
}

impl Tally {
    pub(crate) fn since(self, earlier: Self) -> Self {
        Self {
            warnings: self.warnings - earlier.warnings,
            doubts: self.doubts.saturating_sub(earlier.doubts),
            losses: self.losses - earlier.losses,
            empty_selections: self.empty_selections - earlier.empty_selections,
            failures: self.failures.saturating_sub(earlier.failures),
        }
    }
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
        let shared = Arc::new(Shared {
            warn: Box::new(warn),
            figures: Mutex::default(),
            warnings: AtomicU64::new(0),
            hints: AtomicU64::new(0),
            losses: AtomicU64::new(0),
            empty_selections: AtomicU64::new(0),
            failures: AtomicU64::new(0),
        });
        Self { shared, progress: Arc::default(), has_content: Arc::default(), shared_hints: None }
    }

    /// The statistics so far, as `--stats` prints them.
    pub fn statistics(&self) -> Vec<(&'static str, u64)> {
        lock(&self.shared.figures).clone()
    }

    pub(crate) fn warn(&self, message: impl AsRef<str>) {
        self.shared.warnings.fetch_add(1, Ordering::Relaxed);
        (self.shared.warn)(message.as_ref());
    }

    /// A warning beside a result that is what the command says, such as that a path never matched.
    ///
    /// Unlike other warnings, it leaves no backup of a file that is rewritten.
    pub(crate) fn hint(&self, message: impl AsRef<str>) {
        self.warn(message);
        self.shared.hints.fetch_add(1, Ordering::Relaxed);
    }

    /// Warns that the run dropped content that the command did not name. Its output then replaces no input.
    pub(crate) fn warn_of_loss(&self, message: impl AsRef<str>) {
        self.shared.losses.fetch_add(1, Ordering::Relaxed);
        self.warn(message);
    }

    /// Counts a loss without a word, where the user expects no more of the output.
    pub(crate) fn note_loss(&self) {
        self.shared.losses.fetch_add(1, Ordering::Relaxed);
        self.shared.warnings.fetch_add(1, Ordering::Relaxed);
    }

    /// As `note_loss`, for a run that drops all but its records, and has found none.
    pub(crate) fn note_empty_selection(&self) {
        self.shared.empty_selections.fetch_add(1, Ordering::Relaxed);
        self.note_loss();
    }

    pub(crate) fn tally(&self) -> Tally {
        let hints = self.shared.hints.load(Ordering::Relaxed);
        let warnings = self.warnings();
        let losses = self.shared.losses.load(Ordering::Relaxed);
        let empty_selections = self.shared.empty_selections.load(Ordering::Relaxed);
        Tally { warnings, doubts: warnings.saturating_sub(hints), losses, empty_selections, failures: self.failures() }
    }

    /// Says what casts no doubt on a result, and so counts as no warning.
    pub(crate) fn note(&self, message: &str) {
        (self.shared.warn)(message);
    }

    /// Says why a live input yields nothing.
    pub(crate) fn note_stall(&self, remedy: &str) {
        self.note(&format!("the input has stalled, and nothing is written until it ends; {remedy}"));
    }

    pub(crate) fn has_warned(&self) -> bool {
        self.warnings() > 0
    }

    /// How many warnings there have been.
    pub(crate) fn warnings(&self) -> u64 {
        self.shared.warnings.load(Ordering::Relaxed)
    }

    /// Notes that the main input is not empty.
    pub(crate) fn note_content(&self) {
        self.has_content.store(true, Ordering::Relaxed);
    }

    pub(crate) fn has_content(&self) -> bool {
        self.has_content.load(Ordering::Relaxed)
    }

    /// How many inputs [`Settings::keep_going`](crate::Settings::keep_going) has left out.
    pub fn failures(&self) -> u64 {
        self.shared.failures.load(Ordering::Relaxed)
    }

    /// Warns of an input that is left out.
    pub(crate) fn fail(&self, message: impl AsRef<str>) {
        self.shared.failures.fetch_add(1, Ordering::Relaxed);
        self.warn(message);
    }

    /// The same report, for what the progress bar counts in another way.
    pub(crate) fn without_progress(&self) -> Self {
        Self { progress: Arc::default(), ..self.clone() }
    }

    /// A report that drops all but the progress.
    pub(crate) fn only_progress(&self) -> Self {
        Self { shared: Self::default().shared, shared_hints: None, ..self.clone() }
    }

    /// A report for work on another thread, and a function that adds its figures to these and returns its warnings.
    pub(crate) fn deferred(&self) -> (Self, impl Fn() -> Vec<String> + Send + use<>) {
        let warnings = Arc::<Mutex<Vec<String>>>::default();
        let heard = warnings.clone();
        let shared = Self::new(move |warning| lock(&heard).push(warning.into())).shared;
        let inner = Self { shared, ..self.clone() };
        let from = inner.clone();
        let to = self.clone();
        let pass_on = move || {
            for (name, amount) in std::mem::take(&mut *lock(&from.shared.figures)) {
                to.add(name, amount);
            }
            to.shared.failures.fetch_add(from.shared.failures.swap(0, Ordering::Relaxed), Ordering::Relaxed);
            to.shared.losses.fetch_add(from.shared.losses.swap(0, Ordering::Relaxed), Ordering::Relaxed);
            std::mem::take(&mut *lock(&warnings))
        };
        (inner, pass_on)
    }

    /// Removes a total.
    pub(crate) fn take(&self, name: &'static str) -> u64 {
        let mut total = 0;
        self.update(name, |old| std::mem::replace(&mut total, old));
        total
    }

    pub(crate) fn count_files(&self, files: usize) {
        self.progress.files.fetch_add(files as u64, Ordering::Relaxed);
    }

    pub(crate) fn files_read(&self) -> u64 {
        self.progress.files.load(Ordering::Relaxed)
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
        let mut figures = lock(&self.shared.figures);
        match figures.iter_mut().find(|(known, _)| *known == name) {
            Some((_, value)) => *value = change(*value),
            None => figures.push((name, change(0))),
        }
    }

    /// Counts input bytes as they are stored, so that progress compares with file sizes.
    pub(crate) fn advance(&self, bytes: u64) {
        self.progress.bytes.fetch_add(bytes, Ordering::Relaxed);
    }

    pub(crate) fn bytes_read(&self) -> u64 {
        self.progress.bytes.load(Ordering::Relaxed)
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

    /// Adds those that came after these.
    pub(crate) fn join(&mut self, later: Self) {
        if self.count == 0 {
            self.first = later.first;
        }
        self.count += later.count;
    }

    /// The first of them alone.
    pub(crate) fn only_first(&self) -> Self {
        Self { count: self.count.min(1), first: self.first.clone() }
    }

    /// The count with its noun, and the example in quotes; `None` if there were none.
    pub(crate) fn summary(&self, noun: &str) -> Option<(String, String)> {
        (self.count > 0).then(|| (counted(self.count, noun), format!("\"{}\"", self.first)))
    }
}
