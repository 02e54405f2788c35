//! Writes an item with its partners in it.

use crate::base::error::Result;
use crate::base::lexical::name_length;
use crate::io::{Output, SpillReader, varint};
use crate::records::gatherer::NO_NAMESPACE;
use crate::sax::{Sink, Writer};
use crate::sort::Payload;

/// Which items stay.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Keep {
    /// All of them.
    #[default]
    All,
    /// Those with a partner (`--inner`).
    Matched,
    /// Those without (`--anti`).
    Unmatched,
}

/// The lengths of the stretches of text that end with one item.
#[derive(Clone, Copy, Default)]
pub(super) struct Shape {
    /// Since the last item.
    pub(super) before: u64,
    /// The white space that goes if the item does.
    pub(super) blank: u64,
    /// Up to its end tag; 0 if it is an empty-element tag.
    pub(super) head: u64,
    pub(super) last_tag: u64,
    pub(super) has_default_namespace: bool,
}

impl Shape {
    pub(super) fn save(self, out: &mut Vec<u8>) {
        let numbers = [self.before, self.blank, self.head, self.last_tag, self.has_default_namespace.into()];
        numbers.into_iter().for_each(|number| varint::push(number, out));
    }

    pub(super) fn load(saved: &mut SpillReader) -> Result<Self> {
        let mut next = || saved.number();
        Ok(Self {
            before: next()?,
            blank: next()?,
            head: next()?,
            last_tag: next()?,
            has_default_namespace: next()? > 0,
        })
    }
}

pub(super) struct Weaver<'a, 'o> {
    pub(super) writer: Writer<'a, 'o>,
    keep: Keep,
    pub(super) items: u64,
    pub(super) matched: u64,
}

impl<'a, 'o> Weaver<'a, 'o> {
    pub(super) fn new(output: &'a mut Output<'o>, keep: Keep) -> Self {
        Self { writer: Writer::new(output), keep, items: 0, matched: 0 }
    }

    /// Takes the stretches of `shape` from `text`.
    pub(super) fn write<'p>(
        &mut self,
        shape: Shape,
        text: &mut SpillReader,
        partners: impl Iterator<Item = Payload<'p>>,
    ) -> Result<()> {
        let (writer, mut partners) = (&mut self.writer, partners.peekable());
        let (is_matched, length) = (partners.peek().is_some(), shape.blank + shape.head + shape.last_tag);
        (self.items, self.matched) = (self.items + 1, self.matched + u64::from(is_matched));
        text.copy(shape.before, |bytes| writer.put(bytes))?;
        if self.keep == if is_matched { Keep::Unmatched } else { Keep::Matched } {
            text.skip(length);
            writer.cut();
            return Ok(());
        }
        if !is_matched {
            return text.copy(length, |bytes| writer.put(bytes));
        }
        text.copy(shape.blank + shape.head, |bytes| writer.put(bytes))?;
        let tag = text.take(shape.last_tag as usize)?;
        if shape.head == 0 {
            [&tag[..tag.len() - 2], b">"].iter().try_for_each(|part| writer.put(part))?;
        }
        let undeclaration: &[u8] = if shape.has_default_namespace { b" xmlns=\"\"" } else { b"" };
        let mut put_partner = |mut bytes: &[u8]| {
            while let Some(mark) = memchr::memchr(NO_NAMESPACE, bytes) {
                writer.output.write_all(&[&bytes[..mark], undeclaration])?;
                bytes = &bytes[mark + 1..];
            }
            writer.put(bytes)
        };
        partners.try_for_each(|partner| partner.copy(&mut put_partner))?;
        if shape.head == 0 {
            writer.output.write_all(&[b"</", &tag[1..][..name_length(&tag[1..])], b">"])
        } else {
            writer.put(tag)
        }
    }
}
