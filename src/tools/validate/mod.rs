//! xvalidate: checks documents against their DTDs and their XML Schemas.

mod abridged;
mod auditor;
mod breach;
mod checked;
mod dealer;
mod document;
mod grammar;
mod group;
mod options;
mod pending;
mod questions;
mod records;
mod rejects;
mod screen;
mod session;
mod sifter;
mod stretches;
mod telling;

pub use options::{Clause, Options, Strategy};

use crate::base::error::{Error, ErrorKind, Result, printable};
use crate::base::shared_hints::SharedHints;
use crate::check::verdicts::Verdicts;
use crate::check::xsd::SchemaSource;
use crate::io::{Input, Output};
use crate::records::Frame;
use crate::sax::Settings;
use records::{Judge, Sorting, copy_file};
use session::{Session, silent_check};
use std::cell::RefCell;
use std::path::PathBuf;
use std::sync::Arc;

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
    let options = if settings.is_resumed { options.with_records() } else { options.clone() };
    judge(&options, inputs, output, &mut None, settings)
}

/// What has become of the records under `--rejects`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sifted {
    /// All are valid.
    Valid,
    /// Some were set aside, and both outputs are complete.
    SomeRejected,
    /// A fault lies outside the records. Neither output may be finished.
    Invalid,
}

/// Writes the inputs without their invalid records to `output`, and those records to `rejects`.
pub fn sift(
    options: &Options,
    inputs: Vec<Input>,
    output: &mut Output,
    rejects: &mut Output,
    settings: &Settings,
) -> Result<Sifted> {
    if options.json {
        return Err(Error::usage("--rejects writes the document, so it does not go with --format jsonl"));
    }
    let options = options.with_records();
    let mut sorting = Some(Sorting { rejects, held: None, has_fault_outside: false });
    let is_valid = judge(&options, inputs, output, &mut sorting, settings)?;
    match sorting {
        Some(Sorting { has_fault_outside: true, .. }) => {
            settings.report.warn("an error lies outside the records, so nothing was passed on");
            return Ok(Sifted::Invalid);
        }
        Some(Sorting { held: Some(held), .. }) => copy_file(&held, output, settings)?,
        _ => {}
    }
    Ok(if is_valid { Sifted::Valid } else { Sifted::SomeRejected })
}

/// The parts of a log that have a new record. The others would be documents without a root.
fn with_news(parts: Vec<Input>, has_usual_records: bool, is_lenient: bool) -> Result<Vec<Input>> {
    let mut kept = Vec::new();
    for part in parts {
        let Some(provenance) = part.provenance()? else { continue };
        if let Some(name) = provenance.lone_element.filter(|_| has_usual_records) {
            let file = printable(part.name());
            let name = printable(&name);
            let cause = format!("{file}: its only <{name}> may be a record or a root, so there is no verdict");
            return Err(Error::usage(cause).with_remedy(&format!("name the records, as in -e {name}")));
        }
        if provenance.is_cut_off && !is_lenient {
            let cause = format!("{}: not well-formed: it ends inside a record, so STATE stays", printable(part.name()));
            return Err(Error::usage(cause).with_remedy("--lenient drops that record"));
        }
        if provenance.has_records {
            kept.push(part);
        }
    }
    Ok(kept)
}

fn judge(
    options: &Options,
    inputs: Vec<Input>,
    output: &mut Output,
    sorting: &mut Option<Sorting>,
    settings: &Settings,
) -> Result<bool> {
    if let Some(refusal) = options.refusal(settings) {
        return Err(Error::usage(refusal));
    }
    let follows_hints = options.follows_hints || options.follows_named_schema(settings);
    let may_need_schema = options.has_schema() || follows_hints;
    let xsd = if may_need_schema {
        Some(Arc::new(SchemaSource::new(&options.schemas, follows_hints, settings)?))
    } else {
        None
    };
    let (positive, negative) = match options.strategy {
        Strategy::WellFormed => ("well-formed", "not well-formed"),
        Strategy::Potential | Strategy::Complete => ("potentially valid", "not potentially valid"),
        _ => ("valid", "invalid"),
    };
    let as_warnings = options.strategy == Strategy::Complete || sorting.is_some();
    let verdicts = Verdicts { positive, negative, as_json: options.json, as_warnings };
    if options.knows_records() {
        // A fault in an expression must show even if no input has an error.
        let kinds = options.kinds();
        // While this frame lives, what one input shows of namespaces holds for the others.
        let _frame = Frame::new(questions::for_sifter(&kinds, settings)?.0, settings)?;
        let inputs = if settings.is_resumed {
            with_news(inputs, options.may_use_usual_records(), settings.lenient)?
        } else {
            inputs
        };
        let is_one_file = matches!(&inputs[..], [only] if only.plain_twin().is_some());
        let hints = (!is_one_file).then(SharedHints::default);
        let mut of_each_file = settings.clone();
        of_each_file.report.shared_hints.clone_from(&hints);
        let mut judge = Judge {
            session: Session::new(options, xsd, &of_each_file),
            // What is new in a log need not have every kind of record.
            has_names: kinds.iter().map(|kind| kind.paths.is_empty() || settings.is_resumed).collect(),
            lacks_usual_records: options.has_rules() && kinds[0].paths.is_empty() && !settings.is_resumed,
            top_levels: RefCell::default(),
            sorting: sorting.take(),
        };
        let result =
            verdicts.each(inputs, output, settings, None, |input, output| judge.judge(input, is_one_file, output));
        *sorting = judge.sorting;
        // Without rules, only an error makes the records matter.
        if let Some(hints) = hints.filter(|_| options.has_rules() || !matches!(result, Ok(true))) {
            hints.report(&settings.report);
        }
        // One input may well have no record. An error is a verdict even without any.
        let absent = kinds.iter().zip(judge.has_names).find(|(_, has_name)| !has_name);
        return match (result, absent) {
            (Ok(true), Some((kind, _))) => Err(Frame::no_verdict(&kind.paths.join(" | "))),
            (Ok(true), None) if judge.lacks_usual_records => Err(Error::usage(
                "no input has more than one element, and that was taken for a root, so there is no verdict",
            )
            .with_remedy("if it is a record, name it with -e")),
            (result, _) => result,
        };
    }
    let mut session = Session::new(options, xsd.clone(), settings);
    let passes = matches!(options.strategy, Strategy::Stack | Strategy::WellFormed)
        .then(|| silent_check(options.clone(), settings.for_helper(), xsd));
    verdicts.each(inputs, output, settings, passes, |input, output| session.judge(input, output))
}
