//! Questions about 16 bytes at once. Each has an SSE2 form and a portable twin.
//!
//! They are spelt out because the compiler turns a loop over bytes into vector code in some places and not in others.

pub(crate) type Word = [u8; 16];

#[cfg(not(target_arch = "x86_64"))]
pub(crate) use portable::*;
#[cfg(target_arch = "x86_64")]
pub(crate) use sse2::*;

#[cfg(any(test, not(target_arch = "x86_64")))]
mod portable {
    use super::Word;

    const ONES: u128 = u128::MAX / 255;

    /// The high bit of each byte that is under a bound of at most 128. A borrow may mark more, after the first.
    #[inline(always)]
    fn under(bytes: u128, bound: u8) -> u128 {
        bytes.wrapping_sub(ONES * u128::from(bound)) & !bytes & ONES << 7
    }

    /// How many bytes, from the first on, are ASCII name characters.
    #[inline(always)]
    pub(crate) fn name_run(word: Word) -> usize {
        word.iter().take_while(|byte| byte.is_ascii_alphanumeric() || b"-.:_".contains(byte)).count()
    }

    /// How many bytes, from the first on, are equal.
    #[inline(always)]
    pub(crate) fn equal_run(left: Word, right: Word) -> usize {
        (u128::from_le_bytes(left) ^ u128::from_le_bytes(right)).trailing_zeros() as usize / 8
    }

    /// Where `byte` first is, or 16.
    #[inline(always)]
    pub(crate) fn find(word: Word, byte: u8) -> usize {
        under(u128::from_le_bytes(word) ^ (ONES * u128::from(byte)), 1).trailing_zeros() as usize / 8
    }

    /// A bit for each byte that lies outside a range.
    #[inline(always)]
    pub(crate) fn outside(word: Word, low: u8, high: u8) -> u32 {
        word.iter().rev().fold(0, |bits, byte| bits << 1 | u32::from(!(low..=high).contains(byte)))
    }

    /// Bits of which the lowest stands for the first byte that is `below` a bound of at most 128, or `one_of` some.
    #[inline(always)]
    pub(crate) fn marks<const N: usize>(word: Word, below: u8, one_of: [u8; N]) -> u32 {
        let bytes = u128::from_le_bytes(word);
        let mut found = under(bytes, below);
        for byte in one_of {
            found |= under(bytes ^ (ONES * u128::from(byte)), 1);
        }
        (1 << (found.trailing_zeros() / 8)) & 0xFFFF
    }

    /// As `marks`, but with a bit for each such byte.
    #[inline]
    pub(crate) fn all_marks<const N: usize>(word: Word, below: u8, one_of: [u8; N]) -> u32 {
        word.iter().rev().fold(0, |bits, byte| bits << 1 | u32::from(*byte < below || one_of.contains(byte)))
    }
}

#[cfg(target_arch = "x86_64")]
mod sse2 {
    use super::Word;
    use safe_arch::{
        add_i8_m128i, bitandnot_m128i, cmp_eq_mask_i8_m128i, cmp_lt_mask_i8_m128i, m128i, min_u8_m128i,
        move_mask_i8_m128i, set_splat_i8_m128i, zeroed_m128i,
    };

    #[inline(always)]
    fn all(byte: u8) -> m128i {
        set_splat_i8_m128i(byte as i8)
    }

    #[inline(always)]
    fn bits(vector: m128i) -> u32 {
        move_mask_i8_m128i(vector) as u32
    }

    #[inline(always)]
    fn equals(vector: m128i, byte: u8) -> m128i {
        cmp_eq_mask_i8_m128i(vector, all(byte))
    }

    /// Shifts the range to the bottom of the signed bytes, where one comparison tests both ends.
    #[inline(always)]
    fn within(vector: m128i, low: u8, high: u8) -> m128i {
        cmp_lt_mask_i8_m128i(add_i8_m128i(vector, all(0x80 - low)), all((high - low).wrapping_add(0x81)))
    }

    #[inline(always)]
    pub(crate) fn name_run(word: Word) -> usize {
        let vector = m128i::from(word);
        let letter = within(vector | all(0x20), b'a', b'z');
        let digit_or_mark = bitandnot_m128i(equals(vector, b'/'), within(vector, b'-', b':'));
        (!bits(letter | digit_or_mark | equals(vector, b'_'))).trailing_zeros() as usize
    }

    #[inline(always)]
    pub(crate) fn equal_run(left: Word, right: Word) -> usize {
        (!bits(cmp_eq_mask_i8_m128i(left.into(), right.into()))).trailing_zeros() as usize
    }

    #[inline(always)]
    pub(crate) fn find(word: Word, byte: u8) -> usize {
        (bits(equals(word.into(), byte)) | 1 << 16).trailing_zeros() as usize
    }

    #[inline(always)]
    pub(crate) fn outside(word: Word, low: u8, high: u8) -> u32 {
        bits(within(word.into(), low, high)) ^ 0xFFFF
    }

    #[inline(always)]
    pub(crate) fn marks<const N: usize>(word: Word, below: u8, one_of: [u8; N]) -> u32 {
        let vector = m128i::from(word);
        let mut found = match below {
            0 => zeroed_m128i(),
            _ => cmp_eq_mask_i8_m128i(min_u8_m128i(vector, all(below - 1)), vector),
        };
        let mut index = 0;
        while index < N {
            found |= equals(vector, one_of[index]);
            index += 1;
        }
        bits(found)
    }

    // A comparison of vectors marks them all in any case.
    pub(crate) use marks as all_marks;
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_vector_forms_equal_the_portable_ones() {
        for (byte, at) in (0..=255).flat_map(|byte| [(byte, 0), (byte, 7), (byte, 15)]) {
            let plain = *b"aZ09-.:_azAZaaaa";
            let mut word = plain;
            word[at] = byte;
            assert_eq!(name_run(word), portable::name_run(word));
            assert_eq!(equal_run(word, plain), portable::equal_run(word, plain));
            for word in [word, plain] {
                assert_eq!(find(word, byte), portable::find(word, byte));
                for (low, high) in [(0, b' '), (b'0', b'9'), (b' ', 0x7E)] {
                    assert_eq!(outside(word, low, high), portable::outside(word, low, high));
                }
                for below in [0, 1, b' '] {
                    let own = marks(word, below, *b"&\xEF");
                    let twin = portable::marks(word, below, *b"&\xEF");
                    assert_eq!(own.trailing_zeros(), twin.trailing_zeros());
                    assert_eq!(all_marks(word, below, *b"a&"), portable::all_marks(word, below, *b"a&"));
                }
            }
        }
    }
}
