//! Simple types: which texts they allow, and how facets restrict them.

use super::matcher::Matcher;
use super::pattern;
use super::value::{Prefixes, Primitive, Value, is_local_name};
use crate::base::byte_set::ByteSet;
use crate::base::lexical::{is_name, token_length};
use std::borrow::Cow;
use std::cmp::Ordering::{self, Equal, Greater, Less};
use std::sync::Arc;

/// The facets that limit a count: of characters, octets, items or digits.
#[derive(Clone, Copy, PartialEq)]
enum Count {
    Length,
    MinLength,
    MaxLength,
    TotalDigits,
    FractionDigits,
}

impl Count {
    const ALL: [Self; 5] = [Self::Length, Self::MinLength, Self::MaxLength, Self::TotalDigits, Self::FractionDigits];

    fn name(self) -> &'static str {
        match self {
            Self::Length => "length",
            Self::MinLength => "minLength",
            Self::MaxLength => "maxLength",
            Self::TotalDigits => "totalDigits",
            Self::FractionDigits => "fractionDigits",
        }
    }

    /// `length` is both a lower and an upper limit.
    fn allows(self, count: u64, limit: u64) -> bool {
        match self {
            Self::Length => count == limit,
            Self::MinLength => count >= limit,
            Self::MaxLength | Self::TotalDigits | Self::FractionDigits => count <= limit,
        }
    }
}

/// The facets that limit a value.
#[derive(Clone, Copy, PartialEq)]
enum Bound {
    MinInclusive,
    MinExclusive,
    MaxInclusive,
    MaxExclusive,
}

impl Bound {
    const ALL: [Self; 4] = [Self::MinInclusive, Self::MinExclusive, Self::MaxInclusive, Self::MaxExclusive];

    fn name(self) -> &'static str {
        match self {
            Self::MinInclusive => "minInclusive",
            Self::MinExclusive => "minExclusive",
            Self::MaxInclusive => "maxInclusive",
            Self::MaxExclusive => "maxExclusive",
        }
    }

    fn is_lower(self) -> bool {
        matches!(self, Self::MinInclusive | Self::MinExclusive)
    }

    fn is_exclusive(self) -> bool {
        matches!(self, Self::MinExclusive | Self::MaxExclusive)
    }

    /// Whether a value may have this order to the limit.
    fn allows(self, order: Ordering) -> bool {
        match order {
            Less => !self.is_lower(),
            Equal => !self.is_exclusive(),
            Greater => self.is_lower(),
        }
    }
}

/// The value of a `Bound`.
#[derive(Clone)]
struct Limit {
    value: Value<'static>,
    /// As the schema spells it, for messages.
    text: String,
}

#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
pub(super) enum WhiteSpace {
    #[default]
    Preserve,
    Replace,
    Collapse,
}

/// What a built-in type asks of a text beyond its primitive type.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Form {
    #[default]
    Any,
    Integer,
    Language,
    Token,
    Name,
    LocalName,
    Id,
    IdRef,
    Entity,
}

#[derive(Clone)]
pub(super) enum Variety {
    Atomic(Primitive),
    List(Arc<Simple>),
    Union(Vec<Arc<Simple>>),
}

/// A type with the facets of all its ancestors.
#[derive(Clone)]
pub(super) struct Simple {
    /// Its own, or that of its nearest ancestor that has one.
    pub(super) name: String,
    pub(super) variety: Variety,
    pub(super) white_space: WhiteSpace,
    pub(super) form: Form,
    /// By `Count`.
    counts: [Option<u64>; 5],
    /// By `Bound`.
    bounds: [Option<Limit>; 4],
    /// Each with its spelling in the schema.
    patterns: Vec<(Matcher, String)>,
    enumeration: Option<Arc<(foldhash::HashSet<Value<'static>>, String)>>,
    fixed: Vec<String>,
    has_facets: bool,
}

/// A facet as a schema gives it.
pub(super) struct Facet<'a> {
    pub(super) name: &'a str,
    pub(super) value: &'a str,
    pub(super) is_fixed: bool,
    pub(super) prefixes: Prefixes<'a>,
}

/// Takes the IDs, references and entity names in a value.
pub(super) type Names = Vec<(Form, String)>;

fn is_space(character: char) -> bool {
    u8::try_from(character).is_ok_and(crate::base::lexical::is_space)
}

pub(super) fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(is_space).filter(|word| !word.is_empty())
}

impl WhiteSpace {
    #[inline]
    pub(super) fn apply(self, text: &str) -> Cow<'_, str> {
        match self {
            _ if self == Self::Preserve || !ByteSet { below: b' ' + 1, one_of: [] }.occurs_in(text.as_bytes()) => {
                text.into()
            }
            Self::Collapse => words(text).collect::<Vec<_>>().join(" ").into(),
            _ => text.replace(is_space, " ").into(),
        }
    }
}

impl Form {
    #[inline]
    fn allows(self, text: &str) -> bool {
        let is_subtag = |(index, part): (usize, &str)| {
            (1..=8).contains(&part.len())
                && part.bytes().all(|byte| byte.is_ascii_alphabetic() || (index > 0 && byte.is_ascii_digit()))
        };
        match self {
            Self::Any => true,
            Self::Integer => !ByteSet { below: 0, one_of: *b"." }.occurs_in(text.as_bytes()),
            Self::Language => text.split('-').enumerate().all(is_subtag),
            Self::Token => !text.is_empty() && token_length(text.as_bytes()) == text.len(),
            Self::Name => is_name(text.as_bytes()),
            _ => is_local_name(text),
        }
    }
}

impl Simple {
    pub(super) fn new(name: &str, variety: Variety) -> Self {
        let is_kept = matches!(variety, Variety::Atomic(Primitive::Any | Primitive::String) | Variety::Union(_));
        let white_space = if is_kept { WhiteSpace::Preserve } else { WhiteSpace::Collapse };
        Self {
            name: name.into(),
            variety,
            white_space,
            form: Form::Any,
            counts: [None; 5],
            bounds: Default::default(),
            patterns: Vec::new(),
            enumeration: None,
            fixed: Vec::new(),
            has_facets: false,
        }
    }

    pub(super) fn primitive(&self) -> Primitive {
        if let Variety::Atomic(primitive) = self.variety { primitive } else { Primitive::Any }
    }

    pub(super) fn is_any(&self) -> bool {
        matches!(self.variety, Variety::Atomic(Primitive::Any))
    }

    pub(super) fn has_lists(&self) -> bool {
        match &self.variety {
            Variety::Union(members) => members.iter().any(|member| member.has_lists()),
            other => matches!(other, Variety::List(_)),
        }
    }

    pub(super) fn has_enumeration(&self) -> bool {
        self.enumeration.is_some()
    }

    /// Whether a text need not even be looked at.
    #[inline]
    pub(super) fn allows_all(&self) -> bool {
        matches!(self.variety, Variety::Atomic(Primitive::Any | Primitive::String))
            && !self.has_facets
            && self.form == Form::Any
    }

    /// The value of a text, or what was expected in its place.
    pub(super) fn value<'a>(&self, text: &'a str, prefixes: Prefixes, names: &mut Names) -> Result<Value<'a>, String> {
        match self.white_space.apply(text) {
            Cow::Borrowed(text) => self.normal_value(text, prefixes, names),
            Cow::Owned(text) => self.normal_value(&text, prefixes, names).map(Value::into_owned),
        }
    }

    #[inline]
    fn normal_value<'a>(&self, text: &'a str, prefixes: Prefixes, names: &mut Names) -> Result<Value<'a>, String> {
        let mut matched = Cow::Borrowed(text);
        let wrong = || format!("a value of {}", self.name);
        let value = match &self.variety {
            Variety::Atomic(primitive) => {
                primitive.parse(text, prefixes).filter(|_| self.form.allows(text)).ok_or_else(wrong)?
            }
            Variety::List(item) => {
                let items = words(text).map(|word| item.value(word, prefixes, names).map(Value::into_owned));
                Value::List(items.collect::<Result<_, _>>().map_err(|item| format!("a list, each item {item}"))?)
            }
            Variety::Union(members) => {
                let known = names.len();
                let try_member = |member: &Arc<Self>| {
                    names.truncate(known);
                    let value = member.value(text, prefixes, names).ok()?;
                    // A pattern of the union sees the text as the member that took it does.
                    matched = member.white_space.apply(text);
                    Some(value)
                };
                members.iter().find_map(try_member).ok_or_else(wrong)?
            }
        };
        if self.has_facets {
            self.check_facets(&matched, &value)?;
        }
        if matches!(self.form, Form::Id | Form::IdRef | Form::Entity) {
            names.push((self.form, text.into()));
        }
        Ok(value)
    }

    fn check_facets(&self, text: &str, value: &Value) -> Result<(), String> {
        let wrong =
            |facet: &str, limit: &dyn std::fmt::Display| Err(format!("a value of {} with {facet} {limit}", self.name));
        if let Some((_, source)) = self.patterns.iter().find(|(regex, _)| !regex.is_match(text)) {
            return wrong("the pattern", source);
        }
        if let Some((_, listed)) = self.enumeration.as_deref().filter(|(values, _)| !values.contains(value)) {
            return Err(format!("one of {listed}"));
        }
        for facet in Count::ALL {
            let Some(limit) = self.counts[facet as usize] else { continue };
            let count = match (facet, value) {
                (Count::TotalDigits, Value::Decimal { whole, fraction, .. }) => (whole.len() + fraction.len()) as u64,
                (Count::FractionDigits, Value::Decimal { fraction, .. }) => fraction.len() as u64,
                _ => value.length().unwrap_or(limit),
            };
            if !facet.allows(count, limit) {
                return wrong(facet.name(), &limit);
            }
        }
        for bound in Bound::ALL {
            let Some(limit) = &self.bounds[bound as usize] else { continue };
            if !value.compare(&limit.value).is_some_and(|order| bound.allows(order)) {
                return wrong(bound.name(), &limit.text);
            }
        }
        Ok(())
    }

    fn takes(&self, facet: &str) -> bool {
        let primitive = self.primitive();
        let is_length = matches!(facet, "length" | "minLength" | "maxLength");
        match (facet, &self.variety) {
            _ if self.is_any() => false,
            ("enumeration", _) => primitive != Primitive::Boolean,
            ("pattern", _) => true,
            (_, Variety::Union(_)) => false,
            ("whiteSpace", _) => true,
            (_, Variety::List(_)) => is_length,
            ("totalDigits" | "fractionDigits", _) => primitive == Primitive::Decimal,
            _ => primitive != Primitive::Boolean && primitive.is_ordered() != is_length,
        }
    }

    /// The type that these facets leave of it, or why they may not be applied.
    pub(super) fn restricted(&self, facets: &[Facet]) -> Result<Self, String> {
        let mut derived = self.clone();
        let mut patterns = Vec::new();
        let mut values = Vec::new();
        let mut listed = Vec::new();
        let mut seen = Vec::new();
        for facet @ &Facet { name, value, prefixes, .. } in facets {
            if !self.takes(name) {
                return Err(format!("{} has no facet {name}", self.name));
            }
            match name {
                "pattern" => patterns.push(value),
                "enumeration" => {
                    let known = self.value(value, prefixes, &mut Vec::new());
                    let known =
                        known.map_err(|expected| format!("the enumeration has \"{value}\", expected {expected}"))?;
                    values.push(known.into_owned());
                    listed.push(value);
                }
                _ if seen.contains(&name) => return Err(format!("{name} is given twice")),
                _ => {
                    let is_same = self
                        .narrow(facet, &mut derived)
                        .ok_or_else(|| format!("{name}=\"{value}\" does not restrict {}", self.name))?;
                    if !is_same && self.fixed.iter().any(|fixed| fixed == name) {
                        return Err(format!("{name} is fixed in {}", self.name));
                    }
                    if facet.is_fixed {
                        derived.fixed.push(name.into());
                    }
                    seen.push(name);
                }
            }
            derived.has_facets |= name != "whiteSpace";
        }
        if !patterns.is_empty() {
            derived.patterns.push((pattern::compile(&patterns)?, patterns.join("|")));
        }
        if !values.is_empty() {
            let more = if listed.len() > 40 { " | ..." } else { "" };
            derived.enumeration =
                Some(Arc::new((values.into_iter().collect(), listed[..listed.len().min(40)].join(" | ") + more)));
        }
        let rivals = [
            ["minInclusive", "minExclusive"],
            ["maxInclusive", "maxExclusive"],
            ["length", "minLength"],
            ["length", "maxLength"],
        ];
        if let Some([one, other]) = rivals.iter().find(|pair| pair.iter().all(|name| seen.contains(name))) {
            return Err(format!("{one} and {other} may not stand together"));
        }
        match derived.contradiction() {
            Some([low, high]) => Err(format!("{low} contradicts {high}")),
            None => Ok(derived),
        }
    }

    /// Sets a facet that has one value, and says whether that stays the same. None if it may not have it.
    fn narrow(&self, facet: &Facet, derived: &mut Self) -> Option<bool> {
        let text = WhiteSpace::Collapse.apply(facet.value);
        if let Some(kind) = Count::ALL.into_iter().find(|kind| kind.name() == facet.name) {
            return self.narrow_count(kind, &text, derived);
        }
        if let Some(bound) = Bound::ALL.into_iter().find(|bound| bound.name() == facet.name) {
            return self.narrow_bound(bound, &text, facet.prefixes, derived);
        }
        derived.white_space = match &*text {
            "preserve" => WhiteSpace::Preserve,
            "replace" => WhiteSpace::Replace,
            "collapse" => WhiteSpace::Collapse,
            _ => return None,
        };
        (derived.white_space >= self.white_space).then_some(derived.white_space == self.white_space)
    }

    fn narrow_count(&self, facet: Count, text: &str, derived: &mut Self) -> Option<bool> {
        let new = count(text)?;
        if facet == Count::TotalDigits && new == 0 {
            return None;
        }
        let old = self.counts[facet as usize];
        if old.is_some_and(|old| !facet.allows(new, old)) {
            return None;
        }
        derived.counts[facet as usize] = Some(new);
        Some(old == Some(new))
    }

    fn narrow_bound(&self, bound: Bound, text: &str, prefixes: Prefixes, derived: &mut Self) -> Option<bool> {
        // An exclusive limit may repeat the old one, though that is no value of the type.
        let unbounded = Self { bounds: Default::default(), ..self.clone() };
        let value = unbounded.value(text, prefixes, &mut Vec::new()).ok()?.into_owned();
        for other in Bound::ALL {
            let Some(old) = &self.bounds[other as usize] else { continue };
            let is_allowed = match value.compare(&old.value) {
                Some(Equal) if bound.is_exclusive() => {
                    bound.is_lower() == other.is_lower()
                        || (bound == Bound::MinExclusive && other == Bound::MaxInclusive)
                }
                Some(order) => other.allows(order),
                None => true,
            };
            if !is_allowed {
                return None;
            }
        }
        let is_same = self.bounds[bound as usize].as_ref().is_some_and(|old| old.value == value);
        derived.bounds[bound as usize] = Some(Limit { value, text: text.into() });
        Some(is_same)
    }

    /// Two facets of which the first is a lower limit that lies above the second.
    fn contradiction(&self) -> Option<[&'static str; 2]> {
        let counts = [
            (Count::MinLength, Count::MaxLength),
            (Count::MinLength, Count::Length),
            (Count::Length, Count::MaxLength),
            (Count::FractionDigits, Count::TotalDigits),
        ];
        for (low, high) in counts {
            if let (Some(least), Some(most)) = (self.counts[low as usize], self.counts[high as usize])
                && least > most
            {
                return Some([low.name(), high.name()]);
            }
        }
        for low in [Bound::MinInclusive, Bound::MinExclusive] {
            for high in [Bound::MaxInclusive, Bound::MaxExclusive] {
                let (Some(least), Some(most)) = (&self.bounds[low as usize], &self.bounds[high as usize]) else {
                    continue;
                };
                let order = least.value.compare(&most.value);
                // The standard lets two exclusive limits be equal.
                if order == Some(Greater) || (order == Some(Equal) && low.is_exclusive() != high.is_exclusive()) {
                    return Some([low.name(), high.name()]);
                }
            }
        }
        None
    }
}

/// A nonNegativeInteger. One that is too large to be reached is cut down.
pub(super) fn count(text: &str) -> Option<u64> {
    match Primitive::Decimal.parse(text, &|_| None).filter(|_| Form::Integer.allows(text))? {
        Value::Decimal { is_negative: false, whole, .. } => {
            Some(if whole.len() > 18 { 1 << 62 } else { whole.parse().unwrap_or(0) })
        }
        _ => None,
    }
}
