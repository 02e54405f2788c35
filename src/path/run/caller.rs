//! Calls a visitor of any type, so that the engine and the reader are compiled once for all tools.

use super::batch::Batch;
use crate::base::error::{Error, Result};
use crate::base::held::Held;
use crate::path::visitor::{Ancestry, Interest, Matches, Node, Visitor};
use crate::sax::{Event, Flow, Fork, HelperResources, Joined, Part};

/// The answers of a visitor that can change with each call.
#[derive(Clone, Copy)]
pub(in crate::path) struct VisitorStatus {
    pub(super) interest: Interest,
    pub(super) takes_runs: bool,
    pub(super) stop: Option<Flow>,
}

/// Each `on_` method does a visitor's work and then renews its status, in one indirect call where there would be four.
pub(super) trait Dispatch {
    fn visitor(&mut self) -> &mut dyn Visitor;
    fn is_between(&self) -> bool;
    fn seed(&self, at: Fork) -> Option<Box<dyn AnySeed>>;
    fn join(&mut self, part: Part, share: &Joined) -> Result<bool>;
    /// The part of a helper.
    fn end(self: Box<Self>) -> Result<Part>;
    fn batch(&mut self, batch: &mut Batch) -> Result<()>;
    fn renew(&self, status: &mut VisitorStatus);
    fn on_enter(&mut self, matches: Matches, node: &Node, status: &mut VisitorStatus) -> Result<()>;
    fn on_leave(&mut self, matches: Matches, ancestry: &Ancestry, status: &mut VisitorStatus) -> Result<()>;
    /// Enters and leaves a node that has no events.
    fn on_visit(&mut self, matches: Matches, node: &Node, status: &mut VisitorStatus) -> Result<()>;
    fn on_event(&mut self, event: &Event, ancestry: &Ancestry, status: &mut VisitorStatus) -> Result<()>;
}

/// The `Seed` of a visitor of any type.
pub(super) trait AnySeed: Send + Sync {
    fn begin_any<'a>(&'a self, resources: HelperResources<'a>) -> Result<Box<dyn Dispatch + 'a>>;
}

/// The methods that only some visitors have. As pointers, they spare a second copy of the others.
pub(super) struct Hooks<V> {
    pub(super) is_between: fn(&V) -> bool,
    pub(super) seed: fn(&V, Fork) -> Option<Box<dyn AnySeed>>,
    pub(super) join: fn(&mut V, Part, &Joined) -> Result<bool>,
    pub(super) batch: fn(&mut V, &mut Batch) -> Result<()>,
}

impl<V> Hooks<V> {
    /// The hooks of a visitor that takes only events, on one thread.
    pub(super) fn none() -> Self {
        Self { is_between: |_| false, seed: |_, _| None, join: |_, _, _| Ok(false), batch: |_, _| Ok(()) }
    }
}

type Ending<'v, V> = Box<dyn FnOnce(V) -> Result<Part> + 'v>;

pub(super) struct Visiting<'v, V> {
    pub(super) visitor: Held<'v, V>,
    pub(super) hooks: Hooks<V>,
    /// For a helper: what makes a part of it.
    pub(super) end: Option<Ending<'v, V>>,
}

impl<'v, V: Visitor> Visiting<'v, V> {
    pub(super) fn alone(visitor: &'v mut V) -> Box<dyn Dispatch + 'v> {
        Box::new(Self { visitor: Held::Lent(visitor), hooks: Hooks::none(), end: None })
    }
}

#[inline]
fn status_of(visitor: &impl Visitor) -> VisitorStatus {
    VisitorStatus { interest: visitor.interest(), takes_runs: visitor.takes_runs(), stop: visitor.stop() }
}

impl<V: Visitor> Dispatch for Visiting<'_, V> {
    fn visitor(&mut self) -> &mut dyn Visitor {
        &mut *self.visitor
    }

    fn is_between(&self) -> bool {
        (self.hooks.is_between)(&*self.visitor)
    }

    fn seed(&self, at: Fork) -> Option<Box<dyn AnySeed>> {
        (self.hooks.seed)(&*self.visitor, at)
    }

    fn join(&mut self, part: Part, share: &Joined) -> Result<bool> {
        (self.hooks.join)(&mut *self.visitor, part, share)
    }

    fn end(self: Box<Self>) -> Result<Part> {
        let (end, helper) = self.end.zip(self.visitor.into_owned()).ok_or_else(Error::declined)?;
        end(helper)
    }

    fn batch(&mut self, batch: &mut Batch) -> Result<()> {
        (self.hooks.batch)(&mut *self.visitor, batch)
    }

    fn renew(&self, status: &mut VisitorStatus) {
        *status = status_of(&*self.visitor);
    }

    fn on_enter(&mut self, matches: Matches, node: &Node, status: &mut VisitorStatus) -> Result<()> {
        let visitor = &mut *self.visitor;
        visitor.enter_all(matches, node)?;
        *status = status_of(visitor);
        Ok(())
    }

    fn on_leave(&mut self, matches: Matches, ancestry: &Ancestry, status: &mut VisitorStatus) -> Result<()> {
        let visitor = &mut *self.visitor;
        visitor.leave_all(matches, ancestry)?;
        *status = status_of(visitor);
        Ok(())
    }

    fn on_visit(&mut self, matches: Matches, node: &Node, status: &mut VisitorStatus) -> Result<()> {
        let visitor = &mut *self.visitor;
        visitor.visit_all(matches, node)?;
        *status = status_of(visitor);
        Ok(())
    }

    fn on_event(&mut self, event: &Event, ancestry: &Ancestry, status: &mut VisitorStatus) -> Result<()> {
        let visitor = &mut *self.visitor;
        visitor.event(event, ancestry)?;
        *status = status_of(visitor);
        Ok(())
    }
}

pub(super) struct Caller<'v> {
    pub(super) visitor: Box<dyn Dispatch + 'v>,
    pub(super) status: VisitorStatus,
}

impl<'v> Caller<'v> {
    pub(super) fn new(visitor: Box<dyn Dispatch + 'v>) -> Self {
        let mut status = VisitorStatus { interest: Interest::NOTHING, takes_runs: false, stop: None };
        visitor.renew(&mut status);
        Self { visitor, status }
    }

    #[inline(always)]
    pub(super) fn enter(&mut self, matches: Matches, node: &Node) -> Result<()> {
        self.visitor.on_enter(matches, node, &mut self.status)
    }

    #[inline(always)]
    pub(super) fn leave(&mut self, matches: Matches, ancestry: &Ancestry) -> Result<()> {
        self.visitor.on_leave(matches, ancestry, &mut self.status)
    }

    #[inline]
    pub(super) fn visit(&mut self, matches: Matches, node: &Node) -> Result<()> {
        self.visitor.on_visit(matches, node, &mut self.status)
    }

    #[inline(always)]
    pub(super) fn event(&mut self, event: &Event, ancestry: &Ancestry) -> Result<()> {
        self.visitor.on_event(event, ancestry, &mut self.status)
    }

    /// Asks the visitor again, after a call that went past `Caller`.
    pub(super) fn renew_status(&mut self) {
        self.visitor.renew(&mut self.status);
    }

    /// Any of the rarer calls.
    pub(super) fn call(&mut self, call: impl FnOnce(&mut dyn Visitor) -> Result<()>) -> Result<()> {
        call(self.visitor.visitor())?;
        self.visitor.renew(&mut self.status);
        Ok(())
    }
}
