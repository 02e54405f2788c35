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

/// What has become of a payload. Each has the length that the verdict covers, which is never 0.
#[derive(Debug, PartialEq)]
pub(crate) enum Fate {
    Whole(usize),
    Torn(usize),
    /// It is torn if no more input comes.
    Unfinished(usize),
}

/// A payload inside another. It counts only if the outer one is torn.
pub(crate) struct Inner {
    offset: u64,
    is_whole: bool,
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

/// Where the next start tag of one of these names begins, or with more input may begin.
pub(crate) fn next_payload(bytes: &[u8], names: &[String], has_ended: bool) -> Option<usize> {
    let may_start =
        |&at: &usize| names.iter().any(|name| starts_tag(&bytes[at..], name.as_bytes()).unwrap_or(!has_ended));
    memchr::memchr_iter(b'<', bytes).find(may_start)
}

/// Skims the comment, CDATA or instruction at `start` of a payload that is called `own`.
///
/// Tags in it are text. But if a namesake on a later line opens a section again, the end that follows is that one's.
fn fate_of_section(bytes: &[u8], start: usize, opener: &[u8], closer: &[u8], own: &[u8]) -> Fate {
    let content = start + opener.len();
    let mut has_line_end = false;
    let mut namesake = None;
    for at in memchr::memchr3_iter(b'<', b'>', b'\n', &bytes[content..]).map(|distance| content + distance) {
        match (bytes[at], namesake) {
            (b'\n', _) => has_line_end = true,
            (b'>', _) if bytes[content..=at].ends_with(closer) => return Fate::Whole(at + 1),
            (b'<', Some(next)) if bytes[at..].starts_with(opener) => return Fate::Torn(next),
            (b'<', None) if has_line_end && starts_tag(&bytes[at..], own) == Some(true) => namesake = Some(at),
            _ => {}
        }
    }
    Fate::Unfinished(content)
}

/// Skims the element that `bytes` start with. With `mends`, a `<` that starts no tag is text, as it is to the reader.
///
/// `inner` gets the elements in it that have one of `names`, so that nothing need be skimmed again if it is torn.
pub(crate) fn fate_of(bytes: &[u8], mends: bool, names: &[String], inner: &mut Vec<Inner>) -> Fate {
    const SECTIONS: [(&[u8], &[u8]); 3] = [(b"<!--", b"-->"), (b"<![CDATA[", b"]]>"), (b"<?", b"?>")];
    let name_at = |at: usize| &bytes[at..][..name_length(&bytes[at..])];
    let own = name_at(1);
    // Each has its name, and its index in `inner` if it is there.
    let mut open: Vec<(&[u8], Option<usize>)> = Vec::new();
    let mut at = 0;
    while let Some(start) = memchr::memchr(b'<', &bytes[at..]).map(|distance| at + distance) {
        let rest = &bytes[start..];
        if start > 0 && begins_next_entry(bytes, start, own) {
            return Fate::Torn(start);
        }
        if let Some((opener, closer)) = SECTIONS.iter().find(|(opener, _)| rest.starts_with(opener)) {
            match fate_of_section(bytes, start, opener, closer, own) {
                Fate::Whole(end) => at = end,
                other => return other,
            }
            continue;
        }
        let is_end = rest.get(1) == Some(&b'/');
        let name = name_at(start + 1 + usize::from(is_end));
        if mends && name.is_empty() && rest.len() > 2 && rest[1] != b'!' {
            at = start + 1;
            continue;
        }
        let is_inner = start > 0 && !is_end && names.iter().any(|wanted| wanted.as_bytes() == name);
        if is_inner {
            inner.push(Inner { offset: start as u64, is_whole: false });
        }
        at = match tag_length(rest) {
            Ok(length) => start + length,
            Err(Some(next)) => return Fate::Torn(start + next),
            Err(None) => return Fate::Unfinished(start + 1),
        };
        if name.is_empty() {
            return Fate::Torn(at);
        }
        if !is_end {
            open.push((name, is_inner.then(|| inner.len() - 1)));
        }
        if is_end || bytes[..at].ends_with(b"/>") {
            match open.pop() {
                Some((ended, _)) if ended != name => return Fate::Torn(at),
                Some((_, Some(index))) => {
                    inner.truncate(index + 1);
                    inner[index].is_whole = true;
                }
                _ => {}
            }
        }
        if open.is_empty() {
            return Fate::Whole(at);
        }
    }
    Fate::Unfinished(bytes.len())
}

/// A remedy, if the bytes have a whole element after the text of its line.
pub(super) fn hint_for(bytes: &[u8]) -> Option<String> {
    let bytes = &bytes[..bytes.len().min(256 << 10)];
    let is_payload = |&at: &usize| {
        let before = bytes[..at].rsplit(|&byte| byte == b'\n').next().unwrap_or_default().trim_ascii();
        let is_after_text = before.last().is_some_and(|last| !b"<>".contains(last))
            && bytes[at - 1].is_ascii()
            && !bytes[at - 1].is_ascii_alphanumeric();
        is_after_text
            && name_length(&bytes[at + 1..]) > 0
            && matches!(fate_of(&bytes[at..], false, &[], &mut Vec::new()), Fate::Whole(_))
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
    /// How far the last torn payload has been skimmed, and the payloads in it that are still to come, last first.
    torn_until: u64,
    inner: Vec<Inner>,
    found: u64,
    torn: u64,
}

impl<'a> Payloads<'a> {
    pub(super) fn new(settings: &'a Settings) -> Self {
        Self { settings, prefix: Vec::new(), is_in_payload: false, torn_until: 0, inner: Vec::new(), found: 0, torn: 0 }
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
            let start = next_payload(window.rest(), &self.settings.embedded, window.ended);
            self.pass_text(start.unwrap_or(window.rest().len()), window);
            if start.is_none() {
                return Ok(false);
            }
            let offset = window.offset();
            if offset < self.torn_until {
                while self.inner.pop_if(|inner| inner.offset < offset).is_some() {}
                match self.inner.pop_if(|inner| inner.offset == offset) {
                    Some(Inner { is_whole: true, .. }) => break,
                    Some(_) => self.drop_torn(window)?,
                    // It lies in CDATA or in a comment.
                    None => self.pass_text(1, window),
                }
                continue;
            }
            let is_too_large = window.rest().len() > LARGEST_TOKEN;
            self.inner.clear();
            let length = match fate_of(window.rest(), self.settings.lenient, &self.settings.embedded, &mut self.inner) {
                Fate::Whole(_) => break,
                Fate::Torn(length) => length,
                Fate::Unfinished(_) if is_too_large && !self.settings.lenient => return Err(too_large("a payload")),
                Fate::Unfinished(length) if window.ended || is_too_large => length,
                Fate::Unfinished(_) => return Ok(false),
            };
            self.torn_until = offset + length as u64;
            for inner in &mut self.inner {
                inner.offset += offset;
            }
            self.inner.reverse();
            self.drop_torn(window)?;
        }
        if let Some(landmarks) = &window.landmarks {
            landmarks.add_prefix(window.offset(), self.line_prefix());
        }
        self.is_in_payload = true;
        self.found += 1;
        Ok(true)
    }

    /// An XML declaration belongs to its payload.
    fn line_prefix(&self) -> String {
        let declaration =
            memmem::rfind(&self.prefix, b"<?xml ").filter(|_| self.prefix.trim_ascii_end().ends_with(b"?>"));
        legalized(&self.prefix[..declaration.unwrap_or(self.prefix.len())])
    }

    fn drop_torn(&mut self, window: &mut Window) -> Result<()> {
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
        self.pass_text(1, window);
        Ok(())
    }

    pub(super) fn report(&self, window: &Window, has_succeeded: bool) {
        let warn = |what: String| self.settings.report.warn(format!("{}: {what}", printable(window.name())));
        if self.torn > MOST_LISTED {
            warn(format!("dropped {} in all", counted(self.torn, "torn payload")));
        }
        // The new lines of a log need have none.
        let is_whole_log = self.settings.record_names.is_none();
        if has_succeeded && is_whole_log && self.found + self.torn == 0 && window.offset() > 0 {
            warn(format!("--embedded found no <{}>", self.settings.embedded.join("> or <")));
        }
    }
}
