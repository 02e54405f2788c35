//! Measures and checks a short ASCII name in one step.

/// How many of the 16 bytes, from the first on, are ASCII name characters.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub(super) fn ascii_run(word: [u8; 16]) -> usize {
    use std::arch::x86_64::*;
    // SAFETY: every x86-64 processor has SSE2, and `__m128i` is 16 plain bytes.
    unsafe {
        let vector: __m128i = std::mem::transmute(word);
        let all = |byte: u8| _mm_set1_epi8(byte as i8);
        // Shifts the range to the bottom of the signed bytes, where one comparison tests both ends.
        let within =
            |vector, low: u8, high: u8| _mm_cmplt_epi8(_mm_add_epi8(vector, all(0x80 - low)), all(0x81 + high - low));
        let letter = within(_mm_or_si128(vector, all(0x20)), b'a', b'z');
        let digit_or_mark = _mm_andnot_si128(_mm_cmpeq_epi8(vector, all(b'/')), within(vector, b'-', b':'));
        let name = _mm_or_si128(_mm_or_si128(letter, digit_or_mark), _mm_cmpeq_epi8(vector, all(b'_')));
        (!_mm_movemask_epi8(name)).trailing_zeros() as usize
    }
}

#[cfg(not(target_arch = "x86_64"))]
pub(super) use portable_run as ascii_run;

#[cfg(any(test, not(target_arch = "x86_64")))]
#[inline(always)]
pub(super) fn portable_run(word: [u8; 16]) -> usize {
    word.iter().take_while(|byte| byte.is_ascii_alphanumeric() || b"-.:_".contains(byte)).count()
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_vector_run_equals_the_portable_one() {
        for (byte, at) in (0..=255).flat_map(|byte| [(byte, 0), (byte, 7), (byte, 15)]) {
            let mut word = *b"aZ09-.:_azAZaaaa";
            word[at] = byte;
            assert_eq!(super::ascii_run(word), super::portable_run(word));
        }
    }
}
