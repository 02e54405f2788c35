//! Walks the classified positions and writes the tape.

use super::names::ascii_run;
use super::{PADDING, Tape, Token, TokenKind};
use crate::base::lexical::{self, Reference, is_char, is_space};
use crate::base::name_map::Head;
use crate::sax::event::flag;

/// Past this many, comparing attribute names pair by pair stops being cheap.
const MOST_ATTRIBUTES: usize = 48;

/// An element whose start tag is on the tape.
pub(super) struct Open {
    head: Head,
    name_length: usize,
    token: usize,
}

/// The bytes of a scan: zero at `end`, with `PADDING` bytes from there on.
#[derive(Clone, Copy)]
struct Text<'a> {
    bytes: &'a [u8],
    end: usize,
}

impl Text<'_> {
    /// Every offset in this file is a position, or is reached from one by stepping over non-zero
    /// bytes and then at most a few more. So it is below `end + PADDING - 16`.
    #[inline(always)]
    fn word(self, at: usize) -> [u8; 16] {
        debug_assert!(at + 16 <= self.end + PADDING);
        // SAFETY: see above; `walk` asserts the padding and the zero.
        unsafe { self.bytes.as_ptr().add(at).cast::<[u8; 16]>().read() }
    }

    #[inline(always)]
    fn byte(self, at: usize) -> u8 {
        self.word(at)[0]
    }

    #[inline(always)]
    fn head(self, at: usize, length: usize) -> Head {
        Head::of_word(self.word(at), length)
    }

    #[inline(always)]
    fn skip_space(self, mut at: usize) -> usize {
        while is_space(self.byte(at)) {
            at += 1;
        }
        at
    }

    /// The length of the name at `at`; 0 if there is none, or if a token could not hold it.
    #[inline(always)]
    fn name(self, at: usize) -> usize {
        let length = ascii_run(self.word(at));
        if length < 16 && self.byte(at) >= b'A' && self.byte(at + length) < 0x80 {
            length
        } else {
            self.unusual_name(at)
        }
    }

    #[inline(never)]
    fn unusual_name(self, at: usize) -> usize {
        let mut length = 0;
        while ascii_run(self.word(at + length)) == 16 {
            length += 16;
        }
        length += ascii_run(self.word(at + length));
        if self.byte(at) < b'A' || self.byte(at + length) >= 0x80 {
            length = lexical::name_length(&self.bytes[at..=self.end]);
        }
        if length > usize::from(u16::MAX) { 0 } else { length }
    }

    /// Whether the position `at`, which is not a `<`, may stand in text or in an attribute value.
    #[inline(always)]
    fn is_ordinary(self, at: usize) -> bool {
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
        matches!(lexical::reference(&self.bytes[at..self.end]), Reference::Numeric { code, .. } if is_char(code))
    }

    /// Whether the position `at` is a character of XML.
    #[inline(always)]
    fn is_legal(self, at: usize) -> bool {
        match self.byte(at) {
            0xEF => self.byte(at + 1) != 0xBF || self.byte(at + 2) < 0xBE,
            byte => byte >= b' ',
        }
    }
}

/// The positions that are still to visit. The last one is `end`.
#[derive(Clone, Copy)]
struct Positions<'a> {
    list: &'a [u32],
    index: usize,
}

impl Positions<'_> {
    #[inline(always)]
    fn peek(self) -> usize {
        debug_assert!(self.index < self.list.len());
        // SAFETY: the last position holds the zero, which is never ordinary or legal and is no
        // delimiter; whoever takes it gives up or returns without looking at another.
        unsafe { *self.list.get_unchecked(self.index) as usize }
    }

    #[inline(always)]
    fn take(&mut self) -> usize {
        let position = self.peek();
        self.index += 1;
        position
    }
}

#[inline(always)]
fn token(kind: TokenKind, start: usize, end: usize, name_length: usize, flags: u8) -> Token {
    Token { start: start as u32, end: end as u32, after: 0, name_length: name_length as u16, kind, flags }
}

pub(super) fn walk(bytes: &[u8], positions: &[u32], end: usize, open: &mut Vec<Open>, tape: &mut Tape) {
    assert!(end + PADDING <= bytes.len() && bytes[end] == 0 && positions.last() == Some(&(end as u32)));
    let (text, mut positions) = (Text { bytes, end }, Positions { list: positions, index: 0 });
    let (mut tokens, mut stack) = (std::mem::take(&mut tape.tokens), std::mem::take(open));
    let mut attributes = [Head::default(); MOST_ATTRIBUTES];
    let (mut text_start, mut depth) = (tape.start, 0);
    stack.clear();
    let stop = loop {
        let at = positions.take();
        let mut odd = at;
        if text.byte(at) == b'<' {
            let mut ahead = positions;
            let found = match text.byte(at + 1) {
                b'/' => end_tag(text, &mut ahead, at, &mut stack, &mut tokens),
                b'!' if !matches!(text.byte(at + 2), b'-' | b'[') => None,
                b'!' => match section(text, ahead, at) {
                    Some((token, rest)) => {
                        ahead = rest;
                        Some(token)
                    }
                    None => break at,
                },
                _ => start_tag(text, &mut ahead, at, &mut attributes).map(|mut token| {
                    let name_length = usize::from(token.name_length);
                    if token.flags & flag::EMPTY_TAG == 0 {
                        stack.push(Open { head: text.head(at + 1, name_length), name_length, token: tokens.len() });
                        depth = depth.max(stack.len());
                    } else {
                        token.after = tokens.len() as u32 + 1;
                    }
                    token
                }),
            };
            if let Some(token) = found {
                (positions, text_start) = (ahead, token.end as usize);
                tokens.push(token);
                continue;
            }
        } else if text.byte(at) == b'>' {
            if at < text_start + 2 || text.byte(at - 1) != b']' || text.byte(at - 2) != b']' {
                continue;
            }
            odd = at - 2;
        } else if text.is_ordinary(at) {
            continue;
        } else if at == end {
            break end - unsettled_tail(&bytes[text_start..end]);
        }
        // No element that is open now can be jumped over.
        stack.clear();
        text_start = at + 1;
        tokens.push(token(TokenKind::Odd, odd, text_start, 0, 0));
    };
    tokens.push(token(TokenKind::Odd, stop, end, 0, 0));
    (tape.tokens, tape.depth, *open) = (tokens, depth + 1, stack);
}

/// How many bytes at the end of `text` may turn out to be part of CRLF or `]]>`.
pub(in crate::sax) fn unsettled_tail(text: &[u8]) -> usize {
    match text {
        [.., b']', b']'] => 2,
        [.., b']' | b'\r'] => 1,
        _ => 0,
    }
}

#[inline(always)]
fn end_tag(
    text: Text,
    positions: &mut Positions,
    at: usize,
    stack: &mut Vec<Open>,
    tokens: &mut [Token],
) -> Option<Token> {
    let close = positions.take();
    if text.byte(close) != b'>' {
        return None;
    }
    let name = at + 2;
    let length = match stack.pop() {
        Some(open) => {
            let length = open.name_length;
            let start_tag = tokens.get(open.token)?.start as usize;
            let same_tail = || text.bytes[name..name + length] == text.bytes[start_tag + 1..start_tag + 1 + length];
            if name + length > close || text.head(name, length) != open.head || (length > Head::BYTES && !same_tail()) {
                return None;
            }
            if name + length != close && text.skip_space(name + length) != close {
                return None;
            }
            tokens[open.token].after = tokens.len() as u32 + 1;
            length
        }
        None => Some(text.name(name)).filter(|&length| length > 0 && text.skip_space(name + length) == close)?,
    };
    Some(token(TokenKind::End, at, close + 1, length, 0))
}

#[inline(always)]
fn start_tag(text: Text, positions: &mut Positions, at: usize, seen: &mut [Head; MOST_ATTRIBUTES]) -> Option<Token> {
    let length = text.name(at + 1);
    if length == 0 {
        return None;
    }
    let mut next = at + 1 + length;
    let (mut flags, mut count, mut filter) = (0, 0, 0u64);
    while text.byte(next) != b'>' {
        let name = if text.byte(next) == b' ' && text.byte(next + 1) > b' ' { next + 1 } else { text.skip_space(next) };
        if matches!(text.byte(name), b'/' | b'>') {
            let is_empty = text.byte(name) == b'/';
            flags |= if is_empty { flag::EMPTY_TAG } else { 0 };
            next = name + usize::from(is_empty);
            if text.byte(next) != b'>' {
                return None;
            }
            break;
        }
        let (name_length, open) = (text.name(name), positions.take());
        let is_tight = open == name + name_length + 1 && text.byte(open - 1) == b'=';
        let is_spaced = || {
            let equals = text.skip_space(name + name_length);
            text.byte(equals) == b'=' && text.skip_space(equals + 1) == open
        };
        let quote = text.byte(open);
        if name == next || name_length == 0 || !(is_tight || is_spaced()) || !matches!(quote, b'"' | b'\'') {
            return None;
        }
        next = loop {
            let inside = positions.take();
            if text.byte(inside) == quote {
                break inside + 1;
            }
            if text.byte(inside) == b'<' || !text.is_ordinary(inside) {
                return None;
            }
        };
        // Long names tend to differ at the end. If they do not, the general lane looks closer.
        let head = text.head(name + name_length.saturating_sub(Head::BYTES), name_length);
        let bit = 1 << (head.hash() >> 58);
        if filter & bit != 0 && seen[..count].contains(&head) {
            return None;
        }
        *seen.get_mut(count)? = head;
        (count, filter) = (count + 1, filter | bit);
        flags |= if text.word(name).starts_with(b"xmln") { flag::XMLNS } else { 0 };
    }
    (positions.take() == next).then(|| token(TokenKind::Start, at, next + 1, length, flags))
}

/// A comment or a CDATA section. `None` ends the tape: searching for an end twice could be quadratic.
#[inline(never)]
fn section<'a>(text: Text, mut positions: Positions<'a>, at: usize) -> Option<(Token, Positions<'a>)> {
    let (kind, content, closer) = match text.word(at) {
        word if word.starts_with(b"<!--") => (TokenKind::Comment, at + 4, b'-'),
        word if word.starts_with(b"<![CDATA[") => (TokenKind::CData, at + 9, b']'),
        _ => return None,
    };
    loop {
        let close = positions.take();
        if !text.is_legal(close) {
            return None;
        }
        if text.byte(close) == b'>'
            && close >= content + 2
            && text.byte(close - 1) == closer
            && text.byte(close - 2) == closer
        {
            let has_dashes =
                kind == TokenKind::Comment && memchr::memmem::find(&text.bytes[content..close - 1], b"--").is_some();
            return (!has_dashes)
                .then(|| (token(kind, at, close + 1, 0, flag::OPENS_CDATA | flag::CLOSES_CDATA), positions));
        }
    }
}
