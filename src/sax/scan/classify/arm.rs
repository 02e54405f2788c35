//! The NEON lane.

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
