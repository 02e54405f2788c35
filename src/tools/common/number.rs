//! Numbers as users' data writes them.

use crate::sort::key;

/// A decimal integer of any length.
#[derive(Clone, Copy)]
pub(in crate::tools) struct Integer<'a> {
    pub(in crate::tools) is_negative: bool,
    /// Without leading zeros, and so empty for 0.
    pub(in crate::tools) digits: &'a [u8],
}

/// Takes an optional sign off the front; true for a minus.
#[inline]
pub(in crate::tools) fn take_sign(text: &mut &[u8]) -> bool {
    let sign = text.first().copied().filter(|sign| matches!(sign, b'+' | b'-'));
    *text = &text[usize::from(sign.is_some())..];
    sign == Some(b'-')
}

impl<'a> Integer<'a> {
    #[inline]
    pub(in crate::tools) fn parse(text: &'a [u8]) -> Option<Self> {
        let mut text = text.trim_ascii();
        let is_negative = take_sign(&mut text);
        let digits = &text[text.iter().take_while(|&&digit| digit == b'0').count()..];
        (!text.is_empty() && digits.iter().all(u8::is_ascii_digit))
            .then_some(Self { is_negative: is_negative && !digits.is_empty(), digits })
    }

    #[inline]
    pub(in crate::tools) fn push_key(self, out: &mut Vec<u8>) {
        out.push(u8::from(!self.is_negative));
        let start = out.len();
        key::push_number(self.digits.len() as u64, out);
        out.extend_from_slice(self.digits);
        if self.is_negative {
            key::invert(&mut out[start..]);
        }
    }

    /// The decimal text of what `push_key` wrote.
    pub(in crate::tools) fn text_of_key(encoded: &[u8]) -> Vec<u8> {
        let (is_negative, mut body) = (encoded.first() == Some(&0), encoded.get(1..).unwrap_or_default().to_vec());
        if is_negative {
            key::invert(&mut body);
        }
        let mut digits = &body[..];
        key::take_number(&mut digits);
        [if is_negative { &b"-"[..] } else { b"" }, if digits.is_empty() { b"0" } else { digits }].concat()
    }
}

/// A decimal number with an optional exponent. Words such as `NaN` and `inf` are none.
#[inline]
pub(in crate::tools) fn parse_float(text: &[u8]) -> Option<f64> {
    let text = text.trim_ascii();
    let ends_well = text.last().is_some_and(|last| last.is_ascii_digit() || *last == b'.');
    str::from_utf8(text).ok().filter(|_| ends_well)?.parse().ok()
}

/// The shortest text that reads back as `number`.
pub(in crate::tools) fn format_float(number: f64) -> String {
    if number == 0.0 || (1e-6..1e21).contains(&number.abs()) {
        (number + 0.0).to_string()
    } else {
        format!("{number:e}")
    }
}
