//! Sequences of strings, numbers and booleans. Their values are handed on one at a time, each as its text.

use super::order::Bound;
use super::{Context, Evaluator, Order, strings};
use crate::base::error::Error;
use crate::base::lexical::{is_blank, is_space};
use crate::base::value_set::ValueSet;
use crate::path::syntax::{Atom, Comparison, Expr, Function, NIL, Traversal, Type};
use crate::path::tree::{Eval, Tree};
use crate::value::exact::Number;
use std::rc::Rc;

/// Takes a value, and says whether to go on. Whoever feeds it returns false if it was told to stop.
type TakeValue<'t> = &'t mut dyn FnMut(&[u8]) -> Eval<bool>;

pub(super) fn is_true(value: &[u8], atom: Atom) -> bool {
    match atom {
        Atom::Boolean => value == b"true",
        Atom::Number => !matches!(value, b"0" | b"NaN"),
        Atom::Text => !value.is_empty(),
    }
}

fn all<'v>(values: impl Iterator<Item = &'v [u8]>, take: TakeValue) -> Eval<bool> {
    for value in values {
        if !take(value)? {
            return Ok(false);
        }
    }
    Ok(true)
}

impl<'a, T: Tree<'a>> Evaluator<'a, T> {
    /// Hands over the values of any expression in order: those of its nodes, of its sequence, or its only one.
    pub(in crate::path) fn each_value(&self, expr: &'a Expr, context: Context, take: TakeValue) -> Eval<bool> {
        match (expr, expr.value_type()) {
            (_, Type::Nodes) => self.each(expr, context, Order::Document, &mut |node| take(&self.value_of(node)?)),
            (_, Type::Boolean | Type::Number | Type::Text) => take(&self.text(expr, context)?),
            (Expr::Lines(lines), _) => all(lines.iter(), take),
            (Expr::Cached(_, _, inner), _) => self.each_value(inner, context, take),
            (Expr::If(_) | Expr::Anchored(_), _) => self.each_value(self.chosen(expr, context)?, context, take),
            (Expr::Call(Function::Tokenize, arguments), _) => self.tokenize(arguments, context, take),
            (Expr::Call(_, arguments), _) => {
                let mut seen = ValueSet::new(self.memory.value_limit);
                self.each_value(&arguments[0], context, &mut |value| {
                    if seen.insert(value)? { take(value) } else { Ok(true) }
                })
            }
            (Expr::Over(Traversal::Map, operands, inner), _) => {
                self.map(&operands[0], &inner[0], context, &mut |context| self.each_value(&inner[0], context, take))
            }
            (Expr::Over(_, operands, predicates), _) => self.filter_values(&operands[0], predicates, context, take),
            (list, _) if list.marked_parts().is_some() => self.each_marked_value(list.operands(), context, take),
            (list, _) => {
                for part in list.operands() {
                    if !self.each_value(part, context, take)? {
                        return Ok(false);
                    }
                }
                Ok(true)
            }
        }
    }

    /// As a list does, but with `NIL` for an element that says so.
    fn each_marked_value(&self, parts: &'a [Expr], context: Context, take: TakeValue) -> Eval<bool> {
        for part in parts {
            let goes_on = if part.value_type() == Type::Nodes {
                self.each(part, context, Order::Document, &mut |node| {
                    let value = self.value_of(node)?;
                    take(if is_blank(&value) && self.is_nil(node)? { NIL } else { &value })
                })?
            } else {
                self.each_value(part, context, take)?
            };
            if !goes_on {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The first value of a sequence; empty if it has none.
    pub(super) fn first_value(&self, sequence: &'a Expr, context: Context) -> Eval<Vec<u8>> {
        let mut first = Vec::new();
        self.each_value(sequence, context, &mut |value| {
            first.extend_from_slice(value);
            Ok(false)
        })?;
        Ok(first)
    }

    /// Hands over the context that `function` has at each of the nodes.
    pub(super) fn map(
        &self,
        nodes: &'a Expr,
        function: &Expr,
        context: Context,
        take: &mut dyn FnMut(Context) -> Eval<bool>,
    ) -> Eval<bool> {
        let size = if function.calls(Function::Last) {
            self.memory.observer.quietly(|| self.count(nodes, context))?
        } else {
            0
        };
        let mut position = 0;
        self.each(nodes, context, Order::Document, &mut |node| {
            position += 1;
            take(Context { node, position, size })
        })
    }

    fn tokenize(&self, arguments: &'a [Expr], context: Context, take: TakeValue) -> Eval<bool> {
        let text = self.only_text(Function::Tokenize, &arguments[0], context)?;
        let Some(separator) = arguments.get(1) else {
            return all(text.split(|&byte| is_space(byte)).filter(|word| !word.is_empty()), take);
        };
        let pattern = self.pattern(Function::Tokenize, arguments, context)?;
        if !matches!(separator, Expr::Pattern(_)) {
            pattern.check_as_separator().map_err(Error::usage)?;
        }
        let text = strings::as_str(&text);
        let mut start = 0;
        let mut goes_on = Ok(true);
        let is_whole = pattern.each_match(&text, &mut |groups| {
            let separator = groups(0).unwrap_or_default();
            goes_on = take(&text.as_bytes()[start..separator.start]);
            start = separator.end;
            matches!(goes_on, Ok(true))
        });
        if is_whole && !text.is_empty() { take(&text.as_bytes()[start..]) } else { goes_on }
    }

    fn filter_values(&self, values: &'a Expr, predicates: &'a [Expr], context: Context, take: TakeValue) -> Eval<bool> {
        // The sizes that the predicates need, each counted in a pass with those before it.
        let mut sizes = Vec::new();
        for predicate in predicates {
            let mut size = 0;
            if predicate.calls(Function::Last) {
                let count = &mut |_: &[u8]| {
                    size += 1;
                    Ok(true)
                };
                self.memory.observer.quietly(|| self.pass_values(values, predicates, &sizes, context, count))?;
            }
            sizes.push(size);
        }
        self.pass_values(values, predicates, &sizes, context, take)
    }

    /// Applies as many predicates as there are sizes.
    fn pass_values(
        &self,
        values: &'a Expr,
        predicates: &'a [Expr],
        sizes: &[u64],
        context: Context,
        take: TakeValue,
    ) -> Eval<bool> {
        let mut positions = vec![0; sizes.len()];
        self.each_value(values, context, &mut |value| {
            for ((predicate, position), &size) in predicates.iter().zip(&mut positions).zip(sizes) {
                *position += 1;
                let outer = self.memory.context_value.replace(value.to_vec());
                let passes = self.boolean(predicate, Context { position: *position, size, ..context });
                self.memory.context_value.replace(outer);
                if !passes? {
                    return Ok(true);
                }
            }
            take(value)
        })
    }

    /// Whether any value of `left` compares so with any of a sequence.
    pub(super) fn compare_with_sequence(
        &self,
        comparison: Comparison,
        left: &'a Expr,
        sequence: &'a Expr,
        context: Context,
    ) -> Eval<bool> {
        let atoms = [left, sequence].map(|side| side.value_type().atom());
        let observer = &self.memory.observer;
        let is_asked_often = !left.value_type().is_single() || matches!(sequence, Expr::Cached(..));
        if comparison == Comparison::Equal && atoms == [Atom::Text; 2] && is_asked_often {
            let gather = |sequence| {
                let mut values = ValueSet::new(self.memory.value_limit);
                self.each_value(sequence, context, &mut |value| {
                    values.insert(value)?;
                    Ok(true)
                })?;
                Ok(Rc::new(values))
            };
            let values = self.of_set(sequence, context, |cache| &mut cache.values, gather)?;
            return self.any_value(left, context, &mut |value| Ok(values.contains(value)));
        }
        self.any_value(left, context, &mut |one| {
            self.any_value(sequence, context, &mut |other| {
                Ok(match atoms {
                    _ if atoms.contains(&Atom::Boolean) => {
                        comparison.holds(is_true(one, atoms[0]), is_true(other, atoms[1]))
                    }
                    _ if atoms.contains(&Atom::Number) => {
                        comparison.holds(observer.number(one), observer.number(other))
                    }
                    _ if comparison.is_equality() => comparison.holds(one, other),
                    _ if Number::parse(one).is_nan() => Bound::new(other).admits(one, comparison, observer),
                    _ => Bound::new(one).admits(other, comparison.mirrored(), observer),
                })
            })
        })
    }
}
