//! The values of one column of a row group, and their way into the Parquet crate.

use crate::tools::table::types::Value;
use parquet::column::writer::ColumnWriter;
use parquet::data_type::ByteArray;

#[derive(Clone, Default)]
pub(super) struct Values {
    /// Parquet's levels. A value is there at the highest: 1, or in a list 2.
    pub(super) definitions: Vec<i16>,
    pub(super) repetitions: Vec<i16>,
    /// For each value: its bits, or where its text ends.
    pub(super) words: Vec<i64>,
    text: Vec<u8>,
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
    pub(super) fn split_off(&mut self, row: usize, is_list: bool, is_text: bool) -> Self {
        let starts = self.repetitions.iter().enumerate().filter(|(_, repetition)| **repetition == 0);
        let level =
            if is_list { starts.map(|(level, _)| level).nth(row).unwrap_or(self.repetitions.len()) } else { row };
        let word = self.definitions[..level].iter().filter(|&&own| own == 1 + i16::from(is_list)).count();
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
            Value::Integer(number) => {
                let sign = if number.is_negative { -1 } else { 1 };
                number
                    .digits
                    .iter()
                    .try_fold(0i64, |sum, digit| sum.checked_mul(10)?.checked_add(sign * i64::from(digit - b'0')))
            }
            Value::Float(number) => Some(number.to_bits() as i64),
            Value::Date(instant) => instant.nanoseconds.div_euclid(1000).try_into().ok(),
            Value::Boolean(truth) => Some(truth.into()),
        }
    }

    pub(super) fn write(&self, is_list: bool, writer: &mut ColumnWriter) -> parquet::errors::Result<()> {
        // The crate wants each text in a box of its own, so only a few rows are made so at a time.
        let (mut level, mut word, highest) = (0, 0, 1 + i16::from(is_list));
        while level < self.definitions.len() {
            let least = self.definitions.len().min(level + 1024);
            let end = least + self.repetitions.iter().skip(least).take_while(|&&repetition| repetition > 0).count();
            let (definitions, repetitions) = (Some(&self.definitions[level..end]), self.repetitions.get(level..end));
            let words =
                &self.words[word..][..self.definitions[level..end].iter().filter(|&&own| own == highest).count()];
            match writer {
                ColumnWriter::Int64ColumnWriter(writer) => writer.write_batch(words, definitions, repetitions),
                ColumnWriter::BoolColumnWriter(writer) => writer.write_batch(
                    &words.iter().map(|&word| word != 0).collect::<Vec<_>>(),
                    definitions,
                    repetitions,
                ),
                ColumnWriter::DoubleColumnWriter(writer) => writer.write_batch(
                    &words.iter().map(|&word| f64::from_bits(word as u64)).collect::<Vec<_>>(),
                    definitions,
                    repetitions,
                ),
                ColumnWriter::ByteArrayColumnWriter(writer) => {
                    let starts = [word.checked_sub(1).map_or(0, |before| self.words[before])]
                        .into_iter()
                        .chain(words.iter().copied());
                    let texts: Vec<_> = starts
                        .zip(words)
                        .map(|(start, &end)| ByteArray::from(&self.text[start as usize..end as usize]))
                        .collect();
                    writer.write_batch(&texts, definitions, repetitions)
                }
                _ => Ok(0),
            }?;
            (level, word) = (end, word + words.len());
        }
        Ok(())
    }
}
