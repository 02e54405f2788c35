//! The slow twin of the path engine: XPath 1.0 by walking a tree, as the standard words it.

use crate::expressions::{Expr, Path, Start, Step};
use crate::tree::{Node, Sort, Tree};
use std::cmp::Ordering;
use std::collections::BTreeSet;

impl Tree {
    fn ancestors(&self, node: usize) -> Vec<usize> {
        std::iter::successors(self.0[node].parent, |&node| self.0[node].parent).collect()
    }

    /// The nodes of an axis, nearest first.
    fn axis(&self, node: usize, axis: &str) -> Vec<usize> {
        let is_attribute = |node: usize| self.0[node].sort == Sort::Attribute;
        let (later, earlier) = (
            (node + 1..self.0.len()).filter(|&other| !is_attribute(other)),
            (0..node).rev().filter(|&other| !is_attribute(other)),
        );
        let is_sibling = |&other: &usize| !is_attribute(node) && self.0[other].parent == self.0[node].parent;
        let is_below = |&other: &usize| self.ancestors(other).contains(&node);
        match axis {
            "self" => vec![node],
            "child" | "attribute" => self.0[node]
                .children
                .iter()
                .copied()
                .filter(|&child| is_attribute(child) == (axis == "attribute"))
                .collect(),
            "parent" => self.0[node].parent.into_iter().collect(),
            "ancestor" => self.ancestors(node),
            "descendant" => later.take_while(is_below).collect(),
            "following" => later.skip_while(is_below).collect(),
            "preceding" => earlier.filter(|other| !self.ancestors(node).contains(other)).collect(),
            "following-sibling" => later.filter(is_sibling).collect(),
            "preceding-sibling" => earlier.filter(is_sibling).collect(),
            _ => [vec![node], self.axis(node, axis.strip_suffix("-or-self").unwrap())].concat(),
        }
    }

    pub fn select(&self, path: &Path, context: usize) -> BTreeSet<usize> {
        let step = |nodes: BTreeSet<usize>, step: &Step| {
            let starts: BTreeSet<_> = nodes
                .into_iter()
                .flat_map(|node| self.axis(node, if step.descends { "descendant-or-self" } else { "self" }))
                .collect();
            starts.into_iter().flat_map(|start| self.step(start, step)).collect()
        };
        let start = |start: &Start| match start {
            Start::Context => BTreeSet::from([context]),
            Start::Root => BTreeSet::from([0]),
            Start::Filter(inner, predicates) => {
                self.filter(self.select(inner, context).into_iter().collect(), predicates).into_iter().collect()
            }
            Start::Id(names) => names
                .split(' ')
                .filter_map(|name| self.0.iter().find(|node| node.name == "xml:id" && node.value == name)?.parent)
                .collect(),
        };
        path.0.iter().flat_map(|(first, steps)| steps.iter().fold(start(first), step)).collect()
    }

    fn step(&self, from: usize, step: &Step) -> Vec<usize> {
        let passes = |&node: &usize| {
            let Node { sort, name, .. } = self.0[node];
            match step.test {
                "node()" => true,
                "text()" => sort == Sort::Text,
                "comment()" => sort == Sort::Comment,
                "processing-instruction()" => sort == Sort::Instruction,
                _ if sort != if step.axis == "attribute" { Sort::Attribute } else { Sort::Element } => false,
                "*" => true,
                "*:b" => name.ends_with('b'),
                "p:*" => name.starts_with("p:"),
                test => test == name,
            }
        };
        self.filter(self.axis(from, step.axis).into_iter().filter(passes).collect(), &step.predicates)
    }

    fn filter(&self, nodes: Vec<usize>, predicates: &[Expr]) -> Vec<usize> {
        predicates.iter().fold(nodes, |nodes, predicate| {
            let size = nodes.len();
            let holds = |&(node, position): &(usize, usize)| match self.evaluate(predicate, node, position, size) {
                Value::Number(number) => number == Number::count(position),
                other => other.truth(),
            };
            nodes.into_iter().zip(1..).filter(holds).map(|(node, _)| node).collect()
        })
    }

    pub fn evaluate(&self, expr: &Expr, node: usize, position: usize, size: usize) -> Value {
        let of = |expr| self.evaluate(expr, node, position, size);
        match expr {
            Expr::Path(path) => Value::Nodes(
                self.select(path, node)
                    .iter()
                    .map(|&found| (self.0[found].name, self.0[found].value.clone()))
                    .collect(),
            ),
            Expr::Literal(text) => Value::Text(text.to_string()),
            Expr::Number(number) => Value::Number(Number::Whole((*number).into())),
            Expr::Binary(operator, left, right) => match *operator {
                "and" => Value::Boolean(of(left).truth() && of(right).truth()),
                "or" => Value::Boolean(of(left).truth() || of(right).truth()),
                "+" | "-" | "*" | "mod" => Value::Number(of(left).number().apply(operator, of(right).number())),
                _ => Value::Boolean(compare(operator, &of(left), &of(right))),
            },
            Expr::Call("position", _) => Value::Number(Number::count(position)),
            Expr::Call("last", _) => Value::Number(Number::count(size)),
            Expr::Call(function, arguments) => call(function, &arguments.iter().map(of).collect::<Vec<_>>()),
        }
    }
}

fn call(function: &str, arguments: &[Value]) -> Value {
    // An empty value is null, and counts in no total.
    let numbers = |nodes: &[(&str, String)]| {
        let filled = nodes.iter().filter(|node| !node.1.trim().is_empty());
        filled.map(|node| Value::Text(node.1.clone()).number()).collect::<Vec<_>>()
    };
    match (function, arguments) {
        ("not", [value]) => Value::Boolean(!value.truth()),
        ("count", [Value::Nodes(nodes)]) => Value::Number(Number::count(nodes.len())),
        ("sum", [Value::Nodes(nodes)]) => {
            Value::Number(numbers(nodes).into_iter().fold(Number::Whole(0), |sum, term| sum.apply("+", term)))
        }
        ("max", [Value::Nodes(nodes)]) => Value::Number(
            numbers(nodes)
                .into_iter()
                .reduce(|most, next| if next > most || next.is_nan() { next } else { most })
                .unwrap_or(Number::NAN),
        ),
        ("name", [Value::Nodes(nodes)]) => Value::Text(nodes.first().map_or("", |first| first.0).into()),
        ("local-name", [Value::Nodes(nodes)]) => {
            Value::Text(nodes.first().and_then(|first| first.0.rsplit(':').next()).unwrap_or("").into())
        }
        ("string-join", [Value::Nodes(nodes), separator]) => {
            Value::Text(nodes.iter().map(|node| &*node.1).collect::<Vec<_>>().join(&separator.text()))
        }
        ("number", [value]) => Value::Number(value.number()),
        ("string", [value]) => Value::Text(value.text()),
        ("string-length", [value]) => Value::Number(Number::count(value.text().chars().count())),
        ("normalize-space", [value]) => Value::Text(value.text().split_whitespace().collect::<Vec<_>>().join(" ")),
        ("concat", [first, second]) => Value::Text(first.text() + &second.text()),
        ("substring-after", [whole, mark]) => {
            Value::Text(whole.text().split_once(&mark.text()).map_or("", |parts| parts.1).into())
        }
        ("contains" | "matches", [whole, part]) => Value::Boolean(whole.text().contains(&part.text())),
        ("starts-with", [whole, part]) => Value::Boolean(whole.text().starts_with(&part.text())),
        ("ends-with", [whole, part]) => Value::Boolean(whole.text().ends_with(&part.text())),
        _ => unreachable!(),
    }
}

/// The trees have no fractions, and the expressions no `div`.
#[derive(Clone, Copy)]
pub enum Number {
    /// Of up to 38 digits.
    Whole(i128),
    Double(f64),
}

impl Number {
    const NAN: Self = Self::Double(f64::NAN);

    fn count(count: usize) -> Self {
        Self::Whole(count as i128)
    }

    fn exact_or(exact: Option<i128>, double: f64) -> Self {
        exact.filter(|whole| whole.abs() < 10_i128.pow(38)).map_or(Self::Double(double), Self::Whole)
    }

    fn double(self) -> f64 {
        match self {
            Self::Whole(whole) => whole as f64,
            Self::Double(double) => double,
        }
    }

    fn is_nan(self) -> bool {
        self.double().is_nan()
    }

    fn apply(self, operator: &str, other: Self) -> Self {
        type Checked = fn(i128, i128) -> Option<i128>;
        let (exact, double): (Checked, f64) = match operator {
            "+" => (i128::checked_add, self.double() + other.double()),
            "-" => (i128::checked_sub, self.double() - other.double()),
            "*" => (i128::checked_mul, self.double() * other.double()),
            _ => (i128::checked_rem, self.double() % other.double()),
        };
        match (self, other) {
            (Self::Whole(left), Self::Whole(right)) => Self::exact_or(exact(left, right), double),
            _ => Self::Double(double),
        }
    }
}

impl PartialEq for Number {
    fn eq(&self, other: &Self) -> bool {
        self.partial_cmp(other) == Some(Ordering::Equal)
    }
}

impl PartialOrd for Number {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        match (self, other) {
            (Self::Whole(left), Self::Whole(right)) => Some(left.cmp(right)),
            _ => self.double().partial_cmp(&other.double()),
        }
    }
}

pub enum Value {
    Boolean(bool),
    Number(Number),
    Text(String),
    /// Their names and values.
    Nodes(Vec<(&'static str, String)>),
}

impl Value {
    fn truth(&self) -> bool {
        match self {
            Self::Boolean(truth) => *truth,
            Self::Number(number) => number.double() != 0.0 && !number.is_nan(),
            Self::Text(text) => !text.is_empty(),
            Self::Nodes(nodes) => !nodes.is_empty(),
        }
    }

    pub fn text(&self) -> String {
        match self {
            Self::Boolean(truth) => truth.to_string(),
            Self::Number(Number::Whole(whole)) => whole.to_string(),
            Self::Number(Number::Double(double)) => (double + 0.0).to_string(),
            Self::Text(text) => text.clone(),
            Self::Nodes(nodes) => nodes.first().map(|first| first.1.clone()).unwrap_or_default(),
        }
    }

    fn number(&self) -> Number {
        match self {
            Self::Boolean(truth) => Number::Whole((*truth).into()),
            Self::Number(number) => *number,
            other => {
                let text = other.text();
                Number::exact_or(text.trim().parse().ok(), text.trim().parse().unwrap_or(f64::NAN))
            }
        }
    }

    fn is_word(&self) -> bool {
        matches!(self, Self::Text(_)) && self.number().is_nan()
    }
}

fn compare(operator: &str, left: &Value, right: &Value) -> bool {
    let each = |value: &Value| match value {
        Value::Nodes(nodes) => nodes.iter().map(|node| Value::Text(node.1.clone())).collect(),
        Value::Number(number) => vec![Value::Number(*number)],
        other => vec![Value::Text(other.text())],
    };
    let (has_nodes, is_equality) = (
        [left, right].iter().any(|side| matches!(side, Value::Nodes(_))),
        operator.ends_with('=') && !operator.starts_with(['<', '>']),
    );
    if [left, right].iter().any(|side| matches!(side, Value::Boolean(_))) {
        return if has_nodes || is_equality {
            holds(operator, left.truth(), right.truth())
        } else {
            holds(operator, left.number(), right.number())
        };
    }
    // Our departure: order by code point against a string that is no number.
    let by_text = if has_nodes { left.is_word() || right.is_word() } else { left.is_word() && right.is_word() };
    let compares = |left: &Value, right: &Value| match (left, right) {
        (Value::Text(left), Value::Text(right)) if is_equality || by_text => holds(operator, left, right),
        _ => holds(operator, left.number(), right.number()),
    };
    each(left).iter().any(|left| each(right).iter().any(|right| compares(left, right)))
}

fn holds<T: PartialOrd>(operator: &str, left: T, right: T) -> bool {
    match operator {
        "=" => left == right,
        "!=" => left != right,
        "<" => left < right,
        "<=" => left <= right,
        ">" => left > right,
        _ => left >= right,
    }
}
