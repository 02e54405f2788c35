//! Writes records that have lost their neighbours, each under copies of its ancestors' tags.

use crate::base::error::Result;
use crate::base::lexical::{are_equal, name_length, skip_space};
use crate::io::{Output, varint};
use crate::sax::{Sink, Writer};

/// An open element around a record.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Ancestor<'a> {
    /// It tells equal tags of different elements apart.
    pub(super) serial: u64,
    /// The white space before its start tag.
    pub(super) lead: &'a [u8],
    pub(super) tag: &'a [u8],
}

impl<'a> Ancestor<'a> {
    /// Appends it to a *place*: the ancestors of a record, outermost first, as bytes that an arranger can store.
    pub(super) fn push(self, place: &mut Vec<u8>) {
        varint::push(self.serial, place);
        varint::push_bytes(self.lead, place);
        varint::push_bytes(self.tag, place);
    }

    pub(super) fn all_in(mut place: &'a [u8]) -> impl Iterator<Item = Self> {
        std::iter::from_fn(move || {
            let serial = varint::take(&mut place)?;
            let lead = varint::take_bytes(&mut place)?;
            Some(Self { serial, lead, tag: varint::take_bytes(&mut place)? })
        })
    }
}

/// The end tag for a start tag.
pub(super) fn end_tag_of(tag: &[u8]) -> Vec<u8> {
    [b"</", &tag[1..=name_length(&tag[1..])], b">"].concat()
}

pub(crate) struct Placer<'a, 'o> {
    pub(crate) writer: Writer<'a, 'o>,
    /// The place whose ancestors are open in the output.
    place: Vec<u8>,
    /// The output is to begin with a record, and not with the white space that led up to it.
    pub(super) skips_blank: bool,
    /// The next bytes are the first of a record.
    is_at_record: bool,
    /// How the white space before the records has ended its line; empty if it has not.
    pub(super) line_end: &'static [u8],
}

impl<'a, 'o> Placer<'a, 'o> {
    pub(super) fn new(output: &'a mut Output<'o>) -> Self {
        Self { writer: Writer::new(output), place: Vec::new(), skips_blank: false, is_at_record: false, line_end: b"" }
    }

    /// Comes before the bytes of a record.
    #[inline]
    pub(crate) fn begin_record(&mut self, place: &[u8]) -> Result<()> {
        self.is_at_record = true;
        if are_equal(place, &self.place) { Ok(()) } else { self.move_to(place) }
    }

    /// Writes the next bytes of that record, from the white space before it on.
    #[inline]
    pub(crate) fn put(&mut self, bytes: &[u8]) -> Result<()> {
        if !bytes.is_empty() && std::mem::take(&mut self.is_at_record) {
            let line_ends = [&b"\r\n"[..], b"\n", b"\r"];
            self.line_end = line_ends.into_iter().find(|end| bytes.starts_with(end)).unwrap_or(self.line_end);
        }
        self.put_past_blank(bytes)
    }

    #[inline]
    fn put_past_blank(&mut self, mut bytes: &[u8]) -> Result<()> {
        if self.skips_blank {
            bytes = &bytes[skip_space(bytes, 0)..];
            self.skips_blank = bytes.is_empty();
        }
        self.writer.put(bytes)
    }

    /// Writes what is in no record, and in none of the ancestors that a place has.
    #[inline]
    pub(crate) fn put_other(&mut self, bytes: &[u8]) -> Result<()> {
        if !self.place.is_empty() {
            self.move_to(&[])?;
        }
        self.put_past_blank(bytes)
    }

    fn move_to(&mut self, place: &[u8]) -> Result<()> {
        let old = std::mem::replace(&mut self.place, place.to_vec());
        let shared = Ancestor::all_in(&old).zip(Ancestor::all_in(place)).take_while(|(old, new)| old == new).count();
        let closed: Vec<_> = Ancestor::all_in(&old).skip(shared).collect();
        for ancestor in closed.iter().rev() {
            if !self.line_end.is_empty() {
                let indent = ancestor.lead.rsplit(|byte| matches!(byte, b'\n' | b'\r')).next().unwrap_or_default();
                self.writer.put(self.line_end)?;
                self.writer.put(indent)?;
            }
            self.writer.put(&end_tag_of(ancestor.tag))?;
        }
        for ancestor in Ancestor::all_in(place).skip(shared) {
            self.put_past_blank(ancestor.lead)?;
            self.put_past_blank(ancestor.tag)?;
        }
        Ok(())
    }
}
