//! The values of one leaf of a row group.

use super::schema::Leaf;
use crate::table::types::{ColumnType, Value};

const DAY: i128 = 86_400_000_000_000;

#[derive(Clone, Default)]
pub(super) struct Values {
    /// Parquet's levels. A value is there at its leaf's definition. Only a leaf in a list has repetitions.
    pub(super) definitions: Vec<i16>,
    pub(super) repetitions: Vec<i16>,
    /// For each value: its bits, or where its text ends.
    pub(super) words: Vec<i64>,
    pub(super) text: Vec<u8>,
}

impl Values {
    pub(super) fn append(&mut self, later: &Self, is_text: bool) {
        let shift = if is_text { self.text.len() as i64 } else { 0 };
        self.definitions.extend_from_slice(&later.definitions);
        self.repetitions.extend_from_slice(&later.repetitions);
        self.words.extend(later.words.iter().map(|word| word + shift));
        self.text.extend_from_slice(&later.text);
    }

    /// Takes the rows from this one on.
    pub(super) fn split_off(&mut self, row: usize, leaf: &Leaf) -> Self {
        let (is_list, is_text) = (leaf.column.is_array, leaf.column.column_type == ColumnType::Text);
        let starts = self.repetitions.iter().enumerate().filter(|(_, repetition)| **repetition == 0);
        let level =
            if is_list { starts.map(|(level, _)| level).nth(row).unwrap_or(self.repetitions.len()) } else { row };
        let word = self.definitions[..level].iter().filter(|&&own| own == leaf.levels.definition).count();
        let shift = word.checked_sub(1).filter(|_| is_text).map_or(0, |last| self.words[last]);
        Self {
            definitions: self.definitions.split_off(level),
            repetitions: self.repetitions.split_off(if is_list { level } else { 0 }),
            words: self.words.drain(word..).map(|word| word - shift).collect(),
            text: self.text.split_off(shift as usize),
        }
    }

    #[inline(always)]
    pub(super) fn word_of(&mut self, value: Value) -> Option<i64> {
        match value {
            Value::Text(text) => {
                self.text.extend_from_slice(text);
                Some(self.text.len() as i64)
            }
            Value::Integer(number) => number.to_i64(),
            Value::Float(number) => Some(number.to_float().to_bits() as i64),
            Value::Date(instant) | Value::LocalTime(instant) => instant.nanoseconds.div_euclid(1000).try_into().ok(),
            Value::Day(midnight) => Some(midnight.nanoseconds.div_euclid(DAY) as i64),
            Value::Boolean(truth) => Some(truth.into()),
        }
    }
}
