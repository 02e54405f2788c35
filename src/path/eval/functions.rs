//! The functions, by the type of their result. The parser has checked their arguments.

use super::numbers::{Fold, parse_number, round};
use super::{Context, Evaluator, Order, Take, Text, strings};
use crate::base::error::Error;
use crate::base::lexical::{collapse, count_characters, is_space, split_name};
use crate::path::doubts::{Doubt, Doubts};
use crate::path::syntax::{Expr, Function, Path, Pattern, Start, Test, Type, check_replacement};
use crate::path::tree::{Eval, NodeId, Part, Tree};
use crate::sax::Attributes;
use crate::value::decimal::round_to;
use std::borrow::Cow;
use std::ops::Range;

fn part_of(text: Text, range: Range<usize>) -> Text {
    match text {
        Cow::Borrowed(whole) => Cow::Borrowed(&whole[range]),
        Cow::Owned(whole) => Cow::Owned(whole[range].to_vec()),
    }
}

impl<'a, T: Tree<'a>> Evaluator<'a, T> {
    pub(super) fn boolean_function(&self, function: Function, arguments: &'a [Expr], context: Context) -> Eval<bool> {
        let text = |index: usize| self.text(&arguments[index], context);
        // The value of a node may be too large to hold, and these two need not.
        let is_node = matches!(arguments.first(), Some(Expr::Path(_) | Expr::Union(_)));
        match function {
            Function::True | Function::False => Ok(function == Function::True),
            Function::Not => Ok(!self.boolean(&arguments[0], context)?),
            Function::Exists | Function::Empty => {
                let exists = match arguments[0].value_type() {
                    Type::Nodes => self.boolean(&arguments[0], context)?,
                    _ => self.any_value(&arguments[0], context, &mut |_| Ok(true))?,
                };
                Ok(exists == (function == Function::Exists))
            }
            Function::Contains | Function::StartsWith if is_node => match (text(1)?, function) {
                (empty, _) if empty.is_empty() => Ok(true),
                (part, Function::Contains) => {
                    self.first(&arguments[0], context)?.map_or(Ok(false), |node| self.value_contains(node, &part))
                }
                (part, _) => self
                    .first(&arguments[0], context)?
                    .map_or(Ok(false), |node| Ok(self.start_of(node, part.len())?.starts_with(&part))),
            },
            Function::Contains => Ok(strings::find(&text(0)?, &text(1)?).is_some()),
            Function::StartsWith => Ok(text(0)?.starts_with(&text(1)?)),
            Function::EndsWith => Ok(text(0)?.ends_with(&text(1)?)),
            Function::Matches => {
                Ok(self.pattern(&arguments[1], arguments.get(2), context)?.regex.is_match(&strings::as_str(&text(0)?)))
            }
            Function::Lang => {
                let (wanted, language) = (text(0)?, self.inherited(context.node, b"xml:lang")?);
                let parts = language.as_deref().and_then(|language| language.split_at_checked(wanted.len()));
                Ok(parts
                    .is_some_and(|(main, rest)| main.eq_ignore_ascii_case(&wanted) && matches!(rest, [] | [b'-', ..])))
            }
            _ => self.boolean(&arguments[0], context),
        }
    }

    pub(super) fn number_function(&self, function: Function, arguments: &'a [Expr], context: Context) -> Eval<f64> {
        let number = || self.number(&arguments[0], context);
        match function {
            Function::Position => Ok(context.position as f64),
            Function::Last => Ok(context.size as f64),
            Function::Count => self.count(&arguments[0], context).map(|count| count as f64),
            Function::StringLength => match &arguments[0] {
                nodes @ (Expr::Path(_) | Expr::Union(_)) => {
                    self.first(nodes, context)?.map_or(Ok(0), |node| self.length_of(node))
                }
                other => self.text(other, context).map(|text| count_characters(&text)),
            }
            .map(|length| length as f64),
            Function::Sum | Function::Min | Function::Max => {
                let mut fold = Fold::new(function);
                self.each_value(&arguments[0], context, &mut |value| {
                    fold.add(value, self.memory.observer.number(value));
                    Ok(true)
                })?;
                Ok(fold.result())
            }
            Function::Floor => number().map(f64::floor),
            Function::Ceiling => number().map(f64::ceil),
            Function::Round if arguments.len() > 1 => Ok(round_to(number()?, self.number(&arguments[1], context)?)),
            Function::Round => number().map(round),
            Function::Line | Function::Offset => {
                let Some(node) = self.first(&arguments[0], context)? else { return Ok(f64::NAN) };
                let place = self.tree.place(node)?;
                Ok(if function == Function::Line { place.line.max(1) } else { place.offset } as f64)
            }
            Function::Abs => number().map(f64::abs),
            Function::Instant => self.seconds(arguments, context),
            // `number()` itself says that a value may be none, so it raises no doubt.
            _ => match &arguments[0] {
                nodes @ (Expr::Path(_) | Expr::Union(_)) => {
                    self.first(nodes, context)?.map_or(Ok(f64::NAN), |node| Ok(parse_number(&self.numeral_of(node)?)))
                }
                other if matches!(other.value_type(), Type::Number | Type::Boolean) => number(),
                other => Ok(parse_number(&self.text(other, context)?)),
            },
        }
    }

    pub(super) fn text_function(&self, function: Function, arguments: &'a [Expr], context: Context) -> Eval<Text<'a>> {
        let (text, mut result) = (|index: usize| self.text(&arguments[index], context), Vec::new());
        match function {
            Function::Name | Function::LocalName | Function::NamespaceUri => {
                let Some(node) = self.first(&arguments[0], context)? else { return Ok(Text::default()) };
                let name =
                    if function == Function::NamespaceUri { self.uri_of(node)?.into() } else { self.name_of(node)? };
                let (length, kept) =
                    (name.len(), if function == Function::LocalName { split_name(&name).1.len() } else { name.len() });
                return Ok(part_of(name, length - kept..length));
            }
            Function::Substring => {
                let (whole, length) =
                    (text(0)?, arguments.get(2).map(|length| self.number(length, context)).transpose()?);
                let range = strings::substring(&whole, self.number(&arguments[1], context)?, length);
                return Ok(part_of(whole, range));
            }
            Function::SubstringBefore | Function::SubstringAfter => {
                let (whole, mark) = (text(0)?, text(1)?);
                let side =
                    |at| if function == Function::SubstringBefore { 0..at } else { at + mark.len()..whole.len() };
                let range = strings::find(&whole, &mark).map_or(0..0, side);
                return Ok(part_of(whole, range));
            }
            Function::LinePrefix => {
                result =
                    self.first(&arguments[0], context)?.map_or(Ok(result), |node| self.tree.line_prefix(node.at))?;
            }
            Function::FileName => return Ok(Cow::Borrowed(&self.memory.file)),
            Function::Concat => (0..arguments.len()).try_for_each(|index| {
                result.extend_from_slice(&text(index)?);
                self.check_size(&result)
            })?,
            Function::StringJoin => {
                let (separator, mut is_first) = (if arguments.len() > 1 { text(1)? } else { Text::default() }, true);
                self.each_value(&arguments[0], context, &mut |value| {
                    result.extend_from_slice(if std::mem::take(&mut is_first) { &[] } else { &separator });
                    result.extend_from_slice(value);
                    self.check_size(&result).map(|()| true)
                })?;
            }
            Function::NormalizeSpace => collapse(&text(0)?, is_space, &mut result),
            Function::Translate => result = strings::translate(&text(0)?, &text(1)?, &text(2)?),
            Function::LowerCase => result = String::from_utf8_lossy(&text(0)?).to_lowercase().into_bytes(),
            Function::UpperCase => result = String::from_utf8_lossy(&text(0)?).to_uppercase().into_bytes(),
            Function::Replace => {
                let pattern = self.pattern(&arguments[1], arguments.get(3), context)?;
                let replacement = text(2)?;
                if !pattern.is_quoted {
                    check_replacement(&replacement).map_err(Error::usage)?;
                }
                let is_too_long = |result: &[u8]| self.check_size(result).is_err();
                result = strings::replace(&strings::as_str(&text(0)?), &pattern, &replacement, is_too_long);
                self.check_size(&result)?;
            }
            Function::String => return text(0),
            _ => result = self.convert(function, arguments, context)?,
        }
        Ok(result.into())
    }

    /// Raises a doubt for each element with child elements whose text goes into the string of `expr`.
    /// The context node is left to whoever replaces its content.
    pub(in crate::path) fn notice_tags(&self, expr: &'a Expr, takes_all: bool, context: Context) -> Eval<()> {
        match expr {
            Expr::Cached(_, _, inner) => self.notice_tags(inner, takes_all, context),
            Expr::If(_) | Expr::Anchored(_) => {
                self.notice_tags(self.memory.observer.apart(|| self.chosen(expr, context)).0?, takes_all, context)
            }
            Expr::Call(function, arguments) if expr.value_type() == Type::Text && function.reads_values() => {
                let takes_all = *function == Function::StringJoin;
                arguments.iter().try_for_each(|argument| self.notice_tags(argument, takes_all, context))
            }
            _ if expr.value_type() == Type::Nodes => {
                let mut dropped = Doubts::default();
                let mut has_dropped = false;
                let mut look = |node: NodeId| {
                    if node != context.node && node.part == Part::Whole {
                        let content = self.tree.span(node.at)?;
                        if self.tree.seek(content.start..content.end, false, &Test::Any)?.is_some() {
                            dropped.add(Doubt::DroppedTags, &self.name_of(node)?);
                            has_dropped = true;
                        }
                    }
                    Ok(takes_all)
                };
                // The doubts of its predicates have been counted once.
                self.memory.observer.apart(|| self.each(expr, context, Order::Document, &mut look)).0?;
                self.memory.observer.raise(has_dropped.then(|| Box::new(dropped)));
                Ok(())
            }
            _ => Ok(()),
        }
    }

    pub(super) fn count(&self, set: &'a Expr, context: Context) -> Eval<u64> {
        if let Expr::Lines(lines) = set {
            return Ok(lines.len() as u64);
        }
        if let Expr::Path(Path { start: Start::Context, steps }) = set
            && let [step] = &steps[..]
            && let Some(count) = self.count_by_scan(step, context.node)?
        {
            step.watch
                .iter()
                .filter_map(|watch| watch.slot)
                .for_each(|slot| self.memory.observer.note(slot, count > 0));
            return Ok(count);
        }
        let mut count = 0;
        let mut add = || {
            count += 1;
            Ok(true)
        };
        match set.value_type() {
            Type::Nodes => self.each(set, context, Order::Any, &mut |_| add())?,
            _ => self.each_value(set, context, &mut |_| add())?,
        };
        Ok(count)
    }

    pub(super) fn pattern(
        &self,
        pattern: &'a Expr,
        flags: Option<&'a Expr>,
        context: Context,
    ) -> Eval<Cow<'a, Pattern>> {
        if let Expr::Pattern(compiled) = pattern {
            return Ok(Cow::Borrowed(compiled));
        }
        let flags = flags.map(|flags| self.text(flags, context)).transpose()?.unwrap_or_default();
        let (source, mut last) =
            ([self.text(pattern, context)?.into_owned(), flags.into_owned()], self.memory.pattern.borrow_mut());
        if let Some((_, compiled)) = last.as_ref().filter(|(known, _)| *known == source) {
            return Ok(Cow::Owned(compiled.clone()));
        }
        let compiled = Pattern::new(&source[0], &source[1]).map_err(Error::usage)?;
        Ok(Cow::Owned(last.insert((source, compiled)).1.clone()))
    }

    /// `id()`: hands over the elements that have the IDs which `names` lists. The first with an ID owns it.
    pub(super) fn with_ids(&self, names: &'a Expr, context: Context, take: Take) -> Eval<bool> {
        let known = self.memory.ids.borrow().clone();
        let index = known.map_or_else(|| self.index(&mut |take| self.each_id(take)), Ok)?;
        *self.memory.ids.borrow_mut() = Some(index.clone());
        self.each_value(names, context, &mut |list| {
            let mut names = list.split(|&byte| is_space(byte)).filter(|name| !name.is_empty());
            names.try_for_each(|name| {
                self.look_up(&index, name, &mut |id| take(NodeId::at(id.at)).map(|_| false)).map(drop)
            })?;
            Ok(true)
        })?;
        Ok(true)
    }

    /// Hands over every attribute that is an ID.
    fn each_id(&self, take: Take) -> Eval<bool> {
        let mut rest = self.tree.span(0)?;
        while let Some(at) = self.tree.seek(rest.start..rest.end, true, &Test::Any)? {
            let name = self.tree.name(at)?;
            for (offset, attribute) in Attributes::new(&self.tree.attributes(at)?).with_offsets() {
                if attribute.name.bytes == b"xml:id" || self.tree.is_id(&name, attribute.name.bytes) {
                    take(NodeId { at, part: Part::Attribute(offset) })?;
                }
            }
            rest.start = self.tree.span(at)?.start;
        }
        Ok(true)
    }
}
