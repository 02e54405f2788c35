//! Simple types: which texts they allow, and how facets restrict them.

use super::matcher::Matcher;
use super::pattern;
use super::value::{Prefixes, Primitive, Value, is_local_name};
use crate::base::byte_set::ByteSet;
use crate::base::lexical::{is_name, token_length};
use std::borrow::Cow;
use std::cmp::Ordering::{self, Equal, Greater, Less};
use std::sync::Arc;

const COUNTS: [&str; 5] = ["length", "minLength", "maxLength", "totalDigits", "fractionDigits"];
/// Each with the orders that a value may have to it.
const BOUNDS: [(&str, &[Ordering]); 4] = [
    ("minInclusive", &[Greater, Equal]),
    ("minExclusive", &[Greater]),
    ("maxInclusive", &[Less, Equal]),
    ("maxExclusive", &[Less]),
];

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
    counts: [Option<u64>; 5],
    bounds: [Option<(Value<'static>, String)>; 4],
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
        let (form, counts, bounds, patterns, enumeration, fixed, has_facets) = Default::default();
        Self { name: name.into(), variety, white_space, form, counts, bounds, patterns, enumeration, fixed, has_facets }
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
        let (mut matched, wrong) = (Cow::Borrowed(text), || format!("a value of {}", self.name));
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
                    member.value(text, prefixes, names).ok().inspect(|_| matched = member.white_space.apply(text))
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
        for (index, limit) in self.counts.iter().enumerate().filter_map(|(index, limit)| Some((index, (*limit)?))) {
            let count = match (index, value) {
                (3, Value::Decimal { whole, fraction, .. }) => (whole.len() + fraction.len()) as u64,
                (4, Value::Decimal { fraction, .. }) => fraction.len() as u64,
                _ => value.length().unwrap_or(limit),
            };
            if (index < 2 && count < limit) || (index != 1 && count > limit) {
                return wrong(COUNTS[index], &limit);
            }
        }
        for (bound, (name, orders)) in self.bounds.iter().zip(BOUNDS) {
            if let Some((_, source)) =
                bound.as_ref().filter(|(bound, _)| !value.compare(bound).is_some_and(|order| orders.contains(&order)))
            {
                return wrong(name, source);
            }
        }
        Ok(())
    }

    fn takes(&self, facet: &str) -> bool {
        let (primitive, is_length) = (self.primitive(), COUNTS[..3].contains(&facet));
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
        let (mut derived, mut patterns, mut values, mut listed, mut seen) =
            (self.clone(), Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for facet @ &Facet { name, value, prefixes, .. } in facets {
            if !self.takes(name) {
                return Err(format!("{} has no facet {name}", self.name));
            }
            match name {
                "pattern" => patterns.push(value),
                "enumeration" => {
                    let known = self.value(value, prefixes, &mut Vec::new());
                    values.push(
                        known
                            .map_err(|expected| format!("the enumeration has \"{value}\", expected {expected}"))?
                            .into_owned(),
                    );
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
                    derived.fixed.extend(facet.is_fixed.then(|| name.into()));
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
        derived.contradiction().map_or(Ok(derived), |[low, high]| Err(format!("{low} contradicts {high}")))
    }

    /// Sets a facet that has one value, and says whether that stays the same. None if it may not have it.
    fn narrow(&self, facet: &Facet, derived: &mut Self) -> Option<bool> {
        let text = WhiteSpace::Collapse.apply(facet.value);
        if let Some(index) = COUNTS.iter().position(|&name| name == facet.name) {
            let (count, old) = (count(&text).filter(|&count| count > 0 || index != 3)?, self.counts[index]);
            old.is_none_or(|old| (index >= 2 || count >= old) && (index == 1 || count <= old)).then_some(())?;
            derived.counts[index] = Some(count);
            return Some(old == Some(count));
        }
        if let Some(index) = BOUNDS.iter().position(|&(name, _)| name == facet.name) {
            let unbounded = Self { bounds: Default::default(), ..self.clone() };
            let value = unbounded.value(&text, facet.prefixes, &mut Vec::new()).ok()?.into_owned();
            for (other, (old, _)) in
                self.bounds.iter().enumerate().filter_map(|(other, old)| Some((other, old.as_ref()?)))
            {
                let (is_exclusive, is_same_side) = (index % 2 == 1, index / 2 == other / 2);
                match value.compare(old) {
                    Some(Equal) if is_exclusive => (is_same_side || (index, other) == (1, 2)).then_some(())?,
                    order => order.is_none_or(|order| BOUNDS[other].1.contains(&order)).then_some(())?,
                }
            }
            derived.bounds[index] = Some((value, text.into()));
            return Some(
                self.bounds[index].as_ref().map(|old| &old.0) == derived.bounds[index].as_ref().map(|new| &new.0),
            );
        }
        let index = ["preserve", "replace", "collapse"].iter().position(|&name| name == text)?;
        derived.white_space = [WhiteSpace::Preserve, WhiteSpace::Replace, WhiteSpace::Collapse][index];
        (derived.white_space >= self.white_space).then_some(derived.white_space == self.white_space)
    }

    fn contradiction(&self) -> Option<[&'static str; 2]> {
        let counts = [(1, 2), (1, 0), (0, 2), (4, 3)]
            .into_iter()
            .find(|&(low, high)| self.counts[low].zip(self.counts[high]).is_some_and(|(low, high)| low > high));
        let bounds = [(0, 2), (0, 3), (1, 2), (1, 3)].into_iter().find(|&(low, high)| {
            let order = self.bounds[low]
                .as_ref()
                .zip(self.bounds[high].as_ref())
                .and_then(|(low, high)| low.0.compare(&high.0));
            order == Some(Greater) || (order == Some(Equal) && low + high == 3)
        });
        counts
            .map(|(low, high)| [COUNTS[low], COUNTS[high]])
            .or(bounds.map(|(low, high)| [BOUNDS[low].0, BOUNDS[high].0]))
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
