//! Runs an engine over inputs, with helpers if its visitor can have them.

use super::caller::{Dispatch, Share, Visiting};
use super::engine::Engine;
use super::parallel::{Parallel, dispatch};
use super::seed::Seed;
use super::session::Session;
use super::slow::RecordCounts;
use crate::base::error::{Error, Result};
use crate::base::report::Report;
use crate::io::Input;
use crate::path::automaton::Alphabet;
use crate::path::eval::Observed;
use crate::path::visitor::{Node, Variable, Visitor};
use crate::sax::{Forking, Helper, Part, Reader, Records, Scratch, Settings};
use std::sync::Arc;

impl Engine {
    /// Reads `inputs` as one stream, and tells `visitor` what matches.
    pub fn run(&mut self, inputs: Vec<Input>, visitor: &mut impl Visitor) -> Result<()> {
        self.run_any(inputs, Box::new(Visiting(visitor, None)))
    }

    /// The same, with the visitor's work on every core.
    pub(crate) fn run_parallel(&mut self, inputs: Vec<Input>, visitor: &mut impl Parallel) -> Result<()> {
        self.run_any(inputs, dispatch(visitor))
    }

    /// Begins a run to which the caller feeds events itself.
    pub(crate) fn begin<'e>(&'e mut self, visitor: &'e mut impl Parallel) -> Result<Session<'e>> {
        Session::begin(self, dispatch(visitor))
    }

    fn run_any(&mut self, mut inputs: Vec<Input>, visitor: Box<dyn Dispatch + '_>) -> Result<()> {
        if self.plan.needs_counts {
            inputs = self.count_items(inputs)?;
        }
        self.matcher.prober.numbering.begin_pass(false)?;
        let is_whole = self.read(inputs, &self.settings.clone(), visitor)?;
        self.report_statistics();
        if !self.defers_hints {
            self.report_doubts();
            if is_whole {
                self.hint();
            }
        }
        Ok(())
    }

    /// Warns of the values that the expressions could not have meant.
    pub(crate) fn report_doubts(&self) {
        self.matcher.prober.memory.observer.take_doubts().report(&self.settings.report);
    }

    /// Returns whether all of the inputs was read.
    fn read(&mut self, inputs: Vec<Input>, settings: &Settings, visitor: Box<dyn Dispatch + '_>) -> Result<bool> {
        let mode = self.mode;
        let mut session = Session::begin(self, visitor)?;
        Reader::new(settings, mode).read_all_forking(inputs, &mut session)?;
        if !session.engine.has_separate_inputs {
            session.end_root()?;
        }
        Ok(session.is_whole && session.stop().is_none())
    }

    /// The first pass for `last()`. It returns the inputs for the second, which gives all warnings.
    fn count_items(&mut self, inputs: Vec<Input>) -> Result<Vec<Input>> {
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
        self.read(first, &quiet, Box::new(Visiting(&mut Idle, None)))?;
        self.matcher.prober.memory.observer.take();
        self.matcher.prober.memory.observer.join(observed);
        self.matcher.counts = RecordCounts::default();
        Ok(second)
    }

    /// It grows with whatever a hint may rest on.
    fn knowledge(&self) -> usize {
        self.matcher.alphabet.names_known() + self.matcher.stack.dfa.has_matched.iter().filter(|&&has| has).count()
    }
}

pub(crate) struct SessionPart {
    of_visitor: Part,
    /// The variables that have matched and the names that were seen, if there are new ones that a hint may need.
    news: Option<(Vec<bool>, Alphabet)>,
    observed: Observed,
    counts: RecordCounts,
    is_of_files: bool,
    is_whole: bool,
}

/// Reads a share with a session.
type Drive<'a> = &'a mut dyn FnMut(&mut Session) -> Result<()>;

/// What a helper keeps on its thread.
struct Kept {
    engine: Engine,
    knowledge: usize,
    of_visitor: Scratch,
}

/// A session's helper, for events from anywhere.
pub(crate) struct Fork {
    seed: Seed,
    visitor: super::caller::AnyHelper,
    for_files: bool,
    may_need_hints: bool,
}

impl Fork {
    pub(crate) fn run(&self, settings: &Settings, scratch: &mut Scratch, drive: Drive) -> Result<SessionPart> {
        let make = || {
            let engine = self.seed.engine(settings, self.for_files)?;
            Ok(Kept { knowledge: engine.knowledge(), engine, of_visitor: Scratch::default() })
        };
        let Kept { engine, knowledge, of_visitor } = scratch.get_or_make(make)?;
        // A share that was declined may have left some.
        engine.matcher.prober.memory.observer.take();
        let (length, mut is_whole) = (engine.spool.end(), true);
        let mut read = |visitor: Box<dyn Dispatch + '_>| {
            let mut session = Session::resume(engine, visitor);
            drive(&mut session)?;
            is_whole = session.is_whole;
            // What the plan keeps, the ordering thread may need.
            let keeps = session.engine.spool.end() != length && !(self.for_files && session.engine.has_separate_inputs);
            if keeps || !session.is_between() { Err(Error::declined()) } else { Ok(()) }
        };
        let of_visitor = (self.visitor)(Share { settings, read: &mut read }, of_visitor)?;
        let has_news = self.may_need_hints && engine.knowledge() != *knowledge;
        let news = has_news.then(|| (engine.matcher.stack.dfa.has_matched.clone(), engine.matcher.alphabet.clone()));
        if has_news && self.for_files {
            *knowledge = engine.knowledge();
        }
        let observed = engine.matcher.prober.memory.observer.take();
        let counts = std::mem::take(&mut engine.matcher.counts);
        Ok(SessionPart { of_visitor, news, observed, counts, is_of_files: self.for_files, is_whole })
    }
}

impl Session<'_> {
    pub(crate) fn begin_fork(&mut self, for_files: bool) -> Option<Fork> {
        // The number of an item depends on all before it.
        if self.engine.matcher.prober.numbering.is_used() {
            return None;
        }
        // The lines of a stream are known only as far as the reader has come.
        if !for_files && self.engine.spool.places.landmarks.as_ref().is_some_and(|landmarks| !landmarks.is_stored()) {
            return None;
        }
        let visitor =
            self.caller.visitor.fork(self.engine.depth()).filter(|_| for_files || !self.engine.is_sampling)?;
        Some(Fork {
            seed: Seed::of(self.engine, &self.open)?,
            visitor,
            for_files,
            may_need_hints: self.engine.may_need_hints(),
        })
    }
}

impl Forking for Session<'_> {
    type Part = SessionPart;

    fn is_between(&self) -> bool {
        self.is_settled() && self.caller.visitor.is_between()
    }

    fn fork(&mut self, for_files: bool) -> Option<Helper<SessionPart>> {
        let fork = self.begin_fork(for_files)?;
        Some(Arc::new(move |records: Records, scratch: &mut Scratch| {
            let (settings, mut records) = (records.settings(), Some(records));
            fork.run(&settings, scratch, &mut |session| records.take().map_or(Ok(()), |records| records.read(session)))
        }))
    }

    fn join(&mut self, part: SessionPart) -> Result<bool> {
        debug_assert!(self.is_between(), "a part is joined only between records");
        let news = part.news.filter(|_| self.engine.may_need_hints());
        // News from a chunk may stem from an earlier one that was a wrong guess.
        if self.engine.is_sampling
            || (news.is_some() && !part.is_of_files)
            || !self.caller.visitor.join(part.of_visitor)?
        {
            return Ok(false);
        }
        if let Some((has_matched, alphabet)) = news {
            let matcher = &mut self.engine.matcher;
            matcher.stack.dfa.learn_matches(&has_matched);
            matcher.alphabet.learn_from(&alphabet);
        }
        self.engine.matcher.prober.memory.observer.join(part.observed);
        self.engine.matcher.counts.join(part.counts);
        self.is_whole &= part.is_whole;
        self.caller.renew_wishes();
        Ok(true)
    }
}
