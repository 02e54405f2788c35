//! Decides under which element of the document each new record goes.
//!
//! A *home* is the ancestors that a record has in the changes. While the document goes by, each element that may be
//! one is kept in a *slot*: by its names, by its labels, by its labels and positions, or by a record that it holds.

use crate::base::error::{Error, Result};
use crate::base::lexical::{is_name, split_name};
use crate::base::string_set::StringSet;
use crate::sax::{DocumentType, Scope, Settings};
use crate::tools::diff::identity::Records;
use crate::tools::diff::lineage::{Ancestor, Chain, Fingerprint, fingerprint};
use crate::tools::diff::meaning::local_name_of;
use foldhash::HashMap;
use std::collections::VecDeque;
use std::rc::Rc;

/// Of the records beside the new ones of a home, so many of the first and so many of the last are remembered.
const MOST_NEIGHBOURS: usize = 256;

/// The name of a record or of an ancestor in the changes.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct NameId(pub(super) u32);

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct HomeId(pub(super) u32);

/// A place in the output where something can be inserted.
#[derive(Clone)]
pub(super) struct Spot {
    pub(super) offset: u64,
    /// The line end and the spaces before a child there.
    pub(super) indent: Rc<[u8]>,
}

/// What an element, or the top level, has had so far.
#[derive(Default)]
pub(super) struct Children {
    /// After the last of each name that is wanted.
    pub(super) last_named: HashMap<NameId, Spot>,
    pub(super) last_record: Option<Spot>,
    /// A record in it has stayed.
    pub(super) has_survivor: bool,
    /// The numbers of the neighbours among them. In a `Parent` they are sorted.
    pub(super) neighbours: Vec<u32>,
}

impl Children {
    pub(super) fn first_offset(&self) -> Option<u64> {
        self.last_named.values().chain(&self.last_record).map(|spot| spot.offset).min()
    }
}

/// An element that has ended, or the top level.
pub(super) struct Parent {
    pub(super) children: Children,
    /// Where its content ends, less any white space. An empty-element tag has its `/>` there.
    pub(super) end: Spot,
    /// The name of such a tag.
    pub(super) empty_tag: Option<Vec<u8>>,
    pub(super) scope: Rc<Scope>,
    pub(super) depth: usize,
    pub(super) declared: Rc<DocumentType>,
    pub(super) chain: Chain,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum SlotKey {
    /// One of the three of a chain.
    Chain(Fingerprint),
    /// With these names, and this neighbour among its children.
    Beside(Fingerprint, u32),
    /// It has the last child of this name.
    LastNamed(NameId),
    LastRecord,
    /// It has the name that this alternative of `-e` gives to the parent.
    Named(usize),
    /// The last root, or the top level of a log.
    Root,
}

#[derive(Default)]
struct Slot {
    parent: Option<Rc<Parent>>,
    /// How many elements have fitted.
    count: u64,
}

struct Home {
    ancestors: Vec<Ancestor>,
    /// The same after their root, for an empty document. It is empty unless the difference has that root.
    with_root: Vec<Ancestor>,
    neighbours: VecDeque<Vec<u8>>,
    /// A difference has said that this is the place. Plain records may lie in any wrapper.
    is_stated: bool,
}

/// Where the new records of one home and one name go.
pub(super) struct Placement<'h> {
    pub(super) parent: Rc<Parent>,
    pub(super) spot: Spot,
    /// It follows a namesake.
    pub(super) is_after_namesake: bool,
    /// The ancestors that the document lacks, and that must be made there.
    pub(super) missing: &'h [Ancestor],
}

/// What is known of a name.
#[derive(Clone, Copy, Default)]
struct Use {
    /// A record of this name may have to be added.
    is_wanted: bool,
    /// An ancestor has it.
    is_ancestor: bool,
    /// Only deletions have it, and no record.
    is_list: bool,
    /// Under `--sorted`, its records come after all of a lower rank.
    rank: usize,
}

/// The last two steps of an alternative of `-e`, if the first is a name.
struct NamedParent {
    parent: Vec<u8>,
    record: Vec<u8>,
    is_root: bool,
}

pub(super) struct Homes {
    names: StringSet,
    uses: Vec<Use>,
    lists: usize,
    homes: Vec<Home>,
    by_places: HashMap<Fingerprint, HomeId>,
    neighbours: StringSet,
    slots: HashMap<SlotKey, Slot>,
    named_parents: Vec<NamedParent>,
    /// A path of `-e` is of one step from the top.
    are_top_level: bool,
    /// The most ancestors that a home has, or a record that is found by them.
    pub(super) deepest: usize,
    /// Some old records are found by their ancestors too.
    pub(super) has_shared_keys: bool,
    /// The file that takes the new records has an element.
    pub(super) has_element: bool,
    /// `--sorted`.
    pub(super) is_sorted: bool,
    /// The records are in the order of their `-e`, and only within that in key order.
    pub(super) has_ranks: bool,
    /// How many more bytes it may take.
    room: usize,
}

fn steps_of(records: &[Records]) -> impl Iterator<Item = Vec<&str>> {
    let alternatives = records.iter().filter_map(|own| own.path.as_deref()).flat_map(|path| path.split('|'));
    alternatives.map(|path| path.trim().split('/').map(|step| step.split('[').next().unwrap_or(step)).collect())
}

impl Homes {
    pub(super) fn new(records: &[Records], settings: &Settings) -> Self {
        let named_parent = |steps: Vec<&str>| match steps[..] {
            [ref outer @ .., parent, record] if is_name(parent.as_bytes()) => {
                Some(NamedParent { parent: parent.into(), record: record.into(), is_root: outer == [""] })
            }
            _ => None,
        };
        Self {
            names: StringSet::default(),
            uses: Vec::new(),
            lists: 0,
            homes: Vec::new(),
            by_places: HashMap::default(),
            neighbours: StringSet::default(),
            slots: HashMap::default(),
            named_parents: steps_of(records).filter_map(named_parent).collect(),
            are_top_level: steps_of(records).any(|steps| matches!(steps[..], ["", _])),
            deepest: 0,
            has_shared_keys: false,
            has_element: false,
            is_sorted: false,
            has_ranks: false,
            room: settings.value_limit(),
        }
    }

    fn charge(&mut self, bytes: usize) -> Result<()> {
        let room = self.room.checked_sub(bytes);
        self.room = room.ok_or_else(|| Error::over_budget("the set of the names and parents of the changes"))?;
        Ok(())
    }

    /// Takes a name with its namespace.
    pub(super) fn name(&mut self, name: &[u8]) -> Result<NameId> {
        let id = NameId(self.names.insert(name));
        if self.uses.len() < self.names.len() {
            self.uses.push(Use::default());
            self.charge(name.len() + 32)?;
        }
        Ok(id)
    }

    #[inline]
    pub(super) fn find_name(&self, name: &[u8]) -> Option<NameId> {
        self.names.find(name).map(NameId)
    }

    pub(super) fn local_names(&self) -> impl Iterator<Item = &[u8]> {
        self.names.iter().map(local_name_of)
    }

    pub(super) fn has_record_called(&self, local_name: &[u8]) -> bool {
        self.local_names().zip(&self.uses).any(|(name, own)| name == local_name && !own.is_ancestor)
    }

    /// Under `--sorted`: gives each name the number of its `-e`, if the names tell several of those apart.
    pub(super) fn rank_names(&mut self, records: &[Records]) {
        let mut ranks = HashMap::default();
        for (rank, own) in records.iter().enumerate() {
            for steps in steps_of(std::slice::from_ref(own)) {
                let last = steps.last().copied().unwrap_or_default().trim().as_bytes();
                if !is_name(last) || *ranks.entry(split_name(last).1).or_insert(rank) != rank {
                    return;
                }
            }
        }
        self.has_ranks = records.len() > 1;
        for (name, own) in self.names.iter().zip(&mut self.uses) {
            own.rank = ranks.get(local_name_of(name)).copied().unwrap_or(0);
        }
    }

    pub(super) fn rank(&self, name: NameId) -> usize {
        self.uses[name.0 as usize].rank
    }

    pub(super) fn is_wanted(&self, name: NameId) -> bool {
        self.uses[name.0 as usize].is_wanted
    }

    pub(super) fn is_ancestor(&self, name: NameId) -> bool {
        self.uses[name.0 as usize].is_ancestor
    }

    pub(super) fn is_list(&self, name: NameId) -> bool {
        self.uses[name.0 as usize].is_list
    }

    pub(super) fn has_lists(&self) -> bool {
        self.lists > 0
    }

    /// Takes each name that only deletions have for that of a list, if `may_list` allows it. Returns their local names.
    pub(super) fn suppose_lists(&mut self, may_list: impl Fn(&[u8]) -> bool) -> Vec<Vec<u8>> {
        let allowed: Vec<bool> = self.local_names().map(may_list).collect();
        for (own, is_allowed) in self.uses.iter_mut().zip(allowed) {
            own.is_list = is_allowed && !own.is_wanted && !own.is_ancestor;
        }
        let names = self.local_names().zip(&self.uses).filter(|(_, own)| own.is_list);
        let names: Vec<_> = names.map(|(name, _)| name.to_vec()).collect();
        self.lists = names.len();
        names
    }

    /// A record has this name.
    pub(super) fn strike_off_list(&mut self, name: &[u8]) {
        if let Some(id) = self.find_name(name) {
            self.lists -= usize::from(std::mem::take(&mut self.uses[id.0 as usize].is_list));
        }
    }

    /// Notes that a record of this name may be new.
    pub(super) fn add(
        &mut self,
        name: NameId,
        ancestors: &[Ancestor],
        neighbours: Vec<Vec<u8>>,
        is_stated: bool,
    ) -> Result<HomeId> {
        /// About what an ancestor takes beside its markup, with its slots.
        const ANCESTOR_SIZE: usize = 320;
        self.uses[name.0 as usize].is_wanted = true;
        let (with_root, mut ancestors) = match ancestors {
            [root, below @ ..] if root.is_root => (ancestors, below.to_vec()),
            _ => (&[][..], ancestors.to_vec()),
        };
        if !is_stated {
            // A position in a file of updates says nothing of the document.
            for own in &mut ancestors {
                own.position = 0;
            }
        }
        let next = HomeId(self.homes.len() as u32);
        let are_new: Vec<u8> = ancestors.iter().map(|own| own.is_new.into()).collect();
        let places = fingerprint(&[&Chain::of(&ancestors).places.to_le_bytes(), &are_new]);
        let id = *self.by_places.entry(places).or_insert(next);
        if id == next {
            for own in &ancestors {
                let name = self.name(&own.name)?;
                self.uses[name.0 as usize].is_ancestor = true;
                self.charge(ANCESTOR_SIZE + own.tag.len() + own.field.len())?;
            }
            for own in with_root {
                self.charge(ANCESTOR_SIZE + own.tag.len() + own.field.len())?;
            }
            self.deepest = self.deepest.max(ancestors.len());
            self.homes.push(Home { ancestors, with_root: with_root.to_vec(), neighbours: VecDeque::new(), is_stated });
        }
        for neighbour in neighbours {
            let known = &mut self.homes[id.0 as usize].neighbours;
            let length = neighbour.len();
            known.push_back(neighbour);
            if known.len() > 2 * MOST_NEIGHBOURS {
                known.remove(MOST_NEIGHBOURS);
            } else {
                self.charge(2 * length + 96)?;
            }
        }
        Ok(id)
    }

    /// Notes that an old record is known by so many ancestors too.
    pub(super) fn add_shared_key(&mut self, ancestors: usize) {
        self.has_shared_keys = true;
        // That a record has none must be seen as well.
        self.deepest = self.deepest.max(ancestors).max(1);
    }

    /// Comes when all homes are known.
    pub(super) fn open_slots(&mut self) {
        let mut keys = vec![SlotKey::Root];
        for home in &self.homes {
            let mut chain = Chain::default();
            for own in &home.ancestors {
                chain = chain.below(own);
                keys.extend([chain.names, chain.labels, chain.places].map(SlotKey::Chain));
            }
            keys.extend(home.neighbours.iter().map(|own| SlotKey::Beside(chain.names, self.neighbours.insert(own))));
        }
        if self.homes.iter().any(|home| !home.is_stated) {
            let names = (0..self.names.len() as u32).map(NameId);
            keys.extend(names.filter(|&name| self.is_wanted(name)).map(SlotKey::LastNamed));
            keys.extend((0..self.named_parents.len()).map(SlotKey::Named));
            keys.push(SlotKey::LastRecord);
        }
        self.slots.extend(keys.into_iter().map(|key| (key, Slot::default())));
    }

    pub(super) fn is_empty(&self) -> bool {
        self.homes.is_empty()
    }

    /// Whether elements without records matter.
    pub(super) fn needs_all_elements(&self) -> bool {
        self.deepest > 0 || (!self.is_empty() && self.named_parents.iter().any(|named| !named.is_root))
    }

    pub(super) fn has_neighbours(&self) -> bool {
        self.neighbours.len() > 0
    }

    pub(super) fn find_neighbour(&self, mention: &[u8]) -> Option<u32> {
        self.neighbours.find(mention)
    }

    /// Whether a new record may stand among the children of the element with these ancestors.
    pub(super) fn may_go_under(&self, home: HomeId, ancestors: &[Ancestor]) -> bool {
        let home = &self.homes[home.0 as usize];
        let own = Chain::of(&home.ancestors);
        let other = Chain::of(ancestors);
        if !home.is_stated {
            return own.labels == other.labels || own.names != other.names;
        }
        let has_labels = home.ancestors.iter().all(|own| own.label.is_some());
        let is_same = if has_labels { own.labels == other.labels } else { own.places == other.places };
        is_same && !home.ancestors.iter().any(|own| own.is_new)
    }

    /// Takes an element that ends, by the name that it is written with, or the top level.
    /// `make` is called if it is kept.
    pub(super) fn offer(
        &mut self,
        name: &[u8],
        chain: Option<Chain>,
        is_root: bool,
        mut children: Children,
        make: impl FnOnce(Children) -> Parent,
    ) {
        let mut keys = Vec::new();
        if let Some(chain) = chain {
            keys.extend([chain.names, chain.labels, chain.places].map(SlotKey::Chain));
            keys.extend(children.neighbours.iter().map(|&number| SlotKey::Beside(chain.names, number)));
        }
        let is_later = |key, spot: &Spot| {
            let kept = self.parent_in(key).and_then(|kept| spot_in(kept, key));
            kept.is_none_or(|kept| kept.offset <= spot.offset).then_some(key)
        };
        keys.extend(children.last_named.iter().filter_map(|(&name, spot)| is_later(SlotKey::LastNamed(name), spot)));
        keys.extend(children.last_record.as_ref().and_then(|spot| is_later(SlotKey::LastRecord, spot)));
        let named =
            self.named_parents.iter().enumerate().filter(|(_, own)| split_name(&own.parent).1 == split_name(name).1);
        keys.extend(named.map(|(index, _)| SlotKey::Named(index)));
        if is_root {
            keys.push(SlotKey::Root);
        }
        keys.retain(|key| self.slots.contains_key(key));
        if keys.is_empty() {
            return;
        }
        children.neighbours.sort_unstable();
        let parent = Rc::new(make(children));
        for key in keys {
            let slot = self.slots.entry(key).or_default();
            slot.parent = Some(parent.clone());
            slot.count += 1;
        }
    }

    /// Whether the top level takes the records that belong under the root, once all roots have been offered.
    pub(super) fn prefers_top_level(&self) -> bool {
        self.are_top_level || self.parent_in(SlotKey::Root).is_none()
    }

    /// The first place that any slot keeps open.
    pub(super) fn first_offset(&self) -> Option<u64> {
        let parents = self.slots.values().filter_map(|slot| slot.parent.as_deref());
        parents.map(|parent| parent.children.first_offset().unwrap_or(parent.end.offset)).min()
    }

    pub(super) fn slot_count(&self) -> usize {
        self.slots.len()
    }

    fn parent_in(&self, key: SlotKey) -> Option<&Rc<Parent>> {
        self.slots.get(&key)?.parent.as_ref()
    }

    /// The parent in a slot which only one element has fitted.
    fn only_parent_in(&self, key: SlotKey) -> Option<&Rc<Parent>> {
        self.slots.get(&key).filter(|slot| slot.count == 1)?.parent.as_ref()
    }

    /// The element that is the last of these ancestors. Only a whole home has neighbours.
    fn find(&self, ancestors: &[Ancestor], home: &Home) -> Option<&Rc<Parent>> {
        let own = ancestors.last()?;
        let chain = Chain::of(ancestors);
        let labelled = self.parent_in(SlotKey::Chain(chain.labels));
        if !home.is_stated {
            // Among several without a label, none is more its own than another.
            let labelled =
                if own.label.is_some() { labelled } else { self.only_parent_in(SlotKey::Chain(chain.labels)) };
            // The attributes of the only such wrapper may differ from file to file, as a count or a date does.
            return labelled.or(self.only_parent_in(SlotKey::Chain(chain.names)));
        }
        if own.is_new {
            return self.vacated(ancestors);
        }
        let neighbours = home.neighbours.iter().filter(|_| ancestors.len() == home.ancestors.len());
        let neighbours = neighbours.filter_map(|own| self.neighbours.find(own));
        let in_place = self.parent_in(SlotKey::Chain(chain.places));
        let has_neighbour = |parent: &&Rc<Parent>| {
            neighbours.clone().any(|number| parent.children.neighbours.binary_search(&number).is_ok())
        };
        // In the old document itself it is the one in place. The others serve a document that has changed since.
        let holders = || neighbours.clone().filter_map(|number| self.parent_in(SlotKey::Beside(chain.names, number)));
        let labelled = if own.label.is_some() { labelled } else { self.only_parent_in(SlotKey::Chain(chain.labels)) };
        in_place
            .filter(has_neighbour)
            .or_else(|| holders().find(|holder| holder.chain.labels == chain.labels))
            .or(in_place)
            .or(labelled)
            .or_else(|| holders().next())
    }

    /// The element with the labels and the positions of these ancestors, if no record has stayed in it.
    fn vacated(&self, ancestors: &[Ancestor]) -> Option<&Rc<Parent>> {
        self.parent_in(SlotKey::Chain(Chain::of(ancestors).places)).filter(|parent| !parent.children.has_survivor)
    }

    /// Asked when the whole document has been offered.
    pub(super) fn place(&self, home: HomeId, name: NameId) -> Result<Placement<'_>> {
        let home = &self.homes[home.0 as usize];
        if !self.has_element && !home.with_root.is_empty() {
            return Ok(self.placement(self.root()?, name, &home.with_root));
        }
        let ancestors = &home.ancestors[..];
        let has_such_parents = self.parent_in(SlotKey::Chain(Chain::of(ancestors).names)).is_some();
        if !home.is_stated && !has_such_parents {
            return Ok(self.placement(self.parent_by_name(name)?, name, &[]));
        }
        // Whatever lies in an element that is made must be made too.
        let is_made = |&level: &usize| ancestors[level].is_new && self.vacated(&ancestors[..=level]).is_none();
        let reach = (0..ancestors.len()).find(is_made).unwrap_or(ancestors.len());
        let found = (1..=reach).rev().find_map(|level| Some((level, self.find(&ancestors[..level], home)?)));
        let (level, parent) = found.map_or_else(|| self.root().map(|root| (0, root)), Ok)?;
        let missing = &ancestors[level..];
        let outermost = missing.first().and_then(|own| self.find_name(&own.name));
        Ok(self.placement(parent, outermost.unwrap_or(name), missing))
    }

    fn placement<'h>(&self, parent: &Rc<Parent>, name: NameId, missing: &'h [Ancestor]) -> Placement<'h> {
        // A record that the sorted ones have not passed comes after them all.
        let goes_last = self.is_sorted && missing.is_empty();
        let after_namesake = parent.children.last_named.get(&name).filter(|_| !goes_last);
        let spot = after_namesake.or(parent.children.last_record.as_ref()).unwrap_or(&parent.end).clone();
        Placement { parent: parent.clone(), spot, is_after_namesake: after_namesake.is_some(), missing }
    }

    fn root(&self) -> Result<&Rc<Parent>> {
        self.parent_in(SlotKey::Root).ok_or_else(|| Error::usage("the input has no element to put the new records in"))
    }

    /// For a record whose ancestors say nothing.
    fn parent_by_name(&self, name: NameId) -> Result<&Rc<Parent>> {
        let local = local_name_of(self.names.get(name.0));
        let is_for_it = |own: &NamedParent| own.record == b"*" || split_name(&own.record).1 == local;
        let named = self.named_parents.iter().position(is_for_it);
        let found = self.parent_in(SlotKey::LastNamed(name));
        let found = found.or_else(|| self.parent_in(SlotKey::Named(named?)));
        match (found, named) {
            (Some(parent), _) => Ok(parent),
            (None, Some(index)) => {
                let parent = String::from_utf8_lossy(&self.named_parents[index].parent);
                Err(Error::usage(format!("the input has no <{parent}> to put the new records in")))
            }
            (None, None) => self.parent_in(SlotKey::LastRecord).map_or_else(|| self.root(), Ok),
        }
    }
}

/// The spot by which a parent holds one of the two slots that want the last.
fn spot_in(parent: &Parent, key: SlotKey) -> Option<&Spot> {
    match key {
        SlotKey::LastNamed(name) => parent.children.last_named.get(&name),
        _ => parent.children.last_record.as_ref(),
    }
}
