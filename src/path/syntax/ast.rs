//! An expression, with every abbreviation spelt out.

use super::functions::{Atom, Function, Type};
use super::pattern::Pattern;
use crate::base::line_set::LineSet;
use crate::value::exact::{Number, Operator};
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
    Number(Constant),
    Lines(LineSet),
    /// A literal regular expression, compiled.
    Pattern(Pattern),
    /// The planner's mark on a part that has one value for many context nodes.
    Cached(CacheSlot, Base, Box<Expr>),
    /// The condition, and its two branches.
    If(Box<[Expr; 3]>),
    /// `(a, b)`: the values of its parts.
    List(Vec<Expr>),
    /// `.` in a predicate on a sequence.
    ContextValue(Atom),
    /// The operands, and the parts that are evaluated for each member of the first.
    Over(Traversal, Vec<Expr>, Vec<Expr>),
    /// The planner's mark on a part whose context node is what `current()` gives in it.
    Anchored(Box<Expr>),
    /// The values of a template's holes, each written for its place and followed by `HOLE_END`.
    Holes(Vec<HolePlace>, Vec<Expr>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::path) enum Traversal {
    /// `nodes/function()`
    Map,
    /// `sequence[predicate]`
    Filter,
    /// The planner's form of `nodes[key = value]`. The operands are the nodes and the value, and the other parts
    /// are the key and then all predicates.
    LookUp,
}

/// Where the value of a hole stands, which decides how it is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum HolePlace {
    Plain,
    Text,
    Attribute,
    CData,
    /// Text, where it stands for nodes with their markup.
    Copy,
}

/// The value of an element with `xsi:nil`, for a tool that asks. No XML has this byte.
pub(crate) const NIL: &[u8] = b"\0";

/// No UTF-8 has these two. The second follows the name of a copied element that has no default namespace.
pub(crate) const HOLE_END: u8 = 0xFF;
pub(crate) const NO_DEFAULT_NAMESPACE: u8 = 0xFE;

/// The type that the values of all these parts share. Of different ones that is text.
fn common_atom(parts: &[Expr]) -> Atom {
    let mut atoms = parts.iter().filter(|part| **part != Expr::NOTHING).map(|part| part.value_type().atom());
    atoms.next().filter(|&first| atoms.all(|atom| atom == first)).unwrap_or(Atom::Text)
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
    /// The parent of the usual records: the root element of a document, or the stream itself for a log.
    UsualParent,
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

/// A number in an expression. Here NaN equals itself and -0 differs from 0, so that expressions can be hashed.
#[derive(Clone, Copy, Debug)]
pub(in crate::path) struct Constant(pub(in crate::path) Number);

impl Constant {
    /// The nearest double, which will do for a position.
    #[inline]
    pub(in crate::path) fn value(self) -> f64 {
        self.0.to_f64()
    }
}

impl PartialEq for Constant {
    fn eq(&self, other: &Self) -> bool {
        match (self.0, other.0) {
            (Number::Exact(_), Number::Exact(_)) => self.0 == other.0,
            (Number::Double(own), Number::Double(other)) => own.to_bits() == other.to_bits(),
            _ => false,
        }
    }
}

impl Eq for Constant {}

impl Hash for Constant {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.identity().hash(state);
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
    /// If it is the list that `Query::add_parts` makes: each mark with its part. No user can write such a mark.
    pub(in crate::path) fn marked_parts(&self) -> Option<&[[Self; 2]]> {
        match self {
            Self::List(list) if matches!(list.first(), Some(Self::Literal(mark)) if matches!(**mark, [0xFE | 0xFF])) => {
                Some(list.as_chunks().0)
            }
            _ => None,
        }
    }

    /// `()`
    pub(in crate::path) const NOTHING: Self = Self::Union(Vec::new());

    pub(in crate::path) fn number(value: Number) -> Self {
        Self::Number(Constant(value))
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
            Self::Call(Function::DistinctValues, arguments) => Type::Sequence(common_atom(arguments)),
            Self::Call(function, _) => function.value_type(),
            Self::Union(_) | Self::Path(_) => Type::Nodes,
            Self::Literal(_) | Self::Pattern(_) => Type::Text,
            Self::Lines(_) => Type::Lines,
            Self::Cached(_, _, inner) | Self::Anchored(inner) => inner.value_type(),
            Self::ContextValue(atom) => atom.single(),
            Self::Holes(..) => Type::Text,
            Self::List(parts) => Type::Sequence(common_atom(parts)),
            Self::If(parts) => {
                let [_, if_true, if_false] = &**parts;
                match [if_true.value_type(), if_false.value_type()] {
                    [Type::Nodes, Type::Nodes] => Type::Nodes,
                    [one, other] if one.is_single() && other.is_single() => {
                        if one == other {
                            one
                        } else {
                            Type::Text
                        }
                    }
                    [one, _] if *if_false == Self::NOTHING => Type::Sequence(one.atom()),
                    [one, other] if *if_true == Self::NOTHING || one.atom() == other.atom() => {
                        Type::Sequence(other.atom())
                    }
                    _ => Type::Sequence(Atom::Text),
                }
            }
            Self::Over(Traversal::LookUp, ..) => Type::Nodes,
            Self::Over(Traversal::Filter, operands, _) => Type::Sequence(operands[0].value_type().atom()),
            Self::Over(Traversal::Map, _, inner) => match inner[0].value_type() {
                Type::Nodes => Type::Nodes,
                other => Type::Sequence(other.atom()),
            },
        }
    }

    /// The parts that have another context than the whole, such as predicates.
    pub(in crate::path) fn inner_parts(&self) -> impl Iterator<Item = &Self> {
        let (first, steps): (&[Self], &[Step]) = match self {
            Self::Path(Path { start: Start::Filter(_, predicates), steps }) => (predicates, steps),
            Self::Path(Path { steps, .. }) => (&[], steps),
            Self::Over(_, _, inner) => (inner, &[]),
            _ => (&[], &[]),
        };
        first.iter().chain(steps.iter().flat_map(|step| &step.predicates))
    }

    pub(in crate::path) fn inner_parts_mut(&mut self) -> impl Iterator<Item = &mut Self> {
        let (first, steps): (&mut [Self], &mut [Step]) = match self {
            Self::Path(Path { start: Start::Filter(_, predicates), steps }) => (predicates, steps),
            Self::Path(Path { steps, .. }) => (&mut [], steps),
            Self::Over(_, _, inner) => (inner, &mut []),
            _ => (&mut [], &mut []),
        };
        first.iter_mut().chain(steps.iter_mut().flat_map(|step| &mut step.predicates))
    }

    /// It and all that is in it, at any depth.
    pub(in crate::path) fn all_parts(&self) -> impl Iterator<Item = &Self> {
        let mut pending = vec![self];
        std::iter::from_fn(move || {
            let part = pending.pop()?;
            pending.extend(part.operands().iter().chain(part.inner_parts()));
            Some(part)
        })
    }

    /// Whether it has a `current()` that no anchor in it settles.
    pub(in crate::path) fn needs_anchor(&self) -> bool {
        match self {
            Self::Call(Function::Current, _) => true,
            Self::Anchored(_) => false,
            _ => self.operands().iter().chain(self.inner_parts()).any(Self::needs_anchor),
        }
    }

    /// The parts that have the same context as the whole. Predicates are not among them.
    pub(in crate::path) fn operands(&self) -> &[Self] {
        match self {
            Self::Or(parts) | Self::And(parts) | Self::Call(_, parts) | Self::Union(parts) => parts,
            Self::List(parts) | Self::Over(_, parts, _) | Self::Holes(_, parts) => parts,
            Self::If(parts) => &parts[..],
            Self::Compare(_, pair) | Self::Arithmetic(_, pair) => &pair[..],
            Self::Path(Path { start: Start::Filter(inner, _), .. })
            | Self::Cached(_, _, inner)
            | Self::Anchored(inner) => std::slice::from_ref(inner),
            _ => &[],
        }
    }

    pub(in crate::path) fn operands_mut(&mut self) -> &mut [Self] {
        match self {
            Self::Or(parts) | Self::And(parts) | Self::Call(_, parts) | Self::Union(parts) => parts,
            Self::List(parts) | Self::Over(_, parts, _) | Self::Holes(_, parts) => parts,
            Self::If(parts) => &mut parts[..],
            Self::Compare(_, pair) | Self::Arithmetic(_, pair) => &mut pair[..],
            Self::Path(Path { start: Start::Filter(inner, _), .. })
            | Self::Cached(_, _, inner)
            | Self::Anchored(inner) => std::slice::from_mut(inner),
            _ => &mut [],
        }
    }

    /// It without the planner's mark for a cache.
    pub(in crate::path) fn uncached(&self) -> &Self {
        if let Self::Cached(_, _, inner) = self { inner } else { self }
    }

    /// Whether it has values that are strings by their type. Those of nodes have none, and may be taken for numbers.
    pub(super) fn has_strings(&self) -> bool {
        match self {
            Self::List(parts) | Self::Call(Function::DistinctValues, parts) => parts.iter().any(Self::has_strings),
            Self::If(parts) => parts[1..].iter().any(Self::has_strings),
            Self::Over(Traversal::Filter, operands, _) => operands[0].has_strings(),
            other => other.value_type() != Type::Nodes && other.value_type().atom() == Atom::Text,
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
