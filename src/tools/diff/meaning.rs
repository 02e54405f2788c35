//! What names and values mean, however they are spelt.

use crate::base::error::Result;
use crate::base::escape::{Position, escape_checked, unescape};
use crate::base::lexical::{Reference, reference, split_name};
use crate::sax::{Attribute, Event, Scope};
use std::ops::Range;

/// These bytes, which XML forbids, separate a namespace from its local name, and enclose an entity that is not known.
const NAMESPACE: u8 = 6;
const ENTITY: u8 = 8;
const ENTITY_END: u8 = 11;

/// Appends the name of an element with its namespace in place of its prefix.
#[inline]
pub(in crate::tools) fn push_element_name(name: &[u8], scope: &Scope, out: &mut Vec<u8>) {
    if scope.has_any_below(0) {
        push_resolved(name, scope, out);
    } else {
        out.extend_from_slice(name);
    }
}

/// Appends the name of an attribute, to which the default namespace does not apply.
#[inline]
pub(super) fn push_attribute_name(name: &[u8], scope: &Scope, out: &mut Vec<u8>) {
    if scope.has_any_below(0) && name.contains(&b':') {
        push_resolved(name, scope, out);
    } else {
        out.extend_from_slice(name);
    }
}

fn push_resolved(name: &[u8], scope: &Scope, out: &mut Vec<u8>) {
    let (prefix, local) = split_name(name);
    let uri = scope.uri(prefix);
    if uri.is_empty() || prefix == b"xml" {
        out.extend_from_slice(name);
        return;
    }
    out.extend_from_slice(uri);
    out.push(NAMESPACE);
    out.extend_from_slice(local);
}

/// The namespace of a name that one of those two has written. It is empty if there is none.
pub(super) fn namespace_of(meaning: &[u8]) -> &[u8] {
    &meaning[..memchr::memchr(NAMESPACE, meaning).unwrap_or(0)]
}

/// Its local name.
pub(in crate::tools) fn local_name_of(meaning: &[u8]) -> &[u8] {
    split_name(&meaning[memchr::memchr(NAMESPACE, meaning).map_or(0, |at| at + 1)..]).1
}

/// Where each `&name;` lies in some text that is not one of the five that XML knows.
pub(in crate::tools) fn entity_references(raw: &[u8]) -> impl Iterator<Item = Range<usize>> {
    memchr::memchr_iter(b'&', raw).filter_map(|at| match reference(&raw[at..]) {
        Reference::Entity { length, .. } => Some(at..at + length),
        _ => None,
    })
}

/// Appends the value of text or CDATA. An entity of a missing DTD is equal only to itself.
#[inline]
pub(in crate::tools) fn push_text(event: &Event, out: &mut Vec<u8>) -> Result<()> {
    if event.is_unresolved() { push_with_entities(event.raw(), Position::Text, out) } else { event.append_value(out) }
}

/// Appends the value of an attribute of `tag`.
#[inline]
pub(in crate::tools) fn push_value(tag: &Event, attribute: &Attribute, out: &mut Vec<u8>) -> Result<()> {
    if tag.is_unresolved() {
        push_with_entities(attribute.quoted, Position::Attribute, out)
    } else {
        attribute.append_value(out)
    }
}

#[cold]
fn push_with_entities(raw: &[u8], position: Position, out: &mut Vec<u8>) -> Result<()> {
    let mut copied = 0;
    for found in entity_references(raw) {
        unescape(&raw[copied..found.start], position, out)?;
        out.push(ENTITY);
        out.extend_from_slice(&raw[found.start + 1..found.end - 1]);
        out.push(ENTITY_END);
        copied = found.end;
    }
    unescape(&raw[copied..], position, out)
}

/// Appends any piece of such a value as XML text. Returns whether an entity begins in it.
pub(super) fn push_as_xml(value: &[u8], out: &mut Vec<u8>) -> bool {
    let mut copied = 0;
    for at in memchr::memchr2_iter(ENTITY, ENTITY_END, value) {
        escape_checked(&value[copied..at], Position::Text, out);
        out.push(if value[at] == ENTITY { b'&' } else { b';' });
        copied = at + 1;
    }
    escape_checked(&value[copied..], Position::Text, out);
    value.contains(&ENTITY)
}

/// A value as plain text.
pub(super) fn as_plain_text(value: &[u8]) -> Vec<u8> {
    let spelt = |&byte: &u8| match byte {
        ENTITY => b'&',
        ENTITY_END => b';',
        other => other,
    };
    value.iter().map(spelt).collect()
}

/// What the `xml:space` of a start tag says, if it has one.
pub(in crate::tools) fn preserves_space(tag: &Event) -> Option<bool> {
    let found = tag.attributes().find(|attribute| attribute.name.bytes == b"xml:space")?;
    Some(found.decoded().is_ok_and(|value| *value == *b"preserve"))
}

/// The attributes of the next start tag that `--ignore` has matched, in their order there.
#[derive(Default)]
pub(super) struct IgnoredAttributes {
    /// Each name ends in a zero.
    names: Vec<u8>,
    taken: usize,
}

impl IgnoredAttributes {
    pub(super) fn add(&mut self, name: &[u8]) {
        self.names.extend_from_slice(name);
        self.names.push(0);
    }

    /// Is asked for each attribute in turn.
    #[inline]
    pub(super) fn take(&mut self, name: &[u8]) -> bool {
        let rest = &self.names[self.taken..];
        let is_next = rest.get(name.len()) == Some(&0) && rest.starts_with(name);
        if is_next {
            self.taken += name.len() + 1;
        }
        is_next
    }

    pub(super) fn clear(&mut self) {
        self.names.clear();
        self.taken = 0;
    }
}
