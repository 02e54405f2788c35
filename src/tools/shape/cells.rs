//! Holds a whole record on the tape to a shape, and lists the calls that it comes to.
//!
//! It gives up on a record that does not fit, or has a rare form. No call has been made by then, so `fitter`, which
//! is its twin, can take the record from its start.

use super::content::OnTape;
use super::fitted::{Fitted, Handling, LeftOut, Text};
use super::model::Shape;
use super::rules::{Open, Rule};
use crate::base::block_buffer::BLOCK;
use crate::base::escape::{CODED_IN_ATTRIBUTE, Position, unescape};
use crate::base::lexical::is_blank;
use crate::base::name_cache::NameCache;
use crate::base::name_map::Name;
use crate::sax::{Attribute, AttributeSpan, Subtree, TokenKind};
use crate::tools::common::survey::{PathId, TOP, owner_of};
use std::ops::Range;

/// A method of `Fitted`.
#[derive(Clone, Copy)]
enum Call {
    Open,
    Attribute,
    Text,
    Close,
    Leaf,
}

/// Where a value lies.
#[derive(Clone, Copy, Default)]
struct Value {
    start: u32,
    end: u32,
    /// In `Cells::decoded`, and not in the bytes of the tape.
    is_decoded: bool,
}

impl Value {
    #[inline(always)]
    fn on_tape(range: Range<usize>) -> Self {
        Self { start: range.start as u32, end: range.end as u32, is_decoded: false }
    }

    #[inline(always)]
    fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

#[derive(Clone, Copy)]
struct Cell {
    call: Call,
    path: u32,
    position: u32,
    /// The one at which events would make the call.
    token: u32,
    value: Value,
}

/// A record, and what it is held to.
#[derive(Clone, Copy)]
pub(super) struct Trial<'a> {
    pub(super) tape: Subtree<'a>,
    pub(super) shape: &'a Shape,
    pub(super) handling: &'a Handling,
    /// That of its first element. The others count on from there, by token.
    pub(super) first_number: u64,
}

#[derive(Default)]
pub(super) struct Cells {
    cells: Vec<Cell>,
    decoded: Vec<u8>,
    /// Some paths of the shape, under `owner_of` their parents.
    paths: NameCache,
    /// The elements around the innermost, with one for the outside.
    outer: Vec<Open>,
    /// Of the record that was listed last.
    pub(super) left_out: LeftOut,
}

impl Cells {
    #[inline(always)]
    fn push(&mut self, call: Call, path: PathId, position: u64, token: usize, value: Value) {
        self.cells.push(Cell { call, path: path as u32, position: position as u32, token: token as u32, value });
    }

    /// `None` if it gives up.
    #[inline(never)]
    pub(super) fn list(&mut self, trial: &Trial, rules: &mut [Rule]) -> Option<()> {
        let Trial { tape, shape, first_number, .. } = *trial;
        self.cells.clear();
        self.decoded.clear();
        self.outer.clear();
        self.left_out = LeftOut::default();
        let (mut parent, mut path, mut position, mut index) = (Open::default(), TOP, 1, 0);
        loop {
            self.push(Call::Open, path, position, index, Value::default());
            let is_nil = tape.has_attributes(index) && self.list_attributes(trial, index, path, rules)?;
            let rule = &rules[path];
            if rule.is_structure && !tape.inside(index).is_empty() {
                let open = Open { path, number: first_number + index as u64, is_nil, ..Open::default() };
                self.outer.push(std::mem::replace(&mut parent, open));
                index += 1;
            } else {
                let last = tape.after(index) - 1;
                if rule.is_plain && tape.is_plain_leaf(index) && !rule.is_typed() && !is_nil {
                    self.push(Call::Text, path, 0, last, Value::on_tape(tape.leaf_text(index)));
                } else if rule.holds_text || last > index {
                    self.list_text(trial, index, path, rule, is_nil)?;
                }
                self.push(Call::Close, path, 0, last, Value::default());
                index = last + 1;
            }
            // On to the next member.
            loop {
                if self.outer.is_empty() {
                    return Some(());
                }
                if tape.is_plain_leaf(index) {
                    index = self.list_leaves(&tape, index, &mut parent, rules)?;
                }
                if !tape.is_blank_before(index) {
                    return None;
                }
                if tape.kind(index) != TokenKind::Start {
                    self.list_other_token(tape.kind(index), index, &mut parent, rules)?;
                    index += 1;
                    continue;
                }
                path = match self.paths.get(owner_of(parent.path, false), tape.head(index)) {
                    Some(path) => path,
                    None => self.look_up(shape, parent.path, false, tape.key(index))?,
                };
                let rule = &mut rules[path];
                if rule.is_left_out {
                    index = tape.after(index);
                    continue;
                }
                position = rule.count_child(path, &mut parent)?;
                break;
            }
        }
    }

    #[inline(never)]
    fn look_up(&mut self, shape: &Shape, parent: PathId, is_attribute: bool, name: Name) -> Option<PathId> {
        let path = shape.child(parent, is_attribute, name)?;
        self.paths.insert(owner_of(parent, is_attribute), name, path);
        Some(path)
    }

    /// Takes the leaves that need no care from `index` on, and returns the token after them.
    #[inline(never)]
    fn list_leaves(
        &mut self,
        tape: &Subtree,
        mut index: usize,
        parent: &mut Open,
        rules: &mut [Rule],
    ) -> Option<usize> {
        let owner = owner_of(parent.path, false);
        while let Some(leaf) = tape.leaf(index)
            && let Some(path) = self.paths.get(owner, leaf.head)
            && let Some(rule) = rules.get_mut(path).filter(|rule| rule.is_plain && !leaf.text.is_empty())
            && (!rule.is_typed() || rule.allows(&tape.bytes()[leaf.text.clone()]))
        {
            let position = rule.count_child(path, parent)?;
            self.push(Call::Leaf, path, position, index + 1, Value::on_tape(leaf.text));
            index += 2;
        }
        Some(index)
    }

    /// Takes what is no start tag in an element that holds others.
    #[inline(always)]
    fn list_other_token(&mut self, kind: TokenKind, index: usize, parent: &mut Open, rules: &[Rule]) -> Option<()> {
        if kind != TokenKind::End {
            self.left_out.remarks += 1;
            return (kind == TokenKind::Comment).then_some(());
        }
        if parent.last_child == TOP && rules[parent.path].holds_text && !parent.is_nil {
            self.push(Call::Text, parent.path, 0, index, Value::default());
        }
        self.left_out.orders += u64::from(parent.alternates);
        self.push(Call::Close, parent.path, 0, index, Value::default());
        *parent = self.outer.pop()?;
        Some(())
    }

    /// Returns whether one says that the element is nil.
    #[inline(never)]
    fn list_attributes(&mut self, trial: &Trial, index: usize, element: PathId, rules: &[Rule]) -> Option<bool> {
        let (bytes, owner, mut is_nil) = (trial.tape.bytes(), owner_of(element, true), false);
        for span in trial.tape.spans(index) {
            if let Some(path) = self.paths.get(owner, span.head(bytes))
                && rules[path].is_plain
                && !CODED_IN_ATTRIBUTE.occurs_within(bytes, span.quoted())
                && (!rules[path].is_typed() || rules[path].allows(&bytes[span.quoted()]))
            {
                self.push(Call::Attribute, path, 0, index, Value::on_tape(span.quoted()));
            } else {
                is_nil |= self.list_other_attribute(trial, index, span, element, rules)?;
            }
        }
        Some(is_nil)
    }

    #[inline(never)]
    fn list_other_attribute(
        &mut self,
        trial: &Trial,
        index: usize,
        span: &AttributeSpan,
        element: PathId,
        rules: &[Rule],
    ) -> Option<bool> {
        let bytes = trial.tape.bytes();
        let attribute = Attribute { name: span.name(bytes), quoted: &bytes[span.quoted()], raw: &[] };
        if !trial.handling.keeps_declarations && attribute.declared_prefix().is_some() {
            return Some(false);
        }
        let known = self.paths.get(owner_of(element, true), attribute.name.head);
        let path = known.or_else(|| self.look_up(trial.shape, element, true, attribute.name))?;
        let rule = &rules[path];
        if !rule.is_left_out {
            let start = self.decoded.len();
            unescape(attribute.quoted, Position::Attribute, &mut self.decoded).ok()?;
            rule.allows(&self.decoded[start..]).then_some(())?;
            self.push(Call::Attribute, path, 0, index, self.decoded_from(start));
        }
        Some(attribute.says_nil(|_| b""))
    }

    fn decoded_from(&self, start: usize) -> Value {
        Value { start: start as u32, end: self.decoded.len() as u32, is_decoded: true }
    }

    /// Takes the content of an element in which no member lies.
    #[inline(never)]
    fn list_text(&mut self, trial: &Trial, index: usize, path: PathId, rule: &Rule, is_nil: bool) -> Option<()> {
        let (tape, keeps_markup) = (&trial.tape, trial.handling.keeps_markup && rule.is_mixed);
        let count = |kind| tape.inside(index).filter(|&inner| tape.kind(inner) == kind).count() as u64;
        let elements = count(TokenKind::Start);
        if elements > 0 && (!rule.is_mixed || rule.has_left_out) {
            return None;
        }
        let mut value = Value::on_tape(tape.content(index));
        if !keeps_markup && !tape.is_plain_leaf(index) {
            self.left_out.inline_elements += elements;
            self.left_out.remarks += count(TokenKind::Comment);
            let start = self.decoded.len();
            tape.append_value(index, &mut self.decoded).ok()?;
            value = self.decoded_from(start);
        }
        let mut text = &(if value.is_decoded { &self.decoded } else { tape.bytes() })[value.range()];
        // Where other elements of the path have children, white space is the indentation of none.
        if (rule.is_structure || !rule.holds_text) && is_blank(text) {
            text = &[];
            value = Value::default();
        }
        if text.is_empty() && (is_nil || !rule.holds_text) {
            return Some(());
        }
        (rule.holds_text && rule.allows(text)).then_some(())?;
        self.push(Call::Text, path, 0, tape.after(index) - 1, value);
        Some(())
    }

    /// Makes the calls that have been listed for this record.
    #[inline(never)]
    pub(super) fn call(&mut self, tape: &Subtree, fitted: &mut impl Fitted) -> OnTape<()> {
        if !self.decoded.is_empty() {
            self.decoded.extend_from_slice(&[0; BLOCK]);
        }
        let (sources, name) = ([tape.bytes(), &self.decoded], tape.name(0));
        for cell in &self.cells {
            let (path, position) = (cell.path as PathId, u64::from(cell.position));
            let text = || Text { bytes: sources[usize::from(cell.value.is_decoded)], range: cell.value.range() };
            let result = match cell.call {
                Call::Leaf => fitted.leaf(path, position, Text { bytes: sources[0], range: cell.value.range() }),
                Call::Attribute => fitted.attribute(path, text()),
                Call::Open => fitted.open(path, position, name),
                Call::Close => fitted.close(path),
                Call::Text => fitted.text(path, text()),
            };
            result.map_err(|error| (error, cell.token as usize))?;
        }
        Ok(())
    }
}
