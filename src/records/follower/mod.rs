//! The frame of the tools that take items one after another, each in the light of those before: xnest, xsplit,
//! xjoin and others. Helpers find the items and their keys, and the ordering thread only goes through their lists.

mod log;
mod taker;

pub(crate) use taker::{ItemStart, ItemTaker};

use super::keys::{Keys, Later};
use crate::base::error::Result;
use crate::path::{Ancestry, Batch, Batches, Interest, Node, Piece, Variable, Visitor};
use crate::sax::{DocumentType, Event, Flow, Fork, Joined, Kind, Parallel, Seed, Workplace};
use log::Log;
use std::sync::Arc;

/// The visitor for a query of items, none inside another, and of their keys.
pub(crate) struct Follower<T> {
    pub(crate) taker: T,
    pub(crate) keys: Keys,
    items: Arc<[Variable]>,
    is_in_item: bool,
    /// In a helper, this is the ordering thread's `COPIES_OUTSIDE`.
    copies_outside: bool,
    /// Everything up to the next item goes to `copy`.
    is_copying: bool,
    /// The ordering thread's taker has `TAKES_WHOLE_OTHERS`, and an item has come.
    passes_others: bool,
}

impl<T: ItemTaker> Follower<T> {
    pub(crate) fn new(taker: T, items: impl Into<Arc<[Variable]>>, keys: Keys) -> Self {
        Self {
            taker,
            keys,
            items: items.into(),
            is_in_item: false,
            copies_outside: T::COPIES_OUTSIDE,
            is_copying: false,
            passes_others: false,
        }
    }

    /// Notes that an item of this path begins.
    #[inline(always)]
    fn start_of<'n>(&mut self, path: usize, ancestry: &'n Ancestry, depth: usize) -> ItemStart<'n> {
        self.is_copying = false;
        self.passes_others |= T::TAKES_WHOLE_OTHERS;
        let namespace = if ancestry.scope.has_any_below(0) { ancestry.scope.uri(b"") } else { &[] };
        ItemStart { path, depth, namespace }
    }
}

impl<T: ItemTaker> Visitor for Follower<T> {
    fn enter(&mut self, variable: Variable, node: &Node) -> Result<()> {
        let Some(path) = self.items.iter().position(|&item| item == variable) else {
            return self.keys.enter(variable, node);
        };
        node.check_is_in_one_shard()?;
        self.is_in_item = true;
        let start = self.start_of(path, node.ancestry, node.depth());
        self.taker.begin_item(start)
    }

    fn leave(&mut self, variable: Variable, _: &Ancestry) -> Result<()> {
        if !self.items.contains(&variable) {
            return self.keys.leave(variable);
        }
        self.is_in_item = false;
        self.taker.end_item(&mut self.keys)
    }

    #[inline(always)]
    fn takes_runs(&self) -> bool {
        self.is_in_item || self.is_copying
    }

    #[inline(always)]
    fn interest(&self) -> Interest {
        Interest::MARKUP | self.keys.interest()
    }

    #[inline]
    fn event(&mut self, event: &Event, ancestry: &Ancestry) -> Result<()> {
        if self.is_copying {
            return self.taker.copy(event.raw());
        }
        if !self.is_in_item {
            self.is_copying = self.copies_outside && !event.is_filler();
            return self.taker.outside(event, ancestry.depth);
        }
        if event.is_unresolved() {
            self.taker.unresolved();
        }
        self.keys.event(event)?;
        self.taker.item_bytes(event.raw())
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        self.taker.document(declared)
    }

    fn idle(&mut self) -> Result<()> {
        self.taker.idle()
    }

    #[inline(always)]
    fn stop(&self) -> Option<Flow> {
        self.taker.has_enough().then_some(Flow::Stop)
    }
}

impl<T: ItemTaker> Batches for Follower<T> {
    fn batch(&mut self, batch: &mut Batch) -> Result<()> {
        if self.is_in_item {
            return Ok(());
        }
        if self.passes_others {
            batch.pass_other_elements();
        }
        while let Some(piece) = batch.next()? {
            match piece {
                Piece::Gap(others) => self.taker.outside(&Event::new(Kind::Raw, others), 0)?,
                Piece::Record(record) => {
                    let mut lead = record.lead;
                    if self.is_copying {
                        self.taker.copy(std::mem::take(&mut lead))?;
                    }
                    let path = self.items.iter().position(|&item| item == record.item).unwrap_or_default();
                    let start = self.start_of(path, record.ancestry, record.ancestry.depth);
                    self.keys.take_from(&record)?;
                    self.taker.whole_item(lead, start, record.markup().raw(), &mut self.keys)?;
                }
            }
        }
        Ok(())
    }
}

pub(crate) struct FollowerSeed {
    items: Arc<[Variable]>,
    rules: Vec<Later>,
    copies_outside: bool,
    passes_others: bool,
}

impl Seed for FollowerSeed {
    type Helper<'a> = Follower<Log>;
    type Part = Follower<Log>;

    fn begin(&self, Workplace { settings, .. }: Workplace) -> Result<Follower<Log>> {
        let log = Log::new(settings.budget().sequential());
        let follower = Follower::new(log, self.items.clone(), Keys::with_rules(&self.rules, settings));
        Ok(Follower { copies_outside: self.copies_outside, passes_others: self.passes_others, ..follower })
    }

    fn end(&self, mut helper: Follower<Log>) -> Result<Follower<Log>> {
        helper.taker.end_run()?;
        Ok(helper)
    }
}

impl<T: ItemTaker> Parallel for Follower<T> {
    type Seed = FollowerSeed;

    fn is_between(&self) -> bool {
        !self.is_in_item
    }

    fn seed(&self, _: Fork) -> Option<FollowerSeed> {
        let Self { copies_outside, passes_others, .. } = *self;
        Some(FollowerSeed { items: self.items.clone(), rules: self.keys.rules(), copies_outside, passes_others })
    }

    fn join(&mut self, mut part: Follower<Log>, _: &Joined) -> Result<bool> {
        // Helpers that were forked before the first item would stay on the slow way.
        if self.passes_others && !part.passes_others {
            return Ok(false);
        }
        self.passes_others |= T::TAKES_WHOLE_OTHERS && part.taker.has_item;
        self.is_copying = part.is_copying;
        self.keys.join(&part.keys);
        part.taker.replay(&mut self.taker, &mut self.keys).map(|()| true)
    }
}
