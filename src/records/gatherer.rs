//! The frame of the tools that put the items of an input into a sorter, away from their document: xjoin and xdiff.

use super::foreign_defaults::ForeignDefaults;
use super::keys::{Keys, Later};
use super::reshape::Maker;
use crate::base::error::Result;
use crate::path::{Ancestry, Batch, Batches, Interest, Node, Variable, Visitor};
use crate::sax::{DocumentType, Event, Fork, Joined, Lift, Parallel, Seed, Sink, Workplace};
use crate::sort::Sorter;

/// Follows the name of a copied item that is in no default namespace, where a host may need `xmlns=""`.
/// No XML has this byte.
pub(crate) const NO_NAMESPACE: u8 = 0;

/// Makes the sort key of each item. It gets the calls of a `Visitor` for what lies in items, but for their `-k`.
pub(crate) trait KeyMaker: Send + Sized + 'static {
    /// It must take each of the item's keys. Without a result the item is left out.
    fn end_item(&mut self, keys: &mut Keys) -> Result<Option<&[u8]>>;

    /// How to make one for a helper, unless an item's key depends on those before it.
    fn fork(&self) -> Option<Maker<Self>> {
        None
    }

    /// Adds what that one has counted.
    fn join(&mut self, _later: Self) {}

    fn enter(&mut self, _: &Node) {}

    fn leave(&mut self) {}

    fn interest(&self) -> Interest {
        Interest::NOTHING
    }

    fn event(&mut self, _: &Event, _: &Ancestry) -> Result<()> {
        Ok(())
    }
}

/// What the payload of an item is.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Copying {
    Nothing,
    /// The item with the declarations that it needs.
    Lifted,
    /// The same, with `NO_NAMESPACE`.
    Marked,
}

/// The variables of a query: one for the items, those of `Keys`, and last those of the `KeyMaker`.
#[derive(Clone, Copy)]
pub(crate) struct Variables {
    pub(crate) item: Variable,
    pub(crate) keys_end: usize,
}

pub(crate) struct Gatherer<M> {
    pub(crate) maker: M,
    pub(crate) keys: Keys,
    pub(crate) sorter: Sorter,
    variables: Variables,
    copying: Copying,
    lift: Lift,
    is_in_item: bool,
    /// Where in the next event `NO_NAMESPACE` belongs.
    mark_at: Option<usize>,
    /// The declarations under which the copies will stand.
    pub(crate) host: DocumentType,
    foreign: ForeignDefaults,
    /// A copy has a reference to an entity that is not known.
    pub(crate) has_unresolved: bool,
}

impl Sink for Sorter {
    #[inline]
    fn put(&mut self, bytes: &[u8]) -> Result<()> {
        self.append(bytes)
    }
}

impl<M> Gatherer<M> {
    pub(crate) fn new(maker: M, keys: Keys, sorter: Sorter, variables: Variables, copying: Copying) -> Self {
        let (lift, host, foreign) = Default::default();
        Self {
            maker,
            keys,
            sorter,
            variables,
            copying,
            lift,
            is_in_item: false,
            mark_at: None,
            host,
            foreign,
            has_unresolved: false,
        }
    }
}

impl<M: KeyMaker> Visitor for Gatherer<M> {
    #[inline]
    fn enter(&mut self, variable: Variable, node: &Node) -> Result<()> {
        if variable.index() >= self.variables.keys_end {
            self.maker.enter(node);
            return Ok(());
        }
        if variable != self.variables.item {
            return self.keys.enter(variable, node);
        }
        self.is_in_item = true;
        let scope = &node.ancestry.scope;
        if self.copying != Copying::Nothing {
            self.lift.begin(node.event, scope, 0, node.depth());
        }
        if self.copying == Copying::Marked && (!scope.has_any_below(0) || scope.uri(b"").is_empty()) {
            let says_so = node.event.may_declare_namespace()
                && node.event.attributes().any(|attribute| attribute.name.bytes == b"xmlns");
            self.mark_at = (!says_so).then_some(1 + node.name().len());
        }
        Ok(())
    }

    #[inline]
    fn leave(&mut self, variable: Variable, ancestry: &Ancestry) -> Result<()> {
        if variable.index() >= self.variables.keys_end {
            self.maker.leave();
            return Ok(());
        }
        if variable != self.variables.item {
            return self.keys.leave(variable);
        }
        self.is_in_item = false;
        self.lift.end(&ancestry.scope, &mut self.sorter)?;
        match self.maker.end_item(&mut self.keys)? {
            Some(key) => self.sorter.commit(key)?,
            None => self.sorter.discard(),
        }
        Ok(())
    }

    #[inline(always)]
    fn takes_runs(&self) -> bool {
        self.is_in_item && self.maker.interest() == Interest::NOTHING
    }

    #[inline(always)]
    fn interest(&self) -> Interest {
        let copies = Interest::MARKUP.when(self.copying != Copying::Nothing);
        let tags = Interest::EVENTS.when(!self.foreign.is_empty());
        (copies | tags | self.keys.interest() | self.maker.interest()).when(self.is_in_item)
    }

    #[inline(always)]
    fn event(&mut self, event: &Event, ancestry: &Ancestry) -> Result<()> {
        if !self.is_in_item {
            return Ok(());
        }
        self.foreign.check(event)?;
        self.has_unresolved |= event.is_unresolved();
        self.keys.event(event)?;
        self.maker.event(event, ancestry)?;
        let mut write = |bytes| self.lift.write(bytes, &ancestry.scope, &mut self.sorter);
        match self.mark_at.take() {
            Some(at) => [&event.raw()[..at], &[NO_NAMESPACE], &event.raw()[at..]].into_iter().try_for_each(write),
            None if self.copying == Copying::Nothing => Ok(()),
            None => write(event.raw()),
        }
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        self.foreign = ForeignDefaults::between(&self.host, declared);
        Ok(())
    }
}

impl<M: KeyMaker> Batches for Gatherer<M> {
    /// Only for a maker that wants no events.
    fn batch(&mut self, batch: &mut Batch) -> Result<()> {
        while !self.is_in_item
            && self.foreign.is_empty()
            && let Some(record) = batch.next_record()?
        {
            record.with_node(|node| self.enter(record.item, node))?;
            self.keys.take_from(&record)?;
            self.event(&record.markup(), record.ancestry)?;
            self.leave(record.item, record.ancestry)?;
        }
        Ok(())
    }
}

pub(crate) struct GathererSeed<M> {
    make: Maker<M>,
    rules: Vec<Later>,
    variables: Variables,
    copying: Copying,
    host: DocumentType,
    foreign: ForeignDefaults,
}

impl<M: KeyMaker> Seed for GathererSeed<M> {
    type Helper<'a> = Gatherer<M>;
    type Part = Gatherer<M>;

    fn begin(&self, Workplace { settings, .. }: Workplace) -> Result<Gatherer<M>> {
        let (keys, sorter) = (Keys::with_rules(&self.rules, settings), Sorter::gathering(settings.budget()));
        let gatherer = Gatherer::new((self.make)(settings), keys, sorter, self.variables, self.copying);
        Ok(Gatherer { host: self.host.clone(), foreign: self.foreign.clone(), ..gatherer })
    }

    fn end(&self, helper: Gatherer<M>) -> Result<Gatherer<M>> {
        Ok(helper)
    }
}

impl<M: KeyMaker> Parallel for Gatherer<M> {
    type Seed = GathererSeed<M>;

    fn is_between(&self) -> bool {
        !self.is_in_item
    }

    fn seed(&self, _: Fork) -> Option<GathererSeed<M>> {
        Some(GathererSeed {
            make: self.maker.fork()?,
            rules: self.keys.rules(),
            variables: self.variables,
            copying: self.copying,
            host: self.host.clone(),
            foreign: self.foreign.clone(),
        })
    }

    fn join(&mut self, part: Self, _: &Joined) -> Result<bool> {
        self.has_unresolved |= part.has_unresolved;
        self.keys.join(&part.keys);
        self.maker.join(part.maker);
        self.sorter.absorb(&part.sorter).map(|()| true)
    }
}
