//! Random expressions of XPath 1.0, and their text.

use crate::documents::pick;
use fastrand::Rng;

pub enum Expr {
    Path(Path),
    Literal(&'static str),
    Number(u8),
    Binary(&'static str, Box<Expr>, Box<Expr>),
    Call(&'static str, Vec<Expr>),
}

pub struct Step {
    /// It follows `//`.
    pub descends: bool,
    pub axis: &'static str,
    pub test: &'static str,
    pub predicates: Vec<Expr>,
}

pub enum Start {
    Context,
    Root,
    /// `(path)[predicate]`
    Filter(Path, Vec<Expr>),
    Id(&'static str),
}

/// A union.
pub struct Path(pub Vec<(Start, Vec<Step>)>);

#[derive(Clone, Copy)]
pub struct Language {
    /// How deep predicates may nest.
    pub nesting: usize,
    /// Every axis and every start, and not only steps down from the context.
    pub is_whole: bool,
}

const AXES: &[&str] = &[
    "self",
    "parent",
    "parent",
    "descendant",
    "descendant-or-self",
    "ancestor",
    "ancestor-or-self",
    "following-sibling",
    "following-sibling",
    "preceding-sibling",
    "preceding-sibling",
    "following",
    "preceding",
];

impl Language {
    /// A path of at least `least` steps.
    pub fn path(self, random: &mut Rng, least: usize) -> Path {
        let branches = 1 + usize::from(random.u8(..8) == 0);
        let branch = |_| {
            let start = match random.u8(..16) {
                0 | 1 if self.is_whole && least == 0 => Start::Root,
                2 | 3 if self.is_whole && self.nesting > 0 => {
                    Start::Filter(self.inner().path(random, 1), self.predicates(random))
                }
                4 if self.is_whole => Start::Id(pick(random, &["1", "x 12", "2"])),
                _ => Start::Context,
            };
            let length = random.usize(least..least + 3);
            (start, (0..length).map(|index| self.step(random, index + 1 == length)).collect())
        };
        Path((0..branches).map(branch).collect())
    }

    fn inner(self) -> Self {
        Self { nesting: self.nesting - 1, ..self }
    }

    fn step(self, random: &mut Rng, is_last: bool) -> Step {
        let leaves: &[&str] =
            &["@k", "@*", "@p:*", "text()", "text()", "comment()", "node()", "processing-instruction()"];
        let is_leaf = (is_last || self.is_whole) && random.u8(..if is_last { 3 } else { 8 }) == 0;
        let test = pick(random, if is_leaf { leaves } else { &["a", "a", "b", "*", "*", "*:b", "p:*", "node()"] });
        let other_axis = if self.is_whole && random.u8(..5) < 2 { pick(random, AXES) } else { "child" };
        let (axis, test) = test.strip_prefix('@').map_or((other_axis, test), |test| ("attribute", test));
        Step { descends: random.bool(), axis, test, predicates: self.predicates(random) }
    }

    fn predicates(self, random: &mut Rng) -> Vec<Expr> {
        let count = if self.nesting == 0 { 0 } else { random.choice([0, 0, 0, 1, 1, 2]).unwrap() };
        (0..count).map(|_| Expr::random(random, &|random| Expr::Path(self.inner().path(random, 0)), 2)).collect()
    }

    pub fn expression(self, random: &mut Rng) -> Expr {
        loop {
            // Outside a predicate there is no position.
            let expr = Expr::random(random, &|random| Expr::Path(self.path(random, 0)), 2);
            if !expr.is_positional() {
                return expr;
            }
        }
    }
}

impl Path {
    /// A path whose predicates need only the start tag of their element.
    pub fn on_tags(random: &mut Rng) -> Self {
        let attributes = |random: &mut Rng| {
            let step = |test| Step { descends: false, axis: "attribute", test, predicates: Vec::new() };
            Expr::Path(Self(
                (0..random.usize(1..3))
                    .map(|_| (Start::Context, vec![step(pick(random, &["k", "*", "p:*"]))]))
                    .collect(),
            ))
        };
        let mut path = Language { nesting: 0, is_whole: false }.path(random, 1);
        for step in path
            .0
            .iter_mut()
            .flat_map(|branch| &mut branch.1)
            .filter(|step| step.axis == "child" && !step.test.contains('('))
        {
            let count = random.usize(..3);
            step.predicates.extend((0..count).map(|_| Expr::random(random, &attributes, 2)));
        }
        path
    }

    /// `context` stands for the context node: nothing at the top, and `.` under an item.
    pub fn text(&self, context: &str) -> String {
        let brackets = |predicates: &[Expr]| {
            predicates.iter().map(|predicate| format!("[{}]", predicate.text("."))).collect::<String>()
        };
        let step = |step: &Step| {
            let axis = match step.axis {
                "child" => String::new(),
                "attribute" => "@".into(),
                other => format!("{other}::"),
            };
            format!("{}{axis}{}{}", if step.descends { "//" } else { "/" }, step.test, brackets(&step.predicates))
        };
        let branch = |(start, steps): &(Start, Vec<Step>)| {
            let start = match start {
                // Under an item, a leading `//` would start at the item.
                Start::Root => "/self::node()".into(),
                Start::Context if context.is_empty() && steps.is_empty() => "/self::node()".into(),
                Start::Context => context.into(),
                Start::Filter(inner, predicates) => format!("({}){}", inner.text(context), brackets(predicates)),
                Start::Id(names) => format!("id('{names}')"),
            };
            start + &steps.iter().map(step).collect::<String>()
        };
        self.0.iter().map(branch).collect::<Vec<_>>().join(" | ")
    }
}

impl Expr {
    fn random(random: &mut Rng, path: &dyn Fn(&mut Rng) -> Self, size: usize) -> Self {
        let part = |random: &mut Rng| Self::random(random, path, size.saturating_sub(1));
        match random.u8(..if size == 0 { 6 } else { 16 }) {
            0..=2 => path(random),
            3 => Self::Literal(pick(random, &["1", "12", "x", "", "a"])),
            4 => Self::Number(random.u8(1..3)),
            5 => Self::Call(pick(random, &["position", "last"]), Vec::new()),
            6 => Self::Call(pick(random, &["count", "count", "name", "local-name", "sum", "max"]), vec![path(random)]),
            7 => Self::Call(
                pick(random, &["not", "not", "number", "string", "string-length", "normalize-space"]),
                vec![part(random)],
            ),
            8 => Self::Call(
                pick(random, &["contains", "starts-with", "ends-with", "concat", "substring-after"]),
                vec![part(random), part(random)],
            ),
            9 => Self::Call(
                pick(random, &["contains", "contains", "starts-with", "matches", "string-join"]),
                vec![path(random), Self::Literal(pick(random, &["1", "21", "1x", "121"]))],
            ),
            10 => Self::Binary(pick(random, &["+", "-", "*", "mod"]), Box::new(part(random)), Box::new(part(random))),
            _ => Self::Binary(
                pick(random, &["and", "or", "=", "=", "!=", "<", "<=", ">", ">="]),
                Box::new(part(random)),
                Box::new(part(random)),
            ),
        }
    }

    fn is_positional(&self) -> bool {
        match self {
            Self::Call(function, arguments) => {
                matches!(*function, "position" | "last") || arguments.iter().any(Self::is_positional)
            }
            Self::Binary(_, left, right) => left.is_positional() || right.is_positional(),
            _ => false,
        }
    }

    pub fn text(&self, context: &str) -> String {
        match self {
            Self::Path(path) => path.text(context),
            Self::Literal(text) => format!("'{text}'"),
            Self::Number(number) => number.to_string(),
            Self::Binary(operator, left, right) => {
                format!("({} {operator} {})", left.text(context), right.text(context))
            }
            // These refuse several values, where the functions of XPath 1.0 take the first.
            Self::Call(function @ ("ends-with" | "matches"), arguments) => {
                format!("{function}(string({}), string({}))", arguments[0].text(context), arguments[1].text(context))
            }
            Self::Call(function, arguments) => {
                format!(
                    "{function}({})",
                    arguments.iter().map(|argument| argument.text(context)).collect::<Vec<_>>().join(", ")
                )
            }
        }
    }
}
