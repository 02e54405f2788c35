//! Decides which element around the new records is which of the old document, so that a move can be told.
//!
//! Two elements are *partners* if their outer elements are, and by the first of these that applies:
//!
//! 1. No other element of either document has their labels.
//! 2. Most of their records are the same. Their labels must be equal too, or else have changed: neither is in the
//!    other document, and the two alone have their name, an attribute or its value, as where only a count differs.
//! 3. They have the same labels and positions, and the old one is wanted by no other.
//!
//! There may be as many elements as records, so each is a row of a table on disk, and a sort brings equal ones together.

use super::lineage::{Ancestor, Chain, Fingerprint, fingerprint};
use super::sections::landing;
use crate::base::error::Result;
use crate::io::{Budget, SpillBuffer, SpillReader, varint};
use crate::sax::Attributes;
use crate::sort::Sorter;

/// The number of an element, in the order of the start tags of the old document and then of the new.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct ParentId(pub(super) u64);

impl ParentId {
    /// A root, or the top level of a log.
    pub(super) const TOP: Self = Self(0);

    /// The top is nobody's candidate, so in a row its number stands for none.
    fn from_word(word: u64) -> Option<Self> {
        (word != 0).then_some(Self(word))
    }
}

#[derive(Default)]
struct Row {
    outer: ParentId,
    /// Where its part of `Parents::descriptions` starts.
    description: u64,
    /// All roots of one input count as one, and so do their elements with the same labels and positions.
    first_in_place: Option<ParentId>,
    /// Short fingerprints: of its name with those around it, and of its own label, which is 0 without one.
    names: u64,
    label: u64,
    /// The other document has an element with its labels.
    has_twin: bool,
    /// For a new one: the old one that each of the three rules points to.
    only_twin: Option<ParentId>,
    favourite: Option<ParentId>,
    in_place: Option<ParentId>,
    /// It shares something with its favourite that no other element has.
    is_like_favourite: bool,
    /// For a new one, by how many records its favourite leads. For an old one, the lead of its partner.
    lead: u64,
    /// An old one has here the new one with the best claim to it.
    partner: Option<ParentId>,
    /// Its digest if xpatch makes it, until that has been counted.
    as_made: u64,
}

const ROW_WORDS: usize = 12;

impl Row {
    fn words(&self) -> [u64; ROW_WORDS] {
        let word = |id: Option<ParentId>| id.unwrap_or_default().0;
        [
            self.outer.0,
            self.description,
            word(self.first_in_place),
            self.names,
            self.label,
            u64::from(self.has_twin) | u64::from(self.is_like_favourite) << 1,
            word(self.only_twin),
            word(self.favourite),
            word(self.in_place),
            self.lead,
            word(self.partner),
            self.as_made,
        ]
    }

    fn from_words(words: [u64; ROW_WORDS]) -> Self {
        let [outer, description, first, names, label, flags, twin, favourite, in_place, lead, partner, as_made] = words;
        Self {
            outer: ParentId(outer),
            description,
            first_in_place: ParentId::from_word(first),
            names,
            label,
            has_twin: flags & 1 != 0,
            is_like_favourite: flags & 2 != 0,
            only_twin: ParentId::from_word(twin),
            favourite: ParentId::from_word(favourite),
            in_place: ParentId::from_word(in_place),
            lead,
            partner: ParentId::from_word(partner),
            as_made,
        }
    }
}

/// What elements may have in common. Each kind needs what those before it have shown.
#[derive(Clone, Copy, PartialEq)]
enum Clue {
    Place,
    Record,
    Labels,
    Feature,
}

impl Clue {
    const ALL: [Self; 4] = [Self::Place, Self::Record, Self::Labels, Self::Feature];
}

/// The elements of one document that have a clue.
#[derive(Clone, Copy, Default)]
struct Holders {
    first: Option<ParentId>,
    are_several: bool,
}

impl Holders {
    fn only(self) -> Option<ParentId> {
        self.first.filter(|_| !self.are_several)
    }
}

/// The elements that have one clue.
#[derive(Default)]
struct Group {
    key: Vec<u8>,
    old: Holders,
    new: Holders,
}

pub(super) struct Parents {
    rows: SpillBuffer,
    descriptions: SpillBuffer,
    /// The last id that has been given out, and the last of the old document.
    last: ParentId,
    last_old: ParentId,
    /// If the old document is empty: the root of the new, with its digest.
    new_root: Option<(Ancestor, u64)>,
    /// Those of the last old root, or of the top level. Another element has its own in its description.
    top_landings: Vec<u8>,
    has_begun_new: bool,
    /// The sum of the digests of the elements that xpatch makes.
    pub(super) made: u64,
    budget: Budget,
}

/// The clues of all elements, on their way through the sort.
pub(super) struct Clues(Sorter);

impl Clues {
    fn add(&mut self, clue: Clue, value: Fingerprint, holder: ParentId) -> Result<()> {
        self.0.commit(&[&[clue as u8][..], &value.to_le_bytes(), &holder.0.to_be_bytes()].concat())
    }

    pub(super) fn add_record(&mut self, identity: &[u8], parent: ParentId) -> Result<()> {
        self.add(Clue::Record, fingerprint(&[identity]), parent)
    }
}

impl Parents {
    pub(super) fn new(budget: &Budget) -> Self {
        Self {
            rows: SpillBuffer::new(budget.share(8)),
            descriptions: SpillBuffer::new(budget.sequential()),
            last: ParentId::TOP,
            last_old: ParentId::TOP,
            new_root: None,
            top_landings: Vec::new(),
            has_begun_new: false,
            made: 0,
            budget: budget.clone(),
        }
    }

    fn row(&self, id: ParentId) -> Result<Row> {
        self.rows.read_words(id.0 - 1).map(Row::from_words)
    }

    fn edit(&mut self, id: ParentId, change: impl FnOnce(&mut Row)) -> Result<()> {
        let mut row = self.row(id)?;
        change(&mut row);
        self.rows.write_words(id.0 - 1, row.words())
    }

    /// Takes the start of an element outside the records.
    pub(super) fn begin(&mut self, outer: ParentId) -> Result<ParentId> {
        self.rows.write_words(self.last.0, Row { outer, ..Row::default() }.words())?;
        self.last.0 += 1;
        Ok(self.last)
    }

    /// Takes its end. Only then is its label sure to be known.
    pub(super) fn end(&mut self, id: ParentId, own: &Ancestor, as_made: u64, landings: &[u8]) -> Result<()> {
        let description = self.descriptions.len();
        self.descriptions.append_with(|bytes| {
            varint::push_bytes(landings, bytes);
            varint::push(own.position, bytes);
            let label = own.label.map(Fingerprint::to_le_bytes);
            for part in [label.as_slice().as_flattened(), &own.name, &own.tag, &own.field] {
                varint::push_bytes(part, bytes);
            }
        })?;
        self.edit(id, |row| {
            row.description = description;
            row.as_made = as_made;
        })
    }

    /// Takes the end of a root, or of a log.
    pub(super) fn end_top(&mut self, landings: Vec<u8>) {
        if !self.has_begun_new {
            self.top_landings = landings;
        }
    }

    /// The section in which xpatch puts a new record of an element that `in_old` has given, unless it makes that.
    pub(super) fn landing(&self, id: ParentId, identity: &[u8]) -> Result<Option<u64>> {
        Ok(match id {
            ParentId::TOP => landing(&self.top_landings, identity),
            _ if self.is_new(id) => None,
            _ => landing(self.description(&self.row(id)?).bytes()?, identity),
        })
    }

    fn description(&self, row: &Row) -> SpillReader<'_> {
        self.descriptions.reader(row.description..self.descriptions.len()).with_block_size(512)
    }

    /// Takes a root that the old document lacks. The first stands for all.
    pub(super) fn add_root(&mut self, root: Ancestor, as_made: u64) {
        self.new_root.get_or_insert((root, as_made));
    }

    fn ancestor(&self, row: &Row) -> Result<Ancestor> {
        let mut saved = self.description(row);
        let _landings = saved.bytes()?;
        Ok(Ancestor {
            position: saved.number()?,
            label: saved.bytes()?.try_into().ok().map(Fingerprint::from_le_bytes),
            name: saved.bytes()?.into(),
            tag: saved.bytes()?.into(),
            field: saved.bytes()?.into(),
            is_new: false,
            is_root: false,
        })
    }

    /// The elements that follow are of the new document.
    pub(super) fn begin_new(&mut self) {
        self.last_old = self.last;
        self.has_begun_new = true;
    }

    fn is_new(&self, id: ParentId) -> bool {
        id > self.last_old
    }

    /// The clues that the elements have by themselves. Those of the records must be added.
    pub(super) fn clues(&mut self) -> Result<Clues> {
        let mut clues = Clues(Sorter::new(self.budget.share(4), 1));
        let mut open = Vec::<(ParentId, Chain)>::new();
        for id in (1..=self.last.0).map(ParentId) {
            let row = self.row(id)?;
            let own = self.ancestor(&row)?;
            while open.pop_if(|(other, _)| *other != row.outer).is_some() {}
            let chain = open.last().map(|&(_, chain)| chain).unwrap_or_default().below(&own);
            open.push((id, chain));
            self.edit(id, |row| {
                row.names = chain.names as u64;
                row.label = own.label.unwrap_or(0) as u64;
            })?;
            clues.add(Clue::Place, chain.places, id)?;
            clues.add(Clue::Labels, chain.labels, id)?;
            clues.add(Clue::Feature, chain.names, id)?;
            let names = chain.names.to_le_bytes();
            for attribute in Attributes::new(own.attributes()).filter(|own| own.declared_prefix().is_none()) {
                let name = attribute.name.bytes;
                clues.add(Clue::Feature, fingerprint(&[&names, name]), id)?;
                clues.add(Clue::Feature, fingerprint(&[&names, name, b"=", attribute.quoted]), id)?;
            }
        }
        Ok(clues)
    }

    pub(super) fn find_partners(&mut self, mut clues: Clues) -> Result<()> {
        let mut group = Group::default();
        clues.0.drain(|key, _| {
            let Some((key, holder)) = key.split_last_chunk() else { return Ok(()) };
            if *key != *group.key {
                self.end_group(&group)?;
                group = Group { key: key.into(), ..Group::default() };
            }
            self.join_group(ParentId(u64::from_be_bytes(*holder)), &mut group)
        })?;
        self.end_group(&group)?;
        let new_ones = (self.last_old.0 + 1..=self.last.0).map(ParentId);
        for id in new_ones.clone() {
            self.claim(id)?;
        }
        for id in new_ones {
            self.settle(id)?;
        }
        Ok(())
    }

    /// The element that stands for all in the same place of its input.
    fn first_in_place(&self, id: ParentId) -> Result<ParentId> {
        if id == ParentId::TOP { Ok(id) } else { Ok(self.row(id)?.first_in_place.unwrap_or(id)) }
    }

    /// The old elements of a group come before the new ones.
    fn join_group(&mut self, holder: ParentId, group: &mut Group) -> Result<()> {
        let clue = Clue::ALL[usize::from(group.key[0])];
        let holder = self.first_in_place(holder)?;
        let holders = if self.is_new(holder) { &mut group.new } else { &mut group.old };
        let first = *holders.first.get_or_insert(holder);
        if first != holder && clue == Clue::Place {
            return self.edit(holder, |row| row.first_in_place = Some(first));
        }
        holders.are_several |= first != holder;
        if clue == Clue::Labels && self.is_new(holder) && group.old.first.is_some() {
            self.edit(holder, |row| row.has_twin = true)?;
        }
        Ok(())
    }

    fn end_group(&mut self, group: &Group) -> Result<()> {
        let Some((old, _)) = group.old.first.zip(group.new.first) else { return Ok(()) };
        let clue = Clue::ALL[usize::from(group.key[0])];
        if clue == Clue::Labels {
            // Any further ones have no feature of their own, so nothing asks them.
            self.edit(old, |row| row.has_twin = true)?;
        }
        let Some((old, new)) = group.old.only().zip(group.new.only()) else { return Ok(()) };
        match clue {
            Clue::Place => self.edit(new, |row| row.in_place = Some(old)),
            Clue::Record => self.vote(old, new),
            Clue::Labels => self.edit(new, |row| row.only_twin = Some(old)),
            Clue::Feature => self.edit(new, |row| row.is_like_favourite |= row.favourite == Some(old)),
        }
    }

    /// One record lies in both elements, and so in those around them. This is Boyer and Moore's majority vote.
    fn vote(&mut self, mut old: ParentId, mut new: ParentId) -> Result<()> {
        while old != ParentId::TOP && new != ParentId::TOP {
            let old_row = self.row(old)?;
            let new_row = self.row(new)?;
            if old_row.names == new_row.names {
                self.edit(new, |row| {
                    if row.lead == 0 {
                        row.favourite = Some(old);
                    }
                    row.lead = if row.favourite == Some(old) { row.lead + 1 } else { row.lead - 1 };
                })?;
            }
            old = self.first_in_place(old_row.outer)?;
            new = self.first_in_place(new_row.outer)?;
        }
        Ok(())
    }

    /// Has a new element ask for the old one of the first two rules.
    fn claim(&mut self, id: ParentId) -> Result<()> {
        let own = self.row(id)?;
        let Some(wanted) = own.only_twin.or(own.favourite) else { return Ok(()) };
        let other = self.row(wanted)?;
        let is_relabelled = own.is_like_favourite && !own.has_twin && !other.has_twin;
        let lead = if own.only_twin.is_some() { u64::MAX } else { own.lead };
        if (own.label == other.label || is_relabelled) && (other.partner.is_none() || lead > other.lead) {
            self.edit(wanted, |row| {
                row.partner = Some(id);
                row.lead = lead;
            })?;
        }
        Ok(())
    }

    /// Gives a new element its partner. The one around it has had its turn.
    fn settle(&mut self, id: ParentId) -> Result<()> {
        let own = self.row(id)?;
        let outer = self.in_old(own.outer)?;
        for (candidate, claimant) in [(own.only_twin.or(own.favourite), Some(id)), (own.in_place, None)] {
            let Some(candidate) = candidate else { continue };
            let other = self.row(candidate)?;
            if other.partner == claimant && self.first_in_place(other.outer)? == outer {
                return self.edit(id, |row| row.partner = Some(candidate));
            }
        }
        Ok(())
    }

    /// An element as the old document has it, or else the new one itself. Partners give the same.
    pub(super) fn in_old(&self, id: ParentId) -> Result<ParentId> {
        let id = self.first_in_place(id)?;
        if self.is_new(id) { Ok(self.row(id)?.partner.unwrap_or(id)) } else { Ok(id) }
    }

    /// A record is added to this element, which `in_old` has given. Counts those around it that xpatch must make.
    pub(super) fn note_addition(&mut self, mut id: ParentId) -> Result<()> {
        if let Some((_, as_made)) = &mut self.new_root {
            self.made = self.made.wrapping_add(std::mem::take(as_made));
        }
        while self.is_new(id) {
            let row = self.row(id)?;
            if row.as_made == 0 {
                break;
            }
            self.made = self.made.wrapping_add(row.as_made);
            self.edit(id, |row| row.as_made = 0)?;
            id = self.in_old(row.outer)?;
        }
        Ok(())
    }

    /// An `<in>` for each element down to one that `in_old` has given, as carried markup.
    pub(super) fn whereabouts(&self, mut id: ParentId) -> Result<Vec<u8>> {
        let mut levels = Vec::new();
        while id != ParentId::TOP {
            let row = self.row(id)?;
            let own = self.ancestor(&row)?;
            // Without this, xpatch might take an element that only looks the same.
            let needs_mark = self.is_new(id) && (row.has_twin || own.label.is_none());
            let start = format!("<in position=\"{}\"{}>", own.position, if needs_mark { " new=\"true\"" } else { "" });
            levels.push([start.as_bytes(), &own.tag, &own.field, &own.end_tag(), b"</in>"].concat());
            id = self.in_old(row.outer)?;
        }
        if let Some((root, _)) = &self.new_root {
            levels.push([&b"<in root=\"true\">"[..], &root.tag, &root.end_tag(), b"</in>"].concat());
        }
        levels.reverse();
        Ok(levels.concat())
    }
}
