//! Runs the steps of `plan::steps` on the tape of a record.
//!
//! A result of `None` leaves the whole question to the evaluator: for a value that raises a doubt, which only
//! that counts, and for nodes that would come out of order.

use super::memory::Memory;
use crate::base::escape::{Position, is_literal, unescape};
use crate::base::lexical::{is_blank, split_name};
use crate::base::name_map::{Name, OwnedName};
use crate::path::plan::steps::{Condition, Demand, Filter, Step};
use crate::sax::{Scope, Subtree};
use crate::value::date::Instant;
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

/// The start tag of an element that is open around a tape.
#[derive(Default)]
pub(in crate::path) struct OpenTag {
    pub(in crate::path) name: Vec<u8>,
    /// What `Attributes` reads.
    pub(in crate::path) attributes: Vec<u8>,
}

/// The ancestors of the element from which steps may go up, from the outermost on.
pub(in crate::path) struct Ancestors<'w, 't> {
    /// The ancestors that start before the tape; `None` if they are not known.
    pub(in crate::path) open: Option<&'t [OpenTag]>,
    /// The indices of the start tags of the ancestors on the tape.
    pub(in crate::path) on_tape: &'w [usize],
    /// The declarations of the open ones are those in this scope, up to this depth.
    pub(in crate::path) scope: Option<(&'w Scope, usize)>,
}

impl Ancestors<'static, 'static> {
    pub(in crate::path) const UNKNOWN: Self = Self { open: None, on_tape: &[], scope: None };
}

#[derive(Clone, Copy)]
pub(in crate::path) struct Walker<'w, 't> {
    pub(in crate::path) tape: &'w Subtree<'t>,
    pub(in crate::path) memory: &'w Memory,
    pub(in crate::path) ancestors: &'w Ancestors<'w, 't>,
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
            Some(rare) => return self.each_after_rare_step(rare, &steps[1..], element, take),
        };
        let tape = self.tape;
        let rest = &steps[1..];
        let mut indices = tape.inside(element);
        let mut position = 0;
        let mut covered = 0;
        while let Some(index) = tape.find_element(indices.clone(), is_deep, name) {
            indices.start = if is_deep { index + 1 } else { tape.after(index) };
            position += 1;
            match filter {
                Filter::Position(wanted) if position != *wanted => continue,
                Filter::Condition(condition) if !self.holds(condition, index)? => continue,
                _ => {}
            }
            // This element lies inside an earlier one, so what the next steps find could come out of order.
            if index < covered && !rest.is_empty() {
                return None;
            }
            // Two elements may have the same siblings.
            if covered > 0 && matches!(rest, [Step::Aside(_), ..]) {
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

    /// As `each`, for a first step that is neither to an attribute nor down to elements.
    #[inline(never)]
    fn each_after_rare_step(
        self,
        step: &Step,
        rest: &[Step],
        element: usize,
        mut take: &mut dyn FnMut(Reached<'t>) -> Option<bool>,
    ) -> Option<bool> {
        let tape = self.tape;
        match step {
            Step::Up(climb) => self.climb(climb, rest, 0, take),
            Step::Aside(sidestep) => self.sidestep(sidestep, rest, element, take),
            Step::Name => take(Reached::Attribute(tape.name(element))),
            Step::Itself(name) if tape.is_called(element, name.get()) => self.each(rest, element, &mut take),
            Step::Itself(_) => Some(true),
            Step::Text if tape.content(element).is_empty() => Some(true),
            // The element stands for its one text, unless it might pass for nil.
            Step::Text if tape.inside(element).is_empty() => {
                let node = Reached::Element(element);
                if tape.has_attributes(element) && is_blank(&self.value(node)) { None } else { take(node) }
            }
            _ => None,
        }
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

    #[inline]
    pub(in crate::path) fn value(self, node: Reached<'t>) -> Cow<'t, [u8]> {
        self.plain_value(node).map(Cow::Borrowed).unwrap_or_else(|| {
            let mut value = Vec::new();
            self.append_value(node, &mut value);
            value.into()
        })
    }

    #[inline]
    fn meets(self, node: Reached<'t>, demand: &Demand) -> Option<bool> {
        match demand {
            Demand::Anything => Some(true),
            Demand::Text(text, is_equal) => Some((*self.value(node) == **text) == *is_equal),
            Demand::Number(comparison, bound) => {
                let value = self.value(node);
                let number = Number::parse(&value);
                (value.is_empty() || !number.is_nan()).then(|| comparison.holds(number, *bound))
            }
            Demand::Instant(comparison, bound) => {
                let instant = Instant::parse(&self.value(node)).filter(|instant| !instant.has_unknown_zone)?;
                Some(comparison.holds(instant.nanoseconds, *bound))
            }
        }
    }

    fn is_in_namespace(self, element: usize, uri: &[u8], local: Option<&[u8]>) -> Option<bool> {
        let name = self.tape.name(element);
        if local.is_some_and(|local| !name.ends_with(local) || split_name(name).1.len() != local.len()) {
            return Some(false);
        }
        let prefix = Some(split_name(name).0).filter(|prefix| *prefix != b"xml")?;
        let (scope, depth) = self.ancestors.scope?;
        Some(match self.declared_on_tape(prefix, element) {
            Some(declared) => *declared == *uri,
            None => scope.uri_at(prefix, depth) == uri,
        })
    }

    /// The namespace that an element, or the nearest around it on the tape, declares for a prefix.
    pub(in crate::path) fn declared_on_tape(self, prefix: &[u8], element: usize) -> Option<Cow<'t, [u8]>> {
        let tape = self.tape;
        let mut uri = None;
        let mut index = 0;
        while index <= element {
            if tape.after(index) <= element {
                index = tape.after(index);
                continue;
            }
            if tape.may_declare_namespace(index) {
                let declaration = tape.tag(index).attributes().find(|own| own.declared_prefix() == Some(prefix));
                uri = declaration.and_then(|own| own.decoded().ok()).or(uri);
            }
            index += 1;
        }
        uri
    }

    pub(in crate::path) fn holds(self, condition: &Condition, element: usize) -> Option<bool> {
        match condition {
            Condition::Any(walk, demand) => {
                let is_unmet = self.follow(walk, element, |node| self.meets(node, demand).map(|is_met| !is_met))?;
                Some(!is_unmet)
            }
            Condition::InNamespace { uri, local } => self.is_in_namespace(element, uri, local.as_deref()),
            Condition::Text(text, test) => self.passes(text, test, element),
            Condition::Numbers(comparison, operands) => {
                let left = self.number(&operands[0], element)?;
                Some(comparison.holds(left, self.number(&operands[1], element)?))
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
