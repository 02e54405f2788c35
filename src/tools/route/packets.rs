//! `xroute -e`: cuts packets out of a document, and feeds them to the router as top-level elements.

use crate::base::error::Result;
use crate::io::Input;
use crate::path::{Ancestry, Engine, Interest, Node, Query, Session, Variable, Visitor};
use crate::sax::{DocumentType, Event, Handler, Lift, Prologs, Relay, Settings};
use crate::tools::common::add_elements;

pub(super) fn query(path: &str, prologs: Prologs, settings: &Settings) -> Result<Query> {
    let mut query = Query::new(settings);
    query.prologs = prologs;
    add_elements(&mut query, path).map(|_| query)
}

pub(super) fn run(
    query: Query,
    engine: &mut Engine,
    router: &mut impl Visitor,
    inputs: Vec<Input>,
    settings: &Settings,
) -> Result<()> {
    let (router, (relay, declared)) = (engine.begin(router)?, Default::default());
    let mut cutter = Cutter { router, relay, is_open: false, is_at_start: false, declared };
    query.compile(settings)?.run(inputs, &mut cutter)?;
    cutter.router.end_root()?;
    engine.report_cache();
    Ok(())
}

struct Cutter<'e, 's> {
    router: Session<'e, 's>,
    relay: Relay,
    is_open: bool,
    is_at_start: bool,
    declared: DocumentType,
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
            self.relay.pass(tag, |event| self.router.event(event))?;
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
