//! The simple expressions, in a form that runs straight on the tape of a record. `lowering` makes them.
//!
//! These are steps by name, conditions, arithmetic and the common functions of strings. Every other expression is left
//! to the evaluator, which is the twin of this form.

use crate::base::name_map::OwnedName;
use crate::path::syntax::{Comparison, Function, HolePlace, Pattern};
use crate::value::exact::{Number, Operator};
use jiff::tz::TimeZone;

/// A name of `None` is any element.
pub(in crate::path) enum Step {
    Child(Option<OwnedName>, Filter),
    Descendant(Option<OwnedName>, Filter),
    Itself(OwnedName),
    /// Only other steps up stand before it, and it is in no predicate of another step.
    Up(Climb),
    /// A path has at most one, which is in no predicate of another step.
    Aside(Sidestep),
    /// This, `Text` and `Name` come only as the last step.
    Attribute(OwnedName),
    Text,
    /// It leads to the name of an element, as if that were an attribute.
    Name,
}

/// A step to the parent, or to ancestors.
pub(in crate::path) struct Climb {
    pub(in crate::path) is_to_parent: bool,
    pub(in crate::path) name: Option<OwnedName>,
    pub(in crate::path) filter: Filter,
}

/// A step to the following siblings, or to the preceding ones.
pub(in crate::path) struct Sidestep {
    pub(in crate::path) is_forward: bool,
    pub(in crate::path) name: Option<OwnedName>,
    pub(in crate::path) filter: Filter,
}

pub(in crate::path) enum Filter {
    None,
    Position(u64),
    Condition(Box<Condition>),
}

/// A path in an expression.
pub(in crate::path) struct Walk {
    pub(in crate::path) steps: Vec<Step>,
    /// The observer's slot for the path, if it is watched.
    pub(in crate::path) slot: Option<usize>,
    /// An element with markup in it is left to the evaluator, which for one thing refuses to let an edit flatten it.
    pub(in crate::path) needs_leaves: bool,
}

/// What a node of a path must be for a condition to hold.
pub(in crate::path) enum Demand {
    Anything,
    /// Equal to this, or with false, different.
    Text(Box<[u8]>, bool),
    Number(Comparison, Number),
    /// Before or after a date that is no number, in nanoseconds.
    Instant(Comparison, i128),
}

pub(in crate::path) enum Condition {
    Any(Walk, Demand),
    Not(Box<Condition>),
    /// The parts, and the truth of one that decides: false for `and`, true for `or`.
    Connected(Vec<Condition>, bool),
    Text(Text, TextTest),
    Numbers(Comparison, Box<[Numeric; 2]>),
    /// The test of a name whose prefix `-N` has bound. A local name of `None` is any.
    InNamespace {
        uri: Box<[u8]>,
        local: Option<Box<[u8]>>,
    },
}

pub(in crate::path) enum TextTest {
    Equals(Box<[u8]>),
    Contains(Box<memchr::memmem::Finder<'static>>),
    StartsWith(Box<[u8]>),
    EndsWith(Box<[u8]>),
    Matches(Pattern),
}

/// A formula whose value is a string.
pub(in crate::path) enum Text {
    Literal(Box<[u8]>),
    /// The value of the first node.
    First(Walk),
    /// The value of the only node, for a function to which a second node is an error.
    Only(Walk),
    /// The values of all nodes, with this between them.
    Joined(Walk, Box<[u8]>),
    Concat(Vec<Text>),
    Changed(Box<Text>, Change),
    Number(Box<Numeric>),
    Truth(Box<Condition>),
    If(Box<Condition>, Box<[Text; 2]>),
    /// The holes of a template, each written for its place and followed by `HOLE_END`.
    Holes(Vec<(HolePlace, Hole)>),
    FileName,
}

pub(in crate::path) enum Hole {
    /// Each is written by itself, with a space between them.
    Nodes(Walk),
    Text(Text),
}

/// A function of one string.
pub(in crate::path) enum Change {
    UpperCase,
    LowerCase,
    NormalizeSpace,
    LocalName,
    Substring {
        start: f64,
        length: Option<f64>,
    },
    Before(Box<[u8]>),
    After(Box<[u8]>),
    /// The characters, and those that take their places.
    Translate(Box<[u8]>, Box<[u8]>),
    Replace(Pattern, Box<[u8]>),
    Sha256,
    EncodeForUri,
    /// In UTC.
    FormatInstant {
        pattern: Box<[u8]>,
        is_of_seconds: bool,
    },
    /// It changes nothing, but leaves to the evaluator a NaN that an edit would write.
    ForEdit,
}

/// A formula whose value is a number.
pub(in crate::path) enum Numeric {
    Constant(Number),
    /// A string that should be a number, or else empty.
    Strict(Text),
    /// `number()`, to which any string will do.
    Parsed(Text),
    Count(Walk),
    Length(Text),
    /// `sum()` or its like.
    Fold(Function, Walk),
    Arithmetic(Operator, Box<[Numeric; 2]>),
    /// `instant()` with its pattern, which may be empty, and its zone.
    Instant(Text, Box<[u8]>, Option<TimeZone>),
    Abs(Box<Numeric>),
    Floor(Box<Numeric>),
    Ceiling(Box<Numeric>),
    /// To so many places.
    Round(Box<Numeric>, i32),
}
