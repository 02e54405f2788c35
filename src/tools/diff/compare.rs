//! Goes down two trees wherever their digests differ.
//!
//! The children of two elements are aligned a window at a time, so an element may have any number of them.

use super::align::{Pair, hunks, in_any_order, in_order};
use super::changes::{Changes, Side, Value};
use super::children::{Children, Likeness};
use super::tree::{Digest, HAS_MARKUP, Kind, Named, Node, Tag, Tree};
use crate::base::error::Result;
use crate::io::SpillBuffer;
use crate::sax::Settings;
use crate::sort::Sorter;
use foldhash::{HashMap, HashSet};
use std::collections::VecDeque;

/// What a child in a window may take, with its features.
const CHILD_BYTES: usize = 1024;
const SMALLEST_WINDOW: usize = 16;
/// After so many searches in vain for the end of a long insertion, no more is tried in one element.
const MOST_FAILED_SEARCHES: u32 = 3;

/// The old and the new version of a child. One may be missing.
type Versions = [Option<Node>; 2];

/// Two versions of an element that differ.
struct Frame {
    rests: [Children; 2],
    pending: VecDeque<Versions>,
    /// How many differences had been found when it began.
    found_before: u64,
    failed_searches: u32,
    /// For each side, how many of its bytes follow the long insertion that was found last.
    insertion_ends: [Option<u64>; 2],
}

pub(super) struct Comparison<'a, 'o> {
    trees: [Tree; 2],
    changes: Changes<'a, 'o>,
    frames: Vec<Frame>,
    /// How many more children may wait in the frames.
    room: usize,
    settings: &'a Settings,
    sorter: Sorter,
}

impl<'a, 'o> Comparison<'a, 'o> {
    pub(super) fn new(trees: [Tree; 2], changes: Changes<'a, 'o>, settings: &'a Settings) -> Self {
        let (room, sorter) = ((settings.memory / CHILD_BYTES).min(1 << 17), Sorter::new(settings.budget().share(2), 1));
        Self { trees, changes, frames: Vec::new(), room, settings, sorter }
    }

    /// Returns the number of differences.
    pub(super) fn run(mut self) -> Result<u64> {
        let tops = [self.trees[0].top()?, self.trees[1].top()?];
        if tops[0].digest != tops[1].digest {
            self.enter(tops)?;
        }
        while let Some(frame) = self.frames.last_mut() {
            if let Some(versions) = frame.pending.pop_front() {
                self.room += 1;
                self.compare(versions)?;
            } else if frame.rests.iter().all(Children::is_empty) {
                self.leave()?;
            } else {
                self.align_window()?;
            }
        }
        self.changes.finish(&self.settings.report)
    }

    fn compare(&mut self, versions: Versions) -> Result<()> {
        let [old_tree, new_tree] = &self.trees;
        match versions {
            [Some(old), Some(new)] if old.digest == new.digest => Ok(()),
            [Some(old), Some(new)] if old.kind == Kind::Element => self.enter([old, new]),
            [old, new] => {
                let (side, tree, node) = match (&old, &new) {
                    (_, Some(new)) => (Side::New, new_tree, new),
                    (Some(old), None) => (Side::Old, old_tree, old),
                    (None, None) => return Ok(()),
                };
                let step = step_of(node, tree)?;
                let [old, new] = [(&old, old_tree), (&new, new_tree)]
                    .map(|(node, tree)| node.as_ref().map(|node| Value::Node(tree, node)));
                self.changes.add(side, &step, old, new)
            }
        }
    }

    fn enter(&mut self, elements: [Node; 2]) -> Result<()> {
        let ([old, new], [old_tree, new_tree]) = (&elements, &self.trees);
        let tags = [old_tree.tag(old)?, new_tree.tag(new)?];
        let mut rests = [0, 1].map(|side| Children::of(&elements[side], tags[side].children.clone()));
        let found_before = self.changes.found();
        self.changes.enter([step_of(old, old_tree)?, step_of(new, new_tree)?], &tags);
        compare_attributes(&tags, &mut self.changes)?;
        if (old.flags | new.flags) & HAS_MARKUP == 0 {
            // The text of an element without children is its value.
            let [old, new] =
                [0, 1].map(|side| rests[side].window(&self.trees[side], 1).map(|(mut texts, ..)| texts.pop()));
            let texts = [old?, new?];
            if texts[0].as_ref().map(|text| text.digest) != texts[1].as_ref().map(|text| text.digest) {
                let [old, new] = [0, 1].map(|side| {
                    texts[side].as_ref().map_or(Value::Text(b""), |text| Value::Node(&self.trees[side], text))
                });
                self.changes.add(Side::New, b"", Some(old), Some(new))?;
            }
            rests.iter_mut().for_each(Children::clear);
        } else if old_tree.tolerance.order {
            self.mark_unmatched(&mut rests)?;
        }
        self.frames.push(Frame {
            rests,
            pending: VecDeque::new(),
            found_before,
            failed_searches: 0,
            insertion_ends: [None; 2],
        });
        Ok(())
    }

    fn leave(&mut self) -> Result<()> {
        // Equal parts in another arrangement, such as white space that has moved.
        if self.frames.pop().is_some_and(|frame| frame.found_before == self.changes.found()) {
            self.changes.add(Side::New, b"", Some(Value::Text(b"")), Some(Value::Text(b"")))?;
        }
        self.changes.leave();
        Ok(())
    }

    /// Lets equal children cancel, in whatever order they are.
    fn mark_unmatched(&mut self, rests: &mut [Children; 2]) -> Result<()> {
        for (side, children) in rests.iter_mut().enumerate() {
            children.each(&self.trees[side], |child, _| {
                self.sorter.append(&[side as u8])?;
                self.sorter.push(&child.digest.to_le_bytes(), &child.start.to_le_bytes()).map(|()| true)
            })?;
            children.are_unmatched = true;
        }
        // The old children of one digest come first, and wait here until new ones cancel them from the front.
        let (mut waiting, mut cancelled) = (SpillBuffer::new(self.settings.budget().sequential()), 0);
        let (mut digest, mut scratch, [old_tree, new_tree]) = (Vec::new(), Vec::new(), &mut self.trees);
        let mut end_digest = |waiting: &mut SpillBuffer, cancelled: u64| {
            let mut starts = waiting.reader(cancelled..waiting.len());
            while !starts.is_empty() {
                old_tree.mark_unmatched(u64::from_le_bytes(starts.take(8)?.try_into().unwrap_or_default()))?;
            }
            waiting.clear();
            Result::Ok(())
        };
        self.sorter.drain(|key, payload| {
            if *key != *digest {
                end_digest(&mut waiting, std::mem::take(&mut cancelled))?;
                key.clone_into(&mut digest);
            }
            match payload.whole(&mut scratch)? {
                [0, start @ ..] => waiting.append(start)?,
                _ if cancelled < waiting.len() => cancelled += 8,
                new => new_tree.mark_unmatched(u64::from_le_bytes(new[1..].try_into().unwrap_or_default()))?,
            }
            Ok(())
        })?;
        end_digest(&mut waiting, cancelled)
    }

    /// Turns the next children of the innermost frame into pending versions.
    fn align_window(&mut self) -> Result<()> {
        let (Some(frame), trees) = (self.frames.last_mut(), &self.trees) else { return Ok(()) };
        let most = (self.room / 4).max(SMALLEST_WINDOW);
        let [old, new] = [0, 1].map(|side| frame.rests[side].window(&trees[side], most));
        let ((old, old_rests, is_all_old), (new, new_rests, is_all_new)) = (old?, new?);
        let whole = [0..old.len(), 0..new.len()];
        let mut stretches = match trees[0].tolerance.order {
            true => vec![whole.clone()],
            false => hunks([&old, &new].map(|nodes| nodes.iter().map(|node| node.digest).collect())),
        };
        let mut ends = [old.len(), new.len()];
        if !(is_all_old && is_all_new || trees[0].tolerance.order) {
            if stretches == [whole] {
                if let Some(side) = frame.side_with_long_insertion(trees, [&old, &new])? {
                    // The other side waits.
                    (ends[1 - side], stretches[0][1 - side]) = (0, 0..0);
                }
            } else if let Some(last) = stretches.pop_if(|last| last[0].end == old.len() && last[1].end == new.len()) {
                // What follows the last match may have its partners in the next window.
                ends = last.map(|range| range.start);
            }
        }
        for [removed, added] in stretches {
            frame.add_stretch(trees, [&old[removed], &new[added]])?;
        }
        self.room = self.room.saturating_sub(frame.pending.len());
        for (side, (rests, is_all)) in [(old_rests, is_all_old), (new_rests, is_all_new)].into_iter().enumerate() {
            if is_all && ends[side] == rests.len() {
                frame.rests[side].clear();
            } else if let Some(last) = ends[side].checked_sub(1) {
                frame.rests[side] = rests[last].clone();
            }
        }
        Ok(())
    }
}

impl Frame {
    /// When two windows have nothing in common: the longer side, if the other's children come later in it.
    fn side_with_long_insertion(&mut self, trees: &[Tree; 2], windows: [&[Node]; 2]) -> Result<Option<usize>> {
        let side = usize::from(self.rests[1].bytes() > self.rests[0].bytes());
        if self.insertion_ends[side].is_some_and(|rest| self.rests[side].bytes() > rest) {
            return Ok(Some(side));
        }
        if self.failed_searches == MOST_FAILED_SEARCHES {
            return Ok(None);
        }
        let wanted: HashSet<Digest> = windows[1 - side].iter().map(|node| node.digest).collect();
        let mut found = None;
        self.rests[side].each(&trees[side], |child, rest| {
            found = wanted.contains(&child.digest).then(|| rest.bytes());
            Ok(found.is_none())
        })?;
        self.insertion_ends[side] = found;
        self.failed_searches += u32::from(found.is_none());
        Ok(found.map(|_| side))
    }

    fn add_stretch(&mut self, trees: &[Tree; 2], [old, new]: [&[Node]; 2]) -> Result<()> {
        let likenesses = |side: usize, nodes: &[Node]| {
            nodes.iter().map(|node| Likeness::of(node, &trees[side])).collect::<Result<Vec<_>>>()
        };
        let pair = if trees[0].tolerance.order { in_any_order } else { in_order };
        let pairs: Vec<Pair> = if old.is_empty() || new.is_empty() {
            Vec::new()
        } else {
            pair(&likenesses(0, old)?, &likenesses(1, new)?)
        };
        let paired: HashSet<_> = pairs.iter().map(|&(old, _)| old).collect();
        let (mut removed, mut next_new) = ((0..old.len()).filter(|index| !paired.contains(index)).peekable(), 0);
        for (left, right) in pairs.into_iter().chain([(old.len(), new.len())]) {
            while let Some(index) = removed.next_if(|&index| index < left) {
                self.pending.push_back([Some(old[index].clone()), None]);
            }
            self.pending.extend(new[next_new..right].iter().map(|added| [None, Some(added.clone())]));
            self.pending
                .extend(old.get(left).zip(new.get(right)).map(|(old, new)| [Some(old.clone()), Some(new.clone())]));
            next_new = right + 1;
        }
        Ok(())
    }
}

/// Empty for the top.
fn step_of(node: &Node, tree: &Tree) -> Result<Vec<u8>> {
    let mut step = match node.kind {
        Kind::Element => tree.tag(node)?.own.name,
        Kind::Instruction => b"processing-instruction()".into(),
        Kind::Text | Kind::Blank => b"text()".into(),
    };
    if node.position > 0 {
        step.extend(format!("[{}]", node.position).bytes());
    }
    Ok(step)
}

fn compare_attributes(tags: &[Tag; 2], changes: &mut Changes) -> Result<()> {
    let counts = |own: &&Named| !own.meaning.is_empty();
    let [old, new] = tags
        .each_ref()
        .map(|tag| tag.attributes.iter().filter(counts).map(|own| (&own.meaning, own)).collect::<HashMap<_, _>>());
    let added = tags[1].attributes.iter().filter(counts).filter(|own| !old.contains_key(&own.meaning));
    for own in tags[0].attributes.iter().filter(counts).chain(added) {
        let (before, after) = (old.get(&own.meaning), new.get(&own.meaning));
        if before.map(|own| &own.value_meaning) != after.map(|own| &own.value_meaning) {
            let (side, name) = after.map_or((Side::Old, &own.name), |after| (Side::New, &after.name));
            let [before, after] = [before, after].map(|own| own.map(|own| Value::Text(&own.value)));
            changes.add(side, &[b"@", &name[..]].concat(), before, after)?;
        }
    }
    Ok(())
}
