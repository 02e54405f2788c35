//! Notes what evaluating has shown about the expressions: doubtful values, and paths that found nothing.
//!
//! An evaluation may be a trial that is repeated when more input has come, so a doubt is pending until `commit`.

use super::numbers::parse_number;
use crate::path::doubts::{Doubt, Doubts};
use crate::value::date::Instant;
use std::cell::{Cell, RefCell};

/// Boxed, so that to ask for none is one test of a pointer.
pub(super) type Raised = Option<Box<Doubts>>;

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
    pub(in crate::path) doubts: Doubts,
    /// By the slots of the watched paths.
    pub(in crate::path) outcomes: Vec<Outcome>,
}

#[derive(Default)]
pub(in crate::path) struct Observer {
    pending: Cell<Raised>,
    doubts: RefCell<Doubts>,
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
    pub(super) fn new(watched_paths: usize) -> Self {
        Self { outcomes: vec![Cell::default(); watched_paths], ..Self::default() }
    }

    #[cold]
    pub(in crate::path) fn doubt(&self, doubt: Doubt, value: &[u8]) {
        if !value.trim_ascii().is_empty() {
            let mut pending = self.pending.take().unwrap_or_default();
            pending.add(doubt, value);
            self.pending.set(Some(pending));
        }
    }

    /// The number that a comparison or arithmetic takes a value for.
    #[inline]
    pub(super) fn number(&self, value: &[u8]) -> f64 {
        let number = parse_number(value);
        if number.is_nan() {
            self.doubt(Doubt::NoNumber, value);
        }
        number
    }

    /// The instant by which a value is ordered, if it is a date.
    pub(super) fn instant(&self, value: &[u8]) -> Option<i128> {
        let instant = Instant::parse(value)?;
        if instant.has_unknown_zone {
            self.doubt(Doubt::UnknownZone, value);
        }
        Some(instant.nanoseconds)
    }

    #[inline(always)]
    pub(super) fn take_pending(&self) -> Raised {
        self.pending.take()
    }

    /// Makes `raised` pending, after what is so already.
    #[inline(always)]
    pub(super) fn raise(&self, raised: Raised) {
        if raised.is_some() {
            let mut pending = self.pending.take();
            join(&mut pending, raised);
            self.pending.set(pending);
        }
    }

    /// Returns the result of `evaluate` with the doubts that it alone has raised, which are not left pending.
    #[inline(always)]
    pub(super) fn apart<T>(&self, evaluate: impl FnOnce() -> T) -> (T, Raised) {
        let earlier = self.pending.take();
        let result = evaluate();
        (result, self.pending.replace(earlier))
    }

    #[inline(always)]
    pub(super) fn keep(&self, raised: Raised) {
        if let Some(raised) = raised {
            self.doubts.borrow_mut().join(*raised);
        }
    }

    #[inline(always)]
    pub(in crate::path) fn commit(&self) {
        self.keep(self.take_pending());
    }

    #[inline(always)]
    pub(in crate::path) fn roll_back(&self) {
        self.take_pending();
    }

    #[inline(always)]
    pub(in crate::path) fn outcome(&self, slot: usize) -> Outcome {
        self.outcomes[slot].get()
    }

    #[inline(always)]
    pub(in crate::path) fn note(&self, slot: usize, has_found: bool) {
        let outcome = if has_found { Outcome::Found } else { Outcome::FoundNothing };
        self.outcomes[slot].set(self.outcome(slot).max(outcome));
    }

    pub(in crate::path) fn take_doubts(&self) -> Doubts {
        self.doubts.take()
    }

    /// Starts afresh.
    pub(in crate::path) fn take(&self) -> Observed {
        Observed { doubts: self.take_doubts(), outcomes: self.outcomes.iter().map(Cell::take).collect() }
    }

    /// Adds what a helper has noted of later records.
    pub(in crate::path) fn join(&self, later: Observed) {
        self.doubts.borrow_mut().join(later.doubts);
        self.outcomes.iter().zip(later.outcomes).for_each(|(own, later)| own.set(own.get().max(later)));
    }
}
