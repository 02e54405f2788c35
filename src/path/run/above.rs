//! Works out the fields that look at ancestors or at their declarations, before their records are taken.
//!
//! No evaluator can finish such a field on the tape. So if one needs more than is known, the whole element that holds
//! its record must still be free to come as events.

use super::slow::Obstacle;
use crate::base::lexical::is_blank;
use crate::path::eval::{Ancestors, Memory, OpenTag, Reached, Walker};
use crate::path::plan::records::{Fields, Outer, OuterField};
use crate::path::plan::steps::{Climb, Step};
use crate::path::tree::{Logged, Spool};
use crate::path::visitor::{Ancestry, Variable};
use crate::sax::{Scope, Subtree};
use std::ops::Range;

/// The open elements are copied for each batch, so deeper or larger ones are left unknown.
const MOST_OPEN: usize = 64;
const LARGEST_TAG: usize = 8 << 10;
/// Each look at an ancestor may go through all its tokens. The evaluator remembers, and past this many is the better way.
const MOST_WORK: usize = 1 << 22;

/// The record that was read last.
#[derive(Clone, Copy)]
struct Previous {
    variable: Variable,
    parent: Option<usize>,
    first_field: usize,
}

#[derive(Default)]
pub(super) struct Above {
    /// The start tags of the elements that are open around the batch, if `knows_open`.
    open: Vec<OpenTag>,
    knows_open: bool,
    bytes: Vec<u8>,
    values: Vec<Range<usize>>,
    /// For each such field of each record, a range of `values`.
    fields: Vec<Range<usize>>,
    previous: Option<Previous>,
    /// For each field of that record which starts at ancestors of some name: the innermost of them on the tape.
    anchors: Vec<Option<usize>>,
    work: usize,
}

/// An element on the tape, with those around it.
#[derive(Clone, Copy)]
pub(super) struct Spot<'a> {
    pub(super) tape: &'a Subtree<'a>,
    pub(super) token: usize,
    /// The start tags of its ancestors there, from the outermost on.
    pub(super) lineage: &'a [usize],
    pub(super) scope: &'a Scope,
    /// How many elements are open around the tape.
    pub(super) depth: usize,
}

impl<'a> Spot<'a> {
    #[inline]
    pub(super) fn new(tape: &'a Subtree<'a>, token: usize, lineage: &'a [usize], ancestry: &'a Ancestry) -> Self {
        Self { tape, token, lineage, scope: &ancestry.scope, depth: ancestry.depth }
    }

    fn ancestors(self, open: Option<&'a [OpenTag]>) -> Ancestors<'a, 'a> {
        Ancestors { open, on_tape: self.lineage, scope: Some((self.scope, self.depth)) }
    }

    /// If a field is a path that starts at the ancestors of some name: the innermost on the tape, which decides it.
    fn anchor_of(self, field: &OuterField) -> Option<usize> {
        let Outer::Nodes(walk) = &field.source else { return None };
        let Some(Step::Up(Climb { is_to_parent: false, name: Some(name), .. })) = walk.steps.first() else {
            return None;
        };
        self.lineage.iter().copied().rfind(|&token| self.tape.is_called(token, name.get()))
    }

    fn may_say_nil(self, node: Reached) -> bool {
        let Reached::Element(index) = node else { return false };
        self.tape.spans(index).iter().any(|span| span.name(self.tape.bytes()).bytes.ends_with(b":nil"))
    }
}

impl Above {
    /// Copies the start tags of the open elements, which lie at these positions in the spool.
    pub(super) fn copy_open_tags(&mut self, spool: &Spool, positions: &[u64]) {
        self.open.resize_with(positions.len().min(MOST_OPEN), OpenTag::default);
        let copy = |(open, &position): (&mut OpenTag, &u64)| {
            let copied = spool.read(position, |logged| match logged {
                Logged::Event(tag) if !tag.has_aliases() && tag.attributes().bytes().len() <= LARGEST_TAG => {
                    tag.name().clone_into(&mut open.name);
                    tag.attributes().bytes().clone_into(&mut open.attributes);
                    true
                }
                _ => false,
            });
            copied.is_ok_and(|(_, is_copied)| is_copied)
        };
        self.knows_open = positions.len() <= MOST_OPEN && self.open.iter_mut().zip(positions).all(copy);
    }

    /// Comes before the records of each element of a batch.
    pub(super) fn clear(&mut self) {
        self.bytes.clear();
        self.values.clear();
        self.fields.clear();
        self.previous = None;
        self.work = 0;
    }

    pub(super) fn ancestors<'a>(&'a self, spot: Spot<'a>) -> Ancestors<'a, 'a> {
        spot.ancestors(self.knows_open.then_some(&self.open[..]))
    }

    /// Counts one look at the ancestors of an element.
    pub(super) fn charge(&mut self, tape: &Subtree) -> Result<(), Obstacle> {
        self.work += tape.size();
        if self.work > MOST_WORK { Err(Obstacle::Size) } else { Ok(()) }
    }

    /// Reads the fields of a record that look above it, and returns the number by which `values` finds the first.
    pub(super) fn read(
        &mut self,
        variable: Variable,
        own: &Fields,
        spot: Spot,
        memory: &Memory,
    ) -> Result<usize, Obstacle> {
        let parent = spot.lineage.last().copied();
        let earlier = self.previous.filter(|previous| previous.variable == variable);
        let sibling = earlier.filter(|earlier| earlier.parent == parent);
        if let Some(sibling) = sibling.filter(|_| own.is_same_above_siblings) {
            return Ok(sibling.first_field);
        }
        let first_field = self.fields.len();
        self.anchors.resize(own.outer.len(), None);
        for (index, field) in own.outer.iter().enumerate() {
            let anchor = spot.anchor_of(field);
            let has_same_anchor = std::mem::replace(&mut self.anchors[index], anchor) == anchor && anchor.is_some();
            let alike = if has_same_anchor { earlier } else { sibling.filter(|_| field.is_same_for_siblings) };
            let values = match alike {
                Some(alike) => self.fields[alike.first_field + index].clone(),
                None => {
                    self.charge(spot.tape)?;
                    self.read_field(field, spot, memory).ok_or(Obstacle::Paths)?
                }
            };
            self.fields.push(values);
        }
        self.previous = Some(Previous { variable, parent, first_field });
        Ok(first_field)
    }

    fn read_field(&mut self, field: &OuterField, spot: Spot, memory: &Memory) -> Option<Range<usize>> {
        let Self { open, knows_open, bytes, values, .. } = self;
        let ancestors = spot.ancestors(knows_open.then_some(&open[..]));
        let walker = Walker { tape: spot.tape, memory, ancestors: &ancestors };
        let first = values.len();
        match &field.source {
            Outer::Text(text) => {
                let start = bytes.len();
                walker.append_text(text, spot.token, bytes)?;
                values.push(start..bytes.len());
            }
            Outer::Nodes(walk) => {
                walker.follow(walk, spot.token, |node| {
                    let value = if field.reads_values { walker.value(node) } else { Default::default() };
                    let may_be_nil = field.reads_values && is_blank(&value) && spot.may_say_nil(node);
                    values.push(bytes.len()..bytes.len() + value.len());
                    bytes.extend_from_slice(&value);
                    (!may_be_nil && bytes.len() + size_of_val(&values[..]) <= memory.value_limit).then_some(true)
                })?;
            }
        }
        Some(first..values.len())
    }

    /// The values of the field with this number.
    #[inline]
    pub(super) fn values(&self, field: usize) -> impl Iterator<Item = &[u8]> {
        self.values[self.fields[field].clone()].iter().map(|range| &self.bytes[range.clone()])
    }
}
