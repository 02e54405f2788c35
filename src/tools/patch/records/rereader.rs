//! The digest that xdiff has for a record, from the bytes that the record has in its document.
//!
//! Few records need one, so they are read again, and the others are only copied.

use crate::base::error::{Error, Result};
use crate::dtd::{AttributeDeclaration, Dtd, Entities, EntityBody, Meter, expand_entity_in_attribute};
use crate::io::{Input, without_marks};
use crate::records::Markup;
use crate::sax::{Defaults, DocumentType, DtdChoice, Event, Flow, Handler, Kind, Mode, Reader, Scope, Settings};
use crate::tools::diff::canonical::{Canonical, Digest};
use crate::tools::diff::meaning::entity_references;
use std::sync::Arc;

/// Under this DOCTYPE, which is not read, any entity may exist.
const PROLOG: &[u8] = b"<!DOCTYPE record>";

/// The settings for that reading: one thread, and no DTD, index or range.
pub(super) fn settings_for_rereading(settings: &Settings) -> Settings {
    let mut own = Settings::default().for_one_of(1);
    own.max_depth = settings.max_depth;
    own.dtd = DtdChoice::Ignored;
    own
}

pub(super) struct Rereader<'a> {
    reader: Reader<'a>,
    defaults: Defaults,
    declared: DocumentType,
    limit: usize,
}

/// The entities of a DTD that has been read. The reader has counted their expansions once, so they have a bound.
struct Declared<'a> {
    dtd: Option<&'a Dtd>,
    meter: Meter,
}

impl Entities for Declared<'_> {
    fn in_attribute(&mut self, name: &[u8]) -> Result<Option<Arc<[u8]>>> {
        let body = self.dtd.and_then(|dtd| dtd.entity(name).ok()?).map(|entity| entity.body);
        Ok(if let Some(EntityBody::Internal(text)) = body { Some(text.into()) } else { None })
    }

    fn meter(&mut self) -> &mut Meter {
        &mut self.meter
    }
}

struct Rereading<'r> {
    canonical: Canonical,
    dtd: Option<&'r Dtd>,
    defaults: &'r Defaults,
    scope: &'r mut Scope,
    depth: usize,
}

impl Rereading<'_> {
    /// The attributes of a tag, in which the reader leaves references as they are written.
    fn expanded(&self, tag: &Event) -> Result<Vec<u8>> {
        let written = &tag.raw()[1 + tag.name().len()..];
        let mut entities = Declared { dtd: self.dtd, meter: Meter::default() };
        let mut attributes = Vec::new();
        let mut copied = 0;
        for found in entity_references(written) {
            attributes.extend_from_slice(&written[copied..found.start]);
            expand_entity_in_attribute(&written[found.start + 1..found.end - 1], &mut entities, &mut attributes)?;
            copied = found.end;
        }
        attributes.extend_from_slice(&written[copied..]);
        Ok(attributes)
    }

    fn start(&mut self, tag: &Event) -> Result<()> {
        let mut tag = *tag;
        let expanded;
        if tag.is_unresolved() {
            expanded = self.expanded(&tag)?;
            tag = tag.respelt(tag.raw(), &expanded);
        }
        let mut with_defaults = Vec::new();
        if self.defaults.apply(&tag, &mut with_defaults) {
            tag = tag.respelt(tag.raw(), &with_defaults);
        }
        self.depth += 1;
        self.scope.open(&tag, self.depth)?;
        self.canonical.event(&tag, self.scope)
    }
}

impl Handler for Rereading<'_> {
    fn event(&mut self, event: &Event) -> Result<Flow> {
        match event.kind() {
            Kind::Start => self.start(event)?,
            Kind::End => {
                self.canonical.event(event, self.scope)?;
                self.scope.close(self.depth);
                self.depth -= 1;
            }
            _ => self.canonical.event(event, self.scope)?,
        }
        Ok(Flow::Continue)
    }
}

impl<'a> Rereader<'a> {
    /// No record may be longer than `limit`.
    pub(super) fn new(for_rereading: &'a Settings, limit: usize) -> Self {
        let reader = Reader::new(for_rereading, Mode::default());
        Self { reader, defaults: Defaults::default(), declared: DocumentType::default(), limit }
    }

    pub(super) fn document(&mut self, declared: &DocumentType, settings: &Settings) {
        if self.declared.is_same(declared) {
            return;
        }
        // As in the reader, the external subset gives defaults only if `--dtd` has named it.
        let is_visible = |own: &&AttributeDeclaration| settings.dtd != DtdChoice::Declared || !own.external_markup;
        let all = declared.dtd.iter().flat_map(|dtd| &dtd.attributes);
        self.defaults = Defaults::new(&all.filter(is_visible).cloned().collect::<Vec<_>>());
        self.declared.clone_from(declared);
    }

    /// `scope` has the declarations of the `depth` elements around the record, and `preserves` their `xml:space`.
    pub(super) fn digest(
        &mut self,
        record: Markup,
        scope: &mut Scope,
        depth: usize,
        preserves: bool,
    ) -> Result<Digest> {
        if record.len() > self.limit as u64 {
            return Err(Error::over_budget("a record that has changed"));
        }
        let mut bytes = PROLOG.to_vec();
        record.copy(|piece| {
            bytes.extend_from_slice(piece);
            Ok(())
        })?;
        let dtd = self.declared.dtd.as_deref();
        let mut rereading = Rereading { canonical: Canonical::default(), dtd, defaults: &self.defaults, scope, depth };
        rereading.canonical.begin(preserves);
        self.reader.read_dynamic(Input::bytes(without_marks(&bytes)), &mut rereading)?;
        Ok(rereading.canonical.digest())
    }
}
