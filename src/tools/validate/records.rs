//! `-e`, `--assert` and `--rejects`: reads each input once for its findings, and again for its records.
//!
//! One reading would not do, for a repeated ID or a fault outside the records may show only at the very end.

use super::options::{Options, Strategy};
use super::pending::{Gathered, Pending};
use super::rejects::Rejects;
use super::session::Session;
use super::sifter::{Outputs, Questions, Sifter, Tally};
use super::telling::Teller;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::report::{Report, counted};
use crate::check::Finding;
use crate::io::{Input, Output, SpillBuffer};
use crate::path::{Gaps, Query, Variable};
use crate::sax::{DtdChoice, Settings, Writer};
use crate::tools::cat;
use crate::tools::common::first_look::first_look;
use crate::tools::common::follower::Follower;
use crate::tools::common::keys::{Keys, Later};
use crate::tools::common::{add_elements, batch};
use std::fs::File;
use std::io::{Read, Seek};

/// What is left of so small an input is always checked again.
const SMALL: u64 = 16 << 20;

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

fn copy(mut source: impl Read, name: &str, output: &mut Output) -> Result<()> {
    let mut block = vec![0; 128 << 10];
    loop {
        match source.read(&mut block).map_err(|error| Error::io(name, &error))? {
            0 => return Ok(()),
            count => output.write(&block[..count])?,
        }
    }
}

pub(super) fn copy_file(mut file: &File, output: &mut Output, settings: &Settings) -> Result<()> {
    file.rewind().map_err(|error| settings.budget().failure(&error))?;
    copy(file, "the output that was held back", output)
}

/// One input that can be read any number of times.
struct Document<'a> {
    input: Input,
    /// Under `--lenient`.
    repaired: Option<File>,
    settings: &'a Settings,
}

impl Document<'_> {
    fn with_content(&self, name: &str, file: &File) -> Result<Input> {
        let budget = self.settings.budget();
        self.input.with_content(name.into(), file.try_clone().map_err(|error| budget.failure(&error))?, &budget)
    }

    fn open(&self) -> Result<Input> {
        match &self.repaired {
            Some(file) => self.with_content(self.input.name(), file),
            None => self.input.again().ok_or_else(|| Error::new(ErrorKind::Io, "the input cannot be read again")),
        }
    }
}

/// What the first reading has found.
struct Checked {
    pending: Pending,
    is_well_formed: bool,
    /// Whether the rest is to be checked again once records are set aside.
    deserves_second_check: bool,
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
            if checked.pending.is_empty() && options.rules.is_empty() {
                return Ok(teller.finish());
            }
            return sift(session, &document, checked, teller, None, false).map(|(_, is_valid)| is_valid);
        };
        let is_sound = checked.pending.is_empty();
        let needs_check = checked.deserves_second_check && !(is_sound && options.rules.is_empty());
        let deal = |accepted: &mut Output| deal(session, &document, checked, accepted, sorting.rejects);
        // Nothing may be seen before it is known that no fault lies outside the records.
        let (held, tally) = match !needs_check && (output.is_atomic() || (is_sound && is_only)) {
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

fn check(session: &mut Session, document: &Document, needs_all: bool) -> Result<Checked> {
    let (settings, name) = (session.settings, document.input.name());
    let limit = session.options.max_errors.filter(|&most| most > 0 && !needs_all).unwrap_or(u64::MAX);
    let (mut gathered, bytes_before) = (Gathered::new(settings), bytes_read(&settings.report));
    let is_well_formed = session.find(document.open()?, limit, &mut |finding| gathered.add(finding, name), None)?;
    let is_small = bytes_read(&settings.report) - bytes_before < SMALL;
    let deserves_second_check = session.options.strategy == Strategy::Stack && (is_small || session.has_references);
    Ok(Checked { pending: gathered.in_order(settings)?, is_well_formed, deserves_second_check })
}

fn bytes_read(report: &Report) -> u64 {
    report.statistics().iter().find(|(name, _)| *name == "bytes").map_or(0, |(_, bytes)| *bytes)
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
    let is_valid = checked.pending.is_empty() && options.rules.is_empty() && settings.encoding.is_none();
    let text = is_valid.then(|| document.open()?.open(None, &settings.budget())).transpose()?;
    let Some(text) = text.filter(|text| text.is_stored_as_utf8()) else {
        let outputs = Outputs { accepted: Writer::new(accepted), rejects: Rejects::new(rejects) };
        return sift(session, document, checked, teller, Some(outputs), false).map(|(tally, _)| tally);
    };
    copy(text.body.into_reader(), name, accepted)?;
    let mut nowhere = Output::writer(std::io::sink());
    let outputs = Outputs { accepted: Writer::new(&mut nowhere), rejects: Rejects::new(rejects) };
    sift(session, document, checked, teller, Some(outputs), true).map(|(tally, _)| tally)
}

fn plan<'a>(options: &'a Options, settings: &Settings) -> Result<(Query, Variable, Keys, Questions<'a>)> {
    let (mut query, mut keys) = (Query::new(settings), Keys::new(settings));
    query.copies_input = true;
    let item = add_elements(&mut query, options.records.as_deref().unwrap_or("/*/*"))?;
    let numbers = keys.add(&mut query, item, options.keys.iter().map(|key| (key.as_str(), Later::Ignored)))?;
    let rules = options.rules.iter().map(|rule| Ok((keys.add_condition(&mut query, item, rule)?, rule.as_str())));
    let questions = Questions { keys: numbers, rules: rules.collect::<Result<_>>()? };
    batch(&mut query, [item], Gaps::Blank);
    Ok((query, item, keys, questions))
}

/// A fault in an expression must show even if no input has an error.
pub(super) fn check_paths(options: &Options, settings: &Settings) -> Result<()> {
    plan(options, settings).map(drop)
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
    let (query, item, keys, questions) = plan(options, &settings)?;
    let mut sifter = Sifter::new(
        document.input.name(),
        checked.pending,
        questions,
        teller,
        SpillBuffer::new(settings.budget().sequential()),
    );
    (sifter.outputs, sifter.stops_at_root) = (outputs, stops_at_root);
    let mut follower = Follower::new(sifter, [item], keys);
    match query.compile(&settings)?.run_parallel(vec![document.open()?], &mut follower) {
        // The first reading has made a finding of it.
        Err(fault) if fault.kind() == ErrorKind::Malformed && !checked.is_well_formed => {}
        other => other?,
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
    session.find(document.with_content("the output", rest)?, MOST_TOLD, keep, None)?;
    report.warn(if findings.is_empty() {
        set_aside
    } else {
        format!("{set_aside}, and the output is invalid without them:")
    });
    let mut teller = Teller::new("the output", None, None, report);
    findings.iter().try_for_each(|finding| teller.tell(finding, None))
}
