//! Reads a path, and refuses with a caret whatever cannot be decided in one pass.

use super::ast::{Anchor, Branch, Expr, Function, Operator, Path, Step, Test};
use crate::base::error::{Error, Result};
use crate::base::lexical::{name_length, skip_space};

/// Parentheses, calls and predicates may nest this deep, which bounds all recursion over a path.
const DEEPEST: usize = 32;

/// Each function with its least and greatest number of arguments.
const FUNCTIONS: [(&str, Function, usize, usize); 12] = [
    ("not", Function::Not, 1, 1),
    ("position", Function::Position, 0, 0),
    ("count", Function::Count, 1, 1),
    ("contains", Function::Contains, 2, 2),
    ("starts-with", Function::StartsWith, 2, 2),
    ("ends-with", Function::EndsWith, 2, 2),
    ("string-length", Function::StringLength, 0, 1),
    ("normalize-space", Function::NormalizeSpace, 0, 1),
    ("number", Function::Number, 0, 1),
    ("name", Function::Name, 0, 1),
    ("local-name", Function::LocalName, 0, 1),
    ("matches", Function::Matches, 2, 2),
];

const EQUALITY: &[(&str, Operator)] = &[("=", Operator::Equal), ("!=", Operator::NotEqual)];
const ORDER: &[(&str, Operator)] =
    &[("<=", Operator::LessOrEqual), ("<", Operator::Less), (">=", Operator::GreaterOrEqual), (">", Operator::Greater)];

impl Path {
    pub(crate) fn parse(text: &str) -> Result<Self> {
        Self::parse_from(text, 0)
    }

    /// Reads `text[start..]`, and shows all of `text` in a message.
    pub(crate) fn parse_from(text: &str, start: usize) -> Result<Self> {
        let mut parser = Parser { text, at: start, depth: 0 };
        let path = parser.union()?;
        if parser.rest().is_empty() { Ok(path) } else { Err(parser.error("this is not part of the path language")) }
    }
}

struct Parser<'a> {
    text: &'a str,
    at: usize,
    depth: usize,
}

impl<'a> Parser<'a> {
    fn rest(&mut self) -> &'a str {
        self.at = skip_space(self.text.as_bytes(), self.at);
        &self.text[self.at..]
    }

    fn error(&mut self, cause: &str) -> Error {
        self.rest();
        let line: String =
            self.text.chars().map(|character| if character.is_control() { ' ' } else { character }).collect();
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
        rest[..name_length(rest.as_bytes())].split(':').next().unwrap_or_default()
    }

    fn eat_keyword(&mut self, keyword: &str) -> bool {
        self.rest();
        self.word() == keyword && self.eat(keyword)
    }

    fn deeper(&mut self) -> Result<()> {
        self.depth += 1;
        if self.depth > DEEPEST { Err(self.error("it nests too deeply")) } else { Ok(()) }
    }

    fn union(&mut self) -> Result<Path> {
        let mut branches = Vec::new();
        loop {
            self.branch(&mut branches)?;
            if !self.eat("|") {
                return Ok(Path { branches });
            }
        }
    }

    fn branch(&mut self, branches: &mut Vec<Branch>) -> Result<()> {
        if self.depth > 0 && self.rest().starts_with('/') {
            return Err(self.error("a path in a predicate must be relative, such as a/b or .//b"));
        }
        let mut descends = self.eat("//");
        let anchor = match () {
            () if descends || self.rest().starts_with('.') => Anchor::Here,
            () if self.eat("/") => Anchor::Root,
            () => Anchor::Bare,
        };
        let mut steps = Vec::new();
        if anchor == Anchor::Root && (self.rest().is_empty() || self.rest().starts_with('|')) {
            branches.push(Branch { anchor, steps });
            return Ok(());
        }
        loop {
            if self.rest().starts_with("..") {
                return Err(self.error("'..' needs a second pass; only a field of xtable may start with ../"));
            }
            if !self.eat(".") {
                steps.push(self.step(std::mem::take(&mut descends))?);
            }
            if self.eat("//") {
                descends = true;
            } else if !self.eat("/") {
                break;
            }
        }
        if descends {
            // `p//.` is p and every node below it.
            branches.push(Branch { anchor, steps: steps.clone() });
            steps.push(Step { descends, test: Test::Node, predicates: Vec::new() });
        }
        if let Some(last) = steps.last_mut().filter(|last| last.test == Test::Text && self.depth == 0)
            && self.eat("=")
        {
            let constant = Box::new(Expr::Literal(self.literal()?));
            last.predicates.push(Expr::Compare(Operator::Equal, Box::new(Expr::Path(Path::here())), constant));
        }
        branches.push(Branch { anchor, steps });
        Ok(())
    }

    fn step(&mut self, descends: bool) -> Result<Step> {
        let (test, mut predicates) = (self.test()?, Vec::new());
        while self.eat("[") {
            predicates.push(self.expression()?);
            self.expect("]")?;
        }
        Ok(Step { descends, test, predicates })
    }

    /// A name without a colon, or `None` for `*`.
    fn name_part(&mut self) -> Result<Option<String>> {
        let (word, is_star) = (self.word(), self.text[self.at..].starts_with('*'));
        if word.is_empty() && !is_star {
            return Err(self.error("expected a name, *, @name, text(), comment(), node() or ."));
        }
        self.at += word.len().max(1);
        Ok((!is_star).then(|| word.to_owned()))
    }

    fn test(&mut self) -> Result<Test> {
        let attribute = self.eat("@");
        self.rest();
        let (start, first) = (self.at, self.name_part()?);
        if self.text[self.at..].starts_with(':') && !self.text[self.at..].starts_with("::") {
            self.at += 1;
            return Ok(Test::Name { attribute, prefix: first, local: self.name_part()? });
        }
        if self.eat("::") {
            return Err(self.error_at(start, "axes are not supported; use /, // and @"));
        }
        if !self.eat("(") {
            return Ok(Test::Name { attribute, prefix: first.is_some().then(String::new), local: first });
        }
        let test = match first.as_deref().filter(|_| !attribute) {
            Some("text") => Test::Text,
            Some("comment") => Test::Comment,
            Some("node") => Test::Node,
            _ => return Err(self.error_at(start, "this function is not supported here")),
        };
        self.expect(")").map(|()| test)
    }

    fn literal(&mut self) -> Result<String> {
        let rest = self.rest();
        let quote = rest.chars().next().filter(|quote| matches!(quote, '"' | '\''));
        let quote = quote.ok_or_else(|| self.error("expected a string in quotes"))?;
        let (literal, _) = rest[1..].split_once(quote).ok_or_else(|| self.error("this quote is not closed"))?;
        self.at += literal.len() + 2;
        Ok(literal.to_owned())
    }

    fn expression(&mut self) -> Result<Expr> {
        self.deeper()?;
        let expression = self.joined("or", Expr::Or, |parser| {
            parser.joined("and", Expr::And, |parser| {
                parser.compared(EQUALITY, |parser| parser.compared(ORDER, Self::operand))
            })
        });
        self.depth -= 1;
        expression
    }

    fn joined(
        &mut self,
        keyword: &str,
        join: fn(Vec<Expr>) -> Expr,
        part: fn(&mut Self) -> Result<Expr>,
    ) -> Result<Expr> {
        let mut parts = vec![part(self)?];
        while self.eat_keyword(keyword) {
            parts.push(part(self)?);
        }
        Ok(if parts.len() == 1 { parts.remove(0) } else { join(parts) })
    }

    fn compared(&mut self, operators: &[(&str, Operator)], part: fn(&mut Self) -> Result<Expr>) -> Result<Expr> {
        let (mut left, depth) = (part(self)?, self.depth);
        while let Some(&(_, operator)) = operators.iter().find(|(sign, _)| self.eat(sign)) {
            self.deeper()?;
            left = Expr::Compare(operator, Box::new(left), Box::new(part(self)?));
        }
        self.depth = depth;
        Ok(left)
    }

    fn operand(&mut self) -> Result<Expr> {
        let rest = self.rest();
        let unsigned = rest.strip_prefix('-').unwrap_or(rest);
        let mut digits = unsigned.bytes().take_while(|byte| byte.is_ascii_digit() || *byte == b'.').count();
        if let Some(exponent) = unsigned[digits..].strip_prefix(['e', 'E']) {
            let after = exponent
                .strip_prefix(['+', '-'])
                .unwrap_or(exponent)
                .trim_start_matches(|digit: char| digit.is_ascii_digit());
            digits = unsigned.len() - after.len();
        }
        if let Ok(number) = rest[..rest.len() - unsigned.len() + digits].parse::<f64>() {
            self.at += rest.len() - unsigned.len() + digits;
            return Ok(Expr::Number(number.to_bits()));
        }
        if rest.starts_with(['"', '\'']) {
            return self.literal().map(Expr::Literal);
        }
        if self.eat("(") {
            let inner = self.expression()?;
            return self.expect(")").map(|()| inner);
        }
        let word = self.word();
        match FUNCTIONS.iter().find(|(name, ..)| *name == word && rest[word.len()..].trim_start().starts_with('(')) {
            Some(&(name, function, least, most)) => self.call(name, function, least..=most),
            None => self.union().map(Expr::Path),
        }
    }

    fn call(&mut self, name: &str, function: Function, arity: std::ops::RangeInclusive<usize>) -> Result<Expr> {
        let start = self.at;
        self.expect(name).and_then(|()| self.expect("("))?;
        let (mut arguments, mut last_start) = (Vec::new(), start);
        while !self.eat(")") {
            if !arguments.is_empty() && !self.eat(",") {
                return Err(self.error("expected ',' or ')'"));
            }
            last_start = self.at;
            arguments.push(self.expression()?);
        }
        if !arity.contains(&arguments.len()) {
            return Err(self.error_at(start, &format!("{name}() has the wrong number of arguments")));
        }
        if arguments.is_empty() && function != Function::Position {
            arguments.push(Expr::Path(Path::here()));
        }
        let fault = match (function, arguments.last()) {
            (Function::Count | Function::Name | Function::LocalName, Some(Expr::Path(_))) => None,
            (Function::Count | Function::Name | Function::LocalName, _) => Some(format!("{name}() takes a path")),
            (Function::Matches, Some(Expr::Literal(pattern))) => regex::bytes::Regex::new(pattern).err().map(|error| {
                format!(
                    "bad regular expression ({})",
                    error.to_string().lines().last().unwrap_or_default().trim_start_matches("error: ")
                )
            }),
            (Function::Matches, _) => Some("the regular expression must be a string in quotes".into()),
            _ => None,
        };
        fault.map_or(Ok(Expr::Call(function, arguments)), |fault| Err(self.error_at(last_start, &fault)))
    }
}
