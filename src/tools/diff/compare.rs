//! Goes down two trees wherever their digests differ.
//!
//! The children of two elements are aligned a window at a time, so an element may have any number of them.

use super::align::{Pair, hunks, in_any_order, in_order};
use super::changes::{Anchor, Changes, NEW, OLD};
use super::children::{Children, Likeness};
use super::numbering::Numbering;
use super::tree::{Digest, HAS_MARKUP, IS_EXACT, Kind, Named, Node, Tag, Tree};
use crate::base::error::Result;
use crate::io::SpillBuffer;
use crate::sax::Settings;
use crate::sort::Sorter;
use foldhash::HashSet;
use std::collections::VecDeque;
use std::ops::Range;

/// What a child in a window may take, with its features.
const CHILD_BYTES: usize = 1024;
const SMALLEST_WINDOW: usize = 16;
/// After so many searches in vain for the end of a long insertion, no more is tried in one element.
const MOST_FAILED_SEARCHES: u32 = 3;

/// What has become of a child.
enum Fate {
    /// With the old child that it follows.
    Added {
        new: Node,
        after: Option<Node>,
    },
    Removed(Node),
    /// With its old and its new version, which may be equal.
    Paired([Node; 2]),
}

/// Two versions of an element that differ. Each array has the old side and then the new.
struct Frame {
    rests: [Children; 2],
    numberings: [Numbering; 2],
    pending: VecDeque<Fate>,
    /// The last old child before `rests`.
    last_old: Option<Node>,
    /// White space is content in either version.
    is_exact: bool,
    /// The children are paired whatever their order.
    is_unordered: bool,
    failed_searches: u32,
    /// How many of its bytes follow the long insertion that was found last.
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
        let room = (settings.memory / CHILD_BYTES).min(1 << 17);
        let sorter = Sorter::new(settings.budget().share(2), 1);
        Self { trees, changes, frames: Vec::new(), room, settings, sorter }
    }

    /// Returns the number of differences.
    pub(super) fn run(mut self) -> Result<u64> {
        let tops = [self.trees[OLD].top()?, self.trees[NEW].top()?];
        if tops[OLD].digest != tops[NEW].digest {
            self.enter(tops)?;
        }
        while let Some(frame) = self.frames.last_mut() {
            if let Some(fate) = frame.pending.pop_front() {
                self.room += 1;
                self.take(fate)?;
            } else if frame.rests.iter().all(Children::is_empty) {
                self.frames.pop();
                self.changes.leave();
            } else {
                self.align_window()?;
            }
        }
        self.changes.finish(&self.settings.report)
    }

    fn take(&mut self, fate: Fate) -> Result<()> {
        let Some(frame) = self.frames.last_mut() else { return Ok(()) };
        let trees = &self.trees;
        match fate {
            Fate::Paired([old, new]) if old.digest == new.digest => Ok(()),
            Fate::Paired([old, new]) if old.kind == Kind::Element => self.enter([old, new]),
            Fate::Paired([old, new]) => self.changes.changed_leaf(trees, &old, &new),
            Fate::Removed(old) => self.changes.removed(&trees[OLD], &old, frame.is_exact),
            Fate::Added { new, after } => {
                let anchor = match &after {
                    _ if frame.is_unordered => Anchor::Last,
                    Some(sibling) => Anchor::After(sibling),
                    None => Anchor::First,
                };
                let among = if self.changes.says_where() { frame.numberings[OLD].children(&trees[OLD])? } else { 0 };
                self.changes.added(trees, &new, anchor, among, frame.is_exact)
            }
        }
    }

    fn enter(&mut self, elements: [Node; 2]) -> Result<()> {
        let [old, new] = &elements;
        let trees = &self.trees;
        let tags = [trees[OLD].tag(old)?, trees[NEW].tag(new)?];
        self.changes.enter(&elements, &tags)?;
        compare_attributes(&tags, |before, after| self.changes.attribute(trees, &elements, before, after))?;
        let has_markup = (old.flags | new.flags) & HAS_MARKUP != 0;
        let new_blanks = trees[NEW].compares_blanks(new);
        // Indentation that would become content must go.
        let old_blanks = trees[OLD].compares_blanks(old) || (new_blanks && has_markup);
        let mut rests = [
            Children::new(tags[OLD].children.clone(), old_blanks),
            Children::new(tags[NEW].children.clone(), new_blanks),
        ];
        let is_exact = (old.flags | new.flags) & IS_EXACT != 0;
        // Two texts become one where xpatch leaves nothing between them, so for it the order among texts counts.
        let is_unordered = trees[OLD].tolerance.order && !(is_exact && self.changes.says_where());
        if !has_markup {
            self.compare_values(&rests, &elements, &tags)?;
            rests.iter_mut().for_each(Children::clear);
        } else if is_unordered {
            self.mark_unmatched(&mut rests)?;
        }
        let most_names = self.settings.value_limit() / 256;
        self.frames.push(Frame {
            rests,
            numberings: tags.map(|tag| Numbering::new(tag.children, most_names)),
            pending: VecDeque::new(),
            last_old: None,
            is_exact,
            is_unordered,
            failed_searches: 0,
            insertion_ends: [None; 2],
        });
        Ok(())
    }

    /// The text of an element without children is its value.
    fn compare_values(&mut self, texts: &[Children; 2], elements: &[Node; 2], tags: &[Tag; 2]) -> Result<()> {
        let trees = &self.trees;
        let mut old = texts[OLD].window(&trees[OLD], 1)?.nodes.pop();
        let new = texts[NEW].window(&trees[NEW], 1)?.nodes.pop();
        if old.is_none() && new.is_none() && trees[NEW].compares_blanks(&elements[NEW]) {
            // Under a new xml:space, a line break that was indentation would become a value.
            old = Children::new(tags[OLD].children.clone(), true).window(&trees[OLD], 1)?.nodes.pop();
        }
        if old.as_ref().map(|text| text.digest) == new.as_ref().map(|text| text.digest) {
            return Ok(());
        }
        self.changes.changed_value(trees, old.as_ref(), new.as_ref())
    }

    /// Lets equal children cancel, in whatever order they are.
    fn mark_unmatched(&mut self, rests: &mut [Children; 2]) -> Result<()> {
        for (side, children) in rests.iter_mut().enumerate() {
            children.each(&self.trees[side], |child, _| {
                self.sorter.append(&[side as u8])?;
                self.sorter.push(&child.digest.to_le_bytes(), &child.start.to_le_bytes())?;
                Ok(true)
            })?;
            children.are_unmatched = true;
        }
        // The old children of one digest come first, and wait here until new ones cancel them from the front.
        let mut waiting = SpillBuffer::new(self.settings.budget().sequential());
        let mut cancelled = 0;
        let mut digest = Vec::new();
        let mut scratch = Vec::new();
        let [old_tree, new_tree] = &mut self.trees;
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

    /// Decides the fates of the next children of the innermost frame.
    fn align_window(&mut self) -> Result<()> {
        let Some(frame) = self.frames.last_mut() else { return Ok(()) };
        let trees = &self.trees;
        let most = (self.room / 4).max(SMALLEST_WINDOW);
        let mut windows = [frame.rests[OLD].window(&trees[OLD], most)?, frame.rests[NEW].window(&trees[NEW], most)?];
        let lists = windows.each_ref().map(|window| &window.nodes[..]);
        let mut ends = lists.map(<[Node]>::len);
        let whole = ends.map(|end| 0..end);
        let is_unordered = frame.is_unordered;
        let mut stretches = if is_unordered {
            vec![whole.clone()]
        } else {
            hunks(lists.map(|nodes| nodes.iter().map(|node| node.digest).collect()))
        };
        if !(windows.iter().all(|window| window.is_all) || is_unordered) {
            if stretches == [whole] {
                if let Some(side) = frame.side_with_long_insertion(trees, lists)? {
                    // The other side waits.
                    ends[1 - side] = 0;
                    stretches[0][1 - side] = 0..0;
                }
            } else if let Some(last) = stretches.pop_if(|last| [last[OLD].end, last[NEW].end] == ends) {
                // What follows the last match may have its partners in the next window.
                ends = last.map(|range| range.start);
            }
        }
        for stretch in stretches {
            frame.number(trees, windows.each_mut().map(|window| &mut window.nodes[..]), &stretch)?;
            let [removed, added] = stretch;
            let old = &windows[OLD].nodes;
            let before = old[..removed.start].last().or(frame.last_old.as_ref()).cloned();
            frame.add_stretch(trees, before, [&old[removed], &windows[NEW].nodes[added]])?;
        }
        self.room = self.room.saturating_sub(frame.pending.len());
        for (side, window) in windows.iter().enumerate() {
            if window.is_all && ends[side] == window.nodes.len() {
                frame.rests[side].clear();
            } else if let Some(last) = window.nodes[..ends[side]].last() {
                frame.rests[side].go_past(last);
            }
        }
        if let Some(last) = windows[OLD].nodes[..ends[OLD]].last() {
            frame.last_old = Some(last.clone());
        }
        Ok(())
    }
}

impl Frame {
    /// When two windows have nothing in common: the longer side, if the other's children come later in it.
    fn side_with_long_insertion(&mut self, trees: &[Tree; 2], windows: [&[Node]; 2]) -> Result<Option<usize>> {
        let side = if self.rests[NEW].bytes() > self.rests[OLD].bytes() { NEW } else { OLD };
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

    /// Gives their positions to the children of a stretch, and to the old one before it.
    fn number(&mut self, trees: &[Tree; 2], [old, new]: [&mut [Node]; 2], stretch: &[Range<usize>; 2]) -> Result<()> {
        let [removed, added] = stretch;
        let (earlier, later) = old.split_at_mut(removed.start);
        let before = earlier.last_mut().or(self.last_old.as_mut());
        self.numberings[OLD].number(&trees[OLD], before.into_iter().chain(&mut later[..removed.len()]))?;
        self.numberings[NEW].number(&trees[NEW], new[added.clone()].iter_mut())
    }

    /// Takes children that have no equal on the other side. `before` is the old one that precedes them.
    fn add_stretch(&mut self, trees: &[Tree; 2], mut before: Option<Node>, [old, new]: [&[Node]; 2]) -> Result<()> {
        let likenesses = |side: usize, nodes: &[Node]| {
            nodes.iter().map(|node| Likeness::of(node, &trees[side])).collect::<Result<Vec<_>>>()
        };
        let pair = if self.is_unordered { in_any_order } else { in_order };
        let pairs: Vec<Pair> = if old.is_empty() || new.is_empty() {
            Vec::new()
        } else {
            pair(&likenesses(OLD, old)?, &likenesses(NEW, new)?)
        };
        let paired: HashSet<_> = pairs.iter().map(|&(old, _)| old).collect();
        let mut removed = (0..old.len()).filter(|index| !paired.contains(index)).peekable();
        let mut next_new = 0;
        for (left, right) in pairs.into_iter().chain([(old.len(), new.len())]) {
            while let Some(index) = removed.next_if(|&index| index < left) {
                self.pending.push_back(Fate::Removed(old[index].clone()));
                before = Some(old[index].clone());
            }
            for added in &new[next_new..right] {
                self.pending.push_back(Fate::Added { new: added.clone(), after: before.clone() });
            }
            if let Some((old, new)) = old.get(left).zip(new.get(right)) {
                self.pending.push_back(Fate::Paired([old.clone(), new.clone()]));
                before = Some(old.clone());
            }
            next_new = right + 1;
        }
        Ok(())
    }
}

/// The attributes of a tag by their meanings. It holds offsets, since a tag may have very many.
struct AttributeIndex<'a> {
    tag: &'a Tag,
    offsets: Vec<u32>,
}

impl<'a> AttributeIndex<'a> {
    fn new(tag: &'a Tag) -> Self {
        let mut offsets: Vec<_> = tag.attributes().map(|own| own.offset as u32).collect();
        offsets.sort_unstable_by_key(|&offset| tag.at(offset as usize).meaning);
        Self { tag, offsets }
    }

    fn find(&self, meaning: &[u8]) -> Option<Named<'a>> {
        let index = self.offsets.binary_search_by_key(&meaning, |&offset| self.tag.at(offset as usize).meaning).ok()?;
        Some(self.tag.at(self.offsets[index] as usize))
    }
}

/// Hands over the old and the new version of each attribute that differs.
fn compare_attributes(
    [old, new]: &[Tag; 2],
    mut take: impl FnMut(Option<Named>, Option<Named>) -> Result<()>,
) -> Result<()> {
    let new_index = AttributeIndex::new(new);
    for before in old.attributes() {
        let after = new_index.find(before.meaning);
        if after.is_none_or(|after| after.value_meaning != before.value_meaning) {
            take(Some(before), after)?;
        }
    }
    let old_index = AttributeIndex::new(old);
    for after in new.attributes().filter(|after| old_index.find(after.meaning).is_none()) {
        take(None, Some(after))?;
    }
    Ok(())
}
