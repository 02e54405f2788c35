//! `--well-formed`: the reader does all the checking, and this says what it could not see.

use crate::base::report::Report;
use crate::sax::{DocumentType, Event, Flow, Siblings};

/// What a validator is in place of its grammar.
#[derive(Clone, Copy, Default)]
pub(super) struct WellFormed {
    has_warned: bool,
    may_hide_entities: bool,
}

impl WellFormed {
    pub(super) fn document(&mut self, declared: &DocumentType) {
        self.may_hide_entities = declared.dtd.is_some();
    }

    #[inline]
    pub(super) fn event(&mut self, event: &Event, report: &Report) -> Flow {
        if !self.may_hide_entities {
            return Flow::Ignore;
        }
        if event.is_unresolved() && !self.has_warned {
            self.has_warned = true;
            report.warn(
                "the text of some entities is out of reach, and was not checked; see --dtd and --external-entities",
            );
        }
        Flow::Continue
    }

    /// The tape has proved them, and knows the text of their entities.
    pub(super) fn take_siblings(siblings: &mut Siblings) {
        while let Some(sibling) = siblings.peek() {
            siblings.take(sibling);
        }
    }
}
