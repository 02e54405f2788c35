//! A content model as a position automaton with counters, so that no count is ever unrolled.
//!
//! A position is the particle that took the last element. With nested counts several values of the counters may
//! be possible at once; of those, only the ones are kept that no other is better than.

use super::components::{Components, Compositor, ElementId, Particle, Process, Term, UNBOUNDED, Wildcard};
use foldhash::HashMap;

pub(super) const MOST_NODES: usize = 200_000;
const DEEPEST: usize = 400;
/// The position before the first element.
pub(super) const START: usize = usize::MAX;

struct Node {
    particle: Particle,
    parent: Option<usize>,
    children: Vec<usize>,
    /// How often it must be gone through; 0 also if a round can be empty.
    least: u64,
    /// How many of it and its ancestors have a counter, and whether it has.
    counters: usize,
    is_counted: bool,
}

#[derive(Default)]
pub(super) struct Model {
    nodes: Vec<Node>,
    is_all: bool,
    pub(super) has_counters: bool,
}

/// What an element was taken for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Match {
    Element(ElementId),
    Any(Process),
}

/// A way from one position to another: up to the node `turn`, which is repeated or whose next child is entered.
#[derive(Clone, Copy)]
pub(super) struct Move {
    pub(super) target: usize,
    turn: usize,
    repeats: bool,
}

/// The values of the counters around a position, outermost first; for `all`, the members that have occurred.
pub(super) type Counts = Vec<u64>;

impl Model {
    pub(super) fn new(particle: Option<&Particle>) -> Result<Self, &'static str> {
        let is_all = particle.is_some_and(|particle| matches!(particle.term, Term::Group(Compositor::All, _)));
        let mut model = Self { nodes: Vec::new(), is_all, has_counters: is_all };
        particle.map_or(Ok(0), |particle| model.add(particle, None, 0)).map(|_| model)
    }

    fn add(&mut self, particle: &Particle, parent: Option<usize>, depth: usize) -> Result<usize, &'static str> {
        if self.nodes.len() > MOST_NODES || depth > DEEPEST {
            return Err("this content model is too large");
        }
        let (index, is_counted) = (self.nodes.len(), particle.least > 1 || (2..UNBOUNDED).contains(&particle.most));
        let counters = parent.map_or(0, |parent| self.nodes[parent].counters) + usize::from(is_counted);
        self.nodes.push(Node {
            particle: particle.clone(),
            parent,
            children: Vec::new(),
            least: particle.least,
            counters,
            is_counted,
        });
        self.has_counters |= is_counted;
        if let Term::Group(compositor, members) = &particle.term {
            let children: Vec<_> =
                members.iter().map(|member| self.add(member, Some(index), depth + 1)).collect::<Result<_, _>>()?;
            let optional = children.iter().filter(|&&child| self.nodes[child].least == 0).count();
            if if *compositor == Compositor::Choice { optional > 0 } else { optional == children.len() } {
                self.nodes[index].least = 0;
            }
            self.nodes[index].children = children;
        }
        Ok(index)
    }

    fn is_sequence(&self, node: usize) -> bool {
        matches!(self.nodes[node].particle.term, Term::Group(Compositor::Sequence, _))
    }

    /// Gives the positions that can come first in a node.
    fn first(&self, node: usize, take: &mut dyn FnMut(usize)) {
        match self.nodes[node].particle.term {
            Term::Group(..) if self.is_sequence(node) => _ = self.first_of_sequence(&self.nodes[node].children, take),
            Term::Group(..) => self.nodes[node].children.iter().for_each(|&child| self.first(child, take)),
            _ => take(node),
        }
    }

    /// Also says whether all of them may be left out.
    fn first_of_sequence(&self, nodes: &[usize], take: &mut dyn FnMut(usize)) -> bool {
        nodes.iter().inspect(|&&node| self.first(node, take)).all(|&node| self.nodes[node].least == 0)
    }

    /// The moves from a position if counters are left aside, innermost first, and whether the content may end there.
    pub(super) fn moves(&self, position: usize) -> (Vec<Move>, bool) {
        let (mut moves, mut node) = (Vec::new(), position);
        if position == START || self.is_all {
            self.nodes
                .iter()
                .take(1)
                .for_each(|_| self.first(0, &mut |target| moves.push(Move { target, turn: START, repeats: false })));
            return (moves, position != START || self.nodes.first().is_none_or(|root| root.least == 0));
        }
        loop {
            if self.nodes[node].particle.most > 1 {
                self.first(node, &mut |target| moves.push(Move { target, turn: node, repeats: true }));
            }
            let Some(parent) = self.nodes[node].parent else { return (moves, true) };
            let siblings = &self.nodes[parent].children;
            let later = &siblings[siblings.partition_point(|&sibling| sibling <= node)..];
            if self.is_sequence(parent)
                && !self
                    .first_of_sequence(later, &mut |target| moves.push(Move { target, turn: parent, repeats: false }))
            {
                return (moves, false);
            }
            node = parent;
        }
    }

    fn counted_above(&self, position: usize) -> impl Iterator<Item = &Node> {
        let upward =
            std::iter::successors(self.nodes.get(position), |node| node.parent.map(|parent| &self.nodes[parent]));
        upward.take_while(|node| node.counters > 0).filter(|node| node.is_counted)
    }

    /// Whether the counters allow the nodes to end that lie inside the first `kept` counted ones.
    pub(super) fn may_leave(&self, position: usize, counts: &Counts, kept: usize) -> bool {
        self.counted_above(position)
            .take_while(|node| node.counters > kept)
            .all(|node| counts[node.counters - 1] >= node.least)
    }

    pub(super) fn may_end(&self, position: usize, counts: &Counts) -> bool {
        if self.is_all && position != START {
            return self.nodes[0]
                .children
                .iter()
                .all(|&member| self.nodes[member].least == 0 || counts.contains(&(member as u64)));
        }
        self.may_leave(position, counts, 0)
    }

    /// Makes the counts those after a move, if they allow it.
    #[inline]
    pub(super) fn apply(&self, position: usize, step: Move, counts: &mut Counts) -> bool {
        if self.is_all {
            return (!counts.contains(&(step.target as u64))).then(|| counts.push(step.target as u64)).is_some();
        }
        let turn = self.nodes.get(step.turn);
        let kept = turn.map_or(0, |turn| turn.counters);
        if !self.may_leave(position, counts, kept) {
            return false;
        }
        if let Some(turn) = turn.filter(|turn| step.repeats && turn.is_counted) {
            if counts[kept - 1] >= turn.particle.most {
                return false;
            }
            counts[kept - 1] += 1;
        }
        counts.truncate(kept);
        counts.resize(self.nodes[step.target].counters, 1);
        true
    }

    /// Whether all that may follow the counts `other` at a position may follow `own` too.
    pub(super) fn is_as_good(&self, position: usize, own: &Counts, other: &Counts) -> bool {
        self.counted_above(position).all(|node| {
            let (own, other) = (own[node.counters - 1], other[node.counters - 1]);
            (own >= node.least || own >= other) && (node.particle.most == UNBOUNDED || own <= other)
        })
    }

    pub(super) fn term(&self, position: usize) -> &Term {
        &self.nodes[position].particle.term
    }

    pub(super) fn positions(&self) -> impl Iterator<Item = usize> {
        (0..self.nodes.len()).filter(|&node| !matches!(self.term(node), Term::Group(..)))
    }

    pub(super) fn matches(&self, position: usize, name: &str, all: &Components) -> Option<Match> {
        match self.term(position) {
            &Term::Element(id) => {
                all.with_substitutes(id).find(|&id| all.elements[id].name == name).map(Match::Element)
            }
            Term::Any(wildcard) => wildcard.allows_name(name).then_some(Match::Any(wildcard.process)),
            Term::Group(..) => None,
        }
    }

    /// What breaks Element Declarations Consistent or Unique Particle Attribution, if anything does.
    pub(super) fn fault(&self, all: &Components) -> Option<String> {
        let mut types = HashMap::default();
        let declared = self
            .positions()
            .filter_map(|position| if let &Term::Element(id) = self.term(position) { Some(id) } else { None });
        let mut elements = declared.flat_map(|id| all.with_substitutes(id)).map(|id| &all.elements[id]);
        if let Some(element) =
            elements.find(|element| *types.entry(&element.name).or_insert(element.type_id) != element.type_id)
        {
            return Some(format!("the element {} has two types in one content model", element.name));
        }
        // Names that are all different cannot be confused.
        let (mut everywhere, mut positions) = (Rivals::default(), [START].into_iter().chain(self.positions()));
        self.positions().find_map(|position| everywhere.add(position, self, all))?;
        positions
            .find_map(|position| self.ambiguity(position, all))
            .map(|what| format!("the content model is ambiguous: two particles can take {what}"))
    }

    fn ambiguity(&self, position: usize, all: &Components) -> Option<String> {
        let (moves, mut rivals) = (self.moves(position).0, Rivals::default());
        moves.chunk_by(|one, other| (one.turn, one.repeats) == (other.turn, other.repeats)).find_map(|together| {
            // A node with an exact count is either repeated or left, never both.
            let is_exact =
                together[0].repeats && self.nodes[together[0].turn].least == self.nodes[together[0].turn].particle.most;
            let mut apart = is_exact.then(|| rivals.clone());
            together.iter().find_map(|step| apart.as_mut().unwrap_or(&mut rivals).add(step.target, self, all))
        })
    }
}

/// Positions that may take the same element.
#[derive(Clone, Default)]
struct Rivals<'a> {
    names: HashMap<&'a str, usize>,
    wildcards: Vec<(&'a Wildcard, usize)>,
}

impl<'a> Rivals<'a> {
    /// Returns what it shares with an earlier position, if anything.
    fn add(&mut self, position: usize, model: &'a Model, all: &'a Components) -> Option<String> {
        match model.term(position) {
            &Term::Element(id) => {
                let mut names = all.with_substitutes(id).map(|id| &*all.elements[id].name);
                names
                    .find(|name| {
                        *self.names.entry(name).or_insert(position) != position
                            || self.wildcards.iter().any(|(any, _)| any.allows_name(name))
                    })
                    .map(String::from)
            }
            Term::Any(own) => {
                let overlaps = self
                    .wildcards
                    .iter()
                    .any(|&(other, at)| at != position && !own.combined(other, |own, other| own && other).is_empty());
                self.wildcards.push((own, position));
                self.names
                    .keys()
                    .find(|name| own.allows_name(name))
                    .map(|&name| name.into())
                    .or(overlaps.then(|| "one element".into()))
            }
            Term::Group(..) => None,
        }
    }
}
