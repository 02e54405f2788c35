//! What the evaluator remembers from one node to the next, so that a query over many stays linear.
//!
//! A *cache* holds the value of a part that is the same for many nodes, such as `/dblp/book/publisher`. A *scan*
//! holds the nodes that a step has found in a stretch of the tree, such as the `<h>` among some siblings.

use super::inheritance::Inheritance;
use super::observer::{self, Observer, Raised};
use super::order::Extremes;
use super::value_index::ValueIndex;
use super::{Context, Evaluator};
use crate::base::error::Result;
use crate::base::value_set::ValueSet;
use crate::io::Budget;
use crate::path::plan::Slots;
use crate::path::syntax::{Base, CacheSlot, Pattern, ScanSlot};
use crate::path::tree::{Eval, List, NodeId, Tree};
use crate::sax::{Scope, Settings};
use crate::value::exact::Number;
use foldhash::quality::RandomState;
use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::rc::Rc;

/// Nodes by the hashes of their values.
pub(super) type Index = List<(u64, NodeId)>;

#[derive(Default)]
pub(super) struct Cache {
    /// The ancestor that the values are for.
    base: Option<NodeId>,
    pub(super) truth: Option<bool>,
    pub(super) number: Option<Number>,
    pub(super) text: Option<Vec<u8>>,
    pub(super) nodes: Option<Rc<List<NodeId>>>,
    pub(super) index: Option<Rc<Index>>,
    pub(super) extremes: Option<Rc<Extremes>>,
    /// The first and the last instant, of numbers such as 2016 too.
    pub(super) instants: Option<Option<[i128; 2]>>,
    /// One of each kind that the values have raised.
    doubts: Raised,
    /// Up to two different values, which is all that `!=` needs.
    pub(super) distinct: Option<Rc<[Vec<u8>]>>,
    /// Of a sequence.
    pub(super) values: Option<Rc<ValueSet>>,
}

#[derive(Default)]
pub(super) struct Scan {
    /// The parent of the siblings; 0 also for a scan of all nodes.
    pub(super) parent: u64,
    /// The positions that have been searched.
    pub(super) searched: Range<u64>,
    /// The search goes on after the whole of the last node found, whose end may not be known yet.
    pub(super) is_in_last: bool,
    /// It has begun before its stretch, for the sake of nested nodes.
    pub(super) has_gone_back: bool,
    pub(super) found: List<NodeId>,
    /// Of what was found, if a comparison has asked for it.
    pub(super) values: ValueIndex,
}

impl Scan {
    fn forget_from(&mut self, position: u64) -> Result<()> {
        if self.searched.end > position {
            self.found.truncate(self.found.first_from(NodeId::at(position))?);
            if self.values.covered.end > self.found.len() {
                self.values = ValueIndex::default();
            }
            self.searched = self.searched.start.min(position)..position;
            self.is_in_last = false;
        }
        if self.parent >= position || self.searched.is_empty() {
            *self = Self::default();
        }
        Ok(())
    }
}

/// Where `contains()` last looked for a string in a large element.
pub(super) struct Sighting {
    pub(super) needle: Vec<u8>,
    /// Nodes whose content includes these positions have it, or those within these positions lack it.
    pub(super) span: Range<u64>,
    pub(super) is_found: bool,
}

pub(in crate::path) struct Memory {
    caches: Vec<RefCell<Cache>>,
    scans: Vec<RefCell<Scan>>,
    /// Of the text nodes, for the values of large elements.
    pub(super) texts: RefCell<Scan>,
    pub(super) ids: RefCell<Option<Rc<Index>>>,
    pub(super) inheritance: RefCell<Inheritance>,
    pub(super) sightings: RefCell<Vec<Sighting>>,
    /// The last regular expression that was not literal, with its text and flags.
    pub(super) pattern: RefCell<Option<([Vec<u8>; 2], Pattern)>>,
    /// What `current()` gives.
    pub(super) current: Cell<NodeId>,
    /// What `.` gives in a predicate on a sequence.
    pub(super) context_value: RefCell<Vec<u8>>,
    pub(super) hasher: RandomState,
    pub(in crate::path) budget: Budget,
    pub(in crate::path) value_limit: usize,
    pub(in crate::path) observer: Observer,
    /// The declarations around the node of a probe, which its tree may lack. Only `is_nil` asks.
    pub(super) scope: RefCell<Scope>,
    /// For `filename()`.
    pub(in crate::path) file: Vec<u8>,
}

impl Memory {
    pub(in crate::path) fn new(slots: Slots, watched_paths: usize, settings: &Settings) -> Self {
        Self {
            caches: (0..slots.caches).map(|_| RefCell::default()).collect(),
            scans: (0..slots.scans).map(|_| RefCell::default()).collect(),
            texts: RefCell::default(),
            ids: RefCell::default(),
            inheritance: RefCell::default(),
            sightings: RefCell::default(),
            pattern: RefCell::default(),
            current: Cell::new(NodeId::ROOT),
            context_value: RefCell::default(),
            hasher: RandomState::default(),
            budget: settings.budget().at_most(64 << 20),
            value_limit: settings.value_limit(),
            observer: Observer::new(watched_paths, settings.lenient),
            scope: RefCell::default(),
            file: Vec::new(),
        }
    }

    /// Comes before an evaluation that may ask whether an element is nil.
    #[inline]
    pub(in crate::path) fn stand_in(&self, scope: &Scope) {
        if !self.scope.borrow().is_same(scope) {
            self.scope.borrow_mut().clone_from(scope);
        }
    }

    pub(super) fn scan(&self, slot: ScanSlot) -> &RefCell<Scan> {
        &self.scans[slot.0]
    }

    /// Forgets all that concerns the positions from this one on.
    pub(in crate::path) fn forget_from(&mut self, position: u64) -> Result<()> {
        for cache in &mut self.caches {
            let cache = cache.get_mut();
            if cache.base.is_some_and(|base| base.at >= position) {
                *cache = Cache::default();
            }
        }
        if position == NodeId::ROOT.at {
            *self.ids.get_mut() = None;
        }
        self.inheritance.get_mut().forget_from(position);
        self.sightings.get_mut().retain(|sighting| sighting.span.end < position);
        for scan in &mut self.scans {
            scan.get_mut().forget_from(position)?;
        }
        self.texts.get_mut().forget_from(position)
    }
}

impl<'a, T: Tree<'a>> Evaluator<'a, T> {
    /// A field of a cache, which `compute` fills if it is not known for this context.
    pub(super) fn remembered<V: Clone>(
        &self,
        slot: CacheSlot,
        base: Base,
        context: Context,
        field: fn(&mut Cache) -> &mut Option<V>,
        compute: impl FnOnce() -> Eval<V>,
    ) -> Eval<V> {
        let mut ancestor = Some(if let Base::Ancestor(_) = base { context.node } else { NodeId::ROOT });
        if let Base::Ancestor(levels) = base {
            for _ in 0..levels {
                ancestor = ancestor.map_or(Ok(None), |node| self.parent_of(node))?;
            }
        }
        let cache = &self.memory.caches[slot.0];
        if ancestor.is_none() || cache.borrow().base != ancestor {
            *cache.borrow_mut() = Cache { base: ancestor, ..Cache::default() };
        }
        let known = field(&mut cache.borrow_mut()).clone();
        let value = match known {
            Some(known) => known,
            None => {
                let (value, raised) = self.memory.observer.apart(compute);
                let value = value?;
                let cache = &mut cache.borrow_mut();
                observer::join(&mut cache.doubts, raised);
                field(cache).insert(value).clone()
            }
        };
        // Each use counts alike, so that a count does not depend on which thread has filled a cache.
        self.memory.observer.raise(cache.borrow().doubts.as_ref().map(|doubts| Box::new(doubts.one_of_each())));
        Ok(value)
    }
}
