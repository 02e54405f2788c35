//! Reads an expression by recursive descent, and shows a mistake with a caret.

use super::ast::{Axis, Comparison, Expr, Operator, Path, Pattern, Space, Start, Step, Test, Watch, check_replacement};
use super::functions::{Function, Type};
use crate::base::error::{Error, Result};
use crate::base::lexical::{name_length, skip_space};
use crate::sax::{Argument, Settings};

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
    /// A context or an item, so `//a` means `.//a`.
    Item,
}

pub(in crate::path) struct Parsed {
    pub(in crate::path) expr: Expr,
    /// The paths that start with `//`, and yet stay under their item.
    pub(in crate::path) descents: Vec<String>,
}

/// With `watches`, each path that names a node keeps its text for a warning.
pub(in crate::path) fn parse(text: &str, under: Under, watches: bool, settings: &Settings) -> Result<Parsed> {
    let mut parser = Parser { text, at: 0, depth: 0, under: Some(under), watches, descents: Vec::new(), settings };
    let expr = parser.expression()?;
    if !parser.rest().is_empty() {
        return Err(parser.error("expected an operator, or the end"));
    }
    Ok(Parsed { expr, descents: parser.descents })
}

struct Parser<'a> {
    text: &'a str,
    at: usize,
    depth: usize,
    /// `None` inside a predicate, where paths start as the standard says.
    under: Option<Under>,
    watches: bool,
    descents: Vec<String>,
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
    fn rest(&mut self) -> &'a str {
        self.at = skip_space(self.text.as_bytes(), self.at);
        &self.text[self.at..]
    }

    fn error(&mut self, cause: &str) -> Error {
        self.rest();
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
        self.at += if found { token.len() } else { 0 };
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
        let expr = self.binary(1);
        self.depth -= 1;
        expr
    }

    /// Operands joined by operators of at least this precedence, from left to right.
    fn binary(&mut self, least: u8) -> Result<Expr> {
        let (mut left, depth) = (self.unary()?, self.depth);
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
            Expr::Number(number) => Expr::number(-number.value()),
            other => Expr::Arithmetic(Operator::Multiply, Box::new([Expr::number(-1.0), other])),
        })
    }

    fn union(&mut self) -> Result<Expr> {
        let (mut branches, mut start) = (Vec::new(), self.at);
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

    fn path(&mut self) -> Result<Expr> {
        let (rest, start) = (self.rest(), self.at);
        let is_call = || !self.word().is_empty() && self.follows_word("(") && !NODE_TYPES.contains(&self.word());
        let is_number = rest.strip_prefix('.').unwrap_or(rest).starts_with(|digit: char| digit.is_ascii_digit());
        if !(rest.starts_with(['(', '"', '\'', '$']) || is_number || is_call()) {
            return self.location_path();
        }
        let primary = self.primary()?;
        if !self.rest().starts_with(['[', '/']) {
            return Ok(primary);
        }
        if primary.value_type() != Type::Nodes {
            return Err(self.error_at(start, "a predicate or a step needs nodes before it, and this gives none"));
        }
        let (start, mut steps) = (Start::Filter(Box::new(primary), self.predicates()?), Vec::new());
        self.more_steps(&mut steps)?;
        Ok(Expr::Path(Path { start, steps }))
    }

    fn location_path(&mut self) -> Result<Expr> {
        let (mut start, mut steps) = (Start::Context, Vec::new());
        let from = self.at;
        if self.eat("//") {
            start = if self.under == Some(Under::Item) { Start::Context } else { Start::Root };
            steps.extend([any_descendant(), self.step()?]);
        } else if self.eat("/") {
            start = Start::Root;
            if self.rest().starts_with(['.', '@', '*']) || !self.word().is_empty() {
                steps.push(self.step()?);
            }
        } else {
            let first = self.step()?;
            if self.under == Some(Under::Stream) && matches!(first.axis, Axis::Child | Axis::Attribute) {
                steps.push(any_descendant());
            }
            steps.push(first);
        }
        self.more_steps(&mut steps)?;
        let text = self.text[from..self.at].trim_ascii();
        if text.starts_with("//") && start == Start::Context {
            self.descents.push(text.into());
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
            if self.eat("//") {
                steps.push(any_descendant());
            } else if !self.eat("/") {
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
            axis = AXES.iter().find(|(known, _)| *known == name).ok_or_else(|| self.error("there is no such axis"))?.1;
            self.at += name.len();
            self.expect("::")?;
        }
        let test = self.test()?;
        Ok(Step { predicates: self.predicates()?, ..Step::new(axis, test) })
    }

    fn predicates(&mut self) -> Result<Vec<Expr>> {
        let (mut predicates, under) = (Vec::new(), self.under.take());
        while self.eat("[") {
            let predicate = self.expression()?;
            predicates.push(if predicate.value_type() == Type::Number {
                Expr::at_position(predicate)
            } else {
                predicate
            });
            self.expect("]")?;
        }
        self.under = under;
        Ok(predicates)
    }

    /// A name without a colon, or `None` for `*`.
    fn name_part(&mut self) -> Result<Option<&'a str>> {
        let (word, is_star) = (self.word(), self.text[self.at..].starts_with('*'));
        if word.is_empty() && !is_star {
            return Err(self.error("expected a name, *, @name, text(), comment(), node() or ."));
        }
        self.at += word.len().max(1);
        Ok((!is_star).then_some(word))
    }

    fn test(&mut self) -> Result<Test> {
        self.rest();
        let (start, first) = (self.at, self.name_part()?);
        let bytes = |text: &str| Box::from(text.as_bytes());
        if self.text[self.at..].starts_with(':') {
            self.at += 1;
            let (local, bound) =
                (self.name_part()?, self.settings.namespaces.iter().rfind(|(prefix, _)| Some(&**prefix) == first));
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
                return Err(
                    self.error_at(start, "a function cannot be a step; put the path inside it, as in name(a/b)")
                );
            }
        };
        self.expect(")").map(|()| test)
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
            [b'(', ..] => {
                self.at += 1;
                let inner = self.expression()?;
                self.expect(")").map(|()| inner)
            }
            [b'0'..=b'9' | b'.', ..] => self.number(),
            _ => self.call(),
        }
    }

    fn number(&mut self) -> Result<Expr> {
        let (rest, is_digit) = (self.rest(), |character: char| character.is_ascii_digit());
        let mut after = rest.trim_start_matches(|character| is_digit(character) || character == '.');
        if let Some(exponent) = after.strip_prefix(['e', 'E']) {
            after = exponent.strip_prefix(['+', '-']).unwrap_or(exponent).trim_start_matches(is_digit);
        }
        let number = rest[..rest.len() - after.len()].parse().map_err(|_| self.error("this is no number"))?;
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
        let (start, name) = (self.at, self.word());
        let Some((function, arity)) = Function::named(name) else {
            let nearest = Function::nearest_name(name).map(|known| format!(", and the nearest is {known}()"));
            return Err(self.error(&format!("there is no such function{}", nearest.unwrap_or_default())));
        };
        self.expect(name).and_then(|()| self.expect("("))?;
        let (mut arguments, mut starts) = (Vec::new(), Vec::new());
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
        if arguments.is_empty() && arity.contains(&1) {
            arguments.push(Expr::relative(Vec::new()));
        }
        let is_set = |first: &Expr| {
            first.value_type() == Type::Nodes || (first.value_type() == Type::Lines && !function.takes_a_node())
        };
        if function.takes_a_set() && !arguments.first().is_some_and(is_set) {
            return Err(self.error_at(starts[0], &format!("{name}() takes a path")));
        }
        compile_pattern(function, &mut arguments).map_err(|cause| self.error_at(starts[1], &cause))?;
        if let (Function::Replace, Some(Expr::Literal(replacement))) = (function, arguments.get(2)) {
            check_replacement(replacement).map_err(|cause| self.error_at(starts[2], &cause))?;
        }
        Ok(Expr::Call(function, arguments))
    }
}

/// Compiles the regular expression of a call, if it and its flags are literal.
fn compile_pattern(function: Function, arguments: &mut [Expr]) -> std::result::Result<(), String> {
    let pattern = match (function, &*arguments) {
        (Function::Matches, [_, Expr::Literal(pattern)]) | (Function::Replace, [_, Expr::Literal(pattern), _]) => {
            Pattern::new(pattern, b"")?
        }
        (Function::Matches, [_, Expr::Literal(pattern), Expr::Literal(flags)])
        | (Function::Replace, [_, Expr::Literal(pattern), _, Expr::Literal(flags)]) => Pattern::new(pattern, flags)?,
        _ => return Ok(()),
    };
    arguments[1] = Expr::Pattern(pattern);
    Ok(())
}
