//! Walks the classified positions and writes the tape.

use super::text::{NameRun, Positions, Text};
use super::{AttributeSpan, Tape, Token, TokenKind};
use crate::base::words;
use crate::sax::flag;

/// Past this many, comparing attribute names pair by pair stops being cheap.
const MOST_ATTRIBUTES: usize = 48;

/// The tokens so far, in space that was reserved for one at each position and one more.
///
/// The open start tags form a chain through `after`, where each has its parent's index plus one.
struct Tokens<'t> {
    first: *mut Token,
    count: usize,
    /// The index of the innermost open start tag plus one, or 0.
    open: usize,
    /// `flag::PLAIN_LEAF`, or 0 if there are carriage returns, which have no positions.
    plain_leaf: u8,
    /// Space for an attribute at every second position, and how many belong to the tokens so far.
    spans: *mut AttributeSpan,
    attributes: usize,
    unlinked: &'t mut Vec<u32>,
    declaring: &'t mut Vec<u32>,
}

#[cold]
#[inline(never)]
fn note(index: usize, indices: &mut Vec<u32>) {
    indices.push(index as u32);
}

impl Tokens<'_> {
    /// Each token that is pushed must have taken a position of its own, the last one excepted.
    #[inline(always)]
    fn push(&mut self, kind: TokenKind, (start, end): (usize, usize), after: usize, name_length: usize, flags: u8) {
        let token = Token {
            start: start as u32,
            end: end as u32,
            after: after as u32,
            first_attribute: self.attributes as u32,
            name_length: name_length as u16,
            kind,
            flags,
        };
        // SAFETY: by that rule `count` is within the reserved space.
        unsafe { self.first.add(self.count).write(token) };
        self.count += 1;
    }

    /// Writes an attribute of the start tag that is pushed next, which has had `before` others.
    /// Each must have taken two positions of its own.
    #[inline(always)]
    fn write_attribute(&mut self, before: usize, span: AttributeSpan) {
        // SAFETY: by that rule the place is within the reserved space.
        unsafe { self.spans.add(self.attributes + before).write(span) };
    }

    /// The attributes that have been written for the start tag that is pushed next.
    #[inline(always)]
    fn written_attributes(&self, count: usize) -> &[AttributeSpan] {
        // SAFETY: the caller has written that many with `write_attribute`.
        unsafe { std::slice::from_raw_parts(self.spans.add(self.attributes), count) }
    }

    #[inline(always)]
    fn innermost(&mut self) -> Option<&mut Token> {
        // SAFETY: `open` only ever holds the index, plus one, of a token that has been written.
        (self.open > 0).then(|| unsafe { &mut *self.first.add(self.open - 1) })
    }

    /// Takes the innermost start tag off the chain, and gives it its final `after`.
    #[inline(always)]
    fn close(&mut self, after: usize) {
        self.open = self.innermost().map_or(0, |token| std::mem::replace(&mut token.after, after as u32) as usize);
    }

    /// Ends the tape, or a stretch of it: no element that is open now can be jumped over.
    #[inline(always)]
    fn push_odd(&mut self, span: (usize, usize)) {
        let known = self.unlinked.len();
        while self.open > 0 {
            note(self.open - 1, self.unlinked);
            self.close(0);
        }
        self.unlinked[known..].reverse();
        self.push(TokenKind::Odd, span, 0, 0, 0);
    }
}

/// It is inlined into each lane, which may have better instructions for it.
#[inline(always)]
pub(super) fn walk(
    bytes: &[u8],
    list: &[u32],
    end: usize,
    has_carriage_return: bool,
    tape: &mut Tape,
    name_run: impl NameRun,
) {
    let text = Text::new(bytes, end);
    let mut positions = Positions::new(list, text);
    let mut text_start = tape.start;
    tape.unlinked.clear();
    tape.declaring.clear();
    tape.tokens.clear();
    tape.tokens.reserve(list.len() + 1);
    tape.attributes.clear();
    tape.attributes.reserve(list.len() / 2);
    let plain_leaf = if has_carriage_return { 0 } else { flag::PLAIN_LEAF };
    let first = tape.tokens.as_mut_ptr();
    let spans = tape.attributes.as_mut_ptr();
    let mut tokens = Tokens {
        first,
        count: 0,
        open: 0,
        plain_leaf,
        spans,
        attributes: 0,
        unlinked: &mut tape.unlinked,
        declaring: &mut tape.declaring,
    };
    let stop = loop {
        while let Some(leaf_end) = bare_leaf(text, &mut positions, &mut tokens, name_run) {
            text_start = leaf_end;
        }
        let at = positions.take();
        let mut odd = at;
        if text.byte(at) == b'<' {
            let mut ahead = positions;
            let token_end = match text.byte(at + 1) {
                b'/' => end_tag(text, &mut ahead, at, &mut tokens),
                b'!' if matches!(text.byte(at + 2), b'-' | b'[') => {
                    let Some((kind, close, rest)) = section(text, ahead, at) else { break at };
                    tokens.push(kind, (at, close), 0, 0, 0);
                    ahead = rest;
                    Some(close)
                }
                _ => element(text, &mut ahead, at, &mut tokens, name_run),
            };
            if let Some(token_end) = token_end {
                positions = ahead;
                text_start = token_end;
                continue;
            }
        } else if text.byte(at) == b'>' {
            // A `>` in text is ordinary, unless it ends `]]>`.
            if at < text_start + 2 || text.byte(at - 1) != b']' || text.byte(at - 2) != b']' {
                continue;
            }
            odd = at - 2;
        } else if text.is_ordinary(at) {
            continue;
        } else if at == end {
            break end - unsettled_tail(&bytes[text_start..end]);
        }
        text_start = at + 1;
        tokens.push_odd((odd, text_start));
    };
    tokens.push_odd((stop, end));
    let Tokens { count, attributes, .. } = tokens;
    // SAFETY: that many of each have been written.
    unsafe {
        tape.tokens.set_len(count);
        tape.attributes.set_len(attributes);
    }
}

/// How many bytes at the end of `text` may turn out to be part of CRLF or `]]>`.
pub(in crate::sax) fn unsettled_tail(text: &[u8]) -> usize {
    match text {
        [.., b']', b']'] => 2,
        [.., b']' | b'\r'] => 1,
        _ => 0,
    }
}

/// A shortcut through `element` for the commonest of all: `<name>text</name>`, with a short name.
///
/// Like `end_tag` and `element`, it returns where its last token ends, or `None` if the first one is not ordinary.
#[inline(always)]
fn bare_leaf(text: Text, positions: &mut Positions, tokens: &mut Tokens, name_run: impl NameRun) -> Option<usize> {
    let mut ahead = *positions;
    let open = Some(ahead.take()).filter(|&at| text.byte(at) == b'<')?;
    let close = Some(ahead.take()).filter(|&at| text.byte(at) == b'>')?;
    let other = Some(ahead.take()).filter(|&at| text.word(at).starts_with(b"</"))?;
    let length = close - open - 1;
    // The `>` must be repeated too, and is then the next position.
    let is_repeated = words::equal_run(text.word(open + 1), text.word(other + 2)) > length;
    if !is_repeated || !text.is_short_name(open + 1, length, name_run) {
        return None;
    }
    let end = ahead.take() + 1;
    tokens.push(TokenKind::Start, (open, close + 1), tokens.count + 2, length, tokens.plain_leaf);
    tokens.push(TokenKind::End, (other, end), 0, length, 0);
    *positions = ahead;
    Some(end)
}

#[inline(always)]
fn end_tag(text: Text, positions: &mut Positions, at: usize, tokens: &mut Tokens) -> Option<usize> {
    let name = at + 2;
    let close = positions.take();
    let open = tokens.innermost().map(|token| (token.start as usize + 1, usize::from(token.name_length)));
    let length = open.map_or_else(|| text.name(name, words::name_run), |(_, length)| length);
    let is_whole = name + length == close || (name + length < close && text.skip_space(name + length) == close);
    if text.byte(close) != b'>' || !is_whole || !open.map_or(length > 0, |(known, _)| text.repeats(known, name, length))
    {
        return None;
    }
    if open.is_none() {
        note(tokens.count, tokens.unlinked);
    }
    tokens.push(TokenKind::End, (at, close + 1), 0, length, 0);
    tokens.close(tokens.count);
    Some(close + 1)
}

/// A start tag, and with it the end tag if only plain text lies between, as it mostly does.
#[inline(always)]
fn element(
    text: Text,
    positions: &mut Positions,
    at: usize,
    tokens: &mut Tokens,
    name_run: impl NameRun,
) -> Option<usize> {
    let mut next = positions.take();
    let mut length = next - at - 1;
    let mut flags = 0;
    let mut count = 0;
    if text.byte(next) != b'>' || !text.is_short_name(at + 1, length, name_run) {
        length = Some(text.name(at + 1, name_run)).filter(|&length| length > 0)?;
        (flags, count) = attributes(text, positions, &mut next, at + 1 + length, tokens, name_run)?;
        if flags & flag::XMLNS != 0 {
            note(tokens.count, tokens.declaring);
        }
        if flags & flag::EMPTY_TAG != 0 {
            tokens.push(TokenKind::Start, (at, next + 1), tokens.count + 1, length, flags);
            tokens.attributes += count;
            return Some(next + 1);
        }
    }
    let mut ahead = *positions;
    let other = ahead.take();
    if text.word(other).starts_with(b"</") {
        let close = ahead.take();
        if close == other + 2 + length && text.byte(close) == b'>' && text.repeats(at + 1, other + 2, length) {
            tokens.push(TokenKind::Start, (at, next + 1), tokens.count + 2, length, flags | tokens.plain_leaf);
            tokens.attributes += count;
            tokens.push(TokenKind::End, (other, close + 1), 0, length, 0);
            *positions = ahead;
            return Some(close + 1);
        }
    }
    tokens.push(TokenKind::Start, (at, next + 1), tokens.open, length, flags);
    tokens.attributes += count;
    tokens.open = tokens.count;
    Some(next + 1)
}

/// Reads from `at` to the end of a start tag, and returns its flags and how many attributes it has. `next` is the
/// position that was taken last, and ends as that of the `>`.
#[inline(always)]
fn attributes(
    text: Text,
    positions: &mut Positions,
    next: &mut usize,
    mut at: usize,
    tokens: &mut Tokens,
    name_run: impl NameRun,
) -> Option<(u8, usize)> {
    let mut flags = 0;
    let mut count = 0;
    let mut filter = 0u64;
    loop {
        let open = *next;
        let quote = text.byte(*next);
        if quote == b'>' {
            let mark = if at == open { at } else { text.skip_space(at) };
            let is_empty = mark + 1 == open && text.byte(mark) == b'/';
            flags |= if is_empty { flag::EMPTY_TAG } else { 0 };
            return (is_empty || mark == open).then_some((flags, count));
        }
        let mut name = at + 1;
        let mut length = open.wrapping_sub(at + 2);
        if text.byte(at) != b' ' || text.byte(open - 1) != b'=' || !text.is_short_name(name, length, name_run) {
            (name, length) = spaced_attribute(text, at, open)?;
        }
        if !matches!(quote, b'"' | b'\'') {
            return None;
        }
        at = loop {
            let inside = positions.take();
            if text.byte(inside) == quote {
                break inside + 1;
            }
            if text.byte(inside) == b'<' || !text.is_ordinary(inside) {
                return None;
            }
        };
        *next = positions.take();
        // Names that differ mostly get different bits, and then need not be compared.
        let initial = text.byte(name);
        let bit = 1 << ((usize::from(initial) + 5 * usize::from(text.byte(name + length - 1)) + 8 * length) % 64);
        if filter & bit != 0
            && (count >= MOST_ATTRIBUTES || is_among(text, name, length, tokens.written_attributes(count)))
        {
            return None;
        }
        filter |= bit;
        if initial == b'x' && text.word(name).starts_with(b"xmlns") {
            flags |= flag::XMLNS;
        }
        let span = AttributeSpan {
            name_start: name as u32,
            name_length: length as u32,
            value_start: open as u32 + 1,
            value_end: at as u32 - 1,
        };
        tokens.write_attribute(count, span);
        count += 1;
    }
}

/// Whether one of the earlier attributes has the name at `name`.
#[inline(always)]
fn is_among(text: Text, name: usize, length: usize, earlier: &[AttributeSpan]) -> bool {
    for span in earlier {
        if span.name_length() == length && text.repeats(span.name_start as usize, name, length) {
            return true;
        }
    }
    false
}

/// The start and length of the name in `S Name S? = S?`, which must reach from `at` to `open`.
#[inline(never)]
fn spaced_attribute(text: Text, at: usize, open: usize) -> Option<(usize, usize)> {
    let name = text.skip_space(at);
    let length = text.name(name, words::name_run);
    let equals = text.skip_space(name + length);
    (name > at && length > 0 && text.byte(equals) == b'=' && text.skip_space(equals + 1) == open)
        .then_some((name, length))
}

/// A comment or a CDATA section, and its end. `None` ends the tape: searching for an end twice could be quadratic.
#[inline(never)]
fn section<'a>(text: Text, mut positions: Positions<'a>, at: usize) -> Option<(TokenKind, usize, Positions<'a>)> {
    let (kind, content, closer) = match text.word(at) {
        word if word.starts_with(b"<!--") => (TokenKind::Comment, at + 4, b'-'),
        word if word.starts_with(b"<![CDATA[") => (TokenKind::CData, at + 9, b']'),
        _ => return None,
    };
    loop {
        let close = Some(positions.take()).filter(|&close| text.is_legal(close))?;
        if text.byte(close) == b'>'
            && close >= content + 2
            && text.byte(close - 1) == closer
            && text.byte(close - 2) == closer
        {
            let inside = &text.bytes()[content..close - 1];
            let has_dashes = kind == TokenKind::Comment
                && memchr::memchr_iter(b'-', inside).any(|dash| inside.get(dash + 1) == Some(&b'-'));
            return (!has_dashes).then_some((kind, close + 1, positions));
        }
    }
}
