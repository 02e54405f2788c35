//! Runs the steps of `plan::steps` on the tape of a record.
//!
//! A result of `None` leaves the whole question to the evaluator: for a value that raises a doubt, which only
//! that counts, and for nodes that would come out of order.

use super::observer::Observer;
use crate::base::escape::{Position, is_literal, unescape};
use crate::base::name_map::{Name, OwnedName};
use crate::path::plan::steps::{Condition, Demand, Filter, Step};
use crate::sax::Subtree;
use crate::value::exact::Number;
use std::borrow::Cow;

/// A node that steps have led to.
#[derive(Clone, Copy)]
pub(in crate::path) enum Reached<'t> {
    /// By the index of its start tag.
    Element(usize),
    /// By what is between its quotes.
    Attribute(&'t [u8]),
}

#[derive(Clone, Copy)]
pub(in crate::path) struct Walker<'w, 't> {
    pub(in crate::path) tape: &'w Subtree<'t>,
    pub(in crate::path) observer: &'w Observer,
}

impl<'t> Walker<'_, 't> {
    /// Hands over the nodes in document order while `take` says so, and returns whether it always did.
    #[inline]
    pub(in crate::path) fn each(
        self,
        steps: &[Step],
        element: usize,
        take: &mut impl FnMut(Reached<'t>) -> Option<bool>,
    ) -> Option<bool> {
        let (name, filter, is_deep) = match steps.first() {
            None => return take(Reached::Element(element)),
            Some(Step::Attribute(name)) => {
                return self.attribute(element, name.get()).map_or(Some(true), |value| take(Reached::Attribute(value)));
            }
            Some(Step::Child(name, filter)) => (name.as_ref().map(OwnedName::get), filter, false),
            Some(Step::Descendant(name, filter)) => (name.as_ref().map(OwnedName::get), filter, true),
        };
        let (tape, rest) = (self.tape, &steps[1..]);
        let (mut indices, mut position, mut covered) = (tape.inside(element), 0, 0);
        while let Some(index) = tape.find_element(indices.clone(), is_deep, name) {
            indices.start = if is_deep { index + 1 } else { tape.after(index) };
            position += 1;
            match filter {
                Filter::Position(wanted) if position != *wanted => continue,
                Filter::Condition(condition) if !self.holds(condition, index)? => continue,
                _ => {}
            }
            if index < covered && !rest.is_empty() {
                return None;
            }
            covered = tape.after(index);
            let goes_on = if rest.is_empty() { take(Reached::Element(index))? } else { self.each(rest, index, take)? };
            if !goes_on {
                return Some(false);
            }
        }
        Some(true)
    }

    #[inline(always)]
    fn attribute(self, element: usize, name: Name) -> Option<&'t [u8]> {
        let bytes = self.tape.bytes();
        for span in self.tape.spans(element) {
            if span.name_length() == name.bytes.len() && span.name(bytes) == name {
                return Some(&bytes[span.quoted()]);
            }
        }
        None
    }

    /// The value of a node, if it lies in one piece and needs no decoding.
    #[inline(always)]
    pub(in crate::path) fn plain_value(self, node: Reached<'t>) -> Option<&'t [u8]> {
        match node {
            Reached::Attribute(quoted) => is_literal(quoted, Position::Attribute).then_some(quoted),
            Reached::Element(index) if self.tape.is_plain_leaf(index) => {
                Some(&self.tape.bytes()[self.tape.leaf_text(index)])
            }
            Reached::Element(index) if self.tape.inside(index).is_empty() => {
                let text = &self.tape.bytes()[self.tape.content(index)];
                is_literal(text, Position::Text).then_some(text)
            }
            Reached::Element(_) => None,
        }
    }

    pub(in crate::path) fn append_value(self, node: Reached, out: &mut Vec<u8>) {
        let result = match node {
            Reached::Attribute(quoted) => unescape(quoted, Position::Attribute, out),
            Reached::Element(index) => self.tape.append_value(index, out),
        };
        debug_assert!(result.is_ok(), "the tape has no reference that cannot be decoded");
    }

    #[inline(always)]
    fn value(self, node: Reached<'t>) -> Cow<'t, [u8]> {
        self.plain_value(node).map(Cow::Borrowed).unwrap_or_else(|| {
            let mut value = Vec::new();
            self.append_value(node, &mut value);
            value.into()
        })
    }

    #[inline(always)]
    fn meets(self, node: Reached<'t>, demand: &Demand) -> Option<bool> {
        match demand {
            Demand::Anything => Some(true),
            Demand::Text(text, is_equal) => Some((*self.value(node) == **text) == *is_equal),
            Demand::Number(comparison, bound) => {
                let value = self.value(node);
                let number = Number::parse(&value);
                (value.is_empty() || !number.is_nan()).then(|| comparison.holds(number, *bound))
            }
        }
    }

    pub(in crate::path) fn holds(self, condition: &Condition, element: usize) -> Option<bool> {
        match condition {
            Condition::Any(steps, demand, slot) => {
                let mut has_found = false;
                let is_unmet = self.each(steps, element, &mut |node| {
                    has_found = true;
                    self.meets(node, demand).map(|is_met| !is_met)
                })?;
                slot.inspect(|&slot| self.observer.note(slot, has_found));
                Some(!is_unmet)
            }
            Condition::Not(inner) => self.holds(inner, element).map(|truth| !truth),
            Condition::Connected(parts, decisive) => {
                for part in parts {
                    if self.holds(part, element)? == *decisive {
                        return Some(*decisive);
                    }
                }
                Some(!decisive)
            }
        }
    }
}
