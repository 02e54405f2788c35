//! The functions of strings that need no document.

use crate::base::lexical::is_continuation;
use crate::path::syntax::{Groups, Pattern};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};
use sha2::{Digest, Sha256};
use std::borrow::Cow;
use std::ops::Range;

/// A value as the regular expressions want it, whose matches then never split a character.
#[inline]
pub(super) fn as_str(text: &[u8]) -> Cow<'_, str> {
    simdutf8::basic::from_utf8(text).map_or_else(|_| String::from_utf8_lossy(text), Cow::Borrowed)
}

/// Where `needle` first is.
#[inline]
pub(super) fn find(text: &[u8], needle: &[u8]) -> Option<usize> {
    match needle {
        [byte] => memchr::memchr(*byte, text),
        _ => memchr::memmem::find(text, needle),
    }
}

/// A half goes towards positive infinity.
fn round(number: f64) -> f64 {
    let floor = number.floor();
    if number - floor >= 0.5 { floor + 1.0 } else { floor }
}

/// The bytes of `substring()`. Without a length it runs to the end.
pub(super) fn substring(text: &[u8], start: f64, length: Option<f64>) -> Range<usize> {
    let (first, end) = (round(start), length.map_or(f64::INFINITY, |length| round(start) + round(length)));
    // That is false for NaN too.
    if first < end && end > 1.0 {
        let offset = |position: f64| {
            (0..text.len())
                .filter(|&at| !is_continuation(text[at]))
                .nth((position - 1.0) as usize)
                .unwrap_or(text.len())
        };
        return offset(first)..offset(end);
    }
    0..0
}

/// In hexadecimal.
pub(super) fn sha256(bytes: &[u8]) -> [u8; 64] {
    const DIGITS: &[u8; 16] = b"0123456789abcdef";
    let mut written = [0; 64];
    for (pair, byte) in written.as_chunks_mut().0.iter_mut().zip(Sha256::digest(bytes)) {
        *pair = [DIGITS[usize::from(byte >> 4)], DIGITS[usize::from(byte & 15)]];
    }
    written
}

pub(super) fn encode_for_uri(text: &[u8]) -> String {
    const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');
    percent_encode(text, RESERVED).collect()
}

pub(super) fn translate(text: &[u8], from: &[u8], to: &[u8]) -> Vec<u8> {
    let [text, from, to] = [text, from, to].map(String::from_utf8_lossy);
    let mapped = |character| {
        from.chars().position(|known| known == character).map_or(Some(character), |index| to.chars().nth(index))
    };
    text.chars().filter_map(mapped).collect::<String>().into_bytes()
}

/// XPath 2's `replace()`: in the replacement `$1` is a group, and a backslash takes the next character as it is.
/// `is_too_long` stops it.
pub(super) fn replace(
    text: &str,
    pattern: &Pattern,
    replacement: &[u8],
    is_too_long: impl Fn(&[u8]) -> bool,
) -> Vec<u8> {
    let mut result = Vec::new();
    let mut copied = 0;
    pattern.each_match(text, &mut |groups| {
        let whole = groups(0).unwrap_or_default();
        result.extend_from_slice(&text.as_bytes()[copied..whole.start]);
        if pattern.is_quoted {
            result.extend_from_slice(replacement);
        } else {
            expand(replacement, text, groups, pattern.group_count(), &mut result);
        }
        copied = whole.end;
        !is_too_long(&result)
    });
    result.extend_from_slice(&text.as_bytes()[copied..]);
    result
}

fn expand(mut replacement: &[u8], text: &str, groups: Groups, group_count: usize, out: &mut Vec<u8>) {
    loop {
        replacement = match replacement {
            [] => return,
            [b'$', digit @ b'0'..=b'9', rest @ ..] => {
                let mut number = usize::from(digit - b'0');
                let mut rest = rest;
                // Further digits belong to the number only while there is such a group.
                while let [digit @ b'0'..=b'9', after @ ..] = rest
                    && 10 * number + usize::from(digit - b'0') < group_count
                {
                    number = 10 * number + usize::from(digit - b'0');
                    rest = after;
                }
                out.extend_from_slice(&text.as_bytes()[groups(number).unwrap_or_default()]);
                rest
            }
            [b'\\', byte @ (b'\\' | b'$'), rest @ ..] | [byte, rest @ ..] => {
                out.push(*byte);
                rest
            }
        };
    }
}
