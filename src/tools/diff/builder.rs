//! Makes a `Tree` of events.
//!
//! An element's digest is one hash of its *form*: its name, the sum of the digests of its attributes, its children,
//! and its white space if that counts. A short text stands there as it is, and any other child by its digest.

use super::carried::carry;
use super::meaning::{IgnoredAttributes, push_attribute_name, push_element_name, push_text, push_value};
use super::outline::fold;
use super::spacing::Spacing;
use super::tree::{
    Digest, HAS_MARKUP, HAS_WRITTEN_NAME, HAS_WRITTEN_VALUE, Hashing, IS_DECLARATION, IS_EXACT, Kind, Tolerance, Tree,
};
use crate::base::error::Result;
use crate::base::lexical::is_blank;
use crate::io::{SpillBuffer, recycle};
use crate::sax::{Attribute, Event, Kind as EventKind, Scope, Settings};
use std::ops::Range;

/// A form of so many bytes is reduced to its digest, and goes on from there.
const LONGEST_FORM: usize = 200;
const LONGEST_SHORT_TEXT: u64 = 1 << 10;

/// What follows in a form. No name or text has these bytes.
const DIGEST: u8 = 1;
const TEXT: u8 = 2;
const ATTRIBUTES: u8 = 3;
const BLANKS: u8 = 4;
const PRESERVES: u8 = 5;
const REDUCED: u8 = 7;

/// An element that is being built.
#[derive(Clone, Copy, Default)]
struct Open {
    start: u64,
    markup_start: u64,
    /// Where its part of `Builder::forms` starts.
    form: usize,
    /// Of the digests of its children, if their order makes no difference.
    sum: Digest,
    /// A hash of its blank children with their places.
    blanks: u64,
    children: u64,
    spacing: Spacing,
}

/// A run of text that is being built.
struct OpenText {
    start: u64,
    is_blank: bool,
    /// A hash of it while it is blank. As in `canonical`, indentation is worth no more than a quick one.
    blank_hash: u64,
    markup: Range<u64>,
    /// Nothing else lies between its pieces.
    is_one_piece: bool,
}

pub(super) struct Builder {
    pub(super) tree: Tree,
    current: Open,
    outer: Vec<Open>,
    forms: Vec<u8>,
    text: Option<OpenText>,
    /// The nodes of ignored elements, which wait for the end of the text around them.
    ignored: SpillBuffer,
    pub(super) ignored_attributes: IgnoredAttributes,
    /// Whether `xml:space` holds at the top.
    top_preserves: bool,
    scratch: Vec<u8>,
}

impl Builder {
    pub(super) fn new(tolerance: Tolerance, hashing: Hashing, keeps_markup: bool, settings: &Settings) -> Self {
        let buffer = || SpillBuffer::new(settings.budget().sequential());
        Self {
            tree: Tree { store: buffer(), markup: keeps_markup.then(buffer), tolerance, hashing },
            current: Open::default(),
            outer: Vec::new(),
            forms: Vec::new(),
            text: None,
            ignored: buffer(),
            ignored_attributes: IgnoredAttributes::default(),
            top_preserves: false,
            scratch: Vec::new(),
        }
    }

    /// Starts afresh, in the top element.
    pub(super) fn begin(&mut self, preserves: bool) -> Result<()> {
        self.tree.store.clear();
        self.forms.clear();
        self.outer.clear();
        self.top_preserves = preserves;
        self.current = Open { spacing: Spacing::new(preserves), ..Open::default() };
        self.begin_node(Kind::Element)?;
        // A tag of three bytes: no flags, no name and no value.
        self.tree.store.append(&[3, 0, 0, 0, 0, 0, 0])
    }

    /// Ends the top element.
    pub(super) fn finish(&mut self) -> Result<Digest> {
        self.end_text()?;
        self.close_element()
    }

    /// An element is left out. The white space around it is still indentation.
    pub(super) fn pass_over_element(&mut self, name: &[u8]) -> Result<()> {
        self.current.spacing.add_element();
        let word = Kind::Ignored as u64 | (name.len() as u64) << 16;
        let header = self.tree.header_length(Kind::Ignored);
        self.ignored.append_with(|bytes| {
            let start = bytes.len();
            bytes.extend_from_slice(&word.to_le_bytes());
            bytes.resize(start + header, 0);
            bytes.extend_from_slice(name);
        })
    }

    /// Takes an event that is left out. It is still part of the markup of the elements around it.
    #[inline]
    pub(super) fn pass_over(&mut self, event: &Event) -> Result<()> {
        match self.tree.markup.as_mut() {
            Some(markup) => carry(event, markup),
            None => Ok(()),
        }
    }

    #[inline]
    fn markup_length(&self) -> u64 {
        self.tree.markup.as_ref().map_or(0, SpillBuffer::len)
    }

    #[inline]
    pub(super) fn event(&mut self, event: &Event, scope: &Scope) -> Result<()> {
        let markup_start = self.markup_length();
        if let Some(markup) = &mut self.tree.markup {
            carry(event, markup)?;
        }
        match event.kind() {
            EventKind::Start => self.start(event, scope, markup_start),
            EventKind::End => self.end(),
            // Nothing but white space stands between top-level elements.
            EventKind::Text | EventKind::CData if !self.outer.is_empty() => self.add_text(event, markup_start),
            EventKind::Instruction => self.add_instruction(event, markup_start),
            _ => Ok(()),
        }
    }

    /// Leaves room for a header, and returns where.
    #[inline]
    fn begin_node(&mut self, kind: Kind) -> Result<u64> {
        let start = self.tree.store.len();
        let header = self.tree.header_length(kind);
        self.tree.store.append_with(|bytes| push_zeros(header, bytes))?;
        Ok(start)
    }

    fn add_instruction(&mut self, event: &Event, markup_start: u64) -> Result<()> {
        self.end_text()?;
        let content = [event.name(), b" ", event.value(&mut self.scratch)?].concat();
        let start = self.begin_node(Kind::Instruction)?;
        self.tree.store.append(&content)?;
        self.tree.complete(start, Kind::Instruction, 0, 0, markup_start..self.markup_length())?;
        self.current.spacing.add_instruction();
        // No form of an element starts so.
        self.add_child(self.tree.hashing.digest(&[&[TEXT], &content[..]].concat()));
        Ok(())
    }

    #[inline]
    fn add_child(&mut self, digest: Digest) {
        self.current.children += 1;
        if self.tree.tolerance.order {
            self.current.sum = self.current.sum.wrapping_add(digest);
            return;
        }
        self.reduce_form();
        self.forms.push(DIGEST);
        self.forms.extend(digest.to_le_bytes());
    }

    #[inline]
    fn reduce_form(&mut self) {
        if self.forms.len() - self.current.form >= LONGEST_FORM {
            let reduced = self.tree.hashing.digest(&self.forms[self.current.form..]);
            self.forms.truncate(self.current.form);
            self.forms.push(REDUCED);
            self.forms.extend_from_slice(&reduced.to_le_bytes());
        }
    }

    #[inline]
    fn add_text(&mut self, event: &Event, markup_start: u64) -> Result<()> {
        let markup_end = self.markup_length();
        let header = self.tree.header_length(Kind::Text);
        let is_first = self.text.is_none();
        let text = self.text.get_or_insert(OpenText {
            start: self.tree.store.len(),
            is_blank: true,
            blank_hash: if self.tree.tolerance.order { 1 } else { mixed(self.current.children + 1) },
            markup: markup_start..markup_start,
            is_one_piece: true,
        });
        text.is_one_piece &= text.markup.end == markup_start;
        text.markup.end = markup_end;
        let spacing = &mut self.current.spacing;
        let mut decoded = Ok(());
        self.tree.store.append_with(|bytes| {
            if is_first {
                push_zeros(header, bytes);
            }
            let from = bytes.len();
            // Half of all texts are indentation, which needs no decoding.
            match event.raw() {
                b"\n" if event.kind() == EventKind::Text => bytes.push(b'\n'),
                raw @ [b'\n', rest @ ..]
                    if event.kind() == EventKind::Text && rest.iter().all(|&byte| byte == b' ') =>
                {
                    bytes.extend_from_slice(raw);
                }
                _ => decoded = push_text(event, bytes),
            }
            let value = &bytes[from..];
            text.is_blank = text.is_blank && is_blank(value);
            if text.is_blank {
                text.blank_hash = fold(text.blank_hash, value);
                for &byte in value {
                    spacing.add_blank(byte);
                }
            }
        })?;
        decoded
    }

    #[inline]
    fn end_text(&mut self) -> Result<()> {
        if let Some(text) = self.text.take() {
            self.complete_text(text)?;
        }
        if self.ignored.is_empty() { Ok(()) } else { self.ignored.drain(|nodes| self.tree.store.append(nodes)) }
    }

    #[inline]
    fn complete_text(&mut self, text: OpenText) -> Result<()> {
        let content = text.start + self.tree.header_length(Kind::Text) as u64..self.tree.store.len();
        let length = content.end - content.start;
        if length == 0 {
            self.tree.store.truncate(text.start);
            return Ok(());
        }
        let kind = if text.is_blank { Kind::Blank } else { Kind::Text };
        self.tree.complete(text.start, kind, 0, 0, if text.is_one_piece { text.markup } else { 0..0 })?;
        if text.is_blank {
            self.current.blanks = self.current.blanks.wrapping_add(mixed(text.blank_hash));
            return Ok(());
        }
        self.current.spacing.add_text();
        if length > LONGEST_SHORT_TEXT || self.tree.tolerance != Tolerance::default() {
            let digest = self.tree.digest_of_leaf(kind, &mut self.tree.reader(content), length)?;
            self.add_child(digest);
            return Ok(());
        }
        self.current.children += 1;
        self.reduce_form();
        self.forms.push(TEXT);
        self.tree.store.copy(content, |piece| {
            self.forms.extend_from_slice(piece);
            Ok(())
        })
    }

    #[inline]
    fn start(&mut self, tag: &Event, scope: &Scope, markup_start: u64) -> Result<()> {
        self.end_text()?;
        self.current.spacing.add_element();
        self.outer.push(self.current);
        self.current = Open {
            start: self.tree.store.len(),
            markup_start,
            form: self.forms.len(),
            spacing: Spacing::new(self.current.spacing.preserves()),
            ..Open::default()
        };
        push_element_name(tag.name(), scope, &mut self.forms);
        let meaning = &self.forms[self.current.form..];
        let is_respelt = scope.has_any_below(0) && meaning != tag.name();
        let header = self.tree.header_length(Kind::Element);
        let name_length = 3 + meaning.len() + if is_respelt { tag.name().len() + 1 } else { 0 };
        self.tree.store.append_with(|bytes| {
            push_zeros(header, bytes);
            bytes.extend((name_length as u32).to_le_bytes());
            bytes.push(if is_respelt { HAS_WRITTEN_NAME } else { 0 });
            bytes.extend_from_slice(meaning);
            bytes.extend([0, 0]);
            if is_respelt {
                bytes.extend_from_slice(tag.name());
                bytes.push(0);
            }
        })?;
        if tag.attributes().next().is_some() { self.add_attributes(tag, scope) } else { Ok(()) }
    }

    fn add_attributes(&mut self, tag: &Event, scope: &Scope) -> Result<()> {
        let mut sum: Digest = 0;
        for attribute in tag.attributes() {
            if self.ignored_attributes.take(attribute.name.bytes) {
                continue;
            }
            recycle(&mut self.scratch);
            let compared = push_entry(tag, &attribute, scope, &mut self.scratch)?;
            if self.scratch[0] & IS_DECLARATION == 0 {
                sum = sum.wrapping_add(self.tree.hashing.digest(&self.scratch[compared.clone()]));
            }
            if attribute.name.bytes == b"xml:space" {
                self.current.spacing = Spacing::new(self.scratch[compared] == *b"xml:space\0preserve");
            }
            self.tree.store.append(&self.scratch)?;
        }
        self.ignored_attributes.clear();
        if sum != 0 {
            self.forms.push(ATTRIBUTES);
            self.forms.extend_from_slice(&sum.to_le_bytes());
        }
        let at = self.current.start + self.tree.header_length(Kind::Element) as u64;
        let length = (self.tree.store.len() - at - 4) as u32;
        self.tree.store.write_at(at, &length.to_le_bytes())
    }

    #[inline]
    fn end(&mut self) -> Result<()> {
        self.end_text()?;
        let digest = self.close_element()?;
        self.current = self.outer.pop().unwrap_or_default();
        self.add_child(digest);
        Ok(())
    }

    #[inline]
    fn close_element(&mut self) -> Result<Digest> {
        let Open { start, markup_start, form, sum, blanks, spacing, .. } = self.current;
        if self.tree.tolerance.order {
            self.forms.push(DIGEST);
            self.forms.extend_from_slice(&sum.to_le_bytes());
        }
        if !self.tree.tolerance.padding {
            if blanks != 0 && spacing.is_exact() {
                self.forms.push(BLANKS);
                self.forms.extend_from_slice(&blanks.to_le_bytes());
            }
            // Where an ancestor gains xml:space, the comparison must come here to see what was indentation.
            if spacing.preserves() && !self.top_preserves {
                self.forms.push(PRESERVES);
            }
        }
        let digest = self.tree.hashing.digest(&self.forms[form..]);
        self.forms.truncate(form);
        let flags = u8::from(spacing.is_exact()) * IS_EXACT + u8::from(spacing.has_markup()) * HAS_MARKUP;
        self.tree.complete(start, Kind::Element, flags, digest, markup_start..self.markup_length())?;
        Ok(digest)
    }
}

/// Spreads the bits of a number, so that the sums of different ones are unlikely to be equal.
#[inline]
fn mixed(number: u64) -> u64 {
    let product = u128::from(number) * 0x9E37_79B9_7F4A_7C15;
    product as u64 ^ (product >> 64) as u64
}

/// Appends at most 40 zeros. A copy of a fixed length needs no call.
#[inline]
fn push_zeros(count: usize, bytes: &mut Vec<u8>) {
    let length = bytes.len() + count;
    bytes.extend([0; 40]);
    bytes.truncate(length);
}

/// Writes the entry of an attribute into an empty buffer, and returns the part that is compared.
#[inline]
fn push_entry(tag: &Event, attribute: &Attribute, scope: &Scope, entry: &mut Vec<u8>) -> Result<Range<usize>> {
    let name = attribute.name.bytes;
    entry.push(if attribute.declared_prefix().is_some() { IS_DECLARATION } else { 0 });
    push_attribute_name(name, scope, entry);
    let is_respelt = scope.has_any_below(0) && entry[1..] != *name;
    entry.push(0);
    let is_type = attribute.is_of_schema_instance(b"type", |prefix| scope.uri(prefix));
    let mut written = Vec::new();
    if is_type {
        push_value(tag, attribute, &mut written)?;
        push_element_name(written.trim_ascii(), scope, entry);
    } else {
        push_value(tag, attribute, entry)?;
    }
    let compared = 1..entry.len();
    entry.push(0);
    for (is_needed, flag, bytes) in [(is_respelt, HAS_WRITTEN_NAME, name), (is_type, HAS_WRITTEN_VALUE, &written[..])] {
        if is_needed {
            entry[0] |= flag;
            entry.extend_from_slice(bytes);
            entry.push(0);
        }
    }
    Ok(compared)
}
