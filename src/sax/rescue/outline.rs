//! What is known of the open elements and their children, and the rules that tell a record from a wrapper.
//!
//! The tool knows best: what it takes for a match is a record, and what holds a whole one is
//! kept. Otherwise the shape decides. A record is one of several siblings of its name, and a wrapper is
//! the only one of its name and holds a list of records.

use crate::sax::events::handler::Role;
use std::hash::BuildHasher;
use std::ops::Range;

/// So many siblings of one name are a list of records, however simple they are.
const LONG_LIST: u64 = 32;

/// So many are a list wherever in their parent they stand. A header has fewer links or categories.
const SHORT_LIST: u64 = 8;

/// How many names are counted for one parent, and for all together.
const MOST_NAMES: usize = 48;
const MOST_NAMES_IN_ALL: usize = 1 << 16;

/// A torn record is looked for this many levels up, and at the top.
const DEEPEST_RECORD: usize = 64;

/// What becomes of an element that is torn, or has a fault inside.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Fate {
    Kept,
    /// It stays around the whole matches in it, but is no match itself.
    Unmatched,
    Dropped,
}

/// The children of one name.
#[derive(Clone, Copy)]
struct Siblings {
    hash: u64,
    count: u64,
    /// The positions of the first and the last among all children.
    first: u64,
    last: u64,
    /// One has attributes or child elements, and so is more than a field.
    has_structure: bool,
    /// One was torn and closed as a wrapper, as the root of a log is at a restart.
    was_wrapper: bool,
}

struct Element {
    name: Range<usize>,
    hash: u64,
    line: u64,
    role: Role,
    /// Its entry in `siblings`, and where those of its children start.
    entry: Option<usize>,
    children: usize,
    child_count: u64,
    has_attributes: bool,
    has_text: bool,
    /// It is a root with a prolog of its own.
    is_declared: bool,
    /// It is torn, and its successor has started.
    has_successor: bool,
    /// The longest list of records in its descendants.
    inner_list: u64,
}

/// A level is an index into `open`. A fact that holds for an element and all around it is kept as the
/// number of open elements that it holds for.
#[derive(Default)]
pub(super) struct Outline {
    open: Vec<Element>,
    names: Vec<u8>,
    /// The top-level elements, then the children of each open element.
    siblings: Vec<Siblings>,
    top_level_count: u64,
    pub(super) is_after_prolog: bool,
    hold_damage: usize,
    hold_a_match: usize,
    hold_a_torn_record: usize,
    /// The levels at which a fault was met, and that are still open.
    faults: Vec<usize>,
}

fn hash_of(name: &[u8]) -> u64 {
    foldhash::quality::FixedState::default().hash_one(name)
}

impl Outline {
    pub(super) fn depth(&self) -> usize {
        self.open.len()
    }

    pub(super) fn name(&self, level: usize) -> &[u8] {
        &self.names[self.open[level].name.clone()]
    }

    pub(super) fn line(&self, level: usize) -> u64 {
        self.open[level].line
    }

    pub(super) fn set_line(&mut self, line: u64) {
        if let Some(innermost) = self.open.last_mut() {
            innermost.line = line;
        }
    }

    /// Where in `siblings` the elements at `level` are counted.
    fn range_at(&self, level: usize) -> Range<usize> {
        let start = level.checked_sub(1).map_or(0, |parent| self.open[parent].children);
        start..self.open.get(level).map_or(self.siblings.len(), |element| element.children)
    }

    fn most_at(&self, level: usize) -> u64 {
        self.siblings[self.range_at(level)].iter().map(|siblings| siblings.count).max().unwrap_or(0)
    }

    /// Counts children of the innermost element that follow each other and have one name, and returns their entry.
    pub(super) fn count_children(&mut self, name: &[u8], number: u64, has_attributes: bool) -> Option<usize> {
        let hash = hash_of(name);
        let range = self.range_at(self.depth());
        let count = self.open.last_mut().map_or(&mut self.top_level_count, |parent| &mut parent.child_count);
        let position = *count + 1;
        *count += number;
        self.is_after_prolog = false;
        if let Some(entry) = self.open.last().and_then(|parent| parent.entry) {
            self.siblings[entry].has_structure = true;
        }
        let entry = range.clone().find(|&entry| self.siblings[entry].hash == hash).unwrap_or(range.end);
        if entry == range.end && range.len() < MOST_NAMES && range.end < MOST_NAMES_IN_ALL {
            self.siblings.push(Siblings {
                hash,
                count: 0,
                first: position,
                last: 0,
                has_structure: false,
                was_wrapper: false,
            });
        }
        let siblings = self.siblings.get_mut(entry)?;
        siblings.count += number;
        siblings.last = position + number - 1;
        siblings.has_structure |= has_attributes;
        Some(entry)
    }

    pub(super) fn open(&mut self, name: &[u8], has_attributes: bool, role: Role) {
        let is_declared = self.is_after_prolog;
        let entry = self.count_children(name, 1, has_attributes);
        self.names.extend_from_slice(name);
        self.open.push(Element {
            name: self.names.len() - name.len()..self.names.len(),
            hash: hash_of(name),
            line: 0,
            role,
            entry,
            children: self.siblings.len(),
            child_count: 0,
            has_attributes,
            has_text: false,
            is_declared,
            has_successor: false,
            inner_list: 0,
        });
    }

    /// Leaves the innermost element, which has this fate if it is damaged.
    pub(super) fn close(&mut self, fate: Option<Fate>) {
        let list = self.list_inside();
        let Some(element) = self.open.pop() else { return };
        let depth = self.depth();
        if let Some(entry) = element.entry.filter(|_| fate == Some(Fate::Kept) && depth == 0) {
            self.siblings[entry].was_wrapper = true;
        }
        // A short list in a whole element is more likely the authors of a record, unless it is all that there is.
        let shows_wrapper = |parent: &&mut Element| fate.is_some() || list >= SHORT_LIST || parent.child_count == 1;
        if let Some(parent) = self.open.last_mut().filter(shows_wrapper) {
            parent.inner_list = parent.inner_list.max(list);
        }
        // A torn match that has a successor shows where the records lie, as a whole one does.
        if element.role.is_record() && (fate.is_none() || element.has_successor) {
            self.hold_a_match = depth;
        }
        if element.has_successor {
            self.hold_a_torn_record = depth;
        }
        for levels in [&mut self.hold_damage, &mut self.hold_a_match, &mut self.hold_a_torn_record] {
            *levels = depth.min(*levels);
        }
        self.faults.pop_if(|level| *level == depth);
        self.names.truncate(element.name.start);
        self.siblings.truncate(element.children);
    }

    pub(super) fn note_text(&mut self) {
        if let Some(innermost) = self.open.last_mut() {
            innermost.has_text = true;
        }
    }

    /// The innermost element has attributes, text or comments that the tool may take for matches.
    pub(super) fn note_match(&mut self) {
        self.hold_a_match = self.depth();
    }

    /// The innermost element has broken markup, or lacks its end tag.
    pub(super) fn note_fault(&mut self) {
        self.hold_damage = self.depth();
        if let Some(level) = self.depth().checked_sub(1)
            && self.faults.last() != Some(&level)
        {
            self.faults.push(level);
        }
    }

    pub(super) fn note_successor(&mut self, level: usize) {
        self.open[level].has_successor = true;
    }

    #[inline]
    pub(super) fn innermost_fault(&self) -> Option<usize> {
        self.faults.last().copied()
    }

    pub(super) fn is_damaged(&self) -> bool {
        self.hold_damage == self.depth()
    }

    /// The level of the open element that one called `name` may be the successor of.
    pub(super) fn succeeded_by(&self, name: &[u8], is_allowed: impl Fn(usize) -> bool) -> Option<usize> {
        let hash = hash_of(name);
        let outermost = self.depth().saturating_sub(DEEPEST_RECORD);
        let levels = || (outermost..self.depth()).rev().chain((outermost > 0).then_some(0));
        let is_in_text = self.open.last()?.has_text;
        let is_fellow_record = |level: usize| {
            let mut siblings = self.siblings[self.range_at(level)].iter();
            let own_first = self.open[level].entry.map_or(u64::MAX, |entry| self.siblings[entry].first);
            // What stands only before the records is a header, whose names their fields often share.
            siblings.any(|other| {
                other.hash == hash
                    && (other.last > own_first || other.count >= SHORT_LIST || is_in_text && other.has_structure)
            })
        };
        let namesake = levels().find(|&level| self.open[level].hash == hash && is_allowed(level));
        // The fields of a record follow one another too, so the list with the most members decides.
        let fellows = || levels().filter(|&level| is_fellow_record(level) && is_allowed(level));
        namesake.or_else(|| fellows().max_by_key(|&level| self.most_at(level)))
    }

    /// The length of the longest list of records in the innermost element, or further inside it.
    fn list_inside(&self) -> u64 {
        let Some(element) = self.open.last() else { return 0 };
        let children = &self.siblings[element.children..];
        let is_list = |siblings: &&Siblings| {
            let are_records =
                siblings.has_structure || !element.has_attributes && (siblings.count > 2 || children.len() == 1);
            siblings.count >= LONG_LIST
                || are_records && (siblings.last == element.child_count || siblings.count >= SHORT_LIST)
        };
        children.iter().filter(is_list).map(|siblings| siblings.count).fold(element.inner_list, u64::max)
    }

    fn namesakes(&self, level: usize) -> Option<Siblings> {
        self.open[level].entry.map(|entry| self.siblings[entry]).filter(|siblings| siblings.count > 1)
    }

    /// Whether the element at `level` stays whatever may come, so that it need not be held.
    pub(super) fn is_sure_to_stay(&self, level: usize) -> bool {
        let element = &self.open[level];
        let namesakes = self.namesakes(level);
        if level < self.hold_a_match && !element.role.is_record() {
            return true;
        }
        let longest = self.most_at(self.depth());
        if level > 0 {
            let is_long = longest >= LONG_LIST && longest > self.most_at(level);
            return is_long && namesakes.is_none() && !element.role.is_record();
        }
        let children = &self.siblings[self.range_at(1)];
        let is_first = namesakes.is_none_or(|earlier| earlier.was_wrapper);
        let is_plain_list = matches!(children, [only] if only.count > 1);
        match element.role {
            Role::Record => false,
            Role::Match => is_first && (longest >= LONG_LIST || element.is_declared && is_plain_list),
            Role::None if is_first => element.is_declared || is_plain_list || longest >= LONG_LIST,
            Role::None => is_plain_list && (element.is_declared || children[0].count >= LONG_LIST),
        }
    }

    /// The fate of the innermost element, which is damaged and has been held.
    pub(super) fn fate(&self) -> Fate {
        let level = self.depth() - 1;
        let element = &self.open[level];
        let holds_a_match = level < self.hold_a_match;
        let is_alone = !element.has_successor && self.namesakes(level).is_none_or(|earlier| earlier.was_wrapper);
        let holds_records = level < self.hold_a_torn_record || self.list_inside() > self.most_at(level);
        match element.role {
            Role::None if holds_a_match || is_alone && (level == 0 || holds_records) => Fate::Kept,
            _ if holds_a_match => Fate::Unmatched,
            _ => Fate::Dropped,
        }
    }

    /// Whether the innermost element, which is damaged but stays, is a record rather than a wrapper.
    pub(super) fn is_record(&self) -> bool {
        let level = self.depth() - 1;
        self.most_at(level + 1) < 2 || level > 0 && (self.open[level].has_successor || self.namesakes(level).is_some())
    }
}
