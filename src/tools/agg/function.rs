//! One aggregate, and the state that it keeps for a group.

use super::ordered;
use crate::base::error::{Error, Result, shown};
use crate::base::lexical::count_characters;
use crate::io::{recycle, varint};
use crate::records::Reading;
use crate::value::number::{Numeral, format_float};
use crate::value::sum::Sum;
use crate::value::{Fault, Field, Type, Unreadable, key};

/// An `-a`, or a flag that stands for one.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Aggregate {
    /// The word for `function`.
    pub(super) name: String,
    pub(super) function: Function,
    /// The word for `value_type` and `measure`.
    pub(super) type_name: String,
    pub(super) value_type: Type,
    pub(super) measure: Measure,
    pub(super) path: String,
    /// The kind of record that it is of, by its index in the context.
    pub(super) kind: usize,
    /// The user has said `float` or `:%f`, so a double will do in a binary format.
    pub(super) may_round: bool,
    /// An empty text is null too. For the paper's `-a` it is a value.
    pub(super) skips_empty: bool,
    /// The name of its element or column.
    pub tag: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Function {
    Count,
    Sum,
    Average,
    Min,
    Max,
    First,
    Last,
    Concatenate,
    /// From 1.
    Choice(u64),
    Distinct,
    /// In millionths of the whole.
    Percentile(u64),
}

/// What is taken of each match.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Measure {
    Value,
    Depth,
    Length,
}

/// The type that `--count` has in a stored state.
const RECORDS: &str = "items";

fn percentile(text: &str) -> Option<u64> {
    let percent: f64 = text.parse().ok().filter(|_| text.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.'))?;
    (percent <= 100.0).then_some((percent * 1e4).round() as u64)
}

/// The words for types, after `-a` and in a stored state.
pub(super) const TYPE_NAMES: [(&str, Type); 7] = [
    ("text", Type::Text),
    ("int", Type::Integer),
    ("float", Type::Float),
    ("date", Type::Date),
    ("folded", Type::Folded),
    ("natural", Type::Natural),
    ("boolean", Type::Boolean),
];

pub(super) fn name_of_type(wanted: Type) -> &'static str {
    TYPE_NAMES.iter().find(|(_, known)| *known == wanted).map_or("text", |(name, _)| name)
}

pub(super) fn type_named(wanted: &str) -> Option<Type> {
    TYPE_NAMES.iter().find(|(name, _)| *name == wanted).map(|(_, found)| *found)
}

/// Reads `[NAME=]EXPR[:%T]`.
pub(super) fn parse_field(flag: &str, text: &str) -> Result<Field> {
    let field = Field::parse_key(flag, text)?;
    if field.is_array {
        return Err(Error::usage(format!("{flag} {text}: xagg writes no lists; leave out the []")));
    }
    Ok(field)
}

impl Aggregate {
    /// From the three words of `-a`. The last is `[NAME=]EXPR[:%T]`, whose type may refine `text`.
    pub fn new(function: &str, type_name: &str, field: &str) -> Result<Self> {
        let flag = format!("-a {function} {type_name}");
        let parsed = parse_field(&flag, field)?;
        let own_type = parsed.column_type.map_or(type_name, |given| name_of_type(given));
        if own_type != type_name && type_name != "text" {
            return Err(Error::usage(format!("{flag} {field}: that is two types; give one of them")));
        }
        Ok(Self {
            tag: parsed.own_name().map(Into::into),
            may_round: true,
            ..Self::of_words(function, own_type, &parsed.path)?
        })
    }

    /// `--sum`, `--avg`, `--min` or `--max` of `[NAME=]EXPR[:%T]`, which is a number unless it has a type.
    pub fn of_flag(function: &str, field: &str) -> Result<Self> {
        let parsed = parse_field(&format!("--{function}"), field)?;
        let type_name = name_of_type(parsed.column_type.unwrap_or(Type::Float));
        let may_round = parsed.column_type.is_some();
        Ok(Self {
            tag: parsed.own_name().map(Into::into),
            may_round,
            skips_empty: true,
            ..Self::of_words(function, type_name, &parsed.path)?
        })
    }

    /// `--count`: how many records there are.
    pub fn count_of_records() -> Self {
        Self {
            name: "count".into(),
            function: Function::Count,
            type_name: RECORDS.into(),
            value_type: Type::Text,
            measure: Measure::Value,
            path: ".".into(),
            kind: 0,
            may_round: false,
            skips_empty: false,
            tag: None,
        }
    }

    /// From the words that a stored state has.
    pub(super) fn of_words(name: &str, type_name: &str, path: &str) -> Result<Self> {
        let refuse = |why: &str| Error::usage(format!("-a {name} {type_name}: {why}"));
        let value_type = match type_name {
            "depth" | "length" => Type::Integer,
            RECORDS if name == "count" => Type::Text,
            _ => type_named(type_name)
                .ok_or_else(|| refuse("the type must be text, int, float, date, depth or length"))?,
        };
        let measure = match type_name {
            "depth" => Measure::Depth,
            "length" => Measure::Length,
            _ => Measure::Value,
        };
        let function = match (name, value_type) {
            ("count", _) => Function::Count,
            ("sum", Type::Integer | Type::Float) => Function::Sum,
            ("avg", Type::Integer | Type::Float) => Function::Average,
            ("sum", Type::Text) => Function::Concatenate,
            ("sum" | "avg", Type::Date) => return Err(refuse("dates have no sum; use float with instant()")),
            ("sum" | "avg", _) => return Err(refuse("this needs numbers; use int, float or length")),
            ("min", _) => Function::Min,
            ("max", _) => Function::Max,
            ("first", _) => Function::First,
            ("last", _) => Function::Last,
            ("distinct", _) => Function::Distinct,
            ("median", _) => Function::Percentile(500_000),
            _ => numbered_function(name).ok_or_else(|| {
                refuse("the function must be count, sum, avg, min, max, first, last, choice#N, distinct, median or pNN")
            })?,
        };
        Ok(Self {
            name: name.into(),
            function,
            type_name: type_name.into(),
            value_type,
            measure,
            path: path.into(),
            kind: 0,
            may_round: false,
            skips_empty: false,
            tag: None,
        })
    }

    pub(super) fn is_count_flag(&self) -> bool {
        self.type_name == RECORDS
    }

    pub(super) fn column_name(&self) -> String {
        let unnamed = || if self.is_count_flag() { self.name.clone() } else { format!("{}({})", self.name, self.path) };
        self.tag.clone().unwrap_or_else(unnamed)
    }

    /// What it needs of each node of its path.
    pub(super) fn reading(&self) -> Reading {
        let takes_any_node = self.measure != Measure::Value || self.value_type.stored() == Type::Text;
        match self.measure {
            _ if self.function == Function::Count && takes_any_node => Reading::Presence,
            Measure::Depth => Reading::Depth,
            // Lengths come in the order in which their nodes end.
            Measure::Length if !self.depends_on_order() => Reading::Length,
            _ => Reading::Text,
        }
    }

    /// Whether the result needs the values themselves, which then go through the sort.
    pub(super) fn needs_all_values(&self) -> bool {
        matches!(
            self.function,
            Function::Concatenate | Function::Choice(_) | Function::Distinct | Function::Percentile(_)
        )
    }

    pub(super) fn depends_on_order(&self) -> bool {
        matches!(self.function, Function::First | Function::Last | Function::Concatenate | Function::Choice(_))
    }

    pub(super) fn result_type(&self) -> Type {
        match self.function {
            Function::Count | Function::Distinct => Type::Integer,
            Function::Average => Type::Float,
            _ => self.value_type,
        }
    }

    /// Refuses a result whose whole digits would change in a column of doubles.
    pub(super) fn check_fits_double(&self, result: &[u8]) -> Result<()> {
        const MOST_EXACT: f64 = (1u64 << 53) as f64;
        let is_exact = self.result_type() == Type::Float && self.function != Function::Average && !self.may_round;
        let Some(number) = Numeral::parse(result).filter(|_| is_exact) else { return Ok(()) };
        let rounded = format_float(number.to_float());
        let is_same = Numeral::parse(rounded.as_bytes()).is_some_and(|double| double.to_text() == number.to_text());
        if is_same || number.to_float().abs() < MOST_EXACT {
            return Ok(());
        }
        let cause = format!("{}: a double would round {} to {rounded}", self.column_name(), shown(result));
        Err(Error::usage(cause).with_remedy("add :%i for a column of integers, or :%f to accept that"))
    }

    /// Adds what `reading` gave for one node. Returns its value if that must be kept too, which may lie in `scratch`.
    #[inline]
    pub(super) fn add<'v>(
        &self,
        text: &'v [u8],
        state: &mut State,
        subject: &str,
        unreadable: &mut Unreadable,
        scratch: &'v mut Vec<u8>,
    ) -> Result<Option<&'v [u8]>> {
        let value = match self.measure {
            Measure::Value if self.skips_empty && text.is_empty() => return Ok(None),
            Measure::Value if self.value_type == Type::Text => text,
            Measure::Value if matches!(self.function, Function::Sum | Function::Average) => {
                if let Some(term) = unreadable.read(subject, self.value_type, text)?.as_ref().and_then(Sum::of_value) {
                    state.sum.add(&term);
                    state.count += 1;
                }
                return Ok(None);
            }
            Measure::Value => {
                scratch.clear();
                if !self.push_value(text, subject, unreadable, scratch)? {
                    return Ok(None);
                }
                scratch
            }
            Measure::Depth | Measure::Length => {
                let number = self.measured(text);
                if matches!(self.function, Function::Sum | Function::Average) {
                    state.sum.add(&Sum::from(number));
                }
                scratch.clear();
                key::push_number(number, scratch);
                scratch
            }
        };
        if self.prefers(value, state) {
            value.clone_into(&mut state.value);
        }
        state.count += 1;
        let is_past_choice = matches!(self.function, Function::Choice(wanted) if state.count > wanted);
        Ok((self.needs_all_values() && !is_past_choice).then_some(value))
    }

    fn push_value(&self, text: &[u8], subject: &str, unreadable: &mut Unreadable, out: &mut Vec<u8>) -> Result<bool> {
        // It would do as a key, but no table or JSON has such a number.
        if self.value_type == Type::Float && text.ends_with(b"Infinity") {
            unreadable.refuse(subject, Fault::NotA(Type::Float), text)?;
            return Ok(false);
        }
        let has_value = ordered::push(self.value_type, text, subject, unreadable, out)?;
        // The result is a value as it was written, but those that differ only in case are not distinct.
        if self.value_type == Type::Folded && self.function != Function::Distinct {
            out.extend_from_slice(text);
        }
        Ok(has_value)
    }

    fn measured(&self, text: &[u8]) -> u64 {
        if self.reading() == Reading::Text {
            return count_characters(text);
        }
        text.iter().fold(0, |number, digit| 10 * number + u64::from(digit - b'0'))
    }

    /// Whether a later value takes the place of the one that a state has.
    #[inline]
    fn prefers(&self, later: &[u8], state: &State) -> bool {
        match self.function {
            Function::First => state.count == 0,
            Function::Last => true,
            Function::Min => state.count == 0 || *later < *state.value,
            Function::Max => state.count == 0 || *later > *state.value,
            _ => false,
        }
    }

    /// The text of a value's bytes.
    pub(super) fn text_of(&self, mut value: &[u8]) -> Vec<u8> {
        match self.value_type {
            _ if self.measure != Measure::Value => key::take_number(&mut value).unwrap_or(0).to_string().into(),
            // Both have the text after their key.
            Type::Folded => ordered::text(Type::Natural, value),
            other => ordered::text(other, value),
        }
    }

    /// Adds the state of later values.
    #[inline]
    pub(super) fn merge(&self, state: &mut State, later: &State) {
        if later.count == 0 {
            return;
        }
        if matches!(self.function, Function::Sum | Function::Average) {
            state.sum.add(&later.sum);
        } else if self.prefers(&later.value, state) {
            state.value.clone_from(&later.value);
        }
        state.count = state.count.saturating_add(later.count);
    }
}

/// `choice#N` or `pNN`.
fn numbered_function(name: &str) -> Option<Function> {
    match name.strip_prefix("choice#") {
        Some(number) => number.parse().ok().map(Function::Choice),
        None => percentile(name.strip_prefix('p')?).map(Function::Percentile),
    }
}

#[derive(Clone, Default)]
pub(super) struct State {
    pub(super) count: u64,
    pub(super) value: Vec<u8>,
    pub(super) sum: Sum,
}

impl State {
    #[inline]
    pub(super) fn clear(&mut self) {
        self.count = 0;
        self.sum = Sum::default();
        recycle(&mut self.value);
    }

    pub(super) fn write(&self, out: &mut Vec<u8>) {
        varint::push(self.count, out);
        varint::push_bytes(&self.value, out);
        varint::push_bytes(self.sum.to_exact_text().as_bytes(), out);
    }

    pub(super) fn read(&mut self, bytes: &mut &[u8]) -> Option<()> {
        self.count = varint::take(bytes)?;
        varint::take_bytes(bytes)?.clone_into(&mut self.value);
        self.sum = Sum::from_exact_text(varint::take_bytes(bytes)?)?;
        Some(())
    }
}
