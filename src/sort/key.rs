//! Builds keys whose bytes compare as their parts do, one after another.

use crate::value::number::Integer;

/// Appends a string part. It must hold no zero, which XML text never does.
#[inline]
pub(crate) fn push_text(text: &[u8], key: &mut Vec<u8>) {
    key.extend_from_slice(text);
    key.push(0);
}

/// Appends a number in as few bytes as keep its order.
#[inline]
pub(crate) fn push_number(number: u64, key: &mut Vec<u8>) {
    let zeros = number.leading_zeros() as usize / 8;
    key.push(8 - zeros as u8);
    key.extend_from_slice(&number.to_be_bytes()[zeros..]);
}

/// Takes what `push_number` wrote off the front.
pub(crate) fn take_number(key: &mut &[u8]) -> Option<u64> {
    let length = *key.split_off_first()?;
    Some(key.split_off(..usize::from(length))?.iter().fold(0, |number, &byte| number << 8 | u64::from(byte)))
}

/// Appends a float that is not NaN.
pub(crate) fn push_float(number: f64, key: &mut Vec<u8>) {
    // Adding zero makes -0 equal to 0.
    let bits = (number + 0.0).to_bits();
    key.extend_from_slice(&(if bits >> 63 == 0 { bits | 1 << 63 } else { !bits }).to_be_bytes());
}

/// The number that `push_float` wrote.
pub(crate) fn float_of(key: &[u8]) -> f64 {
    let bits = u64::from_be_bytes(key.first_chunk().copied().unwrap_or_default());
    f64::from_bits(if bits >> 63 == 1 { bits ^ 1 << 63 } else { !bits })
}

/// Reverses the order of the parts in `bytes`.
#[inline]
pub(crate) fn invert(bytes: &mut [u8]) {
    bytes.iter_mut().for_each(|byte| *byte = !*byte);
}

#[inline]
pub(crate) fn push_integer(number: Integer, out: &mut Vec<u8>) {
    out.push(u8::from(!number.is_negative));
    let start = out.len();
    push_number(number.digits.len() as u64, out);
    out.extend_from_slice(number.digits);
    if number.is_negative {
        invert(&mut out[start..]);
    }
}

/// The decimal text of what `push_integer` wrote.
pub(crate) fn text_of_integer(encoded: &[u8]) -> Vec<u8> {
    let (is_negative, mut body) = (encoded.first() == Some(&0), encoded.get(1..).unwrap_or_default().to_vec());
    if is_negative {
        invert(&mut body);
    }
    let mut digits = &body[..];
    take_number(&mut digits);
    [if is_negative { &b"-"[..] } else { b"" }, if digits.is_empty() { b"0" } else { digits }].concat()
}
