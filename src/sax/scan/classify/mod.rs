//! Finds the positions of `< > " ' &`, of forbidden control bytes, and of 0xEF, which starts U+FFFE and U+FFFF.

#[cfg(all(target_arch = "aarch64", target_endian = "little"))]
mod arm;
#[cfg(target_arch = "x86_64")]
mod x86;

use super::Tape;
use super::walk::walk;
use crate::base::words;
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

/// What a lane has seen that some bytes lack, which spares a pass over them. False proves nothing.
#[derive(Clone, Copy, Default)]
pub(super) struct RuledOut {
    pub(super) carriage_returns: bool,
    pub(super) all_but_ascii: bool,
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

    /// Walks the positions, of which the last is `end`.
    pub(super) fn walk(self, bytes: &[u8], positions: &[u32], end: usize, has_carriage_return: bool, tape: &mut Tape) {
        match self.0 {
            // SAFETY: `available` offers these lanes only after `has_avx2`.
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx2 | Instructions::Avx512 => unsafe {
                x86::walk_avx2(bytes, positions, end, has_carriage_return, tape)
            },
            _ => walk(bytes, positions, end, has_carriage_return, tape, words::name_run),
        }
    }

    /// Lists the positions in `range`, and perhaps some after it. `bytes` must go on for 64 bytes.
    pub(super) fn classify(self, bytes: &[u8], range: Range<usize>, positions: &mut Vec<u32>) -> RuledOut {
        match self.0 {
            Instructions::Scalar => {
                collect(bytes, range, positions, |block, base, slots| spread(scalar_mask(block), base, slots))
            }
            // SAFETY: every x86-64 processor has SSE2.
            #[cfg(target_arch = "x86_64")]
            Instructions::Sse2 => unsafe { x86::sse2(bytes, range, positions) },
            // SAFETY: `available` offers this lane only after `has_avx2`.
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx2 => return unsafe { x86::avx2(bytes, range, positions) },
            // SAFETY: `available` offers this lane only after `has_avx512`.
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx512 => return unsafe { x86::avx512(bytes, range, positions) },
            // SAFETY: every AArch64 processor has NEON.
            #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
            Instructions::Neon => unsafe { arm::neon(bytes, range, positions) },
        }
        RuledOut::default()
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
    mut list: impl FnMut(&[u8; 64], u32, &mut Slots) -> usize,
) {
    let (blocks, _) = bytes[range.start..range.start + range.len().next_multiple_of(64)].as_chunks::<64>();
    positions.clear();
    positions.reserve(64 * blocks.len() + 1);
    let first = positions.as_mut_ptr();
    let mut count = 0;
    for (number, block) in blocks.iter().enumerate() {
        // SAFETY: 64 slots are reserved for each block, and none lists more.
        count += list(block, (range.start + 64 * number) as u32, unsafe { &mut *first.add(count).cast() });
    }
    // SAFETY: `list` has written the first `count` slots.
    unsafe { positions.set_len(count) };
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
                positions.retain(|&at| (at as usize) < range.end);
                let expected = range.clone().filter(|&at| matters(bytes[at]));
                assert_eq!(positions, expected.map(|at| at as u32).collect::<Vec<_>>(), "{lane:?}");
            }
        }
    }

    #[test]
    fn no_lane_rules_out_what_is_there() {
        for (lane, at) in Lane::available().into_iter().flat_map(|lane| (0..200).map(move |at| (lane, at))) {
            let ruled_out = |byte| {
                let mut bytes = [b'a'; 300];
                bytes[at] = byte;
                lane.classify(&bytes, 0..200, &mut Vec::new())
            };
            assert!(!ruled_out(b'\r').carriage_returns && !ruled_out(0x80).all_but_ascii, "{lane:?} {at}");
        }
    }
}
