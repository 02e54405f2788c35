//! The SSE2, AVX2 and AVX-512 lanes.

use super::{BY_LOW_NIBBLE, MaybeUninit, Range, RuledOut, Tape, collect, spread, walk};
use std::arch::x86_64::*;
use std::mem::transmute;

pub(super) fn has_avx2() -> bool {
    is_x86_feature_detected!("avx2")
        && is_x86_feature_detected!("bmi1")
        && is_x86_feature_detected!("bmi2")
        && is_x86_feature_detected!("popcnt")
}

pub(super) fn has_avx512() -> bool {
    has_avx2() && is_x86_feature_detected!("avx512bw") && is_x86_feature_detected!("avx512vbmi2")
}

#[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
pub(super) fn walk_avx2(bytes: &[u8], positions: &[u32], end: usize, has_carriage_return: bool, tape: &mut Tape) {
    walk(bytes, positions, end, has_carriage_return, tape, |word| name_run(word));
}

/// For each value of a byte's low four bits, the values of its high four that make it a name character.
const NAME_COLUMNS: [u8; 16] = {
    let mut columns = [0; 16];
    let mut byte = 0_u8;
    while byte < 0x80 {
        if byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'.' | b':' | b'_') {
            columns[byte as usize % 16] |= 1 << (byte / 16);
        }
        byte += 1;
    }
    columns
};

/// As `words::name_run`, with two table look-ups in place of its ranges.
#[inline]
#[target_feature(enable = "avx2,bmi1")]
fn name_run(word: [u8; 16]) -> usize {
    let rows: [u8; 16] = [1, 2, 4, 8, 16, 32, 64, 128, 0, 0, 0, 0, 0, 0, 0, 0];
    // SAFETY: each is 16 plain bytes.
    let [vector, columns, rows] = unsafe { transmute::<[[u8; 16]; 3], [__m128i; 3]>([word, NAME_COLUMNS, rows]) };
    let high = _mm_and_si128(_mm_srli_epi16::<4>(vector), _mm_set1_epi8(0x0F));
    let found = _mm_and_si128(_mm_shuffle_epi8(columns, vector), _mm_shuffle_epi8(rows, high));
    (_mm_movemask_epi8(_mm_cmpeq_epi8(found, _mm_setzero_si128())) | 1 << 16).trailing_zeros() as usize
}

#[target_feature(enable = "sse2")]
pub(super) fn sse2(bytes: &[u8], range: Range<usize>, positions: &mut Vec<u32>) {
    let quarter = |mask: u64, &vector: &__m128i| {
        let equals = |byte: u8| _mm_cmpeq_epi8(vector, _mm_set1_epi8(byte as i8));
        let listed = b"<>\"'&\xEF\t\n\r".iter().fold(_mm_setzero_si128(), |any, &byte| _mm_or_si128(any, equals(byte)));
        let control = _mm_cmpeq_epi8(_mm_min_epu8(vector, _mm_set1_epi8(0x1F)), vector);
        mask << 16 | u64::from(_mm_movemask_epi8(_mm_xor_si128(listed, control)) as u16)
    };
    collect(bytes, range, positions, |block, base, slots| {
        // SAFETY: both types are 64 plain bytes.
        let quarters: [__m128i; 4] = unsafe { transmute(*block) };
        spread(quarters.iter().rev().fold(0, quarter), base, slots)
    });
}

#[target_feature(enable = "avx2,bmi1,popcnt")]
pub(super) fn avx2(bytes: &[u8], range: Range<usize>, positions: &mut Vec<u32>) -> RuledOut {
    // SAFETY: both types are 32 plain bytes.
    let table: __m256i = unsafe { transmute([BY_LOW_NIBBLE; 2]) };
    let mut all = _mm256_setzero_si256();
    let mut returns = _mm256_setzero_si256();
    let mut half = |vector| {
        all = _mm256_or_si256(all, vector);
        returns = _mm256_or_si256(returns, _mm256_cmpeq_epi8(vector, _mm256_set1_epi8(b'\r' as i8)));
        let listed = _mm256_cmpeq_epi8(_mm256_shuffle_epi8(table, vector), vector);
        let control = _mm256_cmpeq_epi8(_mm256_min_epu8(vector, _mm256_set1_epi8(0x1F)), vector);
        let lead = _mm256_cmpeq_epi8(vector, _mm256_set1_epi8(0xEF_u8 as i8));
        u64::from(_mm256_movemask_epi8(_mm256_or_si256(_mm256_xor_si256(listed, control), lead)) as u32)
    };
    collect(bytes, range, positions, |block, base, slots| {
        // SAFETY: both types are 64 plain bytes.
        let [low, high]: [__m256i; 2] = unsafe { transmute(*block) };
        spread(half(low) | half(high) << 32, base, slots)
    });
    RuledOut { carriage_returns: _mm256_movemask_epi8(returns) == 0, all_but_ascii: _mm256_movemask_epi8(all) == 0 }
}

/// One instruction gathers the places of a block's marks, so no bit is visited alone.
#[target_feature(enable = "avx512f,avx512bw,avx512vbmi2,popcnt")]
pub(super) fn avx512(bytes: &[u8], range: Range<usize>, positions: &mut Vec<u32>) -> RuledOut {
    let places: [u8; 64] = std::array::from_fn(|place| place as u8);
    // SAFETY: each is 64 plain bytes.
    let (table, places) =
        unsafe { (transmute::<[[u8; 16]; 4], __m512i>([BY_LOW_NIBBLE; 4]), transmute::<[u8; 64], __m512i>(places)) };
    // A byte of the second becomes zero where one has been a carriage return.
    let mut all = _mm512_setzero_si512();
    let mut nearest = _mm512_set1_epi8(-1);
    collect(bytes, range, positions, |block, base, slots| {
        // SAFETY: both types are 64 plain bytes.
        let vector = unsafe { transmute::<[u8; 64], __m512i>(*block) };
        all = _mm512_or_si512(all, vector);
        nearest = _mm512_min_epu8(nearest, _mm512_xor_si512(vector, _mm512_set1_epi8(b'\r' as i8)));
        let listed = _mm512_cmpeq_epi8_mask(_mm512_shuffle_epi8(table, vector), vector);
        let control = _mm512_cmplt_epu8_mask(vector, _mm512_set1_epi8(0x20));
        let mask = (listed ^ control) | _mm512_cmpeq_epi8_mask(vector, _mm512_set1_epi8(0xEF_u8 as i8));
        let mut gathered = _mm512_maskz_compress_epi8(mask, places);
        let found = mask.count_ones() as usize;
        for (number, sixteen) in slots.as_chunks_mut::<16>().0.iter_mut().enumerate() {
            let offsets = _mm512_add_epi32(
                _mm512_cvtepu8_epi32(_mm512_castsi512_si128(gathered)),
                _mm512_set1_epi32(base as i32),
            );
            // SAFETY: both types are 64 plain bytes.
            *sixteen = unsafe { transmute::<__m512i, [MaybeUninit<u32>; 16]>(offsets) };
            if found <= 16 * (number + 1) {
                break;
            }
            gathered = _mm512_alignr_epi32::<4>(gathered, gathered);
        }
        found
    });
    RuledOut {
        carriage_returns: _mm512_testn_epi8_mask(nearest, nearest) == 0,
        all_but_ascii: _mm512_movepi8_mask(all) == 0,
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_tables_know_the_same_name_characters() {
        for byte in (0..=255).filter(|_| super::has_avx2()) {
            let mut word = [b'a'; 16];
            word[usize::from(byte % 16)] = byte;
            // SAFETY: `has_avx2` has been asked.
            assert_eq!(unsafe { super::name_run(word) }, crate::base::words::name_run(word));
        }
    }
}
