//! Calls a visitor of any type, so that the engine and the reader are compiled once for all tools.

use crate::base::error::Result;
use crate::path::visitor::{Ancestry, Interest, Matches, Node, Visitor};
use crate::sax::{Event, Flow};

/// The answers of a visitor that can change with each call.
#[derive(Clone, Copy)]
pub(in crate::path) struct Wishes {
    pub(super) interest: Interest,
    pub(super) takes_runs: bool,
    pub(super) stop: Option<Flow>,
}

/// Each method does a visitor's work and then renews its wishes, in one indirect call where there would be four.
pub(in crate::path) trait Dispatch: Visitor {
    fn renew(&self, wishes: &mut Wishes);
    fn on_enter(&mut self, matches: Matches, node: &Node, wishes: &mut Wishes) -> Result<()>;
    fn on_leave(&mut self, matches: Matches, ancestry: &Ancestry, wishes: &mut Wishes) -> Result<()>;
    /// Enters and leaves a node that has no events.
    fn on_visit(&mut self, matches: Matches, node: &Node, wishes: &mut Wishes) -> Result<()>;
    fn on_event(&mut self, event: &Event, ancestry: &Ancestry, wishes: &mut Wishes) -> Result<()>;
}

impl<V: Visitor> Dispatch for V {
    #[inline(always)]
    fn renew(&self, wishes: &mut Wishes) {
        *wishes = Wishes { interest: self.interest(), takes_runs: self.takes_runs(), stop: self.stop() };
    }

    fn on_enter(&mut self, matches: Matches, node: &Node, wishes: &mut Wishes) -> Result<()> {
        self.enter_all(matches, node).map(|()| self.renew(wishes))
    }

    fn on_leave(&mut self, matches: Matches, ancestry: &Ancestry, wishes: &mut Wishes) -> Result<()> {
        self.leave_all(matches, ancestry).map(|()| self.renew(wishes))
    }

    fn on_visit(&mut self, matches: Matches, node: &Node, wishes: &mut Wishes) -> Result<()> {
        self.enter_all(matches, node)?;
        self.leave_all(matches, node.ancestry).map(|()| self.renew(wishes))
    }

    fn on_event(&mut self, event: &Event, ancestry: &Ancestry, wishes: &mut Wishes) -> Result<()> {
        self.event(event, ancestry).map(|()| self.renew(wishes))
    }
}

pub(super) struct Caller<'v> {
    visitor: &'v mut dyn Dispatch,
    pub(super) wishes: Wishes,
}

impl<'v> Caller<'v> {
    pub(super) fn new(visitor: &'v mut dyn Dispatch) -> Self {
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

    /// Any of the rarer calls.
    pub(super) fn call(&mut self, call: impl FnOnce(&mut dyn Dispatch) -> Result<()>) -> Result<()> {
        call(self.visitor).map(|()| self.visitor.renew(&mut self.wishes))
    }
}
