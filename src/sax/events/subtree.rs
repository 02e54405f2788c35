//! A whole element on the tape. With its links from start to end, that is a tree already.

use super::event::{Event, Kind};
use crate::sax::flag;
use crate::sax::scan::{Token, TokenKind};

/// Token 0 is the element's start tag. Every token is ordinary, and so is the text between them.
pub(crate) struct Subtree<'a> {
    pub(in crate::sax) bytes: &'a [u8],
    pub(in crate::sax) tokens: &'a [Token],
    /// The index on the tape of token 0, which links count from.
    pub(in crate::sax) first: usize,
}

/// An element that the tape has not linked, and of which a tree may yet be made at some cost.
pub(crate) trait Lookahead {
    /// A tree with the names and values that the element's events will have, or `None`.
    fn subtree(&mut self) -> Option<Subtree<'_>>;
}

impl<'a> Subtree<'a> {
    /// How many tokens it has.
    #[inline(always)]
    pub(crate) fn size(&self) -> usize {
        self.after(0)
    }

    #[inline(always)]
    pub(crate) fn kind(&self, index: usize) -> TokenKind {
        self.tokens[index].kind
    }

    /// The index after a token, or after the whole element of a start tag.
    #[inline(always)]
    pub(crate) fn after(&self, index: usize) -> usize {
        (self.tokens[index].after as usize).saturating_sub(self.first).max(index + 1)
    }

    /// The name of a start tag; empty for a comment.
    #[inline(always)]
    pub(crate) fn name(&self, index: usize) -> &'a [u8] {
        let token = self.tokens[index];
        &self.bytes[token.start as usize + 1..][..usize::from(token.name_length)]
    }

    /// What follows the name of a start tag, and more.
    #[inline(always)]
    pub(crate) fn attributes(&self, index: usize) -> &'a [u8] {
        let token = self.tokens[index];
        &self.bytes[token.start as usize + 1 + usize::from(token.name_length)..]
    }

    #[inline(always)]
    pub(crate) fn text_before(&self, index: usize) -> &'a [u8] {
        &self.bytes[self.tokens[index - 1].end as usize..self.tokens[index].start as usize]
    }

    /// How many elements its element has as children.
    pub(crate) fn count_children(&self) -> u64 {
        let children = std::iter::successors(Some(1), |&index| (index < self.size()).then(|| self.after(index)));
        children.filter(|&index| index < self.size() && self.kind(index) == TokenKind::Start).count() as u64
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

    /// The first start tag called `name` among these tokens: among all if `is_deep`, else among the siblings.
    #[inline(always)]
    pub(crate) fn find(&self, indices: std::ops::Range<usize>, is_deep: bool, name: &[u8]) -> Option<usize> {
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
            index = if is_deep { index + 1 } else { self.after(index) };
        }
        None
    }
}
