//! An event without its bytes, so that the two can be stored and put together again.

use super::event::{Event, Kind};
use crate::base::lexical::name_length;
use crate::base::name_map::Name;
use std::ops::Range;

#[derive(Clone, Copy)]
pub(crate) struct EventShape {
    pub(crate) kind: Kind,
    pub(super) flags: u8,
    /// 0 for the end of an empty element, whose name is stored in place of its bytes.
    name_start: u8,
    /// The greatest value stands for any longer name too.
    name_length: u16,
}

impl Default for EventShape {
    fn default() -> Self {
        Self { kind: Kind::Raw, flags: 0, name_start: 0, name_length: 0 }
    }
}

impl<'a> Event<'a> {
    /// Its shape and its body: its own bytes, then any attributes that paths see in place of the written ones.
    #[inline]
    pub(crate) fn taken_apart(&self) -> (EventShape, [&'a [u8]; 2]) {
        let (name_start, body) = match self.kind {
            Kind::Start if self.attributes.as_ptr() != self.raw[1 + self.name().len()..].as_ptr() => {
                (1, [self.raw, self.attributes])
            }
            Kind::End if self.raw.is_empty() => (0, [self.name(), &[]]),
            Kind::End | Kind::Instruction => (2, [self.raw, &[]]),
            _ => (u8::from(!self.name().is_empty()), [self.raw, &[]]),
        };
        let name_length = self.name().len().try_into().unwrap_or(u16::MAX);
        (EventShape { kind: self.kind, flags: self.flags, name_start, name_length }, body)
    }
}

impl EventShape {
    pub(crate) const SIZE: usize = 5;

    #[inline]
    pub(crate) fn to_bytes(self) -> [u8; Self::SIZE] {
        let [low, high] = self.name_length.to_le_bytes();
        [self.kind as u8, self.flags, self.name_start, low, high]
    }

    #[inline]
    pub(crate) fn from_bytes([kind, flags, name_start, low, high]: [u8; Self::SIZE]) -> Self {
        Self { kind: Kind::ALL[usize::from(kind)], flags, name_start, name_length: u16::from_le_bytes([low, high]) }
    }

    /// Where the name lies in the body, unless only `long_name` can tell.
    #[inline]
    pub(crate) fn name(self) -> Option<Range<usize>> {
        let start = usize::from(self.name_start);
        (self.name_length < u16::MAX).then(|| start..start + usize::from(self.name_length))
    }

    pub(crate) fn long_name(self, body: &[u8]) -> Range<usize> {
        let start = usize::from(self.name_start);
        start..start + name_length(&body[start..])
    }

    /// The event again, whose own bytes are the first `raw_length` of the body.
    #[inline(always)]
    pub(crate) fn event(self, body: &[u8], raw_length: usize) -> Event<'_> {
        let name = self.name().unwrap_or_else(|| self.long_name(body));
        let (raw, attributes) = match body.split_at(raw_length) {
            _ if self.kind == Kind::End && self.name_start == 0 => (&[][..], &[][..]),
            (raw, []) if self.kind == Kind::Start => (raw, &raw[name.end..]),
            parts => parts,
        };
        Event {
            kind: self.kind,
            flags: self.flags,
            name: Name::leading(&body[name.start..], name.len()),
            raw,
            attributes,
            offset: 0,
        }
    }
}
