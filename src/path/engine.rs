//! Puts a query's stages together, and runs them over the inputs.

use super::alphabet::Alphabet;
use super::dfa::Dfa;
use super::hint::{Hints, Label};
use super::judge::Judge;
use super::matcher::Matcher;
use super::nfa::{Nfa, Reading, sees};
use super::prune::Pruner;
use super::query::Query;
use super::receiver::{Reads, Receiver};
use super::resolver::Resolver;
use super::roles::RecordPaths;
use super::sample::Sample;
use super::tag_judge::TagJudge;
use super::track::Track;
use crate::base::error::Result;
use crate::io::Input;
use crate::sax::{
    DocumentType, Event, Flow, Glimpse, Handler, Mode, Prologs, Reader, Relay, Roles, Runs, Settings, Sieve,
};
use std::collections::BTreeSet;
use std::rc::Rc;
use std::sync::Arc;

pub(crate) struct Engine<'a, R> {
    settings: &'a Settings,
    /// Innermost level first.
    resolvers: Vec<Resolver>,
    matcher: Matcher<R>,
    /// The variables that want a hint.
    labels: Vec<Label>,
    sample: Sample,
    /// While the sample grows, the reader spares the engine nothing, and this spares the stages instead.
    sampling: Option<Relay>,
    record_paths: Option<RecordPaths>,
    prologs: Prologs,
    may_skip: bool,
    may_prune: bool,
    has_separate_roots: bool,
}

impl<'a, R: Receiver> Engine<'a, R> {
    pub(crate) fn new(query: Query, settings: &'a Settings, receiver: R) -> Self {
        Self::with_cache(query, settings, receiver, (settings.memory / 16).min(8 << 20))
    }

    /// `cache` is the size in bytes at which the states of a DFA are thrown away.
    pub(crate) fn with_cache(mut query: Query, settings: &'a Settings, receiver: R, cache: usize) -> Self {
        let (budget, tests) = (settings.budget(), Rc::new(query.guards.tests.clone()));
        let dfa = |nfa| Dfa::new(nfa, tests.len(), cache);
        let track = |nfa| Track::new(dfa(nfa), budget.sequential());
        let mut matcher =
            Matcher::new(receiver, track(Rc::new(Nfa::of_query(&query, Reading::Exact))), Alphabet::new(tests.clone()));
        let record_paths = settings.lenient.then(|| RecordPaths::of(&query)).flatten();
        let mut resolvers = Vec::new();
        let deepest = query.guards.guards.iter().map(|guard| guard.level).max();
        if deepest.is_some() && query.guards.guards.iter().all(|guard| guard.needs_only_the_tag) {
            matcher.track.dfa.awaits_verdicts = true;
            matcher.tag_judge = Some(Box::new(TagJudge::new(std::mem::take(&mut query.guards))));
        } else if let Some(deepest) = deepest {
            let (hopeful, atoms) =
                (Rc::new(Nfa::of_query(&query, Reading::Hopeful)), Rc::new(Nfa::of_atoms(&query.guards)));
            let guards = Rc::new(std::mem::take(&mut query.guards));
            resolvers.extend((0..=deepest).map(|level| {
                let judge = Judge::new(guards.clone(), dfa(atoms.clone()), settings.value_limit());
                Resolver::new(
                    level,
                    guards.clone(),
                    track(hopeful.clone()),
                    Alphabet::new(tests.clone()),
                    judge,
                    budget.sequential(),
                )
            }));
        }
        let may_skip = query.variables[0].reads == Reads::NOTHING;
        let labels: Vec<_> = query.variables.into_iter().filter_map(|declared| declared.label).collect();
        Self {
            settings,
            resolvers,
            matcher,
            // The sample knows names only as they are written.
            sampling: (!labels.is_empty() && !tests.uses_namespaces).then(Relay::default),
            labels,
            sample: Sample::new(),
            record_paths,
            prologs: query.prologs,
            may_skip,
            may_prune: settings.prune && !tests.uses_namespaces,
            has_separate_roots: false,
        }
    }

    pub(crate) fn receiver(&mut self) -> &mut R {
        &mut self.matcher.receiver
    }

    /// How many elements the receiver has seen the start of, but not the end.
    pub(crate) fn depth(&self) -> usize {
        self.matcher.site.depth
    }

    /// Reads all inputs as one stream. `next_input` comes after each that the receiver left early.
    pub(crate) fn run_with(&mut self, inputs: Vec<Input>, mut next_input: impl FnMut(&mut R)) -> Result<()> {
        let mode =
            Mode { may_skip: self.may_skip, whole_dtd: self.may_prune, prologs: self.prologs, ..Mode::default() };
        let (mut reader, mut is_whole) = (Reader::new(self.settings, mode), true);
        self.begin_stream()?;
        for input in inputs {
            let Some(flow) = reader.read(input, self)? else { continue };
            is_whole = false;
            self.resolvers.iter_mut().try_for_each(Resolver::abandon)?;
            self.matcher.abandon()?;
            self.sample.abandon();
            self.sampling = self.sampling.take().map(|_| Relay::default());
            if flow == Flow::Stop {
                break;
            }
            next_input(self.receiver());
        }
        self.end_stream()?;
        self.report_cache();
        if is_whole {
            self.hint();
        }
        Ok(())
    }

    pub(crate) fn run(&mut self, inputs: Vec<Input>) -> Result<()> {
        self.run_with(inputs, |_| ())
    }

    pub(crate) fn begin_stream(&mut self) -> Result<()> {
        self.matcher.begin_stream()
    }

    pub(crate) fn end_stream(&mut self) -> Result<()> {
        self.matcher.end_stream()
    }

    /// Makes each top-level element a document of its own, which is at position 1.
    pub(crate) fn with_separate_roots(self) -> Self {
        Self { has_separate_roots: true, ..self }
    }

    pub(crate) fn report_cache(&self) {
        let dfa = &self.matcher.track.dfa;
        self.settings.report.peak("dfa-states", dfa.element_states);
        self.settings.report.add("dfa-clears", dfa.epoch);
    }

    #[inline(never)]
    fn sample_event(&mut self, event: &Event) -> Result<Flow> {
        let Some(relay) = &mut self.sampling else { return Ok(Flow::Continue) };
        self.sample.event(event);
        relay.pass(event, |event| resolve(&mut self.resolvers, &mut self.matcher, event, &[]))?;
        let (flow, has_matched) = (relay.stop.unwrap_or(Flow::Continue), &self.matcher.track.dfa.has_matched);
        let is_enough = self.sample.is_full() || self.labels.iter().all(|label| has_matched[label.variable.index()]);
        if !is_enough || flow != Flow::Continue {
            return Ok(flow);
        }
        // Inside an element that the stages are spared, only the relay knows where that ends.
        if !relay.is_muted() {
            self.sampling = None;
            return Ok(flow);
        }
        Ok(relay.delegate(event))
    }

    fn hint(&mut self) {
        let dfa = &self.matcher.track.dfa;
        let has_failed =
            |label: &&Label| !dfa.has_matched[label.variable.index()] && dfa.has_matched[label.parent.index()];
        let mut unmatched = self.labels.iter().filter(has_failed).peekable();
        if unmatched.peek().is_none() {
            return;
        }
        let alphabets = self.resolvers.iter().map(|resolver| &resolver.alphabet).chain([&self.matcher.alphabet]);
        let names: BTreeSet<_> = alphabets.flat_map(Alphabet::names_seen).collect();
        let hints = Hints::new(names, &self.sample.tree, dfa.unused_copy(), &mut self.matcher.alphabet);
        unmatched.for_each(|label| self.settings.report.warn(hints.never_matched(label)));
    }
}

#[inline(never)]
fn resolve<R: Receiver>(
    resolvers: &mut [Resolver],
    matcher: &mut Matcher<R>,
    event: &Event,
    note: &[u8],
) -> Result<Flow> {
    match resolvers {
        [first, rest @ ..] => first.event(event, note, &mut |event, note| resolve(rest, matcher, event, note)),
        [] => matcher.event(event, note),
    }
}

impl<R: Receiver> Handler for Engine<'_, R> {
    #[inline(always)]
    fn event(&mut self, event: &Event) -> Result<Flow> {
        if self.sampling.is_some() {
            self.sample_event(&{ *event })
        } else if self.resolvers.is_empty() {
            self.matcher.event(event, &[])
        } else {
            resolve(&mut self.resolvers, &mut self.matcher, &{ *event }, &[])
        }
    }

    #[inline(always)]
    fn runs(&self) -> Runs {
        if self.sampling.is_some() {
            return Runs::Never;
        }
        self.resolvers.first().map_or_else(|| self.matcher.runs(), |first| first.runs(R::ALWAYS_TAKES_RUNS))
    }

    #[inline(always)]
    fn passes_over(&mut self, child: Glimpse) -> bool {
        match self.resolvers.first_mut() {
            Some(first) => first.passes_over(child, self.matcher.wants_names()),
            None => self.matcher.passes_over(child),
        }
    }

    #[inline(always)]
    fn wanted(&self) -> Sieve {
        let traits = self.resolvers.first().map_or_else(|| self.matcher.track.traits(), Resolver::traits);
        match traits.sees & (sees::EVERY_ELEMENT | sees::NAMES) {
            0 => Sieve::default(),
            sees::NAMES if !self.matcher.wants_names() => self.matcher.alphabet.sieve(),
            _ => Sieve::ALL,
        }
    }

    fn idle(&mut self) -> Result<()> {
        self.matcher.receiver.idle()
    }

    fn stalled(&mut self) -> Result<()> {
        self.matcher.receiver.stalled()
    }

    fn roles(&self) -> Option<Box<dyn Roles>> {
        self.record_paths.as_ref().map(|paths| paths.follower(self.settings.budget().sequential()))
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        // A sample would read what the index is there to skip.
        self.sampling.take_if(|_| declared.is_indexed);
        let shard_depth = declared.shard_depth.filter(|_| !self.has_separate_roots);
        if let Some(judge) = &mut self.matcher.tag_judge {
            judge.shard_depth = shard_depth;
            judge.forget_below(usize::from(!self.has_separate_roots));
        }
        for resolver in &mut self.resolvers {
            resolver.shard_depth = shard_depth;
            if self.has_separate_roots {
                resolver.forget_positions();
            }
        }
        let usable = declared.dtd.as_ref().filter(|dtd| self.may_prune && dtd.unread.is_none());
        if usable.map(Arc::as_ptr) != self.matcher.pruner.as_ref().map(|pruner| Arc::as_ptr(&pruner.dtd)) {
            self.matcher.pruner = usable.cloned().map(Pruner::new);
        }
        if self.may_prune && usable.is_none() {
            self.may_prune = false;
            self.settings.report.warn("--prune has no complete DTD to go by; name one with --dtd");
        }
        self.matcher.receiver.document(declared)
    }
}
