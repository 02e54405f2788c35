//! What the DOCTYPEs of the changes mean for the document that a change goes to.

use crate::base::error::Result;
use crate::base::lexical::name_length;
use crate::dtd::{identifiers, name_same_dtd};
use crate::records::foreign_defaults::ForeignDefaults;
use crate::sax::{Attributes, DocumentType, Event};
use crate::tools::diff::carried::UNNAMED_DTD;
use quick_xml::parser::{ElementParser, Parser};
use std::sync::Arc;

#[derive(Default)]
pub(super) struct Source {
    pub(super) is_difference: bool,
    /// It has only the defaults that hold in all files of changes, as those of `--dtd` do. `None` before the first.
    shared: Option<DocumentType>,
    current: Option<Arc<[u8]>>,
    /// The DOCTYPEs under which the changes have entities whose values nobody knows.
    with_unknown: Vec<Arc<[u8]>>,
}

impl Source {
    /// Takes the declarations of each document of the changes.
    pub(super) fn document(&mut self, declared: &DocumentType) {
        let names_dtd = |doctype: &Arc<[u8]>| identifiers(doctype).is_some_and(|(_, system)| system != UNNAMED_DTD);
        self.current = declared.doctype.clone().filter(names_dtd);
        let shared = self.shared.get_or_insert_with(|| declared.clone());
        if shared.defaulted != declared.defaulted {
            let own = declared.defaulted.as_deref().unwrap_or_default();
            let earlier = shared.defaulted.as_deref().unwrap_or_default();
            shared.defaulted = Some(earlier.iter().filter(|pair| own.binary_search(pair).is_ok()).cloned().collect());
        }
    }

    /// Takes each event that is carried.
    #[inline]
    pub(super) fn event(&mut self, event: &Event) {
        if event.is_unresolved()
            && let Some(doctype) = self.current.take()
            && !self.with_unknown.contains(&doctype)
        {
            self.with_unknown.push(doctype);
        }
    }

    /// Whether an entity whose value nobody knows could mean something else in `host`.
    pub(super) fn would_rebind(&self, name: &[u8], host: &DocumentType) -> bool {
        let doctype = host.doctype.as_deref().unwrap_or_default();
        let is_other_dtd = self.with_unknown.iter().any(|own| !name_same_dtd(own, doctype));
        let entity = host.dtd.as_ref().and_then(|dtd| dtd.entities.get(name));
        if self.is_difference {
            // It names only the first of the DTDs that its documents lacked, and has no subset of theirs.
            return is_other_dtd && entity.is_some();
        }
        is_other_dtd || (!self.with_unknown.is_empty() && entity.is_some_and(|entity| !entity.external_markup))
    }

    /// For one node that goes to `host`.
    pub(super) fn guard(&self, host: &DocumentType) -> Guard {
        let foreign = self.shared.as_ref().map(|shared| ForeignDefaults::between(host, shared)).unwrap_or_default();
        Guard { foreign, unfinished: Vec::new(), section_end: None }
    }
}

/// Refuses a carried tag that would gain a default where it lands.
pub(super) struct Guard {
    foreign: ForeignDefaults,
    unfinished: Vec<u8>,
    /// What ends the open comment, CDATA section or instruction.
    section_end: Option<&'static [u8]>,
}

impl Guard {
    /// Takes markup that is cut anywhere.
    pub(super) fn push(&mut self, piece: &[u8]) -> Result<()> {
        if self.foreign.is_empty() {
            return Ok(());
        }
        let bytes = [&std::mem::take(&mut self.unfinished), piece].concat();
        let mut rest = &bytes[..];
        while let Some(length) = self.step(rest)? {
            rest = &rest[length..];
        }
        self.unfinished = rest.into();
        Ok(())
    }

    /// Goes through some of the first bytes, and returns how many. `None` if it needs more.
    fn step(&mut self, bytes: &[u8]) -> Result<Option<usize>> {
        if let Some(end) = self.section_end {
            let Some(at) = memchr::memmem::find(bytes, end) else {
                return Ok(bytes.len().checked_sub(end.len()).filter(|&length| length > 0));
            };
            self.section_end = None;
            return Ok(Some(at + end.len()));
        }
        let (length, end): (_, Option<&'static [u8]>) = match bytes {
            [] | [b'<'] | [b'<', b'!'] | [b'<', b'!', b'-'] => return Ok(None),
            [b'<', b'!', b'-', ..] => (4, Some(b"-->")),
            [b'<', b'!', ..] => (3, Some(b"]]>")),
            [b'<', b'?', ..] => (2, Some(b"?>")),
            [b'<', b'/', ..] => (2, None),
            [b'<', ..] => {
                let Some(closer) = ElementParser::default().feed(bytes) else { return Ok(None) };
                let length = closer + 1;
                let (name, attributes) = bytes[1..length].split_at(name_length(&bytes[1..]));
                self.foreign.check_tag(name, Attributes::new(attributes), "the file that it goes to")?;
                (length, None)
            }
            _ => (memchr::memchr(b'<', bytes).unwrap_or(bytes.len()), None),
        };
        self.section_end = end;
        Ok(Some(length))
    }
}
