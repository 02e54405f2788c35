//! `--lenient`: turns the events of a damaged input into those of a well-formed one.
//!
//! The reader mends small faults in place, and `recover` gets it past the others. What is left is to
//! decide what the damage cost. That takes three stages, of which the first two may hold events back:
//!
//! 1. `nesting` finds where a torn element ends. What was written after the tear seems to lie inside it,
//!    and only a missing end tag, much later, proves that it does not.
//! 2. `records` gives each torn element its fate by the rules of `outline`: a record is dropped, and a
//!    wrapper is closed.
//! 3. `outlet` carries that out, and reports it.
//!
//! For `<e>1</e><e>2<e>3</e>`, stage 1 holds `<e>3</e>` until the input ends, and then passes on an end
//! for the second `<e>` before it. Stage 2 has held that `<e>`, knows it for a record by its earlier
//! namesake, and has stage 3 drop it. An element that the tape has proved whole skips the first two.

mod marker;
mod nesting;
mod outlet;
mod outline;
mod records;
pub(super) mod recover;

use super::flag;
use super::host::Host;
use super::input::window::Window;
use super::parse::general::General;
use super::settings::Settings;
use crate::base::error::{Error, Place, Result};
use crate::sax::events::event::{Event, Kind};
use crate::sax::events::handler::{ChildPreview, DocumentType, Flow, Handler, NameFilter, Runs, TopLevel};
use crate::sax::events::siblings::Siblings;
use crate::sax::events::subtree::Lookahead;
use crate::sax::scan::TokenKind;
use marker::Marker;
use nesting::Nesting;
use outlet::Outlet;
use records::Records;
use std::ops::Range;

/// Stands between the reader and the handler of one input.
pub(super) struct Rescue<'a> {
    nesting: Nesting<'a>,
    /// How many elements are open that are known to be whole, and whose events go straight through.
    whole_depth: usize,
    /// The last event was a start tag, whose line may be needed for a message.
    wants_line: bool,
    /// The last event is held back, so its place must be queued too.
    wants_marker: bool,
    resumption: Option<usize>,
}

impl<'a> Rescue<'a> {
    pub(super) fn new(host: &'a mut dyn Host, file: &str, top_level: TopLevel, settings: &Settings) -> Self {
        let budget = settings.budget().sequential();
        let mut roles = host.handler().roles();
        if let Some(roles) = &mut roles {
            roles.begin(top_level);
        }
        let records = Records::new(Outlet::new(host, file, budget.clone()), roles, budget.clone());
        Self {
            nesting: Nesting::new(records, settings.max_depth, budget),
            whole_depth: 0,
            wants_line: false,
            wants_marker: false,
            resumption: None,
        }
    }

    fn outlet(&mut self) -> &mut Outlet<'a> {
        &mut self.nesting.records.outlet
    }

    fn handler(&self) -> &dyn Handler {
        self.nesting.records.outlet.host.handler()
    }

    /// The flow with which the handler has ended the reading, if it has.
    pub(super) fn stop(&self) -> Option<Flow> {
        self.nesting.records.outlet.stop()
    }

    /// After an error: the depth at which its start tag must be read again, if it begins the next record.
    pub(super) fn take_resumption(&mut self) -> Option<usize> {
        self.resumption.take()
    }

    /// Whether an element of this name would be taken for the record after a torn one.
    pub(super) fn resumes_at(&self, name: &[u8]) -> bool {
        self.nesting.records.outline.succeeded_by(name, |_| true).is_some()
    }

    /// The reader has passed over `size` bytes of broken markup.
    pub(super) fn fault(&mut self, line: u64, size: usize) -> Result<()> {
        self.set_line(line)?;
        self.nesting.fault(line, size as u64)
    }

    /// The line of the token that was read last.
    pub(super) fn set_line(&mut self, line: u64) -> Result<()> {
        if std::mem::take(&mut self.wants_line) { self.nesting.set_line(line) } else { Ok(()) }
    }

    /// The innermost open element will get no end tag.
    pub(super) fn abandon(&mut self) -> Result<()> {
        self.nesting.abandon()
    }

    /// Lets helpers take a sound stretch: they read to the letter, and decline any damage.
    pub(super) fn at_records(&mut self, window: &mut Window, general: &mut General) -> Result<()> {
        if self.whole_depth > 0 || !self.nesting.is_clear() || !self.outlet().is_open() {
            return Ok(());
        }
        let runs = window.chunk.outcome.as_mut().and_then(|outcome| outcome.runs.take()).unwrap_or_default();
        // Such an element is a suspect, for which all that follows must wait.
        if runs.iter().any(|run| self.resumes_at(&run.name)) {
            return Ok(());
        }
        let start = window.at;
        self.outlet().host.at_records(window, general)?;
        if window.at > start {
            for run in runs {
                self.nesting.records.outline.count_children(&run.name, run.count, run.has_attributes);
            }
            self.outlet().notice_stop();
        }
        Ok(())
    }

    /// Says what was dropped in all.
    pub(super) fn report(&mut self) {
        self.outlet().report();
    }
}

impl Rescue<'_> {
    /// `is_whole` says of a start tag that its element is known to be so.
    #[inline]
    fn take(&mut self, event: &Event, is_whole: bool) -> Result<Flow> {
        self.wants_line = false;
        if self.whole_depth == 0 {
            let is_start = event.kind == Kind::Start;
            if is_start && let Some(depth) = self.nesting.resumption(event) {
                self.resumption = Some(depth);
                return Err(Error::damage("a record starts inside a torn one"));
            }
            if !(is_start && is_whole && self.nesting.lets_pass(event)) {
                self.wants_line = is_start;
                self.nesting.event(event)?;
                self.wants_marker = self.nesting.holds_events();
                return Ok(self.stop().unwrap_or(Flow::Continue));
            }
        }
        let flow = self.outlet().pass_whole(event)?;
        self.whole_depth += usize::from(event.kind == Kind::Start && flow != Flow::Ignore);
        debug_assert!(self.whole_depth > 0 || event.kind != Kind::End, "only a whole element passes straight through");
        self.whole_depth -= usize::from(event.kind == Kind::End);
        Ok(flow)
    }
}

/// Whether any of the siblings whose tokens lie in a range has attributes.
fn has_attributes(siblings: &Siblings, mut tokens: Range<usize>) -> bool {
    // The tape does not link an element with entities.
    let mut depth = 0_usize;
    while !tokens.is_empty() {
        let token = siblings.tokens[tokens.start];
        match token.kind {
            TokenKind::Start if depth == 0 && siblings.on_tape(tokens.start).has_attributes(0) => return true,
            TokenKind::Start if token.after == 0 => depth += 1,
            TokenKind::End => depth -= 1,
            _ => {}
        }
        tokens.start = (tokens.start + 1).max(token.after as usize);
    }
    false
}

impl Handler for Rescue<'_> {
    #[inline]
    fn event(&mut self, event: &Event) -> Result<Flow> {
        self.take(event, event.flags & flag::WHOLE != 0)
    }

    fn unlinked_start_tag(&mut self, tag: &Event, element: &mut dyn Lookahead) -> Result<Flow> {
        let is_whole = self.whole_depth == 0 && element.subtree().is_some();
        self.take(tag, is_whole)
    }

    #[inline]
    fn takes_siblings(&self) -> bool {
        self.nesting.records.outlet.takes_siblings() && (self.whole_depth > 0 || self.nesting.is_clear())
    }

    fn siblings(&mut self, siblings: &mut Siblings) -> Result<Flow> {
        if self.whole_depth > 0 {
            return self.outlet().siblings(siblings);
        }
        let first = siblings.on_tape(siblings.index);
        if first.kind(0) != TokenKind::Start || self.resumes_at(first.name(0)) {
            return Ok(Flow::Continue);
        }
        // The outline counts children by name, and wants to know of text.
        siblings.name = Some(first.key(0));
        let start = siblings.index;
        siblings.allow_only_white_space();
        let flow = self.outlet().siblings(siblings)?;
        if siblings.taken > 0 {
            let has_attributes = has_attributes(siblings, start..siblings.index);
            self.nesting.records.outline.count_children(first.name(0), siblings.taken, has_attributes);
        }
        Ok(flow)
    }

    #[inline]
    fn runs(&self) -> Runs {
        // Elsewhere, the name of every child is evidence.
        if self.whole_depth > 0 { self.nesting.records.outlet.runs() } else { Runs::Never }
    }

    fn passes_over(&mut self, child: ChildPreview) -> bool {
        self.outlet().host.handler_mut().passes_over(child)
    }

    fn wanted(&self) -> NameFilter {
        self.handler().wanted()
    }

    fn idle(&mut self) -> Result<()> {
        self.outlet().host.handler_mut().idle()?;
        self.outlet().notice_stop();
        Ok(())
    }

    fn stalled(&mut self) -> Result<()> {
        self.nesting.explain_wait();
        self.outlet().host.handler_mut().stalled()?;
        self.outlet().notice_stop();
        Ok(())
    }

    fn has_stopped(&self) -> Option<Flow> {
        self.stop()
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        self.outlet().declare(declared);
        Ok(())
    }

    fn end_of_input(&mut self) -> Result<()> {
        self.outlet().host.handler_mut().end_of_input()
    }

    #[inline]
    fn wants_place(&self) -> bool {
        self.wants_line || self.wants_marker || self.handler().wants_place()
    }

    fn located(&mut self, place: Place) -> Result<Flow> {
        self.set_line(place.line)?;
        if std::mem::take(&mut self.wants_marker) && self.nesting.holds_events() {
            self.nesting.event(&Marker::at(&place).event())?;
        }
        if self.handler().wants_place() { self.outlet().host.handler_mut().located(place) } else { Ok(Flow::Continue) }
    }
}
