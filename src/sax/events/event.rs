//! Events, and the attributes of start tags.

use crate::base::error::Result;
use crate::base::escape::{Position, is_literal, normalize_line_ends, unescape};
use crate::base::lexical::{EMPTY, is_blank, skip_space};
use crate::base::name_map::Name;
use crate::base::words;
use crate::sax::flag;
use std::borrow::Cow;

/// What an [`Event`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// A start tag, or an empty-element tag.
    Start,
    /// An end tag. After an empty-element tag it has no bytes.
    End,
    /// A piece of text. One text node may come in any number of pieces.
    Text,
    /// A piece of a CDATA section.
    CData,
    /// A comment.
    Comment,
    /// A processing instruction.
    Instruction,
    /// An XML declaration, which never names an encoding but UTF-8.
    Declaration,
    /// A DOCTYPE declaration.
    Doctype,
    /// A reference to an entity, with no bytes. The events of its content follow.
    Reference,
    /// Content that was asked for by [`Flow::Copy`](crate::sax::Flow::Copy).
    Raw,
}

impl Kind {
    pub(in crate::sax) const ALL: [Self; 10] = {
        use Kind::*;
        [Start, End, Text, CData, Comment, Instruction, Declaration, Doctype, Reference, Raw]
    };

    /// How many elements are open after an event of this kind, if `depth` were before it.
    #[inline]
    pub(crate) fn depth_after(self, depth: usize) -> usize {
        depth + usize::from(self == Self::Start) - usize::from(self == Self::End)
    }
}

/// One piece of a document. Its bytes are checked UTF-8, and written in order they give the document.
#[derive(Clone, Copy)]
pub struct Event<'a> {
    pub(in crate::sax) kind: Kind,
    pub(in crate::sax) flags: u8,
    pub(in crate::sax) name: Name<'a>,
    pub(in crate::sax) raw: &'a [u8],
    /// What follows the name in a start tag, perhaps past its end, or a version with the DTD's defaults.
    pub(in crate::sax) attributes: &'a [u8],
    pub(crate) offset: u64,
}

impl<'a> Event<'a> {
    /// The same tag spelt as `raw`, whose name is `name_length` bytes long.
    pub(crate) fn rewritten<'b>(&self, raw: &'b [u8], name_length: usize) -> Event<'b> {
        let start = if self.kind == Kind::End { 2 } else { 1 };
        Event { name: Name::leading(&raw[start..], name_length), raw, attributes: &raw[start + name_length..], ..*self }
    }

    #[inline]
    pub(crate) const fn new(kind: Kind, raw: &'a [u8]) -> Self {
        Self { kind, flags: 0, name: Name::EMPTY, raw, attributes: &[], offset: 0 }
    }

    #[inline(always)]
    pub(crate) fn end(name: Name<'a>, raw: &'a [u8]) -> Self {
        Self { name, ..Self::new(Kind::End, raw) }
    }

    /// Its bytes as a piece of copied content.
    #[inline]
    pub(in crate::sax) fn to_raw(self) -> Self {
        Self { flags: self.flags & flag::UNRESOLVED, ..Self::new(Kind::Raw, self.raw) }
    }

    /// The same start tag, spelt as `raw` and with these attributes.
    pub(crate) fn respelt<'b>(&self, raw: &'b [u8], attributes: &'b [u8]) -> Event<'b>
    where
        'a: 'b,
    {
        Event { raw, attributes, flags: self.flags | flag::XMLNS, ..*self }
    }

    /// The same start tag under another name. `raw` gets its bytes.
    pub(crate) fn renamed<'b>(&self, name: &[u8], raw: &'b mut Vec<u8>) -> Event<'b>
    where
        'a: 'b,
    {
        raw.clear();
        for part in [b"<", name, &self.raw[1 + self.name.bytes.len()..]] {
            raw.extend_from_slice(part);
        }
        Event { name: Name::leading(&raw[1..], name.len()), raw, ..*self }
    }

    /// The same start tag, for one that is known to have none.
    #[inline]
    pub(crate) fn without_attributes(self) -> Self {
        Self { attributes: &[], ..self }
    }

    pub(crate) fn at(self, offset: u64) -> Self {
        Self { offset, ..self }
    }

    /// The part of a start tag before the attribute of this name, unless that is a default.
    pub(crate) fn written_before(&self, name: &[u8]) -> Option<&'a [u8]> {
        let own = self.written_attributes().find(|own| own.name.bytes == name)?;
        Some(&self.raw[..own.name.bytes.as_ptr().addr() - self.raw.as_ptr().addr()])
    }

    /// What sort of event this is.
    #[inline]
    pub fn kind(&self) -> Kind {
        self.kind
    }

    /// The bytes as they were written, except that entities from a DTD are expanded.
    #[inline]
    pub fn raw(&self) -> &'a [u8] {
        self.raw
    }

    /// The name of a tag or an entity, or the target of a processing instruction.
    #[inline]
    pub fn name(&self) -> &'a [u8] {
        self.name.bytes
    }

    /// The value of text, CDATA, a comment or a processing instruction; empty for other events.
    pub fn text(&self) -> Result<String> {
        Ok(String::from_utf8_lossy(self.value(&mut Vec::new())?).into_owned())
    }

    /// The names and values of a start tag's attributes, namespace declarations and defaults included.
    pub fn attribute_values(&self) -> Result<Vec<(String, String)>> {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        self.attributes()
            .map(|attribute| Ok((text(attribute.name.bytes), text(attribute.value(&mut Vec::new())?))))
            .collect()
    }

    /// The value of one attribute of a start tag, by its name as it is written.
    pub fn attribute(&self, name: &str) -> Result<Option<String>> {
        let found = self.attributes().find(|attribute| attribute.name.bytes == name.as_bytes());
        found.map(|attribute| Ok(String::from_utf8_lossy(&attribute.decoded()?).into_owned())).transpose()
    }

    #[inline]
    pub(crate) fn key(&self) -> Name<'a> {
        self.name
    }

    /// Where a tag starts in the input's UTF-8 text.
    pub(crate) fn offset(&self) -> u64 {
        self.offset
    }

    #[inline]
    pub(crate) fn is_empty_tag(&self) -> bool {
        self.flags & flag::EMPTY_TAG != 0
    }

    #[inline]
    pub(crate) fn may_declare_namespace(&self) -> bool {
        self.flags & flag::XMLNS != 0
    }

    /// Of a start tag: its element is torn and must match nothing. Of an end tag: a torn record ends here.
    #[inline]
    pub(crate) fn is_torn(&self) -> bool {
        self.flags & flag::TORN != 0
    }

    pub(crate) fn is_from_entity(&self) -> bool {
        self.flags & flag::FROM_ENTITY != 0
    }

    #[inline]
    pub(crate) fn is_unresolved(&self) -> bool {
        self.flags & flag::UNRESOLVED != 0
    }

    #[inline]
    pub(crate) fn is_character_data(&self) -> bool {
        matches!(self.kind, Kind::Text | Kind::CData)
    }

    /// Whether this is plain white space.
    #[inline]
    pub(crate) fn is_blank(&self) -> bool {
        self.kind == Kind::Text && (is_blank(self.raw) || self.flags & flag::BLANK != 0)
    }

    /// Whether this is plain white space, a comment or a processing instruction.
    #[inline]
    pub(crate) fn is_filler(&self) -> bool {
        self.is_blank() || matches!(self.kind, Kind::Comment | Kind::Instruction)
    }

    /// Whether this is character data other than plain white space.
    #[inline]
    pub(crate) fn is_significant_text(&self) -> bool {
        self.is_character_data() && !self.is_blank()
    }

    /// The attributes that paths see.
    #[inline]
    pub(crate) fn attributes(&self) -> Attributes<'a> {
        Attributes(self.attributes)
    }

    /// The attributes that are in the tag.
    #[inline]
    pub(crate) fn written_attributes(&self) -> Attributes<'a> {
        Attributes(&self.raw[1 + self.name.bytes.len()..])
    }

    /// The bytes without their delimiters.
    #[inline]
    pub(crate) fn content(&self) -> &'a [u8] {
        let has = |flag| usize::from(self.flags & flag != 0);
        let (before, after) = match self.kind {
            Kind::Text if self.flags & flag::MARK != 0 => return &[],
            Kind::Text => (0, 0),
            Kind::CData => ("<![CDATA[".len() * has(flag::OPENS_CDATA), "]]>".len() * has(flag::CLOSES_CDATA)),
            Kind::Comment => ("<!--".len(), "-->".len()),
            Kind::Instruction => (skip_space(self.raw, 2 + self.name.bytes.len()), 2),
            _ => return &[],
        };
        &self.raw[before..self.raw.len() - after]
    }

    #[inline]
    pub(crate) fn append_value(&self, out: &mut Vec<u8>) -> Result<()> {
        if self.content().len() > 128 || !is_literal(self.content(), Position::Text) {
            return self.append_decoded(out);
        }
        out.extend_from_slice(self.content());
        Ok(())
    }

    fn append_decoded(&self, out: &mut Vec<u8>) -> Result<()> {
        if self.kind == Kind::Text && self.flags & flag::AS_WRITTEN == 0 {
            return unescape(self.raw, Position::Text, out);
        }
        normalize_line_ends(self.content(), out);
        Ok(())
    }

    /// The value, made in `scratch` only if it differs from the bytes.
    #[inline]
    pub(crate) fn value<'b>(&self, scratch: &'b mut Vec<u8>) -> Result<&'b [u8]>
    where
        'a: 'b,
    {
        if is_literal(self.content(), Position::Text) {
            return Ok(self.content());
        }
        scratch.clear();
        self.append_decoded(scratch)?;
        Ok(scratch)
    }
}

/// One attribute of a checked tag.
#[derive(Clone, Copy)]
pub(crate) struct Attribute<'a> {
    pub(crate) name: Name<'a>,
    /// What is between the quotes.
    pub(crate) quoted: &'a [u8],
    /// All of it, with the white space before it.
    pub(crate) raw: &'a [u8],
}

impl<'a> Attribute<'a> {
    #[inline]
    pub(crate) fn value<'b>(&self, scratch: &'b mut Vec<u8>) -> Result<&'b [u8]>
    where
        'a: 'b,
    {
        if is_literal(self.quoted, Position::Attribute) {
            return Ok(self.quoted);
        }
        scratch.clear();
        unescape(self.quoted, Position::Attribute, scratch)?;
        Ok(scratch)
    }

    #[inline(always)]
    pub(crate) fn append_value(&self, out: &mut Vec<u8>) -> Result<()> {
        if self.quoted.len() > 64 || !is_literal(self.quoted, Position::Attribute) {
            return unescape(self.quoted, Position::Attribute, out);
        }
        out.extend_from_slice(self.quoted);
        Ok(())
    }

    #[inline]
    pub(crate) fn decoded(&self) -> Result<Cow<'a, [u8]>> {
        if is_literal(self.quoted, Position::Attribute) {
            return Ok(self.quoted.into());
        }
        let mut value = Vec::new();
        unescape(self.quoted, Position::Attribute, &mut value)?;
        Ok(value.into())
    }

    /// Whether this is `xsi:NAME`. `uri` gives the namespace of a prefix; an undeclared `xsi` counts too.
    #[inline]
    pub(crate) fn is_of_schema_instance<U: AsRef<[u8]>>(&self, name: &[u8], uri: impl FnOnce(&[u8]) -> U) -> bool {
        let Some(prefix) = self.name.bytes.strip_suffix(name).and_then(|rest| rest.strip_suffix(b":")) else {
            return false;
        };
        let uri = uri(prefix);
        uri.as_ref() == b"http://www.w3.org/2001/XMLSchema-instance" || (uri.as_ref().is_empty() && prefix == b"xsi")
    }

    /// Whether this is `xsi:nil="true"`.
    #[inline]
    pub(crate) fn says_nil<U: AsRef<[u8]>>(&self, uri: impl FnOnce(&[u8]) -> U) -> bool {
        self.is_of_schema_instance(b"nil", uri) && matches!(self.quoted.trim_ascii(), b"true" | b"1")
    }

    /// The prefix that this declares, which is empty for the default namespace.
    #[inline]
    pub(crate) fn declared_prefix(&self) -> Option<&'a [u8]> {
        match self.name.bytes.strip_prefix(b"xmlns")? {
            [] => Some(EMPTY),
            rest => rest.strip_prefix(b":"),
        }
    }
}

/// Walks the checked bytes that follow a tag's name, up to its end. Bytes past that let it read whole words.
#[derive(Clone)]
pub(crate) struct Attributes<'a>(&'a [u8]);

impl<'a> Attributes<'a> {
    #[inline]
    pub(crate) fn new(bytes: &'a [u8]) -> Self {
        Self(bytes)
    }

    #[inline]
    pub(crate) fn bytes(&self) -> &'a [u8] {
        self.0
    }

    /// Each with the offset at which `at` finds it again.
    #[inline]
    pub(crate) fn with_offsets(self) -> impl Iterator<Item = (u32, Attribute<'a>)> {
        self.scan(0, |next, attribute| Some((std::mem::replace(next, *next + attribute.raw.len() as u32), attribute)))
    }

    #[inline]
    pub(crate) fn at(self, offset: u32) -> Option<Attribute<'a>> {
        Self(&self.0[offset as usize..]).next()
    }
}

/// Where `byte` first is, from `at` on.
#[inline]
fn find(bytes: &[u8], mut at: usize, byte: u8) -> Option<usize> {
    while let Some(word) = bytes.get(at..)?.first_chunk() {
        let distance = words::find(*word, byte);
        at += distance;
        if distance < word.len() {
            return Some(at);
        }
    }
    bytes[at..].iter().position(|&other| other == byte).map(|distance| at + distance)
}

impl<'a> Iterator for Attributes<'a> {
    type Item = Attribute<'a>;

    #[inline(always)]
    fn next(&mut self) -> Option<Attribute<'a>> {
        let bytes = self.0;
        // The usual spelling, with a short name: both of its ends are found in one word each.
        if let Some([b' ', word @ .., _, _]) = bytes.first_chunk::<19>() {
            let length = words::name_run(*word);
            if let [b'=', quote @ (b'"' | b'\'')] = bytes[length + 1..length + 3] {
                // With a constant, the search need not wait until the quote has been loaded.
                let close = if quote == b'"' { find(bytes, length + 3, b'"') } else { find(bytes, length + 3, b'\'') }?;
                self.0 = &bytes[close + 1..];
                let name = Name::leading(&bytes[1..], length);
                let quoted = &bytes[length + 3..close];
                return Some(Attribute { name, quoted, raw: &bytes[..=close] });
            }
        }
        let start = skip_space(bytes, usize::from(*bytes.first()? == b' '));
        if matches!(bytes.get(start)?, b'/' | b'>') {
            return None;
        }
        let equals = find(bytes, start, b'=')?;
        let length =
            if bytes[equals - 1] > b' ' { equals - start } else { bytes[start..equals].trim_ascii_end().len() };
        let open = skip_space(bytes, equals + 1);
        let close = find(bytes, open + 1, *bytes.get(open)?)?;
        self.0 = &bytes[close + 1..];
        Some(Attribute {
            name: Name::leading(&bytes[start..], length),
            quoted: &bytes[open + 1..close],
            raw: &bytes[..=close],
        })
    }
}
