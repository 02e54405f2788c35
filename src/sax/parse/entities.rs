//! References in the general lane, and the expansion of entities without recursion.

use super::document::Mute;
use super::expansion::Frame;
use super::general::{General, Step};
use super::inlining::is_plain;
use super::repair::Damage;
use crate::base::error::{Error, Result, shown};
use crate::base::escape::{Position, escape_checked};
use crate::base::lexical::{Reference, is_char, push_char, reference};
use crate::base::name_map::Name;
use crate::dtd::{Entities, EntityBody, Meter, Purpose, expand_entity_in_attribute};
use crate::io::{Input, closing_mark, opening_mark};
use crate::sax::events::event::{Event, Kind};
use crate::sax::events::handler::Handler;
use crate::sax::flag;
use std::sync::Arc;

enum Resolved {
    Text(Arc<[u8]>),
    Html(&'static [u8]),
    Unknown,
    /// Under `--lenient`, `&name;` is just text.
    NoReference,
}

impl General<'_> {
    fn resolve(&mut self, name: &[u8], position: Position) -> Result<Resolved> {
        let id = match self.document.prolog.entity(name).map(|entity| entity.map(|entity| entity.body)) {
            Ok(Some(EntityBody::Internal(text))) => return Ok(Resolved::Text(text.into())),
            Ok(Some(EntityBody::External(id, _))) => id.clone(),
            Ok(None) => return Ok(self.repairs.html_entity(name).map_or(Resolved::Unknown, Resolved::Html)),
            Err(error) if !self.repairs.lenient || error.place().is_some() => return Err(error),
            Err(_) => {
                return match self.repairs.html_entity(name) {
                    Some(text) => Ok(Resolved::Html(text)),
                    None => {
                        self.repairs.count(Damage::UnknownEntity);
                        Ok(Resolved::NoReference)
                    }
                };
            }
        };
        if position == Position::Attribute {
            return Err(Error::malformed(format!(
                "the external entity &{}; cannot stand in an attribute value",
                shown(name)
            )));
        }
        let locator = &mut self.document.prolog.library.locator;
        let Ok(path) = locator.find(&id, Purpose::Content) else { return Ok(Resolved::Unknown) };
        if let Some((_, text)) = self.expansion.last_file.as_ref().filter(|(last, _)| *last == path) {
            return Ok(Resolved::Text(text.clone()));
        }
        let (source, start) = locator.load(Input::file(&path))?;
        let text: Arc<[u8]> = source.text[start..].into();
        self.expansion.last_file = Some((path, text.clone()));
        Ok(Resolved::Text(text))
    }

    /// Counts a reference to an unknown entity, and says whether it must become text for the output to be readable.
    /// That changes what it says, so only `--lenient` allows it. `markup` is the reference, or the tag that has it.
    pub(in crate::sax) fn must_spell_out(&mut self, markup: &[u8]) -> Result<bool> {
        let must = !self.document.prolog.keeps_unknown_entities(markup);
        let is_seen = matches!(self.document.mute, Mute::Off | Mute::Copy);
        // Which of them the handler leaves out depends on how the input was read, and the count must not.
        if self.repairs.lenient {
            self.repairs.count(Damage::UnknownEntity);
        } else if must && is_seen {
            let cause = if self.document.prolog.has_other_doctype() {
                "this entity is of a missing DTD, and would stand under the DOCTYPE of another file"
            } else {
                "this entity is of a missing DTD, and the output has no DOCTYPE that could declare it"
            };
            return Err(Error::dtd(cause).with_remedy("name the DTD with --dtd, or use --lenient"));
        }
        Ok(must)
    }

    /// A reference in content.
    pub(in crate::sax) fn reference(&mut self, bytes: &[u8], ended: bool, handler: &mut dyn Handler) -> Result<Step> {
        let mut written = Vec::new();
        let length = match reference(bytes) {
            Reference::Incomplete => return Ok(Step::Unfinished("a reference")),
            Reference::Numeric { code: 0xD800..0xDC00, length } if !ended && may_become_reference(&bytes[length..]) => {
                return Ok(Step::Unfinished("a reference"));
            }
            Reference::Entity { name, length } => match self.resolve(name, Position::Text)? {
                Resolved::Text(text) => {
                    self.expand(name, text, handler)?;
                    return Ok(Step::Took(length));
                }
                Resolved::Unknown if self.must_spell_out(&bytes[..length])? => {
                    respell(Resolved::NoReference, 1, Position::Text, &mut written)
                }
                Resolved::Unknown => {
                    let event = Event {
                        flags: flag::UNRESOLVED | if self.repairs.lenient { flag::AS_WRITTEN } else { 0 },
                        name: Name::new(name),
                        ..Event::new(Kind::Text, &bytes[..length])
                    };
                    self.emit(handler, event)?;
                    return Ok(Step::Took(length));
                }
                other => respell(other, length, Position::Text, &mut written),
            },
            other => self.character(other, bytes, &mut written)?,
        };
        self.emit(handler, Event::new(Kind::Text, &written))?;
        Ok(Step::Took(length))
    }

    /// Writes what the reference that starts `bytes` becomes in a tag, and returns its length.
    pub(in crate::sax) fn attribute_reference(&mut self, bytes: &[u8], written: &mut Vec<u8>) -> Result<usize> {
        match reference(bytes) {
            Reference::Entity { name, length } => match self.resolve(name, Position::Attribute)? {
                Resolved::Text(_) | Resolved::Unknown => {
                    expand_entity_in_attribute(name, self, written)?;
                    Ok(length)
                }
                other => Ok(respell(other, length, Position::Attribute, written)),
            },
            other => self.character(other, bytes, written),
        }
    }

    /// Writes a reference that names no entity, mended if need be, and returns its length.
    fn character(&mut self, found: Reference, bytes: &[u8], written: &mut Vec<u8>) -> Result<usize> {
        match found {
            Reference::Numeric { code, length } if !is_char(code) => {
                let (character, more) = self.repairs.numeric(code, &bytes[length..])?;
                push_char(character, written);
                Ok(length + more)
            }
            Reference::Numeric { length, .. } | Reference::Predefined { length, .. } => {
                written.extend_from_slice(&bytes[..length]);
                Ok(length)
            }
            _ => {
                self.repairs.bare_ampersand()?;
                Ok(respell(Resolved::NoReference, 1, Position::Text, written))
            }
        }
    }

    fn expand(&mut self, name: &[u8], text: Arc<[u8]>, handler: &mut dyn Handler) -> Result<()> {
        if !self.document.prolog.keeps_references() || self.expansion.is_active() {
            return self.expand_unmarked(name, text, handler);
        }
        let mark = |general: &mut Self, handler: &mut dyn Handler, raw: Vec<u8>| {
            general.emit(handler, Event { flags: flag::MARK | flag::BLANK, ..Event::new(Kind::Text, &raw) })
        };
        mark(self, handler, opening_mark(name))?;
        self.expansion.checksum = Some(crc32fast::Hasher::new());
        let result = self.expand_unmarked(name, text, handler);
        let checksum = self.expansion.checksum.take().unwrap_or_default().finalize();
        result?;
        mark(self, handler, closing_mark(checksum))
    }

    fn expand_unmarked(&mut self, name: &[u8], text: Arc<[u8]>, handler: &mut dyn Handler) -> Result<()> {
        self.meter().charge(text.len())?;
        self.emit(handler, Event { name: Name::new(name), ..Event::new(Kind::Reference, &[]) })?;
        if is_plain(&text) {
            let event = Event { flags: flag::FROM_ENTITY, ..Event::new(Kind::Text, &text) };
            return if text.is_empty() { Ok(()) } else { self.emit(handler, event) };
        }
        if !self.expansion.open.insert(name.into()) {
            return Err(Error::malformed(format!("the entity &{}; refers to itself", shown(name))));
        }
        self.expansion.frames.push(Frame { name: name.into(), text, at: 0, depth: self.document.depth });
        if self.expansion.frames.len() > 1 {
            // The loop of the outermost entity reads this one too.
            return Ok(());
        }
        let result = self.read_frames(handler);
        self.fault = 0;
        result.map_err(|error| match self.expansion.frames.last() {
            Some(frame) if error.needs_place() => {
                Error::new(error.kind(), format!("in the entity &{};: {}", shown(&frame.name), error.message()))
            }
            _ => error,
        })
    }

    fn read_frames(&mut self, handler: &mut dyn Handler) -> Result<()> {
        while let Some(frame) = self.expansion.frames.last() {
            let level = self.expansion.frames.len() - 1;
            let text = frame.text.clone();
            let at = frame.at;
            if at == text.len() && !self.in_cdata {
                if frame.depth != self.document.depth {
                    return Err(Error::malformed("it opens an element that it does not close"));
                }
                self.expansion.open.remove(&frame.name);
                self.expansion.frames.pop();
                continue;
            }
            match self.step(&text[at..], true, handler)? {
                Step::Took(length) => self.expansion.frames[level].at += length,
                Step::Unfinished(what) => return Err(Error::malformed(format!("it ends inside {what}"))),
                Step::Doctype(_) => return Err(Error::malformed("it holds a DOCTYPE")),
            }
        }
        Ok(())
    }
}

fn may_become_reference(bytes: &[u8]) -> bool {
    bytes.is_empty() || (bytes[0] == b'&' && reference(bytes) == Reference::Incomplete)
}

/// Writes a repaired reference of `length` bytes, and returns how many of them it stands for.
fn respell(resolved: Resolved, length: usize, position: Position, written: &mut Vec<u8>) -> usize {
    let (text, length) = if let Resolved::Html(text) = resolved { (text, length) } else { (&b"&"[..], 1) };
    escape_checked(text, position, written);
    length
}

impl Entities for General<'_> {
    fn in_attribute(&mut self, name: &[u8]) -> Result<Option<Arc<[u8]>>> {
        Ok(match self.resolve(name, Position::Attribute)? {
            Resolved::Text(text) => Some(text),
            _ => {
                self.expansion.left_unresolved = true;
                None
            }
        })
    }

    fn meter(&mut self) -> &mut Meter {
        let meter = &mut self.document.prolog.library.locator.meter;
        meter.document = self.offset;
        meter
    }
}
