//! Under `--lenient`, holds each child of the root back until it is known to be complete.

use super::event::{Event, Kind, flag};
use super::handler::{DocumentType, Flow, Glimpse, Handler, Runs, Sieve};
use super::queue::{EventQueue, Relay};
use crate::base::error::{Place, Result};
use crate::base::name_map::Name;
use crate::io::Budget;

pub(super) struct Holdback<'a> {
    handler: &'a mut dyn Handler,
    queue: EventQueue,
    relay: Relay,
    depth: usize,
    root: Vec<u8>,
    /// The open child of the root is known to be complete, so nothing need wait.
    is_whole: bool,
    /// A CDATA section directly in the root has been passed on in part.
    in_cdata: bool,
}

impl<'a> Holdback<'a> {
    pub(super) fn new(handler: &'a mut dyn Handler, budget: Budget) -> Self {
        Self {
            handler,
            queue: EventQueue::new(budget),
            relay: Relay::default(),
            depth: 0,
            root: Vec::new(),
            is_whole: false,
            in_cdata: false,
        }
    }

    pub(super) fn stop(&self) -> Option<Flow> {
        self.relay.stop
    }

    fn is_holding(&self) -> bool {
        self.depth > 1 && !self.is_whole
    }

    /// Ends an input that may have been cut off: drops the incomplete child and closes the root.
    fn close(&mut self) -> Result<()> {
        self.queue.clear();
        self.depth = self.depth.min(1);
        if self.in_cdata {
            self.event(&Event { flags: flag::CLOSES_CDATA, ..Event::new(Kind::CData, b"]]>") })?;
        }
        if self.depth > 0 {
            let root = std::mem::take(&mut self.root);
            self.event(&Event::end(Name::new(&root), &[b"</", &root[..], b">"].concat()))?;
        }
        Ok(())
    }
}

impl Handler for Holdback<'_> {
    fn event(&mut self, event: &Event) -> Result<Flow> {
        match event.kind {
            Kind::Start if self.depth == 0 => event.name().clone_into(&mut self.root),
            Kind::Start if self.depth == 1 => self.is_whole = event.flags & flag::WHOLE != 0,
            Kind::CData if self.depth == 1 => self.in_cdata = event.flags & flag::CLOSES_CDATA == 0,
            _ => {}
        }
        self.depth =
            (self.depth + usize::from(event.kind == Kind::Start)).saturating_sub(usize::from(event.kind == Kind::End));
        if self.is_holding() {
            return self.queue.push(event, &[]).map(|_| Flow::Continue);
        }
        if !self.queue.is_empty() {
            self.queue.drain(|event, _| self.relay.pass(event, |event| self.handler.event(event)))?;
        }
        let (is_whole, mut flow) = (event.kind == Kind::Start && self.depth > 1, Flow::Continue);
        self.relay.pass(event, |event| {
            // The reader is quicker than the relay to leave out what is complete.
            Ok(match self.handler.event(event)? {
                asked @ (Flow::Copy | Flow::Ignore) if is_whole => std::mem::replace(&mut flow, asked),
                asked => asked,
            })
        })?;
        self.depth -= usize::from(flow == Flow::Ignore);
        Ok(self.relay.stop.unwrap_or(flow))
    }

    fn runs(&self) -> Runs {
        if self.is_holding() || self.relay.is_muted() { Runs::Never } else { self.handler.runs() }
    }

    fn passes_over(&mut self, child: Glimpse) -> bool {
        self.handler.passes_over(child)
    }

    fn wanted(&self) -> Sieve {
        self.handler.wanted()
    }

    fn idle(&mut self) -> Result<()> {
        self.handler.idle()
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        self.handler.document(declared)
    }

    fn end_of_input(&mut self) -> Result<()> {
        self.close().and_then(|()| self.handler.end_of_input())
    }

    fn wants_place(&self) -> bool {
        self.handler.wants_place()
    }

    fn located(&mut self, place: Place) -> Result<Flow> {
        self.handler.located(place)
    }
}
