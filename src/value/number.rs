//! Numbers as users' data writes them.

use num_bigint::BigUint;
use std::borrow::Cow;

/// A decimal integer of any length.
#[derive(Clone)]
pub(crate) struct Integer<'a> {
    pub(crate) is_negative: bool,
    /// Without leading zeros, and so empty for 0.
    pub(crate) digits: Cow<'a, [u8]>,
}

/// Takes an optional sign off the front; true for a minus.
#[inline]
pub(crate) fn take_sign(text: &mut &[u8]) -> bool {
    let sign = text.first().copied().filter(|sign| matches!(sign, b'+' | b'-'));
    *text = &text[usize::from(sign.is_some())..];
    sign == Some(b'-')
}

impl<'a> Integer<'a> {
    #[inline]
    pub(crate) fn parse(text: &'a [u8]) -> Option<Self> {
        let mut text = text.trim_ascii();
        let is_negative = take_sign(&mut text);
        let digits = &text[text.iter().take_while(|&&digit| digit == b'0').count()..];
        (!text.is_empty() && digits.iter().all(u8::is_ascii_digit))
            .then_some(Self { is_negative: is_negative && !digits.is_empty(), digits: digits.into() })
    }

    /// Reads `0x1f4`, as Windows and many devices log their numbers.
    #[cold]
    pub(crate) fn parse_hexadecimal(text: &[u8]) -> Option<Self> {
        // Changing the base takes quadratic time.
        const MOST_DIGITS: usize = 1024;
        let mut text = text.trim_ascii();
        let is_negative = take_sign(&mut text);
        let digits = text.strip_prefix(b"0x").or_else(|| text.strip_prefix(b"0X"))?;
        if digits.len() > MOST_DIGITS || !digits.iter().all(u8::is_ascii_hexdigit) {
            return None;
        }
        let decimal = BigUint::parse_bytes(digits, 16)?.to_string();
        let digits = decimal.trim_start_matches('0').as_bytes().to_vec();
        Some(Self { is_negative: is_negative && !digits.is_empty(), digits: digits.into() })
    }

    /// `None` if it needs more than 64 bits.
    #[inline]
    pub(crate) fn to_i64(&self) -> Option<i64> {
        let sign = if self.is_negative { -1 } else { 1 };
        self.digits.iter().try_fold(0i64, |sum, digit| sum.checked_mul(10)?.checked_add(sign * i64::from(digit - b'0')))
    }

    pub(crate) fn to_text(&self) -> Vec<u8> {
        match (self.is_negative, &*self.digits) {
            (_, b"") => b"0".into(),
            (true, digits) => [b"-", digits].concat(),
            (false, digits) => digits.into(),
        }
    }
}

/// A decimal number of any length, with all the digits that were written: `0.DIGITS` times ten to `exponent`.
#[derive(Clone, Copy)]
pub(crate) struct Numeral<'a> {
    pub(super) text: &'a [u8],
    pub(crate) is_negative: bool,
    /// From the first digit that is not 0 to the last. The point may stand among them.
    significant: &'a [u8],
    pub(crate) exponent: i64,
}

impl<'a> Numeral<'a> {
    /// Reads a decimal number with an optional exponent. Words such as `NaN` and `inf` are none.
    #[inline]
    pub(crate) fn parse(text: &'a [u8]) -> Option<Self> {
        let text = text.trim_ascii();
        let mut rest = text;
        let is_negative = take_sign(&mut rest);
        let digits_ahead = |text: &[u8]| text.iter().take_while(|byte| byte.is_ascii_digit()).count();
        let whole = digits_ahead(rest);
        let has_point = rest.get(whole) == Some(&b'.');
        let places = if has_point { digits_ahead(&rest[whole + 1..]) } else { 0 };
        let (mantissa, suffix) = rest.split_at(whole + usize::from(has_point) + places);
        let written_exponent = match suffix {
            _ if whole + places == 0 => return None,
            [] => 0,
            [b'e' | b'E', digits @ ..] => exponent_of(digits)?,
            _ => return None,
        };
        let is_significant = |byte: &u8| *byte > b'0';
        let Some(first) = mantissa.iter().position(is_significant) else {
            return Some(Self { text, is_negative: false, significant: &[], exponent: 0 });
        };
        let last = mantissa.iter().rposition(is_significant)?;
        let leading_zeros = first - usize::from(first > whole);
        let exponent = written_exponent + whole as i64 - leading_zeros as i64;
        Some(Self { text, is_negative, significant: &mantissa[first..=last], exponent })
    }

    pub(crate) fn is_zero(self) -> bool {
        self.significant.is_empty()
    }

    /// Values from 0 to 9. Neither the first nor the last is 0.
    #[inline]
    pub(crate) fn digits(self) -> impl Iterator<Item = u8> + Clone + use<'a> {
        self.significant.iter().filter(|&&byte| byte != b'.').map(|digit| digit - b'0')
    }

    /// The nearest double, which may be infinite.
    #[inline]
    pub(crate) fn to_float(self) -> f64 {
        parse_float(self.text).unwrap_or(f64::NAN)
    }

    /// Its shortest spelling. As in `format_float`, only a very large or a very small number has an exponent.
    pub(crate) fn to_text(self) -> String {
        let digits: String = self.digits().map(|digit| char::from(b'0' + digit)).collect();
        spell(self.is_negative, &digits, self.exponent)
    }
}

/// One too large for any real number counts as the largest.
fn exponent_of(mut text: &[u8]) -> Option<i64> {
    const LARGEST: i64 = 1 << 58;
    let sign = if take_sign(&mut text) { -1 } else { 1 };
    let is_sound = !text.is_empty() && text.iter().all(u8::is_ascii_digit);
    is_sound.then(|| sign * text.iter().fold(0, |size, digit| (10 * size + i64::from(digit - b'0')).min(LARGEST)))
}

/// Writes `0.DIGITS` times ten to `exponent`. Neither the first digit nor the last is 0.
pub(super) fn spell(is_negative: bool, digits: &str, exponent: i64) -> String {
    let sign = if is_negative { "-" } else { "" };
    let count = digits.len() as i64;
    let zeros = |count: i64| "0".repeat(count as usize);
    match exponent {
        _ if digits.is_empty() => "0".into(),
        -5..=0 => format!("{sign}0.{}{digits}", zeros(-exponent)),
        1.. if exponent < count => format!("{sign}{}.{}", &digits[..exponent as usize], &digits[exponent as usize..]),
        1.. if exponent <= count.max(21) => format!("{sign}{digits}{}", zeros(exponent - count)),
        _ if count == 1 => format!("{sign}{digits}e{}", exponent - 1),
        _ => format!("{sign}{}.{}e{}", &digits[..1], &digits[1..], exponent - 1),
    }
}

/// A number as most data writes it: perhaps a minus, and at most 18 digits with perhaps a point between two of them.
#[derive(Clone, Copy)]
pub(crate) struct PlainNumber {
    pub(super) is_negative: bool,
    /// All of them, without the point.
    pub(super) digits: i64,
    pub(super) decimals: usize,
}

/// How many digits a word starts with, and their value.
#[inline]
fn leading_digits(word: [u8; 8]) -> (usize, i64) {
    const ONES: u64 = u64::from_le_bytes([1; 8]);
    let digits = u64::from_le_bytes(word) ^ (ONES * u64::from(b'0'));
    // A byte over 9 gets its high bit from the sum, or has it already. A carry spoils only later bytes.
    let others = (digits.wrapping_add(ONES * 0x76) | digits) & (ONES * 0x80);
    let count = others.trailing_zeros() as usize / 8;
    // The first digit is the lowest byte, so this puts zeros before the number.
    let digits = digits.checked_shl(64 - 8 * count as u32).unwrap_or(0);
    let pairs = (digits * 10 + (digits >> 8)) & 0x00FF_00FF_00FF_00FF;
    let fours = (pairs * 100 + (pairs >> 16)) & 0x0000_FFFF_0000_FFFF;
    (count, i64::from((fours.wrapping_mul(10_000) + (fours >> 32)) as u32))
}

impl PlainNumber {
    /// As `parse`, for a range of some bytes. If a byte that is no digit follows, it takes eight digits at a time.
    #[inline(always)]
    pub(crate) fn parse_within(bytes: &[u8], range: std::ops::Range<usize>) -> Option<Self> {
        Self::parse_in_words(&bytes[range.start..], range.len()).or_else(|| Self::parse(&bytes[range]))
    }

    /// `None` proves nothing.
    #[inline]
    fn parse_in_words(bytes: &[u8], length: usize) -> Option<Self> {
        const POWERS: [i64; 9] = [1, 10, 100, 1000, 10_000, 100_000, 1_000_000, 10_000_000, 100_000_000];
        let bytes: &[u8; 18] = bytes.first_chunk()?;
        let is_negative = bytes[0] == b'-';
        let sign = usize::from(is_negative);
        let (first, high) = leading_digits(*bytes[sign..].first_chunk()?);
        let has_point = bytes[sign + first] == b'.';
        let start = sign + first + usize::from(has_point);
        let (second, low) = leading_digits(*bytes[start..].first_chunk()?);
        let is_whole = first > 0 && start + second == length && (second > 0 || !has_point);
        let decimals = if has_point { second } else { 0 };
        is_whole.then(|| Self { is_negative, digits: high * POWERS[second] + low, decimals })
    }

    #[inline(always)]
    pub(crate) fn parse(text: &[u8]) -> Option<Self> {
        let is_negative = text.first() == Some(&b'-');
        let unsigned = &text[usize::from(is_negative)..];
        if !(1..=18).contains(&unsigned.len()) {
            return None;
        }
        let mut digits = 0;
        let mut decimals = 0;
        for (index, &byte) in unsigned.iter().enumerate() {
            match byte {
                b'0'..=b'9' => digits = 10 * digits + i64::from(byte - b'0'),
                b'.' if decimals == 0 && (1..unsigned.len() - 1).contains(&index) => {
                    decimals = unsigned.len() - 1 - index;
                }
                _ => return None,
            }
        }
        Some(Self { is_negative, digits, decimals })
    }

    #[inline]
    pub(crate) fn to_integer(self) -> Option<i64> {
        (self.decimals == 0).then_some(if self.is_negative { -self.digits } else { self.digits })
    }

    /// A double holds these digits and that power of ten exactly, so their quotient is rounded as the text would be.
    #[inline]
    pub(crate) fn to_float(self) -> Option<f64> {
        const POWERS: [f64; 16] =
            [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];
        let size = self.digits as f64 / POWERS.get(self.decimals).filter(|_| self.digits < 1 << 53)?;
        Some(if self.is_negative { -size } else { size })
    }
}

/// A decimal number with an optional exponent. Words such as `NaN` and `inf` are none.
#[inline]
pub(crate) fn parse_float(text: &[u8]) -> Option<f64> {
    PlainNumber::parse(text).and_then(PlainNumber::to_float).or_else(|| parse_any_float(text))
}

fn parse_any_float(text: &[u8]) -> Option<f64> {
    let text = text.trim_ascii();
    let ends_well = text.last().is_some_and(|last| last.is_ascii_digit() || *last == b'.');
    str::from_utf8(text).ok().filter(|_| ends_well)?.parse().ok()
}

/// The shortest text that reads back as `number`.
pub(crate) fn format_float(number: f64) -> String {
    if number == 0.0 || (1e-6..1e21).contains(&number.abs()) {
        (number + 0.0).to_string()
    } else {
        format!("{number:e}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn plain_numbers_are_read_as_any_others() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut plain = 0;
        for _ in 0..20_000 {
            let text: String = (0..random.usize(..21))
                .filter_map(|_| random.choice("0123456789012345.-".chars().collect::<Vec<_>>()))
                .collect();
            let text = if random.bool() { format!("-{text}") } else { text };
            let bytes = text.as_bytes();
            assert_eq!(parse_float(bytes).map(f64::to_bits), parse_any_float(bytes).map(f64::to_bits), "{text}");
            assert_eq!(Numeral::parse(bytes).map(Numeral::to_float), parse_any_float(bytes), "{text}");
            let followed = format!("{text}{}", random.choice(["\" ", "1", ".", "é"]).unwrap().repeat(20));
            let parts = |number: PlainNumber| (number.is_negative, number.digits, number.decimals);
            let within = PlainNumber::parse_within(followed.as_bytes(), 0..text.len());
            assert_eq!(within.map(parts), PlainNumber::parse(bytes).map(parts), "{followed}");
            if let Some(number) = PlainNumber::parse(bytes) {
                assert_eq!(number.to_integer(), text.parse().ok(), "{text}");
                plain += 1;
            }
        }
        assert!(plain > 5000, "{plain}");
    }
}
