//! The general lane: reads one token of any kind, checks all of it, and explains what is wrong.
//!
//! quick-xml's parsers find where markup ends. Text and CDATA come in pieces, which its reader would
//! buffer whole.

use super::document::Document;
use super::expansion::Expansion;
use super::repair::{Damage, REPLACEMENT, Repairs};
use crate::base::declaration::starts_declaration;
use crate::base::error::{Error, Result};
use crate::base::escape::{Position, escape_checked};
use crate::base::lexical::{Decoded, decode, first_illegal, is_blank, is_char, is_space, name_length, skip_space};
use crate::base::name_map::Name;
use crate::dtd::{LARGEST_TOKEN, doctype_length, too_large};
use crate::sax::events::event::{Event, Kind};
use crate::sax::events::handler::Handler;
use crate::sax::flag;
use crate::sax::mode::Mode;
use crate::sax::scan::unsettled_tail;
use crate::sax::tally::Tally;
use memchr::memmem;
use quick_xml::parser::{CommentParser, ElementParser, Parser, PiParser};
use std::borrow::Cow;

/// Text stops after this many bytes, to see whether the tape can take over.
const TEXT_PIECE: usize = 64;

/// Under `--lenient`, a CDATA section waits whole up to this size, in case it has no end.
const LONGEST_TORN_SECTION: usize = 8 << 20;

const BYTE_ORDER_MARK: char = '\u{FEFF}';

pub(in crate::sax) enum Step {
    Took(usize),
    /// The bytes end inside this kind of token.
    Unfinished(&'static str),
    /// A DOCTYPE of this length, which the reader must place.
    Doctype(usize),
}

pub(in crate::sax) struct General<'a> {
    pub(in crate::sax) document: Document<'a>,
    pub(in crate::sax) mode: Mode,
    pub(in crate::sax) repairs: Repairs,
    pub(in crate::sax) expansion: Expansion,
    pub(in crate::sax) in_cdata: bool,
    /// The rest of the input is known to have no `?>`.
    lacks_instruction_end: bool,
    /// The rest of the input is known to have no `]]>`.
    lacks_cdata_end: bool,
    /// Where the current token starts in the text.
    pub(in crate::sax) offset: u64,
    /// How far into the token an error lies.
    pub(in crate::sax) fault: usize,
    /// What `--time` has found in the share that was joined last.
    pub(in crate::sax) times: Tally,
}

impl<'a> General<'a> {
    pub(in crate::sax) fn new(document: Document<'a>, mode: Mode, is_lenient: bool) -> Self {
        let repairs = Repairs::new(is_lenient);
        let expansion = Expansion::default();
        Self {
            document,
            mode,
            repairs,
            expansion,
            in_cdata: false,
            lacks_instruction_end: false,
            lacks_cdata_end: false,
            offset: 0,
            fault: 0,
            times: Tally::default(),
        }
    }
}

impl General<'_> {
    pub(in crate::sax) fn fail<T>(&mut self, at: usize, cause: impl Into<String>) -> Result<T> {
        self.fault = at;
        // Reading cannot go on in the middle of an entity.
        Err(if self.expansion.is_active() { Error::malformed(cause) } else { Error::damage(cause) })
    }

    pub(in crate::sax) fn emit(&mut self, handler: &mut dyn Handler, mut event: Event) -> Result<()> {
        event.flags |= self.expansion.flag();
        event.offset = self.offset;
        self.expansion.note(event.raw);
        self.document.emit(handler, &event)
    }

    /// Reads the token that `bytes` starts with. `ended` says that no bytes follow them.
    pub(in crate::sax) fn step(&mut self, bytes: &[u8], ended: bool, handler: &mut dyn Handler) -> Result<Step> {
        self.fault = 0;
        let step = match bytes {
            _ if self.in_cdata => self.cdata(bytes, 0, ended, handler)?,
            [] => Step::Unfinished("text"),
            [b'<', ..] => self.markup(bytes, ended, handler)?,
            _ if self.document.depth == 0 => self.top_level_text(bytes, ended, handler)?,
            [b'&', ..] => self.reference(bytes, ended, handler)?,
            _ => self.text(bytes, ended, handler)?,
        };
        match step {
            Step::Unfinished(what) if bytes.len() > LARGEST_TOKEN => Err(too_large(what)),
            step => Ok(step),
        }
    }

    fn top_level_text(&mut self, bytes: &[u8], ended: bool, handler: &mut dyn Handler) -> Result<Step> {
        if bytes == b"\r" && !ended {
            return Ok(Step::Unfinished("a character"));
        }
        let blank = skip_space(bytes, 0);
        // A last CR waits, since it may be the start of a CRLF.
        let blank = blank - usize::from(blank == bytes.len() && !ended && bytes.ends_with(b"\r"));
        if blank > 0 {
            self.emit(handler, Event::new(Kind::Text, &bytes[..blank]))?;
            return Ok(Step::Took(blank));
        }
        match decode(bytes) {
            Decoded::Incomplete if !ended => Ok(Step::Unfinished("a character")),
            // Files that were joined with cat keep their marks.
            Decoded::Character(BYTE_ORDER_MARK) if !self.mode.one_document => Ok(Step::Took(3)),
            _ => {
                let cause = || {
                    Error::malformed("text outside every element")
                        .with_remedy("is this XML? --lenient passes over such text")
                };
                self.repairs.allow(Damage::StrayText, cause)?;
                Ok(Step::Took(1))
            }
        }
    }

    fn text(&mut self, bytes: &[u8], ended: bool, handler: &mut dyn Handler) -> Result<Step> {
        let mut length = 0;
        while length < TEXT_PIECE {
            length += match &bytes[length..] {
                [b'<' | b'&', ..] | [b']', b']', b'>', ..] => break,
                [b']' | b'\r'] | [b']', b']'] if !ended => break,
                [b'\r', b'\n', ..] => 2,
                rest => match decode(rest) {
                    Decoded::Character(character) if is_char(character as u32) => character.len_utf8(),
                    _ => break,
                },
            };
        }
        if length > 0 {
            self.literal_text(&bytes[..length], handler)?;
        } else if bytes.starts_with(b"]]>") {
            self.repairs.allow(Damage::SectionEnd, || {
                Error::malformed("']]>' in text must be written ]]&gt; unless --lenient is given")
            })?;
            length = 3;
            self.emit(handler, Event::new(Kind::Text, b"]]&gt;"))?;
        } else if matches!(bytes[0], b']' | b'\r') || matches!(decode(bytes), Decoded::Incomplete) {
            return Ok(Step::Unfinished("a character"));
        } else {
            length = self.repairs.illegal(bytes)?;
            self.emit(handler, Event::new(Kind::Text, REPLACEMENT))?;
        }
        Ok(Step::Took(length))
    }

    /// Text of an entity is respelt where it could be misread in its new surroundings.
    pub(in crate::sax) fn literal_text(&mut self, text: &[u8], handler: &mut dyn Handler) -> Result<()> {
        if !self.expansion.is_active() {
            return self.emit(handler, Event::new(Kind::Text, text));
        }
        let mut written = Vec::new();
        for (at, &byte) in text.iter().enumerate() {
            match byte {
                b']' if at == 0 || at + 1 == text.len() => written.extend_from_slice(b"&#93;"),
                _ => escape_checked(&[byte], Position::Text, &mut written),
            }
        }
        let flags = if is_blank(text) { flag::BLANK } else { 0 };
        self.emit(handler, Event { flags, ..Event::new(Kind::Text, &written) })
    }

    /// A piece of a CDATA section, whose content starts at `start`.
    fn cdata(&mut self, bytes: &[u8], start: usize, ended: bool, handler: &mut dyn Handler) -> Result<Step> {
        // Looking no further keeps the work linear when many characters are repaired.
        let near = &bytes[..bytes.len().min(start + (8 << 10))];
        let closer = memmem::find(&near[start..], b"]]>").map(|at| start + at);
        let unsettled = if ended && near.len() == bytes.len() { 0 } else { unsettled_tail(&near[start..]) };
        let limit = closer.unwrap_or(near.len() - unsettled);
        let end = first_illegal(&bytes[start..limit]).map_or(limit, |at| start + at);
        let closes = closer == Some(end);
        let mut flags = if start > 0 { flag::OPENS_CDATA } else { 0 };
        let (raw, length): (Cow<[u8]>, _) = if closes {
            flags |= flag::CLOSES_CDATA;
            (bytes[..end + 3].into(), end + 3)
        } else if end > start {
            (bytes[..end].into(), end)
        } else if end == limit || matches!(decode(&bytes[end..]), Decoded::Incomplete) {
            return Ok(Step::Unfinished("a CDATA section"));
        } else {
            self.fault = start;
            ([&bytes[..start], REPLACEMENT].concat().into(), start + self.repairs.illegal(&bytes[start..])?)
        };
        self.in_cdata = !closes;
        let event = Event { flags, ..Event::new(Kind::CData, &raw) };
        if self.expansion.is_active() && raw.contains(&b'\r') {
            self.entity_cdata(event, handler)?;
        } else {
            self.emit(handler, event)?;
        }
        Ok(Step::Took(length))
    }

    /// A CR in an entity came from a reference, and only a reference outside the section can keep it.
    fn entity_cdata(&mut self, piece: Event, handler: &mut dyn Handler) -> Result<()> {
        let parts: Vec<_> = piece.raw.split(|&byte| byte == b'\r').collect();
        for (index, part) in parts.iter().enumerate() {
            let (is_first, is_last) = (index == 0, index + 1 == parts.len());
            let opener: &[u8] = if is_first { b"" } else { b"<![CDATA[" };
            let closer: &[u8] = if is_last { b"" } else { b"]]>" };
            let flags = piece.flags
                | if is_first { 0 } else { flag::OPENS_CDATA }
                | if is_last { 0 } else { flag::CLOSES_CDATA };
            self.emit(handler, Event { flags, ..Event::new(Kind::CData, &[opener, part, closer].concat()) })?;
            if !is_last {
                self.emit(handler, Event::new(Kind::Text, b"&#13;"))?;
            }
        }
        Ok(())
    }

    fn markup(&mut self, bytes: &[u8], ended: bool, handler: &mut dyn Handler) -> Result<Step> {
        let (what, length) = match bytes {
            [_, b'!' | b'?', ..] if self.repairs.lenient && self.is_torn(bytes, ended) => {
                return self.fail(0, "this markup is not closed");
            }
            [_, b'!', b'-', b'-', rest @ ..] => ("a comment", CommentParser::default().feed(rest).map(|end| end + 4)),
            [_, b'?', rest @ ..] => ("a processing instruction", PiParser::default().feed(rest).map(|at| at + 3)),
            [_, b'!', ..] => return self.section(bytes, ended, handler),
            _ => ("a tag", tag_length(bytes)),
        };
        let Some(length) = length else { return Ok(Step::Unfinished(what)) };
        if length > LARGEST_TOKEN {
            return Err(too_large(what));
        }
        let raw = self.legal(&bytes[..length])?;
        let result = match bytes[1] {
            b'!' => self.comment(&raw, handler),
            b'?' => self.instruction(&raw, handler),
            b'/' => self.end_tag(&raw, handler),
            _ => self.start_tag(&raw, handler),
        };
        if result.is_err() {
            // A repair shifts what follows it, so a later fault is placed at the repair.
            self.fault = self.fault.min(first_illegal(&bytes[..length]).unwrap_or(length));
        }
        result?;
        Ok(Step::Took(length))
    }

    /// Under `--lenient`: whether a comment, an instruction or a CDATA section has lost its end.
    fn is_torn(&mut self, bytes: &[u8], ended: bool) -> bool {
        let find = |bytes: &[u8], needle: &[u8]| memmem::find(bytes, needle);
        let (has_no_end, closer): (_, &[u8]) = match bytes {
            [_, _, b'-', b'-', rest @ ..] => {
                // The end of a later comment must not make one comment of the records between them.
                let is_delimiter = |&at: &usize| rest[at..].starts_with(b"-->") || rest[..at].ends_with(b"<!");
                return match memchr::memchr_iter(b'-', rest)
                    .filter(|&at| rest[at..].starts_with(b"--"))
                    .find(is_delimiter)
                {
                    Some(at) => {
                        rest[..at].ends_with(b"<!")
                            && rest[..at - 2].contains(&b'<')
                            && rest.get(at + 2).is_some_and(|&next| next != b'>')
                    }
                    None => bytes.len() > LARGEST_TOKEN,
                };
            }
            [_, b'?', rest @ ..] => {
                let after = rest.get(name_length(rest)).filter(|byte| byte.is_ascii());
                let is_declaration_torn = || {
                    starts_declaration(bytes) && memchr::memchr2(b'<', b'>', rest).is_some_and(|at| rest[at] == b'<')
                };
                if after.is_some_and(|&byte| name_length(rest) == 0 || !(is_space(byte) || byte == b'?'))
                    || is_declaration_torn()
                {
                    return true;
                }
                (&mut self.lacks_instruction_end, b"?>")
            }
            _ if bytes.starts_with(b"<![CDATA[") && bytes.len() <= LONGEST_TORN_SECTION => {
                (&mut self.lacks_cdata_end, b"]]>")
            }
            _ => return false,
        };
        // Searching the same rest for each of many openers would take quadratic time.
        let is_final = ended && !self.expansion.is_active();
        *has_no_end = *has_no_end || (is_final && find(&bytes[2..], closer).is_none());
        is_final && *has_no_end
    }

    /// A token with only legal characters.
    pub(in crate::sax) fn legal<'r>(&mut self, raw: &'r [u8]) -> Result<Cow<'r, [u8]>> {
        let Some(at) = first_illegal(raw) else { return Ok(raw.into()) };
        self.fault = at;
        let cleaned = self.repairs.cleaned(raw)?;
        self.fault = 0;
        Ok(cleaned.into())
    }

    fn section(&mut self, bytes: &[u8], ended: bool, handler: &mut dyn Handler) -> Result<Step> {
        let is_inside = self.document.depth > 0;
        if bytes.starts_with(b"<![CDATA[") {
            // The records that follow a tear can be told from its text only while they are still unread.
            let may_be_torn = || bytes.len() <= LONGEST_TORN_SECTION && memmem::find(bytes, b"]]>").is_none();
            return if self.repairs.lenient && !ended && may_be_torn() {
                Ok(Step::Unfinished("a CDATA section"))
            } else if is_inside {
                self.cdata(bytes, "<![CDATA[".len(), ended, handler)
            } else {
                self.fail(0, "CDATA outside every element")
            };
        }
        if bytes.starts_with(b"<!DOCTYPE") {
            return match doctype_length(bytes) {
                _ if is_inside => self.inside_element("a DOCTYPE"),
                Some(length) if length > LARGEST_TOKEN => Err(too_large("the DTD")),
                Some(length) => Ok(Step::Doctype(length)),
                None => Ok(Step::Unfinished("the DTD")),
            };
        }
        if [&b"<![CDATA["[..], b"<!DOCTYPE", b"<!--"].iter().any(|opener| opener.starts_with(bytes)) {
            return Ok(Step::Unfinished("a tag"));
        }
        self.fail(0, "'<!' must start a comment, a CDATA section or a DOCTYPE")
    }

    fn inside_element<T>(&mut self, what: &str) -> Result<T> {
        self.fail(0, format!("{what} inside <{}>, which was never closed", self.document.innermost()))
    }

    fn comment(&mut self, raw: &[u8], handler: &mut dyn Handler) -> Result<()> {
        let mut mended = Vec::new();
        if let Some(at) = memmem::find(&raw[4..raw.len() - 2], b"--") {
            self.fault = 4 + at;
            self.repairs.allow(Damage::CommentDashes, || {
                Error::malformed("'--' inside a comment").with_remedy("--lenient puts a space between them")
            })?;
            mended.extend_from_slice(b"<!--");
            for pair in raw[4..raw.len() - 2].windows(2) {
                mended.extend_from_slice(if pair == b"--" { b"- " } else { &pair[..1] });
            }
            mended.extend_from_slice(b"-->");
        }
        self.document.prolog.miscellany();
        self.emit(handler, Event::new(Kind::Comment, if mended.is_empty() { raw } else { &mended }))
    }

    fn instruction(&mut self, raw: &[u8], handler: &mut dyn Handler) -> Result<()> {
        if starts_declaration(raw) {
            if self.document.depth > 0 {
                return self.inside_element("an XML declaration");
            }
            let written = self.document.prolog.declaration(raw, self.offset)?;
            return self.emit(handler, Event::new(Kind::Declaration, &written));
        }
        let name = Name::leading(&raw[2..], name_length(&raw[2..]));
        let after = 2 + name.bytes.len();
        if name.bytes.is_empty() || name.bytes.eq_ignore_ascii_case(b"xml") {
            return self.fail(2, "a processing instruction needs a target, which may not be 'xml'");
        }
        if after + 2 != raw.len() && !is_space(raw[after]) {
            return self.fail(after, "expected white space after the target");
        }
        self.document.prolog.miscellany();
        self.emit(handler, Event { name, ..Event::new(Kind::Instruction, raw) })
    }
}

/// Where a tag ends. It ends early at a `<`, so that a stray quote is reported at once.
pub(in crate::sax) fn tag_length(bytes: &[u8]) -> Option<usize> {
    let next_tag = memchr::memchr(b'<', &bytes[1..]).map(|at| at + 2);
    ElementParser::default().feed(&bytes[..next_tag.unwrap_or(bytes.len())]).map(|at| at + 1).or(next_tag)
}
