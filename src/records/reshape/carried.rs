//! The namespace declarations of wrappers whose tags are left out, which their children must then make themselves.

use crate::base::lexical::name_length;
use crate::records::record::Record;
use crate::sax::{Attributes, Event, Kind};
use std::collections::BTreeMap;

fn attributes_of(tag: &[u8]) -> Attributes<'_> {
    Attributes::new(&tag[1 + name_length(&tag[1..])..])
}

/// What a start tag says besides the prefixes that it declares: its name, and each other attribute with its value.
pub(super) fn substance_of(tag: &[u8]) -> Vec<&[u8]> {
    let mut substance = vec![&tag[1..=name_length(&tag[1..])]];
    for attribute in attributes_of(tag).filter(|attribute| attribute.declared_prefix().is_none_or(<[u8]>::is_empty)) {
        substance.extend([attribute.name.bytes, attribute.quoted]);
    }
    substance
}

/// By prefix, the namespace as it is written. The last tag to declare a prefix counts.
fn declared_in(tags: &[Vec<u8>]) -> BTreeMap<Vec<u8>, Vec<u8>> {
    let mut declared = BTreeMap::new();
    for attribute in tags.iter().flat_map(|tag| attributes_of(tag)) {
        if let Some(prefix) = attribute.declared_prefix().filter(|prefix| !prefix.is_empty()) {
            declared.insert(prefix.to_vec(), attribute.quoted.to_vec());
        }
    }
    declared
}

#[derive(Default)]
pub(super) struct Carried(BTreeMap<Vec<u8>, Vec<u8>>);

impl Carried {
    /// What the `lost` start tags declare, and the `kept` ones do not.
    pub(super) fn new(lost: &[Vec<u8>], kept: &[Vec<u8>]) -> Self {
        let in_force = declared_in(kept);
        let mut declared = declared_in(lost);
        declared.retain(|prefix, namespace| in_force.get(prefix) != Some(namespace));
        Self(declared)
    }

    /// Whether `tags` bind a prefix that `others` leave alone. It might mean something else among those.
    pub(super) fn has_more(tags: &[Vec<u8>], others: &[Vec<u8>]) -> bool {
        let theirs = declared_in(others);
        declared_in(tags).keys().any(|prefix| !theirs.contains_key(prefix))
    }

    fn declarations(&self, is_own: impl Fn(&[u8]) -> bool) -> Vec<u8> {
        let mut declarations = Vec::new();
        for (prefix, namespace) in self.0.iter().filter(|(prefix, _)| !is_own(prefix)) {
            let quote: &[u8] = if namespace.contains(&b'"') { b"'" } else { b"\"" };
            declarations.extend([&b" xmlns:"[..], &prefix[..], b"=", quote, &namespace[..], quote].concat());
        }
        declarations
    }

    #[inline]
    pub(super) fn for_record(&self, record: &Record) -> Vec<u8> {
        self.declarations(|prefix| {
            let (declaring_depth, _) = record.scope.binding_at(prefix, record.depth);
            declaring_depth == record.depth
        })
    }

    /// Hands over an event of a child, with the declarations if it is a start tag.
    pub(super) fn with_event<T>(&self, event: &Event, take: impl FnOnce(&Event) -> T) -> T {
        if self.0.is_empty() || event.kind() != Kind::Start {
            return take(event);
        }
        let is_own = |prefix: &[u8]| event.written_attributes().any(|own| own.declared_prefix() == Some(prefix));
        let (name, rest) = event.raw().split_at(1 + event.name().len());
        take(&Event::new(Kind::Start, &[name, &self.declarations(is_own), rest].concat()))
    }
}
