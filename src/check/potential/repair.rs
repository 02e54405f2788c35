//! Finds few tags that make one element's children valid.
//!
//! It goes from child to child, each time by the cheapest way of opening, closing and adding
//! elements after which the remaining children can still be taken. That test is exact, so the search
//! never has to go back; but the total is not always the least possible.

use super::grammar::{ExprId, Grammar, Letters, Rule, UNUSABLE};
use crate::base::error::{Error, Result};
use crate::check::model::{ANY, Node, NodeId, Symbol, TEXT};
use crate::check::schema::Compiled;
use foldhash::{HashMap, HashSet};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// A DTD can demand exponentially many elements. Adding more than this at one place helps nobody.
const MOST_ADDED: u64 = 1 << 20;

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

#[derive(Clone, Copy)]
struct Position {
    node: NodeId,
    stack: usize,
}

struct Visit {
    at: Position,
    from: usize,
    edit: Option<Edit>,
    has_read: bool,
}

pub(super) struct Repair<'a> {
    schema: &'a Compiled,
    grammar: &'a Grammar,
    children: &'a [Symbol],
    stacks: Vec<Added>,
    reaches: HashMap<(ExprId, usize), usize>,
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
        let mut repair = Self { schema, grammar, children, stacks: vec![bottom], reaches: HashMap::default() };
        let (mut at, mut edits) = (Position { node: start, stack: 0 }, Vec::new());
        for child in 0..children.len() {
            let way;
            (at, way) = repair.take_child(at, child)?;
            edits.extend(way.into_iter().map(|edit| (child, edit)));
        }
        loop {
            edits.extend(finish(schema, grammar, at.node).map(|edit| (children.len(), edit)));
            if at.stack == 0 {
                edits.pop();
                break;
            }
            at = Position { node: repair.stacks[at.stack].resume, stack: repair.stacks[at.stack].below };
        }
        match edits.iter().any(|(_, edit)| matches!(edit, Edit::Add(symbol) if grammar.cost_of(*symbol) > MOST_ADDED)) {
            true => Err(Error::limit(format!(
                "completing needs more than the limit of {MOST_ADDED} new elements at one place"
            ))),
            false => Ok(edits),
        }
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
        let run = |letters: &Letters, end: usize| {
            end - children[..end].iter().rev().take_while(|&&child| letters.has(child)).count()
        };
        let middle_end = run(&expr.right, end);
        let middle = expr.middle.iter().map(|&rule| match rule {
            Rule::Letter(letter) => middle_end - usize::from(children[..middle_end].last() == Some(&letter)),
            Rule::One(only) => self.reach(only, middle_end),
            Rule::Two(first, second) => {
                let between = self.reach(second, middle_end);
                self.reach(first, between)
            }
        });
        let start = run(&expr.left, middle.min().unwrap_or(middle_end));
        *self.reaches.entry((id, end)).or_insert(start)
    }

    /// The first child from which all the rest can be taken at a position.
    fn rest_from(&mut self, at: Position) -> usize {
        self.reach(self.grammar.from(at.node), self.stacks[at.stack].rest_from)
    }

    /// Dijkstra's search. Ties go to the position from which closing everything is cheapest.
    fn take_child(&mut self, from: Position, child: usize) -> Result<(Position, Vec<Edit>)> {
        let (mut visits, mut heap) =
            (vec![Visit { at: from, from: 0, edit: None, has_read: false }], BinaryHeap::from([Reverse((0, 0, 0))]));
        let (mut seen, kept_stacks) = (HashSet::default(), self.stacks.len());
        while let Some(Reverse((cost, _, index))) = heap.pop() {
            let Visit { at, has_read, .. } = visits[index];
            if has_read {
                let trail = std::iter::successors(Some(index), |&index| (index > 0).then(|| visits[index].from));
                let mut way: Vec<_> = trail.filter_map(|index| visits[index].edit).collect();
                way.reverse();
                return Ok((Position { stack: self.keep_only(at.stack, kept_stacks), ..at }, way));
            }
            // Positions that agree in all this have the same future, as far as this child goes.
            if !seen.insert((at.node, self.stacks[at.stack].rest_from, at.stack.min(kept_stacks))) {
                continue;
            }
            for (next, added, edit, has_read) in self.moves(at, child) {
                if self.grammar.cost_from(next.node) != UNUSABLE
                    && self.rest_from(next) <= child + usize::from(has_read)
                {
                    let to_close = if has_read {
                        self.grammar.cost_from(next.node).saturating_add(self.stacks[next.stack].cost_to_close)
                    } else {
                        0
                    };
                    heap.push(Reverse((added.saturating_add(cost), to_close, visits.len())));
                    visits.push(Visit { at: next, from: index, edit, has_read });
                }
            }
        }
        Err(Error::limit("no completion was found"))
    }

    /// Each next position, with the elements that it adds, its edit, and whether it has read the child.
    fn moves(&mut self, at: Position, child: usize) -> Vec<(Position, u64, Option<Edit>, bool)> {
        let (models, top, symbol) = (&self.schema.models, self.stacks[at.stack], self.children[child]);
        let (label, next) = match models.nodes[at.node as usize] {
            Node::Fork(ref targets) => {
                return targets.iter().map(|&node| (Position { node, ..at }, 0, None, false)).collect();
            }
            Node::Accept(_) if at.stack == 0 => return Vec::new(),
            Node::Accept(element) => {
                return vec![(Position { node: top.resume, stack: top.below }, 0, Some(Edit::Close(element)), false)];
            }
            Node::Read(label, node) => (label, Position { node, ..at }),
        };
        let mut moves = Vec::from_iter((label == symbol || label == ANY).then_some((next, 0, None, true)));
        let usable = models.starts[label as usize].filter(|_| label != TEXT && self.grammar.cost_of(label) != UNUSABLE);
        let Some(start) = usable.filter(|_| self.grammar.cost_from(next.node) != UNUSABLE) else { return moves };
        moves.push((next, self.grammar.cost_of(label), Some(Edit::Add(label)), false));
        if self.grammar.expressions[self.grammar.from(start)].letters.has(symbol) {
            let cost_to_close = top.cost_to_close.saturating_add(self.grammar.cost_from(next.node));
            let added = Added { below: at.stack, resume: next.node, rest_from: self.rest_from(next), cost_to_close };
            self.stacks.push(added);
            moves.push((Position { node: start, stack: self.stacks.len() - 1 }, 1, Some(Edit::Open(label)), false));
        }
        moves
    }

    /// Drops the stacks that a search tried in vain, and returns the new number of `stack`.
    fn keep_only(&mut self, mut stack: usize, older: usize) -> usize {
        let mut new = Vec::new();
        while stack >= older {
            new.push(self.stacks[stack]);
            stack = self.stacks[stack].below;
        }
        self.stacks.truncate(stack + 1);
        for added in new.into_iter().rev() {
            self.stacks.push(Added { below: self.stacks.len() - 1, ..added });
        }
        self.stacks.len() - 1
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
