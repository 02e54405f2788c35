//! `--well-formed`: the reader does all the checking, and this says what it could not see.

use super::Checker;
use crate::base::error::{Place, Result};
use crate::base::report::Report;
use crate::check::findings::Findings;
use crate::sax::{DocumentType, Event, Flow, Handler};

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
        if event.is_unresolved() && !std::mem::replace(&mut self.has_warned, true) {
            self.report.warn(
                "the text of some entities is out of reach, and was not checked; see --dtd and --external-entities",
            );
        }
        Ok(if self.may_hide_entities { Flow::Continue } else { Flow::Ignore })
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
