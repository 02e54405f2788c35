//! What an index says of its whole file, and of each `-e` and `-k`.

use super::fields::{Fields, push_range};
use super::header::Fingerprint;
use crate::io::{Layers, varint};
use std::io;
use std::ops::Range;

/// What tells the file of an index from others, without reading all of it.
#[derive(Clone, Copy, Default)]
pub(crate) struct Identity {
    pub(crate) file: Fingerprint,
    pub(crate) text_length: u64,
    pub(crate) head_checksum: u64,
}

/// An `-e`.
#[derive(Clone, Default)]
pub(crate) struct KindFacts {
    pub(crate) path: String,
    pub(crate) records: u64,
    /// The levels that have an element which is no record of this kind.
    pub(crate) strangers: u64,
}

/// A `-k`.
#[derive(Clone, Default)]
pub(crate) struct KeyFacts {
    pub(crate) kind: usize,
    pub(crate) expression: String,
    /// What follows its `:%`, if it has a type.
    pub(crate) type_letter: String,
    /// As `./a/@b`, if it is no more than such names; or else empty.
    pub(crate) plain_path: String,
    pub(crate) values: u64,
    /// Some record has more than one value.
    pub(crate) has_several: bool,
    /// Its numbers are not listed as text too.
    pub(crate) is_numeric: bool,
    /// All its values but the blank ones are such, and are listed as such.
    pub(crate) has_only_numbers: bool,
    pub(crate) has_only_dates: bool,
}

/// A namespace declaration that occurs in the file.
#[derive(Clone)]
pub(crate) struct Declaration {
    pub(crate) prefix: Vec<u8>,
    pub(crate) uri: Vec<u8>,
    /// The first element has it.
    pub(crate) is_first: bool,
}

#[derive(Clone, Default)]
pub(crate) struct Catalog {
    pub(crate) identity: Identity,
    /// CRC-32 of all stored bytes, for a file that has been touched.
    pub(crate) checksum: u64,
    /// What each decoder gives in all; 0 if the file needs none, or has no points for it.
    pub(crate) decoded_lengths: Layers<u64>,
    /// The options of xsix, to tell whether it would make the same index again.
    pub(crate) recipe: String,
    /// `--encoding`, and the options that decide what entities and defaults there are.
    pub(crate) encoding: String,
    pub(crate) dtd_options: String,
    /// If its declarations came in part from other files: a digest of them. Else empty.
    pub(crate) dtd_digest: Vec<u8>,
    /// `-N`.
    pub(crate) namespaces: Vec<(String, String)>,
    pub(crate) max_depth: u64,
    /// How many elements there are at the top level, and at the one below.
    pub(crate) roots: u64,
    pub(crate) children: u64,
    /// Whether a reader takes it for a log, and the name of its first element.
    pub(crate) is_log: bool,
    pub(crate) first_name: Vec<u8>,
    /// The number of that as an ancestor; or 0 if it is a unit, which then ends `prolog`.
    pub(crate) first_ancestor: u64,
    /// What is always read: all before the first element, and all after the last.
    pub(crate) prolog: Range<u64>,
    pub(crate) epilog: Range<u64>,
    /// Some later top-level element has another DOCTYPE than the first, or none.
    pub(crate) has_changing_dtd: bool,
    pub(crate) units: u64,
    pub(crate) ancestors: u64,
    /// Some comment after the first tag may lie in no unit.
    pub(crate) has_loose_comments: bool,
    /// Some unit is an element around its records.
    pub(crate) has_loose_units: bool,
    /// Why no record can be looked up; mostly empty.
    pub(crate) obstacle: String,
    /// Unless there are too many, all distinct ones.
    pub(crate) declarations: Vec<Declaration>,
    pub(crate) has_more_declarations: bool,
    pub(crate) kinds: Vec<KindFacts>,
    pub(crate) keys: Vec<KeyFacts>,
}

fn push_numbers<const N: usize>(numbers: [u64; N], out: &mut Vec<u8>) {
    for number in numbers {
        varint::push(number, out);
    }
}

fn push_texts<const N: usize>(texts: [&str; N], out: &mut Vec<u8>) {
    for text in texts {
        varint::push_bytes(text.as_bytes(), out);
    }
}

fn push_list<T>(items: &[T], out: &mut Vec<u8>, push: impl Fn(&T, &mut Vec<u8>)) {
    varint::push(items.len() as u64, out);
    for item in items {
        push(item, out);
    }
}

impl Catalog {
    /// In the order of the fields.
    pub(super) fn push(&self, out: &mut Vec<u8>) {
        let Identity { file, text_length, head_checksum } = self.identity;
        push_numbers([file.length, file.modified, file.sample, file.changed, text_length, head_checksum], out);
        push_numbers([self.checksum, self.decoded_lengths.compression, self.decoded_lengths.charset], out);
        push_texts([&self.recipe, &self.encoding, &self.dtd_options], out);
        varint::push_bytes(&self.dtd_digest, out);
        push_list(&self.namespaces, out, |(prefix, uri), out| push_texts([prefix, uri], out));
        push_numbers([self.max_depth, self.roots, self.children, self.is_log.into()], out);
        varint::push_bytes(&self.first_name, out);
        varint::push(self.first_ancestor, out);
        push_range(&self.prolog, out);
        push_range(&self.epilog, out);
        push_numbers([self.has_changing_dtd.into(), self.units, self.ancestors], out);
        push_numbers([self.has_loose_comments.into(), self.has_loose_units.into()], out);
        push_texts([&self.obstacle], out);
        push_list(&self.declarations, out, |declaration, out| {
            varint::push_bytes(&declaration.prefix, out);
            varint::push_bytes(&declaration.uri, out);
            varint::push(declaration.is_first.into(), out);
        });
        varint::push(self.has_more_declarations.into(), out);
        push_list(&self.kinds, out, |kind, out| {
            push_texts([&kind.path], out);
            push_numbers([kind.records, kind.strangers], out);
        });
        push_list(&self.keys, out, |key, out| {
            varint::push(key.kind as u64, out);
            push_texts([&key.expression, &key.type_letter, &key.plain_path], out);
            varint::push(key.values, out);
            push_numbers(
                [key.has_several, key.is_numeric, key.has_only_numbers, key.has_only_dates].map(u64::from),
                out,
            );
        });
    }

    pub(super) fn read(fields: &mut Fields) -> io::Result<Self> {
        Ok(Self {
            identity: Identity {
                file: Fingerprint {
                    length: fields.number()?,
                    modified: fields.number()?,
                    sample: fields.number()?,
                    changed: fields.number()?,
                },
                text_length: fields.number()?,
                head_checksum: fields.number()?,
            },
            checksum: fields.number()?,
            decoded_lengths: Layers { compression: fields.number()?, charset: fields.number()? },
            recipe: fields.text()?,
            encoding: fields.text()?,
            dtd_options: fields.text()?,
            dtd_digest: fields.bytes()?.into(),
            namespaces: fields.list(|fields| Ok((fields.text()?, fields.text()?)))?,
            max_depth: fields.number()?,
            roots: fields.number()?,
            children: fields.number()?,
            is_log: fields.flag()?,
            first_name: fields.bytes()?.into(),
            first_ancestor: fields.number()?,
            prolog: fields.range()?,
            epilog: fields.range()?,
            has_changing_dtd: fields.flag()?,
            units: fields.number()?,
            ancestors: fields.number()?,
            has_loose_comments: fields.flag()?,
            has_loose_units: fields.flag()?,
            obstacle: fields.text()?,
            declarations: fields.list(|fields| {
                Ok(Declaration {
                    prefix: fields.bytes()?.into(),
                    uri: fields.bytes()?.into(),
                    is_first: fields.flag()?,
                })
            })?,
            has_more_declarations: fields.flag()?,
            kinds: fields.list(|fields| {
                Ok(KindFacts { path: fields.text()?, records: fields.number()?, strangers: fields.number()? })
            })?,
            keys: fields.list(|fields| {
                Ok(KeyFacts {
                    kind: fields.number()? as usize,
                    expression: fields.text()?,
                    type_letter: fields.text()?,
                    plain_path: fields.text()?,
                    values: fields.number()?,
                    has_several: fields.flag()?,
                    is_numeric: fields.flag()?,
                    has_only_numbers: fields.flag()?,
                    has_only_dates: fields.flag()?,
                })
            })?,
        })
    }
}
