//! Numbers as users' data writes them.

/// A decimal integer of any length.
#[derive(Clone, Copy)]
pub(crate) struct Integer<'a> {
    pub(crate) is_negative: bool,
    /// Without leading zeros, and so empty for 0.
    pub(crate) digits: &'a [u8],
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
            .then_some(Self { is_negative: is_negative && !digits.is_empty(), digits })
    }
}

/// A number as most data writes it: perhaps a minus, and at most 18 digits with perhaps a point between two of them.
#[derive(Clone, Copy)]
pub(crate) struct PlainNumber {
    is_negative: bool,
    /// All of them, without the point.
    digits: i64,
    decimals: usize,
}

impl PlainNumber {
    #[inline(always)]
    pub(crate) fn parse(text: &[u8]) -> Option<Self> {
        let is_negative = text.first() == Some(&b'-');
        let unsigned = &text[usize::from(is_negative)..];
        if !(1..=18).contains(&unsigned.len()) {
            return None;
        }
        let (mut digits, mut decimals) = (0, 0);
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

    #[inline(always)]
    pub(crate) fn to_integer(self) -> Option<i64> {
        (self.decimals == 0).then_some(if self.is_negative { -self.digits } else { self.digits })
    }

    /// A double holds these digits and that power of ten exactly, so their quotient is rounded as the text would be.
    #[inline(always)]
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
            if let Some(number) = PlainNumber::parse(bytes) {
                assert_eq!(number.to_integer(), text.parse().ok(), "{text}");
                plain += 1;
            }
        }
        assert!(plain > 5000, "{plain}");
    }
}
