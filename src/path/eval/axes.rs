//! The nodes on an axis that pass a step's test and its predicates.

use super::memory::Scan;
use super::nodes::LARGE_SPAN;
use super::{Context, Evaluator, Take, feed};
use crate::path::syntax::{Axis, Expr, Function, ScanSlot, Step, Test};
use crate::path::tree::{Eval, Halt, List, NodeId, Part, Span, Tree};
use crate::path::visitor::NodeKind;
use crate::sax::Attributes;
use std::ops::Range;

/// A stretch of the tree to look in.
pub(super) struct Stretch {
    pub(super) range: Range<u64>,
    /// Where the stretches of the nodes inside the context node start at the earliest.
    origin: u64,
    /// Only the children of this node count, and not their descendants.
    parent: Option<u64>,
    /// Its end is that of a torn record, which might have gone on.
    is_torn: bool,
}

impl Stretch {
    fn of(span: Span, parent: Option<u64>) -> Self {
        Self { range: span.start..span.end, origin: span.start, parent, is_torn: span.is_torn }
    }

    pub(super) fn finish(&self) -> Eval<bool> {
        if self.is_torn { Err(Halt::Torn) } else { Ok(true) }
    }
}

impl<'a, T: Tree<'a>> Evaluator<'a, T> {
    /// Hands over what a step selects from one node, in document order.
    #[inline]
    pub(super) fn step(&self, step: &'a Step, from: NodeId, take: Take) -> Eval<bool> {
        match &step.predicates[step.filters..] {
            [] => self.candidates(step, from, take),
            positional => self.step_by_position(step, positional, from, take),
        }
    }

    fn step_by_position(&self, step: &'a Step, positional: &'a [Expr], from: NodeId, take: Take) -> Eval<bool> {
        if !step.axis.is_reverse() && !positional.iter().any(|predicate| predicate.calls(Function::Last)) {
            return self.by_counting(positional, &mut |take| self.candidates(step, from, take), take);
        }
        let is_reverse = step.axis.is_reverse();
        if let Some((scan, stretch)) = self.remembered_stretch(step, from)? {
            let indices = self.scan_all(&mut scan.borrow_mut(), step, &stretch)?;
            if step.axis != Axis::Preceding {
                return self.by_listing(positional, &scan.borrow().found, indices, is_reverse, take);
            }
            // The scan has the ancestors too, so only a short way back from its end is cheap.
            if let Some(Expr::Number(number)) = positional[0].wanted_position() {
                let mut nearest = List::default();
                for index in indices.rev() {
                    let node = scan.borrow().found.get(index)?;
                    if nearest.len() as f64 >= number.value() {
                        break;
                    } else if self.tree.span(node.at)?.end <= from.at {
                        nearest.push(node, &self.memory.budget)?;
                    }
                }
                return self.by_listing(positional, &nearest, 0..nearest.len(), false, take);
            }
        }
        let candidates = self.collect(&mut |take| self.candidates(step, from, take))?;
        self.by_listing(positional, &candidates, 0..candidates.len(), is_reverse, take)
    }

    pub(super) fn collect(&self, source: &mut dyn FnMut(Take) -> Eval<bool>) -> Eval<List<NodeId>> {
        let mut list = List::default();
        source(&mut |node| {
            list.push(node, &self.memory.budget)?;
            Ok(true)
        })?;
        Ok(list)
    }

    /// Applies predicates that need no size to nodes as they come, and stops once no later one can pass.
    pub(super) fn by_counting(
        &self,
        predicates: &'a [Expr],
        source: &mut dyn FnMut(Take) -> Eval<bool>,
        take: Take,
    ) -> Eval<bool> {
        let mut positions = vec![0; predicates.len()];
        let mut goes_on = true;
        source(&mut |node| {
            let mut is_last = false;
            for (predicate, position) in predicates.iter().zip(&mut positions) {
                *position += 1;
                is_last |= matches!(predicate.wanted_position(), Some(Expr::Number(number)) if *position as f64 >= number.value());
                if !self.boolean(predicate, Context { node, position: *position, size: 0 })? {
                    return Ok(!is_last);
                }
            }
            goes_on = take(node)?;
            Ok(goes_on && !is_last)
        })?;
        Ok(goes_on)
    }

    /// Applies predicates to the nodes of a list that have these indices.
    pub(super) fn by_listing(
        &self,
        predicates: &'a [Expr],
        list: &List<NodeId>,
        mut indices: Range<u64>,
        is_reverse: bool,
        take: Take,
    ) -> Eval<bool> {
        let mut passed: Option<List<NodeId>> = None;
        for predicate in predicates {
            let nodes = passed.as_ref().unwrap_or(list);
            let size = indices.end - indices.start;
            let index_at =
                |position: u64| if is_reverse { indices.end - position } else { indices.start + position - 1 };
            let only = match predicate.wanted_position() {
                Some(Expr::Number(number)) => Some(number.value() as u64),
                Some(Expr::Call(Function::Last, _)) => Some(size),
                _ => None,
            };
            let mut tried = only.map_or(1..=size, |only| only.max(1)..=only.min(size));
            let mut next = List::default();
            while let Some(position) = if is_reverse { tried.next_back() } else { tried.next() } {
                let node = nodes.get(index_at(position))?;
                if self.boolean(predicate, Context { node, position, size })? {
                    next.push(node, &self.memory.budget)?;
                }
            }
            indices = 0..next.len();
            passed = Some(next);
        }
        feed(passed.as_ref().unwrap_or(list), indices, take)
    }

    /// How many nodes a step selects from one, if a scan can tell without handing them over.
    pub(super) fn count_by_scan(&self, step: &'a Step, from: NodeId) -> Eval<Option<u64>> {
        let Some(slot) = step.scan.filter(|_| T::IS_LASTING && step.filters == step.predicates.len()) else {
            return Ok(None);
        };
        if matches!(step.axis, Axis::Ancestor | Axis::AncestorOrSelf) {
            // A taker that always says "stop" turns `offer` into a test: it is false just if the node passes.
            let is_counted =
                step.axis == Axis::AncestorOrSelf && !self.offer(step, from, NodeKind::Element, &mut |_| Ok(false))?;
            return Ok(Some(self.count_ancestors(step, slot, from, NodeId::ROOT)? + u64::from(is_counted)));
        }
        let Some((scan, stretch)) = self.remembered_stretch(step, from)? else { return Ok(None) };
        let indices = self.scan_all(&mut scan.borrow_mut(), step, &stretch)?;
        let mut count = indices.end - indices.start;
        if step.axis == Axis::Preceding {
            // The scan has the ancestors too, but for the root, and has counted their doubts.
            let ancestors =
                || self.count_ancestors(step, slot.second(), NodeId::at(from.at), NodeId::at(stretch.range.start));
            count -= self.memory.observer.quietly(ancestors)?;
        }
        Ok(Some(count))
    }

    /// How many ancestors from `least` on pass a step.
    fn count_ancestors(&self, step: &'a Step, slot: ScanSlot, of: NodeId, least: NodeId) -> Eval<u64> {
        let Some(parent) = self.parent_of(of)? else { return Ok(0) };
        let scan = &mut self.memory.scan(slot).borrow_mut();
        self.climb(scan, step, parent)?;
        Ok(scan.found.len() - scan.found.first_from(least)?)
    }

    /// Whether a node that `seek` found passes the rest of the test, and the predicates that need no position.
    #[inline]
    pub(super) fn admits(&self, step: &'a Step, node: NodeId) -> Eval<bool> {
        if matches!(step.test, Test::Parts(..)) && !self.passes(node, &step.test, NodeKind::Element)? {
            return Ok(false);
        }
        self.passes_filters(step, node)
    }

    #[inline]
    fn passes_filters(&self, step: &'a Step, node: NodeId) -> Eval<bool> {
        if step.filters == 0 {
            Ok(true)
        } else {
            self.connect(&step.predicates[..step.filters], false, Context::of(node))
        }
    }

    /// Hands over a node if it passes the test and the predicates that need no position.
    fn offer(&self, step: &'a Step, node: NodeId, principal: NodeKind, take: Take) -> Eval<bool> {
        if self.passes(node, &step.test, principal)? && self.passes_filters(step, node)? {
            take(node)
        } else {
            Ok(true)
        }
    }

    /// Hands over the nodes on the axis that pass the test and the predicates that need no position.
    #[inline]
    fn candidates(&self, step: &'a Step, from: NodeId, take: Take) -> Eval<bool> {
        match step.axis {
            Axis::Child if from.part == Part::Whole && step.scan.is_none() => {
                self.walk(&step.test, &Stretch::of(self.tree.span(from.at)?, Some(from.at)), &mut |node| {
                    if self.admits(step, node)? { take(node) } else { Ok(true) }
                })
            }
            Axis::Attribute if self.kind_of(from)? == NodeKind::Element => self.attributes(step, from.at, take),
            _ => self.other_candidates(step, from, take),
        }
    }

    #[inline]
    fn attributes(&self, step: &'a Step, element: u64, take: Take) -> Eval<bool> {
        let bytes = self.tree.attributes(element)?;
        let has_one_spelling = !self.tree.has_aliases(element)?;
        for (offset, attribute) in Attributes::new(&bytes).with_offsets() {
            let node = NodeId { at: element, part: Part::Attribute(offset) };
            match &step.test {
                Test::Name(name) if has_one_spelling && **name != *attribute.name.bytes => {}
                _ if attribute.declared_prefix().is_some() => {}
                // No name comes twice.
                Test::Name(_) if has_one_spelling => {
                    return if self.passes_filters(step, node)? { take(node) } else { Ok(true) };
                }
                _ if !self.offer(step, node, NodeKind::Attribute, take)? => return Ok(false),
                _ => {}
            }
        }
        Ok(true)
    }

    fn other_candidates(&self, step: &'a Step, from: NodeId, take: Take) -> Eval<bool> {
        let element = NodeKind::Element;
        match step.axis {
            Axis::Itself => return self.offer(step, from, element, take),
            Axis::Parent => {
                return self.parent_of(from)?.map_or(Ok(true), |parent| self.offer(step, parent, element, take));
            }
            Axis::Ancestor | Axis::AncestorOrSelf => return self.ancestors(step, from, NodeId::ROOT, take),
            Axis::Namespace if self.kind_of(from)? == element => {
                let nodes = (0..self.namespaces(from.at)?.len() as u32)
                    .map(|number| NodeId { part: Part::Namespace(number), ..from });
                return all(nodes, |node| self.offer(step, node, NodeKind::Namespace, take));
            }
            Axis::DescendantOrSelf if !self.offer(step, from, element, take)? => return Ok(false),
            _ => {}
        }
        let Some(stretch) = self.stretch(step.axis, from)? else { return Ok(true) };
        // The ancestors start before a node, but do not precede it.
        let mut take = |node: NodeId| {
            if step.axis == Axis::Preceding && self.tree.span(node.at)?.end > from.at { Ok(true) } else { take(node) }
        };
        match step.scan.filter(|_| is_worth_remembering::<T>(&stretch)) {
            Some(slot) => self.scan(
                &mut self.memory.scan(slot).borrow_mut(),
                &step.test,
                &stretch,
                &|node| self.admits(step, node),
                &mut take,
            ),
            None => self
                .walk(&step.test, &stretch, &mut |node| if self.admits(step, node)? { take(node) } else { Ok(true) }),
        }
    }

    /// Hands over what a step finds on an axis of ancestors, from the top, but none that starts before `least`.
    pub(super) fn ancestors(&self, step: &'a Step, from: NodeId, least: NodeId, take: Take) -> Eval<bool> {
        if let Some(parent) = self.parent_of(from)? {
            let unshared = Default::default();
            let scan = &mut step.scan.map_or(&unshared, |slot| self.memory.scan(slot)).borrow_mut();
            self.climb(scan, step, parent)?;
            if !feed(&scan.found, scan.found.first_from(NodeId::at(least.at))?..u64::MAX, take)? {
                return Ok(false);
            }
        }
        if step.axis == Axis::AncestorOrSelf { self.offer(step, from, NodeKind::Element, take) } else { Ok(true) }
    }

    /// Makes a scan hold what passes of an element or the root and its ancestors. It has those of the last such
    /// node, so that deep nesting is not climbed again from each level.
    fn climb(&self, scan: &mut Scan, step: &'a Step, innermost: NodeId) -> Eval<()> {
        let known = if innermost.at + 1 >= scan.searched.end { scan.searched.end } else { 0 };
        let mut new = Vec::new();
        let mut next = Some(innermost);
        while let Some(node) = next.filter(|node| node.at >= known) {
            new.push(node);
            next = self.parent_of(node)?;
        }
        scan.searched = 0..next.map_or(0, |shared| shared.at + 1);
        let kept = scan.found.first_from(NodeId::at(scan.searched.end))?;
        scan.found.truncate(kept);
        for node in new.into_iter().rev() {
            self.offer(step, node, NodeKind::Element, &mut |node| {
                scan.found.push(node, &self.memory.budget)?;
                Ok(true)
            })?;
            scan.searched.end = node.at + 1;
        }
        Ok(())
    }

    /// Where the nodes of an axis lie, if it is one that runs along the tree and has any.
    fn stretch(&self, axis: Axis, from: NodeId) -> Eval<Option<Stretch>> {
        let is_whole = from.part == Part::Whole;
        let own = self.tree.span(from.at)?;
        let root = || self.tree.span(0);
        Ok(match axis {
            Axis::Child if is_whole => Some(Stretch::of(own, Some(from.at))),
            Axis::Descendant | Axis::DescendantOrSelf if is_whole => Some(Stretch::of(own, None)),
            Axis::FollowingSibling | Axis::PrecedingSibling if is_whole && from != NodeId::ROOT => {
                let parent = self.tree.parent(from.at)?;
                let around = self.tree.span(parent.unwrap_or(0))?;
                Some(match axis {
                    Axis::FollowingSibling => Stretch::of(Span { start: own.after()?, ..around }, parent),
                    _ => Stretch { range: around.start..from.at, origin: around.start, parent, is_torn: false },
                })
            }
            Axis::Following => {
                let start = if is_whole { own.after()? } else { own.start };
                Some(Stretch { origin: own.start, ..Stretch::of(Span { start, ..root()? }, None) })
            }
            Axis::Preceding => {
                let start = root()?.start;
                Some(Stretch { range: start..from.at.max(start), origin: start, parent: None, is_torn: false })
            }
            _ => None,
        })
    }

    /// The scan and the stretch of a step, if it has both and all its candidates lie in that.
    pub(super) fn remembered_stretch(
        &self,
        step: &Step,
        from: NodeId,
    ) -> Eval<Option<(&'a std::cell::RefCell<Scan>, Stretch)>> {
        let Some(slot) = step.scan.filter(|_| T::IS_LASTING && step.axis != Axis::DescendantOrSelf) else {
            return Ok(None);
        };
        Ok(self
            .stretch(step.axis, from)?
            .filter(is_worth_remembering::<T>)
            .map(|stretch| (self.memory.scan(slot), stretch)))
    }

    /// Hands over the text nodes in an element.
    pub(super) fn each_text(&self, element: u64, take: Take) -> Eval<bool> {
        let stretch = Stretch::of(self.tree.span(element)?, None);
        // Without much text in them, elements that nest would each pass the tags of the next.
        if is_worth_remembering::<T>(&stretch) && element != 0 {
            self.scan(&mut self.memory.texts.borrow_mut(), &Test::Text, &stretch, &|_| Ok(true), take)
        } else {
            self.walk(&Test::Text, &stretch, take)
        }
    }

    /// Hands over the nodes of a stretch that `seek` finds.
    #[inline]
    fn walk(
        &self,
        test: &Test,
        stretch: &Stretch,
        take: &mut (impl FnMut(NodeId) -> Eval<bool> + ?Sized),
    ) -> Eval<bool> {
        let mut at = stretch.range.start;
        let is_deep = stretch.parent.is_none();
        while let Some(found) = self.tree.seek(at..stretch.range.end, is_deep, test)? {
            if !take(NodeId::at(found))? {
                return Ok(false);
            }
            let span = self.tree.span(found)?;
            at = if is_deep { span.start } else { span.after()? };
        }
        stretch.finish()
    }

    /// Makes a scan cover the start of a stretch, and returns the index of its first node there.
    pub(super) fn resume(
        &self,
        scan: &mut Scan,
        test: &Test,
        stretch: &Stretch,
        admits: &dyn Fn(NodeId) -> Eval<bool>,
    ) -> Eval<u64> {
        let parent = stretch.parent.unwrap_or(0);
        let start = stretch.range.start;
        let needed = if scan.has_gone_back { stretch.origin } else { start };
        let is_near = |at| (scan.searched.start..=scan.searched.end).contains(&at);
        if scan.parent != parent || !(is_near(start) || is_near(needed)) {
            // What follows a node starts before what follows its parent, so each level would search all that again.
            let first = if start < scan.searched.start { stretch.origin } else { start };
            *scan = Scan { parent, searched: first..first, has_gone_back: first < start, ..Scan::default() };
        }
        let before = Stretch { range: scan.searched.start..start, ..*stretch };
        while scan.searched.end < start && self.extend(scan, test, &before, admits)? {}
        Ok(scan.found.first_from(NodeId::at(start))?)
    }

    /// Adds the next node before `end` to a scan; false if there is none.
    pub(super) fn extend(
        &self,
        scan: &mut Scan,
        test: &Test,
        stretch: &Stretch,
        admits: &dyn Fn(NodeId) -> Eval<bool>,
    ) -> Eval<bool> {
        let end = stretch.range.end;
        let is_deep = stretch.parent.is_none();
        loop {
            if scan.is_in_last && scan.searched.end < end {
                scan.searched.end = self.tree.span(scan.searched.end - 1)?.after()?;
                scan.is_in_last = false;
            }
            if scan.searched.end >= end {
                return Ok(false);
            }
            let Some(found) = self.tree.seek(scan.searched.end..end, is_deep, test)? else {
                scan.searched.end = end;
                return Ok(false);
            };
            scan.searched.end = found;
            // The scan outlives a trial that has to wait, and so must the doubts of what it has decided.
            let (is_admitted, raised) = self.memory.observer.apart(|| admits(NodeId::at(found)));
            let is_admitted = is_admitted?;
            self.memory.observer.keep(raised);
            scan.searched.end = if is_deep { self.tree.span(found)?.start } else { found + 1 };
            scan.is_in_last = !is_deep;
            if is_admitted {
                scan.found.push(NodeId::at(found), &self.memory.budget)?;
                return Ok(true);
            }
        }
    }

    /// Like `walk`, but what `scan` has been through is not searched again.
    fn scan(
        &self,
        scan: &mut Scan,
        test: &Test,
        stretch: &Stretch,
        admits: &dyn Fn(NodeId) -> Eval<bool>,
        take: Take,
    ) -> Eval<bool> {
        let mut index = self.resume(scan, test, stretch, admits)?;
        while index < scan.found.len() || self.extend(scan, test, stretch, admits)? {
            let node = scan.found.get(index)?;
            if node.at >= stretch.range.end {
                break;
            }
            if !take(node)? {
                return Ok(false);
            }
            index += 1;
        }
        stretch.finish()
    }

    /// Makes a scan cover a stretch, and returns the indices of its nodes there.
    fn scan_all(&self, scan: &mut Scan, step: &'a Step, stretch: &Stretch) -> Eval<Range<u64>> {
        let first = self.resume(scan, &step.test, stretch, &|node| self.admits(step, node))?;
        while self.extend(scan, &step.test, stretch, &|node| self.admits(step, node))? {}
        stretch.finish()?;
        Ok(first..scan.found.first_from(NodeId::at(stretch.range.end))?.max(first))
    }
}

fn is_worth_remembering<'a, T: Tree<'a>>(stretch: &Stretch) -> bool {
    T::IS_LASTING && stretch.range.end.saturating_sub(stretch.range.start) > LARGE_SPAN
}

fn all(nodes: impl Iterator<Item = NodeId>, mut take: impl FnMut(NodeId) -> Eval<bool>) -> Eval<bool> {
    for node in nodes {
        if !take(node)? {
            return Ok(false);
        }
    }
    Ok(true)
}
