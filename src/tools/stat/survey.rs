//! Counts the distinct paths. When there are too many for memory, they go through the external sort.

use crate::base::error::Result;
use crate::base::lexical::{collapse, is_continuation, is_space};
use crate::base::name_map::Name;
use crate::base::path_tree::PathTree;
use crate::io::varint;
use crate::sax::{Event, Flow, Handler, Kind, Settings};
use crate::sort::Sorter;

const SAMPLE_BYTES: usize = 60;

/// Parts the steps of a key. It is below every byte of a name, so paths sort as a tree.
const SEPARATOR: u8 = 1;

/// What is known of one path.
#[derive(Default)]
pub(super) struct Tally {
    pub(super) count: u64,
    pub(super) bytes: u64,
    /// The start of the first value that is not blank.
    pub(super) sample: Vec<u8>,
    is_sampled: bool,
}

impl Tally {
    fn extend_sample(&mut self, piece: &[u8]) {
        let piece = if self.sample.is_empty() { piece.trim_ascii_start() } else { piece };
        self.sample.extend_from_slice(&piece[..piece.len().min(SAMPLE_BYTES + 4 - self.sample.len())]);
    }

    fn finished_sample(&self) -> Vec<u8> {
        let is_boundary = |&length: &usize| self.sample.get(length).is_none_or(|&byte| !is_continuation(byte));
        let (length, mut sample) =
            ((0..=self.sample.len().min(SAMPLE_BYTES)).rev().find(is_boundary).unwrap_or(0), Vec::new());
        collapse(&self.sample[..length], is_space, &mut sample);
        sample
    }
}

pub(super) struct Survey {
    tree: PathTree<Tally>,
    /// The innermost open element.
    node: usize,
    /// How many bytes came before each open element.
    starts: Vec<u64>,
    pub(super) bytes: u64,
    pub(super) depth: usize,
    limit: usize,
    sorter: Sorter,
    scratch: Vec<u8>,
}

impl Survey {
    pub(super) fn new(settings: &Settings) -> Self {
        let budget = settings.budget().share(2).at_most(8 << 20);
        let (limit, sorter) = (budget.bytes, Sorter::new(budget, settings.threads));
        Self {
            tree: PathTree::new(),
            node: 0,
            starts: Vec::new(),
            bytes: 0,
            depth: 0,
            limit,
            sorter,
            scratch: Vec::new(),
        }
    }

    #[inline(always)]
    fn start(&mut self, tag: &Event) -> Result<()> {
        if self.tree.bytes > self.limit {
            self.empty_tree()?;
        }
        self.node = self.tree.child(self.node, false, tag.key());
        self.tree
            .check_lengths()
            .map_err(|error| error.with_remedy("xagg -a max depth '//*' measures such nesting"))?;
        self.starts.push(self.bytes);
        self.depth = self.depth.max(self.starts.len());
        for attribute in tag.attributes().filter(|attribute| attribute.declared_prefix().is_none()) {
            if self.tree.bytes > self.limit {
                self.empty_tree()?;
            }
            let node = self.tree.child(self.node, true, attribute.name);
            let tally = &mut self.tree.nodes[node].data;
            (tally.count, tally.bytes) = (tally.count + 1, tally.bytes + attribute.raw.len() as u64);
            if tally.sample.is_empty() {
                // An entity without its DTD is as good a sample as any.
                tally.extend_sample(attribute.value(&mut self.scratch).unwrap_or(attribute.quoted));
            }
        }
        Ok(())
    }

    /// Moves all tallies to the sorter, and starts a tree with only the open elements.
    #[cold]
    fn empty_tree(&mut self) -> Result<()> {
        let old = std::mem::replace(&mut self.tree, PathTree::new());
        for (index, node) in
            old.nodes.iter().enumerate().filter(|(_, node)| node.data.count > 0 || !node.data.sample.is_empty())
        {
            self.scratch.clear();
            [node.data.count, node.data.bytes].into_iter().for_each(|number| varint::push(number, &mut self.scratch));
            self.scratch.extend(node.data.finished_sample());
            // A low byte in place of the @ puts attributes before child elements.
            let steps = old.steps(index).join(&SEPARATOR);
            self.sorter.push(
                &steps.iter().map(|&byte| if byte == b'@' { SEPARATOR + 1 } else { byte }).collect::<Vec<_>>(),
                &self.scratch,
            )?;
        }
        self.node = old.steps(self.node).iter().fold(0, |parent, step| self.tree.child(parent, false, Name::new(step)));
        self.limit = self.limit.max(2 * self.tree.bytes);
        Ok(())
    }

    /// Hands over each path, in tree order, with its depth and its tally.
    pub(super) fn finish(&mut self, mut take: impl FnMut(&[u8], usize, &Tally) -> Result<()>) -> Result<()> {
        self.empty_tree()?;
        let (mut path, mut total) = (Vec::new(), Tally::default());
        let mut flush = |key: &[u8], total: Tally| {
            let spelt = key.iter().map(|&byte| *b"/@".get(usize::from(byte.wrapping_sub(SEPARATOR))).unwrap_or(&byte));
            let path: Vec<_> = [b'/'].into_iter().chain(spelt).collect();
            if key.is_empty() { Ok(()) } else { take(&path, key.split(|&byte| byte == SEPARATOR).count(), &total) }
        };
        self.sorter.drain(|key, payload| {
            if key != path {
                flush(&std::mem::replace(&mut path, key.to_vec()), std::mem::take(&mut total))?;
            }
            let mut rest = payload.whole(&mut self.scratch)?;
            total.count += varint::take(&mut rest).unwrap_or(0);
            total.bytes += varint::take(&mut rest).unwrap_or(0);
            if total.sample.is_empty() {
                total.sample = rest.to_vec();
            }
            Ok(())
        })?;
        flush(&path, total)
    }
}

impl Handler for Survey {
    #[inline(always)]
    fn event(&mut self, event: &Event) -> Result<Flow> {
        if event.kind() == Kind::Start {
            self.start(event)?;
        }
        self.bytes += event.raw().len() as u64;
        let node = &mut self.tree.nodes[self.node];
        let tally = &mut node.data;
        if event.kind() == Kind::End {
            (tally.count, tally.bytes) = (tally.count + 1, tally.bytes + self.bytes - self.starts.pop().unwrap_or(0));
            tally.is_sampled = !tally.sample.is_empty();
            self.node = node.parent;
        } else if event.is_character_data() && !tally.is_sampled && !(tally.sample.is_empty() && event.is_blank()) {
            tally.extend_sample(event.value(&mut self.scratch).unwrap_or(event.raw()));
        }
        Ok(Flow::Continue)
    }
}
