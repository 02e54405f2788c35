//! Reads an expression by recursive descent, and shows a mistake with a caret.

use super::arguments;
use super::ast::{Axis, Comparison, Expr, Path, Space, Start, Step, Test, Traversal, Watch};
use super::functions::{Atom, Function, Type};
use crate::base::error::{Error, Result, shown};
use crate::base::lexical::{name_length, skip_space};
use crate::sax::{Argument, Settings};
use crate::value::date::LOCAL_ZONE;
use crate::value::exact::{Number, Operator};
use std::collections::BTreeMap;

/// Parentheses, calls, predicates and chained operators may nest this deep, which bounds all recursion.
const DEEPEST: usize = 64;

const AXES: [(&str, Axis); 13] = [
    ("child", Axis::Child),
    ("attribute", Axis::Attribute),
    ("namespace", Axis::Namespace),
    ("self", Axis::Itself),
    ("descendant", Axis::Descendant),
    ("descendant-or-self", Axis::DescendantOrSelf),
    ("parent", Axis::Parent),
    ("ancestor", Axis::Ancestor),
    ("ancestor-or-self", Axis::AncestorOrSelf),
    ("following-sibling", Axis::FollowingSibling),
    ("preceding-sibling", Axis::PrecedingSibling),
    ("following", Axis::Following),
    ("preceding", Axis::Preceding),
];
const NODE_TYPES: [&str; 4] = ["text", "comment", "node", "processing-instruction"];

#[derive(Clone, Copy)]
enum Binary {
    Or,
    And,
    Compare(Comparison),
    Arithmetic(Operator),
}

/// Each with its precedence. A sign comes before any shorter one that it starts with.
const OPERATORS: [(&str, u8, Binary); 13] = [
    ("or", 1, Binary::Or),
    ("and", 2, Binary::And),
    ("=", 3, Binary::Compare(Comparison::Equal)),
    ("!=", 3, Binary::Compare(Comparison::NotEqual)),
    ("<=", 4, Binary::Compare(Comparison::LessOrEqual)),
    ("<", 4, Binary::Compare(Comparison::Less)),
    (">=", 4, Binary::Compare(Comparison::GreaterOrEqual)),
    (">", 4, Binary::Compare(Comparison::Greater)),
    ("+", 5, Binary::Arithmetic(Operator::Add)),
    ("-", 5, Binary::Arithmetic(Operator::Subtract)),
    ("*", 6, Binary::Arithmetic(Operator::Multiply)),
    ("div", 6, Binary::Arithmetic(Operator::Divide)),
    ("mod", 6, Binary::Arithmetic(Operator::Modulo)),
];

/// What an expression is relative to, which decides where its outermost paths start.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::path) enum Under {
    /// Nothing, so `a` means `//a`.
    Stream,
    /// The stream too, but a path that starts with `*` starts at the usual records.
    Records,
    /// A context or a record, so `//a` means `.//a`.
    Match,
}

/// With `watches`, each path that names a node keeps its text for a warning.
pub(in crate::path) fn parse(text: &str, under: Under, watches: bool, settings: &Settings) -> Result<Expr> {
    let mut parser = Parser::new(text, under, watches, settings);
    let expr = parser.expression()?;
    if !parser.rest().is_empty() {
        return Err(parser.error("expected an operator, or the end"));
    }
    match parser.descent {
        Some(path) if !only_selects(&expr) => {
            let whole = shown(text.as_bytes());
            let path = shown(path.as_bytes());
            let remedy = format!("write .{path} for those inside the record, or /*{path} for the whole document");
            Err(Error::usage(format!("in {whole}, {path} is ambiguous")).with_remedy(&remedy))
        }
        _ => Ok(expr),
    }
}

/// What an expression has to do with the clock and the zone of a run.
#[derive(Default)]
pub(in crate::path) struct TimeCalls {
    /// It calls `now()`, or has a zone that may be `local`.
    pub(in crate::path) depend_on_run: bool,
    /// For each `instant()` that names no zone: the offset of its `)`, and how many arguments it has.
    pub(in crate::path) without_zone: BTreeMap<usize, usize>,
}

/// Only the text has them all, since `now()` becomes a constant.
pub(in crate::path) fn time_calls(text: &str, settings: &Settings) -> Result<TimeCalls> {
    let mut parser = Parser::new(text, Under::Match, false, settings);
    parser.expression()?;
    Ok(parser.time_calls)
}

/// Whether it is paths alone, perhaps with a function as the last step.
fn only_selects(expr: &Expr) -> bool {
    matches!(expr, Expr::Path(_) | Expr::Union(_) | Expr::Over(..)) && expr.operands().iter().all(only_selects)
}

struct Parser<'a> {
    text: &'a str,
    at: usize,
    depth: usize,
    /// `None` inside a predicate, where paths start as the standard says.
    under: Option<Under>,
    /// In a predicate on a sequence, the type of `.`
    value_context: Option<Atom>,
    watches: bool,
    /// The first path that starts with `//`, and yet stays under its record.
    descent: Option<&'a str>,
    time_calls: TimeCalls,
    settings: &'a Settings,
}

fn extended(mut parts: Vec<Expr>, last: Expr) -> Vec<Expr> {
    parts.push(last);
    parts
}

fn any_descendant() -> Step {
    Step::new(Axis::DescendantOrSelf, Test::Node)
}

impl<'a> Parser<'a> {
    fn new(text: &'a str, under: Under, watches: bool, settings: &'a Settings) -> Self {
        let time_calls = TimeCalls::default();
        Self {
            text,
            at: 0,
            depth: 0,
            under: Some(under),
            value_context: None,
            watches,
            descent: None,
            time_calls,
            settings,
        }
    }

    /// Comes right after the `)` of a call.
    fn note_time_call(&mut self, function: Function, arguments: &[Expr]) {
        let is_fixed = |zone: &Expr| matches!(zone, Expr::Literal(name) if **name != *LOCAL_ZONE.as_bytes());
        match (function, arguments.get(2)) {
            (Function::Now, _) => self.time_calls.depend_on_run = true,
            (Function::Instant | Function::FormatInstant, Some(zone)) => {
                self.time_calls.depend_on_run |= !is_fixed(zone)
            }
            (Function::Instant, None) => _ = self.time_calls.without_zone.insert(self.at - 1, arguments.len()),
            _ => {}
        }
    }

    fn skip_space(&mut self) {
        self.at = skip_space(self.text.as_bytes(), self.at);
    }

    /// The text that has not been read, from the next token on.
    fn rest(&mut self) -> &'a str {
        self.skip_space();
        &self.text[self.at..]
    }

    fn error(&mut self, cause: &str) -> Error {
        self.skip_space();
        let line = self.text.replace(char::is_control, " ");
        let indent = " ".repeat(self.text[..self.at].chars().count());
        Error::usage(format!("bad path: {cause}; see xmltk-paths(7)\n  {line}\n  {indent}^"))
    }

    fn error_at(&mut self, at: usize, cause: &str) -> Error {
        self.at = at;
        self.error(cause)
    }

    fn eat(&mut self, token: &str) -> bool {
        let found = self.rest().starts_with(token);
        if found {
            self.at += token.len();
        }
        found
    }

    fn expect(&mut self, token: &str) -> Result<()> {
        if self.eat(token) { Ok(()) } else { Err(self.error(&format!("expected '{token}'"))) }
    }

    /// The name without a colon that starts exactly here.
    fn word(&self) -> &'a str {
        let rest = &self.text[self.at..];
        let name = &rest[..name_length(rest.as_bytes())];
        name.split_once(':').map_or(name, |(prefix, _)| prefix)
    }

    /// Whether `token` comes after the word that starts here.
    fn follows_word(&self, token: &str) -> bool {
        self.text[self.at + self.word().len()..].trim_ascii_start().starts_with(token)
    }

    fn deeper(&mut self) -> Result<()> {
        self.depth += 1;
        if self.depth > DEEPEST {
            Err(self.error(&format!("it nests deeper than the limit of {DEEPEST}")))
        } else {
            Ok(())
        }
    }

    fn expression(&mut self) -> Result<Expr> {
        self.deeper()?;
        self.skip_space();
        let expr = if self.word() == "if" && self.follows_word("(") { self.conditional() } else { self.binary(1) };
        self.depth -= 1;
        expr
    }

    fn conditional(&mut self) -> Result<Expr> {
        self.keyword("if")?;
        self.expect("(")?;
        let condition = self.expression()?;
        self.expect(")")?;
        self.keyword("then")?;
        let first = self.expression()?;
        self.keyword("else")?;
        Ok(Expr::If(Box::new([condition, first, self.expression()?])))
    }

    fn keyword(&mut self, word: &str) -> Result<()> {
        self.skip_space();
        if self.word() == word { self.expect(word) } else { Err(self.error(&format!("expected '{word}'"))) }
    }

    /// Operands joined by operators of at least this precedence, from left to right.
    fn binary(&mut self, least: u8) -> Result<Expr> {
        let mut left = self.unary()?;
        let depth = self.depth;
        while let Some((sign, precedence, operator)) = self.operator().filter(|&(_, precedence, _)| precedence >= least)
        {
            self.at += sign.len();
            if matches!(operator, Binary::Compare(_) | Binary::Arithmetic(_)) {
                self.deeper()?;
            }
            let right = self.binary(precedence + 1)?;
            left = match (operator, left) {
                (Binary::Or, Expr::Or(parts)) => Expr::Or(extended(parts, right)),
                (Binary::And, Expr::And(parts)) => Expr::And(extended(parts, right)),
                (Binary::Or, left) => Expr::Or(vec![left, right]),
                (Binary::And, left) => Expr::And(vec![left, right]),
                (Binary::Compare(comparison), left) => Expr::compare(comparison, left, right),
                (Binary::Arithmetic(operator), left) => Expr::Arithmetic(operator, Box::new([left, right])),
            };
            // A long list of conditions is flat, so what its members used of the limit is free again.
            if matches!(operator, Binary::Or | Binary::And) {
                self.depth = depth;
            }
        }
        self.depth = depth;
        Ok(left)
    }

    fn operator(&mut self) -> Option<(&'static str, u8, Binary)> {
        let rest = self.rest();
        let is_next = |sign: &str| rest.starts_with(sign) && (self.word().is_empty() || self.word() == sign);
        OPERATORS.into_iter().find(|(sign, ..)| is_next(sign))
    }

    fn unary(&mut self) -> Result<Expr> {
        if !self.eat("-") {
            return self.union();
        }
        self.deeper()?;
        let operand = self.unary()?;
        self.depth -= 1;
        Ok(match operand {
            Expr::Number(number) => Expr::number(number.0.negated()),
            other => Expr::Arithmetic(Operator::Multiply, Box::new([Expr::number(Number::scaled(-1, 0)), other])),
        })
    }

    fn union(&mut self) -> Result<Expr> {
        let mut branches = Vec::new();
        let mut start = self.at;
        loop {
            let branch = self.path()?;
            if branches.is_empty() && !self.rest().starts_with('|') {
                return Ok(branch);
            }
            if branch.value_type() != Type::Nodes {
                return Err(self.error_at(start, "| joins nodes, and this gives none"));
            }
            branches.push(branch);
            if !self.eat("|") {
                return Ok(Expr::Union(branches));
            }
            start = self.at;
        }
    }

    fn is_at_call(&mut self) -> bool {
        self.skip_space();
        !self.word().is_empty() && self.follows_word("(") && !NODE_TYPES.contains(&self.word())
    }

    fn path(&mut self) -> Result<Expr> {
        let rest = self.rest();
        let depth = self.depth;
        let is_number = rest.strip_prefix('.').unwrap_or(rest).starts_with(|digit: char| digit.is_ascii_digit());
        let mut expr = if rest.starts_with(['(', '"', '\'', '$']) || is_number || self.is_at_call() {
            let start = self.at;
            let primary = self.primary()?;
            self.after_primary(primary, start)?
        } else {
            self.location_path()?
        };
        // The steps have stopped before a function.
        while self.rest().starts_with('/') {
            self.deeper()?;
            let start = self.at;
            self.expect("/")?;
            if expr.value_type() != Type::Nodes {
                return Err(self.error_at(start, "a step needs nodes before it, and this gives none"));
            }
            let outer_under = self.under.take();
            let outer_value_context = self.value_context.take();
            let function = self.primary()?;
            let function = self.after_primary(function, start)?;
            self.under = outer_under;
            self.value_context = outer_value_context;
            expr = Expr::Over(Traversal::Map, vec![expr], vec![function]);
        }
        self.depth = depth;
        Ok(expr)
    }

    /// The predicates and steps after an expression that begins at `start`.
    fn after_primary(&mut self, primary: Expr, start: usize) -> Result<Expr> {
        match primary.value_type() {
            _ if !self.rest().starts_with(['[', '/']) => Ok(primary),
            Type::Nodes => {
                let start = Start::Filter(Box::new(primary), self.predicates(None)?);
                let mut steps = Vec::new();
                self.more_steps(&mut steps)?;
                Ok(Expr::Path(Path { start, steps }))
            }
            values if self.rest().starts_with('[') && !values.is_single() => {
                Ok(Expr::Over(Traversal::Filter, vec![primary], self.predicates(Some(values.atom()))?))
            }
            _ => Err(self.error_at(start, "a predicate or a step needs nodes before it, and this gives none")),
        }
    }

    /// `.`
    fn context(&self) -> Expr {
        self.value_context.map_or(Expr::relative(Vec::new()), Expr::ContextValue)
    }

    fn location_path(&mut self) -> Result<Expr> {
        let mut start = Start::Context;
        let mut steps = Vec::new();
        let from = self.at;
        if self.value_context.is_some() && !self.rest().starts_with('/') {
            if self.rest().starts_with("..") || !self.eat(".") || self.rest().starts_with(['/', '[']) {
                return Err(self.error_at(from, "here . is a value, and no node; start the path with current() or /"));
            }
            return Ok(self.context());
        }
        if self.eat("//") {
            start = if self.under == Some(Under::Match) { Start::Context } else { Start::Root };
            steps.extend([any_descendant(), self.step()?]);
        } else if self.eat("/") {
            start = Start::Root;
            if self.rest().starts_with(['.', '@', '*']) || !self.word().is_empty() {
                steps.push(self.step()?);
            }
        } else {
            let first = self.step()?;
            let is_in_stream = matches!(self.under, Some(Under::Stream | Under::Records));
            if self.under == Some(Under::Records) && first.axis == Axis::Child && first.test == Test::Any {
                start = Start::UsualParent;
            } else if is_in_stream && matches!(first.axis, Axis::Child | Axis::Attribute) {
                steps.push(any_descendant());
            }
            steps.push(first);
        }
        self.more_steps(&mut steps)?;
        let text = self.text[from..self.at].trim_ascii();
        if text.starts_with("//") && start == Start::Context {
            self.descent.get_or_insert(text);
        }
        let has_name = steps.iter().any(|step| matches!(step.test, Test::Name(_) | Test::Parts(..)));
        if let Some(last) = steps.last_mut().filter(|_| self.watches && has_name) {
            last.watch = Some(Box::new(Watch { text: text.into(), slot: None }));
        }
        self.text_constant(&mut steps)?;
        Ok(Expr::Path(Path { start, steps }))
    }

    fn more_steps(&mut self, steps: &mut Vec<Step>) -> Result<()> {
        loop {
            if self.rest().starts_with("//") {
                // The second slash is then read like any other.
                steps.push(any_descendant());
                self.at += 1;
            }
            let slash = self.at;
            if !self.eat("/") {
                return Ok(());
            }
            if self.is_at_call() || self.rest().starts_with('(') {
                self.at = slash;
                return Ok(());
            }
            steps.push(self.step()?);
        }
    }

    /// As in the XMLTK paper, a whole path that ends in `text()="s"` selects that text, and is no comparison.
    fn text_constant(&mut self, steps: &mut [Step]) -> Result<()> {
        let Some(last) = steps.last_mut().filter(|last| last.test == Test::Text && self.depth == 1) else {
            return Ok(());
        };
        let before = self.at;
        if self.eat("=") && self.rest().starts_with(['"', '\'']) {
            let constant = Expr::Literal(self.literal()?);
            if self.rest().is_empty() || self.rest().starts_with('|') {
                last.predicates.push(Expr::compare(Comparison::Equal, Expr::relative(Vec::new()), constant));
                return Ok(());
            }
        }
        self.at = before;
        Ok(())
    }

    fn step(&mut self) -> Result<Step> {
        if self.eat("..") {
            return Ok(Step::new(Axis::Parent, Test::Node));
        }
        if self.eat(".") {
            return Ok(Step::new(Axis::Itself, Test::Node));
        }
        let mut axis = if self.eat("@") { Axis::Attribute } else { Axis::Child };
        if axis == Axis::Child && self.follows_word("::") {
            let name = self.word();
            let Some(&(_, named)) = AXES.iter().find(|(known, _)| *known == name) else {
                return Err(self.error("there is no such axis"));
            };
            axis = named;
            self.at += name.len();
            self.expect("::")?;
        }
        let test = self.test()?;
        Ok(Step { predicates: self.predicates(None)?, ..Step::new(axis, test) })
    }

    /// `value_context` is the type of `.` in them, unless that is a node.
    fn predicates(&mut self, value_context: Option<Atom>) -> Result<Vec<Expr>> {
        let mut predicates = Vec::new();
        let outer_under = self.under.take();
        let outer_value_context = std::mem::replace(&mut self.value_context, value_context);
        while self.eat("[") {
            let predicate = self.expression()?;
            let is_position = predicate.value_type().atom() == Atom::Number;
            predicates.push(if is_position { Expr::at_position(predicate) } else { predicate });
            self.expect("]")?;
        }
        self.under = outer_under;
        self.value_context = outer_value_context;
        Ok(predicates)
    }

    /// A name without a colon, or `None` for `*`.
    fn name_part(&mut self) -> Result<Option<&'a str>> {
        let word = self.word();
        let is_star = self.text[self.at..].starts_with('*');
        if word.is_empty() && !is_star {
            return Err(self.error("expected a name, *, @name, text(), comment(), node() or ."));
        }
        self.at += word.len().max(1);
        Ok((!is_star).then_some(word))
    }

    fn test(&mut self) -> Result<Test> {
        self.skip_space();
        let start = self.at;
        let first = self.name_part()?;
        let bytes = |text: &str| Box::from(text.as_bytes());
        if self.text[self.at..].starts_with(':') {
            self.at += 1;
            let local = self.name_part()?;
            let bound = self.settings.namespaces.iter().rfind(|(prefix, _)| Some(&**prefix) == first);
            return Ok(match (bound, first, local) {
                (Some((_, uri)), ..) => Test::Parts(Space::Uri(bytes(uri)), local.map(bytes)),
                (None, Some(_), Some(_)) => Test::Name(bytes(&self.text[start..self.at])),
                (None, Some(prefix), None) => Test::Parts(Space::Prefix(bytes(prefix)), None),
                (None, None, Some(local)) => Test::Parts(Space::Any, Some(bytes(local))),
                (None, None, None) => Test::Any,
            });
        }
        let Some(name) = first else { return Ok(Test::Any) };
        if !self.eat("(") {
            return Ok(Test::Name(bytes(name)));
        }
        let test = match name {
            "text" => Test::Text,
            "comment" => Test::Comment,
            "node" => Test::Node,
            "processing-instruction" if self.rest().starts_with(')') => Test::Instruction(None),
            "processing-instruction" => Test::Instruction(Some(self.literal()?)),
            _ => {
                return Err(self.error_at(start, "a function cannot stand here; put it after a path, as in a/name()"));
            }
        };
        self.expect(")")?;
        Ok(test)
    }

    fn literal(&mut self) -> Result<Box<[u8]>> {
        let rest = self.rest();
        let quote = rest.chars().next().filter(|quote| matches!(quote, '"' | '\''));
        let quote = quote.ok_or_else(|| self.error("expected a string in quotes"))?;
        let (literal, _) = rest[1..].split_once(quote).ok_or_else(|| self.error("this quote is not closed"))?;
        self.at += literal.len() + 2;
        Ok(literal.as_bytes().into())
    }

    fn primary(&mut self) -> Result<Expr> {
        match self.rest().as_bytes() {
            [b'"' | b'\'', ..] => self.literal().map(Expr::Literal),
            [b'$', ..] => self.variable(),
            [b'(', ..] => self.parenthesized(),
            [b'0'..=b'9' | b'.', ..] => self.number(),
            _ => self.call(),
        }
    }

    fn parenthesized(&mut self) -> Result<Expr> {
        self.at += 1;
        if self.eat(")") {
            return Ok(Expr::NOTHING);
        }
        let mut parts = vec![self.expression()?];
        while self.eat(",") {
            parts.push(self.expression()?);
        }
        self.expect(")")?;
        Ok(if parts.len() == 1 { parts.remove(0) } else { Expr::List(parts) })
    }

    fn number(&mut self) -> Result<Expr> {
        let rest = self.rest();
        let is_digit = |character: char| character.is_ascii_digit();
        let mut after = rest.trim_start_matches(|character| is_digit(character) || character == '.');
        if let Some(exponent) = after.strip_prefix(['e', 'E']) {
            after = exponent.strip_prefix(['+', '-']).unwrap_or(exponent).trim_start_matches(is_digit);
        }
        let number = Number::parse(&rest.as_bytes()[..rest.len() - after.len()]);
        if number.is_nan() {
            return Err(self.error("this is no number"));
        }
        self.at += rest.len() - after.len();
        Ok(Expr::number(number))
    }

    fn variable(&mut self) -> Result<Expr> {
        let rest = &self.text[self.at + 1..];
        let name = &rest[..name_length(rest.as_bytes())];
        let Some((_, argument)) = self.settings.arguments.iter().rfind(|(known, _)| known == name) else {
            return Err(self.error(&format!("the variable has no value; give it one with --arg {name} VALUE")));
        };
        self.at += 1 + name.len();
        Ok(match argument {
            Argument::Text(text) => Expr::Literal(text.as_bytes().into()),
            Argument::Lines(lines) => Expr::Lines(lines.clone()),
        })
    }

    fn call(&mut self) -> Result<Expr> {
        let start = self.at;
        let name = self.word();
        let Some((function, arity)) = Function::named(name) else {
            let nearest = Function::nearest_name(name).map(|known| format!(", and the nearest is {known}()"));
            return Err(self.error(&format!("there is no such function{}", nearest.unwrap_or_default())));
        };
        self.expect(name)?;
        self.expect("(")?;
        let mut arguments = Vec::new();
        let mut starts = Vec::new();
        while !self.eat(")") {
            if !arguments.is_empty() && !self.eat(",") {
                return Err(self.error("expected ',' or ')'"));
            }
            starts.push(self.at);
            arguments.push(self.expression()?);
        }
        if !arity.contains(&arguments.len()) {
            return Err(self.error_at(start, &format!("{name}() has the wrong number of arguments")));
        }
        self.note_time_call(function, &arguments);
        if arguments.is_empty() && arity.contains(&1) {
            arguments.push(self.context());
            starts.push(start);
        }
        let is_set = |first: &Expr| {
            first.value_type() == Type::Nodes || (!first.value_type().is_single() && !function.takes_a_node())
        };
        if function.takes_a_set() && !arguments.first().is_some_and(is_set) {
            return Err(self.error_at(starts[0], &format!("{name}() takes a path")));
        }
        arguments::check(function, &mut arguments).map_err(|(index, cause)| self.error_at(starts[index], &cause))?;
        if function == Function::Now {
            return Ok(Expr::number(Number::scaled(self.settings.started.as_millisecond().into(), 3)));
        }
        let function = match function {
            Function::Min if arguments[0].has_strings() => Function::MinOfStrings,
            Function::Max if arguments[0].has_strings() => Function::MaxOfStrings,
            other => other,
        };
        Ok(Expr::Call(function, arguments))
    }
}
