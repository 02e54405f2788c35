//! Comparisons. Two sets are compared through an index or their extremes, never pair by pair.

use super::memory::{Cache, Index};
use super::order::{Bound, Extremes, holds_for_any, widen};
use super::{Context, Evaluator, Order, Take};
use crate::path::syntax::{Atom, Comparison, Expr, Type};
use crate::path::tree::{Eval, NodeId, Tree};
use crate::value::Fault;
use crate::value::date::Instant;
use crate::value::exact::Number;
use std::hash::BuildHasher;
use std::rc::Rc;

fn is_set(value_type: Type) -> bool {
    matches!(value_type, Type::Nodes | Type::Lines)
}

/// The higher side goes to the right: there a set is looked up, while on the left it is gone through.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    Nodes,
    Single,
    CachedNodes,
    Lines,
    Sequence,
    CachedSequence,
}

fn rank(expr: &Expr) -> Rank {
    match (expr.value_type(), expr) {
        (Type::Nodes, Expr::Cached(..)) => Rank::CachedNodes,
        (Type::Nodes, _) => Rank::Nodes,
        (Type::Lines, _) => Rank::Lines,
        (Type::Sequence(_), Expr::Cached(..)) => Rank::CachedSequence,
        (Type::Sequence(_), _) => Rank::Sequence,
        _ => Rank::Single,
    }
}

impl<'a, T: Tree<'a>> Evaluator<'a, T> {
    #[inline]
    pub(super) fn compare(&self, comparison: Comparison, [left, right]: &'a [Expr; 2], context: Context) -> Eval<bool> {
        if T::IS_LASTING
            && comparison == Comparison::Equal
            && let Some(truth) = self.equals_a_neighbour(left, right, context)?
        {
            return Ok(truth);
        }
        match (left, right) {
            (Expr::Path(_), Expr::Literal(string)) if comparison.is_equality() => {
                self.any_equals(comparison, left, string, context)
            }
            (Expr::Path(_), Expr::Number(number)) => self.any_number(comparison, left, number.0, context),
            _ if rank(left) > rank(right) => self.compare_ranked(comparison.mirrored(), right, left, context),
            _ => self.compare_ranked(comparison, left, right, context),
        }
    }

    #[inline]
    fn any_equals(&self, comparison: Comparison, nodes: &'a Expr, string: &[u8], context: Context) -> Eval<bool> {
        let wanted = comparison == Comparison::Equal;
        // One byte more than the string is enough to tell a longer value from it.
        self.any(nodes, context, &mut |node| Ok((*self.start_of(node, string.len() + 1)? == *string) == wanted))
    }

    #[inline]
    fn any_number(&self, comparison: Comparison, nodes: &'a Expr, number: Number, context: Context) -> Eval<bool> {
        self.any(nodes, context, &mut |node| Ok(comparison.holds(self.number_of(node)?, number)))
    }

    fn compare_ranked(&self, comparison: Comparison, left: &'a Expr, right: &'a Expr, context: Context) -> Eval<bool> {
        let types = [left.value_type(), right.value_type()];
        let is_equality = comparison.is_equality();
        match types {
            // What many nodes share has an index already.
            [Type::Nodes | Type::Lines, Type::Sequence(Atom::Text)]
                if rank(left) > Rank::Nodes && rank(right) < Rank::CachedSequence =>
            {
                return self.compare_with_set(comparison.mirrored(), right, left, context);
            }
            [Type::Boolean, Type::Sequence(Atom::Text | Atom::Number)] => {
                return Ok(comparison.holds(self.boolean(left, context)?, self.boolean(right, context)?));
            }
            [_, Type::Sequence(_)] => return self.compare_with_sequence(comparison, left, right, context),
            _ => {}
        }
        if types.contains(&Type::Boolean) && (is_equality || types.into_iter().any(is_set)) {
            return Ok(comparison.holds(self.boolean(left, context)?, self.boolean(right, context)?));
        }
        let observer = &self.memory.observer;
        match types {
            [Type::Nodes, Type::Number] => self.any_number(comparison, left, self.number(right, context)?, context),
            [Type::Nodes, Type::Text] if is_equality => {
                self.any_equals(comparison, left, &self.text(right, context)?, context)
            }
            [Type::Nodes, Type::Text] => {
                let string = self.text(right, context)?;
                let bound = Bound::new(&string);
                self.any(left, context, &mut |node| {
                    let mut value = self.start_of(node, string.len() + 256)?;
                    if value.len() >= string.len() + 256 && !Number::parse(&string).is_nan() {
                        value = self.numeral_of(node)?;
                    }
                    Ok(bound.admits(&value, comparison, observer))
                })
            }
            [Type::Number, Type::Nodes | Type::Lines] if is_equality => {
                let number = self.number(left, context)?;
                self.any_value(right, context, &mut |value| Ok(comparison.holds(number, observer.number(value))))
            }
            [Type::Number, Type::Nodes | Type::Lines] => {
                let number = self.number(left, context)?;
                let extremes = self.extremes(right, context)?;
                let holds = holds_for_any(number, comparison, extremes.numbers);
                if !holds {
                    observer.doubt(Fault::NoNumber, &extremes.first_date);
                }
                Ok(holds)
            }
            [Type::Text, Type::Nodes] if !is_equality && Number::parse(&self.text(left, context)?).is_nan() => {
                let string = self.text(left, context)?;
                let bound = Bound::new(&string);
                self.any_value(right, context, &mut |value| Ok(bound.admits(value, comparison.mirrored(), observer)))
            }
            [_, Type::Nodes | Type::Lines] => self.compare_with_set(comparison, left, right, context),
            [Type::Text, Type::Text] => {
                let (left, right) = (self.text(left, context)?, self.text(right, context)?);
                Ok(if is_equality {
                    comparison.holds(left, right)
                } else if Number::parse(&left).is_nan() {
                    Bound::new(&right).admits(&left, comparison, observer)
                } else {
                    Bound::new(&left).admits(&right, comparison.mirrored(), observer)
                })
            }
            _ => Ok(comparison.holds(self.number(left, context)?, self.number(right, context)?)),
        }
    }

    /// Whether any value of a set is wanted, or the one value of another expression.
    pub(super) fn any_value(
        &self,
        expr: &'a Expr,
        context: Context,
        is_wanted: &mut dyn FnMut(&[u8]) -> Eval<bool>,
    ) -> Eval<bool> {
        match expr.value_type() {
            Type::Nodes => self.any(expr, context, &mut |node| is_wanted(&self.value_of(node)?)),
            _ => Ok(!self.each_value(expr, context, &mut |value| Ok(!is_wanted(value)?))?),
        }
    }

    /// Hands over at least the first `length` bytes of each value that a comparison would take of nodes or a string.
    pub(in crate::path) fn each_start(
        &self,
        expr: &'a Expr,
        context: Context,
        length: usize,
        take: &mut dyn FnMut(&[u8]),
    ) -> Eval<()> {
        match expr.value_type() {
            Type::Nodes => {
                self.any(expr, context, &mut |node| {
                    take(&self.start_of(node, length)?);
                    Ok(false)
                })?;
            }
            _ => take(&self.text(expr, context)?),
        }
        Ok(())
    }

    /// Hands over each number that a comparison would take of nodes or a string.
    pub(in crate::path) fn each_number(
        &self,
        expr: &'a Expr,
        context: Context,
        take: &mut dyn FnMut(Number),
    ) -> Eval<()> {
        match expr.value_type() {
            Type::Nodes => {
                self.any(expr, context, &mut |node| {
                    take(self.number_of(node)?);
                    Ok(false)
                })?;
            }
            _ => take(self.number(expr, context)?),
        }
        Ok(())
    }

    /// `compute`, remembered if the set is one that many nodes share.
    pub(super) fn of_set<V: Clone>(
        &self,
        set: &'a Expr,
        context: Context,
        field: fn(&mut Cache) -> &mut Option<V>,
        compute: impl FnOnce(&'a Expr) -> Eval<V>,
    ) -> Eval<V> {
        match set {
            Expr::Cached(slot, base, inner) => self.remembered(*slot, *base, context, field, || compute(inner)),
            _ => compute(set),
        }
    }

    fn extremes(&self, set: &'a Expr, context: Context) -> Eval<Rc<Extremes>> {
        let compute = |set| {
            let mut extremes = Extremes::default();
            self.any_value(set, context, &mut |value| {
                extremes.add(value, &self.memory.observer);
                Ok(false)
            })?;
            Ok(Rc::new(extremes))
        };
        self.of_set(set, context, |cache| &mut cache.extremes, compute)
    }

    /// The first and the last instant of a set. Most sets of numbers never need them.
    fn instants(&self, set: &'a Expr, context: Context) -> Eval<Option<[i128; 2]>> {
        let compute = |set| {
            let mut instants = None;
            self.any_value(set, context, &mut |value| {
                if let Some(instant) = Instant::parse(value) {
                    widen(&mut instants, instant.nanoseconds);
                }
                Ok(false)
            })?;
            Ok(instants)
        };
        self.of_set(set, context, |cache| &mut cache.instants, compute)
    }

    /// Whether any value of `left` is ordered so with any of a set.
    fn order_with_set(&self, comparison: Comparison, left: &'a Expr, set: &'a Expr, context: Context) -> Eval<bool> {
        let extremes = self.extremes(set, context)?;
        let observer = &self.memory.observer;
        self.any_value(left, context, &mut |value| {
            let number = Number::parse(value);
            if holds_for_any(number, comparison, extremes.numbers) {
                return Ok(true);
            }
            let instant = (number.is_nan() || extremes.dates.is_some()).then(|| observer.instant(value)).flatten();
            let Some(instant) = instant else {
                observer.doubt(Fault::NoNumber, if number.is_nan() { value } else { &extremes.first_date });
                return Ok(false);
            };
            let has_numbers = number.is_nan() && extremes.numbers.is_some();
            let instants = if has_numbers { self.instants(set, context)? } else { extremes.dates };
            if has_numbers && instants.is_none() {
                observer.doubt(Fault::NoNumber, value);
            }
            Ok(holds_for_any(instant, comparison, instants))
        })
    }

    fn compare_with_set(&self, comparison: Comparison, left: &'a Expr, set: &'a Expr, context: Context) -> Eval<bool> {
        match (comparison, set) {
            (Comparison::Equal, Expr::Lines(lines)) => {
                self.any_value(left, context, &mut |value| Ok(lines.contains(value)))
            }
            (Comparison::Equal, _) => {
                // A node without any value on the left need not wait for the set.
                let mut index = None;
                self.any_value(left, context, &mut |value| {
                    let index = match &index {
                        Some(known) => known,
                        None => index.insert(self.of_set(
                            set,
                            context,
                            |cache| &mut cache.index,
                            |set| self.index(&mut |take| self.each(set, context, Order::Any, take)),
                        )?),
                    };
                    Ok(!self.look_up(index, value, &mut |_| Ok(false))?)
                })
            }
            (Comparison::NotEqual, _) => {
                // Of two different values, at least one differs from any other.
                let first_two = |set| {
                    let mut distinct = Vec::new();
                    self.any_value(set, context, &mut |value| {
                        if distinct.first().is_none_or(|first| first != value) {
                            distinct.push(value.to_vec());
                        }
                        Ok(distinct.len() == 2)
                    })?;
                    Ok(distinct.into())
                };
                let distinct = self.of_set(set, context, |cache| &mut cache.distinct, first_two)?;
                self.any_value(left, context, &mut |value| Ok(distinct.iter().any(|other| other != value)))
            }
            _ => self.order_with_set(comparison, left, set, context),
        }
    }

    /// The nodes of `source` by their values.
    pub(super) fn index(&self, source: &mut dyn FnMut(Take) -> Eval<bool>) -> Eval<Rc<Index>> {
        let mut index = Index::default();
        let budget = &self.memory.budget;
        source(&mut |node| {
            let hash = self.memory.hasher.hash_one(&*self.value_of(node)?);
            index.push((hash, node), budget)?;
            Ok(true)
        })?;
        index.sort(budget)?;
        Ok(Rc::new(index))
    }

    /// Hands over the nodes of an index that have this value.
    pub(super) fn look_up(&self, index: &Index, value: &[u8], take: Take) -> Eval<bool> {
        let hash = self.memory.hasher.hash_one(value);
        for place in index.first_from((hash, NodeId::ROOT))?..index.len() {
            let (found, node) = index.get(place)?;
            if found != hash {
                break;
            }
            if *self.value_of(node)? == *value && !take(node)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
