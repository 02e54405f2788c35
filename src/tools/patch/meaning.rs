//! The digest that xdiff has for a record, from the bytes that the record has in its document.
//!
//! Few records need one, so they are read again, and the others are only copied.

use super::reading::Digest;
use crate::base::error::Result;
use crate::io::{Input, without_marks};
use crate::sax::{Defaults, DocumentType, Event, Flow, Handler, Kind, Mode, Reader, Scope, Settings};
use crate::tools::diff::canonical::Canonical;

pub(super) struct Digester<'a> {
    reader: Reader<'a>,
    defaults: Defaults,
    declared: DocumentType,
}

struct Rereading<'r> {
    canonical: Canonical,
    defaults: &'r Defaults,
    scope: &'r mut Scope,
    depth: usize,
}

impl Handler for Rereading<'_> {
    fn event(&mut self, event: &Event) -> Result<Flow> {
        let (mut attributes, mut event) = (Vec::new(), *event);
        if event.kind() == Kind::Start {
            if self.defaults.apply(&event, &mut attributes) {
                event = event.respelt(event.raw(), &attributes);
            }
            self.depth += 1;
            self.scope.open(&event, self.depth)?;
        }
        self.canonical.event(&event, self.scope)?;
        if event.kind() == Kind::End {
            self.scope.close(self.depth);
            self.depth -= 1;
        }
        Ok(Flow::Continue)
    }
}

impl<'a> Digester<'a> {
    /// The settings are those for a fragment: one thread, and no DTD, index or range.
    pub(super) fn new(settings: &'a Settings) -> Self {
        Self {
            reader: Reader::new(settings, Mode::default()),
            defaults: Defaults::default(),
            declared: DocumentType::default(),
        }
    }

    pub(super) fn document(&mut self, declared: &DocumentType) {
        if !self.declared.is_same(declared) {
            self.defaults = declared.dtd.as_ref().map_or_else(Defaults::default, |dtd| Defaults::new(&dtd.attributes));
            self.declared.clone_from(declared);
        }
    }

    /// `scope` has the declarations of the `depth` elements around the record.
    pub(super) fn digest(&mut self, record: &[u8], scope: &mut Scope, depth: usize) -> Result<Digest> {
        let mut rereading = Rereading { canonical: Canonical::default(), defaults: &self.defaults, scope, depth };
        self.reader.read_dynamic(Input::bytes(without_marks(record)), &mut rereading)?;
        Ok(rereading.canonical.digest())
    }
}
