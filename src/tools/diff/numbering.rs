//! Gives the children of an element their positions among their namesakes, for paths.
//!
//! Only elements that differ need that, so the tree does not hold them.

use super::tree::{Kind, Node, Tree};
use crate::base::error::{Error, Result};
use crate::base::string_set::StringSet;
use crate::io::SpillReader;
use std::ops::Range;

pub(in crate::tools) const TEXT_STEP: &[u8] = b"text()";
pub(in crate::tools) const INSTRUCTION_STEP: &[u8] = b"processing-instruction()";

#[derive(Clone, Copy, Default)]
struct Namesakes {
    total: u64,
    passed: u64,
}

pub(super) struct Numbering {
    /// The children that have not been passed.
    rest: Range<u64>,
    most_names: usize,
    is_counted: bool,
    names: StringSet,
    /// By the number of a name.
    namesakes: Vec<Namesakes>,
    /// How many children are more than white space.
    children: u64,
}

/// Reads a whole node, and returns it with the name that it has in a path.
fn read_step(tree: &Tree, nodes: &mut SpillReader, step: &mut Vec<u8>) -> Result<Node> {
    let node = tree.node(nodes)?;
    step.clear();
    match node.kind {
        Kind::Element => step.extend_from_slice(Tree::read_tag(&node, nodes)?.own().name),
        Kind::Ignored => step.extend_from_slice(nodes.take((node.content.end - node.content.start) as usize)?),
        Kind::Instruction => step.extend_from_slice(INSTRUCTION_STEP),
        Kind::Text | Kind::Blank => step.extend_from_slice(TEXT_STEP),
    }
    nodes.skip(node.content.end - nodes.position());
    Ok(node)
}

/// The step of a node that has its position. That of the top is empty.
pub(super) fn step_of(tree: &Tree, node: &Node) -> Result<Vec<u8>> {
    let mut step = Vec::new();
    read_step(tree, &mut tree.reader(node.start..node.content.end), &mut step)?;
    push_position(node, &mut step);
    Ok(step)
}

pub(super) fn push_position(node: &Node, step: &mut Vec<u8>) {
    if node.position > 0 {
        step.extend(format!("[{}]", node.position).bytes());
    }
}

impl Numbering {
    pub(super) fn new(children: Range<u64>, most_names: usize) -> Self {
        let names = StringSet::default();
        Self { rest: children, most_names, is_counted: false, names, namesakes: Vec::new(), children: 0 }
    }

    fn count(&mut self, tree: &Tree) -> Result<()> {
        if std::mem::replace(&mut self.is_counted, true) {
            return Ok(());
        }
        let mut nodes = tree.store.reader(self.rest.clone());
        let mut step = Vec::new();
        while !nodes.is_empty() {
            let node = read_step(tree, &mut nodes, &mut step)?;
            self.children += u64::from(node.kind != Kind::Blank);
            let name = self.names.insert(&step) as usize;
            if name == self.most_names {
                return Err(Error::over_budget("the set of the names of siblings"));
            }
            self.namesakes.resize(self.names.len(), Namesakes::default());
            self.namesakes[name].total += 1;
        }
        Ok(())
    }

    /// How many children the element has that are more than white space.
    pub(super) fn children(&mut self, tree: &Tree) -> Result<u64> {
        self.count(tree)?;
        Ok(self.children)
    }

    /// All calls must give the children in document order. One that has been numbered is left as it is.
    pub(super) fn number<'n>(&mut self, tree: &Tree, children: impl Iterator<Item = &'n mut Node>) -> Result<()> {
        let mut step = Vec::new();
        for child in children {
            self.count(tree)?;
            let mut nodes = tree.store.reader(self.rest.start..child.content.end);
            while !nodes.is_empty() {
                read_step(tree, &mut nodes, &mut step)?;
                let namesakes = &mut self.namesakes[self.names.insert(&step) as usize];
                namesakes.passed += 1;
                child.position = if namesakes.total > 1 { namesakes.passed } else { 0 };
            }
            self.rest.start = nodes.position();
        }
        Ok(())
    }
}
