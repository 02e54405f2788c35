//! One `-a FUNC TYPE PATH`, and the state that it keeps for a group.

use crate::base::error::{Error, Result};
use crate::base::lexical::count_characters;
use crate::io::{recycle, varint};
use crate::sort::key;
use crate::table::types::ColumnType;
use crate::value::Type;
use crate::value::date::Instant;
use crate::value::number::{Integer, format_float, parse_float};
use crate::value::sum::Sum;

/// An `-a`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Aggregate {
    pub(super) name: String,
    pub(super) function: Function,
    pub(super) type_name: String,
    pub(super) kind: Type,
    pub(super) measure: Measure,
    pub(super) path: String,
    /// The name of its element or column (`-t`).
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

/// The type that `--count` has in a partial state.
const ITEMS: &str = "items";

fn percentile(text: &str) -> Option<u64> {
    let percent: f64 = text.parse().ok().filter(|_| text.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.'))?;
    (percent <= 100.0).then_some((percent * 1e4).round() as u64)
}

/// With the sign flipped, the bytes compare as the instants do.
fn push_instant(instant: Instant, out: &mut Vec<u8>) {
    out.extend_from_slice(&(instant.nanoseconds ^ i128::MIN).to_be_bytes());
}

impl Aggregate {
    /// From the three words of `-a`.
    pub fn new(function: &str, value_type: &str, path: &str) -> Result<Self> {
        let refuse = |why: &str| Error::usage(format!("-a {function} {value_type}: {why}"));
        let kind = match value_type {
            "text" => Type::Text,
            "int" | "depth" | "length" => Type::Integer,
            "float" => Type::Float,
            "date" => Type::Date,
            ITEMS if function == "count" => Type::Text,
            _ => return Err(refuse("the type must be text, int, float, date, depth or length")),
        };
        let measure = match value_type {
            "depth" => Measure::Depth,
            "length" => Measure::Length,
            _ => Measure::Value,
        };
        let choice = function.strip_prefix("choice#").and_then(|number| number.parse().ok()).map(Function::Choice);
        let parsed = match function {
            "count" => Function::Count,
            "sum" | "avg" if kind == Type::Date => return Err(refuse("dates have no sum; use float with instant()")),
            "sum" if kind == Type::Text => Function::Concatenate,
            "sum" => Function::Sum,
            "avg" if kind == Type::Text => return Err(refuse("text has no average; use int, float or length")),
            "avg" => Function::Average,
            "min" => Function::Min,
            "max" => Function::Max,
            "first" => Function::First,
            "last" => Function::Last,
            "distinct" => Function::Distinct,
            "median" => Function::Percentile(500_000),
            _ => choice.or_else(|| function.strip_prefix('p').and_then(percentile).map(Function::Percentile)).ok_or_else(|| {
                refuse("the function must be count, sum, avg, min, max, first, last, choice#N, distinct, median or pNN")
            })?,
        };
        Ok(Self {
            name: function.into(),
            function: parsed,
            type_name: value_type.into(),
            kind,
            measure,
            path: path.into(),
            tag: None,
        })
    }

    /// `--count`: how many items there are.
    pub fn count_of_items() -> Self {
        Self {
            name: "count".into(),
            function: Function::Count,
            type_name: ITEMS.into(),
            kind: Type::Text,
            measure: Measure::Value,
            path: ".".into(),
            tag: None,
        }
    }

    pub(super) fn counts_items(&self) -> bool {
        self.type_name == ITEMS
    }

    pub(super) fn column_name(&self) -> String {
        let unnamed = || if self.counts_items() { self.name.clone() } else { format!("{}({})", self.name, self.path) };
        self.tag.clone().unwrap_or_else(unnamed)
    }

    /// Appends bytes that compare as results do.
    pub(super) fn push_result_key(&self, result: &[u8], out: &mut Vec<u8>) {
        let is_integer = matches!(self.function, Function::Count | Function::Distinct)
            || (self.kind != Type::Float && self.function != Function::Average);
        match (Integer::parse(result), Instant::parse(result)) {
            (Some(integer), _) if self.is_numeric() && is_integer => key::push_integer(integer, out),
            _ if self.is_numeric() => key::push_float(parse_float(result).unwrap_or_default(), out),
            (_, Some(instant)) if self.kind == Type::Date => push_instant(instant, out),
            _ => key::push_text(result, out),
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

    /// That of its results.
    pub(super) fn column_type(&self) -> ColumnType {
        match (self.function, self.kind) {
            (Function::Count | Function::Distinct, _) => ColumnType::Integer,
            (Function::Concatenate, _) | (_, Type::Text) => ColumnType::Text,
            (Function::Average, _) | (_, Type::Float) => ColumnType::Float,
            (_, Type::Date) => ColumnType::Date,
            _ => ColumnType::Integer,
        }
    }

    pub(super) fn is_numeric(&self) -> bool {
        !matches!(self.kind, Type::Text | Type::Date) || matches!(self.function, Function::Count | Function::Distinct)
    }

    /// Makes the state of one value. Its bytes compare as values do. `None` if it is no number.
    #[inline]
    pub(super) fn state_of(&self, text: &[u8], state: &mut State) -> Option<()> {
        let is_summed = matches!(self.function, Function::Sum | Function::Average);
        state.count = 1;
        state.value.clear();
        match self.kind {
            _ if self.measure != Measure::Value => {
                self.state_of_number(count_characters(text), state);
                return Some(());
            }
            Type::Float => key::push_float(parse_float(text).filter(|number| number.is_finite())?, &mut state.value),
            Type::Integer if is_summed => _ = Integer::parse(text)?,
            Type::Integer => key::push_integer(Integer::parse(text)?, &mut state.value),
            Type::Date => push_instant(Instant::parse(text)?, &mut state.value),
            _ => state.value.extend_from_slice(text),
        }
        if is_summed && matches!(self.kind, Type::Integer | Type::Float) {
            state.sum = Sum::of(text);
        }
        Some(())
    }

    #[inline]
    pub(super) fn state_of_number(&self, number: u64, state: &mut State) {
        (state.count, state.sum) = (1, Sum::from(number));
        state.value.clear();
        key::push_number(number, &mut state.value);
    }

    /// The text of a value's bytes.
    pub(super) fn text_of(&self, mut value: &[u8]) -> Vec<u8> {
        match self.kind {
            _ if self.measure != Measure::Value => key::take_number(&mut value).unwrap_or(0).to_string().into(),
            Type::Date => {
                let nanoseconds = i128::from_be_bytes(value.try_into().unwrap_or_default()) ^ i128::MIN;
                Instant { nanoseconds, has_unknown_zone: false }.to_text().unwrap_or_default().into()
            }
            Type::Integer => key::text_of_integer(value),
            Type::Float => format_float(key::float_of(value)).into(),
            _ => value.to_vec(),
        }
    }

    /// Adds the state of later values.
    #[inline]
    pub(super) fn merge(&self, state: &mut State, later: &State) {
        let replaces = match self.function {
            _ if later.count == 0 => return,
            Function::Sum | Function::Average => {
                state.sum.add(&later.sum);
                false
            }
            Function::First => state.count == 0,
            Function::Last => true,
            Function::Min => state.count == 0 || later.value < state.value,
            Function::Max => state.count == 0 || later.value > state.value,
            _ => false,
        };
        if replaces {
            state.value.clone_from(&later.value);
        }
        state.count = state.count.saturating_add(later.count);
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
        (self.count, self.sum) = (0, Sum::default());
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
