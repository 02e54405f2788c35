//! Counts matches by DFA state, not by path, so that a node costs the same however many paths match it.

use super::subscriptions::{Subscription, Subscriptions};
use crate::base::name_map::{Name, NameMap};
use crate::path::Matches;
use foldhash::HashMap;
use std::sync::Arc;

/// The IDs that all nodes of one state match, or that they match besides with one text.
struct Class {
    ids: Arc<[u32]>,
    nodes: u64,
    last_packet: u64,
    has_constants: bool,
}

/// Numbers of nodes, each with the IDs that they match.
pub(super) type Counts = Vec<(Arc<[u32]>, u64)>;

const UNKNOWN: u32 = u32::MAX;

pub(super) struct Tally {
    pub(super) subscriptions: Arc<Subscriptions>,
    classes: Vec<Class>,
    by_state: Vec<u32>,
    /// For each state, the constants that it has met: a class, and nodes counted here to spare a cache miss.
    by_text: Vec<NameMap<(u32, u64)>>,
    epoch: u64,
    bytes: usize,
    limit: usize,
    packet: u64,
    /// The classes that the current packet has hit, and the IDs of those that are gone.
    hit: Vec<u32>,
    ids: Vec<u32>,
    counts: Vec<u64>,
    pub(super) lists_packets: bool,
    /// In a helper: the classes that have nodes, and the counts of those that are gone.
    counted: Option<(Vec<u32>, Counts)>,
    /// What helpers have counted, by the address of each class's IDs, so that adding it does not go through them.
    joined: HashMap<usize, (Arc<[u32]>, u64)>,
}

impl Tally {
    pub(super) fn new(subscriptions: Arc<Subscriptions>, lists_packets: bool, limit: usize) -> Self {
        let counts = vec![0; subscriptions.ids.len()];
        Self {
            subscriptions,
            classes: Vec::new(),
            by_state: Vec::new(),
            by_text: Vec::new(),
            epoch: 0,
            bytes: 0,
            limit,
            packet: 1,
            hit: Vec::new(),
            ids: Vec::new(),
            counts,
            lists_packets,
            counted: None,
            joined: HashMap::default(),
        }
    }

    pub(super) fn for_helper(subscriptions: Arc<Subscriptions>, lists_packets: bool, limit: usize) -> Self {
        Self { counts: Vec::new(), counted: Some(Default::default()), ..Self::new(subscriptions, lists_packets, limit) }
    }

    fn set_counts_aside(&mut self) {
        if let Some((classes, counts)) = &mut self.counted {
            let taken = |class: &mut Class| (class.ids.clone(), std::mem::take(&mut class.nodes));
            counts.extend(classes.drain(..).map(|class| taken(&mut self.classes[class as usize])));
        }
    }

    /// What a helper has counted since this was last called.
    pub(super) fn take_counts(&mut self) -> Counts {
        self.set_counts_aside();
        self.counted.as_mut().map(|(_, counts)| std::mem::take(counts)).unwrap_or_default()
    }

    /// Adds what a helper has counted, and passes over its packets.
    pub(super) fn join(&mut self, counts: Counts, packets: u64) {
        self.packet += packets;
        for (ids, nodes) in counts {
            let (_, total) = self.joined.entry(ids.as_ptr().addr()).or_insert_with(|| {
                self.bytes += 96 + 4 * ids.len();
                (ids, 0)
            });
            *total += nodes;
        }
        if self.bytes > self.limit {
            self.settle();
        }
    }

    /// The number of the next packet.
    pub(super) fn packet(&self) -> u64 {
        self.packet
    }

    /// Counts a node, and says whether its text may match more.
    #[inline(always)]
    pub(super) fn node(&mut self, matches: Matches) -> bool {
        let class = self.class_of(matches);
        self.count(class);
        self.classes[class as usize].has_constants
    }

    #[inline(always)]
    fn class_of(&mut self, matches: Matches) -> u32 {
        match self.by_state.get(matches.slot) {
            Some(&class) if class != UNKNOWN && matches.epoch == self.epoch => class,
            _ => self.classify(matches),
        }
    }

    #[inline(always)]
    fn count(&mut self, index: u32) {
        let class = &mut self.classes[index as usize];
        class.nodes += 1;
        if let Some((classes, _)) = self.counted.as_mut().filter(|_| class.nodes == 1 && !class.ids.is_empty()) {
            classes.push(index);
        }
        if self.lists_packets && class.last_packet != self.packet {
            class.last_packet = self.packet;
            self.hit.push(index);
        }
    }

    #[cold]
    fn classify(&mut self, matches: Matches) -> u32 {
        if self.epoch != matches.epoch || self.bytes > self.limit {
            self.epoch = matches.epoch;
            self.settle();
        }
        let subscriptions = || matches.variables().filter_map(|variable| self.subscriptions.of(variable));
        let has_constants = subscriptions().any(|subscription| subscription == Subscription::ByText);
        let plain = |subscription| if let Subscription::Plain(id) = subscription { Some(id) } else { None };
        let class = self.add_class(subscriptions().filter_map(plain).collect(), has_constants);
        self.by_state.resize(self.by_state.len().max(matches.slot + 1), UNKNOWN);
        self.by_state[matches.slot] = class;
        class
    }

    fn add_class(&mut self, mut ids: Vec<u32>, has_constants: bool) -> u32 {
        ids.sort_unstable();
        ids.dedup();
        self.bytes += 96 + 4 * ids.len();
        self.classes.push(Class { ids: ids.into(), nodes: 0, last_packet: 0, has_constants });
        self.classes.len() as u32 - 1
    }

    /// Counts a text node again, for the paths that ask for its value.
    #[inline]
    pub(super) fn text(&mut self, matches: Matches, text: Name) {
        let known = self.by_text.get_mut(matches.slot).filter(|_| matches.epoch == self.epoch);
        match known.and_then(|texts| texts.get_mut(text)) {
            Some((_, nodes)) if !self.lists_packets && self.counted.is_none() => *nodes += 1,
            Some(&mut (class, _)) => self.count(class),
            None => {
                if let Some(constant) = self.subscriptions.constants.find(text.bytes) {
                    self.classify_text(matches, text, constant);
                }
            }
        }
    }

    #[cold]
    fn classify_text(&mut self, matches: Matches, text: Name, constant: u32) {
        if self.bytes > self.limit {
            self.settle();
        }
        let plain = self.class_of(matches);
        let ids =
            self.subscriptions.askers(constant).filter(|&(variable, _)| matches.contains(variable)).map(|(_, id)| id);
        let class = self
            .add_class(ids.filter(|id| self.classes[plain as usize].ids.binary_search(id).is_err()).collect(), false);
        self.by_text.resize_with(self.by_state.len(), NameMap::default);
        self.by_text[matches.slot].get_or_insert_with(text, || (class, 0));
        self.bytes += 192 + text.bytes.len();
        self.count(class);
    }

    fn gather_ids(&mut self) {
        for class in self.hit.drain(..) {
            self.ids.extend_from_slice(&self.classes[class as usize].ids);
        }
        self.ids.sort_unstable();
        self.ids.dedup();
    }

    /// Credits every class's nodes to its IDs, and forgets the classes.
    fn settle(&mut self) {
        self.gather_ids();
        for (class, nodes) in self.by_text.drain(..).flat_map(NameMap::into_values) {
            self.classes[class as usize].nodes += nodes;
        }
        self.set_counts_aside();
        let classes = self
            .classes
            .drain(..)
            .map(|class| (class.ids, class.nodes))
            .chain(self.joined.drain().map(|(_, class)| class));
        for (ids, nodes) in classes.filter(|(_, nodes)| *nodes > 0) {
            for &id in ids.iter() {
                self.counts[id as usize] += nodes;
            }
        }
        self.by_state.clear();
        self.bytes = 0;
    }

    /// Ends a packet: returns its number from 1, and swaps in the IDs that it matched, in order.
    pub(super) fn end_packet(&mut self, ids: &mut Vec<u32>) -> u64 {
        self.gather_ids();
        std::mem::swap(&mut self.ids, ids);
        self.ids.clear();
        self.packet += 1;
        self.packet - 1
    }

    /// Each ID with its number of matching nodes.
    pub(super) fn totals(&mut self) -> impl Iterator<Item = (&[u8], u64)> {
        self.settle();
        self.subscriptions.ids.iter().zip(self.counts.iter().copied())
    }
}
