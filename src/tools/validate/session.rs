//! Checks one input after another, by the strategy that was asked for.

use super::grammar::{Grammar, Scout};
use super::options::{Options, Strategy};
use super::screen::{Screen, Watch};
use super::telling::Teller;
use crate::base::error::{Error, ErrorKind, Result, printable};
use crate::check::potential::{Completer, PotentialChecker};
use crate::check::structure::{BinaryTree, Decoded, Encoded, External, Setup};
use crate::check::valid::{Checker, Validator, WithNamespaces};
use crate::check::vpl::DtdTester;
use crate::check::xsd::{SchemaSource, SchemaValidator};
use crate::check::{Finding, Findings, Schemas};
use crate::io::{Input, Output};
use crate::sax::{FileJob, FileWorker, Flow, Forking, Handler, Part, Reader, Settings, Supplies};
use std::cell::Cell;
use std::sync::Arc;

/// Checks files on another thread, and declines them unless there is nothing to say.
pub(super) fn silent_check(options: Options, settings: Settings, xsd: Option<Arc<SchemaSource>>) -> FileJob {
    Arc::new(move || -> FileWorker {
        let options = options.clone();
        let settings = settings.clone();
        let xsd = xsd.clone();
        let mut caches = Caches::default();
        Box::new(move |inputs| {
            let mut settings = settings.clone();
            settings.report = settings.report.only_progress();
            let mut session = Session::new(&options, xsd.clone(), &settings);
            std::mem::swap(&mut session.caches, &mut caches);
            let mut output = Output::spool(&settings.budget());
            let all_pass = inputs.into_iter().all(|input| session.judge(input, &mut output).unwrap_or(false));
            caches = session.caches;
            (all_pass && !settings.report.has_warned()).then(|| Box::new(()) as Part)
        })
    })
}

/// What all inputs share, so that a DTD is loaded and compiled once.
#[derive(Default)]
struct Caches {
    scout: Scout,
    /// By grammar, since each reads a DTD in its own way.
    supplies: [Supplies; 3],
    schemas: Schemas,
}

pub(super) struct Session<'a> {
    pub(super) options: &'a Options,
    pub(super) settings: &'a Settings,
    caches: Caches,
    xsd: Option<Arc<SchemaSource>>,
}

/// What the readings of one input have shown besides findings.
pub(super) struct Outcome {
    /// So far as it was read.
    pub(super) is_well_formed: bool,
    /// It has an IDREF or a keyref.
    pub(super) has_references: bool,
    /// How many times it was read.
    pub(super) readings: u64,
}

impl<'s> Session<'s> {
    pub(super) fn new(options: &'s Options, xsd: Option<Arc<SchemaSource>>, settings: &'s Settings) -> Self {
        Self { options, settings, caches: Caches::default(), xsd }
    }

    pub(super) fn judge(&mut self, input: Input, output: &mut Output) -> Result<bool> {
        let (json, document) = if self.options.json { (Some(output), None) } else { (None, Some(output)) };
        let mut teller = Teller::new(input.name(), json, self.options.max_errors, &self.settings.report);
        self.find(input, teller.limit, &mut |finding| teller.tell(finding, None), document, &mut None)?;
        Ok(teller.finish())
    }

    /// Gives `take` up to `limit` findings. A watch is dropped unless it has seen all of the input.
    pub(super) fn find(
        &mut self,
        input: Input,
        limit: u64,
        take: &mut dyn FnMut(&Finding) -> Result<()>,
        document: Option<&mut Output>,
        watch: &mut Option<Box<Watch>>,
    ) -> Result<Outcome> {
        let (input, grammars) = self.caches.scout.grammars(input, self.options, self.settings)?;
        let has_grammar = self.options.strategy != Strategy::WellFormed && grammars != [Grammar::None];
        if has_grammar && input.provenance()?.and_then(|part| part.cut_depth).is_some_and(|depth| depth > 0) {
            let name = printable(input.name());
            let cause =
                format!("--resume: a DTD or a schema needs all that is in the root of {name}, not only what is new");
            return Err(Error::usage(cause).with_remedy("check its records with --well-formed and --assert"));
        }
        let [first, second] = *grammars else { return self.find_by(grammars[0], input, limit, take, document, watch) };
        let input = input.repeatable(&self.settings.budget())?;
        let again = input.again().ok_or_else(|| Error::new(ErrorKind::Io, "the input cannot be read again"))?;
        let mut count = 0;
        let mut counting = |finding: &Finding| {
            count += 1;
            take(finding)
        };
        let earlier = self.find_by(first, input, limit, &mut counting, document, watch)?;
        if !earlier.is_well_formed || count >= limit {
            return Ok(earlier);
        }
        let later = self.find_by(second, again, limit - count, take, None, &mut None)?;
        Ok(Outcome { has_references: earlier.has_references || later.has_references, readings: 2, ..later })
    }

    /// Whether any input so far had a DOCTYPE.
    pub(super) fn has_met_doctype(&self) -> bool {
        self.caches.supplies.iter().any(Supplies::has_met_doctype)
    }

    /// As `find`, for one reading.
    fn find_by(
        &mut self,
        grammar: Grammar,
        input: Input,
        limit: u64,
        take: &mut dyn FnMut(&Finding) -> Result<()>,
        document: Option<&mut Output>,
        watch: &mut Option<Box<Watch>>,
    ) -> Result<Outcome> {
        let has_references = Cell::new(false);
        let mut findings = Findings::new(limit, take);
        findings.has_references = Some(&has_references);
        let supplies = std::mem::take(&mut self.caches.supplies[grammar as usize]);
        let mut reader = Reader::with_supplies(self.settings, grammar.mode(self.options), supplies);
        let result = self.check(grammar, &mut reader, input, findings, document, watch);
        self.caches.supplies[grammar as usize] = reader.into_supplies();
        let is_well_formed = match result {
            Ok(()) => true,
            Err(fault) if fault.kind() == ErrorKind::Malformed => {
                take(&fault.into())?;
                false
            }
            Err(error) => return Err(error),
        };
        Ok(Outcome { is_well_formed, has_references: has_references.get(), readings: 1 })
    }

    fn check<'a>(
        &'a mut self,
        grammar: Grammar,
        reader: &mut Reader,
        input: Input,
        findings: Findings<'a>,
        document: Option<&'a mut Output>,
        watch: &mut Option<Box<Watch>>,
    ) -> Result<()> {
        debug_assert!(watch.is_none() || self.options.can_be_watched());
        let Self { options, settings, caches: Caches { schemas, .. }, xsd } = self;
        if let Some(source) = xsd.as_ref().filter(|_| grammar == Grammar::Schema) {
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
        let strategy = if grammar == Grammar::None { Strategy::WellFormed } else { options.strategy };
        match (strategy, document) {
            (Strategy::WellFormed, _) if !options.namespaces => {
                read_screened(reader, input, Validator::well_formed(findings, schemas, settings)?, watch)
            }
            (Strategy::WellFormed, _) => {
                let options = Options { strategy, ..options.clone() };
                read(reader, input, Validator::well_formed(findings, schemas, settings)?, &options)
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
    let result = if options.namespaces {
        reader.read_dynamic(input, &mut WithNamespaces::new(&mut checker, options.strategy == Strategy::Stack))
    } else {
        reader.read_dynamic(input, &mut checker)
    };
    conclude(result, &mut checker)
}

fn conclude<'a>(result: Result<Option<Flow>>, checker: &mut impl Checker<'a>) -> Result<()> {
    checker.findings().release(result.as_ref().err().and_then(Error::place))?;
    result.map(drop)
}
