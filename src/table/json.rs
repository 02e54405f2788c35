//! Writes the strings of JSON.

use crate::base::block_buffer::{BLOCK, BlockBuffer, Lead};
use crate::base::byte_set::ByteSet;
use std::ops::Range;

const ESCAPED: ByteSet<2> = ByteSet { below: b' ', one_of: *b"\"\\" };

#[inline]
pub(crate) fn push_string(text: &[u8], out: &mut Vec<u8>) {
    out.push(b'"');
    push_escaped(text, out);
    out.push(b'"');
}

/// Appends a range of some bytes as a string, which is quicker if more bytes follow it.
#[inline]
pub(crate) fn push_string_in(bytes: &[u8], range: Range<usize>, out: &mut BlockBuffer) {
    push_string_after(Lead { block: &[b'"'; BLOCK], length: 1 }, bytes, range, out);
}

/// Appends a lead that ends in the first quote, and then the rest of the string.
#[inline(always)]
pub(crate) fn push_string_after(lead: Lead, bytes: &[u8], range: Range<usize>, out: &mut BlockBuffer) {
    if !out.push_if_plain(lead, bytes, range.clone(), ESCAPED, [b'"']) {
        out.push_block(lead.block, lead.length);
        push_escaped_blocks(bytes, range, out);
        out.push(b'"');
    }
}

#[inline(never)]
fn push_escaped_blocks(bytes: &[u8], mut range: Range<usize>, out: &mut BlockBuffer) {
    // A short value mostly comes here only because too few bytes follow it.
    if range.len() < 64 && !ESCAPED.occurs_in(&bytes[range.clone()]) {
        return out.extend(&bytes[range]);
    }
    range.start += push_whole_strides(&bytes[range.clone()], out);
    while let Some(word) = bytes.get(range.start..).and_then(<[u8]>::first_chunk) {
        let plain = range.len().min((ESCAPED.marks(*word) | 1 << 16).trailing_zeros() as usize);
        out.push_block(word, plain);
        range.start += plain;
        if range.is_empty() {
            return;
        }
        if plain < 16 {
            let (sequence, length) = escape_of(bytes[range.start]);
            out.push_block(&sequence, length);
            range.start += 1;
        }
    }
    for &byte in &bytes[range] {
        let (sequence, length) = if ESCAPED.contains(byte) { escape_of(byte) } else { ([byte; 6], 1) };
        out.push_block(&sequence, length);
    }
}

/// Appends most of a long text, and returns how much. Where a stride starts does not depend on what the last one held,
/// so the processor can look at several at once.
fn push_whole_strides(text: &[u8], out: &mut BlockBuffer) -> usize {
    const STRIDE: usize = 64;
    /// For a stride of the longest escapes, and a stride that is copied after the last.
    const ROOM: usize = 8 * STRIDE;
    let mut done = 0;
    // A copy may start anywhere in the stride, and is always as long as one.
    while let Some(source) = text[done..].first_chunk::<{ 2 * STRIDE }>() {
        let (words, _) = source[..STRIDE].as_chunks();
        let mut marks = words.iter().rev().fold(0, |marks, word| marks << 16 | u64::from(ESCAPED.all_marks(*word)));
        out.push_with::<ROOM>(|room| {
            let mut from = 0;
            let mut to = 0;
            loop {
                room[to..][..STRIDE].copy_from_slice(&source[from..][..STRIDE]);
                if marks == 0 {
                    return to + STRIDE - from;
                }
                let special = marks.trailing_zeros() as usize;
                // This clears the lowest bit that is set.
                marks &= marks - 1;
                to += special - from;
                let (sequence, length) = escape_of(source[special]);
                room[to..][..sequence.len()].copy_from_slice(&sequence);
                to += length;
                from = special + 1;
            }
        });
        done += STRIDE;
    }
    done
}

/// The bytes that stand for one of `ESCAPED`, and how many of them do.
#[inline]
fn escape_of(byte: u8) -> ([u8; 6], usize) {
    let letter = match byte {
        b'\n' => b'n',
        b'"' | b'\\' => byte,
        b'\t' => b't',
        b'\r' => b'r',
        0x08 => b'b',
        0x0C => b'f',
        _ => return ([b'\\', b'u', b'0', b'0', b'0' + (byte >> 4), b"0123456789abcdef"[usize::from(byte & 15)]], 6),
    };
    ([b'\\', letter, 0, 0, 0, 0], 2)
}

/// Any piece of a string, without quotes.
#[inline]
pub(crate) fn push_escaped(text: &[u8], out: &mut Vec<u8>) {
    if text.len() < 64 && !ESCAPED.occurs_in(text) { out.extend_from_slice(text) } else { push_long(text, out) }
}

fn push_long(mut text: &[u8], out: &mut Vec<u8>) {
    while let [special, rest @ ..] = ESCAPED.copy_until(text, out) {
        let (sequence, length) = escape_of(*special);
        out.extend_from_slice(&sequence[..length]);
        text = rest;
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn equals_serde_json() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let rarity = random.u8(1..20);
            let text: String = (0..random.usize(..400))
                .map(|_| if random.u8(..rarity) == 0 { random.char(..'\u{100}') } else { 'a' })
                .collect();
            let mut written = Vec::new();
            super::push_string(text.as_bytes(), &mut written);
            assert_eq!(written, serde_json::to_vec(&text).unwrap());
            let padded = text.clone() + &"\"".repeat(random.usize(..40));
            let mut blocks = Default::default();
            super::push_string_in(padded.as_bytes(), 0..text.len(), &mut blocks);
            assert_eq!(*blocks, written);
        }
    }
}
