//! `-e`, `--assert` and `--rejects`: reads each input once for its findings, and again for its records.
//!
//! One reading would not do, for a repeated ID or a fault outside the records may show only at the very end.
//! But where it can, the first lists the stretches that the second need not parse; `screen` says how.

use super::abridged::{Abridged, Omissions};
use super::checked::{Checked, check};
use super::dealer::Dealer;
use super::document::{Document, TopLevels};
use super::questions;
use super::session::Session;
use super::sifter::{Extent, Sifter, Tally};
use super::telling::Teller;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::report::{Report, counted};
use crate::check::Finding;
use crate::io::{ForwardText, Input, Output, Store};
use crate::markup::DECLARATION;
use crate::records::first_look::first_look;
use crate::sax::{IndexChoice, Settings};
use crate::tools::cat;
use std::cell::RefCell;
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
    pub(super) session: Session<'s>,
    /// For each kind of record, whether its name has occurred in some input.
    pub(super) has_names: Vec<bool>,
    /// Rules speak of the usual records, and no input has had more than one element.
    pub(super) lacks_usual_records: bool,
    pub(super) top_levels: RefCell<TopLevels>,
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
        let Self { session, has_names, top_levels, .. } = self;
        let Session { options, settings, .. } = *session;
        let mut document =
            Document { input: input.repeatable(&settings.budget())?, repaired: None, settings, top_levels };
        if settings.lenient {
            let repair = |file: &mut Output| cat::run(&cat::Options::default(), vec![document.open()?], file, settings);
            document.repaired = Some(into_file(settings, repair)?.0);
        }
        if self.lacks_usual_records {
            self.lacks_usual_records = first_look(&mut vec![document.open()?], 2, settings)?.names.len() < 2;
        }
        let follows_doctype = session.has_met_doctype();
        let checked = check(session, &document, self.sorting.is_some())?;
        if settings.keep_going && self.sorting.is_some() && !checked.is_well_formed {
            let name = document.input.name();
            sift(session, &document, checked, Teller::new(name, None, None, &settings.report), None, Extent::Whole)?;
            return Err(Error::malformed(format!("{name}: it is malformed, so neither output has any of its records")));
        }
        if settings.is_resumed && !checked.is_well_formed {
            let teller = Teller::new(document.input.name(), None, None, &settings.report);
            sift(session, &document, checked, teller, None, Extent::Whole)?;
            return Err(Error::usage("--resume: the records after a malformed one were not checked, so STATE stays")
                .with_remedy("--lenient repairs it"));
        }
        if let Some(screened) = &checked.screened {
            note_names(&screened.has_names, has_names);
        } else if checked.is_valid() && has_names.contains(&false) {
            // Nothing else may need a second reading.
            let quiet = Report::default();
            let teller = Teller::new(document.input.name(), None, None, &quiet);
            note_names(
                &sift(session, &document, checked.clone(), teller, None, Extent::FirstRecords)?.has_names,
                has_names,
            );
        }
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
            let sifted = sift(session, &document, checked, teller, None, Extent::Whole)?;
            note_names(&sifted.has_names, has_names);
            return Ok(sifted.is_valid);
        };
        let needs_check = checked.deserves_second_check && !checked.is_valid();
        if !checked.is_valid() {
            output.prune_prologs(&settings.budget())?;
        }
        // Nothing may be seen before it is known that no fault lies outside the records.
        let is_direct =
            !needs_check && (output.is_atomic() || (is_only && is_sound_outside(session, &document, &checked)?));
        // In each output a DOCTYPE holds until the next prolog, so this input must have one.
        let needs_prolog = follows_doctype && !document.begins_with_prolog()?;
        let deal = |accepted: &mut Output| deal(session, &document, checked, needs_prolog, accepted, sorting.rejects);
        let dealt = match is_direct {
            true => deal(output).map(|sifted| (None, sifted)),
            false => into_file(settings, deal).map(|(file, sifted)| (Some(file), sifted)),
        };
        // --keep-going must not pass on half of an input.
        sorting.has_fault_outside |= dealt.is_err();
        let (held, sifted) = dealt?;
        note_names(&sifted.has_names, has_names);
        let tally = sifted.tally;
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

fn note_names(found: &[bool], has_names: &mut [bool]) {
    for (has_name, is_found) in has_names.iter_mut().zip(found) {
        *has_name |= is_found;
    }
}

/// Whether it is known, or can be found out at little cost, that each finding lies in a record.
fn is_sound_outside(session: &Session, document: &Document, checked: &Checked) -> Result<bool> {
    if checked.pending.is_empty() || checked.worth_omitting().is_none() {
        return Ok(checked.pending.is_empty());
    }
    let mut silent = checked.clone();
    let report = Report::default();
    silent.screened.iter_mut().for_each(|screened| screened.warnings.clear());
    let teller = Teller::new(document.input.name(), None, None, &report);
    // An error will come again.
    Ok(sift(session, document, silent, teller, None, Extent::Whole).is_ok_and(|sifted| sifted.tally.outside == 0))
}

/// Writes the two outputs.
fn deal(
    session: &Session,
    document: &Document,
    checked: Checked,
    needs_prolog: bool,
    accepted: &mut Output,
    rejects: &mut Output,
) -> Result<SecondReading> {
    let Session { options, settings, .. } = *session;
    let teller = Teller::new(document.input.name(), None, options.max_errors, &settings.report);
    rejects.prune_prologs(&settings.budget())?;
    if !checked.is_valid() {
        accepted.prune_prologs(&settings.budget())?;
    }
    if needs_prolog {
        accepted.write(DECLARATION)?;
        rejects.write(DECLARATION)?;
    }
    // If all records are valid, a text that is UTF-8 already is only copied.
    let is_valid = checked.is_valid() && settings.encoding.is_none();
    let text = is_valid.then(|| document.open()?.open(None, &settings.budget())).transpose()?;
    let Some(text) = text.filter(|text| text.is_stored_as_utf8()) else {
        let dealer = Dealer::new(accepted, rejects, &settings.budget());
        return sift(session, document, checked, teller, Some(dealer), Extent::Whole);
    };
    ForwardText::new(text, checked.length).copy(0..u64::MAX, accepted)?;
    if checked.has_rules {
        checked.warn(&settings.report);
    }
    let mut nowhere = Output::writer(std::io::sink());
    let dealer = Dealer::new(&mut nowhere, rejects, &settings.budget());
    sift(session, document, checked, teller, Some(dealer), Extent::Root)
}

struct SecondReading {
    tally: Tally,
    /// There was nothing to tell.
    is_valid: bool,
    /// For each kind of record, whether it has shown that its name occurs.
    has_names: Vec<bool>,
}

fn sift<'a>(
    session: &'a Session,
    document: &Document,
    checked: Checked,
    teller: Teller<'a, '_>,
    dealer: Option<Dealer<'a, '_, '_>>,
    extent: Extent,
) -> Result<SecondReading> {
    let name = document.input.name();
    let mut settings = session.settings.clone();
    settings.keeps_spelling = true;
    settings.keep_going = false;
    settings.report = settings.report.without_progress();
    let (selection, questions) = questions::for_sifter(&session.options.kinds(), &settings)?;
    let mut sifter = Sifter::new(name, checked.pending.clone(), questions, teller, &settings.budget());
    sifter.dealer = dealer;
    sifter.extent = extent;
    let stretches = checked.worth_omitting().filter(|_| extent == Extent::Whole);
    let input = match stretches {
        None => document.open()?,
        Some(stretches) => {
            let omissions = Omissions::new(stretches.clone(), checked.pending.clone())?;
            sifter.omissions = Some(omissions.clone());
            if let Some(dealer) = &mut sifter.dealer {
                dealer.original = Some(document.text(checked.length)?);
            }
            let abridged = Abridged::new(document.text(checked.length)?, omissions);
            settings.encoding = Some("UTF-8".into());
            settings.index = IndexChoice::Ignored;
            settings.omitted_bytes = stretches.length;
            settings.report.peak("screened-bytes", stretches.length);
            document.input.with_content(Input::reader(name, abridged), &settings.budget())?
        }
    };
    if let Some(provenance) = input.provenance()? {
        sifter.lack_lines(provenance.left_out);
    }
    let mut frame = document.frame(selection, &settings)?;
    frame.engine.defers_hints = stretches.is_some() || extent == Extent::FirstRecords;
    match frame.run_in_order(&mut sifter, vec![input]) {
        // The first reading has made a finding of it.
        Err(fault) if fault.kind() == ErrorKind::Malformed && !checked.is_well_formed => {}
        other => other?,
    }
    if stretches.is_some() {
        checked.warn(&settings.report);
    }
    document.learn_from(&frame);
    sifter.finish(checked.is_well_formed)?;
    // A fault that only the strict reading sees may lie in a record, but that reading has ended there.
    sifter.tally.outside += u64::from(!checked.is_well_formed);
    Ok(SecondReading { tally: sifter.tally, is_valid: sifter.teller.finish(), has_names: frame.has_names() })
}

fn has_element(file: &File, settings: &Settings) -> Result<bool> {
    let store = file.metadata().and_then(|metadata| Ok(Store::File(file.try_clone()?, metadata.len())));
    let input = Input::stored("the output", store.map_err(|error| settings.budget().failure(&error))?);
    let mut settings = settings.clone();
    // The output is UTF-8, whatever the input was.
    settings.encoding = None;
    Ok(!first_look(&mut vec![input], 1, &settings)?.names.is_empty())
}

/// Says how many records were set aside, and checks what is left if that is at hand.
fn report_rest(session: &mut Session, document: &Document, tally: &Tally, rest: Option<&File>) -> Result<()> {
    const MOST_TOLD: u64 = 20;
    let report = &session.settings.report;
    let name = document.input.name();
    let set_aside = format!("{name}: set {} of {} aside", tally.rejected, counted(tally.outermost, "record"));
    report.add("rejected", tally.rejected);
    let rest = match rest {
        // A document that is set aside whole leaves nothing that could be invalid.
        Some(rest) if has_element(rest, session.settings)? => rest,
        _ => {
            report.warn(set_aside);
            return Ok(());
        }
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
