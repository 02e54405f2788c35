//! Checks one input after another, by the strategy that was asked for.

use super::options::{Options, Strategy};
use super::screen::{Screen, Watch};
use super::telling::Teller;
use crate::base::error::{Error, ErrorKind, Result};
use crate::check::potential::{Completer, PotentialChecker};
use crate::check::structure::{BinaryTree, Decoded, Encoded, External, Setup};
use crate::check::valid::{Checker, Validator, WithNamespaces};
use crate::check::vpl::DtdTester;
use crate::check::xsd::{SchemaSource, SchemaValidator};
use crate::check::{Finding, Findings, Schemas};
use crate::io::{Input, Output};
use crate::sax::{FileJob, FileWorker, Flow, Forking, Handler, Mode, Part, Reader, Settings};
use std::cell::Cell;
use std::sync::Arc;

/// Checks files on another thread, and declines them unless there is nothing to say.
pub(super) fn silent_check(
    options: Options,
    settings: Settings,
    mode: Mode,
    xsd: Option<Arc<SchemaSource>>,
) -> FileJob {
    Arc::new(move || -> FileWorker {
        let (options, settings, xsd, mut kept) = (options.clone(), settings.clone(), xsd.clone(), None);
        Box::new(move |inputs| {
            let mut settings = settings.clone();
            settings.report = settings.report.only_progress();
            let (supplies, schemas) = kept.take().unwrap_or_default();
            let mut session = Session {
                options: &options,
                settings: &settings,
                reader: Reader::with_supplies(&settings, mode, supplies),
                schemas,
                xsd: xsd.clone(),
                has_references: false,
            };
            let mut output = Output::spool(&settings.budget());
            let all_pass = inputs.into_iter().all(|input| session.judge(input, &mut output).unwrap_or(false));
            kept = Some((session.reader.into_supplies(), session.schemas));
            (all_pass && !settings.report.has_warned()).then(|| Box::new(()) as Part)
        })
    })
}

/// What all inputs share, so that a DTD is loaded and compiled once.
pub(super) struct Session<'a> {
    pub(super) options: &'a Options,
    pub(super) settings: &'a Settings,
    reader: Reader<'a>,
    schemas: Schemas,
    xsd: Option<Arc<SchemaSource>>,
    /// The last input had an IDREF or a keyref.
    pub(super) has_references: bool,
}

impl<'s> Session<'s> {
    pub(super) fn new(
        options: &'s Options,
        mode: Mode,
        xsd: Option<Arc<SchemaSource>>,
        settings: &'s Settings,
    ) -> Self {
        Self {
            options,
            settings,
            reader: Reader::new(settings, mode),
            schemas: Schemas::default(),
            xsd,
            has_references: false,
        }
    }

    pub(super) fn judge(&mut self, input: Input, output: &mut Output) -> Result<bool> {
        let (json, document) = if self.options.json { (Some(output), None) } else { (None, Some(output)) };
        let mut teller = Teller::new(input.name(), json, self.options.max_errors, &self.settings.report);
        self.find(input, teller.limit, &mut |finding| teller.tell(finding, None), document, &mut None)?;
        Ok(teller.finish())
    }

    /// Gives `take` up to `limit` findings, and returns whether the input is well-formed so far as it was read.
    /// A watch is dropped unless it has seen all of the input.
    pub(super) fn find(
        &mut self,
        input: Input,
        limit: u64,
        take: &mut dyn FnMut(&Finding) -> Result<()>,
        document: Option<&mut Output>,
        watch: &mut Option<Box<Watch>>,
    ) -> Result<bool> {
        let has_references = Cell::new(false);
        let mut findings = Findings::new(limit, take);
        findings.has_references = Some(&has_references);
        let result = self.check(input, findings, document, watch);
        self.has_references = has_references.get();
        match result {
            Err(fault) if fault.kind() == ErrorKind::Malformed => take(&fault.into()).map(|()| false),
            other => other.map(|()| true),
        }
    }

    fn check<'a>(
        &'a mut self,
        input: Input,
        findings: Findings<'a>,
        document: Option<&'a mut Output>,
        watch: &mut Option<Box<Watch>>,
    ) -> Result<()> {
        debug_assert!(watch.is_none() || self.options.can_be_watched());
        let Self { options, settings, reader, schemas, xsd, .. } = self;
        if let Some(source) = xsd {
            let chooser = source.chooser(&input, settings).map(|chooser| Box::new(chooser) as _);
            let validator = SchemaValidator::new(source.given.clone(), chooser, findings, settings);
            if options.namespaces {
                return read(reader, input, validator, options);
            }
            return read_screened(reader, input, validator, watch);
        }
        if options.fcns && options.strategy == Strategy::Stack {
            let mut validator = Validator::new(findings, schemas, false, settings)?;
            return read(
                reader,
                input,
                Decoded::new(&mut validator, settings.max_depth, &settings.budget().metered()),
                options,
            );
        }
        if options.is_stackless() {
            let budget = settings.budget().metered();
            let setup = Setup { settings, schemas, findings, block_size: options.block_size, budget: budget.clone() };
            let mut handler: Box<dyn Handler> = match (options.walk(), options.strategy) {
                (Some(walk), _) if options.fcns => Box::new(Encoded::new(setup, walk)),
                (Some(walk), _) => Box::new(BinaryTree::new(setup, walk)),
                (None, Strategy::Approximate(approximation)) => Box::new(DtdTester::new(setup, approximation)),
                (None, _) if options.fcns => {
                    return read(reader, input, Decoded::new(&mut External::new(setup), usize::MAX, &budget), options);
                }
                (None, _) => Box::new(External::new(setup)),
            };
            return reader.read_dynamic(input, &mut *handler).map(drop);
        }
        match (options.strategy, document) {
            (Strategy::WellFormed, _) if !options.namespaces => {
                read_screened(reader, input, Validator::well_formed(findings, schemas, settings)?, watch)
            }
            (Strategy::WellFormed, _) => {
                read(reader, input, Validator::well_formed(findings, schemas, settings)?, options)
            }
            (Strategy::Complete, Some(output)) => read(
                reader,
                input,
                Completer::new(PotentialChecker::new(findings, schemas, settings)?, output, settings),
                options,
            ),
            (Strategy::Potential, _) if !options.namespaces => {
                let mut checker = PotentialChecker::new(findings, schemas, settings)?;
                conclude(reader.read(input, &mut checker), &mut checker)
            }
            (Strategy::Potential, _) => {
                read(reader, input, PotentialChecker::new(findings, schemas, settings)?, options)
            }
            _ if options.namespaces => read(reader, input, Validator::new(findings, schemas, true, settings)?, options),
            _ => read_screened(reader, input, Validator::new(findings, schemas, false, settings)?, watch),
        }
    }
}

/// Reads on every core.
fn read_screened<'a, 'w, C: Checker<'a>>(
    reader: &mut Reader,
    input: Input,
    checker: C,
    watch: &mut Option<Box<Watch<'w>>>,
) -> Result<()>
where
    Screen<'w, C>: Forking,
{
    let mut screen = Screen { checker, watch: watch.take() };
    let result = reader.read_forking(input, &mut screen);
    *watch = screen.watch.filter(|_| matches!(result, Ok(None)));
    conclude(result, &mut screen.checker)
}

/// For the checks whose speed does not pay for a copy of the reader.
fn read<'a>(reader: &mut Reader, input: Input, mut checker: impl Checker<'a>, options: &Options) -> Result<()> {
    let result = match options.namespaces {
        true => reader.read_dynamic(input, &mut WithNamespaces::new(&mut checker, options.strategy == Strategy::Stack)),
        false => reader.read_dynamic(input, &mut checker),
    };
    conclude(result, &mut checker)
}

fn conclude<'a>(result: Result<Option<Flow>>, checker: &mut impl Checker<'a>) -> Result<()> {
    checker.findings().release(result.as_ref().err().and_then(Error::place))?;
    result.map(drop)
}
