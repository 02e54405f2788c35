//! Notes what evaluating has shown about the expressions: values that cannot be used, and paths that found nothing.
//!
//! An evaluation may be a trial that is repeated when more input has come, and a value may turn out not to matter.
//! So it is only a *doubt* until `commit`, which makes it an error or, under `--lenient`, counts it.

use crate::base::error::Result;
use crate::value::date::Instant;
use crate::value::exact::Number;
use crate::value::{Fault, Unreadable};
use std::cell::{Cell, RefCell};

/// Boxed, so that to ask for none is one test of a pointer.
pub(in crate::path) type Raised = Option<Box<Unreadable>>;

/// What a watched path has come to, from the least to the most.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::path) enum Outcome {
    #[default]
    Untried,
    FoundNothing,
    Found,
}

/// All that one thread has noted.
#[derive(Default)]
pub(in crate::path) struct Observed {
    pub(in crate::path) doubts: Unreadable,
    /// By the slots of the watched paths.
    pub(in crate::path) outcomes: Vec<Outcome>,
}

pub(in crate::path) struct Observer {
    pending: Cell<Raised>,
    /// Pending doubts that outlive a trial.
    kept: Cell<Raised>,
    doubts: RefCell<Unreadable>,
    outcomes: Vec<Cell<Outcome>>,
}

pub(super) fn join(earlier: &mut Raised, later: Raised) {
    match (earlier.as_mut(), later) {
        (_, None) => {}
        (Some(earlier), Some(later)) => earlier.join(*later),
        (None, later) => *earlier = later,
    }
}

impl Observer {
    pub(super) fn new(watched_paths: usize, is_lenient: bool) -> Self {
        Self {
            pending: Cell::default(),
            kept: Cell::default(),
            doubts: Unreadable::new(is_lenient).into(),
            outcomes: vec![Cell::default(); watched_paths],
        }
    }

    /// A blank value is a missing one, which raises no doubt.
    #[cold]
    pub(super) fn doubt(&self, fault: Fault, value: &[u8]) {
        if !value.trim_ascii().is_empty() {
            self.doubt_of("", fault, value);
        }
    }

    #[cold]
    pub(super) fn doubt_of(&self, subject: &str, fault: Fault, value: &[u8]) {
        let mut pending = self.pending.take().unwrap_or_default();
        pending.note(subject, fault, value);
        self.pending.set(Some(pending));
    }

    /// The number that a comparison or arithmetic takes a value for.
    #[inline]
    pub(super) fn number(&self, value: &[u8]) -> Number {
        let number = Number::parse(value);
        if number.is_nan() { self.other_number(value) } else { number }
    }

    #[cold]
    fn other_number(&self, value: &[u8]) -> Number {
        Number::of_text(value).unwrap_or_else(|| {
            self.doubt(Fault::NoNumber, value);
            Number::NAN
        })
    }

    /// The instant by which a value is ordered, if it is a date.
    pub(super) fn instant(&self, value: &[u8]) -> Option<i128> {
        let instant = Instant::parse(value)?;
        if instant.has_unknown_zone {
            self.doubt(Fault::UnknownZone, value);
        }
        Some(instant.nanoseconds)
    }

    #[inline]
    pub(in crate::path) fn take_pending(&self) -> Raised {
        self.pending.take()
    }

    /// Makes `raised` pending, after what is so already.
    #[inline]
    pub(in crate::path) fn raise(&self, raised: Raised) {
        if raised.is_some() {
            let mut pending = self.pending.take();
            join(&mut pending, raised);
            self.pending.set(pending);
        }
    }

    /// Returns the result of `evaluate` with the doubts that it alone has raised, which are not left pending.
    #[inline]
    pub(super) fn apart<T>(&self, evaluate: impl FnOnce() -> T) -> (T, Raised) {
        let earlier = self.pending.take();
        let result = evaluate();
        (result, self.pending.replace(earlier))
    }

    /// Returns the result of `evaluate`, and drops the doubts that it has raised.
    #[inline]
    pub(super) fn quietly<T>(&self, evaluate: impl FnOnce() -> T) -> T {
        let (result, _doubts) = self.apart(evaluate);
        result
    }

    /// Makes `raised` pending until the next `commit`, even if the trial is rolled back.
    #[inline]
    pub(super) fn keep(&self, raised: Raised) {
        if raised.is_some() {
            let mut kept = self.kept.take();
            join(&mut kept, raised);
            self.kept.set(kept);
        }
    }

    /// The error that the doubts of this trial would give in `commit`.
    #[inline]
    pub(in crate::path) fn check(&self) -> Result<()> {
        let Some(pending) = self.pending.take() else { return Ok(()) };
        let result = self.doubts.borrow().check(&pending);
        self.pending.set(Some(pending));
        result
    }

    #[inline]
    pub(in crate::path) fn commit(&self) -> Result<()> {
        match (self.kept.take(), self.pending.take()) {
            (None, None) => Ok(()),
            (kept, pending) => self.admit([kept, pending]),
        }
    }

    #[cold]
    fn admit(&self, raised: [Raised; 2]) -> Result<()> {
        for noted in raised.into_iter().flatten() {
            self.doubts.borrow_mut().admit(*noted)?;
        }
        Ok(())
    }

    #[inline]
    pub(in crate::path) fn roll_back(&self) {
        self.take_pending();
    }

    #[inline]
    pub(in crate::path) fn outcome(&self, slot: usize) -> Outcome {
        self.outcomes[slot].get()
    }

    #[inline(always)]
    pub(in crate::path) fn note(&self, slot: usize, has_found: bool) {
        let outcome = if has_found { Outcome::Found } else { Outcome::FoundNothing };
        self.outcomes[slot].set(self.outcome(slot).max(outcome));
    }

    pub(in crate::path) fn take_doubts(&self) -> Unreadable {
        self.doubts.replace_with(|doubts| doubts.fork())
    }

    /// Starts afresh.
    pub(in crate::path) fn take(&self) -> Observed {
        Observed { doubts: self.take_doubts(), outcomes: self.outcomes.iter().map(Cell::take).collect() }
    }

    /// Adds what a helper has noted of later records.
    pub(in crate::path) fn join(&self, later: Observed) {
        self.doubts.borrow_mut().join(later.doubts);
        for (own, later) in self.outcomes.iter().zip(later.outcomes) {
            own.set(own.get().max(later));
        }
    }
}
