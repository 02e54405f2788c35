//! The namespace declarations that an element must take along when it leaves its ancestors.

use super::record::{Markup, Record};
use crate::base::error::Result;
use crate::base::escape::push_attribute;
use crate::sax::{Lift, Scope};

/// A larger record takes every declaration along, and a smaller one only those whose prefixes occur in it.
const LONGEST_SEARCHED: usize = 64 << 10;

impl Record<'_> {
    fn searchable_markup(&self) -> Option<&[u8]> {
        match self.markup {
            Markup::InMemory(bytes) if bytes.len() <= LONGEST_SEARCHED => Some(bytes),
            _ => None,
        }
    }

    /// What it needs if it loses its ancestors deeper than `kept`.
    #[inline]
    pub(crate) fn declarations_below(&self, kept: usize) -> Vec<u8> {
        if self.name.is_empty() || !self.scope.has_any_below(kept) || self.depth <= kept + 1 {
            return Vec::new();
        }
        Lift::inherited_by(self.searchable_markup(), self.scope, kept, self.depth)
    }

    /// What it needs if it lands where `host` is in force.
    #[inline]
    pub(crate) fn declarations_in(&self, host: &Scope) -> Vec<u8> {
        if self.name.is_empty() {
            return Vec::new();
        }
        declarations_elsewhere(self.searchable_markup(), self.scope, self.depth, host)
    }

    /// Hands over its markup, with `attributes` just after its name.
    #[inline]
    pub(crate) fn copy_with(&self, attributes: &[u8], mut take: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        if attributes.is_empty() {
            return self.markup.copy(take);
        }
        let name_end = 1 + self.name.len() as u64;
        self.markup.copy_range(0..name_end, &mut take)?;
        take(attributes)?;
        self.markup.copy_range(name_end..self.markup.len(), take)
    }
}

/// What the element at `depth` of `own` needs if it lands where `host` is in force. Without its markup, all that differ.
pub(super) fn declarations_elsewhere(markup: Option<&[u8]>, own: &Scope, depth: usize, host: &Scope) -> Vec<u8> {
    let mut declarations = Vec::new();
    if own.is_equal(host) {
        return declarations;
    }
    let is_used = |prefix: &[u8]| {
        let Some(markup) = markup.filter(|_| !prefix.is_empty()) else { return true };
        memchr::memchr_iter(b':', markup).any(|colon| markup[..colon].ends_with(prefix))
    };
    for binding in own.visible_below(0) {
        if binding.depth < depth && *binding.uri != *host.uri(&binding.prefix) && is_used(&binding.prefix) {
            let colon: &[u8] = if binding.prefix.is_empty() { b"" } else { b":" };
            push_attribute(&[b"xmlns", colon, &binding.prefix].concat(), &binding.uri, &mut declarations);
        }
    }
    if !own.declares(b"") && !host.uri(b"").is_empty() {
        declarations.extend_from_slice(b" xmlns=\"\"");
    }
    declarations
}
