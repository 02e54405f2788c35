//! `xroute -e`: cuts packets out of a document, and feeds them to the router as top-level elements.

use crate::base::error::Result;
use crate::io::Input;
use crate::path::{
    Ancestry, Batches, Engine, Interest, Node, ParallelVisitor, Query, Session, SessionPart, SessionSeed, Variable,
    Visitor,
};
use crate::records::paths::add_elements;
use crate::sax::{
    DocumentType, Event, Fork, Handler, HelperResources, Joined, Lift, Parallel, Prologs, Relay, Seed, Settings,
};

pub(super) fn query(path: &str, prologs: Prologs, settings: &Settings) -> Result<Query> {
    let mut query = Query::new(settings);
    query.prologs = prologs;
    add_elements(&mut query, path)?;
    Ok(query)
}

pub(super) fn run(
    query: Query,
    engine: &mut Engine,
    router: &mut impl ParallelVisitor,
    inputs: Vec<Input>,
    settings: &Settings,
) -> Result<()> {
    let mut cutter = Cutter::new(engine.begin(router)?, DocumentType::default());
    query.compile(settings)?.run_parallel(inputs, &mut cutter)?;
    cutter.router.end_root()?;
    drop(cutter);
    engine.report_statistics();
    engine.report_doubts();
    Ok(())
}

struct Cutter<'e> {
    router: Session<'e>,
    relay: Relay,
    is_open: bool,
    is_at_start: bool,
    declared: DocumentType,
}

impl<'e> Cutter<'e> {
    fn new(router: Session<'e>, declared: DocumentType) -> Self {
        Self { router, relay: Relay::default(), is_open: false, is_at_start: false, declared }
    }
}

impl Batches for Cutter<'_> {}

struct CutterSeed {
    router: SessionSeed,
    declared: DocumentType,
}

impl Seed for CutterSeed {
    type Helper<'a> = Cutter<'a>;
    type Part = SessionPart;

    fn begin<'a>(&'a self, resources: HelperResources<'a>) -> Result<Cutter<'a>> {
        Ok(Cutter::new(self.router.begin(resources)?, self.declared.clone()))
    }

    fn end(&self, helper: Cutter) -> Result<SessionPart> {
        self.router.end(helper.router)
    }
}

impl Parallel for Cutter<'_> {
    type Seed = CutterSeed;

    fn is_between(&self) -> bool {
        !self.is_open && self.router.is_between()
    }

    fn seed(&self, at: Fork) -> Option<CutterSeed> {
        let router = self.router.seed(Fork { for_files: false, ..at })?;
        Some(CutterSeed { router, declared: self.declared.clone() })
    }

    fn join(&mut self, part: SessionPart, share: &Joined) -> Result<bool> {
        self.router.join(part, share)
    }
}

impl Visitor for Cutter<'_> {
    fn enter(&mut self, _: Variable, node: &Node) -> Result<()> {
        self.router.document(&self.declared)?;
        let tag = node.event;
        let scope = &node.ancestry.scope;
        if scope.has_any_below(0) {
            let raw = Lift::with_all_declarations(tag, scope, 0);
            let added = &raw[1 + tag.name().len()..][..raw.len() - tag.raw().len()];
            let attributes: Vec<u8> =
                added.iter().chain(tag.attributes().flat_map(|attribute| attribute.raw)).copied().collect();
            let mut lifted = tag.respelt(&raw, &attributes);
            let mut buffer = Vec::new();
            if tag.has_aliases() {
                lifted = lifted.with_aliases(tag.aliases(), &mut buffer);
            }
            self.relay.pass(&lifted, |event| self.router.event(event))?;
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
