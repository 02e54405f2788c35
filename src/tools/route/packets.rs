//! `xroute -e`: cuts packets out of a document, and feeds them to the router as top-level elements.

use crate::base::error::Result;
use crate::io::Input;
use crate::path::{Engine, Node, Query, Reads, Receiver, Site, Variable};
use crate::sax::{DocumentType, Event, Handler, Lift, Prologs, Relay, Settings};
use crate::tools::common::add_elements;

pub(super) fn query(path: &str, prologs: Prologs, settings: &Settings) -> Result<Query> {
    let mut query = Query::new(settings);
    query.prologs = prologs;
    add_elements(&mut query, path, Reads::EVENTS).map(|_| query)
}

pub(super) fn run<R: Receiver>(
    query: Query,
    router: &mut Engine<R>,
    inputs: Vec<Input>,
    settings: &Settings,
) -> Result<()> {
    router.begin_stream()?;
    let cutter = Cutter {
        router,
        relay: Relay::default(),
        is_open: false,
        is_at_start: false,
        declared: DocumentType::default(),
    };
    Engine::new(query, settings, cutter).run(inputs)?;
    router.report_cache();
    router.end_stream()
}

struct Cutter<'a, H> {
    router: &'a mut H,
    relay: Relay,
    is_open: bool,
    is_at_start: bool,
    declared: DocumentType,
}

impl<H: Handler> Receiver for Cutter<'_, H> {
    fn enter(&mut self, _: Variable, node: &Node) -> Result<()> {
        self.router.document(&self.declared)?;
        let (tag, scope) = (node.event, &node.site.scope);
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

    fn leave(&mut self, _: Variable, _: &Site) -> Result<()> {
        self.is_open = false;
        Ok(())
    }

    #[inline(always)]
    fn reads(&self) -> Reads {
        Reads::EVENTS.when(self.is_open)
    }

    #[inline]
    fn event(&mut self, event: &Event, _: &Site) -> Result<()> {
        if !self.is_open || std::mem::take(&mut self.is_at_start) {
            return Ok(());
        }
        self.relay.pass(event, |event| self.router.event(event))
    }

    fn idle(&mut self) -> Result<()> {
        self.router.idle()
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        self.declared.clone_from(declared);
        Ok(())
    }
}
