//! What one array holds. Nulls take no room, so a wide table costs only the cells that it has.

use super::schema::Kind;
use crate::table::types::{ColumnType, Value};
use std::ops::Range;

const NANOSECONDS_A_DAY: i128 = 86_400_000_000_000;

/// A place in an array: the number of a row, or of an element among all those of a list.
pub(crate) type Slot = u32;

#[derive(Clone, Default)]
pub(super) struct Values {
    /// Those that are not null, in order.
    pub(super) slots: Vec<Slot>,
    /// For each of them: the bits of its value, or where its text or its elements end. A struct has none.
    pub(super) words: Vec<i64>,
    pub(super) text: Vec<u8>,
}

impl Values {
    #[inline]
    pub(super) fn push(&mut self, slot: Slot, word: i64) {
        self.slots.push(slot);
        self.words.push(word);
    }

    /// Where the text or the elements of an entry start.
    pub(super) fn start_of(&self, entry: usize) -> usize {
        entry.checked_sub(1).map_or(0, |before| self.words[before] as usize)
    }

    /// The length of all its text, or the number of all its elements.
    pub(super) fn end(&self) -> usize {
        self.words.last().map_or(0, |&end| end as usize)
    }

    /// Adds some slots of another array, of which the first becomes `first`. For a list it returns their elements.
    pub(super) fn append(&mut self, kind: Kind, other: &Self, slots: Range<usize>, first: usize) -> Range<usize> {
        let entry_at = |slot: usize| other.slots.partition_point(|&own| (own as usize) < slot);
        let entries = entry_at(slots.start)..entry_at(slots.end);
        let shift = (first as Slot).wrapping_sub(slots.start as Slot);
        self.slots.extend(other.slots[entries.clone()].iter().map(|slot| slot.wrapping_add(shift)));
        match kind {
            Kind::Struct => 0..0,
            Kind::List { .. } | Kind::Value(ColumnType::Text) => {
                let content = other.start_of(entries.start)..other.start_of(entries.end);
                let shift = self.end() as i64 - content.start as i64;
                self.words.extend(other.words[entries].iter().map(|end| end + shift));
                if kind == Kind::Value(ColumnType::Text) {
                    self.text.extend_from_slice(&other.text[content.clone()]);
                }
                content
            }
            Kind::Value(_) => {
                self.words.extend_from_slice(&other.words[entries]);
                0..0
            }
        }
    }

    /// Times have microseconds, since Spark reads no finer ones.
    #[inline]
    pub(super) fn would_cut(value: &Value) -> bool {
        matches!(value, Value::Date(instant) | Value::LocalTime(instant) if instant.nanoseconds % 1000 != 0)
    }

    /// `None` if 64 bits do not hold it.
    #[inline]
    pub(super) fn word_of(&mut self, value: Value) -> Option<i64> {
        match value {
            Value::Text(text) => {
                self.text.extend_from_slice(text);
                Some(self.text.len() as i64)
            }
            Value::Integer(number) => number.to_i64(),
            Value::Float(number) => Some(number.to_float().to_bits() as i64),
            Value::Date(instant) | Value::LocalTime(instant) => instant.nanoseconds.div_euclid(1000).try_into().ok(),
            Value::Day(midnight) => Some(midnight.nanoseconds.div_euclid(NANOSECONDS_A_DAY) as i64),
            Value::Boolean(truth) => Some(truth.into()),
        }
    }
}
