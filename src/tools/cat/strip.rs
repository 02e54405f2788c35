//! `xcat --strip-ns`: tags without prefixes and without namespace declarations.

use crate::base::error::{Error, Result, shown};
use crate::base::lexical::{is_name, skip_space, split_name};
use crate::base::name_map::Name;
use crate::markup::defaults::OutputDefaults;
use crate::sax::{Attribute, DocumentType, Event, Kind};
use foldhash::HashSet;

/// The prefix xml needs no declaration, and its attributes mean something to every parser.
pub(super) fn stripped(name: &[u8]) -> &[u8] {
    match split_name(name) {
        (prefix, local) if prefix != b"xml" && local != b"xmlns" && is_name(local) => local,
        _ => name,
    }
}

fn is_changed(tag: &Event) -> bool {
    let is_shortened = |name: &[u8]| stripped(name).len() < name.len();
    let is_qualified =
        |attribute: Attribute| attribute.declared_prefix().is_some() || is_shortened(attribute.name.bytes);
    is_shortened(tag.name()) || (tag.kind() == Kind::Start && tag.attributes().any(is_qualified))
}

/// What the output has of the input's DTD.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Doctype {
    Kept,
    /// The reader writes the defaults into the tags.
    Dropped,
    /// The tags are to have the values that it gives, and not the bytes of the input.
    Applied,
}

#[derive(Clone)]
pub(super) struct Stripper {
    doctype: Doctype,
    defaults: OutputDefaults,
    tag: Vec<u8>,
}

impl Stripper {
    pub(super) fn new(doctype: Doctype) -> Self {
        Self { doctype, defaults: OutputDefaults::default(), tag: Vec::new() }
    }

    pub(super) fn document(&mut self, declared: &DocumentType) {
        if self.doctype == Doctype::Kept {
            self.defaults = OutputDefaults::of(declared);
        }
    }

    /// The same event without namespaces.
    pub(super) fn strip<'a>(&'a mut self, event: &Event<'a>) -> Result<Event<'a>> {
        if !matches!(event.kind(), Kind::Start | Kind::End) || !is_changed(event) {
            return Ok(*event);
        }
        let name = stripped(event.name());
        if event.raw().is_empty() {
            return Ok(Event::end(Name::new(name), &[]));
        }
        let opener: &[u8] = if event.kind() == Kind::Start { b"<" } else { b"</" };
        let mut rest = &event.raw()[opener.len() + event.name().len()..];
        self.tag.clear();
        self.tag.extend_from_slice(opener);
        self.tag.extend_from_slice(name);
        if event.kind() == Kind::Start {
            self.push_attributes(event)?;
            rest = &rest[event.written_attributes().map(|attribute| attribute.raw.len()).sum()..];
        }
        self.tag.extend_from_slice(rest);
        if event.kind() == Kind::Start && !self.defaults.is_empty() {
            self.defaults.check(&self.tag, |_| true)?;
        }
        Ok(event.rewritten(&self.tag, name.len()))
    }

    /// The defaults are among them, since the DTD knows the tag only by its old names.
    fn push_attributes(&mut self, tag: &Event) -> Result<()> {
        let mut written = tag.written_attributes().filter(|_| self.doctype != Doctype::Applied);
        let mut seen = HashSet::default();
        for effective in tag.attributes() {
            let attribute = written.next().unwrap_or(effective);
            if attribute.declared_prefix().is_some() {
                continue;
            }
            let name = stripped(attribute.name.bytes);
            if !seen.insert(name) {
                return Err(Error::usage(format!(
                    "<{}> would have two attributes called {}; rename or delete one with xsed first",
                    shown(stripped(tag.name())),
                    shown(name)
                )));
            }
            let (space, rest) = attribute.raw.split_at(skip_space(attribute.raw, 0));
            self.tag.extend([space, name, &rest[attribute.name.bytes.len()..]].into_iter().flatten());
        }
        Ok(())
    }
}
