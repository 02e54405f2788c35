//! Finds the positions of `< > " ' &`, of forbidden control bytes, and of 0xEF, which starts U+FFFE and U+FFFF.

use super::Tape;
use super::walk::walk;
use std::mem::MaybeUninit;
use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Lane(Instructions);

/// Private, so that a lane can only come from `Lane::available`.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Instructions {
    Scalar,
    #[cfg(target_arch = "x86_64")]
    Sse2,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
    #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
    Neon,
}

impl Lane {
    /// The lanes that this processor runs, slowest first.
    pub(crate) fn available() -> Vec<Self> {
        let lanes = [
            Some(Instructions::Scalar),
            #[cfg(target_arch = "x86_64")]
            Some(Instructions::Sse2),
            #[cfg(target_arch = "x86_64")]
            x86::has_avx2().then_some(Instructions::Avx2),
            #[cfg(target_arch = "x86_64")]
            x86::has_avx512().then_some(Instructions::Avx512),
            #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
            Some(Instructions::Neon),
        ];
        lanes.into_iter().flatten().map(Self).collect()
    }

    pub(crate) fn fastest() -> Self {
        Self::available().pop().unwrap_or(Self(Instructions::Scalar))
    }

    pub(crate) fn name(self) -> String {
        format!("{:?}", self.0).to_lowercase()
    }

    /// Lists the positions in `range`, then `range.end`, and walks them.
    pub(super) fn scan(self, bytes: &[u8], range: Range<usize>, positions: &mut Vec<u32>, tape: &mut Tape) {
        self.classify(bytes, range.clone(), positions);
        match self.0 {
            // SAFETY: `available` offers these lanes only after `has_avx2`.
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx2 | Instructions::Avx512 => unsafe { x86::walk_avx2(bytes, positions, range.end, tape) },
            _ => walk(bytes, positions, range.end, tape),
        }
    }

    /// `bytes` must go on for 64 bytes after `range`.
    fn classify(self, bytes: &[u8], range: Range<usize>, positions: &mut Vec<u32>) {
        match self.0 {
            Instructions::Scalar => {
                collect(bytes, range, positions, |block, base, slots| spread(scalar_mask(block), base, slots))
            }
            // SAFETY: every x86-64 processor has SSE2.
            #[cfg(target_arch = "x86_64")]
            Instructions::Sse2 => unsafe { x86::sse2(bytes, range, positions) },
            // SAFETY: `available` offers this lane only after `has_avx2`.
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx2 => unsafe { x86::avx2(bytes, range, positions) },
            // SAFETY: `available` offers this lane only after `has_avx512`.
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx512 => unsafe { x86::avx512(bytes, range, positions) },
            // SAFETY: every AArch64 processor has NEON.
            #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
            Instructions::Neon => unsafe { arm::neon(bytes, range, positions) },
        }
    }
}

fn scalar_mask(block: &[u8; 64]) -> u64 {
    let matters = |byte| matches!(byte, b'<' | b'>' | b'"' | b'\'' | b'&' | 0xEF | ..b'\t' | 0x0B | 0x0C | 0x0E..b' ');
    block.iter().rev().fold(0, |mask, &byte| mask << 1 | u64::from(matters(byte)))
}

/// The five marks and the three white-space controls all differ in their low four bits. So a byte is
/// one of them exactly if it equals its own entry here, and XOR with "below 0x20" gives what we want.
#[cfg(any(target_arch = "x86_64", all(target_arch = "aarch64", target_endian = "little")))]
const BY_LOW_NIBBLE: [u8; 16] = [1, 0, b'"', 0, 0, 0, b'&', b'\'', 0, b'\t', b'\n', 0, b'<', b'\r', b'>', 0];

/// Room for the positions of one block.
type Slots = [MaybeUninit<u32>; 64];

/// `list` writes the positions of a block, which starts at an offset, and returns their number.
#[inline(always)]
fn collect(
    bytes: &[u8],
    range: Range<usize>,
    positions: &mut Vec<u32>,
    list: impl Fn(&[u8; 64], u32, &mut Slots) -> usize,
) {
    let (blocks, _) = bytes[range.start..range.start + range.len().next_multiple_of(64)].as_chunks::<64>();
    positions.clear();
    positions.reserve(64 * blocks.len() + 1);
    let (first, mut count) = (positions.as_mut_ptr(), 0);
    for (number, block) in blocks.iter().enumerate() {
        // SAFETY: 64 slots are reserved for each block, and none lists more.
        count += list(block, (range.start + 64 * number) as u32, unsafe { &mut *first.add(count).cast() });
    }
    // SAFETY: `list` has written the first `count` slots.
    unsafe { positions.set_len(count) };
    while positions.last().is_some_and(|&last| last as usize >= range.end) {
        positions.pop();
    }
    positions.push(range.end as u32);
}

/// Lists the bits of `mask`. Writing too many, to be overwritten later, costs less than a mispredicted loop.
#[inline(always)]
fn spread(mut mask: u64, base: u32, slots: &mut Slots) -> usize {
    let found = mask.count_ones() as usize;
    let mut write = |slots: &mut [MaybeUninit<u32>]| {
        for slot in slots {
            slot.write(base + mask.trailing_zeros());
            mask &= mask.wrapping_sub(1);
        }
    };
    write(&mut slots[..2]);
    if found > 2 {
        write(&mut slots[2..12]);
        if found > 12 {
            write(&mut slots[12..20]);
            write(&mut slots[20..found.max(20)]);
        }
    }
    found
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use super::{BY_LOW_NIBBLE, MaybeUninit, Range, Tape, collect, spread, walk};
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
    pub(super) fn walk_avx2(bytes: &[u8], positions: &[u32], end: usize, tape: &mut Tape) {
        walk(bytes, positions, end, tape);
    }

    #[target_feature(enable = "sse2")]
    pub(super) fn sse2(bytes: &[u8], range: Range<usize>, positions: &mut Vec<u32>) {
        let quarter = |mask: u64, &vector: &__m128i| {
            let equals = |byte: u8| _mm_cmpeq_epi8(vector, _mm_set1_epi8(byte as i8));
            let listed =
                b"<>\"'&\xEF\t\n\r".iter().fold(_mm_setzero_si128(), |any, &byte| _mm_or_si128(any, equals(byte)));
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
    pub(super) fn avx2(bytes: &[u8], range: Range<usize>, positions: &mut Vec<u32>) {
        // SAFETY: both types are 32 plain bytes.
        let table: __m256i = unsafe { transmute([BY_LOW_NIBBLE; 2]) };
        let half = |vector| {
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
    }

    /// One instruction gathers the places of a block's marks, so no bit is visited alone.
    #[target_feature(enable = "avx512f,avx512bw,avx512vbmi2,popcnt")]
    pub(super) fn avx512(bytes: &[u8], range: Range<usize>, positions: &mut Vec<u32>) {
        let places: [u8; 64] = std::array::from_fn(|place| place as u8);
        // SAFETY: each is 64 plain bytes.
        let (table, places) = unsafe {
            (transmute::<[[u8; 16]; 4], __m512i>([BY_LOW_NIBBLE; 4]), transmute::<[u8; 64], __m512i>(places))
        };
        collect(bytes, range, positions, |block, base, slots| {
            // SAFETY: both types are 64 plain bytes.
            let vector = unsafe { transmute::<[u8; 64], __m512i>(*block) };
            let listed = _mm512_cmpeq_epi8_mask(_mm512_shuffle_epi8(table, vector), vector);
            let control = _mm512_cmplt_epu8_mask(vector, _mm512_set1_epi8(0x20));
            let mask = (listed ^ control) | _mm512_cmpeq_epi8_mask(vector, _mm512_set1_epi8(0xEF_u8 as i8));
            let (mut gathered, found) = (_mm512_maskz_compress_epi8(mask, places), mask.count_ones() as usize);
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
    }
}

#[cfg(all(target_arch = "aarch64", target_endian = "little"))]
mod arm {
    use super::{BY_LOW_NIBBLE, Range, collect, spread};
    use std::arch::aarch64::*;
    use std::mem::transmute;

    #[target_feature(enable = "neon")]
    pub(super) fn neon(bytes: &[u8], range: Range<usize>, positions: &mut Vec<u32>) {
        let weights: [u8; 16] = std::array::from_fn(|lane| 1 << (lane % 8));
        // SAFETY: both types are 32 plain bytes.
        let [table, weights]: [uint8x16_t; 2] = unsafe { transmute([BY_LOW_NIBBLE, weights]) };
        collect(bytes, range, positions, |block, base, slots| {
            // SAFETY: both types are 64 plain bytes.
            let quarters: [uint8x16_t; 4] = unsafe { transmute(*block) };
            let [a, b, c, d] = quarters.map(|vector| {
                let listed = vceqq_u8(vqtbl1q_u8(table, vandq_u8(vector, vdupq_n_u8(0x0F))), vector);
                let control = vcltq_u8(vector, vdupq_n_u8(0x20));
                vandq_u8(vorrq_u8(veorq_u8(listed, control), vceqq_u8(vector, vdupq_n_u8(0xEF))), weights)
            });
            // NEON has no movemask: three rounds of pairwise sums gather the weighted bits.
            let sums = vpaddq_u8(vpaddq_u8(a, b), vpaddq_u8(c, d));
            spread(vgetq_lane_u64::<0>(vreinterpretq_u64_u8(vpaddq_u8(sums, sums))), base, slots)
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_lane_finds_the_same_bytes() {
        let mut bytes: Vec<u8> = (0..=255).chain([b'<'; 200]).cycle().take(3000).collect();
        fastrand::Rng::with_seed(1).shuffle(&mut bytes[1000..]);
        let matters = |byte: u8| b"<>\"'&\xEF".contains(&byte) || (byte < 32 && !b"\t\n\r".contains(&byte));
        for lane in Lane::available() {
            for range in [0..0, 0..64, 3..700, 100..2900] {
                let mut positions = Vec::new();
                lane.classify(&bytes, range.clone(), &mut positions);
                let expected = range.clone().filter(|&at| matters(bytes[at])).chain([range.end]);
                assert_eq!(positions, expected.map(|at| at as u32).collect::<Vec<_>>(), "{lane:?}");
            }
        }
    }
}
