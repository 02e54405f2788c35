//! Algorithms 1 to 4: they bring each inner node of a binary tree together with its children,
//! without a stack of all open nodes.
//!
//! The closing tag of a left child and the opening tag of its sibling are adjacent, and make a
//! pair. The parent's label comes twice, in its opening and in its closing tag, so either will do.

use crate::base::error::Result;
use crate::dyck::block_size;
use crate::io::{Budget, Cells, Stream, varint};
use std::collections::VecDeque;

#[derive(Clone, Copy)]
pub(crate) struct Tag {
    pub(crate) opens: bool,
    pub(crate) label: u64,
    pub(crate) note: Note,
}

/// What a closing tag tells the parent, if it is a left child's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Note {
    pub(crate) value: u64,
    /// Of a byte of the parent, for a message.
    pub(crate) offset: u64,
}

impl Tag {
    #[inline]
    pub(super) fn write(self, out: &mut Vec<u8>) {
        varint::push(self.label << 1 | u64::from(self.opens), out);
        if !self.opens {
            varint::push(self.note.value, out);
            varint::push(self.note.offset, out);
        }
    }

    /// Takes what `write` wrote off the front.
    #[inline]
    pub(super) fn take(bytes: &mut &[u8]) -> Self {
        let mut number = || varint::take(bytes).unwrap_or(0);
        let first = number();
        let opens = first & 1 == 1;
        let note = if opens { Note::default() } else { Note { value: number(), offset: number() } };
        Self { opens, label: first >> 1, note }
    }
}

/// A left child's note, and its sibling's label.
pub(crate) type Pair = (Note, u64);

/// Takes a parent's label and its pair, at least once for each inner node.
pub(crate) type Meet<'a> = &'a mut dyn FnMut(u64, Pair) -> Result<()>;

/// Takes the tags of one tree in order, then `finish`. By then every inner node has met its pair.
pub(crate) trait Walker {
    fn tag(&mut self, tag: Tag, meet: Meet) -> Result<()>;
    fn finish(&mut self, meet: Meet) -> Result<()>;
}

/// Algorithm 2: only the innermost opening tags are kept. A pair whose parent is not among them
/// waits for the closing tag.
pub(crate) struct OnePass {
    open: Cells<VecDeque<u64>>,
    /// Each with its parent's depth.
    waiting: Cells<Vec<(Pair, u64)>>,
    /// The note of the last tag, if that was a closing one.
    note: Option<Note>,
    depth: u64,
    tags: u64,
    forced_size: Option<usize>,
    size: usize,
}

impl OnePass {
    pub(crate) fn new(forced_size: Option<usize>, budget: &Budget) -> Self {
        Self {
            open: Cells::new(budget),
            waiting: Cells::new(budget),
            note: None,
            depth: 0,
            tags: 0,
            forced_size,
            size: 0,
        }
    }
}

impl Walker for OnePass {
    #[inline]
    fn tag(&mut self, tag: Tag, meet: Meet) -> Result<()> {
        // The size takes a square root, so it is worked out for 64 tags at a time.
        if self.tags & 63 == 0 {
            self.size = self.forced_size.unwrap_or_else(|| block_size(self.tags + 64));
        }
        self.tags += 1;
        if !tag.opens {
            self.open.edit(VecDeque::pop_back);
            let waiting = self.waiting.pop_if(|(_, depth)| *depth == self.depth);
            self.depth = self.depth.saturating_sub(1);
            self.note = Some(tag.note);
            if let Some((pair, _)) = waiting {
                meet(tag.label, pair)?;
            }
            return Ok(());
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
            self.open.edit(VecDeque::pop_front);
        }
        self.open.edit(|open| open.push_back(tag.label));
        self.depth += 1;

        Ok(())
    }

    fn finish(&mut self, _: Meet) -> Result<()> {
        Ok(())
    }
}

/// Algorithm 1: reads a block of tags at a time, and remembers no opening tag of an earlier block.
/// By Lemma 1, each block leaves at most one pair waiting.
pub(crate) struct Blocks {
    block: Cells<Vec<Tag>>,
    within: OnePass,
    forced_size: Option<usize>,
    size: usize,
}

impl Blocks {
    pub(crate) fn new(forced_size: Option<usize>, budget: &Budget) -> Self {
        Self {
            block: Cells::new(budget),
            within: OnePass::new(Some(usize::MAX), budget),
            forced_size,
            size: forced_size.unwrap_or(4),
        }
    }

    fn end_block(&mut self, meet: Meet) -> Result<()> {
        for &tag in self.block.iter() {
            self.within.tag(tag, meet)?;
        }
        self.block.edit(Vec::clear);
        self.within.open.edit(VecDeque::clear);
        self.size = self.forced_size.unwrap_or(block_size(self.within.tags));
        Ok(())
    }
}

impl Walker for Blocks {
    fn tag(&mut self, tag: Tag, meet: Meet) -> Result<()> {
        self.block.push(tag);
        if self.block.len() >= self.size { self.end_block(meet) } else { Ok(()) }
    }

    fn finish(&mut self, meet: Meet) -> Result<()> {
        self.end_block(meet)
    }
}

struct Waiting {
    pair: Pair,
    depth: u64,
    position: u64,
}

/// Algorithm 4: every pair waits for its parent's closing tag, but gives up once the right subtree
/// has proved larger than the left. The pass in the other direction then gets it.
pub(super) struct Pass {
    waiting: Cells<Vec<Waiting>>,
    /// The last tag, if it ended a subtree.
    ended: Option<Tag>,
    depth: u64,
    position: u64,
    /// No pair gives up until after this position.
    patience: u64,
}

impl Pass {
    pub(super) fn new(budget: &Budget) -> Self {
        Self { waiting: Cells::new(budget), ended: None, depth: 0, position: 0, patience: 0 }
    }

    /// If it calls `meet`, the parent is the node of `tag`.
    #[inline]
    pub(super) fn tag(&mut self, tag: Tag, is_backward: bool, meet: Meet) -> Result<()> {
        self.position += 1;
        // Read backwards, it is an opening tag that ends a subtree.
        if tag.opens == is_backward {
            let waiting = self.waiting.pop_if(|waiting| waiting.depth == self.depth);
            self.depth = self.depth.saturating_sub(1);
            self.ended = Some(tag);
            if let Some(waiting) = waiting {
                meet(tag.label, waiting.pair)?;
            }
        } else {
            if let Some(ended) =
                self.ended.take().filter(|_| self.waiting.last().map_or(0, |top| top.depth) < self.depth)
            {
                let pair = if is_backward { (tag.note, ended.label) } else { (ended.note, tag.label) };
                self.patience =
                    self.patience.min(self.waiting.last().map_or(u64::MAX, |below| 2 * self.position - below.position));
                self.waiting.push(Waiting { pair, depth: self.depth, position: self.position });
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
        let is_patient = |waiting: &Waiting| {
            let patience = below.map_or(u64::MAX, |below| 2 * waiting.position - below);
            if self.position <= patience {
                below = Some(waiting.position);
                self.patience = self.patience.min(patience);
            }
            self.position <= patience
        };
        self.waiting.edit(|waiting| waiting.retain(is_patient));
    }
}

/// Algorithm 3: Algorithm 4 forwards, and then backwards over a copy of the tags.
pub(crate) struct TwoPass {
    forward: Pass,
    backward: Pass,
    stream: Stream,
}

impl TwoPass {
    pub(crate) fn new(budget: &Budget) -> Self {
        Self { forward: Pass::new(budget), backward: Pass::new(budget), stream: Stream::new(budget) }
    }
}

impl Walker for TwoPass {
    fn tag(&mut self, tag: Tag, meet: Meet) -> Result<()> {
        self.stream.append_record(|bytes| tag.write(bytes))?;
        self.forward.tag(tag, false, meet)
    }

    fn finish(&mut self, meet: Meet) -> Result<()> {
        self.stream.read_backwards(|mut bytes| self.backward.tag(Tag::take(&mut bytes), true, meet))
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

    /// Numbers the nodes, and checks that each walker brings together just what a stack does. Returns their cells.
    fn check(shape: &[bool], size: Option<usize>) -> [u64; 3] {
        let mut tags = Vec::new();
        let mut open = Vec::new();
        let mut expected = BTreeSet::new();
        for (number, &opens) in shape.iter().enumerate() {
            if let (true, Some(&Tag { opens: false, note, .. })) = (opens, tags.last()) {
                expected.insert((*open.last().unwrap(), (note, number as u64)));
            }
            if opens {
                open.push(number as u64);
            }
            let label = if opens { number as u64 } else { open.pop().unwrap() };
            tags.push(Tag { opens, label, note: Note { value: if opens { 0 } else { label }, offset: 0 } });
        }
        [0, 1, 2].map(|kind| {
            let plain = Budget::of(1 << 16);
            let mut walker: Box<dyn Walker> = match (kind, &plain.metered()) {
                (0, budget) => Box::new(Blocks::new(size, budget)),
                (1, budget) => Box::new(OnePass::new(size, budget)),
                (_, budget) => Box::new(TwoPass::new(budget)),
            };
            let mut met = BTreeSet::new();
            let mut meet = |parent, pair| Ok(_ = met.insert((parent, pair)));
            for &tag in tags.iter() {
                walker.tag(tag, &mut meet).unwrap();
            }
            walker.finish(&mut meet).unwrap();
            assert!(met == expected);
            drop(walker);
            plain.report.statistics().iter().find(|(name, _)| *name == "peak-cells").unwrap().1
        })
    }

    #[test]
    fn every_node_of_every_small_tree_meets_its_children() {
        for shape in (0..=8).flat_map(shapes) {
            _ = check(&shape, Some(1));
            _ = check(&shape, Some(2));
            _ = check(&shape, Some(5));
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
            let [block, one, two] = check(&shape, None);
            let length = shape.len() as f64;
            assert!(block.max(one) as f64 <= 3.0 * (length * length.log2()).sqrt());
            assert!(two as f64 <= length.log2() + 1.0);
        }
    }
}
