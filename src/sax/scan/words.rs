//! Questions about 16 bytes at once. Each has an SSE2 form and a portable twin.

pub(in crate::sax) type Word = [u8; 16];

#[cfg(not(target_arch = "x86_64"))]
pub(in crate::sax) use portable::*;
#[cfg(target_arch = "x86_64")]
pub(in crate::sax) use sse2::*;

#[cfg(any(test, not(target_arch = "x86_64")))]
mod portable {
    use super::Word;

    /// How many bytes, from the first on, are ASCII name characters.
    #[inline(always)]
    pub(in crate::sax) fn name_run(word: Word) -> usize {
        word.iter().take_while(|byte| byte.is_ascii_alphanumeric() || b"-.:_".contains(byte)).count()
    }

    /// How many bytes, from the first on, are equal.
    #[inline(always)]
    pub(in crate::sax) fn equal_run(left: Word, right: Word) -> usize {
        (u128::from_le_bytes(left) ^ u128::from_le_bytes(right)).trailing_zeros() as usize / 8
    }

    /// Where `byte` first is, or 16.
    #[inline(always)]
    pub(in crate::sax) fn find(word: Word, byte: u8) -> usize {
        let (ones, differences) = (u128::MAX / 255, u128::from_le_bytes(word) ^ u128::from_le_bytes([byte; 16]));
        (differences.wrapping_sub(ones) & !differences & ones << 7).trailing_zeros() as usize / 8
    }
}

#[cfg(target_arch = "x86_64")]
mod sse2 {
    use super::Word;
    use std::arch::x86_64::*;
    use std::mem::transmute;

    #[inline(always)]
    pub(in crate::sax) fn name_run(word: Word) -> usize {
        // SAFETY: every x86-64 processor has SSE2, and `__m128i` is 16 plain bytes.
        unsafe {
            let vector = transmute::<Word, __m128i>(word);
            let all = |byte: u8| _mm_set1_epi8(byte as i8);
            // Shifts the range to the bottom of the signed bytes, where one comparison tests both ends.
            let within = |vector, low: u8, high: u8| {
                _mm_cmplt_epi8(_mm_add_epi8(vector, all(0x80 - low)), all(0x81 + high - low))
            };
            let letter = within(_mm_or_si128(vector, all(0x20)), b'a', b'z');
            let digit_or_mark = _mm_andnot_si128(_mm_cmpeq_epi8(vector, all(b'/')), within(vector, b'-', b':'));
            let name = _mm_or_si128(_mm_or_si128(letter, digit_or_mark), _mm_cmpeq_epi8(vector, all(b'_')));
            (!_mm_movemask_epi8(name)).trailing_zeros() as usize
        }
    }

    #[inline(always)]
    fn equal_mask(left: Word, right: Word) -> i32 {
        // SAFETY: every x86-64 processor has SSE2, and `__m128i` is 16 plain bytes.
        unsafe {
            _mm_movemask_epi8(_mm_cmpeq_epi8(transmute::<Word, __m128i>(left), transmute::<Word, __m128i>(right)))
        }
    }

    #[inline(always)]
    pub(in crate::sax) fn equal_run(left: Word, right: Word) -> usize {
        (!equal_mask(left, right)).trailing_zeros() as usize
    }

    #[inline(always)]
    pub(in crate::sax) fn find(word: Word, byte: u8) -> usize {
        (equal_mask(word, [byte; 16]) | 1 << 16).trailing_zeros() as usize
    }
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
            assert_eq!(
                [find(word, byte), find(plain, byte)],
                [portable::find(word, byte), portable::find(plain, byte)]
            );
        }
    }
}
