//! `@g = preceding-sibling::a/@g`, which is how XPath 1.0 says "distinct", by an index that grows with the step's scan.

use super::axes::Stretch;
use super::memory::Scan;
use super::value_index::ValueIndex;
use super::{Context, Evaluator};
use crate::path::syntax::{Axis, Expr, Path, Start, Step, Type};
use crate::path::tree::{Eval, NodeId, Tree};
use std::hash::BuildHasher;

/// A path that goes up, then along the tree, and then down.
#[derive(Clone, Copy)]
struct Sideways<'a> {
    path: &'a Path,
    levels: usize,
    step: &'a Step,
    down: &'a [Step],
}

impl<'a> Sideways<'a> {
    fn of(expr: &'a Expr) -> Option<Self> {
        let expr = if let Expr::Cached(_, _, inner) = expr { inner } else { expr };
        let Expr::Path(path @ Path { start: Start::Context, steps }) = expr else { return None };
        let levels = steps.iter().take_while(|step| step.is_bare(Axis::Parent)).count();
        let (step, down) = steps[levels..].split_first()?;
        let is_sideways =
            matches!(step.axis, Axis::PrecedingSibling | Axis::FollowingSibling | Axis::Preceding | Axis::Following);
        let is_down = |step: &Step| matches!(step.axis, Axis::Child | Axis::Attribute) && step.predicates.is_empty();
        (is_sideways && step.filters == step.predicates.len() && down.len() <= 8 && down.iter().all(is_down))
            .then_some(Self { path, levels, step, down })
    }
}

impl<'a, T: Tree<'a>> Evaluator<'a, T> {
    /// Whether `one = other`, if one of them is such a path and has far to go.
    pub(super) fn equals_a_neighbour(&self, one: &'a Expr, other: &'a Expr, context: Context) -> Eval<Option<bool>> {
        let pairing = |path, values: &'a Expr| {
            Sideways::of(path).zip(matches!(values.value_type(), Type::Nodes | Type::Text).then_some(values))
        };
        let Some((path, values)) = pairing(other, one).or_else(|| pairing(one, other)) else { return Ok(None) };
        let mut from = Some(context.node);
        for _ in 0..path.levels {
            from = from.map_or(Ok(None), |node| self.parent_of(node))?;
        }
        let Some((scan, stretch)) = from.map_or(Ok(None), |from| self.remembered_stretch(path.step, from))? else {
            return Ok(None);
        };
        self.any_value(values, context, &mut |value| {
            let scan = &mut scan.borrow_mut();
            let is_found = self.has_value(scan, path, &stretch, value)?;
            if let Some(slot) = path.path.watch().and_then(|watch| watch.slot) {
                self.memory.observer.note(slot, !scan.values.is_empty());
            }
            Ok(is_found)
        })
        .map(Some)
    }

    fn has_value(&self, scan: &mut Scan, path: Sideways<'a>, stretch: &Stretch, value: &[u8]) -> Eval<bool> {
        let admits = |node| self.admits(path.step, node);
        let first = self.resume(scan, &path.step.test, stretch, &admits)?;
        if !(scan.values.covered.start..=scan.values.covered.end).contains(&first) {
            scan.values = ValueIndex::starting_at(first);
        }
        // The ancestors start before a node, but do not precede it.
        let is_open = |node: NodeId| {
            Eval::Ok(path.step.axis == Axis::Preceding && self.tree.span(node.at)?.end > stretch.range.end)
        };
        while let Some(&node) = scan.values.postponed.last()
            && !is_open(node)?
        {
            self.add_values(node, path, &mut scan.values, value)?;
            scan.values.postponed.pop();
        }
        let has_it = &mut |node| {
            Ok(!is_open(node)? && !self.chain(path.down, node, &mut |end| Ok(*self.value_of(end)? != *value))?)
        };
        if scan.values.any(self.memory.hasher.hash_one(value), &stretch.range, has_it)? {
            return Ok(true);
        }
        while scan.values.covered.end < scan.found.len() || self.extend(scan, &path.step.test, stretch, &admits)? {
            let node = scan.found.get(scan.values.covered.end)?;
            if node.at >= stretch.range.end {
                break;
            }
            let is_found = if is_open(node)? {
                scan.values.postponed.push(node);
                false
            } else {
                self.add_values(node, path, &mut scan.values, value)?
            };
            scan.values.covered.end += 1;
            if is_found {
                return Ok(true);
            }
        }
        stretch.finish()?;
        Ok(false)
    }

    /// Adds the values of a node to the index, and says whether `wanted` is among them.
    /// To add a node again after a wait does no harm.
    fn add_values(&self, node: NodeId, path: Sideways<'a>, index: &mut ValueIndex, wanted: &[u8]) -> Eval<bool> {
        let mut is_found = false;
        self.chain(path.down, node, &mut |end| {
            let value = self.value_of(end)?;
            is_found |= *value == *wanted;
            index.add(self.memory.hasher.hash_one(&*value), node, &self.memory.budget)?;
            Ok(true)
        })?;
        Ok(is_found)
    }
}
