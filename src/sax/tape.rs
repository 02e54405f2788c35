//! Turns the tape into events, and jumps over the elements that the handler does not want.

use super::document::{Document, Mute};
use super::event::{Event, Kind};
use super::handler::{Flow, Handler};
use super::scan::{Token, TokenKind};
use super::window::Window;
use crate::base::error::Result;
use crate::base::lexical::is_blank;
use crate::base::name_map::Name;

/// Why following the tape stopped.
pub(super) enum Pause {
    /// The general lane must read the next token.
    Odd,
    /// The document or the handler needs the reader, after the token at this index of the window.
    After(usize),
}

/// Follows the tape from the window's position. After an error, that position is the faulty token's.
#[inline(never)]
pub(super) fn follow<H: Handler>(window: &mut Window, document: &mut Document, handler: &mut H) -> Result<Pause> {
    let mut cursor = Cursor {
        bytes: &window.bytes,
        tokens: &window.tape.tokens,
        origin: window.origin,
        at: window.at,
        index: window.token,
    };
    // A jump must not hide an element that breaks the depth limit.
    let jump_below = document.max_depth.saturating_sub(window.tape.depth);
    let pause = cursor.run(document, handler, jump_below);
    (window.at, window.token) = (cursor.at, cursor.index);
    pause
}

struct Cursor<'a> {
    bytes: &'a [u8],
    tokens: &'a [Token],
    origin: u64,
    at: usize,
    index: usize,
}

impl<'a> Cursor<'a> {
    #[inline(always)]
    fn run<H: Handler>(&mut self, document: &mut Document, handler: &mut H, jump_below: usize) -> Result<Pause> {
        loop {
            let token = self.tokens[self.index];
            let (start, end) = (token.start as usize, token.end as usize);
            if self.at < start {
                let (text_start, text) = (self.at, &self.bytes[self.at..start]);
                if document.depth == 0 && !is_blank(text) {
                    return Ok(Pause::Odd);
                }
                document.emit(handler, &Event::new(Kind::Text, text))?;
                self.at = start;
                if document.interrupted || handler.wants_place() {
                    return Ok(Pause::After(text_start));
                }
            }
            let mut next = (end, self.index + 1);
            match token.kind {
                TokenKind::Start => next = self.element(token, document, handler, jump_below)?.unwrap_or(next),
                TokenKind::End => document.close(handler, &self.end_tag(token))?,
                TokenKind::Odd => return Ok(Pause::Odd),
                _ if document.depth == 0 => return Ok(Pause::Odd),
                kind => {
                    let kind = if kind == TokenKind::Comment { Kind::Comment } else { Kind::CData };
                    document.emit::<dyn Handler>(
                        handler,
                        &Event { flags: token.flags, ..Event::new(kind, &self.bytes[start..end]) },
                    )?;
                }
            }
            (self.at, self.index) = next;
            if document.interrupted || handler.wants_place() {
                return Ok(Pause::After(start));
            }
        }
    }

    #[inline(always)]
    fn end_tag(&self, token: Token) -> Event<'a> {
        let (start, end) = (token.start as usize, token.end as usize);
        let name = Name::leading(&self.bytes[start + 2..], usize::from(token.name_length));
        Event { offset: self.origin.wrapping_add(start as u64), ..Event::end(name, &self.bytes[start..end]) }
    }

    /// Reads a start tag. If it jumps over the element, it says where to go on.
    #[inline(always)]
    fn element<H: Handler>(
        &self,
        token: Token,
        document: &mut Document,
        handler: &mut H,
        jump_below: usize,
    ) -> Result<Option<(usize, usize)>> {
        let (start, end, after) = (token.start as usize, token.end as usize, token.after as usize);
        let can_jump = after != 0 && document.depth < jump_below;
        if document.mute != Mute::Off && can_jump {
            let element_end = self.tokens[after - 1].end as usize;
            let flow = document.emit_muted(handler, &self.bytes[start..element_end])?;
            document.steer(flow);
            return Ok(Some((element_end, after)));
        }
        let name = Name::leading(&self.bytes[start + 1..], usize::from(token.name_length));
        let raw = &self.bytes[start..end];
        let offset = self.origin.wrapping_add(start as u64);
        let tag = Event {
            kind: Kind::Start,
            flags: token.flags,
            name,
            raw,
            attributes: &raw[1 + name.bytes.len()..],
            offset,
        };
        document.prepare(handler)?;
        if document.prolog.defaults.concern(name) {
            return document.start(handler, &{ tag }).map(|()| None);
        }
        let flow = document.announce(handler, &tag)?;
        if can_jump && flow == Flow::Ignore {
            return Ok(Some((self.tokens[after - 1].end as usize, after)));
        }
        document.open(&tag, flow)?;
        if tag.is_empty_tag() {
            document.close(handler, &Event { offset, ..Event::end(name, &[]) })?;
        } else if can_jump && document.mute != Mute::Off {
            let content_end = self.tokens[after - 1].start as usize;
            if document.mute == Mute::Copy && end < content_end {
                let flow = handler.event(&Event::new(Kind::Raw, &self.bytes[end..content_end]))?;
                if flow != Flow::Continue {
                    document.steer(flow);
                }
            }
            return Ok(Some((content_end, after - 1)));
        }
        Ok(None)
    }
}
