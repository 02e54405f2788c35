//! Writes a record with its partners in it.

use super::partners::NO_NAMESPACE;
use crate::base::error::Result;
use crate::base::lexical::name_length;
use crate::io::{Output, SpillReader, varint};
use crate::sax::{Sink, Writer};

/// Which records stay.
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

/// The lengths of the stretches of text that end with one record.
#[derive(Clone, Copy, Default)]
pub(super) struct Shape {
    /// Since the last record.
    pub(super) before: u64,
    /// The white space that goes if the record does.
    pub(super) blank: u64,
    /// Up to its end tag; 0 if it is an empty-element tag.
    pub(super) head: u64,
    pub(super) last_tag: u64,
    pub(super) has_default_namespace: bool,
}

impl Shape {
    pub(super) fn save(self, out: &mut Vec<u8>) {
        let numbers = [self.before, self.blank, self.head, self.last_tag, self.has_default_namespace.into()];
        for number in numbers {
            varint::push(number, out);
        }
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
    pub(super) records: u64,
    pub(super) matched: u64,
}

impl<'a, 'o> Weaver<'a, 'o> {
    pub(super) fn new(output: &'a mut Output<'o>, keep: Keep) -> Self {
        Self { writer: Writer::new(output), keep, records: 0, matched: 0 }
    }

    /// Writes a record that has no partner.
    pub(super) fn write_alone(&mut self, shape: Shape, text: &mut SpillReader) -> Result<()> {
        self.write(shape, text, false, |_| Ok(()))
    }

    /// Takes the stretches of `shape` from `text`. If it `is_matched`, `copy_partners` hands over their markup.
    pub(super) fn write(
        &mut self,
        shape: Shape,
        text: &mut SpillReader,
        is_matched: bool,
        copy_partners: impl FnOnce(&mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()>,
    ) -> Result<()> {
        let writer = &mut self.writer;
        let length = shape.blank + shape.head + shape.last_tag;
        self.records += 1;
        self.matched += u64::from(is_matched);
        text.copy(shape.before, |bytes| writer.put(bytes))?;
        let is_dropped = if is_matched { self.keep == Keep::Unmatched } else { self.keep == Keep::Matched };
        if is_dropped {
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
            writer.put(&tag[..tag.len() - 2])?;
            writer.put(b">")?;
        }
        let undeclaration: &[u8] = if shape.has_default_namespace { b" xmlns=\"\"" } else { b"" };
        let mut put_partner = |mut bytes: &[u8]| {
            while let Some(mark) = memchr::memchr(NO_NAMESPACE, bytes) {
                writer.output.write_all(&[&bytes[..mark], undeclaration])?;
                bytes = &bytes[mark + 1..];
            }
            writer.put(bytes)
        };
        copy_partners(&mut put_partner)?;
        if shape.head == 0 {
            writer.output.write_all(&[b"</", &tag[1..][..name_length(&tag[1..])], b">"])
        } else {
            writer.put(tag)
        }
    }
}
