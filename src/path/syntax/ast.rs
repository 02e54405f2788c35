//! An expression of XPath 1.0, with every abbreviation spelt out.

use super::functions::{Function, Type};
use crate::base::line_set::LineSet;
use regex::Regex;
use std::hash::{Hash, Hasher};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(in crate::path) enum Expr {
    Or(Vec<Expr>),
    And(Vec<Expr>),
    Compare(Comparison, Box<[Expr; 2]>),
    Arithmetic(Operator, Box<[Expr; 2]>),
    Call(Function, Vec<Expr>),
    Union(Vec<Expr>),
    Path(Path),
    Literal(Box<[u8]>),
    Number(Number),
    Lines(LineSet),
    /// A literal regular expression, compiled.
    Pattern(Pattern),
    /// The planner's mark on a part that has one value for many context nodes.
    Cached(CacheSlot, Base, Box<Expr>),
}

/// What a cached part depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(in crate::path) enum Base {
    /// The ancestor this many levels above the context node, which is level 0.
    Ancestor(usize),
    Root,
    Nothing,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::path) struct CacheSlot(pub(in crate::path) usize);

/// Where a step remembers what it has found.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::path) struct ScanSlot(pub(in crate::path) usize);

impl ScanSlot {
    /// A step on the preceding axis has another for the ancestors.
    pub(in crate::path) fn second(self) -> Self {
        Self(self.0 + 1)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(in crate::path) struct Path {
    pub(in crate::path) start: Start,
    pub(in crate::path) steps: Vec<Step>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(in crate::path) enum Start {
    Root,
    Context,
    /// `(nodes)[predicate]`
    Filter(Box<Expr>, Vec<Expr>),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(in crate::path) struct Step {
    pub(in crate::path) axis: Axis,
    pub(in crate::path) test: Test,
    /// A number among them has become `position() = number`.
    pub(in crate::path) predicates: Vec<Expr>,
    /// Set by the planner: how many of the predicates come before the first that depends on position.
    pub(in crate::path) filters: usize,
    pub(in crate::path) scan: Option<ScanSlot>,
    /// On the last step of a path that gets a warning if it never matches.
    pub(in crate::path) watch: Option<Box<Watch>>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(in crate::path) struct Watch {
    /// The whole path, as it is written.
    pub(in crate::path) text: Box<str>,
    /// Set by the planner: its index among the watched paths of probes.
    pub(in crate::path) slot: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::path) enum Axis {
    Child,
    Attribute,
    Namespace,
    Itself,
    Descendant,
    DescendantOrSelf,
    Parent,
    Ancestor,
    AncestorOrSelf,
    FollowingSibling,
    PrecedingSibling,
    Following,
    Preceding,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(in crate::path) enum Test {
    /// A name as it is written, with its prefix if it has one.
    Name(Box<[u8]>),
    /// `*`
    Any,
    /// `p:*`, `*:local`, or a name whose prefix `-N` has bound. `None` is any local name.
    Parts(Space, Option<Box<[u8]>>),
    Text,
    Comment,
    Instruction(Option<Box<[u8]>>),
    Node,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(in crate::path) enum Space {
    Any,
    Prefix(Box<[u8]>),
    Uri(Box<[u8]>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(in crate::path) enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::path) enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Modulo,
}

/// The bits of an `f64`, so that expressions can be hashed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::path) struct Number(u64);

impl Number {
    #[inline]
    pub(in crate::path) fn value(self) -> f64 {
        f64::from_bits(self.0)
    }
}

#[derive(Clone, Debug)]
pub(in crate::path) struct Pattern(pub(in crate::path) Regex);

impl PartialEq for Pattern {
    fn eq(&self, other: &Self) -> bool {
        self.0.as_str() == other.0.as_str()
    }
}

impl Eq for Pattern {}

impl Hash for Pattern {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.as_str().hash(state);
    }
}

impl Pattern {
    /// `flags` are XPath 2's. The error is the cause in a few words.
    pub(in crate::path) fn new(pattern: &[u8], flags: &[u8]) -> Result<Self, String> {
        let (pattern, flags) = (String::from_utf8_lossy(pattern), String::from_utf8_lossy(flags));
        if flags.contains(|flag| !"smix".contains(flag)) {
            return Err("the flags of a regular expression are s, m, i and x".into());
        }
        // The crate's own x also ignores spaces in a class, and takes # for a comment.
        let pattern = if flags.contains('x') { without_white_space(&pattern).into() } else { pattern };
        let flags = flags.replace('x', "");
        let whole = if flags.is_empty() { pattern } else { format!("(?{flags}){pattern}").into() };
        Regex::new(&whole).map(Self).map_err(|error| {
            let text = error.to_string();
            format!(
                "bad regular expression ({})",
                text.lines().last().unwrap_or_default().trim_start_matches("error: ")
            )
        })
    }
}

/// A regular expression without the white space that stands outside its character classes.
fn without_white_space(pattern: &str) -> String {
    let (mut classes, mut is_escaped) = (0_usize, false);
    let is_kept = |character: &char| {
        match character {
            ' ' | '\t' | '\n' | '\r' if classes == 0 => return false,
            _ if std::mem::take(&mut is_escaped) => {}
            '\\' => is_escaped = true,
            '[' => classes += 1,
            ']' => classes = classes.saturating_sub(1),
            _ => {}
        }
        true
    };
    pattern.chars().filter(is_kept).collect()
}

/// Refuses a group that a replacement names as sed or a shell would, for it would be copied as text.
pub(in crate::path) fn check_replacement(mut replacement: &[u8]) -> Result<(), String> {
    loop {
        replacement = match replacement {
            [] => return Ok(()),
            [b'\\', digit @ b'0'..=b'9', ..] | [b'$', b'{', digit @ b'0'..=b'9', ..] => {
                let digit = char::from(*digit);
                return Err(format!("in a replacement, a group is written ${digit}, and a backslash \\\\"));
            }
            [b'\\', b'\\' | b'$', rest @ ..] | [_, rest @ ..] => rest,
        };
    }
}

impl Path {
    /// Its watch, if the user wrote it and it names a node.
    #[inline]
    pub(in crate::path) fn watch(&self) -> Option<&Watch> {
        self.steps.last()?.watch.as_deref()
    }
}

impl Comparison {
    /// The comparison for swapped operands.
    pub(in crate::path) fn mirrored(self) -> Self {
        match self {
            Self::Less => Self::Greater,
            Self::LessOrEqual => Self::GreaterOrEqual,
            Self::Greater => Self::Less,
            Self::GreaterOrEqual => Self::LessOrEqual,
            symmetric => symmetric,
        }
    }

    pub(in crate::path) fn is_equality(self) -> bool {
        matches!(self, Self::Equal | Self::NotEqual)
    }

    #[inline]
    pub(in crate::path) fn holds<T: PartialOrd>(self, left: T, right: T) -> bool {
        match self {
            Self::Equal => left == right,
            Self::NotEqual => left != right,
            Self::Less => left < right,
            Self::LessOrEqual => left <= right,
            Self::Greater => left > right,
            Self::GreaterOrEqual => left >= right,
        }
    }
}

impl Axis {
    /// Whether positions count from the end of the document.
    pub(in crate::path) fn is_reverse(self) -> bool {
        matches!(self, Self::Parent | Self::Ancestor | Self::AncestorOrSelf | Self::PrecedingSibling | Self::Preceding)
    }

    /// Whether it stays within the context node.
    pub(in crate::path) fn is_downward(self) -> bool {
        matches!(self, Self::Child | Self::Attribute | Self::Itself | Self::Descendant | Self::DescendantOrSelf)
    }
}

impl Step {
    pub(in crate::path) fn new(axis: Axis, test: Test) -> Self {
        Self { axis, test, predicates: Vec::new(), filters: 0, scan: None, watch: None }
    }

    /// Whether it is `AXIS::node()` and no more.
    pub(in crate::path) fn is_bare(&self, axis: Axis) -> bool {
        self.axis == axis && self.test == Test::Node && self.predicates.is_empty()
    }

    pub(in crate::path) fn is_positional(&self) -> bool {
        self.predicates.iter().any(Expr::is_positional)
    }
}

impl Expr {
    pub(in crate::path) fn number(value: f64) -> Self {
        Self::Number(Number(value.to_bits()))
    }

    /// A path from the context node. Without steps it is `.`
    pub(in crate::path) fn relative(steps: Vec<Step>) -> Self {
        Self::Path(Path { start: Start::Context, steps })
    }

    pub(in crate::path) fn compare(comparison: Comparison, left: Self, right: Self) -> Self {
        Self::Compare(comparison, Box::new([left, right]))
    }

    /// `position() = number`
    pub(in crate::path) fn at_position(number: Self) -> Self {
        Self::compare(Comparison::Equal, Self::Call(Function::Position, Vec::new()), number)
    }

    /// What `at_position` was made from, if it was.
    #[inline]
    pub(in crate::path) fn wanted_position(&self) -> Option<&Self> {
        let Self::Compare(Comparison::Equal, operands) = self else { return None };
        matches!(operands[0], Self::Call(Function::Position, _)).then(|| &operands[1])
    }

    #[inline]
    pub(in crate::path) fn value_type(&self) -> Type {
        match self {
            Self::Or(_) | Self::And(_) | Self::Compare(..) => Type::Boolean,
            Self::Arithmetic(..) | Self::Number(_) => Type::Number,
            Self::Call(function, _) => function.value_type(),
            Self::Union(_) | Self::Path(_) => Type::Nodes,
            Self::Literal(_) | Self::Pattern(_) => Type::Text,
            Self::Lines(_) => Type::Lines,
            Self::Cached(_, _, inner) => inner.value_type(),
        }
    }

    /// The parts that have the same context as the whole. Predicates are not among them.
    pub(in crate::path) fn operands(&self) -> &[Self] {
        match self {
            Self::Or(parts) | Self::And(parts) | Self::Call(_, parts) | Self::Union(parts) => parts,
            Self::Compare(_, pair) | Self::Arithmetic(_, pair) => &pair[..],
            Self::Path(Path { start: Start::Filter(inner, _), .. }) | Self::Cached(_, _, inner) => {
                std::slice::from_ref(inner)
            }
            _ => &[],
        }
    }

    pub(in crate::path) fn operands_mut(&mut self) -> &mut [Self] {
        match self {
            Self::Or(parts) | Self::And(parts) | Self::Call(_, parts) | Self::Union(parts) => parts,
            Self::Compare(_, pair) | Self::Arithmetic(_, pair) => &mut pair[..],
            Self::Path(Path { start: Start::Filter(inner, _), .. }) | Self::Cached(_, _, inner) => {
                std::slice::from_mut(inner)
            }
            _ => &mut [],
        }
    }

    /// Whether it calls `function` for its own context.
    pub(in crate::path) fn calls(&self, function: Function) -> bool {
        matches!(self, Self::Call(called, _) if *called == function)
            || self.operands().iter().any(|part| part.calls(function))
    }

    pub(in crate::path) fn is_positional(&self) -> bool {
        self.calls(Function::Position) || self.calls(Function::Last)
    }
}
