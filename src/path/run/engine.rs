//! A compiled query, with the caches that make its later runs faster than the first.

use super::batch::Buffers;
use super::matcher::Matcher;
use super::prober::Prober;
use super::roles::RecordFinder;
use super::sample::Sample;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::path_tree::PathTree;
use crate::base::shared_hints::{PathKey, SharedHints};
use crate::path::automaton::{Alphabet, Dfa, Nfa, Purpose, StateStack};
use crate::path::eval::Outcome;
use crate::path::hint::{Hints, Label, has_unseen_names};
use crate::path::plan::look_up::Needs;
use crate::path::plan::records::RecordPlan;
use crate::path::plan::{Plan, Watched};
use crate::path::query::{Query, Waiting};
use crate::path::tree::Spool;
use crate::path::visitor::Variable;
use crate::sax::{Event, Mode, Prologs, Registration, Roles, Settings, explain_indexes};
use std::collections::BTreeSet;
use std::sync::Arc;

/// A compiled [`Query`]. It can run any number of times, on one input after another.
pub struct Engine {
    pub(super) matcher: Matcher,
    pub(super) plan: Arc<Plan>,
    pub(super) spool: Spool,
    /// If records can come in batches.
    pub(super) records: Option<Arc<RecordPlan>>,
    pub(super) buffers: Buffers,
    /// The current document has an index, so the reader offers no batches.
    pub(super) is_indexed: bool,
    pub(super) settings: Arc<Settings>,
    pub(super) mode: Mode,
    /// The variables that want a hint.
    pub(super) labels: Vec<Label>,
    /// So do the paths inside expressions.
    pub(super) watches_paths: bool,
    pub(super) sample: Sample,
    /// The tool wants the sample, even if no hint will.
    pub(super) wants_sample: bool,
    pub(super) is_sampling: bool,
    /// For `--lenient`: the routes to records.
    pub(super) record_routes: Option<Arc<Nfa>>,
    pub(super) may_prune: bool,
    /// Each top-level element is a document of its own, which is at position 1.
    pub(super) has_separate_roots: bool,
    /// A probe may look beyond one top-level element.
    pub(super) sees_past_roots: bool,
    pub(super) has_separate_inputs: bool,
    /// Another run will follow, in which a path may still match.
    pub(crate) defers_hints: bool,
    /// In a helper: how much of its `knowledge` the ordering thread has.
    pub(super) shared_knowledge: Knowledge,
    pub(super) waits: Option<Waiting>,
    pub(super) shared_hints: Option<SharedHints>,
}

/// It changes with whatever a hint may rest on.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Knowledge {
    names: usize,
    matched_paths: usize,
}

impl Query {
    /// Compiles it, to be run under `settings`.
    pub fn compile(self, settings: &Settings) -> Result<Engine> {
        self.compile_with_cache(settings, (settings.memory / 16).min(8 << 20))
    }

    /// `cache` is the size in bytes at which the states of the DFA are thrown away.
    pub(crate) fn compile_with_cache(self, settings: &Settings, cache: usize) -> Result<Engine> {
        let looks_beyond_matches = self.needs == Needs::Matches && (self.copies_input || self.wants_sample);
        // What replaces its input must have seen all of that.
        let needs = if looks_beyond_matches || settings.keeps_spelling { Needs::Everything } else { self.needs };
        let wish = self.plan.wish(needs, settings);
        if settings.explain {
            let mut lines = vec![self.explain()];
            lines.extend(explain_indexes(&*wish.unwrap_or_else(|whole| Arc::new(whole)), settings));
            return Err(Error::new(ErrorKind::Explained, lines.join("\n")));
        }
        if let Some(waiting) = self.waits {
            settings.refuse_follow(waiting.remedy)?;
        }
        if let Some(names) = &settings.record_names {
            // Records that leave their document get copies of their ancestors wherever the input is cut.
            let mut own = self.plan.record_names(self.copies_input && self.prologs != Prologs::FirstOnly);
            own.add_timed(settings.sieved().map_or(&[], |range| &range.paths));
            names.get_or_init(|| own);
        }
        let Self { mut plan, labels, prologs, copies_input, has_separate_roots, has_separate_inputs, .. } = self;
        let Self { watches_paths, wants_sample, .. } = self;
        let record_variables = self.batching.as_ref().map(|batching| batching.records.clone()).unwrap_or_default();
        let reads_only_paths = self.batching.as_ref().is_some_and(|batching| batching.reads_only_paths);
        let ignores_markup = self.batching.as_ref().is_some_and(|batching| batching.ignores_markup);
        let only_attributes = if reads_only_paths { plan.attributes_read() } else { None };
        // Under `--shard` and `--resume` it is the events that refuse a look at what other runs read.
        let looks_past_shard = settings.lacks_records() && plan.looks_into_ancestors();
        // Pruning trusts the input to be valid, and a batch would find what that passes over.
        let batching = self.batching.filter(|_| !has_separate_roots && !settings.prune && !looks_past_shard);
        let records = batching.and_then(|batching| plan.for_records(batching)).map(Arc::new);
        let has_watches = watches_paths && !(plan.watched.is_empty() && plan.branches.is_empty());
        let (mut nfa, budget) = (Nfa::new(&plan, Purpose::Matching), settings.budget().sequential());
        // Pruning follows every edge, and could not see through an index.
        if !settings.prune {
            nfa.index_filters(&plan);
        }
        let has_records = settings.lenient && plan.bindings.iter().any(|binding| binding.is_record);
        let record_routes = has_records.then(|| Arc::new(Nfa::new(&plan, Purpose::FindingRecords)));
        let sees_past_roots = plan.needs_ancestors
            || plan.bindings.iter().flat_map(|binding| &binding.routes).any(|route| route.search.is_some());
        let counts_lines = plan.needs_places;
        plan.wish = wish.ok();
        plan.forget_routes();
        plan.registration = Registration::new(plan.names());
        settings.spellings.register(&plan.registration);
        let (may_prune, plan) = (settings.prune && !plan.tests.uses_namespaces, Arc::new(plan));
        let stack = StateStack::new(Dfa::new(plan.clone(), Arc::new(nfa), cache), budget.clone());
        let mut matcher = Matcher::new(stack, Alphabet::new(plan.clone()), Prober::new(plan.clone(), settings));
        matcher.record_variables = record_variables;
        Ok(Engine {
            matcher,
            records,
            shared_hints: self.shared_hints,
            waits: self.waits,
            buffers: Buffers::default(),
            is_indexed: false,
            spool: Spool::new(budget)?,
            settings: Arc::new(settings.clone()),
            mode: Mode {
                counts_lines,
                only_attributes,
                ignores_markup,
                may_skip: !copies_input,
                whole_dtd: may_prune,
                wants_declarations: plan.needs_ids,
                prologs,
                concatenates: copies_input && prologs == Prologs::Kept,
                tells_logs: plan.has_usual_records,
                ..Mode::default()
            },
            is_sampling: wants_sample || has_watches || !labels.is_empty(),
            watches_paths,
            wants_sample,
            labels,
            sample: Sample::new(),
            record_routes,
            may_prune,
            has_separate_roots,
            sees_past_roots,
            has_separate_inputs,
            defers_hints: false,
            shared_knowledge: Knowledge::default(),
            plan,
        })
    }
}

impl Engine {
    /// How many elements the visitor has seen the start of, but not the end.
    pub fn depth(&self) -> usize {
        self.matcher.ancestry.depth
    }

    /// Whether its records can come in batches.
    pub(crate) fn has_batches(&self) -> bool {
        self.records.is_some()
    }

    pub(super) fn roles(&self) -> Option<Box<dyn Roles>> {
        let finder = |routes: &Arc<Nfa>| {
            RecordFinder::new(self.plan.clone(), routes.clone(), self.settings.budget().sequential())
        };
        self.record_routes.as_ref().map(|routes| Box::new(finder(routes)) as Box<dyn Roles>)
    }

    pub(super) fn add_to_sample(&mut self, event: &Event) {
        self.sample.event(event);
        self.is_sampling =
            !self.sample.is_full() && (self.wants_sample || self.may_need_hints() || self.has_unfound_path());
    }

    /// The paths at the start of the stream, if the query wanted them.
    pub(crate) fn sample(&self) -> &Sample {
        &self.sample
    }

    fn has_unfound_path(&self) -> bool {
        let observer = &self.matcher.prober.memory.observer;
        self.watches_paths && (0..self.plan.watched.len()).any(|slot| observer.outcome(slot) != Outcome::Found)
    }

    pub(super) fn knowledge(&self) -> Knowledge {
        let matcher = &self.matcher;
        Knowledge {
            names: if matcher.wants_names() { matcher.alphabet.names_known() } else { 0 },
            matched_paths: matcher.stack.dfa.has_matched.iter().filter(|&&has| has).count(),
        }
    }

    pub(super) fn may_need_hints(&self) -> bool {
        let (variables, branches) = self.matcher.stack.dfa.has_matched.split_at(self.plan.bindings.len());
        self.labels.iter().any(|label| !variables[label.variable.index()])
            || (self.watches_paths && branches.contains(&false))
    }

    /// Whether the input has had what a variable asks for: a node of its path, or of some path in its expression.
    pub(crate) fn has_found(&self, variable: Variable) -> bool {
        if self.labels.iter().any(|label| label.variable == variable) {
            return self.matcher.stack.dfa.has_matched[variable.index()];
        }
        let observer = &self.matcher.prober.memory.observer;
        let own = self.plan.watched.iter().enumerate().filter(|(_, path)| path.owner == variable);
        let best = own.map(|(slot, _)| observer.outcome(slot)).max();
        best != Some(Outcome::FoundNothing)
    }

    /// Has each `DocumentType` say whether its input is a log, though no path depends on that.
    pub(crate) fn tell_logs(&mut self) {
        self.mode.tells_logs = true;
    }

    /// Whether a variable has never matched because a name in its path does not occur.
    pub(crate) fn lacks_names_of(&self, variable: Variable) -> bool {
        let Some(label) = self.labels.iter().find(|label| label.variable == variable) else { return false };
        let sampled = self.sample.tree.nodes.iter().map(|node| String::from_utf8_lossy(&node.step).into_owned());
        let seen = self.matcher.alphabet.names_seen().chain(sampled).collect();
        !self.matcher.stack.dfa.has_matched[variable.index()] && has_unseen_names(&label.text, &seen)
    }

    pub(crate) fn report_statistics(&mut self) {
        std::mem::take(&mut self.matcher.counts).report(&self.settings.report);
        let dfa = &self.matcher.stack.dfa;
        self.settings.report.peak("dfa-states", dfa.element_states);
        self.settings.report.peak("dfa-clears", dfa.epoch);
    }

    /// Warns of each path that has never matched, though its parent has.
    pub(super) fn hint(&mut self) {
        // That a log has nothing new says nothing of the paths.
        if self.settings.record_names.is_some() && self.sample.tree.nodes.len() <= 1 {
            return;
        }
        let dfa = &self.matcher.stack.dfa;
        let has_failed =
            |label: &&Label| !dfa.has_matched[label.variable.index()] && dfa.has_matched[label.parent.index()];
        let unmatched: Vec<_> = self.labels.iter().filter(has_failed).collect();
        let parts = self.unmatched_parts(&unmatched);
        if unmatched.is_empty() && parts.is_empty() && self.shared_hints.is_none() {
            return;
        }
        let matched = self.matched_paths();
        let mut names: BTreeSet<_> =
            self.sample.tree.nodes[1..].iter().map(|node| String::from_utf8_lossy(&node.step).into_owned()).collect();
        // What else has been seen in records would depend on which of them have come in batches.
        if self.matcher.wants_names() || !self.sample.is_full() {
            names.extend(self.matcher.alphabet.names_seen());
        }
        // The sample knows names only as they are written, so it cannot say where a path with `-N` leads.
        let empty = PathTree::new();
        let tree = if self.plan.tests.uses_namespaces { &empty } else { &self.sample.tree };
        let hints = Hints::new(names, tree, dfa.unused_copy(), &mut self.matcher.alphabet);
        let whole = unmatched
            .into_iter()
            .map(|label| ((Some(label.variable.index()), label.text.to_string()), hints.never_matched(label)));
        let parts = parts.iter().filter_map(|part| Some(((None, part.to_string()), hints.part_never_matched(part)?)));
        match &self.shared_hints {
            Some(shared) => shared.add(matched, whole.chain(parts).collect()),
            None => {
                for (_, line) in whole.chain(parts) {
                    self.settings.report.hint(line);
                }
            }
        }
    }

    fn matched_paths(&self) -> Vec<PathKey> {
        let (plan, observer) = (&self.plan, &self.matcher.prober.memory.observer);
        let (variables, branches) = self.matcher.stack.dfa.has_matched.split_at(plan.bindings.len());
        let whole = self.labels.iter().filter(|label| variables[label.variable.index()]);
        let of_probes =
            plan.watched.iter().zip((0..plan.watched.len()).map(|slot| observer.outcome(slot) == Outcome::Found));
        let parts =
            of_probes.chain(plan.branches.iter().zip(branches.iter().copied())).filter(|(_, has_matched)| *has_matched);
        let parts = parts.map(|(path, _)| (None, path.text.to_string()));
        whole.map(|label| (Some(label.variable.index()), label.text.to_string())).chain(parts).collect()
    }

    /// The paths inside expressions that never matched. One is left out if a line for another will cover it.
    fn unmatched_parts(&self, unmatched: &[&Label]) -> Vec<Box<str>> {
        let (plan, observer) = (&self.plan, &self.matcher.prober.memory.observer);
        let (variables, branches) = self.matcher.stack.dfa.has_matched.split_at(plan.bindings.len());
        let of_probes =
            plan.watched.iter().zip(0..).filter(|&(_, slot)| observer.outcome(slot) == Outcome::FoundNothing);
        let of_unions = plan.branches.iter().zip(branches).filter(|(branch, has_matched)| {
            // Where records may nest, the variable for every match has these branches too, and sees more.
            let is_repeated = |other: usize| {
                plan.bindings[other].repeats == Some(branch.owner) && plan.bindings[other].value.is_none()
            };
            !**has_matched
                && !(0..plan.bindings.len()).any(is_repeated)
                && variables[plan.bindings[branch.owner.index()].parent.index()]
        });
        let failed: Vec<_> = of_probes.map(|(path, _)| path).chain(of_unions.map(|(path, _)| path)).collect();
        let mut texts: Vec<Box<str>> = Vec::new();
        for path in failed.iter().filter(|_| self.watches_paths) {
            let holds = |inner: &&Watched| {
                inner.owner == path.owner
                    && path.text.split_once('[').is_some_and(|(_, rest)| rest.contains(&*inner.text))
            };
            // Equal filters are one, so a field and its copy for batches may watch a path in different slots.
            let is_found_elsewhere = |(other, slot): (&Watched, usize)| {
                self.records.is_some() && other.text == path.text && observer.outcome(slot) == Outcome::Found
            };
            let is_covered = plan.watched.iter().zip(0..).any(is_found_elsewhere)
                || unmatched.iter().any(|label| label.variable == path.owner)
                || failed.iter().any(holds);
            if !is_covered && !texts.contains(&path.text) {
                texts.push(path.text.clone());
            }
        }
        texts
    }
}
