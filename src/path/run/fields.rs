//! Reads the fields of one record from its tape.

use super::above::Above;
use crate::base::error::{Error, Result};
use crate::base::escape::CODED_IN_ATTRIBUTE;
use crate::base::lexical::{is_blank, split_name};
use crate::base::name_map::{Head, Name};
use crate::path::eval::{Ancestors, Context, Evaluator, Memory, Order, Reached, Walker, push_value};
use crate::path::plan::records::{Field, Fields, Hole, PartSource, Source, length_bit};
use crate::path::plan::steps::{Condition, Step, Text, Walk};
use crate::path::syntax::{HOLE_END, NIL, Type};
use crate::path::tree::{Halt, Local, NodeId, Part, Place};
use crate::path::visitor::NodeKind;
use crate::sax::{Scope, Subtree};
use std::borrow::Cow;
use std::ops::Range;

/// So many children are compared with a name in one go.
const MOST_HEADS: usize = 32;

/// Stands for an attribute that the record lacks. No real value starts at byte 0, since its tag comes first.
const ABSENT: Range<usize> = 0..1;

/// The label of a field, and where one of its values lies.
pub(crate) type Entry = (usize, Range<usize>);

/// The values of a record, in the order of the fields and then of the document.
#[derive(Default)]
pub(super) struct Values {
    pub(super) entries: Vec<Entry>,
    /// All values lie in `decoded`. Most records need no decoding, and theirs stay in the chunk.
    pub(super) is_decoded: bool,
    pub(super) decoded: Vec<u8>,
    /// For each of `Fields::attributes`, what is between its quotes; `ABSENT` if the record lacks it.
    attributes: Vec<Range<usize>>,
    /// The start tags of the children whose names are as long as one in `Source::Children`.
    children: Vec<u32>,
    /// The first bytes of the names of the first `MOST_HEADS` in `children`.
    heads: [Head; MOST_HEADS],
}

/// Where a record stands among its like, and in its input. Each is kept only if a field asks.
#[derive(Default)]
pub(super) struct Standing {
    pub(super) position: u64,
    pub(super) size: u64,
    pub(super) place: Place,
}

/// A record, and what reading it takes.
#[derive(Clone, Copy)]
pub(super) struct Reading<'a> {
    pub(super) tape: &'a Subtree<'a>,
    pub(super) memory: &'a Memory,
    /// If nil is to be marked: the declarations in force in the record.
    pub(super) scope: Option<&'a Scope>,
    pub(super) standing: &'a Standing,
}

/// Where a part of `bytes` lies in them.
#[inline(always)]
fn range_in(bytes: &[u8], part: &[u8]) -> Range<usize> {
    let start = part.as_ptr().addr() - bytes.as_ptr().addr();
    start..start + part.len()
}

impl<'a> Reading<'a> {
    #[inline(always)]
    fn walker(self) -> Walker<'a, 'a> {
        Walker { tape: self.tape, memory: self.memory, ancestors: &Ancestors::UNKNOWN }
    }

    #[inline(always)]
    fn is_nil(self, node: Reached, value: &[u8]) -> bool {
        matches!(node, Reached::Element(index) if self.tape.has_attributes(index) && self.says_nil(index, value))
    }

    #[inline(never)]
    fn says_nil(self, element: usize, value: &[u8]) -> bool {
        is_blank(value)
            && self.scope.is_some_and(|scope| {
                self.tape
                    .tag(element)
                    .attributes()
                    .any(|own| own.says_nil(|_| self.uri(element, own.name.bytes, scope)))
            })
    }

    /// The namespace of a name in a start tag.
    #[cold]
    fn uri(self, element: usize, name: &[u8], scope: &Scope) -> Vec<u8> {
        let prefix = split_name(name).0;
        self.walker().declared_on_tape(prefix, element).map_or_else(|| scope.uri(prefix).to_vec(), Cow::into_owned)
    }
}

impl Values {
    #[inline(always)]
    pub(super) fn clear(&mut self) {
        self.entries.clear();
        self.is_decoded = false;
    }

    /// Comes after `clear`. `first_above` is the number of the record's first field in `above`.
    #[inline(always)]
    pub(super) fn read(&mut self, fields: &Fields, record: Reading, above: &Above, first_above: usize) -> Result<()> {
        if !fields.attributes.is_empty() {
            self.find_attributes(fields, record.tape);
        }
        let children = if fields.child_lengths == 0 { 0 } else { self.find_children(fields, record.tape) };
        for field in &fields.all {
            let before = self.entries.len();
            let is_read = match &field.source {
                Source::OwnAttribute(index) => {
                    self.add_own_attribute(field, self.attributes[*index].clone(), record);
                    true
                }
                Source::Children(name, steps) => self.read_children(field, name.get(), steps, children, record)?,
                Source::Steps(steps) if steps.is_empty() && !field.reads_values => {
                    self.entries.push((field.label, 0..0));
                    true
                }
                Source::Steps(steps) => self.walk(field, steps, 0, record)?,
                Source::Holes(holes) => self.read_holes(field.label, holes, record),
                Source::Parts(nodes, parts) => self.read_parts(field, nodes, parts, record)?,
                Source::Condition(condition) => self.read_truth(field, condition, record),
                Source::Text(text) => self.read_text(field.label, text, record),
                Source::Position => self.add_count(field.label, record.standing.position, record.tape),
                Source::Line => self.add_count(field.label, record.standing.place.line.max(1), record.tape),
                Source::Outer(index) => {
                    self.add_all(field.label, above.values(first_above + index), record.tape);
                    true
                }
                Source::Evaluator => false,
            };
            if !is_read {
                self.entries.truncate(before);
                self.evaluate(field, record)?;
            }
        }
        Ok(())
    }

    /// Fills the start of `children`, and returns how much of it. No branch depends on a name.
    #[inline(never)]
    fn find_children(&mut self, fields: &Fields, tape: &Subtree) -> usize {
        let mut inside = tape.inside(0);
        let mut count = 0;
        if self.children.len() < inside.len() {
            self.children.resize(inside.len(), 0);
        }
        let children = &mut self.children[..];
        let lengths = fields.child_lengths;
        while !inside.is_empty() {
            children[count] = inside.start as u32;
            count += usize::from(lengths & length_bit(tape.name_length(inside.start)) != 0);
            inside.start = tape.next_sibling(inside.start);
        }
        for (head, &child) in self.heads.iter_mut().zip(&children[..count]) {
            *head = tape.head(child as usize);
        }
        count
    }

    /// As `walk`, from the first `count` of `children`.
    #[inline(never)]
    fn read_children(
        &mut self,
        field: &Field,
        name: Name,
        steps: &[Step],
        count: usize,
        record: Reading,
    ) -> Result<bool> {
        // A bit for each child that has the name. A branch for each would be guessed wrong too often.
        let heads = self.heads[..count.min(MOST_HEADS)].iter().rev();
        let mut found = heads.fold(0_u64, |bits, head| bits << 1 | u64::from(*head == name.head));
        let mut others = MOST_HEADS..count;
        loop {
            let index = if found != 0 { Some(found.trailing_zeros() as usize) } else { others.next() };
            let Some(index) = index else { break };
            // This clears the lowest bit that is set.
            found &= found.wrapping_sub(1);
            let child = self.children[index] as usize;
            if (index >= MOST_HEADS || name.bytes.len() >= Head::BYTES) && !record.tape.is_called(child, name) {
                continue;
            }
            if steps.is_empty() {
                // Children do not overlap, so their values are no larger than the record.
                self.add_child(field, child, record);
            } else if !self.walk(field, steps, child, record)? {
                return Ok(false);
            }
        }
        if self.is_decoded && self.decoded.len() > record.memory.value_limit { Err(too_large()) } else { Ok(true) }
    }

    /// Adds the values that steps lead to from an element. Returns false to leave the field to the evaluator.
    #[inline(never)]
    fn walk(&mut self, field: &Field, steps: &[Step], element: usize, record: Reading) -> Result<bool> {
        let walked = record.walker().each(steps, element, &mut |node| {
            self.add(field, node, record);
            Some(!self.is_decoded || self.decoded.len() <= record.memory.value_limit)
        });
        if walked == Some(false) { Err(too_large()) } else { Ok(walked.is_some()) }
    }

    #[inline(never)]
    fn find_attributes(&mut self, fields: &Fields, tape: &Subtree) {
        self.attributes.resize(fields.attributes.len(), ABSENT);
        self.attributes.fill(ABSENT);
        for span in tape.spans(0) {
            if fields.attribute_lengths & length_bit(span.name_length()) == 0 {
                continue;
            }
            let head = span.head(tape.bytes());
            for (wanted, found) in fields.attributes.iter().zip(&mut self.attributes) {
                let wanted = wanted.get();
                if wanted.head == head && (span.name_length() < Head::BYTES || span.name(tape.bytes()) == wanted) {
                    *found = span.quoted();
                    break;
                }
            }
        }
    }

    #[inline(always)]
    fn add_own_attribute(&mut self, field: &Field, quoted: Range<usize>, record: Reading) {
        let bytes = record.tape.bytes();
        if quoted.start == ABSENT.start {
            return;
        }
        if field.reads_values && !self.is_decoded && !CODED_IN_ATTRIBUTE.occurs_within(bytes, quoted.clone()) {
            return self.entries.push((field.label, quoted));
        }
        self.add(field, Reached::Attribute(&bytes[quoted]), record);
    }

    #[inline(always)]
    fn add_child(&mut self, field: &Field, child: usize, record: Reading) {
        let tape = record.tape;
        if field.reads_values && !self.is_decoded && tape.is_plain_leaf(child) && !tape.has_attributes(child) {
            return self.entries.push((field.label, tape.leaf_text(child)));
        }
        self.add(field, Reached::Element(child), record);
    }

    #[inline(never)]
    fn add<'a>(&mut self, field: &Field, node: Reached<'a>, record: Reading<'a>) {
        if !field.reads_values {
            return self.entries.push((field.label, 0..0));
        }
        match record.walker().plain_value(node) {
            Some(value) if !self.is_decoded && !record.is_nil(node, value) => {
                self.entries.push((field.label, range_in(record.tape.bytes(), value)));
            }
            _ => self.add_decoded(field.label, node, record),
        }
    }

    #[inline(never)]
    fn add_decoded(&mut self, label: usize, node: Reached, record: Reading) {
        let start = self.begin_decoded(record.tape);
        record.walker().append_value(node, &mut self.decoded);
        if record.is_nil(node, &self.decoded[start..]) {
            self.decoded.truncate(start);
            self.decoded.extend_from_slice(NIL);
        }
        self.entries.push((label, start..self.decoded.len()));
    }

    /// Moves the values so far to `decoded`, and returns where the next starts there.
    fn begin_decoded(&mut self, tape: &Subtree) -> usize {
        if !std::mem::replace(&mut self.is_decoded, true) {
            self.decoded.clear();
            for (_, range) in &mut self.entries {
                let start = self.decoded.len();
                self.decoded.extend_from_slice(&tape.bytes()[range.clone()]);
                *range = start..self.decoded.len();
            }
        }
        self.decoded.len()
    }

    fn size(&self) -> usize {
        self.decoded.len() + size_of_val(&self.entries[..])
    }

    /// Adds the one value of a template's holes. Returns false to leave it to the evaluator.
    #[inline(never)]
    fn read_holes(&mut self, label: usize, holes: &[Hole], record: Reading) -> bool {
        let start = self.begin_decoded(record.tape);
        let walker = record.walker();
        let mut scratch = Vec::new();
        for Hole { place, steps, attribute, slot } in holes {
            let out = &mut self.decoded;
            let mut count = 0;
            let mut add = |node| {
                if count > 0 {
                    out.push(b' ');
                }
                count += 1;
                let value = walker.plain_value(node).unwrap_or_else(|| {
                    scratch.clear();
                    walker.append_value(node, &mut scratch);
                    &scratch
                });
                // An error comes again with the evaluator.
                push_value(value, *place, out).ok()?;
                Some(out.len() <= record.memory.value_limit)
            };
            let walked = match attribute.map(|index| self.attributes[index].clone()) {
                Some(quoted) if quoted == ABSENT => Some(true),
                Some(quoted) => add(Reached::Attribute(&record.tape.bytes()[quoted])),
                None => walker.each(steps, 0, &mut add),
            };
            if walked != Some(true) {
                self.decoded.truncate(start);
                return false;
            }
            if let Some(slot) = *slot {
                record.memory.observer.note(slot, count > 0);
            }
            self.decoded.push(HOLE_END);
        }
        self.entries.push((label, start..self.decoded.len()));
        true
    }

    /// Adds the marks and the values of each element's parts. Returns false to leave them to the evaluator.
    #[inline(never)]
    fn read_parts(
        &mut self,
        field: &Field,
        nodes: &Walk,
        parts: &[(Box<[u8]>, PartSource)],
        record: Reading,
    ) -> Result<bool> {
        let walker = record.walker();
        let note = |walk: &Walk, has_found| {
            if let Some(slot) = walk.slot {
                record.memory.observer.note(slot, has_found);
            }
        };
        let first = self.entries.len();
        let walked = walker.each(&nodes.steps, 0, &mut |node| {
            let Reached::Element(element) = node else { return None };
            for (mark, part) in parts {
                self.add_computed(field.label, mark, record.tape);
                let PartSource::Walk(walk) = part else {
                    self.add_computed(field.label, record.tape.name(element), record.tape);
                    continue;
                };
                let before = self.entries.len();
                let mut add = |node| {
                    match walker.plain_value(node) {
                        Some(value) if !record.is_nil(node, value) => {
                            self.add_computed(field.label, value, record.tape)
                        }
                        _ => self.add_decoded(field.label, node, record),
                    }
                    Some(true)
                };
                if walk.steps.is_empty() { add(node) } else { walker.each(&walk.steps, element, &mut add) }?;
                note(walk, self.entries.len() > before);
            }
            Some(self.size() <= record.memory.value_limit)
        });
        if walked == Some(true) {
            note(nodes, self.entries.len() > first);
        }
        if walked == Some(false) { Err(too_large()) } else { Ok(walked.is_some()) }
    }

    /// Returns false to leave it to the evaluator.
    #[inline(never)]
    fn read_truth(&mut self, field: &Field, condition: &Condition, record: Reading) -> bool {
        let Some(truth) = record.walker().holds(condition, 0) else { return false };
        if field.reads_values {
            self.add_computed(field.label, if truth { b"true" } else { b"false" }, record.tape);
        } else if truth {
            self.entries.push((field.label, 0..0));
        }
        true
    }

    /// Returns false to leave it to the evaluator.
    #[inline(never)]
    fn read_text(&mut self, label: usize, text: &Text, record: Reading) -> bool {
        let start = self.begin_decoded(record.tape);
        let is_read = record.walker().append_text(text, 0, &mut self.decoded).is_some();
        if is_read {
            self.entries.push((label, start..self.decoded.len()));
        } else {
            self.decoded.truncate(start);
        }
        is_read
    }

    /// Adds a number as the value of a field. It returns true, as the other ways to read one do when they succeed.
    #[inline(never)]
    fn add_count(&mut self, label: usize, count: u64, tape: &Subtree) -> bool {
        self.add_computed(label, itoa::Buffer::new().format(count).as_bytes(), tape);
        true
    }

    #[inline(never)]
    fn add_all<'v>(&mut self, label: usize, values: impl Iterator<Item = &'v [u8]>, tape: &Subtree) {
        for value in values {
            self.add_computed(label, value, tape);
        }
    }

    #[inline]
    fn add_computed(&mut self, label: usize, value: &[u8], tape: &Subtree) {
        let start = self.begin_decoded(tape);
        self.decoded.extend_from_slice(value);
        self.entries.push((label, start..self.decoded.len()));
    }

    #[inline(never)]
    fn evaluate(&mut self, field: &Field, record: Reading) -> Result<()> {
        let tag = record.tape.tag(0);
        if let Some(scope) = record.scope.filter(|_| field.expr.value_type().is_sequence()) {
            record.memory.stand_in(scope);
        }
        let Standing { position, size, place } = record.standing;
        let tree = Local { tag: &tag, tape: Some(record.tape), place: Some(place) };
        let evaluator = Evaluator { tree, memory: record.memory };
        let context = Context { node: NodeId::at(Local::ELEMENT), position: *position, size: *size };
        let result = if field.expr.value_type() == Type::Nodes {
            evaluator
                .each(&field.expr, context, Order::Document, &mut |node| {
                    if node.part == Part::Whole && evaluator.kind_of(node)? == NodeKind::Element {
                        self.add(field, Reached::Element(Local::token_of(node.at)), record);
                    } else {
                        self.add_computed(field.label, &evaluator.value_of(node)?, record.tape);
                    }
                    if self.is_decoded && self.decoded.len() > record.memory.value_limit {
                        return Err(too_large().into());
                    }
                    Ok(true)
                })
                .map(drop)
        } else if field.expr.value_type().is_sequence() {
            let add = &mut |value: &[u8]| {
                self.add_computed(field.label, value, record.tape);
                if self.size() > record.memory.value_limit { Err(too_large().into()) } else { Ok(true) }
            };
            evaluator.each_value(&field.expr, context, add).map(drop)
        } else {
            evaluator.text(&field.expr, context).map(|text| self.add_computed(field.label, &text, record.tape))
        };
        record.memory.observer.commit()?;
        result.map_err(|halt| match halt {
            Halt::Failed(error) => error,
            Halt::Incomplete | Halt::Torn => Error::usage("a field needs more than its record"),
        })
    }
}

#[cold]
fn too_large() -> Error {
    Error::over_budget("a row")
}
