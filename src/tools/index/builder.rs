//! Stands between the reader and the frame, so that each record's keys meet its place.
//!
//! The frame has delivered an outermost record by the time that its element has ended. Whole elements on the tape are
//! offered to it one at a time, unless such elements have been seen around records.

use super::build::Built;
use super::keys::Found;
use super::structure::Structure;
use crate::base::error::Result;
use crate::base::report::lock;
use crate::path::Session;
use crate::sax::{DocumentType, Event, Flow, Handler, Kind, Relay, Siblings};
use crate::six::Identity;
use std::sync::Mutex;

pub(super) struct Builder<'a> {
    structure: Structure,
    /// If there are keys: the frame's session, and what its job has found.
    frame: Option<(Session<'a>, &'a Mutex<Found>)>,
    relay: Relay,
}

impl<'a> Builder<'a> {
    pub(super) fn new(structure: Structure, frame: Option<(Session<'a>, &'a Mutex<Found>)>) -> Self {
        Self { structure, frame, relay: Relay::default() }
    }

    pub(super) fn finish(self, identity: Identity) -> Result<Built> {
        let mut kinds = 0;
        if let Some((mut session, found)) = self.frame {
            session.end_input(Ok(None))?;
            session.end_root()?;
            kinds = lock(found).facts.paths.len();
        }
        self.structure.finish(identity, kinds)
    }

    fn end_tag(&mut self, tag: &Event) -> Result<()> {
        let level = self.structure.depth();
        let mut found = self.frame.as_ref().map(|(_, found)| lock(found));
        // One whose keys are all attributes has come at its start tag.
        let is_own = |found: &&mut Found| found.records.first().is_some_and(|outermost| outermost.level == level);
        self.structure.end_tag(tag, found.as_deref_mut().filter(is_own))
    }
}

impl Handler for Builder<'_> {
    fn event(&mut self, event: &Event) -> Result<Flow> {
        if let Some((session, _)) = &mut self.frame {
            self.relay.pass(event, |event| session.event(event))?;
        }
        match event.kind() {
            Kind::Start => self.structure.start_tag(event)?,
            Kind::End => self.end_tag(event)?,
            _ => self.structure.content(event)?,
        }
        Ok(Flow::Continue)
    }

    fn takes_siblings(&self) -> bool {
        let is_ready =
            |session: &Session| self.relay.is_ignoring() || (!self.relay.is_muted() && session.takes_siblings());
        self.frame.as_ref().is_none_or(|(session, _)| is_ready(session))
    }

    fn siblings(&mut self, siblings: &mut Siblings) -> Result<Flow> {
        let is_ignored = self.relay.is_ignoring();
        while let Some(sibling) = siblings.peek() {
            let from = siblings.offset();
            let start = siblings.start_of(sibling);
            let is_familiar =
                self.structure.names.is_familiar(siblings.tree(sibling).key(0), self.structure.depth() + 1);
            if !is_familiar || (sibling.is_copy() && !self.structure.needs_no_entry(siblings.end_of(sibling) - start)) {
                break;
            }
            let mut found = None;
            match &mut self.frame {
                Some((session, own)) if !is_ignored => {
                    let (taken, flow) = siblings.at_most(1, |siblings| session.siblings(siblings));
                    flow?;
                    if taken == 0 {
                        break;
                    }
                    found = Some(lock(own)).filter(|found| !found.records.is_empty());
                }
                _ => siblings.take(sibling),
            }
            let offset = |at: usize| siblings.origin().wrapping_add(at as u64);
            self.structure.between_siblings(&siblings.bytes()[from..start]);
            self.structure.whole(
                &siblings.tree(sibling),
                offset(start)..offset(siblings.offset()),
                found.as_deref_mut(),
            )?;
        }
        Ok(Flow::Continue)
    }

    fn begin_input(&mut self, name: &str) -> Result<()> {
        self.frame.as_mut().map_or(Ok(()), |(session, _)| session.begin_input(name))
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        self.structure.document(declared);
        self.frame.as_mut().map_or(Ok(()), |(session, _)| session.document(declared))
    }
}
