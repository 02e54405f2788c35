//! Finds few tags that make one element's children valid.
//!
//! It goes from child to child by opening, closing and adding elements, in ways after which the remaining
//! children can still be taken. That test is exact, so the search never has to go back. It keeps the few
//! cheapest positions after each child, so the total is nearly always, but not surely, the least possible.

use super::grammar::{ExprId, Grammar, Rule, UNUSABLE};
use crate::base::error::{Error, Result};
use crate::check::compiled::Compiled;
use crate::check::model::{ANY, Node, NodeId, Symbol, TEXT};
use foldhash::{HashMap, HashSet};
use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

/// A DTD can demand exponentially many elements. Adding more than this at one place helps nobody.
const MOST_ADDED: u64 = 1 << 20;
/// How many positions are kept after each child, and how much dearer than the best they may be.
const BEAM: usize = 12;
const SLACK: u64 = 8;
/// The beam narrows for more children than this, since each position has a history to keep.
const MOST_CHILDREN: usize = 1 << 16;

#[derive(Clone, Copy)]
pub(super) enum Edit {
    Open(Symbol),
    Close(Symbol),
    /// The smallest valid element.
    Add(Symbol),
}

/// An open element that was added, in a tree of stacks. Entry 0 is the element being repaired.
#[derive(Clone, Copy)]
struct Added {
    below: usize,
    resume: NodeId,
    /// The first child from which all the rest can be taken after this element closes.
    rest_from: usize,
    cost_to_close: u64,
}

#[derive(Clone, Copy, PartialEq)]
struct Position {
    node: NodeId,
    stack: usize,
}

/// One way of taking the children so far.
#[derive(Clone, Copy)]
struct Candidate {
    at: Position,
    cost: u64,
    /// Its last edit, in `Repair::history`.
    last_edit: Option<u32>,
}

/// An edit before a child, and the edit before that.
struct Step {
    previous: Option<u32>,
    child: u32,
    edit: Edit,
}

/// One step of the search.
struct Move {
    to: Position,
    /// How many elements it adds.
    cost: u64,
    edit: Option<Edit>,
    /// It takes the child.
    has_read: bool,
}

impl Move {
    fn editing(to: Position, cost: u64, edit: Edit) -> Self {
        Self { to, cost, edit: Some(edit), has_read: false }
    }
}

#[derive(Clone, Copy)]
struct Visit {
    at: Position,
    /// The visit before it. The first ones are the candidates, and come from themselves.
    from: usize,
    edit: Option<Edit>,
    has_read: bool,
}

pub(super) struct Repair<'a> {
    schema: &'a Compiled,
    grammar: &'a Grammar,
    children: &'a [Symbol],
    stacks: Vec<Added>,
    /// The numbers of the stacks that candidates have had, by the stack below and where to resume.
    stack_numbers: HashMap<(usize, NodeId), usize>,
    history: Vec<Step>,
    reaches: HashMap<(ExprId, usize), usize>,
    /// For the left and the right letters of an expression: the runs of them found so far, as ends by starts.
    runs: HashMap<(ExprId, bool), BTreeMap<usize, usize>>,
}

impl<'a> Repair<'a> {
    /// The edits in order, each with the number of the child that it comes before.
    pub(super) fn run(
        schema: &'a Compiled,
        grammar: &'a Grammar,
        start: NodeId,
        children: &'a [Symbol],
    ) -> Result<Vec<(usize, Edit)>> {
        let bottom = Added { below: 0, resume: start, rest_from: children.len(), cost_to_close: 0 };
        let mut repair = Self {
            schema,
            grammar,
            children,
            stacks: vec![bottom],
            stack_numbers: HashMap::default(),
            history: Vec::new(),
            reaches: HashMap::default(),
            runs: HashMap::default(),
        };
        let mut candidates = vec![Candidate { at: Position { node: start, stack: 0 }, cost: 0, last_edit: None }];
        for child in 0..children.len() {
            candidates = repair.take_child(&candidates, child);
        }
        let best = candidates
            .into_iter()
            .min_by_key(|candidate| candidate.cost.saturating_add(repair.cost_to_close(candidate.at)));
        let Candidate { mut at, last_edit, .. } = best.ok_or_else(|| Error::limit("no completion was found"))?;
        let step = |number: Option<u32>| number.map(|number| &repair.history[number as usize]);
        let steps = std::iter::successors(step(last_edit), |later| step(later.previous));
        let mut edits: Vec<_> = steps.map(|step| (step.child as usize, step.edit)).collect();
        edits.reverse();
        loop {
            edits.extend(finish(schema, grammar, at.node).map(|edit| (children.len(), edit)));
            if at.stack == 0 {
                // The element that is being repaired has its own end tag.
                edits.pop();
                break;
            }
            at = Position { node: repair.stacks[at.stack].resume, stack: repair.stacks[at.stack].below };
        }
        let is_too_large = |edit: &Edit| matches!(edit, Edit::Add(symbol) if grammar.cost_of(*symbol) > MOST_ADDED);
        if edits.iter().any(|(_, edit)| is_too_large(edit)) {
            return Err(Error::limit(format!(
                "completing needs more than the limit of {MOST_ADDED} new elements at one place"
            )));
        }
        Ok(edits)
    }

    /// The least `start` for which the children `start..end` fit an expression.
    fn reach(&mut self, id: ExprId, end: usize) -> usize {
        let expr = &self.grammar.expressions[id];
        if end == 0 || !expr.letters.has(self.children[end - 1]) {
            return end;
        }
        if let Some(&known) = self.reaches.get(&(id, end)) {
            return known;
        }
        let children = self.children;
        let middle_end = self.run_start(id, false, end);
        let middle = expr.middle.iter().map(|&rule| match rule {
            Rule::Letter(letter) => middle_end - usize::from(children[..middle_end].last() == Some(&letter)),
            Rule::One(only) => self.reach(only, middle_end),
            Rule::Two(first, second) => {
                let between = self.reach(second, middle_end);
                self.reach(first, between)
            }
        });
        let middle_start = middle.min().unwrap_or(middle_end);
        let start = self.run_start(id, true, middle_start);
        self.reaches.insert((id, end), start);
        start
    }

    /// Where the run of an expression's left or right letters starts that reaches to `end`.
    /// No child is looked at twice.
    fn run_start(&mut self, id: ExprId, is_left: bool, end: usize) -> usize {
        let expr = &self.grammar.expressions[id];
        let letters = if is_left { &expr.left } else { &expr.right };
        if end == 0 || !letters.has(self.children[end - 1]) {
            return end;
        }
        let runs = self.runs.entry((id, is_left)).or_default();
        let (known_start, known_end) = runs.range(..end).next_back().map_or((0, 0), |(&start, &end)| (start, end));
        if end <= known_end {
            return known_start;
        }
        let length = self.children[known_end..end].iter().rev().take_while(|&&child| letters.has(child)).count();
        let start = if end - length == known_end { known_start } else { end - length };
        runs.insert(start, end);
        start
    }

    fn cost_to_close(&self, at: Position) -> u64 {
        self.grammar.cost_from(at.node).saturating_add(self.stacks[at.stack].cost_to_close)
    }

    /// The first child from which all the rest can be taken at a position.
    fn rest_from(&mut self, at: Position) -> usize {
        self.reach(self.grammar.from(at.node), self.stacks[at.stack].rest_from)
    }

    /// Dijkstra's search from all candidates. Ties go to the position from which closing everything is cheapest.
    fn take_child(&mut self, candidates: &[Candidate], child: usize) -> Vec<Candidate> {
        let first =
            |(from, candidate): (usize, &Candidate)| Visit { at: candidate.at, from, edit: None, has_read: false };
        let mut visits: Vec<_> = candidates.iter().enumerate().map(first).collect();
        let mut heap: BinaryHeap<_> =
            candidates.iter().enumerate().map(|(index, candidate)| Reverse((candidate.cost, 0, index))).collect();
        let mut seen = HashSet::default();
        let kept_stacks = self.stacks.len();
        let mut found = Vec::<(u64, usize)>::new();
        let beam = (BEAM * MOST_CHILDREN / self.children.len()).clamp(1, BEAM);
        while let Some(Reverse((cost, _, index))) = heap.pop() {
            if found.len() == beam || found.first().is_some_and(|&(least, _)| cost > least.saturating_add(SLACK)) {
                break;
            }
            let Visit { at, has_read, .. } = visits[index];
            // Positions that agree in all this have the same future, as far as this child goes.
            if !seen.insert((at.node, self.stacks[at.stack].rest_from, at.stack.min(kept_stacks), has_read)) {
                continue;
            }
            if has_read {
                found.push((cost, index));
                continue;
            }
            for Move { to: next, cost: added, edit, has_read } in self.moves(at, child) {
                if self.grammar.cost_from(next.node) != UNUSABLE
                    && self.rest_from(next) <= child + usize::from(has_read)
                {
                    let to_close = if has_read { self.cost_to_close(next) } else { 0 };
                    heap.push(Reverse((added.saturating_add(cost), to_close, visits.len())));
                    visits.push(Visit { at: next, from: index, edit, has_read });
                }
            }
        }
        // Only the stacks that survive get lasting numbers.
        let tried = self.stacks.split_off(kept_stacks);
        let mut next = Vec::<Candidate>::new();
        for (cost, index) in found {
            let at = Position { stack: self.keep(visits[index].at.stack, kept_stacks, &tried), ..visits[index].at };
            if next.iter().any(|cheaper| cheaper.at == at) {
                continue;
            }
            let trail: Vec<_> =
                std::iter::successors(Some(index), |&index| (index >= candidates.len()).then(|| visits[index].from))
                    .collect();
            let mut last_edit = candidates[trail[trail.len() - 1]].last_edit;
            for edit in trail.iter().rev().filter_map(|&index| visits[index].edit) {
                self.history.push(Step { previous: last_edit, child: child as u32, edit });
                last_edit = Some(self.history.len() as u32 - 1);
            }
            next.push(Candidate { at, cost, last_edit });
        }
        next
    }

    fn moves(&mut self, at: Position, child: usize) -> Vec<Move> {
        let models = &self.schema.models;
        let top = self.stacks[at.stack];
        let symbol = self.children[child];
        let (label, next) = match models.nodes[at.node as usize] {
            Node::Fork(ref targets) => {
                let branch =
                    |&node: &NodeId| Move { to: Position { node, ..at }, cost: 0, edit: None, has_read: false };
                return targets.iter().map(branch).collect();
            }
            Node::Accept(_) if at.stack == 0 => return Vec::new(),
            Node::Accept(element) => {
                let after = Position { node: top.resume, stack: top.below };
                return vec![Move::editing(after, 0, Edit::Close(element))];
            }
            Node::Read(label, node) => (label, Position { node, ..at }),
        };
        let mut moves = Vec::new();
        if label == symbol || label == ANY {
            moves.push(Move { to: next, cost: 0, edit: None, has_read: true });
        }
        let usable = models.starts[label as usize].filter(|_| label != TEXT && self.grammar.cost_of(label) != UNUSABLE);
        let Some(start) = usable.filter(|_| self.grammar.cost_from(next.node) != UNUSABLE) else { return moves };
        moves.push(Move::editing(next, self.grammar.cost_of(label), Edit::Add(label)));
        if self.grammar.expressions[self.grammar.from(start)].letters.has(symbol) {
            let cost_to_close = top.cost_to_close.saturating_add(self.grammar.cost_from(next.node));
            let added = Added { below: at.stack, resume: next.node, rest_from: self.rest_from(next), cost_to_close };
            self.stacks.push(added);
            let inside = Position { node: start, stack: self.stacks.len() - 1 };
            moves.push(Move::editing(inside, 1, Edit::Open(label)));
        }
        moves
    }

    /// The lasting number of a stack. Those from `first_tried` on lie in `tried`.
    fn keep(&mut self, mut stack: usize, first_tried: usize, tried: &[Added]) -> usize {
        let mut new = Vec::new();
        while let Some(index) = stack.checked_sub(first_tried) {
            new.push(tried[index]);
            stack = tried[index].below;
        }
        new.into_iter().rev().fold(stack, |below, added| {
            *self.stack_numbers.entry((below, added.resume)).or_insert_with(|| {
                self.stacks.push(Added { below, ..added });
                self.stacks.len() - 1
            })
        })
    }
}

/// The cheapest edits from a node to the end of its element, which the last one closes.
pub(super) fn finish(schema: &Compiled, grammar: &Grammar, node: NodeId) -> impl Iterator<Item = Edit> {
    let next = |&node: &NodeId| match schema.models.nodes[node as usize] {
        Node::Fork(_) => Some(grammar.cheapest_branch(node)),
        Node::Read(_, next) => Some(next),
        Node::Accept(_) => None,
    };
    std::iter::successors(Some(node), next).filter_map(|node| match schema.models.nodes[node as usize] {
        Node::Fork(_) => None,
        Node::Read(symbol, _) => Some(Edit::Add(symbol)),
        Node::Accept(element) => Some(Edit::Close(element)),
    })
}
