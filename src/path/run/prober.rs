//! Evaluates the probes at a node, and keeps what they need from one node to the next.
//!
//! Any probe may turn out to need more input. So all those of a node, and of its attributes, are evaluated
//! on trial, and then `commit` makes their effects final or `roll_back` undoes them.

use super::bare_roots::BareRoots;
use super::lookup::Lookup;
use super::numbering::Numbering;
use crate::base::error::{Error, Result};
use crate::base::lexical::is_blank;
use crate::io::{SpillBuffer, varint};
use crate::path::automaton::{Alphabet, Dfa, NfaState, StateId, Symbol, Traits};
use crate::path::eval::{Context, Evaluator, Memory, Order};
use crate::path::plan::index::FilterIndex;
use crate::path::plan::{ITSELF, Level, Plan, Probe, ProbeId};
use crate::path::syntax::{Axis, Expr, NIL, Path, Start, Traversal, Type};
use crate::path::tree::{Eval, Halt, List, Local, NodeId, Part, Spool, Tree};
use crate::path::visitor::Variable;
use crate::sax::{Event, Kind, Settings, Subtree};
use std::collections::{BTreeMap, VecDeque};
use std::rc::Rc;
use std::sync::Arc;

/// On the tape nothing is remembered, so a larger element could cost the square of its size there.
pub(super) const LARGEST_LOCAL: usize = 4096;

/// The trees in which the node of an event can be found.
#[derive(Clone, Copy)]
pub(super) struct Trees<'a> {
    pub(super) tape: Option<&'a Subtree<'a>>,
    /// With the position of the event in it.
    pub(super) spool: Option<(&'a Spool, u64)>,
}

/// A node that the matcher has come to.
#[derive(Clone, Copy)]
pub(super) struct Subject<'a> {
    pub(super) event: &'a Event<'a>,
    pub(super) part: Part,
    /// As `Node::depth` counts.
    pub(super) depth: usize,
    pub(super) trees: Trees<'a>,
}

impl Subject<'_> {
    fn in_spool(&self) -> Eval<(&Spool, NodeId)> {
        self.trees.spool.map(|(spool, at)| (spool, NodeId { at, part: self.part })).ok_or(Halt::Incomplete)
    }

    /// The element as a tree by itself, unless the spool is the better place for this probe.
    #[inline]
    fn local(&self, probe: &Probe) -> Option<(Local<'_>, NodeId)> {
        let tape = self.trees.tape.filter(|tape| tape.size() <= LARGEST_LOCAL);
        let suits =
            probe.reach.is_local() && (tape.is_some() || self.trees.spool.is_none() || !probe.reach.needs_content);
        (suits && self.event.kind() == Kind::Start)
            .then_some((Local { tag: self.event, tape, place: None }, NodeId { at: Local::ELEMENT, part: self.part }))
    }
}

/// What a value probe gave.
pub(super) enum Found {
    Text(Vec<u8>),
    /// The values of a sequence, each after its length.
    Sequence(Box<SpillBuffer>),
    /// Nodes that lie in the spool, and are complete.
    Nodes(Rc<List<NodeId>>),
}

/// How many of some siblings have come to one predicate of a filter, or to a search.
struct Counter {
    depth: usize,
    state: NfaState,
    predicate: usize,
    count: u64,
}

/// The nodes of a search that are still ahead: a list, and an index into it.
type Rest = (Rc<List<NodeId>>, u64);

pub(super) struct Prober {
    plan: Arc<Plan>,
    pub(super) memory: Memory,
    counters: Vec<Counter>,
    /// The next node of each search with the state that it enters, and the others that follow it.
    ahead: BTreeMap<(NodeId, NfaState), Vec<Rest>>,
    /// When only a shard is read: how many elements are open between two records.
    pub(super) shard_depth: Option<usize>,
    /// Other runs read some of the records.
    lacks_records: bool,
    /// When a helper reads a share: how many elements are open between two records.
    pub(super) share_depth: Option<usize>,
    /// Not yet committed: the `counters` that were raised, and the results of searches.
    counted: Vec<usize>,
    searched: Vec<(NfaState, Rc<List<NodeId>>)>,
    /// The values for the current node and its attributes, in order.
    pub(super) values: VecDeque<(Part, Variable, Found)>,
    pub(super) admitted: Vec<NfaState>,
    lookup: Lookup,
    pub(super) numbering: Numbering,
    /// Some value marks the elements that are nil, for which it needs the declarations in force.
    pub(super) asks_for_nil: bool,
    pub(super) roots: BareRoots,
}

fn needs_other_records() -> Error {
    Error::usage("a path needs records that this run does not read; leave out --shard or --resume")
}

/// A result that rests on a torn record is taken for `nothing`.
fn or_if_torn<T>(result: Eval<T>, nothing: impl FnOnce() -> T) -> Eval<T> {
    if let Err(Halt::Torn) = result { Ok(nothing()) } else { result }
}

impl Prober {
    pub(super) fn new(plan: Arc<Plan>, settings: &Settings) -> Self {
        // Before the first document, it is only known that the root is not all there.
        let memory = Memory::new(plan.slots, plan.watched.len(), settings);
        let shard_depth = settings.shard.map(|_| 0);
        Self {
            numbering: Numbering::new(&plan, settings),
            asks_for_nil: plan.asks_for_nil(),
            plan,
            memory,
            counters: Vec::new(),
            ahead: BTreeMap::new(),
            shard_depth,
            lacks_records: settings.lacks_records(),
            share_depth: None,
            counted: Vec::new(),
            searched: Vec::new(),
            values: VecDeque::new(),
            admitted: Vec::new(),
            lookup: Lookup::default(),
            roots: BareRoots::No,
        }
    }

    /// The next node that a search has found.
    #[inline]
    pub(super) fn next_found(&self) -> Option<NodeId> {
        if self.ahead.is_empty() { None } else { self.ahead.first_key_value().map(|((node, _), _)| *node) }
    }

    #[inline]
    pub(super) fn has_found_any(&self) -> bool {
        !self.ahead.is_empty() || !self.searched.is_empty()
    }

    /// Whether the visitor needs the values of the nodes that this variable has from a probe.
    pub(super) fn reads_values(&self, variable: Variable) -> bool {
        self.plan.bindings[variable.index()].value.is_some_and(|id| self.plan.probe(id).reads_values)
    }

    pub(super) fn is_positional(&self, filter: ProbeId) -> bool {
        self.plan.probe(filter).is_positional
    }

    /// Forgets the positions of the nodes deeper than `depth`.
    #[inline]
    pub(super) fn forget_below(&mut self, depth: usize) {
        while self.counters.pop_if(|counter| counter.depth > depth).is_some() {}
    }

    /// Drops what an attempt that had to wait has left.
    #[inline]
    pub(super) fn roll_back(&mut self) {
        for index in self.counted.drain(..) {
            self.counters[index].count -= 1;
        }
        self.searched.clear();
        self.values.clear();
        self.memory.observer.roll_back();
        self.numbering.roll_back();
    }

    #[inline]
    pub(super) fn commit(&mut self) -> Result<()> {
        self.counted.clear();
        self.memory.observer.commit()?;
        if self.numbering.is_used() { self.numbering.commit() } else { Ok(()) }
    }

    /// Makes the searches so far count, and forgets the nodes that they found before `position`.
    pub(super) fn pass(&mut self, position: u64) -> Result<()> {
        if !self.has_found_any() {
            return Ok(());
        }
        let bound = NodeId::at(position);
        let mut rests: Vec<_> = self.searched.drain(..).map(|(state, nodes)| (state, (nodes, 0))).collect();
        while let Some(entry) = self.ahead.first_entry().filter(|entry| entry.key().0 < bound) {
            let ((_, state), passed) = entry.remove_entry();
            rests.extend(passed.into_iter().map(|rest| (state, rest)));
        }
        for (state, (nodes, mut index)) in rests {
            while index < nodes.len() && nodes.get(index)? < bound {
                index += 1;
            }
            if index < nodes.len() {
                let others = self.ahead.entry((nodes.get(index)?, state)).or_default();
                // Many searches may end in one node, and then one of them will do.
                if others.is_empty() || index + 1 < nodes.len() {
                    others.push((nodes, index));
                }
            }
        }
        Ok(())
    }

    pub(super) fn forget_searches(&mut self) {
        self.ahead.clear();
        self.roll_back();
    }

    /// The parts of the node at `at` that searches have found, also uncommitted ones, each with its state.
    pub(super) fn found_at(&self, at: u64) -> Result<Vec<(Part, NfaState)>> {
        let committed = self.ahead.iter().take_while(|((node, _), _)| node.at == at);
        let committed = committed.flat_map(|((_, state), rests)| rests.iter().map(|(nodes, _)| (*state, nodes)));
        let mut found = Vec::new();
        for (state, nodes) in committed.chain(self.searched.iter().map(|(state, nodes)| (*state, nodes))) {
            for index in nodes.first_from(NodeId::at(at))?..nodes.len() {
                match nodes.get(index)? {
                    node if node.at == at => found.push((node.part, state)),
                    _ => break,
                }
            }
        }
        Ok(found)
    }

    /// The state of a child of `from`, or of the root, once all its probes are decided.
    /// `stepped` is what the DFA's plain step gave.
    #[inline]
    pub(super) fn decide(
        &mut self,
        from: Option<(StateId, Symbol)>,
        stepped: StateId,
        subject: &Subject,
        dfa: &mut Dfa,
        alphabet: &Alphabet,
    ) -> Eval<StateId> {
        let mut state = stepped;
        let is_torn = subject.part == Part::Whole && subject.event.kind() == Kind::Start && subject.event.is_torn();
        self.admitted.clear();
        if let Some((from, symbol)) = from.filter(|_| dfa.traits(stepped).has_any(Traits::UNDECIDED)) {
            let bits = self.filter_all(stepped, subject, dfa)?;
            if !is_torn && !self.has_found_any() {
                state = dfa.admit(from, symbol, &self.admitted, bits.map(|bits| (stepped, bits)), alphabet);
            }
        }
        let is_settled = !dfa.traits(state).has_any(Traits::UNDECIDED | Traits::PROBES) && !self.has_found_any();
        if is_settled && !is_torn { Ok(state) } else { self.search_and_compute(from, is_torn, subject, dfa, alphabet) }
    }

    /// Admits those members of an undecided state whose filters hold. If they are few, returns a bit for each.
    #[inline]
    pub(super) fn filter_all(&mut self, undecided: StateId, subject: &Subject, dfa: &Dfa) -> Eval<Option<usize>> {
        let mut bits = Some(0);
        let mut last = None;
        for (state, index) in dfa.members(undecided).zip(0..) {
            let Some(id) = dfa.nfa.filter(state) else { continue };
            if let Some(index) = dfa.nfa.index(state) {
                let before = self.admitted.len();
                self.look_up(index, subject)?;
                bits = bits.filter(|_| self.admitted.len() == before);
                continue;
            }
            let holds = match last {
                Some((known, holds)) if known == id && !self.plan.probe(id).is_positional => holds,
                _ => or_if_torn(self.filter(id, state, subject), || false)?,
            };
            last = Some((id, holds));
            if holds {
                self.admitted.push(state);
                bits = bits.zip(1usize.checked_shl(index)).map(|(bits, bit)| bits | bit);
            }
        }
        // Failing now ends a batch before the record, so that the error has the place of its start tag.
        self.memory.observer.check()?;
        Ok(bits)
    }

    #[inline(never)]
    fn look_up(&mut self, index: &FilterIndex<NfaState>, subject: &Subject) -> Eval<()> {
        let Self { plan, memory, lookup, admitted, .. } = self;
        let on_tape = subject.trees.tape.is_some_and(|tape| tape.size() <= LARGEST_LOCAL);
        let before = admitted.len();
        let earlier = memory.observer.take_pending();
        let result = if subject.event.kind() == Kind::Start && (on_tape || subject.trees.spool.is_none()) {
            let tree = Local { tag: subject.event, tape: subject.trees.tape.filter(|_| on_tape), place: None };
            lookup.run(
                index,
                plan,
                Evaluator { tree, memory },
                NodeId { at: Local::ELEMENT, part: subject.part },
                admitted,
            )
        } else {
            subject
                .in_spool()
                .and_then(|(tree, node)| lookup.run(index, plan, Evaluator { tree, memory }, node, admitted))
        };
        // The index reads values that a filter may not need, and only those that it needs can be an error.
        let is_in_doubt = memory.observer.check().is_err();
        let raised = memory.observer.take_pending();
        memory.observer.raise(earlier);
        if !is_in_doubt && !matches!(result, Err(Halt::Torn)) {
            memory.observer.raise(raised);
            return result;
        }
        // Of a torn record, some filters may be decided by what there is.
        admitted.truncate(before);
        for &(member, id) in &index.members {
            if or_if_torn(self.filter(id, member, subject), || false)? {
                self.admitted.push(member);
            }
        }
        Ok(())
    }

    #[inline]
    fn filter(&mut self, id: ProbeId, state: NfaState, subject: &Subject) -> Eval<bool> {
        match self.evaluate_filter(id, state, subject) {
            Err(Halt::Incomplete) if subject.depth == 1 => self.filter_root(id, state, subject),
            result => result,
        }
    }

    /// For a top-level node whose filter needs more of it.
    #[inline(never)]
    fn filter_root(&mut self, id: ProbeId, state: NfaState, subject: &Subject) -> Eval<bool> {
        match self.plan.probe(id).bare_form {
            Some(bare_form) if self.roots.are_bare(&self.plan) => self.evaluate_filter(bare_form, state, subject),
            _ => Err(Halt::Incomplete),
        }
    }

    #[inline]
    fn evaluate_filter(&mut self, id: ProbeId, state: NfaState, subject: &Subject) -> Eval<bool> {
        let Self { plan, memory, counters, counted, shard_depth, .. } = self;
        let probe = plan.probe(id);
        check_shard(*shard_depth, probe, subject.depth)?;
        let mut position_at = |predicate| {
            let index = counter(counters, subject.depth, state, predicate);
            counted.push(index);
            counters[index].count += 1;
            counters[index].count
        };
        match subject.local(probe) {
            Some((tree, node)) => passes(Evaluator { tree, memory }, probe, node, &mut position_at),
            None => subject
                .in_spool()
                .and_then(|(tree, node)| passes(Evaluator { tree, memory }, probe, node, &mut position_at)),
        }
    }

    #[inline(never)]
    fn search_and_compute(
        &mut self,
        from: Option<(StateId, Symbol)>,
        is_torn: bool,
        subject: &Subject,
        dfa: &mut Dfa,
        alphabet: &Alphabet,
    ) -> Eval<StateId> {
        let nfa = dfa.nfa.clone();
        let filtered = self.admitted.len();
        let mut done = Vec::new();
        // A search may find the node itself, which may then start further searches.
        let state = loop {
            self.admitted.truncate(filtered);
            if let Some((_, at)) = subject.trees.spool.filter(|_| self.has_found_any()) {
                let found = self.found_at(at)?;
                self.admitted
                    .extend(found.into_iter().filter(|(part, _)| *part == subject.part).map(|(_, state)| state));
            }
            let state = match from {
                None => dfa.start(&self.admitted),
                Some((from, symbol)) if is_torn => dfa.successor(from, symbol, &self.admitted, false, alphabet),
                Some((from, symbol)) => dfa.admit(from, symbol, &self.admitted, None, alphabet),
            };
            let before = done.len();
            for &(id, target) in dfa.members(state).flat_map(|member| nfa.searches(member)) {
                if !done.contains(&target) {
                    done.push(target);
                    self.search(id, target, subject)?;
                }
            }
            if done.len() == before {
                break state;
            }
        };
        for parent in dfa.matches(state).variables() {
            self.numbering.enter(parent, subject.depth, self.shard_depth)?;
            for &(variable, id) in nfa.values(parent) {
                if self.plan.is_found_by_routes(variable, dfa.matches(state).variables) {
                    continue;
                }
                let found = or_if_torn(self.compute(id, parent, subject), || Found::Nodes(Rc::default()))?;
                self.values.push_back((subject.part, variable, found));
            }
        }
        Ok(state)
    }

    fn search(&mut self, id: ProbeId, target: NfaState, subject: &Subject) -> Eval<()> {
        let probe = self.plan.probe(id);
        // Such a search starts with a top-level element of a name that none has.
        if probe.bare_form.is_some() && self.roots.are_bare(&self.plan) {
            return Ok(());
        }
        let (tree, node) = subject.in_spool()?;
        self.check_reach(probe, subject.depth)?;
        if probe.is_once_a_parent {
            let index = counter(&mut self.counters, subject.depth, target, 0);
            self.counted.push(index);
            self.counters[index].count += 1;
            if self.counters[index].count > 1 {
                return Ok(());
            }
        }
        let nodes = or_if_torn(
            Evaluator { tree, memory: &self.memory }.nodes(&probe.exprs[0], Context::of(node)),
            Rc::default,
        )?;
        if nodes.len() > 0 {
            self.searched.push((target, nodes));
        }
        Ok(())
    }

    fn compute(&self, id: ProbeId, parent: Variable, subject: &Subject) -> Eval<Found> {
        let probe = self.plan.probe(id);
        let memory = &self.memory;
        self.check_reach(probe, subject.depth)?;
        let expr = &probe.exprs[0];
        let is_scalar = expr.value_type() != Type::Nodes || probe.marks_nil.is_some();
        let (position, size) = self.numbering.place(parent)?;
        if let Some((tree, node)) = subject.local(probe).filter(|_| is_scalar) {
            return text_of(Evaluator { tree, memory }, probe, Context { node, position, size });
        }
        let (tree, node) = subject.in_spool()?;
        let evaluator = Evaluator { tree, memory };
        let context = Context { node, position, size };
        if is_scalar {
            return text_of(evaluator, probe, context);
        }
        let nodes = evaluator.nodes(expr, context)?;
        // Their values are read when it is too late to wait.
        if probe.reads_values {
            for index in 0..nodes.len() {
                evaluator.await_end(nodes.get(index)?)?;
            }
        }
        Ok(Found::Nodes(nodes))
    }

    /// For a search or a value. One at the root begins before any input has said what it lacks.
    #[inline]
    fn check_reach(&self, probe: &Probe, depth: usize) -> Result<()> {
        if depth == 0 && self.lacks_records && probe.exprs.iter().any(counts_across_input) {
            return Err(needs_other_records());
        }
        check_shard(self.shard_depth, probe, depth)
    }

    /// A node that must wait in a shard waits for what the shard may lack.
    pub(super) fn check_wait(&self, depth: usize) -> Result<()> {
        if self.shard_depth.is_some_and(|between| depth <= between) { Err(needs_other_records()) } else { Ok(()) }
    }
}

fn text_of<'a, T: Tree<'a>>(evaluator: Evaluator<'a, T>, value: &'a Probe, context: Context) -> Eval<Found> {
    if let Some(marks_nil) = value.marks_nil {
        return strings_of(evaluator, value, marks_nil, context);
    }
    if value.exprs[0].value_type().is_sequence() {
        let mut values = Box::new(SpillBuffer::new(evaluator.memory.budget.sequential()));
        let add = &mut |value: &[u8]| {
            values.append_with(|bytes| varint::push_bytes(value, bytes))?;
            Ok(true)
        };
        evaluator.each_value(&value.exprs[0], context, add)?;
        return Ok(Found::Sequence(values));
    }
    Ok(Found::Text(evaluator.text(&value.exprs[0], context)?.into_owned()))
}

/// The values of the nodes of a field, as the events of a record would give them.
fn strings_of<'a, T: Tree<'a>>(
    evaluator: Evaluator<'a, T>,
    field: &'a Probe,
    marks_nil: bool,
    context: Context,
) -> Eval<Found> {
    let mut values = Box::new(SpillBuffer::new(evaluator.memory.budget.sequential()));
    evaluator.each(&field.exprs[0], context, Order::Document, &mut |node| {
        let text = if field.reads_values { evaluator.value_of(node)? } else { Default::default() };
        let is_nil = marks_nil && field.reads_values && is_blank(&text) && evaluator.is_nil(node)?;
        values.append_with(|bytes| varint::push_bytes(if is_nil { NIL } else { &text }, bytes))?;
        Ok(true)
    })?;
    Ok(Found::Sequence(values))
}

/// Whether an expression at the root picks by the position among nodes of all the input, as `(//e)[1]` does.
fn counts_across_input(expr: &Expr) -> bool {
    let counts = match expr {
        Expr::Path(Path { start: Start::Filter(inner, predicates), .. }) => {
            predicates.iter().any(Expr::is_positional) || counts_across_input(inner)
        }
        Expr::Path(Path { steps, .. }) => {
            steps.first().is_some_and(|step| step.axis != Axis::Child && step.is_positional())
        }
        Expr::Over(Traversal::Filter, _, predicates) => predicates.iter().any(Expr::is_positional),
        _ => false,
    };
    counts || expr.operands().iter().any(counts_across_input)
}

/// A shard cannot know a record's position, nor what else the root holds.
#[inline]
fn check_shard(shard_depth: Option<usize>, probe: &Probe, depth: usize) -> Result<()> {
    let is_unsound = shard_depth.is_some_and(|between| match probe.reach.top {
        _ if probe.is_positional && depth == between + 1 => true,
        ITSELF => false,
        Level::Up(levels) => depth <= between + levels,
        _ => true,
    });
    if is_unsound { Err(needs_other_records()) } else { Ok(()) }
}

/// The index of a counter for the siblings at `depth`, which is made if it is new.
fn counter(counters: &mut Vec<Counter>, depth: usize, state: NfaState, predicate: usize) -> usize {
    let mut siblings = counters.iter().enumerate().rev().take_while(|(_, counter)| counter.depth >= depth);
    let known =
        siblings.find(|(_, counter)| (counter.depth, counter.state, counter.predicate) == (depth, state, predicate));
    if let Some((index, _)) = known {
        return index;
    }
    counters.push(Counter { depth, state, predicate, count: 0 });
    counters.len() - 1
}

/// Whether a node passes a filter. `position_at` counts it for a predicate, and gives its position there.
#[inline]
fn passes<'a, T: Tree<'a>>(
    evaluator: Evaluator<'a, T>,
    filter: &'a Probe,
    node: NodeId,
    position_at: &mut dyn FnMut(usize) -> u64,
) -> Eval<bool> {
    if !filter.is_positional {
        return evaluator.connect(&filter.exprs, false, Context::of(node));
    }
    for (index, predicate) in filter.exprs.iter().enumerate() {
        let position = position_at(index);
        // `[2]` is tested on every sibling, and the evaluator would cost more than the test.
        let holds = match predicate.wanted_position() {
            Some(Expr::Number(wanted)) => wanted.value() == position as f64,
            _ => evaluator.boolean(predicate, Context { node, position, size: 0 })?,
        };
        if !holds {
            return Ok(false);
        }
    }
    Ok(true)
}
