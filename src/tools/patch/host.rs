//! Writes the patched document: its own bytes as they were, and carried markup as it must be spelt there.

use super::source::Source;
use crate::base::error::{Error, Result, shown};
use crate::base::lexical::{Reference, name_length, reference, skip_space};
use crate::dtd::{Dtd, EntityBody};
use crate::io::{Output, References, SpillBuffer};
use crate::sax::{Attributes, DocumentType, INCOMPLETE, Scope, Sink, Writer};
use crate::tools::diff::carried::{Destination, Unloader};
use std::ops::Range;

/// An entity that is made of more references is written out.
const MOST_NESTED_REFERENCES: usize = 256;

/// The output. It puts back the entity references that the reader has expanded between marks.
pub(super) struct Pen<'a, 'o> {
    writer: Writer<'a, 'o>,
    references: References,
    /// Only a document with a DTD has marks.
    pub(super) may_have_marks: bool,
    unmarked: Vec<u8>,
}

impl Sink for Pen<'_, '_> {
    #[inline]
    fn put(&mut self, bytes: &[u8]) -> Result<()> {
        if !self.may_have_marks || self.references.leaves_alone(bytes) {
            return self.writer.put(bytes);
        }
        self.unmarked.clear();
        self.references.push(bytes, &mut self.unmarked).map_err(|error| Error::io("the output", &error))?;
        self.writer.put(&self.unmarked)
    }
}

impl<'a, 'o> Pen<'a, 'o> {
    pub(super) fn new(output: &'a mut Output<'o>) -> Self {
        Self {
            writer: Writer::new(output),
            references: References::default(),
            may_have_marks: false,
            unmarked: Vec::new(),
        }
    }

    pub(super) fn is_begun(&self) -> bool {
        self.writer.output.is_begun() || self.references.is_in_entity()
    }

    /// Writes out an entity that is still open.
    fn leave_entity(&mut self) -> Result<()> {
        self.unmarked.clear();
        self.references.finish(&mut self.unmarked).map_err(|error| Error::io("the output", &error))?;
        self.writer.put(&self.unmarked)
    }

    /// Notes that something is left out here.
    pub(super) fn cut(&mut self) -> Result<()> {
        self.leave_entity()?;
        self.writer.cut();
        Ok(())
    }

    pub(super) fn flush(&mut self) -> Result<()> {
        self.writer.output.flush()
    }

    /// Passes on whether all changes have applied. Otherwise what has been written must not pass for whole.
    pub(super) fn conclude(&mut self, result: Result<bool>, is_closed: bool) -> Result<bool> {
        let result = result.and_then(|has_applied| {
            self.leave_entity()?;
            if !has_applied && self.is_begun() {
                self.writer.put(INCOMPLETE)?;
                self.writer.output.stop_pruning()?;
            }
            Ok(has_applied)
        });
        self.writer.conclude(result, is_closed)
    }
}

/// The declarations in force where carried markup lands.
#[derive(Clone, Copy)]
pub(super) struct Host<'a> {
    pub(super) declared: &'a DocumentType,
    pub(super) source: &'a Source,
    pub(super) scope: &'a Scope,
}

impl Host<'_> {
    /// Writes a node that lies in a store.
    pub(super) fn put(self, store: &SpillBuffer, node: Range<u64>, sink: &mut impl Sink) -> Result<()> {
        let head = head_of(store, node.clone())?;
        let rest = node.start + head.len() as u64..node.end;
        let mut guard = self.source.guard(self.declared);
        guard.push(&head)?;
        let mut unloader = self.begin(&head, sink)?;
        store.copy(rest, |piece| {
            guard.push(piece)?;
            sink.put(unloader.push(piece, &mut { self })?)
        })?;
        sink.put(unloader.finish()?)
    }

    /// Writes one that lies in memory, or only its start tag.
    pub(super) fn put_bytes(self, node: &[u8], sink: &mut impl Sink) -> Result<()> {
        self.source.guard(self.declared).push(node)?;
        let mut unloader = self.begin(node, sink)?;
        sink.put(unloader.finish()?)
    }

    /// Writes the first bytes of a node, which hold all of any start tag.
    fn begin(mut self, head: &[u8], sink: &mut impl Sink) -> Result<Unloader> {
        let mut unloader = Unloader::default();
        if is_element(head) {
            let respelt = self.with_own_declarations(head);
            sink.put(unloader.push(&respelt, &mut self)?)?;
        } else {
            sink.put(unloader.push(head, &mut self)?)?;
        }
        Ok(unloader)
    }

    /// Leaves out the declarations that hold here anyway, and keeps off a default namespace that the element lacks.
    fn with_own_declarations(self, head: &[u8]) -> Vec<u8> {
        let name_end = 1 + name_length(&head[1..]);
        let mut out = head[..name_end].to_vec();
        let attributes = Attributes::new(&head[name_end..]);
        if !self.scope.uri(b"").is_empty() && !attributes.clone().any(|own| own.name.bytes == b"xmlns") {
            out.extend_from_slice(b" xmlns=\"\"");
        }
        let mut read = name_end;
        for attribute in attributes {
            read += attribute.raw.len();
            if attribute.declared_prefix().is_none_or(|prefix| self.scope.uri(prefix) != attribute.quoted) {
                out.extend_from_slice(attribute.raw);
            }
        }
        out.extend_from_slice(&head[read..]);
        out
    }
}

fn is_element(node: &[u8]) -> bool {
    matches!(node, [b'<', second, ..] if !matches!(second, b'?' | b'!'))
}

/// So much of a node that it holds all of any start tag.
fn head_of(store: &SpillBuffer, node: Range<u64>) -> Result<Vec<u8>> {
    let mut length = 4 << 10;
    loop {
        let mut head = vec![0; (node.end - node.start).min(length) as usize];
        store.read_at(node.start, &mut head)?;
        if (head.len() as u64) < length || !is_element(&head) || has_whole_tag(&head) {
            return Ok(head);
        }
        length *= 4;
    }
}

fn has_whole_tag(head: &[u8]) -> bool {
    let name_end = 1 + name_length(&head[1..]);
    let length: usize = Attributes::new(&head[name_end..]).map(|attribute| attribute.raw.len()).sum();
    matches!(head.get(skip_space(head, name_end + length)), Some(b'/' | b'>'))
}

impl Destination for Host<'_> {
    fn accepts_declared(&mut self, name: &[u8], expansion: &[u8]) -> bool {
        let Some(dtd) = &self.declared.dtd else { return false };
        // `--dtd` gives a document entities that the next reader will not know, unless its DOCTYPE leads to them.
        let doctype = self.declared.doctype.as_deref().unwrap_or_default();
        let mentions = |word: &[u8]| memchr::memmem::find(doctype, word).is_some();
        if !(mentions(b"SYSTEM") || mentions(b"PUBLIC") || mentions(name)) {
            return false;
        }
        let mut references = MOST_NESTED_REFERENCES;
        after_entity(dtd, name, expansion, &mut references).is_some_and(<[u8]>::is_empty)
    }

    fn accept_unknown(&mut self, name: &[u8]) -> Result<()> {
        let may_exist = match &self.declared.dtd {
            Some(dtd) => dtd.entity(name).is_ok(),
            None => self.declared.absent.is_some(),
        };
        let fault = if !may_exist {
            ", which this document cannot declare; name the DTD that does with --dtd"
        } else if self.source.would_rebind(name, self.declared) {
            " of a missing DTD, and this document has other declarations; name the DTD of the change with --dtd"
        } else {
            return Ok(());
        };
        Err(Error::dtd(format!("a change has &{};{fault}", shown(name))))
    }
}

/// The rest of `text`, if that starts with the expansion of an entity.
fn after_entity<'t>(dtd: &Dtd, name: &[u8], mut text: &'t [u8], references: &mut usize) -> Option<&'t [u8]> {
    *references = references.checked_sub(1)?;
    let EntityBody::Internal(body) = dtd.entity(name).ok()??.body else { return None };
    let mut matched = 0;
    for at in memchr::memchr_iter(b'&', body) {
        if let Reference::Entity { name, length } = reference(&body[at..]) {
            text = after_entity(dtd, name, text.strip_prefix(&body[matched..at])?, references)?;
            matched = at + length;
        }
    }
    text.strip_prefix(&body[matched..])
}

/// Of some white space, that from the last line end on.
pub(super) fn last_line(blank: &[u8]) -> &[u8] {
    let start = memchr::memrchr2(b'\n', b'\r', blank).unwrap_or(0);
    &blank[start - usize::from(start > 0 && blank[start - 1..].starts_with(b"\r\n"))..]
}

/// As `last_line`, but nothing if there is no line end.
pub(super) fn own_line(blank: &[u8]) -> &[u8] {
    let line = last_line(blank);
    if matches!(line.first(), Some(b'\n' | b'\r')) { line } else { &[] }
}
