//! `--embedded`: finds the XML payloads in a log of text.
//!
//! A payload is skimmed to its end before the reader gets any of it. So a torn one costs nothing but itself.

use super::input::window::Window;
use super::settings::Settings;
use crate::base::error::{Error, Result, printable, shown};
use crate::base::escape::legalized;
use crate::base::lexical::{is_space, name_length};
use crate::base::report::counted;
use crate::dtd::{LARGEST_TOKEN, too_large};
use memchr::memmem;

/// So much of a line's start is kept as its prefix.
const LONGEST_PREFIX: usize = 4096;
const MOST_LISTED: u64 = 5;

#[derive(Debug, PartialEq)]
enum Fate {
    Whole,
    /// Nothing before this offset can start another.
    Torn(usize),
    Unfinished,
}

/// Whether a start tag of this name begins here; `None` if the bytes end too soon to tell.
fn starts_tag(bytes: &[u8], name: &[u8]) -> Option<bool> {
    match bytes[1..].split_at_checked(name.len()) {
        Some((own, [next, ..])) => Some(own == name && (is_space(*next) || matches!(next, b'>' | b'/'))),
        _ => (!name.starts_with(&bytes[1..])).then_some(false),
    }
}

/// Whether the tag at `at` is a namesake of the payload that begins a line, or follows the log's text on one.
fn begins_next_entry(payload: &[u8], at: usize, name: &[u8]) -> bool {
    let near = at.saturating_sub(LONGEST_PREFIX);
    let is_namesake = starts_tag(&payload[at..], name) == Some(true);
    is_namesake
        && memchr::memrchr2(b'\n', b'\r', &payload[near..at]).is_some_and(|end| {
            let before = &payload[near + end + 1..at];
            match before.trim_ascii() {
                // The priority of syslog.
                [b'<', second, ..] => second.is_ascii_digit(),
                text => before.is_empty() || !text.is_empty(),
            }
        })
}

/// The length of the tag that `bytes` start with, or else where another begins in it, if one does.
fn tag_length(bytes: &[u8]) -> std::result::Result<usize, Option<usize>> {
    let mut quote = None;
    for (at, &byte) in bytes.iter().enumerate().skip(1) {
        match (quote, byte) {
            (_, b'<') => return Err(Some(at)),
            (None, b'>') => return Ok(at + 1),
            (None, b'"' | b'\'') => quote = Some(byte),
            (Some(open), _) if open == byte => quote = None,
            _ => {}
        }
    }
    Err(None)
}

/// Skims the element that `bytes` start with. With `mends`, a `<` that starts no tag is text, as it is to the reader.
fn fate_of(bytes: &[u8], mends: bool) -> Fate {
    let name_at = |at: usize| &bytes[at..][..name_length(&bytes[at..])];
    let (own, mut open, mut at) = (name_at(1), Vec::new(), 0);
    while let Some(start) = memchr::memchr(b'<', &bytes[at..]).map(|distance| at + distance) {
        let rest = &bytes[start..];
        if start > 0 && begins_next_entry(bytes, start, own) {
            return Fate::Torn(start);
        }
        let sections = [(&b"<!--"[..], &b"-->"[..]), (b"<![CDATA[", b"]]>"), (b"<?", b"?>")];
        if let Some((_, closer)) = sections.iter().find(|(opener, _)| rest.starts_with(opener)) {
            let end = memmem::find(rest, closer).map(|length| start + length + closer.len());
            let mut inner =
                memchr::memchr_iter(b'<', &bytes[start..end.unwrap_or(bytes.len())]).map(|distance| start + distance);
            match (inner.find(|&inner| begins_next_entry(bytes, inner, own)), end) {
                (Some(next), _) => return Fate::Torn(next),
                (None, Some(end)) => at = end,
                (None, None) => return Fate::Unfinished,
            }
            continue;
        }
        let is_end = rest.get(1) == Some(&b'/');
        let name = name_at(start + 1 + usize::from(is_end));
        if mends && name.is_empty() && rest.len() > 2 && rest[1] != b'!' {
            at = start + 1;
            continue;
        }
        at = match tag_length(rest) {
            Ok(length) => start + length,
            Err(Some(next)) => return Fate::Torn(start + next),
            Err(None) => return Fate::Unfinished,
        };
        if name.is_empty() || (is_end && open.pop() != Some(name)) {
            return Fate::Torn(1);
        }
        if !is_end && !bytes[..at].ends_with(b"/>") {
            open.push(name);
        }
        if open.is_empty() {
            return Fate::Whole;
        }
    }
    Fate::Unfinished
}

/// A remedy, if the bytes have a whole element after the text of its line.
pub(super) fn hint_for(bytes: &[u8]) -> Option<String> {
    let bytes = &bytes[..bytes.len().min(256 << 10)];
    let is_payload = |&at: &usize| {
        let before = bytes[..at].rsplit(|&byte| byte == b'\n').next().unwrap_or_default().trim_ascii();
        let is_after_text = before.last().is_some_and(|last| !b"<>".contains(last))
            && bytes[at - 1].is_ascii()
            && !bytes[at - 1].is_ascii_alphanumeric();
        is_after_text && name_length(&bytes[at + 1..]) > 0 && fate_of(&bytes[at..], false) == Fate::Whole
    };
    let at = memchr::memchr_iter(b'<', bytes).take(200).find(is_payload)? + 1;
    Some(format!(
        "if this is a log of text with XML in it, read it with --embedded {}",
        shown(&bytes[at..][..name_length(&bytes[at..])])
    ))
}

pub(super) struct Payloads<'a> {
    settings: &'a Settings,
    /// The log's own text on the current line so far.
    prefix: Vec<u8>,
    is_in_payload: bool,
    found: u64,
    torn: u64,
}

impl<'a> Payloads<'a> {
    pub(super) fn new(settings: &'a Settings) -> Self {
        Self { settings, prefix: Vec::new(), is_in_payload: false, found: 0, torn: 0 }
    }

    /// Whether a payload has just ended.
    pub(super) fn leave(&mut self) -> bool {
        std::mem::take(&mut self.is_in_payload)
    }

    fn pass_text(&mut self, length: usize, window: &mut Window) {
        let mut text = &window.rest()[..length];
        if let Some(end) = memchr::memrchr2(b'\n', b'\r', text) {
            self.prefix.clear();
            text = &text[end + 1..];
        }
        self.prefix.extend_from_slice(&text[..text.len().min(LONGEST_PREFIX - self.prefix.len())]);
        window.at += length;
    }

    /// Moves to the next whole payload. False if that takes more input than the window has.
    pub(super) fn find(&mut self, window: &mut Window) -> Result<bool> {
        loop {
            let (rest, names) = (window.rest(), &self.settings.embedded);
            let may_start = |&at: &usize| {
                names.iter().any(|name| starts_tag(&rest[at..], name.as_bytes()).unwrap_or(!window.ended))
            };
            let start = memchr::memchr_iter(b'<', rest).find(may_start);
            self.pass_text(start.unwrap_or(rest.len()), window);
            let rest = window.rest();
            match start.map(|_| fate_of(rest, self.settings.lenient)) {
                Some(Fate::Whole) => break,
                Some(Fate::Torn(length)) => self.drop_torn(length, window)?,
                Some(Fate::Unfinished) if rest.len() > LARGEST_TOKEN && !self.settings.lenient => {
                    return Err(too_large("a payload"));
                }
                Some(Fate::Unfinished) if window.ended || rest.len() > LARGEST_TOKEN => self.drop_torn(1, window)?,
                _ => return Ok(false),
            }
        }
        window.landmarks.iter().for_each(|landmarks| landmarks.add_prefix(window.offset(), self.line_prefix()));
        (self.is_in_payload, self.found) = (true, self.found + 1);
        Ok(true)
    }

    /// An XML declaration belongs to its payload.
    fn line_prefix(&self) -> String {
        let declaration =
            memmem::rfind(&self.prefix, b"<?xml ").filter(|_| self.prefix.trim_ascii_end().ends_with(b"?>"));
        legalized(&self.prefix[..declaration.unwrap_or(self.prefix.len())])
    }

    fn drop_torn(&mut self, length: usize, window: &mut Window) -> Result<()> {
        let name = shown(&window.rest()[1..][..name_length(&window.rest()[1..])]);
        if !self.settings.lenient {
            return Err(Error::malformed(format!("this <{name}> is torn"))
                .with_remedy("--lenient drops it, and reads the next"));
        }
        self.torn += 1;
        if self.torn <= MOST_LISTED {
            let line = window.place(window.offset()).line;
            self.settings.report.warn(format!("{}:{line}: dropped a torn <{name}>", printable(window.name())));
        }
        self.pass_text(length, window);
        Ok(())
    }

    pub(super) fn report(&self, window: &Window, has_succeeded: bool) {
        let warn = |what: String| self.settings.report.warn(format!("{}: {what}", printable(window.name())));
        if self.torn > MOST_LISTED {
            warn(format!("dropped {} in all", counted(self.torn, "torn payload")));
        }
        if has_succeeded && self.found + self.torn == 0 && window.offset() > 0 {
            warn(format!("--embedded found no <{}>", self.settings.embedded.join("> or <")));
        }
    }
}
