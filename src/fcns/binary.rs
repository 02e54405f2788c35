//! Algorithms 1 to 4: they bring each inner node of a binary tree together with its children,
//! without a stack of all open nodes.
//!
//! The closing tag of a left child and the opening tag of its sibling are adjacent, and make a
//! pair. The parent's label comes twice, in its opening and in its closing tag, so either will do.

use crate::base::error::Result;
use crate::dyck::{Cost, block_size};
use crate::io::{Budget, SpillBuffer};
use std::collections::VecDeque;

#[derive(Clone, Copy)]
pub(crate) struct Tag {
    pub(crate) opens: bool,
    pub(crate) label: u64,
    /// What a closing tag tells the parent, if it is a left child's.
    pub(crate) note: u64,
}

/// A left child's note, and its sibling's label.
pub(crate) type Pair = (u64, u64);

/// Takes a parent's label and its pair, at least once for each inner node.
pub(crate) type Meet<'a> = &'a mut dyn FnMut(u64, Pair) -> Result<()>;

pub(crate) trait Walker {
    fn tag(&mut self, tag: Tag, meet: Meet) -> Result<()>;
    fn finish(&mut self, meet: Meet) -> Result<Cost>;
}

/// Algorithm 2: only the innermost opening tags are kept. A pair whose parent is not among them
/// waits for the closing tag.
#[derive(Default)]
pub(crate) struct OnePass {
    open: VecDeque<u64>,
    /// Each with its parent's depth.
    waiting: Vec<(Pair, u64)>,
    /// The note of the last tag, if that was a closing one.
    note: Option<u64>,
    depth: u64,
    tags: u64,
    forced_size: Option<usize>,
    size: usize,
    peak: usize,
}

impl OnePass {
    pub(crate) fn new(forced_size: Option<usize>) -> Self {
        Self { forced_size, ..Self::default() }
    }
}

impl Walker for OnePass {
    #[inline]
    fn tag(&mut self, tag: Tag, meet: Meet) -> Result<()> {
        if self.tags & 63 == 0 {
            self.size = self.forced_size.unwrap_or_else(|| block_size(self.tags + 64));
        }
        self.tags += 1;
        if !tag.opens {
            self.open.pop_back();
            let waiting = self.waiting.pop_if(|(_, depth)| *depth == self.depth);
            (self.depth, self.note) = (self.depth.saturating_sub(1), Some(tag.note));
            return waiting.map_or(Ok(()), |(pair, _)| meet(tag.label, pair));
        }
        match (self.note.take().filter(|_| self.depth > 0), self.open.back()) {
            (Some(note), Some(&parent)) => meet(parent, (note, tag.label))?,
            // A second pair of one parent means that the tree is not binary, which the caller finds out.
            (Some(note), None) if self.waiting.last().is_none_or(|&(_, depth)| depth < self.depth) => {
                self.waiting.push(((note, tag.label), self.depth))
            }
            _ => {}
        }
        if self.open.len() >= self.size {
            self.open.pop_front();
        }
        self.open.push_back(tag.label);
        self.depth += 1;
        self.peak = self.peak.max(self.open.len() + self.waiting.len());
        Ok(())
    }

    fn finish(&mut self, _: Meet) -> Result<Cost> {
        Ok(Cost::one_pass(self.peak))
    }
}

/// Algorithm 1: reads a block of tags at a time, and remembers no opening tag of an earlier block.
/// By Lemma 1, each block leaves at most one pair waiting.
pub(crate) struct Blocks {
    block: Vec<Tag>,
    within: OnePass,
    forced_size: Option<usize>,
    size: usize,
    peak: usize,
}

impl Blocks {
    pub(crate) fn new(forced_size: Option<usize>) -> Self {
        Self {
            block: Vec::new(),
            within: OnePass::new(Some(usize::MAX)),
            forced_size,
            size: forced_size.unwrap_or(4),
            peak: 0,
        }
    }

    fn end_block(&mut self, meet: Meet) -> Result<()> {
        self.peak = self.peak.max(self.block.len() + self.within.waiting.len());
        self.block.drain(..).try_for_each(|tag| self.within.tag(tag, meet))?;
        self.within.open.clear();
        self.size = self.forced_size.unwrap_or(block_size(self.within.tags));
        Ok(())
    }
}

impl Walker for Blocks {
    fn tag(&mut self, tag: Tag, meet: Meet) -> Result<()> {
        self.block.push(tag);
        if self.block.len() >= self.size { self.end_block(meet) } else { Ok(()) }
    }

    fn finish(&mut self, meet: Meet) -> Result<Cost> {
        self.end_block(meet).map(|()| Cost::one_pass(self.peak))
    }
}

struct Waiting {
    pair: Pair,
    depth: u64,
    position: u64,
}

/// Algorithm 4: every pair waits for its parent's closing tag, but gives up once the right subtree
/// has proved larger than the left. The pass in the other direction then gets it.
#[derive(Default)]
struct Pass {
    waiting: Vec<Waiting>,
    /// The last tag, if it ended a subtree.
    ended: Option<Tag>,
    depth: u64,
    position: u64,
    /// No pair gives up until after this position.
    patience: u64,
    peak: usize,
}

impl Pass {
    #[inline]
    fn tag(&mut self, tag: Tag, is_backward: bool, meet: Meet) -> Result<()> {
        self.position += 1;
        if tag.opens == is_backward {
            let waiting = self.waiting.pop_if(|waiting| waiting.depth == self.depth);
            (self.depth, self.ended) = (self.depth.saturating_sub(1), Some(tag));
            waiting.map_or(Ok(()), |waiting| meet(tag.label, waiting.pair))?;
        } else {
            if let Some(ended) =
                self.ended.take().filter(|_| self.waiting.last().map_or(0, |top| top.depth) < self.depth)
            {
                let pair = if is_backward { (tag.note, ended.label) } else { (ended.note, tag.label) };
                self.patience =
                    self.patience.min(self.waiting.last().map_or(u64::MAX, |below| 2 * self.position - below.position));
                self.waiting.push(Waiting { pair, depth: self.depth, position: self.position });
                self.peak = self.peak.max(self.waiting.len());
            }
            self.depth += 1;
        }
        if self.position > self.patience {
            self.thin();
        }
        Ok(())
    }

    fn thin(&mut self) {
        let mut below = None;
        self.patience = u64::MAX;
        self.waiting.retain(|waiting| {
            let patience = below.map_or(u64::MAX, |below| 2 * waiting.position - below);
            if self.position <= patience {
                (below, self.patience) = (Some(waiting.position), self.patience.min(patience));
            }
            self.position <= patience
        });
    }
}

/// Algorithm 3: Algorithm 4 forwards, and then backwards over a copy of the tags.
pub(crate) struct TwoPass {
    pass: Pass,
    stream: SpillBuffer,
}

impl TwoPass {
    pub(crate) fn new(budget: &Budget) -> Self {
        Self { pass: Pass::default(), stream: SpillBuffer::new(budget.stream()) }
    }
}

impl Walker for TwoPass {
    fn tag(&mut self, tag: Tag, meet: Meet) -> Result<()> {
        self.stream.append(
            &(u128::from(tag.label) << 65 | u128::from(tag.opens) << 64 | u128::from(tag.note)).to_le_bytes(),
        )?;
        self.pass.tag(tag, false, meet)
    }

    fn finish(&mut self, meet: Meet) -> Result<Cost> {
        let mut backward = Pass::default();
        self.stream.read_backwards(|bytes| {
            let bits = u128::from_le_bytes(bytes);
            backward.tag(Tag { opens: bits >> 64 & 1 == 1, label: (bits >> 65) as u64, note: bits as u64 }, true, meet)
        })?;
        Ok(Cost { passes: 2, streams: 1, cells: self.pass.peak.max(backward.peak) as u64 })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::BTreeSet;

    /// The shapes of all binary trees with this many inner nodes, as true for each opening tag.
    fn shapes(inner: usize) -> Vec<Vec<bool>> {
        let join = |left: usize| {
            shapes(left).into_iter().flat_map(move |first| {
                shapes(inner - 1 - left)
                    .into_iter()
                    .map(move |second| [&[true], &first[..], &second, &[false]].concat())
            })
        };
        if inner == 0 { vec![vec![true, false]] } else { (0..inner).flat_map(join).collect() }
    }

    /// Numbers the nodes, and checks that each walker brings together just what a stack does.
    fn check(shape: &[bool], size: Option<usize>) -> [Cost; 3] {
        let (mut tags, mut open, mut expected) = (Vec::new(), Vec::new(), BTreeSet::new());
        for (number, &opens) in shape.iter().enumerate() {
            if let (true, Some(&Tag { opens: false, note, .. })) = (opens, tags.last()) {
                expected.insert((*open.last().unwrap(), (note, number as u64)));
            }
            open.extend(opens.then_some(number as u64));
            let label = if opens { number as u64 } else { open.pop().unwrap() };
            tags.push(Tag { opens, label, note: if opens { 0 } else { label } });
        }
        let walkers: [Box<dyn Walker>; 3] =
            [Box::new(Blocks::new(size)), Box::new(OnePass::new(size)), Box::new(TwoPass::new(&Budget::of(1 << 16)))];
        walkers.map(|mut walker| {
            let mut met = BTreeSet::new();
            let mut meet = |parent, pair| Ok(_ = met.insert((parent, pair)));
            tags.iter().for_each(|&tag| walker.tag(tag, &mut meet).unwrap());
            let cost = walker.finish(&mut meet).unwrap();
            assert!(met == expected);
            cost
        })
    }

    #[test]
    fn every_node_of_every_small_tree_meets_its_children() {
        for shape in (0..=8).flat_map(shapes) {
            [1, 2, 5].into_iter().for_each(|size| _ = check(&shape, Some(size)));
        }
    }

    #[test]
    fn space_follows_the_theorems() {
        for (inner, seed) in
            [1_000, 10_000, 100_000].into_iter().flat_map(|inner| (0..3).map(move |seed| (inner, seed)))
        {
            // A spine that goes left, right, or either way at random.
            let mut random = fastrand::Rng::with_seed(seed);
            let turns: Vec<_> = (0..inner).map(|_| [false, true, random.bool()][seed as usize]).collect();
            let down = turns.iter().flat_map(|&right| if right { &[true, true, false][..] } else { &[true] });
            let up = turns.iter().rev().flat_map(|&right| if right { &[false][..] } else { &[true, false, false] });
            let shape: Vec<_> = down.chain(&[true, false]).chain(up).copied().collect();
            let ([block, one, two], length) = (check(&shape, None), shape.len() as f64);
            assert!(block.cells.max(one.cells) as f64 <= 2.0 * (length * length.log2()).sqrt());
            assert!(two.passes == 2 && two.cells as f64 <= length.log2() + 1.0);
        }
    }
}
