//! Writes the strings of JSON.

use crate::base::lexical::{copy_if_plain, copy_until, has_any};
use std::ops::Range;

#[inline(always)]
fn is_special(byte: u8) -> bool {
    (byte < b' ') | (byte == b'"') | (byte == b'\\')
}

#[inline]
pub(in crate::tools) fn push_string(text: &[u8], out: &mut Vec<u8>) {
    out.push(b'"');
    push_escaped(text, out);
    out.push(b'"');
}

/// The same for a range of some bytes, which is quicker if more follow it.
#[inline(always)]
pub(in crate::tools) fn push_string_in(bytes: &[u8], range: Range<usize>, out: &mut Vec<u8>) {
    out.push(b'"');
    if range.len() > 256 || !copy_if_plain(bytes, range.clone(), is_special, out) {
        push_long(&bytes[range], out);
    }
    out.push(b'"');
}

/// Any piece of a string, without quotes.
#[inline]
pub(in crate::tools) fn push_escaped(text: &[u8], out: &mut Vec<u8>) {
    if text.len() < 64 && !has_any(text, is_special) { out.extend_from_slice(text) } else { push_long(text, out) }
}

fn push_long(mut text: &[u8], out: &mut Vec<u8>) {
    while let [special, rest @ ..] = copy_until(text, b' ', *b"\"\\", out) {
        match b"\n\"\\\t\r\x08\x0C".iter().position(|known| known == special) {
            Some(index) => out.extend_from_slice(&[b'\\', b"n\"\\trbf"[index]]),
            None => out.extend_from_slice(format!("\\u{special:04x}").as_bytes()),
        }
        text = rest;
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn equals_serde_json() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let text: String = (0..random.usize(..150))
                .map(|_| if random.u8(..20) == 0 { random.char(..'\u{100}') } else { 'a' })
                .collect();
            let mut written = Vec::new();
            super::push_string(text.as_bytes(), &mut written);
            assert_eq!(written, serde_json::to_vec(&text).unwrap());
        }
    }
}
