//! The edits of a difference without keys, sorted by their paths, on disk if they are many.
//!
//! The key of an edit is its steps, a zero, its action and its number. So the edits in one node are neighbours.

use super::paths::Step;
use crate::base::error::Result;
use crate::base::report::{Report, counted};
use crate::io::{SpillBuffer, varint};
use crate::sax::Settings;
use crate::sort::{Sorter, key};
use crate::tools::diff::canonical::Digest;
use std::ops::Range;

/// What an edit does to the node at its path.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Action {
    Attribute,
    /// Gives another text to an element that has no children.
    Value,
    AddFirst,
    AddLast,
    /// Adds last if the node is not there.
    AddBefore,
    AddAfter,
    /// Removes it, and puts any new one in its place.
    Replace,
}

#[derive(Default)]
pub(super) struct Edit {
    /// The path in the difference, for a message.
    pub(super) label: Vec<u8>,
    pub(super) old: Option<Digest>,
    /// Where it is carried in the store.
    pub(super) new: Option<Range<u64>>,
    /// The white space around it is content.
    pub(super) is_exact: bool,
    /// For an addition: how many children its parent must have. Version 1 does not say.
    pub(super) among: Option<u64>,
    pub(super) attribute: Vec<u8>,
    /// The namespaces of a new attribute's name and of its value.
    pub(super) namespace: Option<Vec<u8>>,
    pub(super) type_namespace: Option<Vec<u8>>,
}

fn push_optional(bytes: Option<&[u8]>, out: &mut Vec<u8>) {
    out.push(bytes.is_some().into());
    varint::push_bytes(bytes.unwrap_or_default(), out);
}

fn take_optional<'a>(saved: &mut &'a [u8]) -> Option<Option<&'a [u8]>> {
    let is_some = *saved.split_off_first()? == 1;
    Some(Some(varint::take_bytes(saved)?).filter(|_| is_some))
}

impl Edit {
    fn save(&self) -> Vec<u8> {
        let mut out = Vec::new();
        varint::push_bytes(&self.label, &mut out);
        push_optional(self.old.as_ref().map(|digest| &digest[..]), &mut out);
        out.push(self.new.is_some().into());
        let new = self.new.clone().unwrap_or_default();
        varint::push(new.start, &mut out);
        varint::push(new.end, &mut out);
        out.push(self.is_exact.into());
        varint::push(self.among.map_or(0, |among| among.saturating_add(1)), &mut out);
        varint::push_bytes(&self.attribute, &mut out);
        push_optional(self.namespace.as_deref(), &mut out);
        push_optional(self.type_namespace.as_deref(), &mut out);
        out
    }

    fn load(mut saved: &[u8]) -> Option<Self> {
        let saved = &mut saved;
        Some(Self {
            label: varint::take_bytes(saved)?.into(),
            old: take_optional(saved)?.and_then(|digest| digest.try_into().ok()),
            new: (*saved.split_off_first()? == 1).then_some(varint::take(saved)?..varint::take(saved)?),
            is_exact: *saved.split_off_first()? == 1,
            among: varint::take(saved)?.checked_sub(1),
            attribute: varint::take_bytes(saved)?.into(),
            namespace: take_optional(saved)?.map(Into::into),
            type_namespace: take_optional(saved)?.map(Into::into),
        })
    }
}

/// What has become of an edit.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Outcome {
    NotFound,
    Applied,
    Differs,
    IsThere,
    OtherSiblings,
}

/// By the number of an outcome.
const CONFLICTS: [Option<&str>; 5] = [
    Some("its place is not there"),
    None,
    Some("it is not as it was"),
    Some("it is to be added, but is there already"),
    Some("it is to be added, but its siblings are not as they were"),
];

/// The edits whose keys start with the same so many bytes.
#[derive(Clone, Default)]
pub(super) struct Branch {
    pub(super) indices: Range<u64>,
    shared: u64,
}

impl Branch {
    pub(super) fn is_empty(&self) -> bool {
        self.indices.is_empty()
    }
}

fn push_step(name: &[u8], position: u64, out: &mut Vec<u8>) {
    key::push_text(name, out);
    key::push_number(position, out);
}

/// Gathers the edits.
pub(super) struct Unsorted {
    sorter: Sorter,
    count: u64,
}

impl Unsorted {
    pub(super) fn new(settings: &Settings) -> Self {
        Self { sorter: Sorter::new(settings.budget().share(2), 1), count: 0 }
    }

    pub(super) fn add(&mut self, steps: &[Step], action: Action, edit: &Edit) -> Result<()> {
        let mut key = Vec::new();
        for step in steps {
            push_step(&step.name, step.position, &mut key);
        }
        key.extend([0, action as u8]);
        key::push_number(self.count, &mut key);
        self.count += 1;
        self.sorter.push(&key, &edit.save())
    }

    pub(super) fn sorted(mut self, settings: &Settings) -> Result<Edits> {
        let buffer = |share| SpillBuffer::new(settings.budget().share(share));
        let mut edits = Edits { bytes: buffer(4), bounds: buffer(16), outcomes: buffer(64) };
        edits.bounds.append(&[0; 8])?;
        self.sorter.drain(|key, edit| {
            edits.bytes.append(key)?;
            edits.bounds.append(&edits.bytes.len().to_le_bytes())?;
            edit.copy(|piece| edits.bytes.append(piece))?;
            edits.bounds.append(&edits.bytes.len().to_le_bytes())?;
            edits.outcomes.append(&[Outcome::NotFound as u8])
        })?;
        Ok(edits)
    }
}

pub(super) struct Edits {
    /// Each key, and then its edit.
    bytes: SpillBuffer,
    /// Where each of those starts, and where the last ends.
    bounds: SpillBuffer,
    outcomes: SpillBuffer,
}

impl Edits {
    pub(super) fn all(&self) -> Branch {
        Branch { indices: 0..self.outcomes.len(), shared: 0 }
    }

    /// Up to `most` bytes of the `piece`th key or edit, after the first `skipped`.
    fn read(&self, piece: u64, skipped: u64, most: usize) -> Result<Vec<u8>> {
        let mut bounds = [[0; 8]; 2];
        self.bounds.read_at(8 * piece, bounds.as_flattened_mut())?;
        let [start, end] = bounds.map(u64::from_le_bytes);
        let mut bytes = vec![0; ((end - start - skipped) as usize).min(most)];
        self.bytes.read_at(start + skipped, &mut bytes)?;
        Ok(bytes)
    }

    pub(super) fn get(&self, index: u64) -> Result<Edit> {
        Ok(Edit::load(&self.read(2 * index + 1, 0, usize::MAX)?).unwrap_or_default())
    }

    /// The first edit of a branch whose key goes on with `part` or more, or with `is_past` with more.
    fn search(&self, branch: &Branch, part: &[u8], is_past: bool) -> Result<u64> {
        let mut range = branch.indices.clone();
        while !range.is_empty() {
            let middle = range.start.midpoint(range.end);
            let own = self.read(2 * middle, branch.shared, part.len())?;
            if *own < *part || (is_past && own == part) {
                range.start = middle + 1;
            } else {
                range.end = middle;
            }
        }
        Ok(range.start)
    }

    fn narrowed(&self, branch: &Branch, part: &[u8]) -> Result<Branch> {
        let indices = self.search(branch, part, false)?..self.search(branch, part, true)?;
        Ok(Branch { indices, shared: branch.shared + part.len() as u64 })
    }

    /// Of the edits in a node, those in one child.
    pub(super) fn of_child(&self, node: &Branch, name: &[u8], position: u64) -> Result<Branch> {
        let mut step = Vec::new();
        push_step(name, position, &mut step);
        self.narrowed(node, &step)
    }

    /// Of the edits in a node, those that do this to the node itself.
    pub(super) fn with_action(&self, node: &Branch, action: Action) -> Result<Range<u64>> {
        if node.is_empty() { Ok(0..0) } else { Ok(self.narrowed(node, &[0, action as u8])?.indices) }
    }

    /// The first position from `least` on at which a child of this name has edits.
    pub(super) fn next_position(&self, node: &Branch, name: &[u8], least: u64) -> Result<Option<u64>> {
        let mut step = Vec::new();
        push_step(name, least, &mut step);
        let index = self.search(node, &step, false)?;
        if index == node.indices.end {
            return Ok(None);
        }
        let found = self.read(2 * index, node.shared, name.len() + 10)?;
        Ok(found.strip_prefix(&step[..=name.len()]).and_then(|mut number| key::take_number(&mut number)))
    }

    /// The names of the children that have edits.
    pub(super) fn child_names(&self, node: &Branch) -> Result<Vec<Vec<u8>>> {
        let mut names = Vec::new();
        let mut index = self.search(node, &[0], true)?;
        while index < node.indices.end {
            let mut name = self.read(2 * index, node.shared, 64 << 10)?;
            name.truncate(memchr::memchr(0, &name).map_or(name.len(), |end| end + 1));
            index = self.search(node, &name, true)?;
            name.pop();
            names.push(name);
        }
        Ok(names)
    }

    pub(super) fn settle(&mut self, index: u64, outcome: Outcome) -> Result<()> {
        self.outcomes.write_at(index, &[outcome as u8])
    }

    /// Makes them ready for another document.
    pub(super) fn unsettle(&mut self) -> Result<()> {
        (0..self.outcomes.len()).try_for_each(|index| self.settle(index, Outcome::NotFound))
    }

    /// Lists the conflicts, or else counts what was done. Returns whether all have applied.
    pub(super) fn report(&self, report: &Report) -> Result<bool> {
        let mut conflicts = 0;
        let mut added = 0;
        let mut replaced = 0;
        let mut deleted = 0;
        let mut outcomes = self.outcomes.reader(0..self.outcomes.len());
        for index in 0..self.outcomes.len() {
            let edit = self.get(index)?;
            match (CONFLICTS[usize::from(outcomes.take(1)?[0])], &edit.old, &edit.new) {
                (Some(cause), ..) => {
                    conflicts += 1;
                    report.warn(format!("conflict at {}: {cause}", String::from_utf8_lossy(&edit.label)));
                }
                (None, None, _) => added += 1,
                (None, _, None) => deleted += 1,
                _ => replaced += 1,
            }
        }
        if conflicts > 0 {
            report.warn(format!("{}, so nothing was patched", counted(conflicts, "conflict")));
            return Ok(false);
        }
        report.add("added", added);
        report.add("replaced", replaced);
        report.add("deleted", deleted);
        report.note(&format!("{added} added, {replaced} replaced, {deleted} deleted"));
        Ok(true)
    }
}
