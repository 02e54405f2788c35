//! The functions, by the type of their result. The parser has checked their arguments.

use super::numbers::Fold;
use super::{Context, Evaluator, Order, Take, Text, strings};
use crate::base::error::Error;
use crate::base::lexical::{collapse, count_characters, is_space, split_name};
use crate::path::syntax::{Expr, Function, Path, Pattern, Start, Test, Traversal, Type, check_replacement};
use crate::path::tree::{Eval, NodeId, Part, Tree};
use crate::sax::Attributes;
use crate::value::Fault;
use crate::value::exact::Number;
use std::borrow::Cow;
use std::ops::Range;

fn part_of(text: Text, range: Range<usize>) -> Text {
    match text {
        Cow::Borrowed(whole) => Cow::Borrowed(&whole[range]),
        Cow::Owned(whole) => Cow::Owned(whole[range].to_vec()),
    }
}

impl<'a, T: Tree<'a>> Evaluator<'a, T> {
    /// The string of an argument for which `function` refuses several values.
    pub(super) fn only_text(&self, function: Function, argument: &'a Expr, context: Context) -> Eval<Text<'a>> {
        let mut first = None;
        let mut add = |value: Text<'a>| {
            let is_first = first.is_none();
            if is_first {
                first = Some(value);
            } else {
                let subject =
                    if function.name().is_empty() { "the edit".into() } else { format!("{}()", function.name()) };
                self.memory.observer.doubt_of(&subject, Fault::SecondValue, &value);
            }
            Ok(is_first)
        };
        match argument.value_type() {
            Type::Nodes => self.each(argument, context, Order::Document, &mut |node| add(self.value_of(node)?))?,
            Type::Boolean | Type::Number | Type::Text => return self.text(argument, context),
            _ => self.each_value(argument, context, &mut |value| add(value.to_vec().into()))?,
        };
        Ok(first.unwrap_or_default())
    }

    /// The number of an argument for which `function` refuses several values.
    pub(super) fn only_number(&self, function: Function, argument: &'a Expr, context: Context) -> Eval<Number> {
        if argument.value_type().is_single() {
            return self.number(argument, context);
        }
        Ok(self.memory.observer.number(&self.only_text(function, argument, context)?))
    }

    pub(super) fn boolean_function(&self, function: Function, arguments: &'a [Expr], context: Context) -> Eval<bool> {
        let text = |index: usize| self.text(&arguments[index], context);
        let only_text = |index: usize| self.only_text(function, &arguments[index], context);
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
                (part, Function::Contains) => match self.first(&arguments[0], context)? {
                    Some(node) => self.value_contains(node, &part),
                    None => Ok(false),
                },
                (part, _) => match self.first(&arguments[0], context)? {
                    Some(node) => Ok(self.start_of(node, part.len())?.starts_with(&part)),
                    None => Ok(false),
                },
            },
            Function::Contains => Ok(strings::find(&text(0)?, &text(1)?).is_some()),
            Function::StartsWith => Ok(text(0)?.starts_with(&text(1)?)),
            Function::EndsWith => Ok(only_text(0)?.ends_with(&only_text(1)?)),
            Function::Matches => {
                Ok(self.pattern(function, arguments, context)?.is_match(&strings::as_str(&only_text(0)?)))
            }
            Function::Lang => {
                let wanted = text(0)?;
                let language = self.inherited(context.node, b"xml:lang")?;
                let parts = language.as_deref().and_then(|language| language.split_at_checked(wanted.len()));
                Ok(parts
                    .is_some_and(|(main, rest)| main.eq_ignore_ascii_case(&wanted) && matches!(rest, [] | [b'-', ..])))
            }
            _ => self.boolean(&arguments[0], context),
        }
    }

    pub(super) fn number_function(&self, function: Function, arguments: &'a [Expr], context: Context) -> Eval<Number> {
        let number = || self.number(&arguments[0], context);
        let only_number = |index: usize| self.only_number(function, &arguments[index], context);
        match function {
            Function::Position => Ok(context.position.into()),
            Function::Last => Ok(context.size.into()),
            Function::Count => self.count(&arguments[0], context).map(Number::from),
            Function::StringLength => match &arguments[0] {
                nodes @ (Expr::Path(_) | Expr::Union(_)) => {
                    self.first(nodes, context)?.map_or(Ok(0), |node| self.length_of(node))
                }
                other => self.text(other, context).map(|text| count_characters(&text)),
            }
            .map(Number::from),
            Function::Sum | Function::Average | Function::Min | Function::Max => {
                let mut fold = Fold::new(function);
                self.each_value(&arguments[0], context, &mut |value| {
                    fold.add(value, self.memory.observer.number(value));
                    Ok(true)
                })?;
                Ok(fold.result())
            }
            Function::Floor => number().map(Number::floor),
            Function::Ceiling => number().map(Number::ceiling),
            Function::Round if arguments.len() > 1 => {
                let number = only_number(0)?;
                let places = only_number(1)?;
                Ok(if places.is_nan() { places } else { number.round(places.to_f64() as i32) })
            }
            Function::Round => Ok(number()?.round(0)),
            Function::Line | Function::Offset => {
                let Some(node) = self.first(&arguments[0], context)? else { return Ok(Number::NAN) };
                let place = self.tree.place(node)?;
                Ok(if function == Function::Line { place.line.max(1) } else { place.offset }.into())
            }
            Function::Abs => only_number(0).map(Number::abs),
            Function::Instant => self.seconds(arguments, context),
            _ => self.expected_number(&arguments[0], context),
        }
    }

    /// `number()`, which says that the values in it may be no numbers.
    fn expected_number(&self, argument: &'a Expr, context: Context) -> Eval<Number> {
        match argument {
            Expr::Path(_) | Expr::Union(_) => {
                let Some(node) = self.first(argument, context)? else { return Ok(Number::NAN) };
                Ok(Number::parse(&self.numeral_of(node)?))
            }
            _ if matches!(argument.value_type(), Type::Number | Type::Boolean) => {
                // So `number(a * b)`, `number(sum(a))` and `number(instant(a))` are NaN for what cannot be read.
                let (number, mut raised) = self.memory.observer.apart(|| self.number(argument, context));
                if number.as_ref().is_ok_and(|number| number.is_nan()) {
                    raised = raised.and_then(|raised| raised.without_expected()).map(Box::new);
                }
                self.memory.observer.raise(raised);
                number
            }
            _ => Ok(Number::parse(&self.text(argument, context)?)),
        }
    }

    /// `min()` or `max()` of strings, by code point. Numerals, as `tokenize()` may give, compare as numbers
    /// if there is nothing else, unless `string()` has made them.
    fn extreme_string(&self, function: Function, strings: &'a Expr, context: Context) -> Eval<Vec<u8>> {
        let is_least = function == Function::MinOfStrings;
        let mut numbers = Fold::new(if is_least { Function::Min } else { Function::Max });
        let mut extreme: Option<Vec<u8>> = None;
        self.each_value(strings, context, &mut |value| {
            numbers.add(value, Number::parse(value));
            if extreme.as_deref().is_none_or(|extreme| if is_least { value < extreme } else { value > extreme }) {
                extreme = Some(value.to_vec());
            }
            Ok(true)
        })?;
        let says_string = match strings.uncached() {
            Expr::Over(Traversal::Map, _, inner) => matches!(inner[0].uncached(), Expr::Call(Function::String, _)),
            _ => false,
        };
        let number = numbers.result();
        Ok(if says_string || number.is_nan() { extreme.unwrap_or_default() } else { number.to_text() })
    }

    pub(super) fn text_function(&self, function: Function, arguments: &'a [Expr], context: Context) -> Eval<Text<'a>> {
        let text = |index: usize| self.text(&arguments[index], context);
        let mut result = Vec::new();
        let only_text = |index: usize| self.only_text(function, &arguments[index], context);
        match function {
            Function::Name | Function::LocalName | Function::NamespaceUri => {
                let Some(node) = self.first(&arguments[0], context)? else { return Ok(Text::default()) };
                let name =
                    if function == Function::NamespaceUri { self.uri_of(node)?.into() } else { self.name_of(node)? };
                let length = name.len();
                let kept = if function == Function::LocalName { split_name(&name).1.len() } else { name.len() };
                return Ok(part_of(name, length - kept..length));
            }
            Function::Substring => {
                let whole = text(0)?;
                let length = arguments.get(2).map(|length| self.number(length, context)).transpose()?;
                let range = strings::substring(
                    &whole,
                    self.number(&arguments[1], context)?.to_f64(),
                    length.map(Number::to_f64),
                );
                return Ok(part_of(whole, range));
            }
            Function::SubstringBefore | Function::SubstringAfter => {
                let whole = text(0)?;
                let mark = text(1)?;
                let side =
                    |at| if function == Function::SubstringBefore { 0..at } else { at + mark.len()..whole.len() };
                let range = strings::find(&whole, &mark).map_or(0..0, side);
                return Ok(part_of(whole, range));
            }
            Function::LinePrefix => {
                if let Some(node) = self.first(&arguments[0], context)? {
                    result = self.tree.line_prefix(node.at)?;
                }
            }
            Function::FileName => return Ok(Cow::Borrowed(&self.memory.file)),
            Function::Concat => {
                for index in 0..arguments.len() {
                    result.extend_from_slice(&text(index)?);
                    self.check_size(&result)?;
                }
            }
            Function::StringJoin => {
                let separator = if arguments.len() > 1 { only_text(1)? } else { Text::default() };
                let mut is_first = true;
                self.each_value(&arguments[0], context, &mut |value| {
                    if !is_first {
                        result.extend_from_slice(&separator);
                    }
                    is_first = false;
                    result.extend_from_slice(value);
                    self.check_size(&result)?;
                    Ok(true)
                })?;
            }
            Function::NormalizeSpace => collapse(&text(0)?, is_space, &mut result),
            Function::Translate => result = strings::translate(&text(0)?, &text(1)?, &text(2)?),
            Function::LowerCase => result = String::from_utf8_lossy(&only_text(0)?).to_lowercase().into_bytes(),
            Function::UpperCase => result = String::from_utf8_lossy(&only_text(0)?).to_uppercase().into_bytes(),
            Function::Replace => {
                let pattern = self.pattern(function, arguments, context)?;
                let replacement = only_text(2)?;
                if !pattern.is_quoted {
                    check_replacement(&replacement).map_err(Error::usage)?;
                }
                let is_too_long = |result: &[u8]| self.check_size(result).is_err();
                result = strings::replace(&strings::as_str(&only_text(0)?), &pattern, &replacement, is_too_long);
                self.check_size(&result)?;
            }
            Function::String => return text(0),
            Function::MinOfStrings | Function::MaxOfStrings => {
                result = self.extreme_string(function, &arguments[0], context)?;
            }
            Function::Insertion | Function::Replacement => return self.for_edit(function, &arguments[0], context),
            _ => result = self.convert(function, arguments, context)?,
        }
        Ok(result.into())
    }

    pub(super) fn count(&self, set: &'a Expr, context: Context) -> Eval<u64> {
        if let Expr::Lines(lines) = set {
            return Ok(lines.len() as u64);
        }
        if let Expr::Path(Path { start: Start::Context, steps }) = set
            && let [step] = &steps[..]
            && let Some(count) = self.count_by_scan(step, context.node)?
        {
            if let Some(slot) = step.watch.as_ref().and_then(|watch| watch.slot) {
                self.memory.observer.note(slot, count > 0);
            }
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

    /// The regular expression of a call, which is its second argument.
    pub(super) fn pattern(
        &self,
        function: Function,
        arguments: &'a [Expr],
        context: Context,
    ) -> Eval<Cow<'a, Pattern>> {
        if let Expr::Pattern(compiled) = &arguments[1] {
            return Ok(Cow::Borrowed(compiled));
        }
        let flags = arguments.get(if function == Function::Replace { 3 } else { 2 });
        let flags = flags.map(|flags| self.only_text(function, flags, context)).transpose()?.unwrap_or_default();
        let source = [self.only_text(function, &arguments[1], context)?.into_owned(), flags.into_owned()];
        let mut last = self.memory.pattern.borrow_mut();
        if let Some((_, compiled)) = last.as_ref().filter(|(known, _)| *known == source) {
            return Ok(Cow::Owned(compiled.clone()));
        }
        let compiled = Pattern::new(&source[0], &source[1]).map_err(Error::usage)?;
        Ok(Cow::Owned(last.insert((source, compiled)).1.clone()))
    }

    /// `id()`: hands over the elements that have the IDs which `names` lists. The first with an ID owns it.
    pub(super) fn with_ids(&self, names: &'a Expr, context: Context, take: Take) -> Eval<bool> {
        let known = self.memory.ids.borrow().clone();
        let index = match known {
            Some(index) => index,
            None => self.index(&mut |take| self.each_id(take))?,
        };
        *self.memory.ids.borrow_mut() = Some(index.clone());
        self.each_value(names, context, &mut |list| {
            for name in list.split(|&byte| is_space(byte)).filter(|name| !name.is_empty()) {
                self.look_up(&index, name, &mut |id| {
                    take(NodeId::at(id.at))?;
                    Ok(false)
                })?;
            }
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
