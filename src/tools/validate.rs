//! xvalidate: checks documents against their DTDs, or against XML Schema.

use super::common::verdicts::{Verdicts, write_line};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::report::counted;
use crate::check::potential::{Completer, PotentialChecker};
use crate::check::structure::{BinaryTree, Decoded, Encoded, External, Setup, Walk};
use crate::check::valid::{Checker, Validator, WellFormed, WithNamespaces};
use crate::check::vpl::{Approximation, DtdTester};
use crate::check::xsd::{SchemaSource, SchemaValidator};
use crate::check::{Finding, Findings, Schemas};
use crate::io::{Input, Output};
use crate::sax::{DtdChoice, FileJob, FileWorker, Flow, Handler, Mode, Part, Reader, Settings};
use serde_json::json;
use std::path::PathBuf;
use std::sync::Arc;

/// What is checked, and how.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Strategy {
    /// Every validity constraint.
    #[default]
    Stack,
    /// Only well-formedness (`--well-formed`).
    WellFormed,
    /// The element structure of a binary tree, by blocks.
    Block,
    /// The element structure of a binary tree, with a short stack.
    OnePass,
    /// The element structure of a binary tree, forwards and backwards.
    TwoPass,
    /// The element structure of any document, by merge sort.
    External,
    /// Whether adding tags can make the structure valid (`--potential`).
    Potential,
    /// The same, and the output is the document with such tags (`--complete`).
    Complete,
    /// Whether the structure is valid, or far from it (`--approx`).
    Approximate(Approximation),
}

/// What to check.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// What is checked, and how.
    pub strategy: Strategy,
    /// Check Namespaces in XML 1.0 too.
    pub namespaces: bool,
    /// An input may hold many documents.
    pub stream: bool,
    /// The inputs are FCNS encodings of the documents to check.
    pub fcns: bool,
    /// Leave an input after this many errors.
    pub max_errors: Option<u64>,
    /// Write errors to the output as JSON Lines, not to the report as warnings.
    pub json: bool,
    /// Forces the size of the blocks of the strategies that have them, in tags.
    pub block_size: Option<usize>,
    /// Validate against these files of XML Schema 1.0, not against a DTD.
    pub schemas: Vec<PathBuf>,
    /// And against those that the root's `xsi:schemaLocation` names (`--xsd auto`).
    pub follows_hints: bool,
}

impl Options {
    fn walk(&self) -> Option<Walk> {
        match self.strategy {
            Strategy::Block => Some(Walk::Block),
            Strategy::OnePass => Some(Walk::OnePass),
            Strategy::TwoPass => Some(Walk::TwoPass),

            _ => None,
        }
    }

    fn has_schema(&self) -> bool {
        self.follows_hints || !self.schemas.is_empty()
    }

    fn is_stackless(&self) -> bool {
        self.fcns || self.walk().is_some() || matches!(self.strategy, Strategy::External | Strategy::Approximate(_))
    }

    fn refusal(&self, settings: &Settings) -> Option<&'static str> {
        match () {
            () if self.has_schema() && (self.fcns || self.strategy != Strategy::Stack) => {
                Some("--xsd goes only with --strategy stack and without --fcns")
            }
            () if self.fcns
                && self.walk().is_none()
                && !matches!(self.strategy, Strategy::Stack | Strategy::External) =>
            {
                Some("--fcns goes only with --strategy")
            }
            () if self.namespaces && self.is_stackless() => {
                Some("--namespaces needs a stack, so it goes only with --strategy stack and without --fcns")
            }
            () if self.json && self.strategy == Strategy::Complete => {
                Some("--complete writes the document, so it does not go with --format jsonl")
            }
            () if settings.dtd == DtdChoice::Ignored && self.strategy != Strategy::WellFormed && !self.has_schema() => {
                Some("--no-dtd leaves nothing to validate against; add --well-formed")
            }
            () if settings.shard.is_some() => Some("a shard cannot be validated alone; leave out --shard"),
            () => None,
        }
    }
}

/// Whether these files make a schema that can be used. If not, the report is told why.
pub fn check_schema(files: &[PathBuf], settings: &Settings) -> Result<bool> {
    match SchemaSource::new(files, false, settings) {
        Err(fault) if fault.kind() == ErrorKind::Dtd => {
            settings.report.warn(fault.to_string());
            Ok(false)
        }
        other => other.map(|_| true),
    }
}

/// Whether every input passes. With several, each also gets a line with its verdict.
pub fn run(options: &Options, inputs: Vec<Input>, output: &mut Output, settings: &Settings) -> Result<bool> {
    options.refusal(settings).map_or(Ok(()), |refusal| Err(Error::usage(refusal)))?;
    let (stackless, without_defaults) = (options.is_stackless(), !options.namespaces);
    let mode = Mode {
        one_document: !options.stream,
        strict: true,
        without_defaults,
        whole_dtd: true,
        stackless,
        ..Mode::default()
    };
    let xsd = options
        .has_schema()
        .then(|| SchemaSource::new(&options.schemas, options.follows_hints, settings))
        .transpose()?
        .map(Arc::new);
    let mode =
        if xsd.is_some() { Mode { one_document: !options.stream, needs_root: true, ..Mode::default() } } else { mode };
    let mut session = Session {
        options,
        settings,
        xsd: xsd.clone(),
        reader: Reader::new(settings, mode),
        schemas: Schemas::default(),
    };
    let words = match options.strategy {
        Strategy::WellFormed => ["well-formed", "not well-formed"],
        Strategy::Potential | Strategy::Complete => ["potentially valid", "not potentially valid"],
        _ => ["valid", "invalid"],
    };
    let verdicts = Verdicts { words, as_json: options.json, as_warnings: options.strategy == Strategy::Complete };
    let passes = matches!(options.strategy, Strategy::Stack | Strategy::WellFormed)
        .then(|| silent_check(options.clone(), settings.for_helper(), mode, xsd));
    verdicts.each(inputs, output, settings, passes, |input, output| session.judge(input, output))
}

/// Checks files on another thread, and declines them unless there is nothing to say.
fn silent_check(options: Options, settings: Settings, mode: Mode, xsd: Option<Arc<SchemaSource>>) -> FileJob {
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
            };
            let mut output = Output::spool(&settings.budget());
            let all_pass = inputs.into_iter().all(|input| session.judge(input, &mut output).unwrap_or(false));
            kept = Some((session.reader.into_supplies(), session.schemas));
            (all_pass && !settings.report.has_warned()).then(|| Box::new(()) as Part)
        })
    })
}

/// What all inputs share, so that a DTD is loaded and compiled once.
struct Session<'a> {
    options: &'a Options,
    settings: &'a Settings,
    reader: Reader<'a>,
    schemas: Schemas,
    xsd: Option<Arc<SchemaSource>>,
}

fn tell(finding: &Finding, file: &str, json: Option<&mut Output>, settings: &Settings) -> Result<()> {
    let Finding { place, path, message, found, expected } = finding;
    let Some(output) = json else {
        let place = place.as_ref().map_or(file.to_owned(), ToString::to_string);
        settings.report.warn(if path.is_empty() {
            format!("{place}: {message}")
        } else {
            format!("{place}: in {path}: {message}")
        });
        return Ok(());
    };
    let (file, line, column) =
        place.as_ref().map_or((file, None, None), |place| (&place.file, Some(place.line), Some(place.column)));
    let object = json!({"file": file, "line": line, "column": column, "path": path, "message": message, "found": found, "expected": expected});
    write_line(&object.to_string(), output)
}

impl Session<'_> {
    fn judge(&mut self, input: Input, output: &mut Output) -> Result<bool> {
        let (file, settings, mut count) = (input.name().to_owned(), self.settings, 0);
        let (mut json, document) = if self.options.json { (Some(output), None) } else { (None, Some(output)) };
        let mut report = |finding: &Finding| {
            count += 1;
            tell(finding, &file, json.as_deref_mut(), settings)
        };
        let limit = self.options.max_errors.filter(|&limit| limit > 0).unwrap_or(u64::MAX);
        match self.check(input, Findings::new(limit, &mut report), document) {
            Err(fault) if fault.kind() == ErrorKind::Malformed => report(&fault.into())?,
            other => other?,
        }
        if count >= limit {
            settings.report.warn(format!("{file}: stopped after {}, as --max-errors asks", counted(count, "error")));
        }
        settings.report.add("errors", count);
        Ok(count == 0)
    }

    fn check<'a>(&'a mut self, input: Input, findings: Findings<'a>, document: Option<&'a mut Output>) -> Result<()> {
        let Self { options, settings, reader, schemas, xsd } = self;
        if let Some(source) = xsd {
            let chooser = source.chooser(&input, settings).map(|chooser| Box::new(chooser) as _);
            let mut validator = SchemaValidator::new(source.given.clone(), chooser, findings, settings);
            if options.namespaces {
                return read(reader, input, validator, options);
            }
            return conclude(reader.read_forking(input, &mut validator), &mut validator);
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
            (Strategy::WellFormed, _) => read(reader, input, WellFormed::new(findings, &settings.report), options),
            (Strategy::Complete, Some(output)) => read(
                reader,
                input,
                Completer::new(PotentialChecker::new(findings, schemas, settings)?, output, settings),
                options,
            ),
            (Strategy::Potential, _) => {
                read(reader, input, PotentialChecker::new(findings, schemas, settings)?, options)
            }
            _ if options.namespaces => read(reader, input, Validator::new(findings, schemas, true, settings)?, options),
            _ => {
                let mut validator = Validator::new(findings, schemas, false, settings)?;
                conclude(reader.read_forking(input, &mut validator), &mut validator)
            }
        }
    }
}

fn read<'a>(reader: &mut Reader, input: Input, mut checker: impl Checker<'a>, options: &Options) -> Result<()> {
    let result = match options.namespaces {
        true => reader.read_dynamic(input, &mut WithNamespaces::new(&mut checker, options.strategy == Strategy::Stack)),
        false => reader.read(input, &mut checker),
    };
    conclude(result, &mut checker)
}

fn conclude<'a>(result: Result<Option<Flow>>, checker: &mut impl Checker<'a>) -> Result<()> {
    checker.findings().release(result.as_ref().err().and_then(Error::place))?;
    result.map(drop)
}
