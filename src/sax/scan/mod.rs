//! The vector lane: from a range of bytes to a tape of tokens, with no knowledge of what came before.
//!
//! `classify` finds the few bytes that matter, 64 at a time; `walk` visits only those. The range is
//! taken to start in text, which may be wrong. That does no harm, for a tape states only facts of
//! the form "read as content from here, these bytes are this well-formed token", and the reader
//! uses a fact only on arriving at its place. Whatever is unusual or wrong becomes an `Odd` token.
//!
//! All `unsafe` code of the crate is in this module.
#![allow(unsafe_code)]

mod classify;
mod text;
mod walk;

pub(crate) use classify::Lane;
pub(super) use walk::unsettled_tail;

use crate::base::lexical::is_continuation;
use crate::base::name_map::{Head, Name};
use std::ops::Range;

/// How many bytes a buffer must have after the range to scan. Their content does not matter.
pub(super) const PADDING: usize = 128;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum TokenKind {
    Start,
    End,
    Comment,
    CData,
    /// The general lane must take over at `start`.
    Odd,
}

/// A piece of markup. What lies between two tokens is proven text.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub(super) struct Token {
    pub(super) start: u32,
    pub(super) end: u32,
    /// For a start tag, the index after the element's last token if the whole element is ordinary; else 0.
    pub(super) after: u32,
    /// How many attributes the tape has before it. So those of a start tag end where the next token's begin.
    pub(super) first_attribute: u32,
    pub(super) name_length: u16,
    pub(super) kind: TokenKind,
    pub(super) flags: u8,
}

impl Token {
    /// One that ends a tape at an offset, after so many attributes.
    pub(super) fn last(at: u32, first_attribute: u32) -> Self {
        Self { start: at, end: at, after: 0, first_attribute, name_length: 0, kind: TokenKind::Odd, flags: 0 }
    }
}

/// Where an attribute of a start tag lies.
#[derive(Clone, Copy, Default)]
pub(crate) struct AttributeSpan {
    name_start: u32,
    name_length: u32,
    value_start: u32,
    value_end: u32,
}

impl AttributeSpan {
    /// The span of a name and a value which are parts of `bytes`.
    pub(super) fn within(bytes: &[u8], name: &[u8], quoted: &[u8]) -> Self {
        let offset = |part: &[u8]| (part.as_ptr().addr() - bytes.as_ptr().addr()) as u32;
        Self {
            name_start: offset(name),
            name_length: name.len() as u32,
            value_start: offset(quoted),
            value_end: offset(quoted) + quoted.len() as u32,
        }
    }

    /// `bytes` are those that were scanned.
    #[inline(always)]
    pub(crate) fn name(self, bytes: &[u8]) -> Name<'_> {
        Name::leading(&bytes[self.name_start as usize..], self.name_length())
    }

    #[inline(always)]
    pub(crate) fn head(self, bytes: &[u8]) -> Head {
        Head::within(bytes, self.name_start, self.name_length())
    }

    #[inline(always)]
    pub(crate) fn name_length(self) -> usize {
        self.name_length as usize
    }

    #[inline]
    pub(super) fn name_start(self) -> usize {
        self.name_start as usize
    }

    /// Where it lies in a copy of the bytes, whose offsets are larger by `shift`, modulo 2^32.
    pub(super) fn shifted(self, shift: u32) -> Self {
        let [name_start, value_start, value_end] =
            [self.name_start, self.value_start, self.value_end].map(|offset| offset.wrapping_add(shift));
        Self { name_start, value_start, value_end, ..self }
    }

    /// What is between its quotes.
    #[inline(always)]
    pub(crate) fn quoted(self) -> Range<usize> {
        self.value_start as usize..self.value_end as usize
    }
}

#[derive(Default)]
pub(super) struct Tape {
    /// The last one is always `Odd`.
    pub(super) tokens: Vec<Token>,
    pub(super) attributes: Vec<AttributeSpan>,
    /// In order, the indices of the start and end tags that have no link. Between two of them the depth stays the same.
    pub(super) unlinked: Vec<u32>,
    /// In order, the indices of the start tags that may declare a namespace.
    declaring: Vec<u32>,
    /// Where the text before the first token starts.
    pub(super) start: usize,
    /// Scanning again before this offset is not worth it.
    pub(super) covered: usize,
}

impl Tape {
    pub(super) fn clear(&mut self) {
        self.tokens.clear();
        self.unlinked.clear();
        self.declaring.clear();
        self.covered = 0;
    }

    /// The first start tag from this index on that may declare a namespace.
    #[inline]
    pub(super) fn next_declaring(&self, from: usize) -> Option<usize> {
        let before = self.declaring.partition_point(|&index| (index as usize) < from);
        self.declaring.get(before).map(|&index| index as usize)
    }

    /// The attributes of some tokens, of which none is the last.
    #[inline(always)]
    pub(super) fn spans(&self, tokens: Range<usize>) -> &[AttributeSpan] {
        let first_of = |index: usize| self.tokens[index].first_attribute as usize;
        &self.attributes[first_of(tokens.start)..first_of(tokens.end)]
    }

    /// Whether it knows what starts at `at`. `token` moves on to the first that does not start before that.
    #[inline]
    pub(super) fn knows(&self, at: usize, token: &mut usize) -> bool {
        while self.tokens.get(*token).is_some_and(|token| (token.start as usize) < at) {
            *token += 1;
        }
        let text_start = token.checked_sub(1).map_or(self.start, |before| self.tokens[before].end as usize);
        *token < self.tokens.len() && text_start <= at
    }

    /// Clears it by writing zeros over every token.
    pub(super) fn wipe(&mut self) {
        let kind = TokenKind::Start;
        self.tokens.fill(Token { start: 0, end: 0, after: 0, first_attribute: 0, name_length: 0, kind, flags: 0 });
        std::hint::black_box(&mut self.tokens);
        self.clear();
    }
}

pub(super) struct Scanner {
    lane: Lane,
    positions: Vec<u32>,
    /// The last range was all ASCII.
    was_ascii: bool,
}

impl Scanner {
    pub(super) fn new(lane: Lane) -> Self {
        Self { lane, positions: Vec::new(), was_ascii: false }
    }

    /// Scans `range`, and leaves `bytes` as they were.
    pub(super) fn scan(&mut self, bytes: &mut [u8], range: Range<usize>, tape: &mut Tape) {
        assert!(range.end + PADDING <= bytes.len() && bytes.len() < u32::MAX as usize);
        let start = range.start + bytes[range.clone()].iter().take_while(|&&byte| is_continuation(byte)).count();
        let valid_end = |bytes: &[u8]| {
            start
                + simdutf8::compat::from_utf8(&bytes[start..range.end])
                    .map_or_else(|error| error.valid_up_to(), str::len)
        };
        // After ASCII the check comes last, as it will hardly be needed. Were it always last, each bad byte would cost
        // the classifying of a whole range.
        let mut end = if self.was_ascii { range.end } else { valid_end(bytes) };
        let ruled_out = self.lane.classify(bytes, start..end, &mut self.positions);
        if self.was_ascii && !ruled_out.all_but_ascii {
            end = valid_end(bytes);
        }
        self.was_ascii = ruled_out.all_but_ascii && end == range.end;
        self.positions.truncate(self.positions.partition_point(|&position| (position as usize) < end));
        self.positions.push(end as u32);
        let has_carriage_return = !ruled_out.carriage_returns && memchr::memchr(b'\r', &bytes[start..end]).is_some();
        // A zero stops every loop of the walk, so none has to look out for the end.
        let displaced = std::mem::replace(&mut bytes[end], 0);
        tape.start = start;
        tape.covered = (end + 1).min(range.end);
        self.lane.walk(bytes, &self.positions, end, has_carriage_return, tape);
        bytes[end] = displaced;
    }
}
