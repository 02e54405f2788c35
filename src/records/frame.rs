//! A compiled selection, and the ways to run it.

use super::driver::Driver;
use super::findings::KeyFindings;
use super::job::{Job, Outlet, Sequence};
use super::layout::{Host, Layout};
use super::lead::{InOrder, Lead, WithOutlet};
use super::record::KindId;
use super::selection::{Required, Selection};
use super::tally::Tally;
use crate::base::error::{Error, Result};
use crate::io::Input;
use crate::path::{Engine, Session, Variable};
use crate::sax::Settings;
use std::sync::Arc;

/// It can run several times. Set `engine.defers_hints` for each run but the last, and the runs are judged as one.
pub(crate) struct Frame {
    pub(crate) engine: Engine,
    /// The records of all runs so far.
    pub(crate) tally: Tally,
    /// Whether an element is a record may depend on its position, or on that of an ancestor.
    pub(crate) counts_positions: bool,
    /// By `KindId`.
    kinds: Vec<Variable>,
    layout: Arc<Layout>,
    host: Option<Host>,
    required_kinds: Vec<Required>,
    required_fields: Vec<(Required, KindId)>,
    shared_findings: Option<KeyFindings>,
    settings: Settings,
}

impl Frame {
    pub(crate) fn new(selection: Selection, settings: &Settings) -> Result<Self> {
        let shared_findings = selection.shared_findings.clone();
        let planned = selection.plan()?;
        Ok(Self {
            counts_positions: planned.kinds.iter().any(|&kind| planned.query.has_positional_step(kind)),
            kinds: planned.kinds,
            engine: planned.query.compile(settings)?,
            tally: Tally::default(),
            layout: Arc::new(planned.layout),
            host: planned.host,
            required_kinds: planned.required_kinds,
            required_fields: planned.required_fields,
            shared_findings,
            settings: settings.clone(),
        })
    }

    /// Runs the jobs that `make` gives, one on each thread. The records before an error reach the outlet too.
    pub(crate) fn run<J: Job>(
        &mut self,
        make: impl Fn(&Settings) -> J + Send + Sync + 'static,
        outlet: &mut dyn Outlet<J::Part>,
        inputs: Vec<Input>,
    ) -> Result<()> {
        let lead = WithOutlet { job: make(&self.settings), outlet, make: Arc::new(make) };
        let (mut lead, result) = self.drive(lead, inputs);
        let handed_on = lead.hand_on();
        result.and(handed_on)
    }

    /// Gives every record to one consumer on this thread.
    pub(crate) fn run_in_order(&mut self, sequence: &mut impl Sequence, inputs: Vec<Input>) -> Result<()> {
        let (_, result) = self.drive(InOrder(sequence), inputs);
        result
    }

    /// As `run`, but for a tool with a reader of its own: `feed` gives the events to the session, and ends it.
    pub(crate) fn run_fed<J: Job, T>(
        &mut self,
        make: impl Fn(&Settings) -> J + Send + Sync + 'static,
        outlet: &mut dyn Outlet<J::Part>,
        feed: impl FnOnce(Session) -> Result<T>,
    ) -> Result<T> {
        let lead = WithOutlet { job: make(&self.settings), outlet, make: Arc::new(make) };
        let mut driver = Driver::new(lead, self.layout.clone(), self.host.clone(), &self.settings);
        let result = feed(self.engine.begin(&mut driver)?)?;
        driver.lead.hand_on()?;
        Ok(result)
    }

    /// By `KindId`: whether the names in its path have occurred.
    pub(crate) fn has_names(&self) -> Vec<bool> {
        self.kinds.iter().map(|&kind| !self.engine.lacks_names_of(kind)).collect()
    }

    /// The error for a verdict on records whose name never occurred.
    pub(crate) fn no_verdict(path: &str) -> Error {
        let cause = format!("-e {path}: the input has no such record, so there is no verdict");
        Error::usage(cause).with_remedy("xstat lists the paths that it has")
    }

    fn drive<L: Lead>(&mut self, lead: L, inputs: Vec<Input>) -> (L, Result<()>) {
        let mut driver = Driver::new(lead, self.layout.clone(), self.host.clone(), &self.settings);
        let mut result = self.engine.run_parallel(inputs, &mut driver);
        if result.is_ok() {
            result = driver.assembler.end_input(driver.lead.consumer());
        }
        self.tally.join(&driver.assembler.tally);
        let has_read_all = driver.lead.stop().is_none() && !self.engine.defers_hints;
        if result.is_ok() && has_read_all {
            result = self.check_names();
        }
        (driver.lead, result)
    }

    /// Nothing is judged, ordered or joined by a name that never occurs.
    fn check_names(&self) -> Result<()> {
        // The other shards may have it, or the earlier runs.
        if self.settings.shard.is_some() || self.settings.continues_a_log() {
            return Ok(());
        }
        if let Some(kind) = self.required_kinds.iter().find(|kind| self.engine.lacks_names_of(kind.variable)) {
            return Err(Self::no_verdict(&kind.name));
        }
        let findings = self.shared_findings.clone().unwrap_or_default();
        for (key, kind) in &self.required_fields {
            findings.add(&key.name, self.tally.of(*kind) > 0, self.engine.has_found(key.variable));
        }
        if self.shared_findings.is_some() { Ok(()) } else { findings.check() }
    }
}
