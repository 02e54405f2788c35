//! What a checker has to say against a document.

use crate::base::error::{Error, Place, Result};
use crate::sax::Flow;
use std::cell::Cell;

#[derive(Clone, Default)]
pub(crate) struct Finding {
    pub(crate) place: Option<Place>,
    /// Of the element that it is in.
    pub(crate) path: String,
    pub(crate) message: String,
    pub(crate) found: Option<String>,
    /// What the DTD allows there.
    pub(crate) expected: Vec<String>,
}

impl Finding {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), ..Self::default() }
    }

    /// `found` came in the place of one of `expected`.
    pub(super) fn unexpected(found: String, expected: Vec<String>) -> Self {
        const MOST_LISTED: usize = 40;
        let more = if expected.len() > MOST_LISTED {
            format!(" or one of {} more", expected.len() - MOST_LISTED)
        } else {
            String::new()
        };
        let message =
            format!("found {found}, expected {}{more}", expected[..expected.len().min(MOST_LISTED)].join(" or "));
        Self { found: Some(found), expected, ..Self::new(message) }
    }
}

impl From<Error> for Finding {
    fn from(error: Error) -> Self {
        Self { place: error.place().cloned(), ..Self::new(error.message()) }
    }
}

type Teller<'a> = &'a mut dyn FnMut(&Finding) -> Result<()>;

/// The findings of one input. They wait for the reader to say where it is.
pub(crate) struct Findings<'a> {
    /// A helper has none.
    report: Option<Teller<'a>>,
    waiting: Vec<Finding>,
    pub(crate) count: u64,
    limit: u64,
    /// It is set if the document has an IDREF or a keyref.
    pub(crate) has_references: Option<&'a Cell<bool>>,
}

impl<'a> Findings<'a> {
    pub(crate) fn new(limit: u64, report: Teller<'a>) -> Self {
        Self { report: Some(report), limit, ..Self::of_helper() }
    }

    /// The first finding stops a helper, and so declines its share.
    pub(super) fn of_helper() -> Self {
        Self { report: None, waiting: Vec::new(), count: 0, limit: 1, has_references: None }
    }

    #[cold]
    pub(crate) fn push(&mut self, finding: Finding) {
        // One entity can expand to any number of faults before the reader is asked.
        if self.count + (self.waiting.len() as u64) < self.limit && self.waiting.len() < 100_000 {
            self.waiting.push(finding);
        }
    }

    #[inline]
    pub(crate) fn is_waiting(&self) -> bool {
        !self.waiting.is_empty()
    }

    pub(crate) fn is_full(&self) -> bool {
        self.count >= self.limit
    }

    /// Reports what is waiting, at `place` unless it has its own.
    pub(crate) fn release(&mut self, place: Option<&Place>) -> Result<Flow> {
        for mut finding in self.waiting.drain(..) {
            finding.place = finding.place.or_else(|| place.cloned());
            self.count += 1;
            if let Some(report) = &mut self.report {
                report(&finding)?;
            }
        }
        Ok(if self.is_full() { Flow::Stop } else { Flow::Continue })
    }
}
