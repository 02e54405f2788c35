//! Start and end tags in the general lane.

use super::general::General;
use super::repair::Damage;
use crate::base::error::{Error, Result, shown};
use crate::base::lexical::{Reference, name_length, reference, skip_space};
use crate::base::name_map::Name;
use crate::dtd::{LARGEST_TOKEN, too_large};
use crate::sax::events::event::{Event, Kind};
use crate::sax::events::handler::Handler;
use crate::sax::flag;
use foldhash::HashSet;
use std::ops::Range;

/// A tag in which references are being replaced.
#[derive(Default)]
struct Respelling {
    written: Vec<u8>,
    /// How much of the original is in `written`.
    copied: usize,
}

/// A tag with `&amp;name;` for each `&name;` that is not predefined.
fn with_entities_as_text(raw: &[u8]) -> Vec<u8> {
    let mut tag = Vec::new();
    for (at, &byte) in raw.iter().enumerate() {
        tag.push(byte);
        if byte == b'&' && matches!(reference(&raw[at..]), Reference::Entity { .. }) {
            tag.extend_from_slice(b"amp;");
        }
    }
    tag
}

impl General<'_> {
    pub(in crate::sax) fn end_tag(&mut self, raw: &[u8], handler: &mut dyn Handler) -> Result<()> {
        let name = Name::leading(&raw[2..], name_length(&raw[2..]));
        let close = skip_space(raw, 2 + name.bytes.len());
        if name.bytes.is_empty() {
            return self.fail(2, "expected a name after '</'");
        }
        if raw[close..] != *b">" {
            return self.fail(close, "expected '>' to finish the end tag");
        }
        if self.expansion.floor() == Some(self.document.depth) {
            return self.fail(0, "an entity closes an element that it did not open");
        }
        self.expansion.note(raw);
        self.document
            .close(handler, &Event { flags: self.expansion.flag(), offset: self.offset, ..Event::end(name, raw) })
    }

    pub(in crate::sax) fn start_tag(&mut self, raw: &[u8], handler: &mut dyn Handler) -> Result<()> {
        let length = name_length(&raw[1..]);
        if length == 0 {
            return self.fail(1, "expected a name after '<'; as text it must be written &lt;");
        }
        self.document.prepare(handler)?;
        let mut at = 1 + length;
        let mut flags = self.expansion.flag();
        let mut seen = HashSet::default();
        let mut respelling = Respelling::default();
        loop {
            let start = skip_space(raw, at);
            match &raw[start..] {
                b">" => break,
                b"/>" => {
                    flags |= flag::EMPTY_TAG;
                    break;
                }
                _ => {}
            }
            let name = &raw[start..start + name_length(&raw[start..])];
            if name.is_empty() || start == at {
                return self.fail(start, "expected white space and an attribute, or the end of the tag");
            }
            let is_repeated = !seen.insert(name);
            if is_repeated {
                self.fault = start;
                self.repairs.allow(Damage::RepeatedAttribute, || {
                    Error::malformed(format!("the attribute {} is given twice", shown(name)))
                        .with_remedy("--lenient keeps the first")
                })?;
            }
            let value = self.quoted_value(raw, start + name.len())?;
            if is_repeated {
                respelling.written.extend_from_slice(&raw[respelling.copied..at]);
                at = value.end + 1;
                respelling.copied = at;
                continue;
            }
            flags |= if name.starts_with(b"xmlns") { flag::XMLNS } else { 0 };
            flags |= self.references_in(raw, value.clone(), &mut respelling)?;
            at = value.end + 1;
        }
        self.fault = 0;
        let Respelling { mut written, copied } = respelling;
        let has_own_cr = self.expansion.is_active() && raw.contains(&b'\r');
        if copied > 0 || has_own_cr {
            written.extend_from_slice(&raw[copied..]);
            // In an entity CR LF is two characters, and so two spaces.
            if has_own_cr {
                for byte in written.iter_mut().filter(|byte| **byte == b'\r') {
                    *byte = b' ';
                }
            }
        }
        let original = raw;
        let mut raw = if written.is_empty() { raw } else { &written };
        // What paths see of the tag, which may differ from what is copied.
        let mut seen = raw;
        let as_text = if flags & flag::UNRESOLVED != 0 { with_entities_as_text(raw) } else { Vec::new() };
        if !as_text.is_empty() && self.must_spell_out(raw)? {
            raw = &as_text;
            seen = &as_text;
            flags &= !flag::UNRESOLVED;
        } else if !as_text.is_empty() && self.repairs.lenient {
            seen = &as_text;
        }
        if self.document.prolog.keeps_references() && !self.repairs.lenient && !self.expansion.is_active() {
            raw = original;
        }
        self.expansion.note(raw);
        let name = Name::leading(&raw[1..], length);
        self.document.start(
            handler,
            &Event { kind: Kind::Start, flags, name, raw, attributes: &seen[1 + length..], offset: self.offset },
        )
    }

    /// Reads `="value"` from `at`, and returns what is between the quotes.
    fn quoted_value(&mut self, raw: &[u8], at: usize) -> Result<Range<usize>> {
        let equals = skip_space(raw, at);
        if raw.get(equals) != Some(&b'=') {
            return self.fail(equals, "expected '=' after the name of an attribute");
        }
        let open = skip_space(raw, equals + 1);
        let Some(&quote @ (b'"' | b'\'')) = raw.get(open) else {
            return self.fail(open, "the value of an attribute must be in quotes");
        };
        match memchr::memchr(quote, &raw[open + 1..]) {
            Some(length) => Ok(open + 1..open + 1 + length),
            None => self.fail(raw.len() - 1, "'<' in the value of an attribute; close the quote, or write &lt;"),
        }
    }

    /// Checks the references in a value, and returns the flags that they give the tag.
    fn references_in(&mut self, raw: &[u8], value: Range<usize>, respelling: &mut Respelling) -> Result<u8> {
        let mut at = value.start;
        let mut replacement = Vec::new();
        self.expansion.left_unresolved = false;
        while let Some(distance) = memchr::memchr(b'&', &raw[at..value.end]) {
            at += distance;
            self.fault = at;
            replacement.clear();
            let length = self.attribute_reference(&raw[at..value.end], &mut replacement)?;
            if replacement != raw[at..at + length] {
                respelling.written.extend_from_slice(&raw[respelling.copied..at]);
                respelling.written.extend_from_slice(&replacement);
                respelling.copied = at + length;
            }
            if respelling.written.len() > LARGEST_TOKEN {
                return Err(too_large("a tag with its entities expanded"));
            }
            at += length;
        }
        Ok(if self.expansion.left_unresolved { flag::UNRESOLVED } else { 0 })
    }
}
