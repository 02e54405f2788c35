//! Builds keys whose bytes compare as their parts do, one after another.

use super::date::Instant;
use super::number::{Integer, Numeral, spell};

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

/// Reverses the order of the parts in `bytes`.
#[inline]
pub(crate) fn invert(bytes: &mut [u8]) {
    for byte in bytes.iter_mut() {
        *byte = !*byte;
    }
}

#[inline]
pub(crate) fn push_integer(number: Integer, out: &mut Vec<u8>) {
    out.push(u8::from(!number.is_negative));
    let start = out.len();
    push_number(number.digits.len() as u64, out);
    out.extend_from_slice(&number.digits);
    if number.is_negative {
        invert(&mut out[start..]);
    }
}

/// The decimal text of what `push_integer` wrote.
pub(crate) fn text_of_integer(encoded: &[u8]) -> Vec<u8> {
    let is_negative = encoded.first() == Some(&0);
    let mut body = encoded.get(1..).unwrap_or_default().to_vec();
    if is_negative {
        invert(&mut body);
    }
    let mut digits = &body[..];
    take_number(&mut digits);
    [if is_negative { &b"-"[..] } else { b"" }, if digits.is_empty() { b"0" } else { digits }].concat()
}

/// The first byte of a decimal number.
const MINUS_INFINITY: u8 = 0;
const NEGATIVE: u8 = 1;
const ZERO: u8 = 2;
const POSITIVE: u8 = 3;
const INFINITY: u8 = 4;

/// Appends a number with all its digits: its sign, its exponent, its digits in pairs from 1 to 100, and 0.
#[inline]
pub(crate) fn push_decimal(number: Numeral, out: &mut Vec<u8>) {
    if number.is_zero() {
        return out.push(ZERO);
    }
    out.push(if number.is_negative { NEGATIVE } else { POSITIVE });
    let start = out.len();
    match number.exponent {
        -127..=126 => out.push((number.exponent + 128) as u8),
        rare => {
            out.push(if rare < 0 { 0 } else { 255 });
            out.extend_from_slice(&rare.to_be_bytes());
        }
    }
    let mut digits = number.digits();
    while let Some(first) = digits.next() {
        out.push(1 + 10 * first + digits.next().unwrap_or(0));
    }
    out.push(0);
    if number.is_negative {
        invert(&mut out[start..]);
    }
}

/// Appends what lies beyond all that `push_decimal` writes.
pub(crate) fn push_infinity(is_negative: bool, out: &mut Vec<u8>) {
    out.push(if is_negative { MINUS_INFINITY } else { INFINITY });
}

/// The text of what `push_decimal` or `push_infinity` wrote.
pub(crate) fn text_of_decimal(encoded: &[u8]) -> Option<String> {
    let (&sign, body) = encoded.split_first()?;
    let mut body = body.to_vec();
    match sign {
        MINUS_INFINITY => return Some("-Infinity".into()),
        INFINITY => return Some("Infinity".into()),
        ZERO => return Some("0".into()),
        NEGATIVE => invert(&mut body),
        _ => {}
    }
    let (exponent, pairs) = match body.split_first()? {
        (0 | 255, rest) => rest.split_first_chunk().map(|(bytes, pairs)| (i64::from_be_bytes(*bytes), pairs))?,
        (&biased, pairs) => (i64::from(biased) - 128, pairs),
    };
    let digits: String = pairs.iter().take_while(|&&pair| pair > 0).map(|pair| format!("{:02}", pair - 1)).collect();
    Some(spell(sign == NEGATIVE, digits.trim_end_matches('0'), exponent.max(i64::MIN + 1)))
}

/// Ten bytes hold the nanoseconds of every year, once this makes them positive.
const INSTANT_BIAS: i128 = 1 << 79;

#[inline]
pub(crate) fn push_instant(instant: Instant, out: &mut Vec<u8>) {
    out.extend_from_slice(&(instant.nanoseconds + INSTANT_BIAS).to_be_bytes()[6..]);
}

/// What `push_instant` wrote.
pub(crate) fn instant_of(encoded: &[u8]) -> Option<Instant> {
    let biased = encoded.get(..10)?.iter().fold(0, |number, &byte| number << 8 | i128::from(byte));
    Some(Instant { nanoseconds: biased - INSTANT_BIAS, has_unknown_zone: false })
}

/// Appends a text with its case folded.
#[inline]
pub(crate) fn push_folded(text: &[u8], out: &mut Vec<u8>) {
    if text.is_ascii() {
        return out.extend(text.iter().map(u8::to_ascii_lowercase).chain([0]));
    }
    // Going through upper case makes ß equal ss, and ς equal σ.
    let text = String::from_utf8_lossy(text);
    let upper = text.chars().flat_map(char::to_lowercase).flat_map(char::to_uppercase);
    push_text(upper.flat_map(char::to_lowercase).collect::<String>().as_bytes(), out);
}

/// Appends a text whose runs of digits compare as numbers. `v07` and `v7` are equal.
pub(crate) fn push_natural(text: &[u8], out: &mut Vec<u8>) {
    for run in text.chunk_by(|left, right| left.is_ascii_digit() == right.is_ascii_digit()) {
        match Integer::parse(run).filter(|_| run[0].is_ascii_digit()) {
            Some(number) => {
                out.push(b'0');
                push_integer(number, out);
            }
            None => out.extend_from_slice(run),
        }
    }
    out.push(0);
}

#[cfg(test)]
mod tests {
    use super::*;
    use num_bigint::BigInt;

    #[test]
    fn decimals_compare_as_big_integers_do() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut any = || {
            let mantissa = random.i128(..) >> random.u32(..128);
            let exponent = if random.bool() { random.i32(-3..3) } else { random.i32(-200..200) };
            let mut key = Vec::new();
            push_decimal(Numeral::parse(format!("{mantissa}.0e{exponent}").as_bytes()).unwrap(), &mut key);
            (key, mantissa * BigInt::from(10).pow((exponent + 200) as u32))
        };
        for _ in 0..5000 {
            let (left_key, left) = any();
            let (right_key, right) = any();
            assert_eq!(left_key.cmp(&right_key), left.cmp(&right));
            let mut again = Vec::new();
            push_decimal(Numeral::parse(text_of_decimal(&left_key).unwrap().as_bytes()).unwrap(), &mut again);
            assert_eq!(again, left_key);
        }
    }
}
