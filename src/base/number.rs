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

/// A decimal number with an optional exponent. Words such as `NaN` and `inf` are none.
#[inline]
pub(crate) fn parse_float(text: &[u8]) -> Option<f64> {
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
