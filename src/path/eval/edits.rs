//! The values that an edit writes. They must have no NaN, and must flatten no markup unless `string()` says so.

use super::{Context, Evaluator, Order, Text, strings};
use crate::path::syntax::{Atom, Expr, Function, Test, Traversal, Type};
use crate::path::tree::{Eval, NodeId, Part, Tree};
use crate::path::visitor::NodeKind;
use crate::value::Fault;

/// How the values of a part go into the result.
#[derive(Clone, Copy, PartialEq)]
enum Taken {
    First,
    All,
}

impl<'a, T: Tree<'a>> Evaluator<'a, T> {
    /// The string of an `Insertion` or a `Replacement`.
    pub(super) fn for_edit(&self, function: Function, expr: &'a Expr, context: Context) -> Eval<Text<'a>> {
        let observer = &self.memory.observer;
        let text = if expr.value_type().is_sequence() {
            self.only_text(function, expr, context)?
        } else {
            self.text(expr, context)?
        };
        // These checks evaluate parts again, whose doubts have been raised once.
        if strings::find(&text, b"NaN").is_some() && observer.quietly(|| self.has_nan(expr, context))? {
            observer.doubt(Fault::WritesNan, &text);
        }
        if function == Function::Replacement
            && let Some(element) = observer.quietly(|| self.flattened(expr, Taken::First, context, context.node))?
        {
            observer.doubt(Fault::Flattened, &self.name_of(element)?);
        }
        Ok(text)
    }

    /// Whether a number that goes into the string is NaN. The data may have that word too.
    fn has_nan(&self, expr: &'a Expr, context: Context) -> Eval<bool> {
        match expr.uncached() {
            choice @ (Expr::If(_) | Expr::Anchored(_)) => self.has_nan(self.chosen(choice, context)?, context),
            _ if expr.value_type().atom() == Atom::Number => {
                self.any_value(expr, context, &mut |value| Ok(value == b"NaN"))
            }
            Expr::Call(Function::FormatNumber, arguments) => Ok(self.number(&arguments[0], context)?.is_nan()),
            Expr::Over(Traversal::Map, operands, inner) => {
                Ok(!self.map(&operands[0], &inner[0], context, &mut |each| Ok(!self.has_nan(&inner[0], each)?))?)
            }
            _ if matches!(expr.value_type(), Type::Nodes | Type::Boolean) => Ok(false),
            other => other.operands().iter().try_fold(false, |found, part| Ok(found || self.has_nan(part, context)?)),
        }
    }

    /// The first element whose markup is lost in the value of `expr`. `edited` is the node that gets this value.
    fn flattened(&self, expr: &'a Expr, taken: Taken, context: Context, edited: NodeId) -> Eval<Option<NodeId>> {
        let mut found = None;
        let in_any = |parts: &'a [Expr], taken: Taken| {
            let mut results = parts.iter().map(|part| self.flattened(part, taken, context, edited));
            results.find_map(Result::transpose).transpose()
        };
        match expr.uncached() {
            choice @ (Expr::If(_) | Expr::Anchored(_)) => {
                return self.flattened(self.chosen(choice, context)?, taken, context, edited);
            }
            _ if expr.value_type() == Type::Nodes => {
                self.each(expr, context, Order::Document, &mut |node| {
                    found = self.flattened_by(node, taken, edited)?;
                    Ok(found.is_none() && taken == Taken::All)
                })?;
            }
            Expr::Over(Traversal::Map, operands, inner) => {
                self.map(&operands[0], &inner[0], context, &mut |each| {
                    found = self.flattened(&inner[0], taken, each, edited)?;
                    Ok(found.is_none())
                })?;
            }
            // What only describes a text, as its length does, is no copy of it.
            Expr::Call(Function::String | Function::StringLength | Function::Sha256, _) => {}
            _ if expr.value_type() == Type::Boolean => {}
            Expr::Call(function, arguments) if function.reads_values() => {
                let takes_all = *function == Function::StringJoin || function.is_fold();
                return in_any(arguments, if takes_all { Taken::All } else { taken });
            }
            Expr::Call(..) => {}
            other => return in_any(other.operands(), taken),
        }
        Ok(found)
    }

    /// The element whose markup is lost by taking the value of this node.
    fn flattened_by(&self, node: NodeId, taken: Taken, edited: NodeId) -> Eval<Option<NodeId>> {
        let element = match self.kind_of(node)? {
            NodeKind::Element if self.tree.plain_value(node.at).is_none() => node,
            // `upper-case(text())` would put one piece of mixed content in the place of all of it.
            NodeKind::Text if taken == Taken::First && node != edited && self.parent_of(node)? == Some(edited) => {
                edited
            }
            _ => return Ok(None),
        };
        debug_assert!(element.part == Part::Whole);
        let content = self.tree.span(element.at)?;
        let has = |test: Test| self.tree.seek(content.start..content.end, false, &test).map(|found| found.is_some());
        // A comment in another element stays where it is.
        let is_lost = has(Test::Any)? || (element == edited && (has(Test::Comment)? || has(Test::Instruction(None))?));
        Ok(is_lost.then_some(element))
    }
}
