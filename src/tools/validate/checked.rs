//! The first reading of an input whose records count: its findings, and what a watch has seen.

use super::auditor::{Auditor, Broken};
use super::document::Document;
use super::options::{Options, Strategy};
use super::pending::{Gathered, Pending};
use super::questions;
use super::screen::Watch;
use super::session::Session;
use super::stretches::Stretches;
use crate::base::error::Result;
use crate::base::report::Report;
use crate::sax::{Handler, Settings};
use std::sync::Arc;

/// What is left of so small an input is always checked again.
const SMALL: u64 = 16 << 20;

/// What a watch has found in all of an input.
#[derive(Clone)]
pub(super) struct Screened {
    stretches: Arc<Stretches>,
    /// How many records break a rule.
    broken: u64,
    /// For each kind of record, whether its name occurs.
    pub(super) has_names: Vec<bool>,
    /// Hints and doubts, which only a reading of all the records can give.
    pub(super) warnings: Vec<String>,
}

/// What the first reading has found.
#[derive(Clone)]
pub(super) struct Checked {
    pub(super) pending: Pending,
    pub(super) is_well_formed: bool,
    /// Whether the rest is to be checked again once records are set aside.
    pub(super) deserves_second_check: bool,
    /// The length of the text.
    pub(super) length: u64,
    pub(super) screened: Option<Screened>,
    pub(super) has_rules: bool,
}

impl Checked {
    /// Whether it is known that there is no error to tell.
    pub(super) fn is_valid(&self) -> bool {
        let meets_rules = !self.has_rules || self.screened.as_ref().is_some_and(|screened| screened.broken == 0);
        self.pending.is_empty() && meets_rules
    }

    /// The stretches, if they spare more than a stream costs.
    pub(super) fn worth_omitting(&self) -> Option<&Arc<Stretches>> {
        let stretches = self.screened.as_ref().map(|screened| &screened.stretches);
        stretches.filter(|stretches| stretches.length > self.length / 2)
    }

    /// In place of the warnings of a second reading that was left out, or has not seen all.
    pub(super) fn warn(&self, report: &Report) {
        let Some(screened) = &self.screened else { return };
        for warning in &screened.warnings {
            report.warn(warning);
        }
    }
}

pub(super) fn check(session: &mut Session, document: &Document, needs_all: bool) -> Result<Checked> {
    let Session { options, settings, .. } = *session;
    let name = document.input.name();
    let limit = options.max_errors.filter(|&most| most > 0 && !needs_all).unwrap_or(u64::MAX);
    let mut gathered = Gathered::new(settings);
    let bytes_before = bytes_read(&settings.report);
    let (outcome, screened) = with_watch(options, document, |watch| {
        session.find(document.open()?, limit, &mut |finding| gathered.add(finding, name), None, watch)
    })?;
    let length = (bytes_read(&settings.report) - bytes_before) / outcome.readings;
    Ok(Checked {
        pending: gathered.in_order(settings)?,
        is_well_formed: outcome.is_well_formed,
        deserves_second_check: options.strategy == Strategy::Stack && (length < SMALL || outcome.has_references),
        length,
        screened,
        has_rules: options.has_rules(),
    })
}

/// Lends a reading a watch, if the records can do without each other and come in batches.
fn with_watch<T>(
    options: &Options,
    document: &Document,
    read: impl FnOnce(&mut Option<Box<Watch>>) -> Result<T>,
) -> Result<(T, Option<Screened>)> {
    let settings = document.settings;
    let (report, take_warnings) = settings.report.deferred();
    let mut quiet = settings.clone();
    quiet.report = report;
    let is_read_plainly =
        !settings.lenient && settings.time.is_none() && settings.embedded.is_empty() && !settings.explain;
    // A text that a watch has abridged would not know the lines of a log.
    if !options.can_be_watched() || !is_read_plainly || settings.is_resumed {
        return Ok((read(&mut None)?, None));
    }
    let kinds = options.kinds();
    let (selection, breaches) = questions::for_watch(&kinds, &quiet)?;
    let attributes = questions::attributes_read(&kinds, &selection)?;
    let mut frame = document.frame(selection, &quiet)?;
    // Without its earlier siblings, a record would have another position.
    if frame.counts_positions || !frame.engine.has_batches() || quiet.report.has_warned() {
        return Ok((read(&mut None)?, None));
    }
    let mut broken = Broken::default();
    let of_jobs = breaches.clone();
    let make = move |_: &Settings| Auditor::new(of_jobs.clone());
    let (result, watched) = frame.run_fed(make, &mut broken, |mut session| {
        session.begin_input(document.input.name())?;
        let mut watch = Some(Box::new(Watch::new(session, breaches, attributes.as_deref(), settings)));
        let result = read(&mut watch)?;
        Ok((result, watch.and_then(|watch| watch.finish().ok())))
    })?;
    let Some((stretches, broken_in_batches)) = watched else { return Ok((result, None)) };
    frame.engine.conclude(true);
    document.learn_from(&frame);
    let screened = Screened {
        stretches: Arc::new(stretches),
        broken: broken.0 + broken_in_batches,
        has_names: frame.has_names(),
        warnings: take_warnings(),
    };
    // A second reading that stops early has fewer.
    let has_same_warnings = screened.warnings.is_empty() || options.max_errors.is_none();
    Ok((result, has_same_warnings.then_some(screened)))
}

fn bytes_read(report: &Report) -> u64 {
    report.statistics().iter().find(|(name, _)| *name == "bytes").map_or(0, |(_, bytes)| *bytes)
}
