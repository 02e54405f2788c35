//! The functions: their names, how many arguments they take, and what they give.

use std::ops::RangeInclusive;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::path) enum Type {
    Nodes,
    Boolean,
    Number,
    Text,
    /// The set of `--arg-lines`.
    Lines,
    /// Any number of values of one type.
    Sequence(Atom),
}

/// The type of a single value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::path) enum Atom {
    Boolean,
    Number,
    Text,
}

impl Type {
    /// The type of each of its values.
    pub(in crate::path) fn atom(self) -> Atom {
        match self {
            Self::Boolean => Atom::Boolean,
            Self::Number => Atom::Number,
            Self::Sequence(atom) => atom,
            Self::Nodes | Self::Text | Self::Lines => Atom::Text,
        }
    }

    pub(in crate::path) fn is_sequence(self) -> bool {
        matches!(self, Self::Sequence(_))
    }

    pub(in crate::path) fn is_single(self) -> bool {
        matches!(self, Self::Boolean | Self::Number | Self::Text)
    }
}

impl Atom {
    pub(super) fn single(self) -> Type {
        match self {
            Self::Boolean => Type::Boolean,
            Self::Number => Type::Number,
            Self::Text => Type::Text,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::path) enum Function {
    Last,
    Position,
    Count,
    Id,
    LocalName,
    NamespaceUri,
    Name,
    String,
    Concat,
    StartsWith,
    Contains,
    SubstringBefore,
    SubstringAfter,
    Substring,
    StringLength,
    NormalizeSpace,
    Translate,
    Boolean,
    Not,
    True,
    False,
    Lang,
    Number,
    Sum,
    Floor,
    Ceiling,
    Round,
    EndsWith,
    Matches,
    LowerCase,
    UpperCase,
    Replace,
    StringJoin,
    Min,
    Max,
    FileName,
    Tokenize,
    DistinctValues,
    Exists,
    Empty,
    Abs,
    FormatNumber,
    EncodeForUri,
    Current,
    Instant,
    FormatInstant,
    Now,
    Sha256,
    Base64Encode,
    Base64Decode,
    Line,
    Offset,
    LinePrefix,
    Average,
    DecodeFromUri,
    /// The parser's form of `min()` and `max()` for strings. These and the rest cannot be called by name.
    MinOfStrings,
    MaxOfStrings,
    /// A string that an edit writes, which must have no NaN.
    Insertion,
    /// One that takes the place of a value, and must flatten no markup either.
    Replacement,
}

struct Signature {
    function: Function,
    /// Empty if it cannot be called by name.
    name: &'static str,
    result: Type,
    /// How many arguments it takes.
    arity: RangeInclusive<usize>,
}

const fn signature(function: Function, name: &'static str, result: Type, arity: RangeInclusive<usize>) -> Signature {
    Signature { function, name, result, arity }
}

/// In the order of `Function`.
const SIGNATURES: [Signature; 59] = [
    signature(Function::Last, "last", Type::Number, 0..=0),
    signature(Function::Position, "position", Type::Number, 0..=0),
    signature(Function::Count, "count", Type::Number, 1..=1),
    signature(Function::Id, "id", Type::Nodes, 1..=1),
    signature(Function::LocalName, "local-name", Type::Text, 0..=1),
    signature(Function::NamespaceUri, "namespace-uri", Type::Text, 0..=1),
    signature(Function::Name, "name", Type::Text, 0..=1),
    signature(Function::String, "string", Type::Text, 0..=1),
    signature(Function::Concat, "concat", Type::Text, 2..=usize::MAX),
    signature(Function::StartsWith, "starts-with", Type::Boolean, 2..=2),
    signature(Function::Contains, "contains", Type::Boolean, 2..=2),
    signature(Function::SubstringBefore, "substring-before", Type::Text, 2..=2),
    signature(Function::SubstringAfter, "substring-after", Type::Text, 2..=2),
    signature(Function::Substring, "substring", Type::Text, 2..=3),
    signature(Function::StringLength, "string-length", Type::Number, 0..=1),
    signature(Function::NormalizeSpace, "normalize-space", Type::Text, 0..=1),
    signature(Function::Translate, "translate", Type::Text, 3..=3),
    signature(Function::Boolean, "boolean", Type::Boolean, 1..=1),
    signature(Function::Not, "not", Type::Boolean, 1..=1),
    signature(Function::True, "true", Type::Boolean, 0..=0),
    signature(Function::False, "false", Type::Boolean, 0..=0),
    signature(Function::Lang, "lang", Type::Boolean, 1..=1),
    signature(Function::Number, "number", Type::Number, 0..=1),
    signature(Function::Sum, "sum", Type::Number, 1..=1),
    signature(Function::Floor, "floor", Type::Number, 1..=1),
    signature(Function::Ceiling, "ceiling", Type::Number, 1..=1),
    signature(Function::Round, "round", Type::Number, 1..=2),
    signature(Function::EndsWith, "ends-with", Type::Boolean, 2..=2),
    signature(Function::Matches, "matches", Type::Boolean, 2..=3),
    signature(Function::LowerCase, "lower-case", Type::Text, 1..=1),
    signature(Function::UpperCase, "upper-case", Type::Text, 1..=1),
    signature(Function::Replace, "replace", Type::Text, 3..=4),
    signature(Function::StringJoin, "string-join", Type::Text, 1..=2),
    signature(Function::Min, "min", Type::Number, 1..=1),
    signature(Function::Max, "max", Type::Number, 1..=1),
    signature(Function::FileName, "filename", Type::Text, 0..=0),
    signature(Function::Tokenize, "tokenize", Type::Sequence(Atom::Text), 1..=3),
    signature(Function::DistinctValues, "distinct-values", Type::Sequence(Atom::Text), 1..=1),
    signature(Function::Exists, "exists", Type::Boolean, 1..=1),
    signature(Function::Empty, "empty", Type::Boolean, 1..=1),
    signature(Function::Abs, "abs", Type::Number, 1..=1),
    signature(Function::FormatNumber, "format-number", Type::Text, 2..=2),
    signature(Function::EncodeForUri, "encode-for-uri", Type::Text, 1..=1),
    signature(Function::Current, "current", Type::Nodes, 0..=0),
    signature(Function::Instant, "instant", Type::Number, 1..=3),
    signature(Function::FormatInstant, "format-instant", Type::Text, 2..=3),
    signature(Function::Now, "now", Type::Number, 0..=0),
    signature(Function::Sha256, "sha256", Type::Text, 1..=1),
    signature(Function::Base64Encode, "base64-encode", Type::Text, 1..=1),
    signature(Function::Base64Decode, "base64-decode", Type::Text, 1..=1),
    signature(Function::Line, "line", Type::Number, 0..=1),
    signature(Function::Offset, "offset", Type::Number, 0..=1),
    signature(Function::LinePrefix, "line-prefix", Type::Text, 0..=1),
    signature(Function::Average, "avg", Type::Number, 1..=1),
    signature(Function::DecodeFromUri, "decode-from-uri", Type::Text, 1..=1),
    signature(Function::MinOfStrings, "", Type::Text, 1..=1),
    signature(Function::MaxOfStrings, "", Type::Text, 1..=1),
    signature(Function::Insertion, "", Type::Text, 1..=1),
    signature(Function::Replacement, "", Type::Text, 1..=1),
];

impl Function {
    /// The function of this name, with the numbers of arguments that it takes.
    pub(super) fn named(name: &str) -> Option<(Self, RangeInclusive<usize>)> {
        SIGNATURES
            .iter()
            .find(|signature| signature.name == name && !name.is_empty())
            .map(|signature| (signature.function, signature.arity.clone()))
    }

    /// `None` if none is near enough to be a slip.
    pub(super) fn nearest_name(name: &str) -> Option<&'static str> {
        let distances =
            SIGNATURES.iter().map(|signature| (strsim::damerau_levenshtein(signature.name, name), signature.name));
        distances
            .filter(|(distance, known)| *distance <= name.len().div_ceil(3) && !known.is_empty())
            .min_by_key(|(distance, _)| *distance)
            .map(|(_, known)| known)
    }

    #[inline]
    pub(super) fn value_type(self) -> Type {
        SIGNATURES[self as usize].result
    }

    /// Whether its first argument must be nodes, or for some a sequence or the lines of a variable.
    pub(super) fn takes_a_set(self) -> bool {
        self == Self::Count || self.is_fold() || self.takes_a_node()
    }

    pub(in crate::path) fn name(self) -> &'static str {
        SIGNATURES[self as usize].name
    }

    /// Whether it makes one number of many.
    pub(in crate::path) fn is_fold(self) -> bool {
        matches!(self, Self::Sum | Self::Average | Self::Min | Self::Max)
    }

    /// Whether it refuses several values for an argument, as all functions do that XPath 1.0 does not have.
    pub(in crate::path) fn takes_single_values(self, arguments: usize) -> bool {
        use Function::*;
        match self {
            EndsWith | Matches | LowerCase | UpperCase | Replace | Tokenize | Abs | FormatNumber => true,
            EncodeForUri | DecodeFromUri | Instant | FormatInstant | Sha256 | Base64Encode | Base64Decode => true,
            Round => arguments > 1,
            _ => false,
        }
    }

    pub(in crate::path) fn takes_a_node(self) -> bool {
        matches!(self, Self::Name | Self::LocalName | Self::NamespaceUri) || self.needs_places()
    }

    pub(in crate::path) fn needs_places(self) -> bool {
        matches!(self, Self::Line | Self::Offset | Self::LinePrefix)
    }

    /// Whether it looks at the values of nodes that it is given, and not only at the nodes.
    pub(in crate::path) fn reads_values(self) -> bool {
        !matches!(self, Self::Count | Self::Boolean | Self::Not | Self::Exists | Self::Empty) && !self.takes_a_node()
    }
}
