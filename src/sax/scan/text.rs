//! The bytes and positions of a scan, read without bounds checks.
//!
//! The byte at `end` is zero and its position is the last, and zero is no part of any name, space,
//! delimiter or legal character. So a walk stops there, or gives up the token that it is in.

use super::PADDING;
use crate::base::lexical::{self, Reference, is_char, is_space};
use crate::base::words::{Word, equal_run, name_run};
use std::marker::PhantomData;

/// A lane's own form of `words::name_run`.
pub(super) trait NameRun: Fn(Word) -> usize + Copy {}

impl<F: Fn(Word) -> usize + Copy> NameRun for F {}

#[derive(Clone, Copy)]
pub(super) struct Text<'a> {
    /// The bytes with their padding. Two words are passed in registers, where a slice beside them would not be.
    padded: *const u8,
    end: usize,
    lifetime: PhantomData<&'a [u8]>,
}

impl<'a> Text<'a> {
    pub(super) fn new(bytes: &'a [u8], end: usize) -> Self {
        assert!(end + PADDING <= bytes.len() && bytes[end] == 0);
        Self { padded: bytes.as_ptr(), end, lifetime: PhantomData }
    }

    /// Up to and with the zero.
    #[inline(always)]
    pub(super) fn bytes(self) -> &'a [u8] {
        // SAFETY: `new` was given at least these bytes, for this lifetime.
        unsafe { std::slice::from_raw_parts(self.padded, self.end + 1) }
    }

    /// `at` must be a position, or be reached from one over non-zero bytes and then at most a few more.
    #[inline(always)]
    pub(super) fn word(self, at: usize) -> Word {
        debug_assert!(at + 16 <= self.end + PADDING);
        // SAFETY: such an offset is at most a few bytes past `end`, and `new` asserts the padding.
        unsafe { self.padded.add(at).cast::<Word>().read() }
    }

    #[inline(always)]
    pub(super) fn byte(self, at: usize) -> u8 {
        debug_assert!(at < self.end + PADDING);
        // SAFETY: as for `word`.
        unsafe { self.padded.add(at).read() }
    }

    #[inline(always)]
    pub(super) fn skip_space(self, mut at: usize) -> usize {
        while is_space(self.byte(at)) {
            at += 1;
        }
        at
    }

    /// Whether a name of just this length starts at `at`, given that a mark below `A` follows it.
    #[inline(always)]
    pub(super) fn is_short_name(self, at: usize, length: usize, name_run: impl NameRun) -> bool {
        self.byte(at) >= b'A' && name_run(self.word(at)) == length
    }

    /// The length of the name at `at`; 0 if there is none, or if a token could not hold it.
    #[inline(always)]
    pub(super) fn name(self, at: usize, name_run: impl NameRun) -> usize {
        let length = name_run(self.word(at));
        if length < 16 && self.byte(at) >= b'A' && self.byte(at + length) < 0x80 {
            length
        } else {
            self.unusual_name(at)
        }
    }

    #[inline(never)]
    fn unusual_name(self, at: usize) -> usize {
        let mut length = 0;
        while name_run(self.word(at + length)) == 16 {
            length += 16;
        }
        length += name_run(self.word(at + length));
        if self.byte(at) < b'A' || self.byte(at + length) >= 0x80 {
            length = lexical::name_length(&self.bytes()[at..]);
        }
        if length > usize::from(u16::MAX) { 0 } else { length }
    }

    /// Whether the name at `known` is repeated at `at`, where that many bytes are known to lie before the end.
    #[inline(always)]
    pub(super) fn repeats(self, known: usize, at: usize, length: usize) -> bool {
        equal_run(self.word(known), self.word(at)) >= length || (length > 16 && self.repeats_long(known, at, length))
    }

    #[inline(never)]
    fn repeats_long(self, known: usize, at: usize, length: usize) -> bool {
        self.bytes()[known..known + length] == self.bytes()[at..at + length]
    }

    /// Whether the position `at`, which is not a `<`, may stand in text or in an attribute value.
    #[inline(always)]
    pub(super) fn is_ordinary(self, at: usize) -> bool {
        if self.byte(at) != b'&' {
            return self.is_legal(at);
        }
        // Which of the five comes next cannot be predicted, so test them all without a branch.
        let word = u128::from_le_bytes(self.word(at)) as u64;
        let is = |text: &[u8; 8], length: u32| word & ((1 << (8 * length)) - 1) == u64::from_le_bytes(*text);
        let predefined = is(b"&lt;\0\0\0\0", 4)
            | is(b"&gt;\0\0\0\0", 4)
            | is(b"&amp;\0\0\0", 5)
            | is(b"&quot;\0\0", 6)
            | is(b"&apos;\0\0", 6);
        predefined || self.is_legal_numeric(at)
    }

    #[inline(never)]
    fn is_legal_numeric(self, at: usize) -> bool {
        matches!(lexical::reference(&self.bytes()[at..]), Reference::Numeric { code, .. } if is_char(code))
    }

    /// Whether the position `at` is a character of XML.
    #[inline(always)]
    pub(super) fn is_legal(self, at: usize) -> bool {
        match self.byte(at) {
            // U+FFFE and U+FFFF are EF BF BE and EF BF BF.
            0xEF => self.byte(at + 1) != 0xBF || self.byte(at + 2) < 0xBE,
            byte => byte >= b' ',
        }
    }
}

/// The positions that are still to visit.
#[derive(Clone, Copy)]
pub(super) struct Positions<'a> {
    next: *const u32,
    lifetime: PhantomData<&'a [u32]>,
}

impl<'a> Positions<'a> {
    pub(super) fn new(list: &'a [u32], text: Text) -> Self {
        assert!(list.last() == Some(&(text.end as u32)));
        Self { next: list.as_ptr(), lifetime: PhantomData }
    }

    /// Whoever gets the position of the zero must not ask for another.
    #[inline(always)]
    pub(super) fn take(&mut self) -> usize {
        // SAFETY: that position is the last of the list, so by that rule `next` lies within it.
        unsafe {
            let position = self.next.read();
            self.next = self.next.add(1);
            position as usize
        }
    }
}
