//! Runs an engine over inputs, with helpers if its visitor can have them.

use super::bare_roots::BareRoots;
use super::batch::Batch;
use super::caller::{Dispatch, Hooks, Visiting};
use super::engine::Engine;
use super::parallel::{ParallelVisitor, dispatch};
use super::session::Session;
use super::slow::RecordCounts;
use crate::base::error::{Error, Result, shown};
use crate::base::held::Held;
use crate::base::report::Report;
use crate::io::Input;
use crate::path::edit::Computation;
use crate::path::eval::Outcome;
use crate::path::visitor::{Node, Variable, Visitor};
use crate::sax::{Reader, Settings};

impl Engine {
    /// Reads `inputs` as one stream, and tells `visitor` what matches.
    pub fn run(&mut self, inputs: Vec<Input>, visitor: &mut impl Visitor) -> Result<()> {
        self.run_any(inputs, Visiting::alone(visitor))
    }

    /// Like `run`, with the visitor's work on every core.
    pub(crate) fn run_parallel(&mut self, inputs: Vec<Input>, visitor: &mut impl ParallelVisitor) -> Result<()> {
        self.run_any(inputs, dispatch(visitor))
    }

    /// Reads `inputs` as one stream on one thread. `batch` does what `Batches::batch` would.
    pub(crate) fn run_in_batches<V: Visitor>(
        &mut self,
        inputs: Vec<Input>,
        visitor: &mut V,
        batch: fn(&mut V, &mut Batch) -> Result<()>,
    ) -> Result<()> {
        let hooks = Hooks { batch, ..Hooks::none() };
        self.run_any(inputs, Box::new(Visiting { visitor: Held::Lent(visitor), hooks, end: None }))
    }

    /// Begins a run to which the caller feeds events itself.
    pub(crate) fn begin<'e>(&'e mut self, visitor: &'e mut impl ParallelVisitor) -> Result<Session<'e>> {
        self.matcher.prober.roots = BareRoots::No;
        Session::begin(self, dispatch(visitor))
    }

    fn run_any(&mut self, mut inputs: Vec<Input>, visitor: Box<dyn Dispatch + '_>) -> Result<()> {
        self.matcher.prober.roots = BareRoots::of(&inputs, &self.plan, &self.settings);
        if self.plan.needs_counts {
            inputs = self.count_records(inputs)?;
        }
        self.matcher.prober.numbering.begin_pass(false)?;
        let is_whole = self.read(inputs, &self.settings.clone(), visitor)?;
        self.conclude(is_whole);
        Ok(())
    }

    /// Reports on a run. `is_whole` says that it has seen all of its inputs.
    pub(crate) fn conclude(&mut self, is_whole: bool) {
        self.report_statistics();
        if !self.defers_hints {
            self.report_doubts();
            if is_whole {
                self.hint();
            }
        }
    }

    /// After a run: fails if a value has been computed from a source that never matched. A shard cannot know that.
    pub(crate) fn check_sources(&self, computation: &Computation) -> Result<()> {
        let observer = &self.matcher.prober.memory.observer;
        for source in computation.sources.iter().filter(|_| self.settings.shard.is_none()) {
            let watched = self.plan.watched.iter().enumerate();
            let own = watched.filter(|(_, path)| path.owner == computation.variable && source.contains(&path.text));
            if own.map(|(slot, _)| observer.outcome(slot)).max() == Some(Outcome::FoundNothing) {
                let path = shown(source.join(" | ").as_bytes());
                let cause =
                    format!("no edited node has the source {path}, so values would be overwritten with nothing");
                return Err(Error::usage(cause)
                    .with_remedy(&format!("if that is meant, write if ({path}) then {path} else \"\"")));
            }
        }
        Ok(())
    }

    /// Warns of the values that `--lenient` has let pass.
    pub(crate) fn report_doubts(&self) {
        self.matcher.prober.memory.observer.take_doubts().report(&self.settings.report);
    }

    /// Returns whether all of the inputs was read.
    fn read(&mut self, inputs: Vec<Input>, settings: &Settings, visitor: Box<dyn Dispatch + '_>) -> Result<bool> {
        let mut reader = Reader::new(settings, self.mode);
        reader.wish.clone_from(&self.plan.wish);
        let mut session = Session::begin(self, visitor)?;
        reader.read_all_forking(inputs, &mut session)?;
        if !session.engine.has_separate_inputs {
            session.end_root()?;
        }
        Ok(session.is_whole && session.stop().is_none() && !reader.may_have_hidden_names)
    }

    /// The first pass for `last()`. It returns the inputs for the second, which gives all warnings.
    fn count_records(&mut self, inputs: Vec<Input>) -> Result<Vec<Input>> {
        struct Idle;
        impl Visitor for Idle {
            fn enter(&mut self, _: Variable, _: &Node) -> Result<()> {
                Ok(())
            }
        }
        let mut quiet = Settings::clone(&self.settings);
        quiet.report = Report::default();
        let pairs = inputs
            .into_iter()
            .map(|input| input.twice(&self.settings.budget(), "last() must count all items"))
            .collect::<Result<Vec<_>>>()?;
        let (first, second) = pairs.into_iter().unzip();
        let observed = self.matcher.prober.memory.observer.take();
        self.matcher.prober.numbering.begin_pass(true)?;
        self.read(first, &quiet, Visiting::alone(&mut Idle))?;
        // What the first pass has observed is dropped, for the second will observe it again.
        self.matcher.prober.memory.observer.take();
        self.matcher.prober.memory.observer.join(observed);
        self.matcher.counts = RecordCounts::default();
        Ok(second)
    }
}
