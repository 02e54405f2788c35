//! `xroute -e`: cuts packets out of a document, and feeds them to the router as top-level elements.

use crate::base::error::Result;
use crate::io::Input;
use crate::path::{
    Ancestry, Engine, Helper, Interest, Node, Parallel, Query, Session, SessionPart, Share, Variable, Visitor,
};
use crate::sax::{DocumentType, Event, Forking, Handler, Lift, Prologs, Relay, Scratch, Settings};
use crate::tools::common::add_elements;
use std::sync::Arc;

pub(super) fn query(path: &str, prologs: Prologs, settings: &Settings) -> Result<Query> {
    let mut query = Query::new(settings);
    query.prologs = prologs;
    add_elements(&mut query, path).map(|_| query)
}

pub(super) fn run(
    query: Query,
    engine: &mut Engine,
    router: &mut impl Parallel,
    inputs: Vec<Input>,
    settings: &Settings,
) -> Result<()> {
    let mut session = engine.begin(router)?;
    query.compile(settings)?.run_parallel(inputs, &mut Cutter::new(&mut session, DocumentType::default()))?;
    session.end_root()?;
    drop(session);
    engine.report_statistics();
    engine.report_doubts();
    Ok(())
}

struct Cutter<'a, 'e> {
    router: &'a mut Session<'e>,
    relay: Relay,
    is_open: bool,
    is_at_start: bool,
    declared: DocumentType,
}

impl<'a, 'e> Cutter<'a, 'e> {
    fn new(router: &'a mut Session<'e>, declared: DocumentType) -> Self {
        Self { router, relay: Relay::default(), is_open: false, is_at_start: false, declared }
    }
}

impl Parallel for Cutter<'_, '_> {
    type Part = SessionPart;

    fn is_between(&self) -> bool {
        !self.is_open && self.router.is_between()
    }

    fn fork(&mut self, _: usize) -> Option<Helper<SessionPart>> {
        let (fork, declared) = (self.router.begin_fork(false)?, self.declared.clone());
        Some(Arc::new(move |share: Share, scratch: &mut Scratch| {
            let (settings, mut share) = (share.settings, Some(share));
            fork.run(settings, scratch, &mut |router| {
                share.take().map_or(Ok(()), |share| share.visit(&mut Cutter::new(router, declared.clone())))
            })
        }))
    }

    fn join(&mut self, part: SessionPart) -> Result<bool> {
        self.router.join(part)
    }
}

impl Visitor for Cutter<'_, '_> {
    fn enter(&mut self, _: Variable, node: &Node) -> Result<()> {
        self.router.document(&self.declared)?;
        let (tag, scope) = (node.event, &node.ancestry.scope);
        if scope.has_any_below(0) {
            let raw = Lift::with_all_declarations(tag, scope, 0);
            let added = &raw[1 + tag.name().len()..][..raw.len() - tag.raw().len()];
            let attributes: Vec<u8> =
                added.iter().chain(tag.attributes().flat_map(|attribute| attribute.raw)).copied().collect();
            self.relay.pass(&tag.respelt(&raw, &attributes), |event| self.router.event(event))?;
        } else {
            self.relay.pass(tag, |tag| self.router.start_tag(tag, node.tape))?;
        }
        // A packet that no path wants is passed over unread.
        self.is_open = !self.relay.is_ignoring();
        self.is_at_start = self.is_open;
        if !self.is_open {
            self.relay = Relay::default();
        }
        Ok(())
    }

    fn leave(&mut self, _: Variable, _: &Ancestry) -> Result<()> {
        self.is_open = false;
        Ok(())
    }

    #[inline(always)]
    fn interest(&self) -> Interest {
        Interest::EVENTS.when(self.is_open)
    }

    #[inline]
    fn event(&mut self, event: &Event, _: &Ancestry) -> Result<()> {
        if !self.is_open || std::mem::take(&mut self.is_at_start) {
            return Ok(());
        }
        self.relay.pass(event, |event| self.router.event(event))
    }

    fn begin_input(&mut self, name: &str) -> Result<()> {
        self.router.begin_input(name)
    }

    fn idle(&mut self) -> Result<()> {
        self.router.idle()
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        self.declared.clone_from(declared);
        Ok(())
    }
}
