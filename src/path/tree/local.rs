//! One element as a tree, read where it lies: its start tag, and its piece of the tape if it has one.
//!
//! Token `i` of that piece has position `2i + 1`, and the text before it position `2i`.

use super::places::Place;
use super::{Eval, Halt, NodeId, Span, Tree, may_pass};
use crate::base::escape::{Position, is_literal};
use crate::path::syntax::Test;
use crate::path::visitor::NodeKind;
use crate::sax::{Event, Kind, Subtree, TokenKind};
use std::borrow::Cow;
use std::ops::Range;

#[derive(Clone, Copy)]
pub(in crate::path) struct Local<'a> {
    pub(in crate::path) tag: &'a Event<'a>,
    /// Without it, only the tag is known.
    pub(in crate::path) tape: Option<&'a Subtree<'a>>,
    /// Where the element starts, if a batch has worked that out.
    pub(in crate::path) place: Option<&'a Place>,
}

impl<'a> Local<'a> {
    /// The position of the element.
    pub(in crate::path) const ELEMENT: u64 = 1;

    /// The index on the tape of the element at a position.
    pub(in crate::path) fn token_of(element: u64) -> usize {
        token_at(element)
    }

    #[inline]
    fn tape(self) -> Eval<&'a Subtree<'a>> {
        self.tape.ok_or(Halt::Incomplete)
    }
}

/// The index of the token at a position, or for a text of the token after it.
#[inline]
fn token_at(position: u64) -> usize {
    position as usize / 2
}

#[inline]
fn is_text(position: u64) -> bool {
    position.is_multiple_of(2)
}

#[inline]
fn position_of_token(index: usize) -> u64 {
    2 * index as u64 + 1
}

/// The position of the text before a token.
#[inline]
fn position_of_text(index: usize) -> u64 {
    2 * index as u64
}

/// The token after the text node that starts before token `index`, and whether that node is empty, and so none.
fn end_of_text(tape: &Subtree, mut index: usize) -> (usize, bool) {
    let mut is_empty = tape.text_before(index).is_empty();
    while tape.kind(index) == TokenKind::CData {
        is_empty &= tape.section(index).content().is_empty() && tape.text_before(index + 1).is_empty();
        index += 1;
    }
    (index, is_empty)
}

impl<'a> Tree<'a> for Local<'a> {
    const IS_LASTING: bool = false;
    type Bytes = &'a [u8];

    #[inline]
    fn keep(bytes: &&'a [u8], range: Range<usize>) -> Cow<'a, [u8]> {
        Cow::Borrowed(&bytes[range])
    }

    #[inline]
    fn kind(self, node: u64) -> Eval<NodeKind> {
        Ok(match node {
            Self::ELEMENT => NodeKind::Element,
            _ if is_text(node) => NodeKind::Text,
            _ if self.tape()?.kind(token_at(node)) == TokenKind::Comment => NodeKind::Comment,
            _ => NodeKind::Element,
        })
    }

    #[inline]
    fn name(self, node: u64) -> Eval<&'a [u8]> {
        Ok(match node {
            Self::ELEMENT => self.tag.name(),
            _ if is_text(node) => &[],
            _ => self.tape()?.name(token_at(node)),
        })
    }

    #[inline]
    fn attributes(self, element: u64) -> Eval<&'a [u8]> {
        Ok(if element == Self::ELEMENT {
            self.tag.attributes().bytes()
        } else {
            self.tape()?.attributes(token_at(element))
        })
    }

    /// The reader offers no tape that has any.
    #[inline]
    fn has_aliases(self, element: u64) -> Eval<bool> {
        Ok(element == Self::ELEMENT && self.tag.has_aliases())
    }

    #[inline]
    fn span(self, node: u64) -> Eval<Span> {
        let index = token_at(node);
        let (start, end) = match self.tape {
            None if self.tag.is_empty_tag() => (2, 2),
            None => (2, Span::OPEN),
            Some(tape) if is_text(node) => {
                let (after, _) = end_of_text(tape, index);
                let end = position_of_token(after);
                (end, end)
            }
            Some(tape) => (node + 1, position_of_text(tape.after(index))),
        };
        Ok(Span { start, end, is_torn: false })
    }

    /// The planner sends a probe that goes above the element to the spool.
    fn parent(self, node: u64) -> Eval<Option<u64>> {
        if node == Self::ELEMENT {
            return Err(Halt::Incomplete);
        }
        let tape = self.tape()?;
        // A text lies in the element that holds, or is ended by, the token after it.
        let token = token_at(node);
        let mut before = (0..token).rev();
        let parent = before.find(|&index| tape.kind(index) == TokenKind::Start && tape.after(index) > token);
        Ok(parent.map(position_of_token))
    }

    #[inline]
    fn seek(self, range: Range<u64>, is_deep: bool, test: &Test) -> Eval<Option<u64>> {
        if range.is_empty() {
            return Ok(None);
        }
        let tape = self.tape()?;
        let mut index = token_at(range.start);
        let end = token_at(range.end);
        if let Test::Name(name) = test {
            return Ok(tape.find(index..end, is_deep, name).map(position_of_token));
        }
        let wants_text = matches!(test, Test::Text | Test::Node);
        let mut is_at_text = is_text(range.start);
        while index < end {
            if wants_text && is_at_text {
                let (after, is_empty) = end_of_text(tape, index);
                if !is_empty {
                    return Ok(Some(position_of_text(index)));
                }
                index = after;
            }
            let passes = match tape.kind(index) {
                TokenKind::Start => may_pass(test, NodeKind::Element, |_| false),
                TokenKind::Comment => may_pass(test, NodeKind::Comment, |_| false),
                _ => false,
            };
            if passes {
                return Ok(Some(position_of_token(index)));
            }
            index = if is_deep { index + 1 } else { tape.after(index) };
            is_at_text = true;
        }
        Ok(None)
    }

    fn pieces(self, leaf: u64, take: &mut dyn FnMut(&Event) -> Eval<bool>) -> Eval<bool> {
        let tape = self.tape()?;
        let mut index = token_at(leaf);
        if !is_text(leaf) {
            return take(&tape.section(index));
        }
        while take(&Event::new(Kind::Text, tape.text_before(index)))? {
            if tape.kind(index) != TokenKind::CData {
                return Ok(true);
            }
            if !take(&tape.section(index))? {
                break;
            }
            index += 1;
        }
        Ok(false)
    }

    fn place(self, node: NodeId) -> Eval<Place> {
        self.place.copied().filter(|_| node == NodeId::at(Self::ELEMENT)).ok_or(Halt::Incomplete)
    }

    #[inline]
    fn plain_value(self, node: u64) -> Option<&'a [u8]> {
        let tape = self.tape?;
        let index = token_at(node);
        let text = match is_text(node) {
            // Only its end tag follows the start tag.
            false if tape.after(index) == index + 2 => tape.text_before(index + 1),
            true if tape.kind(index) != TokenKind::CData => tape.text_before(index),
            _ => return None,
        };
        is_literal(text, Position::Text).then_some(text)
    }
}
