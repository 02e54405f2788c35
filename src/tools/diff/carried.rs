//! Markup on its way from one document into another, with its entity references.
//!
//! Each reference stands between two marks together with its expansion, as the reader writes them for `-i`. One of a
//! missing DTD has itself for an expansion. Only the destination can tell which of the two to write.

use super::meaning::entity_references;
use crate::base::error::{Error, Result, shown};
use crate::dtd::after_name;
use crate::io::{References, closing_mark, opening_mark};
use crate::sax::{DocumentType, Event, Kind, Lift, Scope, Settings, Sink};
use std::collections::BTreeMap;

/// The settings under which the reader gives the events that `carry` needs, with `Prologs::FirstOnly`.
pub(in crate::tools) fn settings_for_carrying(settings: &Settings) -> Settings {
    let mut carrying = settings.for_side_input();
    // Under a host without a DOCTYPE, defaults are written out. Under one whose DTD is absent, no entity is repaired.
    carrying.host = Some(DocumentType { absent: Some(Default::default()), ..DocumentType::default() });
    carrying.marks_references = true;
    carrying
}

/// Writes an event in that form.
#[inline]
pub(in crate::tools) fn carry(event: &Event, sink: &mut impl Sink) -> Result<()> {
    let raw = event.raw();
    match event.kind() {
        Kind::Start if raw.contains(&b'&') && entity_references(raw).next().is_some() => sink.put(&marked_tag(event)),
        Kind::Text if event.is_unresolved() => sink.put(&marked(raw, raw)),
        _ => sink.put(raw),
    }
}

/// Carries one element after another, each with the namespace declarations that it needs.
#[derive(Default)]
pub(in crate::tools) struct Carrier {
    lift: Lift,
    /// How many elements are open in it.
    open: usize,
}

struct Lifting<'a, S> {
    lift: &'a mut Lift,
    scope: &'a Scope,
    sink: &'a mut S,
}

impl<S: Sink> Sink for Lifting<'_, S> {
    #[inline]
    fn put(&mut self, bytes: &[u8]) -> Result<()> {
        self.lift.write(bytes, self.scope, self.sink)
    }
}

impl Carrier {
    /// The depth and the scope of a tag include its own element.
    #[inline]
    pub(in crate::tools) fn event(
        &mut self,
        event: &Event,
        depth: usize,
        scope: &Scope,
        sink: &mut impl Sink,
    ) -> Result<()> {
        if event.kind() == Kind::Start {
            if self.open == 0 {
                self.lift.begin(event, scope, 0, depth);
            }
            self.open += 1;
        }
        carry(event, &mut Lifting { lift: &mut self.lift, scope, sink })?;
        if event.kind() == Kind::End {
            self.open -= 1;
            if self.open == 0 {
                self.lift.end(scope, sink)?;
            }
        }
        Ok(())
    }
}

fn marked(reference: &[u8], expansion: &[u8]) -> Vec<u8> {
    let name = &reference[1..reference.len() - 1];
    [&opening_mark(name), expansion, &closing_mark(crc32fast::hash(expansion))].concat()
}

#[cold]
fn marked_tag(tag: &Event) -> Vec<u8> {
    let mut read = 1 + tag.name().len();
    let mut out = tag.raw()[..read].to_vec();
    for (written, seen) in tag.written_attributes().zip(tag.attributes()) {
        read += written.raw.len();
        if entity_references(written.quoted).next().is_none() {
            out.extend_from_slice(written.raw);
            continue;
        }
        // What is seen may have been normalised, and then has quotes of its own.
        let closing_quote = seen.raw.len() - 1;
        out.extend_from_slice(&seen.raw[..closing_quote - seen.quoted.len()]);
        out.extend(aligned(written.quoted, seen.quoted).unwrap_or_else(|| with_unknown_marked(seen.quoted)));
        out.push(seen.raw[closing_quote]);
    }
    out.extend_from_slice(&tag.raw()[read..]);
    out
}

/// Finds the expansion of each reference in an attribute, by the text around it.
///
/// A wrong guess does no harm: the marks then name an entity that no destination has, and the expansion is written.
fn aligned(written: &[u8], mut seen: &[u8]) -> Option<Vec<u8>> {
    let references: Vec<_> = entity_references(written).collect();
    let mut out = written[..references.first()?.start].to_vec();
    seen = seen.strip_prefix(&out[..])?;
    for (index, found) in references.iter().enumerate() {
        let reference = &written[found.clone()];
        let next = references.get(index + 1);
        let literal = &written[found.end..next.map_or(written.len(), |next| next.start)];
        let length = match next {
            _ if seen.starts_with(reference) => reference.len(),
            None => seen.strip_suffix(literal)?.len(),
            Some(_) if literal.is_empty() => return None,
            Some(_) => memchr::memmem::find(seen, literal)?,
        };
        let (expansion, rest) = seen.split_at(length);
        // A guess must not cut a character reference in two.
        if expansion != reference && expansion.contains(&b'&') {
            return None;
        }
        out.extend(marked(reference, expansion));
        out.extend_from_slice(literal);
        seen = rest.strip_prefix(literal)?;
    }
    seen.is_empty().then_some(out)
}

fn with_unknown_marked(quoted: &[u8]) -> Vec<u8> {
    let mut out = Vec::new();
    let mut copied = 0;
    for found in entity_references(quoted) {
        out.extend_from_slice(&quoted[copied..found.start]);
        copied = found.end;
        out.extend(marked(&quoted[found.clone()], &quoted[found]));
    }
    out.extend_from_slice(&quoted[copied..]);
    out
}

/// A document that takes carried markup.
pub(in crate::tools) trait Destination {
    /// Whether `&name;` may stand for this expansion there.
    fn accepts_declared(&mut self, name: &[u8], expansion: &[u8]) -> bool;

    /// Fails unless `&name;`, whose value nobody knows, may stand there.
    fn accept_unknown(&mut self, name: &[u8]) -> Result<()>;
}

/// Turns carried markup into that of its destination.
#[derive(Default)]
pub(in crate::tools) struct Unloader {
    references: References,
    bytes: Vec<u8>,
}

impl Unloader {
    /// Takes bytes that are cut anywhere, and returns as much as is decided.
    pub(in crate::tools) fn push(&mut self, piece: &[u8], destination: &mut dyn Destination) -> Result<&[u8]> {
        let mut refusal = Ok(());
        let mut keeps = |name: &[u8], expansion: &[u8]| {
            if expansion != [b"&", name, b";"].concat() {
                return destination.accepts_declared(name, expansion);
            }
            if refusal.is_ok() {
                refusal = destination.accept_unknown(name);
            }
            true
        };
        self.bytes.clear();
        let pushed = self.references.push_where(piece, &mut self.bytes, &mut keeps);
        pushed.map_err(|error| Error::io("a record", &error))?;
        refusal?;
        Ok(&self.bytes)
    }

    /// Returns the rest, of markup that ends inside an entity.
    pub(in crate::tools) fn finish(&mut self) -> Result<&[u8]> {
        self.bytes.clear();
        self.references.finish(&mut self.bytes).map_err(|error| Error::io("a record", &error))?;
        Ok(&self.bytes)
    }
}

/// The destination of what is no XML: it has every known entity expanded.
pub(super) struct Expanding;

impl Destination for Expanding {
    fn accepts_declared(&mut self, _: &[u8], _: &[u8]) -> bool {
        false
    }

    fn accept_unknown(&mut self, _: &[u8]) -> Result<()> {
        Ok(())
    }
}

/// What a difference calls a missing DTD that its documents do not name.
pub(in crate::tools) const UNNAMED_DTD: &[u8] = b"absent.dtd";

/// No more bytes of entities are declared in a difference. Further ones are expanded.
const MOST_DECLARED: usize = 1 << 20;

/// The DOCTYPE of a difference, which declares the entities that it uses.
#[derive(Default)]
pub(super) struct Doctype {
    /// Whether an input may have entities at all.
    pub(super) may_be_needed: bool,
    /// The DOCTYPE of an input whose DTD is missing.
    absent: Option<Vec<u8>>,
    has_present_dtd: bool,
    /// Each with its expansion, unless that is not known.
    entities: BTreeMap<Vec<u8>, Option<Vec<u8>>>,
    bytes: usize,
    has_unknown: bool,
}

impl Doctype {
    /// Takes the declarations of each document of the inputs.
    pub(super) fn document(&mut self, declared: &DocumentType) {
        self.may_be_needed |= declared.dtd.is_some() || declared.absent.is_some();
        self.has_present_dtd |= declared.dtd.is_some() && declared.absent.is_none();
        if self.absent.is_none() {
            self.absent = declared.absent.as_deref().map(<[u8]>::to_vec);
        }
    }

    /// For an unknown entity that has been written without its marks.
    pub(super) fn note_unknown(&mut self) {
        self.has_unknown = true;
    }

    /// Empty if the difference needs none.
    pub(super) fn markup(&self) -> Vec<u8> {
        if self.entities.is_empty() && !self.has_unknown {
            return Vec::new();
        }
        let mut out = b"<!DOCTYPE diff".to_vec();
        if self.has_unknown {
            let identifier = self.absent.as_deref().and_then(external_identifier);
            out.push(b' ');
            out.extend_from_slice(identifier.unwrap_or(&[b"SYSTEM \"", UNNAMED_DTD, b"\""].concat()));
        }
        let mut subset = Vec::new();
        for (name, expansion) in &self.entities {
            let Some(expansion) = expansion else { continue };
            subset.extend([b"<!ENTITY ", &name[..], b" \""].concat());
            for &byte in expansion {
                match byte {
                    b'&' | b'%' | b'"' | b'\r' => subset.extend(format!("&#{byte};").bytes()),
                    _ => subset.push(byte),
                }
            }
            subset.extend_from_slice(b"\">\n");
        }
        if !subset.is_empty() {
            out.extend([b" [\n", &subset[..], b"]"].concat());
        }
        out.extend_from_slice(b">\n");
        out
    }
}

/// What follows the name in a DOCTYPE that has no internal subset.
fn external_identifier(doctype: &[u8]) -> Option<&[u8]> {
    let rest = after_name(doctype).strip_suffix(b">")?.trim_ascii();
    matches!(rest.last(), Some(b'"' | b'\'')).then_some(rest)
}

impl Destination for Doctype {
    fn accepts_declared(&mut self, name: &[u8], expansion: &[u8]) -> bool {
        // A declaration from one input would give a value to the same name in the other, where it has none.
        if self.has_present_dtd && self.absent.is_some() {
            return false;
        }
        if let Some(known) = self.entities.get(name) {
            return known.as_deref() == Some(expansion);
        }
        if self.bytes + expansion.len() > MOST_DECLARED {
            return false;
        }
        self.bytes += name.len() + expansion.len();
        self.entities.insert(name.into(), Some(expansion.into()));
        true
    }

    fn accept_unknown(&mut self, name: &[u8]) -> Result<()> {
        self.has_unknown = true;
        match self.entities.get(name) {
            Some(Some(_)) => Err(Error::dtd(format!(
                "one document declares &{}; and the DTD of another is missing; name that with --dtd",
                shown(name)
            ))),
            None if self.bytes < MOST_DECLARED => {
                self.bytes += name.len();
                self.entities.insert(name.into(), None);
                Ok(())
            }
            _ => Ok(()),
        }
    }
}
