//! The character-level productions of XML 1.0, fifth edition: Char, S, Name and Reference.

use std::ops::Range;

#[inline]
pub(crate) fn is_space(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t' | b'\n' | b'\r')
}

#[inline]
pub(crate) fn is_blank(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| is_space(byte))
}

/// The first position at or after `at` that is not white space.
#[inline]
pub(crate) fn skip_space(bytes: &[u8], mut at: usize) -> usize {
    while bytes.get(at).is_some_and(|&byte| is_space(byte)) {
        at += 1;
    }
    at
}

/// Appends `bytes` with outer separators dropped and inner runs of them made one space.
pub(crate) fn collapse(bytes: &[u8], is_separator: impl Fn(u8) -> bool, out: &mut Vec<u8>) {
    let words = bytes.split(|&byte| is_separator(byte)).filter(|word| !word.is_empty());
    for (index, word) in words.enumerate() {
        if index > 0 {
            out.push(b' ');
        }
        out.extend_from_slice(word);
    }
}

#[inline]
pub(crate) fn is_continuation(byte: u8) -> bool {
    byte & 0xC0 == 0x80
}

pub(crate) fn count_characters(bytes: &[u8]) -> u64 {
    bytes.iter().filter(|&&byte| !is_continuation(byte)).count() as u64
}

#[inline]
pub(crate) fn is_char(code: u32) -> bool {
    matches!(code, 0x9 | 0xA | 0xD | 0x20..=0xD7FF | 0xE000..=0xFFFD | 0x1_0000..=0x10_FFFF)
}

pub(crate) fn is_name_start(character: char) -> bool {
    matches!(character as u32,
        0x3A | 0x41..=0x5A | 0x5F | 0x61..=0x7A | 0xC0..=0xD6 | 0xD8..=0xF6 | 0xF8..=0x2FF
        | 0x370..=0x37D | 0x37F..=0x1FFF | 0x200C..=0x200D | 0x2070..=0x218F | 0x2C00..=0x2FEF
        | 0x3001..=0xD7FF | 0xF900..=0xFDCF | 0xFDF0..=0xFFFD | 0x1_0000..=0xE_FFFF)
}

pub(crate) fn is_name_char(character: char) -> bool {
    if character.is_ascii() {
        return character.is_ascii_alphanumeric() || matches!(character, '-' | '.' | ':' | '_');
    }
    is_name_start(character) || matches!(character as u32, 0xB7 | 0x300..=0x36F | 0x203F | 0x2040)
}

/// What the bytes at the front of a slice are.
pub(crate) enum Decoded {
    Character(char),
    /// This many bytes that are not UTF-8.
    Invalid(usize),
    /// Nothing, or the beginning of a character.
    Incomplete,
}

#[inline]
pub(crate) fn decode(bytes: &[u8]) -> Decoded {
    match bytes.first() {
        None => return Decoded::Incomplete,
        Some(&byte) if byte < 0x80 => return Decoded::Character(byte as char),
        Some(_) => {}
    }
    let head = &bytes[..bytes.len().min(4)];
    if let Some(character) = head.utf8_chunks().next().and_then(|chunk| chunk.valid().chars().next()) {
        return Decoded::Character(character);
    }
    match std::str::from_utf8(head).err().and_then(|error| error.error_len()) {
        Some(length) => Decoded::Invalid(length),
        None => Decoded::Incomplete,
    }
}

pub(crate) fn push_char(character: char, out: &mut Vec<u8>) {
    out.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
}

/// The length of the Nmtoken at the front, or 0.
pub(crate) fn token_length(bytes: &[u8]) -> usize {
    let mut at = bytes.iter().take_while(|byte| byte.is_ascii_alphanumeric()).count();
    while let Decoded::Character(character) = decode(&bytes[at..]) {
        if !is_name_char(character) {
            break;
        }
        at += character.len_utf8();
    }
    at
}

/// The length of the Name at the front, or 0.
pub(crate) fn name_length(bytes: &[u8]) -> usize {
    match decode(bytes) {
        Decoded::Character(first) if is_name_start(first) => token_length(bytes),
        _ => 0,
    }
}

pub(crate) fn is_name(bytes: &[u8]) -> bool {
    !bytes.is_empty() && name_length(bytes) == bytes.len()
}

/// The prefix (empty if there is none) and the local part.
pub(crate) fn split_name(name: &[u8]) -> (&[u8], &[u8]) {
    match name.iter().position(|&byte| byte == b':') {
        Some(colon) if colon > 0 => (&name[..colon], &name[colon + 1..]),
        _ => (&[], name),
    }
}

/// The position of the first thing that is not a legal character in UTF-8.
pub(crate) fn first_illegal(bytes: &[u8]) -> Option<usize> {
    let valid = simdutf8::compat::from_utf8(bytes).map_or_else(|error| error.valid_up_to(), str::len);
    let forbidden = |at: &usize| match bytes[*at] {
        byte @ ..0x20 => !is_space(byte),
        0xEF => bytes[at + 1] == 0xBF && bytes[at + 2] >= 0xBE,
        _ => false,
    };
    // Whole blocks are ruled out without a branch for each byte.
    let is_suspect = |byte: u8| (byte < 0x20) & !is_space(byte) | (byte == 0xEF);
    let clean = bytes[..valid].chunks(64).take_while(|block| !has_any(block, is_suspect)).count();
    (64 * clean..valid).find(forbidden).or((valid < bytes.len()).then_some(valid))
}

/// What follows an `&`. Each length includes the `&` and the `;`.
#[derive(Debug, PartialEq)]
pub(crate) enum Reference<'a> {
    /// A character reference, whose code may be illegal.
    Numeric {
        code: u32,
        length: usize,
    },
    Predefined {
        byte: u8,
        length: usize,
    },
    Entity {
        name: &'a [u8],
        length: usize,
    },
    /// The slice ends before it is clear what this is.
    Incomplete,
    Bare,
}

/// Reads the reference that `bytes` starts with.
#[inline]
pub(crate) fn reference(bytes: &[u8]) -> Reference<'_> {
    let predefined = |byte, length| Reference::Predefined { byte, length };
    match bytes {
        [_, b'l', b't', b';', ..] => predefined(b'<', 4),
        [_, b'g', b't', b';', ..] => predefined(b'>', 4),
        [_, b'a', b'm', b'p', b';', ..] => predefined(b'&', 5),
        [_, b'q', b'u', b'o', b't', b';', ..] => predefined(b'"', 6),
        [_, b'a', b'p', b'o', b's', b';', ..] => predefined(b'\'', 6),
        [_, b'#', b'x', ..] => numeric(bytes, 3, 16),
        [_, b'#', ..] => numeric(bytes, 2, 10),
        _ => named(bytes),
    }
}

fn numeric(bytes: &[u8], first_digit: usize, radix: u32) -> Reference<'_> {
    let mut code = 0u32;
    for (at, &byte) in bytes.iter().enumerate().skip(first_digit) {
        match (byte as char).to_digit(radix) {
            Some(digit) => code = code.saturating_mul(radix).saturating_add(digit),
            None if byte == b';' && at > first_digit => return Reference::Numeric { code, length: at + 1 },
            None => return Reference::Bare,
        }
    }
    Reference::Incomplete
}

fn named(bytes: &[u8]) -> Reference<'_> {
    let end = 1 + name_length(&bytes[1..]);
    match decode(&bytes[end..]) {
        Decoded::Character(';') if end > 1 => Reference::Entity { name: &bytes[1..end], length: end + 1 },
        Decoded::Incomplete => Reference::Incomplete,
        _ => Reference::Bare,
    }
}

/// The character that a numeric reference stands for, if XML allows it.
pub(crate) fn legal_char(code: u32) -> Option<char> {
    char::from_u32(code).filter(|_| is_char(code))
}

/// `text.iter().any(..)` for short texts that mostly have no such byte. The last block overlaps the one
/// before it, so that no loop takes single bytes.
#[inline(always)]
pub(crate) fn has_any(text: &[u8], is_special: impl Fn(u8) -> bool) -> bool {
    let within = |block: &[u8]| block.iter().fold(false, |found, &byte| found | is_special(byte));
    match text.last_chunk::<16>() {
        Some(last) => {
            let mut rest = &text[..text.len() - 1];
            // Written out, since `any` is not always inlined, and then nothing here is a vector operation.
            while let Some((block, later)) = rest.split_first_chunk::<16>() {
                if within(block) {
                    return true;
                }
                rest = later;
            }
            within(last)
        }
        None => match text.first_chunk::<8>().zip(text.last_chunk::<8>()) {
            Some((first, last)) => within([*first, *last].as_flattened()),
            None => match text.first_chunk::<4>().zip(text.last_chunk::<4>()) {
                Some((first, last)) => within([*first, *last, *first, *last].as_flattened()),
                None => within(text),
            },
        },
    }
}

const BLOCK: usize = 32;

/// Whether the first `length` bytes of a block have a special one. It takes no branch.
#[inline(always)]
fn starts_with_any(block: &[u8; BLOCK], length: usize, is_special: &impl Fn(u8) -> bool) -> bool {
    const MASKS: [[u8; BLOCK]; 2] = [[1; BLOCK], [0; BLOCK]];
    let mask = &MASKS.as_flattened()[BLOCK - length.min(BLOCK)..][..BLOCK];
    let mut found = 0;
    for index in 0..BLOCK {
        found |= u8::from(is_special(block[index])) & mask[index];
    }
    found != 0
}

/// The opposite of `has_any` for a range of some bytes, which is quicker if it is short and more bytes follow it.
#[inline(always)]
pub(crate) fn lacks_any(bytes: &[u8], range: Range<usize>, is_special: impl Fn(u8) -> bool) -> bool {
    match bytes[range.start..].first_chunk() {
        Some(block) if range.len() <= BLOCK => !starts_with_any(block, range.len(), &is_special),
        _ => !has_any(&bytes[range], is_special),
    }
}

/// Appends a range of `bytes` and returns true, or else leaves `out` as it was: if the range has a special byte, or
/// too few bytes follow it. It moves whole blocks, so that a short text takes no branch on its length.
#[inline(always)]
pub(crate) fn copy_if_plain(
    bytes: &[u8],
    range: Range<usize>,
    is_special: impl Fn(u8) -> bool,
    out: &mut Vec<u8>,
) -> bool {
    let (before, mut at) = (out.len(), range.start);
    while let Some(block) = bytes.get(at..).and_then(<[u8]>::first_chunk) {
        if starts_with_any(block, range.end - at, &is_special) {
            break;
        }
        push_block(block, out);
        at += BLOCK;
        if at >= range.end {
            out.truncate(before + range.len());
            return true;
        }
    }
    out.truncate(before);
    false
}

/// `extend_from_slice` is at times left as a call, and then no longer knows the length.
#[inline(always)]
pub(crate) fn push_block<const N: usize>(block: &[u8; N], out: &mut Vec<u8>) {
    out.extend(*block);
}

/// Appends `text` up to its first byte that is `below` a bound of at most 128 or is `one_of` some, and returns the rest.
#[inline(always)]
pub(crate) fn copy_until<'t, const N: usize>(
    mut text: &'t [u8],
    below: u8,
    one_of: [u8; N],
    out: &mut Vec<u8>,
) -> &'t [u8] {
    const ONES: u64 = u64::MAX / 255;
    // The high bit of each byte that is under the bound. A borrow may mark more, but only after the first.
    let under = |word: u64, bound: u8| word.wrapping_sub(ONES * u64::from(bound)) & !word & ONES << 7;
    let marks = |word: u64| {
        one_of.iter().fold(under(word, below), |marks, &byte| marks | under(word ^ (ONES * u64::from(byte)), 1))
    };
    while let Some(block) = text.first_chunk::<16>() {
        let words = u128::from_le_bytes(*block);
        let marks = u128::from(marks(words as u64)) | u128::from(marks((words >> 64) as u64)) << 64;
        // Copying too much costs less than copying a length that varies.
        out.extend_from_slice(block);
        if marks != 0 {
            let plain = marks.trailing_zeros() as usize / 8;
            out.truncate(out.len() - 16 + plain);
            return &text[plain..];
        }
        text = &text[16..];
    }
    let (plain, rest) =
        text.split_at(text.iter().position(|byte| *byte < below || one_of.contains(byte)).unwrap_or(text.len()));
    out.extend_from_slice(plain);
    rest
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn references_are_told_apart() {
        assert_eq!(reference(b"&#x41;b"), Reference::Numeric { code: 65, length: 6 });
        assert_eq!(reference(b"&#99999999999;"), Reference::Numeric { code: u32::MAX, length: 14 });
        assert_eq!(reference(b"&lte;"), Reference::Entity { name: b"lte", length: 5 });
        assert_eq!(reference(b"&am"), Reference::Incomplete);
        assert_eq!(reference(b"&#;"), Reference::Bare);
        assert_eq!(reference(b"& b"), Reference::Bare);
    }

    #[test]
    fn has_any_sees_every_place_and_nothing_else() {
        let text: Vec<u8> = (0..70).collect();
        for (length, wanted) in (0..=70).flat_map(|length| (0..70).map(move |wanted| (length, wanted))) {
            assert_eq!(has_any(&text[..length], |byte| byte == wanted), text[..length].contains(&wanted));
            let (mut copied, range) = (vec![7], length / 8..length / 2);
            assert_eq!(lacks_any(&text, range.clone(), |byte| byte == wanted), !text[range.clone()].contains(&wanted));
            let is_plain = copy_if_plain(&text, range.clone(), |byte| byte == wanted, &mut copied);
            assert_eq!(is_plain, !text[range.clone()].contains(&wanted), "{range:?}");
            assert_eq!(copied[1..], text[if is_plain { range } else { 0..0 }]);
            let mut copied = Vec::new();
            let rest = copy_until(&text[..length], 0, [wanted], &mut copied);
            assert_eq!((&copied[..], rest), text[..length].split_at(length.min(wanted.into())));
        }
    }

    #[test]
    fn illegal_characters_are_found() {
        assert_eq!(first_illegal("a\té\u{FFFD}".as_bytes()), None);
        assert_eq!(first_illegal("é\u{FFFE}".as_bytes()), Some(2));
        assert_eq!(first_illegal(b"ab\x1b"), Some(2));
        assert_eq!(first_illegal(b"a\xe9b"), Some(1));
    }
}
