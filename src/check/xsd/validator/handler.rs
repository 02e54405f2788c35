//! Takes the reader's events, and chooses the schema at each root.

use super::state::{Caches, State};
use crate::base::error::{Place, Result};
use crate::base::lexical::split_name;
use crate::check::findings::Findings;
use crate::check::valid::{Checker, Ids};
use crate::check::xsd::components::XSI;
use crate::check::xsd::identity::Identities;
use crate::check::xsd::schema::XmlSchema;
use crate::check::xsd::source::Hint;
use crate::sax::{DocumentType, Event, Flow, Handler, Kind, Scope, Settings};
use std::sync::Arc;

/// Finds the schema for a document by its root's hints.
pub(crate) type Chooser<'a> = Box<dyn FnMut(Vec<Hint>) -> Result<Arc<XmlSchema>> + 'a>;

pub(crate) struct SchemaValidator<'a> {
    pub(super) schema: Arc<XmlSchema>,
    chooser: Option<Chooser<'a>>,
    pub(super) state: State<'a>,
    /// In a helper: where its caches are kept for the next share.
    pub(super) lender: Option<&'a mut Caches>,
}

impl<'a> SchemaValidator<'a> {
    pub(crate) fn new(
        schema: Arc<XmlSchema>,
        chooser: Option<Chooser<'a>>,
        findings: Findings<'a>,
        settings: &Settings,
    ) -> Self {
        let state = State {
            findings,
            limit: settings.value_limit(),
            dtd: None,
            caches: Caches::default(),
            instance_symbols: schema.instance_symbols(),
            scope: Scope::default(),
            open: Vec::new(),
            path: Vec::new(),
            text: Vec::new(),
            scratch: Vec::new(),
            symbols: Vec::new(),
            names: Vec::new(),
            ids: Ids::new(settings),
            identities: Identities::default(),
            records: None,
        };
        Self { schema, chooser, state, lender: None }
    }

    #[cold]
    fn choose_schema(&mut self, root: &Event) -> Result<()> {
        let Some(chooser) = &mut self.chooser else { return Ok(()) };
        let mut scope = Scope::default();
        let mut locations = Vec::new();
        scope.open(root, 1)?;
        let own = scope.uri(split_name(root.name()).0);
        let hint = |namespace: &str, location: &str| Hint {
            location: location.into(),
            is_for_root: namespace.as_bytes() == own,
        };
        for (name, value) in root.attribute_values()? {
            match name.split_once(':').filter(|(prefix, _)| scope.uri(prefix.as_bytes()) == XSI.as_bytes()) {
                Some((_, "schemaLocation")) => {
                    let words: Vec<_> = value.split_ascii_whitespace().collect();
                    locations.extend(words.chunks_exact(2).map(|pair| hint(pair[0], pair[1])));
                }
                Some((_, "noNamespaceSchemaLocation")) => locations.push(hint("", value.trim())),
                _ => {}
            }
        }
        self.schema = chooser(locations)?;
        self.state.caches = Caches::default();
        self.state.instance_symbols = self.schema.instance_symbols();
        Ok(())
    }
}

impl Handler for SchemaValidator<'_> {
    #[inline]
    fn event(&mut self, event: &Event) -> Result<Flow> {
        match event.kind() {
            Kind::Start => {
                if self.state.open.is_empty() {
                    self.choose_schema(event)?;
                }
                self.state.start(event, &self.schema)?;
            }
            Kind::End => self.state.end(&self.schema),
            // Asking for the text of an unknown entity gives the error that names it.
            _ if event.is_unresolved() => drop(event.text()?),
            Kind::Text | Kind::CData => self.state.characters(event, &self.schema)?,
            _ => {}
        }
        Ok(Flow::Continue)
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        self.state.dtd.clone_from(&declared.dtd);
        Ok(())
    }

    #[inline(always)]
    fn wants_place(&self) -> bool {
        self.state.findings.is_waiting() | self.state.ids.is_due
    }

    fn located(&mut self, place: Place) -> Result<Flow> {
        let State { ids, findings, open, .. } = &mut self.state;
        ids.store(&place)?;
        if findings.release(Some(&place))? == Flow::Continue && open.is_empty() {
            ids.check(&place.file, findings)?;
        }
        findings.release(None)
    }
}

impl<'a> Checker<'a> for SchemaValidator<'a> {
    fn findings(&mut self) -> &mut Findings<'a> {
        &mut self.state.findings
    }
}
