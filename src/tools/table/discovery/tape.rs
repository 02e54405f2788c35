//! Reads a whole record from its tape in one loop.
//!
//! The calls of `Content` are its twin. It makes them itself for an element that is mixed, or whose text needs
//! decoding. So no element that this loop has opened needs its text or its tags.

use super::Discovery;
use super::grid::Place;
use crate::base::error::Result;
use crate::base::escape::CODED_IN_ATTRIBUTE;
use crate::path::NIL;
use crate::records::content::{OnTape, step};
use crate::sax::{Attribute, Subtree, TokenKind};
use crate::table::survey::{TOP, owner_of};

/// Whether an element holds others, and nothing else but white space.
fn holds_only_elements(tape: &Subtree, element: usize) -> bool {
    let inside = tape.inside(element);
    let mut index = inside.start;
    while index < inside.end {
        if tape.kind(index) != TokenKind::Start || !tape.is_blank_before(index) {
            return false;
        }
        index = tape.next_sibling(index);
    }
    !inside.is_empty() && tape.is_blank_before(inside.end)
}

impl Discovery {
    pub(super) fn read_tape(&mut self, tape: &Subtree) -> OnTape<()> {
        let mut index = 0;
        while index < tape.size() {
            let is_start = tape.kind(index) == TokenKind::Start;
            let is_leaf = tape.is_plain_leaf(index) || tape.after(index) == index + 1;
            index = if !is_start {
                self.inner_scope.close(self.open.len());
                if let Some(element) = self.open.pop() {
                    self.textless.push(element.place.path);
                    self.leave(&element.place);
                }
                index + 1
            } else if is_leaf || (holds_only_elements(tape, index) && !self.is_of_mixed_path(tape, index)?) {
                self.read_start(tape, index, is_leaf).map_err(|error| (error, index))?
            } else {
                self.call_for_element(tape, index)?
            };
        }
        Ok(())
    }

    #[inline]
    fn is_of_mixed_path(&mut self, tape: &Subtree, element: usize) -> OnTape<bool> {
        let path = match self.open.last().map(|parent| parent.place.path) {
            Some(parent) => self.child(parent, false, tape.key(element)).map_err(|error| (error, element))?,
            None => Some(TOP),
        };
        Ok(path.is_some_and(|path| self.paths.is_mixed(path)))
    }

    /// Takes a start tag, and the rest of a leaf. It returns the next token.
    #[inline]
    fn read_start(&mut self, tape: &Subtree, index: usize, is_leaf: bool) -> Result<usize> {
        let Some(place) = self.enter(tape.key(index))? else { return Ok(tape.after(index)) };
        let is_nil = tape.has_attributes(index) && self.read_attributes(tape, index, &place)?;
        if !is_leaf {
            self.push_open(place, is_nil);
            return Ok(index + 1);
        }
        let text = if tape.is_plain_leaf(index) { tape.leaf_text(index) } else { 0..0 };
        let is_missing = (is_nil || place.path == TOP) && tape.is_blank(text.clone());
        if !is_missing {
            self.grid.add(place.path, &place, |bytes| bytes.extend_from(tape.bytes(), text))?;
        } else if place.path != TOP {
            self.grid.add(place.path, &place, |bytes| bytes.extend(NIL))?;
        }
        self.inner_scope.close(self.open.len() + 1);
        self.leave(&place);
        Ok(tape.after(index))
    }

    /// Returns whether one says that the element is nil.
    #[inline(never)]
    fn read_attributes(&mut self, tape: &Subtree, index: usize, element: &Place) -> Result<bool> {
        if tape.may_declare_namespace(index) {
            self.inner_scope.open(&tape.tag(index), self.open.len() + 1)?;
        }
        let bytes = tape.bytes();
        let mut is_nil = false;
        for span in tape.spans(index) {
            let attribute = || Attribute { name: span.name(bytes), quoted: &bytes[span.quoted()], raw: &[] };
            if span.name(bytes).bytes.ends_with(b":nil") {
                is_nil |= self.says_nil(&attribute());
            }
            match self.cache.get(owner_of(element.path, true), span.head(bytes)) {
                Some(path) if !CODED_IN_ATTRIBUTE.occurs_within(bytes, span.quoted()) => {
                    self.grid.add(path, element, |values| values.extend_from(bytes, span.quoted()))?;
                }
                _ => self.add_attribute(&attribute(), element)?,
            }
        }
        Ok(is_nil)
    }

    /// Returns the token after it.
    #[inline(never)]
    fn call_for_element(&mut self, tape: &Subtree, element: usize) -> OnTape<usize> {
        let mut scratch = Vec::new();
        for index in element..tape.after(element) {
            step(tape, index, self, &mut scratch).map_err(|error| (error, index))?;
        }
        Ok(tape.after(element))
    }
}
