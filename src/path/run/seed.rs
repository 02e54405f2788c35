//! What another thread, or a later run, needs to make an engine that stands where this one does.

use super::batch::Buffers;
use super::engine::{Engine, Knowledge};
use super::matcher::Matcher;
use super::prober::Prober;
use super::sample::Sample;
use super::usual::TopLevels;
use crate::base::error::Result;
use crate::dtd::Dtd;
use crate::path::automaton::{Alphabet, Nfa, Pruner, StackTop};
use crate::path::plan::Plan;
use crate::path::plan::records::RecordPlan;
use crate::path::tree::{Logged, Place, Spool};
use crate::path::visitor::Variable;
use crate::sax::{EventShape, Landmarks, Mode, Scope, Settings};
use std::sync::Arc;

pub(super) struct EngineSeed {
    plan: Arc<Plan>,
    records: Option<Arc<RecordPlan>>,
    record_variables: Vec<Variable>,
    is_indexed: bool,
    top: StackTop,
    top_levels: TopLevels,
    alphabet: Alphabet,
    depth: usize,
    scope: Scope,
    /// The start tags of the open elements, if the plan needs them: each shape, body, and length as written.
    ancestors: Vec<(EventShape, Vec<u8>, usize)>,
    places: Vec<Place>,
    landmarks: Option<Landmarks>,
    file: Vec<u8>,
    pruned_by: Option<Arc<Dtd>>,
    record_routes: Option<Arc<Nfa>>,
    mode: Mode,
    threads: usize,
    may_prune: bool,
    has_separate_roots: bool,
    has_separate_inputs: bool,
    sees_past_roots: bool,
}

impl EngineSeed {
    /// `open` has the positions of the open elements in the spool.
    pub(super) fn of(engine: &Engine, open: &[u64]) -> Option<Self> {
        let tag_at = |&position: &u64| {
            let read = engine.spool.read(position, |logged| {
                let Logged::Event(tag) = logged else { return None };
                let (shape, [written, attributes]) = tag.taken_apart();
                Some((shape, [written, attributes].concat(), written.len()))
            });
            let (_, tag) = read.ok()?;
            tag
        };
        let Engine { matcher, mode, may_prune, has_separate_roots, has_separate_inputs, sees_past_roots, .. } = engine;
        Some(Self {
            plan: engine.plan.clone(),
            records: engine.records.clone(),
            record_variables: matcher.record_variables.clone(),
            is_indexed: engine.is_indexed,
            top: matcher.stack.top(),
            top_levels: matcher.top_levels.clone(),
            alphabet: matcher.alphabet.clone(),
            depth: matcher.ancestry.depth,
            scope: matcher.ancestry.scope.clone(),
            ancestors: open.iter().map(tag_at).collect::<Option<_>>()?,
            places: open.iter().map(|&position| engine.spool.places.of(position).ok()).collect::<Option<_>>()?,
            landmarks: engine.spool.places.landmarks.clone(),
            file: matcher.prober.memory.file.clone(),
            pruned_by: matcher.pruner.as_ref().map(|pruner| pruner.dtd.clone()),
            record_routes: engine.record_routes.clone(),
            mode: *mode,
            threads: engine.settings.workers().max(1),
            may_prune: *may_prune,
            has_separate_roots: *has_separate_roots,
            has_separate_inputs: *has_separate_inputs,
            sees_past_roots: *sees_past_roots,
        })
    }

    /// An engine in which a probe that needs other records is an error, as it is in a shard.
    /// `for_files` says that it gets whole inputs.
    pub(super) fn engine(&self, settings: &Settings, for_files: bool) -> Result<Engine> {
        let budget = settings.budget().sequential();
        let mut prober = Prober::new(self.plan.clone(), settings);
        let stands_alone = self.depth == 0 && (self.has_separate_roots || (for_files && self.has_separate_inputs));
        prober.share_depth = Some(self.depth).filter(|_| !stands_alone);
        prober.shard_depth = prober.share_depth;
        prober.memory.file = self.file.clone();
        let mut matcher = Matcher::new(self.top.stack(self.threads, budget.clone()), self.alphabet.clone(), prober);
        let mut spool = Spool::new(budget)?;
        matcher.ancestry.depth = self.depth;
        matcher.ancestry.scope = self.scope.clone();
        matcher.record_variables.clone_from(&self.record_variables);
        matcher.top_levels.clone_from(&self.top_levels);
        matcher.pruner = self.pruned_by.clone().map(Pruner::new);
        for (depth, (shape, body, length)) in self.ancestors.iter().enumerate() {
            let position = spool.push(&shape.event(body, *length), depth)?;
            spool.places.add_known(position, self.places[depth])?;
        }
        spool.places.landmarks.clone_from(&self.landmarks);
        Ok(Engine {
            defers_hints: false,
            shared_knowledge: Knowledge::default(),
            shared_hints: None,
            waits: None,
            watches_paths: false,
            wants_sample: false,
            matcher,
            plan: self.plan.clone(),
            spool,
            records: self.records.clone(),
            buffers: Buffers::default(),
            is_indexed: self.is_indexed,
            settings: Arc::new(settings.clone()),
            mode: self.mode,
            labels: Vec::new(),
            sample: Sample::new(),
            is_sampling: false,
            record_routes: self.record_routes.clone(),
            may_prune: self.may_prune,
            has_separate_roots: self.has_separate_roots,
            has_separate_inputs: self.has_separate_inputs,
            sees_past_roots: self.sees_past_roots,
        })
    }
}

impl Engine {
    /// The names of the top-level elements that `*` has taken for roots.
    pub(crate) fn root_names(&self) -> &[Arc<[u8]>] {
        &self.matcher.top_levels.roots
    }

    /// The names of those that it has taken for the records of a log.
    pub(crate) fn log_names(&self) -> &[Arc<[u8]>] {
        &self.matcher.top_levels.records
    }

    /// Makes it go on from what another engine has found in earlier inputs.
    pub(crate) fn assume_top_levels(&mut self, root_names: &[Arc<[u8]>], log_names: &[Arc<[u8]>]) {
        self.matcher.top_levels.roots = root_names.into();
        self.matcher.top_levels.records = log_names.into();
    }
}
