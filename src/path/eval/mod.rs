//! Evaluates expressions on a tree, by the rules of XPath 1.0 and with the sequences of later versions.
//!
//! Every expression has one type, known from its text, so there is a method for each type and no value is
//! boxed. Nodes are handed on one at a time, so that an answer comes as soon as it is sure. That is also what
//! decides a probe on a tree that is still growing: it is `Halt::Incomplete` only if it had to look past the end.

mod axes;
mod climbing;
mod compare;
mod conversions;
mod edits;
mod formulas;
mod functions;
mod holes;
mod inheritance;
mod look_up;
mod memory;
mod neighbours;
mod nodes;
mod numbers;
mod observer;
mod order;
mod paths;
mod sequences;
mod siblings;
mod steps;
mod strings;
mod value_index;

pub(super) use holes::push_value;
pub(super) use memory::Memory;
pub(super) use numbers::Fold;
pub(super) use observer::{Observed, Outcome};
pub(super) use steps::{Ancestors, OpenTag, Reached, Walker};

use super::syntax::{Expr, Function, Type};
use super::tree::{Eval, Halt, List, NodeId, Tree};
use crate::value::exact::Number;
use std::borrow::Cow;

/// The node, the position and the size of XPath's context.
#[derive(Clone, Copy)]
pub(super) struct Context {
    pub(super) node: NodeId,
    pub(super) position: u64,
    /// It is set only for an expression that calls `last()`.
    pub(super) size: u64,
}

impl Context {
    #[inline]
    pub(super) fn of(node: NodeId) -> Self {
        Self { node, position: 1, size: 1 }
    }
}

/// Takes a node, and says whether to go on. Whoever feeds it returns false if it was told to stop.
pub(super) type Take<'t> = &'t mut dyn FnMut(NodeId) -> Eval<bool>;

/// The order in which nodes are wanted. In either, none comes twice.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Order {
    Document,
    Any,
}

pub(super) type Text<'a> = Cow<'a, [u8]>;

#[derive(Clone, Copy)]
pub(super) struct Evaluator<'a, T> {
    pub(super) tree: T,
    pub(super) memory: &'a Memory,
}

impl<'a, T: Tree<'a>> Evaluator<'a, T> {
    pub(super) fn boolean(&self, expr: &'a Expr, context: Context) -> Eval<bool> {
        match expr {
            Expr::Compare(comparison, operands) => self.compare(*comparison, operands, context),
            Expr::Or(parts) => self.connect(parts, true, context),
            Expr::And(parts) => self.connect(parts, false, context),
            Expr::Cached(slot, base, inner)
                if inner.value_type() == Type::Nodes || inner.value_type() == Type::Boolean =>
            {
                self.remembered(*slot, *base, context, |cache| &mut cache.truth, || self.boolean(inner, context))
            }
            Expr::Lines(lines) => Ok(lines.len() > 0),
            Expr::If(_) | Expr::Anchored(_) => self.boolean(self.chosen(expr, context)?, context),
            Expr::ContextValue(atom) => Ok(sequences::is_true(&self.memory.context_value.borrow(), *atom)),
            _ => match (expr.value_type(), expr) {
                (Type::Boolean, Expr::Call(function, arguments)) => {
                    self.boolean_function(*function, arguments, context)
                }
                (Type::Nodes, _) => self.any(expr, context, &mut |_| Ok(true)),
                (Type::Sequence(atom), _) => {
                    self.any_value(expr, context, &mut |value| Ok(sequences::is_true(value, atom)))
                }
                (Type::Number, _) => self.number(expr, context).map(Number::is_true),
                _ => Ok(!self.text(expr, context)?.is_empty()),
            },
        }
    }

    /// `decisive` as soon as one part is, even if an earlier one cannot be told yet.
    ///
    /// Only doubts that bear on the result count: none in `@kind = "n" and . > 2` for a node of another kind, in
    /// whichever order it is written. So a part that decides in doubt stands only if no other decides without.
    #[inline]
    pub(super) fn connect(&self, parts: &'a [Expr], decisive: bool, context: Context) -> Eval<bool> {
        if let [only] = parts {
            return self.boolean(only, context);
        }
        let observer = &self.memory.observer;
        let mut result = Ok(!decisive);
        let mut of_others = None;
        let mut of_decider = None;
        for part in parts {
            match observer.apart(|| self.boolean(part, context)) {
                (Ok(truth), None) if truth == decisive => return Ok(decisive),
                (Ok(truth), raised) if truth == decisive => of_decider = of_decider.or(raised),
                (Ok(_), raised) => observer::join(&mut of_others, raised),
                (Err(Halt::Failed(_)), _) if of_decider.is_some() => {}
                (Err(failure @ Halt::Failed(_)), _) => return Err(failure),
                (Err(unknown), _) if matches!(result, Ok(_) | Err(Halt::Torn)) => result = Err(unknown),
                (Err(_), _) => {}
            }
        }
        if of_decider.is_some() && !matches!(result, Err(Halt::Incomplete)) {
            observer.raise(of_decider);
            return Ok(decisive);
        }
        observer.raise(of_others);
        result
    }

    pub(super) fn number(&self, expr: &'a Expr, context: Context) -> Eval<Number> {
        match expr {
            Expr::Number(number) => Ok(number.0),
            Expr::If(_) | Expr::Anchored(_) => self.number(self.chosen(expr, context)?, context),
            Expr::Arithmetic(operator, operands) => {
                let left = self.number(&operands[0], context)?;
                Ok(left.apply(*operator, self.number(&operands[1], context)?))
            }
            Expr::Cached(slot, base, inner) => {
                self.remembered(*slot, *base, context, |cache| &mut cache.number, || self.number(inner, context))
            }
            _ => match (expr.value_type(), expr) {
                (Type::Number, Expr::Call(function, arguments)) => self.number_function(*function, arguments, context),
                (Type::Boolean, _) => self.boolean(expr, context).map(|truth| u64::from(truth).into()),
                (Type::Nodes, _) => match self.first(expr, context)? {
                    Some(node) => self.number_of(node),
                    None => Ok(Number::NAN),
                },
                _ => Ok(self.memory.observer.number(&self.text(expr, context)?)),
            },
        }
    }

    pub(super) fn text(&self, expr: &'a Expr, context: Context) -> Eval<Text<'a>> {
        match expr {
            Expr::Literal(text) => Ok(Cow::Borrowed(text)),
            Expr::If(_) | Expr::Anchored(_) => self.text(self.chosen(expr, context)?, context),
            Expr::ContextValue(_) => Ok(self.memory.context_value.borrow().clone().into()),
            Expr::Holes(places, holes) => self.holes(places, holes, context).map(Cow::Owned),
            Expr::Lines(lines) => Ok(Cow::Borrowed(lines.iter().next().unwrap_or_default())),
            Expr::Cached(slot, base, inner) => self
                .remembered(
                    *slot,
                    *base,
                    context,
                    |cache| &mut cache.text,
                    || Ok(self.text(inner, context)?.into_owned()),
                )
                .map(Cow::Owned),
            _ => match (expr.value_type(), expr) {
                (Type::Text, Expr::Call(function, arguments)) => self.text_function(*function, arguments, context),
                (Type::Sequence(_), _) => self.first_value(expr, context).map(Cow::Owned),
                (Type::Boolean, _) => Ok(Cow::Borrowed(if self.boolean(expr, context)? { b"true" } else { b"false" })),
                (Type::Number, _) => Ok(self.number(expr, context)?.to_text().into()),
                _ => match self.first(expr, context)? {
                    Some(node) => self.value_of(node),
                    None => Ok(Cow::Borrowed(&[])),
                },
            },
        }
    }

    /// The part that an `if` or an anchor stands for.
    fn chosen(&self, expr: &'a Expr, context: Context) -> Eval<&'a Expr> {
        if let Expr::If(parts) = expr {
            let [condition, if_true, if_false] = &**parts;
            return Ok(if self.boolean(condition, context)? { if_true } else { if_false });
        }
        // No anchor lies inside another, so none needs the earlier node back.
        self.memory.current.set(context.node);
        Ok(&expr.operands()[0])
    }

    /// Hands over the nodes of an expression.
    pub(super) fn each(&self, expr: &'a Expr, context: Context, order: Order, take: Take) -> Eval<bool> {
        match expr {
            Expr::Path(path) => self.path(path, context, order, take),
            Expr::Call(Function::Current, _) => take(self.memory.current.get()),
            _ => feed(&*self.nodes(expr, context)?, 0..u64::MAX, take),
        }
    }

    /// Like `each`, but a node may come twice, which lets a union answer before all of it is known.
    pub(super) fn any(
        &self,
        expr: &'a Expr,
        context: Context,
        is_wanted: &mut dyn FnMut(NodeId) -> Eval<bool>,
    ) -> Eval<bool> {
        let Expr::Union(parts) = expr else {
            return Ok(!self.each(expr, context, Order::Any, &mut |node| Ok(!is_wanted(node)?))?);
        };
        let mut result = Ok(false);
        for part in parts {
            match self.any(part, context, is_wanted) {
                Ok(false) => {}
                Err(Halt::Incomplete) => result = Err(Halt::Incomplete),
                decided => return decided,
            }
        }
        result
    }

    #[inline]
    pub(super) fn first(&self, expr: &'a Expr, context: Context) -> Eval<Option<NodeId>> {
        let mut first = None;
        self.each(expr, context, Order::Document, &mut |node| {
            first = Some(node);
            Ok(false)
        })?;
        Ok(first)
    }
}

/// Hands over the nodes of a list that have these indices.
fn feed(list: &List<NodeId>, indices: std::ops::Range<u64>, take: Take) -> Eval<bool> {
    for index in indices.start..indices.end.min(list.len()) {
        if !take(list.get(index)?)? {
            return Ok(false);
        }
    }
    Ok(true)
}
