//! Puts the keys before rows of CSV, which makes them lines.

use super::numbering::KeyedRows;
use crate::base::block_buffer::BlockBuffer;
use crate::base::error::Result;

/// For four keys, and for what is written past the last.
const ROOM: usize = 192;

/// `00` to `99`, as they lie in memory.
const PAIRS: [u16; 100] = {
    let mut pairs = [0; 100];
    let mut number = 0;
    while number < 100 {
        pairs[number as usize] = u16::from_le_bytes([b'0' + number / 10, b'0' + number % 10]);
        number += 1;
    }
    pairs
};

/// The digits of the last key in a column, but for its last two. Most keys are near the one before.
#[derive(Clone, Copy, Default)]
struct Numeral {
    /// That key with two zeros in their place.
    base: i64,
    text: [u8; 24],
    length: usize,
}

impl Numeral {
    /// Writes a key and a comma at an offset, and returns that after them.
    #[inline]
    fn write(&mut self, key: i64, room: &mut [u8; ROOM], at: usize) -> usize {
        debug_assert!(key > 0, "keys count from 1");
        if !(0..100).contains(&(key - self.base)) {
            self.spell(key / 100);
        }
        room[at..at + self.text.len()].copy_from_slice(&self.text);
        // The remainder only shows the compiler that all lies in the room.
        let at = at + self.length % 32;
        let is_one_digit = usize::from(key < 10);
        let ending = (u32::from(PAIRS[(key - self.base) as usize]) | u32::from(b',') << 16) >> (8 * is_one_digit);
        room[at..at + 4].copy_from_slice(&ending.to_le_bytes());
        at + 3 - is_one_digit
    }

    #[inline(never)]
    fn spell(&mut self, hundreds: i64) {
        let mut digits = itoa::Buffer::new();
        let digits = if hundreds == 0 { "" } else { digits.format(hundreds) };
        self.text[..digits.len()].copy_from_slice(digits.as_bytes());
        self.length = digits.len();
        self.base = 100 * hundreds;
    }
}

/// Appends the lines, and returns the length of the longest.
pub(super) fn push_lines(rows: KeyedRows, out: &mut BlockBuffer) -> Result<usize> {
    let [mut ids, mut records, mut parents, mut positions] = [Numeral::default(); 4];
    let mut longest = 0;
    rows.each(|row| {
        let start = out.len();
        out.push_with(|room| {
            let mut at = ids.write(row.keys[0], room, 0);
            if let [_, record, parent, position] = *row.keys {
                at = records.write(record, room, at);
                at = parents.write(parent, room, at);
                at = positions.write(position, room, at);
            }
            // Each cell brings its own comma.
            at - 1
        });
        out.extend_from(row.text.bytes, row.text.range);
        out.push(b'\n');
        longest = longest.max(out.len() - start);
        Ok(())
    })?;
    Ok(longest)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_numeral_writes_what_the_formatter_does() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut numeral = Numeral::default();
        let mut key = 1;
        for _ in 0..20_000 {
            key = if random.u8(..20) == 0 { (random.i64(..) >> random.u8(..63)).saturating_abs() } else { key };
            key = key.saturating_add(random.i64(-9..30)).max(1);
            let mut room = [0; ROOM];
            let end = numeral.write(key, &mut room, 3);
            assert_eq!(room[3..end], *format!("{key},").as_bytes());
        }
    }
}
