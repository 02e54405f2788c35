//! The one visitor of all record tools: it takes batches and events from the engine, and forks and joins.

use super::assembler::Assembler;
use super::content::{each_event, walk};
use super::foreign_defaults::ForeignDefaults;
use super::job::{Between, Consumer, Job, Start};
use super::layout::{Host, Layout, Reading, Role, Surroundings};
use super::lead::{Helping, Lead, Maker};
use super::record::{Markup, Record, Values};
use super::tally::Tally;
use super::values::Measurer;
use crate::base::error::{Error, Result};
use crate::path::{self, Ancestry, Batch, Batches, Interest, Matches, Node, NodeKind, Piece, Turn, Variable, Visitor};
use crate::sax::{DocumentType, Event, Flow, Fork, HelperResources, Joined, Kind, Parallel, Seed, Settings};
use std::sync::Arc;

pub(super) struct Driver<L> {
    pub(super) lead: L,
    pub(super) assembler: Assembler,
    host: Option<Host>,
    /// Only if some field wants lengths.
    measurer: Option<Measurer>,
    scratch: Vec<u8>,
    record_limit: Option<u64>,
}

/// An error, with the token of the record that it concerns if that is not its end tag.
type Blamed = (Error, Option<usize>);

impl<L: Lead> Driver<L> {
    pub(super) fn new(lead: L, layout: Arc<Layout>, host: Option<Host>, settings: &Settings) -> Self {
        let measures = layout.fields.iter().any(|field| field.reading == Reading::Length);
        let assembler = Assembler::new(layout, settings);
        let measurer = measures.then(Measurer::default);
        Self { lead, assembler, host, measurer, scratch: Vec::new(), record_limit: settings.record_limit }
    }

    /// The engine may go on for an event or two after a stop.
    #[inline]
    fn has_stopped(&self) -> bool {
        self.stop().is_some()
    }

    #[inline(always)]
    fn take_from_batch(&mut self, found: &path::Record) -> std::result::Result<(), Blamed> {
        let layout = &*self.assembler.layout;
        let Role::Outermost(kind) = layout.role(found.variable) else { return Ok(()) };
        let scope = &found.ancestry.scope;
        let consumer = self.lead.consumer();
        if layout.walks {
            consumer
                .begin_walk(&Start { kind, depth: found.ancestry.depth, scope })
                .map_err(|error| (error, Some(0)))?;
            if layout.walks_by_events {
                each_event(&found.tape, found.ancestry.depth, scope, |event, depth, scope| {
                    consumer.event(event, depth, scope)
                })
                .map_err(|(error, token)| (error, Some(token)))?;
            } else if let Some(content) = consumer.content() {
                walk(&found.tape, content, &mut self.scratch).map_err(|(error, token)| (error, Some(token)))?;
            }
        }
        let mut record = Record::bare(kind, found.tape.name(0), found.ancestry.depth, scope);
        record.values = Values { bytes: found.bytes, entries: found.entries };
        if let Some(measurer) = &mut self.measurer {
            record.values = measurer.measure(record.values, layout);
        }
        if layout.walks || layout.copies_markup {
            let markup = found.markup().raw();
            record.size = markup.len();
            record.markup = if layout.copies_markup { Markup::InMemory(markup) } else { Markup::NONE };
        }
        record.is_nested = found.is_nested;
        record.nested_count = found.nested_count as u64;
        if found.is_nested {
            record.markup = Markup::NONE;
        }
        consumer.record(&record).map_err(|error| (error, None))?;
        self.assembler.tally.add(kind, if found.is_nested { 0 } else { record.size });
        self.lead.hand_on_if_full().map_err(|error| (error, None))
    }

    fn batch_without_surroundings(&mut self, batch: &mut Batch) -> Result<()> {
        while !self.has_stopped()
            && let Some(turn) = batch.next_turn()?
        {
            let piece = match turn {
                Turn::Record(found) => match self.take_from_batch(&found) {
                    Ok(()) => continue,
                    Err(blamed) => return Err(blame(batch, blamed)),
                },
                Turn::ContextStart { context, depth } => {
                    let Role::Context(context) = self.assembler.layout.role(context) else { continue };
                    Between::ContextStart { context, depth }
                }
                Turn::ContextEnd => Between::ContextEnd,
            };
            self.lead.consumer().between(&piece)?;
            self.lead.hand_on_if_full()?;
        }
        Ok(())
    }

    fn batch_with_surroundings(&mut self, batch: &mut Batch) -> Result<()> {
        let depth = batch.depth();
        if self.assembler.layout.surroundings == Surroundings::Runs || self.lead.takes_runs() {
            batch.pass_other_elements();
        }
        while !self.has_stopped()
            && let Some(piece) = batch.next()?
        {
            let found = match piece {
                Piece::Record(found) => found,
                Piece::Gap(others) => {
                    self.lead.consumer().between(&Between::Event { event: &Event::new(Kind::Raw, others), depth })?;
                    continue;
                }
            };
            if !found.lead.is_empty() {
                self.lead.consumer().between(&Between::Event { event: &Event::new(Kind::Text, found.lead), depth })?;
            }
            if let Err(blamed) = self.take_from_batch(&found) {
                return Err(blame(batch, blamed));
            }
        }
        Ok(())
    }
}

#[cold]
fn blame(batch: &mut Batch, (error, token): Blamed) -> Error {
    if let Some(token) = token {
        batch.blame(token);
    }
    error
}

impl<L: Lead> Visitor for Driver<L> {
    /// The engine calls only `enter_all`.
    fn enter(&mut self, _: Variable, _: &Node) -> Result<()> {
        Ok(())
    }

    fn enter_all(&mut self, matches: Matches, node: &Node) -> Result<()> {
        if self.has_stopped() {
            return Ok(());
        }
        self.assembler.enter(matches, node, self.lead.consumer())
    }

    fn leave_all(&mut self, matches: Matches, ancestry: &Ancestry) -> Result<()> {
        if self.has_stopped() {
            return Ok(());
        }
        self.assembler.leave(matches, ancestry, self.lead.consumer())?;
        self.lead.hand_on_if_full()
    }

    fn visit_all(&mut self, matches: Matches, node: &Node) -> Result<()> {
        if node.kind() == NodeKind::Value && !self.has_stopped() {
            return self.assembler.computed(matches, node, self.lead.consumer());
        }
        self.enter_all(matches, node)?;
        self.leave_all(matches, node.ancestry)
    }

    #[inline]
    fn interest(&self) -> Interest {
        self.assembler.interest()
    }

    #[inline]
    fn takes_runs(&self) -> bool {
        self.assembler.is_in_record()
    }

    #[inline]
    fn event(&mut self, event: &Event, ancestry: &Ancestry) -> Result<()> {
        if self.has_stopped() {
            return Ok(());
        }
        self.assembler.event(event, ancestry, self.lead.consumer())?;
        self.lead.hand_on_if_full()
    }

    #[inline]
    fn stop(&self) -> Option<Flow> {
        match self.record_limit {
            Some(limit) if self.assembler.tally.total() >= limit => Some(Flow::Stop),
            _ => self.lead.stop(),
        }
    }

    fn begin_input(&mut self, name: &str) -> Result<()> {
        if self.stop() == Some(Flow::Stop) {
            return Ok(());
        }
        self.assembler.end_input(self.lead.consumer())?;
        self.lead.consumer().between(&Between::Input(name))
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        if self.has_stopped() {
            return Ok(());
        }
        if let Some(Host::FirstDocument) = self.host {
            self.host = Some(Host::Merged(declared.clone()));
        }
        match &self.host {
            Some(Host::Merged(host)) => self.assembler.foreign = ForeignDefaults::in_merge(host, declared),
            Some(Host::Other(host)) => self.assembler.foreign = ForeignDefaults::between(host, declared),
            _ => {}
        }
        self.lead.consumer().between(&Between::Document(declared))
    }

    fn idle(&mut self) -> Result<()> {
        self.lead.idle()
    }

    fn stalled(&mut self) -> Result<()> {
        self.lead.stalled()
    }
}

impl<L: Lead> Batches for Driver<L> {
    fn batch(&mut self, batch: &mut Batch) -> Result<()> {
        // Only events show whether a tag would gain a default.
        if !self.assembler.is_between() || !self.assembler.foreign.is_empty() {
            return Ok(());
        }
        if self.assembler.layout.surroundings == Surroundings::Ignored {
            self.batch_without_surroundings(batch)
        } else {
            self.batch_with_surroundings(batch)
        }
    }
}

pub(super) struct DriverSeed<J> {
    make: Maker<J>,
    layout: Arc<Layout>,
    host: Option<Host>,
    foreign: ForeignDefaults,
    /// `None` for whole inputs, of which nobody knows yet whether runs will do.
    takes_runs: Option<bool>,
}

/// What a helper has made of its share.
pub(super) struct DriverPart<P> {
    of_job: P,
    tally: Tally,
    /// As in its seed.
    takes_runs: Option<bool>,
}

impl<J: Job> Seed for DriverSeed<J> {
    type Helper<'a> = Driver<Helping<'a, J>>;
    type Part = DriverPart<J::Part>;

    fn begin<'a>(&'a self, resources: HelperResources<'a>) -> Result<Self::Helper<'a>> {
        /// Even the smallest budget must allow for the part of one chunk.
        const SMALLEST_LIMIT: usize = 2 << 20;
        let job = resources.scratch.get_or_make(|| Ok((self.make)(resources.settings)))?;
        let largest_part = resources.settings.memory.max(SMALLEST_LIMIT);
        let lead = Helping { job, largest_part, takes_runs: self.takes_runs == Some(true) };
        let mut driver = Driver::new(lead, self.layout.clone(), self.host.clone(), resources.settings);
        driver.assembler.foreign = self.foreign.clone();
        Ok(driver)
    }

    fn end(&self, helper: Self::Helper<'_>) -> Result<Self::Part> {
        Ok(DriverPart { of_job: helper.lead.job.take()?, tally: helper.assembler.tally, takes_runs: self.takes_runs })
    }
}

impl<L: Lead> Parallel for Driver<L> {
    type Seed = DriverSeed<L::Helper>;

    fn is_between(&self) -> bool {
        self.assembler.is_between()
    }

    fn seed(&self, at: Fork) -> Option<Self::Seed> {
        // Only the first document can say what the declarations of the output are.
        if let Some(Host::FirstDocument) = self.host {
            return None;
        }
        if !self.lead.can_be_helped(&self.assembler.layout) {
            return None;
        }
        // A helper's part cannot be cut at a record.
        if self.record_limit.is_some() {
            return None;
        }
        Some(DriverSeed {
            make: self.lead.maker()?,
            layout: self.assembler.layout.clone(),
            host: self.host.clone(),
            foreign: self.assembler.foreign.clone(),
            takes_runs: (!at.for_files).then(|| self.lead.takes_runs()),
        })
    }

    fn join(&mut self, part: <Self::Seed as Seed>::Part, _: &Joined) -> Result<bool> {
        // The reader notices a stop only when it reads for itself.
        if self.lead.stop() == Some(Flow::Stop) || !self.lead.can_be_helped(&self.assembler.layout) {
            return Ok(false);
        }
        // A refusal brings a new seed, so that the helpers pass runs too.
        if part.takes_runs.is_some_and(|takes_runs| takes_runs != self.lead.takes_runs()) {
            return Ok(false);
        }
        self.assembler.tally.join(&part.tally);
        self.lead.join(part.of_job)?;
        Ok(true)
    }
}
