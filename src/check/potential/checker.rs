//! `--potential`: FastPV over a document, with a recogniser for each open element.

use super::recognizer::{Recognizer, State};
use crate::base::error::{Place, Result, shown};
use crate::check::compiled::ContentKind;
use crate::check::findings::{Finding, Findings};
use crate::check::model::{Symbol, TEXT};
use crate::check::schema::{Schema, Schemas};
use crate::check::valid::{Checker, Trail, unresolved, wrong_root};
use crate::sax::{DocumentType, Event, Flow, Handler, Kind, Settings};
use std::sync::Arc;

pub(crate) struct PotentialChecker<'a> {
    settings: &'a Settings,
    schemas: &'a mut Schemas,
    pub(super) findings: Findings<'a>,
    pub(super) schema: Schema,
    pub(super) recognizer: Recognizer,
    root: Option<Box<[u8]>>,
    open: Vec<(Symbol, State)>,
    is_in_text: bool,
    pub(super) has_failed: bool,
}

impl<'a> PotentialChecker<'a> {
    pub(crate) fn new(findings: Findings<'a>, schemas: &'a mut Schemas, settings: &'a Settings) -> Result<Self> {
        let schema = Schema::parse("")?;
        let recognizer = Recognizer::new(&schema.0, 0)?;
        Ok(Self {
            settings,
            schemas,
            findings,
            schema,
            recognizer,
            root: None,
            open: Vec::new(),
            is_in_text: false,
            has_failed: false,
        })
    }

    /// Only the first token that cannot be rescued is reported: what follows it has no meaning.
    #[cold]
    fn fail(&mut self, finding: Finding) {
        self.has_failed = true;
        let path = Trail::default().path(&self.schema, |level| self.open[level].0, self.open.len());
        self.findings.push(Finding { path, ..finding });
    }

    #[cold]
    fn hopeless(&mut self, found: String, why: &str) {
        self.fail(Finding {
            found: Some(found.clone()),
            ..Finding::new(format!("no added markup can make {found} valid {why}"))
        });
    }

    #[inline]
    fn child(&mut self, symbol: Symbol) -> Result<()> {
        let Some((_, state)) = self.open.last_mut() else { return Ok(()) };
        match self.recognizer.step(*state, symbol)? {
            Some(next) => *state = next,
            None => self.hopeless(self.schema.0.spell(symbol), "here"),
        }
        Ok(())
    }

    #[inline(always)]
    fn start(&mut self, tag: &Event) -> Result<()> {
        let symbol = self.schema.0.symbol(tag.key());
        let Some(state) = self.recognizer.start(symbol) else {
            let is_declared = self.schema.0.element(symbol).content != ContentKind::Undeclared;
            self.hopeless(
                format!("<{}>", shown(tag.name())),
                if is_declared { "as its declaration can never be met" } else { "as it is not declared" },
            );
            return Ok(());
        };
        if self.open.is_empty()
            && let Some(finding) = wrong_root(self.root.as_deref(), tag.name())
        {
            self.fail(finding);
        }
        self.child(symbol)?;
        self.open.push((symbol, state));
        Ok(())
    }

    #[inline]
    fn content(&mut self, event: &Event) -> Result<()> {
        let Some(&(parent, _)) = self.open.last() else { return Ok(()) };
        if event.is_unresolved() {
            let finding = unresolved(&self.schema, event.name())?;
            self.fail(finding);
        } else if self.schema.0.element(parent).content == ContentKind::Empty {
            self.hopeless("content".into(), "in an EMPTY element");
        } else if !self.is_in_text && event.is_significant_text() {
            self.is_in_text = true;
            self.child(TEXT)?;
        }
        Ok(())
    }
}

impl Handler for PotentialChecker<'_> {
    #[inline(always)]
    fn event(&mut self, event: &Event) -> Result<Flow> {
        self.is_in_text &= !matches!(event.kind(), Kind::Start | Kind::End);
        match event.kind() {
            _ if self.has_failed => {}
            Kind::Start => self.start(event)?,
            Kind::End => _ = self.open.pop(),
            _ => self.content(event)?,
        }
        Ok(Flow::Continue)
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        let schema = self.schemas.of(declared, &self.settings.report)?;
        if !Arc::ptr_eq(&schema.0, &self.schema.0) {
            self.recognizer = Recognizer::new(&schema.0, self.settings.value_limit())?;
        }
        self.schema = schema;
        self.root = declared.root.clone();
        Ok(())
    }

    #[inline]
    fn wants_place(&self) -> bool {
        self.findings.is_waiting()
    }

    fn located(&mut self, place: Place) -> Result<Flow> {
        let flow = self.findings.release(Some(&place))?;
        Ok(if self.has_failed { Flow::Stop } else { flow })
    }
}

impl<'a> Checker<'a> for PotentialChecker<'a> {
    fn findings(&mut self) -> &mut Findings<'a> {
        &mut self.findings
    }
}
