//! `-e`, `--assert` and `--rejects`: reads each input once for its findings, and again for its records.
//!
//! One reading would not do, for a repeated ID or a fault outside the records may show only at the very end.
//! But where it can, the first lists the stretches that the second need not parse; `screen` says how.

use super::checked::{Checked, check};
use super::condensed::{Condensed, Marks};
use super::document::Document;
use super::questions::Plan;
use super::rejects::Rejects;
use super::session::Session;
use super::sifter::{Outputs, Sifter, Tally};
use super::telling::Teller;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::report::{Report, counted};
use crate::check::Finding;
use crate::io::{ForwardText, Input, Output, SpillBuffer};
use crate::path::Gaps;
use crate::records::first_look::first_look;
use crate::records::follower::Follower;
use crate::records::paths::batch;
use crate::sax::{DtdChoice, IndexChoice, Settings, Writer};
use crate::tools::cat;
use std::fs::File;
use std::io::{Read, Seek};

/// Where the records go under `--rejects`.
pub(super) struct Sorting<'a, 'r> {
    pub(super) rejects: &'a mut Output<'r>,
    /// The accepted records of the inputs so far, unless they have gone to the output.
    pub(super) held: Option<File>,
    pub(super) has_fault_outside: bool,
}

pub(super) struct Judge<'s, 'a, 'r> {
    /// For the DTD or the schema, and for an input that has neither.
    pub(super) sessions: [Session<'s>; 2],
    pub(super) sorting: Option<Sorting<'a, 'r>>,
}

/// Has `write` fill a new file without a name.
fn into_file<T>(settings: &Settings, write: impl FnOnce(&mut Output) -> Result<T>) -> Result<(File, T)> {
    let file = settings.budget().file()?;
    let mut output = Output::writer(&file);
    let result = write(&mut output)?;
    output.finish()?;
    Ok((file, result))
}

pub(super) fn copy_file(mut file: &File, output: &mut Output, settings: &Settings) -> Result<()> {
    file.rewind().map_err(|error| settings.budget().failure(&error))?;
    let mut block = vec![0; 256 << 10];
    loop {
        match file.read(&mut block).map_err(|error| Error::io("the output that was held back", &error))? {
            0 => return Ok(()),
            count => output.write(&block[..count])?,
        }
    }
}

impl Judge<'_, '_, '_> {
    /// `is_only` says that no other input follows or came before.
    pub(super) fn judge(&mut self, input: Input, is_only: bool, output: &mut Output) -> Result<bool> {
        let (options, settings) = (self.sessions[0].options, self.sessions[0].settings);
        let mut document = Document { input: input.repeatable(&settings.budget())?, repaired: None, settings };
        if settings.lenient {
            let repair = |file: &mut Output| cat::run(&cat::Options::default(), vec![document.open()?], file, settings);
            document.repaired = Some(into_file(settings, repair)?.0);
        }
        let has_grammar = options.has_schema()
            || matches!(settings.dtd, DtdChoice::File(_))
            || (settings.dtd != DtdChoice::Ignored
                && first_look(&mut vec![document.open()?], 1, settings)?.declared.doctype.is_some());
        let session = &mut self.sessions[usize::from(!has_grammar && !options.rules.is_empty())];
        let checked = check(session, &document, self.sorting.is_some())?;
        let Some(sorting) = &mut self.sorting else {
            let teller = Teller::new(
                document.input.name(),
                options.json.then_some(output),
                options.max_errors,
                &settings.report,
            );
            if checked.is_valid() {
                if checked.has_rules {
                    checked.warn(&settings.report);
                }
                return Ok(teller.finish());
            }
            return sift(session, &document, checked, teller, None, false).map(|(_, is_valid)| is_valid);
        };
        let needs_check = checked.deserves_second_check && !checked.is_valid();
        // Nothing may be seen before it is known that no fault lies outside the records.
        let is_direct =
            !needs_check && (output.is_atomic() || (is_only && is_sound_outside(session, &document, &checked)?));
        let deal = |accepted: &mut Output| deal(session, &document, checked, accepted, sorting.rejects);
        let (held, tally) = match is_direct {
            true => (None, deal(output)?),
            false => into_file(settings, deal).map(|(file, tally)| (Some(file), tally))?,
        };
        sorting.has_fault_outside |= tally.outside > 0;
        if tally.outside == 0 && tally.rejected > 0 {
            let rest = held.as_ref().filter(|_| needs_check);
            report_rest(session, &document, &tally, rest)?;
        }
        match (held, &mut sorting.held) {
            (None, _) => {}
            (Some(file), _) if output.is_atomic() => copy_file(&file, output, settings)?,
            (Some(file), Some(earlier)) => {
                let mut end = Output::writer(earlier);
                copy_file(&file, &mut end, settings)?;
                end.finish()?;
            }
            (file, held) => *held = file,
        }
        Ok(tally.outside + tally.rejected == 0)
    }
}

/// Whether it is known, or can be found out at little cost, that each finding lies in a record.
fn is_sound_outside(session: &Session, document: &Document, checked: &Checked) -> Result<bool> {
    if checked.pending.is_empty() || checked.worth_condensing().is_none() {
        return Ok(checked.pending.is_empty());
    }
    let (mut silent, report) = (checked.clone(), Report::default());
    silent.screened.iter_mut().for_each(|screened| screened.warnings.clear());
    let teller = Teller::new(document.input.name(), None, None, &report);
    // An error will come again.
    Ok(sift(session, document, silent, teller, None, false).is_ok_and(|(tally, _)| tally.outside == 0))
}

/// Writes the two outputs.
fn deal(
    session: &Session,
    document: &Document,
    checked: Checked,
    accepted: &mut Output,
    rejects: &mut Output,
) -> Result<Tally> {
    let (options, settings, name) = (session.options, session.settings, document.input.name());
    let teller = Teller::new(name, None, options.max_errors, &settings.report);
    // If all records are valid, a text that is UTF-8 already is only copied.
    let is_valid = checked.is_valid() && settings.encoding.is_none();
    let text = is_valid.then(|| document.open()?.open(None, &settings.budget())).transpose()?;
    let Some(text) = text.filter(|text| text.is_stored_as_utf8()) else {
        let outputs = Outputs { accepted: Writer::new(accepted), rejects: Rejects::new(rejects) };
        return sift(session, document, checked, teller, Some(outputs), false).map(|(tally, _)| tally);
    };
    ForwardText::new(text, checked.length).copy(0..u64::MAX, accepted)?;
    if checked.has_rules {
        checked.warn(&settings.report);
    }
    let mut nowhere = Output::writer(std::io::sink());
    let outputs = Outputs { accepted: Writer::new(&mut nowhere), rejects: Rejects::new(rejects) };
    sift(session, document, checked, teller, Some(outputs), true).map(|(tally, _)| tally)
}

/// Returns too whether there was nothing to tell.
fn sift<'a>(
    session: &'a Session,
    document: &Document,
    checked: Checked,
    teller: Teller<'a, '_>,
    outputs: Option<Outputs<'a, '_, '_>>,
    stops_at_root: bool,
) -> Result<(Tally, bool)> {
    let (options, mut settings) = (session.options, session.settings.clone());
    (settings.keeps_spelling, settings.lenient, settings.keep_going) = (true, false, false);
    settings.report = settings.report.without_progress();
    let Plan { mut query, item, keys, questions } = Plan::new(options, &settings)?;
    batch(&mut query, [item], Gaps::Blank);
    let record = SpillBuffer::new(settings.budget().sequential());
    let mut sifter = Sifter::new(document.input.name(), checked.pending.clone(), questions, teller, record);
    sifter.outputs = outputs;
    sifter.stops_at_root = stops_at_root;
    let stretches = checked.worth_condensing().filter(|_| !stops_at_root);
    let input = match stretches {
        None => document.open()?,
        Some(stretches) => {
            let (marks, text) = (Marks::new(), || document.text(checked.length));
            sifter.marks = Some(marks.clone());
            sifter.original = sifter.outputs.is_some().then(text).transpose()?;
            let condensed = Condensed::new(text()?, stretches.clone(), checked.pending.clone(), marks);
            settings.encoding = Some("UTF-8".into());
            settings.index = IndexChoice::Ignored;
            settings.omitted_bytes = stretches.length;
            settings.report.peak("screened-bytes", stretches.length);
            document.input.with_content(Input::reader(document.input.name(), condensed), &settings.budget())?
        }
    };
    let (mut engine, mut follower) = (query.compile(&settings)?, Follower::new(sifter, [item], keys));
    engine.defers_hints = stretches.is_some();
    match engine.run_parallel(vec![input], &mut follower) {
        // The first reading has made a finding of it.
        Err(fault) if fault.kind() == ErrorKind::Malformed && !checked.is_well_formed => {}
        other => other?,
    }
    if stretches.is_some() {
        checked.warn(&settings.report);
    }
    let mut sifter = follower.taker;
    sifter.tell_outside([u64::MAX; 2])?;
    sifter.flush()?;
    // A fault that only the strict reading sees may lie in a record, but that reading has ended there.
    sifter.tally.outside += u64::from(!checked.is_well_formed);
    Ok((sifter.tally, sifter.teller.finish()))
}

/// Says how many records were set aside, and checks what is left if that is at hand.
fn report_rest(session: &mut Session, document: &Document, tally: &Tally, rest: Option<&File>) -> Result<()> {
    const MOST_TOLD: u64 = 20;
    let (report, name) = (&session.settings.report, document.input.name());
    let set_aside = format!("{name}: set {} of {} aside", tally.rejected, counted(tally.records, "record"));
    report.add("rejected", tally.rejected);
    let Some(rest) = rest else {
        report.warn(set_aside);
        return Ok(());
    };
    let mut findings: Vec<Finding> = Vec::new();
    let keep = &mut |finding: &Finding| {
        findings.push(finding.clone());
        Ok(())
    };
    session.find(document.with_content("the output", rest)?, MOST_TOLD, keep, None, &mut None)?;
    report.warn(if findings.is_empty() {
        set_aside
    } else {
        format!("{set_aside}, and the output is invalid without them:")
    });
    let mut teller = Teller::new("the output", None, None, report);
    findings.iter().try_for_each(|finding| teller.tell(finding, None))
}
