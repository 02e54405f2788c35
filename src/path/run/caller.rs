//! Calls a visitor of any type, so that the engine and the reader are compiled once for all tools.

use super::batch::Batch;
use crate::base::error::Result;
use crate::path::visitor::{Ancestry, Interest, Matches, Node, Visitor};
use crate::sax::{Event, Flow, Part, Scratch, Settings};
use std::sync::Arc;

/// The answers of a visitor that can change with each call.
#[derive(Clone, Copy)]
pub(in crate::path) struct Wishes {
    pub(super) interest: Interest,
    pub(super) takes_runs: bool,
    pub(super) stop: Option<Flow>,
}

/// Each `on_` method does a visitor's work and then renews its wishes, in one indirect call where there would be four.
pub(super) trait Dispatch {
    fn visitor(&mut self) -> &mut dyn Visitor;
    fn is_between(&self) -> bool;
    fn fork(&mut self, depth: usize) -> Option<AnyHelper>;
    fn join(&mut self, part: Part) -> Result<bool>;
    fn batch(&mut self, batch: &mut Batch) -> Result<()>;
    fn renew(&self, wishes: &mut Wishes);
    fn on_enter(&mut self, matches: Matches, node: &Node, wishes: &mut Wishes) -> Result<()>;
    fn on_leave(&mut self, matches: Matches, ancestry: &Ancestry, wishes: &mut Wishes) -> Result<()>;
    /// Enters and leaves a node that has no events.
    fn on_visit(&mut self, matches: Matches, node: &Node, wishes: &mut Wishes) -> Result<()>;
    fn on_event(&mut self, event: &Event, ancestry: &Ancestry, wishes: &mut Wishes) -> Result<()>;
}

/// Some records, for a helper's visitor.
pub(crate) struct Share<'a> {
    /// With the helper's share of the memory. A warning declines the records.
    pub(crate) settings: &'a Settings,
    pub(super) read: &'a mut dyn FnMut(Box<dyn Dispatch + '_>) -> Result<()>,
}

pub(super) type AnyHelper = Arc<dyn Fn(Share, &mut Scratch) -> Result<Part> + Send + Sync>;

/// The methods of a visitor that is `Parallel`.
pub(super) struct Hooks<V> {
    pub(super) is_between: fn(&V) -> bool,
    pub(super) fork: fn(&mut V, usize) -> Option<AnyHelper>,
    pub(super) join: fn(&mut V, Part) -> Result<bool>,
    pub(super) batch: fn(&mut V, &mut Batch) -> Result<()>,
}

pub(super) struct Visiting<'v, V>(pub(super) &'v mut V, pub(super) Option<Hooks<V>>);

impl<V: Visitor> Dispatch for Visiting<'_, V> {
    fn visitor(&mut self) -> &mut dyn Visitor {
        self.0
    }

    fn is_between(&self) -> bool {
        self.1.as_ref().is_some_and(|hooks| (hooks.is_between)(self.0))
    }

    fn fork(&mut self, depth: usize) -> Option<AnyHelper> {
        (self.1.as_ref()?.fork)(self.0, depth)
    }

    fn join(&mut self, part: Part) -> Result<bool> {
        self.1.as_ref().map_or(Ok(false), |hooks| (hooks.join)(self.0, part))
    }

    fn batch(&mut self, batch: &mut Batch) -> Result<()> {
        self.1.as_ref().map_or(Ok(()), |hooks| (hooks.batch)(self.0, batch))
    }

    #[inline(always)]
    fn renew(&self, wishes: &mut Wishes) {
        *wishes = Wishes { interest: self.0.interest(), takes_runs: self.0.takes_runs(), stop: self.0.stop() };
    }

    fn on_enter(&mut self, matches: Matches, node: &Node, wishes: &mut Wishes) -> Result<()> {
        self.0.enter_all(matches, node).map(|()| self.renew(wishes))
    }

    fn on_leave(&mut self, matches: Matches, ancestry: &Ancestry, wishes: &mut Wishes) -> Result<()> {
        self.0.leave_all(matches, ancestry).map(|()| self.renew(wishes))
    }

    fn on_visit(&mut self, matches: Matches, node: &Node, wishes: &mut Wishes) -> Result<()> {
        self.0.visit_all(matches, node).map(|()| self.renew(wishes))
    }

    fn on_event(&mut self, event: &Event, ancestry: &Ancestry, wishes: &mut Wishes) -> Result<()> {
        self.0.event(event, ancestry).map(|()| self.renew(wishes))
    }
}

pub(super) struct Caller<'v> {
    pub(super) visitor: Box<dyn Dispatch + 'v>,
    pub(super) wishes: Wishes,
}

impl<'v> Caller<'v> {
    pub(super) fn new(visitor: Box<dyn Dispatch + 'v>) -> Self {
        let mut wishes = Wishes { interest: Interest::NOTHING, takes_runs: false, stop: None };
        visitor.renew(&mut wishes);
        Self { visitor, wishes }
    }

    #[inline(always)]
    pub(super) fn enter(&mut self, matches: Matches, node: &Node) -> Result<()> {
        self.visitor.on_enter(matches, node, &mut self.wishes)
    }

    #[inline(always)]
    pub(super) fn leave(&mut self, matches: Matches, ancestry: &Ancestry) -> Result<()> {
        self.visitor.on_leave(matches, ancestry, &mut self.wishes)
    }

    #[inline(always)]
    pub(super) fn visit(&mut self, matches: Matches, node: &Node) -> Result<()> {
        self.visitor.on_visit(matches, node, &mut self.wishes)
    }

    #[inline(always)]
    pub(super) fn event(&mut self, event: &Event, ancestry: &Ancestry) -> Result<()> {
        self.visitor.on_event(event, ancestry, &mut self.wishes)
    }

    /// Asks the visitor again, after a call that went past `Caller`.
    pub(super) fn renew_wishes(&mut self) {
        self.visitor.renew(&mut self.wishes);
    }

    /// Any of the rarer calls.
    pub(super) fn call(&mut self, call: impl FnOnce(&mut dyn Visitor) -> Result<()>) -> Result<()> {
        call(self.visitor.visitor()).map(|()| self.visitor.renew(&mut self.wishes))
    }
}
