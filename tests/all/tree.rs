//! The slow twin of the path engine: random trees, random paths, and XPath 1.0 by walking the tree.

use crate::documents::pick;
use fastrand::Rng;
use std::collections::BTreeSet;

#[derive(Clone, Copy, PartialEq)]
pub enum Sort {
    Root,
    Element,
    Attribute,
    Text,
    Comment,
}

pub struct Node {
    pub sort: Sort,
    pub name: &'static str,
    pub value: String,
    pub xml: String,
    /// Attributes first.
    pub children: Vec<usize>,
}

/// Nodes in document order, the root first.
pub struct Tree(pub Vec<Node>);

const NAMES: &[&str] = &["a", "a", "b", "p:b", "c"];
const VALUES: &[&str] = &["1", "2", "12", "x", " x y", "é1"];

impl Tree {
    pub fn random(random: &mut Rng, roots: usize) -> Self {
        let mut tree = Self(Vec::new());
        tree.add(Sort::Root, "", "", String::new());
        for _ in 0..roots {
            let root = tree.element(random, 0);
            tree.adopt(0, root);
        }
        tree
    }

    fn add(&mut self, sort: Sort, name: &'static str, value: &str, xml: String) -> usize {
        self.0.push(Node { sort, name, value: value.into(), xml, children: Vec::new() });
        self.0.len() - 1
    }

    fn adopt(&mut self, parent: usize, child: usize) {
        let is_text = matches!(self.0[child].sort, Sort::Text | Sort::Element);
        let (xml, value) =
            (self.0[child].xml.clone(), if is_text { self.0[child].value.clone() } else { String::new() });
        self.0[parent].xml += &xml;
        self.0[parent].value += &value;
        self.0[parent].children.push(child);
    }

    fn element(&mut self, random: &mut Rng, depth: usize) -> usize {
        let name = pick(random, NAMES);
        let element = self.add(Sort::Element, name, "", format!("<{name}"));
        for attribute in ["k", "p:m"] {
            if random.u8(..3) == 0 {
                let value = pick(random, VALUES);
                let node = self.add(Sort::Attribute, attribute, value, format!(" {attribute}='{value}'"));
                self.adopt(element, node);
            }
        }
        self.0[element].xml.push('>');
        for _ in 0..random.usize(usize::from(depth < 2)..5) {
            let (value, follows_text) = (
                pick(random, VALUES),
                self.0[element].children.last().is_some_and(|&last| self.0[last].sort == Sort::Text),
            );
            let child = match random.u8(..8) {
                0 => self.add(Sort::Comment, "", value, format!("<!--{value}-->")),
                1..=3 if !follows_text => {
                    let xml =
                        if random.bool() { value.replace('1', "&#49;") } else { value.replace('2', "<![CDATA[2]]>") };
                    self.add(Sort::Text, "", value, xml)
                }
                _ if depth < 4 => self.element(random, depth + 1),
                _ => continue,
            };
            self.adopt(element, child);
        }
        self.0[element].xml += &format!("</{name}>");
        element
    }

    fn self_and_below(&self, node: usize) -> Vec<usize> {
        let below = self.0[node].children.iter().filter(|&&child| self.0[child].sort != Sort::Attribute);
        [node].into_iter().chain(below.flat_map(|&child| self.self_and_below(child))).collect()
    }

    pub fn select(&self, path: &Path, start: usize) -> BTreeSet<usize> {
        let step = |nodes: BTreeSet<usize>, step: &Step| {
            let parents =
                nodes.into_iter().flat_map(|node| if step.descends { self.self_and_below(node) } else { vec![node] });
            parents.flat_map(|parent| self.children(parent, step)).collect()
        };
        path.0.iter().flat_map(|branch| branch.iter().fold(BTreeSet::from([start]), step)).collect()
    }

    fn children(&self, parent: usize, step: &Step) -> Vec<usize> {
        let passes = |&child: &usize| {
            let Node { sort, name, .. } = self.0[child];
            let (wanted, test) =
                step.test.strip_prefix('@').map_or((Sort::Element, step.test), |test| (Sort::Attribute, test));
            match test {
                "node()" => sort != Sort::Attribute,
                "text()" => sort == Sort::Text,
                "comment()" => sort == Sort::Comment,
                _ => {
                    sort == wanted
                        && (test == "*"
                            || test == name
                            || (test == "*:b" && name.ends_with('b'))
                            || (test == "p:*" && name.starts_with("p:")))
                }
            }
        };
        step.predicates.iter().fold(
            self.0[parent].children.iter().copied().filter(passes).collect(),
            |nodes: Vec<_>, predicate| {
                let holds = |&(node, position): &(usize, usize)| match self.evaluate(predicate, node, position) {
                    Value::Number(number) => number == position as f64,
                    other => other.truth(),
                };
                nodes.into_iter().zip(1..).filter(holds).map(|(node, _)| node).collect()
            },
        )
    }

    fn evaluate(&self, expr: &Expr, node: usize, position: usize) -> Value {
        let of = |expr| self.evaluate(expr, node, position);
        match expr {
            Expr::Path(path) => Value::Nodes(
                self.select(path, node)
                    .iter()
                    .map(|&found| (self.0[found].name, self.0[found].value.clone()))
                    .collect(),
            ),
            Expr::Literal(text) => Value::Text(text.to_string()),
            Expr::Number(number) => Value::Number(f64::from(*number)),
            Expr::Binary("and", left, right) => Value::Boolean(of(left).truth() && of(right).truth()),
            Expr::Binary("or", left, right) => Value::Boolean(of(left).truth() || of(right).truth()),
            Expr::Binary(operator, left, right) => Value::Boolean(compare(operator, &of(left), &of(right))),
            Expr::Call(function, arguments) => match (*function, &arguments.iter().map(of).collect::<Vec<_>>()[..]) {
                ("position", []) => Value::Number(position as f64),
                ("not", [value]) => Value::Boolean(!value.truth()),
                ("count", [Value::Nodes(nodes)]) => Value::Number(nodes.len() as f64),
                ("name", [Value::Nodes(nodes)]) => Value::Text(nodes.first().map_or("", |first| first.0).into()),
                ("local-name", [Value::Nodes(nodes)]) => {
                    Value::Text(nodes.first().map_or("", |first| first.0).replace("p:", ""))
                }
                ("number", [value]) => Value::Number(value.number()),
                ("string-length", [value]) => Value::Number(value.text().chars().count() as f64),
                ("normalize-space", [value]) => {
                    Value::Text(value.text().split_whitespace().collect::<Vec<_>>().join(" "))
                }
                ("contains" | "matches", [whole, part]) => Value::Boolean(whole.text().contains(&part.text())),
                ("starts-with", [whole, part]) => Value::Boolean(whole.text().starts_with(&part.text())),
                ("ends-with", [whole, part]) => Value::Boolean(whole.text().ends_with(&part.text())),
                _ => unreachable!(),
            },
        }
    }
}

enum Value {
    Boolean(bool),
    Number(f64),
    Text(String),
    Nodes(Vec<(&'static str, String)>),
}

impl Value {
    fn truth(&self) -> bool {
        match self {
            Self::Boolean(truth) => *truth,
            Self::Number(number) => *number != 0.0 && !number.is_nan(),
            Self::Text(text) => !text.is_empty(),
            Self::Nodes(nodes) => !nodes.is_empty(),
        }
    }

    fn text(&self) -> String {
        match self {
            Self::Boolean(truth) => truth.to_string(),
            Self::Number(number) => number.to_string(),
            Self::Text(text) => text.clone(),
            Self::Nodes(nodes) => nodes.first().map(|first| first.1.clone()).unwrap_or_default(),
        }
    }

    fn number(&self) -> f64 {
        if let Self::Boolean(truth) = self { f64::from(*truth) } else { self.text().trim().parse().unwrap_or(f64::NAN) }
    }
}

fn compare(operator: &str, left: &Value, right: &Value) -> bool {
    match (left, right, operator) {
        (Value::Nodes(_), Value::Boolean(_), _) => compare(operator, &Value::Boolean(left.truth()), right),
        (Value::Boolean(_), Value::Nodes(_), _) => compare(operator, left, &Value::Boolean(right.truth())),
        (Value::Nodes(nodes), ..) => nodes.iter().any(|node| compare(operator, &Value::Text(node.1.clone()), right)),
        (_, Value::Nodes(nodes), _) => nodes.iter().any(|node| compare(operator, left, &Value::Text(node.1.clone()))),
        (.., "!=") => !compare("=", left, right),
        (Value::Boolean(_), _, "=") | (_, Value::Boolean(_), "=") => left.truth() == right.truth(),
        (Value::Text(left), Value::Text(right), "=") => left == right,
        (.., "=") => left.number() == right.number(),
        (.., "<") => left.number() < right.number(),
        (.., "<=") => left.number() <= right.number(),
        (.., ">") => left.number() > right.number(),
        _ => left.number() >= right.number(),
    }
}

enum Expr {
    Path(Path),
    Literal(&'static str),
    Number(u8),
    Binary(&'static str, Box<Expr>, Box<Expr>),
    Call(&'static str, Vec<Expr>),
}

struct Step {
    descends: bool,
    test: &'static str,
    predicates: Vec<Expr>,
}

pub struct Path(Vec<Vec<Step>>);

impl Path {
    /// A path of at least `least` steps, whose predicates nest at most `nesting` deep.
    pub fn random(random: &mut Rng, least: usize, nesting: usize) -> Self {
        let branches = 1 + usize::from(random.u8(..8) == 0);
        let branch = |_| {
            let length = random.usize(least..least + 3);
            let step = |index| {
                let leaves: &[&str] = &["@k", "@*", "@p:*", "text()", "text()", "comment()", "node()"];
                let tests = if index + 1 == length && random.u8(..3) == 0 {
                    leaves
                } else {
                    &["a", "a", "b", "*", "*", "*:b", "p:*", "node()"]
                };
                let count = if nesting == 0 { 0 } else { random.choice([0, 0, 0, 1, 1, 2]).unwrap() };
                Step {
                    descends: random.bool(),
                    test: pick(random, tests),
                    predicates: (0..count)
                        .map(|_| Expr::random(random, &|random| Expr::Path(Self::random(random, 0, nesting - 1)), 2))
                        .collect(),
                }
            };
            (0..length).map(step).collect()
        };
        Self((0..branches).map(branch).collect())
    }

    /// A path whose predicates need only the start tag of their element.
    pub fn on_tags(random: &mut Rng) -> Self {
        fn step(test: &'static str, descends: bool) -> Step {
            Step { descends, test, predicates: Vec::new() }
        }
        let attributes = |random: &mut Rng| {
            let branches = (0..random.usize(1..3)).map(|_| vec![step(pick(random, &["@k", "@*", "@p:*"]), false)]);
            Expr::Path(Self(branches.collect()))
        };
        let mut path = Self::random(random, 1, 0);
        for step in path.0.iter_mut().flatten().filter(|step| !step.test.contains(['@', '('])) {
            let count = random.usize(..3);
            step.predicates.extend((0..count).map(|_| match random.u8(..8) {
                0 => Expr::Binary(
                    "=",
                    Box::new(Expr::Call("name", vec![Expr::Path(Self(vec![vec![]]))])),
                    Box::new(Expr::Literal("a")),
                ),
                _ => Expr::random(random, &attributes, 2),
            }));
        }
        path
    }

    /// Each branch starts with `start`: nothing for an absolute path, and `.` for a relative one.
    pub fn text(&self, start: &str) -> String {
        let step = |step: &Step| {
            let predicates: String =
                step.predicates.iter().map(|predicate| format!("[{}]", predicate.text())).collect();
            format!("{}{}{predicates}", if step.descends { "//" } else { "/" }, step.test)
        };
        self.0
            .iter()
            .map(|branch| start.to_owned() + &branch.iter().map(step).collect::<String>())
            .collect::<Vec<_>>()
            .join(" | ")
    }
}

impl Expr {
    fn random(random: &mut Rng, path: &dyn Fn(&mut Rng) -> Self, size: usize) -> Self {
        let part = |random: &mut Rng| Self::random(random, path, size.saturating_sub(1));
        match random.u8(..if size == 0 { 6 } else { 14 }) {
            0..=2 => path(random),
            3 => Self::Literal(pick(random, &["1", "12", "x", "", "a"])),
            4 => Self::Number(random.u8(1..3)),
            5 => Self::Call("position", Vec::new()),
            6 => Self::Call(pick(random, &["count", "name", "local-name"]), vec![path(random)]),
            7 => Self::Call(
                pick(random, &["not", "not", "number", "string-length", "normalize-space"]),
                vec![part(random)],
            ),
            8 => Self::Call(pick(random, &["contains", "starts-with", "ends-with"]), vec![part(random), part(random)]),
            9 => Self::Call(
                pick(random, &["contains", "contains", "starts-with", "matches"]),
                vec![path(random), Self::Literal(pick(random, &["1", "21", "1x", "121"]))],
            ),
            _ => Self::Binary(
                pick(random, &["and", "or", "=", "=", "!=", "<", "<=", ">", ">="]),
                Box::new(part(random)),
                Box::new(part(random)),
            ),
        }
    }

    fn text(&self) -> String {
        match self {
            Self::Path(path) => path.text("."),
            Self::Literal(text) => format!("'{text}'"),
            Self::Number(number) => number.to_string(),
            Self::Binary(operator, left, right) => format!("({} {operator} {})", left.text(), right.text()),
            Self::Call(function, arguments) => {
                format!("{function}({})", arguments.iter().map(Self::text).collect::<Vec<_>>().join(", "))
            }
        }
    }
}
