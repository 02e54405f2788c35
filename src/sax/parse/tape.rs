//! Turns the tape into events, and jumps over the elements that the handler does not want.

use super::document::{Document, Mute};
use super::inlining::{Source, Unlinked};
use crate::base::error::Result;
use crate::base::lexical::is_blank;
use crate::base::name_map::Name;
use crate::sax::events::event::{Event, Kind};
use crate::sax::events::handler::{ChildPreview, Flow, Handler, NameFilter, Runs};
use crate::sax::events::siblings::{Expander, Siblings};
use crate::sax::events::subtree::Subtree;
use crate::sax::flag;
use crate::sax::input::chunk::Chunk;
use crate::sax::scan::{Tape, Token, TokenKind};
use crate::sax::spelling::Standpoint;

/// Why following the tape stopped.
pub(in crate::sax) enum Pause {
    /// The general lane must read the next token.
    Odd,
    /// The document or the handler needs the reader, after the token at this index of the window.
    After(usize),
}

/// Follows a chunk's tape from a place in its bytes and on its tape. After an error, that is the faulty token's.
/// `origin` is the offset in the text that the chunk's first byte would have.
#[inline(never)]
pub(in crate::sax) fn follow<H: Handler>(
    chunk: &Chunk,
    origin: u64,
    [at, token]: [&mut usize; 2],
    document: &mut Document,
    handler: &mut H,
) -> Result<Pause> {
    let tape = &chunk.tape;
    let mut cursor =
        Cursor { bytes: &chunk.bytes, tape, tokens: &tape.tokens, origin, at: *at, index: *token, stop: 0 };
    cursor.stop = cursor.next_stop(document);
    let pause = cursor.run(document, handler);
    (*at, *token) = (cursor.at, cursor.index);
    pause
}

struct Cursor<'a> {
    bytes: &'a [u8],
    tape: &'a Tape,
    /// The tokens of `tape`, held apart to spare a load at each step.
    tokens: &'a [Token],
    origin: u64,
    at: usize,
    index: usize,
    /// The index of the next token that the watch on spellings must be shown, or `usize::MAX`.
    stop: usize,
}

impl<'a> Cursor<'a> {
    /// Whether the token at `index` is a start tag that is linked to its end, and too few tokens lie
    /// between to hide a breach of the depth limit, and none of them is the stop.
    #[inline]
    fn can_jump(&self, token: Token, index: usize, document: &Document) -> bool {
        let after = token.after as usize;
        // Without a link `after` is 0, which wraps to more than any depth.
        after.wrapping_sub(index + 1) < document.max_depth - document.depth && after <= self.stop
    }

    #[inline]
    fn next_stop(&self, document: &mut Document) -> usize {
        if document.watch.is_on() {
            find_stop(self.bytes, self.tape, self.origin, self.index, document)
        } else {
            usize::MAX
        }
    }

    #[inline]
    fn run<H: Handler>(&mut self, document: &mut Document, handler: &mut H) -> Result<Pause> {
        loop {
            if self.index > self.stop {
                self.stop = self.next_stop(document);
            }
            if handler.takes_siblings() && document.mute == Mute::Off && self.tokens[self.index].kind != TokenKind::End
            {
                let from = self.at;
                self.offer_siblings(document, handler)?;
                if document.interrupted {
                    return Ok(Pause::After(from));
                }
            }
            let runs = match document.mute {
                Mute::Off if document.depth > 0 => handler.runs(),
                Mute::Off => Runs::Never,
                Mute::Copy => Runs::Copy,
                _ => Runs::Ignore,
            };
            // A tag anywhere in a run might need its defaults written.
            let is_single = runs == Runs::Never || (runs == Runs::Copy && document.prolog.writes_defaults);
            let token = if is_single { self.tokens[self.index] } else { self.end_of_run(document, handler) };
            let (start, end) = (token.start as usize, token.end as usize);
            if self.at < start && runs != Runs::Ignore {
                let from = self.at;
                let bytes = &self.bytes[self.at..start];
                let flow = match runs {
                    Runs::Copy => handler.event(&Event::new(Kind::Raw, bytes))?,
                    _ if document.depth == 0 && !is_blank(bytes) => return Ok(Pause::Odd),
                    _ => handler.event(&Event::new(Kind::Text, bytes).at(self.origin.wrapping_add(from as u64)))?,
                };
                if flow != Flow::Continue || handler.wants_place() {
                    self.at = start;
                    document.steer(flow);
                    return Ok(Pause::After(from));
                }
            }
            self.at = start;
            let mut index = self.index + 1;
            let mut at = end;
            match token.kind {
                TokenKind::Start => (at, index) = self.start_tag(token, document, handler)?,
                TokenKind::End => {
                    let name = Name::leading(&self.bytes[start + 2..], usize::from(token.name_length));
                    document.close(
                        handler,
                        &Event {
                            offset: self.origin.wrapping_add(start as u64),
                            ..Event::end(name, &self.bytes[start..end])
                        },
                    )?;
                }
                TokenKind::Odd => return Ok(Pause::Odd),
                _ if document.depth == 0 => return Ok(Pause::Odd),
                kind => {
                    section(kind, &self.bytes[start..end], self.origin.wrapping_add(start as u64), document, handler)?
                }
            }
            (self.at, self.index) = (at, index);
            if document.interrupted || handler.wants_place() {
                return Ok(Pause::After(start));
            }
        }
    }

    /// Lets the handler take whole elements from here on.
    #[inline(never)]
    fn offer_siblings(&mut self, document: &mut Document, handler: &mut dyn Handler) -> Result<()> {
        // An index must be told of each element.
        if document.starts.is_some() || (document.depth == 0 && !document.prolog.repeats_document()) {
            return Ok(());
        }
        let Self { bytes, tape, .. } = *self;
        let has_defaults = !document.prolog.applied.is_empty();
        let mut expander = document.prolog.expander(bytes, tape, &mut document.spare);
        if let Some(expander) = &mut expander {
            expander.meter.document = self.origin.wrapping_add(self.at as u64);
        }
        let mut siblings = Siblings {
            bytes,
            tape,
            tokens: self.tokens,
            at: self.at,
            index: self.index,
            room: document.max_depth - document.depth,
            stop: self.stop,
            expander: expander.as_mut().map(|expander| expander as &mut dyn Expander),
            has_defaults,
            copy: &mut document.expanded,
            copied: None,
            are_bare: document.depth == 0,
            name: None,
            taken: 0,
            most: u64::MAX,
            is_looking_ahead: false,
            origin: self.origin,
            fault: self.at.into(),
        };
        let result = handler.siblings(&mut siblings);
        self.at = if result.is_ok() { siblings.at } else { siblings.fault.get() };
        self.index = siblings.index;
        let flow = result?;
        if flow != Flow::Continue {
            document.steer(flow);
        }
        Ok(())
    }

    /// Moves `index` past the children that are of no interest, and returns the token there.
    #[inline]
    fn end_of_run<H: Handler>(&mut self, document: &Document, handler: &mut H) -> Token {
        if document.mute != Mute::Off {
            return self.pass_while(document, |_, _, _| true);
        }
        let wanted = if document.prolog.applied.is_empty() { handler.wanted() } else { NameFilter::ALL };
        if wanted.is_selective() {
            // What is left is most likely wanted, and asking would look its name up twice.
            return self.pass_while(document, |cursor, token, _| {
                token.flags & flag::XMLNS == 0
                    && !wanted.may_hold(token.name_length.into(), || cursor.bytes[token.start as usize + 1])
            });
        }
        self.pass_while(document, |cursor, token, index| {
            let name = cursor.name_of(token);
            let may_have_elements = token.after as usize > index + 2;
            let may_have_attributes = token.end - token.start > u32::from(token.name_length) + 3;
            token.flags & flag::XMLNS == 0
                && !document.prolog.applied.concern(name)
                && handler.passes_over(ChildPreview { name, may_have_elements, may_have_attributes })
        })
    }

    #[inline]
    fn pass_while(&mut self, document: &Document, mut is_dull: impl FnMut(&Self, Token, usize) -> bool) -> Token {
        let mut index = self.index;
        loop {
            let token = self.tokens[index];
            if self.can_jump(token, index, document) && is_dull(self, token, index) {
                index = token.after as usize;
            } else if matches!(token.kind, TokenKind::Comment | TokenKind::CData) {
                index += 1;
            } else {
                self.index = index;
                return token;
            }
        }
    }

    #[inline]
    fn name_of(&self, start_tag: Token) -> Name<'a> {
        Name::leading(&self.bytes[start_tag.start as usize + 1..], usize::from(start_tag.name_length))
    }

    /// Returns the place in the bytes and on the tape at which to go on.
    #[inline]
    fn start_tag<H: Handler>(&self, token: Token, document: &mut Document, handler: &mut H) -> Result<(usize, usize)> {
        let start = token.start as usize;
        let end = token.end as usize;
        let name = self.name_of(token);
        let raw = &self.bytes[start..end];
        let attributes = &self.bytes[start + 1 + name.bytes.len()..];
        let offset = self.origin.wrapping_add(start as u64);
        let flags = token.flags | if token.after != 0 { flag::WHOLE } else { 0 };
        let tag = Event { kind: Kind::Start, flags, name, raw, attributes, offset };
        document.prepare(handler)?;
        // `&{ tag }` hands the slow paths a copy, so that the tag of the quick one can stay in registers.
        if self.index >= self.stop || document.prolog.applied.concern(name) {
            document.start(handler, &{ tag })?;
            return Ok((end, self.index + 1));
        }
        document.watch.pass(&tag, document.depth)?;
        let subtree = Subtree::new(self.bytes, self.tape, self.index);
        // The tape lacks aliases, and the defaults of a DTD.
        let is_complete = token.after as usize <= self.stop && document.prolog.applied.is_empty();
        let flow = if token.after != 0 {
            document.announce(handler, &tag, is_complete.then_some(&subtree))?
        } else {
            announce_unlinked(self.bytes, self.tape, self.index, document, handler, &{ tag })?
        };
        if flow == Flow::Ignore
            && document.mute == Mute::Off
            && document.starts.is_none()
            && self.can_jump(token, self.index, document)
        {
            return Ok((self.tokens[token.after as usize - 1].end as usize, token.after as usize));
        }
        document.open(&tag, flow, token.after != 0)?;
        if tag.is_empty_tag() {
            document.close(handler, &Event { offset, ..Event::end(name, &[]) })?;
        }
        Ok((end, self.index + 1))
    }
}

#[inline(never)]
fn find_stop(bytes: &[u8], tape: &Tape, origin: u64, index: usize, document: &mut Document) -> usize {
    let Document { watch, preview, prolog, depth, .. } = document;
    if prolog.awaits_defaults() {
        return index;
    }
    let stop = preview.next_stop(watch, Standpoint { bytes, tape, origin, index, depth: *depth }).unwrap_or(usize::MAX);
    if !prolog.applied.declares {
        return stop;
    }
    // The preview cannot see a declaration that only the DTD has, nor past it.
    let declares = |token: &Token| {
        let name = || Name::leading(&bytes[token.start as usize + 1..], usize::from(token.name_length));
        token.kind == TokenKind::Odd || (token.kind == TokenKind::Start && prolog.applied.declare_in(name()))
    };
    let before_stop = &tape.tokens[index..stop.min(tape.tokens.len())];
    let Some(distance) = before_stop.iter().position(declares) else { return stop };
    preview.forget();
    index + distance
}

#[inline(never)]
fn announce_unlinked(
    bytes: &[u8],
    tape: &Tape,
    index: usize,
    document: &mut Document,
    handler: &mut dyn Handler,
    tag: &Event,
) -> Result<Flow> {
    let is_plain =
        document.mute == Mute::Off && document.depth < document.max_depth && document.prolog.applied.is_empty();
    match document.prolog.dtd().filter(|_| is_plain) {
        Some(dtd) => {
            let source = Source { dtd, bytes, tape };
            handler.unlinked_start_tag(tag, &mut Unlinked { source, index, copy: &mut document.expanded })
        }
        None => document.announce(handler, tag, None),
    }
}

#[inline(never)]
fn section(kind: TokenKind, raw: &[u8], offset: u64, document: &mut Document, handler: &mut dyn Handler) -> Result<()> {
    let kind = if kind == TokenKind::Comment { Kind::Comment } else { Kind::CData };
    document.emit(handler, &Event { flags: flag::OPENS_CDATA | flag::CLOSES_CDATA, offset, ..Event::new(kind, raw) })
}
