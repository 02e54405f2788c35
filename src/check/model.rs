//! The content models of a DTD as one nondeterministic automaton, of linear size.

use crate::dtd::{Particle, Term};

/// The number of an element type, or `TEXT` or `ANY`.
pub(super) type Symbol = u32;
pub(super) const TEXT: Symbol = 0;
/// On an edge it matches every symbol; in a document it is a name that the DTD never mentions.
pub(super) const ANY: Symbol = 1;

pub(super) type NodeId = u32;

#[derive(Clone)]
pub(super) enum Node {
    Read(Symbol, NodeId),
    Fork(Vec<NodeId>),
    /// The end of this element type's content.
    Accept(Symbol),
}

#[derive(Default)]
pub(super) struct Models {
    pub(super) nodes: Vec<Node>,
    /// By symbol; `None` for one that is not declared.
    pub(super) starts: Vec<Option<NodeId>>,
}

/// A piece of a model, whose `exit` is a fork that still leads nowhere.
#[derive(Clone, Copy)]
struct Piece {
    entry: NodeId,
    exit: NodeId,
}

impl Models {
    fn add(&mut self, node: Node) -> NodeId {
        self.nodes.push(node);
        self.nodes.len() as NodeId - 1
    }

    fn link(&mut self, fork: NodeId, target: NodeId) {
        if let Node::Fork(targets) = &mut self.nodes[fork as usize] {
            targets.push(target);
        }
    }

    /// Any number of these, in any order.
    pub(super) fn add_loop(&mut self, element: Symbol, symbols: impl Iterator<Item = Symbol>) -> NodeId {
        let accept = self.add(Node::Accept(element));
        let start = self.add(Node::Fork(vec![accept]));
        for symbol in symbols {
            let read = self.add(Node::Read(symbol, start));
            self.link(start, read);
        }
        start
    }

    /// With `is_reversed`, the model reads the children from last to first.
    pub(super) fn add_children(
        &mut self,
        element: Symbol,
        particles: &[Particle],
        is_reversed: bool,
        symbol_of: impl Fn(&[u8]) -> Symbol,
    ) -> NodeId {
        let mut pieces: Vec<Piece> = Vec::new();
        for particle in particles {
            let exit = self.add(Node::Fork(Vec::new()));
            let entry = match &particle.term {
                Term::Name(name) => self.add(Node::Read(symbol_of(name), exit)),
                &Term::Choice(count) => {
                    let parts = pieces.split_off(pieces.len() - count);
                    for part in parts.iter() {
                        self.link(part.exit, exit);
                    }
                    self.add(Node::Fork(parts.iter().map(|part| part.entry).collect()))
                }
                &Term::Sequence(count) => {
                    let mut parts = pieces.split_off(pieces.len() - count);
                    if is_reversed {
                        parts.reverse();
                    }
                    let mut next = exit;
                    for part in parts.iter().rev() {
                        self.link(part.exit, next);
                        next = part.entry;
                    }
                    next
                }
            };
            pieces.push(self.repeat(Piece { entry, exit }, particle));
        }
        let accept = self.add(Node::Accept(element));
        let Some(whole) = pieces.pop() else { return accept };
        self.link(whole.exit, accept);
        whole.entry
    }

    fn repeat(&mut self, mut piece: Piece, particle: &Particle) -> Piece {
        if particle.repeated {
            let exit = self.add(Node::Fork(Vec::new()));
            self.link(piece.exit, exit);
            self.link(piece.exit, piece.entry);
            piece.exit = exit;
        }
        if particle.optional {
            piece.entry = self.add(Node::Fork(vec![piece.entry, piece.exit]));
        }
        piece
    }

    /// The node that a few forks without a choice lead to.
    pub(super) fn past_links(&self, mut node: NodeId) -> NodeId {
        for _ in 0..8 {
            match &self.nodes[node as usize] {
                Node::Fork(targets) if targets.len() == 1 => node = targets[0],
                _ => break,
            }
        }
        node
    }

    /// The reading and accepting nodes that `from` leads to without reading, in order.
    pub(super) fn closure(&self, mut from: Vec<NodeId>) -> Vec<NodeId> {
        let mut seen = foldhash::HashSet::default();
        let mut found = Vec::new();
        while let Some(node) = from.pop() {
            match &self.nodes[node as usize] {
                _ if !seen.insert(node) => {}
                Node::Fork(targets) => from.extend(targets),
                _ => found.push(node),
            }
        }
        found.sort_unstable();
        found
    }
}
