//! The `stack` strategy: every validity constraint of XML 1.0, with a stack of the open elements.
//! Without a grammar, the same validator is `--well-formed`.

mod attributes;
mod ids;
mod namespaces;
mod parallel;
mod tape;
mod well_formed;

pub(super) use ids::{Ids, Use};
pub(crate) use namespaces::WithNamespaces;

use super::automaton::{Automaton, DEAD, State};
use super::compiled::ContentKind;
use super::findings::{Finding, Findings};
use super::model::{ANY, Symbol, TEXT};
use super::schema::{Schema, Schemas};
use crate::base::error::{Error, Place, Result, shown};
use crate::base::name_cache::NameCache;
use crate::sax::{DocumentType, Event, Flow, Handler, Kind, Settings, Siblings};
use std::sync::Arc;
use well_formed::WellFormed;

/// A handler that has findings to report.
pub(crate) trait Checker<'a>: Handler {
    fn findings(&mut self) -> &mut Findings<'a>;
}

/// The open elements, for the path in a message.
#[derive(Default)]
pub(super) struct Trail {
    /// The name of each that the DTD never mentions, with its depth.
    strangers: Vec<(usize, String)>,
}

impl Trail {
    /// A path with more steps is shortened in the middle.
    const MOST_STEPS: usize = 24;

    pub(super) fn path(&self, schema: &Schema, symbol_at: impl Fn(usize) -> Symbol, depth: usize) -> String {
        let step = |level: usize| match self.strangers.binary_search_by_key(&level, |&(depth, _)| depth) {
            Ok(index) => format!("/{}", self.strangers[index].1),
            Err(_) => format!("/{}", shown(&schema.0.element(symbol_at(level)).name)),
        };
        let (head, tail) = if depth > Self::MOST_STEPS {
            (Self::MOST_STEPS / 2, depth - Self::MOST_STEPS / 2)
        } else {
            (depth, depth)
        };
        let mut path: String = (0..head).map(step).collect();
        if head < tail {
            path.push_str("/...");
        }
        path.extend((tail..depth).map(step));
        path
    }
}

#[derive(Clone, Copy)]
struct Frame {
    symbol: Symbol,
    state: State,
    /// What text is checked against. After a complaint, the rest of that text gets no other.
    content: ContentKind,
    has_complained: bool,
}

pub(crate) struct Validator<'a> {
    settings: &'a Settings,
    schemas: &'a mut Schemas,
    findings: Findings<'a>,
    /// If it has this, the schema stays empty and no element is ever open.
    only_well_formed: Option<WellFormed>,
    schema: Schema,
    automaton: Automaton,
    root: Option<Box<[u8]>>,
    is_standalone: bool,
    /// The reader adds defaults to tags, so the quick way to their attributes is not the right one.
    has_defaults: bool,
    open: Vec<Frame>,
    trail: Trail,
    ids: Ids,
    /// For each attribute of the current tag's type, the number of the last tag that had it.
    stamps: Vec<u64>,
    tags: u64,
    scratch: [Vec<u8>; 2],
    /// The symbols of the names that the tape has had.
    symbols: NameCache,
    /// So many start tags are to come as events before the tape is tried again.
    tags_in_doubt: usize,
    /// In a helper: the children of the outermost open element.
    records: Option<Vec<Symbol>>,
    /// In a helper: where its automaton is kept for the next share.
    lender: Option<&'a mut Automaton>,
}

pub(crate) fn cache_size(settings: &Settings) -> usize {
    (settings.memory / 8).min(8 << 20)
}

/// The fault of a reference to an entity that has no text. If that is for want of a file, nothing can be said.
pub(super) fn unresolved(schema: &Schema, name: &[u8]) -> Result<Finding> {
    if schema.0.dtd.entities.get(name).is_some() {
        return Err(Error::dtd(format!(
            "cannot check the external entity &{};: it is missing, or needs --external-entities",
            shown(name)
        )));
    }
    Ok(Finding::new(format!("the entity &{}; is not declared", shown(name))))
}

/// The fault of a root that is not what the DOCTYPE says.
pub(super) fn wrong_root(declared: Option<&[u8]>, found: &[u8]) -> Option<Finding> {
    let spell = |name| format!("<{}>", shown(name));
    let declared = declared.filter(|&declared| declared != found)?;
    let mut finding = Finding::unexpected(spell(found), vec![spell(declared)]);
    finding.message += ", which the DOCTYPE names as the root";
    Some(finding)
}

impl<'a> Validator<'a> {
    pub(crate) fn new(
        findings: Findings<'a>,
        schemas: &'a mut Schemas,
        has_defaults: bool,
        settings: &'a Settings,
    ) -> Result<Self> {
        let schema = Schema::empty()?;
        let automaton = Automaton::new(schema.0.models.clone(), 0);
        let ids = Ids::new(settings);
        Ok(Self {
            settings,
            schemas,
            findings,
            only_well_formed: None,
            schema,
            automaton,
            root: None,
            is_standalone: false,
            has_defaults,
            open: Vec::new(),
            trail: Trail::default(),
            ids,
            stamps: Vec::new(),
            tags: 0,
            scratch: Default::default(),
            symbols: NameCache::default(),
            tags_in_doubt: 0,
            records: None,
            lender: None,
        })
    }

    /// One that has no grammar.
    pub(crate) fn well_formed(
        findings: Findings<'a>,
        schemas: &'a mut Schemas,
        settings: &'a Settings,
    ) -> Result<Self> {
        Ok(Self { only_well_formed: Some(WellFormed::default()), ..Self::new(findings, schemas, false, settings)? })
    }

    fn path(&self) -> String {
        self.trail.path(&self.schema, |level| self.open[level].symbol, self.open.len())
    }

    #[cold]
    fn report(&mut self, finding: Finding) {
        self.findings.push(Finding { path: self.path(), ..finding });
    }

    /// Reports what came in the innermost element, with what could have.
    #[cold]
    fn unexpected(&mut self, found: String) {
        let Some(&Frame { symbol, state, .. }) = self.open.last() else { return };
        let schema = &self.schema.0;
        let mut seen = foldhash::HashSet::default();
        let mut expected: Vec<_> =
            self.automaton.expected(state).filter(|&next| seen.insert(next)).map(|next| schema.spell(next)).collect();
        if self.automaton.accepts(state, symbol) {
            expected.push(format!("</{}>", shown(&schema.element(symbol).name)));
        }
        self.report(Finding::unexpected(found, expected));
    }

    #[inline(always)]
    fn start(&mut self, tag: &Event) -> Result<()> {
        self.tags_in_doubt = self.tags_in_doubt.saturating_sub(1);
        if self.automaton.is_full() {
            self.automaton.compact(&mut self.open.iter_mut().map(|frame| &mut frame.state));
        }
        let symbol = self.schema.0.symbol(tag.key());
        let mut is_unreported = true;
        match self.open.last_mut() {
            Some(parent) => {
                let next = self.automaton.step(parent.state, symbol);
                parent.has_complained = false;
                if next == DEAD {
                    is_unreported = self.misplaced(symbol, tag.name());
                } else {
                    parent.state = next;
                }
            }
            None => {
                if let Some(finding) = wrong_root(self.root.as_deref(), tag.name()) {
                    self.report(finding);
                }
            }
        }
        let element = self.schema.0.element(symbol);
        self.open.push(Frame {
            symbol,
            state: self.automaton.start(symbol),
            content: element.content,
            has_complained: false,
        });
        if element.content == ContentKind::Undeclared {
            self.undeclared(symbol, tag.name(), is_unreported);
        } else if tag.raw().len() > tag.name().len() + 3 || !element.watched.is_empty() {
            // A tag that is no longer than `<name/>` has no attributes.
            self.attributes(symbol, tag)?;
        }
        Ok(())
    }

    /// Reports a child that its parent may not have here; true if there was nothing to report.
    #[cold]
    fn misplaced(&mut self, symbol: Symbol, name: &[u8]) -> bool {
        let parent = self.open.len() - 1;
        if let Some(records) = self.records.as_mut().filter(|_| parent == 0) {
            records.push(symbol);
            return true;
        }
        if self.open[parent].content == ContentKind::Undeclared {
            return true;
        }
        self.unexpected(format!("<{}>", shown(name)));
        self.open[parent].state = self.automaton.recover(self.open[parent].state, symbol);
        false
    }

    #[cold]
    fn undeclared(&mut self, symbol: Symbol, name: &[u8], is_unreported: bool) {
        if symbol == ANY {
            self.trail.strangers.push((self.open.len() - 1, shown(name)));
        }
        if is_unreported {
            self.report(Finding {
                found: Some(format!("<{}>", shown(name))),
                ..Finding::new(format!("<{}> is not declared", shown(name)))
            });
        }
    }

    #[inline(always)]
    fn end(&mut self, tag: &Event) {
        let Some(&frame) = self.open.last() else { return };
        if frame.content == ContentKind::Elements && !self.automaton.accepts(frame.state, frame.symbol) {
            self.unexpected(format!("</{}>", shown(tag.name())));
        }
        if frame.symbol == ANY {
            self.trail.strangers.pop();
        }
        self.open.pop();
        if self.open.is_empty() {
            self.ids.end_document();
        }
    }

    #[inline(always)]
    fn other_content(&mut self, event: &Event) -> Result<()> {
        let is_allowed = match self.open.last().map(|frame| frame.content) {
            Some(ContentKind::Elements) if event.is_character_data() => event.is_blank() && !self.is_standalone,
            content => content != Some(ContentKind::Empty),
        };
        if is_allowed && !event.is_unresolved() {
            return Ok(());
        }
        // The rare path gets a copy, so that the usual one can keep the event in registers.
        self.suspect_content(&{ *event })
    }

    #[cold]
    fn suspect_content(&mut self, event: &Event) -> Result<()> {
        if event.is_unresolved() {
            let finding = unresolved(&self.schema, event.name())?;
            self.report(finding);
            return Ok(());
        }
        let Some(frame) = self.open.last_mut() else { return Ok(()) };
        let is_blank = frame.content == ContentKind::Elements && event.is_blank();
        let is_harmless = is_blank && !self.schema.0.element(frame.symbol).external_markup;
        if is_harmless || frame.has_complained {
            return Ok(());
        }
        frame.has_complained = true;
        match event.kind() {
            _ if is_blank => self.report(Finding::new(
                "white space in externally declared element content, but the document says standalone=\"yes\"",
            )),
            Kind::Text | Kind::CData => self.unexpected(self.schema.0.spell(TEXT)),
            Kind::Reference => self.unexpected("an entity reference".into()),
            _ => self.unexpected("a comment or a processing instruction".into()),
        }
        Ok(())
    }
}

impl Handler for Validator<'_> {
    #[inline(always)]
    fn event(&mut self, event: &Event) -> Result<Flow> {
        if let Some(well_formed) = &mut self.only_well_formed {
            return Ok(well_formed.event(event, &self.settings.report));
        }
        match event.kind() {
            Kind::Start => self.start(event)?,
            Kind::End => self.end(event),
            _ => self.other_content(event)?,
        }
        Ok(Flow::Continue)
    }

    #[inline(always)]
    fn takes_siblings(&self) -> bool {
        self.only_well_formed.is_some() || self.may_take_siblings()
    }

    fn siblings(&mut self, siblings: &mut Siblings) -> Result<Flow> {
        match self.only_well_formed {
            Some(_) => WellFormed::take_siblings(siblings),
            None => self.take_siblings(siblings),
        }
        Ok(Flow::Continue)
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        if let Some(well_formed) = &mut self.only_well_formed {
            well_formed.document(declared);
            return Ok(());
        }
        let schema = self.schemas.of(declared, &self.settings.report)?;
        if !Arc::ptr_eq(&schema.0, &self.schema.0) {
            self.automaton = Automaton::new(schema.0.models.clone(), cache_size(self.settings));
            self.symbols.clear();
            self.stamps = vec![0; schema.0.elements.iter().map(|element| element.attributes.len()).max().unwrap_or(0)];
            for fault in &schema.0.faults {
                self.findings.push(fault.clone());
            }
        }
        self.is_standalone = schema.0.dtd.standalone;
        self.root = declared.root.clone();
        self.schema = schema;
        Ok(())
    }

    #[inline(always)]
    fn wants_place(&self) -> bool {
        self.findings.is_waiting() | self.ids.is_due
    }

    fn located(&mut self, place: Place) -> Result<Flow> {
        self.ids.store(&place)?;
        if self.findings.release(Some(&place))? == Flow::Continue && self.open.is_empty() {
            self.ids.check(&place.file, &mut self.findings)?;
        }
        self.findings.release(None)
    }
}

impl<'a> Checker<'a> for Validator<'a> {
    fn findings(&mut self) -> &mut Findings<'a> {
        &mut self.findings
    }
}
