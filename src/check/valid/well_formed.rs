//! `--well-formed`: the reader does all the checking, and this says what it could not see.

use super::Checker;
use crate::base::error::{Place, Result};
use crate::base::report::Report;
use crate::check::findings::Findings;
use crate::sax::{DocumentType, Event, Flow, Fork, Handler, Joined, Parallel, Seed, Siblings, Workplace};

pub(crate) struct WellFormed<'a> {
    findings: Findings<'a>,
    report: &'a Report,
    has_warned: bool,
    may_hide_entities: bool,
}

impl<'a> WellFormed<'a> {
    pub(crate) fn new(findings: Findings<'a>, report: &'a Report) -> Self {
        Self { findings, report, has_warned: false, may_hide_entities: false }
    }
}

impl Handler for WellFormed<'_> {
    #[inline(always)]
    fn event(&mut self, event: &Event) -> Result<Flow> {
        if event.is_unresolved() && self.may_hide_entities && !std::mem::replace(&mut self.has_warned, true) {
            self.report.warn(
                "the text of some entities is out of reach, and was not checked; see --dtd and --external-entities",
            );
        }
        Ok(if self.may_hide_entities { Flow::Continue } else { Flow::Ignore })
    }

    /// The tape has proved them, and knows the text of their entities.
    #[inline(always)]
    fn takes_siblings(&self) -> bool {
        true
    }

    fn siblings(&mut self, siblings: &mut Siblings) -> Result<Flow> {
        while let Some(sibling) = siblings.peek() {
            siblings.take(sibling);
        }
        Ok(Flow::Continue)
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        self.may_hide_entities = declared.dtd.is_some();
        Ok(())
    }

    #[inline(always)]
    fn wants_place(&self) -> bool {
        self.findings.is_waiting()
    }

    fn located(&mut self, place: Place) -> Result<Flow> {
        self.findings.release(Some(&place))
    }
}

impl<'a> Checker<'a> for WellFormed<'a> {
    fn findings(&mut self) -> &mut Findings<'a> {
        &mut self.findings
    }
}

#[derive(Clone, Copy)]
pub(crate) struct WellFormedSeed {
    has_warned: bool,
    may_hide_entities: bool,
}

impl Seed for WellFormedSeed {
    type Helper<'a> = WellFormed<'a>;
    type Part = ();

    fn begin<'a>(&'a self, place: Workplace<'a>) -> Result<WellFormed<'a>> {
        let Self { has_warned, may_hide_entities } = *self;
        Ok(WellFormed {
            findings: Findings::of_helper(),
            report: &place.settings.report,
            has_warned,
            may_hide_entities,
        })
    }

    fn end(&self, _: WellFormed) -> Result<()> {
        Ok(())
    }
}

impl Parallel for WellFormed<'_> {
    type Seed = WellFormedSeed;

    fn is_between(&self) -> bool {
        true
    }

    fn seed(&self, _: Fork) -> Option<WellFormedSeed> {
        Some(WellFormedSeed { has_warned: self.has_warned, may_hide_entities: self.may_hide_entities })
    }

    fn join(&mut self, (): (), _: &Joined) -> Result<bool> {
        Ok(true)
    }
}
