//! Fits a whole record on the tape in one loop.
//!
//! It keeps the state that the calls of `Content` keep, and those are its twin. So wherever something is rare or
//! wrong, it makes those calls for the rest of the innermost element, and goes on after that.

use super::Fitter;
use crate::base::error::{Error, Result};
use crate::base::escape::CODED_IN_ATTRIBUTE;
use crate::records::content::{Content, OnTape, step};
use crate::sax::{Attribute, Subtree, TokenKind};
use crate::table::shape::fitted::{Fitted, Text};
use crate::table::shape::space::{is_in_line_before, is_layout_around};
use crate::table::survey::{PathId, TOP, owner_of};

/// Blames an error on a token.
#[inline]
fn at(token: usize) -> impl Fn(Error) -> (Error, usize) {
    move |error| (error, token)
}

impl<F: Fitted> Fitter<F> {
    /// Each method below returns the token after those that it has taken.
    #[inline(never)]
    pub(super) fn fit_tape(&mut self, tape: &Subtree) -> OnTape<()> {
        let start = tape.range(0).start + 1;
        let name = Text { bytes: tape.bytes(), range: start..start + tape.name_length(0) };
        self.open(TOP, 1).map_err(at(0))?;
        self.note_name(name).map_err(at(0))?;
        let mut index = 0;
        let mut path = TOP;
        loop {
            index = self.fit_start(tape, index, path)?;
            // On to the next member.
            path = loop {
                if self.members.depth() == 0 {
                    return Ok(());
                }
                debug_assert!(self.rules[self.path()].is_structure && self.skipped == 0);
                if tape.is_plain_leaf(index) && !self.members.innermost().lists_order {
                    index = self.fit_leaves(tape, index)?;
                }
                index = match tape.kind(index) {
                    _ if !tape.is_blank_before(index) || is_in_line_before(tape, index) => {
                        self.call_to_end(tape, index)?
                    }
                    TokenKind::Start => {
                        let known = self.paths.get(owner_of(self.path(), false), tape.head(index));
                        let path = known.map_or_else(|| self.child(false, tape.key(index)), Ok).map_err(at(index))?;
                        if !self.rules[path].is_left_out {
                            break path;
                        }
                        if self.may_be_text() { self.call_to_end(tape, index)? } else { tape.after(index) }
                    }
                    TokenKind::End if self.has_children() => {
                        self.close().map_err(at(index))?;
                        index + 1
                    }
                    TokenKind::Comment if !self.may_be_text() && is_layout_around(tape, index) => {
                        self.left_out.remarks += 1;
                        index + 1
                    }
                    _ => self.call_to_end(tape, index)?,
                };
            };
            let position = self.count_child(path).map_err(at(index))?;
            self.open(path, position).map_err(at(index))?;
        }
    }

    /// Takes the attributes of a member that has been opened, and the rest of it too unless it holds others.
    #[inline]
    fn fit_start(&mut self, tape: &Subtree, index: usize, path: PathId) -> OnTape<usize> {
        if tape.has_attributes(index) {
            self.fit_attributes(tape, index).map_err(at(index))?;
        }
        let rule = &self.rules[path];
        let last = tape.after(index) - 1;
        if rule.is_structure && last > index + 1 && !self.members.innermost().preserves_space {
            return Ok(index + 1);
        }
        if last == index && rule.holds_text {
            self.end(&[]).map_err(at(last))?;
            return Ok(last + 1);
        }
        if last > index {
            let text = Text { bytes: tape.bytes(), range: tape.leaf_text(index) };
            if !tape.is_plain_leaf(index) || self.members.innermost().is_nil || !rule.takes_as_it_is(&text) {
                return self.call_to_end(tape, index + 1);
            }
            self.fitted.text(path, text).map_err(at(last))?;
        }
        self.close().map_err(at(last))?;
        Ok(last + 1)
    }

    /// Takes the leaves that need no care.
    #[inline(never)]
    fn fit_leaves(&mut self, tape: &Subtree, mut index: usize) -> OnTape<usize> {
        let parent = self.members.innermost_mut();
        let owner = owner_of(parent.path, false);
        let bytes = tape.bytes();
        for leaf in tape.leaves(index).take_while(|leaf| !leaf.is_spaced) {
            let text = Text { bytes, range: leaf.text };
            let Some(path) = self.paths.get(owner, leaf.head) else { break };
            if text.range.is_empty() || !self.rules[path].takes_as_it_is(&text) {
                break;
            }
            let Some(position) = self.rules[path].count_in_run(path, parent) else { break };
            self.fitted.leaf(path, position, text).map_err(at(index + 1))?;
            index += 2;
        }
        Ok(index)
    }

    #[inline(never)]
    fn fit_attributes(&mut self, tape: &Subtree, index: usize) -> Result<()> {
        let bytes = tape.bytes();
        let owner = owner_of(self.path(), true);
        for span in tape.spans(index) {
            let text = Text { bytes, range: span.quoted() };
            if let Some(path) = self.paths.get(owner, span.head(bytes))
                && !CODED_IN_ATTRIBUTE.occurs_within(bytes, span.quoted())
                && self.rules[path].takes_as_it_is(&text)
            {
                self.fitted.attribute(path, text)?;
            } else {
                self.attribute(Attribute { name: span.name(bytes), quoted: text.value(), raw: &[] })?;
            }
        }
        Ok(())
    }

    /// Makes the calls of `Content` from the text before a token to the end of the innermost member.
    #[inline(never)]
    fn call_to_end(&mut self, tape: &Subtree, mut index: usize) -> OnTape<usize> {
        let depth = self.members.depth();
        let mut scratch = std::mem::take(&mut self.decoded);
        while self.members.depth() >= depth {
            step(tape, index, self, &mut scratch).map_err(at(index))?;
            index += 1;
        }
        self.decoded = scratch;
        Ok(index)
    }
}
