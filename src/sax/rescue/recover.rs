//! `--lenient`: gets the reader past broken markup, and tells the rescue what it passed over.

use crate::base::declaration::starts_declaration;
use crate::base::error::Result;
use crate::base::lexical::{is_space, name_length, skip_space};
use crate::sax::events::event::{Event, Kind};
use crate::sax::flag;
use crate::sax::input::window::Window;
use crate::sax::parse::general::{General, tag_length};
use crate::sax::parse::repair::Damage;
use crate::sax::rescue::Rescue;

/// How far to look ahead to tell one kind of damage from another.
const FARTHEST: usize = 64 << 10;

/// The reader, standing at a token that it could not read.
pub(in crate::sax) struct Recovery<'r, 'g, 'h> {
    pub(in crate::sax) window: &'r mut Window,
    pub(in crate::sax) general: &'r mut General<'g>,
    pub(in crate::sax) rescue: &'r mut Rescue<'h>,
}

/// The name that `bytes` start with, unless they end before it does.
fn leading_name(bytes: &[u8]) -> Option<&[u8]> {
    let length = name_length(bytes);
    // A character may be up to four bytes long.
    (bytes.get(length).is_some_and(u8::is_ascii) || bytes.len() > length + 3).then(|| &bytes[..length])
}

/// The tag that `bytes` start with and its length, if its only fault is a `<` in a value, which is then
/// escaped. `Some(None)` if it has other faults, and `None` if the bytes end too early to tell.
fn with_escaped_values(bytes: &[u8]) -> Option<Option<(Vec<u8>, usize)>> {
    let mut tag = vec![b'<'];
    let mut quote = None;
    let mut has_tag_in_value = false;
    for (at, &byte) in bytes.iter().enumerate().skip(1) {
        match (quote, byte) {
            (None, b'>') => return Some((tag.len() > at).then(|| ([&tag[..], b">"].concat(), at + 1))),
            (None, b'"' | b'\'') => quote = Some(byte),
            (None, b'<') => return Some(None),
            (Some(_), b'<') => {
                // At the start of a line, it is the next record after a tear.
                if bytes[..at].trim_ascii_end().len() < at
                    && bytes[bytes[..at].trim_ascii_end().len()..at].contains(&b'\n')
                {
                    return Some(None);
                }
                has_tag_in_value |= bytes.get(at + 1)?.is_ascii_alphabetic();
                tag.extend_from_slice(b"&lt;");
                continue;
            }
            (Some(_), b'\n') if has_tag_in_value => return Some(None),
            (Some(open), _) if byte == open => {
                if !matches!(*bytes.get(at + 1)?, next if is_space(next) || next == b'/' || next == b'>') {
                    return Some(None);
                }
                quote = None;
            }
            _ => {}
        }
        tag.push(byte);
    }
    None
}

impl Recovery<'_, '_, '_> {
    /// Makes it possible to read on; false at the end of the input.
    pub(in crate::sax) fn run(&mut self) -> Result<bool> {
        self.general.fault = 0;
        if let Some(depth) = self.rescue.take_resumption() {
            self.abandon_to(depth)?;
            return Ok(true);
        }
        match self.window.rest() {
            [] => {
                self.end()?;
                return Ok(false);
            }
            rest if self.general.in_cdata => self.pass_over(rest.len())?,
            rest if starts_declaration(rest) || rest.starts_with(b"<!DOCTYPE") => self.prolog()?,
            rest if rest.starts_with(b"<![CDATA[") => self.torn_section()?,
            [b'<', b'/', name @ ..] if name_length(name) > 0 => self.end_tag()?,
            [b'<', b'?', name @ ..] if name_length(name) > 0 => self.pass_over_to_markup()?,
            [b'<', b'!', b'-' | b'[' | b'D', ..] | [b'<'] => self.pass_over_to_markup()?,
            [b'<', b'/' | b'!' | b'?'] | [b'<', b'/' | b'!' | b'?', b'<' | b'\n', ..] => self.pass_over_to_markup()?,
            [b'<', name @ ..] if name_length(name) > 0 => self.start_tag()?,
            [b'<', ..] => self.keep_as_text()?,
            // The input ends inside a reference or a character.
            rest => self.pass_over(rest.len())?,
        }
        Ok(true)
    }

    /// What `decide` makes of the unread bytes, once there are enough for it.
    fn look_ahead<T>(&mut self, decide: impl Fn(&[u8]) -> Option<T>) -> Result<Option<T>> {
        loop {
            let rest = self.window.rest();
            let decision = decide(&rest[..rest.len().min(FARTHEST)]);
            if decision.is_some() || rest.len() >= FARTHEST || self.window.ended {
                return Ok(decision);
            }
            self.window.refill()?;
        }
    }

    fn pass_over(&mut self, length: usize) -> Result<()> {
        let line = self.window.place(self.window.offset()).line;
        self.window.at += length;
        self.rescue.fault(line, length)
    }

    fn pass_over_to_markup(&mut self) -> Result<()> {
        let next = self.look_ahead(|rest| memchr::memchr(b'<', &rest[1..]))?;
        self.pass_over(next.map_or(self.window.rest().len().min(FARTHEST), |at| at + 1))
    }

    fn keep_as_text(&mut self) -> Result<()> {
        self.window.at += 1;
        if self.general.document.depth == 0 {
            self.general.repairs.count(Damage::StrayText);
            return Ok(());
        }
        self.general.repairs.count(Damage::BareLessThan);
        self.general.emit(self.rescue, Event::new(Kind::Text, b"&lt;"))
    }

    fn abandon_to(&mut self, depth: usize) -> Result<()> {
        while self.general.document.depth > depth {
            self.general.document.abandon();
            self.rescue.abandon()?;
        }
        Ok(())
    }

    fn end(&mut self) -> Result<()> {
        self.general.repairs.count(Damage::CutOff);
        if self.general.in_cdata {
            self.general.emit(self.rescue, Event { flags: flag::CLOSES_CDATA, ..Event::new(Kind::CData, b"]]>") })?;
        }
        self.abandon_to(0)
    }

    /// A declaration or a DOCTYPE in the wrong place: its writer has started again, or has quoted a document.
    fn prolog(&mut self) -> Result<()> {
        let document = &mut self.general.document;
        if document.depth == 0 {
            return if document.prolog.restart() { Ok(()) } else { self.pass_over_to_markup() };
        }
        let mut root = Vec::new();
        document.name_at(1, &mut root);
        let names_root = |rest: &[u8]| {
            let next = if starts_declaration(rest) { &rest[1 + memchr::memchr(b'<', &rest[1..])?..] } else { rest };
            let name =
                if next.get(1)? == &b'!' { next.get(skip_space(next, b"<!DOCTYPE".len())..)? } else { &next[1..] };
            Some(leading_name(name)? == root)
        };
        if self.window.place(self.window.offset()).column == 1 || self.look_ahead(names_root)? == Some(true) {
            return self.abandon_to(0);
        }
        self.pass_over_to_markup()
    }

    /// A CDATA section without an end reaches to the next record. Markup in it before that is only text.
    fn torn_section(&mut self) -> Result<()> {
        if self.general.document.depth == 0 {
            return self.pass_over_to_markup();
        }
        let rest = self.window.rest();
        let resumes = |&at: &usize| self.rescue.resumes_at(&rest[at + 1..][..name_length(&rest[at + 1..])]);
        self.pass_over(memchr::memchr_iter(b'<', rest).skip(1).find(resumes).unwrap_or(rest.len()))
    }

    fn end_tag(&mut self) -> Result<()> {
        let rest = self.window.rest();
        let name = &rest[2..2 + name_length(&rest[2..])];
        let close = skip_space(rest, 2 + name.len());
        if rest.get(close) != Some(&b'>') {
            return self.pass_over_to_markup();
        }
        match self.general.document.depth_of_outer(name) {
            Some(depth) => self.abandon_to(depth),
            None => self.pass_over(close + 1),
        }
    }

    fn start_tag(&mut self) -> Result<()> {
        if let Some((tag, length)) = self.look_ahead(with_escaped_values)?.flatten() {
            let tag = self.general.legal(&tag)?;
            match self.general.start_tag(&tag, self.rescue) {
                Ok(()) => {
                    self.general.repairs.count(Damage::BareLessThan);
                    self.rescue.set_line(self.window.place(self.window.offset()).line)?;
                    self.window.at += length;
                    return Ok(());
                }
                Err(error) if !error.is_damage() => return Err(error),
                Err(_) => {}
            }
            if let Some(depth) = self.rescue.take_resumption() {
                return self.abandon_to(depth);
            }
        }
        let Some(length) = tag_length(self.window.rest()) else { return self.pass_over(self.window.rest().len()) };
        let tag = self.window.rest()[..length].to_vec();
        let has_values = tag.windows(2).any(|pair| matches!(pair, [b'=', b'"' | b'\'']));
        if tag.ends_with(b"<") {
            // In `<p>x<y</p>`, the element goes on to its end tag, and so was not torn.
            let mut innermost = Vec::new();
            self.general.document.name_at(self.general.document.depth, &mut innermost);
            let closes =
                |rest: &[u8]| Some(*rest.get(length)? == b'/' && leading_name(&rest[length + 1..])? == innermost);
            let is_text = !has_values && self.look_ahead(closes)? == Some(true);
            return if is_text { self.keep_as_text() } else { self.pass_over(length - 1) };
        }
        if !tag.contains(&b'=') {
            return self.keep_as_text();
        }
        // The element opens without its attributes, so that its children do not pass for its parent's.
        if !tag.ends_with(b"/>") {
            let bare = [&tag[..=name_length(&tag[1..])], b">"].concat();
            if let Err(error) = self.general.start_tag(&bare, self.rescue) {
                let Some(depth) = self.rescue.take_resumption() else { return Err(error) };
                return self.abandon_to(depth);
            }
            self.window.at += bare.len();
            return self.pass_over(length - bare.len());
        }
        self.pass_over(length)
    }
}
