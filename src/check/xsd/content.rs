//! A content model as a position automaton with counters, so that no count is ever unrolled.
//!
//! A position is the particle that took the last element. With nested counts several values of the counters may
//! be possible at once; of those, only the ones are kept that no other is better than.

use super::components::{Components, Compositor, ElementId, Particle, Process, Term, UNBOUNDED, Wildcard};
use foldhash::{HashMap, HashSet};
use std::ops::Range;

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
    depth: usize,
    /// Nodes are numbered from the top down, so those inside it come before this.
    end: usize,
    /// The depth of the outermost node in which it can come first.
    first_from: usize,
    /// In a sequence: the next sibling that may not be left out.
    next_required: Option<usize>,
}

/// Where the moves of one turn lead: to the positions among these nodes that can come first at this depth.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Reach {
    nodes: Range<usize>,
    depth: usize,
    turn: usize,
    repeats: bool,
}

#[derive(Default)]
pub(super) struct Model {
    nodes: Vec<Node>,
    /// All positions, those of wildcards, and those of elements by their declared names; each in order.
    positions: Vec<usize>,
    wildcards: Vec<usize>,
    by_name: HashMap<String, Vec<usize>>,
    is_all: bool,
    /// For `all`: how many members must occur.
    required: u64,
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

/// The values of the counters around a position, outermost first; for `all`, how many required members have
/// occurred, and then a bit for each member.
pub(super) type Counts = Vec<u64>;

impl Model {
    pub(super) fn new(particle: Option<&Particle>, all: &Components) -> Result<Self, &'static str> {
        let is_all = particle.is_some_and(|particle| matches!(particle.term, Term::Group(Compositor::All, _)));
        let mut model = Self { is_all, has_counters: is_all, ..Self::default() };
        if let Some(particle) = particle {
            model.add(particle, None, 0)?;
        }
        for node in 0..model.nodes.len() {
            model.index(node, all);
        }
        model.required = model.positions.iter().filter(|&&position| model.nodes[position].least > 0).count() as u64;
        Ok(model)
    }

    /// Lists a position, or else works out what the children of a group may follow. Its parent has been done.
    fn index(&mut self, node: usize, all: &Components) {
        match self.nodes[node].particle.term {
            Term::Element(id) => self.by_name.entry(all.elements[id].name.clone()).or_default().push(node),
            Term::Any(_) => self.wildcards.push(node),
            Term::Group(..) => return self.index_children(node),
        }
        self.positions.push(node);
    }

    fn index_children(&mut self, group: usize) {
        let children = self.nodes[group].children.clone();
        let is_sequence = self.is_sequence(group);
        let mut next_required = None;
        if is_sequence {
            for &child in children.iter().rev() {
                self.nodes[child].next_required = next_required;
                if self.nodes[child].least > 0 {
                    next_required = Some(child);
                }
            }
        }
        for child in children {
            let can_be_first = next_required.is_none_or(|required| child <= required);
            self.nodes[child].first_from =
                if can_be_first { self.nodes[group].first_from } else { self.nodes[child].depth };
        }
    }

    fn add(&mut self, particle: &Particle, parent: Option<usize>, depth: usize) -> Result<usize, &'static str> {
        if self.nodes.len() > MOST_NODES || depth > DEEPEST {
            return Err("this content model is too large");
        }
        let index = self.nodes.len();
        let is_counted = particle.least > 1 || (2..UNBOUNDED).contains(&particle.most);
        let counters = parent.map_or(0, |parent| self.nodes[parent].counters) + usize::from(is_counted);
        self.nodes.push(Node {
            particle: particle.clone(),
            parent,
            children: Vec::new(),
            least: particle.least,
            counters,
            is_counted,
            depth,
            end: 0,
            first_from: 0,
            next_required: None,
        });
        self.has_counters |= is_counted;
        if let Term::Group(compositor, members) = &particle.term {
            let children: Vec<_> =
                members.iter().map(|member| self.add(member, Some(index), depth + 1)).collect::<Result<_, _>>()?;
            let optional = children.iter().filter(|&&child| self.nodes[child].least == 0).count();
            let can_be_empty =
                if *compositor == Compositor::Choice { optional > 0 } else { optional == children.len() };
            if can_be_empty {
                self.nodes[index].least = 0;
            }
            self.nodes[index].children = children;
        }
        self.nodes[index].end = self.nodes.len();
        Ok(index)
    }

    fn is_sequence(&self, node: usize) -> bool {
        matches!(self.nodes[node].particle.term, Term::Group(Compositor::Sequence, _))
    }

    /// Hands over the turns from a position if counters are left aside, innermost first.
    /// Returns whether the content may end there.
    fn each_reach(&self, position: usize, mut take: impl FnMut(Reach)) -> bool {
        if position == START || self.is_all {
            take(Reach { nodes: 0..self.nodes.len(), depth: 0, turn: START, repeats: false });
            return position != START || self.nodes.first().is_none_or(|root| root.least == 0);
        }
        let mut node = position;
        loop {
            let Node { depth, end, next_required, parent, .. } = self.nodes[node];
            if self.nodes[node].particle.most > 1 {
                take(Reach { nodes: node..end, depth, turn: node, repeats: true });
            }
            let Some(parent) = parent else { return true };
            if self.is_sequence(parent) {
                let last = next_required.unwrap_or(parent);
                take(Reach { nodes: end..self.nodes[last].end, depth, turn: parent, repeats: false });
            }
            if next_required.is_some() {
                return false;
            }
            node = parent;
        }
    }

    /// The moves of one turn to any of `targets`, which are in order.
    fn moves_in(&self, reach: &Reach, targets: &[usize]) -> impl Iterator<Item = Move> {
        let [start, end] =
            [reach.nodes.start, reach.nodes.end].map(|node| targets.partition_point(|&target| target < node));
        let firsts = targets[start..end].iter().filter(|&&target| self.nodes[target].first_from <= reach.depth);
        firsts.map(|&target| Move { target, turn: reach.turn, repeats: reach.repeats })
    }

    /// The moves from a position if counters are left aside, innermost first.
    pub(super) fn moves(&self, position: usize) -> Vec<Move> {
        let mut moves = Vec::new();
        self.each_reach(position, |reach| moves.extend(self.moves_in(&reach, &self.positions)));
        moves
    }

    /// The moves from a position that take an element of this name.
    pub(super) fn moves_by(&self, position: usize, name: &str, all: &Components) -> Vec<(Move, Match)> {
        let mut moves = Vec::new();
        self.each_reach(position, |reach| {
            let before = moves.len();
            let steps = self.candidates(name, all).flat_map(|targets| self.moves_in(&reach, targets));
            moves.extend(steps.filter_map(|step| Some((step, self.matches(step.target, name, all)?))));
            moves[before..].sort_by_key(|(step, _)| step.target);
        });
        moves
    }

    /// What an element of this name is taken for by the first position that would take it.
    pub(super) fn anywhere(&self, name: &str, all: &Components) -> Option<Match> {
        let first =
            |targets: &[usize]| targets.iter().find_map(|&target| Some((target, self.matches(target, name, all)?)));
        self.candidates(name, all).filter_map(first).min_by_key(|(target, _)| *target).map(|(_, found)| found)
    }

    /// Lists that have every position which takes this name.
    fn candidates<'a>(&'a self, name: &'a str, all: &'a Components) -> impl Iterator<Item = &'a [usize]> {
        let heads = all.global_elements.get(name).into_iter().flat_map(|&id| &all.elements[id].stands_for);
        let names = [name].into_iter().chain(heads.map(|&head| &*all.elements[head].name));
        names.filter_map(|name| self.by_name.get(name)).chain([&self.wildcards]).map(Vec::as_slice)
    }

    /// Whether the content may end at a position if counters are left aside.
    pub(super) fn is_final(&self, position: usize) -> bool {
        self.each_reach(position, drop)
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
            return counts[0] == self.required;
        }
        self.may_leave(position, counts, 0)
    }

    /// Makes the counts those after a move, if they allow it.
    #[inline]
    pub(super) fn apply(&self, position: usize, step: Move, counts: &mut Counts) -> bool {
        if self.is_all {
            let word = 1 + step.target / 64;
            let bit = 1 << (step.target % 64);
            counts.resize(counts.len().max(word + 1), 0);
            let is_new = counts[word] & bit == 0;
            counts[word] |= bit;
            counts[0] += u64::from(is_new && self.nodes[step.target].least > 0);
            return is_new;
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
            let own = own[node.counters - 1];
            let other = other[node.counters - 1];
            (own >= node.least || own >= other) && (node.particle.most == UNBOUNDED || own <= other)
        })
    }

    pub(super) fn term(&self, position: usize) -> &Term {
        &self.nodes[position].particle.term
    }

    pub(super) fn positions(&self) -> impl Iterator<Item = usize> {
        self.positions.iter().copied()
    }

    fn matches(&self, position: usize, name: &str, all: &Components) -> Option<Match> {
        match self.term(position) {
            &Term::Element(id) if all.elements[id].name == name => Some(Match::Element(id)),
            &Term::Element(head) => {
                let substitute =
                    all.global_elements.get(name).filter(|&&id| all.elements[id].stands_for.contains(&head));
                substitute.copied().map(Match::Element)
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
        let contested = self.contested(all);
        if contested.len() < 2 {
            return None;
        }
        let mut seen = HashSet::default();
        let ambiguity = |position| {
            let mut reaches = Vec::new();
            self.each_reach(position, |reach| reaches.push(reach));
            // The members of a choice all have the same turns.
            if !seen.insert(reaches.clone()) {
                return None;
            }
            let moves: Vec<_> = reaches.iter().flat_map(|reach| self.moves_in(reach, &contested)).collect();
            self.ambiguity(&moves, all)
        };
        let what = [START].into_iter().chain(self.positions()).find_map(ambiguity)?;
        Some(format!("the content model is ambiguous: two particles can take {what}"))
    }

    /// The positions that may take what another does. No others can be confused.
    fn contested(&self, all: &Components) -> Vec<usize> {
        let names = |position| {
            let declared = if let &Term::Element(id) = self.term(position) { Some(id) } else { None };
            declared.into_iter().flat_map(|id| all.with_substitutes(id)).map(|id| &*all.elements[id].name)
        };
        let mut takers = HashMap::<&str, usize>::default();
        for name in self.positions().flat_map(names) {
            *takers.entry(name).or_default() += 1;
        }
        let is_shared =
            |name: &str| takers[name] > 1 || self.wildcards.iter().any(|&any| self.matches(any, name, all).is_some());
        self.positions()
            .filter(|&position| matches!(self.term(position), Term::Any(_)) || names(position).any(is_shared))
            .collect()
    }

    fn ambiguity(&self, moves: &[Move], all: &Components) -> Option<String> {
        let mut rivals = Rivals::default();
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
