//! The names in paths of which a start tag, or an attribute of it, is another spelling.
//!
//! They follow the `>` of the attributes that paths see, and so travel wherever an event does. For
//! `<n3:Amt x:href="u">` those bytes may be ` x:href="u">=cbc:Amt x:href=xlink:href `.

use super::event::Event;
use super::shape::EventShape;
use crate::sax::flag;

#[derive(Clone, Copy, Default)]
pub(crate) struct Aliases<'a>(pub(in crate::sax) &'a [u8]);

/// Adds an alias of an attribute, or with `None` of the element.
pub(in crate::sax) fn push_alias(attribute: Option<&[u8]>, alias: &[u8], aliases: &mut Vec<u8>) {
    for part in [attribute.unwrap_or_default(), b"=", alias, b" "] {
        aliases.extend_from_slice(part);
    }
}

impl<'a> Aliases<'a> {
    /// Those at the end of the attributes of a tag that has some.
    pub(crate) fn after(attributes: &'a [u8]) -> Self {
        Self(attributes.rsplit(|&byte| byte == b'>').next().unwrap_or_default())
    }

    /// Those of an attribute, or with `None` of the element.
    pub(crate) fn of(self, attribute: Option<&[u8]>) -> impl Iterator<Item = &'a [u8]> {
        let entries = self.0.split(|&byte| byte == b' ');
        entries.filter_map(move |entry| entry.strip_prefix(attribute.unwrap_or_default())?.strip_prefix(b"="))
    }
}

impl<'a> Event<'a> {
    /// For a start tag.
    #[inline]
    pub(crate) fn has_aliases(&self) -> bool {
        self.flags & flag::ALIASED != 0
    }

    /// For a start tag.
    #[inline]
    pub(crate) fn aliases(&self) -> Aliases<'a> {
        if self.has_aliases() { Aliases::after(self.attributes) } else { Aliases::default() }
    }

    /// Whether a start tag matches this name of a path.
    #[inline]
    pub(crate) fn is_called(&self, name: &[u8]) -> bool {
        self.name() == name || (self.has_aliases() && self.aliases().of(None).any(|alias| alias == name))
    }

    /// The same start tag with these aliases. `buffer` gets its attributes.
    pub(crate) fn with_aliases<'b>(&self, Aliases(aliases): Aliases, buffer: &'b mut Vec<u8>) -> Event<'b>
    where
        'a: 'b,
    {
        for attribute in self.attributes() {
            buffer.extend_from_slice(attribute.raw);
        }
        buffer.push(b'>');
        buffer.extend_from_slice(aliases);
        Event { attributes: buffer, flags: self.flags | flag::ALIASED, ..*self }
    }
}

impl EventShape {
    /// For that of a start tag.
    #[inline]
    pub(crate) fn has_aliases(self) -> bool {
        self.flags & flag::ALIASED != 0
    }
}
