//! Paths and other sets of nodes.
//!
//! Steps feed one another directly for as long as that keeps the order that is wanted. Only where it would not,
//! or would give a node twice, are the nodes gathered and sorted.

use super::{Context, Evaluator, Order, Outcome, Take, feed};
use crate::base::error::Error;
use crate::path::syntax::{Axis, Expr, Function, Path, Start, Step, Traversal};
use crate::path::tree::{Eval, List, NodeId, Part, Tree};
use std::rc::Rc;

/// More steps than this are not chained, which bounds the recursion.
const LONGEST_CHAIN: usize = 8;

/// What is known of a sequence of nodes, from the best to the worst.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Shape {
    Single,
    /// In document order, and none inside another.
    Flat,
    Sorted,
    Distinct,
    Repeating,
}

impl Shape {
    fn after(self, axis: Axis) -> Self {
        use Axis::*;
        match (self, axis) {
            (_, Itself) | (Self::Single, Parent) => self,
            (Self::Single, Child | FollowingSibling | PrecedingSibling) | (Self::Flat, Child) => Self::Flat,
            (Self::Single | Self::Flat | Self::Sorted, Attribute | Namespace) => Self::Flat,
            (Self::Single, _) | (Self::Flat, Descendant | DescendantOrSelf) => Self::Sorted,
            (Self::Sorted | Self::Distinct, Child | Attribute | Namespace) => Self::Distinct,
            _ => Self::Repeating,
        }
    }

    /// How many of `steps` can be chained from nodes of this shape, with a result no worse than `worst`.
    #[inline]
    fn chain_length(mut self, steps: &[Step], worst: Self) -> usize {
        let fits = |step: &&Step| {
            self = self.after(step.axis);
            self <= worst
        };
        steps.iter().take(LONGEST_CHAIN).take_while(fits).count()
    }
}

#[cold]
fn needs_a_start() -> Error {
    Error::usage("this path cannot start with *; write /* for top-level elements, or /*/* for the children of a root")
}

impl<'a, T: Tree<'a>> Evaluator<'a, T> {
    #[inline]
    pub(super) fn chain(&self, steps: &'a [Step], from: NodeId, take: Take) -> Eval<bool> {
        match steps {
            [] => take(from),
            [last] => self.step(last, from, take),
            [first, rest @ ..] => self.step(first, from, &mut |node| self.chain(rest, node, take)),
        }
    }

    #[inline]
    pub(super) fn path(&self, path: &'a Path, context: Context, order: Order, take: Take) -> Eval<bool> {
        match path.watch().and_then(|watch| watch.slot) {
            Some(slot) if self.memory.observer.outcome(slot) != Outcome::Found => {
                self.watched_path(slot, path, context, order, take)
            }
            _ => self.follow(path, context, order, take),
        }
    }

    #[inline(never)]
    fn watched_path(&self, slot: usize, path: &'a Path, context: Context, order: Order, take: Take) -> Eval<bool> {
        let observer = &self.memory.observer;
        let goes_on = self.follow(path, context, order, &mut |node| {
            observer.note(slot, true);
            take(node)
        })?;
        observer.note(slot, false);
        Ok(goes_on)
    }

    #[inline]
    fn follow(&self, path: &'a Path, context: Context, order: Order, take: Take) -> Eval<bool> {
        let steps = &path.steps[..];
        let worst = if order == Order::Any { Shape::Distinct } else { Shape::Sorted };
        let from = match &path.start {
            Start::Context => context.node,
            Start::Root => NodeId::ROOT,
            // Only the automaton knows what kind of input it is in.
            Start::UsualParent => return Err(needs_a_start().into()),
            Start::Filter(inner, predicates) => {
                return self.steps_from(
                    &mut |take| self.filtered(inner, predicates, context, take),
                    steps,
                    worst,
                    take,
                );
            }
        };
        if steps.len() <= 1 || Shape::Single.chain_length(steps, worst) == steps.len() {
            return self.chain(steps, from, take);
        }
        let (first, rest) = steps.split_at(Shape::Single.chain_length(steps, Shape::Sorted));
        self.steps_from(&mut |take| self.chain(first, from, take), rest, worst, take)
    }

    /// Takes steps from the nodes of `source`, which come in document order.
    fn steps_from(
        &self,
        source: &mut dyn FnMut(Take) -> Eval<bool>,
        mut steps: &'a [Step],
        worst: Shape,
        take: Take,
    ) -> Eval<bool> {
        let mut gathered: Option<List<NodeId>> = None;
        loop {
            let mut current = |take: Take| match &gathered {
                Some(list) => feed(list, 0..list.len(), take),
                None => source(take),
            };
            if Shape::Sorted.chain_length(steps, worst) == steps.len() {
                return current(&mut |node| self.chain(steps, node, take));
            }
            // Without the nodes that lie inside others, these come in order as they are.
            if let [step] = steps
                && step.axis == Axis::Descendant
                && step.filters == step.predicates.len()
            {
                return self.step_from_all(step, &mut current, take);
            }
            let mut next = self.collect(&mut |take| self.step_from_all(&steps[0], &mut current, take))?;
            next.sort(&self.memory.budget)?;
            gathered = Some(next);
            steps = &steps[1..];
        }
    }

    /// Takes a step from each node of `source`, less those that could find only what a neighbour finds.
    fn step_from_all(&self, step: &'a Step, source: &mut dyn FnMut(Take) -> Eval<bool>, take: Take) -> Eval<bool> {
        let mut previous = None;
        if step.filters < step.predicates.len() {
            return source(&mut |node| self.step(step, node, take));
        }
        if matches!(step.axis, Axis::Ancestor | Axis::AncestorOrSelf) {
            // An ancestor that starts before the previous node is an ancestor of that too.
            return source(&mut |node| {
                self.ancestors(step, node, previous.replace(node).unwrap_or(NodeId::ROOT), take)
            });
        }
        if matches!(step.axis, Axis::Preceding | Axis::PrecedingSibling) {
            let goes_on = source(&mut |node| match previous.replace(node) {
                Some(earlier) if step.axis == Axis::PrecedingSibling && !self.are_siblings(earlier, node)? => {
                    self.step(step, earlier, take)
                }
                _ => Ok(true),
            })?;
            return previous.filter(|_| goes_on).map_or(Ok(goes_on), |last| self.step(step, last, take));
        }
        source(&mut |node| {
            let is_covered = match (previous, step.axis) {
                (Some(earlier), Axis::FollowingSibling | Axis::Parent) => self.are_siblings(earlier, node)?,
                (Some(earlier), Axis::Descendant | Axis::DescendantOrSelf) => {
                    node.part == Part::Whole && self.holds(earlier, node)?
                }
                (Some(earlier), Axis::Following) => !self.holds(earlier, node)?,
                _ => false,
            };
            if is_covered {
                return Ok(true);
            }
            if node.part == Part::Whole || step.axis == Axis::Following {
                previous = Some(node);
            }
            self.step(step, node, take)
        })
    }

    fn are_siblings(&self, first: NodeId, second: NodeId) -> Eval<bool> {
        Ok(first.part == Part::Whole
            && second.part == Part::Whole
            && self.parent_of(first)? == self.parent_of(second)?)
    }

    /// Whether `outer` holds a node that comes after it.
    fn holds(&self, outer: NodeId, later: NodeId) -> Eval<bool> {
        Ok(outer.part == Part::Whole && later.at < self.tree.span(outer.at)?.end)
    }

    /// `(inner)[predicate]`
    fn filtered(&self, inner: &'a Expr, predicates: &'a [Expr], context: Context, take: Take) -> Eval<bool> {
        if matches!(inner, Expr::Path(_)) && !predicates.iter().any(|predicate| predicate.calls(Function::Last)) {
            return self.by_counting(predicates, &mut |take| self.each(inner, context, Order::Document, take), take);
        }
        let nodes = self.nodes(inner, context)?;
        self.by_listing(predicates, &nodes, 0..nodes.len(), false, take)
    }

    /// All the nodes of an expression, in document order.
    pub(in crate::path) fn nodes(&self, expr: &'a Expr, context: Context) -> Eval<Rc<List<NodeId>>> {
        let mut nodes = match expr {
            Expr::Cached(slot, base, inner) => {
                return self.remembered(*slot, *base, context, |cache| &mut cache.nodes, || self.nodes(inner, context));
            }
            Expr::Path(path) => {
                return self.collect(&mut |take| self.path(path, context, Order::Document, take)).map(Rc::new);
            }
            Expr::If(_) | Expr::Anchored(_) => return self.nodes(self.chosen(expr, context)?, context),
            Expr::Call(Function::Current, _) => self.collect(&mut |take| take(self.memory.current.get()))?,
            Expr::Over(Traversal::LookUp, operands, inner) => {
                self.collect(&mut |take| self.by_key(operands, inner, context, take))?
            }
            Expr::Over(_, operands, inner) => self.collect(&mut |take| {
                self.map(&operands[0], &inner[0], context, &mut |context| {
                    self.each(&inner[0], context, Order::Any, take)
                })
            })?,
            Expr::Call(_, arguments) => self.collect(&mut |take| self.with_ids(&arguments[0], context, take))?,
            union => self.collect(&mut |take| {
                union.operands().iter().try_fold(true, |_, part| self.each(part, context, Order::Any, take))
            })?,
        };
        nodes.sort(&self.memory.budget)?;
        Ok(Rc::new(nodes))
    }
}
