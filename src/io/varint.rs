//! Unsigned LEB128: seven bits a byte, low bits first.

/// The most bytes that a number takes.
pub(crate) const LONGEST: usize = 10;

#[inline]
pub(crate) fn push(mut value: u64, out: &mut Vec<u8>) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

/// Takes a number off the front of `bytes`.
#[inline]
pub(crate) fn take(bytes: &mut &[u8]) -> Option<u64> {
    let mut value = 0;
    for (index, &byte) in bytes.iter().take(LONGEST).enumerate() {
        value |= u64::from(byte & 0x7F) << (7 * index);
        if byte < 0x80 {
            *bytes = &bytes[index + 1..];
            return Some(value);
        }
    }
    None
}

/// Takes four numbers without a branch on their lengths, if they lie within the next eight bytes.
#[inline]
pub(crate) fn take_four(bytes: &mut &[u8]) -> Option<[u64; 4]> {
    let word = u64::from_le_bytes(*bytes.first_chunk()?);
    // Three rounds squeeze out the high bit of each byte, so that the digits of a number lie side by side.
    let mut digits = word & 0x007F_007F_007F_007F | (word & 0x7F00_7F00_7F00_7F00) >> 1;
    digits = digits & 0x0000_3FFF_0000_3FFF | (digits & 0x3FFF_0000_3FFF_0000) >> 2;
    digits = digits & 0x0FFF_FFFF | (digits >> 32) << 28;
    let mut last_bytes = !word & 0x8080_8080_8080_8080;
    let mut start = 0;
    let mut numbers = [0; 4];
    for number in &mut numbers {
        let end = last_bytes.trailing_zeros() / 8 + 1;
        *number = (digits & ((1 << (7 * end)) - 1)) >> (7 * start);
        last_bytes &= last_bytes.wrapping_sub(1);
        start = end;
    }
    if start > 8 {
        return None;
    }
    *bytes = &bytes[start as usize..];
    Some(numbers)
}

/// Appends a length and that many bytes.
#[inline]
pub(crate) fn push_bytes(bytes: &[u8], out: &mut Vec<u8>) {
    push(bytes.len() as u64, out);
    out.extend_from_slice(bytes);
}

#[inline]
pub(crate) fn take_bytes<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = usize::try_from(take(bytes)?).ok()?;
    bytes.split_off(..length)
}

#[inline]
pub(crate) fn read(source: &mut impl std::io::Read) -> std::io::Result<u64> {
    let mut value = 0;
    for shift in (0..64).step_by(7) {
        let byte = byteorder::ReadBytesExt::read_u8(source)?;
        value |= u64::from(byte & 0x7F) << shift;
        if byte < 0x80 {
            return Ok(value);
        }
    }
    Err(std::io::ErrorKind::InvalidData.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn taking_four_at_once_equals_taking_each() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..10_000 {
            let numbers = [(); 4].map(|()| random.u64(..1 << 22) >> random.u8(..22));
            let mut bytes = Vec::new();
            numbers.iter().for_each(|&number| push(number, &mut bytes));
            let fits = bytes.len() <= 8;
            bytes.extend([random.u8(..); 8]);
            let mut rest = &bytes[..];
            assert_eq!(take_four(&mut rest), fits.then_some(numbers));
            assert_eq!(rest.len(), if fits { 8 } else { bytes.len() });
        }
    }
}
