//! A whole element on the tape. With its links from start to end, that is a tree already.

use super::event::{Attribute, Event, Kind};
use crate::base::error::Result;
use crate::base::lexical::is_blank;
use crate::base::name_map::{Head, Name};
use crate::base::words;
use crate::sax::flag;
use crate::sax::scan::{AttributeSpan, Tape, Token, TokenKind};
use std::ops::Range;

/// Token 0 is the element's start tag. Every token is ordinary, and so is the text between them.
#[derive(Clone, Copy)]
pub(crate) struct Subtree<'a> {
    bytes: &'a [u8],
    tape: &'a Tape,
    tokens: &'a [Token],
    /// The index on the tape of token 0, which links count from.
    first: usize,
}

/// An element with no attributes, and only text that is its own value.
pub(crate) struct Leaf {
    pub(crate) head: Head,
    pub(crate) text: Range<usize>,
    /// How many bytes it has with its tags.
    pub(crate) size: usize,
    /// As `Subtree::is_spaced_before`.
    pub(crate) is_spaced: bool,
}

/// An element that the tape has not linked, and of which a tree may yet be made at some cost.
pub(crate) trait Lookahead {
    /// A tree with the names and values that the element's events will have, or `None`.
    fn subtree(&mut self) -> Option<Subtree<'_>>;
}

#[inline(never)]
fn is_blank_after_word(bytes: &[u8], text: Range<usize>) -> bool {
    is_blank(&bytes[text.start + 16..text.end])
}

/// For text on a tape.
#[inline]
fn is_blank_text(bytes: &[u8], text: Range<usize>) -> bool {
    let word = bytes[text.start..text.start + 16].try_into().unwrap_or_default();
    // The tape has no other controls.
    let blank = (words::outside(word, 0, b' ') | 1 << 16).trailing_zeros() as usize;
    text.start + blank >= text.end || (blank == 16 && is_blank_after_word(bytes, text))
}

pub(crate) struct Leaves<'a> {
    bytes: &'a [u8],
    /// Where the text before the first of `tokens` starts.
    text_start: u32,
    tokens: &'a [Token],
}

impl Iterator for Leaves<'_> {
    type Item = Leaf;

    #[inline(always)]
    fn next(&mut self) -> Option<Leaf> {
        let [start, end, rest @ ..] = self.tokens else { return None };
        let is_leaf = start.flags & flag::PLAIN_LEAF != 0 && start.first_attribute == end.first_attribute;
        if !is_leaf || !is_blank_text(self.bytes, self.text_start as usize..start.start as usize) {
            return None;
        }
        let is_spaced = matches!(self.bytes[self.text_start as usize], b' ' | b'\t');
        self.tokens = rest;
        self.text_start = end.end;
        Some(Leaf {
            head: Head::within(self.bytes, start.start + 1, usize::from(start.name_length)),
            text: start.end as usize..end.start as usize,
            size: (end.end - start.start) as usize,
            is_spaced,
        })
    }
}

impl<'a> Subtree<'a> {
    /// The element whose start tag is token `first` of the tape of some bytes.
    #[inline]
    pub(in crate::sax) fn new(bytes: &'a [u8], tape: &'a Tape, first: usize) -> Self {
        Self { bytes, tape, tokens: &tape.tokens[first..], first }
    }

    /// How many tokens it has.
    #[inline]
    pub(crate) fn size(&self) -> usize {
        self.after(0)
    }

    #[inline]
    pub(crate) fn kind(&self, index: usize) -> TokenKind {
        self.tokens[index].kind
    }

    /// The index after a token, or after the whole element of a start tag.
    #[inline]
    pub(crate) fn after(&self, index: usize) -> usize {
        (self.tokens[index].after as usize).saturating_sub(self.first).max(index + 1)
    }

    /// Whether it is an element with only text, which needs no decoding. False proves nothing.
    #[inline]
    pub(crate) fn is_plain_leaf(&self, index: usize) -> bool {
        self.tokens[index].flags & flag::PLAIN_LEAF != 0
    }

    /// Where the text of such an element lies.
    #[inline]
    pub(crate) fn leaf_text(&self, index: usize) -> Range<usize> {
        self.tokens[index].end as usize..self.tokens[index + 1].start as usize
    }

    /// As `after`, for a loop over siblings. The processor guesses a branch, but would wait for each link.
    #[inline]
    pub(crate) fn next_sibling(&self, index: usize) -> usize {
        if self.is_plain_leaf(index) {
            return index + 2;
        }
        // This keeps the compiler from making the choice without a branch.
        self.after(std::hint::black_box(index))
    }

    /// The name of a start tag; empty for a comment.
    #[inline]
    pub(crate) fn name(&self, index: usize) -> &'a [u8] {
        let token = self.tokens[index];
        &self.bytes[token.start as usize + 1..][..usize::from(token.name_length)]
    }

    #[inline]
    pub(crate) fn name_length(&self, index: usize) -> usize {
        usize::from(self.tokens[index].name_length)
    }

    /// What follows the name of a start tag, and more.
    #[inline]
    pub(crate) fn attributes(&self, index: usize) -> &'a [u8] {
        let token = self.tokens[index];
        &self.bytes[token.start as usize + 1 + usize::from(token.name_length)..]
    }

    /// Where the attributes of a start tag lie.
    #[inline]
    pub(crate) fn spans(&self, index: usize) -> &'a [AttributeSpan] {
        let own = self.tokens[index];
        let next = self.tokens[index + 1];
        &self.tape.attributes[own.first_attribute as usize..next.first_attribute as usize]
    }

    /// Where a start tag's first `count` attributes end, or for none, its name.
    #[inline]
    pub(crate) fn end_of_attributes(&self, index: usize, count: usize) -> usize {
        match count.checked_sub(1) {
            Some(last) => self.spans(index)[last].quoted().end + 1,
            None => self.range(index).start + 1 + self.name_length(index),
        }
    }

    /// The attribute of a start tag that has `number` others before it.
    #[inline]
    pub(crate) fn attribute(&self, index: usize, number: usize) -> Attribute<'a> {
        let span = self.spans(index)[number];
        let raw = &self.bytes[self.end_of_attributes(index, number)..=span.quoted().end];
        Attribute { name: span.name(self.bytes), quoted: &self.bytes[span.quoted()], raw }
    }

    #[inline]
    pub(crate) fn has_attributes(&self, index: usize) -> bool {
        self.tokens[index].first_attribute != self.tokens[index + 1].first_attribute
    }

    /// Whether a range of its text is only white space.
    #[inline]
    pub(crate) fn is_blank(&self, text: Range<usize>) -> bool {
        is_blank_text(self.bytes, text)
    }

    #[inline]
    pub(crate) fn is_blank_before(&self, index: usize) -> bool {
        self.is_blank(self.tokens[index - 1].end as usize..self.tokens[index].start as usize)
    }

    /// Whether the text before a token starts with a space or a tab, as no indentation does.
    #[inline]
    pub(crate) fn is_spaced_before(&self, index: usize) -> bool {
        matches!(self.bytes[self.tokens[index - 1].end as usize], b' ' | b'\t')
    }

    #[inline]
    pub(crate) fn text_before(&self, index: usize) -> &'a [u8] {
        &self.bytes[self.tokens[index - 1].end as usize..self.tokens[index].start as usize]
    }

    /// What the ranges of its tokens are ranges of.
    #[inline]
    pub(crate) fn bytes(&self) -> &'a [u8] {
        self.bytes
    }

    /// The element of a start tag, as a tree of its own.
    #[inline]
    pub(crate) fn below(&self, index: usize) -> Self {
        Self { tokens: &self.tokens[index..], first: self.first + index, ..*self }
    }

    /// Where a token lies.
    #[inline]
    pub(crate) fn range(&self, index: usize) -> Range<usize> {
        self.tokens[index].start as usize..self.tokens[index].end as usize
    }

    /// Where the whole element of a start tag lies.
    #[inline]
    pub(crate) fn extent(&self, index: usize) -> Range<usize> {
        self.tokens[index].start as usize..self.tokens[self.after(index) - 1].end as usize
    }

    /// Where its content lies.
    #[inline]
    pub(crate) fn content(&self, index: usize) -> Range<usize> {
        let start = self.tokens[index].end as usize;
        start..start.max(self.tokens[self.after(index) - 1].start as usize)
    }

    /// The tokens between a start tag and its end tag.
    #[inline]
    pub(crate) fn inside(&self, index: usize) -> Range<usize> {
        index + 1..self.after(index) - 1
    }

    /// The first tokens of the elements, comments and CDATA sections that an element has as children.
    #[inline]
    pub(crate) fn children(&self, index: usize) -> impl Iterator<Item = usize> {
        let end = self.inside(index).end;
        let within = move |child: usize| (child < end).then_some(child);
        std::iter::successors(within(index + 1), move |&child| within(self.after(child)))
    }

    /// The name of a start tag, ready for look-up.
    #[inline]
    pub(crate) fn key(&self, index: usize) -> Name<'a> {
        let token = self.tokens[index];
        Name::leading(&self.bytes[token.start as usize + 1..], usize::from(token.name_length))
    }

    /// The head of a start tag's name.
    #[inline]
    pub(crate) fn head(&self, index: usize) -> Head {
        let token = self.tokens[index];
        Head::within(self.bytes, token.start + 1, usize::from(token.name_length))
    }

    /// The leaves that follow each other from a token after the first, with only white space before each.
    /// Most elements are such.
    #[inline]
    pub(crate) fn leaves(&self, index: usize) -> Leaves<'a> {
        Leaves { bytes: self.bytes, text_start: self.tokens[index - 1].end, tokens: &self.tokens[index..] }
    }

    /// Whether a token is a start tag of this name.
    #[inline(always)]
    pub(crate) fn is_called(&self, index: usize, name: Name) -> bool {
        let token = self.tokens[index];
        usize::from(token.name_length) == name.bytes.len()
            && self.head(index) == name.head
            && token.kind == TokenKind::Start
            && (name.bytes.len() <= Head::BYTES || self.name(index) == name.bytes)
    }

    #[inline]
    pub(crate) fn may_declare_namespace(&self, index: usize) -> bool {
        self.tokens[index].flags & flag::XMLNS != 0
    }

    /// The event of a start tag.
    #[inline(always)]
    pub(crate) fn tag(&self, index: usize) -> Event<'a> {
        let flags = self.tokens[index].flags | flag::WHOLE;
        let raw = &self.bytes[self.range(index)];
        Event { kind: Kind::Start, flags, name: self.key(index), raw, attributes: self.attributes(index), offset: 0 }
    }

    /// The event that ends the element of a start tag.
    #[inline]
    pub(crate) fn end_tag(&self, index: usize) -> Event<'a> {
        Event::end(self.key(index), &self.bytes[self.content(index).end..self.extent(index).end])
    }

    /// Appends the string value of an element.
    pub(crate) fn append_value(&self, element: usize, out: &mut Vec<u8>) -> Result<()> {
        for index in element + 1..self.after(element) {
            match self.text_before(index) {
                [] => {}
                [b'\n'] => out.push(b'\n'),
                text if self.is_plain_leaf(index - 1) => out.extend_from_slice(text),
                text => Event::new(Kind::Text, text).append_value(out)?,
            }
            if self.kind(index) == TokenKind::CData {
                self.section(index).append_value(out)?;
            }
        }
        Ok(())
    }

    /// How many elements its element has as children.
    pub(crate) fn count_children(&self) -> u64 {
        self.children(0).filter(|&child| self.kind(child) == TokenKind::Start).count() as u64
    }

    /// The event of a comment or a CDATA section.
    pub(crate) fn section(&self, index: usize) -> Event<'a> {
        let token = self.tokens[index];
        let kind = if token.kind == TokenKind::Comment { Kind::Comment } else { Kind::CData };
        Event {
            flags: flag::OPENS_CDATA | flag::CLOSES_CDATA,
            ..Event::new(kind, &self.bytes[token.start as usize..token.end as usize])
        }
    }

    /// As `find`, for a name that is ready for look-up, or for any element.
    #[inline(always)]
    pub(crate) fn find_element(&self, indices: Range<usize>, is_deep: bool, name: Option<Name>) -> Option<usize> {
        let Some(name) = name else { return indices.into_iter().find(|&index| self.kind(index) == TokenKind::Start) };
        let tokens = &self.tokens[..indices.end];
        let mut index = indices.start;
        while let Some(token) = tokens.get(index) {
            if usize::from(token.name_length) == name.bytes.len() && self.is_called(index, name) {
                return Some(index);
            }
            index = match token.flags & flag::PLAIN_LEAF {
                0 if is_deep => index + 1,
                0 => self.after(std::hint::black_box(index)),
                _ => index + 2,
            };
        }
        None
    }

    /// The first start tag called `name` among these tokens: among all if `is_deep`, else among the siblings.
    #[inline]
    pub(crate) fn find(&self, indices: Range<usize>, is_deep: bool, name: &[u8]) -> Option<usize> {
        let mut index = indices.start;
        while index < indices.end {
            let token = self.tokens[index];
            if usize::from(token.name_length) == name.len()
                && self.bytes[token.start as usize + 1] == name[0]
                && token.kind == TokenKind::Start
                && self.name(index) == name
            {
                return Some(index);
            }
            index = if is_deep { index + 1 } else { self.next_sibling(index) };
        }
        None
    }
}
