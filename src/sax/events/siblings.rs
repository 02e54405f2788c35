//! A run of whole elements on the tape, which a handler may take in place of their events.

use super::subtree::Subtree;
use crate::base::name_map::Name;
use crate::sax::scan::{Tape, Token, TokenKind};
use std::cell::Cell;
use std::ops::Range;

/// More comments than this before an element end a run, so that looking ahead stays linear.
const MOST_COMMENTS: usize = 16;

/// Where an element ends on the tape.
#[derive(Clone, Copy)]
pub(crate) struct Extent {
    /// The index after its last token.
    pub(in crate::sax) after: usize,
    /// What its entities and defaults count towards the limit on expansion; 0 if it has none.
    pub(in crate::sax) expansion: u64,
}

/// A linked copy of an element, with the text of its entities in their places, and its tags with their defaults.
#[derive(Default)]
pub(in crate::sax) struct Expanded {
    pub(in crate::sax) bytes: Vec<u8>,
    pub(in crate::sax) tape: Tape,
    /// The references have no tokens here. For each, in order, the index of the token that follows it.
    pub(in crate::sax) references: Vec<usize>,
}

/// Makes such copies. The contract: the tree of a copy has the names and values that the element's events would.
pub(in crate::sax) trait Expander {
    /// `None` if the element is not whole on the tape, or needs a copy that cannot be made.
    fn expand(&mut self, index: usize, copy: &mut Expanded) -> Option<Extent>;

    /// Counts an element that has been taken.
    fn charge(&mut self, expansion: u64);
}

/// An element that `Siblings::peek` has found.
#[derive(Clone, Copy)]
pub(crate) struct Sibling {
    index: usize,
    extent: Extent,
}

impl Sibling {
    /// Stands where none has been taken.
    pub(crate) const NONE: Self = Self { index: 0, extent: Extent { after: 0, expansion: 0 } };

    /// Whether its tree is a copy, and so lies in other bytes than its neighbours.
    #[inline]
    pub(crate) fn is_copy(self) -> bool {
        self.extent.expansion > 0
    }
}

/// The children of the innermost open element, from where the reader stands.
///
/// All bytes before `at` count as read, and the reader goes on from there. So a handler that takes an element
/// takes the text and the comments before it too.
pub(crate) struct Siblings<'a> {
    pub(in crate::sax) bytes: &'a [u8],
    pub(in crate::sax) tape: &'a Tape,
    /// The tokens of `tape`, held apart to spare a load at each step.
    pub(in crate::sax) tokens: &'a [Token],
    pub(in crate::sax) at: usize,
    /// The first token from `at` on.
    pub(in crate::sax) index: usize,
    /// How many more levels the depth limit allows.
    pub(in crate::sax) room: usize,
    /// The token at this index must come as an event, and so must the elements around it.
    pub(in crate::sax) stop: usize,
    pub(in crate::sax) expander: Option<&'a mut dyn Expander>,
    /// The expander must be asked of each element, since the DTD may change its tags.
    pub(in crate::sax) has_defaults: bool,
    /// What the expander has made last.
    pub(in crate::sax) copy: &'a mut Expanded,
    /// The element that it is a copy of.
    pub(in crate::sax) copied: Option<Sibling>,
    /// Only white space may stand between the elements.
    pub(in crate::sax) are_bare: bool,
    /// They must have this name.
    pub(in crate::sax) name: Option<Name<'a>>,
    pub(in crate::sax) taken: u64,
    /// The run ends when so many have been taken.
    pub(in crate::sax) most: u64,
    /// They will be taken again, and only then do their entities count.
    pub(in crate::sax) is_looking_ahead: bool,
    /// The offset in the text that `bytes[0]` would have, modulo 2^64.
    pub(in crate::sax) origin: u64,
    /// Where the token starts that an error would concern.
    pub(in crate::sax) fault: Cell<usize>,
}

impl<'a> Siblings<'a> {
    /// Ends the run at anything but white space between two elements.
    pub(crate) fn allow_only_white_space(&mut self) {
        self.are_bare = true;
    }

    /// Lets `take` have no more than some elements, and returns how many it took.
    pub(crate) fn at_most<T>(&mut self, elements: u64, take: impl FnOnce(&mut Self) -> T) -> (u64, T) {
        let before = self.taken;
        let were_bare = self.are_bare;
        let most = std::mem::replace(&mut self.most, before + elements);
        let result = take(self);
        self.most = most;
        self.are_bare = were_bare;
        (self.taken - before, result)
    }

    /// Lets `take` have some elements, puts them back, and returns how many they were.
    pub(crate) fn look_ahead<T>(&mut self, take: impl FnOnce(&mut Self) -> T) -> (u64, T) {
        let Self { at, index, taken, .. } = *self;
        self.is_looking_ahead = true;
        let result = self.at_most(u64::MAX - taken, take);
        self.at = at;
        self.index = index;
        self.taken = taken;
        self.is_looking_ahead = false;
        self.fault.set(at);
        result
    }

    #[inline]
    pub(crate) fn origin(&self) -> u64 {
        self.origin
    }

    /// Where the element that was taken last lies, from the end of the tag before it.
    #[inline]
    pub(crate) fn extent_with_lead(&self, sibling: Sibling) -> Range<usize> {
        let is_tag = |token: &&Token| !matches!(token.kind, TokenKind::Comment | TokenKind::CData);
        self.tokens[..sibling.index].iter().rfind(is_tag).map_or(0, |token| token.end as usize)..self.at
    }

    /// The bytes of the chunk, of which those before `offset` have been taken.
    #[inline]
    pub(crate) fn bytes(&self) -> &'a [u8] {
        self.bytes
    }

    #[inline]
    pub(crate) fn offset(&self) -> usize {
        self.at
    }

    /// The next element, unless the run ends here.
    #[inline(always)]
    pub(crate) fn peek(&mut self) -> Option<Sibling> {
        if self.taken == self.most {
            return None;
        }
        let mut index = self.index;
        while self.tokens[index].kind != TokenKind::Start {
            let is_section = matches!(self.tokens[index].kind, TokenKind::Comment | TokenKind::CData);
            if !is_section || self.are_bare || index - self.index == MOST_COMMENTS {
                return None;
            }
            index += 1;
        }
        let token = self.tokens[index];
        if self.are_bare && !self.on_tape(index).is_blank(self.at..token.start as usize) {
            return None;
        }
        if let Some(name) = &self.name
            && !self.on_tape(index).is_called(0, *name)
        {
            return None;
        }
        let extent = if token.after == 0 || self.has_defaults {
            self.expand(index)?
        } else {
            Extent { after: token.after as usize, expansion: 0 }
        };
        // So few tokens cannot hide a breach of the depth limit.
        (extent.after - index <= self.room && extent.after <= self.stop).then_some(Sibling { index, extent })
    }

    #[inline(never)]
    fn expand(&mut self, index: usize) -> Option<Extent> {
        self.copied.take_if(|copied| copied.index != index);
        if self.copied.is_none() {
            self.copied = Some(Sibling { index, extent: self.expander.as_mut()?.expand(index, self.copy)? });
        }
        self.copied.map(|copied| copied.extent)
    }

    #[inline]
    pub(in crate::sax) fn on_tape(&self, index: usize) -> Subtree<'a> {
        Subtree::new(self.bytes, self.tape, index)
    }

    /// The tree of the element that was peeked at last.
    #[inline]
    pub(crate) fn tree(&self, sibling: Sibling) -> Subtree<'_> {
        if sibling.is_copy() { Subtree::new(&self.copy.bytes, &self.copy.tape, 0) } else { self.on_tape(sibling.index) }
    }

    /// Where in the chunk it starts.
    #[inline]
    pub(crate) fn start_of(&self, sibling: Sibling) -> usize {
        self.tokens[sibling.index].start as usize
    }

    /// What lies between the bytes that have been taken and this sibling.
    #[inline]
    pub(crate) fn text_before(&self, sibling: Sibling) -> &'a [u8] {
        &self.bytes[self.at..self.start_of(sibling)]
    }

    /// Where in the chunk it ends.
    #[inline]
    pub(crate) fn end_of(&self, sibling: Sibling) -> usize {
        self.tokens[sibling.extent.after - 1].end as usize
    }

    /// Moves past it. An error is then put at its last tag.
    #[inline]
    pub(crate) fn take(&mut self, sibling: Sibling) {
        debug_assert!(sibling.index >= self.index, "an element is taken once");
        let last = self.tokens[sibling.extent.after - 1];
        self.index = sibling.extent.after;
        self.at = last.end as usize;
        self.fault.set(last.start as usize);
        self.taken += 1;
        if !sibling.is_copy() {
            return;
        }
        if self.is_looking_ahead {
            // There is only one copy, which is to serve again.
            self.most = self.taken;
        } else if let Some(expander) = &mut self.expander {
            expander.charge(sibling.extent.expansion);
        }
    }

    /// Puts an error at this token of the element that was taken last.
    #[inline]
    pub(crate) fn blame(&self, sibling: Sibling, token: usize) {
        self.fault.set(self.start_of_token(sibling, token));
    }

    /// Where in the chunk a token starts of the element that was taken last.
    #[inline]
    pub(crate) fn start_of_token(&self, sibling: Sibling, token: usize) -> usize {
        let left_out = if sibling.is_copy() { self.copy.references.partition_point(|&next| next <= token) } else { 0 };
        self.tokens[sibling.index + token + left_out].start as usize
    }

    /// Puts an error at the last tag of an element that starts at this token of the one that was taken last.
    #[inline]
    pub(crate) fn blame_end(&self, sibling: Sibling, token: usize, element: &Subtree) {
        self.blame(sibling, token + element.size() - 1);
    }
}
