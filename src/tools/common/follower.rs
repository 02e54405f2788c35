//! The frame of the tools that take items one after another, each in the light of those before: xnest, xsplit,
//! xjoin and others. Helpers find the items and their keys, and the ordering thread only goes through their lists.

use super::keys::Keys;
use crate::base::error::{Error, Result};
use crate::io::{LARGE, varint};
use crate::path::{Ancestry, Batch, Helper, Interest, Node, Parallel, Piece, Share, Variable, Visitor};
use crate::sax::{DocumentType, Event, EventQueue, Flow, Kind};
use std::sync::Arc;

/// Where an item stands.
#[derive(Clone, Copy)]
pub(in crate::tools) struct ItemStart<'a> {
    /// Which of the follower's paths has matched.
    pub(in crate::tools) path: usize,
    pub(in crate::tools) depth: usize,
    /// The default namespace in it; empty if there is none.
    pub(in crate::tools) namespace: &'a [u8],
}

/// Takes the whole input in order: each item by `begin_item`, any number of `item_bytes` and `end_item`,
/// and each event between them by `outside`.
pub(in crate::tools) trait ItemTaker {
    /// Whether it only copies what lies between the first tag or text after an item and the next item.
    /// That then comes by `copy`, in long runs.
    const COPIES_OUTSIDE: bool = false;

    /// `depth` counts the element of a tag too.
    fn outside(&mut self, event: &Event, depth: usize) -> Result<()>;
    fn begin_item(&mut self, start: ItemStart) -> Result<()>;
    fn item_bytes(&mut self, bytes: &[u8]) -> Result<()>;

    /// It must take each of the item's keys.
    fn end_item(&mut self, keys: &mut Keys) -> Result<()>;

    /// Called only under `COPIES_OUTSIDE`. The bytes may span tags, so they have no depth.
    /// No `outside` follows before the next item.
    fn copy(&mut self, bytes: &[u8]) -> Result<()> {
        self.outside(&Event::new(Kind::Raw, bytes), 0)
    }

    /// The current item has a reference to an entity that is not known.
    fn unresolved(&mut self) {}

    fn document(&mut self, _: &DocumentType) -> Result<()> {
        Ok(())
    }

    fn idle(&mut self) -> Result<()> {
        Ok(())
    }

    /// Whether it wants no more of the input.
    #[inline(always)]
    fn has_enough(&self) -> bool {
        false
    }
}

/// The visitor for a query of items, none inside another, and of their keys.
pub(in crate::tools) struct Follower<T> {
    pub(in crate::tools) taker: T,
    pub(in crate::tools) keys: Keys,
    items: Arc<[Variable]>,
    is_in_item: bool,
    /// In a helper, this is the ordering thread's `COPIES_OUTSIDE`.
    copies_outside: bool,
    /// Everything up to the next item goes to `copy`.
    is_copying: bool,
}

impl<T: ItemTaker> Follower<T> {
    pub(in crate::tools) fn new(taker: T, items: impl Into<Arc<[Variable]>>, keys: Keys) -> Self {
        Self {
            taker,
            keys,
            items: items.into(),
            is_in_item: false,
            copies_outside: T::COPIES_OUTSIDE,
            is_copying: false,
        }
    }
}

impl<T: ItemTaker> Visitor for Follower<T> {
    fn enter(&mut self, variable: Variable, node: &Node) -> Result<()> {
        let Some(path) = self.items.iter().position(|&item| item == variable) else {
            return self.keys.enter(variable, node);
        };
        node.check_is_in_one_shard()?;
        (self.is_in_item, self.is_copying) = (true, false);
        let scope = &node.ancestry.scope;
        let namespace = if scope.has_any_below(0) { scope.uri(b"") } else { &[] };
        self.taker.begin_item(ItemStart { path, depth: node.depth(), namespace })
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

/// The first byte of the note on each event of a `Log`.
const OUTSIDE: u8 = 0;
const DOCUMENT: u8 = 1;
const ITEM: u8 = 2;
const UNRESOLVED_ITEM: u8 = 3;

/// A helper's taker, which keeps the calls. An item is one event of raw bytes.
pub(in crate::tools) struct Log {
    queue: EventQueue,
    documents: Vec<DocumentType>,
    note: Vec<u8>,
    item: Vec<u8>,
    /// Bytes to copy that are not in the queue yet.
    run: Vec<u8>,
    limit: usize,
}

impl Log {
    fn begin_note(&mut self, sort: u8, number: usize) {
        self.note.clear();
        self.note.push(sort);
        varint::push(number as u64, &mut self.note);
    }

    fn end_run(&mut self) -> Result<()> {
        if !self.run.is_empty() {
            self.begin_note(OUTSIDE, 0);
            self.queue.push(&Event::new(Kind::Raw, &self.run), &self.note)?;
            self.run.clear();
        }
        Ok(())
    }

    fn replay(&mut self, taker: &mut impl ItemTaker, keys: &mut Keys) -> Result<()> {
        self.queue.drain(|event, note| {
            let (sort, mut rest) = (note[0], &note[1..]);
            let number = varint::take(&mut rest).unwrap_or_default() as usize;
            match sort {
                OUTSIDE => return taker.outside(event, number),
                DOCUMENT => return taker.document(&self.documents[number]),
                _ => {}
            }
            let path = varint::take(&mut rest).unwrap_or_default() as usize;
            let namespace = varint::take_bytes(&mut rest).unwrap_or_default();
            taker.begin_item(ItemStart { path, depth: number, namespace })?;
            if sort == UNRESOLVED_ITEM {
                taker.unresolved();
            }
            taker.item_bytes(event.raw())?;
            keys.load(rest).and_then(|()| taker.end_item(keys))
        })
    }
}

impl ItemTaker for Log {
    fn outside(&mut self, event: &Event, depth: usize) -> Result<()> {
        self.begin_note(OUTSIDE, depth);
        self.queue.push(event, &self.note).map(drop)
    }

    fn begin_item(&mut self, start: ItemStart) -> Result<()> {
        self.end_run()?;
        self.begin_note(ITEM, start.depth);
        varint::push(start.path as u64, &mut self.note);
        varint::push_bytes(start.namespace, &mut self.note);
        self.item.clear();
        Ok(())
    }

    #[inline]
    fn item_bytes(&mut self, bytes: &[u8]) -> Result<()> {
        self.item.extend_from_slice(bytes);
        if self.item.len() > self.limit { Err(Error::declined()) } else { Ok(()) }
    }

    fn end_item(&mut self, keys: &mut Keys) -> Result<()> {
        keys.save(&mut self.note);
        self.queue.push(&Event::new(Kind::Raw, &self.item), &self.note).map(drop)
    }

    #[inline]
    fn copy(&mut self, bytes: &[u8]) -> Result<()> {
        self.run.extend_from_slice(bytes);
        if self.run.len() > LARGE { self.end_run() } else { Ok(()) }
    }

    fn unresolved(&mut self) {
        self.note[0] = UNRESOLVED_ITEM;
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        self.end_run()?;
        if self.documents.last().is_none_or(|last| !last.is_same(declared)) {
            self.documents.push(declared.clone());
        }
        self.begin_note(DOCUMENT, self.documents.len() - 1);
        self.queue.push(&Event::new(Kind::Raw, &[]), &self.note).map(drop)
    }
}

impl<T: ItemTaker> Parallel for Follower<T> {
    type Part = Follower<Log>;

    fn is_between(&self) -> bool {
        !self.is_in_item
    }

    fn fork(&mut self, _: usize) -> Option<Helper<Follower<Log>>> {
        Some(helper(self.items.clone(), &self.keys, self.copies_outside))
    }

    fn batch(&mut self, batch: &mut Batch) -> Result<()> {
        while !self.is_in_item
            && let Some(piece) = batch.next()?
        {
            match piece {
                Piece::Gap(blank, ancestry) => self.event(&blank, ancestry)?,
                Piece::Record(record) => {
                    record.with_node(|node| self.enter(record.item, node))?;
                    self.keys.take_from(&record)?;
                    self.taker.item_bytes(record.markup().raw())?;
                    self.leave(record.item, record.ancestry)?;
                }
            }
        }
        Ok(())
    }

    fn join(&mut self, mut part: Follower<Log>) -> Result<bool> {
        self.is_copying = part.is_copying;
        self.keys.join(&part.keys);
        part.taker.replay(&mut self.taker, &mut self.keys).map(|()| true)
    }
}

fn helper(items: Arc<[Variable]>, keys: &Keys, copies_outside: bool) -> Helper<Follower<Log>> {
    let rules = keys.rules();
    Arc::new(move |share: Share, _| {
        let (budget, (documents, note, item, run)) = (share.settings.budget().sequential(), Default::default());
        let log = Log { limit: budget.bytes, queue: EventQueue::new(budget), documents, note, item, run };
        let mut follower = Follower::new(log, items.clone(), Keys::with_rules(&rules, share.settings));
        follower.copies_outside = copies_outside;
        share.visit(&mut follower)?;
        follower.taker.end_run().map(|()| follower)
    })
}
